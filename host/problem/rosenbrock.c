/* A substep of Rodas3 (Sandu and others, 1997), as an expression. It is of third order and L-stable. With J = df/dy and
 * W = I - h J / 2, its stages are
 *
 *     W k1 = h/2 f(y),                                   W k2 = h/2 f(y) + 2 k1,
 *     W k3 = h/2 f(y + 2 k1) + (k1 - k2) / 2,            W k4 = h/2 f(y + 2 k1 + k3) + (k1 - k2) / 2 - 4/3 k3.
 *
 * The result is y + 2 k1 + k3 + k4, and k4 estimates its error. A decay with h J < -2.8 would pass its level, so a
 * stiff substep takes -3 k4 in place of k4. That is of second order, and multiplies by (1 - z) / (1 - z/2)^4 > 0, z = h
 * J.
 *
 * Entries of J that vanish cost nothing, as products with QPM_ZERO are never made. */
#include "problem/rosenbrock.h"

#include "expression/algebra.h"
#include "problem/rate_laws.h"

typedef struct {
    qpm_expr at[QPM_MAX_STATE];
} vector;

typedef struct {
    qpm_graph *graph;
    int n;
    qpm_rate_laws laws;
    vector y, start, amount;
    qpm_expr h, span;
    uint64_t kept; /* see qpm_find_kept_sums */
    double *sums;
    vector *matrix;   /* J, and then the factors of W */
    vector stiffness; /* of each row of J */
    qpm_expr longest; /* h itself, unless something asks for less */
} substep;

static vector plus(const substep *self, vector a, double weight, vector b)
{
    for (int k = 0; k < self->n; k++)
        a.at[k] = qpm_add(self->graph, a.at[k], qpm_multiply(self->graph, qpm_number(self->graph, weight), b.at[k]));
    return a;
}

static qpm_expr value_at(const substep *self, qpm_expr expr, const vector *y)
{
    return qpm_substitute(self->graph, expr, QPM_INPUT_STATE, self->n, y->at);
}

/* Rates and changes keep the sums that the rate laws keep, but only to the rounding of their terms, which a fast
 * equilibrium makes far larger than that of y. Then the sum's last tracer takes up the difference. */
static vector keep_sums(const substep *self, vector change)
{
    qpm_graph *graph = self->graph;
    for (int k = 0; k < self->n; k++) {
        const qpm_expr own = change.at[k];
        qpm_expr sum = QPM_ZERO;
        qpm_expr gross = QPM_ZERO;
        for (int l = 0; self->kept >> k & 1U && l < k; l++) {
            const qpm_expr part = qpm_multiply(graph, qpm_number(graph, self->sums[k * self->n + l]), change.at[l]);
            sum = qpm_add(graph, sum, part);
            gross = qpm_add(graph, gross, qpm_apply(graph, QPM_OP_ABS, &part));
        }
        if (sum != QPM_ZERO)
            change.at[k] = QPM_FORMULA(graph, "abs(own + sum) > 1e-15*gross ? -sum : own", own, sum, gross);
    }
    return change;
}

static vector rates_at(const substep *self, vector y, qpm_expr factor)
{
    vector rates;
    for (int k = 0; k < self->n; k++)
        rates.at[k] = qpm_multiply(self->graph, factor, value_at(self, self->laws.ramped[k], &y));
    return rates;
}

static vector stage_rates(const substep *self, vector change, qpm_expr half_h)
{
    return keep_sums(self, rates_at(self, plus(self, self->y, 1, change), half_h));
}

static void ask_for(substep *self, qpm_expr is_needed, qpm_expr shorter)
{
    const qpm_expr longest = self->longest;
    self->longest =
        QPM_FORMULA(self->graph, "is_needed ? min(shorter, longest) : longest", is_needed, shorter, longest);
}

