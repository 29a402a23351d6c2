/* What is split from the advection. A step is: react, diffuse, the scheme's stages, diffuse, react. See drivers/react.h
 * and drivers/diffuse.h. */
#include "plan/lattices.h"
#include "problem/diffusion.h"
#include "schemes/schemes.h"

static int count_shapes(const qpm_problem *problem)
{
    int last = 0;
    for (int k = 0; k < problem->tracers; k++) {
        const int shape = qpm_diffusion_shape_of(problem->binding, k);
        last = shape > last ? shape : last;
    }
    return last + 1;
}

static bool has_wall_law(const qpm_problem *problem, int32_t face)
{
    for (int k = 0; face < qpm_facts(problem->mesh)->boundary_face_count && k < problem->tracers; k++)
        if (qpm_boundary_at(problem->binding, face)->law[k] >= QPM_FIXED_FLUX) return true;
    return false;
}

static double unit_of_conductance(const qpm_plan *plan)
{
    return plan->units.area * plan->units.length / plan->units.time;
}

static void fill_slot(const qpm_planner *planner, qpm_diffusivities diffusivities, int32_t slot)
{
    const qpm_plan *plan = &planner->plan;
    const qpm_diffusion_arrays *own = &plan->arrays.diffusion;
    const qpm_original original = qpm_original_of(planner, slot);
    const qpm_face_lists *mesh = qpm_lists(diffusivities.mesh = original.mesh);
    const int32_t cell = original.cell;
    const int count = mesh->side_start[cell + 1] - mesh->side_start[cell];
    const int64_t first = plan->tracers[diffusivities.tracer].diffusion_shape * plan->arrays.count.list_sides;
    const double unit = unit_of_conductance(plan);
    double directions[3 * QPM_MAX_NEIGHBOURS];
    double slopes[QPM_MAX_NEIGHBOURS];
    for (int i = 0; i < count; i++) {
        const qpm_diffusive_side side = qpm_diffusive_side_at(&diffusivities, cell, mesh->side_start[cell] + i);
        const int64_t at = qpm_side_index(plan, slot, i);
        const int32_t other = own->across[first + at] = side.law == QPM_NO_FLUX ? slot : plan->arrays.neighbour[at];
        qpm_table_set((qpm_table){own->conductance, 0, first, plan->single}, 0, at, side.conductance / unit);
        if (!own->skew) continue;
        const double share = other < plan->arrays.ghosts.first_slot ? 0.5 : 1;
        qpm_store_rows(plan, own->skew, first + at, mesh->dim,
                       qpm_vec3_scale(share / (unit * plan->units.length), side.skew).at);
        memcpy(directions + (ptrdiff_t)i * mesh->dim, side.direction.at, (size_t)mesh->dim * sizeof *directions);
        slopes[i] = side.slope * plan->units.length * (side.law >= QPM_FIXED_FLUX ? unit : 1);
    }
    if (!own->skew) return;
    qpm_weigh_offsets(mesh->dim, count, directions);
    for (int i = 0; i < count; i++) {
        double *fit = directions + (ptrdiff_t)i * mesh->dim;
        for (int k = 0; k < mesh->dim; k++) fit[k] *= slopes[i];
        qpm_store_rows(plan, own->fit, first + qpm_side_index(plan, slot, i), mesh->dim, fit);
    }
}

/* Counts the slots that have a wall or, once there is room, lists them. Those change with no slope to wake any tile. */
static int32_t list_walls(const qpm_planner *planner)
{
    const qpm_plan *plan = &planner->plan;
    const qpm_diffusion_arrays *own = &plan->arrays.diffusion;
    const qpm_tiles *tiles = &plan->arrays.tiles;
    const qpm_face_lists *mesh = qpm_lists(planner->problem->mesh);
    int32_t count = 0;
    for (int32_t slot = 0; slot < planner->fitted_slots; slot++) {
        const int32_t *start = mesh->side_start + planner->cell_of[slot];
        bool has_wall = false;
        for (int32_t s = start[0]; s < start[1]; s++) {
            if (!has_wall_law(planner->problem, mesh->sides[s] / 2)) continue;
            has_wall = true;
            const int32_t other = plan->arrays.neighbour[qpm_side_index(plan, slot, s - start[0])];
            if (own->area)
                qpm_table_set((qpm_table){own->area, 0, 0, plan->single}, 0, other - plan->arrays.ghosts.first_slot,
                              qpm_vec3_norm(mesh->faces[mesh->sides[s] / 2].normal) / unit_of_conductance(plan));
        }
        count += has_wall;
        if (!has_wall || !own->wall_slot) continue;
        own->wall_slot[count - 1] = slot;
        for (int32_t k = tiles->first_near[slot / QPM_TILE]; k < tiles->first_near[slot / QPM_TILE + 1]; k++)
            tiles->traits[tiles->near[k]] |= QPM_ALWAYS_AWAKE;
    }
    return count;
}

