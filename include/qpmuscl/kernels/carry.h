/* Advection with vertex bounds. `carry` stores the mean value of what leaves a cell through each face in the step, and
 * `collect` sums those. The problem of a cell is that of outlets.h, with the range [lo, hi] of vertex_bounds.h:
 *
 *     lo <= y_i <= hi for what leaves,   -room hi <= sum F_i y_i <= -room lo for what stays,
 *
 * where y_i is the value at outlet i less the cell's mean, and room = |E| / dt - sum F_i. Nothing here is kept from one
 * step to the next but values, so a tile that has slept needs no update when dt or the flows have changed. */
#ifndef QPMUSCL_CARRY_H
#define QPMUSCL_CARRY_H

#include "outlets.h"
#include "ramp.h"
#include "simplex.h"
#include "update.h"
#include "vertex_bounds.h"

/* Flows balance if their sum is within this share of their magnitudes'. Those of a formula are rounded by as much as
 * the coordinates are, which is far more than a small face's own rounding. */
#define QPM_BALANCED (sizeof(qpm_scalar) == sizeof(double) ? (qpm_scalar)1e-12 : 2 * QPM_EPSILON)

/* The cells of a block. */
typedef struct {
    int64_t block, row, at;
    int lane, faces;
    const qpm_real *flows; /* F_i, outwards; these two are QPM_ROW apart */
    qpm_real *traces;
    qpm_real mean, centre; /* the second has what divergence and source add in half a step */
    qpm_span range;        /* lo and hi; both are 0 in a flat cell */
    qpm_real per_flow;     /* dt / |E| */
    qpm_real out, room;    /* the sum of the F_i > 0; and see above */
} qpm_carrier;

/* sum F_i, or 0 where that is rounding or where the cell holds next to nothing. */
QPM_KERNEL qpm_real qpm_net_flow(const qpm_arrays *arrays, const qpm_real *flows, int faces, qpm_real mean)
{
    qpm_real net = qpm_zero();
    qpm_real gross = qpm_zero();
    for (ptrdiff_t i = 0; i < faces; i++) {
        net += flows[i * QPM_ROW];
        gross += qpm_abs(flows[i * QPM_ROW]);
    }
    const qpm_mask holds_some = qpm_less(qpm_flat_range(arrays, qpm_zero()), qpm_abs(mean));
    return qpm_select(qpm_and(qpm_less(QPM_BALANCED * gross, qpm_abs(net)), holds_some), net, qpm_zero());
}

/* Under a sink, it narrows the range so that nothing negative leaves. */
QPM_KERNEL void qpm_find_centre(const qpm_arrays *arrays, const qpm_stage *stage, qpm_carrier *cell)
{
    cell->centre = cell->mean;
    if (arrays->vertices.may_diverge)
        cell->centre -= cell->per_flow / 2 * cell->mean * qpm_net_flow(arrays, cell->flows, cell->faces, cell->mean);
    if (!arrays->source) return;
    cell->centre += (qpm_scalar)(stage->dt / 2) * ((const qpm_real *)arrays->source)[cell->at];
    if (!(arrays->sink_noise > 0)) return;
    const qpm_mask keeps_sign = qpm_is_not_negative(arrays, cell->mean + cell->range.lo);
    cell->centre = qpm_select(keeps_sign, qpm_max(cell->centre, qpm_zero()), cell->centre);
    cell->range.lo = qpm_select(keeps_sign, qpm_max(cell->range.lo, -cell->centre), cell->range.lo);
}

/* The unlimited gradient and -s / 2, in the coordinates of fit.h; and the number of outlets. */
typedef struct {
    qpm_vec gradient, back;
    qpm_real outlets;
} qpm_linear_part;

/* a_i, the centre of what leaves through face i. It is 0 where nothing leaves but rounding. */
QPM_KERNEL qpm_vec qpm_leaving_centre(const qpm_arrays *arrays, int dim, const qpm_carrier *cell, qpm_vec back, int i)
{
    const qpm_vec e = qpm_vector_at(dim, qpm_geometry_of(arrays, dim, cell->row, cell->lane, true), i);
    return qpm_vec_select(qpm_less((qpm_scalar)QPM_LEAST_OUTLET * cell->out, cell->flows[(ptrdiff_t)i * QPM_ROW]),
                          qpm_vec_of(e.x + back.x, e.y + back.y, e.z + back.z), qpm_vec_zero());
}

