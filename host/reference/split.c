/* Diffusion, as docs/methods.md has it. It takes half of its work before the stages, and half after. */
#include "reference/split.h"
#include "problem/diffusion.h"
#include "qpmuscl/cells/boundaries.h"
#include "reference/scheme.h"

static qpm_diffusive_side side_of(const qpm_reference *self, int32_t cell, int32_t side)
{
    return qpm_diffusive_side_at(&self->diffusivities, cell, side);
}

/* The share of the flux to a fixed value that passes a side: 1, but for a transfer or a given flux. */
static double share_at(const qpm_reference *self, int32_t cell, int32_t side)
{
    const qpm_diffusive_side own = side_of(self, cell, side);
    if (own.law != QPM_TRANSFER) return own.law == QPM_FIXED_VALUE;
    const int32_t face = self->mesh->sides[side] / 2;
    const double uptake = self->coefficient[face] * qpm_vec3_norm(self->mesh->faces[face].normal);
    const double conductance = own.conductance * self->problem->binding->tracer[self->tracer].diffusivity;
    return uptake > 0 ? 1 / (1 + conductance / uptake) : 0;
}

/* The value beyond a side, less the cell's, times that share. */
static double difference_at(const qpm_reference *self, const double *u, int32_t cell, int32_t side)
{
    const int32_t other = qpm_neighbour_at(self->mesh, side);
    if (other >= 0) return u[other] - u[cell];
    return share_at(self, cell, side) * (self->boundary_value[self->mesh->sides[side] / 2] - u[cell]);
}

/* What enters without the correction. Like T and k, it leaves out the tracer's factor of D. */
static double two_point_inflow(const qpm_reference *self, const double *u, int32_t cell, int32_t side)
{
    const qpm_diffusive_side own = side_of(self, cell, side);
    const int32_t face = self->mesh->sides[side] / 2;
    if (own.law != QPM_FIXED_FLUX) return own.conductance * difference_at(self, u, cell, side);
    return self->boundary_value[face] * qpm_vec3_norm(self->mesh->faces[face].normal) /
           self->problem->binding->tracer[self->tracer].diffusivity;
}

/* A cell's problem with no bounds, for the slopes in self->neighbours. */
static qpm_vec3 fit_slopes(const qpm_reference *self, int count)
{
    const qpm_cell_problem problem = {.scheme = {QPM_METHOD_QP, QPM_BOUNDS_RANGE, QPM_WEIGHTS_UNIT, 0},
                                      .neighbours = self->neighbours,
                                      .count = count,
                                      .bounded = self->bounded,
                                      .floor = -HUGE_VAL};
    qpm_vec3 gradient = {{0}};
    (void)qpm_reference_gradient(&problem, self->half_spaces, &gradient);
    return gradient;
}

/* What a transfer passes depends on the gradient, and is a datum of it too. That is solved for, face by face. */
static qpm_vec3 free_gradient(const qpm_reference *self, const double *u, int32_t cell)
{
    const int32_t first = self->mesh->side_start[cell];
    const int count = self->mesh->side_start[cell + 1] - first;
    for (int i = 0; i < count; i++) {
        const qpm_diffusive_side own = side_of(self, cell, first + i);
        const double datum = (own.law >= QPM_FIXED_FLUX ? two_point_inflow : difference_at)(self, u, cell, first + i);
        self->neighbours[i] = (qpm_neighbour){.d = own.direction, .m = own.slope * datum};
    }
    qpm_vec3 gradient = fit_slopes(self, count);
    for (int i = 0; i < count; i++) {
        const qpm_diffusive_side own = side_of(self, cell, first + i);
        if (own.law != QPM_TRANSFER) continue;
        for (int j = 0; j < count; j++) self->neighbours[j].m = j == i ? own.slope : 0;
        const qpm_vec3 per_inflow = fit_slopes(self, count);
        const qpm_vec3 skew = qpm_vec3_scale(share_at(self, cell, first + i), own.skew);
        gradient = qpm_vec3_axpy(qpm_vec3_dot(skew, gradient) / qpm_fmax(1 - qpm_vec3_dot(skew, per_inflow), 0.25),
                                 per_inflow, gradient);
    }
    return gradient;
}

