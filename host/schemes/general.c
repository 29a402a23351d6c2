/* The scheme for any equation and stepper. A stage stores each cell's values at its faces (reconstruct.h), and then
 * each cell sums the fluxes between those and its neighbours' (update.h). */
#include "schemes/schemes.h"

static void declare(qpm_planner *planner)
{
    const qpm_problem *problem = planner->problem;
    qpm_arrays *own = &planner->plan.arrays;
    const size_t real = qpm_real_size(&planner->plan);
    const bool is_gas = problem->equation->is_gas;
    const bool has_weight = problem->binding->has_weight;
    /* See cpu/uniform.h. A source acts anywhere, and single precision needs even the least of increments. */
    const bool skips = own->width != QPM_WARP && is_gas && problem->stepper->stages[0].predicts &&
                       !planner->plan.single && !problem->source_count;
    const qpm_array_row table[] = {
        {&own->primitive, problem->equation->vector != NULL, own->fields * own->slot_step, real, QPM_ZEROED},
        {&own->shock, problem->marks_shocks, own->slot_step, real, QPM_ZEROED},
        {&own->rest_geometry, has_weight, (2 * own->dim + 1) * planner->side_count, real, QPM_FILLED},
        {&own->layering, has_weight, planner->fitted_slots, real, QPM_FILLED},
        {&own->lift, has_weight, own->dim * own->slot_step, real, QPM_ZEROED},
        {&own->moved, skips, own->fitted_blocks, sizeof(uint8_t), QPM_ZEROED},
        {&own->rebuilt, skips, own->fitted_blocks, sizeof(uint8_t), QPM_ZEROED},
    };
    QPM_DECLARE(planner, table);
    qpm_declare_tally(planner);
}

static bool fill(qpm_planner *planner)
{
    qpm_fill_tally(planner);
    return true;
}

static void list_stage(qpm_planner *planner)
{
    qpm_list_data(planner);
    if (!planner->rule.corrects) qpm_list_face_values(planner);
    qpm_add_pass_over(planner, QPM_UPDATE, 0, planner->plan.arrays.owned_blocks);
    qpm_add_tally(planner, QPM_TALLY_FLUX);
}

static void list_passes(qpm_planner *planner) { qpm_list_all(planner, list_stage, qpm_list_general_stretch); }

const qpm_scheme_table qpm_general_scheme = {true, declare, fill, list_passes};
