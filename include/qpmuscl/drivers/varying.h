/* What the programs of time-dependent data read and write; see qpm_varying_data. qpm_real is a scalar here. */
#ifndef QPMUSCL_VARYING_H
#define QPMUSCL_VARYING_H

#include "../kernels/equations.h"
#include "blocks.h"

/* The state of `count` slots from `slot` on, as [field][QPM_BATCH], for a source that reads it. */
QPM_KERNEL void qpm_load_source_state(const qpm_arrays *arrays, void *input, int64_t slot, int count, double *state)
{
    for (int f = 0; f < qpm_all_fields(arrays); f++)
        for (int i = 0; i < QPM_BATCH; i++)
            state[f * QPM_BATCH + i] =
                (double)qpm_field(input, arrays->count.slots, qpm_row_of_field(arrays, f))[slot + (i < count ? i : 0)];
}

/* Stores what their program gave for `count` points from `point` on, as [output][QPM_BATCH]. */
QPM_KERNEL void qpm_store_data(const qpm_arrays *arrays, const qpm_varying_data *varying, qpm_clock *clock,
                               qpm_stage_rule rule, int64_t point, int count, const double *outputs)
{
    const bool to_ghosts = varying->target == QPM_TO_GHOSTS;
    void *target = varying->is_coefficient           ? arrays->ghosts.coefficient
                   : to_ghosts                       ? arrays->ghosts.value
                   : varying->target == QPM_TO_FACES ? arrays->face
                                                     : arrays->source;
    const int64_t step = to_ghosts ? arrays->count.ghosts : arrays->count.slots;
    const int64_t first = varying->first + point;
    for (int f = 0; f < varying->outputs; f++) {
        qpm_scalar *data = (f < qpm_all_fields(arrays) ? qpm_field(target, step, f) : arrays->least_rate) + first;
        for (int i = 0; i < count; i++) {
            const qpm_scalar value = (qpm_scalar)outputs[f * QPM_BATCH + i];
            data[i] = rule.corrects ? (data[i] + value) / 2 : value;
        }
    }

    /* A bad value on a face where the flow leaves would not show in the fluxes. */
    for (int f = 0; to_ghosts && f < varying->outputs; f += arrays->fields) {
        for (int i = 0; i < count; i++) {
            qpm_real state[QPM_MAX_UNKNOWNS] = {0};
            for (int k = 0; k < arrays->fields; k++) state[k] = (qpm_scalar)outputs[(f + k) * QPM_BATCH + i];
            if (!qpm_is_sound(arrays->physics.equation, arrays->dim, state))
                qpm_record_fault(arrays, clock, rule.index, arrays->ghosts.slot[first + i], QPM_FAULT_BOUNDARY);
        }
    }
}

/* The faces' data as a sum of terms f(t) g(x), for `count` points from `point` on. */
QPM_KERNEL void qpm_sum_terms(const qpm_arrays *arrays, const qpm_varying_data *varying, const double *factors,
                              int64_t point, int count)
{
    double sums[QPM_BATCH] = {0};
    QPM_ROLLED
    for (int k = 0; k < varying->terms; k++) {
        const double *shape = varying->columns + k * varying->column_step + point;
        for (int i = 0; i < QPM_BATCH; i++) sums[i] += shape[i] != 0 ? factors[k] * shape[i] : 0; /* as if not chosen */
    }
    for (int i = 0; i < count; i++) arrays->face[point + i] = (qpm_scalar)sums[i];
}

#endif
