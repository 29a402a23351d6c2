/* A substep of diffusion, of length tau. With m_i the neighbour's value less the cell's, T and k of
 * problem/diffusion.h, and g the unlimited gradient, a cell gains
 *
 *     tau / |E| sum (T_i m_i + a_i c_i),   where c_i = k_i . (g + g_i) / 2.
 *
 * The two-point part alone gives a weighted mean of the neighbours, but the wrong limit on a skewed mesh. The shares
 * a_i <= 1 of the correction are Zalesak's, and keep the cell within the range of its neighbours. Each cell stores its
 * own half of c_i, so both cells of a face get the same bits, and no vector has to cross a periodic pair.
 *
 * A *round* is the substep of the fastest cell, and another cell's substep has a *period* of 2^n rounds. In each round,
 * a cell adds up what passes its faces, but its value changes only when its period ends: local time stepping.
 * That keeps totals and steady states. It keeps the bounds too, as the new value is the mean of those that whole
 * substeps with each round's fluxes would give. */
#ifndef QPMUSCL_CELLS_DIFFUSION_H
#define QPMUSCL_CELLS_DIFFUSION_H

#include "../kernels/physics.h"
#include "../lanes.h"

/* m_i. Nothing diffuses between values that differ by no more than `flat`, so flat cells have nothing to do, and the
 * two cells of a face still agree. */
QPM_KERNEL qpm_real qpm_diffusing_difference(qpm_scalar flat, qpm_real mean, qpm_real other)
{
    return qpm_select(qpm_less(qpm_splat(flat), qpm_abs(other - mean)), other - mean, qpm_zero());
}

/* What a cell has found at its faces so far. */
typedef struct {
    qpm_real inflow; /* sum T_i m_i */
    qpm_span range;  /* of 0 and the m_i */
} qpm_two_point_sum;

QPM_KERNEL qpm_two_point_sum qpm_no_faces(void)
{
    const qpm_two_point_sum sum = {qpm_zero(), {qpm_zero(), qpm_zero()}};
    return sum;
}

QPM_KERNEL void qpm_add_difference(qpm_two_point_sum *sum, qpm_real conductance, qpm_real m)
{
    sum->inflow = qpm_fma(conductance, m, sum->inflow);
    sum->range = qpm_widen(sum->range, m);
}

/* How far the cell may still rise (lo) and fall (hi) after the two-point fluxes. `per_flux` is tau / |E|. */
QPM_KERNEL qpm_span qpm_room_after(qpm_two_point_sum sum, qpm_real per_flux)
{
    const qpm_real change = per_flux * sum.inflow;
    return qpm_span_of(sum.range.hi - change, change - sum.range.lo);
}

/* Adds c_i to the cell's gains (lo) or to its losses (hi). */
QPM_KERNEL qpm_span qpm_add_correction(qpm_span sums, qpm_real c)
{
    return qpm_span_of(sums.lo + qpm_max(c, qpm_zero()), sums.hi - qpm_min(c, qpm_zero()));
}

/* The share of `wanted` that fits into `room`, less a margin for rounding. It is 0 where there is no room. */
QPM_KERNEL qpm_real qpm_share_of_room(qpm_real room, qpm_real wanted)
{
    const qpm_real safe = qpm_max(room, qpm_zero()) * (1 - 8 * QPM_EPSILON);
    return safe / qpm_max(qpm_max(wanted, safe), qpm_splat(QPM_TINY));
}

/* Zalesak's factors: the shares of all gains, and of all losses, for which the cell has room. */
QPM_KERNEL qpm_span qpm_zalesak_factors(qpm_span room, qpm_span corrections, qpm_real per_flux)
{
    return qpm_span_of(qpm_share_of_room(room.lo, per_flux * corrections.lo),
                       qpm_share_of_room(room.hi, per_flux * corrections.hi));
}

/* a_i c_i, from each cell's share of its gains (lo) and of its losses (hi): a face takes the smaller of its receiver's
 * and its giver's. */
QPM_KERNEL qpm_real qpm_limit_correction(qpm_real c, qpm_span own, qpm_span other)
{
    return c * qpm_select(qpm_less(qpm_zero(), c), qpm_min(own.lo, other.hi), qpm_min(own.hi, other.lo));
}

/* The rounds of a period that ends once `done` are, or 0 if it goes on; `longest` is qpm_longest_ended. The last round
 * cuts a period short, to 1 + (done - 1) mod period. */
QPM_KERNEL qpm_real qpm_rounds_ended(qpm_real period, int32_t done, int32_t longest)
{
    if (longest < INT32_MAX) return qpm_select(qpm_less(qpm_splat((qpm_scalar)longest), period), qpm_zero(), period);
    qpm_real rounds = qpm_splat(1);
    for (int32_t rest = done - 1; rest; rest &= rest - 1) {
        const qpm_real bit = qpm_splat((qpm_scalar)(rest & -rest));
        rounds += qpm_select(qpm_less(bit, period), bit, qpm_zero());
    }
    return rounds;
}

/* What enters through a wall with a flux or a transfer is given + T m + share k . g.
 *
 * A transfer h A (b - u_face) lies in series with the half cell, which takes T (u_face - u) + k . g. So it passes the
 * share h A / (h A + T) of what a fixed value b would. A flux is a source, and stays outside the limiter. */
typedef struct {
    qpm_real given, m, share;
} qpm_wall_flux;

/* `value` is the flux or b. `area` is A, over any factor of D that T and k leave out. */
QPM_KERNEL qpm_wall_flux qpm_flux_of_wall(qpm_boundary_law law, qpm_real value, qpm_real coefficient, qpm_real area,
                                          qpm_real conductance, qpm_scalar flat, qpm_real mean)
{
    qpm_wall_flux wall = {qpm_zero(), qpm_zero(), qpm_zero()};
    if (law == QPM_FIXED_FLUX) {
        wall.given = area * value;
        return wall;
    }
    const qpm_real uptake = qpm_min(coefficient * area, qpm_splat(QPM_HUGE / 2));
    wall.share = uptake / qpm_max(uptake + conductance, qpm_splat(QPM_TINY));
    wall.m = wall.share * qpm_diffusing_difference(flat, mean, value);
    return wall;
}

/* What enters through a wall is its datum in the fit, and adds `fit` times as much to the gradient. The part share
 * k . g of it depends on that gradient in turn. This solves for it, from a `gradient` that has all other data. The
 * floor only acts in cells that are all but flat against the wall. */
QPM_KERNEL qpm_vec qpm_close_gradient(qpm_vec gradient, qpm_vec fit, qpm_vec skew, qpm_real share)
{
    const qpm_real feedback = share * qpm_dot(3, skew, fit);
    return qpm_axpy(share * qpm_dot(3, skew, gradient) / qpm_max(1 - feedback, qpm_splat((qpm_scalar)0.25)), fit,
                    gradient);
}

#endif
