/* Jets that leave through an outflow. A far field answers any velocity u that it does not share with the pressure
 * rho c u, which is right only for a plane wave. A jet sets the gas beyond in motion instead. So that gas gets a slip
 * along the normal, which follows the part of u that is not common to the whole side. It does so at a rate that goes
 * with that speed, so weak waves are left alone. Arrays are [outer cell]. */
#ifndef QPM_PROBLEM_OUTER_JETS_H
#define QPM_PROBLEM_OUTER_JETS_H

#include "problem/problem.h"

typedef struct {
    double slip[2]; /* at the two ends of a span */
    double aim;     /* that it tends to, */
    double rate;    /* and how fast */
    double seen;    /* the jet's speed at the last look */
} qpm_jet;

typedef struct {
    const qpm_problem *problem;
    qpm_jet *at;
    int32_t *side_of;            /* the first cell of the smooth side that it is part of */
    struct qpm_open_side *sides; /* at those cells */
    double width;                /* of all outflows together */
} qpm_jets;

/* Its memory is that of the problem's graph. */
qpm_status qpm_begin_jets(qpm_jets *jets, qpm_problem *problem, qpm_error *error);

/* Takes aim from the states of the outer cells and of those within. Returns how soon to look again. */
double qpm_look_for_jets(qpm_jets *jets, const qpm_outer_state *outer, const qpm_outer_state *within);

void qpm_advance_jets(qpm_jets *jets, double span);

#endif
