/* Advection, diffusion and a gas with Hancock's stepper work only on the tiles that are awake. A cell that has a slope,
 * or that changes, wakes the tiles near it, and a pass QPM_SELECT renews the list. A tile falls asleep once a whole
 * step has gone through it without that. Both states, and all that it has stored, then stay true for any dt and any
 * flows.
 *
 * The rules for what is flat are those of single cells and faces, so skipping changes no bit. */
#ifndef QPMUSCL_TILES_H
#define QPMUSCL_TILES_H

#include "blocks.h"

#define QPM_BLOCKS_IN_TILE ((int32_t)(QPM_TILE / QPM_WIDTH))

/* Those of a tile's blocks that are among the first `count`. NOLINTBEGIN(bugprone-macro-parentheses) */
#define QPM_EACH_BLOCK(block, tile, count)                                                                             \
    for (int64_t block = (tile)*QPM_BLOCKS_IN_TILE; block < ((tile) + 1) * QPM_BLOCKS_IN_TILE && block < (count);      \
         block++)
/* NOLINTEND(bugprone-macro-parentheses) */

/* CALL(faces), unrolled for triangles, tetrahedra and quadrilaterals. */
#define QPM_FOR_FACES(faces, CALL) ((faces) == 3 ? CALL(3) : (faces) == 4 ? CALL(4) : CALL(faces))

/* In any lane of the warp. On a GPU, all of its threads must call this, and so all that use it. */
QPM_KERNEL bool qpm_holds_anywhere(bool holds)
{
#ifdef __CUDA_ARCH__
    holds = __any_sync(0xFFFFFFFFU, holds);
#endif
    return holds;
}

/* The block's reach if that holds for any of its cells, or else 0. */
QPM_KERNEL uint32_t qpm_reach_if(const qpm_tiles *tiles, int64_t block, bool holds)
{
    return qpm_holds_anywhere(holds) ? tiles->reach[block] : 0;
}

/* For a pass over a range of blocks. Its tile may be woken meanwhile, and then has nothing to change yet. */
QPM_KERNEL bool qpm_sleeps(const qpm_arrays *arrays, const qpm_stage *stage, const qpm_clock *clock, int64_t block)
{
    return arrays->tiles.woken && stage->rule.predicts &&
           !qpm_holds_anywhere(qpm_is_awake(&arrays->tiles, clock, block / QPM_BLOCKS_IN_TILE));
}

QPM_KERNEL void qpm_wake(const qpm_tiles *tiles, const qpm_clock *clock, int32_t tile)
{
#ifdef __CUDA_ARCH__
    atomicExch(tiles->woken + tile, (uint32_t)clock->steps);
#else
    __atomic_store_n(tiles->woken + tile, (uint32_t)clock->steps, __ATOMIC_RELAXED);
#endif
}

/* Wakes the tiles that some of its blocks reach, and so the tile itself too. */
QPM_KERNEL void qpm_wake_near(const qpm_tiles *tiles, const qpm_clock *clock, int64_t tile, uint32_t reach, int lane)
{
    if (!reach) return;
    const int32_t *near = tiles->near + tiles->first_near[tile];
    const int32_t count = tiles->first_near[tile + 1] - tiles->first_near[tile];
    for (int32_t k = lane; k < count; k += QPM_ROW)
        qpm_wake(tiles, clock, near[(reach >> (k % 32)) & 1U ? k : 0]); /* the first is the tile itself */
}

#endif
