/* The vector form of lanes.h, which includes it. AVX-512, AVX2 and SSE2 use intrinsics where C has no operator. Any
 * other target, or any width that the target lacks, takes the compiler's generic vectors. */
#ifndef QPMUSCL_LANES_VECTOR_H
#define QPMUSCL_LANES_VECTOR_H

#ifdef QPM_SINGLE
#define QPM_LANES (QPM_VECTOR_BYTES / 4)
#define QPM_SUFFIX(name) name##_ps
#define QPM_COMPARE_512 _mm512_cmp_ps_mask
#define QPM_BLEND "vblendvps"
typedef int32_t qpm_word;
#else
#define QPM_LANES (QPM_VECTOR_BYTES / 8)
#define QPM_SUFFIX(name) name##_pd
#define QPM_COMPARE_512 _mm512_cmp_pd_mask
#define QPM_BLEND "vblendvpd"
typedef int64_t qpm_word;
#endif

typedef qpm_scalar qpm_real __attribute__((vector_size(QPM_VECTOR_BYTES)));
typedef qpm_word qpm_words __attribute__((vector_size(QPM_VECTOR_BYTES)));

#if QPM_VECTOR_BYTES == 64 && (defined(__AVX512F__) || defined(QPM_EMULATED_AVX512))
#ifndef QPM_EMULATED_AVX512
#include <immintrin.h>
#endif
#define QPM_INTRINSIC(name) QPM_SUFFIX(_mm512_##name)
#ifdef QPM_SINGLE
typedef uint16_t qpm_mask;
#else
typedef uint8_t qpm_mask;
#endif
QPM_KERNEL qpm_mask qpm_less(qpm_real a, qpm_real b) { return QPM_COMPARE_512(a, b, _CMP_LT_OQ); }
QPM_KERNEL qpm_mask qpm_differs(qpm_real a, qpm_real b) { return QPM_COMPARE_512(a, b, _CMP_NEQ_UQ); }
QPM_KERNEL qpm_mask qpm_and(qpm_mask a, qpm_mask b) { return a & b; }
QPM_KERNEL unsigned qpm_bits(qpm_mask mask) { return mask; }
QPM_KERNEL qpm_real qpm_select(qpm_mask mask, qpm_real yes, qpm_real no)
{
    return QPM_INTRINSIC(mask_blend)(mask, no, yes);
}
QPM_KERNEL qpm_real qpm_where(qpm_mask mask, qpm_real a) { return QPM_INTRINSIC(maskz_mov)(mask, a); }

#elif QPM_VECTOR_BYTES == 32 && defined(__AVX2__) && defined(__FMA__)
#include <immintrin.h>
#define QPM_INTRINSIC(name) QPM_SUFFIX(_mm256_##name)
typedef qpm_real qpm_mask;
QPM_KERNEL qpm_mask qpm_less(qpm_real a, qpm_real b) { return QPM_INTRINSIC(cmp)(a, b, _CMP_LT_OQ); }
QPM_KERNEL qpm_mask qpm_differs(qpm_real a, qpm_real b) { return QPM_INTRINSIC(cmp)(a, b, _CMP_NEQ_UQ); }
QPM_KERNEL qpm_mask qpm_and(qpm_mask a, qpm_mask b) { return (qpm_mask)((qpm_words)a & (qpm_words)b); }
QPM_KERNEL unsigned qpm_bits(qpm_mask mask) { return (unsigned)QPM_INTRINSIC(movemask)(mask); }
QPM_KERNEL qpm_real qpm_select(qpm_mask mask, qpm_real yes, qpm_real no)
{
    /* GCC 12 puts a needless comparison before the intrinsic. */
    qpm_real result;
    __asm__(QPM_BLEND " %3, %2, %1, %0" : "=x"(result) : "x"(no), "xm"(yes), "x"(mask));
    return result;
}
QPM_KERNEL qpm_real qpm_where(qpm_mask mask, qpm_real a) { return qpm_and(mask, a); }

#elif QPM_VECTOR_BYTES == 16 && defined(__SSE2__)
#include <emmintrin.h>
#define QPM_INTRINSIC(name) QPM_SUFFIX(_mm_##name)
typedef qpm_real qpm_mask;
QPM_KERNEL qpm_mask qpm_less(qpm_real a, qpm_real b) { return QPM_INTRINSIC(cmplt)(a, b); }
QPM_KERNEL qpm_mask qpm_differs(qpm_real a, qpm_real b) { return QPM_INTRINSIC(cmpneq)(a, b); }
QPM_KERNEL qpm_mask qpm_and(qpm_mask a, qpm_mask b) { return QPM_INTRINSIC(and)(a, b); }
QPM_KERNEL unsigned qpm_bits(qpm_mask mask) { return (unsigned)QPM_INTRINSIC(movemask)(mask); }
QPM_KERNEL qpm_real qpm_where(qpm_mask mask, qpm_real a) { return qpm_and(mask, a); }
QPM_KERNEL qpm_real qpm_select(qpm_mask mask, qpm_real yes, qpm_real no)
{
    return QPM_INTRINSIC(or)(qpm_and(mask, yes), QPM_INTRINSIC(andnot)(mask, no));
}

