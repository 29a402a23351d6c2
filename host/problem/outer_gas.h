/* The gas beyond an outflow, on the cells of outer_mesh.h. It starts from the case's initial data, and feels its
 * sources and other boundaries, but not the gas within; see outer_jets.h for that. So no error can feed back
 * through it, and each process can work all of it out by itself. States are [outer cell]. */
#ifndef QPM_PROBLEM_OUTER_GAS_H
#define QPM_PROBLEM_OUTER_GAS_H

#include "problem/problem.h"

typedef struct {
    const qpm_problem *problem;
    qpm_physics physics;
    qpm_program source;          /* may be empty */
    qpm_program *given;          /* [condition] */
    bool is_driven;              /* by data that depend on t */
    bool starts_steady;          /* at a slant, and the other boundaries suit it */
    struct qpm_outer_work *work; /* [outer cell] */
    double *inputs;
} qpm_outer_gas;

/* Its memory is that of the problem's graph. */
qpm_status qpm_begin_outer_gas(qpm_outer_gas *gas, qpm_problem *problem, const qpm_case *description, qpm_error *error);

/* The longest stable step, which may be infinite. */
double qpm_outer_step(const qpm_outer_gas *gas, qpm_outer_state *states, double time);

/* `most` is that step for the states as they are. False if they are steady. */
bool qpm_advance_outer_gas(const qpm_outer_gas *gas, qpm_outer_state *states, double time, double end, double most);

/* outer_steady.c: for formulas of the position alone, and without a source. */
bool qpm_is_steady_at_a_slant(const qpm_problem *problem, qpm_program initial);

#endif
