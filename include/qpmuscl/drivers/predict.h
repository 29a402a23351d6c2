/* Hancock's half step on a block's traces; see cells/half_step.h. */
#ifndef QPMUSCL_PREDICT_H
#define QPMUSCL_PREDICT_H

#include "../cells/half_step.h"
#include "sites.h"

QPM_KERNEL void qpm_predict_site(const qpm_arrays *arrays, qpm_equation equation, int dim, int faces,
                                 const qpm_stage *stage, const qpm_site *site)
{
    const int fields = qpm_field_count(equation, dim);
    const int64_t at = site->at;
    qpm_traces traces = {
        faces, qpm_vectors_from(arrays->face, qpm_face_data_count(equation, dim), site->row, site->lane),
        arrays->trace + qpm_side_of(arrays, site, 0), qpm_side_step(arrays, site), arrays->count.sides / QPM_LANES};
    qpm_real flows[QPM_MAX_FIXED_FACES];
    if (qpm_is_scalar(equation) && !site->is_listed) {
        const qpm_vectors loaded = {flows, 1, 1};
        for (int i = 0; i < faces; i++) flows[i] = qpm_flow_of(arrays, site, i);
        traces.normals = loaded;
    }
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
    if (qpm_is_scalar(equation)) range = qpm_widen_by_neighbours(arrays, range, stage->input, site, faces);
    qpm_take_half_step(equation, &arrays->physics, dim, &traces, mean, span * qpm_inverse_volume_of(arrays, site), gain,
                       range, (qpm_scalar)arrays->own.sink_noise);
}

/* For the plan's equation. `dim` and `fields` may be constants, which leaves fewer to compile. */
QPM_KERNEL void qpm_predict(const qpm_arrays *arrays, int dim, int fields, int faces, const qpm_stage *stage,
                            const qpm_site *site)
{
#define QPM_PREDICT_IF(ID, prefix)                                                                                     \
    if (fields == qpm_field_count(QPM_##ID, dim) && arrays->physics.equation == QPM_##ID)                              \
        qpm_predict_site(arrays, QPM_##ID, dim, faces, stage, site);
    QPM_EQUATIONS(QPM_PREDICT_IF)
}

#endif
