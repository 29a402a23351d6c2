/* A given velocity keeps a scalar's bounds only if its flows balance in each cell. They are made to, unless the case or
 * its formula says that the fluid is compressed. */
#include "expression/algebra.h"
#include "problem/binder.h"
#include "problem/projection.h"

#include <stdlib.h>

/* An array may seem to cross a wall by more, as the wall's faces may only have their cells' values. */
#define SLIGHT_FOR_ARRAYS 0.5

/* A uniform tracer may drift by this much during a run, where the flows cannot be balanced in advance. */
#define TOLERATED_DRIFT 1e-4

/* What the velocity does at the times that are looked at. */
typedef struct {
    double *flows;   /* [face] */
    double *typical; /* [boundary face]: its largest outflow or, if it has none, its largest inflow */
    qpm_imbalance imbalance;
    qpm_crossing crossing;
    bool compresses, crosses;
} survey;

qpm_status qpm_evaluate_flows(qpm_binder *binder, qpm_expr expr, double time, double *flows)
{
    const qpm_mesh *mesh = binder->mesh;
    const qpm_locations locations = qpm_flow_locations(binder);
    QPM_TRY(qpm_evaluate(&binder->evaluator, &expr, 1, time, locations, (qpm_table){.data = flows}, binder->error));
    int64_t last = locations.count - 1;
    for (int32_t f = qpm_facts(mesh)->face_count - 1; f >= 0; f--) {
        flows[f] = qpm_lists(mesh)->faces[f].cell[0] >= 0 ? flows[last--] : 0;
        if (!isfinite(flows[f]) && time == binder->binding->start)
            return qpm_refuse_at(binder->error, binder->description->velocity_place,
                                 "the velocity is NaN or infinite at %s", qpm_label_face(mesh, f).text);
    }
    return QPM_OK;
}

static qpm_status evaluate_without_walls(qpm_binder *binder, double time, double *flows)
{
    qpm_binding *binding = binder->binding;
    for (int k = 0; k < binding->condition_count; k++) binding->boundaries[k].is_sealed = false;
    const qpm_status status = qpm_evaluate_flows(binder, binding->face_flow, time, flows);
    for (int k = 0; k < binding->condition_count; k++) {
        const qpm_condition *condition = &binder->description->conditions[k];
        binding->boundaries[k].is_sealed = condition->kind == QPM_WALL && !(condition->is_slip && binder->opens_slip);
    }
    return status;
}

/* Up to release 1.2, a scalar's slip let the velocity through. */
static void open_slip_walls(qpm_binder *binder)
{
    binder->opens_slip = true;
    for (int k = 0; k < binder->binding->condition_count; k++)
        if (binder->description->conditions[k].is_slip) binder->binding->boundaries[k].is_sealed = false;
    qpm_report(binder->reporter, QPM_NOTICE,
               "the flow crosses a boundary of type slip, which is now a wall. For this restart, it stays an outflow");
}

qpm_status qpm_check_walls(qpm_binder *binder, const double *flows, double slight, bool *crosses)
{
    const qpm_case *description = binder->description;
    const qpm_crossing crossing = qpm_crossing_of(binder->mesh, binder->binding, NULL, flows);
    if (crossing.share <= slight || *crosses) return QPM_OK;
    const qpm_condition *wall = &description->conditions[binder->binding->tables.condition[crossing.face]];
    if (wall->is_slip && binder->evaluator.host.resumes) {
        open_slip_walls(binder);
        return qpm_check_walls(binder, flows, slight, crosses);
    }
    /* With that key, a case says what the wall is to do. A slip does not, as it once let the flow through. */
    const bool is_said = description->balance == QPM_BALANCE_ALWAYS ||
                         (description->balance == QPM_BALANCE_NEVER && !description->face_flows);
    if (is_said && !wall->is_slip) return QPM_OK;
    *crosses = true;
    const bool is_plain = !wall->values.given && !wall->retyped;
    return qpm_reject_at(&binder->evaluator.host, binder->error, wall->place,
                         "the flow crosses this wall, at a speed of %.3g at %s. If it is open, give it the type inflow "
                         "or outflow%s. If not, give %s[equation] divergence-free = true to turn the flow along it%s",
                         crossing.speed, qpm_label_face(binder->mesh, crossing.face).text,
                         is_plain ? "" : ", and no tracer the type wall, flux or transfer",
                         is_plain ? "it the type wall, and " : "",
                         description->face_flows ? "" : ", or false to let the tracer gather there");
}

