/* Translates between the mesh's cells and the plan's slots, and between their units. */
#include "solver/tuned.h"

#include "plan/varying.h"
#include "schemes/schemes.h"

#include <stdlib.h>

typedef struct {
    qpm_planner planner;
    qpm_problem *problem;
    const qpm_engine *engine;
    void *context;
} tuned;

static qpm_status create(qpm_problem *problem, const qpm_config *config, void **state, qpm_error *error)
{
    tuned *self = *state = calloc(1, sizeof *self);
    if (!self) return qpm_out_of_memory(error, "setting up the back end");
    self->problem = problem;
    self->engine = config->engine;
    QPM_TRY(qpm_make_plan(&self->planner, problem, qpm_scheme_for(problem), config->width, config->single, error));
    const qpm_engine_config engine_config = {config->host.threads, config->device, config->cpu};
    QPM_TRY(self->engine->create(&self->planner.plan, &engine_config, &self->context, error));
    if (self->engine->remote) qpm_arena_free(&self->planner.bulk);
    return QPM_OK;
}

static void destroy(void *state)
{
    tuned *self = state;
    if (!self) return;
    self->engine->destroy(self->context);
    qpm_arena_free(&self->planner.bulk);
    qpm_arena_free(&self->planner.arena);
    free(self);
}

/* A value of the state is a double or, in single precision, the sum of two floats: one field and its carry. */
static double state_value(const qpm_plan *plan, const void *state, int field, int64_t slot)
{
    const qpm_table table = {(void *)state, plan->arrays.count.slots, 0, plan->single};
    const int row = qpm_row_of_field(&plan->arrays, field);
    const double value = qpm_table_get(table, row, slot);
    return plan->single ? (value + qpm_table_get(table, plan->arrays.fields + row, slot)) * plan->units.conserved[field]
                        : value;
}

/* The halo's come by the exchange. A slot without a cell takes the first one's, so that all lanes hold sound states. */
static bool has_own_value(const tuned *self, int32_t slot)
{
    return self->planner.cell_of[slot] < qpm_facts(self->problem->mesh)->owned_count;
}

static qpm_status load(void *state, int current, const double *conserved, qpm_error *error)
{
    const tuned *self = state;
    const qpm_plan *plan = &self->planner.plan;
    const int fields = self->problem->fields;
    qpm_arena arena = {0};
    void *target = qpm_state(&plan->arrays, current);
    const qpm_table table = {self->engine->remote ? qpm_allocate(&arena, 1, qpm_state_bytes(plan)) : target,
                             plan->arrays.count.slots, 0, plan->single};
    if (!table.data) return qpm_out_of_memory(error, "loading the solution");
    for (int32_t slot = 0; slot < qpm_end_of_cells(&plan->arrays); slot++) {
        for (int f = 0; f < fields && has_own_value(self, slot); f++) {
            const double value =
                conserved[(int64_t)self->planner.cell_of[slot] * fields + f] / plan->units.conserved[f];
            const int row = qpm_row_of_field(&plan->arrays, f);
            qpm_table_set(table, row, slot, value);
            if (plan->single)
                qpm_table_set(table, plan->arrays.fields + row, slot, value - qpm_table_get(table, row, slot));
        }
    }
    const qpm_status status = self->engine->remote
                                  ? self->engine->write(self->context, target, table.data, qpm_state_bytes(plan), error)
                                  : QPM_OK;
    qpm_arena_free(&arena);
    return status;
}

static qpm_status sample(void *state, int current, int32_t cell, double *conserved, qpm_error *error)
{
    const tuned *self = state;
    const qpm_plan *plan = &self->planner.plan;
    const int fields = self->problem->fields;
    float parts[2 * QPM_MAX_FIELDS] = {0};
    for (int row = 0; row < (plan->single ? 2 : 1) * fields; row++) {
        const size_t at = (size_t)(row * plan->arrays.count.slots + self->planner.home_of[cell]) * qpm_real_size(plan);
        QPM_TRY(self->engine->read(self->context, plan->single ? (void *)&parts[row] : (void *)&conserved[row],
                                   (const char *)qpm_state(&plan->arrays, current) + at, qpm_real_size(plan), error));
    }
    for (int f = 0; f < fields && plan->single; f++) {
        const float *own = parts + qpm_row_of_field(&plan->arrays, f);
        conserved[f] = ((double)own[0] + (double)own[plan->arrays.fields]) * plan->units.conserved[f];
    }
    return QPM_OK;
}

