// cuBLAS level 1 and gemv in single and double precision, as checked work on the handle's stream.
#include <cublas_v2.h>

#include <cmath>

#include "runtime.hpp"
using namespace gpusim;

namespace
{
struct Handle {
    int device;
    cudaStream_t stream = nullptr;
    cublasPointerMode_t pointer_mode = CUBLAS_POINTER_MODE_HOST;
    cublasMath_t math_mode = CUBLAS_DEFAULT_MATH;
    cublasAtomicsMode_t atomics_mode = CUBLAS_ATOMICS_NOT_ALLOWED;
};
GLOBAL(handles, std::map<void *, std::unique_ptr<Handle>>)

// cuBLAS has its own status codes and leaves the runtime's error state alone.
template <class Body> cublasStatus_t blas_call(const char *name, Body body)
{
    const cudaError_t before = last_error, code = api_call(name, body);
    last_error = before;
    if (code == cudaErrorInitializationError || code == cudaErrorNoDevice) return CUBLAS_STATUS_NOT_INITIALIZED;
    return code == cudaSuccess             ? CUBLAS_STATUS_SUCCESS
           : code == cudaErrorInvalidValue ? CUBLAS_STATUS_INVALID_VALUE
                                           : CUBLAS_STATUS_EXECUTION_FAILED;
}
#define BLAS(...) return blas_call(__func__, [&] { __VA_ARGS__; })

Handle &handle_of(cublasHandle_t handle)
{
    auto found = handles().find(handle);
    if (found == handles().end()) misuse(cudaErrorInitializationError, "invalid or destroyed cuBLAS handle");
    return *found->second;
}

// A strided vector in device memory, checked when the work runs.
template <class T> class Vector
{
    const char *call;
    u64 address;
    T *first = nullptr;
    s64 step;

  public:
    Vector(const char *call_name, int device, const T *pointer, s64 n, s64 stride)
        : call(call_name), address((u64)pointer), step(stride)
    {
        if (n <= 0) return;
        const u64 span = (n - 1) * std::abs(step), bytes = (span + 1) * sizeof(T);
        const Allocation *a = allocation_at(address);
        if (!a || !a->holds(address, bytes) || !reachable(*a, device) || address % sizeof(T))
            fatal(
                format(
                    "%s: an operand of %lu bytes is out of bounds, misaligned, freed or not memory of this device\n  ",
                    call, bytes) +
                describe_address(address));
        first = (T *)(a->storage + (address - a->address)) + (step < 0 ? span : 0);
    }
    T &at(s64 i) const { return first[i * step]; }
    T operator[](s64 i) const
    {
        const u64 poison = GS_POISON;
        if (!memcmp(&at(i), &poison, sizeof(T)) && !settings().allow_uninit)
            fatal(format("%s: read of uninitialised memory in element %ld\n  ", call, i) + describe_address(address));
        return at(i);
    }
};

// One routine call; it is copied into the queued work.
template <class T> struct Call {
    const char *name = current_call;
    Handle handle;

    explicit Call(cublasHandle_t h) : handle(handle_of(h))
    {
        if (handle.device != current_device) misuse(cudaErrorInvalidDevice, "the handle belongs to another device");
    }
    bool host_scalars() const { return handle.pointer_mode == CUBLAS_POINTER_MODE_HOST; }
    template <class U> Vector<U> vector(const U *pointer, s64 n, s64 step) const
    {
        return {name, handle.device, pointer, n, step};
    }

    void check_host_scalar(const void *pointer) const
    {
        const Allocation *a = allocation_at((u64)pointer);
        if (!pointer || (a && !a->host_visible()))
            misuse(cudaErrorInvalidValue, "a scalar is not in host memory, but the pointer mode is host");
    }
    // A host scalar is read now, a device scalar when the work runs.
    std::function<T()> scalar(const T *pointer) const
    {
        if (!host_scalars()) return [call = *this, pointer] { return call.vector(pointer, 1, 1)[0]; };
        check_host_scalar(pointer);
        return [value = *pointer] { return value; };
    }
    void run(s64 read, s64 written, s64 flops, const std::function<void()> &body) const
    {
        auto amount = [](s64 n) { return std::max<s64>(n, 0); };
        submit(stream_of(handle.stream), {"kernel", [=, name = name] {
                                              body();
                                              profile::library_call(name, amount(read) * sizeof(T),
                                                                    amount(written) * sizeof(T), amount(flops),
                                                                    sizeof(T) == 8);
                                          }});
    }
    template <class R, class Compute> void reduce(s64 read, s64 flops, R *result, Compute compute) const
    {
        if (!host_scalars())
            return run(read, 0, flops, [=, call = *this] { call.vector(result, 1, 1).at(0) = compute(); });
        check_host_scalar(result);
        Stream &stream = stream_of(handle.stream);
        if (stream.capture)
            illegal_in_capture(*stream.capture, cudaErrorStreamCaptureUnsupported,
                               "a result in host pointer mode needs a wait");
        run(read, 0, flops, [=] { *result = compute(); });
        profile::count("blocking_cublas_results");
        synchronize(stream);
    }
};

// Pairwise, so that rounding differs from a host loop, as it does on a GPU.
template <class Term> auto tree_sum(s64 begin, s64 end, const Term &term) -> decltype(term(0))
{
    if (end - begin > 8) return tree_sum(begin, (begin + end) / 2, term) + tree_sum((begin + end) / 2, end, term);
    decltype(term(0)) sum = 0;
    for (s64 i = begin; i < end; i++) sum += term(i);
    return sum;
}

template <class T> void dot(Call<T> c, s64 n, const T *x, s64 incx, const T *y, s64 incy, T *result)
{
    c.reduce(x == y ? n : 2 * n, 2 * n, result, [=] {
        return tree_sum(0, n, [a = c.vector(x, n, incx), b = c.vector(y, n, incy)](s64 i) { return a[i] * b[i]; });
    });
}

template <class T> void asum(Call<T> c, s64 n, const T *x, s64 incx, T *result)
{
    if (incx <= 0) n = 0;
    c.reduce(n, n, result,
             [=] { return tree_sum(0, n, [a = c.vector(x, n, incx)](s64 i) { return std::abs(a[i]); }); });
}

template <class T> void nrm2(Call<T> c, s64 n, const T *x, s64 incx, T *result)
{
    if (incx <= 0) n = 0;
    c.reduce(n, 2 * n, result, [=] { // the wider exponent avoids overflow
        return (T)std::sqrt(tree_sum(0, n, [a = c.vector(x, n, incx)](s64 i) { return (long double)a[i] * a[i]; }));
    });
}

template <class T, class Index> void extreme(Call<T> c, s64 n, const T *x, s64 incx, Index *result, int sign)
{
    if (incx <= 0) n = 0;
    c.reduce(n, 0, result, [=] {
        const auto a = c.vector(x, n, incx);
        s64 best = 0;
        for (s64 i = 0; i < n; i++)
            if (sign * std::abs(a[i]) > sign * std::abs(a[best])) best = i;
        return Index(n > 0 ? best + 1 : 0);
    });
}

template <class T> void axpy(Call<T> c, s64 n, const T *alpha, const T *x, s64 incx, T *y, s64 incy)
{
    c.run(2 * n, n, 2 * n, [=, factor = c.scalar(alpha)] {
        const auto a = c.vector(x, n, incx), b = c.vector(y, n, incy);
        if (const T f = factor())
            for (s64 i = 0; i < n; i++) b.at(i) = std::fma(f, a[i], b[i]);
    });
}

template <class T> void scal(Call<T> c, s64 n, const T *alpha, T *x, s64 incx)
{
    if (incx <= 0) n = 0;
    c.run(n, n, n, [=, factor = c.scalar(alpha)] {
        const auto a = c.vector(x, n, incx);
        const T f = factor();
        for (s64 i = 0; i < n; i++) a.at(i) = f * a[i];
    });
}

template <class T> void copy_or_swap(Call<T> c, s64 n, const T *x, s64 incx, T *y, s64 incy, bool swap)
{
    c.run(swap ? 2 * n : n, swap ? 2 * n : n, 0, [=] {
        const auto a = c.vector(x, n, incx), b = c.vector(y, n, incy);
        for (s64 i = 0; i < n; i++) swap ? std::swap(a.at(i), b.at(i)) : void(b.at(i) = a.at(i));
    });
}

template <class T>
void gemv(Call<T> c, cublasOperation_t op, s64 m, s64 n, const T *alpha, const T *A, s64 lda, const T *x, s64 incx,
          const T *beta, T *y, s64 incy)
{
    if (m < 0 || n < 0 || lda < std::max<s64>(m, 1) || !incx || !incy)
        misuse(cudaErrorInvalidValue, "invalid size, leading dimension or stride");
    if (!m || !n) return;
    const bool plain = op == CUBLAS_OP_N;
    const s64 rows = plain ? m : n, columns = plain ? n : m;
    c.run(m * n + columns, rows, 2 * m * n, [=, first = c.scalar(alpha), second = c.scalar(beta)] {
        const auto matrix = c.vector(A, (n - 1) * lda + m, 1), a = c.vector(x, columns, incx),
                   b = c.vector(y, rows, incy);
        const T f = first(), g = second();
        for (s64 i = 0; i < rows; i++) {
            const T sum =
                f == 0 ? 0
                       : tree_sum(0, columns, [&](s64 j) { return matrix[plain ? i + j * lda : j + i * lda] * a[j]; });
            b.at(i) = g == 0 ? f * sum : f * sum + g * b[i];
        }
    });
}

void copy_strided(s64 n, s64 size, const void *from, s64 from_step, void *to, s64 to_step, cudaMemcpyKind kind)
{
    if (n < 0 || size <= 0 || from_step <= 0 || to_step <= 0) misuse(cudaErrorInvalidValue, "invalid size or stride");
    if (const cudaError_t code = cudaMemcpy2D(to, to_step * size, from, from_step * size, size, n, kind)) fail(code);
}
} // namespace

