/* The programs with which cells/react.h follows a group of tracers that react. */
#ifndef QPM_PROBLEM_ROSENBROCK_H
#define QPM_PROBLEM_ROSENBROCK_H

#include "problem/problem.h"
#include "qpmuscl/cells/react.h"

/* `group` is the first of its tracers. The programs go into the graph's arena, and all read `columns`. */
qpm_status qpm_make_reactor(qpm_problem *problem, int group, qpm_reactor *reactor, qpm_columns *columns,
                            qpm_error *error);

#endif