QPM_KERNEL qpm_linear_part qpm_fit_linear_part(const qpm_arrays *arrays, int dim, int faces, const qpm_stage *stage,
                                               const qpm_carrier *cell)
{
    qpm_linear_part part = {qpm_vec_zero(), qpm_vec_zero(), qpm_zero()};
    for (int i = 0; i < faces; i++) {
        const int64_t side = qpm_position(cell->row + i, cell->lane);
        const qpm_real flow = cell->flows[(ptrdiff_t)i * QPM_ROW];
        qpm_real m = qpm_gather((const qpm_scalar *)stage->input, arrays->neighbour + side * QPM_LANES) - cell->mean;
        if (arrays->weight) m *= ((const qpm_real *)arrays->weight)[side];
        part.gradient = qpm_axpy(m, qpm_vector_at(dim, qpm_geometry_of(arrays, dim, cell->row, cell->lane, false), i),
                                 part.gradient);
        part.back =
            qpm_axpy(flow, qpm_vector_at(dim, qpm_geometry_of(arrays, dim, cell->row, cell->lane, true), i), part.back);
        part.outlets += qpm_select(qpm_less(qpm_zero(), flow), qpm_splat(1), qpm_zero());
    }
    part.back = qpm_scale(-cell->per_flow / 2, part.back);
    return part;
}

/* The QP of cells with the usual number of outlets, in the unknowns F_i y_i. Each outlet is pushed on a short stack,
 * by selects, as it differs from lane to lane which faces are outlets; the results are popped in reverse. */
QPM_KERNEL void qpm_carry_on_simplex(const qpm_arrays *arrays, int dim, int faces, const qpm_carrier *cell,
                                     const qpm_linear_part *part)
{
    const int usual = qpm_usual_outlets(dim);
    qpm_vec stack[3] = {qpm_vec_zero(), qpm_vec_zero(), qpm_vec_zero()};
    qpm_real widths[4] = {qpm_zero(), qpm_zero(), qpm_zero(), qpm_zero()};
    for (int i = 0; i < faces; i++) {
        const qpm_real flow = cell->flows[(ptrdiff_t)i * QPM_ROW];
        const qpm_mask is_outlet = qpm_less(qpm_zero(), flow);
        QPM_UNROLL
        for (int k = usual - 1; k > 0; k--) {
            stack[k] = qpm_vec_select(is_outlet, stack[k - 1], stack[k]);
            widths[k] = qpm_select(is_outlet, widths[k - 1], widths[k]);
        }
        stack[0] = qpm_vec_select(is_outlet, qpm_leaving_centre(arrays, dim, cell, part->back, i), stack[0]);
        widths[0] = qpm_select(is_outlet, flow, widths[0]);
    }
    qpm_real normals[4 * 3];
    qpm_vec stays = qpm_vec_zero();
    QPM_UNROLL
    for (int k = 0; k < usual; k++) {
        qpm_vec_store(dim, qpm_scale(widths[k], stack[k]), normals + (ptrdiff_t)3 * k);
        stays = qpm_axpy(-widths[k], stack[k], stays);
    }
    widths[usual] = cell->room;
    qpm_vec_store(dim, qpm_moment_beyond_rounding(dim, stays, cell->out), normals + (ptrdiff_t)3 * usual);
    const qpm_slabs slabs = {dim, usual + 1, {normals, 3, 1}, widths, 1, true, cell->range.lo, cell->range.hi, true};
    qpm_changes y;
    qpm_nearest_on_simplex(1, &slabs, &part->gradient, &y);
    QPM_UNROLL
    for (int k = 0; k < usual; k++)
        y.at[k] =
            cell->centre + qpm_clamp(y.at[k] / qpm_max(widths[k], qpm_splat(QPM_TINY)), cell->range.lo, cell->range.hi);
    for (int i = faces - 1; i >= 0; i--) {
        const qpm_mask is_outlet = qpm_less(qpm_zero(), cell->flows[(ptrdiff_t)i * QPM_ROW]);
        cell->traces[(ptrdiff_t)i * QPM_ROW] = qpm_select(is_outlet, y.at[0], cell->centre);
        QPM_UNROLL
        for (int k = 0; k < usual - 1; k++) y.at[k] = qpm_select(is_outlet, y.at[k + 1], y.at[k]);
    }
}

