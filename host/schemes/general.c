/* The scheme for any equation and stepper. A stage stores each cell's values at its faces (reconstruct.h), and then
 * each cell sums the fluxes between those and its neighbours' (update.h). */
#include "schemes/schemes.h"

static void list_step(qpm_planner *planner)
{
    for (int k = 0; k < planner->problem->stage_count; k++) {
        planner->rule = planner->problem->stepper->stages[k];
        qpm_list_data(planner);
        if (!planner->rule.corrects) qpm_list_face_values(planner);
        qpm_add_pass_over(planner, QPM_UPDATE, 0, planner->plan.arrays.owned_blocks);
        qpm_add_boundary_sums(planner, QPM_SUM_PASSED);
    }
}

static void list_passes(qpm_planner *planner) { qpm_list_all(planner, list_step); }

const qpm_scheme_table qpm_general_scheme = {NULL, list_passes};
