/* Steady tracers as a back end. Its steps are rounds of deferred correction, which the first process takes on the host
 * for the whole mesh, so their bits depend on no choice of hardware. */
#ifndef QPM_STEADY_BACKEND_H
#define QPM_STEADY_BACKEND_H

#include "problem/backend.h"

/* Of the budget of a run that has settled, at most this share is open. */
#define QPM_CLOSED_BUDGET 2e-7

/* After the last round, and of the worst tracer. Both are NaN before the first. */
typedef struct {
    double change;    /* in that round, on the mean, and relative to the tracer's spread */
    double imbalance; /* of what enters, leaves, and is made or used up, relative to what passes */
} qpm_steady_verdict;

static inline bool qpm_has_settled(qpm_steady_verdict verdict, double tolerance)
{
    return verdict.change <= tolerance && verdict.imbalance <= QPM_CLOSED_BUDGET;
}

/* Its `run` goes by the clock's stops, and also ends after a round in which the tracers have settled. */
extern const qpm_backend qpm_backend_steady;

qpm_steady_verdict qpm_verdict_of_rounds(const void *state);

/* Refuses what has no steady state, as the first round would. All processes call it. */
qpm_status qpm_check_steady_state(void *state, qpm_error *error);

/* What the first process needs beside the mesh, roughly. */
double qpm_bytes_of_rounds(const qpm_problem *problem);

#endif
