/* The second pass of a stage: each cell gathers its neighbours' face values, sums its own fluxes in a fixed order, and
 * takes its part of the step. Nothing is scattered, so results do not depend on threads, blocks or processes.
 *
 * The rate of change is L = source - sum_i F(inner trace_i, outer trace_i, face_i) / |E|; stages.h says what becomes of
 * it. */
#ifndef QPMUSCL_UPDATE_H
#define QPMUSCL_UPDATE_H

#include "../cells/advance.h"
#include "rest.h"
#include "sheets.h"

QPM_KERNEL double qpm_largest_lane(qpm_real rates)
{
    double largest = 0;
    for (int lane = 0; lane < QPM_LANES; lane++) largest = fmax(largest, (double)qpm_lane(rates, lane));
    return largest;
}

/* Between the passes, for a flux that wants to know: how strong a shock each cell is in. */
QPM_KERNEL unsigned qpm_mark_site_shocks(const qpm_arrays *arrays, int faces, const qpm_stage *stage, qpm_clock *clock,
                                         const qpm_site *site)
{
    (void)clock;
    const qpm_real *pressure = qpm_reals(stage->input, arrays->count.slots, arrays->fields - 1);
    const qpm_span range =
        qpm_widen_by_neighbours(arrays, qpm_span_of(pressure[site->at], pressure[site->at]), pressure, site, faces);
    qpm_real *shock = arrays->gas.shock + site->at;
    *shock = qpm_in_cells(site, qpm_shock_strength(range.lo, range.hi), *shock);
    return 0;
}

QPM_KERNEL void qpm_mark_shocks(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t block,
                                int lane)
{
    const qpm_site site = qpm_listed_site(arrays, block, lane);
    if (!qpm_sleeps(arrays, stage, clock, block))
        (void)qpm_mark_site_shocks(arrays, qpm_faces_of(arrays, block), stage, clock, &site);
}

QPM_LATTICE_DRIVER(qpm_mark_lattice_shocks, true, qpm_mark_site_shocks)

/* Its normal times its area or, for a given velocity, its flow. */
QPM_KERNEL qpm_vec qpm_datum_of_face(const qpm_arrays *arrays, qpm_equation equation, int dim, const qpm_site *site,
                                     int i)
{
    if (qpm_is_scalar(equation)) return qpm_vec_of(qpm_flow_of(arrays, site, i), qpm_zero(), qpm_zero());
    return qpm_vector_at(dim, qpm_vectors_from(arrays->face, dim, site->row, site->lane), i);
}

/* Sums the fluxes out of a site's cells, and their sizes. Returns the sum of area times wave speed. */
QPM_KERNEL qpm_real qpm_sum_fluxes(const qpm_arrays *arrays, qpm_equation equation, int dim, int faces,
                                   const qpm_stage *stage, const qpm_site *site, qpm_real *outflow, qpm_real *gross)
{
    const int fields = qpm_field_count(equation, dim);
    qpm_real speeds = qpm_zero();
    qpm_vec moved = qpm_vec_zero();
    QPM_UNROLL
    for (int f = 0; f < fields; f++) outflow[f] = gross[f] = qpm_zero();

    for (int i = 0; i < faces; i++) {
        qpm_real inner[QPM_MAX_UNKNOWNS];
        qpm_real outer[QPM_MAX_UNKNOWNS];
        qpm_real flux[QPM_MAX_UNKNOWNS];
        QPM_UNROLL
        for (int f = 0; f < fields; f++) {
            const qpm_real *traces = qpm_reals(arrays->trace, arrays->count.sides, f);
            inner[f] = traces[qpm_side_of(arrays, site, i)];
            outer[f] = qpm_twin_of(arrays, site, traces, i);
        }
        qpm_face_data face = {qpm_datum_of_face(arrays, equation, dim, site, i), qpm_zero()};
        if (!qpm_is_scalar(equation) && arrays->gas.shock)
            face.shock =
                qpm_max(arrays->gas.shock[site->at], qpm_across(site, arrays->neighbour, arrays->gas.shock, i));
        speeds += qpm_flux(equation, &arrays->physics, dim, face, inner, outer, flux);
        QPM_UNROLL
        for (int f = 0; f < fields; f++) {
            outflow[f] += flux[f];
            gross[f] += qpm_abs(flux[f]);
        }
        if (!qpm_is_scalar(equation) && arrays->gas.lift)
            moved = qpm_axpy(flux[0], qpm_offset_of_face(arrays, dim, site->row + i, site->lane), moved);
    }
    if (!qpm_is_scalar(equation) && arrays->gas.lift)
        outflow[fields - 1] -= qpm_missing_work_at(arrays, dim, stage, moved, site->at);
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
                                const qpm_site *site, const qpm_real *conserved, const qpm_real *primitive)
{
    const unsigned sound = qpm_bits(qpm_is_sound(equation, dim, primitive)) | (QPM_ALL_LANES & ~site->lanes);
    if (__builtin_expect(sound == QPM_ALL_LANES, 1)) return;
    const unsigned finite = !qpm_is_scalar(equation) ? qpm_bits(qpm_all_finite(equation, dim, conserved)) : 0;
    for (int k = 0; k < QPM_LANES; k++)
        if (!((sound >> k) & 1U))
            qpm_record_fault(arrays, clock, stage, site->at * QPM_LANES + k,
                             (finite >> k) & 1U ? QPM_FAULT_NOT_PHYSICAL : QPM_FAULT_NOT_FINITE);
}

