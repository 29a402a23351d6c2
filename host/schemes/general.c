/* The scheme for any equation and stepper. A stage stores each cell's values at its faces (reconstruct.h), and then
 * each cell sums the fluxes between those and its neighbours' (update.h). */
#include "schemes/schemes.h"

/* A gas skips what no wave has reached. A source acts anywhere, and single precision needs even the least of
 * increments. */
static bool prepare(qpm_planner *planner)
{
    const qpm_problem *problem = planner->problem;
    const bool skips = problem->equation->is_gas && problem->stepper->stages[0].predicts && !planner->plan.single &&
                       !problem->source_count;
    return !skips || qpm_prepare_tiles(planner);
}

static void list_step(qpm_planner *planner)
{
    const qpm_arrays *arrays = &planner->plan.arrays;
    if (arrays->tiles.woken) qpm_add_listed_pass(planner, QPM_SELECT);
    for (int k = 0; k < planner->problem->stage_count; k++) {
        planner->rule = planner->problem->stepper->stages[k];
        qpm_list_data(planner);
        if (planner->rule.corrects) qpm_add_lattice_pass(planner, QPM_LATTICE_UPDATE, false);
        else qpm_list_face_values(planner);
        qpm_add_pass_over(planner, QPM_UPDATE, 0, arrays->owned_blocks);
        if (arrays->tiles.lattice_count) qpm_add_search_for_rate(planner, arrays->lattices.first_slot, false);
        qpm_add_boundary_sums(planner, QPM_SUM_PASSED);
    }
}

static void list_passes(qpm_planner *planner) { qpm_list_all(planner, list_step); }

const qpm_scheme_table qpm_general_scheme = {prepare, list_passes};
