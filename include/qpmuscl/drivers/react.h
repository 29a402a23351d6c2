/* Reactions, which are split from the advection: half a step before the stages, and half after; see cells/react.h.
 * They work in place, in double precision and in the case's units. qpm_real is a scalar here. */
#ifndef QPMUSCL_REACT_H
#define QPMUSCL_REACT_H

#include "update.h"

/* Behind the lists' own cells, some slots hold copies or nothing. */
QPM_KERNEL bool qpm_reacts(const qpm_arrays *arrays, int64_t slot)
{
    return slot < (int64_t)arrays->owned_blocks * arrays->width || arrays->volume[slot] > 0;
}

/* The first of a batch that does, or -1. */
QPM_KERNEL int qpm_first_reacting(const qpm_arrays *arrays, const qpm_varying_data *data, int64_t first)
{
    for (int i = 0; i < QPM_BATCH && first + i < data->count; i++)
        if (qpm_reacts(arrays, first + i)) return i;
    return -1;
}

/* The slots from `first` on, and their values. */
QPM_KERNEL qpm_reacting_cells qpm_load_reacting(const qpm_arrays *arrays, const qpm_varying_data *data,
                                                const qpm_clock *clock, void *input, double share, int64_t first,
                                                qpm_scratch scratch)
{
    const int cells = data->count - first < QPM_BATCH ? (int)(data->count - first) : QPM_BATCH;
    const qpm_reacting_cells batch = {qpm_time_at(clock, share), clock->dt / 2, data->columns + first,
                                      data->column_step,         cells,         scratch};
    bool is_full = cells == QPM_BATCH;
    for (int i = 0; i < cells; i++) is_full &= qpm_reacts(arrays, first + i);
    for (int32_t k = 0, row = qpm_rows_of(&data->reactor).start; k < arrays->tracer_count; k++) {
        if (!(data->reactor.members >> k & 1U)) continue;
        const qpm_scalar *values = qpm_field(input, arrays->count.slots, k * QPM_STATE_PARTS) + first;
        const qpm_tracer own = arrays->tracers[k];
        double *__restrict__ y = qpm_row(&batch, row++);
        for (int i = 0; i < cells; i++) {
            const double carry = QPM_STATE_PARTS > 1 ? (double)values[arrays->count.slots + i] : 0;
            y[i] = qpm_without_noise((double)values[i] + carry, own.sink_noise) * own.unit;
        }
        for (int i = 0; QPM_BATCH > 1 && !is_full && i < QPM_BATCH; i++)
            if (i >= cells || !qpm_reacts(arrays, first + i)) y[i] = y[qpm_first_reacting(arrays, data, first)];
    }
    return batch;
}

QPM_KERNEL void qpm_store_reacted(const qpm_arrays *arrays, const qpm_varying_data *data, qpm_clock *clock, void *input,
                                  int64_t first, const qpm_reacting_cells *batch)
{
    for (int32_t k = 0, row = 0; k < arrays->tracer_count; k++) {
        if (!(data->reactor.members >> k & 1U)) continue;
        qpm_scalar *__restrict__ values = qpm_field(input, arrays->count.slots, k * QPM_STATE_PARTS) + first;
        const double per_unit = 1 / arrays->tracers[k].unit;
        const double *start = qpm_row(batch, qpm_rows_of(&data->reactor).start + row);
        const double *y = qpm_row(batch, row++);
        for (int i = 0; i < batch->cells; i++) {
            values[i] = (qpm_scalar)(y[i] * per_unit);
            if (QPM_STATE_PARTS > 1)
                qpm_advance_field(QPM_IS_WHOLE, 1, values[i], 0, (qpm_scalar)(y[i] * per_unit - (double)values[i]),
                                  &values[i], &values[arrays->count.slots + i]);
        }
        for (int i = 0; i < batch->cells; i++)
            if (!isfinite(values[i]) && isfinite(start[i]) && qpm_reacts(arrays, first + i))
                qpm_record_fault(arrays, clock, 0, first + i, QPM_FAULT_REACTION);
    }
}

#endif
