/* A long sum is a deep graph, so these walk over the nodes in order and do not recurse. */
#include "expression/algebra.h"

#include "expression/parser.h"

bool *qpm_parts_of(qpm_graph *graph, qpm_expr expr)
{
    bool *is_part = QPM_NEW(&graph->arena, bool, expr + 1);
    if (!is_part) return NULL;
    is_part[expr] = true;
    for (qpm_expr k = expr; k >= 0; k--)
        for (int j = 0; is_part[k] && j < graph->nodes[k].operand_count; j++)
            is_part[graph->nodes[k].operand[j]] = true;
    return is_part;
}

qpm_expr qpm_substitute(qpm_graph *graph, qpm_expr expr, int first, int count, const qpm_expr *values)
{
    const bool *is_part = qpm_parts_of(graph, expr);
    qpm_expr *image = QPM_NEW(&graph->arena, qpm_expr, expr + 1);
    if (!is_part || !image) return QPM_ZERO;
    for (qpm_expr k = 0; k <= expr; k++) {
        if (!is_part[k]) continue;
        const qpm_node node = graph->nodes[k];
        const qpm_expr operands[3] = {image[node.operand[0]], image[node.operand[1]], image[node.operand[2]]};
        const double input = node.operation == QPM_OP_TIME ? QPM_INPUT_TIME : node.number;
        if ((node.operation == QPM_OP_INPUT || node.operation == QPM_OP_TIME) && input >= first &&
            input < first + count)
            image[k] = values[(int)input - first];
        else image[k] = node.operand_count ? qpm_apply(graph, node.operation, operands) : k;
    }
    const qpm_expr result = image[expr];
    qpm_release(&graph->arena, image);
    qpm_release(&graph->arena, is_part);
    return result;
}

uint64_t qpm_fields_read_by(qpm_graph *graph, qpm_expr expr)
{
    const bool *is_part = qpm_parts_of(graph, expr);
    uint64_t fields = 0;
    for (qpm_expr k = 0; is_part && k <= expr; k++)
        if (is_part[k] && graph->nodes[k].operation == QPM_OP_INPUT && graph->nodes[k].depends == QPM_ON_STATE)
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
