#include "reference/scheme.h"

#include "problem/stencil.h"
#include "qpmuscl/kernels/equations.h"
#include "reference/fronts.h"
#include "reference/hancock.h"

static bool is_current(const qpm_reference *self, double had, double wanted)
{
    return had == wanted || (!self->problem->rule.driven && !isnan(had));
}

static qpm_status evaluate_flows(qpm_reference *self, double time, qpm_error *error)
{
    const qpm_problem *problem = self->problem;
    if (!problem->equation->velocity[0] || is_current(self, self->flow_time, time)) return QPM_OK;
    if (problem->immobile >> self->tracer & 1U) return QPM_OK;
    qpm_locations faces = {problem->binding->flow_locations, 0, self->sides};
    for (int32_t f = 0; f < self->mesh->face_count; f++)
        if (self->mesh->faces[f].cell[0] >= 0) self->sides[faces.count++] = 2 * f;
    QPM_TRY(qpm_evaluate(&problem->evaluator, &problem->binding->face_flow, 1, time - self->flow_epoch, faces,
                         (qpm_table){.data = self->values}, error));
    for (int64_t k = 0; k < faces.count; k++) self->face_flow[self->sides[k] / 2] = self->values[k];
    self->flow_time = time;
    return QPM_OK;
}

static qpm_status evaluate_boundaries(qpm_reference *self, double time, qpm_error *error)
{
    const qpm_problem *problem = self->problem;
    const qpm_binding *binding = problem->binding;
    if (is_current(self, self->boundary_time, time) && !binding->tables.outer_count) return QPM_OK;
    for (int k = 0; k < binding->condition_count; k++) {
        if (!qpm_has_given_values(problem->boundaries[k].kind)) continue;
        const qpm_locations faces = {QPM_AT_FACES, qpm_boundary_sides(self->problem->mesh, binding, k, self->sides),
                                     self->sides};
        const qpm_table table = {.data = self->values, .step = faces.count};
        QPM_TRY(qpm_evaluate(&problem->evaluator, problem->boundaries[k].value + self->tracer, self->fields, time,
                             faces, table, error));
        for (int64_t i = 0; i < faces.count; i++)
            for (int f = 0; f < self->fields; f++)
                self->boundary_value[(int64_t)(self->sides[i] / 2) * self->fields + f] = qpm_table_get(table, f, i);
        QPM_TRY(qpm_evaluate(&problem->evaluator, problem->boundaries[k].coefficient + self->tracer, 1, time, faces,
                             table, error));
        for (int64_t i = 0; i < faces.count; i++) self->coefficient[self->sides[i] / 2] = self->values[i];
    }
    self->boundary_time = time;
    return QPM_OK;
}

qpm_status qpm_evaluate_data(qpm_reference *self, double flow_time, double boundary_time, qpm_error *error)
{
    QPM_TRY(evaluate_flows(self, flow_time, error));
    return evaluate_boundaries(self, boundary_time, error);
}

/* At self->primitive. */
static qpm_status evaluate_source(qpm_reference *self, double time, void *source, qpm_error *error)
{
    qpm_evaluator evaluator = self->problem->evaluator;
    const qpm_problem *problem = self->problem;
    evaluator.state = self->primitive;
    evaluator.fields = self->fields;
    if (!problem->source_count) return QPM_OK;
    qpm_expr roots[QPM_MAX_UNKNOWNS + 1];
    for (int f = 0; f < self->fields; f++) roots[f] = problem->source[self->tracer + f];
    roots[self->fields] = problem->source[problem->fields];
    return qpm_evaluate(&evaluator, roots, self->fields + 1, time,
                        (qpm_locations){QPM_AT_CELLS, self->mesh->cell_count, NULL},
                        (qpm_table){.data = source, .step = self->mesh->cell_count}, error);
}

/* The state beyond a boundary face. A wall takes off the normal velocity `times` times: once for the ghost cell, and
 * twice for the mirror image. */
