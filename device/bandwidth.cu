// The memory bandwidth of a GPU, by McCalpin's STREAM triad.
#include "engine.h"

#include <algorithm>
#include <chrono>

namespace qpm
{
namespace
{

__global__ void triad_kernel(double *data, int64_t count)
{
    const int64_t i = thread_number();
    if (i < count) data[i] = data[count + i] + 3 * data[2 * count + i];
}

} // namespace

double triad_bandwidth(size_t bytes)
{
    const size_t count = bytes / (3 * sizeof(double)) / threads_per_block * threads_per_block;
    bytes = 3 * count * sizeof(double);
    const Stream stream = new_stream();
    const DeviceMemory data = device_memory(bytes);
    QPM_CUDA(cudaMemsetAsync(data.get(), 0, bytes, stream.get()));
    double best = 0;
    double seconds = 0;
    for (int repeats = 1; seconds < 0.05; repeats *= 2) {
        QPM_CUDA(cudaStreamSynchronize(stream.get()));
        const auto start = std::chrono::steady_clock::now();
        for (int repeat = 0; repeat < repeats; repeat++)
            launch(triad_kernel, static_cast<int64_t>(count), stream.get(), static_cast<double *>(data.get()),
                   static_cast<int64_t>(count));
        QPM_CUDA(cudaStreamSynchronize(stream.get()));
        const double taken = std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
        best = std::max(best, static_cast<double>(bytes) * repeats / taken);
        seconds = repeats > 1 ? taken : 0; // the first launch loads the kernel
    }
    return best;
}

} // namespace qpm
