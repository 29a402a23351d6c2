#include "problem/rate_laws.h"

#include "expression/algebra.h"
#include "expression/parser.h"

typedef struct {
    qpm_graph *graph;
    qpm_rate_laws *laws;
    qpm_exprs plain; /* with the state's time, one kind of switch, and roots as they are given */
    qpm_expr *nodes; /* of the switches in those */
    qpm_expr *now;   /* their values, on a ramp too */
    qpm_expr forced, value;
} study;

/* Leaves only one kind of switch, a < b. */
static qpm_expr spell_out(qpm_graph *graph, qpm_expr old, const qpm_expr *operands, void *context)
{
    const qpm_node node = graph->nodes[old];
    const qpm_expr a = operands[0];
    const qpm_expr b = operands[1];
    (void)context;
    if (!(node.depends & QPM_ON_STATE)) return old;
    if (node.operation == QPM_OP_AT_MOST) return QPM_FORMULA(graph, "(b < a) == 0", a, b);
    return node.operation == QPM_OP_SIGN ? QPM_FORMULA(graph, "a == 0 ? 0 : 2*(a > 0) - 1", a) : QPM_NO_EXPR;
}

/* Steps end at the jumps of data in time, so what jumps keeps the t of the span's middle. */
static qpm_expr follow_time(qpm_graph *graph, qpm_expr old, const qpm_expr *operands, void *context)
{
    const int operation = graph->nodes[old].operation;
    const bool jumps = (operation >= QPM_OP_LESS && operation <= QPM_OP_EQUAL) ||
                       (operation >= QPM_OP_SIGN && operation <= QPM_OP_MOD);
    (void)operands;
    if (operation == QPM_OP_TIME) return qpm_input(graph, QPM_INPUT_STATE + *(int *)context);
    return jumps && !qpm_depends(graph, old, QPM_ON_STATE) ? old : QPM_NO_EXPR;
}

/* The exponent of a root or a fractional power of the tracers, or QPM_NO_EXPR. */
static qpm_expr exponent_of(qpm_graph *graph, qpm_expr expr, const qpm_expr *operands)
{
    const qpm_node node = graph->nodes[expr];
    if (!node.operand_count || !qpm_depends(graph, node.operand[0], QPM_ON_STATE)) return QPM_NO_EXPR;
    if (node.operation == QPM_OP_SQRT || node.operation == QPM_OP_CBRT)
        return qpm_number(graph, node.operation == QPM_OP_SQRT ? 0.5 : 1.0 / 3);
    if (node.operation != QPM_OP_POWER) return QPM_NO_EXPR;
    const qpm_node p = graph->nodes[operands[1]];
    return p.depends || (p.number > 0 && p.number != floor(p.number)) ? operands[1] : QPM_NO_EXPR;
}

/* Such a power of a negative number counts as 0. */
static qpm_expr clamp_root(qpm_graph *graph, qpm_expr old, const qpm_expr *operands, void *context)
{
    const qpm_expr a = operands[0];
    const qpm_expr p = exponent_of(graph, old, operands);
    const int operation = graph->nodes[old].operation;
    (void)context;
    if (p == QPM_NO_EXPR || operation == QPM_OP_CBRT) return QPM_NO_EXPR;
    if (operation == QPM_OP_SQRT) return QPM_FORMULA(graph, "sqrt(max(a, 0))", a);
    return QPM_FORMULA(graph, "a > 0 || p <= 0 || p == floor(p) ? a^p : 0", a, p);
}

static bool is_truth(const qpm_graph *graph, qpm_expr expr)
{
    const qpm_node *node = &graph->nodes[expr];
    if (node->operation == QPM_OP_SELECT) return is_truth(graph, node->operand[1]) && is_truth(graph, node->operand[2]);
    if (node->operation == QPM_OP_NUMBER) return node->number == 0 || node->number == 1;
    return node->operation == QPM_OP_LESS || node->operation == QPM_OP_AT_MOST || node->operation == QPM_OP_EQUAL;
}

