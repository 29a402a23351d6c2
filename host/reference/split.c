/* Diffusion and reactions, as docs/methods.md has them. Each takes half of its work before the stages, and half after.
 */
#include "reference/split.h"
#include "problem/diffusion.h"
#include "reference/scheme.h"

static qpm_diffusive_side side_of(const qpm_reference *self, int32_t cell, int32_t side)
{
    return qpm_diffusive_side_at(self->problem->mesh, self->problem->binding, self->diffusivity, cell, side);
}

/* The value beyond a side, less the cell's. */
static double difference_at(const qpm_reference *self, const double *u, int32_t cell, int32_t side)
{
    const int32_t other = qpm_neighbour_at(self->mesh, side);
    if (other >= 0) return u[other] - u[cell];
    return side_of(self, cell, side).is_closed ? 0 : self->boundary_value[self->mesh->sides[side] / 2] - u[cell];
}

/* A cell's problem with no bounds. */
static qpm_vec3 free_gradient(const qpm_reference *self, const double *u, int32_t cell)
{
    const int32_t first = self->mesh->side_start[cell];
    const int count = self->mesh->side_start[cell + 1] - first;
    for (int i = 0; i < count; i++)
        self->neighbours[i] =
            (qpm_neighbour){.d = side_of(self, cell, first + i).offset, .m = difference_at(self, u, cell, first + i)};
    const qpm_cell_problem problem = {.scheme = {QPM_METHOD_QP, QPM_BOUNDS_RANGE, QPM_WEIGHTS_UNIT, 0},
                                      .neighbours = self->neighbours,
                                      .count = count,
                                      .bounded = self->bounded,
                                      .floor = -HUGE_VAL};
    qpm_vec3 gradient = {{0}};
    (void)qpm_reference_gradient(&problem, self->half_spaces, &gradient);
    return gradient;
}

/* k . (g + g_i) / 2, from self->gradient. */
static double correction_at(const qpm_reference *self, int32_t cell, int32_t side)
{
    const qpm_side seen = qpm_side_at(self->mesh, side);
    const qpm_turn *turn = qpm_turn_at(self->mesh, seen.face);
    qpm_vec3 other = self->gradient[seen.neighbour < 0 ? cell : seen.neighbour];
    if (turn) other = seen.sign > 0 ? qpm_turned(turn, other) : qpm_turned_back(turn, other);
    return qpm_vec3_dot(side_of(self, cell, side).skew, qpm_vec3_add(self->gradient[cell], other)) / 2;
}

/* Sets self->most and self->least to the shares of its corrections by which a cell can rise and fall. */
static void find_shares(qpm_reference *self, const double *u, int32_t cell, double tau)
{
    double lo = 0;
    double hi = 0;
    double change = 0;
    double gains = 0;
    double losses = 0;
    for (int32_t s = self->mesh->side_start[cell]; s < self->mesh->side_start[cell + 1]; s++) {
        const double m = difference_at(self, u, cell, s);
        const double c = tau * correction_at(self, cell, s) / self->mesh->volume[cell];
        lo = qpm_fmin(lo, m);
        hi = qpm_fmax(hi, m);
        change += tau * side_of(self, cell, s).conductance * m / self->mesh->volume[cell];
        gains += qpm_fmax(c, 0);
        losses += qpm_fmax(-c, 0);
    }
    self->most[cell] = gains > 0 ? qpm_fmin(qpm_fmax(hi - change, 0) / gains, 1) : 1;
    self->least[cell] = losses > 0 ? qpm_fmin(qpm_fmax(change - lo, 0) / losses, 1) : 1;
}

static void take_substep(qpm_reference *self, double *u, double tau, double *passed)
{
    const qpm_face_lists *mesh = self->mesh;
    for (int32_t c = 0; c < mesh->cell_count; c++) self->gradient[c] = free_gradient(self, u, c);
    for (int32_t c = 0; c < mesh->cell_count; c++) find_shares(self, u, c, tau);
    for (int32_t c = 0; c < mesh->cell_count; c++) {
        self->change[c] = 0;
        for (int32_t s = mesh->side_start[c]; s < mesh->side_start[c + 1]; s++) {
            const int32_t other = qpm_neighbour_at(mesh, s);
            const double correction = correction_at(self, c, s);
            double share = correction > 0 ? self->most[c] : self->least[c];
            if (other >= 0) share = qpm_fmin(share, correction > 0 ? self->least[other] : self->most[other]);
            const double gain =
                tau * (side_of(self, c, s).conductance * difference_at(self, u, c, s) + share * correction);
            self->change[c] += gain / mesh->volume[c];
            if (mesh->sides[s] % 2 == 0 && mesh->sides[s] / 2 < mesh->boundary_face_count)
                passed[mesh->sides[s] / 2] -= gain;
        }
    }
    for (int32_t c = 0; c < mesh->cell_count; c++) u[c] += self->change[c];
}

