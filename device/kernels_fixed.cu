// The reconstruction of the common shapes, unrolled and all in registers.
#define QPM_FIXED_SHAPES
#include "launch.h"
#include "qpmuscl/drivers/predict.h"
#include "qpmuscl/drivers/reconstruct.h"

namespace qpm::QPM_VARIANT
{
namespace
{

// Light kernels get 80 or 96 registers. Left to itself, ptxas would spill a little to get by with fewer.
constexpr int blocks_to_fit(int faces, qpm_cell_solver solver)
{
    return solver != QPM_BY_SLABS ? 6 : faces == 3 ? 5 : 0;
}

// With `one_field`, nothing is kept in registers for further fields, and more warps fit on a multiprocessor.
template <int dim, int faces, qpm_method method, bool one_field = false, qpm_cell_solver solver = QPM_BY_SLABS>
__global__ void __launch_bounds__(threads_per_block,
                                  dim == 2 && method != QPM_METHOD_LP ? blocks_to_fit(faces, solver) : 0)
    reconstruct_kernel(Job job, qpm_pass pass)
{
    const int32_t block = block_of(job, pass);
    if (!has_work(job, block, pass.end)) return;

    const qpm_stage stage = stage_of(job);
    if (!one_field && qpm_sleeps(&job.arrays, &stage, job.clock, block)) return;
    const qpm_site site = qpm_listed_site(&job.arrays, block, lane());
    qpm_variant variant = qpm_variant_of(&job.arrays, dim, faces, true);
    variant.method = method;
    variant.solver = solver;
    if (one_field) variant.fields = 1;
    if (solver == QPM_IN_BOX) variant.bounds = QPM_BOUNDS_RANGE;
    qpm_reconstruct_sites(&job.arrays, variant, &site, stage.input, job.gradients);
    if (method != QPM_METHOD_LP && stage.rule.predicts)
        qpm_predict(&job.arrays, dim, variant.fields, qpm_faces_of(&job.arrays, block), &stage, &site);
}

template <int dim, int faces> void reconstruct_shape(const Job &job, const qpm_pass &pass, cudaStream_t stream)
{
    const qpm_method method = job.arrays.scheme.method;
    auto *kernel = method == QPM_METHOD_LSF  ? reconstruct_kernel<dim, faces, QPM_METHOD_LSF>
                   : method == QPM_METHOD_LP ? reconstruct_kernel<dim, faces, QPM_METHOD_LP>
                   : job.arrays.fields == 1  ? reconstruct_kernel<dim, faces, QPM_METHOD_QP, true>
                                             : reconstruct_kernel<dim, faces, QPM_METHOD_QP>;
    if constexpr (dim > 1 && faces == dim + 1) {
        if (pass.solver == QPM_ON_SIMPLEX)
            kernel = reconstruct_kernel<dim, faces, QPM_METHOD_QP, false, QPM_ON_SIMPLEX>;
    }
    if constexpr (dim > 1 && faces == 2 * dim) {
        if (pass.solver == QPM_IN_BOX) kernel = reconstruct_kernel<dim, faces, QPM_METHOD_QP, false, QPM_IN_BOX>;
    }
    launch(kernel, threads_for_blocks(job, pass), stream, job, pass);
}

} // namespace

void reconstruct_fixed(const Job &job, const qpm_pass &pass, cudaStream_t stream)
{
#define CALL_SHAPE(dimension, count)                                                                                   \
    if (job.arrays.dim == (dimension) && pass.faces == (count)) reconstruct_shape<dimension, count>(job, pass, stream);
    QPM_SHAPES(CALL_SHAPE)
}

} // namespace qpm::QPM_VARIANT
