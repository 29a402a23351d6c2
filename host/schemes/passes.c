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