/* Brings what stays back into its range, in the `chosen` lanes: all y_i move towards lo, or hi, by one share. */
QPM_KERNEL void qpm_bound_what_stays(const qpm_carrier *cell, qpm_mask chosen)
{
    qpm_real sum = qpm_zero();
    for (ptrdiff_t i = 0; i < cell->faces; i++)
        sum = qpm_fma(qpm_max(cell->flows[i * QPM_ROW], qpm_zero()), cell->traces[i * QPM_ROW] - cell->centre, sum);
    const qpm_real excess = sum - qpm_clamp(sum, -cell->room * cell->range.hi, -cell->room * cell->range.lo);
    const qpm_mask is_beyond = qpm_and(chosen, qpm_less(qpm_splat(QPM_TINY), qpm_abs(excess)));
    if (!qpm_bits(is_beyond)) return;
    const qpm_real goal = qpm_select(qpm_less(qpm_zero(), excess), cell->range.lo, cell->range.hi);
    const qpm_real share = excess * qpm_inverse_where(is_beyond, sum - cell->out * goal);
    for (ptrdiff_t i = 0; i < cell->faces; i++) {
        const qpm_real y = cell->traces[i * QPM_ROW] - cell->centre;
        cell->traces[i * QPM_ROW] =
            qpm_select(is_beyond, cell->centre + qpm_fma(share, goal - y, y), cell->traces[i * QPM_ROW]);
    }
}

/* Any method and any number of outlets, in the `chosen` lanes. The others keep their bits, whatever their block holds.
 */
QPM_KERNEL void qpm_carry_in_slabs(const qpm_arrays *arrays, int dim, const qpm_carrier *cell,
                                   const qpm_linear_part *part, qpm_mask chosen)
{
    const ptrdiff_t step = (ptrdiff_t)dim * QPM_ROW;
    qpm_real *normals =
        (qpm_real *)arrays->vertices.normals + qpm_position((cell->row + cell->block) * dim, cell->lane);
    qpm_vec stays = qpm_vec_zero();
    for (int i = 0; i <= cell->faces; i++) {
        const qpm_vec normal = i < cell->faces
                                   ? qpm_leaving_centre(arrays, dim, cell, part->back, i)
                                   : qpm_scale(1 / cell->room, qpm_moment_beyond_rounding(dim, stays, cell->out));
        if (i < cell->faces) stays = qpm_axpy(-cell->flows[(ptrdiff_t)i * QPM_ROW], normal, stays);
        qpm_real *entry = normals + (i < cell->faces ? i + 1 : 0) * step;
        entry[0] = normal.x;
        if (dim > 1) entry[QPM_ROW] = normal.y;
        if (dim > 2) entry[(ptrdiff_t)2 * QPM_ROW] = normal.z;
    }
    const qpm_slabs slabs = {dim,  cell->faces + 1, {normals, step, QPM_ROW}, NULL, 0,
                             true, cell->range.lo,  cell->range.hi,           false};
    const qpm_goal nearest = {false, part->gradient, qpm_zero(), qpm_zero()};
    qpm_vec z = part->gradient;
    if (arrays->scheme.method == QPM_METHOD_QP) qpm_best_in_slabs(1, &slabs, &nearest, &z);
    else z = qpm_shrink_into_slabs(&slabs, z);
    for (int i = 0; i < cell->faces; i++) {
        qpm_real *trace = cell->traces + (ptrdiff_t)i * QPM_ROW;
        *trace = qpm_select(chosen, cell->centre + qpm_judge(&slabs, i + 1, z).side, *trace);
    }
    qpm_bound_what_stays(cell, chosen);
}

/* Moves the y_i towards the means of a ramp over what leaves, by the share `weight`. Its direction is the least-squares
 * gradient of the means round the cell's corners. The ramp is worked out in units of its height. */
