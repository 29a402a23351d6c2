#include "cpu/prefetch_tiles.h"

/* In tiles. What neighbours gather from a tile is asked for well before the rest, and the indices that
 * lead to both before that. */
enum { OWN_AHEAD = 2, GATHERED_AHEAD = 24, INDICES_AHEAD = 48, LINE = 64 };

typedef struct {
    int64_t first, end;
} entries;

/* A tile's part of the arrays of each kind. */
typedef struct {
    int32_t tile;
    entries blocks, slots, sides, corners, vertices;
} extent;

/* All of these are inlined, as GCC would drop a call that has no effect that it knows of. */
QPM_KERNEL void ask(const void *array, size_t size, entries part)
{
    if (!array) return;
    const char *end = (const char *)array + (size_t)part.end * size;
    for (const char *line = (const char *)array + (size_t)part.first * size; line < end; line += LINE)
        __builtin_prefetch(line);
}

/* Both fields of an array that has two for each slot. */
QPM_KERNEL void ask_for_both(const qpm_arrays *arrays, const void *array, entries slots)
{
    ask(array, (size_t)arrays->real_size, slots);
    ask(array, (size_t)arrays->real_size, (entries){arrays->slot_step + slots.first, arrays->slot_step + slots.end});
}

QPM_KERNEL entries blocks_of(const qpm_arrays *arrays, int32_t tile)
{
    const int64_t each = qpm_blocks_in_tile(arrays);
    return (entries){tile * each,
                     (tile + 1) * each < arrays->fitted_blocks ? (tile + 1) * each : arrays->fitted_blocks};
}

QPM_KERNEL entries by_index(const int32_t *index, entries part, int64_t times)
{
    return (entries){index[part.first] * times, index[part.end] * times};
}

QPM_KERNEL extent extent_of(const qpm_arrays *arrays, int32_t tile)
{
    const entries blocks = blocks_of(arrays, tile);
    return (extent){.tile = tile,
                    .blocks = blocks,
                    .slots = {blocks.first * arrays->width, blocks.end * arrays->width},
                    .sides = by_index(arrays->first_row, blocks, arrays->width)};
}

QPM_KERNEL extent extent_with_vertices(const qpm_arrays *arrays, int32_t tile)
{
    extent own = extent_of(arrays, tile);
    own.corners = by_index(arrays->vertices.first_corner, own.blocks, arrays->width);
    own.vertices = by_index(arrays->vertices.first_vertex, (entries){tile, tile + 1}, 1);
    return own;
}

QPM_KERNEL void ask_for_indices(const qpm_arrays *arrays, int32_t tile)
{
    const int64_t block = blocks_of(arrays, tile).first;
    __builtin_prefetch(arrays->first_row + block);
    __builtin_prefetch(arrays->vertices.first_corner + block);
    __builtin_prefetch(arrays->vertices.first_vertex + tile);
    __builtin_prefetch(arrays->tiles.first_near + tile);
}

QPM_KERNEL void ask_for_cells_round_vertices(const qpm_vertex_arrays *own, const extent *next, const extent *later)
{
    ask(own->first_cell, sizeof(int32_t), later->vertices);
    ask(own->cell, sizeof(int32_t), by_index(own->first_cell, next->vertices, 1));
}

QPM_KERNEL void ask_for_near_tiles(const qpm_tiles *tiles, const extent *next)
{
    ask(tiles->reach, sizeof *tiles->reach, next->blocks);
    ask(tiles->near, sizeof *tiles->near, by_index(tiles->first_near, (entries){next->tile, next->tile + 1}, 1));
}

QPM_KERNEL void ask_for_flows(const qpm_arrays *arrays, const extent *next)
{
    ask(arrays->face, (size_t)arrays->real_size, next->sides);
    ask(arrays->inverse_volume, (size_t)arrays->real_size, next->slots);
    ask_for_both(arrays, arrays->vertices.cell_range, next->slots);
}

/* With levels, no cell fits a gradient. */
QPM_KERNEL void ask_for_fit(const qpm_arrays *arrays, const extent *next)
{
    if (arrays->vertices.fronts.sharpness == QPM_WITH_LEVELS) return;
    ask(arrays->neighbour, sizeof(int32_t), next->sides);
    ask(arrays->geometry, 2 * (size_t)arrays->dim * (size_t)arrays->real_size, next->sides);
}

