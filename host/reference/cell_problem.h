/* The reconstruction of one cell with the paper's algorithms, for any number of neighbours. This is the code to read
 * first, and it shares no solver with the tuned back ends. */
#ifndef QPM_REFERENCE_CELL_PROBLEM_H
#define QPM_REFERENCE_CELL_PROBLEM_H

#include "base/numeric.h"
#include "qpmuscl/scheme.h"

#include <stdbool.h>

typedef struct {
    qpm_vec3 d, e; /* to the neighbour's centroid and to the face's */
    double m;      /* the neighbour's value minus the cell's */
} qpm_neighbour;

/* normal . z <= bound, with |normal| = 1 and bound >= 0 */
typedef struct {
    qpm_vec3 normal;
    double bound;
} qpm_half_space;

typedef struct {
    qpm_scheme scheme;
    double value;
    const qpm_neighbour *neighbours;
    int count;
    const qpm_vec3 *bounded; /* unless NULL, range bounds hold for a . g with these vectors a, in place of the e_i */
    int bounded_count;
    double floor;  /* for those vectors, a . g is at least this too; -infinity, or at most 0 */
    double lo, hi; /* range bounds are at least this wide; with vertex bounds they reach beyond the neighbours */
} qpm_cell_problem;

/* `scratch` has room for 2 * (count + 1) half-spaces. False if a solver did not end. */
bool qpm_reference_gradient(const qpm_cell_problem *problem, qpm_half_space *scratch, qpm_vec3 *gradient);

/* active_set.c. Both start at z = 0. */

/* The admissible point nearest to `target`. */
bool qpm_active_set_method(const qpm_half_space *constraints, int count, qpm_vec3 target, qpm_vec3 *z);

/* The shortest of the admissible points that maximise objective . z. Slopes of the objective below `tie` count as 0. */
bool qpm_simplex_method(const qpm_half_space *constraints, int count, qpm_vec3 objective, double tie, qpm_vec3 *z);

#endif
