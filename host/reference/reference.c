/* The reference scheme as a back end. Each tracer has a scheme of its own. */
#include "reference/reference.h"

#include "problem/diffusion.h"
#include "reference/reactions.h"
#include "reference/scheme.h"
#include "reference/split.h"

#include <stdlib.h>

typedef struct {
    qpm_arena arena;
    const qpm_problem *problem;
    int64_t cells;
    qpm_reference *tracers;
    qpm_fractions fractions;
    qpm_reacting_group *groups; /* [its first tracer] */
    double *aside;              /* [cell][field] */
    double *solution;           /* likewise, while a split step works in its place */
    double *extremes;           /* [probe][variable][2] */
} reference;

static qpm_status create_tracer(const qpm_problem *problem, int tracer, qpm_reference *self, qpm_error *error)
{
    const qpm_face_lists *mesh = qpm_lists(problem->mesh);
    *self = (qpm_reference){.problem = problem,
                            .mesh = mesh,
                            .tracer = tracer,
                            .fields = problem->unknowns,
                            .flow_time = (double)NAN,
                            .boundary_time = (double)NAN};
    const int64_t values = (int64_t)mesh->cell_count * self->fields;
    double **cell_arrays[] = {&self->state[0], &self->state[1], &self->primitive, &self->change, &self->shift};
    for (size_t k = 0; k < sizeof cell_arrays / sizeof *cell_arrays; k++)
        *cell_arrays[k] = QPM_NEW(&self->arena, double, values);
    self->source = QPM_NEW(&self->arena, double, values + mesh->cell_count);
    self->later_source = QPM_NEW(&self->arena, double, values + mesh->cell_count);
    self->least = QPM_NEW(&self->arena, double, mesh->cell_count);
    self->most = QPM_NEW(&self->arena, double, mesh->cell_count);
    self->shock = QPM_NEW(&self->arena, double, mesh->cell_count);
    self->gradient = QPM_NEW(&self->arena, qpm_vec3, values);
    self->rate = QPM_NEW(&self->arena, double, mesh->cell_count);
    self->fault = QPM_NEW(&self->arena, uint32_t, mesh->cell_count);
    self->is_flat = QPM_NEW(&self->arena, bool, mesh->cell_count);
    self->moved = QPM_NEW(&self->arena, qpm_vec3, mesh->cell_count);
    self->work = QPM_NEW(&self->arena, double, mesh->cell_count);
    self->at_vertex = QPM_NEW(&self->arena, struct qpm_vertex_values, mesh->vertices.count);
    self->leaving = QPM_NEW(&self->arena, double, problem->transports ? 2 * (int64_t)mesh->face_count : 0);
    self->ramp_weight = QPM_NEW(&self->arena, double, mesh->cell_count);
    self->range = qpm_allocate(&self->arena, mesh->cell_count, sizeof *self->range);
    self->lift = QPM_NEW(&self->arena, qpm_vec3, mesh->cell_count);
    self->face_flow = QPM_NEW(&self->arena, double, mesh->face_count);
    self->boundary_value = QPM_NEW(&self->arena, double, (int64_t)mesh->boundary_face_count * self->fields);
    self->values = QPM_NEW(&self->arena, double, (int64_t)mesh->face_count * self->fields);
    self->sides = QPM_NEW(&self->arena, int32_t, mesh->face_count);
    self->stencil = QPM_NEW(&self->arena, qpm_side, QPM_MAX_NEIGHBOURS);
    self->neighbours = QPM_NEW(&self->arena, qpm_neighbour, QPM_MAX_NEIGHBOURS + (int64_t)mesh->vertices.count);
    self->half_spaces = QPM_NEW(&self->arena, qpm_half_space, (int64_t)2 * (QPM_MAX_NEIGHBOURS + 1));
    self->bounded = QPM_NEW(&self->arena, qpm_vec3, QPM_MAX_NEIGHBOURS + 1);
    for (int k = 0; k < 2; k++)
        self->passed[k] = QPM_NEW(&self->arena, double, (int64_t)mesh->boundary_face_count * self->fields);
    self->last_step = QPM_NEW(&self->arena, struct qpm_last_step, mesh->boundary_face_count);
    self->coefficient = QPM_NEW(&self->arena, double, mesh->boundary_face_count);
    if (self->arena.failed) return qpm_out_of_memory(error, "setting up the back end");
    if (!(problem->binding->tracer[tracer].diffusion_rate > 0)) return QPM_OK;
    return qpm_find_diffusivities(&problem->evaluator, tracer, &self->arena, &self->diffusivities, error);
}

