/* The solution at the start. */
#include "problem/averages.h"
#include "problem/problem.h"
#include "qpmuscl/cells/fractions.h"
#include "qpmuscl/kernels/equations.h"

static qpm_status add_points(const qpm_problem *problem, double *conserved, qpm_error *error)
{
    const qpm_binding *binding = problem->binding;
    for (int checking = 0; checking < 2; checking++) {
        for (const qpm_deposit *deposit = binding->tables.deposits;
             deposit < binding->tables.deposits + binding->tables.deposit_count; deposit++) {
            const int32_t cell = qpm_own_cell(problem->mesh, deposit->cell);
            if (cell < 0) continue;
            double *state = conserved + (int64_t)cell * problem->fields;
            double variables[QPM_MAX_FIELDS] = {0};
            double fields[QPM_MAX_FIELDS] = {0};
            if (checking) {
                qpm_primitive_fields(problem, state, fields);
                if (!qpm_describe_unsound(problem, fields)) continue;
                return qpm_refuse(error, "with the amount of a [point], %s has %s",
                                  qpm_label_cell(problem->mesh, cell).text, qpm_describe_unsound(problem, fields));
            }
            variables[deposit->variable] = deposit->density;
            qpm_variables_to_fields(problem, variables, fields);
            for (int f = 0; f < problem->fields; f++) state[f] += fields[f];
        }
    }
    return QPM_OK;
}

/* Each tracer is averaged by itself, as the points that one needs must not change the means of another. */
static qpm_status average_tracer(const qpm_problem *problem, int tracer, double *means, qpm_error *error)
{
    const qpm_averaging job = {.evaluator = &problem->evaluator,
                               .comm = problem->comm,
                               .roots = problem->initial + tracer,
                               .count = problem->unknowns,
                               .time = problem->binding->start,
                               .locations = qpm_cell_locations(problem->mesh),
                               .physics = &problem->physics,
                               .means = means};
    qpm_averaging_report report;
    QPM_TRY(qpm_average(&job, &report, error));
    if (report.unsound < 0) return report.is_too_thin ? qpm_reject_thin_data(&problem->evaluator.host, error) : QPM_OK;
    return qpm_refuse(error, "the initial data%s%s have %s in %s", problem->tracers > 1 ? " of " : "",
                      problem->tracers > 1 ? problem->primitive_names.words[tracer] : "",
                      report.is_finite ? problem->equation->unphysical : "a value that is NaN or infinite",
                      qpm_label_cell(problem->mesh, report.unsound).text);
}

/* With several processes, one may find bad data that the others lack, and must still go on with them. */
static qpm_status average_tracers(const qpm_problem *problem, double *one, double *conserved, qpm_error *error)
{
    qpm_status status = QPM_OK;
    for (int k = 0; k < problem->tracers; k++) {
        const qpm_status own = average_tracer(problem, k, one, status == QPM_OK ? error : NULL);
        if (status == QPM_OK) status = own;
        for (int64_t c = 0; c < qpm_facts(problem->mesh)->owned_count; c++) conserved[c * problem->fields + k] = one[c];
    }
    return status;
}

/* The means of fractions have errors of their own. Each gives up some of what it differs by from its value at the
 * centroid, until they add up again. So it keeps its bounds, and stays exact where it is uniform. */
static qpm_status mend_sums(const qpm_problem *problem, qpm_arena *arena, double *conserved, qpm_error *error)
{
    const qpm_binding *binding = problem->binding;
    const qpm_locations cells = qpm_cell_locations(problem->mesh);
    double *centres = QPM_NEW(arena, double, cells.count * problem->tracers);
    if (!centres) return qpm_out_of_memory(error, "setting the initial values");
    QPM_TRY(qpm_evaluate(&problem->evaluator, problem->initial, problem->tracers, binding->start, cells,
                         (qpm_table){.data = centres, .step = cells.count}, error));
    for (int64_t c = 0; c < cells.count; c++) {
        double *means = conserved + c * problem->tracers;
        double excess = -binding->sum_of_fractions;
        qpm_span parts = {0, 0};
        for (int k = 0; k < problem->tracers; k++) {
            if (!(binding->fractions >> k & 1U)) continue;
            excess += means[k];
            parts = qpm_add_part(parts, means[k] - centres[k * cells.count + c]);
        }
        for (int k = 0; k < problem->tracers; k++)
            if (binding->fractions >> k & 1U)
                means[k] -= qpm_cut_from(means[k] - centres[k * cells.count + c], qpm_cut_for(parts, excess));
    }
    return QPM_OK;
}

qpm_status qpm_initial_means(const qpm_problem *problem, double *conserved, qpm_error *error)
{
    qpm_arena arena = {0};
    double *one = problem->tracers > 1 ? QPM_NEW(&arena, double, qpm_facts(problem->mesh)->owned_count) : NULL;
    const bool failed = qpm_is_so_anywhere(problem->comm, arena.failed);
    qpm_status status = failed ? qpm_out_of_memory(error, "setting the initial values")
                        : one  ? average_tracers(problem, one, conserved, error)
                               : average_tracer(problem, 0, conserved, error);
    if (status == QPM_OK && problem->binding->fractions && !isnan(problem->binding->sum_of_fractions))
        status = mend_sums(problem, &arena, conserved, error);
    qpm_arena_free(&arena);
    QPM_TRY(status);
    return add_points(problem, conserved, error);
}