static qpm_status read_diagnosis(const tuned *self, qpm_arena *arena, uint32_t *faults, double *rates, qpm_error *error)
{
    const qpm_planner *planner = &self->planner;
    const qpm_plan *plan = &planner->plan;
    const int32_t slots = plan->arrays.ghosts.first_slot;
    const size_t fault_bytes = (size_t)slots * sizeof(uint32_t);
    uint32_t *slot_faults = QPM_NEW(arena, uint32_t, slots);
    const qpm_table slot_rates = {qpm_allocate(arena, slots, qpm_real_size(plan)), 0, 0, plan->single};
    if (!slot_faults || !slot_rates.data) return qpm_out_of_memory(error, "looking into a failed step");
    QPM_TRY(self->engine->read(self->context, slot_faults, plan->arrays.fault, fault_bytes, error));
    QPM_TRY(self->engine->read(self->context, slot_rates.data, plan->arrays.rate, (size_t)slots * qpm_real_size(plan),
                               error));
    for (int32_t c = 0; c < qpm_facts(self->problem->mesh)->owned_count; c++) {
        faults[c] = slot_faults[planner->home_of[c]];
        rates[c] = qpm_table_get(slot_rates, 0, planner->home_of[c]) / plan->units.time;
    }
    memset(slot_faults, 0, fault_bytes);
    return self->engine->write(self->context, plan->arrays.fault, slot_faults, fault_bytes, error);
}

static qpm_status diagnose(void *state, uint32_t *faults, double *rates, qpm_error *error)
{
    qpm_arena arena = {0};
    const qpm_status status = read_diagnosis(state, &arena, faults, rates, error);
    qpm_arena_free(&arena);
    return status;
}

/* The slots of the listed cells, and those that repeat them; NULL if there is no memory. */
static int32_t *slots_of(const qpm_planner *planner, qpm_arena *arena, const int32_t *cells, int32_t *count)
{
    int32_t *slots = QPM_NEW(arena, int32_t, *count);
    int32_t slot_count = 0;
    for (int32_t k = 0; k < *count; k++) {
        int32_t slot = planner->home_of[cells[k]];
        do {
            if (!QPM_RESERVE(arena, slots, slot_count + 1)) return NULL;
            slots[slot_count++] = slot++;
        } while (slot < planner->fitted_slots && planner->cell_of[slot] == cells[k]);
    }
    *count = slot_count;
    return slots;
}

static qpm_status run(void *state, qpm_clock *clock, const qpm_batch *batch, qpm_error *error)
{
    const tuned *self = state;
    qpm_arena arena = {0};
    qpm_batch by_slots = *batch;
    for (int stage = 0; stage < 2; stage++)
        if (batch->repair.count[stage])
            by_slots.repair.cells[stage] =
                slots_of(&self->planner, &arena, batch->repair.cells[stage], &by_slots.repair.count[stage]);
    const qpm_status status = arena.failed ? qpm_out_of_memory(error, "repairing a step")
                                           : self->engine->run(self->context, clock, &by_slots, error);
    qpm_arena_free(&arena);
    return status;
}

static qpm_status snapshot(void *state, int current, qpm_error *error)
{
    const tuned *self = state;
    return self->engine->snapshot(self->context, current, error);
}

