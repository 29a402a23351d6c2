/* Skips gas that no wave has reached, with Hancock's stepper. A block has not `moved` if it had no slopes and its
 * fluxes summed to 0. While the blocks around it have not either, a step would give the same bits again, for any dt. So
 * skipping changes no result. What makes such blocks possible is that a sum of pure rounding counts as 0. */
#ifndef QPMUSCL_CPU_UNIFORM_H
#define QPMUSCL_CPU_UNIFORM_H

#include "qpmuscl/drivers/update.h"

/* Whether the block or one beside it has a flag. So have the halo and the ghosts with given values, always. */
QPM_KERNEL bool qpm_is_near(const qpm_arrays *arrays, const uint8_t *flags, int32_t block)
{
    if (block >= arrays->owned_blocks || flags[block]) return true;
    for (int64_t side = (int64_t)arrays->first_row[block] * QPM_LANES;
         side < (int64_t)arrays->first_row[block + 1] * QPM_LANES; side++) {
        const uint32_t other = (uint32_t)arrays->neighbour[side] / QPM_LANES;
        const int32_t ghost = arrays->neighbour[side] - arrays->ghosts.first_slot;
        const bool follows_its_cell =
            ghost >= arrays->ghosts.first_of_kind[QPM_OUTFLOW] && ghost < arrays->ghosts.first_turned;
        if (other < (uint32_t)arrays->owned_blocks ? flags[other] : !follows_its_cell) return true;
    }
    return false;
}

QPM_KERNEL bool qpm_keeps_traces(const qpm_arrays *arrays, const qpm_stage *stage, int32_t block)
{
    if (!arrays->gas.moved || !stage->rule.predicts) return false;
    arrays->gas.rebuilt[block] = qpm_is_near(arrays, arrays->gas.moved, block);
    return !arrays->gas.rebuilt[block];
}

QPM_KERNEL bool qpm_has_slopes(const qpm_arrays *arrays, int fields, int32_t block)
{
    for (int f = 0; f < fields; f++)
        for (int64_t row = arrays->first_row[block]; row < arrays->first_row[block + 1]; row++)
            if (qpm_bits(qpm_differs(qpm_reals(arrays->trace, arrays->count.sides, f)[row],
                                     qpm_reals(arrays->gas.primitive, arrays->count.slots, f)[block])))
                return true;
    return false;
}

/* In place of qpm_update_block. */
QPM_KERNEL qpm_real qpm_update_and_note(const qpm_arrays *arrays, qpm_equation equation, int dim,
                                        const qpm_stage *stage, qpm_clock *clock, int32_t block)
{
    const int fields = qpm_field_count(equation, dim);
    qpm_real outflow[QPM_MAX_UNKNOWNS];
    qpm_real gross[QPM_MAX_UNKNOWNS];
    const qpm_real speeds = qpm_sum_fluxes(arrays, equation, dim, stage, block, 0, outflow, gross);
    qpm_real size = qpm_zero();
    QPM_UNROLL
    for (int f = 0; f < fields; f++) {
        outflow[f] = qpm_select(qpm_less(qpm_abs(outflow[f]), 8 * QPM_EPSILON * gross[f]), qpm_zero(), outflow[f]);
        size += qpm_abs(outflow[f]);
    }
    arrays->gas.moved[block] = qpm_bits(qpm_differs(size, qpm_zero())) || qpm_has_slopes(arrays, fields, block);
    return qpm_apply_fluxes(arrays, equation, dim, stage, clock, block, outflow, speeds, NULL);
}

#endif
