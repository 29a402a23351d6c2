/* The public functions on a solver's fields. */

#include "solver/solver.h"

/* Users' variables from `first` on, `count` of them for each cell. */
typedef struct {
    int first, count;
} selection;

/* With a NULL name, selects all. Fetches the solution into `arena`. */
static qpm_status begin_access(qpm_solver *solver, const char *name, const double *values, qpm_arena *arena,
                               selection *chosen, double **conserved, qpm_error *error)
{
    if (!solver || !values) return qpm_refuse(error, "`solver` and `values` must not be NULL");
    *chosen = (selection){0, name ? 1 : solver->problem.variables};
    if (name) QPM_TRY(qpm_choose(solver->problem.primitive_names.words, name, "field", &chosen->first, error));
    *conserved = QPM_NEW(arena, double, qpm_value_count(solver));
    return *conserved ? qpm_solver_fetch(solver, *conserved, error) : qpm_out_of_memory(error, "copying a field");
}

qpm_status qpm_solver_get_field(qpm_solver *solver, const char *name, double *values, qpm_error *error)
{
    qpm_arena arena = {0};
    selection chosen = {0};
    double *conserved = NULL;
    const qpm_status status = begin_access(solver, name, values, &arena, &chosen, &conserved, error);
    for (int64_t c = 0; status == QPM_OK && c < qpm_facts(solver->mesh)->owned_count; c++) {
        double variables[QPM_MAX_FIELDS];
        qpm_state_to_variables(&solver->problem, conserved + c * solver->problem.fields, variables);
        memcpy(values + c * chosen.count, variables + chosen.first, (size_t)chosen.count * sizeof *values);
    }
    qpm_arena_free(&arena);
    return status;
}

static qpm_status replace(qpm_solver *solver, selection chosen, const double *values, double *conserved,
                          qpm_error *error)
{
    const qpm_problem *problem = &solver->problem;
    double variables[QPM_MAX_FIELDS] = {0};
    double primitive[QPM_MAX_FIELDS] = {0};
    double kept[QPM_MAX_FIELDS] = {0};
    for (int32_t c = 0; c < qpm_facts(solver->mesh)->owned_count; c++) {
        double *state = conserved + (int64_t)c * problem->fields;

        qpm_state_to_variables(problem, state, variables);
        memcpy(variables + chosen.first, values + (int64_t)c * chosen.count, (size_t)chosen.count * sizeof *values);
        qpm_variables_to_fields(problem, variables, primitive);
        const char *fault = qpm_describe_unsound(problem, primitive);
        if (fault) return qpm_refuse(error, "%s would have %s", qpm_label_cell(solver->mesh, c).text, fault);
        qpm_fields_to_variables(problem, primitive, kept);
        const qpm_vec3 vector = qpm_vec3_load(kept + QPM_VECTOR);
        if (problem->equation->vector &&
            !(qpm_vec3_distance(vector, qpm_vec3_load(variables + QPM_VECTOR)) <= 1e-5 * qpm_vec3_norm(vector)))
            return qpm_refuse(error, "the velocity of %s would point out of the mesh's line or plane",
                              qpm_label_cell(solver->mesh, c).text);
        qpm_conserved_fields(problem, primitive, state);
    }
    return QPM_OK;
}

qpm_status qpm_solver_set_field(qpm_solver *solver, const char *name, const double *values, qpm_error *error)
{
    qpm_arena arena = {0};
    selection chosen = {0};
    double *conserved = NULL;
    qpm_status status = begin_access(solver, name, values, &arena, &chosen, &conserved, error);
    const double *before = NULL;
    if (status == QPM_OK && qpm_has_outside(solver)) {
        before = qpm_duplicate(&arena, conserved, qpm_value_count(solver), sizeof *before);
        if (!before) status = qpm_out_of_memory(error, "copying a field");
    }
    if (status == QPM_OK) status = replace(solver, chosen, values, conserved, error);
    const bool failed = solver && qpm_is_so_anywhere(solver->problem.comm, status != QPM_OK);
    if (status == QPM_OK && failed) status = qpm_refuse(error, "another process could not take its values");
    if (status == QPM_OK && before) status = qpm_replace_outside(solver, before, conserved, error);
    if (status == QPM_OK) {
        qpm_progress progress = qpm_solver_progress(solver);
        progress.rate = QPM_UNKNOWN_RATE;
        status = qpm_solver_restore(solver, &progress, conserved, error);
        if (status == QPM_OK) solver->has_new_fields = true;
    }
    qpm_arena_free(&arena);
    return status;
}
