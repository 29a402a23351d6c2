/* For advection with Hancock's stepper: what follows from the flows and dt alone.
 *
 * A cell's *outlets* are its faces with a flow F_i > 0 outwards. In a step its contents move by s = dt / |E| sum F_i
 * e_i, so what leaves through outlet i has its centre at a_i = e_i - s / 2. The cell's rows of the table `outlet` are
 *
 *     room, -sum F_i a_i / room    for what stays, where room = |E| / dt - sum F_i
 *     F_i, a_i                     for each outlet, and then zeros
 *
 * with vectors in the coordinates z of fit.h. Each vector is the normal of a slab with the bounds of `range`. */
#ifndef QPMUSCL_OUTLETS_H
#define QPMUSCL_OUTLETS_H

#include "stencils.h"

/* Most cells have at most this many outlets. */
QPM_KERNEL int qpm_usual_outlets(int dim) { return dim < 3 ? 2 : 3; }

QPM_KERNEL ptrdiff_t qpm_outlet_step(int dim) { return (ptrdiff_t)(1 + dim) * QPM_ROW; }

/* The normal -sum F_i a_i of the slab of what stays, or 0 where rounding would choose it. `out` is sum F_i. */
QPM_KERNEL qpm_vec qpm_moment_beyond_rounding(int dim, qpm_vec moment, qpm_real out)
{
    const qpm_real least =
        out * (qpm_scalar)(sizeof(qpm_scalar) == sizeof(double) ? QPM_LEAST_MOMENT_DOUBLE : QPM_LEAST_MOMENT_SINGLE);
    const qpm_real size =
        qpm_abs(moment.x) + (dim > 1 ? qpm_abs(moment.y) : qpm_zero()) + (dim > 2 ? qpm_abs(moment.z) : qpm_zero());
    return qpm_vec_select(qpm_less(least, size), moment, qpm_vec_zero());
}

/* Divergence shifts all that leaves alike, which would take the foot of a front below 0: what leaves where the flow
 * spreads, and what stays where it converges. So lo stops short of 0 by that much. `spread` is dt times the divergence,
 * and `turnover` is what leaves over what stays. */
QPM_KERNEL qpm_real qpm_foot_of_range(qpm_real lo, qpm_real mean, qpm_real spread, qpm_real turnover)
{
    const qpm_real shift = qpm_max(mean, qpm_zero()) * spread / 2;
    return qpm_clamp(qpm_min(lo, -mean) + qpm_max(shift, -shift * turnover), lo, qpm_zero());
}

QPM_KERNEL qpm_real *qpm_outlets_of(const qpm_arrays *arrays, int dim, int64_t block, int64_t row, int lane)
{
    return (qpm_real *)arrays->transport.outlet + qpm_position((row + block) * (1 + dim), lane);
}

/* Appends a face to the outlets of the lanes in which its flow is positive. The others write to the first row, which is
 * filled last: that costs less than a branch. `first` and `own` are the cell's first side and this one. */
QPM_KERNEL void qpm_list_outlet(const qpm_arrays *arrays, int dim, qpm_real flow, qpm_vec normal, int64_t first,
                                int64_t own, qpm_real *outlets, int32_t *counts)
{
    QPM_UNROLL
    for (int k = 0; k < QPM_LANES; k++) {
        const bool is_outlet = qpm_lane(flow, k) > 0;
        arrays->transport.place[own * QPM_LANES + k] =
            (int32_t)(is_outlet ? first * QPM_LANES + counts[k] * QPM_WIDTH + k : arrays->side_step - 1);
        counts[k] += is_outlet;
        qpm_scalar *entry = (qpm_scalar *)(outlets + (is_outlet ? counts[k] : 0) * qpm_outlet_step(dim)) + k;
        entry[0] = qpm_lane(flow, k);
        entry[QPM_WIDTH] = qpm_lane(normal.x, k);
        if (dim > 1) entry[2 * QPM_WIDTH] = qpm_lane(normal.y, k);
        if (dim > 2) entry[3 * QPM_WIDTH] = qpm_lane(normal.z, k);
    }
}

QPM_KERNEL void qpm_store_outlet(int dim, qpm_real flow, qpm_vec normal, qpm_real *entry)
{
    entry[0] = flow;
    entry[QPM_ROW] = normal.x;
    if (dim > 1) entry[(ptrdiff_t)2 * QPM_ROW] = normal.y;
    if (dim > 2) entry[(ptrdiff_t)3 * QPM_ROW] = normal.z;
}

