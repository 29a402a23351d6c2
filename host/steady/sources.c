/* The sources, their Jacobian, and the bounds that they leave a tracer. */
#include "steady/state.h"

#include "base/sets.h"
#include "expression/algebra.h"

static qpm_expr source_of(const qpm_steady *self, int tracer) { return self->problem->binding->source[tracer]; }

qpm_status qpm_evaluate_at(const qpm_steady *self, const double *state, const qpm_expr *roots, int count,
                           double *values, qpm_error *error)
{
    qpm_evaluator evaluator = self->problem->evaluator;
    evaluator.state = state;
    evaluator.fields = self->count;
    if (self->graph->arena.failed) return qpm_no_room_for_rounds(error);
    for (int64_t k = 0, cells = self->mesh->cell_count; k < count; k++) {
        if (!qpm_is_number(self->graph, roots[k]))
            QPM_TRY(qpm_evaluate(&evaluator, roots + k, 1, 0, qpm_cell_locations(evaluator.mesh),
                                 (qpm_table){.data = values + k * cells}, error));
        else
            for (int64_t c = 0; c < cells; c++) values[k * cells + c] = self->graph->nodes[roots[k]].number;
    }
    return QPM_OK;
}

qpm_status qpm_group_tracers(qpm_steady *self, qpm_error *error)
{
    int32_t parent[QPM_MAX_FIELDS];
    for (int k = 0; k < QPM_MAX_FIELDS; k++) parent[k] = k;
    for (int k = 0; k < self->count; k++) {
        self->tracers[k].reads = qpm_fields_read_by(self->graph, source_of(self, k));
        for (int j = 0; j < self->count; j++)
            if (self->tracers[k].reads >> j & 1U) qpm_join_sets(parent, k, j);
    }
    self->groups = QPM_NEW(&self->arena, qpm_steady_group, self->count);
    if (!self->groups) return qpm_no_room_for_rounds(error);
    for (int first = 0; first < self->count; first++) {
        if (qpm_first_in_set(parent, first) != first) continue;
        qpm_steady_group *group = &self->groups[self->group_count++];
        for (int k = first; k < self->count; k++) {
            if (qpm_first_in_set(parent, k) != first) continue;
            group->members[group->count++] = k;
            group->reacts |= self->tracers[k].reads != 0;
        }
        const int64_t entries = group->reacts ? group->count * group->count : 0;
        group->derivatives = QPM_NEW(&self->arena, qpm_expr, entries);
        group->slopes = QPM_NEW(&self->arena, double, entries * self->mesh->cell_count);
        if (self->arena.failed) return qpm_no_room_for_rounds(error);
        for (int k = 0; k < entries; k++)
            group->derivatives[k] = qpm_derivative(self->graph, source_of(self, group->members[k % group->count]),
                                                   QPM_INPUT_STATE + group->members[k / group->count]);
    }
    return QPM_OK;
}

/* ---- Bounds. A constant is one if it holds for the data, and if nothing would take a cell that has it beyond. ---- */

/* The source of `tracer` in self->x, if `fixed` had that value everywhere. */
static qpm_status evaluate_with(qpm_steady *self, const double *state, int tracer, int fixed, double value,
                                qpm_error *error)
{
    const qpm_expr number = qpm_number(self->graph, value);
    const qpm_expr source = qpm_substitute(self->graph, source_of(self, tracer), QPM_INPUT_STATE + fixed, 1, &number);
    return qpm_evaluate_at(self, state, &source, 1, self->x, error);
}

/* Of the upper bound with a sign of 1, and the lower with -1. 0 may hold where the data's bound does not. */
static double wider_bound(double bound, double sign) { return sign * bound < 0 ? 0 : sign * HUGE_VAL; }

static qpm_status test_bounds(qpm_steady *self, int tracer, qpm_error *error)
{
    for (int sign = -1; sign <= 1; sign += 2) {
        double *bound = sign < 0 ? &self->tracers[tracer].bounds.lo : &self->tracers[tracer].bounds.hi;
        for (bool holds = false; !holds && isfinite(*bound);) {
            QPM_TRY(evaluate_with(self, self->u, tracer, tracer, *bound, error));
            holds = true;
            for (int32_t c = 0; c < self->mesh->cell_count; c++) holds &= !(sign * self->x[c] > 0);
            if (!holds) *bound = wider_bound(*bound, sign);
        }
    }
    return QPM_OK;
}