#define ROUTINES(P, p, T, I, W)                                                                                        \
    cublasStatus_t cublas##P##dot_v2##W(cublasHandle_t h, I n, const T *x, I incx, const T *y, I incy, T *r)           \
    {                                                                                                                  \
        BLAS(dot(Call<T>(h), n, x, incx, y, incy, r));                                                                 \
    }                                                                                                                  \
    cublasStatus_t cublas##P##asum_v2##W(cublasHandle_t h, I n, const T *x, I incx, T *r)                              \
    {                                                                                                                  \
        BLAS(asum(Call<T>(h), n, x, incx, r));                                                                         \
    }                                                                                                                  \
    cublasStatus_t cublas##P##nrm2_v2##W(cublasHandle_t h, I n, const T *x, I incx, T *r)                              \
    {                                                                                                                  \
        BLAS(nrm2(Call<T>(h), n, x, incx, r));                                                                         \
    }                                                                                                                  \
    cublasStatus_t cublasI##p##amax_v2##W(cublasHandle_t h, I n, const T *x, I incx, I *r)                             \
    {                                                                                                                  \
        BLAS(extreme(Call<T>(h), n, x, incx, r, 1));                                                                   \
    }                                                                                                                  \
    cublasStatus_t cublasI##p##amin_v2##W(cublasHandle_t h, I n, const T *x, I incx, I *r)                             \
    {                                                                                                                  \
        BLAS(extreme(Call<T>(h), n, x, incx, r, -1));                                                                  \
    }                                                                                                                  \
    cublasStatus_t cublas##P##axpy_v2##W(cublasHandle_t h, I n, const T *a, const T *x, I incx, T *y, I incy)          \
    {                                                                                                                  \
        BLAS(axpy(Call<T>(h), n, a, x, incx, y, incy));                                                                \
    }                                                                                                                  \
    cublasStatus_t cublas##P##scal_v2##W(cublasHandle_t h, I n, const T *a, T *x, I incx)                              \
    {                                                                                                                  \
        BLAS(scal(Call<T>(h), n, a, x, incx));                                                                         \
    }                                                                                                                  \
    cublasStatus_t cublas##P##copy_v2##W(cublasHandle_t h, I n, const T *x, I incx, T *y, I incy)                      \
    {                                                                                                                  \
        BLAS(copy_or_swap(Call<T>(h), n, x, incx, y, incy, false));                                                    \
    }                                                                                                                  \
    cublasStatus_t cublas##P##swap_v2##W(cublasHandle_t h, I n, T *x, I incx, T *y, I incy)                            \
    {                                                                                                                  \
        BLAS(copy_or_swap(Call<T>(h), n, x, incx, y, incy, true));                                                     \
    }                                                                                                                  \
    cublasStatus_t cublas##P##gemv_v2##W(cublasHandle_t h, cublasOperation_t op, I m, I n, const T *a, const T *A,     \
                                         I lda, const T *x, I incx, const T *b, T *y, I incy)                          \
    {                                                                                                                  \
        BLAS(gemv(Call<T>(h), op, m, n, a, A, lda, x, incx, b, y, incy));                                              \
    }

