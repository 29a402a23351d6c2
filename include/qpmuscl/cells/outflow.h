/* Advection with Hancock's stepper: the mean value of what leaves a cell through each face in a step.
 *
 * A cell's *outlets* are its faces with a flow F_i > 0 outwards. In a step its contents move by s = dt / |E| sum F_i
 * e_i, so what leaves through outlet i has its centre at a_i = e_i - s / 2, and differs from the mean by y_i = a_i . g.
 * The new mean is a convex combination of values in the range [lo, hi] if
 *
 *     lo <= y_i <= hi for what leaves,   -room hi <= sum F_i y_i <= -room lo for what stays,
 *
 * where room = |E| / dt - sum F_i over the outlets. Vectors are in the coordinates z of fit.h. */
#ifndef QPMUSCL_CELLS_OUTFLOW_H
#define QPMUSCL_CELLS_OUTFLOW_H

#include "../kernels/stages.h"
#include "half_step.h"
#include "simplex.h"

/* Flows balance if their sum is within this share of their magnitudes'. Those of a formula are rounded by as much as
 * the coordinates are, which is far more than a small face's own rounding. */
#define QPM_BALANCED (sizeof(qpm_scalar) == sizeof(double) ? (qpm_scalar)1e-12 : 2 * QPM_EPSILON)

/* A cell's faces. Face i has the flow flows[i * step], and its result goes to values[i * step]. */
typedef struct {
    int dim, count;
    qpm_vectors to_faces;
    const qpm_real *flows;
    qpm_real *values;
    ptrdiff_t step;
} qpm_flow_faces;

/* A cell in a step. The value at a face is centre + y_i, with y_i = 0 where nothing leaves. */
typedef struct {
    qpm_real mean, centre; /* the second has what divergence and source add in half a step */
    qpm_span range;        /* lo and hi */
    qpm_real per_flow;     /* dt / |E| */
    qpm_real out, room;    /* the first is sum F_i over the outlets */
} qpm_outflow;

QPM_KERNEL qpm_real qpm_flow_at(const qpm_flow_faces *faces, int i) { return faces->flows[i * faces->step]; }
QPM_KERNEL qpm_real qpm_change_at(const qpm_flow_faces *faces, const qpm_outflow *cell, int i)
{
    return faces->values[i * faces->step] - cell->centre;
}

/* Sets y_i in the `chosen` lanes. The others keep their bits, so that those do not depend on the rest of a block. */
QPM_KERNEL void qpm_set_change(const qpm_flow_faces *faces, const qpm_outflow *cell, int i, qpm_mask chosen, qpm_real y)
{
    faces->values[i * faces->step] = qpm_select(chosen, cell->centre + y, faces->values[i * faces->step]);
}

QPM_KERNEL qpm_outflow qpm_begin_outflow(const qpm_flow_faces *faces, qpm_real mean, qpm_span range, qpm_real per_flow)
{
    qpm_real out = qpm_zero();
    for (int i = 0; i < faces->count; i++) out += qpm_max(qpm_flow_at(faces, i), qpm_zero());
    const qpm_real all = 1 / qpm_max(per_flow, qpm_splat(QPM_TINY));
    const qpm_outflow cell = {mean, mean, range, per_flow, out, qpm_max(all - out, QPM_LEAST_ROOM * QPM_EPSILON * all)};
    return cell;
}

/* sum F_i over all faces, or 0 where that is rounding or where the cell holds no more than `flat`. */
QPM_KERNEL qpm_real qpm_net_flow(const qpm_flow_faces *faces, qpm_real mean, qpm_scalar flat)
{
    qpm_real net = qpm_zero();
    qpm_real gross = qpm_zero();
    for (int i = 0; i < faces->count; i++) {
        net += qpm_flow_at(faces, i);
        gross += qpm_abs(qpm_flow_at(faces, i));
    }
    const qpm_mask holds_some = qpm_less(qpm_splat(flat), qpm_abs(mean));
    return qpm_select(qpm_and(qpm_less(QPM_BALANCED * gross, qpm_abs(net)), holds_some), net, qpm_zero());
}

