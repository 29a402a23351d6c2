/* Reactions in the reference. It has the integrator of the other back ends, which the tests hold to exact solutions. */
#ifndef QPM_REFERENCE_REACTIONS_H
#define QPM_REFERENCE_REACTIONS_H

#include "problem/rosenbrock.h"
#include "reference/state.h"

typedef struct {
    qpm_reactor reactor;
    qpm_columns columns;
} qpm_reacting_group;

/* Half a step, before the stages or after. `tracers` has the schemes of all. */
qpm_status qpm_react_beside(const qpm_reacting_group *group, qpm_reference *tracers, qpm_clock *clock, bool after,
                            qpm_error *error);

#endif
