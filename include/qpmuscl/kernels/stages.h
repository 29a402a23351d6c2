/* The steppers, as lists of stages. A stage is two passes: one to the values at the faces, and one over the fluxes. */
#ifndef QPMUSCL_STAGES_H
#define QPMUSCL_STAGES_H

#include "clock.h"

#include <stdbool.h>

typedef enum { QPM_HEUN, QPM_HANCOCK, QPM_STEPPER_COUNT } qpm_stepper;

/* What a stage makes of the rate of change L. The solution is u, and the step's result goes to v. */
typedef enum {
    QPM_BEGINS,   /* v = u + dt L */
    QPM_FINISHES, /* v <- (u + v + dt L) / 2 */
    QPM_IS_WHOLE  /* v = u + dt L, and no stage builds on it */
} qpm_stage_sum;

typedef struct {
    double at; /* the share of dt at which fluxes and sources are taken */
    qpm_stage_sum sum;
    int index;     /* of its faults and its repairs */
    bool reads_v;  /* in place of u */
    bool has_data; /* what depends on t alone is still there from the stage before */
    bool predicts; /* it reconstructs at the start of the step, and moves the face values on to `at` */
    bool corrects; /* it keeps the face values, and averages the source with that of its own input */
    bool measures; /* its rate sets the next step */
    bool is_split; /* u is not the solution, but what reactions and diffusion have made of it before the stages */
    int round;     /* of a repeated pass */
} qpm_stage_rule;

#define QPM_MAX_STAGES 2

/* Advection with Hancock's stepper. A face with less than this share of a cell's outflow bounds nothing, and carries
 * the cell's mean: its flow may be pure rounding. The share of a cell that stays is at least this many rounding errors.
 */
#define QPM_LEAST_OUTLET 1e-6
#define QPM_LEAST_ROOM 16

/* On a box, the moment sum nu_i a_i of what leaves shrinks with what stays, and at a cfl of 1 it is pure rounding: that
 * of the coordinates, which is far more than a small cell's own. Below this share of the cell's size it bounds nothing.
 */
#define QPM_LEAST_MOMENT_DOUBLE 1e-11
#define QPM_LEAST_MOMENT_SINGLE 1e-6

typedef struct {
    const char *name;
    qpm_stage_rule stages[QPM_MAX_STAGES]; /* one that corrects is left out unless a source reads the state */
} qpm_stepper_table;

/* For a look at the solution as it stands. */
QPM_KERNEL qpm_stage_rule qpm_no_stage(void)
{
    const qpm_stage_rule rule = {0, QPM_BEGINS, 0, false, false, false, false, false, false, 0};
    return rule;
}

QPM_KERNEL double qpm_time_at(const qpm_clock *clock, double share)
{
    return share == 0 ? clock->time : share == 1 ? clock->next_time : clock->time + share * clock->dt;
}

#endif
