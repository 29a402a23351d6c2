/* What the time loop asks of a back end. Arrays on the host are [cell][field], for the mesh's own cells, in its order
 * and in double precision. */
#ifndef QPM_PROBLEM_BACKEND_H
#define QPM_PROBLEM_BACKEND_H

#include "problem/problem.h"
#include "qpmuscl/kernels/engine.h"

/* qpm_options, resolved. */
typedef struct {
    const struct qpm_backend *backend;
    const qpm_engine *engine; /* NULL for the reference */
    const struct qpm_instruction_set *cpu;
    int width; /* of the engine's blocks */
    const char *name;
    char detail[512]; /* the hardware, in words */
    bool single;
    int device;
    qpm_host host;
} qpm_config;

typedef struct qpm_backend {
    /* Borrows the problem, and may add to its graph. `state` is to be destroyed also after a failure. */
    qpm_status (*create)(qpm_problem *problem, const qpm_config *config, void **state, qpm_error *error);
    void (*destroy)(void *state);

    qpm_status (*load)(void *state, int current, const double *conserved, qpm_error *error);
    qpm_status (*sample)(void *state, int current, int32_t cell, double *conserved, qpm_error *error);

    /* Each cell's faults, which it then clears, and its rate in the last step that measured one. */
    qpm_status (*diagnose)(void *state, uint32_t *faults, double *rates, qpm_error *error);

    /* As in qpm_engine. */
    qpm_status (*run)(void *state, qpm_clock *clock, const qpm_batch *batch, qpm_error *error);
    qpm_status (*snapshot)(void *state, int current, qpm_error *error);
    qpm_status (*fetch)(void *state, double *conserved, qpm_error *error);
    qpm_status (*measure)(void *state, const qpm_clock *clock, const double *means, qpm_measures *measures,
                          qpm_error *error);
    qpm_status (*gradients)(void *state, const qpm_clock *clock, const qpm_gradient_request *request, qpm_error *error);

    /* Writes rows as in qpm_arrays.boundary_fluxes. Those of faces whose first cell is not its own are 0. */
    qpm_status (*measure_boundary)(void *state, const qpm_clock *clock, double *rows, qpm_error *error);
    /* Since it was made: what has passed each face for which qpm_is_tallied holds, as [boundary face][field]; and each
     * probe's least and largest value before the present one, [probe][variable][2]. It leaves the other faces alone. */
    qpm_status (*monitor)(void *state, int current, double *passed, double *extremes, qpm_error *error);
    /* Takes the table of flows anew. */
    qpm_status (*renew_flows)(void *state, qpm_error *error);
    /* The same for those of the cells and of the boundary. */
    qpm_status (*renew_means)(void *state, qpm_error *error);
} qpm_backend;

#endif
