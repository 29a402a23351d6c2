#include "steady/state.h"

#include <stdlib.h>

typedef struct {
    qpm_arena arena;
    qpm_problem *problem;
    qpm_problem whole; /* on the first process, the same on the whole mesh; on any other it has no mesh */
    qpm_steady steady;
    double *own, *aside; /* [cell][tracer], of this process */
    bool has_tables, has_regions, has_state, has_begun;
    qpm_steady_verdict verdict;
} rounds;

static int64_t own_count(const rounds *self) { return qpm_facts(self->problem->mesh)->owned_count; }

static qpm_status create(qpm_problem *problem, const qpm_config *config, void **state, qpm_error *error)
{
    (void)config;
    rounds *self = *state = calloc(1, sizeof *self);
    if (!self) return qpm_no_room_for_rounds(error);
    self->problem = problem;
    if (problem->whole) {
        self->whole = *problem;
        self->whole.mesh = self->whole.evaluator.mesh = problem->whole->mesh;
        self->whole.binding = self->whole.evaluator.binding = &problem->whole->binding;
    }
    self->own = QPM_NEW(&self->arena, double, own_count(self) * problem->fields);
    self->aside = QPM_NEW(&self->arena, double, own_count(self) * problem->fields);
    return self->arena.failed ? qpm_no_room_for_rounds(error) : QPM_OK;
}

static void destroy(void *state)
{
    rounds *self = state;
    if (!self) return;
    qpm_arena_free(&self->steady.arena);
    qpm_arena_free(&self->arena);
    free(self);
}

/* ---- Between the parts and the whole. A sum over the processes in which all but one have 0 changes no bit. ---- */

/* Gives all processes the failure of any, with its message. */
static qpm_status agree(const rounds *self, qpm_status status, qpm_error *error)
{
    const qpm_comm *comm = self->problem->comm;
    double worst = status;
    qpm_comm_max(comm, &worst, 1);
    if (!comm || worst == 0) return status;
    double letters[sizeof error->message] = {0};
    for (size_t k = 0; self->whole.mesh && status != QPM_OK && error && error->message[k]; k++)
        letters[k] = (unsigned char)error->message[k];
    qpm_comm_sum(comm, letters, (int)(sizeof letters / sizeof *letters));
    for (size_t k = 0; error && k < sizeof error->message; k++) error->message[k] = (char)(unsigned char)letters[k];
    return letters[0] > 0 ? (qpm_status)worst : qpm_out_of_memory(error, "solving for the steady state");
}

static void sum_over_processes(const rounds *self, double *values, int64_t count)
{
    enum { MOST = 1 << 24 };
    for (int64_t at = 0; at < count; at += MOST)
        qpm_comm_sum(self->problem->comm, values + at, count - at < MOST ? (int)(count - at) : MOST);
}

/* Takes rows of the first process's table, by cells or by boundary faces, to the processes that own them. */
static qpm_status deal(const rounds *self, const double *table, bool by_faces, int64_t width, double *own,
                       qpm_error *error)
{
    const qpm_problem *problem = self->problem;
    const qpm_mesh_facts *part = qpm_facts(problem->mesh);
    const int64_t own_rows = by_faces ? part->boundary_face_count : part->owned_count;
    if (!problem->comm) {
        memcpy(own, table, (size_t)(own_rows * width) * sizeof *own);
        return QPM_OK;
    }
    double rows = (double)part->whole_cell_count;
    if (by_faces) rows = self->whole.mesh ? self->steady.mesh->boundary_face_count : 0;
    qpm_comm_max(problem->comm, &rows, 1);
    qpm_arena arena = {0};
    const int64_t count = (int64_t)rows * width;
    double *all = self->whole.mesh ? qpm_duplicate(&arena, table, count, sizeof *all) : QPM_NEW(&arena, double, count);
    const bool has_failed = qpm_is_so_anywhere(problem->comm, !all);
    if (!has_failed) sum_over_processes(self, all, count);
    for (int32_t k = 0; k < own_rows && !has_failed; k++) {
        const int32_t cell = by_faces ? qpm_face_at(problem->mesh, k).cell[0] : k;
        const int64_t row = by_faces ? qpm_face_id(problem->binding, k) : qpm_cell_id(problem->mesh, k);
        if (cell >= 0 && cell < part->owned_count)
            memcpy(own + k * width, all + row * width, (size_t)width * sizeof *own);
    }
    qpm_arena_free(&arena);
    return has_failed ? qpm_out_of_memory(error, "sharing the steady state") : QPM_OK;
}