QPM_KERNEL void qpm_carry_ramp(const qpm_arrays *arrays, int dim, const qpm_carrier *cell, qpm_span levels,
                               qpm_real weight)
{
    const qpm_vertex_arrays *own = &arrays->vertices;
    const qpm_real height = levels.hi - levels.lo;
    const qpm_real per_height = qpm_inverse_where(qpm_less(qpm_splat(QPM_TINY), height), height);
    qpm_vec g = qpm_vec_zero();
    for (int64_t row = own->first_corner[cell->block]; row < own->first_corner[cell->block + 1]; row++) {
        const qpm_real mean =
            qpm_gather((const qpm_scalar *)own->vertex_mean, own->corner + qpm_position(row, cell->lane) * QPM_LANES);
        g = qpm_axpy((mean - cell->mean) * per_height,
                     qpm_vec_load(dim, (const qpm_real *)own->direction + qpm_position(row * dim, cell->lane), QPM_ROW),
                     g);
    }
    const ptrdiff_t step = qpm_moment_step(dim);
    const qpm_real *moments = (const qpm_real *)own->moments + (cell->row + cell->block) * step + cell->lane;
    const qpm_real width = qpm_sqrt(qpm_quadratic_form(dim, moments, g));
    const qpm_real least_width = qpm_splat(sizeof(qpm_scalar) == sizeof(double) ? (qpm_scalar)1e-9 : (qpm_scalar)1e-5);
    const qpm_mask chosen = qpm_and(qpm_less(qpm_zero(), weight), qpm_less(least_width, width));
    g = qpm_scale(qpm_inverse_where(chosen, width), g);

    const qpm_span unit = {levels.lo * per_height, levels.hi * per_height};
    qpm_real half_shift = qpm_zero(); /* g . s / 2 */
    for (ptrdiff_t i = 0; i < cell->faces; i++)
        half_shift = qpm_fma(cell->flows[i * QPM_ROW],
                             qpm_dot(dim, g, qpm_vec_load(dim, moments + (i + 1) * step, QPM_ROW)), half_shift);
    half_shift *= cell->per_flow / 2;
    const qpm_real centre = qpm_centre_of_ramp(unit) - half_shift;
    for (ptrdiff_t i = 0; i < cell->faces; i++) {
        const qpm_mask leaves = qpm_and(chosen, qpm_less(qpm_zero(), cell->flows[i * QPM_ROW]));
        if (!qpm_bits(leaves)) continue;
        const qpm_real *face = moments + (i + 1) * step;
        const qpm_real w = qpm_sqrt(qpm_fma(half_shift, half_shift, qpm_quadratic_form(dim, face, g)));
        const qpm_real ramp =
            height * qpm_mean_of_ramp(unit, centre + qpm_dot(dim, g, qpm_vec_load(dim, face, QPM_ROW)), w);
        const qpm_real y = cell->traces[i * QPM_ROW] - cell->centre;
        const qpm_real mixed = qpm_clamp(qpm_fma(weight, ramp - y, y), cell->range.lo, cell->range.hi);
        cell->traces[i * QPM_ROW] = qpm_select(leaves, cell->centre + mixed, cell->traces[i * QPM_ROW]);
    }
    qpm_bound_what_stays(cell, chosen);
}

/* The levels that the vertices nearby vouch for, within the cell's range. Returns the weight of the ramp between them.
 */
QPM_KERNEL qpm_real qpm_find_front(const qpm_arrays *arrays, int dim, const qpm_carrier *cell, qpm_span *levels)
{
    const qpm_vertex_arrays *own = &arrays->vertices;
    const int64_t row = own->first_corner[cell->block];
    qpm_scalar pairs[2 * QPM_LANES];
    const int corners = own->first_corner[cell->block + 1] - (int32_t)row;
    const int32_t *index = own->corner + row * QPM_WIDTH + cell->lane;
    if (corners == dim + 1) qpm_join_corners(2, (const qpm_scalar *)own->vertex_levels, index, dim + 1, pairs);
    else if (corners == 1 << dim) qpm_join_corners(2, (const qpm_scalar *)own->vertex_levels, index, 1 << dim, pairs);
    else qpm_join_corners(2, (const qpm_scalar *)own->vertex_levels, index, corners, pairs);
    const qpm_span vouched = qpm_load_range(pairs);
    levels->lo = qpm_clamp(vouched.lo - cell->mean, cell->range.lo, qpm_zero());
    levels->hi = qpm_clamp(vouched.hi - cell->mean, qpm_zero(), cell->range.hi);
    const qpm_real range = cell->range.hi - cell->range.lo;
    const qpm_real beyond = (levels->hi - levels->lo) - (qpm_scalar)QPM_FRONT_ONSET * range;
    const qpm_mask is_front = qpm_less(qpm_splat(QPM_TINY), beyond);
    if (!qpm_bits(is_front)) return qpm_zero();
    return qpm_min(beyond * qpm_inverse_where(is_front, (qpm_scalar)QPM_FRONT_FADE * range), qpm_splat(1));
}

