/* A problem, a back end and a clock. With several processes, each calls each of these functions, unless it
 * says not. */
#ifndef QPM_SOLVER_SOLVER_H
#define QPM_SOLVER_SOLVER_H

#include "problem/outer_gas.h"
#include "problem/outer_jets.h"
#include "problem/stored_flows.h"
#include "solver/config.h"
#include "steady/backend.h"

/* All that the time loop keeps from step to step, beside the solution. */
typedef struct {
    double time, rate, dt_limit;
    int64_t steps;
    int64_t repairs;        /* stages that were redone without some gradients */
    int64_t repeated_steps; /* steps that were redone with a shorter dt */
} qpm_progress;

/* The states that a steady gas has had in this cycle; see damping.c. */
typedef struct {
    double *sum; /* [cell][field]; NULL in any other run */
    int64_t samples, last_step;
} qpm_damper;

/* What a run has kept up over its steps. */
typedef struct {
    double *passed;   /* [condition][variable]: outwards, of users' conserved variables; NaN where it is not known */
    double *extremes; /* [probe][variable][2]: the least and the largest value */
} qpm_tally_sheet;

/* The gas beyond a gas's outflows at two times, between which it is interpolated; see open_air.c. */
typedef struct {
    qpm_outer_gas gas;
    qpm_outer_state *states[2]; /* NULL without outer cells */
    double times[2];
    qpm_jets jets;
    double next_look; /* the time from which the jets are due for one */
    bool is_used;
} qpm_outside;

/* A formula whose flows are balanced during the run; see sampled_flows.c. */
typedef struct {
    qpm_expr formula;
    qpm_location_kind locations;
    double *flows; /* [face], balanced */
    double time;   /* of those */
} qpm_flow_sampler;

struct qpm_solver {
    qpm_domain domain;
    const qpm_mesh *mesh; /* of the domain */
    qpm_problem problem;
    qpm_config config;
    void *state; /* of the back end */

    qpm_clock clock;
    int64_t repairs, repeated_steps;
    qpm_damper damper;
    qpm_outside outside;
    qpm_flow_sampler sampler;
    qpm_tally_sheet banked;              /* this process's part, from before the back end was made */
    struct qpm_boundary_flows *recalled; /* [condition]: this process's part of a checkpoint's flows, or NULL; */
    int64_t recalled_step;               /* they hold until the next step or change */
    qpm_flow_interval flow_interval;     /* of the stored flows that the back end has */
    int32_t slice;                       /* 1 + the one whose means it has, or 0 */
    double
        face_order; /* with the caller's flows: a hash of the faces' numbers, which may differ between equal meshes */
    bool has_callers_flows, has_left_open_air;
    bool has_new_fields; /* from the caller; a run clears this once it has recorded them */
    bool stale;          /* the back end must refresh before its next step */
    int32_t batch_limit; /* short after an event, as the rest of a batch is wasted */

    /* What has been said about the run, so that it is said once. */
    bool has_judged_dt, has_judged_cells, has_judged_diffusion;
};

/* The length of this process's solution, [cell][field]. */
static inline int64_t qpm_value_count(const qpm_solver *solver)
{
    return (int64_t)qpm_facts(solver->mesh)->owned_count * solver->problem.fields;
}

/* Both parts are NaN unless the solver has taken a round of steady tracers since they last changed. */
static inline qpm_steady_verdict qpm_last_round(const qpm_solver *solver)
{
    return solver->domain.binding.takes_rounds ? qpm_verdict_of_rounds(solver->state)
                                               : (qpm_steady_verdict){(double)NAN, (double)NAN};
}

/* Sets up all but the solution. It takes over `domain`, and leaves that empty, whether it succeeds or not. It does
 * not communicate, and so may fail on some processes only. The next two communicate, and may as well. */
qpm_status qpm_solver_prepare(const qpm_case *description, qpm_domain *domain, const qpm_config *config,
                              const qpm_comm *comm, qpm_solver **out, qpm_error *error);
