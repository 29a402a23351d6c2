/* The end of a steady run. Behind a shock, the residual stalls long before the forces have settled, and goes no lower
 * once they have. So the test is on what users read off. */
#ifndef QPM_HISTORY_STEADY_H
#define QPM_HISTORY_STEADY_H

#include "history/journal.h"

typedef struct {
    bool has_settled;
    double residual;
    const char *what; /* is the furthest from having settled, in words */
    double change;    /* of that, over the last quarter of the steps and relative to its size; for tracers, the share of
                         their budget that is open */
} qpm_verdict_of_run;

/* From the history so far, which only the first process has whole. */
qpm_verdict_of_run qpm_judge_history(const qpm_journal *journal, const qpm_case *description, const qpm_solver *solver);

#endif