/* The weight of the ramp between given levels; see QPM_WISP_FADE. */
QPM_KERNEL qpm_real qpm_weigh_interface(const qpm_arrays *arrays, const qpm_carrier *cell)
{
    const qpm_span near = qpm_range_of_cell(arrays, cell->at);
    const qpm_real full = (qpm_scalar)QPM_WISP_FADE * qpm_min(-cell->range.lo, cell->range.hi);
    const qpm_real beyond = qpm_min(qpm_min(near.hi - cell->mean, cell->mean - near.lo), full);
    return beyond * qpm_inverse_where(qpm_less(qpm_splat(QPM_TINY), full), full);
}

QPM_KERNEL qpm_span qpm_range_of_levels(const qpm_arrays *arrays, qpm_real mean)
{
    const qpm_span range = {qpm_min(qpm_splat((qpm_scalar)arrays->vertices.fronts.lower), mean),
                            qpm_max(qpm_splat((qpm_scalar)arrays->vertices.fronts.upper), mean)};
    return range;
}

/* Fills in the rest of `cell`, and its unlimited fit. False if nothing is left to do, as the cells are flat. */
QPM_KERNEL bool qpm_begin_carrying(const qpm_arrays *arrays, int dim, int faces, const qpm_stage *stage,
                                   qpm_carrier *cell, qpm_linear_part *part)
{
    const int64_t side = qpm_position(cell->row, cell->lane);
    const bool has_levels = arrays->vertices.fronts.sharpness == QPM_WITH_LEVELS;
    cell->faces = faces;
    cell->flows = (const qpm_real *)arrays->face + side;
    cell->traces = (qpm_real *)arrays->trace + side;
    cell->mean = ((const qpm_real *)stage->input)[cell->at];
    cell->per_flow = (qpm_scalar)stage->dt * ((const qpm_real *)arrays->inverse_volume)[cell->at];
    qpm_span range = qpm_range_of_cell(arrays, cell->at);
    const qpm_mask has_slope = qpm_less(qpm_flat_range(arrays, cell->mean), range.hi - range.lo);
    if (has_levels) range = qpm_range_of_levels(arrays, cell->mean);
    cell->range.lo = qpm_select(has_slope, range.lo - cell->mean, qpm_zero());
    cell->range.hi = qpm_select(has_slope, range.hi - cell->mean, qpm_zero());
    qpm_find_centre(arrays, stage, cell);
    const bool is_flat = !qpm_bits(has_slope);
    const bool fits = !has_levels && arrays->scheme.method != QPM_METHOD_NONE;
    if (is_flat || !fits || arrays->scheme.method != QPM_METHOD_QP)
        for (ptrdiff_t i = 0; i < faces; i++) cell->traces[i * QPM_ROW] = cell->centre;
    if (is_flat) return false;

    cell->out = qpm_zero();
    for (ptrdiff_t i = 0; i < faces; i++) cell->out += qpm_max(cell->flows[i * QPM_ROW], qpm_zero());
    const qpm_real all = 1 / qpm_max(cell->per_flow, qpm_splat(QPM_TINY));
    cell->room = qpm_max(all - cell->out, QPM_LEAST_ROOM * QPM_EPSILON * all);
    if (arrays->vertices.may_diverge && !has_levels)
        cell->range.lo = qpm_foot_of_range(cell->range.lo, cell->mean,
                                           cell->per_flow * qpm_net_flow(arrays, cell->flows, faces, cell->mean),
                                           cell->out / cell->room);
    const qpm_linear_part none = {qpm_vec_zero(), qpm_vec_zero(), qpm_zero()};
    *part = fits ? qpm_fit_linear_part(arrays, dim, faces, stage, cell) : none;
    return true;
}

