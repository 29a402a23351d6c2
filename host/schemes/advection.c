/* Advection with Hancock's stepper, with any bounds. It skips the tiles in which nothing happens. See drivers/advect.h,
 * vertices.h and tiles.h. */
#include "schemes/schemes.h"

static bool prepare(qpm_planner *planner)
{
    qpm_arrays *arrays = &planner->plan.arrays;
    qpm_advection_arrays *own = &arrays->advection;
    own->sharpness = planner->problem->fronts.sharpness;
    own->may_diverge = qpm_may_diverge(planner->problem);
    arrays->count.slabs = planner->side_count + planner->fitted_slots;
    QPM_ADVECTION_ARRAYS(QPM_DECLARE)
    return qpm_prepare_vertices(planner) && qpm_prepare_tiles(planner) && qpm_prepare_diffusion(planner);
}

static void list_leaving_values(qpm_planner *planner)
{
    qpm_add_listed_pass(planner, QPM_FIND_OUTFLOW);
    if (planner->plan.arrays.fractions) qpm_add_listed_pass(planner, QPM_JOIN_OUTFLOW);
}

/* The list of tiles is renewed once the slopes on the lists have woken their neighbours. A lattice's tile has been
 * woken by the step before. */
static void list_outflow(qpm_planner *planner)
{
    const qpm_arrays *arrays = &planner->plan.arrays;
    const qpm_sharpness sharpness = arrays->advection.sharpness;
    qpm_list_surroundings(planner);
    qpm_add_listed_pass(planner, QPM_SELECT);
    qpm_add_copies(planner, QPM_COPY_MEANS);
    if (sharpness) qpm_add_listed_pass(planner, QPM_BOUND_VERTICES);
    if (sharpness) qpm_add_listed_pass(planner, QPM_BOUND_CELLS);
    else list_leaving_values(planner);
    qpm_add_listed_pass(planner, QPM_SELECT);
    if (sharpness == QPM_WITH_FRONTS) qpm_add_listed_pass(planner, QPM_SPREAD_LEVELS);
    if (sharpness) list_leaving_values(planner);
    qpm_list_later_ghosts(planner);
    qpm_add_pass_over(planner, QPM_ANSWER_TRACES, arrays->ghosts.first_of_kind[QPM_WALL], arrays->ghosts.count);
}

static void list_step(qpm_planner *planner)
{
    const qpm_problem *problem = planner->problem;
    qpm_list_split(planner, false);
    planner->rule = problem->stepper->stages[0];
    planner->rule.is_split = problem->is_split;
    qpm_list_data(planner);
    list_outflow(planner);
    qpm_add_lattice_pass(planner, QPM_LATTICE_OUTFLOW, false);
    qpm_add_lattice_pass(planner, QPM_JOIN_UPWIND, false);
    qpm_add_lattice_pass(planner, QPM_LATTICE_ADVECT, false);
    qpm_add_listed_pass(planner, QPM_ADVECT);
    qpm_add_pass(planner, (qpm_pass){.action = QPM_MEASURE_RATES,
                                     .end = planner->plan.arrays.owned_blocks,
                                     .only_measures = true,
                                     .is_shared = true,
                                     .overlaps = true});
    qpm_add_lattice_pass(planner, QPM_LATTICE_RATES, true);
    qpm_add_search_for_rate(planner, 0, !planner->plan.arrays.lattices.tile_count);
    qpm_add_boundary_sums(planner, QPM_SUM_PASSED);
    qpm_list_split(planner, true);
}

static void list_passes(qpm_planner *planner) { qpm_list_all(planner, list_step); }

const qpm_scheme_table qpm_advection_scheme = {prepare, list_passes};
