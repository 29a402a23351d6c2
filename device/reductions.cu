#include "reductions.h"

#include <cub/device/device_reduce.cuh>
#ifndef QPM_WITHOUT_CUBLAS
#include <cublas_v2.h>
#endif

#include <algorithm>

namespace qpm
{

// CUB looks at the thread's last error, which may be an old one of the caller's.
#define QPM_CUB(call) ((void)cudaGetLastError(), QPM_CUDA(call))

Reductions::Reductions(int count, cudaStream_t stream) : count_(count), stream_(stream)
{
    size_t bytes[3] = {};
    const double *wide = nullptr;
    const float *narrow = nullptr;
    QPM_CUB(cub::DeviceReduce::Max(nullptr, bytes[0], wide, static_cast<double *>(nullptr), count, stream));
    QPM_CUB(cub::DeviceReduce::Min(nullptr, bytes[1], wide, static_cast<double *>(nullptr), count, stream));
    QPM_CUB(cub::DeviceReduce::Max(nullptr, bytes[2], narrow, static_cast<float *>(nullptr), count, stream));
    scratch_bytes_ = std::max({bytes[0], bytes[1], bytes[2]});
#ifdef QPM_WITHOUT_CUBLAS
    QPM_CUB(cub::DeviceReduce::Sum(nullptr, bytes[0], static_cast<double *>(nullptr), static_cast<double *>(nullptr),
                                   count, stream));
    scratch_bytes_ = std::max(scratch_bytes_, bytes[0]);
    terms_ = device_memory(sizeof(double) * static_cast<size_t>(count + 1));
#endif
    scratch_ = device_memory(scratch_bytes_);
}

void Reductions::max(const float *values, float *result)
{
    QPM_CUB(cub::DeviceReduce::Max(scratch_.get(), scratch_bytes_, values, result, count_, stream_));
}

void Reductions::max(const double *values, double *result)
{
    QPM_CUB(cub::DeviceReduce::Max(scratch_.get(), scratch_bytes_, values, result, count_, stream_));
}

void Reductions::min(const double *values, double *result)
{
    QPM_CUB(cub::DeviceReduce::Min(scratch_.get(), scratch_bytes_, values, result, count_, stream_));
}

#ifdef QPM_WITHOUT_CUBLAS

// Term k is a_k b_k or, without `b`, |a_k|.
static __global__ void list_terms(const double *a, const double *b, int count, double *terms)
{
    const int k = static_cast<int>(blockIdx.x * blockDim.x + threadIdx.x);
    if (k < count) terms[k] = b ? a[k] * b[k] : fabs(a[k]);
}

Reductions::~Reductions() = default;

cublasContext *Reductions::blas() { return nullptr; }

void Reductions::dot(const double *a, const double *b, double *result)
{
    constexpr int threads = 256;
    auto *terms = static_cast<double *>(static_cast<void *>(terms_.get()));
    (void)cudaGetLastError();
    list_terms<<<count_ / threads + 1, threads, 0, stream_>>>(a, b, count_, terms);
    QPM_CUDA(cudaGetLastError());
    QPM_CUB(cub::DeviceReduce::Sum(scratch_.get(), scratch_bytes_, terms, result, count_, stream_));
}

void Reductions::sum_of_magnitudes(const double *values, double *result) { dot(values, nullptr, result); }

#else

static void check_blas(cublasStatus_t result, const char *call)
{
    if (result == CUBLAS_STATUS_SUCCESS) return;
    if (result == CUBLAS_STATUS_ALLOC_FAILED) check(cudaErrorMemoryAllocation, call);
    Failure failure = {QPM_ERR_DEVICE, {}};
    (void)std::snprintf(failure.error.message, sizeof failure.error.message, "cuBLAS failed in %s: %s", call,
                        cublasGetStatusString(result));
    throw Failure(failure);
}

#define QPM_CUBLAS(call) check_blas(call, #call)

Reductions::~Reductions()
{
    if (blas_) (void)cublasDestroy(blas_);
}

// Not made at once, as it is slow to make and the reconstruction alone needs none.
cublasContext *Reductions::blas()
{
    if (blas_) return blas_;
    QPM_CUBLAS(cublasCreate(&blas_));
    QPM_CUBLAS(cublasSetStream(blas_, stream_));
    QPM_CUBLAS(cublasSetPointerMode(blas_, CUBLAS_POINTER_MODE_DEVICE));
    return blas_;
}

void Reductions::dot(const double *a, const double *b, double *result)
{
    QPM_CUBLAS(cublasDdot(blas(), count_, a, 1, b, 1, result));
}

void Reductions::sum_of_magnitudes(const double *values, double *result)
{
    QPM_CUBLAS(cublasDasum(blas(), count_, values, 1, result));
}

#endif

} // namespace qpm
