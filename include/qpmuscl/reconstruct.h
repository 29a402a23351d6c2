/* The first pass of a stage: solve each cell's problem for each field, and store the values at its faces. */
#ifndef QPMUSCL_RECONSTRUCT_H
#define QPMUSCL_RECONSTRUCT_H

#include "blocks.h"
#include "fit.h"

QPM_KERNEL void qpm_store_gradient(const qpm_arrays *arrays, int dim, int64_t block, int lane, int field, qpm_vec z,
                                   double *gradients)
{
    const qpm_real *unfactor = (const qpm_real *)arrays->unfactor + qpm_position(block * dim * 3, lane);
    const int32_t *cells = arrays->cell + qpm_position(block, lane) * QPM_LANES;
    for (ptrdiff_t axis = 0; axis < 3; axis++) {
        const qpm_real component = qpm_dot(dim, qpm_vec_load(dim, unfactor + axis * QPM_ROW, (ptrdiff_t)3 * QPM_ROW), z);
        for (int k = 0; k < QPM_LANES; k++)
            if (cells[k] >= 0)
                gradients[((int64_t)cells[k] * arrays->fields + field) * 3 + axis] = (double)qpm_lane(component, k);
    }
}

/* With `gradients`, it writes those in place of the face values. */
QPM_KERNEL void qpm_reconstruct_block(const qpm_arrays *arrays, int dim, int faces, int fields, qpm_method method,
                                      int64_t block, int lane, void *input, double *gradients)
{
    const int64_t row = arrays->first_row[block];
    const int64_t side = qpm_position(row, lane);
    const qpm_bounds bounds = arrays->scheme.bounds;
    const qpm_real *geometry = (const qpm_real *)arrays->geometry + qpm_position(row * 2 * dim, lane);
    const qpm_vectors offsets = {geometry, (ptrdiff_t)2 * dim * QPM_ROW, QPM_ROW};
    const qpm_vectors centres = {geometry + (ptrdiff_t)dim * QPM_ROW, offsets.step, QPM_ROW};
    qpm_stencil stencil = {dim,
                           faces,
                           offsets,
                           {bounds == QPM_BOUNDS_CENTROID ? offsets.data : centres.data, offsets.step, QPM_ROW},
                           arrays->weight ? (const qpm_real *)arrays->weight + side : NULL,
                           arrays->share ? (const qpm_real *)arrays->share + side : NULL,
                           QPM_ROW};
#ifdef QPM_FIXED_SHAPES
    /* From a private copy, the compiler can lift all that depends on geometry alone out of the loop over fields. */
    qpm_real normals[3 * QPM_MAX_FIXED_FACES];
    QPM_UNROLL
    for (int i = 0; i < faces; i++)
        qpm_vec_store(dim, qpm_vector_at(dim, stencil.normals, i), normals + (ptrdiff_t)3 * i);
    const qpm_vectors private_normals = {normals, 3, 1};
    stencil.normals = private_normals;
#endif

    for (int field = 0; field < fields; field++) {
        const qpm_scalar *values = qpm_field(input, arrays->slot_step, field);
        const qpm_real own = ((const qpm_real *)values)[qpm_position(block, lane)] + qpm_zero(); /* never -0 */
        qpm_real *trace = qpm_reals(arrays->trace, arrays->side_step, field) + side;
#ifdef QPM_FIXED_SHAPES
        qpm_real m[QPM_MAX_FIXED_FACES];
        const ptrdiff_t m_step = 1;
#else
        qpm_real *m = trace; /* as scratch, so that no array limits the number of faces */
        const ptrdiff_t m_step = QPM_ROW;
#endif
        QPM_EACH_SLAB
        for (int i = 0; i < faces; i++)
            m[i * m_step] = qpm_gather(values, arrays->neighbour + (side + (int64_t)i * QPM_ROW) * QPM_LANES) - own;

        qpm_slabs slabs;
        const qpm_vec z = qpm_fit(&stencil, method, bounds, (qpm_scalar)arrays->scheme.steepen, own, m, m_step, &slabs);
        if (gradients) {
            qpm_store_gradient(arrays, dim, block, lane, field, z, gradients);
        } else if (bounds == QPM_BOUNDS_CENTROID) {
            QPM_EACH_SLAB
            for (int i = 0; i < faces; i++)
                trace[(ptrdiff_t)i * QPM_ROW] = own + qpm_dot(dim, qpm_vector_at(dim, centres, i), z);
        } else {
            /* These bounds are on the face values themselves; the clamp takes off the solver's rounding. */
            QPM_EACH_SLAB
            for (int i = 0; i < faces; i++) {
                const qpm_real change = qpm_dot(dim, qpm_slab_normal(&slabs, i), z);
                trace[(ptrdiff_t)i * QPM_ROW] = own + qpm_slab_clamp(&slabs, i, change);
            }
        }
    }
}

#endif