static void outer_state(const qpm_reference *self, int32_t face, const double *inner, double times, double *outer)
{
    const qpm_physics *physics = &self->problem->physics;
    const size_t bytes = (size_t)self->fields * sizeof *outer;
    qpm_opening at = {.kind = qpm_boundary_at(self->problem->binding, face)->kind};
    if (qpm_boundary_at(self->problem->binding, face)->law[self->tracer] == QPM_FIXED_VALUE) at.kind = QPM_DIRICHLET;
    memcpy(at.face, qpm_face_datum(self, face).at, sizeof at.face);
    memcpy(at.given, self->boundary_value + (int64_t)face * self->fields, bytes);
    const double *mean = self->primitive + (int64_t)self->mesh->faces[face].cell[0] * self->fields;
    memcpy(at.inner, inner, bytes);
    memcpy(outer, at.kind == QPM_DIRICHLET ? at.given : at.kind == QPM_OUTFLOW ? mean : at.inner, bytes);
    if (at.kind >= QPM_FARFIELD) qpm_open_state(physics->equation, physics, self->mesh->dim, &at, outer);
    if (at.kind != QPM_WALL) return;
    const qpm_vec3 normal = qpm_vec3_unit(self->mesh->faces[face].normal);
    double speed = 0;
    for (int k = 0; k < self->mesh->dim; k++) speed += normal.at[k] * inner[QPM_VECTOR + k];
    for (int k = 0; k < self->mesh->dim; k++) outer[QPM_VECTOR + k] -= times * speed * normal.at[k];
}

void qpm_make_primitive(qpm_reference *self, const double *conserved)
{
    const qpm_physics *physics = &self->problem->physics;
    for (int64_t at = 0; at < (int64_t)self->mesh->cell_count * self->fields; at += self->fields)
        qpm_to_primitive(physics->equation, physics, self->mesh->dim, conserved + at, self->primitive + at);
}

/* The state that a cell's problem has beyond one of its sides. */
void qpm_neighbour_state(const qpm_reference *self, int32_t cell, const qpm_side *side, double *state)
{
    if (side->neighbour < 0) {
        const bool is_mirror = qpm_boundary_at(self->problem->binding, side->face)->is_mirror;
        outer_state(self, side->face, self->primitive + (int64_t)cell * self->fields, is_mirror ? 2 : 1, state);
        return;
    }
    memcpy(state, self->primitive + (int64_t)side->neighbour * self->fields, (size_t)self->fields * sizeof *state);
    qpm_turn_state(self->problem, side->face, side->sign < 0, state);
}

/* For a gas with weight, and the cell whose sides are in self->stencil: its lift. See hydrostatic.h. */
static void find_lift(qpm_reference *self, int32_t cell, int count)
{
    const double *own = self->primitive + (int64_t)cell * self->fields;
    self->lift[cell] = (qpm_vec3){{0}};
    for (int i = 0; i < count; i++) {
        const double curvature = qpm_rest_curvature(self->problem->binding->tables.layering[cell],
                                                    qpm_depth_at(self, cell, self->stencil[i].to_face));
        self->lift[cell] = qpm_vec3_axpy(own[self->fields - 1] * curvature / self->mesh->volume[cell],
                                         self->stencil[i].normal, self->lift[cell]);
    }
}

void qpm_reconstruct_cells(qpm_reference *self, int stage, double dt)
{
    const qpm_face_lists *mesh = self->mesh;
    const bool by_vertices = self->problem->fronts.sharpness && dt > 0;
    if (by_vertices) qpm_look_at_vertices(self);
    for (int32_t c = 0; c < mesh->cell_count; c++) {
        const double *own = self->primitive + (int64_t)c * self->fields;
        const int count = qpm_cell_stencil(self->problem, c, self->stencil);
        qpm_cell_problem problem = {.scheme = self->problem->scheme, .neighbours = self->neighbours, .count = count};
        self->is_flat[c] = false;
        if (self->problem->binding->has_weight) find_lift(self, c, count);
        if (self->problem->transports && dt > 0) {
            problem.bounded = self->bounded;
            problem.bounded_count = qpm_bound_outflow(self, c, dt);
        }
        for (int f = 0; f < self->fields; f++) {
            double least = own[f];
            double most = own[f];
            for (int i = 0; i < count; i++) {
                double other[QPM_MAX_UNKNOWNS] = {0};
                const qpm_side *side = &self->stencil[i];
                qpm_neighbour_state(self, c, side, other);
                const double ratio =
                    qpm_shows_profile(self->problem, side) ? qpm_rest_at(self, c, f, side->to_neighbour) : 1;
                self->neighbours[i] = (qpm_neighbour){side->to_neighbour, side->to_face, other[f] / ratio - own[f]};
                least = qpm_fmin(least, other[f]);
                most = qpm_fmax(most, other[f]);
            }
            if (self->problem->marks_shocks && f == self->fields - 1) self->shock[c] = qpm_shock_strength(least, most);
            problem.lo = problem.bounded ? least - own[f] : 0;
            problem.hi = problem.bounded ? most - own[f] : 0;
            if (by_vertices) {
                const bool has_slope = qpm_widen_range(self, c, &problem);
                if (!has_slope || self->problem->fronts.sharpness == QPM_WITH_LEVELS)
                    problem.scheme.method = QPM_METHOD_NONE;
                least = own[f] + problem.lo;
            }
            self->least[c] = least;
            self->most[c] = most;
            problem.value = own[f];
            problem.floor = -HUGE_VAL;
            if (problem.bounded && self->problem->fronts.sharpness != QPM_WITH_LEVELS)
                problem.floor = qpm_foot_of(self, c, least - own[f], dt);
            self->shift[(int64_t)c * self->fields + f] = 0;
            if (!qpm_reference_gradient(&problem, self->half_spaces, &self->gradient[(int64_t)c * self->fields + f]))
                self->fault[c] |= (uint32_t)QPM_FAULT_SOLVER << (stage * QPM_FAULT_BITS);
            if (problem.bounded) qpm_find_leaving(self, c, qpm_fmax(problem.lo, problem.floor), problem.hi, dt);
        }
    }
}

