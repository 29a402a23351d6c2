/* Hancock's half step: a cell's face values move on together, by its own time derivative. That follows from the face
 * values by Gauss's theorem, which is exact for a linear function. Advection has its own form, in outflow.h. */
#ifndef QPMUSCL_CELLS_HALF_STEP_H
#define QPMUSCL_CELLS_HALF_STEP_H

#include "../kernels/equations.h"
#include "../slabs.h"

/* The least that a source may leave of a value: 0 if that is not negative, but for `noise`. With no noise, the field
 * may change its sign. */
QPM_KERNEL qpm_real qpm_sink_floor(qpm_scalar noise, qpm_real value)
{
    const qpm_real none = qpm_splat(-(qpm_scalar)INFINITY);
    return noise > 0 ? qpm_select(qpm_less(qpm_splat(-noise - QPM_TINY), value), qpm_zero(), none) : none;
}

/* Field f at face i is data[f * field_step + i * step]. */
typedef struct {
    int count;
    qpm_vectors normals; /* see qpm_face_data */
    qpm_real *data;
    ptrdiff_t step, field_step;
} qpm_traces;

QPM_KERNEL qpm_real *qpm_trace_at(const qpm_traces *traces, int i, int field)
{
    return traces->data + field * traces->field_step + i * traces->step;
}

/* Replaces a gain of the conserved fields by what it adds to the primitive ones. */
QPM_KERNEL void qpm_make_gain_primitive(qpm_equation equation, const qpm_physics *physics, int dim,
                                        const qpm_real *mean, qpm_real *gain)
{
    qpm_real conserved[QPM_MAX_UNKNOWNS] = {qpm_zero()};
    qpm_to_conserved(equation, physics, dim, mean, conserved);
    QPM_UNROLL
    for (int f = 0; f < qpm_field_count(equation, dim); f++) conserved[f] += gain[f];
    qpm_to_primitive(equation, physics, dim, conserved, gain);
    QPM_UNROLL
    for (int f = 0; f < qpm_field_count(equation, dim); f++) gain[f] -= mean[f];
}

/* Adds gain - per_flux sum_i A(mean, n_i) (trace_i - mean) to all traces, where A is the flux's Jacobian in the
 * primitive fields and per_flux = dt / 2 |E|. A cell in which that leaves a trace unfit for the flux takes its mean.
 *
 * A scalar's traces stay within the `range` of its neighbours, apart from what would move a uniform state. Without
 * that, a front overshoots at any cfl. */
QPM_KERNEL void qpm_take_half_step(qpm_equation equation, const qpm_physics *physics, int dim, const qpm_traces *traces,
                                   const qpm_real *mean, qpm_real per_flux, const qpm_real *gain, qpm_span range,
                                   qpm_scalar sink_noise)
{
    const int fields = qpm_field_count(equation, dim);
    const qpm_real no_change[QPM_MAX_UNKNOWNS] = {qpm_zero()};
    qpm_real uniform[QPM_MAX_UNKNOWNS] = {qpm_zero()};
    qpm_real shift[QPM_MAX_UNKNOWNS] = {qpm_zero()};
    qpm_real state[QPM_MAX_UNKNOWNS] = {qpm_zero()};
    for (int i = 0; i < traces->count; i++) {
        QPM_UNROLL
        for (int f = 0; f < fields; f++) state[f] = *qpm_trace_at(traces, i, f) - mean[f];
        const qpm_vec normal = qpm_vector_at(qpm_face_data_count(equation, dim), traces->normals, i);
        qpm_add_linear_flux(equation, physics, dim, normal, mean, state, shift);
        if (qpm_is_scalar(equation)) qpm_add_linear_flux(equation, physics, dim, normal, mean, no_change, uniform);
    }
    qpm_real any = qpm_zero();
    QPM_UNROLL
    for (int f = 0; f < fields; f++) any += shift[f] = qpm_fma(-per_flux, shift[f], gain[f]);

    const qpm_real drift = qpm_fma(-per_flux, uniform[0], gain[0]);
    const qpm_real floor = qpm_sink_floor(sink_noise, range.lo);
    qpm_mask sound = qpm_is_finite(any);
    for (int i = 0; i < traces->count; i++) {
        QPM_UNROLL
        for (int f = 0; f < fields; f++) state[f] = *qpm_trace_at(traces, i, f) + shift[f];
        sound = qpm_and(sound, qpm_suits_face(equation, physics, dim, mean, state));
        if (qpm_is_scalar(equation)) state[0] = qpm_max(floor, qpm_clamp(state[0], range.lo + drift, range.hi + drift));
        QPM_UNROLL
        for (int f = 0; f < fields; f++) *qpm_trace_at(traces, i, f) = state[f];
    }
    if (__builtin_expect(qpm_bits(sound) == QPM_ALL_LANES, 1)) return;
    for (int i = 0; i < traces->count; i++) {
        QPM_UNROLL
        for (int f = 0; f < fields; f++)
            *qpm_trace_at(traces, i, f) = qpm_select(sound, *qpm_trace_at(traces, i, f), mean[f]);
    }
}

#endif
