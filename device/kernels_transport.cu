// Advection with Hancock's stepper. New outlets are found within the two passes, so a steady flow pays for no launch.
#include "launch.h"
#include "qpmuscl/kernels/transport.h"

namespace qpm::QPM_VARIANT
{
namespace
{

__device__ int faces_of(const Job &job, int64_t block)
{
    return job.arrays.first_row[block + 1] - job.arrays.first_row[block];
}

// `fixed_faces` is 0 where their number varies.
template <int dim, int fixed_faces>
__global__ void __launch_bounds__(threads_per_block, blocks_to_fit(dim < 3)) give_kernel(Job job, qpm_pass pass)
{
    const int32_t block = block_of(job, pass);
    if (!has_work(job, block, pass.end) || !find_tracer(job)) return;
    const qpm_stage stage = stage_of(job);
    const int faces = fixed_faces ? fixed_faces : faces_of(job, block);
    if (qpm_renews_within(&job.arrays, &stage))
        qpm_find_outlets(&job.arrays, dim, faces, static_cast<qpm_scalar>(stage.dt), block, lane());
    const qpm_variant variant = qpm_variant_of(&job.arrays, dim, faces, fixed_faces > 0);
    const int64_t row = job.arrays.first_row[block];
    qpm_unlimited unlimited = qpm_fit_unlimited(&job.arrays, variant, &stage, block, row, lane());
    const qpm_outflow_faces leaving =
        qpm_outflow_faces_of(&job.arrays, dim, &stage, block, row, lane(), &unlimited.range);
    if (variant.method == QPM_METHOD_QP) qpm_give_on_simplex(dim, &leaving, &unlimited);
    if (qpm_needs_slabs(dim, variant.method, leaving.count))
        qpm_give_in_slabs(dim, variant.method, &leaving, &unlimited);
}

__global__ void __launch_bounds__(threads_per_block) receive_kernel(Job job)
{
    const int64_t block = thread_number(job.tracer_bits) / QPM_WARP;
    if (!has_work(job, block, job.arrays.owned_blocks) || !find_tracer(job)) return;
    qpm_stage stage = stage_of(job);
    stage.rule.sum = QPM_IS_WHOLE; // as constants
    stage.is_local = false;
    if (qpm_renews_within(&job.arrays, &stage)) qpm_find_inlets(&job.arrays, block, lane());
    (void)qpm_receive_block(&job.arrays, &stage, job.clock, faces_of(job, block), block, job.arrays.first_row[block],
                            lane());
}

template <int dim> auto *kernel_for(int faces)
{
    return faces == dim + 1   ? give_kernel<dim, dim + 1>
           : faces == 2 * dim ? give_kernel<dim, 2 * dim>
                              : give_kernel<dim, 0>;
}

} // namespace

void give(const Job &job, const qpm_pass &pass, cudaStream_t stream)
{
    const int dim = job.arrays.dim;
    auto *kernel = dim == 1 ? give_kernel<1, 0> : dim == 2 ? kernel_for<2>(pass.faces) : kernel_for<3>(pass.faces);
    launch(kernel, threads_for_blocks(job, pass), stream, job, pass);
}

void receive(const Job &job, const qpm_pass &pass, cudaStream_t stream)
{
    launch(receive_kernel, threads_for_blocks(job, pass), stream, job);
}

} // namespace qpm::QPM_VARIANT
