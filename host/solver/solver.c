/* Setting up a solver, and measuring its solution. */
#include "solver/solver.h"

#include "problem/averages.h"
#include "qpmuscl/kernels/equations.h"

#include <stdlib.h>

qpm_status qpm_solver_prepare(const qpm_case *description, qpm_domain *domain, const qpm_config *config,
                              const qpm_comm *comm, qpm_solver **out, qpm_error *error)
{
    *out = NULL;
    qpm_solver *solver = malloc(sizeof *solver);
    if (!solver) {
        qpm_domain_free(domain);
        return qpm_out_of_memory(error, "setting up the solver");
    }
    *solver = (qpm_solver){
        .domain = *domain, .mesh = domain->mesh, .config = *config, .stale = true, .batch_limit = INT32_MAX};
    *domain = (qpm_domain){0};
    if (qpm_takes_rounds(description)) qpm_take_steady_backend(&solver->config);
    config = &solver->config;
    qpm_status status = qpm_problem_init(&solver->problem, description, &solver->domain, comm, &config->host, error);
    if (status == QPM_OK) status = qpm_begin_sampling(solver, error);
    if (status == QPM_OK) status = qpm_begin_outside(solver, description, error);
    if (status == QPM_OK) status = config->backend->create(&solver->problem, config, &solver->state, error);
    if (status == QPM_OK && description->is_steady && solver->problem.equation->is_gas) {
        solver->damper.sum = QPM_NEW(&solver->problem.graph.arena, double, qpm_value_count(solver));
        if (!solver->damper.sum) status = qpm_out_of_memory(error, "setting up the solver");
    }
    if (status == QPM_OK) status = qpm_begin_tally_of(solver, error);
    solver->clock =
        (qpm_clock){.rule = solver->problem.rule, .time = solver->domain.binding.start, .rate = QPM_UNKNOWN_RATE};
    if (status == QPM_OK) *out = solver;
    else qpm_solver_destroy(solver);
    return status;
}

void qpm_solver_destroy(qpm_solver *solver)
{
    if (!solver) return;
    solver->config.backend->destroy(solver->state);
    qpm_arena_free(&solver->problem.graph.arena);
    qpm_domain_free(&solver->domain);
    free(solver);
}

void qpm_solver_lighten(qpm_solver *solver)
{
    if (solver->config.engine && qpm_can_forget_faces(&solver->problem, &solver->domain))
        qpm_forget_inner_faces(solver->domain.mesh);
}

qpm_status qpm_solver_load_initial(qpm_solver *solver, const qpm_case *description, qpm_error *error)
{
    qpm_arena arena = {0};
    double *conserved = QPM_NEW(&arena, double, qpm_value_count(solver));
    if (qpm_is_so_anywhere(solver->problem.comm, !conserved)) { /* the averages communicate */
        qpm_arena_free(&arena);
        return qpm_out_of_memory(error, "setting the initial values");
    }
    qpm_announce(&solver->config.host.reporter, qpm_facts(solver->mesh)->whole_cell_count,
                 "averaging the initial data");
    qpm_status status =
        qpm_at_place(qpm_initial_means(&solver->problem, conserved, error), description->initial.place[0], error);
    const qpm_progress none = qpm_no_progress(solver);
    if (!qpm_is_so_anywhere(solver->problem.comm, status != QPM_OK))
        status = qpm_solver_restore(solver, &none, conserved, error);
    qpm_arena_free(&arena);
    return status;
}

/* Single precision takes its units from the case, and vertex bounds their idea of flat. Data from elsewhere, or a spot
 * narrower than a cell, may be far from them. A scalar's unit also serves its sources and boundaries, so it shrinks
 * only if the case gave it none. False if the binding's sizes had to change. */
