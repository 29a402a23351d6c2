/* The passes that find each cell's range by its vertices, and the levels of the fronts nearby. A step runs
 *
 *     over the tiles near a change:  qpm_bound_vertices, qpm_bound_cells
 *     over the tiles near a slope:   qpm_spread_levels, and qpm_carry_tile and qpm_collect_tile of carry.h
 *
 * What a tile that is left out has stored still holds, as none of the values that it came from has changed. */
#ifndef QPMUSCL_VERTEX_BOUNDS_H
#define QPMUSCL_VERTEX_BOUNDS_H

#include "blocks.h"

#define QPM_BLOCKS_IN_TILE ((int32_t)(QPM_TILE / QPM_WIDTH))

/* A CPU unrolls the loop over the cells round a vertex for their usual numbers. On a GPU, the warp would split. */
#define QPM_UNROLLS_COUNT(count, usual) (QPM_LANES > 1 && (count) == (usual))

/* The end of a tile's blocks, among the first `blocks`. */
QPM_KERNEL int64_t qpm_end_of_tile(int64_t tile, int32_t blocks)
{
    return (tile + 1) * QPM_BLOCKS_IN_TILE < blocks ? (tile + 1) * QPM_BLOCKS_IN_TILE : blocks;
}

/* The block's reach if that holds for any of its cells, or else 0. On a GPU, all threads of the warp must call this. */
QPM_KERNEL uint64_t qpm_reach_if(const qpm_tiles *tiles, int64_t block, bool holds)
{
#ifdef __CUDA_ARCH__
    holds = __any_sync(0xFFFFFFFFU, holds);
#endif
    return holds ? tiles->reach[block] : 0;
}

QPM_KERNEL uint32_t *qpm_flag_of(const qpm_tiles *tiles, int list, int64_t tile)
{
    return tiles->flags + (int64_t)(list - 1) * tiles->count + tile;
}

QPM_KERNEL void qpm_flag_tile(const qpm_tiles *tiles, int list, int64_t tile)
{
#ifdef __CUDA_ARCH__
    atomicOr(qpm_flag_of(tiles, list, tile), 1U);
#else
    __atomic_store_n(qpm_flag_of(tiles, list, tile), 1U, __ATOMIC_RELAXED);
#endif
}

/* Flags the tiles that some of its blocks reach, and so the tile itself too. */
QPM_KERNEL void qpm_flag_near(const qpm_tiles *tiles, int list, int64_t tile, uint64_t reach, int lane)
{
    const int32_t *near = tiles->near + tiles->first_near[tile];
    const int32_t count = reach ? tiles->first_near[tile + 1] - tiles->first_near[tile] : 0;
    for (int32_t k = lane; k < count; k += QPM_ROW)
        if ((reach >> (k % 64)) & 1U) qpm_flag_tile(tiles, list, near[k]);
}

QPM_KERNEL qpm_scalar qpm_larger(qpm_scalar a, qpm_scalar b) { return a > b ? a : b; }

/* The range below which a cell with this value is flat. */
QPM_KERNEL qpm_real qpm_flat_range(const qpm_arrays *arrays, qpm_real value)
{
    return qpm_max(qpm_splat((qpm_scalar)arrays->vertices.flat), QPM_FLAT_ROUNDINGS * QPM_EPSILON * qpm_abs(value));
}

/* The least, largest and mean value of the `count` cells round a vertex. With the spread d = caution (max - min), it
 * vouches for a bottom of min + d and a top of max - d. So only a vertex that is nearly flat says much. */
QPM_KERNEL void qpm_bound_vertex(const qpm_vertex_arrays *own, const qpm_scalar *values, int64_t vertex, int count)
{
    const int32_t *cells = own->cell + own->first_cell[vertex];
    qpm_scalar sum = values[cells[0]];
    qpm_scalar least = sum;
    qpm_scalar most = sum;
    for (int k = 1; k < count; k++) {
        const qpm_scalar value = values[cells[k]];
        least = least < value ? least : value;
        most = qpm_larger(most, value);
        sum += value;
    }
    const qpm_scalar caution = ((const qpm_scalar *)own->caution)[vertex];
    const qpm_scalar spread = caution < 0 ? QPM_HUGE / 4 : caution * (most - least);
    qpm_scalar *ranges = (qpm_scalar *)own->vertex_ranges + 4 * vertex;
    ranges[0] = -least;
    ranges[1] = most;
    ranges[2] = -least - spread;
    ranges[3] = most - spread;
    ((qpm_scalar *)own->vertex_mean)[vertex] = sum / (qpm_scalar)count;
}

