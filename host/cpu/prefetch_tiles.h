/* A list of tiles jumps every few entries, so the processor does not follow it by itself. Each pass over one asks for
 * the data of the tiles that it comes to soon. Where those lie follows from the tables of kernels/arrays.h. */
#ifndef QPM_CPU_PREFETCH_TILES_H
#define QPM_CPU_PREFETCH_TILES_H

#include "cpu/prefetch.h"
#include "qpmuscl/drivers/tiles.h"

/* How many items of each kind come before a tile. The compiler drops those that a pass does not ask for. */
QPM_KERNEL qpm_extents qpm_extents_before(const qpm_arrays *arrays, int64_t tile)
{
    const qpm_vertex_arrays *own = &arrays->vertices;
    const int64_t block = tile < arrays->tiles.count ? tile * QPM_BLOCKS_IN_TILE : arrays->fitted_blocks;
    const int64_t vertex_block = own->corner ? (own->first_vertex[tile] + QPM_WIDTH - 1) / QPM_WIDTH : 0;
    return (qpm_extents){.slots = block * QPM_WIDTH,
                         .sides = arrays->first_row[block] * QPM_WIDTH,
                         .list_slots = block * QPM_WIDTH,
                         .list_sides = arrays->first_row[block] * QPM_WIDTH,
                         .face_data = arrays->first_row[block] * QPM_WIDTH,
                         .blocks = block,
                         .tiles = tile,
                         .vertex_blocks = vertex_block,
                         .vertices = vertex_block * QPM_WIDTH,
                         .fans = own->corner ? own->first_fan[vertex_block] * QPM_WIDTH : 0,
                         .corners = own->corner ? own->first_corner[block] * QPM_WIDTH : 0};
}

/* qpm_prefetch_NAME asks for a tile's part of an array that is laid out as NAME. */
#define QPM_PREFETCHER(type, name, extent, times, role, is_wanted)                                                     \
    QPM_KERNEL void qpm_prefetch_##name(const qpm_arrays *arrays, const void *array, int64_t tile)                     \
    {                                                                                                                  \
        const int numbers = (times);                                                                                   \
        const int64_t size = (int64_t)QPM_SIZE_##type * numbers;                                                       \
        const int64_t end = array ? size * qpm_extents_before(arrays, tile + 1).extent : 0;                            \
        for (int64_t at = size * qpm_extents_before(arrays, tile).extent; at < end; at += 64)                          \
            __builtin_prefetch((const char *)array + at);                                                              \
    }
QPM_COMMON_ARRAYS(QPM_PREFETCHER)
QPM_VERTEX_ARRAYS(QPM_PREFETCHER)
QPM_DIFFUSION_ARRAYS(QPM_PREFETCHER)
QPM_PREFETCHER(REAL, vectors, sides, arrays->dim, GIVEN, true)

/* What a tile gathers from far away. */
QPM_KERNEL void qpm_prefetch_far(const qpm_arrays *arrays, qpm_prefetch_list far, void *array, int size, int64_t tile)
{
    qpm_prefetch_listed(far, (int32_t)qpm_extents_before(arrays, tile).blocks,
                        (int32_t)qpm_extents_before(arrays, tile + 1).blocks, 1, array, 0, size);
}

/* What neighbours gather from a tile is asked for well before the rest, and the indices that lead to both before that.
 */
