/* The cpu and cuda back ends: one plan, run by either engine. */
#ifndef QPM_SOLVER_TUNED_H
#define QPM_SOLVER_TUNED_H

#include "plan/planner.h"
#include "problem/backend.h"

extern const qpm_backend qpm_backend_tuned;

/* The planner within a state of the tuned back end. */
const qpm_planner *qpm_planner_of(const void *state);

#endif