/* Two tracers that feed each other swing or grow at the rate sqrt |J_kl J_lk|, whatever their units. */
static void find_jacobian(substep *self, const qpm_expr *rates)
{
    qpm_graph *graph = self->graph;
    for (int k = 0; k < self->n; k++) {
        const uint64_t read = qpm_fields_read_by(graph, rates[k]);
        for (int l = 0; l < self->n; l++)
            self->matrix[k].at[l] = read >> l & 1U ? qpm_derivative(graph, rates[k], QPM_INPUT_STATE + l) : QPM_ZERO;
    }
    for (int k = 0; k < self->n; k++) {
        qpm_expr squares = QPM_ZERO;
        for (int l = 0; l < self->n; l++) {
            const qpm_expr pair = qpm_multiply(graph, self->matrix[k].at[l], self->matrix[l].at[k]);
            squares = qpm_add(graph, squares, qpm_apply(graph, QPM_OP_ABS, &pair));
        }
        self->stiffness.at[k] = qpm_apply(graph, QPM_OP_SQRT, &squares);
    }
}

/* Elimination without exchanges. The matrix gets the pivots' inverses, and minus the other entries of both factors. An
 * implicit step would damp what grows fast, which shows in a small pivot. So does one that rounding has ruined. */
static void factorise(substep *self, qpm_expr half_h)
{
    qpm_graph *graph = self->graph;
    vector *m = self->matrix;
    for (int k = 0; k < self->n; k++)
        for (int l = 0; l < self->n; l++) m[k].at[l] = qpm_multiply(graph, half_h, m[k].at[l]);
    for (int k = 0; k < self->n; k++) {
        const qpm_expr entry = m[k].at[k];
        const qpm_expr stiffness = self->stiffness.at[k];
        const qpm_expr pivot = QPM_FORMULA(graph, "1 - entry", entry);
        if (entry != QPM_ZERO)
            ask_for(self, QPM_FORMULA(graph, "pivot < 0.5 + 1e-13*half_h*stiffness", pivot, half_h, stiffness),
                    QPM_FORMULA(graph, "half_h/2", half_h));
        m[k].at[k] = QPM_FORMULA(graph, "1/pivot", pivot);
        for (int row = k + 1; row < self->n; row++) {
            m[row].at[k] = qpm_multiply(graph, m[row].at[k], m[k].at[k]);
            for (int l = k + 1; l < self->n; l++)
                m[row].at[l] = qpm_add(graph, m[row].at[l], qpm_multiply(graph, m[row].at[k], m[k].at[l]));
        }
    }
}

static vector solve(const substep *self, vector b)
{
    qpm_graph *graph = self->graph;
    const vector *m = self->matrix;
    for (int k = 0; k < self->n; k++)
        for (int l = 0; l < k; l++) b.at[k] = qpm_add(graph, b.at[k], qpm_multiply(graph, m[k].at[l], b.at[l]));
    for (int k = self->n - 1; k >= 0; k--) {
        for (int l = k + 1; l < self->n; l++)
            b.at[k] = qpm_add(graph, b.at[k], qpm_multiply(graph, m[k].at[l], b.at[l]));
        b.at[k] = qpm_multiply(graph, b.at[k], m[k].at[k]);
    }
    return b;
}

/* Returns the change of y. */
static vector take_stages(substep *self, vector *error)
{
    qpm_graph *graph = self->graph;
    const vector none = {{QPM_ZERO}};
    const qpm_expr h = self->h;
    const qpm_expr half_h = QPM_FORMULA(graph, "0.5*h", h);
    factorise(self, half_h);
    const vector first = stage_rates(self, none, half_h);
    const vector k1 = solve(self, first);
    const vector k2 = solve(self, plus(self, first, 2, k1));
    const vector shared = plus(self, k1, -1, k2);
    vector change = plus(self, none, 2, k1);
    const vector k3 = solve(self, plus(self, stage_rates(self, change, half_h), 0.5, shared));
    change = plus(self, change, 1, k3);
    const vector last = plus(self, stage_rates(self, change, half_h), 0.5, shared);
    const vector k4 = solve(self, plus(self, last, -4.0 / 3, k3));

    qpm_expr stiffest = QPM_ZERO;
    for (int k = 0; k < self->n; k++) stiffest = qpm_apply2(graph, QPM_OP_MAX, self->stiffness.at[k], stiffest);
    const qpm_expr weight = QPM_FORMULA(graph, "h*stiffest > 1 ? -3 : 1", h, stiffest);
    for (int k = 0; k < self->n; k++) error->at[k] = qpm_multiply(graph, weight, k4.at[k]);
    return plus(self, change, 1, *error);
}

