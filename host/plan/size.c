/* The memory of a plan, from the counts of the mesh. It errs towards too much, by the padding of blocks. */
#include "plan/lattices.h"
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

/* The lattices of the finer mesh, over its weight. Their rows are padded by about a tile. `gains` has room for each
 * root.
 */
static qpm_lattice_layout guess_lattices(const qpm_problem *problem, qpm_finer_mesh finer, double *gains)
{
    const qpm_face_lists *mesh = qpm_lists(problem->mesh);
    qpm_lattice_layout all = {0};
    double cells = 0;
    for (int32_t c = 0; mesh->root_count && c < mesh->cell_count; c++) {
        const double gain = finer.splits ? exp2(mesh->dim * finer.splits[c]) : 1;
        if (mesh->root_of[c]) gains[mesh->root_of[c] - 1] += gain;
        cells += gain;
    }
    for (int32_t r = 0; r < mesh->root_count && !qpm_obstacle_to_lattices(problem); r++) {
        const qpm_root *root = &mesh->roots[r];
        const double own = gains[r] / cells * mesh->cell_count;
        const double fineness = pow(finer.weight * own / qpm_fmax(root->deep[0], 1), 1.0 / mesh->dim);
        const double deep = qpm_cells_for_lattice(problem, root, fineness);
        const int faces = root->motif == QPM_CHECKERBOARD ? 8 : root->motif == QPM_TRIANGLES ? 3 : 2 * mesh->dim;
        if (!(deep > 0)) continue;
        all.share += deep / finer.weight / mesh->cell_count;
        all.slot_count += (int64_t)(own * (1 + 20 / (fineness * (root->hi[0] - root->lo[0] + 1))));
        all.most_faces = faces > all.most_faces ? faces : all.most_faces;
    }
    all.face_count = all.slot_count * mesh->side_count / mesh->cell_count / 2;
    all.census.blocks = all.slot_count / QPM_WARP;
    all.census.tiles = (all.slot_count + 255) / 256;
    all.census.copies = (int64_t)(mesh->cell_count * (1 - all.share));
    all.census.seam_faces = all.census.copies / qpm_depth_needed(problem);
    return all;
}

qpm_status qpm_plan_size(qpm_problem *problem, const qpm_scheme_table *scheme, bool single, qpm_finer_mesh finer,
                         qpm_plan_bytes *bytes, qpm_error *error)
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

    /* The blocks' padding is taken to be 16 warps. With fronts, a seam of three rings has blocks for a fourth. */
    double *gains = QPM_NEW(&problem->graph.arena, double, mesh->root_count);
    if (!gains) return qpm_out_of_memory(error, "estimating the memory");
    const qpm_lattice_layout lattices = guess_lattices(problem, finer, gains);
    const double listed = (1 - lattices.share) * (lattices.share > 0 && qpm_depth_needed(problem) > 1 ? 4.0 / 3 : 1);
    const int32_t slots = (int32_t)(mesh->cell_count * listed) + 16 * QPM_WARP;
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
                           .shaped_slots = slots,
                           .listed_slots = slots,
                           .side_count = sides,
                           .lattices = lattices,
                           .only_counts = true};
    (void)qpm_declare_arrays(&planner);
    qpm_declare_monitors(&planner);
    qpm_declare_lattices(&planner);
    (void)scheme->prepare(&planner);
    const double all_slots = (double)(slots + lattices.slot_count);
    const double layout = sizeof(int32_t) * (4 * all_slots + (double)lattices.face_count);
    const double columns = side_columns * (double)(sides + lattices.face_count) +
                           (cell_columns + reaction_columns) * all_slots + (double)ghost_columns * ghosts;
    const double further = layout + sizeof(double) * columns;
    *bytes = (qpm_plan_bytes){planner.bytes.all + further, planner.bytes.filled + further, lattices.share};
    return QPM_OK;
}
