/* A substep of diffusion, of length tau, in place. With m_i the neighbour's value less the cell's, T and k of
 * problem/diffusion.h, and g the unlimited gradient, a cell gains
 *
 *     tau / |E| sum (T_i m_i + a_i c_i),   where c_i = k_i . (g + g_i) / 2.
 *
 * The two-point part alone gives a weighted mean of the neighbours, but the wrong limit on a skewed mesh. The shares
 * a_i <= 1 of the correction are Zalesak's, and keep the cell within the range of its neighbours. Each cell stores its
 * own half of c_i, so both cells of a face get the same bits, and no vector has to cross a periodic pair. */
#ifndef QPMUSCL_DIFFUSE_H
#define QPMUSCL_DIFFUSE_H

#include "update.h"

/* CALL(dim, faces) with constants for triangles, which a CPU then unrolls. */
#define QPM_FOR_DIFFUSING_CELLS(arrays, block, CALL)                                                                   \
    do {                                                                                                               \
        const int faces = (arrays)->first_row[(block) + 1] - (arrays)->first_row[block];                               \
        if (QPM_LANES > 1 && (arrays)->dim == 2 && faces == 3) CALL(2, 3);                                             \
        else CALL((arrays)->dim, faces);                                                                               \
    } while (0)

QPM_KERNEL qpm_real qpm_gain_per_flux(const qpm_arrays *arrays, const qpm_stage *stage, int64_t at)
{
    return (qpm_scalar)stage->substep * ((const qpm_real *)arrays->inverse_volume)[at];
}

QPM_KERNEL qpm_vec qpm_vector_of_row(const void *table, int dim, int64_t row, int lane)
{
    return qpm_vec_load(dim, (const qpm_real *)table + qpm_position(row * dim, lane), QPM_ROW);
}

QPM_KERNEL void qpm_fit_diffusion_of(const qpm_arrays *arrays, int dim, int faces, const qpm_stage *stage,
                                     int64_t block, int lane)
{
    const qpm_diffusion_arrays *own = &arrays->diffusion;
    const int64_t at = qpm_position(block, lane);
    const int64_t first = arrays->first_row[block];
    const qpm_real mean = ((const qpm_real *)stage->input)[at];
    qpm_real inflow = qpm_zero();
    qpm_span range = {qpm_zero(), qpm_zero()};
    qpm_vec gradient = qpm_vec_zero();
    for (int64_t row = first; row < first + faces; row++) {
        const int64_t side = qpm_position(row, lane);
        const qpm_real m = qpm_gather((const qpm_scalar *)stage->input, own->neighbour + side * QPM_LANES) - mean;
        inflow = qpm_fma(((const qpm_real *)own->conductance)[side], m, inflow);
        range.lo = qpm_min(range.lo, m);
        range.hi = qpm_max(range.hi, m);
        if (own->skew) gradient = qpm_axpy(m, qpm_vector_of_row(own->fit, dim, row, lane), gradient);
    }
    const qpm_real change = qpm_gain_per_flux(arrays, stage, at) * inflow;
    ((qpm_real *)own->change)[at] = change;
    if (!own->skew) return;
    qpm_reals(own->limits, arrays->slot_step, 0)[at] = range.hi - change;
    qpm_reals(own->limits, arrays->slot_step, 1)[at] = change - range.lo;
    for (int64_t row = first; row < first + faces; row++)
        ((qpm_real *)own->half_flux)[qpm_position(row, lane)] =
            qpm_dot(dim, qpm_vector_of_row(own->skew, dim, row, lane), gradient);
}

/* The first pass: the change by the two-point fluxes, the room that it leaves, and the cell's halves of the c_i. */
QPM_KERNEL void qpm_fit_diffusion(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t block,
                                  int lane)
{
    (void)clock;
#define QPM_FIT_DIFFUSION_OF(dim, faces) qpm_fit_diffusion_of(arrays, dim, faces, stage, block, lane)
    if (stage->substep > 0) QPM_FOR_DIFFUSING_CELLS(arrays, block, QPM_FIT_DIFFUSION_OF);
}

