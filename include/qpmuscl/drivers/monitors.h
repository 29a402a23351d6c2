/* What users read off at boundary faces and probes. Each function handles one of those, with a scalar qpm_real.
 *
 * What has passed a face is summed from the very fluxes that the step takes, so it matches the change of the totals to
 * rounding. Like the state, the sums are kept twice, as a step may be rejected.
 *
 * The fluxes of Hancock's stepper and of a split step depend on dt, so those of the solution as it stands would not
 * balance at a steady state. A tracer's flows therefore come from the last step, unless clock->last_dt is 0. */
#ifndef QPMUSCL_MONITORS_H
#define QPMUSCL_MONITORS_H

#include "ghosts.h"
#include "walls.h"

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

/* What diffuses out at present, with the gradient of the cell within and no limiter, and the value on the face that
 * goes with that. */
QPM_KERNEL void qpm_measure_diffusion(const qpm_arrays *arrays, const qpm_scalar *values, qpm_boundary_place at,
                                      double *outflow, double *on_face)
{
    const qpm_diffusion_arrays *own = &arrays->diffusion;
    const bool is_outer = own->across[at.side] >= arrays->ghosts.first_slot;
    const qpm_wall_flux flux = qpm_flux_of_side(arrays, values, at.slot, at.side);
    qpm_real correction = 0;
    if (own->skew)
        correction = (qpm_scalar)(is_outer ? 1 : 2) * qpm_dot(3, qpm_vector_of_side(arrays, own->skew, at.side),
                                                              qpm_diffusing_gradient(arrays, values, at.slot));
    const qpm_real inflow = qpm_two_point_inflow(arrays, flux, at.side) + flux.share * correction;
    *outflow = -arrays->own.diffusion_scale * (double)inflow;
    if (is_outer && own->conductance[at.side] > 0)
        *on_face = (double)values[at.slot] + (double)((inflow - correction) / own->conductance[at.side]);
}

QPM_KERNEL double *qpm_of_last_step(const qpm_arrays *arrays, int what, int64_t place)
{
    const int64_t row = (int64_t)arrays->tracer * QPM_OF_LAST_STEP + what;
    return arrays->monitors.last_step + row * arrays->monitors.face_count + place;
}

/* What is given stays that of the present: the flow, the value that enters, and a fixed flux. */
QPM_KERNEL void qpm_recall_last_step(const qpm_arrays *arrays, const qpm_clock *clock, int64_t place, double *row)
{
    const qpm_boundary_place at = qpm_open_place(arrays, place);
    const int64_t all = qpm_all_fields(arrays);
    const double flow = (double)arrays->face[at.side];
    qpm_real value = (qpm_scalar)*qpm_of_last_step(arrays, QPM_LAST_VALUE, place);
    if (flow > 0)
        value = qpm_leaving_at_end(value, qpm_state(arrays, clock->current ^ 1)[at.slot],
                                   qpm_state(arrays, clock->current)[at.slot]);
    const bool is_given = flow < 0 && arrays->neighbour[at.side] >= arrays->ghosts.first_slot;
    if (!is_given && flow * *qpm_of_last_step(arrays, QPM_LAST_FLOW, place) > 0)
        row[QPM_ROW_FLUX * all] = flow * (double)value;
    if (arrays->own.diffusion_rate > 0 && qpm_law_of_side(arrays, at.side) != QPM_FIXED_FLUX)
        row[QPM_ROW_DIFFUSED * all] =
            *qpm_of_last_step(arrays, QPM_LAST_DIFFUSED, place) / (clock->last_dt * arrays->per_time_unit);
}

QPM_KERNEL void qpm_measure_face_of(const qpm_arrays *arrays, qpm_equation equation, int dim, const qpm_stage *stage,
                                    const qpm_clock *clock, int64_t face)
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
    if (arrays->own.diffusion_rate > 0)
        qpm_measure_diffusion(arrays, stage->input, at, row + QPM_ROW_DIFFUSED * all, row + QPM_ROW_STATE * all);
    if (clock->last_dt > 0 && arrays->monitors.last_step && arrays->monitors.place[face] >= 0)
        qpm_recall_last_step(arrays, clock, arrays->monitors.place[face], row);
    int32_t first_mobile = 0;
    while (arrays->tracers[first_mobile].is_immobile) first_mobile++;
    if (arrays->tracer == first_mobile)
        row[QPM_ROW_VOLUME * all - first_mobile] = (double)qpm_normal_of_side(arrays, equation, dim, at.side).x;
}

/* After a look at the solution: the face's row of boundary_fluxes. */
QPM_KERNEL void qpm_measure_face(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t face)
{
#define QPM_MEASURE_FACE_OF(equation, dim) qpm_measure_face_of(arrays, equation, dim, stage, clock, face)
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
    if (arrays->monitors.last_step) *qpm_of_last_step(arrays, QPM_LAST_DIFFUSED, place) = 0;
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
    const qpm_boundary_place at = qpm_open_place(arrays, place);
    qpm_cross_boundary(arrays, equation, dim, at, flux, state);
    QPM_UNROLL
    for (int f = 0; f < qpm_field_count(equation, dim); f++) qpm_sum_stage(arrays, stage, clock, f, place, flux[f]);
    if (equation != QPM_ADVECTION || !arrays->monitors.last_step) return;
    const qpm_real flow = arrays->face[at.side];
    *qpm_of_last_step(arrays, QPM_LAST_FLOW, place) = (double)flow;
    *qpm_of_last_step(arrays, QPM_LAST_VALUE, place) =
        (double)arrays->trace[flow > 0 ? at.side : arrays->twin[at.side]];
}

QPM_KERNEL void qpm_sum_passed(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t place)
{
#define QPM_SUM_PASSED_OF(equation, dim) qpm_sum_passed_of(arrays, equation, dim, stage, clock, place)
    QPM_DISPATCH_EQUATION(arrays, QPM_SUM_PASSED_OF)
}

/* Before the third pass of a round. */
QPM_KERNEL void qpm_sum_diffused(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t place)
{
    if (!(stage->substep > 0)) return;
    const qpm_boundary_place at = qpm_open_place(arrays, place);
    const qpm_real rounds =
        qpm_has_paces(arrays, stage) ? qpm_rounds_at(stage, arrays->diffusion.flux_period, at.slot) : 1;
    if (rounds == 0) return;
    qpm_real inflow = qpm_two_point_inflow(arrays, qpm_flux_of_side(arrays, stage->input, at.slot, at.side), at.side);
    const qpm_site site = qpm_site_of_slot(at.slot, at.side);
    if (arrays->diffusion.skew) inflow += qpm_limited_correction(arrays, &site, 0);
    const double span = (double)rounds * stage->substep;
    *qpm_passed(arrays, clock, true, 0, place) -= span * (double)inflow;
    *qpm_of_last_step(arrays, QPM_LAST_DIFFUSED, place) -= span * (double)inflow;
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
