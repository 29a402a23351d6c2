/* The second pass of a stage: each cell gathers its neighbours' face values, sums its own fluxes in a fixed order, and
 * takes its part of the step. Nothing is scattered, so results do not depend on threads, blocks or processes.
 *
 * The rate of change is L = source - sum_i F(inner trace_i, outer trace_i, face_i) / |E|; stages.h says what becomes of
 * it. */
#ifndef QPMUSCL_UPDATE_H
#define QPMUSCL_UPDATE_H

#include "../cells/advance.h"
#include "blocks.h"
#include "rest.h"

QPM_KERNEL double qpm_largest_lane(qpm_real rates)
{
    double largest = 0;
    for (int lane = 0; lane < QPM_LANES; lane++) largest = fmax(largest, (double)qpm_lane(rates, lane));
    return largest;
}

/* Between the passes, for a flux that wants to know: how strong a shock each cell is in. */
QPM_KERNEL void qpm_mark_shocks(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t block,
                                int lane)
{
    (void)clock;
    const int64_t at = qpm_position(block, lane);
    const qpm_real *pressure = qpm_reals(stage->input, arrays->count.slots, arrays->fields - 1);
    const qpm_span range =
        qpm_widen_by_neighbours(arrays, qpm_span_of(pressure[at], pressure[at]), pressure, block, lane);
    arrays->gas.shock[at] = qpm_shock_strength(range.lo, range.hi);
}

/* Sums the fluxes out of a block's cells, and their sizes. Returns the sum of area times wave speed. */
QPM_KERNEL qpm_real qpm_sum_fluxes(const qpm_arrays *arrays, qpm_equation equation, int dim, const qpm_stage *stage,
                                   int64_t block, int lane, qpm_real *outflow, qpm_real *gross)
{
    const int fields = qpm_field_count(equation, dim);
    const int data = qpm_face_data_count(equation, dim);
    qpm_real speeds = qpm_zero();
    qpm_vec moved = qpm_vec_zero();
    QPM_UNROLL
    for (int f = 0; f < fields; f++) outflow[f] = gross[f] = qpm_zero();

    const int64_t end = arrays->first_row[block + 1];
    for (int64_t row = arrays->first_row[block]; row < end; row++) {
        const int64_t side = qpm_position(row, lane);
        qpm_real inner[QPM_MAX_UNKNOWNS];
        qpm_real outer[QPM_MAX_UNKNOWNS];
        qpm_real flux[QPM_MAX_UNKNOWNS];
        QPM_UNROLL
        for (int f = 0; f < fields; f++) {
            inner[f] = qpm_reals(arrays->trace, arrays->count.sides, f)[side];
            outer[f] = qpm_gather(qpm_field(arrays->trace, arrays->count.sides, f), arrays->twin + side * QPM_LANES);
        }
        qpm_face_data face = {qpm_vec_load(data, arrays->face + qpm_position(row * data, lane), QPM_ROW), qpm_zero()};
        if (!qpm_is_scalar(equation) && arrays->gas.shock)
            face.shock = qpm_max(arrays->gas.shock[qpm_position(block, lane)],
                                 qpm_gather(arrays->gas.shock, arrays->neighbour + side * QPM_LANES));
        speeds += qpm_flux(equation, &arrays->physics, dim, face, inner, outer, flux);
        QPM_UNROLL
        for (int f = 0; f < fields; f++) {
            outflow[f] += flux[f];
            gross[f] += qpm_abs(flux[f]);
        }
        if (!qpm_is_scalar(equation) && arrays->gas.lift)
            moved = qpm_axpy(flux[0], qpm_offset_of_face(arrays, dim, row, lane), moved);
    }
    if (!qpm_is_scalar(equation) && arrays->gas.lift)
        outflow[fields - 1] -= qpm_missing_work_at(arrays, dim, stage, moved, qpm_position(block, lane));
    return speeds;
}

