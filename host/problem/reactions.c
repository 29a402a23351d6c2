/* Tracers react if the source of one reads another. Those that are linked in this way form a group, whose sources are
 * split from the advection; see drivers/react.h. */
#include "expression/algebra.h"
#include "problem/binder.h"

static void find_groups(qpm_binder *binder)
{
    const int count = binder->description->tracers;
    qpm_tracer_facts *tracers = binder->binding->tracer;
    uint64_t linked[QPM_MAX_FIELDS];
    for (int k = 0; k < count; k++)
        linked[k] = UINT64_C(1) << k | (count > 1 ? qpm_fields_read_by(&binder->graph, binder->binding->source[k]) : 0);
    for (int k = 0; k < count; k++) {
        uint64_t group = linked[k];
        for (int round = 0; round < count; round++)
            for (int j = 0; j < count; j++) group |= linked[j] & group ? linked[j] : 0;
        tracers[k].group = group == UINT64_C(1) << k ? -1 : __builtin_ctzll(group);
        binder->binding->has_reactions |= tracers[k].group >= 0;
    }
}

/* A product has no data of its own to take its size from. */
static void share_amounts(qpm_tracer_facts *tracers, int count)
{
    double largest[QPM_MAX_FIELDS] = {0};
    for (int k = 0; k < count; k++)
        if (tracers[k].group >= 0) largest[tracers[k].group] = qpm_fmax(tracers[k].amount, largest[tracers[k].group]);
    for (int k = 0; k < count; k++)
        if (tracers[k].group >= 0 && tracers[k].amount == 0) tracers[k].amount = largest[tracers[k].group];
}

/* Clears keeps_sign if the tracer's source is negative where it is 0 itself, in any of some random states. The others
 * range from a thousandth to a thousand times their size there, and have any sign that they may have. */
static qpm_status try_states(qpm_binder *binder, int tracer)
{
    enum { TRIES = 24 };
    const int count = binder->description->tracers;
    qpm_tracer_facts *tracers = binder->binding->tracer;
    for (int try = 0; try < TRIES && tracers[tracer].keeps_sign; try++) {
        qpm_expr state[QPM_MAX_FIELDS];
        for (int k = 0; k < count; k++) {
            const uint64_t random = qpm_mix((uint64_t)try * QPM_MAX_FIELDS + (uint64_t)k);
            const double sign = !tracers[k].keeps_sign && random >> 32 & 1U ? -1 : 1;
            const double size =
                (tracers[k].amount > 0 ? tracers[k].amount : 1) * pow(10, (double)(random % 61) / 10 - 3);
            state[k] = k == tracer ? QPM_ZERO : qpm_number(&binder->graph, sign * size);
        }
        const qpm_expr source =
            qpm_substitute(&binder->graph, binder->binding->source[tracer], QPM_INPUT_STATE, count, state);
        QPM_TRY(qpm_check_not_negative(binder, source, qpm_cell_locations(binder->mesh), &tracers[tracer].keeps_sign));
    }
    return QPM_OK;
}

/* One tracer that may turn negative can make another do so. */
static qpm_status find_signs(qpm_binder *binder)
{
    const int count = binder->description->tracers;
    qpm_tracer_facts *tracers = binder->binding->tracer;
    for (int k = 0; k < count; k++) {
        tracers[k].keeps_sign = tracers[k].group >= 0;
        QPM_TRY(qpm_check_data_not_negative(binder, k, &tracers[k].keeps_sign));
    }
    for (bool has_changed = true; has_changed;) {
        has_changed = false;
        for (int k = 0; k < count; k++) {
            if (!tracers[k].keeps_sign) continue;
            QPM_TRY(try_states(binder, k));
            has_changed = has_changed || !tracers[k].keeps_sign;
        }
    }
    return QPM_OK;
}

qpm_status qpm_study_reactions(qpm_binder *binder)
{
    const int count = binder->description->tracers;
    qpm_binding *binding = binder->binding;
    qpm_graph *graph = &binder->graph;
    find_groups(binder);
    if (!binding->has_reactions) return QPM_OK;
    share_amounts(binding->tracer, count);
    QPM_TRY(find_signs(binder));

    /* Advection may round a 0 to just below it, where a rate such as sqrt(a) has no value. */
    qpm_expr state[QPM_MAX_FIELDS];
    for (int k = 0; k < count; k++) {
        state[k] = qpm_input(graph, QPM_INPUT_STATE + k);
        if (binding->tracer[k].keeps_sign) state[k] = qpm_apply2(graph, QPM_OP_MAX, state[k], QPM_ZERO);
    }
    for (int k = 0; k < count; k++)
        if (binding->tracer[k].group >= 0)
            binding->source[k] = qpm_substitute(graph, binding->source[k], QPM_INPUT_STATE, count, state);
    return QPM_OK;
}