static bool fill_shape(const qpm_planner *planner, int tracer)
{
    const qpm_problem *problem = planner->problem;
    qpm_arena arena = {0};
    qpm_diffusivities diffusivities;
    const bool is_found = qpm_find_diffusivities(&problem->evaluator, tracer, &arena, &diffusivities, NULL) == QPM_OK;
    const int32_t end = is_found ? planner->shaped_slots : 0;
#pragma omp parallel for schedule(static) num_threads(qpm_threads_for(problem->evaluator.host.threads, end))
    for (int32_t slot = 0; slot < end; slot++) fill_slot(planner, diffusivities, slot);
    qpm_arena_free(&arena);
    return is_found;
}

/* A slot of the cell, and the tile that works on it or sends its value. */
static void set_pace(const qpm_planner *planner, int32_t cell, int32_t slot, int32_t tile)
{
    const qpm_plan *plan = &planner->plan;
    const qpm_diffusion_arrays *own = &plan->arrays.diffusion;
    const qpm_extents *count = &plan->arrays.count;
    for (int k = 0; k < planner->problem->tracers; k++) {
        const qpm_pace pace = qpm_pace_at(planner->problem->binding, cell, k);
        qpm_table_set((qpm_table){own->period, count->slots, 0, plan->single}, k, slot, 1 << pace.own);
        qpm_table_set((qpm_table){own->flux_period, count->slots, 0, plan->single}, k, slot, 1 << pace.near);
        int32_t *least = own->tile_period + k * count->tiles + tile;
        if (!*least || *least > 1 << pace.near) *least = 1 << pace.near;
    }
}

/* The outer halo has no tile, and one of a lattice near it fetches its values. */
static void fill_paces(const qpm_planner *planner)
{
    const qpm_mesh_facts *mesh = qpm_facts(planner->problem->mesh);
    const int32_t first_tile = planner->plan.arrays.lattices.first_tile;
    for (int32_t slot = 0; slot < planner->fitted_slots; slot++)
        set_pace(planner, planner->cell_of[slot], slot, slot / QPM_TILE);
    for (int32_t c = 0; planner->lattices.count && c < mesh->cell_count; c++) {
        int32_t near[27];
        if (qpm_is_in_lattice(planner, c))
            set_pace(planner, c, planner->home_of[c], first_tile + planner->lattices.place[c].tile);
        else if (c >= qpm_lists(planner->problem->mesh)->fitted_count && qpm_lattice_tiles_near(planner, c, near))
            set_pace(planner, c, planner->home_of[c], first_tile + near[0]);
    }
}

bool qpm_prepare_diffusion(qpm_planner *planner)
{
    const qpm_problem *problem = planner->problem;
    const qpm_plan *plan = &planner->plan;
    if (!problem->binding->has_diffusion) return true;
    const qpm_arrays *arrays = &plan->arrays;
    qpm_diffusion_arrays *own = &planner->plan.arrays.diffusion;
    const bool is_skewed = problem->binding->is_skewed;
    const bool has_paces = problem->binding->tables.paces;
    own->shapes = count_shapes(problem);
    if (problem->binding->has_laws) own->wall_count = planner->only_counts ? arrays->ghosts.count : list_walls(planner);
    QPM_DIFFUSION_ARRAYS(QPM_DECLARE) /* NOLINT(bugprone-implicit-widening-of-multiplication-result) */
    if (planner->only_counts || planner->bulk.failed) return planner->only_counts;
    if (own->wall_count) (void)list_walls(planner);
    if (has_paces) fill_paces(planner);
    for (int k = 0, shape = 0; k < problem->tracers; k++) {
        if (!(plan->tracers[k].diffusion_rate > 0) || plan->tracers[k].diffusion_shape != shape) continue;
        if (!fill_shape(planner, k)) return false;
        shape++;
    }
    const qpm_table limits = {plan->arrays.diffusion.limits, 0, 0, plan->single};
    for (int64_t at = 0; limits.data && at < 2 * plan->arrays.count.slots * problem->tracers; at++)
        qpm_table_set(limits, 0, at, 1);
    return true;
}

