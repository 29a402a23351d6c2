/* The reconstruction of a gas about its profile at rest; see hydrostatic.h. A row of qpm_arrays.rest_geometry has d,
 * then e, and then 1, or 0 where the ghost beyond is a copy of the cell and so says nothing of the profile. */
#ifndef QPMUSCL_REST_H
#define QPMUSCL_REST_H

#include "../equations/hydrostatic.h"
#include "stencils.h"

typedef struct {
    const qpm_real *rows;
    int dim, faces;
    qpm_vec force; /* over the pressure */
    qpm_real k;
} qpm_rest;

QPM_KERNEL qpm_vec qpm_rest_offset(const qpm_rest *rest, int i, bool to_face)
{
    return qpm_vec_load(rest->dim, rest->rows + (ptrdiff_t)(i * (2 * rest->dim + 1) + to_face * rest->dim) * QPM_ROW,
                        QPM_ROW);
}

QPM_KERNEL qpm_real qpm_depth_of_face(const qpm_rest *rest, int i)
{
    return qpm_depth(rest->dim, rest->force, qpm_rest_offset(rest, i, true));
}

QPM_KERNEL qpm_real qpm_depth_of_neighbour(const qpm_rest *rest, int i)
{
    return rest->rows[(ptrdiff_t)(i * (2 * rest->dim + 1) + 2 * rest->dim) * QPM_ROW] *
           qpm_depth(rest->dim, rest->force, qpm_rest_offset(rest, i, false));
}

/* Finds a block's profiles, and stores their `lift`. The pressures of a curved profile, summed over a cell's faces, do
 * not quite come to the force; the lift makes up the rest. */
QPM_KERNEL qpm_rest qpm_find_rest(const qpm_arrays *arrays, int dim, int faces, void *input, int64_t at, int64_t row,
                                  int lane)
{
    const qpm_real pressure = qpm_reals(input, arrays->slot_step, dim + 1)[at];
    const qpm_vec force =
        qpm_vec_load(dim, qpm_reals(arrays->source, arrays->slot_step, QPM_VECTOR) + at, arrays->slot_step / QPM_LANES);
    qpm_rest rest = {(const qpm_real *)arrays->rest_geometry + qpm_position(row * (2 * dim + 1), lane), dim, faces,
                     qpm_scale(1 / pressure, force), ((const qpm_real *)arrays->layering)[at]};
    qpm_vec lift = qpm_vec_zero();
    for (int i = 0; i < faces; i++) {
        const qpm_vec normal =
            qpm_vec_load(dim, (const qpm_real *)arrays->face + qpm_position((row + i) * dim, lane), QPM_ROW);
        lift = qpm_axpy(qpm_rest_curvature(rest.k, qpm_depth_of_face(&rest, i)), normal, lift);
    }
    lift = qpm_scale(pressure * ((const qpm_real *)arrays->inverse_volume)[at], lift);
    QPM_UNROLL
    for (int k = 0; k < dim; k++)
        qpm_reals(arrays->lift, arrays->slot_step, k)[at] = k == 0 ? lift.x : k == 1 ? lift.y : lift.z;
    return rest;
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
QPM_KERNEL void qpm_put_on_rest(const qpm_rest *rest, bool of_density, qpm_real *trace)
{
    for (int i = 0; i < rest->faces; i++)
        trace[(ptrdiff_t)i * QPM_ROW] *= qpm_rest_ratio(of_density, rest->k, qpm_depth_of_face(rest, i));
}

/* The profile's own gradient, in the coordinates z: the free fit of its linear part. */
QPM_KERNEL qpm_vec qpm_slope_of_rest(const qpm_rest *rest, bool of_density, const qpm_field_data *data)
{
    for (int i = 0; i < rest->faces; i++)
        data->m[i * data->step] = (of_density ? rest->k : qpm_splat(1)) * data->value *
                                  qpm_dot(rest->dim, rest->force, qpm_rest_offset(rest, i, false));
    return qpm_free_fit(data);
}

QPM_KERNEL qpm_vec qpm_offset_of_face(const qpm_arrays *arrays, int dim, int64_t row, int lane)
{
    return qpm_vec_load(dim, (const qpm_real *)arrays->rest_geometry + qpm_position(row * (2 * dim + 1) + dim, lane),
                        QPM_ROW);
}

/* A case's source of energy is force . v, with the cell's own velocity. But the gas rises and falls as its faces'
 * fluxes say: `moved` is sum F_i e_i, which is rho v |E| only to second order. This is the work on the difference,
 * without which energy is not kept, and noise on simplices grows into a wind. */
QPM_KERNEL qpm_real qpm_missing_work(const qpm_arrays *arrays, int dim, const qpm_stage *stage, qpm_vec moved,
                                     int64_t at)
{
    const ptrdiff_t step = arrays->slot_step / QPM_LANES;
    const qpm_real *mean = (const qpm_real *)arrays->primitive + at;
    const qpm_vec force = qpm_vec_load(dim, (const qpm_real *)arrays->source + at + QPM_VECTOR * step, step);
    qpm_real density = mean[0];
    qpm_real power = qpm_dot(dim, force, qpm_vec_load(dim, mean + QPM_VECTOR * step, step));
    if (stage->rule.corrects) { /* the source is then the average of the step's two ends */
        const qpm_real *start = (const qpm_real *)stage->u + at;
        density = (density + start[0]) / 2;
        power = (power + qpm_dot(dim, force, qpm_vec_load(dim, start + QPM_VECTOR * step, step)) / start[0]) / 2;
    }
    return qpm_dot(dim, force, moved) / density - power / ((const qpm_real *)arrays->inverse_volume)[at];
}

#endif
