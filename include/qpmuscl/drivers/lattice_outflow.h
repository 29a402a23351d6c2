/* The first pass of advect.h on a tile of a lattice. The tile works out its vertices in `scratch`, those of its rim
 * too, so that nothing but the values at the faces goes to memory. */
#ifndef QPMUSCL_LATTICE_OUTFLOW_H
#define QPMUSCL_LATTICE_OUTFLOW_H

#include "advect.h"

/* From one of the arrays in `scratch` to the next. A constant spares the CPU a register. */
QPM_KERNEL ptrdiff_t qpm_scratch_step(const qpm_lattice *lattice)
{
    return QPM_LANES > 1 ? (ptrdiff_t)(QPM_STACK_SCRATCH / QPM_AT_VERTEX / sizeof(qpm_scalar))
                         : lattice->vertex_array_step;
}

/* Returns the least margin of its vertices; see qpm_margin_of_vertex. */
QPM_KERNEL qpm_real qpm_bound_vertex_class(const qpm_arrays *arrays, int count, const qpm_stage *stage,
                                           const qpm_sheet *sheet, int32_t kind, qpm_scalar *scratch, qpm_team team)
{
    const qpm_lattice *lattice = &sheet->lattice;
    const qpm_vertex_class *own = arrays->lattices.vertex_class + lattice->first_vertex_class + kind;
    const qpm_real caution = qpm_splat((qpm_scalar)own->caution);
    const int32_t first = sheet->tile.first_column / QPM_LANES;
    const int32_t in_row = (sheet->tile.end_column + lattice->more[0] + QPM_LANES - 1) / QPM_LANES - first;
    const int32_t per_row = 65536 / in_row + 1; /* spares a division for each */
    const int32_t items = in_row * (sheet->tile.rows + lattice->more[1]);
    const ptrdiff_t step = qpm_scratch_step(lattice) / QPM_LANES;
    const bool vouches = arrays->advection.sharpness == QPM_WITH_FRONTS;
    qpm_real spread = qpm_splat(QPM_HUGE);
    int32_t fan[8];
    for (int k = 0; k < count; k++) fan[k] = own->fan[k];
    for (int32_t z = 0; z < sheet->tile.layers + lattice->more[2]; z++) {
        const qpm_scalar *layer = (const qpm_scalar *)stage->input + sheet->tile.slot - lattice->rim[0] +
                                  (ptrdiff_t)(z - lattice->rim[2]) * lattice->slot_step[1];
        qpm_real *out = (qpm_real *)(scratch + (kind * lattice->vertex_class_step + z * lattice->vertex_step[1]));
        for (int32_t item = team.warp * QPM_ROW + team.lane; item < items; item += team.warps * QPM_ROW) {
            const int32_t y = item * per_row >> 16;
            const int32_t x = first + item - y * in_row;
            const qpm_scalar *u = layer + ((y - lattice->rim[1]) * lattice->slot_step[0] + x * QPM_LANES);
            qpm_real *vertex = out + (y * (lattice->vertex_step[0] / QPM_LANES) + x);
            qpm_span range = qpm_span_of(qpm_load(u + fan[0]), qpm_load(u + fan[0]));
            for (int k = 1; k < count; k++) range = qpm_widen(range, qpm_load(u + fan[k]));
            vertex[QPM_AT_VERTEX_LO * step] = range.lo;
            vertex[QPM_AT_VERTEX_HI * step] = range.hi;
            if (!vouches) continue;
            spread = qpm_min(range.hi - range.lo, spread);
            const qpm_span levels = qpm_vouched_levels(range, caution);
            vertex[QPM_AT_VERTEX_BOTTOM * step] = levels.lo;
            vertex[QPM_AT_VERTEX_TOP * step] = levels.hi;
        }
    }
    return qpm_margin_of_vertex(spread, caution);
}

