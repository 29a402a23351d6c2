/* Advection with Hancock's stepper and the bounds of the face neighbours. Each cell gives a finished flux through each
 * outlet, and then receives those of its neighbours; see kernels/transport.h. */
#include "schemes/schemes.h"

static void declare(qpm_planner *planner)
{
    const qpm_arrays *arrays = &planner->plan.arrays;
    qpm_transport *own = &planner->plan.arrays.transport;
    const size_t real = qpm_real_size(&planner->plan);
    const int64_t slots = planner->fitted_slots;
    const qpm_array_row table[] = {
        {&own->outlet, true, (planner->side_count + slots) * (1 + arrays->dim), real, QPM_ZEROED},
        {&own->flux, true, arrays->tracer_count * arrays->side_step, real, QPM_ZEROED},
        {&own->speeds, true, slots, real, QPM_ZEROED},
        {&own->divergence, qpm_may_diverge(planner->problem), slots, real, QPM_ZEROED},
        {&own->count, true, slots, sizeof(int16_t), QPM_ZEROED},
        {&own->inlet, true, planner->owned_sides, sizeof(int32_t), QPM_ZEROED},
        {&own->place, true, arrays->side_step, sizeof(int32_t), QPM_FILLED},
    };
    QPM_DECLARE(planner, table);
    qpm_declare_tally(planner);
    qpm_declare_split(planner);
}

static bool fill(qpm_planner *planner)
{
    qpm_arrays *arrays = &planner->plan.arrays;

    for (int32_t side = arrays->first_ghost_side; side < arrays->side_step; side++)
        arrays->transport.place[side] = side;
    qpm_fill_tally(planner);
    return qpm_fill_split(planner);
}

static void list_stretch(qpm_planner *planner, const qpm_stretch *stretch, bool overlaps)
{
    qpm_add_pass(planner, (qpm_pass){.action = QPM_GIVE,
                                     .first = stretch->first_block,
                                     .end = stretch->end_block,
                                     .overlaps = overlaps,
                                     .is_uneven = !stretch->faces,
                                     .faces = stretch->faces});
}

static void list_stage(qpm_planner *planner)
{
    const qpm_arrays *arrays = &planner->plan.arrays;
    qpm_list_data(planner);
    if (!planner->rule.corrects) {
        if (arrays->tracer_count > 1) {
            qpm_add_shared_pass(planner, QPM_FIND_OUTLETS, arrays->fitted_blocks);
            qpm_add_shared_pass(planner, QPM_FIND_INLETS, arrays->owned_blocks);
        }
        qpm_list_reconstruction(planner, list_stretch);
        qpm_list_later_ghosts(planner);
    }
    qpm_add_pass_over(planner, QPM_RECEIVE, 0, arrays->owned_blocks);
    qpm_add_tally(planner, QPM_TALLY_OUTLET);
}

static void list_passes(qpm_planner *planner) { qpm_list_all(planner, list_stage, list_stretch); }

const qpm_scheme_table qpm_transport_scheme = {false, declare, fill, list_passes};
