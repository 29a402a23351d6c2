/* The per-cell solver, for your own CUDA kernel or C loop. It is header-only: nothing needs to be linked.
 *
 * qpm_cell_gradient, qpm_scheme and the macros named here are supported in every later release. The rest of what this
 * file includes is not. Before including it, you may define
 *   QPM_CELL_NEIGHBOURS  the most neighbours of a cell (8 by default), which sizes the scratch arrays
 *   QPM_SINGLE           to solve in single precision; the arguments stay double */
#ifndef QPMUSCL_CELL_H
#define QPMUSCL_CELL_H

#include "factor.h"
#include "fit.h"

#ifndef QPM_CELL_NEIGHBOURS
#define QPM_CELL_NEIGHBOURS 8
#endif

/* The constrained gradient of one cell with `count` face neighbours, in `dim` = 1, 2 or 3 dimensions.
 *   d[i * dim + k]  the neighbour's centroid minus the cell's, which is not 0
 *   e[i * dim + k]  the face's centroid minus the cell's; may be NULL with centroid bounds
 *   m[i]            the neighbour's value minus the cell's
 * It writes `dim` components of `gradient`, in the span of the d_i. It returns false, and writes nothing, if `dim` or
 * `count` is out of range, `e` is missing, or the scheme is lp with range bounds. */
QPM_KERNEL bool qpm_cell_gradient(qpm_scheme scheme, int dim, int count, const double *d, const double *e,
                                  const double *m, double *gradient)
{
    const bool at_centroids = scheme.bounds == QPM_BOUNDS_CENTROID;
    if (dim < 1 || dim > 3 || count < 1 || count > QPM_CELL_NEIGHBOURS || (!e && !at_centroids)) return false;
    if (scheme.method == QPM_METHOD_LP && scheme.bounds == QPM_BOUNDS_RANGE) return false;

    qpm_real offsets[3 * QPM_CELL_NEIGHBOURS];
    qpm_real normals[3 * QPM_CELL_NEIGHBOURS];
    qpm_real weight[QPM_CELL_NEIGHBOURS];
    qpm_real share[QPM_CELL_NEIGHBOURS];
    qpm_real differences[QPM_CELL_NEIGHBOURS];
    const qpm_factor factor = qpm_factor_offsets(dim, count, d, scheme.weights);
    for (int i = 0; i < count; i++) {
        const ptrdiff_t at = (ptrdiff_t)i * dim;
        const double root = qpm_root_weight(dim, scheme.weights, &factor, d + at);
        for (int k = 0; k < dim; k++) {
            offsets[at + k] = (qpm_real)(root * qpm_array_dot(dim, factor.row[k], d + at));
            normals[at + k] = at_centroids ? offsets[at + k] : (qpm_real)qpm_array_dot(dim, factor.row[k], e + at);
        }
        weight[i] = (qpm_real)root;
        share[i] = (qpm_real)(at_centroids ? root : qpm_midpoint_share(dim, d + at, e + at));
        differences[i] = (qpm_real)m[i];
    }

    const qpm_stencil stencil = {dim, count, {offsets, dim, 1}, {normals, dim, 1}, weight, share, 1};
    const qpm_field_data data = {0, &stencil, differences, 1};
    qpm_slabs slabs;
    qpm_vec z;
    qpm_fit(1, &data, scheme.method, scheme.bounds, &slabs, &z);
    for (int k = 0; k < dim; k++) {
        gradient[k] = (double)z.x * factor.row[0][k];
        if (dim > 1) gradient[k] += (double)z.y * factor.row[1][k];
        if (dim > 2) gradient[k] += (double)z.z * factor.row[2][k];
    }
    return true;
}

#endif
