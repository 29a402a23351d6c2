/* The passes that limit fractions together; see cells/fractions.h. The first fraction runs them for all, and finds the
 * arrays of the others behind its own. */
#ifndef QPMUSCL_FRACTIONS_H
#define QPMUSCL_FRACTIONS_H

#include "advect.h"
#include "diffuse.h"

/* k counts from the first. NOLINTBEGIN(bugprone-macro-parentheses) */
#define QPM_EACH_FRACTION(k, arrays)                                                                                   \
    for (int k = 0; k < arrays->tracer_count - arrays->tracer; k++)                                                    \
        if (arrays->fractions >> (arrays->tracer + k) & 1U)
/* NOLINTEND(bugprone-macro-parentheses) */

QPM_KERNEL bool qpm_is_first_fraction(const qpm_arrays *arrays)
{
    return (arrays->fractions & ((UINT64_C(2) << arrays->tracer) - 1)) == UINT64_C(1) << arrays->tracer;
}

/* The range of their sum among the cell's face neighbours. */
QPM_KERNEL qpm_span qpm_range_of_sum(const qpm_arrays *arrays, const qpm_stage *stage, int64_t block, int lane)
{
    qpm_span range = {qpm_zero(), qpm_zero()};
    for (int64_t row = arrays->first_row[block]; row < arrays->first_row[block + 1]; row++) {
        qpm_real difference = qpm_zero();
        QPM_EACH_FRACTION (k, arrays) {
            const qpm_real *u = qpm_reals(stage->input, arrays->count.slots, k * QPM_STATE_PARTS);
            difference += qpm_gather(u, qpm_indices(arrays->neighbour, row, lane)) - u[qpm_position(block, lane)];
        }
        range = qpm_widen(range, difference);
    }
    return range;
}

/* Turns the faces and the cell to fraction k, and returns its notes; see qpm_note_outflow. */
QPM_KERNEL qpm_real *qpm_turn_to_fraction(const qpm_arrays *arrays, int k, int64_t block, int lane,
                                          qpm_flow_faces *faces, qpm_outflow *cell)
{
    qpm_real *notes = qpm_reals(arrays->advection.notes, arrays->count.slots, 4 * k) + qpm_position(4 * block, lane);
    faces->values = qpm_reals(arrays->trace, arrays->count.sides, k) + qpm_position(arrays->first_row[block], lane);
    cell->centre = notes[0];
    cell->range = qpm_span_of(notes[QPM_NOTED_LO], notes[QPM_NOTED_HI]);
    return notes;
}

QPM_KERNEL void qpm_join_outflow_of(const qpm_arrays *arrays, int count, const qpm_stage *stage, int64_t block,
                                    int lane)
{
    qpm_flow_faces faces = qpm_flow_faces_of(arrays, 1, count, block, lane);
    const qpm_outflow sum =
        qpm_begin_outflow(&faces, qpm_zero(), qpm_range_of_sum(arrays, stage, block, lane),
                          (qpm_scalar)stage->dt * arrays->inverse_volume[qpm_position(block, lane)]);
    qpm_outflow cell = sum;
    qpm_real widest = qpm_splat(QPM_TINY);
    QPM_EACH_FRACTION (k, arrays) {
        (void)qpm_turn_to_fraction(arrays, k, block, lane, &faces, &cell);
        widest = qpm_max(cell.range.hi - cell.range.lo, widest);
    }
    qpm_real *excess = arrays->advection.excess + qpm_position(arrays->first_row[block], lane);
    for (int i = 0; i < count; i++) {
        qpm_real total = qpm_zero();
        QPM_EACH_FRACTION (k, arrays) {
            (void)qpm_turn_to_fraction(arrays, k, block, lane, &faces, &cell);
            total += qpm_change_at(&faces, &cell, i);
        }
        const qpm_mask leaves = qpm_less(QPM_BALANCED * sum.out, qpm_flow_at(&faces, i)); /* more than rounding */
        excess[i * faces.step] =
            qpm_select(qpm_and(leaves, qpm_less(QPM_NOISE_OF_SUM * widest, qpm_abs(total))), total, qpm_zero());
    }
    faces.values = excess;
    const qpm_real largest = qpm_find_excess(&faces, &sum);
    const qpm_real spare = qpm_spare_room(largest, widest);
    qpm_capacity all = {qpm_zero(), qpm_zero(), qpm_zero()};
    QPM_EACH_FRACTION (k, arrays) { /* the capacities take the place of the notes that they come from */
        qpm_real *notes = qpm_turn_to_fraction(arrays, k, block, lane, &faces, &cell);
        const qpm_capacity own = qpm_capacity_of(&faces, &cell, excess, notes[QPM_NOTED_WEIGHT], largest, widest);
        all.first += notes[QPM_NOTED_WEIGHT] = own.first;
        all.now += notes[QPM_NOTED_LO] = own.now;
        all.more += notes[QPM_NOTED_HI] = own.more;
    }
    QPM_EACH_FRACTION (k, arrays) {
        const qpm_real *notes = qpm_turn_to_fraction(arrays, k, block, lane, &faces, &cell);
        const qpm_capacity own = {notes[QPM_NOTED_WEIGHT], notes[QPM_NOTED_LO], notes[QPM_NOTED_HI]};
        qpm_take_excess(&faces, &cell, excess, largest, spare, all, own);
    }
}

/* After qpm_find_outflow. */
QPM_KERNEL void qpm_join_outflow(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t tile,
                                 int lane)
{
    (void)clock;
    if (!qpm_is_first_fraction(arrays)) return;
#define QPM_JOIN_OUTFLOW_OF(faces) qpm_join_outflow_of(arrays, faces, stage, block, lane)
    QPM_EACH_BLOCK (block, tile, arrays->fitted_blocks) {
        uint32_t sloped = 0;
        QPM_EACH_FRACTION (k, arrays) sloped |= arrays->advection.sloped[k * arrays->count.blocks + block];
        if (sloped) QPM_FOR_FACES(qpm_faces_of(arrays, block), QPM_JOIN_OUTFLOW_OF);
    }
}

/* After qpm_limit_diffusion. The limited corrections may add up to anything between 0 and the sum's own correction. */
QPM_KERNEL void qpm_join_diffusion(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t tile,
                                   int lane)
{
    (void)clock;
    if (!qpm_is_first_fraction(arrays) || !(stage->substep > 0)) return;
    QPM_EACH_BLOCK (block, tile, arrays->owned_blocks) {
        const qpm_site site = qpm_listed_site(arrays, block, lane);
        for (int i = 0; i < qpm_faces_of(arrays, block); i++) {
            qpm_span parts = {qpm_zero(), qpm_zero()};
            qpm_real of_sum = qpm_zero();
            QPM_EACH_FRACTION (k, arrays) {
                of_sum += qpm_correction_at(arrays, k, &site, i);
                parts = qpm_add_part(parts, qpm_zalesak_correction(arrays, k, &site, i));
            }
            const qpm_real limited = parts.lo + parts.hi;
            const qpm_real allowed = qpm_clamp(limited, qpm_min(of_sum, qpm_zero()), qpm_max(of_sum, qpm_zero()));
            arrays->diffusion.cut[qpm_side_of(arrays, &site, i)] = qpm_cut_for(parts, limited - allowed);
        }
    }
}

#endif
