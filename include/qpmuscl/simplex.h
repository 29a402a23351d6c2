/* The QP of slabs.h on a triangle or a tetrahedron with bounds at its faces, in half the operations.
 *
 * The unknowns are the changes y_i = e_i . g at the faces themselves. The e_i of a simplex sum to 0, so the y_i do too.
 * A bound is then a clamp of one unknown, the last unknown on a line follows from the sum, and no two slabs are
 * parallel. All that is left of the metric is how the others give way when one y_i is moved. */
#ifndef QPMUSCL_SIMPLEX_H
#define QPMUSCL_SIMPLEX_H

#include "slabs.h"

/* The first two faces other than i and j, which may be the same. */
QPM_KERNEL int qpm_first_other(int i, int j) { return i != 0 && j != 0 ? 0 : i != 1 && j != 1 ? 1 : 2; }
QPM_KERNEL int qpm_second_other(int count, int i, int j)
{
    return count * (count - 1) / 2 - i - (j == i ? 0 : j) - qpm_first_other(i, j);
}

/* With y_i and y_j fixed: moves the other two, which add up to `sum`, into the first `slab_count` slabs. */
QPM_KERNEL void qpm_share_sum(const qpm_slabs *slabs, int slab_count, int i, int j, qpm_real sum, qpm_real *y)
{
    const int a = qpm_first_other(i, j);
    const int b = qpm_second_other(slabs->count, i, j);
    if (a < slab_count) y[a] = qpm_slab_clamp(slabs, a, y[a]);
    y[b] = sum - y[a];
    if (b >= slab_count) return;
    y[b] = qpm_slab_clamp(slabs, b, y[b]);
    y[a] = sum - y[b];
}

QPM_KERNEL qpm_real qpm_gram(const qpm_slabs *slabs, int i, int j)
{
    return qpm_dot(slabs->dim, qpm_slab_normal(slabs, i < j ? i : j), qpm_slab_normal(slabs, i < j ? j : i));
}

QPM_KERNEL qpm_real qpm_ratio(qpm_real a, qpm_real positive)
{
    return a * qpm_inverse_where(qpm_less(qpm_zero(), positive), positive);
}

/* How far y_k moves with y_i, at the least cost. */
QPM_KERNEL qpm_real qpm_give(const qpm_slabs *slabs, int i, int k)
{
    return qpm_ratio(qpm_gram(slabs, i, k), qpm_gram(slabs, i, i));
}

/* On a tetrahedron, with y_i fixed: from the best point of that plane, the best within the slabs before i. */
QPM_KERNEL void qpm_settle_on_plane(const qpm_slabs *slabs, int i, qpm_real *y)
{
    const qpm_real start[4] = {y[0], y[1], y[2], y[3]};
    QPM_UNROLL
    for (int j = 0; j < i; j++) {
        const int a = qpm_first_other(i, j);
        const qpm_real side = qpm_slab_clamp(slabs, j, y[j]);
        const qpm_mask broken = qpm_differs(side, y[j]);
        const qpm_real give = qpm_give(slabs, i, j);
        const qpm_real give_within = qpm_ratio(qpm_fma(-give, qpm_gram(slabs, i, a), qpm_gram(slabs, j, a)),
                                               qpm_fma(-give, qpm_gram(slabs, i, j), qpm_gram(slabs, j, j)));
        qpm_real line[4] = {y[0], y[1], y[2], y[3]};
        line[a] = qpm_fma(side - start[j], give_within, start[a]);
        qpm_share_sum(slabs, j, i, j, -(start[i] + side), line);
        QPM_UNROLL
        for (int k = 0; k < 4; k++)
            y[k] = k == j ? side : k == i || j == 0 ? line[k] : qpm_select(broken, line[k], y[k]);
    }
}

/* The admissible changes at the faces that are nearest to those of `target`. */
QPM_KERNEL void qpm_nearest_on_simplex(const qpm_slabs *slabs, qpm_vec target, qpm_real *y)
{
    const int count = slabs->count;
    qpm_real start[4];
    QPM_UNROLL
    for (int k = 0; k < count; k++) y[k] = start[k] = qpm_dot(slabs->dim, qpm_slab_normal(slabs, k), target);
    QPM_UNROLL
    for (int i = 0; i < count; i++) {
        const qpm_real side = qpm_slab_clamp(slabs, i, y[i]);
        const qpm_mask broken = qpm_differs(side, y[i]);
        qpm_real best[4] = {side, side, side, side};
        QPM_UNROLL
        for (int k = 0; k < count; k++)
            if (k != i) best[k] = qpm_fma(side - start[i], qpm_give(slabs, i, k), start[k]);
        if (count == 3) qpm_share_sum(slabs, i, i, i, -side, best);
        else qpm_settle_on_plane(slabs, i, best);
        QPM_UNROLL
        for (int k = 0; k < count; k++) y[k] = k == i || i == 0 ? best[k] : qpm_select(broken, best[k], y[k]);
    }
}

#endif
