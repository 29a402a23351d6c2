/* The state beyond a boundary face, from the one within, which it replaces. qpm_real is a scalar here. */
#ifndef QPMUSCL_CELLS_BOUNDARIES_H
#define QPMUSCL_CELLS_BOUNDARIES_H

#include "../kernels/equations.h"
#include "../slabs.h"

/* Takes `times` the part that is normal to a wall off the state's vector. */
QPM_KERNEL void qpm_reflect(int dim, qpm_vec unit_normal, qpm_scalar times, qpm_real *state)
{
    const qpm_vec vector = qpm_vec_load(dim, state + QPM_VECTOR, 1);
    qpm_vec_store(dim, qpm_axpy(-times * qpm_dot(3, unit_normal, vector), unit_normal, vector), state + QPM_VECTOR);
}

/* Turns the vector of a state that has come across a periodic pair. */
QPM_KERNEL void qpm_rotate(int dim, qpm_vectors rows, qpm_real *state)
{
    const qpm_vec vector = qpm_vec_load(dim, state + QPM_VECTOR, 1);
    QPM_UNROLL
    for (int k = 0; k < dim; k++) state[QPM_VECTOR + k] = qpm_dot(dim, qpm_vector_at(dim, rows, k), vector);
}

/* For the kinds from QPM_FARFIELD on. */
QPM_KERNEL void qpm_open(qpm_equation equation, const qpm_physics *physics, int dim, qpm_boundary_kind kind,
                         qpm_vec face, const qpm_real *given, qpm_real *state)
{
    qpm_opening at = {kind, {(double)face.x, (double)face.y, (double)face.z}, {0}, {0}};
    double outer[QPM_MAX_UNKNOWNS] = {0};
    QPM_UNROLL
    for (int f = 0; f < qpm_field_count(equation, dim); f++) {
        at.given[f] = (double)given[f];
        at.inner[f] = (double)state[f];
    }
    qpm_open_state(equation, physics, dim, &at, outer);
    QPM_UNROLL
    for (int f = 0; f < qpm_field_count(equation, dim); f++) state[f] = (qpm_scalar)outer[f];
}

/* The value that leaves a cell at the end of a step, from the mean of what has left in it. It moves on by half of the
 * cell's change, but not past the cell's own value. At a steady state it is just what the steps take out. */
QPM_KERNEL qpm_real qpm_leaving_at_end(qpm_real left, qpm_real before, qpm_real now)
{
    return qpm_clamp(left + (now - before) / 2, qpm_min(left, now), qpm_max(left, now));
}

#endif