/* The largest error, over that which is allowed: a thousandth of the change, so that neither units nor an offset count.
 * A short substep, as at a switch, is allowed that of a tenth of the tracer's own time scale, or of the span. */
static qpm_expr weigh_errors(const substep *self, const vector *change, const vector *error)
{
    qpm_graph *graph = self->graph;
    const qpm_expr h = self->h;
    const qpm_expr span = self->span;
    qpm_expr largest = QPM_ZERO;
    for (int k = 0; k < self->n; k++) {
        const qpm_expr u = self->y.at[k];
        const qpm_expr start = self->start.at[k];
        const qpm_expr stiffness = self->stiffness.at[k];
        const qpm_expr step = change->at[k];
        const qpm_expr own = error->at[k];
        const qpm_expr amount = self->amount.at[k];
        if (own == QPM_ZERO) continue;
        const qpm_expr times = QPM_FORMULA(graph, "max(1/max(h/span, 10*h*stiffness), 1)", h, span, stiffness);
        const qpm_expr allowed =
            QPM_FORMULA(graph, "1e-3*times*abs(step) + 1e-6*abs(u - start) + 1e-9*(abs(u) + amount) + 1e-290", times,
                        step, u, start, amount);
        largest = QPM_FORMULA(graph, "max(abs(own)/allowed, largest)", own, allowed, largest);
    }
    return largest;
}

/* A tracer may turn negative only if its rate is negative at 0 too. Otherwise it stops at 0, if that mends no more than
 * rounding, or else the substep is too long. Returns the rates with each such tracer at 0. */
static vector stop_at_zero(substep *self, vector *end)
{
    qpm_graph *graph = self->graph;
    const qpm_expr h = self->h;
    vector crosses;
    vector stopped;
    for (int k = 0; k < self->n; k++) {
        const qpm_expr u = self->y.at[k];
        const qpm_expr v = end->at[k];
        crosses.at[k] = QPM_FORMULA(graph, "v < 0 && u >= 0", u, v);
        stopped.at[k] = qpm_if(graph, crosses.at[k], QPM_ZERO, v);
    }
    const vector rates = rates_at(self, stopped, qpm_number(graph, 1));
    for (int k = 0; k < self->n; k++) {
        const qpm_expr u = self->y.at[k];
        const qpm_expr v = end->at[k];
        const qpm_expr amount = self->amount.at[k];
        const qpm_expr stops =
            qpm_if(graph, crosses.at[k], qpm_apply2(graph, QPM_OP_AT_MOST, QPM_ZERO, rates.at[k]), 0);
        if (u == v) continue;
        ask_for(self, QPM_FORMULA(graph, "stops && v < -1e-14*(u + amount)", stops, u, v, amount),
                QPM_FORMULA(graph, "h*min(max(u/(u - v), 0.1), 0.7)", h, u, v));
        end->at[k] = qpm_if(graph, stops, QPM_ZERO, v);
    }
    return rates;
}

/* A substep may pass a switch by as much as the rates beyond it do in a ten-millionth of the span, or end on its ramp.
 * Otherwise the next try stops just short of it. */
static void stop_at_switch(substep *self, const qpm_switch *own, const vector *end, const vector *end_rates)
{
    qpm_graph *graph = self->graph;
    const qpm_expr h = self->h;
    const qpm_expr span = self->span;
    const qpm_expr truth = own->truth;
    const qpm_expr gap = own->gap;
    const qpm_expr drift = qpm_drift_of(graph, gap, self->laws.ramped, self->n);
    const qpm_expr last_gap = value_at(self, gap, end);
    const qpm_expr size = value_at(self, own->size, end);
    const qpm_expr ramp = value_at(self, own->ramp, end);
    qpm_expr last_drift = QPM_ZERO;
    for (int k = 0; k < self->n; k++) {
        const qpm_expr slope = value_at(self, qpm_derivative(graph, gap, QPM_INPUT_STATE + k), end);
        last_drift = qpm_add(graph, last_drift, qpm_multiply(graph, slope, end_rates->at[k]));
    }
    const qpm_expr onwards = QPM_FORMULA(graph, "1 - 2*truth", truth);
    const qpm_expr allowed = QPM_FORMULA(graph, "max(1e-7*span*onwards*last_drift, 0) + max(onwards*ramp, 4e-16*size)",
                                         span, onwards, last_drift, ramp, size);
    ask_for(self, QPM_FORMULA(graph, "onwards*last_gap > allowed", onwards, last_gap, allowed),
            QPM_FORMULA(graph, "onwards*drift > 0 ? min(max(-0.999*gap/drift, 1e-3*h), 0.7*h) : h/4", onwards, drift,
                        gap, h));
}