static qpm_status look_at(qpm_binder *binder, double time, survey *seen)
{
    const qpm_mesh *mesh = binder->mesh;
    const qpm_binding *binding = binder->binding;
    const bool is_formula = !qpm_depends(&binder->graph, binding->face_flow, QPM_ON_ARRAYS);
    QPM_TRY(evaluate_without_walls(binder, time, seen->flows));
    QPM_TRY(qpm_check_walls(binder, seen->flows, is_formula ? QPM_SLIGHT_CROSSING : SLIGHT_FOR_ARRAYS, &seen->crosses));
    const qpm_crossing crossing = qpm_crossing_of(mesh, binding, NULL, seen->flows);
    if (crossing.share > seen->crossing.share) seen->crossing = crossing;
    qpm_imbalance imbalance = qpm_imbalance_of(mesh, seen->flows);
    if (is_formula && !seen->compresses && imbalance.share > QPM_ROUNDING_OF_FLOWS &&
        binder->description->balance != QPM_BALANCE_NEVER && !binder->description->has_stream_function)
        QPM_TRY(qpm_find_compression(binder, time, seen->flows, &seen->compresses));

    qpm_close_walls(mesh, binding, seen->flows);
    if (crossing.share > 0) imbalance = qpm_imbalance_of(mesh, seen->flows);
    seen->imbalance.share = qpm_fmax(imbalance.share, seen->imbalance.share);
    seen->imbalance.rate = qpm_fmax(imbalance.rate, seen->imbalance.rate);
    seen->imbalance.courant_rate = qpm_fmax(imbalance.courant_rate, seen->imbalance.courant_rate);
    for (int32_t f = 0; f < qpm_facts(mesh)->boundary_face_count; f++) {
        const double flow = seen->flows[f];
        double *typical = &seen->typical[f];
        *typical = flow > 0 || *typical > 0 ? qpm_fmax(flow, *typical) : qpm_fmin(flow, *typical);
    }
    return QPM_OK;
}

/* Flows f(t) g(x) are seen in full when f is least and when it is largest. The start is kept too. */
static qpm_status keep_extremes(qpm_binder *binder, qpm_expr factor, double *times, int *looks)
{
    double extremes[2] = {HUGE_VAL, -HUGE_VAL};
    double when[2] = {times[0], times[0]};
    for (int k = 0; k < *looks; k++) {
        double value = 0;
        QPM_TRY(qpm_evaluate(&binder->evaluator, &factor, 1, times[k], (qpm_locations){QPM_AT_CELLS, 1, NULL},
                             (qpm_table){.data = &value}, binder->error));
        if (!isfinite(value)) return QPM_OK;
        if (value < extremes[0]) when[0] = times[k];
        if (value > extremes[1]) when[1] = times[k];
        extremes[0] = qpm_fmin(value, extremes[0]);
        extremes[1] = qpm_fmax(value, extremes[1]);
    }
    *looks = 1;
    if (extremes[0] < 0 && when[0] != times[0]) times[(*looks)++] = when[0];
    if (extremes[1] > 0 && when[1] != times[0]) times[(*looks)++] = when[1];
    return QPM_OK;
}

static qpm_status take_survey(qpm_binder *binder, const qpm_terms *terms, survey *seen)
{
    double times[QPM_MOST_LOOKS];
    int looks = qpm_times_to_look(binder, binder->binding->face_flow, times);
    if (terms && terms->count == 1 && terms->rest == QPM_ZERO)
        QPM_TRY(keep_extremes(binder, terms->factor[0], times, &looks));
    for (int k = 0; k < looks; k++) QPM_TRY(look_at(binder, times[k], seen));
    return QPM_OK;
}

/* A sum of balanced flows is balanced, whatever functions of time multiply them. */
static qpm_status balance_terms(qpm_binder *binder, qpm_terms *terms, const survey *seen)
{
    qpm_binding *binding = binder->binding;
    const int64_t faces = qpm_facts(binder->mesh)->face_count;
    double *columns = QPM_NEW(&binder->scratch, double, faces * terms->count);
    double *table = QPM_NEW(&binding->arena, double, faces * terms->count);
    if (!columns || !table) return qpm_out_of_memory(binder->error, "balancing the velocity");
    /* On a fine mesh, Gauss's rule leaves so little that the projection needs no solve. */
    const bool has_edges = qpm_facts(binder->mesh)->dim == 2 && !binder->description->has_stream_function;
    for (int k = 0; k < terms->count; k++) {
        const qpm_expr shape = has_edges && !qpm_depends(&binder->graph, terms->shape[k], QPM_ON_ARRAYS)
                                   ? qpm_integrate_over_edges(binder, terms->shape[k])
                                   : terms->shape[k];
        QPM_TRY(qpm_evaluate_flows(binder, shape, binding->start, columns + k * faces));
    }
    qpm_open_outlets(binder, seen->typical);
    QPM_TRY(qpm_balance_columns(binder->mesh, seen->typical, terms->count, columns, binder->error));
    for (int k = 0; k < terms->count; k++) {
        for (int64_t f = 0; f < faces; f++) table[f * terms->count + k] = columns[k * faces + f];
        terms->shape[k] = qpm_input(&binder->graph, QPM_INPUT_TABLE + k);
    }
    qpm_release(&binder->scratch, columns);
    binding->tables.flows = (qpm_location_table){table, terms->count};
    binding->flow_locations = QPM_AT_FLOWS;
    binding->face_flow = qpm_sum_of_terms(&binder->graph, terms);
    return QPM_OK;
}

