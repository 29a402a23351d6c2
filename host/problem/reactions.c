/* A tracer reacts if its source reads a tracer, or if another's reads it. Those that are linked in this way form a
 * group, whose sources are split from the advection; see cells/react.h. */
#include "expression/algebra.h"
#include "expression/parser.h"
#include "problem/binder.h"

static void find_groups(qpm_binder *binder)
{
    const int count = binder->description->tracers;
    const bool may_split = binder->equation->is_transport && binder->binding->stepper == QPM_HANCOCK;
    qpm_tracer_facts *tracers = binder->binding->tracer;
    uint64_t linked[QPM_MAX_FIELDS];
    for (int k = 0; k < count; k++) {
        const uint64_t read = may_split ? qpm_fields_read_by(&binder->graph, binder->binding->source[k]) : 0;
        linked[k] = read ? read | UINT64_C(1) << k : 0;
        tracers[k].is_product = (read & ~(UINT64_C(1) << k)) != 0;
    }
    for (int k = 0; k < count; k++) {
        uint64_t group = 0;
        for (int round = 0; round < count; round++)
            for (int j = 0; j < count; j++) group |= linked[j] & (group | UINT64_C(1) << k) ? linked[j] : 0;
        tracers[k].group = group ? __builtin_ctzll(group) : -1;
        binder->binding->has_reactions |= group != 0;
    }
}

/* A product has no data of its own to take its size from. */
static void share_amounts(qpm_tracer_facts *tracers, int count)
{
    qpm_tracer_facts largest[QPM_MAX_FIELDS] = {{0}};
    for (const qpm_tracer_facts *own = tracers; own < tracers + count; own++) {
        if (own->group < 0) continue;
        largest[own->group].amount = qpm_fmax(own->amount, largest[own->group].amount);
        largest[own->group].given_amount = qpm_fmax(own->given_amount, largest[own->group].given_amount);
    }
    for (qpm_tracer_facts *own = tracers; own < tracers + count; own++) {
        if (own->group >= 0 && own->amount == 0) own->amount = largest[own->group].amount;
        if (own->group >= 0 && own->given_amount == 0) own->given_amount = largest[own->group].given_amount;
    }
}

/* Clears keeps_sign unless interval arithmetic proves that the tracer's source is not negative where it is 0 itself. */
static qpm_status prove_sign(qpm_binder *binder, int tracer)
{
    qpm_tracer_facts *tracers = binder->binding->tracer;
    qpm_columns columns;
    qpm_program program;
    qpm_interval state_and_columns[QPM_MAX_STATE + QPM_MAX_COLUMNS];
    qpm_interval *box = state_and_columns + QPM_MAX_STATE;
    QPM_TRY(qpm_compile(&binder->graph, &binder->binding->source[tracer], 1, &columns, &binder->scratch, &program,
                        binder->error));
    for (int k = 0; k < columns.count; k++)
        QPM_TRY(qpm_find_extremes(binder, columns.parts[k], qpm_cell_locations(binder->mesh), &box[k]));
    for (int k = 0; k < binder->description->tracers; k++)
        box[~k] = k == tracer ? qpm_exactly(0) : (qpm_interval){tracers[k].keeps_sign ? 0 : -1e30, 1e30};
    qpm_interval range;
    qpm_bound_program(program, (qpm_interval){-1e30, 1e30}, box, &range);
    tracers[tracer].keeps_sign = range.lo >= 0;
    return QPM_OK;
}

/* The integrator needs no signs. But advection may round a 0 to just below it, and growth would blow that up. One
 * tracer that may turn negative can make another do so. */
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
            QPM_TRY(prove_sign(binder, k));
            has_changed = has_changed || !tracers[k].keeps_sign;
        }
    }
    return QPM_OK;
}

/* How fast a tracer reacts if all have their typical sizes. */
static qpm_status find_rate(qpm_binder *binder, int tracer)
{
    qpm_graph *graph = &binder->graph;
    qpm_binding *binding = binder->binding;
    qpm_expr sizes[QPM_MAX_FIELDS];
    for (int k = 0; k < binder->description->tracers; k++) {
        const qpm_tracer_facts *facts = &binding->tracer[k];
        sizes[k] = qpm_number(graph, facts->given_amount > 0 ? facts->given_amount : facts->amount);
    }
    const qpm_expr source = binding->source[tracer];
    const qpm_expr slope = qpm_derivative(graph, source, QPM_INPUT_STATE + tracer);
    const qpm_expr size = sizes[tracer];
    const qpm_expr rate = QPM_FORMULA(graph, "max(abs(slope), size > 0 ? -source/size : 0)", slope, source, size);
    qpm_interval range;
    QPM_TRY(qpm_find_extremes(binder, qpm_substitute(graph, rate, QPM_INPUT_STATE, binder->description->tracers, sizes),
                              qpm_cell_locations(binder->mesh), &range));
    binding->tracer[tracer].reaction_rate = fmax(range.hi, 0);
    return QPM_OK;
}

qpm_status qpm_study_reactions(qpm_binder *binder)
{
    find_groups(binder);
    if (!binder->binding->has_reactions) return QPM_OK;
    share_amounts(binder->binding->tracer, binder->description->tracers);
    for (int k = 0; k < binder->description->tracers; k++)
        if (binder->binding->tracer[k].group >= 0) QPM_TRY(find_rate(binder, k));
    return find_signs(binder);
}
