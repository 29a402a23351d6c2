/* The public functions on solvers, other than on their fields. */
#include "solver/solver.h"

#include "api/set_up.h"
#include "qpmuscl/kernels/equations.h"
#include "solver/tuned.h"

qpm_status qpm_solver_create(const qpm_case *description, const qpm_mesh *mesh, const qpm_options *options,
                             qpm_solver **out, qpm_error *error)
{
    if (out) *out = NULL;
    if (!description || !out) return qpm_refuse(error, "qpm_solver_create: `description` and `out` must not be NULL");
    QPM_TRY(qpm_set_up_solver(description, mesh, options, out, error));
    const qpm_status status = qpm_solver_load_initial(*out, description, error);
    if (status != QPM_OK) {
        qpm_solver_destroy(*out);
        *out = NULL;
    }
    return status;
}

/* A round grows at most fourfold, as a short one is timed badly. */
int64_t qpm_steps_in_a_round(int64_t last_steps, double last_seconds)
{
    return (int64_t)fmax(1, fmin((double)last_steps * fmin(0.1 / last_seconds, 4), 1e15));
}

double qpm_solver_time(const qpm_solver *solver) { return solver->clock.time; }
int64_t qpm_solver_steps(const qpm_solver *solver) { return solver->clock.steps; }
int64_t qpm_solver_cell_count(const qpm_solver *solver) { return qpm_facts(solver->mesh)->owned_count; }
const char *qpm_solver_backend(const qpm_solver *solver) { return solver->config.name; }

qpm_status qpm_solver_describe(const qpm_solver *solver, qpm_solver_info *info, qpm_error *error)
{
    if (!solver || !info) return qpm_refuse(error, "qpm_solver_describe: `solver` and `info` must not be NULL");
    const qpm_problem *problem = &solver->problem;
    *info =
        (qpm_solver_info){.cell_count = qpm_facts(solver->mesh)->whole_cell_count,
                          .dimension = qpm_facts(solver->mesh)->dim,
                          .threads = solver->config.host.threads,
                          .precision = solver->config.single ? "single" : "double",
                          .hardware = solver->config.detail,
                          .repairs = solver->repairs,
                          .repeated_steps = solver->repeated_steps,
                          .field_count = problem->variables,
                          .boundary_count = problem->binding->condition_count,
                          .field_names = problem->primitive_names.words,
                          .total_names = problem->conserved_names.words,
                          .vector_name = problem->equation->vector,
                          .boundary_names = problem->boundary_names,
                          .probe_count = problem->binding->probe_count,
                          .probe_names = problem->probe_names,
                          .bounds = qpm_bounds_name_of(problem->scheme, problem->fronts),
                          .stepper = problem->binding->takes_rounds ? "none" : problem->stepper->name,
                          .flux = problem->equation->fluxes[problem->physics.flux],
                          .has_low_mach = problem->equation->is_gas && problem->physics.parameter[QPM_LOW_MACH] != 0,
                          .cfl = problem->rule.fixed_dt > 0 ? 0 : problem->rule.cfl,
                          .start_time = problem->binding->start,
                          .takes_rounds = problem->binding->takes_rounds,
                          .has_settled = qpm_has_settled(qpm_last_round(solver), problem->tolerance),
                          .skipped_share = solver->clock.skipped_steps / qpm_fmax(solver->clock.counted_steps, 1)};
    if (!solver->config.engine) return QPM_OK;
    info->lattice_share = qpm_planner_of(solver->state)->lattices.share;
    info->lattice_obstacle = qpm_planner_of(solver->state)->lattices.obstacle;
    return QPM_OK;
}

static void give(const double *values, int count, double *out, ptrdiff_t row)
{
    if (out) memcpy(out + row * count, values, (size_t)count * sizeof *out);
}

qpm_status qpm_solver_totals(qpm_solver *solver, double *totals, double *minima, double *maxima, qpm_error *error)
{
    qpm_statistics statistics;
    if (!solver) return qpm_refuse(error, "qpm_solver_totals: `solver` must not be NULL");
    QPM_TRY(qpm_measure_solution(solver, &statistics, error));
    give(statistics.total, solver->problem.variables, totals, 0);
    give(statistics.min, solver->problem.variables, minima, 0);
    give(statistics.max, solver->problem.variables, maxima, 0);
    return QPM_OK;
}

qpm_status qpm_solver_errors(qpm_solver *solver, double *of_reconstruction, double *of_means, qpm_error *error)
{
    qpm_errors errors;
    if (!solver) return qpm_refuse(error, "qpm_solver_errors: `solver` must not be NULL");
    QPM_TRY(qpm_measure_errors(solver, &errors, error));
    give(&errors.l1, 1, of_reconstruction, 0);
    give(&errors.l1_of_means, 1, of_means, 0);
    return QPM_OK;
}