static void tell_of_balance(const qpm_binder *binder, const survey *seen)
{
    if (qpm_depends(&binder->graph, binder->description->face_flow, QPM_ON_ARRAYS))
        qpm_report(binder->reporter, QPM_NOTICE,
                   "%.2g %% of the flows of the file's velocity does not balance in the cells, and is made to. If the "
                   "fluid is really compressed, set divergence-free = false in [equation]",
                   100 * seen->imbalance.share);
    else if (seen->crossing.share > 1e-3)
        qpm_report(
            binder->reporter, QPM_NOTICE,
            "the velocity crosses a wall slightly, at a speed of %.3g at %s, and is turned along it. If the tracer "
            "is to gather there, set divergence-free = false in [equation]",
            seen->crossing.speed, qpm_label_face(binder->mesh, seen->crossing.face).text);
}

/* The run balances the flows at the ends of spans; see solver/sampled_flows.c. A span is as long as keeps the error in
 * time below that in space, or as a step. */
static qpm_status sample_in_time(qpm_binder *binder, const survey *seen)
{
    const qpm_mesh_facts *mesh = qpm_facts(binder->mesh);
    const double tolerance =
        qpm_fmax(seen->compresses ? 0 : seen->imbalance.share, pow(mesh->cell_count, -2.0 / mesh->dim));
    QPM_TRY(qpm_choose_spans(binder, tolerance, 2 / seen->imbalance.courant_rate));
    qpm_report(binder->reporter, QPM_NOTICE,
               "this velocity has to be balanced anew about %d times during the run, which is slow. A "
               "stream-function, or a sum of at most %d products f(t)*g(x, y, z), would not",
               binder->binding->span_count, QPM_MAX_TERMS);
    if (!*binder->store) *binder->store = calloc(1, sizeof **binder->store);
    if (!*binder->store) return qpm_out_of_memory(binder->error, "balancing the velocity");
    (*binder->store)->mesh = binder->mesh;
    return QPM_OK;
}

/* A finer rule on the faces is enough for a smooth formula on simple faces. */
static qpm_status settle_inseparable(qpm_binder *binder, const survey *seen)
{
    qpm_binding *binding = binder->binding;
    const qpm_expr by_midpoints = binding->face_flow;
    if (seen->imbalance.rate * binding->duration <= TOLERATED_DRIFT) return QPM_OK;
    if (seen->compresses || qpm_depends(&binder->graph, by_midpoints, QPM_ON_ARRAYS) ||
        binder->description->has_stream_function)
        return sample_in_time(binder, seen);
    QPM_TRY(qpm_integrate_over_faces(binder));
    survey left = {.flows = seen->flows, .typical = seen->typical, .compresses = true};
    QPM_TRY(take_survey(binder, NULL, &left));
    if (left.imbalance.rate * binding->duration <= TOLERATED_DRIFT) return QPM_OK;
    qpm_release(&binding->arena, binding->tables.flows.values);
    binding->tables.flows = (qpm_location_table){0};
    binding->face_flow = by_midpoints;
    return sample_in_time(binder, seen);
}

static qpm_status settle(qpm_binder *binder, survey *seen)
{
    const qpm_balance balance = binder->description->balance;
    qpm_terms terms = qpm_separate(&binder->graph, binder->binding->face_flow);
    QPM_TRY(take_survey(binder, &terms, seen));
    if (balance == QPM_BALANCE_NEVER || seen->crosses || seen->imbalance.share <= QPM_ROUNDING_OF_FLOWS) return QPM_OK;
    if (balance == QPM_BALANCE_IF_MEANT && seen->compresses) return QPM_OK;
    QPM_TRY(terms.rest != QPM_ZERO ? settle_inseparable(binder, seen) : balance_terms(binder, &terms, seen));
    if (balance == QPM_BALANCE_IF_MEANT && (terms.rest == QPM_ZERO || binder->binding->sampling_span > 0))
        tell_of_balance(binder, seen);
    return QPM_OK;
}

qpm_status qpm_settle_velocity(qpm_binder *binder)
{
    const qpm_binding *binding = binder->binding;
    bool may_be_unbalanced = binding->flow_locations != QPM_AT_EDGES;
    for (int k = 0; k < binding->condition_count; k++) may_be_unbalanced |= binding->boundaries[k].is_sealed;
    if (binding->face_flow == QPM_ZERO || binding->tables.flows.columns || !may_be_unbalanced) return QPM_OK;
    survey seen = {.flows = QPM_NEW(&binder->scratch, double, qpm_facts(binder->mesh)->face_count),
                   .typical = QPM_NEW(&binder->scratch, double, qpm_facts(binder->mesh)->boundary_face_count)};
    if (!seen.flows || !seen.typical) return qpm_out_of_memory(binder->error, "checking the velocity");
    QPM_TRY(settle(binder, &seen));
    qpm_release(&binder->scratch, seen.flows);
    return QPM_OK;
}