QPM_KERNEL void qpm_bound_vertices(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t tile,
                                   int lane)
{
    const qpm_vertex_arrays *own = &arrays->vertices;
    const qpm_scalar *values = (const qpm_scalar *)stage->input;
    (void)clock;
    if (lane == 0 && arrays->tracer == 0)
        *qpm_flag_of(&arrays->tiles, QPM_NEAR_CHANGE, tile) = arrays->tiles.traits[tile] & QPM_ALWAYS_AWAKE;
    const int32_t end = own->first_vertex[tile + 1];
    for (int64_t v = own->first_vertex[tile] + lane; v < end; v += QPM_ROW) {
        const int count = own->first_cell[v + 1] - own->first_cell[v];
        if (QPM_UNROLLS_COUNT(count, 4)) qpm_bound_vertex(own, values, v, 4);
        else if (QPM_UNROLLS_COUNT(count, 6)) qpm_bound_vertex(own, values, v, 6);
        else qpm_bound_vertex(own, values, v, count);
    }
}

/* Joins `count` pairs of a table whose entries are `width` apart. Their indices lie `step` apart. */
QPM_KERNEL void qpm_join_pairs(int width, const qpm_scalar *table, const int32_t *index, ptrdiff_t step, int count,
                               qpm_scalar *joined)
{
#if defined(QPM_INTRINSIC) && !defined(QPM_SINGLE) && !defined(QPM_EMULATED_AVX512)
    /* The compiler does not vectorise a maximum in a loop. */
    __m128d pair = _mm_loadu_pd(table + (int64_t)width * index[0]);
    for (ptrdiff_t k = 1; k < count; k++)
        pair = _mm_max_pd(pair, _mm_loadu_pd(table + (int64_t)width * index[k * step]));
    _mm_storeu_pd(joined, pair);
#else
    qpm_scalar pair[2] = {table[(int64_t)width * index[0]], table[(int64_t)width * index[0] + 1]};
    for (ptrdiff_t k = 1; k < count; k++) {
        pair[0] = qpm_larger(pair[0], table[(int64_t)width * index[k * step]]);
        pair[1] = qpm_larger(pair[1], table[(int64_t)width * index[k * step] + 1]);
    }
    joined[0] = pair[0];
    joined[1] = pair[1];
#endif
}

/* Those of the corners of each lane's cell; `index` is their first row. */
QPM_KERNEL void qpm_join_corners(int width, const qpm_scalar *table, const int32_t *index, int corners,
                                 qpm_scalar *pairs)
{
    QPM_UNROLL
    for (ptrdiff_t k = 0; k < QPM_LANES; k++)
        qpm_join_pairs(width, table, index + k, QPM_WIDTH, corners, pairs + 2 * k);
}

/* Each lane's two numbers from a table of pairs, as a range. */
QPM_KERNEL qpm_span qpm_load_range(const qpm_scalar *pairs)
{
    int32_t even[QPM_LANES];
    QPM_UNROLL
    for (int k = 0; k < QPM_LANES; k++) even[k] = 2 * k;
    const qpm_span range = {-qpm_gather(pairs, even), qpm_gather(pairs + 1, even)};
    return range;
}

/* The range that a cell's new mean must lie in. */
QPM_KERNEL qpm_span qpm_range_of_cell(const qpm_arrays *arrays, int64_t at)
{
    const qpm_span range = {qpm_reals(arrays->vertices.cell_range, arrays->slot_step, 0)[at],
                            qpm_reals(arrays->vertices.cell_range, arrays->slot_step, 1)[at]};
    return range;
}

/* The range and the levels of each cell's corners, joined.  Returns whether any of
 * the cells is not flat. */