/* Divergence shifts all that leaves alike, which would take the foot of a front below 0: what leaves where the flow
 * spreads, and what stays where it converges. With `keeps_foot`, lo stops short of 0 by that much. */
QPM_KERNEL void qpm_add_divergence(qpm_outflow *cell, qpm_real net_flow, bool keeps_foot)
{
    const qpm_real spread = cell->per_flow * net_flow / 2;
    const qpm_real shift = qpm_max(cell->mean, qpm_zero()) * spread;
    const qpm_real foot = qpm_min(cell->range.lo, -cell->mean) + qpm_max(shift, -shift * (cell->out / cell->room));
    cell->centre -= cell->mean * spread;
    if (keeps_foot) cell->range.lo = qpm_clamp(foot, cell->range.lo, qpm_zero());
}

/* Where more than rounding leaves. */
QPM_KERNEL qpm_mask qpm_is_outlet(const qpm_outflow *cell, qpm_real flow)
{
    return qpm_less((qpm_scalar)QPM_LEAST_OUTLET * cell->out, flow);
}

/* -s / 2 */
QPM_KERNEL qpm_vec qpm_half_way_back(const qpm_flow_faces *faces, const qpm_outflow *cell)
{
    qpm_vec sum = qpm_vec_zero();
    for (int i = 0; i < faces->count; i++)
        sum = qpm_axpy(qpm_flow_at(faces, i), qpm_vector_at(faces->dim, faces->to_faces, i), sum);
    return qpm_scale(-cell->per_flow / 2, sum);
}

/* Sets the values from a gradient as it stands, and tells where that breaks a bound. Most cells are then done. */
QPM_KERNEL qpm_mask qpm_try_gradient(const qpm_flow_faces *faces, const qpm_outflow *cell, qpm_vec g)
{
    const qpm_real half_shift = -qpm_dot(faces->dim, qpm_half_way_back(faces, cell), g);
    qpm_span seen = {qpm_zero(), qpm_zero()};
    qpm_real stays = qpm_zero();
    for (int i = 0; i < faces->count; i++) {
        const qpm_real flow = qpm_flow_at(faces, i);
        const qpm_real at_face = qpm_dot(faces->dim, qpm_vector_at(faces->dim, faces->to_faces, i), g);
        const qpm_real y = qpm_select(qpm_is_outlet(cell, flow), at_face - half_shift, qpm_zero());
        seen = qpm_widen(seen, y);
        stays = qpm_fma(-flow, y, stays);
        faces->values[i * faces->step] = cell->centre + y;
    }
    const qpm_real of_outlets = qpm_max(seen.hi - cell->range.hi, cell->range.lo - seen.lo);
    const qpm_real of_rest = qpm_max(stays - cell->room * cell->range.hi, cell->room * cell->range.lo - stays);
    return qpm_less(qpm_zero(), qpm_max(of_outlets, of_rest));
}

/* a_i, or 0 where the face is no outlet. */
QPM_KERNEL qpm_vec qpm_leaving_centre(const qpm_flow_faces *faces, const qpm_outflow *cell, qpm_vec back, int i)
{
    const qpm_vec e = qpm_vector_at(faces->dim, faces->to_faces, i);
    return qpm_vec_select(qpm_is_outlet(cell, qpm_flow_at(faces, i)),
                          qpm_vec_of(e.x + back.x, e.y + back.y, e.z + back.z), qpm_vec_zero());
}