/* Returns the least margin of all, or 0 where that would take a reduction over threads. */
QPM_KERNEL qpm_scalar qpm_bound_tile_vertices(const qpm_arrays *arrays, const qpm_stage *stage, const qpm_sheet *sheet,
                                              qpm_scalar *scratch, qpm_team team)
{
    qpm_real margins = qpm_splat(QPM_HUGE);
    for (int32_t kind = 0; arrays->advection.sharpness && kind < sheet->lattice.vertex_class_count; kind++) {
        const int count = arrays->lattices.vertex_class[sheet->lattice.first_vertex_class + kind].count;
#define QPM_BOUND_VERTEX_CLASS(count) qpm_bound_vertex_class(arrays, count, stage, sheet, kind, scratch, team)
        margins = qpm_min(count == 4   ? QPM_BOUND_VERTEX_CLASS(4)
                          : count == 6 ? QPM_BOUND_VERTEX_CLASS(6)
                          : count == 3 ? QPM_BOUND_VERTEX_CLASS(3)
                                       : QPM_BOUND_VERTEX_CLASS(8),
                          margins);
    }
    qpm_scalar least = QPM_LANES > 1 ? QPM_HUGE : 0;
    for (int lane = 0; QPM_LANES > 1 && lane < QPM_LANES; lane++)
        least = qpm_lane(margins, lane) < least ? qpm_lane(margins, lane) : least;
    return least;
}

/* The spans at those of a tile's vertices, joined. Their upper ends lie `step` behind their lower ones. */
QPM_KERNEL qpm_span qpm_join_at(const qpm_scalar *lo, ptrdiff_t step, const int32_t *vertices, int count)
{
    qpm_span joined = qpm_span_of(qpm_load(lo + vertices[0]), qpm_load(lo + step + vertices[0]));
    for (int k = 1; k < count; k++)
        joined = qpm_join_spans(joined, qpm_span_of(qpm_load(lo + vertices[k]), qpm_load(lo + step + vertices[k])));
    return joined;
}

/* What a tile has worked out for its cells. */
typedef struct {
    const qpm_scalar *scratch;
    qpm_scalar margin;
} qpm_tile_vertices;

QPM_KERNEL int qpm_corner_count(int dim, int faces) { return dim == 3 ? 8 : faces; }

/* As qpm_sharpen_block. `vertices` are those of the site's motif. */
QPM_KERNEL void qpm_sharpen_site(const qpm_arrays *arrays, const qpm_flow_faces *faces, const qpm_stage *stage,
                                 const qpm_site *site, const qpm_outflow *cell, qpm_span range,
                                 const qpm_scalar *vertices, ptrdiff_t step, qpm_scalar margin)
{
    const qpm_cell_class *kind = site->kind;
    qpm_span levels = cell->range;
    if (arrays->advection.sharpness == QPM_WITH_FRONTS) {
        if (margin > 0 && !qpm_bits(qpm_may_be_front(cell->range, cell->mean, margin))) return;
        const qpm_scalar *vouched = vertices + QPM_AT_VERTEX_BOTTOM * step;
        levels = qpm_join_at(vouched, step, kind->far_corner, 4);
        for (int k = 4; k < kind->far_count; k += 4)
            levels = qpm_join_spans(levels, qpm_join_at(vouched, step, kind->far_corner + k, 4));
        levels = qpm_relative_to(levels, cell->mean);
    }
    const qpm_real weight = qpm_weigh_ramp(arrays, cell, range, &levels);
    if (!qpm_bits(qpm_less(qpm_zero(), weight))) return;
    const qpm_scalar *u = (const qpm_scalar *)(stage->input + site->at);
    qpm_vec direction = qpm_vec_zero();
    for (int k = 0; k < qpm_corner_count(faces->dim, faces->count); k++) {
        qpm_real sum = qpm_zero();
        for (int j = 0; j < kind->fan_count[k]; j++) sum += qpm_load(u + kind->fan[k][j]) - cell->mean;
        direction = qpm_axpy(sum, qpm_direction_of_corner(arrays, faces->dim, site, k), direction);
    }
    const qpm_vectors none = {NULL, 0, 0};
    qpm_mix_in_ramp(faces, cell, faces->count > 2 * faces->dim ? qpm_moments_of(arrays, faces->dim, site) : none,
                    direction, levels, weight);
}

