/* Translates between the mesh's cells and the plan's slots, and between their units. */
#include "solver/tuned.h"

#include "schemes/schemes.h"

#include <stdlib.h>

typedef struct {
    qpm_planner planner;
    const qpm_problem *problem;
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
    const qpm_table table = {(void *)state, plan->arrays.slot_step, 0, plan->single};
    const double value = qpm_table_get(table, field, slot);
    return plan->single
               ? (value + qpm_table_get(table, plan->arrays.fields + field, slot)) * plan->units.conserved[field]
               : value;
}

static qpm_status load(void *state, int current, const double *conserved, qpm_error *error)
{
    const tuned *self = state;
    const qpm_plan *plan = &self->planner.plan;
    const int fields = plan->arrays.fields;
    qpm_arena arena = {0};
    const qpm_table table = {qpm_allocate(&arena, 1, qpm_state_bytes(plan)), plan->arrays.slot_step, 0, plan->single};
    if (!table.data) return qpm_out_of_memory(error, "loading the solution");
    for (int32_t slot = 0; slot < self->planner.owned_slots; slot++) {
        for (int f = 0; f < fields; f++) {
            const double value =
                conserved[(int64_t)self->planner.cell_of[slot] * fields + f] / plan->units.conserved[f];
            qpm_table_set(table, f, slot, value);
            if (plan->single) qpm_table_set(table, fields + f, slot, value - qpm_table_get(table, f, slot));
        }
    }
    const qpm_status status =
        self->engine->write(self->context, plan->arrays.state[current], table.data, qpm_state_bytes(plan), error);
    qpm_arena_free(&arena);
    return status;
}

static qpm_status sample(void *state, int current, int32_t cell, double *conserved, qpm_error *error)
{
    const tuned *self = state;
    const qpm_plan *plan = &self->planner.plan;
    const int fields = plan->arrays.fields;
    float parts[2 * QPM_MAX_FIELDS] = {0};
    for (int row = 0; row < (plan->single ? 2 : 1) * fields; row++) {
        const size_t at = (size_t)(row * plan->arrays.slot_step + self->planner.slot_of[cell]) * qpm_real_size(plan);
        QPM_TRY(self->engine->read(self->context, plan->single ? (void *)&parts[row] : (void *)&conserved[row],
                                   (const char *)plan->arrays.state[current] + at, qpm_real_size(plan), error));
    }
    for (int f = 0; f < fields && plan->single; f++)
        conserved[f] = ((double)parts[f] + (double)parts[fields + f]) * plan->units.conserved[f];
    return QPM_OK;
}

static qpm_status read_diagnosis(const tuned *self, qpm_arena *arena, uint32_t *faults, double *rates, qpm_error *error)
{
    const qpm_planner *planner = &self->planner;
    const qpm_plan *plan = &planner->plan;
    const size_t fault_bytes = (size_t)planner->fitted_slots * sizeof(uint32_t);
    uint32_t *slot_faults = QPM_NEW(arena, uint32_t, planner->fitted_slots);
    const qpm_table slot_rates = {qpm_allocate(arena, planner->owned_slots, qpm_real_size(plan)), 0, 0, plan->single};
    if (!slot_faults || !slot_rates.data) return qpm_out_of_memory(error, "looking into a failed step");
    QPM_TRY(self->engine->read(self->context, slot_faults, plan->arrays.fault, fault_bytes, error));
    QPM_TRY(self->engine->read(self->context, slot_rates.data, plan->arrays.rate,
                               (size_t)planner->owned_slots * qpm_real_size(plan), error));
    for (int32_t c = 0; c < self->problem->mesh->owned_count; c++) {
        faults[c] = slot_faults[planner->slot_of[c]];
        rates[c] = qpm_table_get(slot_rates, 0, planner->slot_of[c]) / plan->units.time;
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
        for (int32_t slot = planner->slot_of[cells[k]];
             slot < planner->fitted_slots && planner->cell_of[slot] == cells[k]; slot++) {
            if (!QPM_RESERVE(arena, slots, slot_count + 1)) return NULL;
            slots[slot_count++] = slot;
        }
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

static qpm_status collect(void *state, double *conserved, qpm_error *error)
{
    const tuned *self = state;
    const qpm_plan *plan = &self->planner.plan;
    void *copy = NULL;
    QPM_TRY(self->engine->collect(self->context, &copy, error));
    for (int64_t c = 0; c < self->problem->mesh->owned_count; c++)
        for (int f = 0; f < plan->arrays.fields; f++)
            conserved[c * plan->arrays.fields + f] = state_value(plan, copy, f, self->planner.slot_of[c]);
    return QPM_OK;
}

static qpm_status measure(void *state, const qpm_clock *clock, const double *means, qpm_measures *measures,
                          qpm_error *error)
{
    const tuned *self = state;
    const qpm_plan *plan = &self->planner.plan;
    const int fields = plan->arrays.fields;
    qpm_arena arena = {0};
    double *slot_means = means ? QPM_NEW(&arena, double, fields * plan->arrays.slot_step) : NULL;
    if (arena.failed) return qpm_out_of_memory(error, "measuring the error");
    for (int32_t slot = 0; means && slot < self->planner.owned_slots; slot++)
        for (int f = 0; f < fields; f++)
            slot_means[f * plan->arrays.slot_step + slot] =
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
    for (int64_t at = 0; !request->values && plan->single && at < 3 * request->cell_count * plan->arrays.fields; at++)
        request->gradients[at] *= plan->units.primitive[at / 3 % plan->arrays.fields];
    return QPM_OK;
}

static qpm_status measure_boundary(void *state, const qpm_clock *clock, double *rows, qpm_error *error)
{
    const tuned *self = state;
    const qpm_plan *plan = &self->planner.plan;
    const qpm_units *units = &plan->units;
    const int64_t fields = plan->arrays.fields;
    const int64_t count = 2 * fields * plan->arrays.boundary_face_count;
    QPM_TRY(self->engine->measure_boundary(self->context, clock, error));
    QPM_TRY(self->engine->read(self->context, rows, plan->arrays.boundary_fluxes, (size_t)count * sizeof *rows, error));
    for (double *row = rows; row < rows + count; row += 2 * fields) {
        for (int f = 0; f < fields; f++) {
            row[f] *= units->conserved[f] * units->area * units->length / units->time;
            row[fields + f] *= units->primitive[f];
        }
    }
    return QPM_OK;
}

const qpm_planner *qpm_planner_of(const void *state) { return &((const tuned *)state)->planner; }

const qpm_backend qpm_backend_tuned = {create,   destroy, load,    sample,    diagnose,        run,
                                       snapshot, collect, measure, gradients, measure_boundary};
