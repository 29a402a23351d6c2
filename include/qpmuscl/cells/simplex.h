/* The QP of slabs.h on a triangle or a tetrahedron with bounds at its faces, in far fewer operations.
 *
 * The unknowns are the changes y_i = e_i . g at the faces themselves. The e_i of a simplex sum to 0, so the y_i do too.
 * A bound is then a clamp of one unknown, the last unknown on a line follows from the sum, and no two slabs are
 * parallel. All that is left of the metric is how the others give way when one y_i is moved.
 *
 * No step asks whether its slab is broken. If it is not, y_i is fixed where it stands, and the rest come back to where
 * they were. So each step needs one number of the step before it, and the others are never computed.
 *
 * Any three or four normals that sum to 0 will do. Some may be 0 or parallel: a problem that is feasible never asks
 * for the moves that they forbid. */
#ifndef QPMUSCL_SIMPLEX_H
#define QPMUSCL_SIMPLEX_H

#include "../slabs.h"

typedef struct {
    qpm_real at[4];
} qpm_changes;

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
    return a * qpm_inverse_where(qpm_less(qpm_splat(QPM_TINY), positive), positive);
}

/* How far y_k moves with y_i, at the least cost. */
QPM_KERNEL qpm_real qpm_coupling(const qpm_slabs *slabs, int i, int k)
{
    return qpm_ratio(qpm_gram(slabs, i, k), qpm_gram(slabs, i, i));
}

/* How far y_k moves with y_j, while y_i is fixed. */
QPM_KERNEL qpm_real qpm_coupling_on_plane(const qpm_slabs *slabs, int i, int j, int k)
{
    const qpm_real coupling = qpm_coupling(slabs, i, j);
    return qpm_ratio(qpm_fma(-coupling, qpm_gram(slabs, i, k), qpm_gram(slabs, j, k)),
                     qpm_fma(-coupling, qpm_gram(slabs, i, j), qpm_gram(slabs, j, j)));
}

/* On tetrahedra, with y_i fixed: from the best point of that plane, the best within the slabs before i. */
QPM_KERNEL void qpm_settle_on_plane(int n, const qpm_slabs *slabs, int i, qpm_changes *y)
{
    qpm_changes start[QPM_MAX_LOCK_STEP];
    QPM_EACH_PROBLEM (p, n) start[p] = y[p];
    QPM_UNROLL
    for (int j = 0; j < i; j++) {
        const int a = qpm_first_other(i, j);
        QPM_EACH_PROBLEM (p, n) {
            const qpm_real side = qpm_slab_clamp(&slabs[p], j, y[p].at[j]);
            y[p].at[j] = side;
            y[p].at[a] = qpm_fma(side - start[p].at[j], qpm_coupling_on_plane(&slabs[p], i, j, a), start[p].at[a]);
        }
        QPM_EACH_PROBLEM (p, n) qpm_share_sum(&slabs[p], j, i, j, -y[p].at[i] - y[p].at[j], y[p].at);
    }
}

/* For each of `n` problems, the admissible changes at the faces that are nearest to those of its `target`. */
QPM_KERNEL void qpm_nearest_on_simplex(int n, const qpm_slabs *slabs, const qpm_vec *target, qpm_changes *y)
{
    const int count = slabs->count;
    qpm_changes start[QPM_MAX_LOCK_STEP];
    QPM_EACH_PROBLEM (p, n) {
        QPM_UNROLL
        for (int k = 0; k < count; k++)
            y[p].at[k] = start[p].at[k] = qpm_dot(slabs->dim, qpm_slab_normal(&slabs[p], k), target[p]);
    }
    QPM_UNROLL
    for (int i = 0; i < count; i++) {
        QPM_EACH_PROBLEM (p, n) {
            const qpm_real side = qpm_slab_clamp(&slabs[p], i, y[p].at[i]);
            QPM_UNROLL
            for (int k = 0; k < count; k++)
                y[p].at[k] =
                    k == i ? side : qpm_fma(side - start[p].at[i], qpm_coupling(&slabs[p], i, k), start[p].at[k]);
            if (count == 3) qpm_share_sum(&slabs[p], i, i, i, -side, y[p].at);
        }
        if (count == 4) qpm_settle_on_plane(n, slabs, i, y);
    }
    /* The others came out of a clamp; this one came out of the sum, with its rounding. */
    QPM_EACH_PROBLEM (p, n) y[p].at[0] = qpm_slab_clamp(&slabs[p], 0, y[p].at[0]);
}

#endif
