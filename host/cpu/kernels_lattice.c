/* What leaves the cells of a lattice, in advection with Hancock's stepper. */
#include "cpu/task.h"
#include "qpmuscl/drivers/lattice_outflow.h"

/* With `is_default`, the scheme's choices are constants. */
QPM_KERNEL void find_on_sheet(const qpm_arrays *arrays, int dim, int faces, bool is_default, const qpm_stage *stage,
                              const qpm_sheet *sheet, qpm_tile_vertices tile)
{
    qpm_arrays own = *arrays; /* no store can alias a copy */
    const qpm_stage now = *stage;
    const qpm_sheet here = *sheet;
    if (is_default) {
        own.advection.sharpness = QPM_WITH_FRONTS;
        own.scheme.method = QPM_METHOD_QP;
    }
    qpm_find_sheet_outflow(&own, dim, faces, &now, &here, tile, qpm_alone());
}

#define DEFINE_SHAPE(dim, faces)                                                                                       \
    __attribute__((noinline)) static void find_with_##faces(const qpm_arrays *arrays, const qpm_stage *stage,          \
                                                            const qpm_sheet *sheet, qpm_tile_vertices tile)            \
    {                                                                                                                  \
        if (QPM_VECTOR_BYTES > 16 && (faces) <= 4 && arrays->advection.sharpness == QPM_WITH_FRONTS &&                 \
            arrays->scheme.method == QPM_METHOD_QP)                                                                    \
            find_on_sheet(arrays, dim, faces, true, stage, sheet, tile);                                               \
        else find_on_sheet(arrays, dim, faces, false, stage, sheet, tile);                                             \
    }
QPM_LATTICE_SHAPES(DEFINE_SHAPE)

double QPM_VARIANT_NAME(qpm_find_lattice_outflow)(const qpm_arrays *arrays, const qpm_pass *pass, qpm_range places,
                                                  const qpm_stage *stage, qpm_clock *clock)
{
    (void)clock;
    qpm_real room[QPM_STACK_SCRATCH / sizeof(qpm_real)];
    qpm_scalar *scratch = (qpm_scalar *)room;
    for (int32_t k = places.first; k < places.end; k++) {
        qpm_sheet sheet = qpm_first_sheet(arrays, qpm_item_of(arrays, pass, k), qpm_next_item(arrays, pass, k), true);
        const qpm_tile_vertices tile = {scratch, qpm_bound_tile_vertices(arrays, stage, &sheet, scratch, qpm_alone())};
        QPM_EACH_SHEET (sheet) {
#define CALL_SHAPE(dim, count)                                                                                         \
    if (qpm_class_of(arrays, &sheet)->faces == (count)) find_with_##count(arrays, stage, &sheet, tile);
            QPM_LATTICE_SHAPES(CALL_SHAPE)
        }
    }
    return 0;
}
