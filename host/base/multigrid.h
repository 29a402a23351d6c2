/* An iterative solver for the sparse matrices of upwinding and diffusion. */
#ifndef QPM_BASE_MULTIGRID_H
#define QPM_BASE_MULTIGRID_H

#include "base/arena.h"

enum { QPM_LARGEST_BLOCK = 64 };

/* Each node has `size` unknowns, and (A x)_i = own_i x_i + sum over the edges of i of weight * (x_i - x_j). Only `own`
 * couples the unknowns of a node. An edge is listed at both of its nodes. */
typedef struct {
    int32_t count;
    int size;
    int32_t *start; /* [node + 1] */
    int32_t *other; /* [edge] */
    double *weight; /* [edge][size], not negative */
    float *tie;     /* [edge]: in proportion to the weights of both ways together; NULL if A is a symmetric Laplacian */
    double *own;    /* [node][size][size]; NULL for a Laplacian */
} qpm_sparse_matrix;

/* It borrows the matrix's arrays, and reorders each node's edges. NULL if there is no memory. */
typedef struct qpm_multigrid qpm_multigrid;
qpm_multigrid *qpm_make_multigrid(const qpm_sparse_matrix *matrix, qpm_arena *arena);

/* Takes the matrix's `own` anew. */
void qpm_renew_multigrid(qpm_multigrid *self);

typedef struct {
    int iterations; /* at most */
    double share;   /* of the residual's norm that may be left */
    double sum;     /* of its magnitudes, which is also enough */
} qpm_solve_goal;

/* Solves A x = b, and leaves the residual in b. For a Laplacian, b must sum to 0 over each connected piece. */
void qpm_solve_sparse(qpm_multigrid *self, double *b, qpm_solve_goal goal, double *x);

/* Replaces a dense matrix by its inverse. An unknown without a pivot stays 0 in a solution. */
void qpm_invert(int size, double *matrix);

#endif
