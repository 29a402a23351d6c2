/* The rule by which a problem's clock chooses its steps. */
#ifndef QPM_PROBLEM_STEP_RULE_H
#define QPM_PROBLEM_STEP_RULE_H

#include "problem/problem.h"

/* Sets `rule` and `rate_varies`. */
void qpm_set_step_rule(qpm_problem *problem, const qpm_case *description);

/* Renews the part of the rule that follows from the binding's kinks. */
void qpm_take_kinks(qpm_problem *problem);

#endif
