/* Which sums of some expressions vanish, from the terms that they share. */
#include "expression/algebra.h"

#include "base/numeric.h"

/* A number times a product of other factors. Its key adds up theirs, so that their order does not count. */
typedef struct {
    double number;
    uint64_t key;
} product;

typedef struct {
    uint64_t key;
    double number[QPM_MAX_STATE]; /* in each expression */
    double gross[QPM_MAX_STATE];  /* the magnitudes that it has come from */
} term;

static void find_products(const qpm_graph *graph, qpm_expr last, product *products)
{
    for (qpm_expr k = 0; k <= last; k++) {
        const qpm_node *node = &graph->nodes[k];
        const product a = products[node->operand[0]];
        const product b = products[node->operand[1]];
        const qpm_expr low = node->operand[node->operand[1] < node->operand[0]];
        const qpm_expr high = node->operand[0] + node->operand[1] - low;
        switch (node->operation) {
        case QPM_OP_NUMBER: products[k] = (product){node->number, 0}; break;
        case QPM_OP_NEGATE: products[k] = (product){-a.number, a.key}; break;
        case QPM_OP_MULTIPLY: products[k] = (product){a.number * b.number, a.key + b.key}; break;
        case QPM_OP_DIVIDE: products[k] = (product){a.number / b.number, a.key - b.key}; break;
        case QPM_OP_ADD: products[k] = (product){1, qpm_mix(qpm_mix((uint64_t)low) + (uint64_t)high)}; break;
        case QPM_OP_SUBTRACT:
            products[k] = (product){low == node->operand[0] ? 1 : -1, qpm_mix(qpm_mix((uint64_t)high) - (uint64_t)low)};
            break;
        default: products[k] = (product){1, qpm_mix((uint64_t)k)};
        }
    }
}

/* A slow term stays apart from a far faster one of its form, in whose rounding it would be lost. */
static void add_term(qpm_arena *arena, term **terms, int *count, int row, product own)
{
    int k = 0;
    for (; k < *count; k++) {
        const double ratio = (*terms)[k].gross[row] / fabs(own.number);
        if ((*terms)[k].key == own.key && (ratio == 0 || (ratio > 1e-6 && ratio < 1e6))) break;
    }
    if (!QPM_RESERVE(arena, *terms, k + 1)) return;
    if (k == *count) (*terms)[(*count)++] = (term){.key = own.key};
    (*terms)[k].number[row] += own.number;
    (*terms)[k].gross[row] += fabs(own.number);
}

/* Hands each node's weight down to its operands, as far as the expression is linear in those. */
static void add_terms(qpm_graph *graph, qpm_expr expr, const product *products, term **terms, int *count, int row)
{
    double *weight = QPM_NEW(&graph->arena, double, expr + 1);
    if (!weight) return;
    weight[expr] = 1;
    for (qpm_expr k = expr; k > QPM_ZERO; k--) {
        const qpm_node *node = &graph->nodes[k];
        const qpm_expr a = node->operand[0];
        const qpm_expr b = node->operand[1];
        const bool is_product = node->operation == QPM_OP_MULTIPLY;
        if (weight[k] == 0) continue;
        if (node->operation == QPM_OP_ADD || node->operation == QPM_OP_SUBTRACT) {
            weight[a] += weight[k];
            weight[b] += node->operation == QPM_OP_ADD ? weight[k] : -weight[k];
        } else if (node->operation == QPM_OP_NEGATE) {
            weight[a] -= weight[k];
        } else if (is_product && qpm_is_number(graph, a)) {
            weight[b] += weight[k] * products[a].number;
        } else if ((is_product || node->operation == QPM_OP_DIVIDE) && qpm_is_number(graph, b)) {
            weight[a] += is_product ? weight[k] * products[b].number : weight[k] / products[b].number;
        } else if (products[k].number != 0) {
            add_term(&graph->arena, terms, count, row, (product){weight[k] * products[k].number, products[k].key});
        }
    }
    qpm_release(&graph->arena, weight);
}

/* Gaussian elimination, which adds to each later row a multiple of this one. False if nothing is left of it. */
static bool eliminate(term *terms, int term_count, int row, int count, double *sums)
{
    const term *pivot = NULL;
    double clearest = 1e-12;
    for (const term *own = terms; own < terms + term_count; own++) {
        if (fabs(own->number[row]) <= clearest * own->gross[row]) continue;
        clearest = fabs(own->number[row]) / own->gross[row];
        pivot = own;
    }
    for (int later = row + 1; pivot && later < count; later++) {
        const double factor = -pivot->number[later] / pivot->number[row];
        if (fabs(pivot->number[later]) <= 1e-12 * pivot->gross[later]) continue;
        for (term *own = terms; own < terms + term_count; own++) {
            own->number[later] += factor * own->number[row];
            own->gross[later] += fabs(factor) * own->gross[row];
        }
        for (int k = 0; k <= row; k++) sums[later * count + k] += factor * sums[row * count + k];
    }
    return pivot;
}

uint64_t qpm_find_kept_sums(qpm_graph *graph, const qpm_expr *rates, int count, double *sums)
{
    product *products = QPM_NEW(&graph->arena, product, graph->count);
    term *terms = NULL;
    int term_count = 0;
    uint64_t kept = 0;
    if (!products) return 0;
    find_products(graph, graph->count - 1, products);
    for (int row = 0; row < count; row++) {
        add_terms(graph, rates[row], products, &terms, &term_count, row);
        for (int k = 0; k < count; k++) sums[row * count + k] = k == row;
    }
    for (int row = 0; row < count; row++) kept |= (uint64_t)!eliminate(terms, term_count, row, count, sums) << row;
    qpm_release(&graph->arena, terms);
    qpm_release(&graph->arena, products);
    return kept;
}
