/* A cell in a front holds a steep ramp between two levels, clamp(c + g . x, bottom, top), in place of a linear
 * function. All values here are differences from the cell's mean, so bottom <= 0 <= top. */
#ifndef QPMUSCL_RAMP_H
#define QPMUSCL_RAMP_H

#include "blocks.h"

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

/* From one row of qpm_vertex_arrays.moments to the next. */
QPM_KERNEL ptrdiff_t qpm_moment_step(int dim) { return (ptrdiff_t)(dim + dim * (dim + 1) / 2) * QPM_ROW; }

/* g^T M g for the matrix of such a row. That has M_jk for k <= j, with those off the diagonal doubled. */
QPM_KERNEL qpm_real qpm_quadratic_form(int dim, const qpm_real *row, qpm_vec g)
{
    const qpm_real *m = row + (ptrdiff_t)dim * QPM_ROW;
    qpm_real sum = g.x * m[0] * g.x;
    if (dim > 1) sum = qpm_fma(g.y, qpm_dot(2, qpm_vec_load(2, m + QPM_ROW, QPM_ROW), g), sum);
    if (dim > 2) sum = qpm_fma(g.z, qpm_dot(3, qpm_vec_load(3, m + (ptrdiff_t)3 * QPM_ROW, QPM_ROW), g), sum);
    return qpm_max(sum, qpm_zero());
}

#endif