qpm_status qpm_solver_load_initial(qpm_solver *solver, const qpm_case *description, qpm_error *error);

/* `conserved` is [cell][field], as in the functions below. In single precision, the back end is made anew if the values
 * are far from its units. */
qpm_status qpm_solver_restore(qpm_solver *solver, const qpm_progress *progress, const double *conserved,
                              qpm_error *error);

static inline qpm_progress qpm_no_progress(const qpm_solver *solver)
{
    return (qpm_progress){.time = solver->domain.binding.start, .rate = QPM_UNKNOWN_RATE};
}

qpm_progress qpm_solver_progress(const qpm_solver *solver);

/* The solution of this process. It does not communicate. */
static inline qpm_status qpm_solver_fetch(qpm_solver *solver, double *conserved, qpm_error *error)
{
    QPM_TRY(solver->config.backend->snapshot(solver->state, solver->clock.current, error));
    return solver->config.backend->fetch(solver->state, conserved, error);
}

/* Of the variables that users see. */
typedef struct {
    double total[QPM_MAX_FIELDS], min[QPM_MAX_FIELDS], max[QPM_MAX_FIELDS];
} qpm_statistics;

qpm_status qpm_measure_solution(qpm_solver *solver, qpm_statistics *statistics, qpm_error *error);

/* Both are NaN if the case has no exact solution, or none at this time. */
typedef struct {
    double l1, l1_of_means;
} qpm_errors;

qpm_status qpm_measure_errors(qpm_solver *solver, qpm_errors *errors, qpm_error *error);

/* Roots of mean squares over the cells. The residual is the largest change of a field in the last step, relative to its
 * size; NaN if this solver has taken none. The spread is the distance of the fields from their means, in the unit of
 * the first. It takes a snapshot. For steady tracers, they are the change and the imbalance of the last round. */
typedef struct {
    double residual, spread;
} qpm_unrest;

qpm_status qpm_measure_unrest(qpm_solver *solver, qpm_unrest *unrest, qpm_error *error);

/* Each process offers one of its cells, or their count for none. This names the first of those in the whole mesh, and
 * sets `cell` to -1 on the processes that do not have it. */
qpm_label qpm_name_first_cell(const qpm_solver *solver, int32_t *cell);

/* What crosses the faces of one condition at present. */
typedef struct qpm_boundary_flows {
    double area;
    double flow[QPM_MAX_FIELDS];           /* outwards, of users' conserved variables */
    double carried[2][QPM_MAX_FIELDS];     /* the sizes of what the flow takes out, and of what it brings in */
    double volumes[2];                     /* that carry those */
    double volume_flow, gross_volume_flow; /* outwards, and either way; 0 for Burgers' equation */
    double force[3];                       /* of a gas on it */
    double lift, drag;                     /* as from qpm_solver_coefficients */
    double gross_flow;                     /* of the first variable, either way */
} qpm_boundary_flows;

/* The flow-weighted mean of a tracer in what passes in the main direction, which in a tie is outwards. NaN if nothing
 * flows. */
static inline double qpm_mean_of_flow(const qpm_boundary_flows *flows, int tracer)
{
    const int way = flows->volumes[1] > (1 + 1e-6) * flows->volumes[0];
    return flows->volumes[way] > 0 ? flows->carried[way][tracer] / flows->volumes[way] : (double)NAN;
}

/* tally.c. These two do not communicate. */
qpm_status qpm_begin_tally_of(qpm_solver *solver, qpm_error *error);
/* Makes the back end anew, without a solution. After a failure, the old one is still there. */
qpm_status qpm_renew_backend(qpm_solver *solver, qpm_error *error);

/* The same, but the solution is kept. */
qpm_status qpm_plan_anew(qpm_solver *solver, qpm_error *error);

