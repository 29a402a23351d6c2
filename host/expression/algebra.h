/* New expressions from old ones. As with the graph itself, a lack of memory sets graph->arena.failed. */
#ifndef QPM_EXPRESSION_ALGEBRA_H
#define QPM_EXPRESSION_ALGEBRA_H

#include "expression/graph.h"

/* Marks the nodes that `expr` is made of, [expr + 1]. The caller releases the array from the graph's arena. */
bool *qpm_parts_of(qpm_graph *graph, qpm_expr expr);

/* Makes expressions anew, from their leaves up. The rule gets each node and its new operands, and returns what takes
 * its place, or QPM_NO_EXPR for the same operation. */
typedef qpm_expr qpm_rewriting(qpm_graph *graph, qpm_expr old, const qpm_expr *operands, void *context);
void qpm_rewrite(qpm_graph *graph, const qpm_expr *roots, int count, qpm_rewriting *rule, void *context,
                 qpm_expr *results);

/* The expression with `count` inputs, from `first` on, replaced by `values`. Here t counts as one. */
enum { QPM_INPUT_TIME = -1 };
qpm_expr qpm_substitute(qpm_graph *graph, qpm_expr expr, int first, int count, const qpm_expr *values);

/* Bit f is set if the expression reads field f of the state. */
uint64_t qpm_fields_read_by(qpm_graph *graph, qpm_expr expr);

/* The partial derivative by one of the inputs. Jumps do not count. */
qpm_expr qpm_derivative(qpm_graph *graph, qpm_expr expr, int input);

/* An expression as rest + sum factor[k] * shape[k]. A factor depends on t and the state alone, and a shape on the
 * position alone. The rest is what does not come apart in this way, such as sin(x - t). */
typedef struct {
    int count;
    qpm_expr factor[QPM_MAX_TERMS], shape[QPM_MAX_TERMS];
    qpm_expr rest;
} qpm_terms;

/* separate.c */
qpm_terms qpm_separate(qpm_graph *graph, qpm_expr expr);
qpm_expr qpm_sum_of_terms(qpm_graph *graph, const qpm_terms *terms);

/* A factor depends on t and the state alone. A shape is a function of the position, which moves if it depends on t too.
 */
typedef struct {
    qpm_expr factor, shape;
} qpm_summand;

/* summands.c: an expression as a sum of such products, in an array of the graph's arena. Unlike qpm_separate, it takes
 * any number of them, and each part that moves is one by itself. Returns their number. */
int qpm_list_summands(qpm_graph *graph, qpm_expr expr, qpm_summand **summands);

/* stoichiometry.c: bit k of the result is set if the sum of sums[k * count + l] rates[l] over l vanishes, term by term.
 * Such a sum has a 1 for l = k, and otherwise only earlier rates whose bit is not set. */
uint64_t qpm_find_kept_sums(qpm_graph *graph, const qpm_expr *rates, int count, double *sums);

#endif