static bool suits_units(qpm_solver *solver, const double *conserved, int tracer)
{
    const qpm_problem *problem = &solver->problem;
    qpm_binding *binding = &solver->domain.binding;
    qpm_tracer_facts *facts = &binding->tracer[tracer];
    const int ends[2] = {tracer, tracer + problem->unknowns - 1};
    double largest[2] = {0, 0}; /* of those fields */
    for (int64_t c = 0; c < qpm_facts(solver->mesh)->owned_count; c++)
        for (int k = 0; k < 2; k++) largest[k] = qpm_fmax(fabs(conserved[c * problem->fields + ends[k]]), largest[k]);
    qpm_comm_max(problem->comm, largest, 2);
    const double amount = facts->amount > 0 ? facts->amount : 1;
    const double speed = problem->equation->is_gas
                             ? sqrt(largest[1] / largest[0])
                             : binding->speed * pow(largest[0] / amount, problem->equation->degree - 1);
    const double most = 0x1p20;
    const bool may_shrink = problem->equation->is_gas || !facts->has_inputs;
    const double ratios[2] = {largest[0] / amount, binding->speed > 0 ? pow(speed / binding->speed, 2) : 1};
    bool suits = true;
    for (int k = 0; k < 2; k++) suits = suits && ratios[k] < most && (ratios[k] > 1 / most || !may_shrink);
    if (suits || largest[0] == 0 || !problem->equation->degree) return true;
    facts->amount = largest[0];
    binding->speed = speed;
    return false;
}

static qpm_status suit_units(qpm_solver *solver, const double *conserved, qpm_error *error)
{
    const qpm_binding before = solver->domain.binding;
    bool suits = true;
    for (int k = 0; k < solver->problem.tracers; k++) suits = suits_units(solver, conserved, k) && suits;
    const qpm_status status = suits ? QPM_OK : qpm_renew_backend(solver, error);
    if (status != QPM_OK) solver->domain.binding = before;
    return status;
}

qpm_status qpm_solver_restore(qpm_solver *solver, const qpm_progress *progress, const double *conserved,
                              qpm_error *error)
{
    QPM_TRY(qpm_check_changeable(solver, error));
    for (int k = 0; progress->rate == QPM_UNKNOWN_RATE && k < solver->problem.tracers; k++)
        QPM_TRY(qpm_check_levels(solver, k, conserved, error));
    if (solver->config.single || solver->problem.fronts.sharpness) QPM_TRY(suit_units(solver, conserved, error));
    QPM_TRY(solver->config.backend->load(solver->state, solver->clock.current, conserved, error));
    solver->damper.samples = 0;
    solver->recalled = NULL;
    solver->clock.time = progress->time;
    solver->clock.rate = progress->rate;
    solver->clock.dt_limit = progress->dt_limit;
    solver->clock.steps = progress->steps;
    solver->repairs = progress->repairs;
    solver->repeated_steps = progress->repeated_steps;
    solver->stale = true;
    double stop = progress->time;
    QPM_TRY(qpm_follow_data(solver, &stop, error));
    QPM_TRY(qpm_follow_sampled_flows(solver, &stop, error));
    return qpm_follow_stored_flows(solver, &stop, error);
}

qpm_progress qpm_solver_progress(const qpm_solver *solver)
{
    const qpm_clock *clock = &solver->clock;
    return (qpm_progress){clock->time,  clock->rate,     clock->dt_limit,
                          clock->steps, solver->repairs, solver->repeated_steps};
}

qpm_status qpm_measure_solution(qpm_solver *solver, qpm_statistics *statistics, qpm_error *error)
{
    const qpm_problem *problem = &solver->problem;
    qpm_measures measures = {0};
    QPM_TRY(solver->config.backend->measure(solver->state, &solver->clock, NULL, &measures, error));
    qpm_comm_sum(problem->comm, measures.total, problem->fields);
    qpm_comm_max(problem->comm, measures.max, problem->fields);
    for (int f = 0; f < problem->fields; f++) measures.min[f] = -measures.min[f];
    qpm_comm_max(problem->comm, measures.min, problem->fields);
    for (int f = 0; f < problem->fields; f++) measures.min[f] = -measures.min[f];

    /* The extremes of a vector's components hold only where the local axes are the file's. */
    *statistics = (qpm_statistics){0};
    qpm_fields_to_variables(problem, measures.total, statistics->total);
    qpm_fields_to_variables(problem, measures.min, statistics->min);
    qpm_fields_to_variables(problem, measures.max, statistics->max);
    return QPM_OK;
}

