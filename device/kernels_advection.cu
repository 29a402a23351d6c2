// Advection with Hancock's stepper. A warp has one tile at a time.
#include "launch.h"
#include "qpmuscl/drivers/advect.h"

namespace qpm::QPM_VARIANT
{
namespace
{

template <int dim>
__global__ void __launch_bounds__(threads_per_block, dim < 3 ? 4 : 2) outflow_kernel(Job job, qpm_pass pass)
{
    for_each_block(job, pass, [&](const qpm_stage &stage, int32_t tile) {
        qpm_find_outflow(&job.arrays, dim, &stage, job.clock, tile, lane());
    });
}

__global__ void __launch_bounds__(threads_per_block) rates_kernel(Job job, qpm_pass pass)
{
    if (has_work(job, block_of(job, pass), pass.end)) (void)qpm_rate_of_block(&job.arrays, block_of(job, pass), lane());
}

} // namespace

void find_outflow(const Job &job, const qpm_pass &pass, cudaStream_t stream)
{
    const int dim = job.arrays.dim;
    auto *kernel = dim == 1 ? outflow_kernel<1> : dim == 2 ? outflow_kernel<2> : outflow_kernel<3>;
    launch(kernel, threads_for_blocks(job, pass), stream, job, pass);
}

void measure_rates(const Job &job, const qpm_pass &pass, cudaStream_t stream)
{
    launch(rates_kernel, threads_for_blocks(job, pass), stream, job, pass);
}

} // namespace qpm::QPM_VARIANT