static qpm_status create(qpm_problem *problem, const qpm_config *config, void **state, qpm_error *error)
{
    (void)config;
    reference *self = *state = calloc(1, sizeof *self);
    if (!self) return qpm_out_of_memory(error, "setting up the back end");
    if (problem->comm)
        return qpm_refuse(error, "the reference back end runs in one process; use cpu or cuda under MPI");
    const int64_t probed = (int64_t)problem->binding->probe_count * problem->variables;
    self->problem = problem;
    self->cells = qpm_facts(problem->mesh)->cell_count;
    self->tracers = QPM_NEW(&self->arena, qpm_reference, problem->tracers);
    self->groups = QPM_NEW(&self->arena, qpm_reacting_group, problem->tracers);
    self->aside = QPM_NEW(&self->arena, double, self->cells * problem->fields);
    self->solution = QPM_NEW(&self->arena, double, self->cells * problem->fields);
    self->extremes = QPM_NEW(&self->arena, double, 2 * probed);
    if (self->arena.failed) return qpm_out_of_memory(error, "setting up the back end");
    for (int64_t k = 0; k < 2 * probed; k++) self->extremes[k] = k % 2 ? -HUGE_VAL : HUGE_VAL;
    for (int k = 0; k < problem->tracers; k++) {
        QPM_TRY(create_tracer(problem, k, &self->tracers[k], error));
        if (problem->binding->fractions >> k & 1U) self->fractions.at[self->fractions.count++] = &self->tracers[k];
        if (problem->binding->tracer[k].group == k)
            QPM_TRY(qpm_make_reactor(problem, k, &self->groups[k].reactor, &self->groups[k].columns, error));
    }
    return QPM_OK;
}

static void destroy(void *state)
{
    reference *self = state;
    if (!self) return;
    for (int k = 0; self->tracers && k < self->problem->tracers; k++) qpm_arena_free(&self->tracers[k].arena);
    qpm_arena_free(&self->arena);
    free(self);
}

static double *value_of(const reference *self, int which, int64_t cell, int field)
{
    const int unknowns = self->problem->unknowns;
    return &self->tracers[field / unknowns].state[which][cell * unknowns + field % unknowns];
}

static void copy_cells(const reference *self, int which, int64_t first, int64_t end, double *to)
{
    for (int64_t c = first; c < end; c++)
        for (int f = 0; f < self->problem->fields; f++) *to++ = *value_of(self, which, c, f);
}

static qpm_status load(void *state, int current, const double *conserved, qpm_error *error)
{
    const reference *self = state;
    (void)error;
    for (int64_t c = 0; c < self->cells; c++)
        for (int f = 0; f < self->problem->fields; f++) *value_of(self, current, c, f) = *conserved++;
    return QPM_OK;
}

static qpm_status sample(void *state, int current, int32_t cell, double *conserved, qpm_error *error)
{
    (void)error;
    copy_cells(state, current, cell, cell + 1, conserved);
    return QPM_OK;
}

static void watch_probes(reference *self, int current)
{
    const qpm_problem *problem = self->problem;
    for (int64_t probe = 0; probe < problem->binding->probe_count; probe++) {
        double conserved[QPM_MAX_FIELDS];
        double variables[QPM_MAX_FIELDS];
        if (problem->probe_cells[probe] < 0) continue;
        (void)sample(self, current, problem->probe_cells[probe], conserved, NULL);
        qpm_state_to_variables(problem, conserved, variables);
        for (int k = 0; k < problem->variables; k++) {
            double *own = self->extremes + 2 * (probe * problem->variables + k);
            own[0] = qpm_fmin(own[0], variables[k]);
            own[1] = qpm_fmax(own[1], variables[k]);
        }
    }
}

static void set_flow_epoch(const reference *self, const qpm_clock *clock)
{
    for (int k = 0; k < self->problem->tracers; k++) self->tracers[k].flow_epoch = clock->flow_epoch;
}

static qpm_status react(const reference *self, qpm_clock *clock, bool after, qpm_error *error)
{
    for (int k = 0; k < self->problem->tracers; k++)
        if (self->groups[k].reactor.count)
            QPM_TRY(qpm_react_beside(&self->groups[k], self->tracers, clock, after, error));
    return QPM_OK;
}

static qpm_status diffuse(const reference *self, qpm_clock *clock, bool after, qpm_error *error)
{
    for (int k = 0; k < self->problem->tracers; k++)
        if (!(self->problem->binding->fractions >> k & 1U))
            QPM_TRY(qpm_diffuse_beside(&(qpm_fractions){{&self->tracers[k]}, 1}, clock, after, error));
    return self->fractions.count ? qpm_diffuse_beside(&self->fractions, clock, after, error) : QPM_OK;
}