/* Each half of the step takes its data at its own middle. */
static void list_data(qpm_planner *planner, qpm_data_target target)
{
    bool has_any = false;
    for (int32_t k = 0; k < planner->plan.varying_count; k++) {
        if (planner->plan.varying[k].target != target) continue;
        qpm_add_pass(planner, (qpm_pass){.action = QPM_EVALUATE,
                                         .overlaps = has_any,
                                         .data = k,
                                         .at = planner->rule.reads_v ? 0.75 : 0.25});
        has_any = true;
    }
}

static bool diffuses_across_boundary(const qpm_problem *problem)
{
    for (int k = 0; k < problem->binding->condition_count; k++)
        if (problem->boundaries[k].kind == QPM_DIRICHLET || problem->boundaries[k].kind == QPM_PERIODIC) return true;
    return problem->binding->has_laws;
}

/* With paces, the tiles whose period ends with one round are those that begin anew with the next. So one list serves
 * both. Before the stages, the first round has that of QPM_BEGIN_SPLIT. */
static void list_diffusion(qpm_planner *planner)
{
    const qpm_arrays *arrays = &planner->plan.arrays;
    qpm_pass_list *list = &planner->plan.lists[planner->purpose];
    if (!planner->problem->binding->has_diffusion) return;
    list_data(planner, QPM_TO_GHOSTS);
    qpm_add_pass_over(planner, QPM_FILL_GHOSTS, 0,
                      arrays->ghosts.law ? arrays->ghosts.count : arrays->ghosts.first_of_kind[QPM_OUTFLOW]);
    const bool has_paces = arrays->diffusion.period;
    if (has_paces && planner->rule.reads_v) qpm_add_listed_pass(planner, QPM_SELECT);
    qpm_add_pass(planner, (qpm_pass){.action = QPM_REPEAT});
    const int32_t first = list->count;
    qpm_add_exchange(planner, QPM_OF_INPUT);
    if (!has_paces) qpm_add_listed_pass(planner, QPM_SELECT);
    qpm_add_copies(planner, QPM_COPY_MEANS);
    qpm_add_tile_passes(planner, QPM_FIT_DIFFUSION, QPM_LATTICE_FIT_DIFFUSION);
    qpm_add_pass_over(planner, QPM_FIT_WALL_CELL, 0, arrays->diffusion.wall_count);
    if (arrays->diffusion.skew) {
        qpm_add_lattice_pass(planner, QPM_JOIN_HALF_FLUXES, false);
        qpm_add_tile_passes(planner, QPM_LIMIT_DIFFUSION, QPM_LATTICE_LIMIT_DIFFUSION);
        qpm_add_exchange(planner, QPM_OF_LIMITS);
        qpm_add_copies(planner, QPM_COPY_LIMITS);
        if (arrays->fractions) qpm_add_listed_pass(planner, QPM_JOIN_DIFFUSION);
    }
    if (diffuses_across_boundary(planner->problem)) qpm_add_boundary_sums(planner, QPM_SUM_DIFFUSED);
    if (has_paces) qpm_add_pass(planner, (qpm_pass){.action = QPM_SELECT, .is_paced = true});
    qpm_add_tile_passes(planner, QPM_DIFFUSE, QPM_LATTICE_DIFFUSE);
    if (!planner->arena.failed) list->passes[first - 1].end = list->count - first;
}

void qpm_list_split(qpm_planner *planner, bool after)
{
    const qpm_arrays *arrays = &planner->plan.arrays;
    if (!planner->problem->is_split) return;
    planner->rule = (qpm_stage_rule){.reads_v = after, .is_split = true};
    if (after) {
        list_diffusion(planner);
        list_data(planner, QPM_TO_REACTIONS);
        return;
    }
    qpm_add_listed_pass(planner, QPM_SELECT);
    qpm_add_tile_passes(planner, QPM_BEGIN_SPLIT, QPM_LATTICE_BEGIN_SPLIT);
    qpm_add_pass(planner, (qpm_pass){.action = QPM_BEGIN_SUMS, .end = arrays->monitors.face_count, .overlaps = true});
    list_data(planner, QPM_TO_REACTIONS);
    list_diffusion(planner);
}
