/* A long sum is a deep graph, so these walk over the nodes in order and do not recurse. */
#include "expression/algebra.h"

#include "expression/parser.h"

static bool *parts_of_all(qpm_graph *graph, const qpm_expr *roots, int count, qpm_expr last)
{
    bool *is_part = QPM_NEW(&graph->arena, bool, last + 1);
    if (!is_part) return NULL;
    for (int k = 0; k < count; k++) is_part[roots[k]] = true;
    for (qpm_expr k = last; k >= 0; k--)
        for (int j = 0; is_part[k] && j < graph->nodes[k].operand_count; j++)
            is_part[graph->nodes[k].operand[j]] = true;
    return is_part;
}

bool *qpm_parts_of(qpm_graph *graph, qpm_expr expr) { return parts_of_all(graph, &expr, 1, expr); }

void qpm_rewrite(qpm_graph *graph, const qpm_expr *roots, int count, qpm_rewriting *rule, void *context,
                 qpm_expr *results)
{
    qpm_expr last = QPM_ZERO;
    for (int k = 0; k < count; k++) last = roots[k] > last ? roots[k] : last;
    const bool *is_part = parts_of_all(graph, roots, count, last);
    qpm_expr *image = is_part ? QPM_NEW(&graph->arena, qpm_expr, last + 1) : NULL;
    for (qpm_expr k = 0; image && k <= last; k++) {
        if (!is_part[k]) continue;
        const qpm_node node = graph->nodes[k];
        const qpm_expr operands[3] = {image[node.operand[0]], image[node.operand[1]], image[node.operand[2]]};
        image[k] = rule(graph, k, operands, context);
        if (image[k] == QPM_NO_EXPR) image[k] = node.operand_count ? qpm_apply(graph, node.operation, operands) : k;
    }
    for (int k = 0; k < count; k++) results[k] = image ? image[roots[k]] : QPM_ZERO;
    qpm_release(&graph->arena, image);
    qpm_release(&graph->arena, is_part);
}

typedef struct {
    int first, count;
    const qpm_expr *values;
} substitution;

static qpm_expr replace_input(qpm_graph *graph, qpm_expr old, const qpm_expr *operands, void *context)
{
    const substitution *own = context;
    const qpm_node *node = &graph->nodes[old];
    (void)operands;
    if (node->operation != QPM_OP_INPUT && node->operation != QPM_OP_TIME) return QPM_NO_EXPR;
    const int place = (node->operation == QPM_OP_TIME ? QPM_INPUT_TIME : (int)node->number) - own->first;
    return place >= 0 && place < own->count ? own->values[place] : old;
}

qpm_expr qpm_substitute(qpm_graph *graph, qpm_expr expr, int first, int count, const qpm_expr *values)
{
    qpm_rewrite(graph, &expr, 1, replace_input, &(substitution){first, count, values}, &expr);
    return expr;
}

uint64_t qpm_fields_read_by(qpm_graph *graph, qpm_expr expr)
{
    const bool *is_part = qpm_parts_of(graph, expr);
    uint64_t fields = 0;
    for (qpm_expr k = 0; is_part && k <= expr; k++)
        if (is_part[k] && graph->nodes[k].operation == QPM_OP_INPUT && graph->nodes[k].depends == QPM_ON_STATE &&
            graph->nodes[k].number < QPM_INPUT_COUNT)
            fields |= UINT64_C(1) << ((int)graph->nodes[k].number - QPM_INPUT_STATE);
    qpm_release(&graph->arena, is_part);
    return fields;
}

/* The derivatives of each operation by its operands a and b. Its own value is f. */
static const char *const partials[QPM_OP_COUNT][2] = {
    [QPM_OP_ADD] = {"1", "1"},
    [QPM_OP_SUBTRACT] = {"1", "-1"},
    [QPM_OP_MULTIPLY] = {"b", "a"},
    [QPM_OP_DIVIDE] = {"1/b", "-f/b"},
    [QPM_OP_NEGATE] = {"-1"},
    [QPM_OP_MIN] = {"a < b", "a >= b"},
    [QPM_OP_MAX] = {"a > b", "a <= b"},
    [QPM_OP_ABS] = {"sign(a)"},
    [QPM_OP_MOD] = {"1", "-floor(a/b)"},
    [QPM_OP_POWER] = {"b*a^(b - 1)", "f*log(a)"},
    [QPM_OP_SQRT] = {"f > 0 ? 0.5/f : 0"},
    [QPM_OP_CBRT] = {"f != 0 ? 1/(3*f^2) : 0"},
    [QPM_OP_HYPOT] = {"f > 0 ? a/f : 0", "f > 0 ? b/f : 0"},
    [QPM_OP_EXP] = {"f"},
    [QPM_OP_LOG] = {"1/a"},
    [QPM_OP_LOG10] = {"1/(a*log(10))"},
    [QPM_OP_SIN] = {"cos(a)"},
    [QPM_OP_COS] = {"-sin(a)"},
    [QPM_OP_TAN] = {"1 + f^2"},
    [QPM_OP_ASIN] = {"1/sqrt(1 - a^2)"},
    [QPM_OP_ACOS] = {"-1/sqrt(1 - a^2)"},
    [QPM_OP_ATAN] = {"1/(1 + a^2)"},
    [QPM_OP_ATAN2] = {"b/(a^2 + b^2)", "-a/(a^2 + b^2)"},
    [QPM_OP_SINH] = {"cosh(a)"},
    [QPM_OP_COSH] = {"sinh(a)"},
    [QPM_OP_TANH] = {"1 - f^2"},
    [QPM_OP_ERF] = {"2/sqrt(pi)*exp(-a^2)"},
};

static qpm_expr chain_rule(qpm_graph *graph, qpm_expr expr, const qpm_expr *slope)
{
    const qpm_node node = graph->nodes[expr];
    const qpm_expr *operand = node.operand;
    if (node.operation == QPM_OP_SELECT)
        return slope[operand[1]] == slope[operand[2]] ? slope[operand[1]]
                                                      : qpm_if(graph, operand[0], slope[operand[1]], slope[operand[2]]);
    qpm_expr sum = QPM_ZERO;
    for (int j = 0; j < 2; j++) {
        if (!partials[node.operation][j] || slope[operand[j]] == QPM_ZERO) continue;
        const qpm_expr partial =
            qpm_formula(graph, partials[node.operation][j], (const char *const[]){"a", "b", "f", NULL},
                        (const qpm_expr[]){operand[0], operand[1], expr});
        sum = qpm_add(graph, sum, qpm_multiply(graph, partial, slope[operand[j]]));
    }
    return sum;
}

qpm_expr qpm_derivative(qpm_graph *graph, qpm_expr expr, int input)
{
    const qpm_expr variable = qpm_input(graph, input);
    const bool *is_part = qpm_parts_of(graph, expr);
    qpm_expr *slope = QPM_NEW(&graph->arena, qpm_expr, expr + 1);
    if (!is_part || !slope) return QPM_ZERO;
    for (qpm_expr k = 0; k <= expr; k++)
        if (is_part[k]) slope[k] = k == variable ? qpm_number(graph, 1) : chain_rule(graph, k, slope);
    const qpm_expr result = slope[expr];
    qpm_release(&graph->arena, slope);
    qpm_release(&graph->arena, is_part);
    return result;
}