/* `bounds` are those of the state, where that counts. A flow that compresses keeps only the sign. */
static qpm_interval bounds_of_walls(const qpm_steady *self, const qpm_steady_tracer *own, qpm_interval bounds)
{
    for (int32_t f = 0; f < self->mesh->boundary_face_count; f++) {
        const qpm_steady_wall *wall = &own->walls[f];
        if (wall->conductance > 0 || (wall->is_ghost && self->faces[f].flow < 0))
            bounds = qpm_hull(bounds, qpm_exactly(wall->value));
    }
    if (bounds.lo > bounds.hi) bounds = qpm_exactly(0);
    for (int32_t f = 0; f < self->mesh->boundary_face_count; f++) {
        if (own->walls[f].inflow < 0) bounds.lo = -HUGE_VAL;
        if (own->walls[f].inflow > 0) bounds.hi = HUGE_VAL;
    }
    const qpm_interval divergence = own->moves ? self->divergence : qpm_exactly(0);
    if (bounds.lo * (bounds.lo > 0 ? divergence.hi : divergence.lo) > 0) bounds.lo = wider_bound(bounds.lo, -1);
    if (bounds.hi * (bounds.hi > 0 ? divergence.lo : divergence.hi) < 0) bounds.hi = wider_bound(bounds.hi, 1);
    return bounds;
}

/* Where sources read the state, there may be several steady ones, and the first guess chooses among them. */
qpm_status qpm_guess_bounds(qpm_steady *self, qpm_error *error)
{
    const uint64_t fractions = self->problem->binding->fractions;
    const qpm_interval none = {HUGE_VAL, -HUGE_VAL};
    bool is_closed = false;
    for (int k = 0; k < self->count; k++) {
        qpm_steady_tracer *own = &self->tracers[k];
        qpm_interval state = none;
        for (int64_t c = 0; c < self->mesh->cell_count; c++)
            if (own->reads || (own->is_closed && own->is_closed[c]))
                state = qpm_hull(state, qpm_exactly(self->u[c * self->count + k]));
        own->bounds = bounds_of_walls(self, own, state);
        if (own->bounds.hi == 0 && own->reads & ~(UINT64_C(1) << k)) own->bounds.hi = HUGE_VAL; /* of a product */
        QPM_TRY(test_bounds(self, k, error));
        if (fractions >> k & 1U) self->sum.moves = own->moves;
        is_closed |= fractions >> k & 1U && own->is_closed;
    }
    qpm_interval sums = none;
    for (int64_t c = 0; is_closed && c < self->mesh->cell_count; c++)
        sums = qpm_hull(sums, qpm_exactly(qpm_sum_of_fractions(self, self->u + c * self->count)));
    if (fractions) self->sum.bounds = bounds_of_walls(self, &self->sum, sums);
    return QPM_OK;
}

static void test_bounds_of_sum(qpm_steady *self)
{
    const uint64_t fractions = self->problem->binding->fractions;
    for (int32_t c = 0; fractions && c < self->mesh->cell_count; c++) {
        double net = 0;
        double gross = 0;
        for (int k = 0; k < self->count; k++) {
            net += fractions >> k & 1U ? self->tracers[k].source[c] : 0;
            gross += fractions >> k & 1U ? fabs(self->tracers[k].source[c]) : 0;
        }
        if (fabs(net) > 1e-10 * gross) self->sum.bounds = (qpm_interval){-HUGE_VAL, HUGE_VAL};
    }
}

/* ---- The Jacobian ---- */

/* A sink such as -sqrt(u) or -(u > 0) is far steeper along its chord from 0 than along its tangent, by which a round
 * would overshoot 0. */
static qpm_status look_for_abrupt_sink(qpm_steady *self, int tracer, const double *tangents, qpm_error *error)
{
    qpm_steady_tracer *own = &self->tracers[tracer];
    if (own->is_abrupt || own->bounds.lo != 0 || !(own->reads >> tracer & 1U)) return QPM_OK;
    QPM_TRY(evaluate_with(self, self->u, tracer, tracer, 0, error));
    for (int64_t c = 0; c < self->mesh->cell_count; c++) {
        const double fall = self->x[c] - own->source[c];
        const double value = self->u[c * self->count + tracer];
        own->is_abrupt |= !isfinite(tangents[c]) || (fall > 1e-9 * fabs(self->x[c]) && fall > -2 * tangents[c] * value);
    }
    return QPM_OK;
}

/* Such a tracer's column has the chords, where they are steeper (Patankar). At self->next, which is the state with
 * such tracers raised a little above 0; below that, the sources are linear. */
