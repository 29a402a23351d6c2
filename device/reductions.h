// Reductions over cells, with CUB and cuBLAS. All arrays and results are on the device, and nothing waits.
#ifndef QPM_DEVICE_REDUCTIONS_H
#define QPM_DEVICE_REDUCTIONS_H

#include "resources.h"

struct cublasContext;

namespace qpm
{

class Reductions
{
  public:
    Reductions(int count, cudaStream_t stream);
    ~Reductions();
    cublasContext *blas();
    Reductions(const Reductions &) = delete;
    Reductions &operator=(const Reductions &) = delete;

    void max(const float *values, float *result);
    void max(const double *values, double *result);
    void min(const double *values, double *result);
    void dot(const double *a, const double *b, double *result);
    void sum_of_magnitudes(const double *values, double *result);

  private:
    int count_;
    cudaStream_t stream_;
    size_t scratch_bytes_ = 0;
    DeviceMemory scratch_, terms_; // the second only without cuBLAS
    cublasContext *blas_ = nullptr;
};

} // namespace qpm

#endif
