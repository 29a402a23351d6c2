/* Finds how fast the case's data change in time, so that no step passes over a pulse. */
#include "problem/forcing.h"

#include "expression/algebra.h"

#include <stdlib.h>

qpm_status qpm_add_forcing(qpm_binder *binder, qpm_forcing forcing)
{
    qpm_binding *binding = binder->binding;
    if (!QPM_RESERVE(&binding->arena, binding->forcings, binding->forcing_count + 1))
        return qpm_out_of_memory(binder->error, "following the case's data in time");
    binding->forcings[binding->forcing_count++] = forcing;
    return QPM_OK;
}

/* Puts in what is the same all over a boundary, such as x on a side of a box. Often that leaves a function of t. */
static qpm_status fix_constant_inputs(qpm_binder *binder, qpm_expr *expr, int condition)
{
    qpm_location_tree tree;
    const qpm_status status =
        qpm_plant_tree(&tree, &binder->evaluator, *expr, qpm_locations_of(binder, condition), false, binder->error);
    for (int k = 0; k < tree.input_count && status == QPM_OK; k++) {
        if (tree.inputs[k] >= QPM_INPUT_TABLE || !(qpm_width_of(tree.hulls[k]) <= 1e-12 * fabs(tree.hulls[k].lo)))
            continue;
        const qpm_expr value = qpm_number(&binder->graph, tree.hulls[k].lo);
        *expr = qpm_substitute(&binder->graph, *expr, tree.inputs[k], 1, &value);
    }
    qpm_arena_free(&tree.arena);
    return status;
}

/* Any state will do to see when it acts. */
static qpm_status list_part(qpm_binder *binder, qpm_expr expr, int place)
{
    qpm_graph *graph = &binder->graph;
    if (!qpm_depends(graph, expr, QPM_ON_TIME)) return QPM_OK;
    qpm_expr state[QPM_MAX_STATE];
    for (int k = 0; k < QPM_MAX_STATE; k++) state[k] = qpm_number(graph, 0.73 + 0.11 * k);
    if (qpm_depends(graph, expr, QPM_ON_STATE))
        expr = qpm_substitute(graph, expr, QPM_INPUT_STATE, QPM_MAX_STATE, state);
    if (place >= 0 && qpm_depends(graph, expr, QPM_ON_SPACE)) QPM_TRY(fix_constant_inputs(binder, &expr, place));
    if (!qpm_depends(graph, expr, QPM_ON_SPACE)) place = QPM_IN_CELLS;
    const qpm_binding *binding = binder->binding;
    for (int k = 0; k < binding->forcing_count; k++)
        if (binding->forcings[k].expr == expr && binding->forcings[k].place == place) return QPM_OK;
    return qpm_add_forcing(binder, (qpm_forcing){.expr = expr, .place = place, .column = -1});
}

static qpm_status list_parts(qpm_binder *binder, const qpm_expr *roots, int count, int place)
{
    for (int k = 0; k < count; k++) {
        if (!qpm_depends(&binder->graph, roots[k], QPM_ON_TIME)) continue;
        qpm_summand *terms = NULL;
        const int term_count = qpm_list_summands(&binder->graph, roots[k], &terms);
        for (int j = 0; j < term_count; j++) {
            QPM_TRY(list_part(binder, terms[j].factor, place));
            QPM_TRY(list_part(binder, terms[j].shape, place));
        }
    }
    return QPM_OK;
}

static qpm_status add_kinks(qpm_binder *binder, const qpm_signal *signal)
{
    qpm_binding *binding = binder->binding;
    const double start = binding->traced_from;
    if (!QPM_RESERVE(&binding->arena, binding->kinks, (int64_t)binding->kink_count + signal->count))
        return qpm_out_of_memory(binder->error, "following the case's data in time");
    for (int32_t k = 1; k < signal->count - 1; k++)
        binding->kinks[binding->kink_count++] = (qpm_kink){start + signal->times[k], signal->steps[k]};
    if (signal->times[signal->count - 1] < binding->traced_to - start)
        binding->kinks_end = qpm_fmin(binding->kinks_end, start + signal->times[signal->count - 1]);
    binding->longest_step = qpm_fmin(binding->longest_step, signal->longest_step);
    return QPM_OK;
}

static qpm_status trace(qpm_binder *binder, const qpm_forcing *forcing, const qpm_comm *comm, qpm_interval span)
{
    const qpm_graph *graph = binder->evaluator.graph;
    qpm_location_tree tree = {0};
    qpm_signal signal = {0};
    qpm_status status = QPM_OK;
    if (qpm_depends(graph, forcing->expr, QPM_ON_SPACE)) {
        status = qpm_plant_tree(&tree, &binder->evaluator, forcing->expr, qpm_locations_of(binder, forcing->place),
                                false, binder->error);
        if (status == QPM_OK) status = qpm_trace_motion(&tree, comm, span, &signal, binder->error);
    } else {
        status = qpm_trace_signal(graph, forcing->expr, span, &tree.arena, &signal, binder->error);
    }
    if (status == QPM_OK) status = add_kinks(binder, &signal);
    qpm_arena_free(&tree.arena);
    return status;
}

static qpm_status trace_all(qpm_binder *binder, const qpm_comm *comm, qpm_interval span)
{
    qpm_binding *binding = binder->binding;
    binding->traced_from = span.lo;
    binding->traced_to = span.hi;
    binding->kink_count = 0;
    binding->kinks_end = binding->longest_step = HUGE_VAL;
    for (int k = 0; k < binding->forcing_count; k++)
        if (binding->forcings[k].column < 0) QPM_TRY(trace(binder, &binding->forcings[k], comm, span));
    if (binding->kink_count)
        qsort(binding->kinks, (size_t)binding->kink_count, sizeof *binding->kinks, qpm_compare_doubles);
    return qpm_slice_tracks(binder);
}

qpm_status qpm_follow_forcing(qpm_binder *binder)
{
    const qpm_case *description = binder->description;
    const qpm_binding *binding = binder->binding;
    QPM_TRY(list_parts(binder, &binding->face_flow, 1, QPM_IN_FLOWS));
    QPM_TRY(list_parts(binder, binding->source, QPM_MAX_FIELDS, QPM_IN_CELLS));
    for (int k = 0; k < description->point_count; k++)
        QPM_TRY(list_part(binder, description->points[k].rate, QPM_IN_CELLS));
    for (int k = 0; k < binding->condition_count; k++) {
        if (!qpm_condition_locations(binder, k).count) continue;
        QPM_TRY(list_parts(binder, binding->boundaries[k].value, QPM_MAX_FIELDS, k));
        QPM_TRY(list_parts(binder, binding->boundaries[k].coefficient, QPM_MAX_FIELDS, k));
    }
    const double end = binding->duration > 0 ? description->end : binding->start + 1;
    return trace_all(binder, NULL, (qpm_interval){binding->start, end});
}

qpm_status qpm_trace_forcing_anew(const qpm_evaluator *evaluator, qpm_domain *domain, const qpm_comm *comm,
                                  qpm_interval span, qpm_error *error)
{
    qpm_binder binder = {.mesh = domain->mesh, .binding = &domain->binding, .evaluator = *evaluator, .error = error};
    binder.sides = QPM_NEW(&binder.scratch, int32_t, qpm_facts(domain->mesh)->face_count);
    const qpm_status status =
        binder.sides ? trace_all(&binder, comm, span) : qpm_out_of_memory(error, "following the case's data in time");
    qpm_arena_free(&binder.scratch);
    return status;
}
