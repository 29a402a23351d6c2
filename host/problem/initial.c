/* The solution at t = 0. */
#include "problem/averages.h"
#include "problem/problem.h"
#include "qpmuscl/kernels/equations.h"

/* A part's own cells are in the order of the whole mesh. -1 if the cell is not one of them. */
static int32_t own_cell(const qpm_mesh *mesh, int32_t id)
{
    int32_t first = 0;
    for (int32_t end = mesh->owned_count; first < end;) {
        const int32_t middle = first + (end - first) / 2;
        if (qpm_cell_id(mesh, middle) < id) first = middle + 1;
        else end = middle;
    }
    return first < mesh->owned_count && qpm_cell_id(mesh, first) == id ? first : -1;
}

static qpm_status add_points(const qpm_problem *problem, double *conserved, qpm_error *error)
{
    const qpm_binding *binding = problem->binding;
    for (int checking = 0; checking < 2; checking++) {
        for (const qpm_deposit *deposit = binding->deposits; deposit < binding->deposits + binding->deposit_count;
             deposit++) {
            const int32_t cell = own_cell(problem->mesh, deposit->cell);
            if (cell < 0) continue;
            double *state = conserved + (int64_t)cell * problem->fields;
            double variables[QPM_MAX_FIELDS] = {0};
            double fields[QPM_MAX_FIELDS] = {0};
            if (checking) {
                qpm_to_primitive(problem->physics.equation, &problem->physics, problem->mesh->dim, state, fields);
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

qpm_status qpm_initial_means(const qpm_problem *problem, double *conserved, qpm_error *error)
{
    const qpm_averaging job = {.evaluator = &problem->evaluator,
                               .comm = problem->comm,
                               .roots = problem->initial,
                               .count = problem->fields,
                               .locations = {QPM_AT_CELLS, problem->mesh->owned_count, NULL},
                               .physics = &problem->physics,
                               .means = conserved};
    qpm_averaging_report report;
    QPM_TRY(qpm_average(&job, &report, error));
    if (report.unsound >= 0)
        return qpm_refuse(error, "the initial data have %s in %s",
                          report.is_finite ? problem->equation->unphysical : "a value that is NaN or infinite",
                          qpm_label_cell(problem->mesh, report.unsound).text);
    if (report.is_uncertain) qpm_warn_of_thin_data(&problem->evaluator.host.reporter, "[initial]");
    return add_points(problem, conserved, error);
}
