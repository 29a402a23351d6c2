/* A k-d tree of cells or faces, which bounds a formula over many of them at once. It grows only where it is looked at,
 * so that following a small feature costs little on a large mesh. */
#ifndef QPM_PROBLEM_LOCATION_TREE_H
#define QPM_PROBLEM_LOCATION_TREE_H

#include "expression/interval.h"
#include "problem/quadrature.h"

typedef struct {
    int32_t first, count; /* of the tree's items */
    int32_t child;        /* the first of two, or 0 while it has none */
    double measure;
    qpm_box centres;
} qpm_branch;

typedef struct {
    qpm_arena arena;
    qpm_averaging job; /* the formula and the locations, in the tree's order */
    qpm_expr expr;
    qpm_program program;
    bool has_extents; /* bounds hold over whole cells or faces, and not just at their centres */
    int32_t *items;
    int inputs[QPM_INPUT_STATE], input_count; /* that the formula reads */
    qpm_branch *branches;                     /* the first is the root */
    qpm_interval *hulls;                      /* [branch][input] */
    int32_t branch_count;
} qpm_location_tree;

/* `expr` does not read the state. The tree must not move, and the caller frees its arena, also after a failure. */
qpm_status qpm_plant_tree(qpm_location_tree *tree, const qpm_evaluator *evaluator, qpm_expr expr,
                          qpm_locations locations, bool has_extents, qpm_error *error);

/* Returns the first of its two children; 0 for a single location, or if the arena has failed. */
int32_t qpm_split_branch(qpm_location_tree *tree, int32_t branch);

qpm_interval qpm_bound_branch(const qpm_location_tree *tree, int32_t branch, qpm_interval time);

/* The formula at the centres of a batch of the branch's locations, as [time][location]. Returns how many. */
int qpm_sample_branch(const qpm_location_tree *tree, int32_t branch, const double *times, int time_count,
                      double (*values)[QPM_BATCH]);

/* The median at a time: the background against which a feature stands out. */
double qpm_background_of(const qpm_location_tree *tree, double time);

static inline double qpm_departure(qpm_interval bounds, double background)
{
    return qpm_fmax(bounds.hi - background, background - bounds.lo);
}

#endif
