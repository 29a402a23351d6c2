/* What users read off at boundary faces and probes. Each function handles one of those, with a scalar qpm_real.
 *
 * What has passed a face is summed from the very fluxes that the step takes, so it matches the change of the totals to
 * rounding. Like the state, the sums are kept twice, as a step may be rejected. */
#ifndef QPMUSCL_MONITORS_H
#define QPMUSCL_MONITORS_H

#include "diffuse.h"
#include "ghosts.h"

typedef struct {
    int32_t side, slot; /* -1 if another process owns the cell */
} qpm_boundary_place;

QPM_KERNEL qpm_boundary_place qpm_place_of_face(const qpm_arrays *arrays, int64_t face)
{
    const qpm_boundary_place place = {arrays->monitors.boundary_side[2 * face],
                                      arrays->monitors.boundary_side[2 * face + 1]};
    return place;
}

QPM_KERNEL qpm_boundary_place qpm_open_place(const qpm_arrays *arrays, int64_t place)
{
    const qpm_boundary_place at = {arrays->monitors.side[place], arrays->monitors.slot[place]};
    return at;
}

/* The flux out through a face from the traces, and the mean of those. */
QPM_KERNEL void qpm_cross_boundary(const qpm_arrays *arrays, qpm_equation equation, int dim, qpm_boundary_place at,
                                   qpm_real *flux, qpm_real *state)
{
    const int fields = qpm_field_count(equation, dim);
    const qpm_scalar *shock = qpm_is_scalar(equation) ? NULL : arrays->gas.shock;
    const qpm_face_data data = {qpm_normal_of_side(arrays, equation, dim, at.side),
                                shock ? qpm_max(shock[at.slot], shock[arrays->neighbour[at.side]]) : 0};
    qpm_real inner[QPM_MAX_UNKNOWNS] = {0};
    qpm_real outer[QPM_MAX_UNKNOWNS] = {0};
    qpm_load_state(fields, arrays->trace, arrays->count.sides, at.side, inner);
    qpm_load_state(fields, arrays->trace, arrays->count.sides, arrays->twin[at.side], outer);
    (void)qpm_flux(equation, &arrays->physics, dim, data, inner, outer, flux);
    QPM_UNROLL
    for (int f = 0; f < fields; f++) state[f] = (inner[f] + outer[f]) / 2;
}

/* A vector of a table with `dim` rows for each side. */
QPM_KERNEL qpm_vec qpm_vector_of_side(const qpm_arrays *arrays, const void *table, int64_t side)
{
    const int64_t lane = side % arrays->width;
    return qpm_vec_load(arrays->dim, (const qpm_scalar *)table + (side - lane) * arrays->dim + lane, arrays->width);
}

QPM_KERNEL qpm_real qpm_two_point_inflow(const qpm_arrays *arrays, const qpm_scalar *values, qpm_boundary_place at)
{
    return arrays->diffusion.conductance[at.side] * qpm_diffusing_difference((qpm_scalar)arrays->own.flat,
                                                                             values[at.slot],
                                                                             values[arrays->diffusion.across[at.side]]);
}

/* What diffuses out at present, with the gradient of the cell within and no limiter. */
QPM_KERNEL double qpm_diffusive_outflow(const qpm_arrays *arrays, const qpm_scalar *values, qpm_boundary_place at)
{
    const qpm_diffusion_arrays *own = &arrays->diffusion;
    if (!(arrays->own.diffusion_rate > 0)) return 0;
    qpm_real inflow = qpm_two_point_inflow(arrays, values, at);
    const int32_t block = at.slot / arrays->width;
    const qpm_scalar halves = own->across[at.side] < arrays->ghosts.first_slot ? 2 : 1; /* across a periodic pair */
    for (int64_t row = arrays->first_row[block]; own->skew && row < arrays->first_row[block + 1]; row++) {
        const int64_t side = row * arrays->width + at.slot % arrays->width;
        inflow +=
            halves * (values[own->across[side]] - values[at.slot]) *
            qpm_dot(3, qpm_vector_of_side(arrays, own->fit, side), qpm_vector_of_side(arrays, own->skew, at.side));
    }
    return -arrays->own.diffusion_scale * (double)inflow;
}

QPM_KERNEL void qpm_measure_face_of(const qpm_arrays *arrays, qpm_equation equation, int dim, const qpm_stage *stage,
                                    int64_t face)
{
    const qpm_boundary_place at = qpm_place_of_face(arrays, face);
    if (at.side < 0) return;
    qpm_real flux[QPM_MAX_UNKNOWNS] = {0};
    qpm_real state[QPM_MAX_UNKNOWNS] = {0};
    qpm_cross_boundary(arrays, equation, dim, at, flux, state);
    const int64_t all = qpm_all_fields(arrays);
    double *row = arrays->monitors.boundary_fluxes + face * qpm_face_row_width((int32_t)all) + arrays->tracer;
    QPM_UNROLL
    for (int f = 0; f < qpm_field_count(equation, dim); f++) {
        row[QPM_ROW_FLUX * all + f] = (double)flux[f];
        row[QPM_ROW_STATE * all + f] = (double)state[f];
    }
    if (equation != QPM_ADVECTION) return;
    row[QPM_ROW_DIFFUSED * all] = qpm_diffusive_outflow(arrays, stage->input, at);
    int32_t first_mobile = 0;
    while (arrays->tracers[first_mobile].is_immobile) first_mobile++;
    if (arrays->tracer == first_mobile)
        row[QPM_ROW_VOLUME * all - first_mobile] = (double)qpm_normal_of_side(arrays, equation, dim, at.side).x;
}