/* From the parts, which have the flows that a caller has set. */
static qpm_status gather_flows(const rounds *self, qpm_arena *arena, double **flows, qpm_error *error)
{
    const qpm_problem *problem = self->problem;
    const qpm_face_lists *part = qpm_lists(problem->mesh);
    int32_t *sides = QPM_NEW(arena, int32_t, part->face_count);
    double *values = QPM_NEW(arena, double, part->face_count);
    *flows = QPM_NEW(arena, double, problem->binding->tables.whole_face_count);
    qpm_locations faces = {problem->binding->flow_locations, 0, sides};
    for (int32_t f = 0; f < part->face_count && !arena->failed; f++)
        if (part->faces[f].cell[0] >= 0 && part->faces[f].cell[0] < part->owned_count) sides[faces.count++] = 2 * f;
    QPM_TRY(agree(self,
                  arena->failed ? qpm_no_room_for_rounds(error)
                                : qpm_evaluate(&problem->evaluator, &problem->binding->face_flow, 1, 0, faces,
                                               (qpm_table){.data = values}, error),
                  error));
    for (int64_t k = 0; k < faces.count; k++) (*flows)[qpm_face_id(problem->binding, sides[k] / 2)] += values[k];
    sum_over_processes(self, *flows, problem->binding->tables.whole_face_count);
    return QPM_OK;
}

/* ---- Each of these does what is due, on the first process. All call them. ---- */

static qpm_status make_tables(rounds *self, const double *flows, qpm_error *error)
{
    qpm_steady *steady = &self->steady;
    const int count = self->problem->fields;
    const int64_t values = qpm_facts(self->problem->mesh)->whole_cell_count * count;
    qpm_arena_free(&steady->arena);
    *steady = (qpm_steady){.problem = &self->whole, .graph = &self->problem->graph, .count = count};
    qpm_arena *arena = &steady->arena;
    steady->u = QPM_NEW(arena, double, values);
    if (!steady->u) return qpm_no_room_for_rounds(error);
    if (!self->whole.mesh) return QPM_OK;
    steady->mesh = qpm_lists(self->whole.mesh);
    steady->next = QPM_NEW(arena, double, values);
    steady->step = QPM_NEW(arena, double, values);
    steady->then = QPM_NEW(arena, double, values);
    steady->b = QPM_NEW(arena, double, values);
    steady->x = QPM_NEW(arena, double, values);
    steady->rows = QPM_NEW(arena, double, steady->mesh->boundary_face_count *qpm_face_row_width(count));
    steady->anderson = qpm_make_anderson(values, arena);
    QPM_TRY(qpm_make_steady_tables(steady, flows, error));
    return qpm_group_tracers(steady, error);
}

static qpm_status need_tables(rounds *self, qpm_error *error)
{
    if (self->has_tables) return QPM_OK;
    if (!qpm_is_so_anywhere(self->problem->comm, self->whole.mesh))
        return qpm_out_of_memory(error, "keeping the whole mesh");
    qpm_arena arena = {0};
    double *flows = NULL;
    qpm_status status = gather_flows(self, &arena, &flows, error);
    if (status == QPM_OK) status = agree(self, make_tables(self, flows, error), error);
    qpm_arena_free(&arena);
    self->has_tables = status == QPM_OK;
    self->has_regions = self->has_state = self->has_begun = false;
    return status;
}

