/* A cell's problem as it lies in a plan: its geometry, and its neighbours' values. */
#ifndef QPMUSCL_STENCILS_H
#define QPMUSCL_STENCILS_H

#include "../fit.h"
#include "blocks.h"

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

/* One field of the cells at the position `at`, whose first side is `side`. The differences go to `m`, which is either
 * registers or, so that no array limits the number of faces, the rows that will take the result. */
QPM_KERNEL qpm_field_data qpm_gather_field(const qpm_arrays *arrays, qpm_variant variant, const qpm_stencil *stencil,
                                           const qpm_real *values, int64_t at, int64_t side, qpm_real *m)
{
    const int step = variant.is_fixed ? 1 : QPM_ROW; /* NOLINT(bugprone-branch-clone): it is 1 for whole vectors */
    const qpm_field_data data = {values[at] + qpm_zero() /* never -0 */, stencil, m, step};
    QPM_EACH_SLAB
    for (int i = 0; i < variant.faces; i++)
        m[i * data.step] =
            qpm_gather(values, arrays->neighbour + (side + (int64_t)i * QPM_ROW) * QPM_LANES) - data.value;
    return data;
}

#endif
