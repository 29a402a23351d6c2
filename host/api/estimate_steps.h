/* How many steps a run would take. */
#ifndef QPM_API_ESTIMATE_STEPS_H
#define QPM_API_ESTIMATE_STEPS_H

#include "problem/problem.h"
#include "problem/stand_in.h"

/* Sets `dt` and `steps` for the real mesh, from a problem on its stand-in. The state is taken to stay the initial one.
 */
qpm_status qpm_estimate_steps(const qpm_case *description, const qpm_problem *problem, const qpm_stand_in *stand_in,
                              qpm_estimate *need, qpm_error *error);

#endif