QPM_KERNEL void qpm_prefetch_tiles(const qpm_arrays *arrays, qpm_action action, const qpm_stage *stage, int32_t place)
{
    enum { OWN_AHEAD = 2, GATHERED_AHEAD = 24, INDICES_AHEAD = 48, TILES_IN_CACHE = 768 };
    if (stage->rule.round > 0 && *arrays->tiles.length <= TILES_IN_CACHE) return; /* from the round before */
    if (place + INDICES_AHEAD >= *arrays->tiles.length) return;
    const int64_t next = arrays->tiles.listed[place + OWN_AHEAD];
    const int64_t later = arrays->tiles.listed[place + GATHERED_AHEAD];
    const int64_t last = arrays->tiles.listed[place + INDICES_AHEAD];
    const qpm_vertex_arrays *vertices = &arrays->vertices;
    const qpm_diffusion_arrays *diffusion = &arrays->diffusion;
    __builtin_prefetch(arrays->first_row + last * QPM_BLOCKS_IN_TILE);
    __builtin_prefetch(arrays->tiles.first_near + last);
    __builtin_prefetch(arrays->tiles.reach + next * QPM_BLOCKS_IN_TILE);
    __builtin_prefetch(arrays->tiles.near + arrays->tiles.first_near[next]);
    if (vertices->corner) {
        __builtin_prefetch(vertices->first_corner + last * QPM_BLOCKS_IN_TILE);
        __builtin_prefetch(vertices->first_vertex + last);
        __builtin_prefetch(vertices->first_fan + vertices->first_vertex[later] / QPM_WIDTH);
    }
#define NEXT(part, name) qpm_prefetch_##name(arrays, (part)->name, next)
#define LATER(part, name) qpm_prefetch_##name(arrays, (part)->name, later)
#define VALUES(array, tile) qpm_prefetch_rate(arrays, array, tile)
#define ACROSS qpm_prefetch_neighbour(arrays, diffusion->across, next) /* these two are of one shape of D */
#define VECTORS(name) qpm_prefetch_vectors(arrays, diffusion->name, next)
    switch (action) {
    case QPM_BOUND_VERTICES:
        VALUES(stage->input, later), NEXT(vertices, fan), NEXT(vertices, caution), NEXT(vertices, per_cell);
        NEXT(vertices, range), NEXT(vertices, vouched), NEXT(vertices, mean);
        break;
    case QPM_BOUND_CELLS:
        VALUES(stage->input, next), NEXT(vertices, corner), NEXT(vertices, range), NEXT(vertices, vouched);
        NEXT(vertices, cell_range), NEXT(vertices, cell_levels);
        break;
    case QPM_SPREAD_LEVELS: LATER(vertices, cell_levels), NEXT(vertices, fan), NEXT(vertices, levels); break;
    case QPM_FIND_OUTFLOW:
        VALUES(stage->input, later), NEXT(arrays, face), NEXT(arrays, inverse_volume), NEXT(arrays, trace);
        NEXT(vertices, cell_range), NEXT(vertices, corner), NEXT(vertices, levels), NEXT(arrays, geometry);
        if (arrays->advection.sharpness == QPM_WITH_LEVELS) break;
        NEXT(arrays, neighbour), qpm_prefetch_far(arrays, arrays->far_slots, stage->input, 1, next);
        break;
    case QPM_ADVECT:
        LATER(arrays, trace), NEXT(arrays, face), NEXT(arrays, inverse_volume), NEXT(arrays, twin);
        VALUES(stage->u, next), VALUES(stage->v, next),
            qpm_prefetch_far(arrays, arrays->far_sides, arrays->trace, 1, next);
        break;
    case QPM_FIT_DIFFUSION:
        VALUES(stage->input, later), qpm_prefetch_far(arrays, arrays->far_slots, stage->input, 1, next);
        qpm_prefetch_weight(arrays, diffusion->conductance, next), VECTORS(skew), VECTORS(fit);
        ACROSS, NEXT(diffusion, half_flux), NEXT(diffusion, change);
        NEXT(diffusion, limits), NEXT(arrays, inverse_volume);
        break;
    case QPM_LIMIT_DIFFUSION:
    case QPM_DIFFUSE:
        NEXT(arrays, inverse_volume);
        if (action == QPM_DIFFUSE) NEXT(diffusion, change), VALUES(stage->input, next);
        if (action == QPM_DIFFUSE && stage->rounds > 1)
            NEXT(diffusion, period), NEXT(diffusion, flux_period), NEXT(diffusion, pending);
        if (!diffusion->skew) break;
        LATER(diffusion, half_flux), LATER(diffusion, limits), NEXT(arrays, twin);
        qpm_prefetch_far(arrays, arrays->far_sides, diffusion->half_flux, 1, next);
        if (action == QPM_DIFFUSE) ACROSS, qpm_prefetch_far(arrays, arrays->far_slots, diffusion->limits, 2, next);
        break;
    default: break;
    }
#undef NEXT
#undef LATER
#undef VALUES
#undef ACROSS
#undef VECTORS
}

/* As qpm_item_of, for a pass with this action. Only a plan that outgrows the cache has far slots, and gains by asking.
 */
QPM_KERNEL int32_t qpm_come_to(const qpm_arrays *arrays, qpm_action action, const qpm_pass *pass,
                               const qpm_stage *stage, int32_t place)
{
    if (pass->is_listed && !pass->is_on_lattices && arrays->far_slots.item)
        qpm_prefetch_tiles(arrays, action, stage, place);
    return qpm_item_of(arrays, pass, place);
}

#endif
