/* Quadrature on simplices. Each is split into level^dim equal ones, and each of those gets the Gauss rule of degree 2.
 * A second rule of that degree, on the corners and the centre, disagrees with it where the data jump. */
#ifndef QPM_PROBLEM_QUADRATURE_H
#define QPM_PROBLEM_QUADRATURE_H

#include "mesh/pieces.h"
#include "problem/locations.h"
#include "qpmuscl/kernels/comm.h"

typedef struct {
    double at[3]; /* along the simplex's edges from its first corner */
    double weight;
    double witness; /* the weight in the second rule */
} qpm_rule_point;

typedef struct {
    qpm_rule_point *points; /* NULL if there was no memory */
    int count;
} qpm_rule;

qpm_rule qpm_make_rule(qpm_arena *arena, int dim, int level, bool with_witnesses);

/* What is to be averaged. */
typedef struct {
    const qpm_evaluator *evaluator;
    const qpm_comm *comm;
    const qpm_expr *roots;
    int count; /* up to QPM_MAX_UNKNOWNS */
    double time;
    qpm_locations locations;    /* cells, or boundary faces */
    const int32_t *facets;      /* for faces: as qpm_mesh_contents.boundary_facet */
    const qpm_physics *physics; /* if not NULL, the roots are a primitive state, whose conserved form is averaged */
    const double *linear_means,
        *gradients; /* NULL, or [cell][root] and [cell][root][3]: to measure an L1 distance from */
    double *means;  /* the result, [location][root] */
} qpm_averaging;

/* The sums of one location. They are of differences from a first value, so that a constant comes out exactly. */
typedef struct {
    int32_t location;
    bool has_first, is_unphysical, is_not_finite;
    qpm_vec3 centroid;
    int64_t points;
    double weight, distance;
    double first[QPM_MAX_UNKNOWNS], sum[QPM_MAX_UNKNOWNS], witness[QPM_MAX_UNKNOWNS], spread[QPM_MAX_UNKNOWNS];
} qpm_integral;

/* Points wait here until there is a whole batch of them. */
typedef struct {
    const qpm_averaging *job;
    qpm_program program;
    double location_inputs[QPM_INPUT_COUNT]; /* of the location that is being sampled */
    qpm_integral *integral;                  /* of that location */
    int count;
    double inputs[QPM_INPUT_COUNT][QPM_BATCH];
    double weight[QPM_BATCH], witness[QPM_BATCH];
    qpm_integral *owner[QPM_BATCH];
} qpm_sampler;

/* Clears `integral`. The points that follow go to it; it is complete after a flush. */
void qpm_sample_location(qpm_sampler *sampler, int32_t location, qpm_integral *integral);
void qpm_sample_simplex(qpm_sampler *sampler, const qpm_rule *rule, const qpm_simplex *simplex);
void qpm_sample_centre(qpm_sampler *sampler);
void qpm_sample_point(qpm_sampler *sampler, qpm_vec3 x, double weight);

/* A hash as a number from 0 to 1. */
static inline double qpm_share_from(uint64_t seed) { return (double)(qpm_mix(seed) >> 11) * 0x1p-53; }

/* At points that `seed` scatters. Along a jump that follows the mesh, a regular rule errs alike in every piece. */
void qpm_scatter_in_simplex(qpm_sampler *sampler, const qpm_simplex *simplex, uint64_t seed);
void qpm_flush_samples(qpm_sampler *sampler);

#endif