/* The rate of the flow, or that which the source needs if that is higher. */
QPM_KERNEL qpm_real qpm_raise_rate(const qpm_arrays *arrays, int64_t at, qpm_real rate)
{
    return arrays->least_rate ? qpm_at_least(arrays->least_rate[at], rate) : rate;
}

/* It leaves the copies as they are. */
QPM_KERNEL void qpm_store_primitive(const qpm_arrays *arrays, int fields, const qpm_site *site,
                                    const qpm_real *primitive)
{
    QPM_UNROLL
    for (int f = 0; f < fields; f++) {
        qpm_real *stored = qpm_reals(arrays->gas.primitive, arrays->count.slots, f) + site->at;
        *stored = qpm_in_cells(site, primitive[f], *stored);
    }
}

/* Takes the stage, from the results of qpm_sum_fluxes, and returns the cells' rates. `range` is NULL, or what a scalar
 * is known to stay in. All is loaded before anything is stored, as a load has to wait for a store that might alias it.
 */
QPM_KERNEL qpm_real qpm_apply_fluxes(const qpm_arrays *arrays, qpm_equation equation, int dim, const qpm_stage *stage,
                                     qpm_clock *clock, const qpm_site *site, const qpm_real *outflow, qpm_real speeds,
                                     const qpm_span *range)
{
    const int fields = qpm_field_count(equation, dim);
    const int64_t step = arrays->count.slots;
    const int64_t at = site->at;
    const qpm_real inverse_volume = qpm_inverse_volume_of(arrays, site);
    const qpm_real rate = qpm_in_cells(site, qpm_raise_rate(arrays, at, speeds * inverse_volume / 2), qpm_zero());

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
    if (!qpm_is_scalar(equation)) qpm_store_primitive(arrays, fields, site, primitive);
    if (stage->measure) arrays->rate[at] = rate;
    qpm_check_block(arrays, equation, dim, stage->rule.index, clock, site, conserved, primitive);
    return rate;
}

/* The outflow of a scalar if it were uniform, where that is pure rounding; see QPM_SUMS_DIFFERENCES. */
QPM_KERNEL qpm_real qpm_outflow_by_rounding(const qpm_arrays *arrays, qpm_equation equation, int faces, void *input,
                                            const qpm_site *site)
{
    const qpm_real mean[QPM_MAX_UNKNOWNS] = {((const qpm_real *)input)[site->at]};
    qpm_real sum = qpm_zero();
    qpm_real gross = qpm_zero();
    for (int i = 0; i < faces; i++) {
        const qpm_face_data face = {qpm_datum_of_face(arrays, equation, 1, site, i), qpm_zero()};
        qpm_real flux[QPM_MAX_UNKNOWNS];
        (void)qpm_flux(equation, &arrays->physics, 1, face, mean, mean, flux);
        sum += flux[0];
        gross += qpm_abs(flux[0]);
    }
    return sum - qpm_beyond_rounding(sum, gross);
}

