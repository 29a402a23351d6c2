// Advection with vertex bounds. A warp has one tile of a list, and those beyond its end leave at once.
#include "launch.h"
#include "qpmuscl/kernels/carry.h"

namespace qpm::QPM_VARIANT
{
namespace
{

template <int dim> __global__ void __launch_bounds__(threads_per_block, 1) carry_kernel(Job job, qpm_pass pass)
{
    if (!find_block(job, pass)) return;
    const qpm_stage stage = stage_of(job);
    qpm_carry_tile(&job.arrays, dim, &stage, item_of(job, pass), lane());
}

__global__ void __launch_bounds__(threads_per_block) collect_kernel(Job job, qpm_pass pass)
{
    if (find_block(job, pass)) qpm_collect_tile(&job.arrays, stage_of(job), job.clock, item_of(job, pass), lane());
}

__global__ void __launch_bounds__(threads_per_block) rates_kernel(Job job, qpm_pass pass)
{
    if (find_block(job, pass)) (void)qpm_rate_of_block(&job.arrays, item_of(job, pass), lane());
}

} // namespace

void carry(const Job &job, const qpm_pass &pass, cudaStream_t stream)
{
    const int dim = job.arrays.dim;
    launch(dim == 1   ? carry_kernel<1>
           : dim == 2 ? carry_kernel<2>
                      : carry_kernel<3>,
           threads_for_blocks(job, pass), stream, job, pass);
}

void collect(const Job &job, const qpm_pass &pass, cudaStream_t stream)
{
    launch(collect_kernel, threads_for_blocks(job, pass), stream, job, pass);
}

void measure_rates(const Job &job, const qpm_pass &pass, cudaStream_t stream)
{
    launch(rates_kernel, threads_for_blocks(job, pass), stream, job, pass);
}

} // namespace qpm::QPM_VARIANT
