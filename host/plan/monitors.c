#include "plan/monitors.h"

void qpm_declare_monitors(qpm_planner *planner)
{
    const qpm_problem *problem = planner->problem;
    const qpm_arrays *arrays = &planner->plan.arrays;
    qpm_monitor_arrays *own = &planner->plan.arrays.monitors;
    const int64_t faces = arrays->boundary_face_count;
    own->probe_count = problem->binding->probe_count;
    for (int32_t f = 0; f < faces; f++) own->face_count += qpm_is_tallied(problem, f);
    const int64_t places = own->face_count;
    QPM_MONITOR_ARRAYS(QPM_DECLARE)
}

void qpm_fill_monitors(qpm_planner *planner)
{
    const qpm_problem *problem = planner->problem;
    const qpm_monitor_arrays *own = &planner->plan.arrays.monitors;
    const int32_t *boundary_side = planner->plan.arrays.monitors.boundary_side;
    for (int64_t f = 0, place = 0; f < qpm_facts(problem->mesh)->boundary_face_count; f++) {
        const bool is_tallied = qpm_is_tallied(problem, (int32_t)f);
        if (own->place) own->place[f] = is_tallied ? (int32_t)place : -1;
        if (!is_tallied) continue;
        own->side[place] = boundary_side[2 * f];
        own->slot[place++] = boundary_side[2 * f + 1];
    }
    if (!own->probe_count) return;
    for (int32_t k = 0; k < own->probe_count; k++)
        own->probe_slot[k] = problem->probe_cells[k] < 0 ? -1 : planner->home_of[problem->probe_cells[k]];
    memcpy(own->axes, qpm_facts(problem->mesh)->axes, sizeof qpm_facts(problem->mesh)->axes);
    for (int64_t k = 0; k < qpm_extreme_count(&planner->plan.arrays); k++)
        own->extremes[k] = k % 2 ? -HUGE_VAL : HUGE_VAL;
}
