/* The case's data in a plan. */
#ifndef QPM_PLAN_VARYING_H
#define QPM_PLAN_VARYING_H

#include "plan/buffers.h"

qpm_status qpm_plan_data(qpm_planner *planner, qpm_problem *problem, const int32_t *ghost_sides, qpm_error *error);

/* What an engine must copy into one of the plan's arrays after the binding's flow_table has changed. */
typedef struct {
    void *target;
    const void *values;
    size_t bytes;
} qpm_renewal;
qpm_status qpm_plan_flows_anew(qpm_planner *planner, qpm_problem *problem, qpm_arena *arena, qpm_renewal *renewal,
                               qpm_error *error);

#endif
