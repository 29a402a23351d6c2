/* A substep of Rodas3 (Sandu and others, 1997), as an expression. It is of third order and L-stable. With J = df/dy and
 * W = I - h J / 2, its stages are
 *
 *     W k1 = h/2 f(y),                                   W k2 = h/2 f(y) + 2 k1,
 *     W k3 = h/2 f(y + 2 k1) + (k1 - k2) / 2,            W k4 = h/2 f(y + 2 k1 + k3) + (k1 - k2) / 2 - 4/3 k3.
 *
 * The result is y + 2 k1 + k3 + k4, and k4 estimates its error. A decay with h J < -2.8 would pass its level, so a
 * stiff substep takes -3 k4 in place of k4. That is of second order, and for z = h J multiplies by
 * (1 - z) / (1 - z/2)^4 > 0.
 *
 * Entries of J that vanish cost nothing, as products with QPM_ZERO are never made. */
#include "problem/rosenbrock.h"

#include "expression/algebra.h"
#include "problem/rate_laws.h"

typedef qpm_exprs vector;

typedef struct {
    qpm_graph *graph;
    int n; /* the tracers and the time */
    qpm_rate_laws laws;
    vector y;
    qpm_expr h;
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
    return qpm_substitute(self->graph, expr, QPM_INPUT_STAGE, self->n, y->at);
}

/* Rates and changes keep the sums that the rate laws keep, but only to the rounding of their terms, which a fast
 * equilibrium makes far larger than that of y. Then the sum's last tracer takes up the difference. */
static vector keep_sums(const substep *self, vector change)
{
    qpm_graph *graph = self->graph;
    const int count = self->laws.count;
    for (int k = 0; k < count; k++) {
        const qpm_expr own = change.at[k];
        qpm_expr sum = QPM_ZERO;
        qpm_expr gross = QPM_ZERO;
        for (int l = 0; self->kept >> k & 1U && l < k; l++) {
            const qpm_expr weight = qpm_number(graph, self->sums[k * count + l]);
            const qpm_expr part = qpm_multiply(graph, weight, change.at[l]);
            const qpm_expr held = qpm_multiply(graph, weight, self->y.at[l]);
            sum = qpm_add(graph, sum, part);
            if (part != QPM_ZERO) gross = QPM_FORMULA(graph, "gross + abs(part) + abs(held)", gross, part, held);
        }
        if (sum != QPM_ZERO)
            change.at[k] = QPM_FORMULA(graph, "abs(own + sum) > 1e-15*gross ? -sum : own", own, sum, gross);
    }
    return change;
}

/* h/2 f(y + change) */
static vector stage_rates(const substep *self, vector change, qpm_expr half_h)
{
    const vector y = plus(self, self->y, 1, change);
    vector rates;
    for (int k = 0; k < self->n; k++)
        rates.at[k] = qpm_multiply(self->graph, half_h, value_at(self, self->laws.smooth.at[k], &y));
    return keep_sums(self, rates);
}

static void ask_for(substep *self, qpm_expr is_needed, qpm_expr shorter)
{
    const qpm_expr longest = self->longest;
    self->longest =
        QPM_FORMULA(self->graph, "is_needed ? min(shorter, longest) : longest", is_needed, shorter, longest);
}

/* Bit l of reach[k] is set if the rate of tracer k depends on tracer l, perhaps through others. */
static void find_reach(const substep *self, uint64_t *reach)
{
    const int count = self->laws.count;
    for (int k = 0; k < count; k++) reach[k] = qpm_fields_read_by(self->graph, self->laws.sharp.at[k]);
    for (int via = 0; via < count; via++)
        for (int k = 0; k < count; k++) reach[k] |= reach[k] >> via & 1U ? reach[via] : 0;
}

/* Two tracers that feed each other swing or grow at the rate sqrt |J_kl J_lk|, whatever their units. In a longer loop,
 * some J_kl is at least its rate, in units of any sizes. */
