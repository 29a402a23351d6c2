/* What has passed each boundary, and each probe's extremes. The back end keeps them up from step to step. */
#include "solver/solver.h"

static int64_t passed_count(const qpm_problem *problem)
{
    return (int64_t)problem->binding->condition_count * problem->variables;
}
static int64_t probed_count(const qpm_problem *problem)
{
    return (int64_t)problem->binding->probe_count * problem->variables;
}

qpm_status qpm_begin_tally_of(qpm_solver *solver, qpm_error *error)
{
    qpm_problem *problem = &solver->problem;
    qpm_arena *arena = &problem->graph.arena;
    solver->banked = (qpm_tally_sheet){QPM_NEW(arena, double, passed_count(problem)),
                                       QPM_NEW(arena, double, 2 * probed_count(problem))};
    if (arena->failed) return qpm_out_of_memory(error, "setting up the solver");
    for (int64_t k = 0; k < 2 * probed_count(problem); k++) solver->banked.extremes[k] = k % 2 ? -HUGE_VAL : HUGE_VAL;
    for (int64_t k = 0; k < passed_count(problem); k++) {
        const bool is_impulse = problem->boundaries[k / problem->variables].kind == QPM_WALL &&
                                problem->equation->variables[k % problem->variables].axis;
        if (is_impulse || problem->rule.is_steady) solver->banked.passed[k] = (double)NAN;
    }
    return QPM_OK;
}

/* What leaves through one side of a periodic pair enters through the other. */
static void add_face(const qpm_problem *problem, int32_t face, double *fields, double *passed)
{
    const int condition = problem->binding->tables.condition[face];
    const int64_t sides[2] = {condition, problem->partners[condition]};
    for (int side = 0; side < 2 && sides[side] >= 0; side++) {
        double variables[QPM_MAX_FIELDS];
        if (side) qpm_turn_state(problem, face, true, fields);
        qpm_fields_to_variables(problem, fields, variables);
        for (int k = 0; k < problem->variables; k++)
            passed[sides[side] * problem->variables + k] += side ? -variables[k] : variables[k];
    }
}

static void widen(double *extremes, double least, double largest)
{
    extremes[0] = qpm_fmin(least, extremes[0]);
    extremes[1] = qpm_fmax(largest, extremes[1]);
}

static qpm_status add_backend(qpm_solver *solver, qpm_tally_sheet sheet, qpm_error *error)
{
    const qpm_problem *problem = &solver->problem;
    qpm_arena arena = {0};
    double *by_face = QPM_NEW(&arena, double, (int64_t)qpm_facts(solver->mesh)->boundary_face_count * problem->fields);
    double *extremes = QPM_NEW(&arena, double, 2 * probed_count(problem));
    const qpm_status status =
        arena.failed ? qpm_out_of_memory(error, "summing what has passed the boundaries")
                     : solver->config.backend->monitor(solver->state, solver->clock.current, by_face, extremes, error);
    for (int32_t f = 0; status == QPM_OK && f < qpm_facts(solver->mesh)->boundary_face_count; f++)
        if (qpm_is_tallied(problem, f)) add_face(problem, f, by_face + (int64_t)f * problem->fields, sheet.passed);
    for (int64_t k = 0; status == QPM_OK && k < 2 * probed_count(problem); k += 2)
        widen(sheet.extremes + k, extremes[k], extremes[k + 1]);
    qpm_arena_free(&arena);
    return status;
}

qpm_status qpm_renew_backend(qpm_solver *solver, qpm_error *error)
{
    void *state = NULL;
    qpm_status status = solver->config.backend->create(&solver->problem, &solver->config, &state, error);
    if (status == QPM_OK) status = add_backend(solver, solver->banked, error);
    solver->config.backend->destroy(status == QPM_OK ? solver->state : state);
    if (status == QPM_OK) solver->state = state;
    solver->recalled = NULL;
    return status;
}

qpm_status qpm_plan_anew(qpm_solver *solver, qpm_error *error)
{
    qpm_arena arena = {0};
    double *state = QPM_NEW(&arena, double, qpm_value_count(solver));
    qpm_status status = state ? qpm_solver_fetch(solver, state, error) : qpm_out_of_memory(error, "planning anew");
    if (status == QPM_OK) status = qpm_renew_backend(solver, error);
    if (status == QPM_OK) status = solver->config.backend->load(solver->state, solver->clock.current, state, error);
    solver->stale = true;
    qpm_arena_free(&arena);
    return status;
}

qpm_status qpm_sample_probes(qpm_solver *solver, double *values, qpm_error *error)
{
    const qpm_problem *problem = &solver->problem;
    memset(values, 0, (size_t)probed_count(problem) * sizeof *values);
    for (int64_t k = 0; k < problem->binding->probe_count; k++) {
        double conserved[QPM_MAX_FIELDS];
        double *own = values + k * problem->variables;
        for (int j = 0; problem->binding->tables.probe_cells[k] < 0 && j < problem->variables; j++)
            own[j] = (double)NAN;
        if (problem->probe_cells[k] < 0) continue;
        QPM_TRY(solver->config.backend->sample(solver->state, solver->clock.current, problem->probe_cells[k], conserved,
                                               error));
        qpm_state_to_variables(problem, conserved, own);
    }
    qpm_comm_sum(problem->comm, values, (int)probed_count(problem));
    return QPM_OK;
}

qpm_status qpm_measure_tally(qpm_solver *solver, qpm_arena *arena, qpm_tally_sheet *sheet, qpm_error *error)
{
    const qpm_problem *problem = &solver->problem;
    const int64_t probed = probed_count(problem);
    *sheet = (qpm_tally_sheet){qpm_duplicate(arena, solver->banked.passed, passed_count(problem), sizeof(double)),
                               qpm_duplicate(arena, solver->banked.extremes, 2 * probed, sizeof(double))};
    double *present = QPM_NEW(arena, double, probed);
    if (arena->failed) return qpm_out_of_memory(error, "summing what has passed the boundaries");
    QPM_TRY(add_backend(solver, *sheet, error));
    QPM_TRY(qpm_sample_probes(solver, present, error));
    qpm_comm_sum(problem->comm, sheet->passed, (int)passed_count(problem));
    for (int64_t k = 0; k < probed; k++) sheet->extremes[2 * k] *= -1;
    qpm_comm_max(problem->comm, sheet->extremes, (int)(2 * probed));
    for (int64_t k = 0; k < probed; k++) {
        double *own = sheet->extremes + 2 * k;
        own[0] *= -1;
        widen(own, present[k], present[k]);
        if (isnan(present[k])) own[0] = own[1] = present[k];
    }
    return QPM_OK;
}
