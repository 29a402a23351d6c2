#include "expression/graph.h"

#include "base/numeric.h"

int qpm_operand_count(qpm_operation operation)
{
#define OPERAND_COUNT(operation, name, operands, value) [QPM_OP_##operation] = (operands),
    static const uint8_t counts[QPM_OP_COUNT] = {QPM_OPERATIONS(OPERAND_COUNT)};
    return counts[operation];
}

static uint64_t bits_of(double number)
{
    uint64_t bits = 0;
    memcpy(&bits, &number, sizeof bits);
    return bits;
}

/* The entry of the table that holds this node, or the free one where it belongs. */
static int32_t *find_entry(const qpm_graph *graph, const qpm_node *node)
{
    uint64_t hash = qpm_mix(bits_of(node->number) + node->operation);
    for (int k = 0; k < 3; k++) hash = qpm_mix(hash ^ (uint64_t)node->operand[k]);
    for (;; hash++) {
        int32_t *entry = &graph->table[hash & (uint64_t)(graph->table_size - 1)];
        const qpm_node *other = *entry ? &graph->nodes[*entry - 1] : NULL;
        if (!other || (other->operation == node->operation && bits_of(other->number) == bits_of(node->number) &&
                       memcmp(other->operand, node->operand, sizeof node->operand) == 0))
            return entry;
    }
}

static qpm_expr intern(qpm_graph *graph, qpm_node node)
{
    if (graph->arena.failed || !QPM_RESERVE(&graph->arena, graph->nodes, graph->count + 1)) return QPM_ZERO;
    if (2 * graph->count >= graph->table_size) {
        const int32_t size = graph->table_size ? 2 * graph->table_size : 256;
        int32_t *table = QPM_NEW(&graph->arena, int32_t, size);
        if (!table) return QPM_ZERO;
        qpm_release(&graph->arena, graph->table);
        graph->table = table;
        graph->table_size = size;
        for (int32_t k = 0; k < graph->count; k++) *find_entry(graph, &graph->nodes[k]) = k + 1;
    }
    int32_t *entry = find_entry(graph, &node);
    if (!*entry) {
        graph->nodes[graph->count] = node;
        *entry = ++graph->count;
    }
    return *entry - 1;
}

bool qpm_graph_init(qpm_graph *graph, const qpm_graph *model)
{
    *graph = (qpm_graph){0};
    (void)qpm_number(graph, 0);
    for (int32_t k = 1; model && k < model->count; k++) (void)intern(graph, model->nodes[k]);
    return !graph->arena.failed;
}

qpm_expr qpm_number(qpm_graph *graph, double value)
{
    return intern(graph, (qpm_node){.number = value + 0.0, .operation = QPM_OP_NUMBER});
}

qpm_expr qpm_time(qpm_graph *graph)
{
    return intern(graph, (qpm_node){.operation = QPM_OP_TIME, .depends = QPM_ON_TIME});
}

qpm_expr qpm_input(qpm_graph *graph, int input)
{
    uint8_t depends = input >= QPM_INPUT_STATE ? QPM_ON_STATE : QPM_ON_SPACE;
    if (input >= QPM_INPUT_ARRAY && input < QPM_INPUT_TABLE) depends |= QPM_ON_ARRAYS;
    if (input >= QPM_INPUT_TABLE && input < QPM_INPUT_STATE) depends |= QPM_ON_TABLES;
    return intern(graph, (qpm_node){.number = input, .operation = QPM_OP_INPUT, .depends = depends});
}

/* Small whole powers are products, which are faster than pow and exact where it would be. */
static qpm_expr whole_power(qpm_graph *graph, qpm_expr base, int exponent)
{
    if (exponent == 1) return base;
    const qpm_expr root = whole_power(graph, base, exponent / 2);
    const qpm_expr square = qpm_apply2(graph, QPM_OP_MULTIPLY, root, root);
    return exponent % 2 ? qpm_apply2(graph, QPM_OP_MULTIPLY, square, base) : square;
}

/* A simpler expression with the same value, also for NaN, or QPM_NO_EXPR. */
static qpm_expr simplify(qpm_graph *graph, qpm_operation operation, const qpm_expr *operands)
{
    const double a = qpm_is_number(graph, operands[0]) ? graph->nodes[operands[0]].number : (double)NAN;
    const double b = qpm_is_number(graph, operands[1]) ? graph->nodes[operands[1]].number : (double)NAN;
    if (operation == QPM_OP_SELECT && !isnan(a)) return operands[a != 0 ? 1 : 2];
    if (operation == QPM_OP_MULTIPLY && (a == 1 || b == 1)) return operands[a == 1];
    if (operation == QPM_OP_ADD && (a == 0 || b == 0)) return operands[a == 0];
    if (operation == QPM_OP_POWER && b >= 1 && b <= 8 && b == floor(b)) return whole_power(graph, operands[0], (int)b);
    return QPM_NO_EXPR;
}

qpm_expr qpm_apply(qpm_graph *graph, qpm_operation operation, const qpm_expr *operands)
{
    qpm_node node = {.operation = (uint8_t)operation, .operand_count = (uint8_t)qpm_operand_count(operation)};
    double values[3];
    int most = 0;
    int ties = 0;
    for (int k = 0; k < 3; k++) {
        node.operand[k] = operands[k < node.operand_count ? k : 0];
        const qpm_node *operand = &graph->nodes[node.operand[k]];
        values[k] = operand->number;
        node.depends |= operand->depends;
        if (k >= node.operand_count || operand->registers < most) continue;
        ties = operand->registers == most ? ties + 1 : 1;
        most = operand->registers;
    }
    if (!node.depends) {
        double value = 0;
        qpm_operate((int)operation, 1, &values[0], &values[1], &values[2], &value);
        return qpm_number(graph, value);
    }
    node.registers = (uint8_t)(most < UINT8_MAX && (ties > 1 || most == 0) ? most + 1 : most);
    const qpm_expr simpler = simplify(graph, operation, node.operand);
    return simpler != QPM_NO_EXPR ? simpler : intern(graph, node);
}

qpm_expr qpm_apply2(qpm_graph *graph, qpm_operation operation, qpm_expr a, qpm_expr b)
{
    return qpm_apply(graph, operation, (const qpm_expr[3]){a, b, a});
}

qpm_expr qpm_if(qpm_graph *graph, qpm_expr condition, qpm_expr yes, qpm_expr no)
{
    return qpm_apply(graph, QPM_OP_SELECT, (const qpm_expr[3]){condition, yes, no});
}

qpm_expr qpm_add(qpm_graph *graph, qpm_expr a, qpm_expr b) { return qpm_apply2(graph, QPM_OP_ADD, a, b); }

qpm_expr qpm_multiply(qpm_graph *graph, qpm_expr a, qpm_expr b)
{
    return a == QPM_ZERO || b == QPM_ZERO ? QPM_ZERO : qpm_apply2(graph, QPM_OP_MULTIPLY, a, b);
}

qpm_expr qpm_combine(qpm_graph *graph, const qpm_expr weights[3], const qpm_expr terms[3])
{
    qpm_expr sum = QPM_ZERO;
    for (int k = 0; k < 3; k++) sum = qpm_add(graph, sum, qpm_multiply(graph, weights[k], terms[k]));
    return sum;
}

qpm_expr qpm_component_along(qpm_graph *graph, const double axis[3], const qpm_expr vector[3])
{
    qpm_expr weights[3];
    for (int k = 0; k < 3; k++) weights[k] = qpm_number(graph, axis[k]);
    return qpm_combine(graph, weights, vector);
}
