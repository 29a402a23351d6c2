/* Which cells are flat, which are in a front, and between which levels. See docs/methods.md. */
#ifndef QPMUSCL_CELLS_LEVELS_H
#define QPMUSCL_CELLS_LEVELS_H

#include "../kernels/fronts.h"
#include "../lanes.h"

/* Whether values that differ by `spread` from one of about `value` are not flat. `flat` is QPM_FLAT_SHARE of the
 * field's size. */
QPM_KERNEL qpm_mask qpm_is_sloped(qpm_scalar flat, qpm_real value, qpm_real spread)
{
    if (sizeof(qpm_scalar) < sizeof(double)) return qpm_less(qpm_splat(flat), spread);
    return qpm_less(qpm_max(qpm_splat(flat), QPM_FLAT_ROUNDINGS * QPM_EPSILON * qpm_abs(value)), spread);
}

QPM_KERNEL qpm_span qpm_relative_to(qpm_span span, qpm_real mean)
{
    return qpm_span_of(span.lo - mean, span.hi - mean);
}

/* With d = caution (max - min) of the cells round it, a vertex vouches for a bottom of min + d and a top of max - d. So
 * only one that is nearly flat says much. `caution` is QPM_CAUTION k_v, or negative if it vouches for nothing. */
QPM_KERNEL qpm_span qpm_vouched_levels(qpm_span range, qpm_real caution)
{
    const qpm_real spread =
        qpm_select(qpm_less(caution, qpm_zero()), qpm_splat(QPM_HUGE / 4), caution * (range.hi - range.lo));
    return qpm_span_of(range.lo + spread, range.hi - spread);
}

/* Clamps the levels that the vertices nearby vouch for to the cell's range, and returns the weight of the ramp between
 * them. Both are differences from the cell's mean. */
QPM_KERNEL qpm_real qpm_weigh_front(qpm_span range, qpm_span *levels)
{
    *levels = qpm_span_of(qpm_clamp(levels->lo, range.lo, qpm_zero()), qpm_clamp(levels->hi, qpm_zero(), range.hi));
    const qpm_real beyond = (levels->hi - levels->lo) - (qpm_scalar)QPM_FRONT_ONSET * (range.hi - range.lo);
    const qpm_mask is_front = qpm_less(qpm_splat(QPM_TINY), beyond);
    if (!qpm_bits(is_front)) return qpm_zero();
    const qpm_real fade = (qpm_scalar)QPM_FRONT_FADE * (range.hi - range.lo);
    return qpm_min(beyond * qpm_inverse_where(is_front, fade), qpm_splat(1));
}

/* A vertex near a cell has one of the cells in that one's range round it. So the levels that it vouches for lie within
 * that range, by at least this much. */
QPM_KERNEL qpm_real qpm_margin_of_vertex(qpm_real spread, qpm_real caution)
{
    return qpm_max(caution - 1, qpm_zero()) * spread;
}

/* Where this is false and all vertices nearby have that margin, qpm_weigh_front gives 0, whatever the rounding. */
QPM_KERNEL qpm_mask qpm_may_be_front(qpm_span range, qpm_real mean, qpm_scalar margin)
{
    const qpm_real safe = qpm_fma(qpm_splat(-8 * QPM_EPSILON), qpm_abs(mean), qpm_splat((qpm_scalar)0.99 * margin));
    const qpm_real height = qpm_max(range.hi - safe, qpm_zero()) - qpm_min(range.lo + safe, qpm_zero());
    return qpm_less((qpm_scalar)(0.99 * QPM_FRONT_ONSET) * (range.hi - range.lo), height);
}

/* The weight of the ramp between given levels, likewise; see QPM_WISP_FADE. */
QPM_KERNEL qpm_real qpm_weigh_interface(qpm_span range, qpm_span levels)
{
    const qpm_real full = (qpm_scalar)QPM_WISP_FADE * qpm_min(-levels.lo, levels.hi);
    return qpm_min(qpm_min(range.hi, -range.lo), full) * qpm_inverse_where(qpm_less(qpm_splat(QPM_TINY), full), full);
}

#endif
