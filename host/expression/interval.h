/* Interval arithmetic: bounds on what a program gives anywhere in a box, which no sampling can promise. The bounds may
 * be wider than the true range, and they do not cover rounding. */
#ifndef QPM_EXPRESSION_INTERVAL_H
#define QPM_EXPRESSION_INTERVAL_H

#include "base/numeric.h"
#include "expression/graph.h"

/* A value that may be NaN has the whole line. */
typedef struct {
    double lo, hi;
} qpm_interval;

static inline qpm_interval qpm_exactly(double value) { return (qpm_interval){value, value}; }

/* Infinite if there are no bounds. */
static inline double qpm_width_of(qpm_interval a) { return isfinite(a.hi - a.lo) ? a.hi - a.lo : HUGE_VAL; }

static inline qpm_interval qpm_hull(qpm_interval a, qpm_interval b)
{
    return (qpm_interval){qpm_fmin(a.lo, b.lo), qpm_fmax(a.hi, b.hi)};
}

/* For a program that was compiled without columns. */
void qpm_bound_program(qpm_program program, qpm_interval time, const qpm_interval *inputs, qpm_interval *outputs);

#endif