/* On a ramp, a truth lies between 0 and 1, and a choice mixes its branches. One that has no weight may be NaN. */
static qpm_expr mix_branches(qpm_graph *graph, qpm_expr old, const qpm_expr *operands)
{
    const qpm_node node = graph->nodes[old];
    const qpm_expr w = operands[0];
    const qpm_expr a = operands[1];
    const qpm_expr b = operands[2];
    const bool is_negation = node.operation == QPM_OP_EQUAL && a == QPM_ZERO;
    if (!(is_negation || node.operation == QPM_OP_SELECT) || is_truth(graph, w) || !is_truth(graph, node.operand[0]))
        return QPM_NO_EXPR;
    if (is_negation) return QPM_FORMULA(graph, "1 - w", w);
    const qpm_expr mixed = QPM_FORMULA(graph, "w*a + (1 - w)*b", w, a, b);
    bool may_fail = false;
    for (int k = 1; k < 3; k++) {
        const bool *is_part = qpm_parts_of(graph, node.operand[k]);
        for (qpm_expr part = 0; is_part && part <= node.operand[k]; part++)
            may_fail |= is_part[part] &&
                        (graph->nodes[part].operation == QPM_OP_DIVIDE || graph->nodes[part].operation >= QPM_OP_POWER);
        qpm_release(&graph->arena, is_part);
    }
    return may_fail ? QPM_FORMULA(graph, "w == 1 ? a : w == 0 ? b : mixed", w, a, b, mixed) : mixed;
}

static int switch_at(const study *self, qpm_expr node)
{
    int k = self->laws->switch_count - 1;
    while (k >= 0 && self->nodes[k] != node) k--;
    return k;
}

/* The rates at the substep's start, with one node forced, or with the switches on their ramps. */
static qpm_expr at_start(qpm_graph *graph, qpm_expr old, const qpm_expr *operands, void *context)
{
    const study *self = context;
    if (old == self->forced) return self->value;
    if (self->forced == QPM_NO_EXPR && switch_at(self, old) >= 0) return self->now[switch_at(self, old)];
    const qpm_expr mixed = mix_branches(graph, old, operands);
    return mixed != QPM_NO_EXPR ? mixed : clamp_root(graph, old, operands, NULL);
}

qpm_expr qpm_drift_of(qpm_graph *graph, qpm_expr expr, const qpm_expr *rates, int count)
{
    const uint64_t read = qpm_fields_read_by(graph, expr);
    qpm_expr sum = QPM_ZERO;
    for (int k = 0; k < count; k++)
        if (k == QPM_MAX_STATE || read >> k & 1U)
            sum = qpm_add(graph, sum, qpm_multiply(graph, qpm_derivative(graph, expr, QPM_INPUT_STATE + k), rates[k]));
    return sum;
}

static qpm_expr drift_if(study self, qpm_expr expr, qpm_expr forced, double value)
{
    qpm_exprs rates;
    self.forced = forced;
    self.value = qpm_number(self.graph, value);
    qpm_rewrite(self.graph, self.plain.at, self.laws->count + 1, at_start, &self, rates.at);
    return qpm_drift_of(self.graph, expr, rates.at, self.laws->count + 1);
}

/* How much an expression changes if the tracers do by these sizes. */
static qpm_expr scale_of(const study *self, qpm_expr expr, const qpm_exprs *sizes)
{
    qpm_graph *graph = self->graph;
    qpm_expr scale = QPM_ZERO;
    for (int k = 0; k < self->laws->count; k++) {
        const qpm_expr part = qpm_multiply(graph, qpm_derivative(graph, expr, QPM_INPUT_STATE + k), sizes->at[k]);
        scale = qpm_add(graph, scale, qpm_apply(graph, QPM_OP_ABS, &part));
    }
    return scale;
}

static qpm_expr at_span_start(const study *self, qpm_expr expr)
{
    return qpm_substitute(self->graph, expr, QPM_INPUT_STATE, self->laws->count, self->laws->start.at);
}

/* A ramp lies on the side from which g comes, so that a sink stops at its level and not beyond. From the level itself,
 * it lies where the tracers are larger. Where both sides push, g rests within 1e-8 of its scale from 0. The band of any
 * other switch lies beyond it. */
