/* Fractions are tracers with one sum. Each is first limited by itself. Their sum is then one more tracer, which must
 * keep bounds of its own, so that a uniform one stays uniform. */
#ifndef QPMUSCL_CELLS_FRACTIONS_H
#define QPMUSCL_CELLS_FRACTIONS_H

#include "outflow.h"

/* ---- Advection ----
 *
 * Let e_i be what the sum of their y_i has in excess of its bounds. Fraction k takes the share a_k of that, and gets
 *
 *     (y_i - a_k e_i) / (1 + s).
 *
 * The shares go by the room that each has left. Those that are least sure of their values come first: they vary much,
 * and have no ramp. Where all that is too little, s > 0 makes more room.
 *
 * A fraction that is at a bound could take nothing if e_i there had one sign, however small, and all if it had the
 * other. So that rounding does not decide this, the y_i first shrink by a tenth of the largest e_i, and none
 * offers more than a few times that e_i. */

/* A sum of the y_i within this share of the widest range is rounding, and counts as 0. */
#define QPM_NOISE_OF_SUM ((sizeof(qpm_scalar) == sizeof(double) ? 256 : 2) * QPM_EPSILON)

/* That shrinking is by this factor. `widest` is the largest hi - lo of any fraction. */
QPM_KERNEL qpm_real qpm_spare_room(qpm_real largest, qpm_real widest) { return 1 + largest / (10 * widest); }

/* A fraction can take `now` + s `more` times the excess, and offers `first` times before the others do. */
typedef struct {
    qpm_real first, now, more;
} qpm_capacity;

QPM_KERNEL qpm_capacity qpm_narrow_capacity(qpm_capacity capacity, qpm_span range, qpm_real y, qpm_real excess)
{
    const qpm_mask falls = qpm_less(qpm_zero(), excess);
    const qpm_mask counts = qpm_less(qpm_splat(QPM_EPSILON * QPM_EPSILON), qpm_abs(excess));
    const qpm_real per_excess = qpm_inverse_where(counts, qpm_abs(excess));
    const qpm_real now = qpm_max(qpm_select(falls, y - range.lo, range.hi - y), qpm_zero()) * per_excess;
    const qpm_real more = qpm_select(falls, -range.lo, range.hi) * per_excess;
    capacity.now = qpm_select(counts, qpm_min(now, capacity.now), capacity.now);
    capacity.more = qpm_select(counts, qpm_min(more, capacity.more), capacity.more);
    return capacity;
}

/* For what leaves and for what stays. `excess` is laid out as the values are, and its largest is 1 or 0. */
QPM_KERNEL qpm_capacity qpm_capacity_of(const qpm_flow_faces *faces, const qpm_outflow *cell, const qpm_real *excess,
                                        qpm_real ramp_weight, qpm_real largest, qpm_real widest)
{
    const qpm_real width = cell->range.hi - cell->range.lo;
    const qpm_real spare = qpm_spare_room(largest, widest);
    const qpm_span range = {spare * cell->range.lo, spare * cell->range.hi};
    qpm_capacity capacity = {qpm_zero(), 4 * largest * (width / widest), width};
    qpm_real gone = qpm_zero();
    qpm_real excess_gone = qpm_zero();
    for (int i = 0; i < faces->count; i++) {
        const qpm_real courant = cell->per_flow * qpm_max(qpm_flow_at(faces, i), qpm_zero());
        const qpm_real y = qpm_change_at(faces, cell, i);
        capacity = qpm_narrow_capacity(capacity, range, y, excess[i * faces->step]);
        gone = qpm_fma(courant, y, gone);
        excess_gone = qpm_fma(courant, excess[i * faces->step], excess_gone);
    }
    const qpm_real stays = cell->per_flow * cell->room;
    capacity = qpm_narrow_capacity(capacity, qpm_span_of(stays * range.lo, stays * range.hi), -gone, -excess_gone);
    capacity.first = capacity.now * (1 - ramp_weight) * (width / widest);
    return capacity;
}