static qpm_status fetch(void *state, double *conserved, qpm_error *error)
{
    const tuned *self = state;
    const qpm_plan *plan = &self->planner.plan;
    void *copy = NULL;
    QPM_TRY(self->engine->fetch(self->context, &copy, error));
    for (int64_t c = 0; c < qpm_facts(self->problem->mesh)->owned_count; c++)
        for (int f = 0; f < self->problem->fields; f++)
            conserved[c * self->problem->fields + f] = state_value(plan, copy, f, self->planner.home_of[c]);
    return QPM_OK;
}

static qpm_status measure(void *state, const qpm_clock *clock, const double *means, qpm_measures *measures,
                          qpm_error *error)
{
    const tuned *self = state;
    const qpm_plan *plan = &self->planner.plan;
    const int fields = self->problem->fields;
    qpm_arena arena = {0};
    double *slot_means = means ? QPM_NEW(&arena, double, fields * plan->arrays.count.slots) : NULL;
    if (arena.failed) return qpm_out_of_memory(error, "measuring the error");
    for (int32_t slot = 0; means && slot < qpm_end_of_cells(&plan->arrays); slot++)
        for (int f = 0; f < fields && has_own_value(self, slot); f++)
            slot_means[f * plan->arrays.count.slots + slot] =
                means[(int64_t)self->planner.cell_of[slot] * fields + f] / plan->units.primitive[f];
    const qpm_status status = self->engine->measure(self->context, clock, slot_means, measures, error);
    for (int f = 0; f < fields; f++) {
        measures->total[f] *= plan->units.conserved[f];
        measures->min[f] *= plan->units.primitive[f];
        measures->max[f] *= plan->units.primitive[f];
        measures->distance[f] *= plan->units.primitive[f];
    }
    qpm_arena_free(&arena);
    return status;
}

static qpm_status gradients(void *state, const qpm_clock *clock, const qpm_gradient_request *request, qpm_error *error)
{
    const tuned *self = state;
    const qpm_plan *plan = &self->planner.plan;
    QPM_TRY(self->engine->gradients(self->context, clock, request, error));
    for (int64_t at = 0; !request->values && plan->single && at < 3 * request->cell_count * self->problem->fields; at++)
        request->gradients[at] *= plan->units.primitive[at / 3 % self->problem->fields];
    return QPM_OK;
}

static qpm_status measure_boundary(void *state, const qpm_clock *clock, double *rows, qpm_error *error)
{
    const tuned *self = state;
    const qpm_plan *plan = &self->planner.plan;
    const qpm_units *units = &plan->units;
    const int64_t fields = self->problem->fields;
    const int64_t width = qpm_face_row_width(self->problem->fields);
    const int64_t count = width * plan->arrays.boundary_face_count;
    QPM_TRY(self->engine->measure_boundary(self->context, clock, error));
    QPM_TRY(self->engine->read(self->context, rows, plan->arrays.monitors.boundary_fluxes, (size_t)count * sizeof *rows,
                               error));
    const double volume_flow = units->area * units->length / units->time;
    for (double *row = rows; row < rows + count; row += width) {
        for (int f = 0; f < fields; f++) {
            row[QPM_ROW_FLUX * fields + f] *= units->conserved[f] * units->area * units->length / units->time;
            row[QPM_ROW_STATE * fields + f] *= units->primitive[f];
            row[QPM_ROW_DIFFUSED * fields + f] *= units->conserved[f] * volume_flow;
        }
        row[QPM_ROW_VOLUME * fields] *= volume_flow;
    }
    return QPM_OK;
}

