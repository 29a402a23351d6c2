/* What a stage makes of a field, from its rate of change; see stages.h. */
#ifndef QPMUSCL_CELLS_ADVANCE_H
#define QPMUSCL_CELLS_ADVANCE_H

#include "../kernels/stages.h"
#include "half_step.h"

#ifdef QPM_SINGLE
#define QPM_STATE_PARTS 2

/* Heun's method as u + dt (L(u) + L(v)) / 2, with what rounding drops carried to the next step (Kahan). `pending` is
 * the carry or, between the stages, the increment so far. */
QPM_KERNEL void qpm_advance_field(qpm_stage_sum kind, qpm_real dt, qpm_real u, qpm_real pending, qpm_real change,
                                  qpm_real *result, qpm_real *carry)
{
    const qpm_real increment = qpm_fma(kind == QPM_IS_WHOLE ? dt : dt / 2, change, pending);
    if (kind == QPM_BEGINS) {
        *result = qpm_fma(dt, change, u);
        *carry = increment;
        return;
    }
    /* The carry is cut to 22 bits, so that a double holds the sum exactly, and a restart splits it in the same way. */
    const qpm_real sum = u + increment;
    const qpm_real cutter = qpm_abs(sum) * 0x1p-22F;
    const qpm_real dropped = ((increment - (sum - u)) + cutter) - cutter;
    *result = sum + dropped;
    *carry = dropped - (*result - sum);
}
#else
#define QPM_STATE_PARTS 1

/* `pending` is what the stage before has left in v, or else u. */
QPM_KERNEL void qpm_advance_field(qpm_stage_sum kind, qpm_real dt, qpm_real u, qpm_real pending, qpm_real change,
                                  qpm_real *result, qpm_real *carry)
{
    const qpm_real advanced = qpm_fma(dt, change, pending);
    *result = kind == QPM_FINISHES ? (u + advanced) / 2 : advanced;
    *carry = qpm_zero();
}
#endif

/* A rate, or that which a source needs if that is higher and finite. */
QPM_KERNEL qpm_real qpm_at_least(qpm_real needed, qpm_real rate)
{
    return qpm_select(qpm_is_finite(needed), qpm_max(needed, rate), rate);
}

/* A cell's own step in a steady run; 0 if nothing moves there. */
QPM_KERNEL qpm_real qpm_local_step(qpm_real courant, qpm_real rate)
{
    return courant * qpm_inverse_where(qpm_less(qpm_splat(QPM_TINY), rate), rate);
}

/* A sink takes no more than is there. `unfed` is what the stage would have come to without the source. */
QPM_KERNEL void qpm_stop_sink(qpm_scalar noise, qpm_stage_sum kind, qpm_real u, qpm_real unfed, qpm_real *result,
                              qpm_real *carry)
{
    const qpm_mask is_drained = qpm_less(*result, qpm_sink_floor(noise, unfed));
    *result = qpm_select(is_drained, qpm_zero(), *result);
    *carry = qpm_select(is_drained, kind == QPM_BEGINS ? -u / 2 : qpm_zero(), *carry);
}

/* Takes back what rounding has put beyond a range. Left there, it would be the next step's bound, and so add up. */
QPM_KERNEL void qpm_round_into_range(qpm_span range, qpm_real *result, qpm_real *carry)
{
    const qpm_real within = qpm_clamp(*result, range.lo, range.hi);
    const qpm_real excess = qpm_abs(*result - within);
    const qpm_real rounding = 4 * QPM_EPSILON * qpm_max(qpm_abs(range.lo), qpm_abs(range.hi));
    const qpm_mask is_rounding = qpm_and(qpm_less(qpm_zero(), excess), qpm_less(excess, rounding));
    *result = qpm_select(is_rounding, within, *result);
    *carry = qpm_select(is_rounding, qpm_zero(), *carry);
}

/* A sum of terms whose magnitudes add up to `gross`, or 0 if it is no more than their rounding. */
QPM_KERNEL qpm_real qpm_beyond_rounding(qpm_real sum, qpm_real gross)
{
    return qpm_select(qpm_less(2 * QPM_EPSILON * gross, qpm_abs(sum)), sum, qpm_zero());
}

#endif
