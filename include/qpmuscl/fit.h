/* One cell problem, in the coordinates z = H^(1/2) g in which the least-squares fit is the plain distance. */
#ifndef QPMUSCL_FIT_H
#define QPMUSCL_FIT_H

#include "slabs.h"

/* The geometry of a cell problem, which all fields share. */
typedef struct {
    int dim, count;
    qpm_vectors offsets;    /* sqrt(w_i) H^(-1/2) d_i */
    qpm_vectors normals;    /* the offsets again for centroid bounds, and else H^(-1/2) e_i */
    const qpm_real *weight; /* sqrt(w_i), or NULL for unit weights */
    const qpm_real *share;  /* slab i reaches to share_i m_i: sqrt(w_i), theta_i, or NULL for 1 */
    ptrdiff_t step;         /* between the weights, and between the shares */
} qpm_stencil;

/* One field of one cell: it holds `value`, and its neighbours differ from it by m[i * step]. */
typedef struct {
    qpm_real value;
    const qpm_stencil *stencil;
    qpm_real *m;
    ptrdiff_t step;
} qpm_field_data;

/* sqrt(w_i) m_i */
QPM_KERNEL qpm_real qpm_weighted(const qpm_field_data *data, int i)
{
    const qpm_real m = data->m[i * data->step];
    return data->stencil->weight ? data->stencil->weight[i * data->stencil->step] * m : m;
}

/* Of 0 and the differences m. */
QPM_KERNEL qpm_span qpm_range_of(int count, const qpm_real *m, ptrdiff_t step)
{
    qpm_span range = {qpm_zero(), qpm_zero()};
    QPM_EACH_SLAB
    for (int i = 0; i < count; i++) range = qpm_widen(range, m[i * step]);
    return range;
}

/* The unconstrained minimiser. */
QPM_KERNEL qpm_vec qpm_free_fit(const qpm_field_data *data)
{
    const qpm_stencil *stencil = data->stencil;
    qpm_vec fit = qpm_scale(qpm_weighted(data, 0), qpm_vector_at(stencil->dim, stencil->offsets, 0));
    QPM_EACH_SLAB
    for (int i = 1; i < stencil->count; i++)
        fit = qpm_axpy(qpm_weighted(data, i), qpm_vector_at(stencil->dim, stencil->offsets, i), fit);
    return fit;
}

/* The LP's objective, sum sign(m_i) d_i, for data whose largest |m_i| is 1. An m_i above -`noise` counts as positive,
 * so that the sign of a rounding error does not choose the vertex. */
QPM_KERNEL qpm_goal qpm_linear_goal(const qpm_stencil *stencil, qpm_bounds bounds, const qpm_real *m, ptrdiff_t step,
                                    qpm_real noise)
{
    /* Centroid bounds give |z|^2 <= sum w_i m_i^2, with w_i <= 1. Midpoint bounds get a wide margin on that. */
    const qpm_scalar margin2 = bounds == QPM_BOUNDS_CENTROID ? 4 : 65536;
    qpm_goal goal = {true, qpm_vec_zero(), qpm_splat(margin2 * (qpm_scalar)stencil->count), qpm_zero()};
    QPM_EACH_SLAB
    for (int i = 0; i < stencil->count; i++) {
        qpm_vec d = qpm_vector_at(stencil->dim, stencil->offsets, i);
        if (stencil->weight) d = qpm_scale(1 / stencil->weight[i * stencil->step], d);
        const qpm_real sign = qpm_select(qpm_less(m[i * step], -noise), qpm_splat(-1), qpm_splat(1));
        goal.target = qpm_axpy(sign, d, goal.target);
        goal.tie2 += QPM_PARALLEL * QPM_PARALLEL * qpm_dot(stencil->dim, d, d);
    }
    return goal;
}

/* The slabs for the differences m, which it overwrites with the slabs' limits. */
QPM_KERNEL qpm_slabs qpm_make_slabs(const qpm_stencil *stencil, qpm_bounds bounds, qpm_real *m, ptrdiff_t step)
{
    qpm_slabs slabs = {stencil->dim, stencil->count, stencil->normals, m, step, bounds == QPM_BOUNDS_RANGE, qpm_zero(),
                       qpm_zero(),   false};
    if (bounds == QPM_BOUNDS_RANGE) {
        const qpm_span range = qpm_range_of(stencil->count, m, step);
        slabs.lo = range.lo;
        slabs.hi = range.hi;
    } else if (stencil->share) {
        QPM_EACH_SLAB
        for (int i = 0; i < stencil->count; i++) m[i * step] *= stencil->share[i * stencil->step];
    }
    return slabs;
}

QPM_KERNEL qpm_vec qpm_fit_linear(const qpm_field_data *data, qpm_bounds bounds, qpm_slabs *slabs)
{
    const qpm_stencil *stencil = data->stencil;
    qpm_real *m = data->m;
    const ptrdiff_t step = data->step;

    /* The ball needs squares of the data, so the data are scaled to 1 while the LP is solved. */
    qpm_real size = qpm_splat(QPM_TINY);
    QPM_EACH_SLAB
    for (int i = 0; i < stencil->count; i++) size = qpm_max(size, qpm_abs(m[i * step]));
    const qpm_real inverse = 1 / size;
    QPM_EACH_SLAB
    for (int i = 0; i < stencil->count; i++) m[i * step] *= inverse;

    const qpm_real noise = QPM_PARALLEL + 256 * QPM_EPSILON * qpm_abs(data->value) * inverse;
    const qpm_goal goal = qpm_linear_goal(stencil, bounds, m, step, noise);
    *slabs = qpm_make_slabs(stencil, bounds, m, step);
    qpm_vec z;
    qpm_best_in_slabs(1, slabs, &goal, &z);
    QPM_EACH_SLAB
    for (int i = 0; i < stencil->count; i++) m[i * step] *= size;
    return qpm_scale(size, z);
}

/* The free fits and the slabs of `n` cell problems. The slabs take over the memory of m. */
QPM_KERNEL void qpm_pose(int n, const qpm_field_data *data, qpm_bounds bounds, qpm_slabs *slabs, qpm_vec *fit)
{
    QPM_EACH_PROBLEM (p, n) fit[p] = qpm_free_fit(&data[p]);
    QPM_EACH_PROBLEM (p, n) slabs[p] = qpm_make_slabs(data[p].stencil, bounds, data[p].m, data[p].step);
}

/* Solves `n` cell problems. It gives z, and the slabs as above. */
QPM_KERNEL void qpm_fit(int n, const qpm_field_data *data, qpm_method method, qpm_bounds bounds, qpm_slabs *slabs,
                        qpm_vec *z)
{
    if (method == QPM_METHOD_LP) {
        QPM_EACH_PROBLEM (p, n) z[p] = qpm_fit_linear(&data[p], bounds, &slabs[p]);
        return;
    }
    qpm_pose(n, data, bounds, slabs, z);
    if (method != QPM_METHOD_QP) {
        QPM_EACH_PROBLEM (p, n)
            z[p] = method == QPM_METHOD_LSF ? qpm_shrink_into_slabs(&slabs[p], z[p]) : qpm_vec_zero();
        return;
    }
    qpm_goal goal[QPM_MAX_LOCK_STEP];
    QPM_EACH_PROBLEM (p, n) {
        const qpm_goal nearest = {false, z[p], qpm_zero(), qpm_zero()};
        goal[p] = nearest;
    }
    qpm_best_in_slabs(n, slabs, goal, z);
}

#endif
