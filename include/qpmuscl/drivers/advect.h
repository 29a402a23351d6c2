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

/* On a lattice, it loads the flows into `flows`, and the values go to `values`. */
QPM_KERNEL qpm_flow_faces qpm_flow_faces_at(const qpm_arrays *arrays, int dim, int count, const qpm_site *site,
                                            qpm_real *flows, qpm_real *values)
{
    if (site->is_listed) return qpm_flow_faces_of(arrays, dim, count, site->block, site->lane);
    QPM_UNROLL
    for (int i = 0; i < count; i++) flows[i] = qpm_flow_of(arrays, site, i);
    const qpm_flow_faces faces = {dim, count, qpm_geometry_of(arrays, dim, site->row, 0, true), flows, values, 1};
    return faces;
}

/* A lattice has one value for each face, which the cell upwind writes. These are those of a site's motif. */
QPM_KERNEL qpm_scalar *qpm_passing_values(const qpm_arrays *arrays, const qpm_site *site)
{
    return (qpm_scalar *)arrays->trace + arrays->lattices.first_side + site->face;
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

/* Sets the values that the unlimited fit gives, and returns the cells that have a slope. `range` is that of their
 * vertices, if the bounds have any. */
QPM_KERNEL qpm_mask qpm_try_site(const qpm_arrays *arrays, const qpm_flow_faces *faces, bool is_fixed,
                                 const qpm_stage *stage, const qpm_site *site, qpm_span range, qpm_sloped_block *own)
{
    const qpm_sharpness sharpness = arrays->advection.sharpness;
    const qpm_scalar flat = (qpm_scalar)arrays->own.flat;
    const qpm_mask is_cell = qpm_load_mask(site->lanes, 0);
    const qpm_real mean = stage->input[site->at];
    qpm_mask is_sloped = qpm_and(is_cell, qpm_is_sloped(flat, mean, range.hi - range.lo));
    range = qpm_relative_to(sharpness == QPM_WITH_LEVELS ? qpm_range_of_levels(arrays, mean) : range, mean);

    const bool fits = sharpness != QPM_WITH_LEVELS && arrays->scheme.method != QPM_METHOD_NONE;
    qpm_vec fit = qpm_vec_zero();
    if (!sharpness || (fits && qpm_bits(is_sloped))) {
        const qpm_variant variant = qpm_variant_of(arrays, faces->dim, faces->count, is_fixed);
        const qpm_stencil stencil = qpm_stencil_of(arrays, variant, site->row, site->lane);
        qpm_real differences[QPM_MAX_FIXED_FACES];
        const qpm_field_data data = qpm_gather_field(
            arrays, &stencil, stage->input, site, is_fixed ? differences : faces->values, is_fixed ? 1 : faces->step);
        fit = qpm_free_fit(&data);
        if (!sharpness) {
            range = qpm_range_of(faces->count, data.m, data.step);
            is_sloped = qpm_and(is_cell, qpm_is_sloped(flat, mean, range.hi - range.lo));
        }
    }
    range = qpm_span_of(qpm_select(is_sloped, range.lo, qpm_zero()), qpm_select(is_sloped, range.hi, qpm_zero()));
    qpm_outflow cell =
        qpm_begin_outflow(faces, mean, range, (qpm_scalar)stage->dt * qpm_inverse_volume_of(arrays, site));
    if (arrays->advection.may_diverge)
        qpm_add_divergence(&cell, qpm_net_flow(faces, mean, flat), sharpness != QPM_WITH_LEVELS);
    if (arrays->source) cell.centre += (qpm_scalar)(stage->dt / 2) * arrays->source[site->at];

    own->fit = qpm_vec_select(is_sloped, fit, qpm_vec_zero());
    own->breaks = qpm_less(mean, mean);
    if (fits && qpm_bits(is_sloped)) own->breaks = qpm_try_gradient(faces, &cell, own->fit);
    else
        for (int i = 0; i < faces->count; i++) faces->values[i * faces->step] = cell.centre;
    own->cell = cell;
    own->block = site->block;
    return is_sloped;
}

/* False if all cells are flat. */
QPM_KERNEL bool qpm_try_block(const qpm_arrays *arrays, int dim, int count, bool is_fixed, const qpm_stage *stage,
                              int64_t block, int lane, qpm_sloped_block *own)
{
    const qpm_site site = qpm_listed_site(arrays, block, lane);
    const qpm_flow_faces faces = qpm_flow_faces_of(arrays, dim, count, block, lane);
    const qpm_span range =
        arrays->advection.sharpness ? qpm_range_of_cell(arrays, block, lane) : qpm_span_of(qpm_zero(), qpm_zero());
    const qpm_mask is_sloped = qpm_try_site(arrays, &faces, is_fixed, stage, &site, range, own);
    qpm_note_outflow(arrays, &own->cell, qpm_zero(), block, lane);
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

/* `range` is that of the cell's vertices. */
QPM_KERNEL qpm_real qpm_weigh_ramp(const qpm_arrays *arrays, const qpm_outflow *cell, qpm_span range, qpm_span *levels)
{
    return arrays->advection.sharpness == QPM_WITH_FRONTS
               ? qpm_weigh_front(cell->range, levels)
               : qpm_weigh_interface(qpm_relative_to(range, cell->mean), *levels);
}

/* A ramp's direction is the least-squares gradient of the means round the cell's corners. This is what that of
 * corner k adds to it or, on a lattice, the sum of the cells there. */
QPM_KERNEL qpm_vec qpm_direction_of_corner(const qpm_arrays *arrays, int dim, const qpm_site *site, int k)
{
    const qpm_vertex_arrays *own = &arrays->vertices;
    return qpm_vector_at(dim, qpm_vectors_from(own->direction, dim, own->first_corner[site->block], site->lane), k);
}

QPM_KERNEL qpm_vectors qpm_moments_of(const qpm_arrays *arrays, int dim, const qpm_site *site)
{
    const int32_t *first = arrays->vertices.first_moment + site->block;
    qpm_vectors moments = qpm_vectors_from(arrays->vertices.moment, dim * (dim + 1) / 2, first[0], site->lane);
    if (site->is_listed && first[0] == first[1]) moments.data = NULL;
    return moments;
}

QPM_KERNEL void qpm_sharpen_block(const qpm_arrays *arrays, int dim, const qpm_outflow *cell, int64_t block, int lane)
{
    const qpm_vertex_arrays *own = &arrays->vertices;
    const qpm_site site = qpm_listed_site(arrays, block, lane);
    const int32_t *first = own->first_corner + block;
    qpm_span levels = cell->range;
    if (own->levels)
        levels = qpm_relative_to(qpm_unpack(qpm_join_listed(own->levels, own->corner, first, lane)), cell->mean);
    const qpm_real weight = qpm_weigh_ramp(arrays, cell, qpm_range_of_cell(arrays, block, lane), &levels);
    if (!qpm_bits(qpm_less(qpm_zero(), weight))) return;
    qpm_note_outflow(arrays, cell, weight, block, lane);
    qpm_vec direction = qpm_vec_zero();
    for (int k = 0; k < first[1] - first[0]; k++)
        direction = qpm_axpy(qpm_gather(own->mean, qpm_indices(own->corner, first[0] + k, lane)) - cell->mean,
                             qpm_direction_of_corner(arrays, dim, &site, k), direction);
    const qpm_flow_faces faces = qpm_flow_faces_of(arrays, dim, qpm_faces_of(arrays, block), block, lane);
    qpm_mix_in_ramp(&faces, cell, qpm_moments_of(arrays, dim, &site), direction, levels, weight);
}

/* The first pass. Each part runs over the tile's blocks by itself: in a short loop, a processor overlaps them. */
QPM_KERNEL void qpm_find_outflow(const qpm_arrays *arrays, int dim, const qpm_stage *stage, const qpm_clock *clock,
                                 int64_t tile, int lane)
{
    qpm_sloped_block sloped[QPM_BLOCKS_IN_TILE];
    int count = 0;
    uint32_t reach = 0;
    QPM_EACH_BLOCK (block, tile, arrays->solved_blocks) {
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

QPM_KERNEL qpm_span qpm_range_of_corners(const qpm_arrays *arrays, int faces, const qpm_real *values,
                                         const qpm_site *site)
{
    if (site->is_listed) return qpm_range_of_cell(arrays, site->block, site->lane);
    qpm_span range = {values[site->at], values[site->at]};
    for (int k = 0; k < (faces == 6 ? 8 : faces); k++)
        for (int j = 0; j < site->kind->fan_count[k]; j++)
            range = qpm_widen(range, qpm_load((const qpm_scalar *)(values + site->at) + site->kind->fan[k][j]));
    return range;
}

/* What single precision rounds a new mean into, where `is_bounded`. */
QPM_KERNEL qpm_span qpm_bounds_of_mean(const qpm_arrays *arrays, int faces, const qpm_stage *stage, qpm_mask is_bounded,
                                       const qpm_site *site)
{
    const qpm_sharpness sharpness = arrays->advection.sharpness;
    const qpm_real mean = stage->u[site->at];
    const qpm_span range = sharpness == QPM_WITH_LEVELS ? qpm_range_of_levels(arrays, mean)
                           : sharpness
                               ? qpm_range_of_corners(arrays, faces, stage->u, site)
                               : qpm_widen_by_neighbours(arrays, qpm_span_of(mean, mean), stage->u, site, faces);
    return qpm_span_of(qpm_select(is_bounded, range.lo, qpm_splat(-QPM_HUGE)),
                       qpm_select(is_bounded, range.hi, qpm_splat(QPM_HUGE)));
}

/* The second pass. A flat cell keeps its value if all that passes its faces is as close to it, its flows balance and it
 * has no source. Returns the lanes that may change. */
QPM_KERNEL unsigned qpm_advect_site(const qpm_arrays *arrays, int count, const qpm_stage *stage, qpm_clock *clock,
                                    const qpm_site *site)
{
    qpm_stage whole = *stage;
    whole.rule.sum = QPM_IS_WHOLE; /* as constants */
    whole.is_local = whole.measure = false;
    const qpm_scalar flat = (qpm_scalar)arrays->own.flat;
    qpm_real flows[QPM_MAX_FIXED_FACES];
    const qpm_flow_faces faces = qpm_flow_faces_at(arrays, 1, count, site, flows, NULL);
    const int64_t at = site->at;
    const qpm_real mean = stage->u[at];
    const qpm_mask is_sloped = site->is_listed ? qpm_load_mask(arrays->advection.sloped[site->block], site->lane)
                                               : qpm_load_mask(arrays->lattices.sloped[site->word], site->in_word);
    qpm_passage sum = {qpm_zero(), arrays->source ? qpm_splat(QPM_HUGE)
                                                  : qpm_select(is_sloped, qpm_splat(QPM_HUGE / 2), qpm_zero())};
    for (int i = 0; i < count; i++) {
        const qpm_real own = site->is_listed ? faces.values[i * faces.step]
                                             : qpm_load(qpm_passing_values(arrays, site) + site->kind->face[i]);
        qpm_pass_face(&sum, mean, qpm_flow_at(&faces, i), own,
                      site->is_listed ? qpm_twin_of(arrays, site, arrays->trace, i) : own);
    }
    unsigned restless = 0;
    if (arrays->advection.may_diverge) {
        const qpm_real net = qpm_net_flow(&faces, mean, flat);
        sum.outflow = qpm_fma(net, mean, sum.outflow);
        sum.furthest = qpm_select(qpm_differs(net, qpm_zero()), qpm_splat(QPM_HUGE), sum.furthest);
        /* Flows that balance now may not do so later. */
        if (arrays->flows_vary) restless = qpm_bits(qpm_less(qpm_splat(flat), qpm_abs(mean)));
    }
    const qpm_mask moves = qpm_and(qpm_load_mask(site->lanes, 0), qpm_is_sloped(flat, mean, sum.furthest));
    const qpm_real outflow = qpm_select(moves, sum.outflow, qpm_zero());
    qpm_span range = {mean, mean};
    if (QPM_SUMS_DIFFERENCES && qpm_bits(moves))
        range = qpm_bounds_of_mean(arrays, count, stage, qpm_is_finite(sum.furthest), site);
    (void)qpm_apply_fluxes(arrays, QPM_ADVECTION, 1, &whole, clock, site, &outflow, qpm_zero(),
                           QPM_SUMS_DIFFERENCES ? &range : NULL);
    for (int part = 0; QPM_STATE_PARTS > 1 && part < QPM_STATE_PARTS; part++) { /* a carry may have been split anew */
        qpm_real *result = qpm_reals(stage->v, arrays->count.slots, part) + at;
        *result = qpm_select(moves, *result, qpm_reals(stage->u, arrays->count.slots, part)[at]);
    }
    return restless | qpm_bits(moves);
}

QPM_TILE_DRIVER(qpm_advect, owned_blocks, qpm_advect_site)
QPM_LATTICE_DRIVER(qpm_advect_lattice, false, qpm_advect_site)

/* Starts a split step from a copy, as the solution must stay as it is until the step is accepted. */
QPM_KERNEL unsigned qpm_begin_site_split(const qpm_arrays *arrays, int faces, const qpm_stage *stage, qpm_clock *clock,
                                         const qpm_site *site)
{
    (void)faces, (void)stage;
    for (int part = 0; part < QPM_STATE_PARTS; part++)
        qpm_reals(arrays->begun, arrays->count.slots, part)[site->at] =
            qpm_reals(qpm_state(arrays, clock->current), arrays->count.slots, part)[site->at];
    return 0;
}

QPM_TILE_DRIVER(qpm_begin_split, owned_blocks, qpm_begin_site_split)
QPM_LATTICE_DRIVER(qpm_begin_lattice_split, false, qpm_begin_site_split)

/* The rates of all cells, flat or not. */
QPM_KERNEL unsigned qpm_measure_site_rates(const qpm_arrays *arrays, int count, const qpm_stage *stage,
                                           qpm_clock *clock, const qpm_site *site)
{
    (void)stage, (void)clock;
    qpm_real flows[QPM_MAX_FIXED_FACES];
    const qpm_flow_faces faces = qpm_flow_faces_at(arrays, 1, count, site, flows, NULL);
    arrays->rate[site->at] = qpm_in_cells(site, qpm_turnover(&faces) * qpm_inverse_volume_of(arrays, site), qpm_zero());
    return 0;
}

QPM_KERNEL void qpm_measure_rates(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t block,
                                  int lane)
{
    const qpm_site site = qpm_listed_site(arrays, block, lane);
    (void)qpm_measure_site_rates(arrays, qpm_faces_of(arrays, block), stage, clock, &site);
}

QPM_LATTICE_DRIVER(qpm_measure_lattice_rates, false, qpm_measure_site_rates)

#endif
