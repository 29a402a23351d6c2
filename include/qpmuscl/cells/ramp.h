/* A cell in a front holds a steep ramp between two levels, clamp(c + g . x, bottom, top), in place of a linear
 * function. All values here are differences from the cell's mean, so bottom <= 0 <= top. */
#ifndef QPMUSCL_RAMP_H
#define QPMUSCL_RAMP_H

#include "outflow.h"

/* The mean of max(z + s, 0), for s uniform on [-w, w]. `per_width` is 1 / 4w, or 0 where w is. */
QPM_KERNEL qpm_real qpm_mean_excess(qpm_real z, qpm_real w, qpm_real per_width)
{
    const qpm_real within = qpm_clamp(z, -w, w) + w;
    return qpm_fma(within * per_width, within, qpm_max(z - w, qpm_zero()));
}

/* The mean of clamp(c + s, bottom, top), likewise. */
QPM_KERNEL qpm_real qpm_mean_of_ramp(qpm_span levels, qpm_real c, qpm_real w)
{
    const qpm_real per_width = qpm_inverse_where(qpm_less(qpm_splat(QPM_TINY), w), 4 * w);
    return levels.lo + qpm_mean_excess(c - levels.lo, w, per_width) - qpm_mean_excess(c - levels.hi, w, per_width);
}

/* The c for which that mean is 0, where w and top - bottom are both 1. */
QPM_KERNEL qpm_real qpm_centre_of_ramp(qpm_span levels)
{
    const qpm_real root = 2 * qpm_sqrt(qpm_min(-levels.lo, levels.hi));
    const qpm_real quarter = qpm_splat((qpm_scalar)0.25);
    return qpm_select(qpm_less(-levels.lo, quarter), levels.lo - 1 + root,
                      qpm_select(qpm_less(levels.hi, quarter), levels.hi + 1 - root,
                                 (levels.lo + levels.hi) / 2 - 1 - 2 * levels.lo));
}

/* 3 g^T M g, where M is the covariance of face i or, for i = -1, of the cell. `moments` has those matrices, the cell's
 * first: 3 M_jk for k <= j, with those off the diagonal doubled. A simplex or a box needs none, as its corners follow
 * from the e_i. With p_i = g . e_i and `all` = sum p_i^2, g^T M g is
 *
 *     simplex: d^2 all / ((d + 1) (d + 2)), and d all / (d + 1) - p_i^2;    box: all / 6, and all / 6 - p_i^2 / 3. */
QPM_KERNEL qpm_real qpm_squared_width(const qpm_flow_faces *faces, qpm_vectors moments, int i, qpm_vec g, qpm_real all,
                                      qpm_real p)
{
    const int dim = faces->dim;
    const qpm_scalar d = (qpm_scalar)dim;
    if (!moments.data && faces->count == dim + 1)
        return qpm_max(3 * d / (d + 1) * (i < 0 ? d / (d + 2) : 1) * all - 3 * p * p, qpm_zero());
    if (!moments.data) return qpm_max(all / 2 - p * p, qpm_zero());
    const qpm_real *m = moments.data + (i + 1) * moments.step;
    const ptrdiff_t step = moments.component_step;
    qpm_real sum = g.x * m[0] * g.x;
    if (dim > 1) sum = qpm_fma(g.y, qpm_dot(2, qpm_vec_load(2, m + step, step), g), sum);
    if (dim > 2) sum = qpm_fma(g.z, qpm_dot(3, qpm_vec_load(3, m + 3 * step, step), g), sum);
    return qpm_max(sum, qpm_zero());
}

/* Moves the y_i towards the means of the ramp over what leaves, by the share `weight`. The ramp rises along
 * `direction`, and is worked out in units of its height. */
QPM_KERNEL void qpm_mix_in_ramp(const qpm_flow_faces *faces, const qpm_outflow *cell, qpm_vectors moments,
                                qpm_vec direction, qpm_span levels, qpm_real weight)
{
    const int dim = faces->dim;
    const qpm_real height = levels.hi - levels.lo;
    const qpm_real per_height = qpm_inverse_where(qpm_less(qpm_splat(QPM_TINY), height), height);
    qpm_vec g = qpm_scale(per_height, direction);
    qpm_real all = qpm_zero();
    for (int i = 0; !moments.data && i < faces->count; i++) {
        const qpm_real p = qpm_dot(dim, qpm_vector_at(dim, faces->to_faces, i), g);
        all = qpm_fma(p, p, all);
    }
    const qpm_real width = qpm_sqrt(qpm_squared_width(faces, moments, -1, g, all, qpm_zero()));
    const qpm_real least_width = qpm_splat(sizeof(qpm_scalar) == sizeof(double) ? (qpm_scalar)1e-9 : (qpm_scalar)1e-5);
    const qpm_mask chosen = qpm_and(qpm_less(qpm_zero(), weight), qpm_less(least_width, width));
    const qpm_real per_width = qpm_inverse_where(chosen, width);
    g = qpm_scale(per_width, g);
    all *= per_width * per_width;

    const qpm_span unit = {levels.lo * per_height, levels.hi * per_height};
    const qpm_real half_shift = -qpm_dot(dim, qpm_half_way_back(faces, cell), g); /* g . s / 2 */
    const qpm_real centre = qpm_centre_of_ramp(unit) - half_shift;
    for (int i = 0; i < faces->count; i++) {
        const qpm_mask leaves = qpm_and(chosen, qpm_less(qpm_zero(), qpm_flow_at(faces, i)));
        if (!qpm_bits(leaves)) continue;
        const qpm_real p = qpm_dot(dim, qpm_vector_at(dim, faces->to_faces, i), g);
        const qpm_real w = qpm_sqrt(qpm_fma(half_shift, half_shift, qpm_squared_width(faces, moments, i, g, all, p)));
        const qpm_real ramp = height * qpm_mean_of_ramp(unit, centre + p, w);
        const qpm_real y = qpm_change_at(faces, cell, i);
        qpm_set_change(faces, cell, i, leaves, qpm_clamp(qpm_fma(weight, ramp - y, y), cell->range.lo, cell->range.hi));
    }
    qpm_bound_what_stays(faces, cell, chosen);
}

#endif