extern "C" {
ROUTINES(S, s, float, int, )
ROUTINES(D, d, double, int, )
ROUTINES(S, s, float, int64_t, _64)
ROUTINES(D, d, double, int64_t, _64)

cublasStatus_t cublasCreate_v2(cublasHandle_t *h)
{
    BLAS(forbid_during_capture(); output(h) = (cublasHandle_t) new Handle{current_device};
         handles()[*h].reset((Handle *)*h));
}
cublasStatus_t cublasDestroy_v2(cublasHandle_t h)
{
    BLAS(forbid_during_capture(); synchronize_device(handle_of(h).device); handles().erase(h));
}
cublasStatus_t cublasSetStream_v2(cublasHandle_t h, cudaStream_t s) { BLAS(stream_of(s); handle_of(h).stream = s); }
cublasStatus_t cublasGetStream_v2(cublasHandle_t h, cudaStream_t *s) { BLAS(output(s) = handle_of(h).stream); }
cublasStatus_t cublasSetPointerMode_v2(cublasHandle_t h, cublasPointerMode_t mode)
{
    BLAS(handle_of(h).pointer_mode = mode);
}
cublasStatus_t cublasGetPointerMode_v2(cublasHandle_t h, cublasPointerMode_t *mode)
{
    BLAS(output(mode) = handle_of(h).pointer_mode);
}
cublasStatus_t cublasSetMathMode(cublasHandle_t h, cublasMath_t mode) { BLAS(handle_of(h).math_mode = mode); }
cublasStatus_t cublasGetMathMode(cublasHandle_t h, cublasMath_t *mode) { BLAS(output(mode) = handle_of(h).math_mode); }
cublasStatus_t cublasSetAtomicsMode(cublasHandle_t h, cublasAtomicsMode_t mode)
{
    BLAS(handle_of(h).atomics_mode = mode);
}
cublasStatus_t cublasGetAtomicsMode(cublasHandle_t h, cublasAtomicsMode_t *mode)
{
    BLAS(output(mode) = handle_of(h).atomics_mode);
}
cublasStatus_t cublasSetWorkspace_v2(cublasHandle_t h, void *workspace, size_t size)
{
    BLAS(handle_of(h); const Allocation *a = allocation_at((u64)workspace);
         if (workspace && size && (!a || !a->holds((u64)workspace, size) || (u64)workspace % 256))
             misuse(cudaErrorInvalidValue, "the workspace must be device memory aligned to 256 bytes"));
}
cublasStatus_t cublasSetVector(int n, int size, const void *x, int incx, void *y, int incy)
{
    BLAS(copy_strided(n, size, x, incx, y, incy, cudaMemcpyHostToDevice));
}
cublasStatus_t cublasGetVector(int n, int size, const void *x, int incx, void *y, int incy)
{
    BLAS(copy_strided(n, size, x, incx, y, incy, cudaMemcpyDeviceToHost));
}
cublasStatus_t cublasGetVersion_v2(cublasHandle_t, int *version) { BLAS(output(version) = CUBLAS_VERSION); }
cublasStatus_t cublasGetProperty(libraryPropertyType type, int *value)
{
    BLAS(output(value) = type == MAJOR_VERSION   ? CUBLAS_VER_MAJOR
                         : type == MINOR_VERSION ? CUBLAS_VER_MINOR
                                                 : CUBLAS_VER_PATCH);
}
const char *cublasGetStatusName(cublasStatus_t status)
{
    switch (status) {
#define NAMED(name)                                                                                                    \
    case name: return #name;
        NAMED(CUBLAS_STATUS_SUCCESS)
        NAMED(CUBLAS_STATUS_NOT_INITIALIZED)
        NAMED(CUBLAS_STATUS_ALLOC_FAILED)
        NAMED(CUBLAS_STATUS_INVALID_VALUE)
        NAMED(CUBLAS_STATUS_ARCH_MISMATCH)
        NAMED(CUBLAS_STATUS_MAPPING_ERROR)
        NAMED(CUBLAS_STATUS_EXECUTION_FAILED)
        NAMED(CUBLAS_STATUS_INTERNAL_ERROR)
        NAMED(CUBLAS_STATUS_NOT_SUPPORTED)
        NAMED(CUBLAS_STATUS_LICENSE_ERROR)
#undef NAMED
    }
    return "unknown cuBLAS status";
}
const char *cublasGetStatusString(cublasStatus_t status) { return cublasGetStatusName(status); }
}