/* What few cells need: the general solver, and a ramp. */
QPM_KERNEL void qpm_end_carrying(const qpm_arrays *arrays, int dim, const qpm_carrier *cell,
                                 const qpm_linear_part *part)
{
    const qpm_sharpness sharpness = arrays->vertices.fronts.sharpness;
    const int served = arrays->scheme.method == QPM_METHOD_QP ? qpm_usual_outlets(dim) : 0;
    const qpm_mask needs_slabs = qpm_less(qpm_splat((qpm_scalar)served), part->outlets);
    if (qpm_bits(needs_slabs)) qpm_carry_in_slabs(arrays, dim, cell, part, needs_slabs);
    if (sharpness < QPM_WITH_FRONTS) return;
    qpm_span levels = cell->range;
    const qpm_real weight =
        sharpness == QPM_WITH_LEVELS ? qpm_weigh_interface(arrays, cell) : qpm_find_front(arrays, dim, cell, &levels);
    if (qpm_bits(qpm_less(qpm_zero(), weight))) qpm_carry_ramp(arrays, dim, cell, levels, weight);
}

/* CALL(faces), unrolled for simplices and boxes. */
#define QPM_FOR_FACES(dim, faces, CALL)                                                                                \
    ((dim) > 1 && (faces) == (dim) + 1   ? CALL((dim) + 1)                                                             \
     : (dim) > 1 && (faces) == 2 * (dim) ? CALL(2 * (dim))                                                             \
                                         : CALL(faces))

/* Each part runs over the tile's blocks by itself: in a short loop, a processor overlaps the blocks' divisions. */
QPM_KERNEL void qpm_carry_tile(const qpm_arrays *arrays, int dim, const qpm_stage *stage, int64_t tile, int lane)
{
    qpm_carrier cells[QPM_BLOCKS_IN_TILE];
    qpm_linear_part parts[QPM_BLOCKS_IN_TILE];
    int count = 0; /* of the blocks with a slope */
    for (int b = 0; b < QPM_BLOCKS_IN_TILE && tile * QPM_BLOCKS_IN_TILE + b < arrays->fitted_blocks; b++) {
        const int k = QPM_BLOCKS_IN_TILE > 1 ? count : 0; /* a constant on a GPU, to keep these in registers */
        cells[k].block = tile * QPM_BLOCKS_IN_TILE + b;
        cells[k].row = arrays->first_row[cells[k].block];
        cells[k].at = qpm_position(cells[k].block, lane);
        cells[k].lane = lane;
        const int faces = arrays->first_row[cells[k].block + 1] - (int32_t)cells[k].row;
#define QPM_BEGIN(faces) qpm_begin_carrying(arrays, dim, faces, stage, &cells[k], &parts[k])
        count += QPM_FOR_FACES(dim, faces, QPM_BEGIN);
    }
    const bool solves = arrays->scheme.method == QPM_METHOD_QP && arrays->vertices.fronts.sharpness != QPM_WITH_LEVELS;
#define QPM_SOLVE(faces) qpm_carry_on_simplex(arrays, dim, faces, &cells[k], &parts[k])
    for (int k = 0; solves && k < QPM_BLOCKS_IN_TILE && k < count; k++) QPM_FOR_FACES(dim, cells[k].faces, QPM_SOLVE);
    for (int k = 0; k < QPM_BLOCKS_IN_TILE && k < count; k++) qpm_end_carrying(arrays, dim, &cells[k], &parts[k]);
}

/* The change is -dt / |E| sum F_i (value_i - u), so that a uniform state stays to the bit. A flat cell keeps its value
 * if all that passes its faces is as close to it, its flows balance and it has no source. That rule is one of cells, so
 * skipping those that follow it changes no bit. Returns whether any cell may change. */