/* Fills a block's rows of the table above, and its `place`, `count`, `speeds` and `divergence`. */
QPM_KERNEL void qpm_find_outlets(const qpm_arrays *arrays, int dim, int faces, qpm_scalar dt, int64_t block, int lane)
{
    const qpm_transport *transport = &arrays->transport;
    const int64_t at = qpm_position(block, lane);
    const int64_t row = arrays->first_row[block];
    const int64_t side = qpm_position(row, lane);
    const qpm_real *flows = (const qpm_real *)arrays->face + side;
    const qpm_vectors to_faces = qpm_geometry_of(arrays, dim, row, lane, true);
    const qpm_real inverse_volume = ((const qpm_real *)arrays->inverse_volume)[at];
    qpm_real *outlets = qpm_outlets_of(arrays, dim, block, row, lane);
    qpm_real out = qpm_zero();
    qpm_real net = qpm_zero();
    qpm_vec moment = qpm_vec_zero();
    for (ptrdiff_t i = 0; i < faces; i++) {
        out += qpm_max(flows[i * QPM_ROW], qpm_zero());
        net += flows[i * QPM_ROW];
        moment = qpm_axpy(flows[i * QPM_ROW], qpm_vector_at(dim, to_faces, (int)i), moment);
    }
    for (int k = 1; k <= faces; k++)
        qpm_store_outlet(dim, qpm_zero(), qpm_vec_zero(), outlets + k * qpm_outlet_step(dim));

    int32_t counts[QPM_LANES] = {0};
    qpm_vec stays = qpm_vec_zero();
    for (ptrdiff_t i = 0; i < faces; i++) {
        const qpm_real flow = flows[i * QPM_ROW];
        const qpm_vec centre = qpm_axpy(-dt / 2 * inverse_volume, moment, qpm_vector_at(dim, to_faces, (int)i));
        const qpm_vec normal =
            qpm_vec_select(qpm_less((qpm_scalar)QPM_LEAST_OUTLET * out, flow), centre, qpm_vec_zero());
        stays = qpm_axpy(-flow, normal, stays);
        qpm_list_outlet(arrays, dim, flow, normal, side, side + i * QPM_ROW, outlets, counts);
    }
    const qpm_real all = 1 / qpm_max(dt * inverse_volume, qpm_splat(QPM_TINY));
    const qpm_real room = qpm_max(all - out, QPM_LEAST_ROOM * QPM_EPSILON * all);
    qpm_store_outlet(dim, room, qpm_scale(1 / room, qpm_moment_beyond_rounding(dim, stays, out)), outlets);

    if (QPM_SUMS_DIFFERENCES) net = qpm_beyond_rounding(net, 2 * out - net);
    int32_t most = qpm_usual_outlets(dim);
    QPM_UNROLL
    for (int k = 0; k < QPM_LANES; k++) most = counts[k] > most ? counts[k] : most;
    transport->count[at] = (int16_t)most;
    ((qpm_real *)transport->speeds)[at] = 2 * out - qpm_min(qpm_zero(), net);
    if (transport->divergence) ((qpm_real *)transport->divergence)[at] = net * inverse_volume;
}

/* Once all cells have their outlets. */
QPM_KERNEL void qpm_find_inlets(const qpm_arrays *arrays, int64_t block, int lane)
{
    for (int64_t row = arrays->first_row[block]; row < arrays->first_row[block + 1]; row++) {
        const int64_t side = qpm_position(row, lane) * QPM_LANES;
        QPM_UNROLL
        for (int k = 0; k < QPM_LANES; k++)
            arrays->transport.inlet[side + k] = arrays->transport.place[arrays->twin[side + k]];
    }
}

/* The same as passes of their own, for several tracers. A single one does this work within its two passes. */
QPM_KERNEL void qpm_renew_outlets(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t block,
                                  int lane)
{
    (void)clock;
    if (stage->new_outlets)
        qpm_find_outlets(arrays, arrays->dim, arrays->first_row[block + 1] - arrays->first_row[block],
                         (qpm_scalar)stage->dt, block, lane);
}

QPM_KERNEL void qpm_renew_inlets(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t block,
                                 int lane)
{
    (void)clock;
    if (stage->new_outlets) qpm_find_inlets(arrays, block, lane);
}

QPM_KERNEL bool qpm_renews_within(const qpm_arrays *arrays, const qpm_stage *stage)
{
    return stage->new_outlets && arrays->tracer_count == 1;
}

#endif