/* After a look at the solution: the face's row of boundary_fluxes. */
QPM_KERNEL void qpm_measure_face(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t face)
{
    (void)clock;
#define QPM_MEASURE_FACE_OF(equation, dim) qpm_measure_face_of(arrays, equation, dim, stage, face)
    QPM_DISPATCH_EQUATION(arrays, QPM_MEASURE_FACE_OF)
}

/* A sum up to the solution or, with `is_next`, up to the end of the step under way. */
QPM_KERNEL double *qpm_passed(const qpm_arrays *arrays, const qpm_clock *clock, bool is_next, int field, int64_t place)
{
    const int64_t row = (int64_t)(clock->current ^ (int)is_next) * qpm_all_fields(arrays) + arrays->tracer + field;
    return arrays->monitors.passed + row * arrays->monitors.face_count + place;
}

/* For a split step, in which several passes add to the sums. */
QPM_KERNEL void qpm_begin_sums(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t place)
{
    (void)stage;
    *qpm_passed(arrays, clock, true, 0, place) = *qpm_passed(arrays, clock, false, 0, place);
}

/* Each of Heun's stages counts half. */
QPM_KERNEL void qpm_sum_stage(const qpm_arrays *arrays, const qpm_stage *stage, const qpm_clock *clock, int field,
                              int64_t place, qpm_real flux)
{
    const bool goes_on = stage->rule.is_split || stage->rule.sum == QPM_FINISHES;
    const double span = stage->rule.sum == QPM_IS_WHOLE ? stage->dt : stage->dt / 2;
    *qpm_passed(arrays, clock, true, field, place) =
        *qpm_passed(arrays, clock, goes_on, field, place) + span * (double)flux;
}

QPM_KERNEL void qpm_sum_passed_of(const qpm_arrays *arrays, qpm_equation equation, int dim, const qpm_stage *stage,
                                  const qpm_clock *clock, int64_t place)
{
    qpm_real flux[QPM_MAX_UNKNOWNS] = {0};
    qpm_real state[QPM_MAX_UNKNOWNS] = {0};
    qpm_cross_boundary(arrays, equation, dim, qpm_open_place(arrays, place), flux, state);
    QPM_UNROLL
    for (int f = 0; f < qpm_field_count(equation, dim); f++) qpm_sum_stage(arrays, stage, clock, f, place, flux[f]);
}

QPM_KERNEL void qpm_sum_passed(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t place)
{
#define QPM_SUM_PASSED_OF(equation, dim) qpm_sum_passed_of(arrays, equation, dim, stage, clock, place)
    QPM_DISPATCH_EQUATION(arrays, QPM_SUM_PASSED_OF)
}

/* Before the third pass of a substep. */
QPM_KERNEL void qpm_sum_diffused(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t place)
{
    if (!(stage->substep > 0)) return;
    const qpm_boundary_place at = qpm_open_place(arrays, place);
    qpm_real inflow = qpm_two_point_inflow(arrays, stage->input, at);
    if (arrays->diffusion.skew) inflow += qpm_limited_correction(arrays, at.slot, at.side);
    *qpm_passed(arrays, clock, true, 0, place) -= stage->substep * (double)inflow;
}

QPM_KERNEL void qpm_include_value(double *extremes, double value)
{
    extremes[0] = fmin(extremes[0], value);
    extremes[1] = fmax(extremes[1], value);
}

QPM_KERNEL void qpm_watch_probe_of(const qpm_arrays *arrays, qpm_equation equation, int dim, void *state, int64_t probe)
{
    const qpm_monitor_arrays *own = &arrays->monitors;
    const int fields = qpm_field_count(equation, dim);
    const int32_t slot = own->probe_slot[probe];
    if (slot < 0) return;
    qpm_real conserved[QPM_MAX_UNKNOWNS] = {0};
    qpm_real primitive[QPM_MAX_UNKNOWNS] = {0};
    qpm_load_state(fields, state, arrays->count.slots, slot, conserved);
    qpm_to_primitive(equation, &arrays->physics, dim, conserved, primitive);
    double *extremes = own->extremes + ((int64_t)arrays->tracer * own->probe_count + probe) * 2 * QPM_MAX_UNKNOWNS;
    qpm_include_value(extremes, (double)primitive[0]);
    if (qpm_is_scalar(equation)) return;
    QPM_UNROLL
    for (ptrdiff_t axis = 0; axis < 3; axis++) {
        double component = 0;
        QPM_UNROLL
        for (ptrdiff_t k = 0; k < dim; k++) component += own->axes[3 * k + axis] * (double)primitive[QPM_VECTOR + k];
        qpm_include_value(extremes + 2 * (QPM_VECTOR + axis), component);
    }
    qpm_include_value(extremes + (ptrdiff_t)2 * (QPM_VECTOR + 3), (double)primitive[fields - 1]);
}

/* At the start of a step, when the state is known to be good. The host adds the last one. */
QPM_KERNEL void qpm_watch_probe(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t probe)
{
    (void)stage;
#define QPM_WATCH_PROBE_OF(equation, dim)                                                                              \
    qpm_watch_probe_of(arrays, equation, dim, qpm_state(arrays, clock->current), probe)
    QPM_DISPATCH_EQUATION(arrays, QPM_WATCH_PROBE_OF)
}

#endif