static qpm_status take_step(reference *self, qpm_clock *clock, const qpm_repair *repair, qpm_error *error)
{
    const qpm_problem *problem = self->problem;
    qpm_reference *const end = self->tracers + problem->tracers;
    watch_probes(self, clock->current);
    set_flow_epoch(self, clock);
    for (qpm_reference *own = self->tracers; own < end; own++)
        memcpy(own->passed[!clock->current], own->passed[clock->current],
               (size_t)qpm_facts(problem->mesh)->boundary_face_count * (size_t)own->fields * sizeof(double));
    if (problem->is_split) copy_cells(self, clock->current, 0, self->cells, self->solution);

    QPM_TRY(react(self, clock, false, error));
    QPM_TRY(diffuse(self, clock, false, error));
    for (const qpm_stage_rule *stage = problem->stepper->stages;
         stage < problem->stepper->stages + problem->stage_count; stage++) {
        for (qpm_reference *own = self->tracers; own < end; own++)
            QPM_TRY(qpm_begin_stage(own, clock, *stage, repair, error));
        qpm_join_leaving(&self->fractions, clock->dt);
        for (qpm_reference *own = self->tracers; own < end; own++) QPM_TRY(qpm_end_stage(own, clock, *stage, error));
    }
    QPM_TRY(diffuse(self, clock, true, error));
    QPM_TRY(react(self, clock, true, error));
    return problem->is_split ? load(self, clock->current, self->solution, error) : QPM_OK;
}

static qpm_status run(void *state, qpm_clock *clock, const qpm_batch *batch, qpm_error *error)
{
    for (int32_t step = 0; step < batch->steps && clock->active; step++) {
        QPM_TRY(take_step(state, clock, &batch->repair, error));
        qpm_clock_end_step(clock);
    }
    return QPM_OK;
}

static qpm_status snapshot(void *state, int current, qpm_error *error)
{
    const reference *self = state;
    (void)error;
    copy_cells(self, current, 0, self->cells, self->aside);
    return QPM_OK;
}

static qpm_status fetch(void *state, double *conserved, qpm_error *error)
{
    const reference *self = state;
    (void)error;
    memcpy(conserved, self->aside, (size_t)(self->cells * self->problem->fields) * sizeof *conserved);
    return QPM_OK;
}

static const qpm_reference *first_mobile(const reference *self)
{
    return &self->tracers[__builtin_ctzll(~self->problem->immobile)];
}

static qpm_status diagnose(void *state, uint32_t *faults, double *rates, qpm_error *error)
{
    const reference *self = state;
    (void)error;
    for (int64_t c = 0; c < self->cells; c++) {
        rates[c] = first_mobile(self)->rate[c];
        faults[c] = 0;
        for (int k = 0; k < self->problem->tracers; k++) {
            faults[c] |= self->tracers[k].fault[c];
            self->tracers[k].fault[c] = 0;
        }
    }
    return QPM_OK;
}

static qpm_status measure(void *state, const qpm_clock *clock, const double *means, qpm_measures *measures,
                          qpm_error *error)
{
    const reference *self = state;
    const qpm_problem *problem = self->problem;
    (void)error;
    for (int k = 0; k < problem->tracers; k++)
        qpm_make_primitive(&self->tracers[k], self->tracers[k].state[clock->current]);
    for (int f = 0; f < problem->fields; f++) {
        const double *primitive = self->tracers[f / problem->unknowns].primitive + f % problem->unknowns;
        qpm_sum total = {0};
        measures->distance[f] = 0;
        measures->min[f] = measures->max[f] = *primitive;
        for (int64_t c = 0; c < self->cells; c++, primitive += problem->unknowns) {
            qpm_sum_add(&total, qpm_lists(problem->mesh)->volume[c] * *value_of(self, clock->current, c, f));
            measures->min[f] = qpm_fmin(measures->min[f], *primitive);
            measures->max[f] = qpm_fmax(measures->max[f], *primitive);
            if (means)
                measures->distance[f] +=
                    qpm_lists(problem->mesh)->volume[c] * fabs(*primitive - means[c * problem->fields + f]);
        }
        measures->total[f] = qpm_sum_value(total);
    }
    return QPM_OK;
}

/* With that of the profile at rest. */
static qpm_vec3 whole_gradient(const qpm_reference *self, int32_t cell, int field)
{
    const int64_t at = (int64_t)cell * self->fields + field;
    if (!qpm_follows_rest(self, cell, field)) return self->gradient[at];
    const qpm_vec force = qpm_relative_force(self, cell);
    return qpm_vec3_axpy(self->primitive[at] * (field == 0 ? self->problem->binding->tables.layering[cell] : 1),
                         (qpm_vec3){{force.x, force.y, force.z}}, self->gradient[at]);
}

