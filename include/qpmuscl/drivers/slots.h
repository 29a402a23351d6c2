/* Moving single values in and out of slots: for the repair, the halo and callers. qpm_real is a scalar here. */
#ifndef QPMUSCL_SLOTS_H
#define QPMUSCL_SLOTS_H

#include "blocks.h"

/* The repair: replaces a cell's face values by its mean. */
QPM_KERNEL void qpm_flatten_cell(const qpm_arrays *arrays, void *input, int32_t slot)
{
    const qpm_lattice_arrays *lattices = &arrays->lattices;
    const int width = arrays->width;
    const bool is_listed = slot < arrays->fitted_blocks * width;
    const int64_t first = is_listed ? (int64_t)arrays->first_row[slot / width] * width + slot % width
                                    : lattices->first_side + (slot - lattices->first_slot);
    const int64_t step = is_listed ? width : lattices->side_step;
    for (int f = 0; f < arrays->fields; f++)
        for (int i = 0; i < (is_listed ? qpm_faces_of(arrays, slot / width) : lattices->most_faces); i++)
            qpm_field(arrays->trace, arrays->count.sides, f)[first + i * step] =
                qpm_field(input, arrays->count.slots, f)[slot];
}

/* Value k of those that a slot has in an exchange, for all tracers. */
QPM_KERNEL qpm_scalar *qpm_halo_value(qpm_halo_values values, int64_t slot, int k)
{
    return (qpm_scalar *)values.data + k / values.count * values.tracer_step + k % values.count * values.value_step +
           slot * values.slot_step;
}

QPM_KERNEL void qpm_pack_halo(const qpm_arrays *arrays, qpm_halo_values values, int item, qpm_scalar *buffer)
{
    const int count = values.count * arrays->tracer_count;
    for (int k = 0; k < count; k++)
        buffer[(int64_t)item * count + k] = *qpm_halo_value(values, arrays->send_slot[item], k);
}

QPM_KERNEL void qpm_unpack_halo(const qpm_arrays *arrays, qpm_halo_values values, int item, const qpm_scalar *buffer)
{
    const int count = values.count * arrays->tracer_count;
    for (int k = 0; k < count; k++)
        *qpm_halo_value(values, arrays->receive_slot[item], k) = buffer[(int64_t)item * count + k];
}

/* Takes in a caller's value for a slot or, behind the cells, for a ghost. */
QPM_KERNEL void qpm_import_value(const qpm_arrays *arrays, const double *values, const double *boundary_values,
                                 int32_t slot)
{
    const int32_t ghost = slot - arrays->ghosts.first_slot;
    const int32_t cell = arrays->cell[ghost < 0 ? slot : arrays->ghosts.slot[ghost]];
    const double value =
        ghost >= 0 && boundary_values ? boundary_values[arrays->ghosts.face[ghost]] : values[cell < 0 ? ~cell : cell];
    qpm_field(qpm_state(arrays, 0), 0, 0)[slot] = (qpm_scalar)value;
}

/* After a look at the solution, no tile may rely on what the last step left. */
QPM_KERNEL void qpm_wake_tile(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t tile)
{
    (void)stage;
    arrays->tiles.woken[tile] = (uint32_t)clock->steps - 1; /* for this step only */
}

#endif
