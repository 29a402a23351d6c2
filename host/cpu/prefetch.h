/* Asks for a kernel's data some blocks ahead. A pass walks more arrays at once than the processor follows by itself. */
#ifndef QPMUSCL_CPU_PREFETCH_H
#define QPMUSCL_CPU_PREFETCH_H

#include "cpu/prefetch_lists.h"
#include "qpmuscl/drivers/sheets.h"
#include "qpmuscl/kernels/equations.h"

QPM_KERNEL void qpm_prefetch(const void *memory, int count, size_t size)
{
    QPM_UNROLL
    for (size_t at = 0; at < (size_t)count * size; at += 64) __builtin_prefetch((const char *)memory + at);
}

enum { QPM_INDICES_AHEAD = 128 }; /* for the lists that say what to ask for */

/* As many as take about as long as an answer from memory. */
QPM_KERNEL int32_t qpm_blocks_ahead(int fields) { return fields > 1 ? 3 : 12; }

/* The fields of one slot or side. */
QPM_KERNEL void qpm_prefetch_state(int fields, void *array, int64_t step, int64_t item)
{
    QPM_UNROLL
    for (int f = 0; f < fields; f++) __builtin_prefetch(qpm_field(array, step, f) + item);
}

/* Those of the blocks from `first` to before `end`, in an array with `size` numbers for each. */
QPM_KERNEL void qpm_prefetch_listed(qpm_prefetch_list far, int32_t first, int32_t end, int fields, void *array,
                                    int64_t step, int64_t size)
{
    if (!far.item) return;
    __builtin_prefetch(far.start + first + QPM_INDICES_AHEAD);
    __builtin_prefetch(far.item + far.start[first] + QPM_INDICES_AHEAD);
    for (int32_t k = far.start[first]; k < far.start[end]; k++)
        qpm_prefetch_state(fields, array, step, size * far.item[k]);
}

/* Before `count` blocks from `block` on are reconstructed. */
QPM_KERNEL void qpm_prefetch_problems(const qpm_arrays *arrays, int dim, int fields, int count, int faces,
                                      const qpm_stage *stage, int32_t block, int32_t end)
{
    if (block + QPM_VALUES_AHEAD < end)
        qpm_prefetch_state(fields, stage->input, arrays->count.slots, (int64_t)(block + QPM_VALUES_AHEAD) * QPM_LANES);
    const int32_t next = block + qpm_blocks_ahead(fields);
    if (next + count >= end) return;
    const int64_t row = arrays->first_row[next];
    const int rows = count * faces;
    if (fields > 1) __builtin_prefetch(arrays->first_row + next + QPM_INDICES_AHEAD);
    qpm_prefetch_listed(arrays->far_slots, next, next + count, fields, stage->input, arrays->count.slots, 1);
    qpm_prefetch(arrays->geometry + row * 2 * dim, rows * 2 * dim, sizeof(qpm_real));
    if (stage->rule.predicts && fields > 1) {
        qpm_prefetch(arrays->face + row * dim, rows * dim, sizeof(qpm_real));
        __builtin_prefetch(arrays->inverse_volume + next);
    }
    qpm_prefetch(arrays->neighbour + row * QPM_LANES, rows * QPM_LANES, sizeof(int32_t));
    for (int f = 0; f < fields; f++)
        qpm_prefetch(qpm_reals(arrays->trace, arrays->count.sides, f) + row, rows, sizeof(qpm_real));
}

/* The same on a lattice; see qpm_ask_for_slots. */
QPM_KERNEL void qpm_ask_for_state(const qpm_arrays *arrays, int fields, void *state, const qpm_sheet *sheet,
                                  const qpm_site *site, int32_t shift)
{
    QPM_UNROLL
    for (int f = 0; f < fields; f++) qpm_ask_for_slots(sheet, site, qpm_reals(state, arrays->count.slots, f), shift);
}

