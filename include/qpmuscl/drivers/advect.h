/* Advection with Hancock's stepper. The first pass stores the value of what leaves each cell through each face, by
 * cells/outflow.h and cells/ramp.h, and the second sums the flows times those. The bounds differ only in where a cell's
 * range comes from: its face neighbours, its vertices, or the given levels. */
#ifndef QPMUSCL_ADVECT_H
#define QPMUSCL_ADVECT_H

#include "../cells/ramp.h"
#include "update.h"
#include "vertices.h"

QPM_KERNEL qpm_flow_faces qpm_flow_faces_of(const qpm_arrays *arrays, int dim, int count, int64_t block, int lane)
{
    const int64_t row = arrays->first_row[block];
    const int64_t side = qpm_position(row, lane);
    const qpm_flow_faces faces = {
        dim, count, qpm_geometry_of(arrays, dim, row, lane, true), arrays->face + side, arrays->trace + side, QPM_ROW};
    return faces;
}

QPM_KERNEL qpm_span qpm_range_of_levels(const qpm_arrays *arrays, qpm_real mean)
{
    return qpm_widen(qpm_span_of(qpm_splat((qpm_scalar)arrays->own.lower), qpm_splat((qpm_scalar)arrays->own.upper)),
                     mean);
}

/* What fractions.h needs to know of each cell: its centre, its range, and the weight of its ramp. */
enum { QPM_NOTED_LO = QPM_ROW, QPM_NOTED_HI = 2 * QPM_ROW, QPM_NOTED_WEIGHT = 3 * QPM_ROW };

QPM_KERNEL void qpm_note_outflow(const qpm_arrays *arrays, const qpm_outflow *cell, qpm_real weight, int64_t block,
                                 int lane)
{
    if (!arrays->advection.notes) return;
    qpm_real *notes = arrays->advection.notes + qpm_position(4 * block, lane);
    notes[0] = cell->centre;
    notes[QPM_NOTED_LO] = cell->range.lo;
    notes[QPM_NOTED_HI] = cell->range.hi;
    notes[QPM_NOTED_WEIGHT] = weight;
}

/* A block in which some cell has a slope. The others have a range of 0. */
typedef struct {
    qpm_outflow cell;
    qpm_vec fit;
    qpm_mask breaks; /* a bound, with that fit */
    int64_t block;
} qpm_sloped_block;

