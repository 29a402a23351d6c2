/* The memory of a plan, from the counts of the mesh. It errs towards too much, by the padding of blocks. */
#include "plan/planner.h"
#include "qpmuscl/kernels/equations.h"

/* The columns that a feed of these expressions would have at each of its points, or 0 if they need none. */
static qpm_status count_columns(qpm_problem *problem, const qpm_expr *roots, int count, int *most, qpm_error *error)
{
    qpm_columns columns = {0};
    qpm_program program = {0};
    bool varies = false;
    for (int k = 0; k < count; k++) varies = varies || qpm_depends(&problem->graph, roots[k], QPM_ON_STEP);
    if (varies) QPM_TRY(qpm_compile(&problem->graph, roots, count, &columns, &problem->graph.arena, &program, error));
    if (columns.count > *most) *most = columns.count;
    return QPM_OK;
}

qpm_status qpm_plan_size(qpm_problem *problem, bool single, double *bytes, qpm_error *error)
{
    const qpm_mesh *mesh = problem->mesh;
    const int dim = mesh->dim;
    const int fields = problem->fields;
    int side_columns = 0;
    int cell_columns = 0;
    int ghost_columns = 0;
    QPM_TRY(count_columns(problem, &problem->binding->face_flow, 1, &side_columns, error));
    QPM_TRY(count_columns(problem, problem->source, problem->source_count, &cell_columns, error));
    for (int k = 0; k < problem->binding->condition_count; k++)
        if (qpm_has_given_values(problem->boundaries[k].kind))
            QPM_TRY(count_columns(problem, problem->boundaries[k].value, fields, &ghost_columns, error));

    const double real = single ? sizeof(float) : sizeof(double);
    const int shares =
        (problem->scheme.bounds == QPM_BOUNDS_MIDPOINT) + 2 * (problem->scheme.weights != QPM_WEIGHTS_UNIT);
    const int outlet = problem->transports ? 2 + dim : 0;
    const int rest = problem->binding->has_weight ? 2 * dim + 2 : 0;
    const double side =
        8.0 * (1 + problem->transports + side_columns) +
        real * (2 * dim + fields + shares + rest + outlet + qpm_face_data_count(problem->physics.equation, dim));
    const double slot =
        20 + 8.0 * (2 * fields + cell_columns) + real * (3 * dim + 3 + fields + problem->source_count + outlet + 1);
    const double ghost = 24 + 8.0 * (4 * fields + ghost_columns) + real * (dim + 4 * fields + 2);
    const double padding = 16 * QPM_WARP;
    *bytes = (mesh->cell_count + padding) * (slot + side * mesh->side_count / mesh->cell_count) +
             (mesh->boundary_face_count + padding) * ghost;
    return QPM_OK;
}