/* The normal -sum F_i a_i of the slab of what stays, or 0 where rounding would choose it. `out` is sum F_i. */
QPM_KERNEL qpm_vec qpm_moment_beyond_rounding(int dim, qpm_vec moment, qpm_real out)
{
    const qpm_real least =
        out * (qpm_scalar)(sizeof(qpm_scalar) == sizeof(double) ? QPM_LEAST_MOMENT_DOUBLE : QPM_LEAST_MOMENT_SINGLE);
    const qpm_real size =
        qpm_abs(moment.x) + (dim > 1 ? qpm_abs(moment.y) : qpm_zero()) + (dim > 2 ? qpm_abs(moment.z) : qpm_zero());
    return qpm_vec_select(qpm_less(least, size), moment, qpm_vec_zero());
}

/* The QP in the `chosen` lanes, for up to two outlets, or three in 3D. It returns those lanes that have more. The
 * unknowns F_i y_i and that of what stays sum to 0, as simplex.h needs. Each outlet is pushed on a short stack, by
 * selects, as it differs from lane to lane which faces are outlets; the results are popped in reverse. */
QPM_KERNEL qpm_mask qpm_limit_few_outlets(const qpm_flow_faces *faces, const qpm_outflow *cell, qpm_vec fit,
                                          qpm_mask chosen)
{
    const int dim = faces->dim;
    const int most = dim < 3 ? 2 : 3;
    const qpm_vec back = qpm_half_way_back(faces, cell);
    qpm_vec stack[3] = {qpm_vec_zero(), qpm_vec_zero(), qpm_vec_zero()};
    qpm_real widths[4] = {qpm_zero(), qpm_zero(), qpm_zero(), qpm_zero()};
    for (int i = 0; i < faces->count; i++) {
        const qpm_mask leaves = qpm_less(qpm_zero(), qpm_flow_at(faces, i));
        QPM_UNROLL
        for (int k = most; k > 0; k--) { /* a flow that falls off the stack shows in widths[most] */
            if (k < most) stack[k] = qpm_vec_select(leaves, stack[k - 1], stack[k]);
            widths[k] = qpm_select(leaves, widths[k - 1], widths[k]);
        }
        stack[0] = qpm_vec_select(leaves, qpm_leaving_centre(faces, cell, back, i), stack[0]);
        widths[0] = qpm_select(leaves, qpm_flow_at(faces, i), widths[0]);
    }
    const qpm_mask has_more = qpm_and(chosen, qpm_less(qpm_zero(), widths[most]));
    qpm_real normals[4 * 3];
    qpm_vec stays = qpm_vec_zero();
    QPM_UNROLL
    for (int k = 0; k < most; k++) {
        qpm_vec_store(dim, qpm_scale(widths[k], stack[k]), normals + (ptrdiff_t)3 * k);
        stays = qpm_axpy(-widths[k], stack[k], stays);
    }
    widths[most] = cell->room;
    qpm_vec_store(dim, qpm_moment_beyond_rounding(dim, stays, cell->out), normals + (ptrdiff_t)3 * most);
    const qpm_slabs slabs = {dim, most + 1, {normals, 3, 1}, widths, 1, true, cell->range.lo, cell->range.hi, true};
    qpm_changes y;
    qpm_nearest_on_simplex(1, &slabs, &fit, &y);
    QPM_UNROLL
    for (int k = 0; k < most; k++)
        y.at[k] = qpm_clamp(y.at[k] / qpm_max(widths[k], qpm_splat(QPM_TINY)), cell->range.lo, cell->range.hi);
    for (int i = faces->count - 1; i >= 0; i--) {
        const qpm_mask leaves = qpm_less(qpm_zero(), qpm_flow_at(faces, i));
        qpm_set_change(faces, cell, i, qpm_and(chosen, leaves), y.at[0]);
        QPM_UNROLL
        for (int k = 0; k < most - 1; k++) y.at[k] = qpm_select(leaves, y.at[k + 1], y.at[k]);
    }
    return has_more;
}

