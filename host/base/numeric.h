/* Small numerical helpers of the host. */
#ifndef QPM_BASE_NUMERIC_H
#define QPM_BASE_NUMERIC_H

#include <math.h>
#include <stdint.h>
#include <string.h>

typedef struct {
    double at[3];
} qpm_point;

static inline qpm_point qpm_point_at(const double *x) { return (qpm_point){{x[0], x[1], x[2]}}; }

static inline qpm_point qpm_plus(qpm_point a, qpm_point b)
{
    return (qpm_point){{a.at[0] + b.at[0], a.at[1] + b.at[1], a.at[2] + b.at[2]}};
}

static inline qpm_point qpm_minus(qpm_point a, qpm_point b)
{
    return (qpm_point){{a.at[0] - b.at[0], a.at[1] - b.at[1], a.at[2] - b.at[2]}};
}

static inline qpm_point qpm_times(double s, qpm_point a)
{
    return (qpm_point){{s * a.at[0], s * a.at[1], s * a.at[2]}};
}

/* a + s b */
static inline qpm_point qpm_moved(qpm_point a, double s, qpm_point b) { return qpm_plus(a, qpm_times(s, b)); }

static inline double qpm_along(qpm_point a, qpm_point b)
{
    return a.at[0] * b.at[0] + a.at[1] * b.at[1] + a.at[2] * b.at[2];
}

static inline qpm_point qpm_across(qpm_point a, qpm_point b)
{
    return (qpm_point){{a.at[1] * b.at[2] - a.at[2] * b.at[1], a.at[2] * b.at[0] - a.at[0] * b.at[2],
                        a.at[0] * b.at[1] - a.at[1] * b.at[0]}};
}

static inline double qpm_length(qpm_point a) { return sqrt(qpm_along(a, a)); }
static inline double qpm_distance(qpm_point a, qpm_point b) { return qpm_length(qpm_minus(a, b)); }

static inline qpm_point qpm_unit(qpm_point a)
{
    const double length = qpm_length(a);
    return length > 0 ? (qpm_point){{a.at[0] / length, a.at[1] / length, a.at[2] / length}} : a;
}

/* Unlike fmin and fmax, these compile to one instruction. They return `b` if either is NaN. */
static inline double qpm_least(double a, double b) { return a < b ? a : b; }
static inline double qpm_most(double a, double b) { return a > b ? a : b; }

typedef struct {
    qpm_point lo, hi;
} qpm_box;

static inline qpm_box qpm_unit_box(void) { return (qpm_box){{{0, 0, 0}}, {{1, 1, 1}}}; }

static inline qpm_box qpm_empty_box(void)
{
    return (qpm_box){{{HUGE_VAL, HUGE_VAL, HUGE_VAL}}, {{-HUGE_VAL, -HUGE_VAL, -HUGE_VAL}}};
}

/* Makes the box hold all within `margin` of x. */
static inline void qpm_box_include(qpm_box *box, qpm_point x, double margin)
{
    for (int k = 0; k < 3; k++) {
        box->lo.at[k] = qpm_least(box->lo.at[k], x.at[k] - margin);
        box->hi.at[k] = qpm_most(box->hi.at[k], x.at[k] + margin);
    }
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
