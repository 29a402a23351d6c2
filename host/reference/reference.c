/* The reference scheme as a back end. */
#include "reference/reference.h"
#include "reference/scheme.h"

#include <stdlib.h>

static qpm_status create(qpm_problem *problem, const qpm_config *config, void **state, qpm_error *error)
{
    (void)config;
    qpm_reference *self = *state = calloc(1, sizeof *self);
    if (!self) return qpm_out_of_memory(error, "setting up the back end");
    if (problem->comm)
        return qpm_refuse(error, "the reference back end runs in one process; use cpu or cuda under MPI");
    const qpm_mesh *mesh = problem->mesh;
    *self = (qpm_reference){.problem = problem,
                            .mesh = mesh,
                            .fields = problem->fields,
                            .flow_time = (double)NAN,
                            .boundary_time = (double)NAN};
    const int64_t values = (int64_t)mesh->cell_count * problem->fields;
    double **cell_arrays[] = {&self->state[0],  &self->state[1], &self->aside,
                              &self->primitive, &self->change,   &self->shift};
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
    self->leaving = QPM_NEW(&self->arena, double, problem->fronts.sharpness ? 2 * (int64_t)mesh->face_count : 0);
    self->lift = QPM_NEW(&self->arena, qpm_vec3, mesh->cell_count);
    self->face_flow = QPM_NEW(&self->arena, double, mesh->face_count);
    self->boundary_value = QPM_NEW(&self->arena, double, (int64_t)mesh->boundary_face_count * problem->fields);
    self->values = QPM_NEW(&self->arena, double, (int64_t)mesh->face_count * problem->fields);
    self->sides = QPM_NEW(&self->arena, int32_t, mesh->face_count);
    self->stencil = QPM_NEW(&self->arena, qpm_side, QPM_MAX_NEIGHBOURS);
    self->neighbours = QPM_NEW(&self->arena, qpm_neighbour, QPM_MAX_NEIGHBOURS + (int64_t)mesh->vertices.count);
    self->half_spaces = QPM_NEW(&self->arena, qpm_half_space, (int64_t)2 * (QPM_MAX_NEIGHBOURS + 1));
    self->bounded = QPM_NEW(&self->arena, qpm_vec3, QPM_MAX_NEIGHBOURS + 1);
    return self->arena.failed ? qpm_out_of_memory(error, "setting up the back end") : QPM_OK;
}

static void destroy(void *state)
{
    if (state) qpm_arena_free(&((qpm_reference *)state)->arena);
    free(state);
}

static qpm_status run(void *state, qpm_clock *clock, const qpm_batch *batch, qpm_error *error)
{
    const qpm_problem *problem = ((const qpm_reference *)state)->problem;
    for (int32_t step = 0; step < batch->steps && clock->active; step++) {
        for (int k = 0; k < problem->stage_count; k++)
            QPM_TRY(qpm_take_stage(state, clock, problem->stepper->stages[k], &batch->repair, error));
        qpm_clock_end_step(clock);
    }
    return QPM_OK;
}

static qpm_status copy_cells(const qpm_reference *self, double *to, const double *from, int32_t count)
{
    memcpy(to, from, (size_t)count * (size_t)self->fields * sizeof *to);
    return QPM_OK;
}

static qpm_status load(void *state, int current, const double *conserved, qpm_error *error)
{
    const qpm_reference *self = state;
    (void)error;
    return copy_cells(self, self->state[current], conserved, self->mesh->cell_count);
}

static qpm_status sample(void *state, int current, int32_t cell, double *conserved, qpm_error *error)
{
    const qpm_reference *self = state;
    (void)error;
    return copy_cells(self, conserved, self->state[current] + (int64_t)cell * self->fields, 1);
}

static qpm_status snapshot(void *state, int current, qpm_error *error)
{
    const qpm_reference *self = state;
    (void)error;
    return copy_cells(self, self->aside, self->state[current], self->mesh->cell_count);
}