/* Stores the values that the unlimited fit gives. False if all cells are flat. */
QPM_KERNEL bool qpm_try_block(const qpm_arrays *arrays, int dim, int count, bool is_fixed, const qpm_stage *stage,
                              int64_t block, int lane, qpm_sloped_block *own)
{
    const qpm_sharpness sharpness = arrays->advection.sharpness;
    const qpm_scalar flat = (qpm_scalar)arrays->own.flat;
    const qpm_flow_faces faces = qpm_flow_faces_of(arrays, dim, count, block, lane);
    const int64_t at = qpm_position(block, lane);
    const qpm_real mean = stage->input[at];
    qpm_span range = sharpness ? qpm_range_of_cell(arrays, block, lane) : qpm_span_of(mean, mean);
    qpm_mask is_sloped = qpm_is_sloped(flat, mean, range.hi - range.lo);
    range = qpm_relative_to(sharpness == QPM_WITH_LEVELS ? qpm_range_of_levels(arrays, mean) : range, mean);

    const bool fits = sharpness != QPM_WITH_LEVELS && arrays->scheme.method != QPM_METHOD_NONE;
    qpm_vec fit = qpm_vec_zero();
    if (!sharpness || (fits && qpm_bits(is_sloped))) {
        const qpm_variant variant = qpm_variant_of(arrays, dim, count, is_fixed);
        const qpm_stencil stencil = qpm_stencil_of(arrays, variant, arrays->first_row[block], lane);
        qpm_real differences[QPM_MAX_FIXED_FACES];
        const qpm_field_data data =
            qpm_gather_field(arrays, variant, &stencil, stage->input, at, qpm_position(arrays->first_row[block], lane),
                             is_fixed ? differences : faces.values);
        fit = qpm_free_fit(&data);
        if (!sharpness) {
            range = qpm_range_of(count, data.m, data.step);
            is_sloped = qpm_is_sloped(flat, mean, range.hi - range.lo);
        }
    }
    range = qpm_span_of(qpm_select(is_sloped, range.lo, qpm_zero()), qpm_select(is_sloped, range.hi, qpm_zero()));
    qpm_outflow cell = qpm_begin_outflow(&faces, mean, range, (qpm_scalar)stage->dt * arrays->inverse_volume[at]);
    if (arrays->advection.may_diverge)
        qpm_add_divergence(&cell, qpm_net_flow(&faces, mean, flat), sharpness != QPM_WITH_LEVELS);
    if (arrays->source) cell.centre += (qpm_scalar)(stage->dt / 2) * arrays->source[at];

    own->fit = qpm_vec_select(is_sloped, fit, qpm_vec_zero());
    own->breaks = qpm_less(mean, mean);
    if (fits && qpm_bits(is_sloped)) own->breaks = qpm_try_gradient(&faces, &cell, own->fit);
    else
        for (ptrdiff_t i = 0; i < count; i++) faces.values[i * QPM_ROW] = cell.centre;
    qpm_note_outflow(arrays, &cell, qpm_zero(), block, lane);
    own->cell = cell;
    own->block = block;
    qpm_store_mask(arrays->advection.sloped + block, is_sloped, lane);
    return qpm_bits(is_sloped);
}

QPM_KERNEL void qpm_limit_block(const qpm_arrays *arrays, int dim, const qpm_sloped_block *own, int lane)
{
    const qpm_flow_faces faces = qpm_flow_faces_of(arrays, dim, qpm_faces_of(arrays, own->block), own->block, lane);
    qpm_mask left = own->breaks;
    const qpm_flow_faces simplex = qpm_flow_faces_of(arrays, dim, dim + 1, own->block, lane); /* unrolled */
    const bool is_qp = arrays->scheme.method == QPM_METHOD_QP;
    if (is_qp && QPM_LANES > 1 && faces.count == dim + 1)
        left = qpm_limit_few_outlets(&simplex, &own->cell, own->fit, left);
    else if (is_qp) left = qpm_limit_few_outlets(&faces, &own->cell, own->fit, left);
    if (!qpm_bits(left)) return;
    qpm_real *scratch =
        arrays->advection.normals + qpm_position((arrays->first_row[own->block] + own->block) * dim, lane);
    qpm_limit_outlets(&faces, &own->cell, arrays->scheme.method, own->fit, left, scratch);
}

/* A ramp's direction is the least-squares gradient of the means round the cell's corners. */
QPM_KERNEL void qpm_sharpen_block(const qpm_arrays *arrays, int dim, const qpm_outflow *cell, int64_t block, int lane)
{
    const qpm_vertex_arrays *own = &arrays->vertices;
    qpm_span levels = cell->range;
    if (own->levels)
        levels = qpm_relative_to(qpm_unpack(qpm_join_listed(own->levels, own->corner, own->first_corner + block, lane)),
                                 cell->mean);
    const qpm_real weight =
        own->levels ? qpm_weigh_front(cell->range, &levels)
                    : qpm_weigh_interface(qpm_relative_to(qpm_range_of_cell(arrays, block, lane), cell->mean), levels);
    if (!qpm_bits(qpm_less(qpm_zero(), weight))) return;
    qpm_note_outflow(arrays, cell, weight, block, lane);
    qpm_vec direction = qpm_vec_zero();
    for (int64_t row = own->first_corner[block]; row < own->first_corner[block + 1]; row++)
        direction = qpm_axpy(qpm_gather(own->mean, qpm_indices(own->corner, row, lane)) - cell->mean,
                             qpm_vector_at(dim, qpm_vectors_from(own->direction, dim, row, lane), 0), direction);
    const int32_t *first = own->first_moment + block;
    const qpm_real *moments = qpm_vectors_from(own->moment, dim * (dim + 1) / 2, first[0], lane).data;
    const qpm_flow_faces faces = qpm_flow_faces_of(arrays, dim, qpm_faces_of(arrays, block), block, lane);
    qpm_mix_in_ramp(&faces, cell, first[0] < first[1] ? moments : NULL, direction, levels, weight);
}