static qpm_status read_monitors(const tuned *self, int current, qpm_arena *arena, double *passed, double *extremes,
                                qpm_error *error)
{
    const qpm_problem *problem = self->problem;
    const qpm_plan *plan = &self->planner.plan;
    const qpm_monitor_arrays *own = &plan->arrays.monitors;
    const int64_t sums = (int64_t)problem->fields * own->face_count;
    double *by_place = QPM_NEW(arena, double, sums);
    double *by_tracer = QPM_NEW(arena, double, qpm_extreme_count(&plan->arrays));
    if (arena->failed) return qpm_out_of_memory(error, "summing what has passed the boundaries");
    if (sums)
        QPM_TRY(self->engine->read(self->context, by_place, own->passed + current * sums, (size_t)sums * sizeof(double),
                                   error));
    if (own->probe_count)
        QPM_TRY(self->engine->read(self->context, by_tracer, own->extremes,
                                   (size_t)qpm_extreme_count(&plan->arrays) * sizeof(double), error));
    for (int64_t face = 0, place = 0; face < plan->arrays.boundary_face_count; face++) {
        if (!qpm_is_tallied(problem, (int32_t)face)) continue;
        for (int64_t f = 0; f < problem->fields; f++)
            passed[face * problem->fields + f] = by_place[f * own->face_count + place] * plan->units.conserved[f] *
                                                 plan->units.area * plan->units.length;
        place++;
    }
    for (int64_t probe = 0; probe < own->probe_count; probe++) {
        for (int64_t k = 0; k < problem->variables; k++) {
            const bool is_gas = problem->equation->is_gas;
            const double *pair = by_tracer + 2 * (is_gas ? probe * QPM_MAX_UNKNOWNS + k
                                                         : (k * own->probe_count + probe) * QPM_MAX_UNKNOWNS);
            const int64_t field = !is_gas || k == 0                      ? k
                                  : problem->equation->variables[k].axis ? QPM_VECTOR
                                                                         : problem->fields - 1;
            for (int end = 0; end < 2; end++) *extremes++ = pair[end] * plan->units.primitive[field];
        }
    }
    return QPM_OK;
}

static qpm_status monitor(void *state, int current, double *passed, double *extremes, qpm_error *error)
{
    qpm_arena arena = {0};
    const qpm_status status = read_monitors(state, current, &arena, passed, extremes, error);
    qpm_arena_free(&arena);
    return status;
}

static qpm_status renew_flows(void *state, qpm_error *error)
{
    tuned *self = state;
    qpm_arena arena = {0};
    qpm_renewal news;
    qpm_status status = qpm_plan_flows_anew(&self->planner, self->problem, &arena, &news, error);
    if (status == QPM_OK) status = self->engine->write(self->context, news.target, news.values, news.bytes, error);
    qpm_arena_free(&arena);
    return status;
}

static qpm_status renew_columns(const tuned *self, int32_t which, qpm_arena *arena, qpm_error *error)
{
    const qpm_varying_data *varying = &self->planner.plan.varying[which];
    const qpm_data_origin *origin = &self->planner.origins[which];
    const qpm_graph *graph = &self->problem->graph;
    double *values = QPM_NEW(arena, double, varying->column_step);
    if (!values) return qpm_out_of_memory(error, "following a source that moves");
    for (int k = 0; k < origin->columns.count; k++) {
        const qpm_expr *part = &origin->columns.parts[k];
        if (!qpm_depends(graph, *part, QPM_ON_TABLES)) continue;
        QPM_TRY(
            qpm_evaluate(&self->problem->evaluator, part, 1, 0, origin->locations, (qpm_table){.data = values}, error));
        QPM_TRY(self->engine->write(self->context, (void *)(varying->columns + k * varying->column_step), values,
                                    (size_t)varying->count * sizeof *values, error));
    }
    return QPM_OK;
}

static qpm_status renew_means(void *state, qpm_error *error)
{
    const tuned *self = state;
    qpm_arena arena = {0};
    qpm_status status = QPM_OK;
    for (int32_t k = 0; k < self->planner.plan.varying_count && status == QPM_OK; k++)
        if (self->planner.plan.varying[k].target != QPM_TO_FACES) status = renew_columns(self, k, &arena, error);
    qpm_arena_free(&arena);
    return status;
}

const qpm_planner *qpm_planner_of(const void *state) { return &((const tuned *)state)->planner; }

const qpm_backend qpm_backend_tuned = {create,      destroy,    load,    sample,    diagnose,         run,
                                       snapshot,    fetch,      measure, gradients, measure_boundary, monitor,
                                       renew_flows, renew_means};