static qpm_status need_state(rounds *self, qpm_error *error)
{
    QPM_TRY(need_tables(self, error));
    if (self->has_state) return QPM_OK;
    qpm_steady *steady = &self->steady;
    const int64_t count = steady->count;
    const int64_t values = qpm_facts(self->problem->mesh)->whole_cell_count * count;
    memset(steady->u, 0, (size_t)values * sizeof *steady->u);
    for (int64_t at = 0; at < own_count(self) * count; at++)
        steady->u[qpm_cell_id(self->problem->mesh, (int32_t)(at / count)) * count + at % count] += self->own[at];
    sum_over_processes(self, steady->u, values);
    for (int k = 0; k < count && self->whole.mesh; k++) steady->tracers[k].bounds = (qpm_interval){-HUGE_VAL, HUGE_VAL};
    steady->room = 1;
    if (self->whole.mesh) qpm_renew_steady_fluxes(steady);
    self->has_state = true;
    self->has_begun = false;
    return QPM_OK;
}

qpm_status qpm_check_steady_state(void *state, qpm_error *error)
{
    rounds *self = state;
    QPM_TRY(need_tables(self, error));
    if (self->has_regions) return QPM_OK;
    const qpm_status status =
        agree(self, self->whole.mesh ? qpm_find_closed_regions(&self->steady, error) : QPM_OK, error);
    self->has_tables = self->has_regions = status == QPM_OK;
    return status;
}

static qpm_status take_round(rounds *self, qpm_error *error)
{
    QPM_TRY(qpm_check_steady_state(self, error));
    QPM_TRY(need_state(self, error));
    qpm_status status = QPM_OK;
    if (self->whole.mesh && !self->has_begun) status = qpm_begin_rounds(&self->steady, error);
    if (self->whole.mesh && status == QPM_OK) status = qpm_take_round(&self->steady, error);
    status = agree(self, status, error);
    self->has_begun = self->has_state = status == QPM_OK;
    QPM_TRY(status);
    self->verdict = self->steady.verdict;
    qpm_comm_sum(self->problem->comm, (double *)&self->verdict, (int)(sizeof self->verdict / sizeof(double)));
    return deal(self, self->steady.u, false, self->steady.count, self->own, error);
}

/* ---- The back end ---- */

static qpm_status run(void *state, qpm_clock *clock, const qpm_batch *batch, qpm_error *error)
{
    rounds *self = state;
    (void)batch;
    while (clock->time < clock->stop_time && clock->steps < clock->stop_steps) {
        if (!qpm_has_settled(self->verdict, self->problem->tolerance)) QPM_TRY(take_round(self, error));
        clock->time = qpm_fmin(clock->time + 1, clock->stop_time);
        clock->steps++;
        if (qpm_has_settled(self->verdict, self->problem->tolerance)) break;
    }
    return QPM_OK;
}

qpm_steady_verdict qpm_verdict_of_rounds(const void *state) { return ((const rounds *)state)->verdict; }

static qpm_status load(void *state, int current, const double *conserved, qpm_error *error)
{
    rounds *self = state;
    (void)current, (void)error;
    memcpy(self->own, conserved, (size_t)(own_count(self) * self->problem->fields) * sizeof *conserved);
    self->has_state = false;
    self->verdict = (qpm_steady_verdict){(double)NAN, (double)NAN};
    return QPM_OK;
}

static qpm_status renew(void *state, qpm_error *error)
{
    rounds *self = state;
    (void)error;
    self->has_tables = false;
    self->verdict = (qpm_steady_verdict){(double)NAN, (double)NAN};
    return QPM_OK;
}

static qpm_status sample(void *state, int current, int32_t cell, double *conserved, qpm_error *error)
{
    const rounds *self = state;
    (void)current, (void)error;
    memcpy(conserved, self->own + (int64_t)cell * self->problem->fields,
           (size_t)self->problem->fields * sizeof *conserved);
    return QPM_OK;
}

static qpm_status snapshot(void *state, int current, qpm_error *error)
{
    const rounds *self = state;
    (void)current, (void)error;
    memcpy(self->aside, self->own, (size_t)(own_count(self) * self->problem->fields) * sizeof *self->own);
    return QPM_OK;
}

