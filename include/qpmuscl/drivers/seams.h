/* What passes between the lists and the lattices; see kernels/lattices.h. A tile sends only while it is awake, so what
 * it has sent must stay true while it sleeps. */
#ifndef QPMUSCL_SEAMS_H
#define QPMUSCL_SEAMS_H

#include "blocks.h"

/* NOLINTBEGIN(bugprone-macro-parentheses) */
#define QPM_EACH_COPY(copy, arrays, tile, lane)                                                                        \
    for (const qpm_copy *copy = arrays->lattices.copy + arrays->lattices.first_copy[tile] + lane,                      \
                        *const end = arrays->lattices.copy + arrays->lattices.first_copy[tile + 1];                    \
         copy < end; copy += QPM_ROW)
#define QPM_EACH_SEAM_FACE(seam, arrays, tile, lane)                                                                   \
    for (const qpm_seam_face *seam = arrays->lattices.seam_face + arrays->lattices.first_seam_face[tile] + lane,       \
                             *const end = arrays->lattices.seam_face + arrays->lattices.first_seam_face[tile + 1];     \
         seam < end; seam += QPM_ROW)
/* NOLINTEND(bugprone-macro-parentheses) */

/* The stage's input. Where that may be any of the states of a tile that sleeps, it goes into all of them. */
QPM_KERNEL void qpm_copy_means(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t tile,
                               int lane)
{
    (void)clock;
    const bool goes_to_all = arrays->tiles.woken && !arrays->gas.primitive;
    for (int f = 0; f < arrays->fields; f++) {
        qpm_scalar *values = qpm_field(stage->input, arrays->count.slots, f);
        QPM_EACH_COPY (copy, arrays, tile, lane) {
            const qpm_scalar value = values[copy->to] = values[copy->from];
            if (!goes_to_all) continue;
            ((qpm_scalar *)arrays->even)[copy->to] = ((qpm_scalar *)arrays->odd)[copy->to] = value;
            if (arrays->begun) ((qpm_scalar *)arrays->begun)[copy->to] = value;
        }
    }
}

QPM_KERNEL void qpm_copy_shocks(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t tile,
                                int lane)
{
    (void)stage, (void)clock;
    qpm_scalar *shock = (qpm_scalar *)arrays->gas.shock;
    QPM_EACH_COPY (copy, arrays, tile, lane) shock[copy->to] = shock[copy->from];
}

QPM_KERNEL void qpm_copy_limits(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t tile,
                                int lane)
{
    (void)stage, (void)clock;
    qpm_scalar *limits = (qpm_scalar *)arrays->diffusion.limits;
    QPM_EACH_COPY (copy, arrays, tile, lane)
        for (int k = 0; k < 2; k++) limits[2 * (int64_t)copy->to + k] = limits[2 * (int64_t)copy->from + k];
}

/* For an array with a number for each side. */
QPM_KERNEL void qpm_join_sides(const qpm_arrays *arrays, qpm_scalar *values, int64_t tile, int lane)
{
    QPM_EACH_SEAM_FACE (seam, arrays, tile, lane) {
        values[arrays->lattices.first_mirror + seam->listed] = values[seam->own];
        values[seam->beyond] = values[seam->listed];
    }
}

QPM_KERNEL void qpm_join_traces(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t tile,
                                int lane)
{
    (void)stage, (void)clock;
    for (int f = 0; f < arrays->fields; f++)
        qpm_join_sides(arrays, qpm_field(arrays->trace, arrays->count.sides, f), tile, lane);
}

QPM_KERNEL void qpm_join_half_fluxes(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t tile,
                                     int lane)
{
    (void)stage, (void)clock;
    qpm_join_sides(arrays, (qpm_scalar *)arrays->diffusion.half_flux, tile, lane);
}

/* In advection, a lattice has one value for each face: that of the cell upwind. */
QPM_KERNEL void qpm_join_upwind(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t tile,
                                int lane)
{
    (void)stage, (void)clock;
    qpm_scalar *values = (qpm_scalar *)arrays->trace;
    QPM_EACH_SEAM_FACE (seam, arrays, tile, lane) {
        qpm_scalar *passing = values + arrays->lattices.first_side + seam->face;
        if (((const qpm_scalar *)arrays->face)[seam->listed] >= 0) *passing = values[seam->listed];
        values[arrays->lattices.first_mirror + seam->listed] = *passing;
    }
}

#endif
