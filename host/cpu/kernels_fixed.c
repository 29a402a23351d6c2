/* The reconstruction of the common shapes, unrolled. */
#define QPM_FIXED_SHAPES
#include "cpu/cpu.h"
#include "qpmuscl/reconstruct.h"

QPM_KERNEL void sweep(const qpm_arrays *arrays, int dim, int faces, int fields, qpm_method method, qpm_range blocks,
                      void *input, double *gradients)
{
    const qpm_arrays own = *arrays; /* no store can alias a copy */
    for (int32_t block = blocks.first; block < blocks.end; block++)
        qpm_reconstruct_block(&own, dim, faces, fields, method, block, 0, input, gradients);
}

QPM_KERNEL void sweep_shape(const qpm_arrays *arrays, int dim, int faces, qpm_range blocks, void *input, double *gradients)
{
    const qpm_method method = arrays->scheme.method;
    if (method == QPM_METHOD_LSF) sweep(arrays, dim, faces, arrays->fields, QPM_METHOD_LSF, blocks, input, gradients);
    else if (method == QPM_METHOD_LP) sweep(arrays, dim, faces, arrays->fields, QPM_METHOD_LP, blocks, input, gradients);
    else if (arrays->fields == 1) sweep(arrays, dim, faces, 1, QPM_METHOD_QP, blocks, input, gradients);
    else sweep(arrays, dim, faces, arrays->fields, QPM_METHOD_QP, blocks, input, gradients);
}

#define DEFINE_SHAPE(dim, faces)                                                                                       \
    __attribute__((noinline)) static void sweep_##dim##d_##faces(const qpm_arrays *arrays, qpm_range blocks,           \
                                                                 void *input, double *gradients)                       \
    {                                                                                                                  \
        sweep_shape(arrays, dim, faces, blocks, input, gradients);                                                     \
    }
QPM_SHAPES(DEFINE_SHAPE)

void QPM_VARIANT_NAME(qpm_reconstruct_fixed)(const qpm_arrays *arrays, int faces, qpm_range blocks, void *input,
                                             double *gradients)
{
#define CALL_SHAPE(dimension, count)                                                                                   \
    if (arrays->dim == (dimension) && faces == (count)) sweep_##dimension##d_##count(arrays, blocks, input, gradients);
    QPM_SHAPES(CALL_SHAPE)
}
