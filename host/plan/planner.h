/* Builds the plan of include/qpmuscl/kernels/plan.h. */
#ifndef QPM_PLAN_PLANNER_H
#define QPM_PLAN_PLANNER_H

#include "plan/buffers.h"

/* What a scheme says about itself; see host/schemes. */
typedef struct {
    bool (*prepare)(qpm_planner *planner); /* declares and fills its own arrays. False if there is no memory */
    void (*list_passes)(qpm_planner *planner);
} qpm_scheme_table;

/* `planner` comes zeroed, and must not move afterwards. The caller frees both arenas. */
qpm_status qpm_make_plan(qpm_planner *planner, qpm_problem *problem, const qpm_scheme_table *scheme, int width,
                         bool single, qpm_error *error);

/* A mesh that the problem's stands for. It has `weight` times the cells. */
typedef struct {
    double weight;
    const uint8_t *splits; /* [cell]: how many more times it is split; or NULL */
} qpm_finer_mesh;

/* About the bytes of a plan on that mesh over its weight, without making one. */
qpm_status qpm_plan_size(qpm_problem *problem, const qpm_scheme_table *scheme, bool single, qpm_finer_mesh finer,
                         qpm_plan_bytes *bytes, qpm_error *error);

#endif