/* These three write the outputs of a program, and return their number. */
static int write_rates(substep *self, qpm_expr *outputs)
{
    memcpy(outputs, self->laws.sharp, (size_t)self->n * sizeof *outputs);
    for (int k = 0; k < self->laws.switch_count; k++) outputs[self->n + k] = self->laws.switches[k].truth;
    return self->n + self->laws.switch_count;
}

static int write_slopes(substep *self, qpm_expr *outputs)
{
    find_jacobian(self, self->laws.sharp);
    for (int k = 0; k < self->n; k++) {
        outputs[k] = qpm_drift_of(self->graph, self->laws.sharp[k], self->laws.sharp, self->n);
        outputs[self->n + k] = self->stiffness.at[k];
    }
    return 2 * self->n;
}

static int write_substep(substep *self, qpm_expr *outputs)
{
    vector error;
    find_jacobian(self, self->laws.ramped);
    self->kept = qpm_find_kept_sums(self->graph, self->laws.sharp, self->n, self->sums);
    const vector change = keep_sums(self, take_stages(self, &error));
    vector end = plus(self, self->y, 1, change);
    const vector end_rates = stop_at_zero(self, &end);
    for (int k = 0; k < self->laws.switch_count; k++) stop_at_switch(self, &self->laws.switches[k], &end, &end_rates);
    memcpy(outputs, end.at, (size_t)self->n * sizeof *outputs);
    outputs[self->n] = weigh_errors(self, &change, &error);
    outputs[self->n + 1] = self->longest;
    return self->n + 2;
}

qpm_status qpm_make_reactor(qpm_problem *problem, int group, qpm_reactor *reactor, qpm_columns *columns,
                            qpm_error *error)
{
    qpm_graph *graph = &problem->graph;
    *reactor = (qpm_reactor){0};
    substep self = {.graph = graph};
    vector state = {{QPM_ZERO}};
    vector rates;
    for (int k = 0; k < problem->tracers; k++) {
        if (problem->binding->tracer[k].group != group) continue;
        reactor->members |= UINT64_C(1) << k;
        self.amount.at[self.n] = qpm_number(graph, problem->binding->tracer[k].given_amount);
        self.y.at[self.n] = state.at[k] = qpm_input(graph, QPM_INPUT_STATE + self.n);
        rates.at[self.n++] = problem->reaction[k];
    }
    const int n = reactor->count = self.n;
    for (int k = 0; k < n; k++) {
        rates.at[k] = qpm_substitute(graph, rates.at[k], QPM_INPUT_STATE, problem->tracers, state.at);
        self.start.at[k] = qpm_input(graph, QPM_INPUT_STATE + n + k);
    }
    self.longest = self.h = qpm_input(graph, QPM_INPUT_STATE + 2 * n);
    self.span = qpm_input(graph, QPM_INPUT_STATE + 2 * n + 1);
    self.laws = qpm_study_rates(graph, rates.at, self.amount.at, n, self.span);
    reactor->switches = self.laws.switch_count;
    self.sums = QPM_NEW(&graph->arena, double, (int64_t)n *n);
    self.matrix = QPM_NEW(&graph->arena, vector, n);
    qpm_expr *outputs = QPM_NEW(&graph->arena, qpm_expr, 2 * n + reactor->switches + 2);
    if (graph->arena.failed) return qpm_out_of_memory(error, "preparing the reactions");
    int (*const write[QPM_REACTOR_PROGRAMS])(substep *, qpm_expr *) = {write_rates, write_slopes, write_substep};
    columns->count = 0;
    for (int k = 0; k < QPM_REACTOR_PROGRAMS; k++) {
        qpm_program *program = &reactor->programs[k];
        QPM_TRY(qpm_compile_large(graph, outputs, write[k](&self, outputs), columns, &graph->arena, program, error));
        if (program->registers > reactor->registers) reactor->registers = program->registers;
    }
    return QPM_OK;
}
