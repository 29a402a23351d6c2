#include "schemes/schemes.h"

void qpm_add_pass(qpm_planner *planner, qpm_pass pass)
{
    qpm_pass_list *list = &planner->plan.lists[planner->purpose];
    if (pass.action < QPM_KERNEL_COUNT && pass.first == pass.end) return;
    if (!QPM_RESERVE(&planner->arena, list->passes, list->count + 1)) return;
    pass.rule = planner->rule;
    list->passes[list->count++] = pass;
}

void qpm_add_pass_over(qpm_planner *planner, qpm_action action, int32_t first, int32_t end)
{
    qpm_add_pass(planner, (qpm_pass){.action = action, .first = first, .end = end});
}

void qpm_add_shared_pass(qpm_planner *planner, qpm_action action, int32_t end)
{
    qpm_add_pass(planner, (qpm_pass){.action = action, .end = end, .is_shared = true});
}

void qpm_add_listed_pass(qpm_planner *planner, qpm_action action)
{
    qpm_add_pass(planner, (qpm_pass){.action = action, .end = planner->plan.arrays.tiles.count, .is_listed = true});
}

static bool skips(const qpm_planner *planner)
{
    return planner->plan.arrays.tiles.woken && planner->purpose == QPM_FOR_STEP;
}

void qpm_add_lattice_pass(qpm_planner *planner, qpm_action action, bool overlaps)
{
    const qpm_lattice_arrays *own = &planner->plan.arrays.lattices;
    const bool measures = action == QPM_LATTICE_RATES;
    qpm_add_pass(planner,
                 (qpm_pass){.action = action,
                            .first = own->first_tile,
                            .end = own->first_tile + own->tile_count,
                            .is_listed = skips(planner) && !measures,
                            .is_on_lattices = true,
                            .is_followed = planner->purpose == QPM_FOR_STEP &&
                                           (action == QPM_LATTICE_OUTFLOW || action == QPM_LATTICE_RECONSTRUCT),
                            .only_measures = measures,
                            .is_shared = measures,
                            .overlaps = overlaps});
}

/* A pass may overlap only one that is there. */
void qpm_add_tile_passes(qpm_planner *planner, qpm_action on_lists, qpm_action on_lattices)
{
    const int32_t count = planner->plan.arrays.lattices.first_tile;
    qpm_add_pass(planner, (qpm_pass){.action = on_lists, .end = count, .is_listed = skips(planner)});
    qpm_add_lattice_pass(planner, on_lattices, count > 0);
}

void qpm_add_copies(qpm_planner *planner, qpm_action action)
{
    if (planner->plan.arrays.lattices.tile_count) qpm_add_tile_passes(planner, action, action);
}

void qpm_add_search_for_rate(qpm_planner *planner, int32_t first, bool overlaps)
{
    const qpm_arrays *arrays = &planner->plan.arrays;
    qpm_add_pass(planner, (qpm_pass){.action = QPM_SEEK_RATE,
                                     .first = first / arrays->width,
                                     .end = qpm_end_of_cells(arrays) / arrays->width,
                                     .only_measures = true,
                                     .is_shared = true,
                                     .overlaps = overlaps});
}

void qpm_add_exchange(qpm_planner *planner, qpm_cargo cargo)
{
    if (!planner->plan.comm) return;
    qpm_add_pass(planner, (qpm_pass){.action = QPM_SEND_HALO, .cargo = cargo});
    qpm_add_pass(planner, (qpm_pass){.action = QPM_RECEIVE_HALO, .cargo = cargo, .overlaps = true});
}

void qpm_add_boundary_sums(qpm_planner *planner, qpm_action action)
{
    if (!planner->rule.corrects) qpm_add_pass_over(planner, action, 0, planner->plan.arrays.monitors.face_count);
}