/* The cells' means of the exact primitive fields at the present time, [cell][field]; 0 for a tracer that has none. */
qpm_status qpm_exact_means(qpm_solver *solver, qpm_arena *arena, double **means, qpm_error *error);

/* Frees the mesh's inner faces, unless the steps need them. The solver cannot then be planned anew. */
void qpm_solver_lighten(qpm_solver *solver);

static inline qpm_status qpm_check_changeable(const qpm_solver *solver, qpm_error *error)
{
    return qpm_lists(solver->mesh)
               ? QPM_OK
               : qpm_refuse(error, "this run was opened with only_solves, so its fields and flows cannot be set");
}

/* Fills a sheet of the arena for the whole mesh, up to the present state. */
qpm_status qpm_measure_tally(qpm_solver *solver, qpm_arena *arena, qpm_tally_sheet *sheet, qpm_error *error);
/* The present values, [probe][variable]. */
qpm_status qpm_sample_probes(qpm_solver *solver, double *values, qpm_error *error);

/* boundaries.c: the faces have rows as in qpm_arrays.boundary_fluxes, and the flows are one for each condition. */
qpm_status qpm_measure_boundary_faces(qpm_solver *solver, qpm_arena *arena, const double **rows, qpm_error *error);
qpm_status qpm_measure_boundaries(qpm_solver *solver, qpm_boundary_flows *flows, qpm_error *error);

/* flows.c: gives the back end the stored flows for the present time, if they vary, and lowers `stop` to the time at
 * which it must be called again. */
qpm_status qpm_follow_stored_flows(qpm_solver *solver, double *stop, qpm_error *error);

/* forcing.c: the same for kinks beyond the case's end, and for the means of narrow features that move. */
qpm_status qpm_follow_data(qpm_solver *solver, double *stop, qpm_error *error);

/* sampled_flows.c: the same for a formula that is balanced during the run. The first comes before the back end, and
 * does not communicate. */
qpm_status qpm_begin_sampling(qpm_solver *solver, qpm_error *error);
qpm_status qpm_follow_sampled_flows(qpm_solver *solver, double *stop, qpm_error *error);

/* open_air.c: what lies beyond a gas's outflows. The first comes before the back end, and does not communicate. The
 * second is as qpm_follow_data. */
qpm_status qpm_begin_outside(qpm_solver *solver, const qpm_case *description, qpm_error *error);
qpm_status qpm_follow_outside(qpm_solver *solver, double *stop, qpm_error *error);
/* The first gives up the initial state there. The second is for a state `after` that replaces the one `before` or, if
 * that is NULL, the initial one. The back end may then have no solution. */
qpm_status qpm_leave_open_air(qpm_solver *solver, qpm_error *error);
qpm_status qpm_replace_outside(qpm_solver *solver, const double *before, const double *after, qpm_error *error);
bool qpm_has_outside(const qpm_solver *solver); /* that such a change bears on */
/* For checkpoints: a table of QPM_MAX_UNKNOWNS columns, which may have no rows. The second takes the outside from the
 * solution `conserved` if the table does not fit. */
int64_t qpm_store_outside(const qpm_solver *solver, qpm_arena *arena, double **table);
qpm_status qpm_restore_outside(qpm_solver *solver, int64_t rows, const double *table, const double *conserved,
                               qpm_error *error);

/* damping.c: does what is due before the next step, and says after which step to call it again. It takes a snapshot. */
qpm_status qpm_damp_sound(qpm_solver *solver, int64_t *next_step, qpm_error *error);

/* watch.c: looks at the run between batches of steps, and tells what slows it. */
qpm_status qpm_watch_run(qpm_solver *solver, qpm_error *error);

/* levels.c: refuses a tracer's new values, in [cell][field], that lie outside the case's levels, and warns of smooth
 * ones. */
qpm_status qpm_check_levels(const qpm_solver *solver, int tracer, const double *values, qpm_error *error);

#endif
