/* Finds how fast the case's data change in time, so that no step passes over a pulse. */
#include "expression/algebra.h"
#include "expression/interval.h"
#include "expression/signal.h"
#include "problem/binder.h"

#include <stdlib.h>

enum { MOST_REMEMBERED = 64 };

typedef struct {
    qpm_binder *binder;
    qpm_expr followed[MOST_REMEMBERED];
    int count;
} forcing;

/* `expr` depends on t, and not on the position. Any state will do to see when it acts. */
static qpm_status follow_signal(forcing *self, qpm_expr expr)
{
    qpm_binder *binder = self->binder;
    qpm_binding *binding = binder->binding;
    qpm_expr state[QPM_MAX_STATE];
    for (int k = 0; k < QPM_MAX_STATE; k++) state[k] = qpm_number(&binder->graph, 0.73 + 0.11 * k);
    expr = qpm_substitute(&binder->graph, expr, QPM_INPUT_STATE, QPM_MAX_STATE, state);
    for (int k = 0; k < self->count; k++)
        if (self->followed[k] == expr) return QPM_OK;
    if (!qpm_depends(&binder->graph, expr, QPM_ON_TIME)) return QPM_OK;
    if (self->count < MOST_REMEMBERED) self->followed[self->count++] = expr;

    qpm_signal signal;
    const double end = binder->description->end;
    QPM_TRY(qpm_trace_signal(&binder->graph, expr, end, &binder->scratch, &signal, binder->error));
    if (!QPM_RESERVE(&binding->arena, binding->kinks, (int64_t)binding->kink_count + signal.count))
        return qpm_out_of_memory(binder->error, "following the case's data in time");
    for (int32_t k = 1; k < signal.count - 1; k++)
        binding->kinks[binding->kink_count++] = (qpm_kink){signal.times[k], signal.steps[k]};
    if (signal.times[signal.count - 1] < end)
        binding->kinks_end = qpm_fmin(binding->kinks_end, signal.times[signal.count - 1]);
    binding->longest_step = qpm_fmin(binding->longest_step, signal.longest_step);
    qpm_release(&binder->scratch, signal.times);
    qpm_release(&binder->scratch, signal.values);
    qpm_release(&binder->scratch, signal.steps);
    return QPM_OK;
}

/* How much an expression can change during the run, at one location. */
static double swing_at(const qpm_binder *binder, qpm_program program, qpm_locations locations, int64_t location,
                       double *inputs)
{
    qpm_interval exact[QPM_INPUT_COUNT];
    qpm_interval range = {0, 0};
    qpm_describe_location(&binder->evaluator, locations.kind, qpm_location_item(locations, location), inputs, 1);
    for (int k = 0; k < QPM_INPUT_COUNT; k++) exact[k] = qpm_exactly(k < QPM_INPUT_STATE ? inputs[k] : 1);
    qpm_bound_program(program, (qpm_interval){0, binder->description->end}, exact, &range);
    return range.hi - range.lo;
}

/* Where time and space do not come apart, this follows the location that changes most in each third of the list. */
static qpm_status follow_at_locations(forcing *self, qpm_expr expr, qpm_locations locations)
{
    enum { PARTS = 3, MOST_LOOKS = 4096 };
    qpm_binder *binder = self->binder;
    qpm_program program = {0};
    QPM_TRY(qpm_compile(&binder->graph, &expr, 1, NULL, &binder->scratch, &program, binder->error));
    for (int part = 0; part < PARTS; part++) {
        double inputs[QPM_INPUT_COUNT] = {0};
        qpm_expr numbers[QPM_INPUT_STATE];
        double widest = 0;
        int64_t chosen = -1;
        for (int64_t i = locations.count * part / PARTS; i < locations.count * (part + 1) / PARTS;
             i += 1 + locations.count / MOST_LOOKS) {
            const double swing = swing_at(binder, program, locations, i, inputs);
            if (swing > widest) chosen = i;
            widest = qpm_fmax(swing, widest);
        }
        if (chosen < 0) continue;
        qpm_describe_location(&binder->evaluator, locations.kind, qpm_location_item(locations, chosen), inputs, 1);
        for (int k = 0; k < QPM_INPUT_STATE; k++) numbers[k] = qpm_number(&binder->graph, inputs[k]);
        QPM_TRY(follow_signal(self, qpm_substitute(&binder->graph, expr, 0, QPM_INPUT_STATE, numbers)));
    }
    return QPM_OK;
}

static qpm_status follow(forcing *self, const qpm_expr *roots, int count, qpm_locations locations)
{
    qpm_graph *graph = &self->binder->graph;
    for (int k = 0; k < count && locations.count; k++) {
        if (!qpm_depends(graph, roots[k], QPM_ON_TIME)) continue;
        const qpm_terms terms = qpm_separate(graph, roots[k]);
        for (int j = 0; j < terms.count; j++) QPM_TRY(follow_signal(self, terms.factor[j]));
        if (qpm_depends(graph, terms.rest, QPM_ON_TIME)) QPM_TRY(follow_at_locations(self, terms.rest, locations));
    }
    return QPM_OK;
}

static int compare_times(const void *a, const void *b)
{
    const double first = ((const qpm_kink *)a)->time;
    const double second = ((const qpm_kink *)b)->time;
    return (first > second) - (first < second);
}

qpm_status qpm_follow_forcing(qpm_binder *binder)
{
    const qpm_case *description = binder->description;
    qpm_binding *binding = binder->binding;
    forcing self = {.binder = binder};
    binding->kinks_end = binding->longest_step = HUGE_VAL;
    if (description->end == 0) return QPM_OK;
    QPM_TRY(follow(&self, &binding->face_flow, 1, qpm_flow_locations(binder)));
    QPM_TRY(follow(&self, binding->source, QPM_MAX_FIELDS, qpm_cell_locations(binder->mesh)));
    for (int k = 0; k < description->point_count; k++) QPM_TRY(follow_signal(&self, description->points[k].rate));
    for (int k = 0; k < binding->condition_count; k++)
        QPM_TRY(follow(&self, binding->boundaries[k].value, QPM_MAX_FIELDS, qpm_condition_locations(binder, k)));
    if (binding->kink_count) qsort(binding->kinks, (size_t)binding->kink_count, sizeof *binding->kinks, compare_times);
    return QPM_OK;
}