qpm_status qpm_reconstruct_solution(qpm_reference *self, const qpm_clock *clock, qpm_error *error)
{
    qpm_make_primitive(self, self->state[clock->current]);
    QPM_TRY(qpm_evaluate_data(self, clock->time, clock->time, error));
    QPM_TRY(evaluate_source(self, clock->time, self->source, error));
    qpm_reconstruct_cells(self, 0, 0);
    return QPM_OK;
}

/* The offset of a face from one of its cells, as that cell's problem has it. */
static qpm_vec3 offset_of(const qpm_reference *self, int32_t face, int which)
{
    const qpm_face_lists *mesh = self->mesh;
    const int32_t cell = mesh->faces[face].cell[which];
    if (self->problem->scheme.bounds == QPM_BOUNDS_MIDPOINT) {
        int place = 0;
        while (mesh->sides[mesh->side_start[cell] + place] != 2 * face + which) place++;
        (void)qpm_cell_stencil(self->problem, cell, self->stencil);
        return self->stencil[place].to_face;
    }
    const qpm_vec3 centre = mesh->faces[face].centre;
    const bool is_shifted = which && face < mesh->boundary_face_count;
    return qpm_vec3_sub(is_shifted ? qpm_vec3_add(centre, mesh->shift[face]) : centre, mesh->centroid[cell]);
}

static void value_at(const qpm_reference *self, int32_t face, int which, double dt, double *state)
{
    const int32_t cell = self->mesh->faces[face].cell[which];
    const qpm_vec3 offset = offset_of(self, face, which);
    for (int f = 0; f < self->fields; f++)
        state[f] = qpm_value_at(self, cell, f, offset) + self->shift[(int64_t)cell * self->fields + f];
    if (self->problem->transports && dt > 0)
        state[0] = self->primitive[cell] + self->leaving[2 * (int64_t)face + which] + self->shift[cell];
    if (!self->problem->equation->is_gas && !self->problem->transports && dt > 0)
        state[0] = qpm_fmin(qpm_fmax(state[0], self->least[cell]), self->most[cell]);
}

/* The mean of a cell's face values, which is its state after Hancock's half step. */
static void half_step_state(const qpm_reference *self, int32_t cell, double dt, double *state)
{
    const int32_t *sides = self->mesh->sides + self->mesh->side_start[cell];
    const int count = self->mesh->side_start[cell + 1] - self->mesh->side_start[cell];
    const double *mean = self->primitive + (int64_t)cell * self->fields;
    double sum[QPM_MAX_UNKNOWNS] = {0};
    for (int i = 0; i < count; i++) {
        value_at(self, sides[i] / 2, sides[i] % 2, dt, state);
        for (int f = 0; f < self->fields; f++) sum[f] += state[f] - mean[f];
    }
    for (int f = 0; f < self->fields; f++) state[f] = mean[f] + sum[f] / count;
}

