/* The three passes of a round of diffusion, in place and over the tiles that are awake; see cells/diffusion.h.
 *
 * Where cells have their own paces, a tile takes the first two passes as its period begins, and the third as it ends.
 * Nothing that they read changes meanwhile, so what the tile has stored stays true for its neighbours. */
#ifndef QPMUSCL_DIFFUSE_H
#define QPMUSCL_DIFFUSE_H

#include "../cells/diffusion.h"
#include "../cells/fractions.h"
#include "update.h"

QPM_KERNEL qpm_real qpm_gain_per_flux(const qpm_arrays *arrays, const qpm_stage *stage, const qpm_site *site)
{
    return (qpm_scalar)stage->substep * qpm_inverse_volume_of(arrays, site);
}

QPM_KERNEL bool qpm_has_paces(const qpm_arrays *arrays, const qpm_stage *stage)
{
    return arrays->diffusion.period && stage->rounds > 1;
}

/* The same over the cell's whole substep. */
QPM_KERNEL qpm_real qpm_gain_in_substep(const qpm_arrays *arrays, const qpm_stage *stage, const qpm_site *site)
{
    const qpm_real per_flux = qpm_gain_per_flux(arrays, stage, site);
    if (!qpm_has_paces(arrays, stage)) return per_flux;
    return per_flux * qpm_min(arrays->diffusion.period[site->at], qpm_splat((qpm_scalar)stage->rounds));
}

/* Whether a period of the tile's begins with this round or, with `at_end`, ends with it. */
QPM_KERNEL bool qpm_has_turn(const qpm_arrays *arrays, const qpm_stage *stage, int64_t tile, bool at_end)
{
    return stage->substep > 0 &&
           (!qpm_has_paces(arrays, stage) ||
            arrays->diffusion.tile_period[tile] <= qpm_longest_ended(stage->rule.round + at_end, stage->rounds));
}

/* For how many rounds a cell now takes its fluxes, with `flux_period`, or its substep has lasted, with `period`. */
QPM_KERNEL qpm_real qpm_rounds_at(const qpm_stage *stage, const qpm_real *periods, int64_t at)
{
    const int32_t done = stage->rule.round + 1;
    return qpm_rounds_ended(periods[at], done, qpm_longest_ended(done, stage->rounds));
}

