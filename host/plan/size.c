/* The memory of a plan, from the counts of the mesh. It errs towards too much, by the padding of blocks. */
#include "plan/monitors.h"
#include "plan/planner.h"

/* The columns that these expressions, as varying data, would have at each of their points, or 0 if they need none. */
static qpm_status count_columns(qpm_problem *problem, const qpm_expr *roots, int count, int *most, qpm_error *error)
{
    qpm_columns columns = {0};
    qpm_program program = {0};
    bool varies = false;
    for (int k = 0; k < count; k++) varies = varies || qpm_depends(&problem->graph, roots[k], QPM_ON_STEP);
    if (varies)
        QPM_TRY(qpm_compile_large(&problem->graph, roots, count, &columns, &problem->graph.arena, &program, error));
    if (columns.count > *most) *most = columns.count;
    return QPM_OK;
}

qpm_status qpm_plan_size(qpm_problem *problem, const qpm_scheme_table *scheme, bool single, qpm_plan_bytes *bytes,
                         qpm_error *error)
{
    const qpm_face_lists *mesh = qpm_lists(problem->mesh);
    const int fields = problem->fields;
    int side_columns = 0;
    int cell_columns = 0;
    int reaction_columns = 0;
    int ghost_columns = 0;
    QPM_TRY(count_columns(problem, &problem->binding->face_flow, 1, &side_columns, error));
    QPM_TRY(count_columns(problem, problem->source, problem->source_count, &cell_columns, error));
    QPM_TRY(count_columns(problem, problem->reaction, fields, &reaction_columns, error));
    for (int k = 0; k < problem->binding->condition_count; k++)
        if (qpm_has_given_values(problem->boundaries[k].kind))
            QPM_TRY(count_columns(problem, problem->boundaries[k].value, fields, &ghost_columns, error));

    /* The blocks' padding is taken to be 16 warps. */
    const int32_t slots = mesh->cell_count + 16 * QPM_WARP;
    const int64_t sides = (int64_t)slots * mesh->side_count / mesh->cell_count;
    const int32_t ghosts = mesh->boundary_face_count;
    qpm_planner planner = {.plan = {.arrays = {.physics = problem->physics,
                                               .scheme = problem->scheme,
                                               .dim = mesh->dim,
                                               .fields = problem->unknowns,
                                               .tracer_count = problem->tracers,
                                               .fractions = problem->binding->fractions,
                                               .width = QPM_WARP,
                                               .fitted_blocks = slots / QPM_WARP,
                                               .boundary_face_count = ghosts,
                                               .ghosts.count = ghosts},
                                    .single = single},
                           .problem = problem,
                           .owned_slots = slots,
                           .fitted_slots = slots,
                           .side_count = sides,
                           .only_counts = true};
    qpm_declare_arrays(&planner);
    qpm_declare_monitors(&planner);
    if (scheme->prepare) (void)scheme->prepare(&planner);
    const double layout = 4.0 * sizeof(int32_t) * slots;
    const double columns = (double)side_columns * (double)sides + (double)(cell_columns + reaction_columns) * slots +
                           (double)ghost_columns * ghosts;
    const double further = layout + sizeof(double) * columns;
    *bytes = (qpm_plan_bytes){planner.bytes.all + further, planner.bytes.filled + further};
    return QPM_OK;
}
