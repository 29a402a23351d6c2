// The launches of the kernels, which are compiled once for each precision. One thread has one cell, ghost or point.
#ifndef QPM_DEVICE_LAUNCH_H
#define QPM_DEVICE_LAUNCH_H

#include "check.h"
#include "qpmuscl/kernels/engine.h"

#include <algorithm>

namespace qpm
{

// What every kernel of a stage takes. A kernel does nothing while the clock is not active, unless it is `forced`.
struct Job {
    qpm_arrays arrays;
    qpm_clock *clock;
    qpm_stage_rule rule;
    bool forced;
    bool measure;      // the cells' rates
    double *gradients; // see qpm_stage
    // Thread blocks that follow each other take the same cells for 2^tracer_bits tracers, so that what those share
    // comes from the cache.
    int tracer_bits;
    int most_blocks; // of a launch that strides over tiles
};

using Launcher = void(const Job &, const qpm_pass &, cudaStream_t);

struct Kernels {
    Launcher *of_action[QPM_KERNEL_COUNT];
    void (*flatten)(const Job &, const int32_t *slots, int32_t count, cudaStream_t);
    void (*pack)(const Job &, qpm_cargo cargo, void *buffer, cudaStream_t);
    void (*unpack)(const Job &, qpm_cargo cargo, const void *buffer, cudaStream_t);
    void (*import)(const Job &, const double *values, const double *boundary_values, cudaStream_t);
    void (*evaluate)(const Job &, const qpm_varying_data &, double share, cudaStream_t);
    // `scratch` has a column for each thread.
    void (*react)(const Job &, const qpm_varying_data &, double share, qpm_scratch scratch, cudaStream_t);
    // Writes one field of the solution as doubles or, with `means`, its distance from them times the volume. A slot
    // with no volume gets `none`.
    void (*widen)(const Job &, int field, bool primitive, const double *means, double none, double *out, cudaStream_t);
};

namespace in_double
{
extern const Kernels kernels;
}

namespace in_single
{
extern const Kernels kernels;
}

#ifdef QPM_VARIANT
namespace QPM_VARIANT
{
Launcher reconstruct_fixed, find_outflow, reconstruct_lattice, find_lattice_outflow;
} // namespace QPM_VARIANT
#endif

constexpr int threads_per_block = 128;

#ifdef __CUDACC__
__device__ inline int64_t thread_number(int tracer_bits = 0)
{
    return int64_t{blockIdx.x >> tracer_bits} * threads_per_block + threadIdx.x;
}

// Turns the job to the tracer of this thread block. False if there is none.
__device__ inline bool find_tracer(Job &job)
{
    if (job.tracer_bits == 0) return true;
    const auto tracer = static_cast<int32_t>(blockIdx.x & ((1U << job.tracer_bits) - 1));
    if (tracer >= job.arrays.tracer_count) return false;
    qpm_turn_to_tracer(&job.arrays, tracer, job.arrays.tracers + tracer);
    return true;
}

__device__ inline int lane() { return static_cast<int>(threadIdx.x % QPM_WARP); }
__device__ inline qpm_stage stage_of(const Job &job)
{
    return qpm_stage_of(&job.arrays, job.clock, job.rule, job.measure);
}
__device__ inline bool has_work(const Job &job, int64_t item, int64_t end)
{
    return item < end && (job.forced || job.clock->active);
}

__device__ inline int32_t block_of(const Job &job, const qpm_pass &pass)
{
    return static_cast<int32_t>(pass.first + thread_number(job.tracer_bits) / QPM_WARP);
}

// Calls work(stage, block or tile) for each of the warp's. A pass over a list of tiles has a fixed grid, which strides
// over it.
template <typename Work> __device__ __forceinline__ void for_each_block(Job &job, const qpm_pass &pass, Work work)
{
    const int32_t end = qpm_end_of(&job.arrays, &pass);
    if (!has_work(job, block_of(job, pass), end) || !find_tracer(job)) return;
    const qpm_stage stage = stage_of(job);
    const auto stride = static_cast<int32_t>(gridDim.x >> job.tracer_bits) * (threads_per_block / QPM_WARP);
    for (int32_t place = block_of(job, pass); place < end; place += stride)
        work(stage, qpm_item_of(&job.arrays, &pass, place));
}

// Likewise, for each of the thread block's tiles of the lattices.
template <typename Work> __device__ __forceinline__ void for_each_tile(Job &job, const qpm_pass &pass, Work work)
{
    const int32_t end = qpm_end_of(&job.arrays, &pass);
    const auto first = static_cast<int32_t>(pass.first + (blockIdx.x >> job.tracer_bits));
    if (!has_work(job, first, end) || !find_tracer(job)) return;
    const qpm_stage stage = stage_of(job);
    for (int32_t place = first; place < end; place += static_cast<int32_t>(gridDim.x >> job.tracer_bits))
        work(stage, qpm_item_of(&job.arrays, &pass, place));
}

__device__ inline qpm_team team()
{
    return {lane(), static_cast<int>(threadIdx.x / QPM_WARP), threads_per_block / QPM_WARP};
}

inline int64_t threads_for(const Job &job, int64_t items)
{
    return (items + threads_per_block - 1) / threads_per_block * threads_per_block << job.tracer_bits;
}

inline int64_t threads_for_blocks(const Job &job, const qpm_pass &pass)
{
    const int64_t all = int64_t{pass.end - pass.first} * QPM_WARP;
    return threads_for(job, pass.is_listed ? std::min(all, int64_t{job.most_blocks} * threads_per_block) : all);
}

inline int64_t threads_for_tiles(const Job &job, const qpm_pass &pass)
{
    return threads_for(job, int64_t{std::min(pass.end - pass.first, job.most_blocks)} * threads_per_block);
}

// Each thread block gets `bytes` of shared memory.
template <typename... Parameters, typename... Arguments>
void launch_sharing(void (*kernel)(Parameters...), int64_t threads, int32_t bytes, cudaStream_t stream,
                    Arguments... arguments)
{
    if (threads <= 0) return;
    const auto blocks = static_cast<unsigned>((threads + threads_per_block - 1) / threads_per_block);
    // The call's own result: cudaGetLastError might give an earlier error of the caller's.
    [&](Parameters... values) {
        void *addresses[] = {&values...};
        check(cudaLaunchKernel(reinterpret_cast<const void *>(kernel), blocks, threads_per_block, addresses,
                               static_cast<size_t>(bytes), stream),
              "a kernel's launch");
    }(arguments...);
}

template <typename Kernel, typename... Arguments>
void launch(Kernel *kernel, int64_t threads, cudaStream_t stream, Arguments... arguments)
{
    launch_sharing(kernel, threads, 0, stream, arguments...);
}
#endif

} // namespace qpm

#endif