/* Defines the drivers of a pass, for the lists and for the lattices. */
#define QPM_ROUND_DRIVERS(on_lists, on_lattices, has_halo, at_end, blocks, function)                                   \
    QPM_TILE_DRIVER(on_lists##_now, blocks, function)                                                                  \
    QPM_LATTICE_DRIVER(on_lattices##_now, has_halo, function)                                                          \
    QPM_KERNEL void on_lists(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t tile,         \
                             int lane)                                                                                 \
    {                                                                                                                  \
        if (qpm_has_turn(arrays, stage, tile, at_end)) on_lists##_now(arrays, stage, clock, tile, lane);               \
    }                                                                                                                  \
    QPM_KERNEL void on_lattices(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t tile,      \
                                int64_t next, qpm_team team)                                                           \
    {                                                                                                                  \
        if (qpm_has_turn(arrays, stage, tile, at_end)) on_lattices##_now(arrays, stage, clock, tile, next, team);      \
    }

/* A lattice's other lanes have copies, which a slower tile may not send again. */
QPM_KERNEL void qpm_store_limits(const qpm_arrays *arrays, const qpm_site *site, qpm_span limits)
{
    qpm_pairs *at = arrays->diffusion.limits + site->at;
    const qpm_span old = qpm_unzip(*at);
    *at = qpm_zip(qpm_in_cells(site, limits.lo, old.lo), qpm_in_cells(site, limits.hi, old.hi));
}

/* `given` enters beside the two-point fluxes. */
QPM_KERNEL void qpm_store_change(const qpm_arrays *arrays, const qpm_stage *stage, const qpm_site *site,
                                 qpm_two_point_sum sum, qpm_real given)
{
    arrays->diffusion.change[site->at] = qpm_gain_per_flux(arrays, stage, site) * (sum.inflow + given);
    if (arrays->diffusion.skew)
        qpm_store_limits(arrays, site, qpm_room_after(sum, qpm_gain_in_substep(arrays, stage, site)));
}

/* The gradient has `dim` parts, or none if no face is skewed. */
QPM_KERNEL unsigned qpm_fit_diffusion_in(const qpm_arrays *arrays, int dim, int faces, const qpm_stage *stage,
                                         const qpm_site *site)
{
    const qpm_diffusion_arrays *own = &arrays->diffusion;
    const qpm_real mean = stage->input[site->at];
    qpm_two_point_sum sum = qpm_no_faces();
    qpm_vec gradient = qpm_vec_zero();
    for (int i = 0; i < faces; i++) {
        const qpm_real other = qpm_across(site, own->across, stage->input, i);
        const qpm_real m = qpm_diffusing_difference((qpm_scalar)arrays->own.flat, mean, other);
        qpm_add_difference(&sum, own->conductance[qpm_position(site->row + i, site->lane)], m);
        if (dim && own->skew)
            gradient =
                qpm_axpy(m, qpm_vector_at(dim, qpm_vectors_from(own->fit, dim, site->row, site->lane), i), gradient);
    }
    qpm_store_change(arrays, stage, site, sum, qpm_zero());
    for (int i = 0; dim && own->skew && i < faces; i++) {
        const qpm_vec skew = qpm_vector_at(dim, qpm_vectors_from(own->skew, dim, site->row, site->lane), i);
        qpm_real *half_flux = own->half_flux + qpm_side_of(arrays, site, i);
        *half_flux = qpm_in_cells(site, qpm_dot(dim, skew, gradient), *half_flux);
    }
    return qpm_bits(qpm_less(sum.range.lo, sum.range.hi));
}

/* The first pass: the change by the two-point fluxes, the room that it leaves, and the cell's halves of the c_i. Only a
 * cell with a slope can change. */
QPM_KERNEL unsigned qpm_fit_site_diffusion(const qpm_arrays *arrays, int faces, const qpm_stage *stage,
                                           qpm_clock *clock, const qpm_site *site)
{
    (void)clock;
    if (!site->is_listed) return qpm_fit_diffusion_in(arrays, faces == 6 ? 3 : 2, faces, stage, site);
    if (QPM_LANES > 1 && !arrays->diffusion.skew)
        return faces == 6 ? qpm_fit_diffusion_in(arrays, 0, 6, stage, site)
                          : qpm_fit_diffusion_in(arrays, 0, faces, stage, site);
    return QPM_LANES > 1 && arrays->dim == 2 && faces == 3
               ? qpm_fit_diffusion_in(arrays, 2, 3, stage, site)
               : qpm_fit_diffusion_in(arrays, arrays->dim, faces, stage, site);
}

QPM_ROUND_DRIVERS(qpm_fit_diffusion, qpm_fit_lattice_diffusion, true, false, solved_blocks, qpm_fit_site_diffusion)

/* c_i, of the tracer that comes k after this one. */
QPM_KERNEL qpm_real qpm_correction_at(const qpm_arrays *arrays, int k, const qpm_site *site, int i)
{
    const qpm_real *half_flux = qpm_reals(arrays->diffusion.half_flux, arrays->count.sides, k);
    return half_flux[qpm_side_of(arrays, site, i)] - qpm_twin_of(arrays, site, half_flux, i);
}

/* The second pass turns the room into Zalesak's factors. */
QPM_KERNEL unsigned qpm_limit_site_diffusion(const qpm_arrays *arrays, int faces, const qpm_stage *stage,
                                             qpm_clock *clock, const qpm_site *site)
{
    (void)clock;
    qpm_span corrections = {qpm_zero(), qpm_zero()};
    for (int i = 0; i < faces; i++)
        corrections = qpm_add_correction(corrections, qpm_correction_at(arrays, 0, site, i));
    const qpm_span room = qpm_unzip(arrays->diffusion.limits[site->at]);
    qpm_store_limits(arrays, site, qpm_zalesak_factors(room, corrections, qpm_gain_in_substep(arrays, stage, site)));
    return 0;
}

QPM_ROUND_DRIVERS(qpm_limit_diffusion, qpm_limit_lattice_diffusion, false, false, owned_blocks,
                  qpm_limit_site_diffusion)

QPM_KERNEL qpm_real qpm_zalesak_correction(const qpm_arrays *arrays, int k, const qpm_site *site, int i)
{
    const qpm_pairs *limits = arrays->diffusion.limits + k * arrays->count.slots / QPM_LANES;
    return qpm_limit_correction(qpm_correction_at(arrays, k, site, i), qpm_unzip(limits[site->at]),
                                qpm_unzip(qpm_pairs_across(site, arrays->diffusion.across, limits, i)));
}

QPM_KERNEL qpm_real qpm_limited_correction(const qpm_arrays *arrays, const qpm_site *site, int i)
{
    const qpm_real alone = qpm_zalesak_correction(arrays, 0, site, i);
    if (!site->is_listed || !(arrays->fractions >> arrays->tracer & 1U)) return alone;
    return alone - qpm_cut_from(alone, arrays->diffusion.cut[qpm_side_of(arrays, site, i)]);
}

/* Adds up the change of each round, and hands the sum over as the cell's substep ends. */
QPM_KERNEL qpm_real qpm_collect_change(const qpm_arrays *arrays, const qpm_stage *stage, int64_t at, qpm_real change)
{
    const qpm_diffusion_arrays *own = &arrays->diffusion;
    const qpm_real sum = qpm_fma(qpm_rounds_at(stage, own->flux_period, at), change, own->pending[at]);
    const qpm_mask ends = qpm_less(qpm_zero(), qpm_rounds_at(stage, own->period, at));
    own->pending[at] = qpm_select(ends, qpm_zero(), sum);
    return qpm_select(ends, sum, qpm_zero());
}

/* The third pass reads no value of another cell, and so can write over its own. */
QPM_KERNEL unsigned qpm_diffuse_site(const qpm_arrays *arrays, int faces, const qpm_stage *stage, qpm_clock *clock,
                                     const qpm_site *site)
{
    (void)clock;
    qpm_real change = arrays->diffusion.change[site->at];
    if (arrays->diffusion.skew) {
        qpm_real inflow = qpm_zero();
        for (int i = 0; i < faces; i++) inflow += qpm_limited_correction(arrays, site, i);
        change = qpm_fma(qpm_gain_per_flux(arrays, stage, site), inflow, change);
    }
    if (qpm_has_paces(arrays, stage)) change = qpm_collect_change(arrays, stage, site->at, change);
    qpm_add_to_field(stage->input, arrays->count.slots, site->at, qpm_in_cells(site, change, qpm_zero()));
    return 0;
}

QPM_ROUND_DRIVERS(qpm_diffuse, qpm_diffuse_lattice, false, true, owned_blocks, qpm_diffuse_site)

#endif