void qpm_prefetch_listed_tiles(const qpm_arrays *arrays, const qpm_pass *pass, const qpm_stage *stage, int32_t place)
{
    if (place + INDICES_AHEAD >= qpm_end_of(arrays, pass)) return;
    const qpm_vertex_arrays *own = &arrays->vertices;
    const size_t real = (size_t)arrays->real_size;
    const extent next = extent_with_vertices(arrays, qpm_item_of(arrays, pass, place + OWN_AHEAD));
    const extent later = extent_with_vertices(arrays, qpm_item_of(arrays, pass, place + GATHERED_AHEAD));
    ask_for_indices(arrays, qpm_item_of(arrays, pass, place + INDICES_AHEAD));
    switch (pass->action) {
    case QPM_BOUND_VERTICES:
        ask(stage->input, real, later.slots);
        ask_for_cells_round_vertices(own, &next, &later);
        ask(own->caution, real, next.vertices);
        ask(own->vertex_ranges, 4 * real, next.vertices);
        ask(own->vertex_mean, real, next.vertices);
        break;
    case QPM_BOUND_CELLS:
        ask(own->corner, sizeof(int32_t), next.corners);
        ask(own->vertex_ranges, 4 * real, next.vertices);
        ask(stage->input, real, next.slots);
        ask(own->cell_levels, 2 * real, next.slots);
        ask_for_both(arrays, own->cell_range, next.slots);
        ask_for_near_tiles(&arrays->tiles, &next);
        break;
    case QPM_SPREAD_LEVELS:
        ask(own->cell_levels, 2 * real, later.slots);
        ask_for_cells_round_vertices(own, &next, &later);
        ask(own->vertex_levels, 2 * real, next.vertices);
        break;
    case QPM_CARRY:
        ask(stage->input, real, later.slots);
        ask_for_flows(arrays, &next);
        ask(arrays->trace, real, next.sides);
        ask(own->corner, sizeof(int32_t), next.corners);
        ask(own->vertex_levels, 2 * real, next.vertices);
        ask_for_fit(arrays, &next);
        break;
    case QPM_COLLECT:
        ask(arrays->trace, real, later.sides);
        ask_for_flows(arrays, &next);
        ask(arrays->twin, sizeof(int32_t), next.sides);
        ask(stage->u, real, next.slots);
        ask(stage->v, real, next.slots);
        ask_for_near_tiles(&arrays->tiles, &next);
        break;
    default: break;
    }
}

/* What the tile gathers from far away, in the field of an array that starts at the entry `field`. */
QPM_KERNEL void ask_for_far(const qpm_arrays *arrays, qpm_prefetch_list far, const void *array, int64_t field,
                            const extent *next)
{
    const entries listed = by_index(far.start, next->blocks, 1);
    for (int64_t k = listed.first; k < listed.end; k++)
        __builtin_prefetch((const char *)array + (field + far.item[k]) * arrays->real_size);
}

QPM_KERNEL void ask_for_corrections(const qpm_arrays *arrays, const extent *next, const extent *later)
{
    const qpm_diffusion_arrays *own = &arrays->diffusion;
    ask(own->half_flux, (size_t)arrays->real_size, later->sides);
    ask_for_far(arrays, arrays->far_sides, own->half_flux, 0, next);
    ask(arrays->twin, sizeof(int32_t), next->sides);
    ask_for_both(arrays, own->limits, later->slots);
}

void qpm_prefetch_diffusion(const qpm_arrays *arrays, const qpm_pass *pass, const qpm_stage *stage, int32_t tile)
{
    if ((int64_t)(tile + INDICES_AHEAD) * QPM_TILE >= (int64_t)pass->end * arrays->width) return;
    const qpm_diffusion_arrays *own = &arrays->diffusion;
    const size_t real = (size_t)arrays->real_size;
    const extent next = extent_of(arrays, tile + OWN_AHEAD);
    const extent later = extent_of(arrays, tile + GATHERED_AHEAD);
    ask(arrays->inverse_volume, real, next.slots);
    switch (pass->action) {
    case QPM_FIT_DIFFUSION:
        ask(stage->input, real, later.slots);
        ask_for_far(arrays, arrays->far_slots, stage->input, 0, &next);
        ask(own->neighbour, sizeof(int32_t), next.sides);
        ask(own->conductance, real, next.sides);
        ask(own->fit, (size_t)arrays->dim * real, next.sides);
        ask(own->skew, (size_t)arrays->dim * real, next.sides);
        ask(own->half_flux, real, next.sides);
        ask(own->change, real, next.slots);
        ask_for_both(arrays, own->limits, next.slots);
        break;
    case QPM_LIMIT_DIFFUSION: ask_for_corrections(arrays, &next, &later); break;
    case QPM_DIFFUSE:
        ask(own->change, real, next.slots);
        ask(stage->input, real, next.slots);
        if (!own->skew) break;
        ask_for_corrections(arrays, &next, &later);
        ask(own->neighbour, sizeof(int32_t), next.sides);
        ask_for_far(arrays, arrays->far_slots, own->limits, 0, &next);
        ask_for_far(arrays, arrays->far_slots, own->limits, arrays->slot_step, &next);
        break;
    default: break;
    }
}
