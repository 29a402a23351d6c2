/* Diffusion in the cells at the boundary, one at a time and with a scalar qpm_real. A wall, here, is a face with a flux
 * or a transfer. Its cells are few, so they take the first pass of a round anew, and the others need no branch. */
#ifndef QPMUSCL_WALLS_H
#define QPMUSCL_WALLS_H

#include "diffuse.h"

/* A vector of a table with `dim` rows for each side. */
QPM_KERNEL qpm_vec qpm_vector_of_side(const qpm_arrays *arrays, const void *table, int64_t side)
{
    const int64_t lane = side % arrays->width;
    return qpm_vec_load(arrays->dim, (const qpm_scalar *)table + (side - lane) * arrays->dim + lane, arrays->width);
}

/* NOLINTBEGIN(bugprone-macro-parentheses) */
#define QPM_EACH_SIDE(side, arrays, slot)                                                                              \
    for (int64_t side = (int64_t)arrays->first_row[slot / arrays->width] * arrays->width + slot % arrays->width;       \
         side < (int64_t)arrays->first_row[slot / arrays->width + 1] * arrays->width; side += arrays->width)
/* NOLINTEND(bugprone-macro-parentheses) */

/* One slot of the lists, with `side` as its face 0. */
QPM_KERNEL qpm_site qpm_site_of_slot(int32_t slot, int64_t side)
{
    return qpm_site_at_row(slot / QPM_ROW, side / QPM_ROW, slot % QPM_ROW);
}

/* Any other side counts as having a fixed value beyond it. */
QPM_KERNEL qpm_boundary_law qpm_law_of_side(const qpm_arrays *arrays, int64_t side)
{
    const int32_t ghost = arrays->diffusion.across[side] - arrays->ghosts.first_slot;
    return ghost >= 0 && arrays->ghosts.law ? (qpm_boundary_law)arrays->ghosts.law[ghost] : QPM_FIXED_VALUE;
}

QPM_KERNEL qpm_wall_flux qpm_flux_of_side(const qpm_arrays *arrays, const qpm_scalar *values, int32_t slot,
                                          int64_t side)
{
    const qpm_diffusion_arrays *own = &arrays->diffusion;
    const qpm_boundary_law law = qpm_law_of_side(arrays, side);
    const qpm_scalar flat = (qpm_scalar)arrays->own.flat;
    const int32_t ghost = own->across[side] - arrays->ghosts.first_slot;
    if (law != QPM_FIXED_VALUE)
        return qpm_flux_of_wall(law, arrays->ghosts.value[ghost], arrays->ghosts.coefficient[ghost],
                                own->area[ghost] / (qpm_scalar)arrays->own.diffusion_scale, own->conductance[side],
                                flat, values[slot]);
    const qpm_wall_flux plain = {0, qpm_diffusing_difference(flat, values[slot], values[own->across[side]]), 1};
    return plain;
}

QPM_KERNEL qpm_real qpm_two_point_inflow(const qpm_arrays *arrays, qpm_wall_flux flux, int64_t side)
{
    return qpm_fma(arrays->diffusion.conductance[side], flux.m, flux.given);
}

QPM_KERNEL qpm_vec qpm_diffusing_gradient(const qpm_arrays *arrays, const qpm_scalar *values, int32_t slot)
{
    const qpm_diffusion_arrays *own = &arrays->diffusion;
    qpm_vec gradient = qpm_vec_zero();
    QPM_EACH_SIDE (side, arrays, slot) {
        const qpm_wall_flux flux = qpm_flux_of_side(arrays, values, slot, side);
        const bool is_wall = qpm_law_of_side(arrays, side) != QPM_FIXED_VALUE;
        gradient = qpm_axpy(is_wall ? qpm_two_point_inflow(arrays, flux, side) : flux.m,
                            qpm_vector_of_side(arrays, own->fit, side), gradient);
    }
    QPM_EACH_SIDE (side, arrays, slot)
        if (qpm_law_of_side(arrays, side) == QPM_TRANSFER)
            gradient = qpm_close_gradient(gradient, qpm_vector_of_side(arrays, own->fit, side),
                                          qpm_vector_of_side(arrays, own->skew, side),
                                          qpm_flux_of_side(arrays, values, slot, side).share);
    return gradient;
}

/* After qpm_fit_diffusion. A tracer that has no wall at this cell keeps what that has stored. */
QPM_KERNEL void qpm_fit_wall_cell(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t item)
{
    (void)clock;
    const qpm_diffusion_arrays *own = &arrays->diffusion;
    const int32_t slot = own->wall_slot[item];
    if (!qpm_has_turn(arrays, stage, slot / QPM_TILE, false)) return;
    qpm_two_point_sum sum = qpm_no_faces();
    qpm_real given = 0;
    bool has_wall = false;
    QPM_EACH_SIDE (side, arrays, slot) {
        const qpm_wall_flux flux = qpm_flux_of_side(arrays, stage->input, slot, side);
        qpm_add_difference(&sum, own->conductance[side], flux.m);
        given += flux.given;
        has_wall = has_wall || qpm_law_of_side(arrays, side) != QPM_FIXED_VALUE;
    }
    if (!has_wall) return;
    const qpm_site site = qpm_site_of_slot(slot, 0);
    qpm_store_change(arrays, stage, &site, sum, arrays->own.reaction_takes_flux ? 0 : given);
    if (!own->skew) return;
    const qpm_vec gradient = qpm_diffusing_gradient(arrays, stage->input, slot);
    QPM_EACH_SIDE (side, arrays, slot)
        own->half_flux[side] = qpm_flux_of_side(arrays, stage->input, slot, side).share *
                               qpm_dot(3, qpm_vector_of_side(arrays, own->skew, side), gradient);
}

#endif
