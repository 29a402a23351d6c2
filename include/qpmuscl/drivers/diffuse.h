/* The three passes of a substep of diffusion, in place and over the tiles that are awake; see cells/diffusion.h. */
#ifndef QPMUSCL_DIFFUSE_H
#define QPMUSCL_DIFFUSE_H

#include "../cells/diffusion.h"
#include "../cells/fractions.h"
#include "tiles.h"
#include "update.h"

QPM_KERNEL qpm_real qpm_gain_per_flux(const qpm_arrays *arrays, const qpm_stage *stage, int64_t at)
{
    return (qpm_scalar)stage->substep * arrays->inverse_volume[at];
}

/* `given` enters beside the two-point fluxes. */
QPM_KERNEL void qpm_store_change(const qpm_arrays *arrays, const qpm_stage *stage, int64_t at, qpm_two_point_sum sum,
                                 qpm_real given)
{
    const qpm_real per_flux = qpm_gain_per_flux(arrays, stage, at);
    const qpm_span room = qpm_room_after(sum, per_flux);
    arrays->diffusion.change[at] = per_flux * (sum.inflow + given);
    if (arrays->diffusion.skew) arrays->diffusion.limits[at] = qpm_zip(room.lo, room.hi);
}

/* Returns whether any cell has a slope. */
QPM_KERNEL bool qpm_fit_diffusion_of(const qpm_arrays *arrays, int dim, int faces, const qpm_stage *stage,
                                     int64_t block, int lane)
{
    const qpm_diffusion_arrays *own = &arrays->diffusion;
    const int64_t at = qpm_position(block, lane);
    const int64_t first = arrays->first_row[block];
    const qpm_real mean = stage->input[at];
    qpm_two_point_sum sum = qpm_no_faces();
    qpm_vec gradient = qpm_vec_zero();
    for (int i = 0; i < faces; i++) {
        const qpm_real other = qpm_gather(stage->input, qpm_indices(own->across, first + i, lane));
        const qpm_real m = qpm_diffusing_difference((qpm_scalar)arrays->own.flat, mean, other);
        qpm_add_difference(&sum, own->conductance[qpm_position(first + i, lane)], m);
        if (own->skew)
            gradient = qpm_axpy(m, qpm_vector_at(dim, qpm_vectors_from(own->fit, dim, first, lane), i), gradient);
    }
    qpm_store_change(arrays, stage, at, sum, qpm_zero());
    for (int i = 0; own->skew && i < faces; i++)
        own->half_flux[qpm_position(first + i, lane)] =
            qpm_dot(dim, qpm_vector_at(dim, qpm_vectors_from(own->skew, dim, first, lane), i), gradient);
    return qpm_bits(qpm_less(sum.range.lo, sum.range.hi));
}

/* The first pass: the change by the two-point fluxes, the room that it leaves, and the cell's halves of the c_i. Only a
 * cell with a slope can change. */
QPM_KERNEL void qpm_fit_diffusion(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t tile,
                                  int lane)
{
    uint32_t reach = 0;
    if (!(stage->substep > 0)) return;
    QPM_EACH_BLOCK (block, tile, arrays->fitted_blocks) {
        const int faces = qpm_faces_of(arrays, block);
        const bool has_slope = QPM_LANES > 1 && arrays->dim == 2 && faces == 3
                                   ? qpm_fit_diffusion_of(arrays, 2, 3, stage, block, lane)
                                   : qpm_fit_diffusion_of(arrays, arrays->dim, faces, stage, block, lane);
        reach |= qpm_reach_if(&arrays->tiles, block, has_slope);
    }
    qpm_wake_near(&arrays->tiles, clock, tile, reach, lane);
}

/* c_i, of the tracer that comes k after this one. `side` counts in units of qpm_real. */
QPM_KERNEL qpm_real qpm_correction_at(const qpm_arrays *arrays, int k, int64_t side)
{
    const qpm_real *half_flux = qpm_reals(arrays->diffusion.half_flux, arrays->count.sides, k);
    return half_flux[side] - qpm_gather(half_flux, arrays->twin + side * QPM_LANES);
}

QPM_KERNEL void qpm_limit_diffusion_of(const qpm_arrays *arrays, int faces, const qpm_stage *stage, int64_t block,
                                       int lane)
{
    const int64_t at = qpm_position(block, lane);
    qpm_span corrections = {qpm_zero(), qpm_zero()};
    for (int64_t i = 0; i < faces; i++)
        corrections = qpm_add_correction(
            corrections, qpm_correction_at(arrays, 0, qpm_position(arrays->first_row[block] + i, lane)));
    const qpm_span factors =
        qpm_zalesak_factors(qpm_unzip(arrays->diffusion.limits[at]), corrections, qpm_gain_per_flux(arrays, stage, at));
    arrays->diffusion.limits[at] = qpm_zip(factors.lo, factors.hi);
}

/* The second pass turns the room into Zalesak's factors. */
QPM_KERNEL void qpm_limit_diffusion(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t tile,
                                    int lane)
{
    (void)clock;
    if (!(stage->substep > 0)) return;
#define QPM_LIMIT_DIFFUSION_OF(faces) qpm_limit_diffusion_of(arrays, faces, stage, block, lane)
    QPM_EACH_BLOCK (block, tile, arrays->owned_blocks)
        QPM_FOR_FACES(qpm_faces_of(arrays, block), QPM_LIMIT_DIFFUSION_OF);
}

QPM_KERNEL qpm_real qpm_zalesak_correction(const qpm_arrays *arrays, int k, int64_t at, int64_t side)
{
    const qpm_pairs *limits = arrays->diffusion.limits + k * arrays->count.slots / QPM_LANES;
    return qpm_limit_correction(qpm_correction_at(arrays, k, side), qpm_unzip(limits[at]),
                                qpm_unzip(qpm_gather_pairs(limits, arrays->diffusion.across + side * QPM_LANES)));
}

QPM_KERNEL qpm_real qpm_limited_correction(const qpm_arrays *arrays, int64_t at, int64_t side)
{
    const qpm_real alone = qpm_zalesak_correction(arrays, 0, at, side);
    return arrays->fractions >> arrays->tracer & 1U ? alone - qpm_cut_from(alone, arrays->diffusion.cut[side]) : alone;
}

QPM_KERNEL void qpm_diffuse_of(const qpm_arrays *arrays, int faces, const qpm_stage *stage, int64_t block, int lane)
{
    const int64_t at = qpm_position(block, lane);
    qpm_real inflow = qpm_zero();
    for (int64_t i = 0; arrays->diffusion.skew && i < faces; i++)
        inflow += qpm_limited_correction(arrays, at, qpm_position(arrays->first_row[block] + i, lane));
    const qpm_real change = qpm_fma(qpm_gain_per_flux(arrays, stage, at), inflow, arrays->diffusion.change[at]);
    qpm_add_to_field(stage->input, arrays->count.slots, at, change);
}

/* The third pass reads no value of another cell, and so can write over its own. */
QPM_KERNEL void qpm_diffuse(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t tile, int lane)
{
    (void)clock;
    if (!(stage->substep > 0)) return;
#define QPM_DIFFUSE_OF(faces) qpm_diffuse_of(arrays, faces, stage, block, lane)
    QPM_EACH_BLOCK (block, tile, arrays->owned_blocks) QPM_FOR_FACES(qpm_faces_of(arrays, block), QPM_DIFFUSE_OF);
}

#endif