static void find_stiffness(substep *self)
{
    qpm_graph *graph = self->graph;
    uint64_t reach[QPM_MAX_STATE];
    find_reach(self, reach);
    for (int k = 0; k < self->laws.count; k++) {
        qpm_expr squares = QPM_ZERO;
        for (int l = 0; l < self->laws.count; l++) {
            const qpm_expr entry = self->matrix[k].at[l];
            const qpm_expr own = self->laws.amounts.at[k];
            const qpm_expr other = self->laws.amounts.at[l];
            const bool is_in_loop = entry != QPM_ZERO && self->matrix[l].at[k] == QPM_ZERO && reach[l] >> k & 1U;
            const qpm_expr pair = is_in_loop
                                      ? QPM_FORMULA(graph, "(entry*(own > 0 ? other/own : 1))^2", entry, own, other)
                                      : qpm_multiply(graph, entry, self->matrix[l].at[k]);
            squares = qpm_add(graph, squares, qpm_apply(graph, QPM_OP_ABS, &pair));
        }
        self->stiffness.at[k] = qpm_apply(graph, QPM_OP_SQRT, &squares);
    }
}

/* Of rates that read their state from the inputs from `first` on. */
static void find_jacobian(substep *self, const vector *rates, int first)
{
    qpm_graph *graph = self->graph;
    for (int k = 0; k < self->laws.count; k++) {
        const uint64_t read = qpm_fields_read_by(graph, self->laws.sharp.at[k]);
        for (int l = 0; l < self->n; l++) {
            const bool counts = l == self->laws.count || read >> l & 1U;
            self->matrix[k].at[l] =
                counts ? value_at(self, qpm_derivative(graph, rates->at[k], first + l), &self->y) : QPM_ZERO;
        }
    }
    find_stiffness(self);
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

/* For linear rates, k4 is (F^3 - 2 F^2 + F) k1 / 3, with F = 1 / W. In a fast decay that part is far larger than the
 * error that it stands for, so it is damped once more. */
static vector estimate_error(const substep *self, vector k1, vector k2, vector k4, qpm_expr weight)
{
    const vector none = {{QPM_ZERO}};
    const vector once = plus(self, none, 0.5, plus(self, k2, -1, k1));
    const vector twice = solve(self, once);
    const vector linear = plus(self, none, 1.0 / 3, plus(self, plus(self, solve(self, twice), -2, twice), 1, once));
    const vector others = plus(self, k4, -1, linear);
    vector error = solve(self, linear);
    for (int k = 0; k < self->n; k++) {
        const qpm_expr damped = error.at[k];
        const qpm_expr rest = others.at[k];
        error.at[k] = QPM_FORMULA(self->graph, "abs(weight)*(abs(damped) + abs(rest))", weight, damped, rest);
    }
    return error;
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
    *error = estimate_error(self, k1, k2, k4, weight);
    for (int k = 0; k < self->n; k++)
        change.at[k] = qpm_add(graph, change.at[k], qpm_multiply(graph, weight, k4.at[k]));
    return change;
}

/* The largest error, over that which is allowed: a thousandth of the change, so that neither units nor an offset count.
 * A short substep, as at the onset of a product, is allowed that of a tenth of the tracer's own time scale, or of the
 * span. The tail of a decay needs to be right only beside what is left, down to 1e-9 of what has gone. */
static qpm_expr weigh_errors(const substep *self, const vector *change, const vector *error)
{
    qpm_graph *graph = self->graph;
    const qpm_expr h = self->h;
    const qpm_expr span = self->laws.span;
    qpm_expr largest = QPM_ZERO;
    for (int k = 0; k < self->laws.count; k++) {
        const qpm_expr u = self->y.at[k];
        const qpm_expr gone = qpm_apply2(graph, QPM_OP_SUBTRACT, u, self->laws.start.at[k]);
        const qpm_expr stiffness = self->stiffness.at[k];
        const qpm_expr step = change->at[k];
        const qpm_expr own = error->at[k];
        const qpm_expr amount = self->laws.amounts.at[k];
        if (step == QPM_ZERO) continue;
        const qpm_expr times = QPM_FORMULA(graph, "max(1/max(h/span, 10*h*stiffness), 1)", h, span, stiffness);
        const qpm_expr least =
            QPM_FORMULA(graph, "1e-5*min(abs(u), abs(gone)) + 1e-9*(abs(u) + abs(gone)) + (1e-20*amount + 1e-290)", u,
                        gone, amount);
        largest =
            QPM_FORMULA(graph, "max(own/(1e-3*times*abs(step) + least), largest)", own, times, step, least, largest);
    }
    return largest;
}

/* A tracer may turn negative only if its rate is negative at 0 too. Otherwise it stops at 0, if that mends no more than
 * rounding, or else the substep is too long. */
static void stop_at_zero(substep *self, vector *end)
{
    qpm_graph *graph = self->graph;
    const qpm_expr h = self->h;
    vector crosses;
    vector stopped = *end;
    for (int k = 0; k < self->laws.count; k++) {
        const qpm_expr u = self->y.at[k];
        const qpm_expr v = end->at[k];
        crosses.at[k] = QPM_FORMULA(graph, "v < 0 && u >= 0", u, v);
        stopped.at[k] = qpm_if(graph, crosses.at[k], QPM_ZERO, v);
    }
    for (int k = 0; k < self->laws.count; k++) {
        const qpm_expr u = self->y.at[k];
        const qpm_expr v = end->at[k];
        const qpm_expr amount = self->laws.amounts.at[k];
        const qpm_expr rate = qpm_substitute(graph, self->laws.timed.at[k], QPM_INPUT_STATE, self->n, stopped.at);
        const qpm_expr stops =
            qpm_if(graph, crosses.at[k], qpm_apply2(graph, QPM_OP_AT_MOST, QPM_ZERO, rate), QPM_ZERO);
        if (u == v) continue;
        ask_for(self, QPM_FORMULA(graph, "stops && v < -1e-14*(u + amount)", stops, u, v, amount),
                QPM_FORMULA(graph, "h*max(u/(u - v), 0.1)*(1 - 1e-9)", h, u, v));
        end->at[k] = qpm_if(graph, stops, QPM_ZERO, v);
    }
}

/* A substep must not pass a switch's band, nor leave its ramp. Otherwise the next try aims at the band, by Newton's
 * rule or, if that has been tried, by the secant. */
static void stop_at_switch(substep *self, const qpm_switch *own, const vector *end)
{
    qpm_graph *graph = self->graph;
    const qpm_expr h = self->h;
    const qpm_expr span = self->laws.span;
    const qpm_expr is_on = own->is_on;
    const qpm_expr is_off = own->is_off;
    const qpm_expr is_ramp = own->is_ramp;
    const qpm_expr width = own->width;
    const qpm_expr drift = own->drift;
    const qpm_expr from = qpm_apply2(graph, QPM_OP_SUBTRACT, own->gap, own->bottom);
    const qpm_expr to = qpm_apply2(graph, QPM_OP_SUBTRACT, value_at(self, own->stage_gap, end), own->bottom);
    const qpm_expr slack =
        QPM_FORMULA(graph, "is_on || is_off ? (is_ramp ? 0 : 1e-7*span/h*abs(to - from)) : 0.01*width", is_on, is_off,
                    is_ramp, span, h, to, from, width);
    const qpm_expr way = QPM_FORMULA(graph, "(is_on || is_off ? 0.5 : to > from ? 1.005 : -0.005)*width - from", is_on,
                                     is_off, to, from, width);
    const qpm_expr newton = QPM_FORMULA(graph, "way*drift > 0 ? way/drift : h", way, drift, h);
    ask_for(self,
            QPM_FORMULA(graph, "(is_off == 0 && to < -slack) || (is_on == 0 && to > width + slack)", is_on, is_off, to,
                        slack, width),
            QPM_FORMULA(graph, "newton < 0.999*h ? newton : h*min(max(way/(to - from), 1e-7), 1 - 1e-12)", newton, h,
                        way, to, from));
}

/* These three write the outputs of a program, and return their number. */
static int write_rates(substep *self, qpm_expr *outputs)
{
    const qpm_rate_laws *laws = &self->laws;
    memcpy(outputs, laws->sharp.at, (size_t)laws->count * sizeof *outputs);
    for (int k = 0; k < laws->switch_count; k++) outputs[laws->count + k] = laws->truths[k];
    return laws->count + laws->switch_count;
}

static int write_slopes(substep *self, qpm_expr *outputs)
{
    const qpm_rate_laws *laws = &self->laws;
    find_jacobian(self, &laws->sharp, QPM_INPUT_STATE);
    for (int k = 0; k < laws->count; k++) {
        outputs[k] = qpm_drift_of(self->graph, laws->sharp.at[k], laws->sharp.at, laws->count);
        outputs[laws->count + k] = self->stiffness.at[k];
    }
    return 2 * laws->count;
}

static int write_substep(substep *self, qpm_expr *outputs)
{
    const qpm_rate_laws *laws = &self->laws;
    vector error;
    find_jacobian(self, &laws->smooth, QPM_INPUT_STAGE);
    self->kept = qpm_find_kept_sums(self->graph, laws->sharp.at, laws->count, self->sums);
    const vector change = keep_sums(self, take_stages(self, &error));
    vector end = plus(self, self->y, 1, change);
    stop_at_zero(self, &end);
    for (int k = 0; k < laws->switch_count; k++) stop_at_switch(self, &laws->switches[k], &end);
    memcpy(outputs, end.at, (size_t)laws->count * sizeof *outputs);
    outputs[laws->count] = weigh_errors(self, &change, &error);
    outputs[laws->count + 1] = self->longest;
    return laws->count + 2;
}

qpm_status qpm_make_reactor(qpm_problem *problem, int group, qpm_reactor *reactor, qpm_columns *columns,
                            qpm_error *error)
{
    qpm_graph *graph = &problem->graph;
    *reactor = (qpm_reactor){0};
    substep self = {.graph = graph};
    qpm_rate_laws *laws = &self.laws;
    vector state = {{QPM_ZERO}};
    vector rates;
    for (int k = 0; k < problem->tracers; k++) {
        if (problem->binding->tracer[k].group != group) continue;
        reactor->members |= UINT64_C(1) << k;
        laws->amounts.at[laws->count] = qpm_number(graph, problem->binding->tracer[k].given_amount);
        state.at[k] = qpm_input(graph, QPM_INPUT_STATE + laws->count);
        rates.at[laws->count++] = problem->reaction[k];
    }
    const int n = reactor->count = laws->count;
    const qpm_reactor_rows rows = qpm_rows_of(reactor);
    for (int k = 0; k < n; k++) {
        rates.at[k] = qpm_substitute(graph, rates.at[k], QPM_INPUT_STATE, problem->tracers, state.at);
        laws->start.at[k] = qpm_input(graph, QPM_INPUT_STATE + rows.start + k);
    }
    for (self.n = 0; self.n <= n; self.n++) self.y.at[self.n] = qpm_input(graph, QPM_INPUT_STATE + self.n);
    self.longest = self.h = qpm_input(graph, QPM_INPUT_STATE + rows.h);
    laws->span = qpm_input(graph, QPM_INPUT_STATE + rows.span);
    qpm_study_rates(graph, rates.at, laws);
    reactor->switches = laws->switch_count;
    self.sums = QPM_NEW(&graph->arena, double, (int64_t)n *n);
    self.matrix = QPM_NEW(&graph->arena, vector, self.n);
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
