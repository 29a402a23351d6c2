/* The two passes of advection with Hancock's stepper. In the first, each cell fits a gradient for which what leaves it
 * and what stays are both within the range of its neighbours, and stores the finished flux through each outlet. In the
 * second, it gathers what comes in. The new mean is a convex combination of values in range. See outlets.h. */
#ifndef QPMUSCL_TRANSPORT_H
#define QPMUSCL_TRANSPORT_H

#include "outlets.h"
#include "simplex.h"
#include "update.h"

/* The free fit of a cell, and the range of its neighbours. */
typedef struct {
    qpm_vec z;
    qpm_span range;
} qpm_unlimited;

/* `row` is the first of the block, here and below. */
QPM_KERNEL qpm_unlimited qpm_fit_unlimited(const qpm_arrays *arrays, qpm_variant variant, const qpm_stage *stage,
                                           int64_t block, int64_t row, int lane)
{
    const int64_t side = qpm_position(row, lane);
    const qpm_stencil stencil = qpm_stencil_of(arrays, variant, row, lane);
    qpm_real differences[QPM_MAX_FIXED_FACES];
    const qpm_field_data data =
        qpm_gather_field(arrays, variant, &stencil, (const qpm_scalar *)stage->input, qpm_position(block, lane), side,
                         variant.is_fixed ? differences : (qpm_real *)arrays->transport.flux + side);
    qpm_slabs slabs;
    qpm_vec z;
    qpm_pose(1, &data, QPM_BOUNDS_RANGE, &slabs, &z);
    const qpm_unlimited unlimited = {z, {slabs.lo, slabs.hi}};
    return unlimited;
}

/* A cell's outlets, and where their fluxes go. */
typedef struct {
    const qpm_real *outlets;
    qpm_real *flux;
    int count;
    qpm_real centre; /* the mean, unless differences are summed, and what divergence and source add in half a step */
} qpm_outflow_faces;

/* Under a sink, it narrows the range so that nothing negative leaves. */
QPM_KERNEL qpm_outflow_faces qpm_outflow_faces_of(const qpm_arrays *arrays, int dim, const qpm_stage *stage,
                                                  int64_t block, int64_t row, int lane, qpm_span *range)
{
    const int64_t at = qpm_position(block, lane);
    const qpm_real mean = ((const qpm_real *)stage->input)[at];
    const qpm_real half = qpm_splat((qpm_scalar)(stage->dt / 2));
    qpm_outflow_faces leaving = {qpm_outlets_of(arrays, dim, block, row, lane),
                                 (qpm_real *)arrays->transport.flux + qpm_position(row, lane),
                                 arrays->transport.count[at], QPM_SUMS_DIFFERENCES ? qpm_zero() : mean};
    if (arrays->transport.divergence) {
        const qpm_real divergence = ((const qpm_real *)arrays->transport.divergence)[at];
        const qpm_real stays = 2 * half * ((const qpm_real *)arrays->inverse_volume)[at] * leaving.outlets[0];
        leaving.centre = qpm_fma(-half * mean, divergence, leaving.centre);
        range->lo =
            qpm_foot_of_range(range->lo, mean, 2 * half * divergence, 1 / qpm_max(stays, qpm_splat(QPM_EPSILON)) - 1);
    }
    if (arrays->source) leaving.centre = qpm_fma(half, ((const qpm_real *)arrays->source)[at], leaving.centre);
    if (arrays->source && arrays->sink_noise > 0) {
        const qpm_mask keeps_sign = qpm_is_not_negative(arrays, mean + range->lo);
        const qpm_real empty = QPM_SUMS_DIFFERENCES ? -mean : qpm_zero();
        leaving.centre = qpm_select(keeps_sign, qpm_max(leaving.centre, empty), leaving.centre);
        range->lo = qpm_select(keeps_sign, qpm_max(range->lo, empty - leaving.centre), range->lo);
    }
    return leaving;
}

QPM_KERNEL qpm_real qpm_outlet_flow(const qpm_outflow_faces *leaving, int dim, int k)
{
    return leaving->outlets[(k + 1) * qpm_outlet_step(dim)];
}

/* The QP of cells with the usual number of outlets. The unknowns F_i a_i . z and that of what stays sum to 0. */
QPM_KERNEL void qpm_give_on_simplex(int dim, const qpm_outflow_faces *leaving, const qpm_unlimited *unlimited)
{
    const int usual = qpm_usual_outlets(dim);
    qpm_real normals[4 * 3];
    qpm_real widths[4];
    qpm_vec sum = qpm_vec_zero();
    qpm_real out = qpm_zero();
    QPM_UNROLL
    for (int k = 0; k < usual; k++) {
        const qpm_real *outlet = leaving->outlets + (k + 1) * qpm_outlet_step(dim);
        const qpm_vec normal = qpm_scale(outlet[0], qpm_vec_load(dim, outlet + QPM_ROW, QPM_ROW));
        out += widths[k] = outlet[0];
        qpm_vec_store(dim, normal, normals + (ptrdiff_t)3 * k);
        sum = qpm_vec_of(sum.x - normal.x, sum.y - normal.y, sum.z - normal.z);
    }
    widths[usual] = leaving->outlets[0];
    qpm_vec_store(dim, qpm_moment_beyond_rounding(dim, sum, out), normals + (ptrdiff_t)3 * usual);
    const qpm_slabs slabs = {dim,  usual + 1,           {normals, 3, 1},     widths, 1,
                             true, unlimited->range.lo, unlimited->range.hi, true};
    qpm_changes changes;
    qpm_nearest_on_simplex(1, &slabs, &unlimited->z, &changes);
    QPM_UNROLL
    for (int k = 0; k < usual; k++)
        leaving->flux[(ptrdiff_t)k * QPM_ROW] = qpm_fma(widths[k], leaving->centre, changes.at[k]);
}

