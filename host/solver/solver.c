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
    qpm_status status = qpm_problem_init(&solver->problem, description, &solver->domain, comm, &config->host, error);
    if (status == QPM_OK) status = config->backend->create(&solver->problem, config, &solver->state, error);
    if (status == QPM_OK && description->is_steady && solver->problem.equation->is_gas) {
        solver->damper.sum =
            QPM_NEW(&solver->problem.graph.arena, double, (int64_t)solver->mesh->owned_count * solver->problem.fields);
        if (!solver->damper.sum) status = qpm_out_of_memory(error, "setting up the solver");
    }
    solver->clock = (qpm_clock){.rule = solver->problem.rule, .rate = QPM_UNKNOWN_RATE};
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

qpm_status qpm_solver_load_initial(qpm_solver *solver, const qpm_case *description, qpm_error *error)
{
    qpm_arena arena = {0};
    double *conserved = QPM_NEW(&arena, double, (int64_t)solver->mesh->owned_count * solver->problem.fields);
    double failed = !conserved; /* the averages communicate */
    qpm_comm_max(solver->problem.comm, &failed, 1);
    if (failed > 0) {
        qpm_arena_free(&arena);
        return qpm_out_of_memory(error, "setting the initial values");
    }
    qpm_status status =
        qpm_at_place(qpm_initial_means(&solver->problem, conserved, error), description->initial.place[0], error);
    failed = status != QPM_OK;
    qpm_comm_max(solver->problem.comm, &failed, 1);
    if (failed == 0) status = qpm_solver_restore(solver, &(qpm_progress){.rate = QPM_UNKNOWN_RATE}, conserved, error);
    qpm_arena_free(&arena);
    return status;
}

/* Single precision takes its units from the case, and vertex bounds their idea of flat. Data from elsewhere, or a spot
 * narrower than a cell, may be far from them. A scalar's unit also serves its sources and boundaries, so it shrinks
 * only if the case gave it none. */
static qpm_status suit_units(qpm_solver *solver, const double *conserved, qpm_error *error)
{
    const qpm_problem *problem = &solver->problem;
    qpm_binding *binding = &solver->domain.binding;
    double largest[2] = {0, 0}; /* of the first field and of the last */
    for (int64_t c = 0; c < solver->mesh->owned_count; c++)
        for (int k = 0; k < 2; k++) largest[k] = qpm_fmax(fabs(conserved[(c + k) * problem->fields - k]), largest[k]);
    qpm_comm_max(problem->comm, largest, 2);
    const double amount = binding->amount > 0 ? binding->amount : 1;
    const double speed = problem->equation->is_gas
                             ? sqrt(largest[1] / largest[0])
                             : binding->speed * pow(largest[0] / amount, problem->equation->degree - 1);
    const double most = 0x1p20;
    const bool may_shrink = problem->equation->is_gas || !binding->has_inputs;
    const double ratios[2] = {largest[0] / amount, binding->speed > 0 ? pow(speed / binding->speed, 2) : 1};
    bool suits = true;
    for (int k = 0; k < 2; k++) suits = suits && ratios[k] < most && (ratios[k] > 1 / most || !may_shrink);
    if (suits || largest[0] == 0 || !problem->equation->degree) return QPM_OK;
    const qpm_binding before = *binding;
    void *state = NULL;
    binding->amount = largest[0];
    binding->speed = speed;
    const qpm_status status = solver->config.backend->create(&solver->problem, &solver->config, &state, error);
    solver->config.backend->destroy(status == QPM_OK ? solver->state : state);
    if (status == QPM_OK) solver->state = state;
    else *binding = before;
    return status;
}

qpm_status qpm_solver_restore(qpm_solver *solver, const qpm_progress *progress, const double *conserved,
                              qpm_error *error)
{
    if (progress->rate == QPM_UNKNOWN_RATE) QPM_TRY(qpm_check_levels(solver, conserved, error));
    if (solver->config.single || solver->problem.fronts.sharpness) QPM_TRY(suit_units(solver, conserved, error));
    QPM_TRY(solver->config.backend->load(solver->state, solver->clock.current, conserved, error));
    solver->damper.samples = 0;
    solver->clock.time = progress->time;
    solver->clock.rate = progress->rate;
    solver->clock.dt_limit = progress->dt_limit;
    solver->clock.steps = progress->steps;
    solver->repairs = progress->repairs;
    solver->repeated_steps = progress->repeated_steps;
    solver->stale = true;
    return QPM_OK;
}

