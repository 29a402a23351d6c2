/* Asks for a kernel's data some blocks ahead. A pass walks more arrays at once than the processor follows by itself. */
#ifndef QPMUSCL_CPU_PREFETCH_H
#define QPMUSCL_CPU_PREFETCH_H

#include "cpu/prefetch_lists.h"
#include "qpmuscl/drivers/blocks.h"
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
