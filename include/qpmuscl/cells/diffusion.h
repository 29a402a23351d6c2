/* A substep of diffusion, of length tau. With m_i the neighbour's value less the cell's, T and k of
 * problem/diffusion.h, and g the unlimited gradient, a cell gains
 *
 *     tau / |E| sum (T_i m_i + a_i c_i),   where c_i = k_i . (g + g_i) / 2.
 *
 * The two-point part alone gives a weighted mean of the neighbours, but the wrong limit on a skewed mesh. The shares
 * a_i <= 1 of the correction are Zalesak's, and keep the cell within the range of its neighbours. Each cell stores its
 * own half of c_i, so both cells of a face get the same bits, and no vector has to cross a periodic pair. */
#ifndef QPMUSCL_CELLS_DIFFUSION_H
#define QPMUSCL_CELLS_DIFFUSION_H

#include "../lanes.h"

/* m_i. Nothing diffuses between values that differ by no more than `flat`, so flat cells have nothing to do, and the
 * two cells of a face still agree. */
QPM_KERNEL qpm_real qpm_diffusing_difference(qpm_scalar flat, qpm_real mean, qpm_real other)
{
    return qpm_select(qpm_less(qpm_splat(flat), qpm_abs(other - mean)), other - mean, qpm_zero());
}

/* The share of `wanted` that fits into `room`, less a margin for rounding. It is 0 where there is no room. */
QPM_KERNEL qpm_real qpm_share_of_room(qpm_real room, qpm_real wanted)
{
    const qpm_real safe = qpm_max(room, qpm_zero()) * (1 - 8 * QPM_EPSILON);
    return safe / qpm_max(qpm_max(wanted, safe), qpm_splat(QPM_TINY));
}

/* a_i c_i, from each cell's share of its gains (lo) and of its losses (hi): a face takes the smaller of its receiver's
 * and its giver's. */
QPM_KERNEL qpm_real qpm_limit_correction(qpm_real c, qpm_span own, qpm_span other)
{
    return c * qpm_select(qpm_less(qpm_zero(), c), qpm_min(own.lo, other.hi), qpm_min(own.hi, other.lo));
}

#endif