qpm_progress qpm_solver_progress(const qpm_solver *solver)
{
    const qpm_clock *clock = &solver->clock;
    return (qpm_progress){clock->time,  clock->rate,     clock->dt_limit,
                          clock->steps, solver->repairs, solver->repeated_steps};
}

qpm_status qpm_solver_fetch(qpm_solver *solver, double *conserved, qpm_error *error)
{
    QPM_TRY(solver->config.backend->snapshot(solver->state, solver->clock.current, error));
    return solver->config.backend->collect(solver->state, conserved, error);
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

    /* The extremes of a vector's components carry over only where the local axes are the file's. */
    *statistics = (qpm_statistics){0};
    qpm_fields_to_variables(problem, measures.total, statistics->total);
    qpm_fields_to_variables(problem, measures.min, statistics->min);
    qpm_fields_to_variables(problem, measures.max, statistics->max);
    return QPM_OK;
}

static qpm_status measure_errors(qpm_solver *solver, qpm_arena *arena, double norms[2], qpm_error *error)
{
    const qpm_problem *problem = &solver->problem;
    const qpm_backend *backend = solver->config.backend;
    const int64_t count = (int64_t)solver->mesh->owned_count * problem->fields;
    double *means = QPM_NEW(arena, double, count);
    double *exact = QPM_NEW(arena, double, count);
    const qpm_gradient_request request = {.gradients = QPM_NEW(arena, double, 3 * count),
                                          .cell_count = solver->mesh->owned_count};
    if (!means || !exact || !request.gradients) return qpm_out_of_memory(error, "measuring the error");

    QPM_TRY(qpm_solver_fetch(solver, means, error));
    for (int64_t at = 0; at < count; at += problem->fields) {
        double conserved[QPM_MAX_FIELDS] = {0};
        memcpy(conserved, means + at, (size_t)problem->fields * sizeof *means);
        qpm_to_primitive(problem->physics.equation, &problem->physics, solver->mesh->dim, conserved, means + at);
    }
    QPM_TRY(backend->gradients(solver->state, &solver->clock, &request, error));
    const qpm_averaging job = {.evaluator = &problem->evaluator,
                               .comm = problem->comm,
                               .roots = problem->exact,
                               .count = problem->fields,
                               .time = solver->clock.time,
                               .locations = {QPM_AT_CELLS, solver->mesh->owned_count, NULL},
                               .linear_means = means,
                               .gradients = request.gradients,
                               .means = exact};
    qpm_averaging_report report;
    QPM_TRY(qpm_average(&job, &report, error));
    norms[0] = report.distance;
    qpm_release(arena, request.gradients);
    qpm_measures measures = {0};
    QPM_TRY(backend->measure(solver->state, &solver->clock, exact, &measures, error));
    norms[1] = 0;
    for (int f = 0; f < problem->fields; f++) norms[1] += measures.distance[f];
    qpm_comm_sum(problem->comm, norms, 2);
    return QPM_OK;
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
    const int64_t count = (int64_t)solver->mesh->owned_count * fields;
    field_sums means[QPM_MAX_FIELDS] = {{0}};
    for (int64_t at = 0; at < count; at++) means[at % fields].sum += now[at] / (double)solver->mesh->whole_cell_count;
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
    const int64_t count = (int64_t)solver->mesh->owned_count * fields;
    qpm_arena arena = {0};
    double *both = QPM_NEW(&arena, double, 2 * count);
    qpm_status status =
        both ? qpm_solver_fetch(solver, both, error) : qpm_out_of_memory(error, "measuring the residual");
    if (status == QPM_OK) status = backend->snapshot(solver->state, !solver->clock.current, error);
    if (status == QPM_OK) status = backend->collect(solver->state, both + count, error);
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
    unrest->spread = sqrt(spread2 / (double)solver->mesh->whole_cell_count);
    return QPM_OK;
}

qpm_label qpm_name_first_cell(const qpm_solver *solver, int32_t *cell)
{
    const qpm_mesh *mesh = solver->mesh;
    const double own = *cell < mesh->owned_count ? -(double)qpm_cell_id(mesh, *cell) : -HUGE_VAL;
    double first = own;
    qpm_comm_max(solver->problem.comm, &first, 1);
    if (*cell == mesh->owned_count || own != first) *cell = -1;
    qpm_vec3 place = *cell >= 0 ? mesh->centroid[*cell] : (qpm_vec3){{0}};
    qpm_comm_sum(solver->problem.comm, place.at, 3);
    qpm_label label;
    qpm_format(label.text, sizeof label.text, "cell %.0f at %s", 0 - first, qpm_label_point(mesh, place).text);
    return label;
}
