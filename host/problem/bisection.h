/* Integrates over a cell or a face by bisecting it, until interval arithmetic shows that no piece could hide much. */
#ifndef QPM_PROBLEM_BISECTION_H
#define QPM_PROBLEM_BISECTION_H

#include "problem/quadrature.h"

enum { QPM_MAX_WATCHED = QPM_MAX_UNKNOWNS + 32 };

/* How closely one formula is searched. */
typedef struct {
    double limit; /* on measure * width of the bounds, in a piece that is not split */
    double range; /* stands in for the width where there are no bounds */
    bool has_chords;
    double chord_limit; /* the same for a stretch of a chord */
} qpm_search_rule;

/* A part of a formula, which is searched for by itself. */
typedef struct {
    qpm_program program;
    qpm_search_rule rule;
} qpm_guide;

typedef struct {
    double pieces;
    double hidden[QPM_MAX_WATCHED]; /* what the jumps that are left could hide */
} qpm_search_totals;

/* One thread's work. It watches the job's roots, and then the guides. */
typedef struct {
    qpm_sampler sampler;
    const qpm_rule *leaf_rule;
    const qpm_search_rule *rules; /* [root] */
    const qpm_guide *guides[QPM_MAX_WATCHED - QPM_MAX_UNKNOWNS];
    int guide_count;
    double location_width[QPM_MAX_WATCHED];
    qpm_search_totals totals;
} qpm_search;

static inline qpm_region qpm_region_of(const qpm_averaging *job, int64_t location)
{
    const int32_t item = qpm_location_item(job->locations, location);
    if (job->locations.kind == QPM_AT_CELLS) return (qpm_region){item, -1};
    return (qpm_region){qpm_face_at(job->evaluator->mesh, item / 2).cell[0], job->facets[item / 2]};
}

/* The widths of the bounds on what is watched, at the sampler's location; infinite where there are none. The second
 * shrinks the box a little, so that a jump along its side does not count. */
void qpm_bound_widths(const qpm_search *self, qpm_box box, double *widths);
void qpm_find_widths(const qpm_search *self, qpm_box box, double *widths);

/* Bisection is of use only where the bounds narrow with the piece. On noise they do not, nor on a formula that feeds on
 * its own results many times over. */
bool qpm_bounds_narrow(qpm_search *self, qpm_region region);

/* Completes the sampler's integral. */
void qpm_search_region(qpm_search *self, qpm_region region);

#endif
