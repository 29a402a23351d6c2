/* Hancock's half step, for all but advection: a cell's face values move on together, by its own time derivative. That
 * follows from the face values by Gauss's theorem, which is exact for a linear function. */
#ifndef QPMUSCL_PREDICT_H
#define QPMUSCL_PREDICT_H

#include "blocks.h"
#include "equations.h"

/* What the source does to the primitive fields in the time `span`. */
QPM_KERNEL void qpm_shift_by_source(const qpm_arrays *arrays, qpm_equation equation, int dim, qpm_real span, int64_t at,
                                    const qpm_real *mean, qpm_real *shift)
{
    const int fields = qpm_field_count(equation, dim);
    qpm_real conserved[QPM_MAX_UNKNOWNS] = {qpm_zero()};
    qpm_real later[QPM_MAX_UNKNOWNS] = {qpm_zero()};
    qpm_to_conserved(equation, &arrays->physics, dim, mean, conserved);
    QPM_UNROLL
    for (int f = 0; f < fields; f++) conserved[f] = qpm_fma(span, qpm_source_at(arrays, fields, f, at), conserved[f]);
    qpm_to_primitive(equation, &arrays->physics, dim, conserved, later);
    QPM_UNROLL
    for (int f = 0; f < fields; f++) shift[f] = later[f] - mean[f];
}

/* A scalar's face values stay within the range of its neighbours, apart from what would move a uniform state. Without
 * that, a front overshoots at any cfl. */
QPM_KERNEL void qpm_keep_in_range(const qpm_arrays *arrays, qpm_equation equation, const qpm_stage *stage,
                                  int64_t block, int lane, const qpm_real *mean, qpm_real per_volume,
                                  qpm_real by_source)
{
    const qpm_real no_change[QPM_MAX_UNKNOWNS] = {qpm_zero()};
    qpm_real uniform[QPM_MAX_UNKNOWNS] = {qpm_zero()};
    qpm_real least = mean[0];
    qpm_real most = mean[0];
    for (int64_t row = arrays->first_row[block]; row < arrays->first_row[block + 1]; row++) {
        const int64_t side = qpm_position(row, lane);
        const qpm_real other = qpm_gather((const qpm_scalar *)stage->input, arrays->neighbour + side * QPM_LANES);
        least = qpm_min(least, other);
        most = qpm_max(most, other);
        qpm_add_linear_flux(equation, &arrays->physics, 1, qpm_vec_load(1, (const qpm_real *)arrays->face + side, 0),
                            mean, no_change, uniform);
    }
    const qpm_real shift = qpm_fma(per_volume, uniform[0], by_source);
    qpm_real floor = qpm_splat(-QPM_HUGE);
    if (arrays->sink_noise > 0) floor = qpm_select(qpm_is_not_negative(arrays, least), qpm_zero(), floor);
    for (int64_t row = arrays->first_row[block]; row < arrays->first_row[block + 1]; row++) {
        qpm_real *trace = (qpm_real *)arrays->trace + qpm_position(row, lane);
        *trace = qpm_max(floor, qpm_clamp(*trace, least + shift, most + shift));
    }
}

/* Adds dt / 2 (source - sum_i A(mean, n_i) (trace_i - mean) / |E|) to all traces, where A is the flux's Jacobian in the
 * primitive fields. A cell in which that leaves a trace unfit for the flux takes its mean at all faces. */
QPM_KERNEL void qpm_predict_block(const qpm_arrays *arrays, qpm_equation equation, int dim, const qpm_stage *stage,
                                  int64_t block, int lane)
{
    const int fields = qpm_field_count(equation, dim);
    const int data = qpm_face_data_count(equation, dim);
    const int64_t at = qpm_position(block, lane);
    const int64_t first_row = arrays->first_row[block];
    const int64_t end_row = arrays->first_row[block + 1];
    qpm_real mean[QPM_MAX_UNKNOWNS] = {qpm_zero()};
    qpm_real shift[QPM_MAX_UNKNOWNS] = {qpm_zero()};
    qpm_real state[QPM_MAX_UNKNOWNS] = {qpm_zero()};
    qpm_load_state(fields, stage->input, arrays->slot_step, at, mean);
    for (int64_t row = first_row; row < end_row; row++) {
        qpm_load_state(fields, arrays->trace, arrays->side_step, qpm_position(row, lane), state);
        QPM_UNROLL
        for (int f = 0; f < fields; f++) state[f] -= mean[f];
        const qpm_vec normal =
            qpm_vec_load(data, (const qpm_real *)arrays->face + qpm_position(row * data, lane), QPM_ROW);
        qpm_add_linear_flux(equation, &arrays->physics, dim, normal, mean, state, shift);
    }
    const qpm_real span = qpm_splat((qpm_scalar)(stage->rule.at * stage->dt));
    const qpm_real per_volume = -span * ((const qpm_real *)arrays->inverse_volume)[at];
    qpm_real by_source[QPM_MAX_UNKNOWNS] = {qpm_zero()};
    if (arrays->source) qpm_shift_by_source(arrays, equation, dim, span, at, mean, by_source);
    qpm_real any = qpm_zero();
    QPM_UNROLL
    for (int f = 0; f < fields; f++) any += shift[f] = qpm_fma(per_volume, shift[f], by_source[f]);

    qpm_mask sound = qpm_is_finite(any);
    for (int64_t row = first_row; row < end_row; row++) {
        qpm_load_state(fields, arrays->trace, arrays->side_step, qpm_position(row, lane), state);
        QPM_UNROLL
        for (int f = 0; f < fields; f++) state[f] += shift[f];
        qpm_store_state(fields, state, arrays->trace, arrays->side_step, qpm_position(row, lane));
        sound = qpm_and(sound, qpm_suits_face(equation, &arrays->physics, dim, mean, state));
    }
    if (qpm_is_scalar(equation))
        qpm_keep_in_range(arrays, equation, stage, block, lane, mean, per_volume, by_source[0]);
    if (__builtin_expect(qpm_bits(sound) == QPM_ALL_LANES, 1)) return;
    for (int64_t row = first_row; row < end_row; row++) {
        QPM_UNROLL
        for (int f = 0; f < fields; f++) {
            qpm_real *trace = qpm_reals(arrays->trace, arrays->side_step, f) + qpm_position(row, lane);
            *trace = qpm_select(sound, *trace, mean[f]);
        }
    }
}

/* For the plan's equation. `dim` and `fields` may be constants, which leaves fewer to compile. */
QPM_KERNEL void qpm_predict(const qpm_arrays *arrays, int dim, int fields, const qpm_stage *stage, int64_t block,
                            int lane)
{
#define QPM_PREDICT_IF(ID, prefix)                                                                                     \
    if (fields == qpm_field_count(QPM_##ID, dim) && arrays->physics.equation == QPM_##ID)                              \
        qpm_predict_block(arrays, QPM_##ID, dim, stage, block, lane);
    QPM_EQUATIONS(QPM_PREDICT_IF)
}

#endif
