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

/* The end of a tile's blocks, among the first `blocks`. */
QPM_KERNEL int64_t qpm_end_of_tile(int64_t tile, int32_t blocks)
{
    return (tile + 1) * QPM_BLOCKS_IN_TILE < blocks ? (tile + 1) * QPM_BLOCKS_IN_TILE : blocks;
}

/* On a GPU, all threads of the warp must call this. */
QPM_KERNEL bool qpm_in_any_cell(bool holds)
{
#ifdef __CUDA_ARCH__
    return __any_sync(0xFFFFFFFFU, holds);
#else
    return holds;
#endif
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

/* The tile itself is among them. */
QPM_KERNEL void qpm_flag_near(const qpm_tiles *tiles, int list, int64_t tile, int lane)
{
    const int32_t end = tiles->first_near[tile + 1];
    for (int32_t k = tiles->first_near[tile] + lane; k < end; k += QPM_ROW) qpm_flag_tile(tiles, list, tiles->near[k]);
}

QPM_KERNEL qpm_scalar qpm_larger(qpm_scalar a, qpm_scalar b) { return a > b ? a : b; }

/* The range below which a cell with this value is flat. */
QPM_KERNEL qpm_real qpm_flat_range(const qpm_arrays *arrays, qpm_real value)
{
    return qpm_max(qpm_splat((qpm_scalar)arrays->vertices.flat), QPM_FLAT_ROUNDINGS * QPM_EPSILON * qpm_abs(value));
}

/* For each vertex: the least, largest and mean value of the cells round it. With the spread d = caution (max - min), it
 * vouches for a bottom of min + d and a top of max - d. So only a vertex that is nearly flat says much. */
QPM_KERNEL void qpm_bound_vertices(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t tile, int lane)
{
    const qpm_vertex_arrays own = arrays->vertices;
    const qpm_scalar *values = (const qpm_scalar *)stage->input;
    (void)clock;
    if (lane == 0) *qpm_flag_of(&arrays->tiles, QPM_NEAR_CHANGE, tile) = arrays->tiles.traits[tile] & QPM_ALWAYS_AWAKE;
    const int32_t end = own.first_vertex[tile + 1];
    for (int64_t v = own.first_vertex[tile] + lane; v < end; v += QPM_ROW) {
        const int32_t first = own.first_cell[v];
        const int32_t count = own.first_cell[v + 1] - first;
        qpm_scalar sum = values[own.cell[first]];
        qpm_scalar least = sum;
        qpm_scalar most = sum;
        QPM_ROLLED
        for (int32_t k = 1; k < count; k++) {
            const qpm_scalar value = values[own.cell[first + k]];
            least = least < value ? least : value;
            most = qpm_larger(most, value);
            sum += value;
        }
        const qpm_scalar caution = ((const qpm_scalar *)own.caution)[v];
        const qpm_scalar spread = caution < 0 ? QPM_HUGE / 4 : caution * (most - least);
        qpm_scalar *ranges = (qpm_scalar *)own.vertex_ranges + 4 * v;
        ranges[0] = -least;
        ranges[1] = most;
        ranges[2] = -least - spread;
        ranges[3] = most - spread;
        ((qpm_scalar *)own.vertex_mean)[v] = sum / (qpm_scalar)count;
    }
}

/* Joins `count` entries of a table with `width` numbers in each, whose indices lie `step` apart. */
QPM_KERNEL void qpm_join_ranges(int width, const qpm_scalar *table, const int32_t *index, ptrdiff_t step, int count, qpm_scalar *joined)
{
    QPM_UNROLL
    for (int j = 0; j < width; j++) joined[j] = table[(int64_t)width * index[0] + j];
    for (ptrdiff_t k = 1; k < count; k++) {
        const qpm_scalar *other = table + (int64_t)width * index[k * step];
        QPM_UNROLL
        for (int j = 0; j < width; j++) joined[j] = qpm_larger(joined[j], other[j]);
    }
}

/* For each cell: the range and the levels of its corners, joined. The levels go to the plan's pairs. */
QPM_KERNEL void qpm_bound_cells(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t tile, int lane)
{
    const qpm_vertex_arrays own = arrays->vertices;
    const qpm_scalar *values = (const qpm_scalar *)stage->input;
    const bool sees_beyond = arrays->tiles.traits[tile] & QPM_SEES_BEYOND;
    bool has_slope = false;
    (void)clock;
    for (int64_t block = tile * QPM_BLOCKS_IN_TILE; block < qpm_end_of_tile(tile, arrays->fitted_blocks); block++) {
        const int64_t row = own.first_corner[block];
        const int corners = own.first_corner[block + 1] - (int32_t)row;
        for (int k = lane; k < lane + QPM_LANES; k++) {
            const int64_t slot = block * QPM_WIDTH + k;
            qpm_scalar ranges[4];
            qpm_join_ranges(4, (const qpm_scalar *)own.vertex_ranges, own.corner + row * QPM_WIDTH + k, QPM_WIDTH, corners, ranges);
            for (int64_t side = arrays->first_row[block]; sees_beyond && side < arrays->first_row[block + 1]; side++) {
                const qpm_scalar other = values[arrays->neighbour[side * QPM_WIDTH + k]];
                ranges[0] = qpm_larger(ranges[0], -other);
                ranges[1] = qpm_larger(ranges[1], other);
            }
            const qpm_scalar rounding = QPM_FLAT_ROUNDINGS * QPM_EPSILON * QPM_MATH(fabs)(values[slot]);
            has_slope |= ranges[0] + ranges[1] > qpm_larger((qpm_scalar)own.flat, rounding);
            QPM_UNROLL
            for (int j = 0; j < 2; j++) {
                ((qpm_scalar *)own.cell_range)[2 * slot + j] = ranges[j];
                ((qpm_scalar *)arrays->pairs)[2 * slot + j] = ranges[2 + j];
            }
        }
    }
    /* A slope has to be carried in every step, even if nothing near it has changed, as dt or the flows may have. */
    has_slope = qpm_in_any_cell(has_slope);
    if (has_slope) qpm_flag_near(&arrays->tiles, QPM_NEAR_SLOPE, tile, lane);
    if (lane == 0) qpm_flag_tile(&arrays->tiles, has_slope ? QPM_NEAR_CHANGE : QPM_NEAR_SLOPE, tile);
}

/* For each vertex: the levels of the cells round it, joined. A cell joins those of its corners once more, and so has
 * heard from all corners of all cells that it touches. */
QPM_KERNEL void qpm_spread_levels(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t tile, int lane)
{
    const qpm_vertex_arrays own = arrays->vertices;
    (void)stage, (void)clock;
    const int32_t end = own.first_vertex[tile + 1];
    for (int64_t v = own.first_vertex[tile] + lane; v < end; v += QPM_ROW) {
        qpm_scalar levels[2];
        qpm_join_ranges(2, (const qpm_scalar *)arrays->pairs, own.cell + own.first_cell[v], 1, own.first_cell[v + 1] - own.first_cell[v], levels);
        ((qpm_scalar *)own.vertex_levels)[2 * v] = levels[0];
        ((qpm_scalar *)own.vertex_levels)[2 * v + 1] = levels[1];
    }
}

#endif
