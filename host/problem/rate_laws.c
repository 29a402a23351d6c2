#include "problem/rate_laws.h"

#include "expression/algebra.h"
#include "expression/parser.h"

/* Leaves only one kind of switch, a < b. */
static qpm_expr spell_out(qpm_graph *graph, qpm_expr old, const qpm_expr *operands, void *context)
{
    const qpm_node node = graph->nodes[old];
    const qpm_expr a = operands[0];
    const qpm_expr b = operands[1];
    (void)context;
    if (!(node.depends & QPM_ON_STATE)) return old;
    if (node.operation == QPM_OP_AT_MOST) return QPM_FORMULA(graph, "(b < a) == 0", a, b);
    if (node.operation == QPM_OP_SIGN) return QPM_FORMULA(graph, "a == 0 ? 0 : 2*(a > 0) - 1", a);
    if (node.operation == QPM_OP_SQRT) return QPM_FORMULA(graph, "a > 0 ? sqrt(max(a, 0)) : 0", a);
    const double exponent = node.operation == QPM_OP_POWER && qpm_is_number(graph, b) ? graph->nodes[b].number : 0;
    return exponent > 0 && exponent != floor(exponent) ? QPM_FORMULA(graph, "a > 0 ? max(a, 0)^b : 0", a, b)
                                                       : QPM_NO_EXPR;
}

static bool is_truth(const qpm_graph *graph, qpm_expr expr)
{
    const qpm_node *node = &graph->nodes[expr];
    if (node->operation == QPM_OP_SELECT) return is_truth(graph, node->operand[1]) && is_truth(graph, node->operand[2]);
    if (node->operation == QPM_OP_NUMBER) return node->number == 0 || node->number == 1;
    return node->operation == QPM_OP_LESS || node->operation == QPM_OP_AT_MOST || node->operation == QPM_OP_EQUAL;
}

typedef struct {
    qpm_expr old, value;
} replacement;

/* Truths may then lie between 0 and 1, and a choice mixes its branches. The context ends with QPM_NO_EXPR. */
static qpm_expr replace_switches(qpm_graph *graph, qpm_expr old, const qpm_expr *operands, void *context)
{
    for (const replacement *own = context; own->old != QPM_NO_EXPR; own++)
        if (own->old == old) return own->value;
    const qpm_node node = graph->nodes[old];
    const qpm_expr w = operands[0];
    const qpm_expr a = operands[1];
    const qpm_expr b = operands[2];
    const bool is_negation = node.operation == QPM_OP_EQUAL && a == QPM_ZERO;
    if (!(is_negation || node.operation == QPM_OP_SELECT) || is_truth(graph, w) || !is_truth(graph, node.operand[0]))
        return QPM_NO_EXPR;
    return is_negation ? QPM_FORMULA(graph, "1 - w", w)
                       : QPM_FORMULA(graph, "w == 1 ? a : w == 0 ? b : w*a + (1 - w)*b", w, a, b);
}

qpm_expr qpm_drift_of(qpm_graph *graph, qpm_expr gap, const qpm_expr *rates, int count)
{
    const uint64_t read = qpm_fields_read_by(graph, gap);
    qpm_expr sum = QPM_ZERO;
    for (int k = 0; k < count; k++)
        if (read >> k & 1U)
            sum = qpm_add(graph, sum, qpm_multiply(graph, qpm_derivative(graph, gap, QPM_INPUT_STATE + k), rates[k]));
    return sum;
}

static qpm_expr drift_if(qpm_graph *graph, const qpm_rate_laws *laws, const qpm_switch *own, bool truth)
{
    replacement forced[] = {{own->truth, qpm_number(graph, truth)}, {QPM_NO_EXPR, QPM_NO_EXPR}};
    qpm_expr rates[QPM_MAX_STATE];
    qpm_rewrite(graph, laws->sharp, laws->count, replace_switches, forced, rates);
    return qpm_drift_of(graph, own->gap, rates, laws->count);
}

/* The ramp lies on the side that pushes harder, so that a sink stops at its level and not beyond. Where both push, the
 * solution rests within it, at most 1e-8 of the tracers' size from the level. Returns the truth. */
static qpm_expr add_ramp(qpm_graph *graph, const qpm_rate_laws *laws, qpm_switch *own, const qpm_expr *amounts,
                         qpm_expr span)
{
    const qpm_expr on = drift_if(graph, laws, own, true);
    const qpm_expr off = drift_if(graph, laws, own, false);
    const qpm_expr truth = own->truth;
    const qpm_expr gap = own->gap;
    const qpm_expr size = own->size;
    if (on == off) return truth;
    qpm_expr scale = QPM_ZERO;
    for (int k = 0; k < laws->count; k++) {
        const qpm_expr part = qpm_multiply(graph, qpm_derivative(graph, gap, QPM_INPUT_STATE + k), amounts[k]);
        scale = qpm_add(graph, scale, qpm_apply(graph, QPM_OP_ABS, &part));
    }
    const qpm_expr push = QPM_FORMULA(graph, "scale > 0 ? max(min(off, -on), 0)/scale : 0", on, off, scale);
    const qpm_expr time = QPM_FORMULA(graph, "1/(1e7/span + 1e8*push)", span, push);
    const qpm_expr width = QPM_FORMULA(graph, "max(time*(off - on), 1e-10*size + 1e-200)", time, on, off, size);
    const qpm_expr holds = QPM_FORMULA(graph, "off > on", on, off);
    const qpm_expr is_below = QPM_FORMULA(graph, "on + off > 0", on, off);
    const qpm_expr u = QPM_FORMULA(graph, "gap/width + is_below", gap, width, is_below);
    own->ramp = QPM_FORMULA(graph, "holds ? (is_below ? -width : width) : 0", holds, is_below, width);
    return QPM_FORMULA(graph, "holds ? (u < 0 ? 0 : u > 1 ? 1 : u) : truth", holds, u, truth);
}

static qpm_expr note_switch(qpm_graph *graph, qpm_expr old, const qpm_expr *operands, void *context)
{
    qpm_rate_laws *laws = context;
    const qpm_expr a = operands[0];
    const qpm_expr b = operands[1];
    if (graph->nodes[old].operation == QPM_OP_LESS && qpm_depends(graph, old, QPM_ON_STATE) &&
        QPM_RESERVE(&graph->arena, laws->switches, laws->switch_count + 1))
        laws->switches[laws->switch_count++] =
            (qpm_switch){old, QPM_FORMULA(graph, "b - a", a, b), QPM_FORMULA(graph, "abs(a) + abs(b)", a, b), QPM_ZERO};
    return old;
}

qpm_rate_laws qpm_study_rates(qpm_graph *graph, const qpm_expr *rates, const qpm_expr *amounts, int count,
                              qpm_expr span)
{
    qpm_rate_laws laws = {.count = count};
    qpm_rewrite(graph, rates, count, spell_out, NULL, laws.sharp);
    qpm_rewrite(graph, laws.sharp, count, note_switch, &laws, laws.ramped);
    replacement *ramps = QPM_NEW(&graph->arena, replacement, laws.switch_count + 1);
    if (!ramps) return laws;
    for (int k = 0; k < laws.switch_count; k++)
        ramps[k] = (replacement){laws.switches[k].truth, add_ramp(graph, &laws, &laws.switches[k], amounts, span)};
    ramps[laws.switch_count].old = QPM_NO_EXPR;
    qpm_rewrite(graph, laws.sharp, count, replace_switches, ramps, laws.ramped);
    qpm_release(&graph->arena, ramps);
    return laws;
}
