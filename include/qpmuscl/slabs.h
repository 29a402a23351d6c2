/* Optimisation over slabs lo_i <= a_i . z <= hi_i that all contain z = 0, in one to three dimensions.
 *
 * The slabs are taken one at a time. If the best point so far breaks slab i, the new best point lies on the broken
 * side of it, so the same problem is solved on that plane against the slabs before i. On a line this is a clamp.
 * Selects stand in for branches, so that lanes do not diverge. */
#ifndef QPMUSCL_SLABS_H
#define QPMUSCL_SLABS_H

#include "lanes.h"
#include "scheme.h"

#ifdef QPM_SINGLE
#define QPM_PARALLEL ((qpm_scalar)QPM_PARALLEL_SINGLE)
#else
#define QPM_PARALLEL QPM_PARALLEL_DOUBLE
#endif

/* With QPM_FIXED_SHAPES the number of slabs is a small constant: loops are unrolled and every slab is worked through.
 * Otherwise a slab that no lane breaks is skipped, which leaves about n steps of the n^dim. */
#ifdef QPM_FIXED_SHAPES
#define QPM_EACH_SLAB QPM_UNROLL
#define QPM_SKIPS_SLABS false
#else
#define QPM_EACH_SLAB
#define QPM_SKIPS_SLABS true
#endif

/* Vectors in memory: component k of vector i is data[i * step + k * component_step]. */
typedef struct {
    const qpm_real *data;
    ptrdiff_t step, component_step;
} qpm_vectors;

QPM_KERNEL qpm_vec qpm_vector_at(int dim, qpm_vectors vectors, int i)
{
    return qpm_vec_load(dim, vectors.data + i * vectors.step, vectors.component_step);
}

/* Slab i is the least interval that holds [lo, hi] and limit[i * limit_step]. This covers all three sets of bounds. */
typedef struct {
    int dim, count;
    qpm_vectors normals;
    const qpm_real *limit;
    ptrdiff_t limit_step;
    qpm_real lo, hi;
} qpm_slabs;

QPM_KERNEL qpm_vec qpm_slab_normal(const qpm_slabs *slabs, int i) { return qpm_vector_at(slabs->dim, slabs->normals, i); }
QPM_KERNEL qpm_real qpm_slab_lo(const qpm_slabs *slabs, int i)
{
    return qpm_min(slabs->lo, slabs->limit[i * slabs->limit_step]);
}
QPM_KERNEL qpm_real qpm_slab_hi(const qpm_slabs *slabs, int i)
{
    return qpm_max(slabs->hi, slabs->limit[i * slabs->limit_step]);
}
QPM_KERNEL qpm_real qpm_slab_clamp(const qpm_slabs *slabs, int i, qpm_real value)
{
    return qpm_clamp(value, qpm_slab_lo(slabs, i), qpm_slab_hi(slabs, i));
}

/* The QP seeks the point nearest to `target`. The LP (`linear`) maximises target . z, and of the maximisers takes the
 * shortest. A ball that holds all admissible points keeps the LP bounded while only some slabs have been seen. */
typedef struct {
    bool linear;
    qpm_vec target;
    qpm_real radius2; /* LP: of the ball, squared */
    qpm_real tie2;    /* LP: a slope of the objective whose square is smaller is a tie */
} qpm_goal;

/* Whether an angle whose sine is sqrt(product2 / (a2 b2)) is large enough to count. */
QPM_KERNEL qpm_mask qpm_is_oblique(qpm_real product2, qpm_real a2, qpm_real b2)
{
    return qpm_less(QPM_PARALLEL * QPM_PARALLEL * a2 * b2, product2);
}

/* LP: how far to go from `origin`, the shortest point of a line or plane, to reach the ball; in units of a direction
 * of squared length `length2`, along which the objective has the squared slope `slope2`. It is 0 in a tie. */
QPM_KERNEL qpm_real qpm_reach(int dim, const qpm_goal *goal, qpm_vec origin, qpm_real length2, qpm_real slope2)
{
    const qpm_real room2 = qpm_max(goal->radius2 - qpm_dot(dim, origin, origin), qpm_zero());
    return qpm_sqrt(room2 * qpm_inverse_where(qpm_less(goal->tie2, slope2), length2));
}