/* Adds to a scalar in place. Adding 0 leaves the carry as it is split. */
QPM_KERNEL void qpm_add_to_field(void *field, int64_t step, int64_t at, qpm_real change)
{
    qpm_real *value = qpm_reals(field, step, 0) + at;
    qpm_real *pending = qpm_reals(field, step, QPM_STATE_PARTS - 1) + at;
    qpm_real result;
    qpm_real carry;
    qpm_advance_field(QPM_IS_WHOLE, qpm_splat(1), *value, *pending, change, &result, &carry);
    if (QPM_STATE_PARTS > 1) {
        const qpm_mask changes = qpm_differs(change, qpm_zero());
        *pending = qpm_select(changes, carry, *pending);
        result = qpm_select(changes, result, *value);
    }
    *value = result;
}

/* Records the cells whose new state is not finite or not physical, which raises an event at the end of the step. */
QPM_KERNEL void qpm_check_block(const qpm_arrays *arrays, qpm_equation equation, int dim, int stage, qpm_clock *clock,
                                int64_t at, const qpm_real *conserved, const qpm_real *primitive)
{
    const unsigned sound = qpm_bits(qpm_is_sound(equation, dim, primitive));
    if (__builtin_expect(sound == QPM_ALL_LANES, 1)) return;
    const unsigned finite = !qpm_is_scalar(equation) ? qpm_bits(qpm_all_finite(equation, dim, conserved)) : 0;
    for (int k = 0; k < QPM_LANES; k++)
        if (!((sound >> k) & 1U))
            qpm_record_fault(arrays, clock, stage, at * QPM_LANES + k,
                             (finite >> k) & 1U ? QPM_FAULT_NOT_PHYSICAL : QPM_FAULT_NOT_FINITE);
}

/* The rate of the flow, or that which the source needs if that is higher. */
QPM_KERNEL qpm_real qpm_raise_rate(const qpm_arrays *arrays, int64_t at, qpm_real rate)
{
    return arrays->least_rate ? qpm_at_least(arrays->least_rate[at], rate) : rate;
}

/* Takes the stage, from the results of qpm_sum_fluxes, and returns the cells' rates. `range` is NULL, or what a scalar
 * is known to stay in. All is loaded before anything is stored, as a load has to wait for a store that might alias it.
 */
QPM_KERNEL qpm_real qpm_apply_fluxes(const qpm_arrays *arrays, qpm_equation equation, int dim, const qpm_stage *stage,
                                     qpm_clock *clock, int64_t at, const qpm_real *outflow, qpm_real speeds,
                                     const qpm_span *range)
{
    const int fields = qpm_field_count(equation, dim);
    const int64_t step = arrays->count.slots;
    const qpm_real inverse_volume = arrays->inverse_volume[at];
    const qpm_real rate = qpm_raise_rate(arrays, at, speeds * inverse_volume / 2);

    qpm_real dt = qpm_splat((qpm_scalar)stage->dt);
    if (stage->is_local) dt = qpm_local_step(dt, rate);

    void *pending =
        qpm_field(stage->rule.sum == QPM_FINISHES ? stage->v : stage->u, step, (QPM_STATE_PARTS - 1) * fields);
    qpm_real conserved[QPM_MAX_UNKNOWNS];
    qpm_real carry[QPM_MAX_UNKNOWNS];
    QPM_UNROLL
    for (int f = 0; f < fields; f++) {
        qpm_real change = -outflow[f] * inverse_volume;
        if (arrays->source) change += qpm_source_at(arrays, fields, f, at);
        qpm_advance_field(stage->rule.sum, dt, qpm_reals(stage->u, step, f)[at], qpm_reals(pending, step, f)[at],
                          change, &conserved[f], &carry[f]);
    }
    if (qpm_is_scalar(equation) && arrays->source && arrays->own.sink_noise > 0) {
        const qpm_real u = stage->u[at];
        qpm_real unfed[2];
        qpm_advance_field(stage->rule.sum, dt, u, ((const qpm_real *)pending)[at], -outflow[0] * inverse_volume,
                          &unfed[0], &unfed[1]);
        qpm_stop_sink((qpm_scalar)arrays->own.sink_noise, stage->rule.sum, u, unfed[0], conserved, carry);
    }
    if (range) qpm_round_into_range(*range, conserved, carry);
    qpm_real primitive[QPM_MAX_UNKNOWNS];
    qpm_to_primitive(equation, &arrays->physics, dim, conserved, primitive);

    qpm_store_state(fields, conserved, stage->v, step, at);
    if (QPM_STATE_PARTS > 1) qpm_store_state(fields, carry, qpm_field(stage->v, step, fields), step, at);
    if (!qpm_is_scalar(equation)) qpm_store_state(fields, primitive, arrays->gas.primitive, step, at);
    if (stage->measure) arrays->rate[at] = rate;
    qpm_check_block(arrays, equation, dim, stage->rule.index, clock, at, conserved, primitive);
    return rate;
}

