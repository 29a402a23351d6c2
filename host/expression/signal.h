/* A function of time as a polyline, and how short a step must be to follow it. */
#ifndef QPM_EXPRESSION_SIGNAL_H
#define QPM_EXPRESSION_SIGNAL_H

#include "expression/interval.h"

typedef struct {
    double
        *times; /* of the kinks, since the start of the span. They stop short of the end if there would be too many */
    double *values;
    double *steps; /* the longest that may pass over each kink; 0 at a jump */
    int32_t count;
    double longest_step; /* up to which equal steps get the function's integral within a few per cent */
} qpm_signal;

/* `expr` depends on t alone. The arrays are of `arena`. */
qpm_status qpm_trace_signal(const qpm_graph *graph, qpm_expr expr, qpm_interval span, qpm_arena *arena,
                            qpm_signal *signal, qpm_error *error);

#endif
