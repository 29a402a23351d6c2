/* The reconstruction of a gas about its profile at rest; see hydrostatic.h. */
#ifndef QPMUSCL_CELLS_REST_H
#define QPMUSCL_CELLS_REST_H

#include "../equations/hydrostatic.h"
#include "../fit.h"
#include "../kernels/physics.h"

typedef struct {
    int dim, faces;
    qpm_vectors to_neighbours, to_faces;
    qpm_vectors shows; /* 1, or 0 where the ghost beyond is a copy of the cell and so says nothing of the profile */
    qpm_vec force;     /* over the pressure */
    qpm_real k;
} qpm_rest;

QPM_KERNEL qpm_real qpm_depth_of_face(const qpm_rest *rest, int i)
{
    return qpm_depth(rest->dim, rest->force, qpm_vector_at(rest->dim, rest->to_faces, i));
}

QPM_KERNEL qpm_real qpm_depth_of_neighbour(const qpm_rest *rest, int i)
{
    return qpm_vector_at(1, rest->shows, i).x *
           qpm_depth(rest->dim, rest->force, qpm_vector_at(rest->dim, rest->to_neighbours, i));
}

/* The pressures of a curved profile, summed over a cell's faces, do not quite come to the force. The *lift* makes up
 * the rest; this is the lift times |E|, over the pressure. */
QPM_KERNEL qpm_vec qpm_relative_lift(const qpm_rest *rest, qpm_vectors normals)
{
    qpm_vec lift = qpm_vec_zero();
    for (int i = 0; i < rest->faces; i++)
        lift = qpm_axpy(qpm_rest_curvature(rest->k, qpm_depth_of_face(rest, i)), qpm_vector_at(rest->dim, normals, i),
                        lift);
    return lift;
}

/* Brings each neighbour's value to the cell's own depth. */
QPM_KERNEL void qpm_take_off_rest(const qpm_rest *rest, bool of_density, const qpm_field_data *data)
{
    for (int i = 0; i < rest->faces; i++) {
        qpm_real *m = data->m + i * data->step;
        *m = (data->value + *m) / qpm_rest_ratio(of_density, rest->k, qpm_depth_of_neighbour(rest, i)) - data->value;
    }
}

/* Brings each face's value to its own depth. */
QPM_KERNEL void qpm_put_on_rest(const qpm_rest *rest, bool of_density, qpm_real *trace, ptrdiff_t step)
{
    for (int i = 0; i < rest->faces; i++)
        trace[i * step] *= qpm_rest_ratio(of_density, rest->k, qpm_depth_of_face(rest, i));
}

/* The profile's own gradient, in the coordinates z: the free fit of its linear part. */
QPM_KERNEL qpm_vec qpm_slope_of_rest(const qpm_rest *rest, bool of_density, const qpm_field_data *data)
{
    for (int i = 0; i < rest->faces; i++)
        data->m[i * data->step] = (of_density ? rest->k : qpm_splat(1)) * data->value *
                                  qpm_dot(rest->dim, rest->force, qpm_vector_at(rest->dim, rest->to_neighbours, i));
    return qpm_free_fit(data);
}

/* A case's source of energy is force . v, with the cell's own velocity. But the gas rises and falls as its faces'
 * fluxes say: `moved` is sum F_i e_i, which is rho v |E| only to second order. This is the work on the difference,
 * without which energy is not kept, and noise on simplices grows into a wind.
 *
 * `mean` is primitive. With a conserved `start`, the source is the average of the step's two ends. */
QPM_KERNEL qpm_real qpm_missing_work(int dim, qpm_vec force, qpm_vec moved, qpm_real inverse_volume,
                                     const qpm_real *mean, const qpm_real *start, ptrdiff_t step)
{
    qpm_real density = mean[0];
    qpm_real power = qpm_dot(dim, force, qpm_vec_load(dim, mean + QPM_VECTOR * step, step));
    if (start) {
        density = (density + start[0]) / 2;
        power = (power + qpm_dot(dim, force, qpm_vec_load(dim, start + QPM_VECTOR * step, step)) / start[0]) / 2;
    }
    return qpm_dot(dim, force, moved) / density - power / inverse_volume;
}

#endif
