/* The coefficients of diffusion. With A a face's normal times its area and d the offset of the neighbour, the flux
 * D A . grad u is T (u_i - u) + k . grad u, where T = D A . A / (A . d) and k = D A - T d. */
#ifndef QPM_PROBLEM_DIFFUSION_H
#define QPM_PROBLEM_DIFFUSION_H

#include "problem/locations.h"

typedef struct {
    bool is_closed;     /* nothing diffuses across it, and the fit sees the cell's mirror image there */
    qpm_vec3 offset;    /* d */
    double conductance; /* T */
    qpm_vec3 skew;      /* k */
} qpm_diffusive_side;

/* Of one of mesh->sides, which is of `cell`. `diffusivity` is [cell], or NULL for 1. */
qpm_diffusive_side qpm_diffusive_side_at(const qpm_mesh *mesh, const qpm_binding *binding, const double *diffusivity,
                                         int32_t cell, int32_t side);

/* Writes a tracer's diffusion_shape at all cells, those of the halo too. */
qpm_status qpm_evaluate_diffusivity(const qpm_evaluator *evaluator, int tracer, double *values, qpm_error *error);

/* The shapes are numbered as the tracers first have them. 0 for a tracer that does not diffuse. */
int qpm_diffusion_shape_of(const qpm_binding *binding, int tracer);

#endif