QPM_KERNEL bool qpm_collect_block(const qpm_arrays *arrays, int faces, const qpm_stage *stage, qpm_clock *clock,
                                  int64_t block, int lane)
{
    const int64_t at = qpm_position(block, lane);
    const int64_t side = qpm_position(arrays->first_row[block], lane);
    const qpm_real *flows = (const qpm_real *)arrays->face + side;
    const qpm_real mean = ((const qpm_real *)stage->u)[at];
    qpm_real outflow = qpm_zero();
    qpm_span range = qpm_range_of_cell(arrays, at);
    qpm_real furthest = arrays->source ? qpm_splat(QPM_HUGE) : range.hi - range.lo;
    for (int64_t i = 0; i < faces; i++) {
        const qpm_real entering =
            qpm_gather((const qpm_scalar *)arrays->trace, arrays->twin + (side + i * QPM_ROW) * QPM_LANES);
        const qpm_real passing = qpm_select(qpm_less(flows[i * QPM_ROW], qpm_zero()), entering,
                                            ((const qpm_real *)arrays->trace)[side + i * QPM_ROW]) -
                                 mean;
        outflow = qpm_fma(flows[i * QPM_ROW], passing, outflow);
        furthest = qpm_max(furthest, qpm_abs(passing));
    }
    bool is_restless = false;
    if (arrays->vertices.may_diverge) {
        const qpm_real net = qpm_net_flow(arrays, flows, faces, mean);
        outflow = qpm_fma(net, mean, outflow);
        furthest = qpm_select(qpm_differs(net, qpm_zero()), qpm_splat(QPM_HUGE), furthest);
        /* Flows that balance now may not do so later. */
        is_restless = arrays->flows_vary && qpm_bits(qpm_less(qpm_flat_range(arrays, qpm_zero()), qpm_abs(mean)));
    }
    const qpm_mask moves = qpm_less(qpm_flat_range(arrays, mean), furthest);
    outflow = qpm_select(moves, outflow, qpm_zero());
    if (QPM_SUMS_DIFFERENCES) { /* single precision rounds into the range, unless something may rightly leave it */
        if (arrays->vertices.fronts.sharpness == QPM_WITH_LEVELS) range = qpm_range_of_levels(arrays, mean);
        const qpm_mask is_bounded = qpm_less(furthest, qpm_splat(QPM_HUGE));
        range.lo = qpm_select(is_bounded, range.lo, qpm_splat(-QPM_HUGE));
        range.hi = qpm_select(is_bounded, range.hi, qpm_splat(QPM_HUGE));
    }
    (void)qpm_apply_fluxes(arrays, QPM_ADVECTION, 1, stage, clock, at, &outflow, qpm_zero(),
                           QPM_SUMS_DIFFERENCES ? &range : NULL);
    for (int part = 0; QPM_STATE_PARTS > 1 && part < QPM_STATE_PARTS; part++) { /* a carry may have been split anew */
        qpm_real *result = qpm_reals(stage->v, arrays->slot_step, part) + at;
        *result = qpm_select(moves, *result, qpm_reals(stage->u, arrays->slot_step, part)[at]);
    }
    return is_restless || qpm_bits(moves);
}

QPM_KERNEL void qpm_collect_tile(const qpm_arrays *arrays, qpm_stage stage, qpm_clock *clock, int64_t tile, int lane)
{
    stage.rule.sum = QPM_IS_WHOLE; /* as constants */
    stage.is_local = stage.measure = false;
    uint64_t reach = 0; /* of the blocks that change */
    for (int64_t block = tile * QPM_BLOCKS_IN_TILE; block < qpm_end_of_tile(tile, arrays->owned_blocks); block++) {
        const int faces = arrays->first_row[block + 1] - arrays->first_row[block];
        const bool changes = faces == 3   ? qpm_collect_block(arrays, 3, &stage, clock, block, lane)
                             : faces == 4 ? qpm_collect_block(arrays, 4, &stage, clock, block, lane)
                                          : qpm_collect_block(arrays, faces, &stage, clock, block, lane);
        reach |= qpm_reach_if(&arrays->tiles, block, changes);
    }
    qpm_flag_near(&arrays->tiles, QPM_NEAR_CHANGE, tile, reach, lane);
    if (lane == 0 && arrays->tracer == 0) *qpm_flag_of(&arrays->tiles, QPM_NEAR_SLOPE, tile) = 0;
}

/* The rates of all cells, flat or not: the mean of what enters and what leaves, or what leaves if that is more, over
 * |E|. */
QPM_KERNEL qpm_real qpm_rate_of_block(const qpm_arrays *arrays, int64_t block, int lane)
{
    const int64_t at = qpm_position(block, lane);
    qpm_real out = qpm_zero();
    qpm_real in = qpm_zero();
    for (int64_t row = arrays->first_row[block]; row < arrays->first_row[block + 1]; row++) {
        const qpm_real flow = ((const qpm_real *)arrays->face)[qpm_position(row, lane)];
        out += qpm_max(flow, qpm_zero());
        in += qpm_max(-flow, qpm_zero());
    }
    const qpm_real rate = qpm_max(out, (out + in) / 2) * ((const qpm_real *)arrays->inverse_volume)[at];
    return ((qpm_real *)arrays->rate)[at] = qpm_raise_rate(arrays, at, rate);
}

#endif
