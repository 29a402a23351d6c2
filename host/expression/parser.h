/* The parser of expressions. */
#ifndef QPM_EXPRESSION_PARSER_H
#define QPM_EXPRESSION_PARSER_H

#include "expression/graph.h"

#define QPM_MAX_NESTING 1000
#define QPM_MAX_NODES 500000

typedef struct {
    const char *name;
    qpm_expr value;
} qpm_constant;

/* A column of a named array of the mesh file. */
typedef struct {
    const char *name;
    int component; /* -1 if none was given */
} qpm_array_use;

/* The density (0), velocity (1) or pressure (2) of the exact solution of a Riemann problem, at the distance
 * `x` from the jump and the time `t`. `states` are density, velocity and pressure on the left, and then on the right.
 */
typedef qpm_status qpm_riemann_solver(qpm_graph *graph, int variable, qpm_expr x, qpm_expr t, const double states[6],
                                      double gamma, qpm_expr *out, qpm_error *error);

typedef struct {
    qpm_graph *graph;
    const qpm_constant *constants;
    int constant_count;
    const qpm_constant *state; /* names that a constant may displace: in a source, the cell's state */
    int state_count;
    bool user_named_state;       /* then its exact spelling goes before any other name that differs in letter case */
    qpm_riemann_solver *riemann; /* which itself parses formulas */
    double gamma;
    qpm_array_use arrays[QPM_MAX_ARRAYS];
    int array_count;
} qpm_scope;

/* Parses up to `most` expressions with commas between them. On failure, `offset` is the byte that the message is about.
 */
qpm_status qpm_parse_list(qpm_scope *scope, const char *text, int most, qpm_expr *values, int *count, size_t *offset,
                          qpm_error *error);

/* One of our own formulas, in which `names`, a list that ends with NULL, stand for `values`. */
qpm_expr qpm_formula(qpm_graph *graph, const char *text, const char *const *names, const qpm_expr *values);

/* The same, in which the C variables that follow stand for themselves. */
#define QPM_FORMULA(graph, text, ...) qpm_formula_of(graph, text, #__VA_ARGS__, (const qpm_expr[]){__VA_ARGS__})
qpm_expr qpm_formula_of(qpm_graph *graph, const char *text, const char *names, const qpm_expr *values);

/* Whether a constant may be called this. */
bool qpm_is_free_name(const char *name);
bool qpm_is_function_name(const char *name);

#endif