/* QP: from the best point of a line, the nearest one within the first `count` slabs. A slab that is parallel to the
 * line contains it, as the problem on the line is known to be feasible. */
QPM_KERNEL qpm_vec qpm_nearest_on_line(const qpm_slabs *slabs, int count, qpm_vec z, qpm_vec along, qpm_real along2)
{
    const int dim = slabs->dim;
    QPM_EACH_SLAB
    for (int k = 0; k < count; k++) {
        const qpm_vec a = qpm_slab_normal(slabs, k);
        const qpm_real slope = qpm_dot(dim, a, along);
        const qpm_real inverse = qpm_inverse_where(qpm_is_oblique(slope * slope, qpm_dot(dim, a, a), along2), slope);
        const qpm_real value = qpm_dot(dim, a, z);
        z = qpm_axpy(qpm_slab_clamp(slabs, k, value) - value, qpm_scale(inverse, along), z);
    }
    return z;
}

/* LP: the best point of a line within the first `count` slabs. It is measured from the line's shortest point, so that
 * the size of the ball costs no digits. */
QPM_KERNEL qpm_vec qpm_farthest_on_line(const qpm_slabs *slabs, int count, const qpm_goal *goal, qpm_vec origin,
                                        qpm_vec along, qpm_real along2)
{
    const int dim = slabs->dim;
    const qpm_real gain = qpm_dot(dim, goal->target, along);
    const qpm_real gain2 = gain * gain * qpm_inverse_where(qpm_less(qpm_zero(), along2), along2);
    const qpm_real reach = qpm_reach(dim, goal, origin, along2, gain2);
    qpm_real s = qpm_select(qpm_less(gain, qpm_zero()), -reach, reach);
    QPM_EACH_SLAB
    for (int k = 0; k < count; k++) {
        const qpm_vec a = qpm_slab_normal(slabs, k);
        const qpm_real slope = qpm_dot(dim, a, along);
        const qpm_mask crosses = qpm_is_oblique(slope * slope, qpm_dot(dim, a, a), along2);
        const qpm_real inverse = qpm_inverse_where(crosses, slope);
        const qpm_real offset = qpm_dot(dim, a, origin);
        const qpm_real first = (qpm_slab_lo(slabs, k) - offset) * inverse;
        const qpm_real second = (qpm_slab_hi(slabs, k) - offset) * inverse;
        s = qpm_select(crosses, qpm_clamp(s, qpm_min(first, second), qpm_max(first, second)), s);
    }
    return qpm_axpy(s, along, origin);
}

QPM_KERNEL qpm_vec qpm_best_on_line(const qpm_slabs *slabs, int count, const qpm_goal *goal, qpm_vec anchor,
                                    qpm_vec along, qpm_real along2)
{
    return goal->linear ? qpm_farthest_on_line(slabs, count, goal, anchor, along, along2)
                        : qpm_nearest_on_line(slabs, count, anchor, along, along2);
}

/* In 3D: the best point within the first `count` slabs on the plane through `anchor` with the normal n. The anchor is
 * the plane's nearest point to the QP's target, or to 0 for the LP. Only the lanes in `wanted` matter. */
QPM_KERNEL qpm_vec qpm_best_on_plane(const qpm_slabs *slabs, int count, const qpm_goal *goal, qpm_vec anchor, qpm_vec n,
                                     qpm_real n2, qpm_mask wanted)
{
    qpm_vec z = anchor;
    if (goal->linear) {
        const qpm_real inverse = qpm_inverse_where(qpm_less(qpm_zero(), n2), n2);
        const qpm_vec uphill = qpm_scale(inverse, qpm_cross(qpm_cross(n, goal->target), n));
        const qpm_real uphill2 = qpm_dot(3, uphill, uphill);
        z = qpm_axpy(qpm_reach(3, goal, anchor, uphill2, uphill2), uphill, anchor);
    }
    QPM_EACH_SLAB
    for (int j = 0; j < count; j++) {
        const qpm_vec a = qpm_slab_normal(slabs, j);
        const qpm_real value = qpm_dot(3, a, z);
        const qpm_real side = qpm_slab_clamp(slabs, j, value);
        const qpm_mask broken = qpm_differs(side, value);
        if (QPM_SKIPS_SLABS && !qpm_bits(qpm_and(broken, wanted))) continue;

        const qpm_vec along = qpm_cross(n, a);
        const qpm_real along2 = qpm_dot(3, along, along);
        const qpm_mask crosses = qpm_is_oblique(along2, n2, qpm_dot(3, a, a));
        const qpm_vec across = qpm_scale(qpm_inverse_where(crosses, along2), qpm_cross(along, n)); /* a . across = 1 */
        const qpm_vec start = qpm_axpy(side - qpm_dot(3, a, anchor), across, anchor);
        const qpm_vec best = qpm_best_on_line(slabs, j, goal, start, along, along2);
        const bool moves_only_if_broken = j == 0 && !goal->linear;
        z = moves_only_if_broken ? best : qpm_vec_select(qpm_and(broken, crosses), best, z);
    }
    return z;
}

