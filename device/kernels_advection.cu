// Advection with Hancock's stepper. A warp has one tile at a time.
#include "launch.h"
#include "qpmuscl/drivers/advect.h"

namespace qpm::QPM_VARIANT
{
namespace
{

// Turning to a tracer moves the arrays' addresses into registers, so a single one has a kernel of its own. These are
// the tightest launch bounds with which nothing spills.
template <int dim, bool is_alone>
__global__ void __launch_bounds__(threads_per_block, dim == 3   ? 3
                                                     : is_alone ? 5
                                                                : 4) outflow_kernel(Job job, qpm_pass pass)
{
    if (is_alone) job.tracer_bits = 0;
    for_each_block(job, pass, [&](const qpm_stage &stage, int32_t tile) {
        qpm_find_outflow(&job.arrays, dim, &stage, job.clock, tile, lane());
    });
}

} // namespace

void find_outflow(const Job &job, const qpm_pass &pass, cudaStream_t stream)
{
    const int dim = job.arrays.dim;
    auto *kernel = dim == 1          ? outflow_kernel<1, false>
                   : dim == 3        ? outflow_kernel<3, false>
                   : job.tracer_bits ? outflow_kernel<2, false>
                                     : outflow_kernel<2, true>;
    launch(kernel, threads_for_blocks(job, pass), stream, job, pass);
}

} // namespace qpm::QPM_VARIANT
