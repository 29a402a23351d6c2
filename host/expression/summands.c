#include "expression/algebra.h"

enum { MOST_SPLITS = 4096, MOST_FACTORS = 64 };

typedef struct {
    qpm_summand *items;
    int count;
} list;

static bool is_mixed(const qpm_graph *graph, qpm_expr expr)
{
    return qpm_depends(graph, expr, QPM_ON_SPACE) && qpm_depends(graph, expr, QPM_ON_STEP);
}

/* Sorts the operands of a product, a quotient or a choice against 0 into the two parts. Nothing is multiplied out, as
 * the errors of means would not cancel where terms do. */
static qpm_summand factorise(qpm_graph *graph, qpm_expr expr, int *looks)
{
    const qpm_expr one = qpm_number(graph, 1);
    const qpm_node node = graph->nodes[expr];
    if (!(node.depends & QPM_ON_SPACE)) return (qpm_summand){expr, one};
    const bool is_choice = node.operation == QPM_OP_SELECT && node.operand[2] == QPM_ZERO;
    const bool is_product = node.operation == QPM_OP_MULTIPLY || node.operation == QPM_OP_DIVIDE;
    if (!is_mixed(graph, expr) || !(is_choice || is_product) || --*looks < 0) return (qpm_summand){one, expr};
    const qpm_summand a = factorise(graph, node.operand[0], looks);
    const qpm_summand b = factorise(graph, node.operand[1], looks);
    if (is_choice)
        return (qpm_summand){qpm_if(graph, a.factor, b.factor, QPM_ZERO), qpm_if(graph, a.shape, b.shape, QPM_ZERO)};
    return (qpm_summand){qpm_apply2(graph, node.operation, a.factor, b.factor),
                         b.shape == one ? a.shape : qpm_apply2(graph, node.operation, a.shape, b.shape)};
}

static void push(qpm_graph *graph, list *to, qpm_expr factor, qpm_expr shape)
{
    if (factor != QPM_ZERO && shape != QPM_ZERO && QPM_RESERVE(&graph->arena, to->items, to->count + 1))
        to->items[to->count++] = (qpm_summand){factor, shape};
}

/* Shapes at rest that have one factor become one. */
static void add(qpm_graph *graph, list *sum, qpm_expr factor, qpm_expr shape)
{
    for (int k = 0; k < sum->count && !is_mixed(graph, shape); k++) {
        qpm_summand *own = &sum->items[k];
        if (own->factor != factor || is_mixed(graph, own->shape)) continue;
        own->shape = qpm_add(graph, own->shape, shape);
        return;
    }
    push(graph, sum, factor, shape);
}

/* Puts the terms of a sum on the stack, or the branches of a choice. One that goes by the position is split only to get
 * the state out of it. */
static bool split(qpm_graph *graph, qpm_summand term, list *stack)
{
    const qpm_node node = graph->nodes[term.shape];
    const qpm_expr *operand = node.operand;
    if (node.operation == QPM_OP_ADD || node.operation == QPM_OP_SUBTRACT) push(graph, stack, term.factor, operand[0]);
    if (node.operation == QPM_OP_ADD) {
        push(graph, stack, term.factor, operand[1]);
    } else if (node.operation == QPM_OP_SUBTRACT || node.operation == QPM_OP_NEGATE) {
        push(graph, stack, qpm_apply(graph, QPM_OP_NEGATE, &term.factor), operand[node.operand_count - 1]);
    } else if (node.operation == QPM_OP_SELECT && !qpm_depends(graph, operand[0], QPM_ON_SPACE)) {
        push(graph, stack, qpm_if(graph, operand[0], term.factor, QPM_ZERO), operand[1]);
        push(graph, stack, qpm_if(graph, operand[0], QPM_ZERO, term.factor), operand[2]);
    } else if (node.operation == QPM_OP_SELECT && operand[2] != QPM_ZERO && (node.depends & QPM_ON_STATE) &&
               !qpm_depends(graph, operand[0], QPM_ON_STATE)) {
        push(graph, stack, term.factor, qpm_if(graph, operand[0], operand[1], QPM_ZERO));
        push(graph, stack, term.factor,
             qpm_if(graph, qpm_apply2(graph, QPM_OP_EQUAL, operand[0], QPM_ZERO), operand[2], QPM_ZERO));
    } else {
        return false;
    }
    return true;
}

int qpm_list_summands(qpm_graph *graph, qpm_expr expr, qpm_summand **summands)
{
    list sum = {0};
    list stack = {0};
    push(graph, &stack, qpm_number(graph, 1), expr);
    for (int splits = 0; stack.count > 0; splits++) {
        const qpm_summand whole = stack.items[--stack.count];
        qpm_summand term = factorise(graph, whole.shape, &(int){MOST_FACTORS});
        term.factor = qpm_multiply(graph, whole.factor, term.factor);
        const bool may_split = is_mixed(graph, term.shape) && splits < MOST_SPLITS;
        if (may_split && split(graph, term, &stack)) continue;
        const qpm_terms terms = may_split ? qpm_separate(graph, term.shape) : (qpm_terms){0};
        for (int k = 0; k < terms.count; k++)
            add(graph, &sum, qpm_multiply(graph, term.factor, terms.factor[k]), terms.shape[k]);
        add(graph, &sum, term.factor, terms.count ? terms.rest : term.shape);
    }
    qpm_release(&graph->arena, stack.items);
    *summands = sum.items;
    return sum.count;
}