/* The share of `offered` that is `wanted`, from 0 to 1. */
QPM_KERNEL qpm_real qpm_share_wanted(qpm_real wanted, qpm_real offered)
{
    return qpm_max(wanted, qpm_zero()) / qpm_max(qpm_max(offered, wanted), qpm_splat(QPM_TINY));
}

QPM_KERNEL qpm_real qpm_share_within(qpm_real value, qpm_span range)
{
    const qpm_real most = qpm_select(qpm_less(qpm_zero(), value), range.hi, -range.lo) + QPM_TINY;
    return most / qpm_max(qpm_abs(value), most);
}

/* `sum` has the sum's range, and the values are the sums of the y_i, or 0 where nothing leaves. They become the e_i
 * over the largest of those, which it returns. */
QPM_KERNEL qpm_real qpm_find_excess(const qpm_flow_faces *faces, const qpm_outflow *sum)
{
    qpm_span seen = {qpm_zero(), qpm_zero()};
    qpm_real stays = qpm_zero();
    for (int i = 0; i < faces->count; i++) {
        seen = qpm_widen(seen, faces->values[i * faces->step]);
        stays = qpm_fma(-qpm_flow_at(faces, i), faces->values[i * faces->step], stays);
    }
    const qpm_real allowed =
        qpm_min(qpm_min(qpm_share_within(seen.lo, sum->range), qpm_share_within(seen.hi, sum->range)),
                qpm_share_within(stays, qpm_span_of(sum->room * sum->range.lo, sum->room * sum->range.hi)));
    const qpm_real largest = qpm_max(seen.hi, -seen.lo);
    const qpm_real per_largest = qpm_inverse_where(qpm_less(qpm_splat(QPM_TINY), largest), largest);
    for (int i = 0; i < faces->count; i++) faces->values[i * faces->step] *= per_largest;
    return (1 - allowed) * largest;
}

/* Sets a fraction's values, from the capacities of all and its own. */
QPM_KERNEL void qpm_take_excess(const qpm_flow_faces *faces, const qpm_outflow *cell, const qpm_real *excess,
                                qpm_real largest, qpm_real spare, qpm_capacity all, qpm_capacity own)
{
    const qpm_real loss = qpm_share_wanted(largest - all.now, largest - all.now + all.more); /* s / (1 + s) */
    const qpm_real now = qpm_share_wanted(largest, all.first) * own.first +
                         qpm_share_wanted(largest - all.first, all.now - all.first) * (own.now - own.first);
    const qpm_real take = ((1 - loss) * now + loss * own.more) / spare;
    const qpm_real shrink = 1 - (1 - loss) / spare;
    for (int i = 0; i < faces->count; i++)
        faces->values[i * faces->step] -= shrink * qpm_change_at(faces, cell, i) + take * excess[i * faces->step];
}

/* ---- Diffusion ----
 *
 * A limited correction may be cut further. So where those at a face add up to too much, all of that sign are cut by one
 * share. */

/* `parts` has the sums of the negative and of the positive changes. */
QPM_KERNEL qpm_span qpm_add_part(qpm_span parts, qpm_real change)
{
    return qpm_span_of(parts.lo + qpm_min(change, qpm_zero()), parts.hi + qpm_max(change, qpm_zero()));
}

/* The share to cut for their sum to fall by `excess`. It has the sign of the changes that it cuts. */
QPM_KERNEL qpm_real qpm_cut_for(qpm_span parts, qpm_real excess)
{
    const qpm_mask is_high = qpm_less(qpm_zero(), excess);
    const qpm_real share = qpm_share_wanted(qpm_abs(excess), qpm_select(is_high, parts.hi, -parts.lo));
    return qpm_select(is_high, share, -share);
}

/* What that takes from a change. */
QPM_KERNEL qpm_real qpm_cut_from(qpm_real change, qpm_real cut)
{
    return change * qpm_max(qpm_select(qpm_less(qpm_zero(), change), cut, -cut), qpm_zero());
}

#endif