/* Copies `count` values of each cell, which lie `from_step` apart, to where they lie `to_step` apart. */
static void copy_columns(int64_t cells, int64_t count, const double *from, int64_t from_step, double *to,
                         int64_t to_step)
{
    for (int64_t c = 0; c < cells; c++) memcpy(to + c * to_step, from + c * from_step, (size_t)count * sizeof *to);
}

/* The solution's primitive means and gradients, and the exact means; of all fields, or of one tracer. */
typedef struct {
    double *means, *gradients, *exact;
} comparison;

static comparison new_comparison(qpm_arena *arena, int64_t count)
{
    return (comparison){QPM_NEW(arena, double, count), QPM_NEW(arena, double, 3 * count),
                        QPM_NEW(arena, double, count)};
}

/* Fills all.exact. With gradients, it adds the exact solution's distance from the linear functions. */
static qpm_status average_exact(qpm_solver *solver, qpm_arena *arena, comparison all, double *distance,
                                qpm_error *error)
{
    const qpm_problem *problem = &solver->problem;
    const int64_t cells = qpm_facts(solver->mesh)->owned_count;
    const int64_t fields = problem->fields;
    const comparison own = problem->tracers > 1 ? new_comparison(arena, cells) : all;
    if (arena->failed) return qpm_out_of_memory(error, "averaging the exact solution");
    for (int64_t k = 0; k < problem->tracers; k++) {
        if (!(problem->exact_tracers >> k & 1U)) continue;
        if (problem->tracers > 1 && all.gradients) {
            copy_columns(cells, 1, all.means + k, fields, own.means, 1);
            copy_columns(cells, 3, all.gradients + 3 * k, 3 * fields, own.gradients, 3);
        }
        const qpm_averaging job = {.evaluator = &problem->evaluator,
                                   .comm = problem->comm,
                                   .roots = problem->exact + k,
                                   .count = problem->unknowns,
                                   .time = solver->clock.time,
                                   .locations = qpm_cell_locations(solver->mesh),
                                   .linear_means = all.gradients ? own.means : NULL,
                                   .gradients = all.gradients ? own.gradients : NULL,
                                   .means = own.exact};
        qpm_averaging_report report;
        QPM_TRY(qpm_average(&job, &report, error));
        *distance += report.distance;
        if (problem->tracers > 1) copy_columns(cells, 1, own.exact, 1, all.exact + k, fields);
    }
    return QPM_OK;
}

static qpm_status measure_errors(qpm_solver *solver, qpm_arena *arena, double norms[2], qpm_error *error)
{
    const qpm_problem *problem = &solver->problem;
    const qpm_backend *backend = solver->config.backend;
    const int64_t cells = qpm_facts(solver->mesh)->owned_count;
    const comparison all = new_comparison(arena, cells * problem->fields);
    if (arena->failed) return qpm_out_of_memory(error, "measuring the error");
    QPM_TRY(qpm_solver_fetch(solver, all.exact, error));
    for (int64_t at = 0; at < cells * problem->fields; at += problem->fields)
        qpm_primitive_fields(problem, all.exact + at, all.means + at);
    QPM_TRY(backend->gradients(solver->state, &solver->clock,
                               &(qpm_gradient_request){.gradients = all.gradients, .cell_count = cells}, error));
    norms[0] = norms[1] = 0;
    QPM_TRY(average_exact(solver, arena, all, &norms[0], error));
    qpm_release(arena, all.gradients);

    qpm_measures measures = {0};
    QPM_TRY(backend->measure(solver->state, &solver->clock, all.exact, &measures, error));
    for (int f = 0; f < problem->fields; f++)
        if (problem->exact_tracers >> (f / problem->unknowns) & 1U) norms[1] += measures.distance[f];
    qpm_comm_sum(problem->comm, norms, 2);
    return QPM_OK;
}

qpm_status qpm_exact_means(qpm_solver *solver, qpm_arena *arena, double **means, qpm_error *error)
{
    *means = QPM_NEW(arena, double, qpm_value_count(solver));
    return average_exact(solver, arena, (comparison){.exact = *means}, &(double){0}, error);
}

qpm_status qpm_measure_errors(qpm_solver *solver, qpm_errors *errors, qpm_error *error)
{
    qpm_arena arena = {0};
    double norms[2] = {(double)NAN, (double)NAN};
    const qpm_status status = solver->problem.has_exact ? measure_errors(solver, &arena, norms, error) : QPM_OK;
    qpm_arena_free(&arena);
    *errors = isfinite(norms[0] + norms[1]) ? (qpm_errors){norms[0], norms[1]} : (qpm_errors){(double)NAN, (double)NAN};
    return status;
}