/* The site's own sides or, with `twins`, those across them. */
QPM_KERNEL void qpm_ask_for_traces(const qpm_arrays *arrays, int fields, int faces, const qpm_sheet *sheet,
                                   const qpm_site *site, bool twins)
{
    const int32_t first = arrays->lattices.first_side - arrays->lattices.first_slot;
    for (int i = 0; i < faces; i++) {
        const int32_t shift = first + (twins ? site->kind->twin[i] : i * arrays->lattices.side_step);
        QPM_UNROLL
        for (int f = 0; f < fields; f++)
            qpm_ask_for_slots(sheet, site, qpm_reals(arrays->trace, arrays->count.sides, f), shift);
    }
}

QPM_KERNEL void qpm_ask_for_problems(const qpm_arrays *arrays, int dim, int fields, int faces, const qpm_stage *stage,
                                     const qpm_sheet *sheet, const qpm_site *site)
{
    if (!arrays->lattices.outgrows_cache || stage->gradients) return;
    qpm_ask_for_state(arrays, fields, stage->input, sheet, site, sheet->lattice.slot_step[dim == 3]);
    qpm_ask_for_traces(arrays, fields, faces, sheet, site, false);
}

QPM_KERNEL void qpm_ask_for_sides(const qpm_arrays *arrays, qpm_equation equation, int dim, int faces,
                                  const qpm_stage *stage, const qpm_sheet *sheet, const qpm_site *site)
{
    const int fields = qpm_field_count(equation, dim);
    if (!arrays->lattices.outgrows_cache) return;
    qpm_ask_for_traces(arrays, fields, faces, sheet, site, false);
    if (dim == 3) qpm_ask_for_traces(arrays, fields, faces, sheet, site, true);
    qpm_ask_for_state(arrays, fields, stage->u, sheet, site, 0);
    qpm_ask_for_state(arrays, fields, stage->v, sheet, site, 0);
    if (stage->measure) qpm_ask_for_slots(sheet, site, arrays->rate, 0);
    if (qpm_is_scalar(equation)) qpm_ask_for_faces(sheet, site, faces, arrays->face, arrays->lattices.first_flow);
    else qpm_ask_for_state(arrays, fields, arrays->gas.primitive, sheet, site, 0);
}

/* Before `block` is updated. */
QPM_KERNEL void qpm_prefetch_sides(const qpm_arrays *arrays, qpm_equation equation, int dim, const qpm_stage *stage,
                                   int32_t block, int32_t end)
{
    enum { ROWS_AT_ONCE = 4 };
    const int fields = qpm_field_count(equation, dim);
    const int32_t next = block + qpm_blocks_ahead(fields);
    if (next >= end) return;
    qpm_prefetch_listed(arrays->far_sides, next, next + 1, fields, arrays->trace, arrays->count.sides, 1);
    if (fields > 1) {
        const int64_t slot = (int64_t)next * QPM_LANES;
        __builtin_prefetch(arrays->first_row + next + QPM_INDICES_AHEAD);
        qpm_prefetch_state(fields, stage->u, arrays->count.slots, slot);
        qpm_prefetch_state(fields, stage->v, arrays->count.slots, slot);
        qpm_prefetch_state(fields, arrays->gas.primitive, arrays->count.slots, slot);
        __builtin_prefetch(arrays->inverse_volume + next);
        __builtin_prefetch(arrays->rate + next);
    }
    if (block + QPM_TRACES_AHEAD >= end) return;
    const int data = qpm_face_data_count(equation, dim);
    for (int64_t row = arrays->first_row[block + QPM_TRACES_AHEAD];
         row < arrays->first_row[block + QPM_TRACES_AHEAD + 1]; row += ROWS_AT_ONCE) {
        QPM_UNROLL
        for (int f = 0; f < fields; f++)
            qpm_prefetch(qpm_reals(arrays->trace, arrays->count.sides, f) + row, ROWS_AT_ONCE, sizeof(qpm_real));
        qpm_prefetch(arrays->face + row * data, ROWS_AT_ONCE * data, sizeof(qpm_real));
        qpm_prefetch(arrays->twin + row * QPM_LANES, ROWS_AT_ONCE * QPM_LANES, sizeof(int32_t));
    }
}

#endif
