/* Long vectors. */
#ifndef QPM_BASE_VECTORS_H
#define QPM_BASE_VECTORS_H

#include <stdint.h>

/* Eight sums side by side, so that no addition waits for the last. */
static inline double qpm_inner_product(const double *a, const double *b, int64_t count)
{
    enum { LANES = 8 };
    double sums[LANES] = {0};
    int64_t i = 0;
    for (; i + LANES <= count; i += LANES)
        for (int k = 0; k < LANES; k++) sums[k] += a[i + k] * b[i + k];
    for (; i < count; i++) sums[0] += a[i] * b[i];
    for (int k = 1; k < LANES; k++) sums[0] += sums[k];
    return sums[0];
}

static inline void qpm_add_multiple(double times, const double *restrict from, double *restrict to, int64_t count)
{
    for (int64_t i = 0; i < count; i++) to[i] += times * from[i];
}

#endif
