/* The reconstruction of the common shapes, unrolled. */
#define QPM_FIXED_SHAPES
#include "cpu/prefetch.h"
#include "cpu/task.h"
#include "qpmuscl/drivers/reconstruct.h"

QPM_KERNEL void sweep_lists(qpm_task work, qpm_variant variant)
{
    const qpm_arrays own = *work.arrays; /* no store can alias a copy */
    const qpm_stage stage = *work.stage;
    const int32_t end = work.blocks.end;
    for (int32_t first = work.blocks.first; first < end; first += variant.blocks_at_once) {
        if (variant.fields > 1 && qpm_sleeps(&own, &stage, work.clock, first)) continue;
        qpm_site sites[2];
        QPM_EACH_PROBLEM (b, variant.blocks_at_once)
            sites[b] = qpm_listed_site(&own, first + b < end ? first + b : first, 0);
        qpm_prefetch_problems(&own, variant.dim, variant.fields, variant.blocks_at_once, variant.faces, &stage, first,
                              end);
        qpm_reconstruct_sites(&own, variant, sites, stage.input, stage.gradients);
        for (int32_t b = first; stage.rule.predicts && b < first + variant.blocks_at_once && b < end; b++)
            QPM_VARIANT_NAME(qpm_predict)(&work, b);
    }
}

/* From a private copy of the model's normals, the compiler lifts all that depends on them alone out of the loop. */
QPM_KERNEL void sweep_sheet(qpm_task work, qpm_variant variant)
{
    const qpm_arrays own = *work.arrays;
    const qpm_stage stage = *work.stage;
    const qpm_sheet sheet = *work.sheet;
    qpm_real normals[3 * QPM_MAX_FIXED_FACES];
    const int32_t row = qpm_class_of(&own, &sheet)->row;
    const qpm_vectors copied = qpm_copy_normals(variant, qpm_stencil_of(&own, variant, row, 0).normals, normals);
    const int32_t end = sheet.first_block + sheet.tile.used_blocks;
    qpm_site next = qpm_lattice_site(&own, &sheet, 0, 0);
    while (qpm_seek_site(&own, &sheet, end, &next)) {
        qpm_site sites[2] = {next, next};
        qpm_next_site(&own, &sheet, qpm_alone(), &next);
        if (variant.blocks_at_once > 1 && qpm_seek_site(&own, &sheet, end, &next)) {
            sites[1] = next;
            qpm_next_site(&own, &sheet, qpm_alone(), &next);
            qpm_ask_for_problems(&own, variant.dim, variant.fields, variant.faces, &stage, &sheet, &sites[1]);
        }
        qpm_ask_for_problems(&own, variant.dim, variant.fields, variant.faces, &stage, &sheet, sites);
        qpm_stencil stencil = qpm_stencil_of(&own, variant, row, 0);
        stencil.normals = copied;
        const qpm_stencil stencils[2] = {stencil, stencil};
        for (int first = 0; first < variant.fields; first += variant.fields_at_once)
            qpm_reconstruct_fields(&own, variant, stencils, sites, first, stage.input, NULL, NULL);
        QPM_EACH_PROBLEM (b, variant.blocks_at_once)
            if (stage.rule.predicts && (b == 0 || sites[b].word != sites[0].word))
                QPM_VARIANT_NAME(qpm_predict)(&work, sites[b].word - sheet.first_block);
    }
}

QPM_KERNEL void sweep(qpm_task work, qpm_variant variant)
{
    const bool is_of_motif = variant.dim > 1 && (variant.dim == 2 || variant.faces == 6);
    if (is_of_motif && work.sheet) sweep_sheet(work, variant);
    else sweep_lists(work, variant);
}

/* Sweeps if the plan has this method and these bounds, and either one field or a gas's. Two blocks of one field go in
 * lock step, or all fields of one block. */