qpm_status qpm_diffuse_beside(qpm_reference *self, qpm_clock *clock, bool after, qpm_error *error)
{
    const qpm_tracer_facts *facts = &self->problem->binding->tracer[self->tracer];
    const double count = qpm_substeps_beside(clock, facts->diffusion_rate, after);
    if (count == 0) return QPM_OK;
    QPM_TRY(qpm_evaluate_data(self, qpm_time_at(clock, 0.5), qpm_time_at(clock, after ? 0.75 : 0.25), error));
    for (int k = 0; k < count; k++)
        take_substep(self, self->state[clock->current ^ after],
                     facts->diffusivity * clock->dt / qpm_substeps(clock->dt, facts->diffusion_rate),
                     self->passed[!clock->current]);
    return QPM_OK;
}

double qpm_diffusing_out(qpm_reference *self, int32_t face)
{
    const int32_t cell = self->mesh->faces[face].cell[0];
    if (!self->diffusivity) return 0;
    int32_t side = self->mesh->side_start[cell];
    while (self->mesh->sides[side] != 2 * face) side++;
    const qpm_diffusive_side own = side_of(self, cell, side);
    return -self->problem->binding->tracer[self->tracer].diffusivity *
           (own.conductance * difference_at(self, self->primitive, cell, side) +
            qpm_vec3_dot(own.skew, free_gradient(self, self->primitive, cell)));
}

/* y += theta h s(y) in one cell, where each group's theta stops the first of its tracers at 0. */
static void take_euler_step(const qpm_problem *problem, double h, const double *rates, int64_t step, double *y)
{
    const qpm_tracer_facts *facts = problem->binding->tracer;
    double theta[QPM_MAX_FIELDS];
    for (int k = 0; k < problem->tracers; k++) theta[k] = 1;
    for (int k = 0; k < problem->tracers; k++)
        if (facts[k].group >= 0 && facts[k].keeps_sign && rates[k * step] < 0)
            theta[facts[k].group] = qpm_fmin(qpm_fmax(y[k], 0) / (-h * rates[k * step]), theta[facts[k].group]);
    for (int k = 0; k < problem->tracers; k++)
        if (facts[k].group >= 0) y[k] += theta[facts[k].group] * h * rates[k * step];
}

qpm_status qpm_react_beside(qpm_reference *tracers, qpm_clock *clock, bool after, qpm_error *error)
{
    const qpm_problem *problem = tracers->problem;
    const int64_t cells = qpm_facts(problem->mesh)->cell_count;
    const int64_t count = problem->tracers;
    if (!problem->binding->has_reactions) return QPM_OK;
    qpm_arena arena = {0};
    double *y = QPM_NEW(&arena, double, cells *count);
    double *rates = QPM_NEW(&arena, double, cells *count);
    qpm_status status = y && rates ? QPM_OK : qpm_out_of_memory(error, "taking a step");
    for (int64_t at = 0; status == QPM_OK && at < cells * count; at++)
        y[at] = tracers[at % count].state[clock->current ^ after][at / count];
    qpm_evaluator evaluator = problem->evaluator;
    evaluator.state = y;
    evaluator.fields = problem->fields;
    for (int stage = 0; stage < 2 && status == QPM_OK; stage++) {
        status =
            qpm_evaluate(&evaluator, problem->reaction, problem->fields, qpm_time_at(clock, after ? 0.75 : 0.25),
                         (qpm_locations){QPM_AT_CELLS, cells, NULL}, (qpm_table){.data = rates, .step = cells}, error);
        for (int64_t c = 0; c < cells; c++) take_euler_step(problem, clock->dt / 2, rates + c, cells, y + c * count);
    }
    for (int64_t at = 0; status == QPM_OK && at < cells * count; at++) {
        double *u = &tracers[at % count].state[clock->current ^ after][at / count];
        *u = (*u + y[at]) / 2;
        if (!isfinite(*u)) clock->faults |= tracers->fault[at / count] |= QPM_FAULT_NOT_FINITE;
        if (*u < 0 && problem->binding->tracer[at % count].keeps_sign && problem->reaction[at % count] != QPM_ZERO)
            *u = 0;
    }
    qpm_arena_free(&arena);
    return status;
}