/* Brings what stays back into its range, in the `chosen` lanes: all y_i move towards lo, or hi, by one share. */
QPM_KERNEL void qpm_bound_what_stays(const qpm_flow_faces *faces, const qpm_outflow *cell, qpm_mask chosen)
{
    qpm_real sum = qpm_zero();
    for (int i = 0; i < faces->count; i++)
        sum = qpm_fma(qpm_max(qpm_flow_at(faces, i), qpm_zero()), qpm_change_at(faces, cell, i), sum);
    const qpm_real excess = sum - qpm_clamp(sum, -cell->room * cell->range.hi, -cell->room * cell->range.lo);
    const qpm_mask is_beyond = qpm_and(chosen, qpm_less(qpm_splat(QPM_TINY), qpm_abs(excess)));
    if (!qpm_bits(is_beyond)) return;
    const qpm_real goal = qpm_select(qpm_less(qpm_zero(), excess), cell->range.lo, cell->range.hi);
    const qpm_real share = excess * qpm_inverse_where(is_beyond, sum - cell->out * goal);
    for (int i = 0; i < faces->count; i++) {
        const qpm_real y = qpm_change_at(faces, cell, i);
        qpm_set_change(faces, cell, i, is_beyond, qpm_fma(share, goal - y, y));
    }
}

/* qp or lsf in the `chosen` lanes, for any number of outlets. `normals` is scratch for dim (count + 1) numbers, which
 * lie faces->step apart. */
QPM_KERNEL void qpm_limit_outlets(const qpm_flow_faces *faces, const qpm_outflow *cell, qpm_method method, qpm_vec fit,
                                  qpm_mask chosen, qpm_real *normals)
{
    const int dim = faces->dim;
    const ptrdiff_t step = faces->step;
    const qpm_vec back = qpm_half_way_back(faces, cell);
    qpm_vec stays = qpm_vec_zero();
    for (int i = 0; i < faces->count; i++) {
        const qpm_vec centre = qpm_leaving_centre(faces, cell, back, i);
        stays = qpm_axpy(-qpm_flow_at(faces, i), centre, stays);
        qpm_vec_spread(dim, centre, normals + step * dim * (i + 1), step);
    }
    qpm_vec_spread(dim, qpm_scale(1 / cell->room, qpm_moment_beyond_rounding(dim, stays, cell->out)), normals, step);
    const qpm_slabs slabs = {
        dim, faces->count + 1, {normals, dim * step, step}, NULL, 0, true, cell->range.lo, cell->range.hi, false};
    const qpm_goal nearest = {false, fit, qpm_zero(), qpm_zero()};
    if (method == QPM_METHOD_QP) qpm_best_in_slabs(1, &slabs, &nearest, &fit);
    else fit = qpm_shrink_into_slabs(&slabs, fit);
    for (int i = 0; i < faces->count; i++) qpm_set_change(faces, cell, i, chosen, qpm_judge(&slabs, i + 1, fit).side);
    qpm_bound_what_stays(faces, cell, chosen);
}

/* What passes a cell's faces, in differences from its mean, so that a uniform state stays to the bit. */
typedef struct {
    qpm_real outflow;  /* sum F_i (value_i - mean) */
    qpm_real furthest; /* at least each |value_i - mean| */
} qpm_passage;

QPM_KERNEL void qpm_pass_face(qpm_passage *sum, qpm_real mean, qpm_real flow, qpm_real leaving, qpm_real entering)
{
    const qpm_real passing = qpm_select(qpm_less(flow, qpm_zero()), entering, leaving) - mean;
    sum->outflow = qpm_fma(flow, passing, sum->outflow);
    sum->furthest = qpm_max(sum->furthest, qpm_abs(passing));
}

/* The rate times |E|: the mean of what enters and what leaves, or what leaves if that is more. */
QPM_KERNEL qpm_real qpm_turnover(const qpm_flow_faces *faces)
{
    qpm_real out = qpm_zero();
    qpm_real in = qpm_zero();
    for (int i = 0; i < faces->count; i++) {
        out += qpm_max(qpm_flow_at(faces, i), qpm_zero());
        in += qpm_max(-qpm_flow_at(faces, i), qpm_zero());
    }
    return qpm_max(out, (out + in) / 2);
}

#endif