QPM_KERNEL bool sweep_if(qpm_task work, int dim, int faces, qpm_method method, qpm_bounds bounds, bool is_gas)
{
    const qpm_arrays *arrays = work.arrays;
    const int fields = is_gas ? dim + 2 : 1;
    const qpm_cell_solver solver = qpm_suits_simplex(dim, faces, method, bounds) ? QPM_ON_SIMPLEX : QPM_BY_SLABS;
    if (arrays->scheme.method != method || arrays->scheme.bounds != bounds || arrays->fields != fields) return false;
    if (solver != work.solver) return false;
    sweep(work, (qpm_variant){dim, faces, fields, true, method, bounds, solver, is_gas ? 1 : 2, fields});
    return true;
}

/* Sweeps if the plan has this method and suits this solver, with any bounds and fields. */
QPM_KERNEL bool sweep_with(qpm_task work, int dim, int faces, qpm_method method, qpm_cell_solver solver)
{
    qpm_variant variant = qpm_variant_of(work.arrays, dim, faces, true);
    if (solver == QPM_IN_BOX ? work.solver != QPM_IN_BOX : variant.method != method) return false;
    variant.method = method;
    variant.solver = solver;
    if (solver == QPM_IN_BOX) variant.bounds = QPM_BOUNDS_RANGE;
    sweep(work, variant);
    return true;
}

/* The default scheme and the paper's get kernels of their own on AVX2 and AVX-512. With more faces, these would outgrow
 * the caches. */
#define OWN(dim, faces, method, bounds, is_gas)                                                                        \
    QPM_VECTOR_BYTES > 16 && (dim) > 1 && (faces) <= 4 &&                                                              \
        sweep_if(work, dim, faces, QPM_METHOD_##method, QPM_BOUNDS_##bounds, is_gas)

/* X(dim, faces, name, attempt): a shape's kernels, in the order in which they are tried. */
#define KERNELS(X, dim, faces)                                                                                         \
    X(dim, faces, boxes, (dim) > 1 && (faces) == 2 * (dim) && sweep_with(work, dim, faces, QPM_METHOD_QP, QPM_IN_BOX)) \
    X(dim, faces, qp_range, OWN(dim, faces, QP, RANGE, false))                                                         \
    X(dim, faces, qp_range_gas, OWN(dim, faces, QP, RANGE, true))                                                      \
    X(dim, faces, qp_centroid, OWN(dim, faces, QP, CENTROID, false))                                                   \
    X(dim, faces, qp_midpoint_gas, OWN(dim, faces, QP, MIDPOINT, true))                                                \
    X(dim, faces, lsf_range, OWN(dim, faces, LSF, RANGE, false))                                                       \
    X(dim, faces, lsf_range_gas, OWN(dim, faces, LSF, RANGE, true))                                                    \
    X(dim, faces, lsf, sweep_with(work, dim, faces, QPM_METHOD_LSF, QPM_BY_SLABS))                                     \
    X(dim, faces, lp, sweep_with(work, dim, faces, QPM_METHOD_LP, QPM_BY_SLABS))                                       \
    X(dim, faces, qp, sweep_with(work, dim, faces, QPM_METHOD_QP, QPM_BY_SLABS))

/* One function for each, since the time to compile a function grows faster than its size. */
#define DEFINE_KERNEL(dim, faces, name, attempt)                                                                       \
    __attribute__((noinline)) static bool sweep_##dim##d_##faces##_##name(qpm_task work) { return attempt; }
#define DEFINE_SHAPE(dim, faces) KERNELS(DEFINE_KERNEL, dim, faces)
QPM_SHAPES(DEFINE_SHAPE)

void QPM_VARIANT_NAME(qpm_reconstruct_fixed)(qpm_task work)
{
#define TRY_KERNEL(dim, faces, name, attempt) || sweep_##dim##d_##faces##_##name(work)
#define CALL_SHAPE(dimension, count)                                                                                   \
    if (work.arrays->dim == (dimension) && work.faces == (count)) (void)(false KERNELS(TRY_KERNEL, dimension, count));
    QPM_SHAPES(CALL_SHAPE)
}