static qpm_status fetch(void *state, double *conserved, qpm_error *error)
{
    const rounds *self = state;
    (void)error;
    memcpy(conserved, self->aside, (size_t)(own_count(self) * self->problem->fields) * sizeof *conserved);
    return QPM_OK;
}

static qpm_status measure(void *state, const qpm_clock *clock, const double *means, qpm_measures *measures,
                          qpm_error *error)
{
    const rounds *self = state;
    const double *volume = qpm_lists(self->problem->mesh)->volume;
    const int64_t cells = own_count(self);
    (void)clock, (void)error;
    for (int k = 0; k < self->problem->fields; k++) {
        qpm_sum total = {0};
        qpm_interval range = {HUGE_VAL, -HUGE_VAL};
        measures->distance[k] = 0;
        for (int64_t c = 0, at = k; c < cells; c++, at += self->problem->fields) {
            qpm_sum_add(&total, volume[c] * self->own[at]);
            range = qpm_hull(range, qpm_exactly(self->own[at]));
            if (means) measures->distance[k] += volume[c] * fabs(self->own[at] - means[at]);
        }
        measures->total[k] = qpm_sum_value(total);
        measures->min[k] = range.lo;
        measures->max[k] = range.hi;
    }
    return QPM_OK;
}

static qpm_status gradients(void *state, const qpm_clock *clock, const qpm_gradient_request *request, qpm_error *error)
{
    rounds *self = state;
    qpm_steady *steady = &self->steady;
    (void)clock;
    QPM_TRY(need_state(self, error));
    const int64_t values = self->whole.mesh ? (int64_t)steady->mesh->cell_count * steady->count : 0;
    qpm_vec3 *all = QPM_NEW(&self->arena, qpm_vec3, values);
    qpm_status status = agree(self, all ? QPM_OK : qpm_out_of_memory(error, "measuring the error"), error);
    if (status == QPM_OK && self->whole.mesh) qpm_find_steady_gradients(steady);
    for (int64_t at = 0; status == QPM_OK && at < values; at++)
        all[at] =
            qpm_vector_to_file(self->problem->mesh, steady->tracers[at % steady->count].gradient[at / steady->count]);
    if (status == QPM_OK)
        status = deal(self, (double *)all, false, 3 * (int64_t)steady->count, request->gradients, error);
    qpm_release(&self->arena, all);
    return status;
}

static qpm_status measure_boundary(void *state, const qpm_clock *clock, double *rows, qpm_error *error)
{
    rounds *self = state;
    (void)clock;
    QPM_TRY(need_state(self, error));
    return deal(self, self->steady.rows, true, qpm_face_row_width(self->steady.count), rows, error);
}

/* The states on the way are not physical, so the probes have no extremes but their present values. */
static qpm_status monitor(void *state, int current, double *passed, double *extremes, qpm_error *error)
{
    const qpm_problem *problem = ((const rounds *)state)->problem;
    (void)current, (void)passed, (void)error;
    for (int64_t k = 0; k < 2 * (int64_t)problem->binding->probe_count * problem->variables; k++)
        extremes[k] = k % 2 ? -HUGE_VAL : HUGE_VAL;
    return QPM_OK;
}

double qpm_bytes_of_rounds(const qpm_problem *problem)
{
    const qpm_face_lists *mesh = qpm_lists(problem->mesh);
    const double tracers = problem->tracers;
    const double skew = problem->binding->is_skewed;
    double blocks = 0; /* of reactions, as if all that have any were one group */
    for (int k = 0; k < problem->tracers; k++)
        blocks += qpm_depends(&problem->graph, problem->binding->source[k], QPM_ON_STATE);
    return mesh->side_count * (52 + 18 * skew + 24 * tracers) +
           mesh->cell_count * ((330 + 24 * skew) * tracers + 30 * blocks * blocks);
}

const qpm_backend qpm_backend_steady = {create, destroy, load,      sample,           NULL,    run,   snapshot,
                                        fetch,  measure, gradients, measure_boundary, monitor, renew, renew};