/* The first pass. Each part runs over the tile's blocks by itself: in a short loop, a processor overlaps them. */
QPM_KERNEL void qpm_find_outflow(const qpm_arrays *arrays, int dim, const qpm_stage *stage, const qpm_clock *clock,
                                 int64_t tile, int lane)
{
    qpm_sloped_block sloped[QPM_BLOCKS_IN_TILE];
    int count = 0;
    uint32_t reach = 0;
    QPM_EACH_BLOCK (block, tile, arrays->fitted_blocks) {
        qpm_sloped_block *own = &sloped[QPM_BLOCKS_IN_TILE > 1 ? count : 0]; /* on a GPU, in registers */
        const int faces = qpm_faces_of(arrays, block);
        const bool may_unroll = dim > 1 && !arrays->weight;
        const bool has_slope =
            may_unroll && faces == dim + 1   ? qpm_try_block(arrays, dim, dim + 1, true, stage, block, lane, own)
            : may_unroll && faces == 2 * dim ? qpm_try_block(arrays, dim, 2 * dim, true, stage, block, lane, own)
                                             : qpm_try_block(arrays, dim, faces, false, stage, block, lane, own);
        if (__builtin_expect(has_slope, 1)) count++;
        if (!arrays->advection.sharpness) reach |= qpm_reach_if(&arrays->tiles, block, has_slope);
    }
    qpm_wake_near(&arrays->tiles, clock, tile, reach, lane);
    for (int k = 0; k < QPM_BLOCKS_IN_TILE && k < count; k++)
        if (qpm_bits(sloped[k].breaks)) qpm_limit_block(arrays, dim, &sloped[k], lane);
    for (int k = 0; arrays->advection.sharpness >= QPM_WITH_FRONTS && k < QPM_BLOCKS_IN_TILE && k < count; k++)
        qpm_sharpen_block(arrays, dim, &sloped[k].cell, sloped[k].block, lane);
}

/* What single precision rounds a new mean into, where `is_bounded`. */
QPM_KERNEL qpm_span qpm_bounds_of_mean(const qpm_arrays *arrays, const qpm_stage *stage, qpm_mask is_bounded,
                                       int64_t block, int lane)
{
    const qpm_sharpness sharpness = arrays->advection.sharpness;
    const qpm_real mean = stage->u[qpm_position(block, lane)];
    const qpm_span range = sharpness == QPM_WITH_LEVELS ? qpm_range_of_levels(arrays, mean)
                           : sharpness
                               ? qpm_range_of_cell(arrays, block, lane)
                               : qpm_widen_by_neighbours(arrays, qpm_span_of(mean, mean), stage->u, block, lane);
    return qpm_span_of(qpm_select(is_bounded, range.lo, qpm_splat(-QPM_HUGE)),
                       qpm_select(is_bounded, range.hi, qpm_splat(QPM_HUGE)));
}

/* A flat cell keeps its value if all that passes its faces is as close to it, its flows balance and it has no source.
 * Returns whether any cell may change. */