#else
typedef qpm_words qpm_mask;
QPM_KERNEL qpm_mask qpm_less(qpm_real a, qpm_real b) { return (qpm_mask)(a < b); }
QPM_KERNEL qpm_mask qpm_differs(qpm_real a, qpm_real b) { return (qpm_mask)(a != b); }
QPM_KERNEL qpm_mask qpm_and(qpm_mask a, qpm_mask b) { return a & b; }
QPM_KERNEL unsigned qpm_bits(qpm_mask mask)
{
    unsigned bits = 0;
    for (int lane = 0; lane < QPM_LANES; lane++) bits |= (unsigned)mask[lane] & (1U << lane);
    return bits;
}
QPM_KERNEL qpm_real qpm_select(qpm_mask mask, qpm_real yes, qpm_real no)
{
    return (qpm_real)((mask & (qpm_words)yes) | (~mask & (qpm_words)no));
}
QPM_KERNEL qpm_real qpm_where(qpm_mask mask, qpm_real a) { return (qpm_real)(mask & (qpm_words)a); }
#endif

#ifdef QPM_INTRINSIC
QPM_KERNEL qpm_real qpm_min(qpm_real a, qpm_real b) { return QPM_INTRINSIC(min)(a, b); }
QPM_KERNEL qpm_real qpm_max(qpm_real a, qpm_real b) { return QPM_INTRINSIC(max)(a, b); }
QPM_KERNEL qpm_real qpm_sqrt(qpm_real a) { return QPM_INTRINSIC(sqrt)(a); }
#else
QPM_KERNEL qpm_real qpm_min(qpm_real a, qpm_real b) { return qpm_select(qpm_less(a, b), a, b); }
QPM_KERNEL qpm_real qpm_max(qpm_real a, qpm_real b) { return qpm_select(qpm_less(b, a), a, b); }
QPM_KERNEL qpm_real qpm_sqrt(qpm_real a)
{
    for (int lane = 0; lane < QPM_LANES; lane++) a[lane] = QPM_MATH(sqrt)(a[lane]);
    return a;
}
#endif

QPM_KERNEL qpm_real qpm_fma(qpm_real a, qpm_real b, qpm_real c)
{
#if defined(QPM_INTRINSIC) && QPM_VECTOR_BYTES > 16
    return QPM_INTRINSIC(fmadd)(a, b, c);
#else
    return a * b + c;
#endif
}

/* Vector code runs with traps masked, so the lanes that are dropped may divide by 0. */
QPM_KERNEL qpm_real qpm_inverse_where(qpm_mask safe, qpm_real a) { return qpm_where(safe, 1 / a); }

QPM_KERNEL qpm_real qpm_splat(qpm_scalar value) { return value - (qpm_real){0}; }
QPM_KERNEL qpm_scalar qpm_lane(qpm_real a, int lane) { return a[lane]; }
QPM_KERNEL qpm_real qpm_abs(qpm_real a) { return (qpm_real)((qpm_words)a & ~(qpm_words)(-(qpm_real){0})); }

/* These two take any address. The second does not touch the other lanes, which other threads may own. */
QPM_KERNEL qpm_real qpm_load(const qpm_scalar *values)
{
    typedef qpm_real unaligned __attribute__((aligned(sizeof(qpm_scalar))));
    return *(const unaligned *)values;
}

QPM_KERNEL void qpm_store_where(qpm_mask mask, qpm_scalar *values, qpm_real a)
{
#if defined(QPM_INTRINSIC) && QPM_VECTOR_BYTES == 64 && !defined(QPM_EMULATED_AVX512)
    QPM_INTRINSIC(mask_storeu)(values, mask, a);
#elif defined(QPM_INTRINSIC) && QPM_VECTOR_BYTES == 32
    QPM_INTRINSIC(maskstore)(values, (__m256i)mask, a);
#else
    for (int lane = 0; lane < QPM_LANES; lane++)
        if (qpm_bits(mask) >> lane & 1U) values[lane] = a[lane];
#endif
}

/* Plain loads: the gather instructions are slower on AMD, and on Intel with the microcode against Downfall. */
QPM_KERNEL qpm_real qpm_gather(const void *array, const int32_t *index)
{
    const qpm_scalar *values = array;
#define QPM_TWO(at) values[index[at]], values[index[(at) + 1]]
#define QPM_FOUR(at) QPM_TWO(at), QPM_TWO((at) + 2)
#if QPM_LANES == 2
    return (qpm_real){QPM_TWO(0)};
#elif QPM_LANES == 4
    return (qpm_real){QPM_FOUR(0)};
#elif QPM_LANES == 8
    return (qpm_real){QPM_FOUR(0), QPM_FOUR(4)};
#else
    return (qpm_real){QPM_FOUR(0), QPM_FOUR(4), QPM_FOUR(8), QPM_FOUR(12)};
#endif
}

#endif
