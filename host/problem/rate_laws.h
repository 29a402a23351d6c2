/* A group's rates f(y), made fit for an implicit method. Its tracers are the state's inputs from 0 to n - 1.
 *
 * A *switch* is a comparison that reads them, such as A > 0. It is true where its gap g is positive. A root is a switch
 * too, as it counts as 0 for a negative number. Where the rates push g towards 0 from either side, as a sink that stops
 * does, the exact solution slides along g = 0 and the switch chatters. So there it becomes a ramp, which is so narrow
 * that the rates cross it in a ten-millionth of the span. */
#ifndef QPM_PROBLEM_RATE_LAWS_H
#define QPM_PROBLEM_RATE_LAWS_H

#include "expression/graph.h"

typedef struct {
    qpm_expr truth, gap;
    qpm_expr size; /* of the two sides, on which the rounding of g depends */
    qpm_expr ramp; /* g at its far end; 0 where there is none */
} qpm_switch;

typedef struct {
    int count, switch_count;
    qpm_expr sharp[QPM_MAX_STATE], ramped[QPM_MAX_STATE];
    qpm_switch *switches; /* in the graph's arena */
} qpm_rate_laws;

/* `amounts` are the tracers' typical sizes. */
qpm_rate_laws qpm_study_rates(qpm_graph *graph, const qpm_expr *rates, const qpm_expr *amounts, int count,
                              qpm_expr span);

/* dg/dt, if the tracers change at these rates. */
qpm_expr qpm_drift_of(qpm_graph *graph, qpm_expr gap, const qpm_expr *rates, int count);

#endif