static void fit_given_values(qpm_reference *self, const qpm_gradient_request *request)
{
    const qpm_face_lists *mesh = self->mesh;
    for (int32_t f = 0; f < mesh->boundary_face_count; f++)
        if (mesh->faces[f].cell[0] >= 0)
            self->boundary_value[f] =
                request->boundary_values ? request->boundary_values[f] : request->values[mesh->faces[f].cell[0]];
    qpm_make_primitive(self, request->values);
    qpm_reconstruct_cells(self, 0, 0);
}

static qpm_status reconstruct_all(const reference *self, const qpm_clock *clock, qpm_error *error)
{
    set_flow_epoch(self, clock);
    for (int k = 0; k < self->problem->tracers; k++) QPM_TRY(qpm_reconstruct_solution(&self->tracers[k], clock, error));
    return QPM_OK;
}

static qpm_status gradients(void *state, const qpm_clock *clock, const qpm_gradient_request *request, qpm_error *error)
{
    const reference *self = state;
    const qpm_problem *problem = self->problem;
    if (request->values) fit_given_values(self->tracers, request);
    else QPM_TRY(reconstruct_all(self, clock, error));
    for (int64_t at = 0; at < self->cells * problem->fields; at++) {
        const int32_t cell = (int32_t)(at / problem->fields);
        const int field = (int)(at % problem->fields);
        const qpm_reference *own = &self->tracers[field / problem->unknowns];
        if (own->fault[cell] & QPM_FAULT_SOLVER)
            return qpm_fail(error, QPM_ERR_SOLUTION, "the problem of %s was not solved",
                            qpm_label_cell(problem->mesh, cell).text);
        const qpm_vec3 in_file =
            qpm_vector_to_file(problem->mesh, whole_gradient(own, cell, field % problem->unknowns));
        memcpy(request->gradients + 3 * at, in_file.at, sizeof in_file.at);
    }
    return QPM_OK;
}

static qpm_status measure_boundary(void *state, const qpm_clock *clock, double *rows, qpm_error *error)
{
    const reference *self = state;
    const qpm_problem *problem = self->problem;
    const ptrdiff_t fields = problem->fields;
    QPM_TRY(reconstruct_all(self, clock, error));
    for (int32_t face = 0; face < qpm_facts(problem->mesh)->boundary_face_count;
         face++, rows += qpm_face_row_width(problem->fields)) {
        if (qpm_lists(problem->mesh)->faces[face].cell[0] < 0) continue;
        for (int k = 0; k < problem->tracers; k++) {
            const qpm_crossing crossed = qpm_cross_face(&self->tracers[k], face, 0);
            for (int f = 0; f < problem->unknowns; f++) {
                rows[QPM_ROW_FLUX * fields + k + f] = crossed.flux[f];
                rows[QPM_ROW_STATE * fields + k + f] = (crossed.inner[f] + crossed.outer[f]) / 2;
            }
            if (problem->transports) qpm_measure_tracer(&self->tracers[k], clock, face, rows + k);
        }
        if (problem->equation->is_transport) rows[QPM_ROW_VOLUME * fields] = first_mobile(self)->face_flow[face];
    }
    return QPM_OK;
}

static qpm_status monitor(void *state, int current, double *passed, double *extremes, qpm_error *error)
{
    const reference *self = state;
    const qpm_problem *problem = self->problem;
    const int unknowns = problem->unknowns;
    (void)error;
    for (int64_t face = 0; face < qpm_facts(problem->mesh)->boundary_face_count; face++)
        for (int f = 0; f < problem->fields; f++)
            *passed++ = self->tracers[f / unknowns].passed[current][face * unknowns + f % unknowns];
    memcpy(extremes, self->extremes,
           (size_t)problem->binding->probe_count * (size_t)problem->variables * 2 * sizeof *extremes);
    return QPM_OK;
}

static qpm_status forget_data(void *state, qpm_error *error)
{
    const reference *self = state;
    (void)error;
    for (int k = 0; k < self->problem->tracers; k++)
        self->tracers[k].flow_time = self->tracers[k].boundary_time = (double)NAN;
    return QPM_OK;
}

const qpm_backend qpm_backend_reference = {create,      destroy,    load,    sample,    diagnose,         run,
                                           snapshot,    fetch,      measure, gradients, measure_boundary, monitor,
                                           forget_data, forget_data};