/* Sums over the cells, for each field. */
typedef struct {
    double change2, square, distance2, sum;
} field_sums;

static void sum_unrest(const qpm_solver *solver, const double *now, const double *before, field_sums *sums)
{
    const int fields = solver->problem.fields;
    const int64_t count = qpm_value_count(solver);
    field_sums means[QPM_MAX_FIELDS] = {{0}};
    for (int64_t at = 0; at < count; at++)
        means[at % fields].sum += now[at] / (double)qpm_facts(solver->mesh)->whole_cell_count;
    qpm_comm_sum(solver->problem.comm, (double *)means, fields * (int)(sizeof *means / sizeof(double)));
    for (int64_t at = 0; at < count; at++) {
        field_sums *own = &sums[at % fields];
        own->change2 += (now[at] - before[at]) * (now[at] - before[at]);
        own->square += now[at] * now[at];
        own->distance2 += (now[at] - means[at % fields].sum) * (now[at] - means[at % fields].sum);
    }
    qpm_comm_sum(solver->problem.comm, (double *)sums, fields * (int)(sizeof *sums / sizeof(double)));
}

qpm_status qpm_measure_unrest(qpm_solver *solver, qpm_unrest *unrest, qpm_error *error)
{
    const qpm_backend *backend = solver->config.backend;
    const int fields = solver->problem.fields;
    const int64_t count = qpm_value_count(solver);
    *unrest = (qpm_unrest){qpm_last_round(solver).change, qpm_last_round(solver).imbalance};
    if (solver->domain.binding.takes_rounds) return QPM_OK;
    qpm_arena arena = {0};
    double *both = QPM_NEW(&arena, double, 2 * count);
    qpm_status status =
        both ? qpm_solver_fetch(solver, both, error) : qpm_out_of_memory(error, "measuring the residual");
    if (status == QPM_OK) status = backend->snapshot(solver->state, !solver->clock.current, error);
    if (status == QPM_OK) status = backend->fetch(solver->state, both + count, error);
    field_sums sums[QPM_MAX_FIELDS] = {{0}};
    if (status == QPM_OK) sum_unrest(solver, both, both + count, sums);
    qpm_arena_free(&arena);
    QPM_TRY(status);
    double change2 = 0;
    double spread2 = 0;
    for (int f = 0; f < fields; f++) {
        /* A momentum may vanish, so its size is that of the gas at the speed of sound. */
        const bool is_momentum = qpm_variable_of(&solver->problem, f)->axis;
        const double square = is_momentum ? sqrt(sums[0].square) * sqrt(sums[fields - 1].square) : sums[f].square;
        if (sums[f].change2 > 0) change2 = qpm_fmax(sums[f].change2 / square, change2);
        if (sums[f].distance2 > 0) spread2 += sums[f].distance2 * (sums[0].square / square);
    }
    const double dt = solver->clock.last_dt;
    unrest->residual = dt > 0 ? sqrt(change2) / dt : (double)NAN;
    unrest->spread = sqrt(spread2 / (double)qpm_facts(solver->mesh)->whole_cell_count);
    return QPM_OK;
}

qpm_label qpm_name_first_cell(const qpm_solver *solver, int32_t *cell)
{
    const qpm_mesh *mesh = solver->mesh;
    const double own = *cell < qpm_facts(mesh)->owned_count ? -(double)qpm_cell_id(mesh, *cell) : -HUGE_VAL;
    double first = own;
    qpm_comm_max(solver->problem.comm, &first, 1);
    if (*cell == qpm_facts(mesh)->owned_count || own != first) *cell = -1;
    qpm_vec3 place = *cell >= 0 ? qpm_centroid_at(mesh, *cell) : (qpm_vec3){{0}};
    qpm_comm_sum(solver->problem.comm, place.at, 3);
    qpm_label label;
    qpm_format(label.text, sizeof label.text, "cell %.0f at %s", 0 - first, qpm_label_point(mesh, place).text);
    return label;
}