static qpm_status collect(void *state, double *conserved, qpm_error *error)
{
    const qpm_reference *self = state;
    (void)error;
    return copy_cells(self, conserved, self->aside, self->mesh->cell_count);
}

static qpm_status diagnose(void *state, uint32_t *faults, double *rates, qpm_error *error)
{
    qpm_reference *self = state;
    (void)error;
    for (int32_t c = 0; c < self->mesh->cell_count; c++) {
        faults[c] = self->fault[c];
        rates[c] = self->rate[c];
        self->fault[c] = 0;
    }
    return QPM_OK;
}

static qpm_status measure(void *state, const qpm_clock *clock, const double *means, qpm_measures *measures,
                          qpm_error *error)
{
    qpm_reference *self = state;
    (void)error;
    qpm_make_primitive(self, self->state[clock->current]);

    for (int f = 0; f < self->fields; f++) {
        qpm_sum total = {0};
        measures->distance[f] = 0;
        measures->min[f] = measures->max[f] = self->primitive[f];
        for (int64_t c = 0, at = f; c < self->mesh->cell_count; c++, at += self->fields) {
            qpm_sum_add(&total, self->mesh->volume[c] * self->state[clock->current][at]);
            measures->min[f] = qpm_fmin(measures->min[f], self->primitive[at]);
            measures->max[f] = qpm_fmax(measures->max[f], self->primitive[at]);
            if (means) measures->distance[f] += self->mesh->volume[c] * fabs(self->primitive[at] - means[at]);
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
    return qpm_vec3_axpy(self->primitive[at] * (field == 0 ? self->problem->binding->layering[cell] : 1),
                         (qpm_vec3){{force.x, force.y, force.z}}, self->gradient[at]);
}

static qpm_status gradients(void *state, const qpm_clock *clock, const qpm_gradient_request *request, qpm_error *error)
{
    qpm_reference *self = state;
    const qpm_mesh *mesh = self->mesh;
    for (int32_t f = 0; request->values && f < mesh->boundary_face_count; f++)
        if (mesh->faces[f].cell[0] >= 0)
            self->boundary_value[f] =
                request->boundary_values ? request->boundary_values[f] : request->values[mesh->faces[f].cell[0]];
    if (request->values) {
        qpm_make_primitive(self, request->values);
        qpm_reconstruct_cells(self, 0, 0);
    } else {
        QPM_TRY(qpm_reconstruct_solution(self, clock, error));
    }
    for (int64_t at = 0; at < (int64_t)mesh->cell_count * self->fields; at++) {
        if (self->fault[at / self->fields] & QPM_FAULT_SOLVER)
            return qpm_fail(error, QPM_ERR_SOLUTION, "the problem of %s was not solved",
                            qpm_label_cell(mesh, (int32_t)(at / self->fields)).text);
        const qpm_vec3 in_file =
            qpm_vector_to_file(mesh, whole_gradient(self, (int32_t)(at / self->fields), (int)(at % self->fields)));
        memcpy(request->gradients + 3 * at, in_file.at, sizeof in_file.at);
    }
    return QPM_OK;
}

static qpm_status measure_boundary(void *state, const qpm_clock *clock, double *rows, qpm_error *error)
{
    qpm_reference *self = state;
    QPM_TRY(qpm_reconstruct_solution(self, clock, error));
    for (int32_t k = 0; k < self->mesh->boundary_face_count; k++, rows += (ptrdiff_t)2 * self->fields) {
        const qpm_crossing crossed = self->mesh->faces[k].cell[0] >= 0 ? qpm_cross_face(self, k, 0) : (qpm_crossing){0};
        for (int f = 0; f < self->fields; f++) {
            rows[f] = crossed.flux[f];
            rows[self->fields + f] = (crossed.inner[f] + crossed.outer[f]) / 2;
        }
    }
    return QPM_OK;
}

const qpm_backend qpm_backend_reference = {create,   destroy, load,    sample,    diagnose,        run,
                                           snapshot, collect, measure, gradients, measure_boundary};