static void place_band(study *self, int k)
{
    qpm_graph *graph = self->graph;
    qpm_switch *own = &self->laws->switches[k];
    qpm_expr sides[2];
    qpm_rewrite(graph,
                (const qpm_expr[]){graph->nodes[self->nodes[k]].operand[0], graph->nodes[self->nodes[k]].operand[1]}, 2,
                clamp_root, NULL, sides);
    const qpm_expr a = sides[0];
    const qpm_expr b = sides[1];
    const qpm_expr span = self->laws->span;
    const qpm_expr truth = own->truth = QPM_FORMULA(graph, "a < b", a, b);
    const qpm_expr gap = own->gap = QPM_FORMULA(graph, "b - a", a, b);
    const qpm_expr on = drift_if(*self, gap, self->nodes[k], 1);
    const qpm_expr off = drift_if(*self, gap, self->nodes[k], 0);
    const qpm_expr is_ramp = own->is_ramp = on == off ? QPM_ZERO : QPM_FORMULA(graph, "off > on", on, off);
    const qpm_expr scale = scale_of(self, gap, &self->laws->amounts);
    const qpm_expr first = at_span_start(self, gap);
    const qpm_expr slope = qpm_drift_of(graph, gap, self->laws->amounts.at, self->laws->count);
    const qpm_expr push = QPM_FORMULA(graph, "scale > 0 ? max(min(off, -on), 0)/scale : 0", on, off, scale);
    const qpm_expr travel = QPM_FORMULA(graph, "is_ramp ? (off - on)/(1e7/span + 1e8*push) : 1e-7*span*abs(on)",
                                        is_ramp, on, off, span, push);
    const qpm_expr width = own->width =
        QPM_FORMULA(graph, "max(travel, 1e-11*(abs(a) + abs(b)) + 1e-200)", travel, a, b);
    const qpm_expr bottom = own->bottom =
        QPM_FORMULA(graph, "(is_ramp ? (first == 0 ? slope < 0 && off > 0 : first < 0) : truth) ? -width : 0", is_ramp,
                    first, slope, off, truth, width);
    self->now[k] = QPM_FORMULA(graph, "is_ramp ? min(max((gap - bottom)/width, 0), 1) : truth", is_ramp, gap, bottom,
                               width, truth);
    own->jump = QPM_FORMULA(graph, "off - on", on, off);
}

/* A switch on its ramp stays there if the other rates let g come to rest within it. */
static void choose_mode(const study *self, qpm_switch *own)
{
    qpm_graph *graph = self->graph;
    const qpm_expr jump = own->jump;
    const qpm_expr drift = own->drift = drift_if(*self, own->gap, QPM_NO_EXPR, 0);
    const qpm_expr is_ramp = own->is_ramp;
    const qpm_expr truth = own->truth;
    const qpm_expr u =
        qpm_apply2(graph, QPM_OP_DIVIDE, qpm_apply2(graph, QPM_OP_SUBTRACT, own->gap, own->bottom), own->width);
    const qpm_expr rest = QPM_FORMULA(graph, "u > 1 ? 2 : u < 0 ? -1 : u + drift/jump", u, drift, jump);
    own->is_on = QPM_FORMULA(graph, "is_ramp ? rest > 1.001 : truth", is_ramp, rest, truth);
    own->is_off = QPM_FORMULA(graph, "is_ramp ? rest < -0.001 : 1 - truth", is_ramp, rest, truth);
}

/* The abs or the max(., 0) that guards a root keeps the branch that it has `now`. */
static qpm_expr without_guard(qpm_graph *graph, qpm_expr now, qpm_expr guarded)
{
    const qpm_node guard = graph->nodes[guarded];
    const bool is_max = guard.operation == QPM_OP_MAX && (guard.operand[0] == QPM_ZERO || guard.operand[1] == QPM_ZERO);
    if ((!is_max && guard.operation != QPM_OP_ABS) || graph->nodes[now].operation != guard.operation) return guarded;
    const qpm_expr a = guard.operand[guard.operand[0] == QPM_ZERO];
    const qpm_expr first = graph->nodes[now].operand[guard.operand[0] == QPM_ZERO];
    return QPM_FORMULA(graph, "first >= 0 ? a : guarded", first, a, guarded);
}

/* The slope of a root has no bound at 0, so near there it becomes a line, which a stage may follow below 0. Where a
 * sink runs out with nothing to feed it, the line starts sooner, which saves the many substeps of its last instants. So
 * it does for the root of a difference, whose terms the error is measured against. */
