/* The coefficients of diffusion. With A a face's normal times its area and d the offset of the neighbour, the flux
 * D A . grad u is T (u_i - u) + k . grad u, where T = D A . A / (A . d) and k = D A - T d. */
#ifndef QPM_PROBLEM_DIFFUSION_H
#define QPM_PROBLEM_DIFFUSION_H

#include "problem/locations.h"

/* The least value that was met between the centroids, if that is below 0. */
typedef struct {
    double value;
    int32_t cell;
} qpm_negative_layer;

/* A tracer's diffusion_shape on a mesh, that of the halo too. Both arrays are NULL where it is 1. */
typedef struct {
    const qpm_mesh *mesh;
    const qpm_binding *binding;
    int tracer;
    double *at_cell, *at_face;
    qpm_negative_layer negative;
} qpm_diffusivities;

/* diffusivities.c. A face has the harmonic mean along the line between its centroids, so that layers in series come
 * out right, however thin. On the boundary the line ends at the face, and arrays have their values there. */
qpm_status qpm_find_diffusivities(const qpm_evaluator *evaluator, int tracer, qpm_arena *arena, qpm_diffusivities *out,
                                  qpm_error *error);

/* The gradient is the least-squares fit of g . direction = slope * datum over a cell's sides. The datum is u_i - u or,
 * with a flux or a transfer, what enters. */
typedef struct {
    qpm_boundary_law law; /* between cells, that of a fixed value */
    double conductance;   /* T */
    qpm_vec3 skew;        /* k */
    qpm_vec3 direction;   /* of length 1 */
    double slope;
} qpm_diffusive_side;

/* Of one of mesh->sides, which is of `cell`. */
qpm_diffusive_side qpm_diffusive_side_at(const qpm_diffusivities *diffusivities, int32_t cell, int32_t side);

/* Tracers with the same shape of D and the same laws have one number, in the order in which they first come. It is 0
 * for a tracer that takes no substeps. */
int qpm_diffusion_shape_of(const qpm_binding *binding, int tracer);

#endif
