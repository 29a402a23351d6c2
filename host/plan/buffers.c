/* The arrays that every scheme has. */
#include "plan/planner.h"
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

void qpm_declare(qpm_planner *planner, const qpm_array_row *table, size_t rows)
{
    for (const qpm_array_row *row = table; row < table + rows; row++) {
        if (!row->is_wanted) continue;
        const double bytes = (double)row->count * (double)row->size;
        planner->bytes.all += bytes;
        if (row->start == QPM_FILLED) planner->bytes.filled += bytes;
        if (!planner->only_counts)
            (void)qpm_plan_buffer(planner, row->pointer, row->count, row->size, row->start == QPM_FILLED);
    }
}

/* Whole rows of the widest engine, and an odd number of them, so that fields do not fall on the same cache sets. */
static int64_t padded(int64_t count) { return qpm_round_up(count, 64) + 32; }

void qpm_declare_arrays(qpm_planner *planner)
{
    const qpm_problem *problem = planner->problem;
    qpm_arrays *own = &planner->plan.arrays;
    own->first_ghost_slot = planner->fitted_slots + problem->mesh->cell_count - problem->mesh->fitted_count;
    own->first_ghost_side = (int32_t)planner->side_count;
    own->slot_step = padded(own->first_ghost_slot + own->ghost_count);
    own->side_step = padded(planner->side_count + own->ghost_count);
    own->ghost_step = padded(own->ghost_count);
    own->file_axes = own->dim;
    for (int k = 0; k < own->dim; k++)
        if (problem->mesh->axes[k].at[k] != 1 ||
            qpm_vec3_dot(problem->mesh->axes[k], (qpm_vec3){{k != 0, k != 1, k != 2}}) != 0)
            own->file_axes = 3;

    const size_t real = qpm_real_size(&planner->plan);
    const size_t index = sizeof(int32_t);
    const int64_t dim = own->dim;
    const int64_t fields = problem->fields;
    const int64_t slots = planner->fitted_slots;
    const int64_t sides = planner->side_count;
    const int64_t faces = own->boundary_face_count;
    const bool is_weighted = own->scheme.weights != QPM_WEIGHTS_UNIT;
    const bool has_shares =
        own->scheme.bounds == QPM_BOUNDS_MIDPOINT || (is_weighted && own->scheme.bounds == QPM_BOUNDS_CENTROID);
    const qpm_array_row table[] = {
        {&own->neighbour, true, sides, index, QPM_FILLED},
        {&own->twin, true, planner->owned_sides, index, QPM_FILLED},
        {&own->ghost_slot, true, own->ghost_count, index, QPM_FILLED},
        {&own->ghost_side, true, own->ghost_count, index, QPM_FILLED},
        {&own->ghost_face, true, own->ghost_count, index, QPM_FILLED},
        {&own->ghost_normal, true, (problem->mesh->turn ? dim : 1) * dim * own->ghost_step, real, QPM_FILLED},
        {&own->ghost_value, true, fields * own->ghost_step, real, QPM_FILLED},
        {&own->boundary_side, true, 2 * faces, index, QPM_FILLED},
        {&own->boundary_fluxes, true, faces * qpm_face_row_width(problem->fields), sizeof(double), QPM_ZEROED},
        {&own->kinks, true, problem->rule.kink_count, sizeof(qpm_kink), QPM_FILLED},
        {&own->volume, true, planner->owned_slots, sizeof(double), QPM_FILLED},
        {&own->inverse_volume, true, slots, real, QPM_FILLED},
        {&own->geometry, true, 2 * dim * sides, real, QPM_FILLED},
        {&own->unfactor, true, own->file_axes * dim * slots, real, QPM_FILLED},
        {&own->weight, is_weighted, sides, real, QPM_FILLED},
        {&own->share, has_shares, sides, real, QPM_FILLED},
        {&own->face, true, qpm_face_data_count(own->physics.equation, own->dim) * sides, real, QPM_FILLED},
        {&own->state[0], true, 1, qpm_state_bytes(&planner->plan), QPM_ZEROED},
        {&own->state[1], true, 1, qpm_state_bytes(&planner->plan), QPM_ZEROED},
        {&own->source, problem->source_count > 0, fields * own->slot_step, real, QPM_FILLED},
        {&own->least_rate, problem->source_count > fields, own->slot_step, real, QPM_FILLED},
        {&own->tracers, true, problem->tracers, sizeof(qpm_tracer), QPM_FILLED},
        {&own->trace, true, fields * own->side_step, real, QPM_ZEROED},
        {&own->rate, true, planner->owned_slots, real, QPM_ZEROED},
        {&own->fault, true, slots, sizeof(uint32_t), QPM_ZEROED},
    };
    QPM_DECLARE(planner, table);
    planner->scheme->declare(planner);
}
