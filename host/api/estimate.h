/* What a run would need. */
#ifndef QPM_API_ESTIMATE_H
#define QPM_API_ESTIMATE_H

#include "api/set_up.h"
#include "problem/stand_in.h"

typedef struct {
    const qpm_case *description;
    const qpm_mesh *mesh;            /* or NULL, and then */
    const char *mesh_name;           /* it is this one, */
    qpm_mesh_reader *const *readers; /* from one of these */
    bool only_solves;                /* see qpm_run_options */
    bool times_steps;
} qpm_planned_run;

qpm_status qpm_estimate_run(const qpm_planned_run *run, const qpm_options *options, qpm_estimate *need,
                            qpm_error *error);

/* Only the memory and the disk, for a domain that is there. */
qpm_status qpm_estimate_space(const qpm_planned_run *run, const qpm_config *config, qpm_domain *domain,
                              qpm_estimate *need, qpm_error *error);

/* The bytes of so many frames of a problem's own cells. */
double qpm_bytes_of_frames(const qpm_case *description, const qpm_problem *problem, bool is_single, int64_t count);

/* estimate_steps.c: sets `dt` and `steps` for the real mesh, from a problem on its stand-in. The state is taken to stay
 * the initial one.
 */
qpm_status qpm_estimate_steps(const qpm_case *description, const qpm_problem *problem, const qpm_stand_in *stand_in,
                              qpm_estimate *need, qpm_error *error);

#endif