/* The general solver indexes its arrays at run time. It gets its own, so that the others can stay in registers. */
QPM_KERNEL void qpm_limit_site(const qpm_arrays *arrays, const qpm_flow_faces *faces, const qpm_sloped_block *own)
{
    qpm_mask left = own->breaks;
    if (arrays->scheme.method == QPM_METHOD_QP && faces->count <= 2 * faces->dim)
        left = qpm_limit_few_outlets(faces, &own->cell, own->fit, left);
    if (!qpm_bits(left)) return;
    qpm_real flows[QPM_MAX_FIXED_FACES];
    qpm_real values[QPM_MAX_FIXED_FACES];
    qpm_real normals[3 * (QPM_MAX_FIXED_FACES + 1)];
    QPM_UNROLL
    for (int i = 0; i < faces->count; i++) flows[i] = faces->flows[i], values[i] = faces->values[i];
    const qpm_flow_faces apart = {faces->dim, faces->count, faces->to_faces, flows, values, 1};
    qpm_limit_outlets(&apart, &own->cell, arrays->scheme.method, own->fit, left, normals);
    QPM_UNROLL
    for (int i = 0; i < faces->count; i++) faces->values[i] = values[i];
}

/* Returns the cells that have a slope. */
QPM_KERNEL qpm_mask qpm_find_site_outflow(const qpm_arrays *arrays, int dim, int count, const qpm_stage *stage,
                                          const qpm_lattice *lattice, const qpm_site *site, qpm_tile_vertices tile)
{
    const qpm_scalar *vertices = tile.scratch + site->vertex;
    const ptrdiff_t step = qpm_scratch_step(lattice);
    qpm_real flows[QPM_MAX_FIXED_FACES];
    qpm_real values[QPM_MAX_FIXED_FACES];
    const qpm_flow_faces faces = qpm_flow_faces_at(arrays, dim, count, site, flows, values);
    qpm_span range = {qpm_zero(), qpm_zero()};
    if (arrays->advection.sharpness)
        range = qpm_join_at(vertices, step, site->kind->corner, qpm_corner_count(dim, count));
    qpm_sloped_block own;
    const qpm_mask is_sloped = qpm_try_site(arrays, &faces, true, stage, site, range, &own);
    if (qpm_bits(own.breaks)) qpm_limit_site(arrays, &faces, &own);
    if (arrays->advection.sharpness >= QPM_WITH_FRONTS && qpm_bits(is_sloped))
        qpm_sharpen_site(arrays, &faces, stage, site, &own.cell, range, vertices, step, tile.margin);

    qpm_scalar *passing = qpm_passing_values(arrays, site);
    QPM_UNROLL
    for (int i = 0; i < count; i++) {
        const qpm_mask leaves = qpm_less(qpm_splat(site->signs[QPM_MAX_FIXED_FACES + i]), flows[i]);
        qpm_store_where(qpm_and(leaves, qpm_load_mask(site->lanes, 0)), passing + site->kind->face[i], values[i]);
    }
    return is_sloped;
}

/* After qpm_bound_tile_vertices, which the whole team must have finished. */
QPM_KERNEL void qpm_find_sheet_outflow(const qpm_arrays *arrays, int dim, int count, const qpm_stage *stage,
                                       const qpm_sheet *sheet, qpm_tile_vertices tile, qpm_team team)
{
    const int32_t to_rim = QPM_LANES + 2 * sheet->lattice.slot_step[dim - 2];
    QPM_EACH_SITE (site, arrays, sheet, team) {
        qpm_ask_for_slots(sheet, &site, stage->input, to_rim);
        qpm_ask_for_slots(sheet, &site, stage->v, 0);
        qpm_ask_for_faces(sheet, &site, count, arrays->face, arrays->lattices.first_flow);
        qpm_ask_for_faces(sheet, &site, count, arrays->trace, arrays->lattices.first_side);
        qpm_mask is_sloped = qpm_less(qpm_zero(), qpm_zero());
        if (site.lanes) is_sloped = qpm_find_site_outflow(arrays, dim, count, stage, &sheet->lattice, &site, tile);
        qpm_store_mask(arrays->lattices.sloped + site.word, is_sloped, team.lane);
    }
}

#endif
