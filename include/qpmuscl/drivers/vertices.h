/* The passes that find each cell's range by its vertices, and the levels of the fronts nearby; see cells/levels.h.
 *
 * Vertices lie in blocks too, in the order in which the slots first meet them. A
 * pair there has minus the lower end of a span and then its upper end, so that joining two is a plain maximum. */
#ifndef QPMUSCL_VERTICES_H
#define QPMUSCL_VERTICES_H

#include "../cells/levels.h"
#include "sites.h"

QPM_KERNEL qpm_pairs qpm_pack(qpm_span span) { return qpm_zip(-span.lo, span.hi); }
QPM_KERNEL qpm_span qpm_unpack(qpm_pairs pairs) { return qpm_span_of(-qpm_unzip(pairs).lo, qpm_unzip(pairs).hi); }

QPM_KERNEL qpm_pairs qpm_join(qpm_pairs a, qpm_pairs b)
{
    const qpm_pairs joined = {qpm_max(a.first, b.first), qpm_max(a.second, b.second)};
    return joined;
}

/* The spans of a table at the rows of a list from first[0] to before first[1], joined. */
QPM_KERNEL qpm_pairs qpm_join_listed(const qpm_pairs *table, const int32_t *list, const int32_t *first, int lane)
{
    qpm_pairs joined = qpm_gather_pairs(table, qpm_indices(list, first[0], lane));
    for (int64_t row = first[0] + 1; row < first[1]; row++)
        joined = qpm_join(joined, qpm_gather_pairs(table, qpm_indices(list, row, lane)));
    return joined;
}

/* A tile has the blocks with the vertices that it is the first to meet. Of those that share one, the first that is
 * awake takes it. */
QPM_KERNEL int64_t qpm_first_vertex_block(const qpm_arrays *arrays, const qpm_clock *clock, int64_t tile)
{
    const int32_t *first = arrays->vertices.first_vertex;
    const int64_t block = first[tile] / QPM_WIDTH;
    for (; first[tile] > block * QPM_WIDTH; tile--)
        if (qpm_is_awake(&arrays->tiles, clock, tile - 1)) return block + 1;
    return block;
}

/* The range and the mean of the cells round each vertex. A list repeats its first cell, which adds nothing to either.
 */
QPM_KERNEL void qpm_bound_vertices(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t tile,
                                   int lane)
{
    const qpm_vertex_arrays *own = &arrays->vertices;
    for (int64_t block = qpm_first_vertex_block(arrays, clock, tile); block * QPM_WIDTH < own->first_vertex[tile + 1];
         block++) {
        const int64_t at = qpm_position(block, lane);
        const qpm_real first = qpm_gather(stage->input, qpm_indices(own->fan, own->first_fan[block], lane));
        qpm_span range = {first, first};
        qpm_real sum = qpm_zero();
        for (int64_t row = own->first_fan[block] + 1; row < own->first_fan[block + 1]; row++) {
            const qpm_real value = qpm_gather(stage->input, qpm_indices(own->fan, row, lane));
            range = qpm_widen(range, value);
            sum += value - first;
        }
        own->range[at] = qpm_pack(range);
        if (own->mean) own->mean[at] = qpm_fma(sum, own->per_cell[at], first);
        if (own->vouched) own->vouched[at] = qpm_pack(qpm_vouched_levels(range, own->caution[at]));
    }
}

QPM_KERNEL qpm_span qpm_range_of_cell(const qpm_arrays *arrays, int64_t block, int lane)
{
    const qpm_real *stored = arrays->vertices.cell_range + qpm_position(2 * block, lane);
    return qpm_span_of(stored[0], stored[QPM_ROW]);
}

/* The ranges and the levels of each cell's corners, joined. A slope wakes the tiles near it even if nothing has
 * changed, as dt or the flows may have. */
QPM_KERNEL void qpm_bound_cells(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t tile,
                                int lane)
{
    const qpm_vertex_arrays *own = &arrays->vertices;
    const bool sees_beyond = arrays->tiles.traits[tile] & QPM_SEES_BEYOND;
    uint32_t reach = 0;
    QPM_EACH_BLOCK (block, tile, arrays->fitted_blocks) {
        const int64_t at = qpm_position(block, lane);
        const qpm_pairs none = {qpm_splat(-QPM_HUGE), qpm_splat(-QPM_HUGE)};
        qpm_pairs ranges = none;
        qpm_pairs levels = none;
        for (int64_t row = own->first_corner[block]; row < own->first_corner[block + 1]; row++) {
            ranges = qpm_join(ranges, qpm_gather_pairs(own->range, qpm_indices(own->corner, row, lane)));
            if (own->vouched)
                levels = qpm_join(levels, qpm_gather_pairs(own->vouched, qpm_indices(own->corner, row, lane)));
        }
        qpm_span range = qpm_unpack(ranges);
        const qpm_site site = qpm_listed_site(arrays, block, lane);
        if (sees_beyond)
            range = qpm_widen_by_neighbours(arrays, range, stage->input, &site, qpm_faces_of(arrays, block));
        const qpm_mask is_sloped = qpm_is_sloped((qpm_scalar)arrays->own.flat, stage->input[at], range.hi - range.lo);
        own->cell_range[qpm_position(2 * block, lane)] = range.lo;
        own->cell_range[qpm_position(2 * block + 1, lane)] = range.hi;
        if (own->vouched) own->cell_levels[at] = levels;
        reach |= qpm_reach_if(&arrays->tiles, block, qpm_bits(is_sloped));
    }
    qpm_wake_near(&arrays->tiles, clock, tile, reach, lane);
}

/* For each vertex: the levels of the cells round it, joined. A cell joins those of its corners once more, and so has
 * heard from all corners of all cells that it touches. */
QPM_KERNEL void qpm_spread_levels(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t tile,
                                  int lane)
{
    const qpm_vertex_arrays *own = &arrays->vertices;
    (void)stage;
    for (int64_t block = qpm_first_vertex_block(arrays, clock, tile); block * QPM_WIDTH < own->first_vertex[tile + 1];
         block++)
        own->levels[qpm_position(block, lane)] =
            qpm_join_listed(own->cell_levels, own->fan, own->first_fan + block, lane);
}

#endif