/* The arrays that a caller wants filled, with a row for each boundary. The others are NULL. */
typedef struct {
    double *areas, *flows, *forces, *volume_flows, *means, *lifts, *drags;
} boundary_columns;

static qpm_status give_boundaries(qpm_solver *solver, boundary_columns out, qpm_error *error)
{
    static const double none[3] = {(double)NAN, (double)NAN, (double)NAN};
    if (!solver) return qpm_refuse(error, "`solver` must not be NULL");
    const qpm_problem *problem = &solver->problem;
    const qpm_equation_table *equation = problem->equation;
    qpm_arena arena = {0};
    qpm_boundary_flows *own = QPM_NEW(&arena, qpm_boundary_flows, problem->binding->condition_count);
    const qpm_status status =
        own ? qpm_measure_boundaries(solver, own, error) : qpm_out_of_memory(error, "measuring the boundaries' flows");
    for (ptrdiff_t k = 0; k < problem->binding->condition_count && status == QPM_OK; k++) {
        give(&own[k].area, 1, out.areas, k);
        give(own[k].flow, problem->variables, out.flows, k);
        give(equation->is_gas ? own[k].force : none, 3, out.forces, k);
        give(equation->is_transport || equation->is_gas ? &own[k].volume_flow : none, 1, out.volume_flows, k);
        give(&own[k].lift, 1, out.lifts, k);
        give(&own[k].drag, 1, out.drags, k);
        for (int j = 0; out.means && j < problem->variables; j++)
            out.means[k * problem->variables + j] = equation->is_transport ? qpm_mean_of_flow(&own[k], j) : (double)NAN;
    }
    qpm_arena_free(&arena);
    return status;
}

qpm_status qpm_solver_boundary_flows(qpm_solver *solver, double *areas, double *flows, double *forces, qpm_error *error)
{
    return give_boundaries(solver, (boundary_columns){.areas = areas, .flows = flows, .forces = forces}, error);
}

qpm_status qpm_solver_boundary_means(qpm_solver *solver, double *volume_flows, double *means, qpm_error *error)
{
    return give_boundaries(solver, (boundary_columns){.volume_flows = volume_flows, .means = means}, error);
}

qpm_status qpm_solver_coefficients(qpm_solver *solver, double *lifts, double *drags, qpm_error *error)
{
    return give_boundaries(solver, (boundary_columns){.lifts = lifts, .drags = drags}, error);
}

qpm_status qpm_solver_passed(qpm_solver *solver, double *passed, qpm_error *error)
{
    if (!solver || !passed) return qpm_refuse(error, "qpm_solver_passed: `solver` and `passed` must not be NULL");
    qpm_arena arena = {0};
    qpm_tally_sheet sheet;
    const qpm_status status = qpm_measure_tally(solver, &arena, &sheet, error);
    if (status == QPM_OK)
        give(sheet.passed, solver->problem.binding->condition_count * solver->problem.variables, passed, 0);
    qpm_arena_free(&arena);
    return status;
}

qpm_status qpm_solver_probes(qpm_solver *solver, double *values, double *minima, double *maxima, qpm_error *error)
{
    if (!solver) return qpm_refuse(error, "qpm_solver_probes: `solver` must not be NULL");
    if (values) QPM_TRY(qpm_sample_probes(solver, values, error));
    if (!minima && !maxima) return QPM_OK;
    qpm_arena arena = {0};
    qpm_tally_sheet sheet;
    const qpm_status status = qpm_measure_tally(solver, &arena, &sheet, error);
    for (int64_t k = 0;
         status == QPM_OK && k < (int64_t)solver->problem.binding->probe_count * solver->problem.variables; k++) {
        give(sheet.extremes + 2 * k, 1, minima, k);
        give(sheet.extremes + 2 * k + 1, 1, maxima, k);
    }
    qpm_arena_free(&arena);
    return status;
}

qpm_status qpm_solver_repeat_reconstruction(qpm_solver *solver, int32_t count, qpm_error *error)
{
    if (!solver || !solver->config.engine)
        return qpm_refuse(error, "qpm_solver_repeat_reconstruction needs a solver on cpu or cuda");
    qpm_clock clock = solver->clock;
    clock.active = 1;
    clock.dt = fmax(clock.last_dt, 0);
    const qpm_batch batch = {.steps = count, .refresh = solver->stale, .only_reconstruct = true};
    return solver->config.backend->run(solver->state, &clock, &batch, error);
}
