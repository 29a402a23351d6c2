/* Marks for functions that C and CUDA both compile. */
#ifndef QPMUSCL_INLINE_H
#define QPMUSCL_INLINE_H

/* Inlining is forced so that constant arguments (dimension, neighbours, method) act as template parameters. */
#if defined(__CUDACC__)
#define QPM_KERNEL static __host__ __device__ __forceinline__
#elif defined(__OPTIMIZE__) && !defined(QPM_SMALL_CODE)
#define QPM_KERNEL static inline __attribute__((always_inline))
#else
#define QPM_KERNEL static inline
#endif

/* States what callers guarantee, for the optimiser and for static analysis. UBSan checks it. */
#define QPM_ASSUME(condition) ((condition) ? (void)0 : __builtin_unreachable())

/* For loops whose length is a small constant once they are inlined, and for those that are not worth their size. */
#if defined(__CUDA_ARCH__)
#define QPM_UNROLL _Pragma("unroll")
#define QPM_ROLLED _Pragma("unroll 1")
#elif defined(__GNUC__) && !defined(__clang__) && !defined(__CUDACC__) && !defined(QPM_SMALL_CODE)
#define QPM_UNROLL _Pragma("GCC unroll 8")
#define QPM_ROLLED _Pragma("GCC unroll 1")
#else
#define QPM_UNROLL
#define QPM_ROLLED
#endif

#endif
