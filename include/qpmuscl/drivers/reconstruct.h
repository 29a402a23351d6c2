/* The first pass of a stage: solve each cell's problem for each field, and store the values at its faces.
 *
 * With d_i the offset of neighbour i, m_i its value less the cell's and e_i the offset of face i, the gradient g
 * minimises sum (m_i - d_i . g)^2 within the bounds, and the trace at face i is u + e_i . g. The plan holds the offsets
 * times H^(-1/2), where H = sum d_i d_i^T. In the matching unknown z = H^(1/2) g, the misfit is the plain distance from
 * the unlimited fit, so the QP is a projection. */
#ifndef QPMUSCL_RECONSTRUCT_H
#define QPMUSCL_RECONSTRUCT_H

#include "../cells/traces.h"
#include "rest.h"
#include "stencils.h"

/* Keeps the compiler from mixing what comes before with what follows, for which there are too few registers. */
QPM_KERNEL void qpm_end_phase(void)
{
#ifndef __CUDACC__
    __asm__ volatile("");
#endif
}

/* g = H^(-1/2) z, in the mesh file's axes, at the cell's place in the mesh. Repeated and halo slots store nothing. */
QPM_KERNEL void qpm_store_gradient(const qpm_arrays *arrays, int dim, const qpm_site *site, int field, qpm_vec z,
                                   double *gradients)
{
    const ptrdiff_t axes = arrays->file_axes;
    const qpm_real *unfactor = arrays->unfactor + qpm_position(site->block * dim * axes, site->lane);
    const int32_t *cells = arrays->cell + site->at * QPM_LANES;
    QPM_ROLLED
    for (ptrdiff_t axis = 0; axis < 3; axis++) {
        const qpm_real component =
            axis < axes ? qpm_dot(dim, qpm_vec_load(dim, unfactor + axis * QPM_ROW, axes * QPM_ROW), z) : qpm_zero();
        QPM_ROLLED
        for (int k = 0; k < QPM_LANES; k++)
            if (cells[k] >= 0)
                gradients[((int64_t)cells[k] * qpm_all_fields(arrays) + arrays->tracer + field) * 3 + axis] =
                    (double)qpm_lane(component, k);
    }
}

/* From a private copy, the compiler can lift all that depends on the normals alone out of a loop. */
QPM_KERNEL qpm_vectors qpm_copy_normals(qpm_variant variant, qpm_vectors normals, qpm_real *copy)
{
    QPM_UNROLL
    for (int i = 0; i < variant.faces; i++)
        qpm_vec_store(variant.dim, qpm_vector_at(variant.dim, normals, i), copy + (ptrdiff_t)3 * i);
    const qpm_vectors copied = {copy, 3, 1};
    return copied;
}

/* As qpm_gather_field, for all fields of a block. Face by face, only one face's indices need registers. */
QPM_KERNEL void qpm_gather_fields(const qpm_arrays *arrays, qpm_variant variant, const qpm_stencil *stencil,
                                  void *input, const qpm_site *site, qpm_real (*differences)[QPM_MAX_FIXED_FACES],
                                  qpm_field_data *data)
{
    QPM_EACH_PROBLEM (p, variant.fields_at_once) {
        const qpm_field_data own = {qpm_reals(input, arrays->count.slots, p)[site->at] + qpm_zero(), stencil,
                                    differences[p], 1};
        data[p] = own;
    }
    QPM_EACH_SLAB
    for (int i = 0; i < variant.faces; i++) {
        QPM_EACH_PROBLEM (p, variant.fields_at_once)
            differences[p][i] =
                qpm_across(site, arrays->neighbour, qpm_reals(input, arrays->count.slots, p), i) - data[p].value;
        qpm_end_phase();
    }
}

/* The problems in lock step: problem p has the block p / fields_at_once, and the field `first` + p % fields_at_once.
 * `rest` is NULL unless this is one problem, of the density or the pressure of a gas with weight. */