static qpm_expr smooth_root(const study *self, qpm_expr old, const qpm_expr *operands, qpm_expr p)
{
    qpm_graph *graph = self->graph;
    const qpm_node node = graph->nodes[old];
    qpm_expr given[2];
    qpm_rewrite(graph, node.operand, 2, clamp_root, NULL, given);
    const qpm_expr q = node.operation == QPM_OP_POWER ? given[1] : p;
    const qpm_expr now = given[0];
    const qpm_expr on = drift_if(*self, now, old, 1);
    const qpm_expr off = drift_if(*self, now, old, 0);
    const qpm_expr first = at_span_start(self, now);
    const qpm_expr scale = scale_of(self, now, &self->laws->amounts);
    const qpm_expr size = scale_of(self, now, &self->laws->start);
    const qpm_expr edge = QPM_FORMULA(
        graph,
        "(off <= 0 && on < off ? 1e-4 : 1e-6)*abs(first) + 1e-7*max(size - abs(first), 0) + (1e-15*scale + 1e-200)", on,
        off, first, size, scale);
    const qpm_expr a = without_guard(graph, now, operands[0]);
    const qpm_expr line = QPM_FORMULA(graph, "edge^(q - 1)*a", edge, q, a);
    const qpm_expr root = qpm_apply(graph, node.operation, (const qpm_expr[]){a, operands[1], a});
    if (node.operation == QPM_OP_CBRT) return QPM_FORMULA(graph, "abs(a) > edge ? root : line", a, edge, root, line);
    return QPM_FORMULA(graph, "a > edge || q <= 0 || (a < 0 && q == floor(q)) ? root : a > 0 || now >= 0 ? line : 0", a,
                       edge, q, root, now, line);
}

static qpm_expr in_stage(qpm_graph *graph, qpm_expr old, const qpm_expr *operands, void *context)
{
    const study *self = context;
    const qpm_node node = graph->nodes[old];
    if (!(node.depends & QPM_ON_STATE)) return old;
    if (node.operation == QPM_OP_INPUT) return qpm_input(graph, (int)node.number - QPM_INPUT_STATE + QPM_INPUT_STAGE);
    const qpm_expr p = exponent_of(graph, old, operands);
    if (p != QPM_NO_EXPR) return smooth_root(self, old, operands, p);
    if (switch_at(self, old) < 0) return mix_branches(graph, old, operands);
    qpm_switch *own = &self->laws->switches[switch_at(self, old)];
    own->stage_gap = qpm_apply2(graph, QPM_OP_SUBTRACT, operands[1], operands[0]);
    if (own->is_ramp == QPM_ZERO) return own->truth;
    const qpm_expr u =
        qpm_apply2(graph, QPM_OP_DIVIDE, qpm_apply2(graph, QPM_OP_SUBTRACT, own->stage_gap, own->bottom), own->width);
    return qpm_if(graph, own->is_on, qpm_number(graph, 1), qpm_if(graph, own->is_off, QPM_ZERO, u));
}

static qpm_expr note_switch(qpm_graph *graph, qpm_expr old, const qpm_expr *operands, void *context)
{
    study *self = context;
    (void)operands;
    if (graph->nodes[old].operation == QPM_OP_LESS && qpm_depends(graph, old, QPM_ON_STATE) &&
        QPM_RESERVE(&graph->arena, self->nodes, self->laws->switch_count + 1))
        self->nodes[self->laws->switch_count++] = old;
    return old;
}

void qpm_study_rates(qpm_graph *graph, const qpm_expr *rates, qpm_rate_laws *laws)
{
    int n = laws->count;
    study self = {.graph = graph, .laws = laws};
    qpm_rewrite(graph, rates, n, spell_out, NULL, self.plain.at);
    qpm_rewrite(graph, self.plain.at, n, note_switch, &self, self.plain.at);
    laws->truths = QPM_NEW(&graph->arena, qpm_expr, laws->switch_count);
    laws->switches = QPM_NEW(&graph->arena, qpm_switch, laws->switch_count);
    self.now = QPM_NEW(&graph->arena, qpm_expr, laws->switch_count);
    if (graph->arena.failed) return;
    qpm_rewrite(graph, self.plain.at, n, clamp_root, NULL, laws->sharp.at);
    qpm_rewrite(graph, self.nodes, laws->switch_count, clamp_root, NULL, laws->truths);

    qpm_rewrite(graph, self.plain.at, n, follow_time, &n, self.plain.at);
    qpm_rewrite(graph, self.nodes, laws->switch_count, follow_time, &n, self.nodes);
    self.plain.at[n] = qpm_number(graph, 1);
    qpm_rewrite(graph, self.plain.at, n + 1, clamp_root, NULL, laws->timed.at);
    for (int k = 0; k < laws->switch_count; k++) place_band(&self, k);
    for (int k = 0; k < laws->switch_count; k++) choose_mode(&self, &laws->switches[k]);
    qpm_rewrite(graph, self.plain.at, n + 1, in_stage, &self, laws->smooth.at);
}
