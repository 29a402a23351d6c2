// Owners of CUDA resources. A failure to release one is dropped: it would repeat an earlier error, which was reported.
#ifndef QPM_DEVICE_RESOURCES_H
#define QPM_DEVICE_RESOURCES_H

#include "check.h"

#include <memory>

namespace qpm
{

template <typename T, cudaError_t (*release)(T *)> struct Releaser {
    void operator()(T *resource) const { (void)release(resource); }
};

template <typename T, cudaError_t (*release)(T *)> using Owned = std::unique_ptr<T, Releaser<T, release>>;
using DeviceMemory = Owned<void, cudaFree>;
using PinnedMemory = Owned<void, cudaFreeHost>;
using Stream = Owned<CUstream_st, cudaStreamDestroy>;
using Event = Owned<CUevent_st, cudaEventDestroy>;
using Graph = Owned<CUgraph_st, cudaGraphDestroy>;
using GraphExec = Owned<CUgraphExec_st, cudaGraphExecDestroy>;

inline DeviceMemory device_memory(size_t bytes)
{
    void *memory = nullptr;
    QPM_CUDA(cudaMalloc(&memory, bytes ? bytes : 1));
    return DeviceMemory(memory);
}

inline PinnedMemory pinned_memory(size_t bytes)
{
    void *memory = nullptr;
    QPM_CUDA(cudaMallocHost(&memory, bytes ? bytes : 1));
    return PinnedMemory(memory);
}

inline Stream new_stream()
{
    cudaStream_t stream = nullptr;
    QPM_CUDA(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking));
    return Stream(stream);
}

inline Event new_event()
{
    cudaEvent_t event = nullptr;
    QPM_CUDA(cudaEventCreateWithFlags(&event, cudaEventDisableTiming));
    return Event(event);
}

inline void copy_async(void *to, const void *from, size_t bytes, cudaMemcpyKind kind, cudaStream_t stream)
{
    if (bytes) QPM_CUDA(cudaMemcpyAsync(to, from, bytes, kind, stream));
}

} // namespace qpm

#endif
