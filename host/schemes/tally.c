/* The arrays of kernels/tally.h. */
#include "schemes/schemes.h"

void qpm_declare_tally(qpm_planner *planner)
{
    const qpm_problem *problem = planner->problem;
    qpm_tally_arrays *own = &planner->plan.arrays.tally;
    own->probe_count = problem->binding->probe_count;
    for (int32_t f = 0; f < problem->mesh->boundary_face_count; f++) own->face_count += qpm_is_tallied(problem, f);
    const bool has_probes = own->probe_count > 0;
    const qpm_array_row table[] = {
        {&own->side, own->face_count > 0, own->face_count, sizeof(int32_t), QPM_FILLED},
        {&own->slot, own->face_count > 0, own->face_count, sizeof(int32_t), QPM_FILLED},
        {&own->passed, own->face_count > 0, 2 * (int64_t)problem->fields * own->face_count, sizeof(double), QPM_ZEROED},
        {&own->probe_slot, has_probes, own->probe_count, sizeof(int32_t), QPM_FILLED},
        {&own->axes, has_probes, 3, sizeof(qpm_vec3), QPM_FILLED},
        {&own->extremes, has_probes, qpm_extreme_count(&planner->plan.arrays), sizeof(double), QPM_FILLED},
    };
    QPM_DECLARE(planner, table);
}

void qpm_fill_tally(qpm_planner *planner)
{
    const qpm_problem *problem = planner->problem;
    const qpm_tally_arrays *own = &planner->plan.arrays.tally;
    const int32_t *boundary_side = planner->plan.arrays.boundary_side;
    for (int64_t f = 0, place = 0; f < problem->mesh->boundary_face_count; f++) {
        if (!qpm_is_tallied(problem, (int32_t)f)) continue;
        ((int32_t *)own->side)[place] = boundary_side[2 * f];
        ((int32_t *)own->slot)[place++] = boundary_side[2 * f + 1];
    }
    if (!own->probe_count) return;
    for (int32_t k = 0; k < own->probe_count; k++)
        ((int32_t *)own->probe_slot)[k] = problem->probe_cells[k] < 0 ? -1 : planner->slot_of[problem->probe_cells[k]];
    memcpy((double *)own->axes, problem->mesh->axes, sizeof problem->mesh->axes);
    for (int64_t k = 0; k < qpm_extreme_count(&planner->plan.arrays); k++)
        own->extremes[k] = k % 2 ? -HUGE_VAL : HUGE_VAL;
}
