/* The three passes of a substep of diffusion, in place and over the tiles that are awake; see cells/diffusion.h. */
#ifndef QPMUSCL_DIFFUSE_H
#define QPMUSCL_DIFFUSE_H

#include "../cells/diffusion.h"
#include "../cells/fractions.h"
#include "update.h"

QPM_KERNEL qpm_real qpm_gain_per_flux(const qpm_arrays *arrays, const qpm_stage *stage, const qpm_site *site)
{
    return (qpm_scalar)stage->substep * qpm_inverse_volume_of(arrays, site);
}

/* `given` enters beside the two-point fluxes. */
QPM_KERNEL void qpm_store_change(const qpm_arrays *arrays, const qpm_stage *stage, const qpm_site *site,
                                 qpm_two_point_sum sum, qpm_real given)
{
    const qpm_real per_flux = qpm_gain_per_flux(arrays, stage, site);
    const qpm_span room = qpm_room_after(sum, per_flux);
    arrays->diffusion.change[site->at] = per_flux * (sum.inflow + given);
    if (arrays->diffusion.skew) arrays->diffusion.limits[site->at] = qpm_zip(room.lo, room.hi);
}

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
        if (own->skew)
            gradient =
                qpm_axpy(m, qpm_vector_at(dim, qpm_vectors_from(own->fit, dim, site->row, site->lane), i), gradient);
    }
    qpm_store_change(arrays, stage, site, sum, qpm_zero());
    for (int i = 0; own->skew && i < faces; i++)
        own->half_flux[qpm_side_of(arrays, site, i)] =
            qpm_dot(dim, qpm_vector_at(dim, qpm_vectors_from(own->skew, dim, site->row, site->lane), i), gradient);
    return qpm_bits(qpm_less(sum.range.lo, sum.range.hi));
}

/* The first pass: the change by the two-point fluxes, the room that it leaves, and the cell's halves of the c_i. Only a
 * cell with a slope can change. */
QPM_KERNEL unsigned qpm_fit_site_diffusion(const qpm_arrays *arrays, int faces, const qpm_stage *stage,
                                           qpm_clock *clock, const qpm_site *site)
{
    (void)clock;
    if (!(stage->substep > 0)) return 0;
    if (!site->is_listed) return qpm_fit_diffusion_in(arrays, faces == 6 ? 3 : 2, faces, stage, site);
    return QPM_LANES > 1 && arrays->dim == 2 && faces == 3
               ? qpm_fit_diffusion_in(arrays, 2, 3, stage, site)
               : qpm_fit_diffusion_in(arrays, arrays->dim, faces, stage, site);
}

QPM_TILE_DRIVER(qpm_fit_diffusion, solved_blocks, qpm_fit_site_diffusion)
QPM_LATTICE_DRIVER(qpm_fit_lattice_diffusion, true, qpm_fit_site_diffusion)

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
    if (!(stage->substep > 0)) return 0;
    qpm_pairs *limits = arrays->diffusion.limits + site->at;
    qpm_span corrections = {qpm_zero(), qpm_zero()};
    for (int i = 0; i < faces; i++)
        corrections = qpm_add_correction(corrections, qpm_correction_at(arrays, 0, site, i));
    const qpm_span factors =
        qpm_zalesak_factors(qpm_unzip(*limits), corrections, qpm_gain_per_flux(arrays, stage, site));
    *limits = qpm_zip(factors.lo, factors.hi);
    return 0;
}

QPM_TILE_DRIVER(qpm_limit_diffusion, owned_blocks, qpm_limit_site_diffusion)
QPM_LATTICE_DRIVER(qpm_limit_lattice_diffusion, false, qpm_limit_site_diffusion)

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

/* The third pass reads no value of another cell, and so can write over its own. */
QPM_KERNEL unsigned qpm_diffuse_site(const qpm_arrays *arrays, int faces, const qpm_stage *stage, qpm_clock *clock,
                                     const qpm_site *site)
{
    (void)clock;
    if (!(stage->substep > 0)) return 0;
    qpm_real inflow = qpm_zero();
    for (int i = 0; arrays->diffusion.skew && i < faces; i++) inflow += qpm_limited_correction(arrays, site, i);
    const qpm_real change = qpm_fma(qpm_gain_per_flux(arrays, stage, site), inflow, arrays->diffusion.change[site->at]);
    qpm_add_to_field(stage->input, arrays->count.slots, site->at, qpm_in_cells(site, change, qpm_zero()));
    return 0;
}

QPM_TILE_DRIVER(qpm_diffuse, owned_blocks, qpm_diffuse_site)
QPM_LATTICE_DRIVER(qpm_diffuse_lattice, false, qpm_diffuse_site)

#endif