QPM_KERNEL bool qpm_bound_block(const qpm_arrays *arrays, const qpm_scalar *values, int corners, bool sees_beyond,
                                int64_t block, int lane)
{
    const qpm_vertex_arrays *own = &arrays->vertices;
    const int64_t at = qpm_position(block, lane);
    const int32_t *index = own->corner + own->first_corner[block] * QPM_WIDTH + lane;
    qpm_scalar pairs[2 * QPM_LANES];
    qpm_join_corners(4, (const qpm_scalar *)own->vertex_ranges, index, corners, pairs);
    qpm_span range = qpm_load_range(pairs);
    if (own->vertex_levels)
        qpm_join_corners(4, (const qpm_scalar *)own->vertex_ranges + 2, index, corners,
                         (qpm_scalar *)own->cell_levels + 2 * at * QPM_LANES);
    for (int64_t row = arrays->first_row[block]; sees_beyond && row < arrays->first_row[block + 1]; row++) {
        const qpm_real other = qpm_gather(values, arrays->neighbour + qpm_position(row, lane) * QPM_LANES);
        range.lo = qpm_min(range.lo, other);
        range.hi = qpm_max(range.hi, other);
    }
    qpm_reals(own->cell_range, arrays->slot_step, 0)[at] = range.lo;
    qpm_reals(own->cell_range, arrays->slot_step, 1)[at] = range.hi;
    return qpm_bits(qpm_less(qpm_flat_range(arrays, ((const qpm_real *)values)[at]), range.hi - range.lo));
}

QPM_KERNEL void qpm_bound_cells(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t tile,
                                int lane)
{
    const qpm_scalar *values = (const qpm_scalar *)stage->input;
    const bool sees_beyond = arrays->tiles.traits[tile] & QPM_SEES_BEYOND;
    uint64_t reach = 0; /* of the blocks with a slope */
    (void)clock;
    for (int64_t block = tile * QPM_BLOCKS_IN_TILE; block < qpm_end_of_tile(tile, arrays->fitted_blocks); block++) {
        const int corners = arrays->vertices.first_corner[block + 1] - arrays->vertices.first_corner[block];
        const bool has_slope = corners == 3   ? qpm_bound_block(arrays, values, 3, sees_beyond, block, lane)
                               : corners == 4 ? qpm_bound_block(arrays, values, 4, sees_beyond, block, lane)
                                              : qpm_bound_block(arrays, values, corners, sees_beyond, block, lane);
        reach |= qpm_reach_if(&arrays->tiles, block, has_slope);
    }
    /* A slope has to be carried in every step, even if nothing near it has changed, as dt or the flows may have. */
    qpm_flag_near(&arrays->tiles, QPM_NEAR_SLOPE, tile, reach, lane);
    if (lane == 0) qpm_flag_tile(&arrays->tiles, reach ? QPM_NEAR_CHANGE : QPM_NEAR_SLOPE, tile);
}

/* For each vertex: the levels of the cells round it, joined. A cell joins those of its corners once more, and so has
 * heard from all corners of all cells that it touches. */
QPM_KERNEL void qpm_spread_levels(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t tile,
                                  int lane)
{
    const qpm_vertex_arrays own = arrays->vertices;
    (void)stage, (void)clock;
    const int32_t end = own.first_vertex[tile + 1];
    for (int64_t v = own.first_vertex[tile] + lane; v < end; v += QPM_ROW) {
        const int32_t *cells = own.cell + own.first_cell[v];
        const int count = own.first_cell[v + 1] - own.first_cell[v];
        qpm_scalar *levels = (qpm_scalar *)own.vertex_levels + 2 * v;
        if (QPM_UNROLLS_COUNT(count, 4)) qpm_join_pairs(2, (const qpm_scalar *)own.cell_levels, cells, 1, 4, levels);
        else if (QPM_UNROLLS_COUNT(count, 6))
            qpm_join_pairs(2, (const qpm_scalar *)own.cell_levels, cells, 1, 6, levels);
        else qpm_join_pairs(2, (const qpm_scalar *)own.cell_levels, cells, 1, count, levels);
    }
}

#endif
