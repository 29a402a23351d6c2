#include "steady/anderson.h"

#include "base/multigrid.h"
#include "base/vectors.h"

#include <string.h>

enum { KEPT = QPM_ANDERSON_DEPTH + 1 };

qpm_anderson qpm_make_anderson(int64_t count, qpm_arena *arena)
{
    qpm_anderson self = {.count = count};
    for (int k = 0; k < KEPT; k++) {
        self.steps[k] = QPM_NEW(arena, double, count);
        self.ends[k] = QPM_NEW(arena, double, count);
    }
    return self;
}

/* With H the products of the steps, the shares are H^-1 1, scaled to a sum of 1. */
void qpm_accelerate(qpm_anderson *self, const double *step, double *end)
{
    const int now = self->taken++ % KEPT;
    const int kept = self->taken < KEPT ? self->taken : KEPT;
    memcpy(self->steps[now], step, (size_t)self->count * sizeof *step);
    memcpy(self->ends[now], end, (size_t)self->count * sizeof *end);
    for (int k = 0; k < kept; k++)
        self->products[k][now] = self->products[now][k] = qpm_inner_product(self->steps[k], step, self->count);
    if (!(self->products[now][now] > 0)) return;

    double inverse[KEPT * KEPT];
    for (int k = 0; k < kept; k++)
        for (int j = 0; j < kept; j++)
            inverse[k * kept + j] = self->products[k][j] / self->products[now][now] * (k == j ? 1 + 1e-8 : 1);
    qpm_invert(kept, inverse);
    double shares[KEPT] = {0};
    double sum = 0;
    for (int k = 0; k < kept; k++) {
        for (int j = 0; j < kept; j++) shares[k] += inverse[k * kept + j];
        sum += shares[k];
    }
    for (int k = 0; k < kept && sum > 0; k++) {
        const double share = shares[k] / sum;
        for (int64_t i = 0; i < self->count && k != now; i++) end[i] += share * (self->ends[k][i] - self->ends[now][i]);
    }
}
