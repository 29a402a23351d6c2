/* A group's rates f(y), made fit for an implicit method. The state's inputs from 0 to n - 1 are its tracers, and input
 * n is the time, whose rate is 1.
 *
 * A *switch* is a comparison that reads the tracers, such as A > 0. It is true where its gap g is positive. A substep
 * holds each switch as it finds it, so that the rates are smooth, and must end before one flips by much. Where a switch
 * pushes g back towards 0, as a sink that stops does, the exact solution may slide along g = 0. So there it becomes a
 * ramp, which is so narrow that the rates cross it in a ten-millionth of the span. */
#ifndef QPM_PROBLEM_RATE_LAWS_H
#define QPM_PROBLEM_RATE_LAWS_H

#include "expression/graph.h"

typedef struct {
    qpm_expr at[QPM_MAX_STATE + 1];
} qpm_exprs;

/* Within a substep, the state is read from these inputs. The usual ones then have that of its start. */
enum { QPM_INPUT_STAGE = QPM_INPUT_STATE + 4 * QPM_MAX_STATE };

typedef struct {
    qpm_expr truth, gap;
    qpm_expr drift, jump; /* dg/dt, and by how much the switch lowers that */
    qpm_expr stage_gap;
    qpm_expr is_ramp, bottom, width; /* of the band of g in which a substep that meets it is to end */
    qpm_expr is_on, is_off;          /* with neither, it is on its ramp */
} qpm_switch;

typedef struct {
    int count;
    qpm_exprs start, amounts; /* the state at the span's start, and the tracers' typical sizes */
    qpm_expr span;

    qpm_exprs sharp;  /* as they are given, with the t of the span's middle */
    qpm_exprs timed;  /* the same, with the state's time */
    qpm_exprs smooth; /* those of a stage */
    qpm_switch *switches;
    int switch_count;
    qpm_expr *truths; /* of the switches, as in `sharp` */
} qpm_rate_laws;

/* Completes laws whose first four members are set. Its arrays are in the graph's arena. */
void qpm_study_rates(qpm_graph *graph, const qpm_expr *rates, qpm_rate_laws *laws);

/* The rate of change of an expression, if the first `count` inputs of the state change at these. */
qpm_expr qpm_drift_of(qpm_graph *graph, qpm_expr expr, const qpm_expr *rates, int count);

#endif
