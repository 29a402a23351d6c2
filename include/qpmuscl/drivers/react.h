/* Reactions, which are split from the advection: half a step of Heun's method before the stages, and half after.
 *
 * Each Euler step of that method is y + theta h s(y). All tracers of a group share theta <= 1, the largest with which
 * none of them falls below its floor. So whatever sum the reactions keep, such as A + C in A + B -> C, is kept. */
#ifndef QPMUSCL_REACT_H
#define QPMUSCL_REACT_H

#include "tiles.h"
#include "update.h"

/* Starts a split step from a copy, as the solution must stay as it is until the step is accepted. */
QPM_KERNEL void qpm_begin_split(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t tile,
                                int lane)
{
    (void)stage;
    QPM_EACH_BLOCK (block, tile, arrays->owned_blocks) {
        for (int part = 0; part < QPM_STATE_PARTS; part++)
            qpm_reals(arrays->begun, arrays->count.slots, part)[qpm_position(block, lane)] =
                qpm_reals(qpm_state(arrays, clock->current), arrays->count.slots, part)[qpm_position(block, lane)];
    }
}

QPM_KERNEL qpm_real qpm_share_that_fits(const qpm_arrays *arrays, const qpm_stage *stage, int group, int64_t at)
{
    qpm_real theta = qpm_splat(1);
    for (int k = group; k < arrays->tracer_count; k++) {
        if (arrays->tracers[k].group != group || !arrays->tracers[k].has_floor) continue;
        const qpm_real has = qpm_max(qpm_reals(stage->input, arrays->count.slots, k * QPM_STATE_PARTS)[at], qpm_zero());
        const qpm_real loses = (qpm_scalar)(-stage->dt / 2) * qpm_reals(arrays->reaction, arrays->count.slots, k)[at];
        const qpm_mask runs_out = qpm_less(has + QPM_TINY, loses);
        theta = qpm_min(theta, qpm_select(runs_out, has * qpm_inverse_where(runs_out, loses), theta));
    }
    return theta;
}

/* One stage of Heun's method, in place and for all tracers: y += d1, and then y += (d2 - d1) / 2. */
QPM_KERNEL void qpm_react(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t block, int lane)
{
    const int64_t at = qpm_position(block, lane);
    for (int group = 0; group < arrays->tracer_count; group++) {
        if (arrays->tracers[group].group != group) continue;
        const qpm_real span = (qpm_scalar)(stage->dt / 2) * qpm_share_that_fits(arrays, stage, group, at);
        for (int k = group; k < arrays->tracer_count; k++) {
            if (arrays->tracers[k].group != group) continue;
            qpm_real *last = qpm_reals(arrays->reaction, arrays->count.slots, arrays->tracer_count + k) + at;
            qpm_real change = span * qpm_reals(arrays->reaction, arrays->count.slots, k)[at];
            if (stage->rule.sum == QPM_BEGINS) *last = change;
            else change = (change - *last) / 2;
            const qpm_real result = qpm_add_to_field(qpm_field(stage->input, arrays->count.slots, k * QPM_STATE_PARTS),
                                                     arrays->count.slots, at, change, arrays->tracers[k].has_floor);
            qpm_check_block(arrays, QPM_ADVECTION, 1, 0, clock, at, &change, &change);
            qpm_check_block(arrays, QPM_ADVECTION, 1, 0, clock, at, &result, &result);
        }
    }
}

#endif