QPM_KERNEL bool qpm_needs_slabs(int dim, qpm_method method, int outlets)
{
    return method != QPM_METHOD_QP || outlets > qpm_usual_outlets(dim);
}

/* Any method and any number of outlets. A lane that the simplex has served keeps that result, so that its bits do not
 * depend on the rest of its block. */
QPM_KERNEL void qpm_give_in_slabs(int dim, qpm_method method, const qpm_outflow_faces *leaving,
                                  const qpm_unlimited *unlimited)
{
    const qpm_vectors normals = {leaving->outlets + QPM_ROW, qpm_outlet_step(dim), QPM_ROW};
    const qpm_slabs slabs = {dim,  leaving->count + 1, normals, NULL, 0, true, unlimited->range.lo, unlimited->range.hi,
                             false};
    const qpm_goal nearest = {false, unlimited->z, qpm_zero(), qpm_zero()};
    qpm_vec z = unlimited->z;
    if (method == QPM_METHOD_QP) qpm_best_in_slabs(1, &slabs, &nearest, &z);
    else z = method == QPM_METHOD_LSF ? qpm_shrink_into_slabs(&slabs, z) : qpm_vec_zero();

    /* What the solver's tolerance leaves beyond the bounds on what stays goes out through the outlets that have room.
     */
    qpm_real stays = qpm_zero();
    for (int k = 0; k < leaving->count; k++)
        stays = qpm_fma(-qpm_outlet_flow(leaving, dim, k), qpm_judge(&slabs, k + 1, z).side, stays);
    qpm_real excess = stays - qpm_clamp(stays, leaving->outlets[0] * slabs.lo, leaving->outlets[0] * slabs.hi);
    const int usual = qpm_usual_outlets(dim);
    for (int k = 0; k < leaving->count; k++) {
        const qpm_real flow = qpm_outlet_flow(leaving, dim, k);
        const qpm_real wanted = qpm_fma(flow, qpm_judge(&slabs, k + 1, z).side, excess);
        const qpm_real change = qpm_clamp(wanted, flow * slabs.lo, flow * slabs.hi);
        qpm_real flux = qpm_fma(flow, leaving->centre, change);
        excess = wanted - change;
        if (method == QPM_METHOD_QP && k < usual)
            flux = qpm_select(qpm_less(qpm_zero(), qpm_outlet_flow(leaving, dim, usual)), flux,
                              leaving->flux[(ptrdiff_t)k * QPM_ROW]);
        leaving->flux[(ptrdiff_t)k * QPM_ROW] = flux;
    }
}

/* Where differences are summed: what the neighbours' means add to a cell's outflow, sum F_i (u_i - u) over its inlets,
 * and what its own adds where the flows do not balance. Also finds the range that its new mean must lie in. */
QPM_KERNEL qpm_real qpm_outflow_of_means(const qpm_arrays *arrays, const qpm_stage *stage, int faces, int64_t at,
                                         int64_t side, qpm_span *range)
{
    const qpm_real mean = ((const qpm_real *)stage->u)[at];
    qpm_real outflow = qpm_zero();
    range->lo = range->hi = mean;
    for (int64_t i = side; i < side + (int64_t)faces * QPM_ROW; i += QPM_ROW) {
        const qpm_real other = qpm_gather((const qpm_scalar *)stage->u, arrays->neighbour + i * QPM_LANES);
        outflow = qpm_fma(qpm_min(((const qpm_real *)arrays->face)[i], qpm_zero()), other - mean, outflow);
        range->lo = qpm_min(range->lo, other);
        range->hi = qpm_max(range->hi, other);
    }
    if (!arrays->transport.divergence) return outflow;
    const qpm_real divergence = ((const qpm_real *)arrays->transport.divergence)[at];
    const qpm_mask diverges = qpm_differs(divergence, qpm_zero());
    range->lo = qpm_select(diverges, qpm_splat(-QPM_HUGE), range->lo);
    range->hi = qpm_select(diverges, qpm_splat(QPM_HUGE), range->hi);
    return qpm_fma(mean, divergence / ((const qpm_real *)arrays->inverse_volume)[at], outflow);
}

/* The second pass. Returns the cells' rates, if the stage measures them. */
QPM_KERNEL qpm_real qpm_receive_block(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int faces,
                                      int64_t block, int64_t row, int lane)
{
    const qpm_transport *transport = &arrays->transport;
    const int64_t at = qpm_position(block, lane);
    const int64_t side = qpm_position(row, lane);
    const qpm_real *own = (const qpm_real *)transport->flux + side;
    qpm_real outflow = own[0] + own[QPM_ROW];
    QPM_ROLLED
    for (ptrdiff_t k = 2; k < transport->count[at]; k++) outflow += own[k * QPM_ROW];
    for (int64_t i = 0; i < faces; i++)
        outflow -= qpm_gather((const qpm_scalar *)transport->flux, transport->inlet + (side + i * QPM_ROW) * QPM_LANES);
    qpm_span range = {qpm_zero(), qpm_zero()};
    if (QPM_SUMS_DIFFERENCES) outflow += qpm_outflow_of_means(arrays, stage, faces, at, side, &range);
    return qpm_apply_fluxes(arrays, QPM_ADVECTION, 1, stage, clock, at, &outflow,
                            stage->measure ? ((const qpm_real *)transport->speeds)[at] : qpm_zero(),
                            QPM_SUMS_DIFFERENCES && !arrays->source ? &range : NULL);
}

#endif
