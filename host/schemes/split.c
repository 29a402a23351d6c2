/* What is split from the advection. A step is: react, diffuse, the scheme's stages, diffuse, react. See drivers/react.h
 * and drivers/diffuse.h. */
#include "problem/diffusion.h"
#include "schemes/schemes.h"

static int count_shapes(const qpm_problem *problem)
{
    int last = 0;
    for (int k = 0; k < problem->tracers; k++) {
        const int shape = qpm_diffusion_shape_of(problem->binding, k);
        last = shape > last ? shape : last;
    }
    return last + 1;
}

static void fill_slot(const qpm_planner *planner, int shape, const double *diffusivity, int32_t slot, double *offsets)
{
    const qpm_plan *plan = &planner->plan;
    const qpm_diffusion_arrays *own = &plan->arrays.diffusion;
    const qpm_face_lists *mesh = qpm_lists(planner->problem->mesh);
    const int32_t cell = planner->cell_of[slot];
    const int count = mesh->side_start[cell + 1] - mesh->side_start[cell];
    const double unit = plan->units.area * plan->units.length / plan->units.time;
    for (int i = 0; i < count; i++) {
        const qpm_diffusive_side side = qpm_diffusive_side_at(planner->problem->mesh, planner->problem->binding,
                                                              diffusivity, cell, mesh->side_start[cell] + i);
        const int64_t at = qpm_side_index(plan, slot, i);
        const int32_t other = own->across[at] = side.is_closed ? slot : plan->arrays.neighbour[at];
        qpm_table_set((qpm_table){own->conductance, plan->arrays.count.sides, 0, plan->single}, shape, at,
                      side.conductance / unit);
        if (!own->skew) continue;
        const double share = other < plan->arrays.ghosts.first_slot ? 0.5 : 1;
        qpm_store_rows(plan, own->skew, shape * plan->arrays.count.sides + at, mesh->dim,
                       qpm_vec3_scale(share / (unit * plan->units.length), side.skew).at);
        memcpy(offsets + (ptrdiff_t)i * mesh->dim, qpm_vec3_scale(1 / plan->units.length, side.offset).at,
               (size_t)mesh->dim * sizeof *offsets);
    }
    if (!own->fit || shape > 0) return;
    qpm_weigh_offsets(mesh->dim, count, offsets);
    for (int i = 0; i < count; i++)
        qpm_store_rows(plan, own->fit, qpm_side_index(plan, slot, i), mesh->dim, offsets + (ptrdiff_t)i * mesh->dim);
}

bool qpm_prepare_diffusion(qpm_planner *planner)
{
    const qpm_problem *problem = planner->problem;
    const qpm_plan *plan = &planner->plan;
    if (!problem->binding->has_diffusion) return true;
    const qpm_arrays *arrays = &plan->arrays;
    qpm_diffusion_arrays *own = &planner->plan.arrays.diffusion;
    const bool is_skewed = problem->binding->is_skewed;
    own->shapes = count_shapes(problem);
    QPM_DIFFUSION_ARRAYS(QPM_DECLARE) /* NOLINT(bugprone-implicit-widening-of-multiplication-result) */
    if (planner->only_counts || planner->bulk.failed) return planner->only_counts;
    double *diffusivity = QPM_NEW(&planner->arena, double, qpm_facts(problem->mesh)->cell_count);
    for (int k = 0, shape = 0; diffusivity && k < problem->tracers; k++) {
        if (problem->binding->tracer[k].diffusion_shape == QPM_ZERO || plan->tracers[k].diffusion_shape != shape)
            continue;
        if (qpm_evaluate_diffusivity(&problem->evaluator, k, diffusivity, NULL) != QPM_OK) return false;
#pragma omp parallel num_threads(qpm_threads_for(problem->evaluator.host.threads, planner->fitted_slots))
        {
            double offsets[3 * QPM_MAX_NEIGHBOURS];
#pragma omp for schedule(static)
            for (int32_t slot = 0; slot < planner->fitted_slots; slot++)
                fill_slot(planner, shape, diffusivity, slot, offsets);
        }
        shape++;
    }
    const qpm_table limits = {plan->arrays.diffusion.limits, 0, 0, plan->single};
    for (int64_t at = 0; limits.data && at < 2 * plan->arrays.count.slots * problem->tracers; at++)
        qpm_table_set(limits, 0, at, 1);
    qpm_release(&planner->arena, diffusivity);
    return diffusivity != NULL;
}

/* Each half of the step takes its data at its own middle. */
static bool list_data(qpm_planner *planner, qpm_data_target target)
{
    bool has_any = false;
    for (int32_t k = 0; k < planner->plan.varying_count; k++) {
        if (planner->plan.varying[k].target != target) continue;
        qpm_add_pass(planner, (qpm_pass){.action = QPM_EVALUATE,
                                         .overlaps = has_any,
                                         .data = k,
                                         .at = planner->rule.reads_v ? 0.75 : 0.25});
        has_any = true;
    }
    return has_any;
}

static void list_reactions(qpm_planner *planner)
{
    for (int stage = 0; stage < 2 && list_data(planner, QPM_TO_REACTIONS); stage++) {
        planner->rule.sum = stage ? QPM_FINISHES : QPM_BEGINS;
        qpm_add_shared_pass(planner, QPM_REACT, planner->plan.arrays.owned_blocks);
    }
}

static bool diffuses_across_boundary(const qpm_problem *problem)
{
    for (int k = 0; k < problem->binding->condition_count; k++)
        if (problem->boundaries[k].kind == QPM_DIRICHLET || problem->boundaries[k].kind == QPM_PERIODIC) return true;
    return false;
}

static void list_diffusion(qpm_planner *planner)
{
    const qpm_arrays *arrays = &planner->plan.arrays;
    qpm_pass_list *list = &planner->plan.lists[planner->purpose];
    if (!planner->problem->binding->has_diffusion) return;
    (void)list_data(planner, QPM_TO_GHOSTS);
    qpm_add_pass_over(planner, QPM_FILL_GHOSTS, 0, arrays->ghosts.first_of_kind[QPM_OUTFLOW]);
    qpm_add_pass(planner, (qpm_pass){.action = QPM_REPEAT});
    const int32_t first = list->count;
    qpm_add_exchange(planner, QPM_OF_INPUT);
    qpm_add_listed_pass(planner, QPM_SELECT);
    qpm_add_listed_pass(planner, QPM_FIT_DIFFUSION);
    if (arrays->diffusion.skew) {
        qpm_add_listed_pass(planner, QPM_LIMIT_DIFFUSION);
        qpm_add_exchange(planner, QPM_OF_LIMITS);
    }
    if (diffuses_across_boundary(planner->problem)) qpm_add_boundary_sums(planner, QPM_SUM_DIFFUSED);
    qpm_add_listed_pass(planner, QPM_DIFFUSE);
    if (!planner->arena.failed) list->passes[first - 1].end = list->count - first;
}

void qpm_list_split(qpm_planner *planner, bool after)
{
    const qpm_arrays *arrays = &planner->plan.arrays;
    if (!planner->problem->is_split) return;
    planner->rule = (qpm_stage_rule){.reads_v = after, .is_split = true};
    if (after) {
        list_diffusion(planner);
        list_reactions(planner);
        return;
    }
    qpm_add_listed_pass(planner, QPM_SELECT);
    qpm_add_listed_pass(planner, QPM_BEGIN_SPLIT);
    qpm_add_pass(planner, (qpm_pass){.action = QPM_BEGIN_SUMS, .end = arrays->monitors.face_count, .overlaps = true});
    list_reactions(planner);
    list_diffusion(planner);
}