qpm_crossing qpm_cross_face(const qpm_reference *self, int32_t number, double dt)
{
    const qpm_face_lists *mesh = self->mesh;
    const qpm_physics *physics = &self->problem->physics;
    const qpm_face *face = &mesh->faces[number];
    qpm_crossing result = {0};
    value_at(self, number, 0, dt, result.inner);
    if (face->cell[1] >= 0) value_at(self, number, 1, dt, result.outer);
    else if (dt > 0 && !self->problem->transports &&
             qpm_boundary_at(self->problem->binding, number)->kind == QPM_OUTFLOW)
        half_step_state(self, face->cell[0], dt, result.outer);
    else outer_state(self, number, result.inner, 2, result.outer);
    qpm_turn_state(self->problem, number, false, result.outer);
    const qpm_vec3 datum = qpm_face_datum(self, number);
    const qpm_face_data data = {qpm_vec_of(datum.at[0], datum.at[1], datum.at[2]),
                                qpm_fmax(self->shock[face->cell[0]], self->shock[face->cell[face->cell[1] >= 0]])};
    result.speed = qpm_flux(physics->equation, physics, mesh->dim, data, result.inner, result.outer, result.flux);
    return result;
}

/* A force works on the mass that the fluxes move, where the case's source has the cell's own momentum. This is the
 * difference, with the force, density and velocity averaged between the `earlier` state and self->primitive. */
static double missing_work(const qpm_reference *self, int64_t c, const double *earlier, const double *later_source)
{
    const double *later = self->primitive + c * self->fields;
    double work = 0;
    for (int k = QPM_VECTOR; k < QPM_VECTOR + self->mesh->dim; k++) {
        const int64_t at = k * (int64_t)self->mesh->cell_count + c;
        work += (self->source[at] + later_source[at]) / 2 *
                (2 * self->moved[c].at[k - QPM_VECTOR] / (earlier[0] + later[0]) - (earlier[k] + later[k]) / 2);
    }
    return work;
}

static bool is_sound(const qpm_reference *self, const double *primitive)
{
    return qpm_is_sound(self->problem->physics.equation, self->mesh->dim, primitive);
}

/* Sets self->change to L(u), and each cell's rate. Adds `span` times the boundary's fluxes to `passed`. */
static void sum_fluxes(qpm_reference *self, int stage, double dt, double span, double *passed)
{
    const qpm_face_lists *mesh = self->mesh;
    for (int64_t c = 0; c < mesh->cell_count; c++) {
        self->rate[c] = 0;
        self->moved[c] = (qpm_vec3){{0}};
        for (int f = 0; f < self->fields; f++) self->change[c * self->fields + f] = qpm_source_of(self, (int32_t)c, f);
    }
    for (int32_t k = 0; k < mesh->face_count; k++) {
        const qpm_face *face = &mesh->faces[k];
        if (face->cell[0] < 0) continue;
        if (face->cell[1] < 0 && qpm_has_given_values(qpm_boundary_at(self->problem->binding, k)->kind) &&
            !(is_sound(self, self->boundary_value + (int64_t)k * self->fields) && isfinite(self->coefficient[k])))
            self->fault[face->cell[0]] |= (uint32_t)QPM_FAULT_BOUNDARY << (stage * QPM_FAULT_BITS);
        qpm_crossing crossed = qpm_cross_face(self, k, dt);
        for (int f = 0; k < mesh->boundary_face_count && f < self->fields; f++)
            passed[(int64_t)k * self->fields + f] += span * crossed.flux[f];
        if (k < mesh->boundary_face_count) {
            self->last_step[k].flow = self->face_flow[k];
            self->last_step[k].value = self->face_flow[k] > 0 ? crossed.inner[0] : crossed.outer[0];
        }
        for (int side = 0; side < 2 && face->cell[side] >= 0; side++) {
            const int64_t c = face->cell[side];
            if (side) qpm_turn_state(self->problem, k, true, crossed.flux);
            self->rate[c] += crossed.speed / (2 * mesh->volume[c]);
            for (int f = 0; f < self->fields; f++)
                self->change[c * self->fields + f] += (side ? crossed.flux[f] : -crossed.flux[f]) / mesh->volume[c];
            if (self->problem->binding->has_weight)
                self->moved[c] = qpm_vec3_axpy((side ? -crossed.flux[0] : crossed.flux[0]) / mesh->volume[c],
                                               offset_of(self, k, side), self->moved[c]);
        }
    }
    for (int64_t c = 0; self->problem->binding->has_weight && c < mesh->cell_count; c++) {
        self->work[c] = missing_work(self, c, self->primitive + c * self->fields, self->source);
        self->change[(c + 1) * self->fields - 1] += self->work[c];
    }
    const double *needed = self->source + (int64_t)self->fields * mesh->cell_count;
    for (int32_t c = 0; c < mesh->cell_count; c++) {
        if (self->problem->transports)
            self->rate[c] = qpm_fmax(qpm_outflow_of(self, c) / mesh->volume[c], self->rate[c]);
        if (isfinite(needed[c])) self->rate[c] = qpm_fmax(needed[c], self->rate[c]);
    }
}

