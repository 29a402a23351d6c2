/* The arrays that every scheme has. */
#include "plan/buffers.h"
#include "qpmuscl/kernels/equations.h"

void *qpm_plan_buffer(qpm_planner *planner, void *pointer, int64_t count, size_t size, bool filled)
{
    qpm_plan *plan = &planner->plan;
    void *data = qpm_allocate(&planner->bulk, count, size);
    if (!data || !QPM_RESERVE(&planner->arena, plan->buffers, plan->buffer_count + 1)) {
        planner->bulk.failed = true;
        return NULL;
    }
    plan->buffers[plan->buffer_count] = (qpm_buffer){pointer, (size_t)count * size, filled};
    qpm_set_buffer(&plan->buffers[plan->buffer_count++], data);
    return data;
}

void qpm_declare(qpm_planner *planner, void *pointer, bool is_wanted, int64_t items, int64_t times, int64_t size,
                 int role)
{
    if (!is_wanted) return;
    const int64_t count = items * times * (role & QPM_ROLE_OWN_WORK ? planner->plan.arrays.tracer_count : 1);
    planner->bytes.all += (double)count * (double)size;
    if (role & QPM_ROLE_INPUT) planner->bytes.filled += (double)count * (double)size;
    if (!planner->only_counts) (void)qpm_plan_buffer(planner, pointer, count, (size_t)size, role & QPM_ROLE_INPUT);
}

static void declare_ghosts(qpm_planner *planner, qpm_arrays *arrays)
{
    qpm_ghost_arrays *own = &arrays->ghosts;
    const int normal_size = (qpm_lists(planner->problem->mesh)->turn ? arrays->dim : 1) * arrays->dim;
    const bool has_laws = planner->problem->binding->has_laws;
    QPM_GHOST_ARRAYS(QPM_DECLARE)
}

static void declare_gas(qpm_planner *planner, qpm_arrays *arrays)
{
    const qpm_problem *problem = planner->problem;
    qpm_gas_arrays *own = &arrays->gas;
    const bool has_weight = problem->binding->has_weight;
    QPM_GAS_ARRAYS(QPM_DECLARE)
}

/* Whole rows of the widest engine, and an odd number of them, so that fields do not fall on the same cache sets. */
static int64_t padded(int64_t count) { return qpm_round_up(count, 64) + 32; }

qpm_status qpm_refuse_size_of_plan(qpm_error *error)
{
    return qpm_refuse(error, "the mesh has too many faces for one process; use several MPI ranks");
}

/* Behind the lists' sides come their mirrors, and then those of the lattices, or in advection their faces. */
static void place_lattices(qpm_planner *planner)
{
    const qpm_problem *problem = planner->problem;
    const qpm_lattice_layout *all = &planner->lattices;
    qpm_extents *count = &planner->plan.arrays.count;
    qpm_lattice_arrays *own = &planner->plan.arrays.lattices;
    own->first_tile = (planner->fitted_slots + QPM_TILE - 1) / QPM_TILE;
    count->tiles = own->first_tile + all->census.tiles + 1;
    if (!all->slot_count) return;
    const int64_t by_sides = all->most_faces * padded(all->slot_count);
    own->tile_count = (int32_t)all->census.tiles;
    own->block_count = (int32_t)all->census.blocks;
    own->most_faces = all->most_faces;
    own->side_step = (int32_t)padded(all->slot_count);
    own->first_mirror = (int32_t)count->list_sides;
    own->first_side = (int32_t)(2 * count->list_sides);
    own->first_flow = (int32_t)count->list_sides;
    count->sides =
        padded(2 * count->list_sides + (!problem->transports                                        ? by_sides
                                        : problem->binding->is_skewed && by_sides > all->face_count ? by_sides
                                                                                                    : all->face_count));
    if (problem->equation->velocity[0]) count->face_data += all->face_count;
}

bool qpm_declare_arrays(qpm_planner *planner)
{
    const qpm_problem *problem = planner->problem;
    qpm_arrays *own = &planner->plan.arrays;
    own->lattices.first_slot = qpm_first_lattice_slot(planner);
    own->ghosts.first_slot = own->lattices.end_slot =
        own->lattices.first_slot + (int32_t)qpm_round_up(planner->lattices.slot_count, 64);
    own->ghosts.first_side = (int32_t)planner->side_count;
    own->count.slots = padded(own->ghosts.first_slot + own->ghosts.count);
    own->count.list_slots = padded(planner->listed_slots);
    own->count.sides = own->count.list_sides = padded(planner->side_count + own->ghosts.count);
    own->count.ghosts = padded(own->ghosts.count);
    own->count.one = 1;
    own->count.blocks = planner->shaped_slots / own->width + 1;
    own->face_data = qpm_face_data_count(own->physics.equation, own->dim);
    own->count.face_data = own->count.list_sides * own->face_data;
    place_lattices(planner);
    if (own->count.sides > INT32_MAX && !planner->only_counts) return false;
    own->real_size = (int32_t)qpm_real_size(&planner->plan);
    own->file_axes = own->dim;
    for (int k = 0; k < own->dim; k++)
        if (qpm_facts(problem->mesh)->axes[k].at[k] != 1 ||
            qpm_vec3_dot(qpm_facts(problem->mesh)->axes[k], (qpm_vec3){{k != 0, k != 1, k != 2}}) != 0)
            own->file_axes = 3;

    const qpm_arrays *arrays = own;
    const bool is_weighted = own->scheme.weights != QPM_WEIGHTS_UNIT;
    const bool has_shares =
        own->scheme.bounds == QPM_BOUNDS_MIDPOINT || (is_weighted && own->scheme.bounds == QPM_BOUNDS_CENTROID);
    QPM_COMMON_ARRAYS(QPM_DECLARE) /* NOLINT(bugprone-implicit-widening-of-multiplication-result) */
    declare_ghosts(planner, own);
    declare_gas(planner, own);
    return true;
}
