/* qpm_real: one number for each of QPM_LANES cells. It is a scalar in CUDA and in plain C, and a vector in the tuned
 * CPU code, which defines QPM_VECTOR_BYTES. QPM_SINGLE selects single precision.
 *
 * Kernels are compiled without contraction and say qpm_fma where they want it, so that rounding is theirs to decide. */
#ifndef QPMUSCL_LANES_H
#define QPMUSCL_LANES_H

#include "inline.h"

#include <float.h>
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef QPM_SINGLE
typedef float qpm_scalar;
#define QPM_EPSILON FLT_EPSILON
#define QPM_TINY FLT_MIN
#define QPM_HUGE FLT_MAX
#define QPM_MATH(name) name##f
#else
typedef double qpm_scalar;
#define QPM_EPSILON DBL_EPSILON
#define QPM_TINY DBL_MIN
#define QPM_HUGE DBL_MAX
#define QPM_MATH(name) name
#endif

#ifdef QPM_VECTOR_BYTES
#include "lanes_vector.h"
#else
#define QPM_LANES 1
typedef qpm_scalar qpm_real;
typedef bool qpm_mask;

QPM_KERNEL qpm_real qpm_splat(qpm_scalar value) { return value; }
QPM_KERNEL qpm_scalar qpm_lane(qpm_real a, int lane) { return (void)lane, a; }
QPM_KERNEL qpm_real qpm_gather(const void *values, const int32_t *index)
{
    return ((const qpm_scalar *)values)[*index];
}
QPM_KERNEL qpm_real qpm_load(const qpm_scalar *values) { return *values; }
QPM_KERNEL void qpm_store_where(qpm_mask mask, qpm_scalar *values, qpm_real a)
{
    if (mask) *values = a;
}
QPM_KERNEL qpm_real qpm_min(qpm_real a, qpm_real b) { return a < b ? a : b; }
QPM_KERNEL qpm_real qpm_max(qpm_real a, qpm_real b) { return a > b ? a : b; }
QPM_KERNEL qpm_real qpm_abs(qpm_real a) { return QPM_MATH(fabs)(a); }
QPM_KERNEL qpm_real qpm_sqrt(qpm_real a) { return QPM_MATH(sqrt)(a); }
QPM_KERNEL qpm_mask qpm_less(qpm_real a, qpm_real b) { return a < b; }
QPM_KERNEL qpm_mask qpm_differs(qpm_real a, qpm_real b) { return a != b; }
QPM_KERNEL qpm_mask qpm_and(qpm_mask a, qpm_mask b) { return a && b; }
QPM_KERNEL unsigned qpm_bits(qpm_mask mask) { return mask; }
QPM_KERNEL qpm_real qpm_select(qpm_mask mask, qpm_real yes, qpm_real no) { return mask ? yes : no; }

/* 1 / a where `safe`, and 0 elsewhere. */
QPM_KERNEL qpm_real qpm_inverse_where(qpm_mask safe, qpm_real a)
{
    return qpm_select(safe, 1 / qpm_select(safe, a, 1), 0);
}

QPM_KERNEL qpm_real qpm_fma(qpm_real a, qpm_real b, qpm_real c)
{
#ifdef __CUDA_ARCH__
    return QPM_MATH(fma)(a, b, c);
#else
    return a * b + c;
#endif
}
#endif

#define QPM_ALL_LANES ((1U << QPM_LANES) - 1U)

QPM_KERNEL qpm_real qpm_zero(void) { return qpm_splat(0); }
QPM_KERNEL qpm_real qpm_clamp(qpm_real a, qpm_real lo, qpm_real hi) { return qpm_min(qpm_max(a, lo), hi); }
QPM_KERNEL qpm_mask qpm_is_finite(qpm_real a) { return qpm_less(qpm_abs(a), qpm_splat(QPM_HUGE)); }

typedef struct {
    qpm_real lo, hi;
} qpm_span;

QPM_KERNEL qpm_span qpm_span_of(qpm_real lo, qpm_real hi)
{
    const qpm_span span = {lo, hi};
    return span;
}

QPM_KERNEL qpm_span qpm_widen(qpm_span span, qpm_real value)
{
    return qpm_span_of(qpm_min(span.lo, value), qpm_max(span.hi, value));
}

QPM_KERNEL qpm_span qpm_join_spans(qpm_span a, qpm_span b)
{
    return qpm_span_of(qpm_min(a.lo, b.lo), qpm_max(a.hi, b.hi));
}

/* A vector in space. Components beyond the dimension are never read, and so never computed. */
typedef struct {
    qpm_real x, y, z;
} qpm_vec;

QPM_KERNEL qpm_vec qpm_vec_of(qpm_real x, qpm_real y, qpm_real z)
{
    const qpm_vec result = {x, y, z};
    return result;
}

QPM_KERNEL qpm_vec qpm_vec_zero(void) { return qpm_vec_of(qpm_zero(), qpm_zero(), qpm_zero()); }

QPM_KERNEL qpm_vec qpm_vec_load(int dim, const qpm_real *data, ptrdiff_t step)
{
    return qpm_vec_of(data[0], dim > 1 ? data[step] : qpm_zero(), dim > 2 ? data[2 * step] : qpm_zero());
}

QPM_KERNEL void qpm_vec_spread(int dim, qpm_vec a, qpm_real *data, ptrdiff_t step)
{
    data[0] = a.x;
    if (dim > 1) data[step] = a.y;
    if (dim > 2) data[2 * step] = a.z;
}

QPM_KERNEL void qpm_vec_store(int dim, qpm_vec a, qpm_real *data) { qpm_vec_spread(dim, a, data, 1); }

QPM_KERNEL qpm_real qpm_dot(int dim, qpm_vec a, qpm_vec b)
{
    qpm_real sum = a.x * b.x;
    if (dim > 1) sum = qpm_fma(a.y, b.y, sum);
    if (dim > 2) sum = qpm_fma(a.z, b.z, sum);
    return sum;
}

QPM_KERNEL qpm_vec qpm_scale(qpm_real s, qpm_vec a) { return qpm_vec_of(s * a.x, s * a.y, s * a.z); }

/* s a + b */
QPM_KERNEL qpm_vec qpm_axpy(qpm_real s, qpm_vec a, qpm_vec b)
{
    return qpm_vec_of(qpm_fma(s, a.x, b.x), qpm_fma(s, a.y, b.y), qpm_fma(s, a.z, b.z));
}

QPM_KERNEL qpm_vec qpm_cross(qpm_vec a, qpm_vec b)
{
    return qpm_vec_of(qpm_fma(a.y, b.z, -(a.z * b.y)), qpm_fma(a.z, b.x, -(a.x * b.z)),
                      qpm_fma(a.x, b.y, -(a.y * b.x)));
}

QPM_KERNEL qpm_vec qpm_vec_select(qpm_mask mask, qpm_vec yes, qpm_vec no)
{
    return qpm_vec_of(qpm_select(mask, yes.x, no.x), qpm_select(mask, yes.y, no.y), qpm_select(mask, yes.z, no.z));
}

#endif