/* The best admissible point. */
QPM_KERNEL qpm_vec qpm_best_in_slabs(const qpm_slabs *slabs, const qpm_goal *goal)
{
    const int dim = slabs->dim;
    const qpm_vec centre = goal->linear ? qpm_vec_zero() : goal->target;
    qpm_vec z = goal->target;
    if (goal->linear) {
        const qpm_real uphill2 = qpm_dot(dim, z, z);
        z = qpm_scale(qpm_reach(dim, goal, centre, uphill2, uphill2), z);
    }
    QPM_EACH_SLAB
    for (int i = 0; i < slabs->count; i++) {
        const qpm_vec a = qpm_slab_normal(slabs, i);
        const qpm_real value = qpm_dot(dim, a, z);
        const qpm_real side = qpm_slab_clamp(slabs, i, value);
        const qpm_mask broken = qpm_differs(side, value);
        if (QPM_SKIPS_SLABS && !qpm_bits(broken)) continue;

        const qpm_real a2 = qpm_dot(dim, a, a);
        const qpm_vec across = qpm_scale(qpm_inverse_where(qpm_less(qpm_zero(), a2), a2), a);
        qpm_vec best = qpm_axpy(side - qpm_dot(dim, a, centre), across, centre);
        if (dim == 2) best = qpm_best_on_line(slabs, i, goal, best, qpm_vec_of(-a.y, a.x, qpm_zero()), a2);
        if (dim == 3) best = qpm_best_on_plane(slabs, i, goal, best, a, a2, broken);
        const bool moves_only_if_broken = i == 0 && !goal->linear;
        z = moves_only_if_broken ? best : qpm_vec_select(broken, best, z);
    }
    return z;
}

/* Whether z is admissible in every lane. */
QPM_KERNEL bool qpm_all_admissible(const qpm_slabs *slabs, qpm_vec z)
{
    unsigned broken = 0;
    QPM_EACH_SLAB
    for (int i = 0; i < slabs->count; i++) {
        const qpm_real value = qpm_dot(slabs->dim, qpm_slab_normal(slabs, i), z);
        broken |= qpm_bits(qpm_differs(qpm_slab_clamp(slabs, i, value), value));
    }
    return !broken;
}

/* The largest admissible multiple of z, up to z itself. A slab that z runs parallel to does not count: if it has zero
 * width, rounding alone would decide between all and nothing. */
QPM_KERNEL qpm_vec qpm_shrink_into_slabs(const qpm_slabs *slabs, qpm_vec z)
{
    qpm_real largest = qpm_zero();
    QPM_EACH_SLAB
    for (int i = 0; i < slabs->count; i++)
        largest = qpm_max(largest, qpm_abs(qpm_dot(slabs->dim, qpm_slab_normal(slabs, i), z)));

    const qpm_real one = qpm_splat(1);
    qpm_real factor = one;
    QPM_EACH_SLAB
    for (int i = 0; i < slabs->count; i++) {
        const qpm_real value = qpm_dot(slabs->dim, qpm_slab_normal(slabs, i), z);
        const qpm_mask counts = qpm_less(QPM_PARALLEL * largest, qpm_abs(value));
        const qpm_real side = qpm_slab_clamp(slabs, i, value);
        factor = qpm_min(factor, qpm_select(counts, side, one) / qpm_select(counts, value, one));
    }
    return qpm_scale(factor, z);
}

#endif