QPM_KERNEL bool qpm_advect_block(const qpm_arrays *arrays, int count, const qpm_stage *stage, qpm_clock *clock,
                                 int64_t block, int lane)
{
    const qpm_scalar flat = (qpm_scalar)arrays->own.flat;
    const qpm_flow_faces faces = qpm_flow_faces_of(arrays, 1, count, block, lane);
    const int64_t at = qpm_position(block, lane);
    const qpm_real mean = stage->u[at];
    const qpm_real if_sloped =
        qpm_select(qpm_load_mask(arrays->advection.sloped[block], lane), qpm_splat(QPM_HUGE / 2), qpm_zero());
    qpm_passage sum = {qpm_zero(), arrays->source ? qpm_splat(QPM_HUGE) : if_sloped};
    for (int i = 0; i < count; i++)
        qpm_pass_face(&sum, mean, qpm_flow_at(&faces, i), faces.values[i * faces.step],
                      qpm_gather(arrays->trace, qpm_indices(arrays->twin, arrays->first_row[block] + i, lane)));
    bool is_restless = false;
    if (arrays->advection.may_diverge) {
        const qpm_real net = qpm_net_flow(&faces, mean, flat);
        sum.outflow = qpm_fma(net, mean, sum.outflow);
        sum.furthest = qpm_select(qpm_differs(net, qpm_zero()), qpm_splat(QPM_HUGE), sum.furthest);
        /* Flows that balance now may not do so later. */
        is_restless = arrays->flows_vary && qpm_bits(qpm_less(qpm_splat(flat), qpm_abs(mean)));
    }
    const qpm_mask moves = qpm_is_sloped(flat, mean, sum.furthest);
    const qpm_real outflow = qpm_select(moves, sum.outflow, qpm_zero());
    qpm_span range = {mean, mean};
    if (QPM_SUMS_DIFFERENCES) range = qpm_bounds_of_mean(arrays, stage, qpm_is_finite(sum.furthest), block, lane);
    (void)qpm_apply_fluxes(arrays, QPM_ADVECTION, 1, stage, clock, at, &outflow, qpm_zero(),
                           QPM_SUMS_DIFFERENCES ? &range : NULL);
    for (int part = 0; QPM_STATE_PARTS > 1 && part < QPM_STATE_PARTS; part++) { /* a carry may have been split anew */
        qpm_real *result = qpm_reals(stage->v, arrays->count.slots, part) + at;
        *result = qpm_select(moves, *result, qpm_reals(stage->u, arrays->count.slots, part)[at]);
    }
    return is_restless || qpm_bits(moves);
}

/* The second pass. */
QPM_KERNEL void qpm_advect(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t tile, int lane)
{
    qpm_stage whole = *stage;
    whole.rule.sum = QPM_IS_WHOLE; /* as constants */
    whole.is_local = whole.measure = false;
    uint32_t reach = 0;
#define QPM_ADVECT_BLOCK(faces) qpm_advect_block(arrays, faces, &whole, clock, block, lane)
    QPM_EACH_BLOCK (block, tile, arrays->owned_blocks)
        reach |= qpm_reach_if(&arrays->tiles, block, QPM_FOR_FACES(qpm_faces_of(arrays, block), QPM_ADVECT_BLOCK));
    qpm_wake_near(&arrays->tiles, clock, tile, reach, lane);
}

/* Starts a split step from a copy, as the solution must stay as it is until the step is accepted. */
QPM_KERNEL void qpm_begin_split(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t tile,
                                int lane)
{
    (void)stage;
    QPM_EACH_BLOCK (block, tile, arrays->owned_blocks) {
        for (int part = 0; part < QPM_STATE_PARTS; part++)
            qpm_reals(arrays->begun, arrays->count.slots, part)[qpm_position(block, lane)] =
                qpm_reals(qpm_state(arrays, clock->current), arrays->count.slots, part)[qpm_position(block, lane)];
    }
}

/* The rates of all cells, flat or not. */
QPM_KERNEL qpm_real qpm_rate_of_block(const qpm_arrays *arrays, int64_t block, int lane)
{
    const int64_t at = qpm_position(block, lane);
    const qpm_flow_faces faces = qpm_flow_faces_of(arrays, 1, qpm_faces_of(arrays, block), block, lane);
    return arrays->rate[at] = qpm_turnover(&faces) * arrays->inverse_volume[at];
}

#endif