/* The outflow of a scalar if it were uniform, where that is pure rounding; see QPM_SUMS_DIFFERENCES. */
QPM_KERNEL qpm_real qpm_outflow_by_rounding(const qpm_arrays *arrays, qpm_equation equation, void *input, int64_t block,
                                            int lane)
{
    const qpm_real mean[QPM_MAX_UNKNOWNS] = {((const qpm_real *)input)[qpm_position(block, lane)]};
    qpm_real sum = qpm_zero();
    qpm_real gross = qpm_zero();
    for (int64_t row = arrays->first_row[block]; row < arrays->first_row[block + 1]; row++) {
        const qpm_face_data face = {qpm_vec_load(1, arrays->face + qpm_position(row, lane), 0), qpm_zero()};
        qpm_real flux[QPM_MAX_UNKNOWNS];
        (void)qpm_flux(equation, &arrays->physics, 1, face, mean, mean, flux);
        sum += flux[0];
        gross += qpm_abs(flux[0]);
    }
    return sum - qpm_beyond_rounding(sum, gross);
}

/* Returns the cells' rates. */
QPM_KERNEL qpm_real qpm_update_block(const qpm_arrays *arrays, qpm_equation equation, int dim, const qpm_stage *stage,
                                     qpm_clock *clock, int64_t block, int lane)
{
    qpm_real outflow[QPM_MAX_UNKNOWNS];
    qpm_real gross[QPM_MAX_UNKNOWNS];
    const qpm_real speeds = qpm_sum_fluxes(arrays, equation, dim, stage, block, lane, outflow, gross);
    if (QPM_SUMS_DIFFERENCES && qpm_is_scalar(equation))
        outflow[0] -=
            qpm_outflow_by_rounding(arrays, equation, stage->rule.corrects ? stage->u : stage->input, block, lane);
    return qpm_apply_fluxes(arrays, equation, dim, stage, clock, qpm_position(block, lane), outflow, speeds, NULL);
}

/* Makes the primitive fields of the solution as a stage would have left them, to the bit. */
QPM_KERNEL void qpm_make_primitive_of(const qpm_arrays *arrays, qpm_equation equation, int dim, void *state,
                                      int64_t block, int lane)
{
    const int64_t at = qpm_position(block, lane);
    qpm_real conserved[QPM_MAX_UNKNOWNS];
    qpm_real primitive[QPM_MAX_UNKNOWNS];
    QPM_UNROLL
    for (int f = 0; f < qpm_field_count(equation, dim); f++)
        conserved[f] = qpm_reals(state, arrays->count.slots, f)[at];
    qpm_to_primitive(equation, &arrays->physics, dim, conserved, primitive);
    QPM_UNROLL
    for (int f = 0; f < qpm_field_count(equation, dim); f++)
        qpm_reals(arrays->gas.primitive, arrays->count.slots, f)[at] = primitive[f];
}

QPM_KERNEL void qpm_make_primitive_block(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock,
                                         int64_t block, int lane)
{
    (void)clock;
#define QPM_MAKE_PRIMITIVE_OF(equation, dim) qpm_make_primitive_of(arrays, equation, dim, stage->u, block, lane)
    QPM_DISPATCH_EQUATION(arrays, QPM_MAKE_PRIMITIVE_OF)
}

#endif
