/* Advection with Hancock's stepper and vertex bounds, perhaps with fronts. It skips the tiles in which nothing happens.
 * See kernels/vertex_bounds.h and kernels/carry.h. */
#include "schemes/schemes.h"

static void declare(qpm_planner *planner)
{
    qpm_arrays *arrays = &planner->plan.arrays;
    const qpm_vertices *vertices = &planner->problem->mesh->vertices;
    qpm_vertex_arrays *own = &arrays->vertices;
    qpm_tiles *tiles = &arrays->tiles;
    const size_t real = qpm_real_size(&planner->plan);
    const size_t index = sizeof(int32_t);
    const int64_t dim = arrays->dim;
    const int64_t entries = planner->side_count + planner->fitted_slots;
    const qpm_sharpness sharpness = planner->problem->fronts.sharpness;
    int64_t corners = planner->only_counts ? vertices->corner_count : 0;
    for (int32_t block = 0; !planner->only_counts && block < arrays->fitted_blocks; block++)
        corners += (int64_t)qpm_corner_rows(planner, block) * arrays->width;
    const int64_t tracers = arrays->tracer_count;
    own->count = vertices->count;
    own->normals_step = dim * entries;
    tiles->count = (planner->fitted_slots + QPM_TILE - 1) / QPM_TILE;
    const qpm_array_row table[] = {
        {&own->first_vertex, true, tiles->count + 1, index, QPM_FILLED},
        {&own->first_cell, true, vertices->count + 1, index, QPM_FILLED},
        {&own->cell, true, vertices->cell_count, index, QPM_FILLED},
        {&own->caution, true, vertices->count, real, QPM_FILLED},
        {&own->first_corner, true, arrays->fitted_blocks + 1, index, QPM_FILLED},
        {&own->corner, true, corners, index, QPM_FILLED},
        {&own->direction, sharpness >= QPM_WITH_FRONTS, dim * corners, real, QPM_FILLED},
        {&own->moments, sharpness >= QPM_WITH_FRONTS, (dim + dim * (dim + 1) / 2) * entries, real, QPM_FILLED},
        {&own->vertex_ranges, true, 4 * tracers * vertices->count, real, QPM_ZEROED},
        {&own->vertex_mean, true, tracers * vertices->count, real, QPM_ZEROED},
        {&own->vertex_levels, sharpness == QPM_WITH_FRONTS, 2 * tracers * vertices->count, real, QPM_ZEROED},
        {&own->cell_range, true, 2 * tracers * arrays->slot_step, real, QPM_ZEROED},
        {&own->normals, sharpness != QPM_WITH_LEVELS, tracers * own->normals_step, real, QPM_ZEROED},
        {&own->cell_levels, sharpness == QPM_WITH_FRONTS, 2 * tracers * arrays->slot_step, real, QPM_ZEROED},
        {&tiles->first_near, true, tiles->count + 1, index, QPM_FILLED},
        {&tiles->reach, true, arrays->fitted_blocks, sizeof(uint64_t), QPM_FILLED},
        {&tiles->number, true, tiles->count, index, QPM_FILLED},
        {&tiles->traits, true, tiles->count, sizeof(uint8_t), QPM_FILLED},
        {&tiles->flags, true, QPM_TILE_LISTS * (int64_t)tiles->count, sizeof(uint32_t), QPM_ZEROED},
        {&tiles->listed, true, QPM_TILE_LISTS * (int64_t)tiles->count, index, QPM_ZEROED},
        {&tiles->length, true, QPM_TILE_LISTS, index, QPM_ZEROED},
    };
    QPM_DECLARE(planner, table);
    qpm_declare_tally(planner);
    qpm_declare_split(planner);
}

static bool fill(qpm_planner *planner)
{
    const qpm_problem *problem = planner->problem;

    qpm_vertex_arrays *own = &planner->plan.arrays.vertices;
    own->fronts.sharpness = problem->fronts.sharpness;
    own->may_diverge = qpm_may_diverge(problem);
    qpm_fill_tally(planner);
    return qpm_fill_vertex_tables(planner) && qpm_fill_tiles(planner) && qpm_fill_split(planner);
}

static void add_pass_over_list(qpm_planner *planner, qpm_action action, int list)
{
    qpm_add_pass(planner, (qpm_pass){.action = action, .end = planner->plan.arrays.tiles.count, .list = list});
}

/* The halo is two layers of vertex neighbours. That serves the ranges of the first layer, which also has to carry. Its
 * levels reach a layer further, so the second layer's are exchanged. */
static void list_carrying(qpm_planner *planner)
{
    const qpm_arrays *arrays = &planner->plan.arrays;
    qpm_list_surroundings(planner);
    add_pass_over_list(planner, QPM_SELECT, QPM_NEAR_CHANGE);
    add_pass_over_list(planner, QPM_BOUND_VERTICES, QPM_NEAR_CHANGE);
    add_pass_over_list(planner, QPM_BOUND_CELLS, QPM_NEAR_CHANGE);
    if (arrays->vertices.vertex_levels) qpm_add_exchange(planner, QPM_OF_LEVELS);
    add_pass_over_list(planner, QPM_SELECT, QPM_NEAR_SLOPE);
    if (arrays->vertices.vertex_levels) add_pass_over_list(planner, QPM_SPREAD_LEVELS, QPM_NEAR_SLOPE);
    add_pass_over_list(planner, QPM_CARRY, QPM_NEAR_SLOPE);
    qpm_list_later_ghosts(planner);
    qpm_add_pass_over(planner, QPM_ANSWER_TRACES, arrays->first_of_kind[QPM_WALL], arrays->ghost_count);
}

static void list_stage(qpm_planner *planner)
{
    qpm_list_data(planner);
    if (!planner->rule.corrects) list_carrying(planner);
    add_pass_over_list(planner, QPM_COLLECT, QPM_NEAR_SLOPE);
    if (planner->rule.measures)
        qpm_add_pass(planner, (qpm_pass){.action = QPM_MEASURE_RATES,
                                         .end = planner->plan.arrays.owned_blocks,
                                         .only_measures = true,
                                         .is_shared = true,
                                         .overlaps = true});
    qpm_add_tally(planner, QPM_TALLY_FLUX);
}

static void list_passes(qpm_planner *planner) { qpm_list_all(planner, list_stage, qpm_list_general_stretch); }

const qpm_scheme_table qpm_vertex_scheme = {false, declare, fill, list_passes};