/* Gas is at rest if it has no slopes and its fluxes sum to 0. While that round it is too, a step gives the same bits
 * again, for any dt. What makes this possible is that a sum of pure rounding counts as 0. */
QPM_KERNEL bool qpm_gas_moves(const qpm_arrays *arrays, int fields, int faces, const qpm_site *site, qpm_real *outflow,
                              const qpm_real *gross)
{
    qpm_real size = qpm_zero();
    QPM_UNROLL
    for (int f = 0; f < fields; f++) {
        outflow[f] = qpm_select(qpm_less(qpm_abs(outflow[f]), 8 * QPM_EPSILON * gross[f]), qpm_zero(), outflow[f]);
        size += qpm_abs(outflow[f]);
    }
    if (qpm_bits(qpm_differs(size, qpm_zero())) & site->lanes) return true;
    for (int f = 0; f < fields; f++)
        for (int i = 0; i < faces; i++)
            size += qpm_abs(qpm_reals(arrays->trace, arrays->count.sides, f)[qpm_side_of(arrays, site, i)] -
                            qpm_reals(arrays->gas.primitive, arrays->count.slots, f)[site->at]);
    return qpm_bits(qpm_differs(size, qpm_zero())) & site->lanes;
}

/* Returns the cells' rates. `moves` tells whether they wake the tiles near them. */
QPM_KERNEL qpm_real qpm_update_site(const qpm_arrays *arrays, qpm_equation equation, int dim, int faces,
                                    const qpm_stage *stage, qpm_clock *clock, const qpm_site *site, bool *moves)
{
    qpm_real outflow[QPM_MAX_UNKNOWNS];
    qpm_real gross[QPM_MAX_UNKNOWNS];
    const qpm_real speeds = qpm_sum_fluxes(arrays, equation, dim, faces, stage, site, outflow, gross);
    if (QPM_SUMS_DIFFERENCES && qpm_is_scalar(equation))
        outflow[0] -=
            qpm_outflow_by_rounding(arrays, equation, faces, stage->rule.corrects ? stage->u : stage->input, site);
    *moves = !qpm_is_scalar(equation) && !QPM_SUMS_DIFFERENCES && arrays->tiles.woken &&
             qpm_gas_moves(arrays, qpm_field_count(equation, dim), faces, site, outflow, gross);
    return qpm_apply_fluxes(arrays, equation, dim, stage, clock, site, outflow, speeds, NULL);
}

/* Makes the primitive fields of the solution as a stage would have left them, to the bit. */
QPM_KERNEL void qpm_make_primitive_of(const qpm_arrays *arrays, qpm_equation equation, int dim, void *state,
                                      const qpm_site *site)
{
    qpm_real conserved[QPM_MAX_UNKNOWNS];
    qpm_real primitive[QPM_MAX_UNKNOWNS];
    qpm_load_state(qpm_field_count(equation, dim), state, arrays->count.slots, site->at, conserved);
    qpm_to_primitive(equation, &arrays->physics, dim, conserved, primitive);
    qpm_store_primitive(arrays, qpm_field_count(equation, dim), site, primitive);
}

QPM_KERNEL unsigned qpm_make_site_primitive(const qpm_arrays *arrays, int faces, const qpm_stage *stage,
                                            qpm_clock *clock, const qpm_site *site)
{
    (void)faces, (void)clock;
#define QPM_MAKE_PRIMITIVE_OF(equation, dim) qpm_make_primitive_of(arrays, equation, dim, stage->u, site)
    QPM_DISPATCH_EQUATION(arrays, QPM_MAKE_PRIMITIVE_OF)
    return 0;
}

QPM_KERNEL void qpm_make_primitive_block(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock,
                                         int64_t block, int lane)
{
    const qpm_site site = qpm_listed_site(arrays, block, lane);
    (void)qpm_make_site_primitive(arrays, 0, stage, clock, &site);
}

QPM_LATTICE_DRIVER(qpm_make_lattice_primitive, false, qpm_make_site_primitive)

#endif
