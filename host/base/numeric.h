/* Small numerical helpers of the host. */
#ifndef QPM_BASE_NUMERIC_H
#define QPM_BASE_NUMERIC_H

#include <math.h>
#include <stdint.h>
#include <string.h>

typedef struct {
    double at[3];
} qpm_vec3;

static inline qpm_vec3 qpm_vec3_load(const double *x) { return (qpm_vec3){{x[0], x[1], x[2]}}; }

static inline qpm_vec3 qpm_vec3_add(qpm_vec3 a, qpm_vec3 b)
{
    return (qpm_vec3){{a.at[0] + b.at[0], a.at[1] + b.at[1], a.at[2] + b.at[2]}};
}

static inline qpm_vec3 qpm_vec3_sub(qpm_vec3 a, qpm_vec3 b)
{
    return (qpm_vec3){{a.at[0] - b.at[0], a.at[1] - b.at[1], a.at[2] - b.at[2]}};
}

static inline qpm_vec3 qpm_vec3_scale(double s, qpm_vec3 a)
{
    return (qpm_vec3){{s * a.at[0], s * a.at[1], s * a.at[2]}};
}

/* s b + a */
static inline qpm_vec3 qpm_vec3_axpy(double s, qpm_vec3 b, qpm_vec3 a) { return qpm_vec3_add(a, qpm_vec3_scale(s, b)); }

static inline double qpm_vec3_dot(qpm_vec3 a, qpm_vec3 b)
{
    return a.at[0] * b.at[0] + a.at[1] * b.at[1] + a.at[2] * b.at[2];
}

static inline qpm_vec3 qpm_vec3_cross(qpm_vec3 a, qpm_vec3 b)
{
    return (qpm_vec3){{a.at[1] * b.at[2] - a.at[2] * b.at[1], a.at[2] * b.at[0] - a.at[0] * b.at[2],
                       a.at[0] * b.at[1] - a.at[1] * b.at[0]}};
}

static inline double qpm_vec3_norm(qpm_vec3 a) { return sqrt(qpm_vec3_dot(a, a)); }
static inline double qpm_vec3_distance(qpm_vec3 a, qpm_vec3 b) { return qpm_vec3_norm(qpm_vec3_sub(a, b)); }

static inline qpm_vec3 qpm_vec3_unit(qpm_vec3 a)
{
    const double length = qpm_vec3_norm(a);
    return length > 0 ? (qpm_vec3){{a.at[0] / length, a.at[1] / length, a.at[2] / length}} : a;
}

/* Unlike the C library's, these compile to one instruction. They return `b` if either is NaN. */
static inline double qpm_fmin(double a, double b) { return a < b ? a : b; }
static inline double qpm_fmax(double a, double b) { return a > b ? a : b; }

typedef struct {
    qpm_vec3 lo, hi;
} qpm_box;

static inline qpm_box qpm_unit_box(void) { return (qpm_box){{{0, 0, 0}}, {{1, 1, 1}}}; }

static inline qpm_box qpm_empty_box(void)
{
    return (qpm_box){{{HUGE_VAL, HUGE_VAL, HUGE_VAL}}, {{-HUGE_VAL, -HUGE_VAL, -HUGE_VAL}}};
}

/* Makes the box hold all within `margin` of x. */
static inline void qpm_box_include(qpm_box *box, qpm_vec3 x, double margin)
{
    for (int k = 0; k < 3; k++) {
        box->lo.at[k] = qpm_fmin(box->lo.at[k], x.at[k] - margin);
        box->hi.at[k] = qpm_fmax(box->hi.at[k], x.at[k] + margin);
    }
}

static inline qpm_box qpm_box_around(const qpm_vec3 *points, int count, double margin)
{
    qpm_box box = qpm_empty_box();
    for (int k = 0; k < count; k++) qpm_box_include(&box, points[k], margin);
    return box;
}

static inline qpm_box qpm_box_union(qpm_box box, const qpm_box *other)
{
    for (int k = 0; k < 3; k++) {
        box.lo.at[k] = qpm_fmin(box.lo.at[k], other->lo.at[k]);
        box.hi.at[k] = qpm_fmax(box.hi.at[k], other->hi.at[k]);
    }
    return box;
}

/* A sum whose error does not grow with the number of terms (Neumaier). */
typedef struct {
    double sum, lost;
} qpm_sum;

static inline void qpm_sum_add(qpm_sum *sum, double term)
{
    const double next = sum->sum + term;
    sum->lost += fabs(sum->sum) >= fabs(term) ? (sum->sum - next) + term : (term - next) + sum->sum;
    sum->sum = next;
}

static inline double qpm_sum_value(qpm_sum sum) { return sum.sum + sum.lost; }

/* The finaliser of SplitMix64. Checkpoints store hashes made with it, so it must not change. */
static inline uint64_t qpm_mix(uint64_t x)
{
    x += 0x9E3779B97F4A7C15U;
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9U;
    x = (x ^ (x >> 27)) * 0x94D049BB133111EBU;
    return x ^ (x >> 31);
}

static inline uint64_t qpm_hash_double(uint64_t hash, double value)
{
    uint64_t bits = 0;
    value += 0.0; /* -0 is 0 */
    memcpy(&bits, &value, sizeof bits);
    return qpm_mix(hash ^ bits);
}

static inline int64_t qpm_round_up(int64_t count, int64_t multiple)
{
    return (count + multiple - 1) / multiple * multiple;
}

#endif