qpm_status qpm_begin_stage(qpm_reference *self, const qpm_clock *clock, qpm_stage_rule stage, const qpm_repair *repair,
                           qpm_error *error)
{
    const double time = qpm_time_at(clock, stage.at);
    const double dt = stage.predicts ? clock->dt : 0;
    qpm_make_primitive(self, self->state[clock->current ^ stage.reads_v]);
    if (stage.corrects) return QPM_OK;
    QPM_TRY(qpm_evaluate_data(self, time, stage.predicts ? clock->time : time, error));
    QPM_TRY(evaluate_source(self, time, self->source, error));
    qpm_reconstruct_cells(self, stage.index, dt);
    for (int32_t c = 0; stage.predicts && c < self->mesh->cell_count; c++) qpm_predict_cell(self, c, dt);
    for (int32_t k = 0; k < repair->count[stage.index]; k++) qpm_flatten(self, repair->cells[stage.index][k]);
    return qpm_evaluate_data(self, time, time, error);
}

/* Replaces the source in self->change by its average with that of self->primitive. */
static qpm_status correct_change(qpm_reference *self, const double *u, double time, qpm_error *error)
{
    const int64_t cells = self->mesh->cell_count;
    QPM_TRY(evaluate_source(self, time, self->later_source, error));
    for (int64_t c = 0; c < cells; c++)
        for (int f = 0; f < self->fields; f++)
            self->change[c * self->fields + f] += (self->later_source[f * cells + c] - self->source[f * cells + c]) / 2;
    for (int64_t c = 0; self->problem->binding->has_weight && c < cells; c++) {
        double earlier[QPM_MAX_UNKNOWNS];
        qpm_to_primitive(QPM_EULER, &self->problem->physics, self->mesh->dim, u + c * self->fields, earlier);
        self->change[(c + 1) * self->fields - 1] += missing_work(self, c, earlier, self->later_source) - self->work[c];
    }
    return QPM_OK;
}

qpm_status qpm_end_stage(qpm_reference *self, qpm_clock *clock, qpm_stage_rule stage, qpm_error *error)
{
    const double *u = self->state[clock->current];
    double *v = self->state[!clock->current];
    if (stage.corrects) QPM_TRY(correct_change(self, u, qpm_time_at(clock, stage.at), error));
    else
        sum_fluxes(self, stage.index, stage.predicts ? clock->dt : 0,
                   stage.sum == QPM_IS_WHOLE ? clock->dt : clock->dt / 2, self->passed[!clock->current]);
    for (int64_t at = 0; at < (int64_t)self->mesh->cell_count * self->fields; at++) {
        const double rate = self->rate[at / self->fields];
        const double dt = !clock->rule.is_local ? qpm_clock_span(clock)
                          : rate > 0            ? clock->dt * clock->rule.cfl / rate
                                                : 0;
        v[at] = stage.sum == QPM_FINISHES ? (u[at] + v[at] + dt * self->change[at]) / 2 : u[at] + dt * self->change[at];
        if (v[at] >= 0 || !qpm_keeps_sign(self, 0)) continue;
        /* A sink takes no more than is there. */
        const double source = stage.corrects ? (self->source[at] + self->later_source[at]) / 2 : self->source[at];
        if (qpm_keeps_sign(self, v[at] - (stage.sum == QPM_FINISHES ? dt / 2 : dt) * source)) v[at] = 0;
    }

    qpm_make_primitive(self, v);
    if (self->tracer == 0) clock->measured_rate = 0;
    for (int64_t c = 0; c < self->mesh->cell_count; c++) {
        const bool finite = qpm_all_finite(self->problem->physics.equation, self->mesh->dim, v + c * self->fields);
        if (!is_sound(self, self->primitive + c * self->fields))
            self->fault[c] |= (uint32_t)(finite ? QPM_FAULT_NOT_PHYSICAL : QPM_FAULT_NOT_FINITE)
                              << (stage.index * QPM_FAULT_BITS);
        clock->faults |= self->fault[c];
        clock->measured_rate = qpm_fmax(self->rate[c], clock->measured_rate);
    }
    return QPM_OK;
}
