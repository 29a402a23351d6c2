/* Hancock's half step on a block's traces; see cells/half_step.h. */
#ifndef QPMUSCL_PREDICT_H
#define QPMUSCL_PREDICT_H

#include "../cells/half_step.h"
#include "blocks.h"

QPM_KERNEL void qpm_predict_block(const qpm_arrays *arrays, qpm_equation equation, int dim, const qpm_stage *stage,
                                  int64_t block, int lane)
{
    const int fields = qpm_field_count(equation, dim);
    const int64_t at = qpm_position(block, lane);
    const int64_t row = arrays->first_row[block];
    const qpm_traces traces = {qpm_faces_of(arrays, block),
                               qpm_vectors_from(arrays->face, qpm_face_data_count(equation, dim), row, lane),
                               arrays->trace + qpm_position(row, lane), QPM_ROW, arrays->count.sides / QPM_LANES};
    const qpm_scalar span = (qpm_scalar)(stage->rule.at * stage->dt);
    qpm_real mean[QPM_MAX_UNKNOWNS] = {qpm_zero()};
    qpm_real gain[QPM_MAX_UNKNOWNS] = {qpm_zero()};
    qpm_load_state(fields, stage->input, arrays->count.slots, at, mean);
    if (arrays->source) {
        QPM_UNROLL
        for (int f = 0; f < fields; f++) gain[f] = span * qpm_source_at(arrays, fields, f, at);
        qpm_make_gain_primitive(equation, &arrays->physics, dim, mean, gain);
    }
    qpm_span range = {mean[0], mean[0]};
    if (qpm_is_scalar(equation)) range = qpm_widen_by_neighbours(arrays, range, stage->input, block, lane);
    qpm_take_half_step(equation, &arrays->physics, dim, &traces, mean, span * arrays->inverse_volume[at], gain, range,
                       (qpm_scalar)arrays->own.sink_noise);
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
