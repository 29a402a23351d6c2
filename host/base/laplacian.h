/* The Laplacian of a weighted graph: (L x)_i = sum over the edges of i of weight * (x_i - x_j). */
#ifndef QPM_BASE_LAPLACIAN_H
#define QPM_BASE_LAPLACIAN_H

#include "base/arena.h"

/* Each edge is listed at both of its nodes, with the same positive weight. */
typedef struct {
    int32_t count;
    int32_t *start; /* [node + 1] */
    int32_t *other; /* [edge] */
    double *weight; /* [edge] */
} qpm_weighted_graph;

/* Its solver, which borrows the graph's arrays. NULL if there is no memory. */
typedef struct qpm_laplacian qpm_laplacian;
qpm_laplacian *qpm_make_laplacian(const qpm_weighted_graph *graph, qpm_arena *arena);

/* Solves L x = b to about nine digits. b must sum to 0 over each connected piece. It stops early once the residual's
 * magnitudes sum to `enough`. */
void qpm_solve_laplacian(qpm_laplacian *self, const double *b, double enough, double *x);

#endif
