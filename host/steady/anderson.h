/* Anderson's acceleration of an iteration x <- x + f(x). Of the last few iterates, it takes the mean whose f is the
 * shortest, and goes on from there. */
#ifndef QPM_STEADY_ANDERSON_H
#define QPM_STEADY_ANDERSON_H

#include "base/arena.h"

enum { QPM_ANDERSON_DEPTH = 10 };

typedef struct {
    int64_t count;
    int taken;                                                            /* iterates; 0 starts it afresh */
    double *steps[QPM_ANDERSON_DEPTH + 1], *ends[QPM_ANDERSON_DEPTH + 1]; /* f and x + f, in a ring */
    double products[QPM_ANDERSON_DEPTH + 1][QPM_ANDERSON_DEPTH + 1];      /* of the steps */
} qpm_anderson;

qpm_anderson qpm_make_anderson(int64_t count, qpm_arena *arena);

/* Replaces `end`, which is x + f, by the next iterate. `step` is f in any fixed units. */
void qpm_accelerate(qpm_anderson *self, const double *step, double *end);

#endif