static qpm_status take_chords(qpm_steady *self, const qpm_steady_group *group, int64_t column, qpm_error *error)
{
    const int64_t cells = self->mesh->cell_count;
    const int tracer = group->members[column];
    double *slopes = group->slopes + column * group->count * cells;
    for (int64_t k = 0; k < group->count; k++) {
        const int64_t row = (column + k) % group->count; /* its own comes first, and chooses for the others */
        QPM_TRY(evaluate_with(self, self->next, group->members[row], tracer, 0, error));
        for (int64_t c = 0; c < cells; c++) {
            const double chord =
                (self->tracers[group->members[row]].source[c] - self->x[c]) / self->next[c * self->count + tracer];
            if (k == 0) self->b[c] = chord < slopes[row * cells + c];
            if (self->b[c] > 0) slopes[row * cells + c] = chord;
        }
    }
    return QPM_OK;
}

static qpm_status linearise(qpm_steady *self, const qpm_steady_group *group, qpm_error *error)
{
    const int64_t cells = self->mesh->cell_count;
    const int64_t count = group->count;
    memcpy(self->next, self->u, (size_t)(cells * self->count) * sizeof *self->u);
    for (const int *k = group->members; k < group->members + count; k++) {
        const double least = self->tracers[*k].unit * qpm_fmax(pow(0.5, (double)self->rounds), 1e-9);
        for (int64_t c = 0; self->tracers[*k].is_abrupt && c < cells; c++)
            self->next[c * self->count + *k] = qpm_fmax(self->u[c * self->count + *k], least);
    }
    for (const int *k = group->members; k < group->members + count; k++)
        QPM_TRY(
            qpm_evaluate_at(self, self->next, &self->problem->binding->source[*k], 1, self->tracers[*k].source, error));
    if (!group->reacts) return QPM_OK;
    QPM_TRY(qpm_evaluate_at(self, self->next, group->derivatives, (int)(count * count), group->slopes, error));
    for (int64_t k = 0; k < count; k++)
        if (self->tracers[group->members[k]].is_abrupt) QPM_TRY(take_chords(self, group, k, error));
    return QPM_OK;
}

static qpm_status evaluate_group(qpm_steady *self, const qpm_steady_group *group, qpm_error *error)
{
    const int64_t cells = self->mesh->cell_count;
    const int64_t count = group->count;
    QPM_TRY(linearise(self, group, error));
    bool is_news = false;
    bool is_abrupt = false;
    for (int64_t k = 0; k < count && group->reacts; k++) {
        const int tracer = group->members[k];
        const qpm_steady_tracer *own = &self->tracers[tracer];
        const bool was_abrupt = own->is_abrupt;
        QPM_TRY(look_for_abrupt_sink(self, tracer, group->slopes + (k * count + k) * cells, error));
        if (own->reads & ~(UINT64_C(1) << tracer)) QPM_TRY(test_bounds(self, tracer, error));
        is_news |= own->is_abrupt != was_abrupt;
        is_abrupt |= own->is_abrupt;
    }
    if (is_news) QPM_TRY(linearise(self, group, error));
    for (int64_t at = 0; group->reacts && at < count * count * cells; at++)
        if (!isfinite(group->slopes[at])) group->slopes[at] = 0;
    if (is_abrupt) qpm_extend_sources(self, group, self->next, self->u);
    return QPM_OK;
}

void qpm_extend_sources(const qpm_steady *self, const qpm_steady_group *group, const double *from, const double *to)
{
    const int64_t cells = self->mesh->cell_count;
    for (int64_t k = 0; group->reacts && k < (int64_t)group->count * group->count; k++) {
        double *source = self->tracers[group->members[k % group->count]].source;
        for (int64_t c = 0, at = group->members[k / group->count]; c < cells; c++, at += self->count)
            source[c] += group->slopes[k * cells + c] * (to[at] - from[at]);
    }
}

qpm_status qpm_evaluate_sources(qpm_steady *self, qpm_error *error)
{
    for (int k = 0; k < self->group_count; k++) QPM_TRY(evaluate_group(self, &self->groups[k], error));
    for (int k = 0; k < self->count; k++)
        for (int32_t c = 0; c < self->mesh->cell_count; c++)
            if (!isfinite(self->tracers[k].source[c]))
                return qpm_fail(error, QPM_ERR_SOLUTION,
                                "the source of %s is NaN or infinite in %s. Check [source], and whether the tracers "
                                "have a steady state; values in [initial] that are closer to it may help",
                                self->problem->primitive_names.words[k], qpm_label_cell(self->problem->mesh, c).text);
    test_bounds_of_sum(self);
    for (const qpm_closed_regions *closed = self->closed; closed < self->closed + self->closed_count; closed++)
        for (int32_t c = 0; c < self->mesh->cell_count; c++)
            if (closed->region[c] >= 0) self->tracers[closed->pivot].source[c] -= closed->surplus[closed->region[c]];
    return QPM_OK;
}