/* k . (g + g_i) / 2, from self->gradient. */
static double correction_at(const qpm_reference *self, int32_t cell, int32_t side)
{
    const qpm_side seen = qpm_side_at(self->mesh, side);
    const qpm_turn *turn = qpm_turn_at(self->mesh, seen.face);
    qpm_vec3 other = self->gradient[seen.neighbour < 0 ? cell : seen.neighbour];
    if (turn) other = seen.sign > 0 ? qpm_turned(turn, other) : qpm_turned_back(turn, other);
    return share_at(self, cell, side) *
           qpm_vec3_dot(side_of(self, cell, side).skew, qpm_vec3_add(self->gradient[cell], other)) / 2;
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

/* Cuts the changes of one sign by one share, until the sum of all lies between lo <= 0 and hi >= 0. */
static void cut_into(double *changes, int count, double lo, double hi)
{
    double sum = 0;
    for (int k = 0; k < count; k++) sum += changes[k];
    const double excess = sum - qpm_fmin(qpm_fmax(sum, lo), hi);
    double of_its_sign = 0;
    for (int k = 0; k < count; k++) of_its_sign += (changes[k] > 0) == (excess > 0) ? changes[k] : 0;
    for (int k = 0; k < count && excess != 0; k++)
        if ((changes[k] > 0) == (excess > 0)) changes[k] *= 1 - excess / of_its_sign;
}

/* Of each tracer, after Zalesak's limiter and after the cut that keeps their sum. */
static void limit_corrections(const qpm_fractions *all, int32_t cell, int32_t side, double *limited)
{
    const int32_t other = qpm_neighbour_at(all->at[0]->mesh, side);
    double sum = 0;
    for (int k = 0; k < all->count; k++) {
        const qpm_reference *self = all->at[k];
        const double correction = correction_at(self, cell, side);
        double share = correction > 0 ? self->most[cell] : self->least[cell];
        if (other >= 0) share = qpm_fmin(share, correction > 0 ? self->least[other] : self->most[other]);
        limited[k] = share * correction;
        sum += correction;
    }
    cut_into(limited, all->count, qpm_fmin(sum, 0), qpm_fmax(sum, 0));
}

static void add_gain(qpm_reference *self, int32_t cell, int32_t side, double gain, int next)
{
    const qpm_face_lists *mesh = self->mesh;
    const bool is_taken = self->problem->binding->tracer[self->tracer].reaction_takes_flux &&
                          side_of(self, cell, side).law == QPM_FIXED_FLUX;
    if (!is_taken) self->change[cell] += gain / mesh->volume[cell];
    if (mesh->sides[side] % 2 || mesh->sides[side] / 2 >= mesh->boundary_face_count) return;
    self->passed[next][mesh->sides[side] / 2] -= gain;
    self->last_step[mesh->sides[side] / 2].diffused -= gain;
}

/* The rounds of a cell's substep. */
static int period_of(const qpm_reference *self, int32_t cell)
{
    return 1 << qpm_pace_at(self->problem->binding, cell, self->tracer).own;
}

/* Adds what passes in a time tau to self->change, from state[which], and to the sums of state[next]. */
static void take_round(const qpm_fractions *all, int which, int next, double tau, double rounds)
{
    const qpm_face_lists *mesh = all->at[0]->mesh;
    for (int k = 0; k < all->count; k++) {
        qpm_reference *self = all->at[k];
        for (int32_t c = 0; c < mesh->cell_count; c++) self->gradient[c] = free_gradient(self, self->state[which], c);
        for (int32_t c = 0; c < mesh->cell_count; c++)
            find_shares(self, self->state[which], c, tau * qpm_fmin(period_of(self, c), rounds));
    }
    for (int32_t c = 0; c < mesh->cell_count; c++) {
        for (int32_t s = mesh->side_start[c]; s < mesh->side_start[c + 1]; s++) {
            double limited[QPM_MAX_FIELDS];
            limit_corrections(all, c, s, limited);
            for (int k = 0; k < all->count; k++)
                add_gain(all->at[k], c, s,
                         tau * (two_point_inflow(all->at[k], all->at[k]->state[which], c, s) + limited[k]), next);
        }
    }
}

static void end_substeps(qpm_reference *self, double *u, int done, bool is_last)
{
    for (int32_t c = 0; c < self->mesh->cell_count; c++) {
        if (!is_last && done % period_of(self, c)) continue;
        u[c] += self->change[c];
        self->change[c] = 0;
    }
}

qpm_status qpm_diffuse_beside(const qpm_fractions *all, qpm_clock *clock, bool after, qpm_error *error)
{
    const qpm_tracer_facts *facts = &all->at[0]->problem->binding->tracer[all->at[0]->tracer];
    const double taken = qpm_substeps_taken(clock->dt, facts->diffusion_rate, facts->even_from);
    const double count = qpm_substeps_beside(clock, taken, after);
    for (int k = 0; k < all->count; k++) {
        qpm_reference *self = all->at[k];
        for (int32_t f = 0; !after && f < self->mesh->boundary_face_count; f++) self->last_step[f].diffused = 0;
        memset(self->change, 0, (size_t)self->mesh->cell_count * sizeof *self->change);
        if (count > 0)
            QPM_TRY(qpm_evaluate_data(self, qpm_time_at(clock, 0.5), qpm_time_at(clock, after ? 0.75 : 0.25), error));
    }
    const int which = clock->current ^ after;
    for (int done = 1; done <= count; done++) {
        take_round(all, which, !clock->current, facts->diffusivity * clock->dt / taken, count);
        for (int k = 0; k < all->count; k++) end_substeps(all->at[k], all->at[k]->state[which], done, done == count);
    }
    return QPM_OK;
}

/* At present. Where that tells the value on the face, this sets it. */
static double diffusing_out(qpm_reference *self, int32_t face, double *on_face)
{
    const qpm_tracer_facts *facts = &self->problem->binding->tracer[self->tracer];
    const int32_t cell = self->mesh->faces[face].cell[0];
    if (!(facts->diffusion_rate > 0)) return 0;
    int32_t side = self->mesh->side_start[cell];
    while (self->mesh->sides[side] != 2 * face) side++;
    const qpm_diffusive_side own = side_of(self, cell, side);
    const double correction = qpm_vec3_dot(own.skew, free_gradient(self, self->primitive, cell));
    const double inflow = two_point_inflow(self, self->primitive, cell, side) + share_at(self, cell, side) * correction;
    if (self->mesh->faces[face].cell[1] < 0 && own.conductance > 0)
        *on_face = self->primitive[cell] + (inflow - correction) / own.conductance;
    return -facts->diffusivity * inflow;
}

void qpm_measure_tracer(qpm_reference *self, const qpm_clock *clock, int32_t face, double *row)
{
    const ptrdiff_t fields = self->problem->fields;
    const struct qpm_last_step *last = &self->last_step[face];
    const int32_t *cells = self->mesh->faces[face].cell;
    const double flow = self->face_flow[face];
    row[QPM_ROW_DIFFUSED * fields] = diffusing_out(self, face, &row[QPM_ROW_STATE * fields]);
    if (!(clock->last_dt > 0)) return;
    if (qpm_boundary_at(self->problem->binding, face)->law[self->tracer] != QPM_FIXED_FLUX)
        row[QPM_ROW_DIFFUSED * fields] = last->diffused / clock->last_dt;
    if (flow > 0 && last->flow > 0)
        row[QPM_ROW_FLUX * fields] = flow * qpm_leaving_at_end(last->value, self->state[!clock->current][cells[0]],
                                                               self->state[clock->current][cells[0]]);
    if (flow < 0 && last->flow < 0 && cells[1] >= 0) row[QPM_ROW_FLUX * fields] = flow * last->value;
}