/* c_i. `side` counts in units of qpm_real. */
QPM_KERNEL qpm_real qpm_correction_at(const qpm_arrays *arrays, int64_t side)
{
    const void *halves = arrays->diffusion.half_flux;
    return ((const qpm_real *)halves)[side] - qpm_gather((const qpm_scalar *)halves, arrays->twin + side * QPM_LANES);
}

/* The share of `wanted` that fits into `room`, less a margin for rounding. */
QPM_KERNEL qpm_real qpm_share_of_room(qpm_real room, qpm_real wanted)
{
    const qpm_real safe = qpm_max(room, qpm_zero()) * (1 - 8 * QPM_EPSILON);
    return qpm_select(qpm_less(safe, wanted), safe / qpm_max(wanted, qpm_splat(QPM_TINY)), qpm_splat(1));
}

QPM_KERNEL void qpm_limit_diffusion_of(const qpm_arrays *arrays, int faces, const qpm_stage *stage, int64_t block,
                                       int lane)
{
    const int64_t at = qpm_position(block, lane);
    qpm_real gains = qpm_zero();
    qpm_real losses = qpm_zero();
    for (int64_t i = 0; i < faces; i++) {
        const qpm_real c = qpm_correction_at(arrays, qpm_position(arrays->first_row[block] + i, lane));
        gains += qpm_max(c, qpm_zero());
        losses -= qpm_min(c, qpm_zero());
    }
    const qpm_real per_flux = qpm_gain_per_flux(arrays, stage, at);
    qpm_real *rise = qpm_reals(arrays->diffusion.limits, arrays->slot_step, 0) + at;
    qpm_real *fall = qpm_reals(arrays->diffusion.limits, arrays->slot_step, 1) + at;
    *rise = qpm_share_of_room(*rise, per_flux * gains);
    *fall = qpm_share_of_room(*fall, per_flux * losses);
}

/* The second pass: the shares of all gains, and of all losses, for which the cell has room. */
QPM_KERNEL void qpm_limit_diffusion(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t block,
                                    int lane)
{
    (void)clock;
#define QPM_LIMIT_DIFFUSION_OF(dim, faces) qpm_limit_diffusion_of(arrays, faces, stage, block, lane)
    if (stage->substep > 0) QPM_FOR_DIFFUSING_CELLS(arrays, block, QPM_LIMIT_DIFFUSION_OF);
}

/* a_i c_i: a face takes the smaller of its receiver's share of gains and its giver's share of losses. */
QPM_KERNEL qpm_real qpm_limited_correction(const qpm_arrays *arrays, int64_t at, int64_t side)
{
    const qpm_scalar *rise = qpm_field(arrays->diffusion.limits, arrays->slot_step, 0);
    const qpm_scalar *fall = qpm_field(arrays->diffusion.limits, arrays->slot_step, 1);
    const int32_t *other = arrays->diffusion.neighbour + side * QPM_LANES;
    const qpm_real c = qpm_correction_at(arrays, side);
    return c * qpm_select(qpm_less(qpm_zero(), c), qpm_min(((const qpm_real *)rise)[at], qpm_gather(fall, other)),
                          qpm_min(((const qpm_real *)fall)[at], qpm_gather(rise, other)));
}

QPM_KERNEL void qpm_diffuse_of(const qpm_arrays *arrays, int faces, const qpm_stage *stage, int64_t block, int lane)
{
    const int64_t at = qpm_position(block, lane);
    qpm_real inflow = qpm_zero();
    for (int64_t i = 0; arrays->diffusion.skew && i < faces; i++)
        inflow += qpm_limited_correction(arrays, at, qpm_position(arrays->first_row[block] + i, lane));
    const qpm_real change =
        qpm_fma(qpm_gain_per_flux(arrays, stage, at), inflow, ((const qpm_real *)arrays->diffusion.change)[at]);
    (void)qpm_add_to_field(stage->input, arrays->slot_step, at, change, false);
}

/* The third pass reads no value of another cell, and so can write over its own. */
QPM_KERNEL void qpm_diffuse(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t block, int lane)
{
    (void)clock;
#define QPM_DIFFUSE_OF(dim, faces) qpm_diffuse_of(arrays, faces, stage, block, lane)
    if (stage->substep > 0) QPM_FOR_DIFFUSING_CELLS(arrays, block, QPM_DIFFUSE_OF);
}

#endif