QPM_KERNEL void qpm_reconstruct_fields(const qpm_arrays *arrays, qpm_variant variant, const qpm_stencil *stencils,
                                       const qpm_site *sites, int first, void *input, const qpm_rest *rest,
                                       double *gradients)
{
    const int n = variant.blocks_at_once * variant.fields_at_once;
    qpm_real differences[QPM_MAX_LOCK_STEP][QPM_MAX_FIXED_FACES];
    qpm_field_data data[QPM_MAX_LOCK_STEP];
    qpm_real *traces[QPM_MAX_LOCK_STEP];
    const bool by_faces = QPM_LANES > 1 && variant.fields_at_once > 1; /* the CPU then takes all fields of one block */
    const ptrdiff_t step = qpm_side_step(arrays, sites);
    const bool is_in_rows = !variant.is_fixed && sites->is_listed;
    if (by_faces) qpm_gather_fields(arrays, variant, stencils, input, sites, differences, data);
    QPM_EACH_PROBLEM (p, n) {
        const int b = p / variant.fields_at_once;
        const int field = first + p % variant.fields_at_once;
        traces[p] = qpm_reals(arrays->trace, arrays->count.sides, field) + qpm_side_of(arrays, &sites[b], 0);
        if (by_faces) continue;
        data[p] = qpm_gather_field(arrays, &stencils[b], qpm_reals(input, arrays->count.slots, field), &sites[b],
                                   is_in_rows ? traces[p] : differences[p], 1 + (QPM_ROW - 1) * is_in_rows);
    }

    if (rest) qpm_take_off_rest(rest, first == 0, data);

    qpm_slabs slabs[QPM_MAX_LOCK_STEP];
    qpm_vec z[QPM_MAX_LOCK_STEP];
    if (variant.solver == QPM_BY_SLABS) qpm_fit(n, data, variant.method, variant.bounds, slabs, z);
    else qpm_pose(n, data, variant.bounds, slabs, z);
    if (variant.solver == QPM_ON_SIMPLEX) {
        qpm_trace_simplices(n, data, slabs, z, traces, step);
        return;
    }
    if (rest && gradients) z[0] = qpm_axpy(qpm_splat(1), qpm_slope_of_rest(rest, first == 0, data), z[0]);
    QPM_EACH_PROBLEM (p, n) {
        const int b = p / variant.fields_at_once;
        if (variant.solver == QPM_IN_BOX) qpm_trace_box(&slabs[p], data[p].value, z[p], traces[p], step);
        else if (gradients)
            qpm_store_gradient(arrays, variant.dim, &sites[b], first + p % variant.fields_at_once, z[p], gradients);
        else
            qpm_trace_slabs(&slabs[p], variant.bounds,
                            qpm_geometry_of(arrays, variant.dim, sites[b].row, sites[b].lane, true), data[p].value,
                            z[p], traces[p], step);
    }
    if (rest && !gradients) qpm_put_on_rest(rest, first == 0, traces[0], QPM_ROW);
}

/* Reconstructs variant.blocks_at_once sites, which may repeat. With `gradients`, it writes those, and no traces. */
QPM_KERNEL void qpm_reconstruct_sites(const qpm_arrays *arrays, qpm_variant variant, const qpm_site *sites, void *input,
                                      double *gradients)
{
    qpm_stencil stencils[QPM_MAX_LOCK_STEP];
    qpm_real normals[3 * QPM_MAX_FIXED_FACES];
    QPM_EACH_PROBLEM (b, variant.blocks_at_once)
        stencils[b] = qpm_stencil_of(arrays, variant, sites[b].row, sites[b].lane);
    const bool has_registers = QPM_ROW == 1 || variant.faces <= 4; /* for what the fields would then share */
    if (variant.is_fixed && variant.blocks_at_once * variant.fields_at_once == 1 && has_registers)
        stencils->normals = qpm_copy_normals(variant, stencils->normals, normals);
    const bool has_weight = !variant.is_fixed && arrays->gas.lift;
    const qpm_vectors none = {NULL, 0, 0};
    qpm_rest rest = {variant.dim, 0, none, none, none, qpm_vec_zero(), qpm_zero()};
    if (has_weight) rest = qpm_find_rest(arrays, variant.dim, variant.faces, input, sites->at, sites->row, sites->lane);
    for (int first = 0; first < variant.fields; first += variant.fields_at_once)
        qpm_reconstruct_fields(arrays, variant, stencils, sites, first, input,
                               has_weight && (first == 0 || first == variant.fields - 1) ? &rest : NULL, gradients);
}

#endif
