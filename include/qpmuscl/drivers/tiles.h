/* Advection and diffusion run over a list of the tiles that are awake. A cell that has a slope, or that changes, wakes
 * the tiles near it, and a pass QPM_SELECT renews the list. A tile falls asleep once a whole step has gone through it
 * without that. Both states, and all that it has stored, then stay true for any dt and any flows.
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

/* The block's reach if that holds for any of its cells, or else 0. On a GPU, all threads of the warp must call this. */
QPM_KERNEL uint32_t qpm_reach_if(const qpm_tiles *tiles, int64_t block, bool holds)
{
#ifdef __CUDA_ARCH__
    holds = __any_sync(0xFFFFFFFFU, holds);
#endif
    return holds ? tiles->reach[block] : 0;
}

/* Wakes the tiles that some of its blocks reach, and so the tile itself too. */
QPM_KERNEL void qpm_wake_near(const qpm_tiles *tiles, const qpm_clock *clock, int64_t tile, uint32_t reach, int lane)
{
    if (!reach) return;
    const uint32_t now = (uint32_t)clock->steps;
    const int32_t *near = tiles->near + tiles->first_near[tile];
    const int32_t count = tiles->first_near[tile + 1] - tiles->first_near[tile];
    for (int32_t k = lane; k < count; k += QPM_ROW) {
        uint32_t *woken = tiles->woken + near[(reach >> (k % 32)) & 1U ? k : 0]; /* the first is the tile itself */
#ifdef __CUDA_ARCH__
        atomicExch(woken, now);
#else
        __atomic_store_n(woken, now, __ATOMIC_RELAXED);
#endif
    }
}

#endif
