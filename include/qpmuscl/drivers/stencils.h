/* A cell's problem as it lies in a plan: its geometry, and its neighbours' values. */
#ifndef QPMUSCL_STENCILS_H
#define QPMUSCL_STENCILS_H

#include "../fit.h"
#include "sites.h"

/* What a kernel is compiled for. The more of these are constants, the leaner it is. */
typedef struct {
    int dim, faces, fields;
    bool is_fixed; /* `faces` is a constant, so the differences fit in registers. Plans send no weighted fit here */
    qpm_method method;
    qpm_bounds bounds;
    qpm_cell_solver solver;
    int blocks_at_once, fields_at_once; /* their product is the number of problems in lock step */
} qpm_variant;

/* For the plan's own scheme, one problem at a time. */
QPM_KERNEL qpm_variant qpm_variant_of(const qpm_arrays *arrays, int dim, int faces, bool is_fixed)
{
    const qpm_variant variant = {
        dim, faces, arrays->fields, is_fixed, arrays->scheme.method, arrays->scheme.bounds, QPM_BY_SLABS, 1, 1};
    return variant;
}

/* H^(-1/2) d_i or, with `to_faces`, H^(-1/2) e_i. */
QPM_KERNEL qpm_vectors qpm_geometry_of(const qpm_arrays *arrays, int dim, int64_t row, int lane, bool to_faces)
{
    const qpm_vectors vectors = {arrays->geometry + qpm_position((2 * row + to_faces) * dim, lane),
                                 (ptrdiff_t)2 * dim * QPM_ROW, QPM_ROW};
    return vectors;
}

QPM_KERNEL qpm_stencil qpm_stencil_of(const qpm_arrays *arrays, qpm_variant variant, int64_t row, int lane)
{
    const int64_t side = qpm_position(row, lane);
    const qpm_stencil stencil = {variant.dim,
                                 variant.faces,
                                 qpm_geometry_of(arrays, variant.dim, row, lane, false),
                                 qpm_geometry_of(arrays, variant.dim, row, lane, variant.bounds != QPM_BOUNDS_CENTROID),
                                 !variant.is_fixed && arrays->weight ? arrays->weight + side : NULL,
                                 arrays->share ? arrays->share + side : NULL,
                                 QPM_ROW};
    return stencil;
}

/* One field of a site. The differences go to m[i * step], which is either registers or, so that no array limits the
 * number of faces, the rows that will take the result. */
QPM_KERNEL qpm_field_data qpm_gather_field(const qpm_arrays *arrays, const qpm_stencil *stencil, const qpm_real *values,
                                           const qpm_site *site, qpm_real *m, ptrdiff_t step)
{
    const qpm_field_data data = {values[site->at] + qpm_zero() /* never -0 */, stencil, m, step};
    QPM_EACH_SLAB
    for (int i = 0; i < stencil->count; i++) m[i * step] = qpm_across(site, arrays->neighbour, values, i) - data.value;
    return data;
}

#endif
