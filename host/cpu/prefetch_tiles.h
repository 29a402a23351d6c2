/* The passes of vertex bounds and of diffusion ask for the data of the tiles that they come to soon. A list of tiles
 * jumps every few entries, and diffusion walks a dozen arrays, so the processor does not follow either by itself. */
#ifndef QPM_CPU_PREFETCH_TILES_H
#define QPM_CPU_PREFETCH_TILES_H

#include "qpmuscl/kernels/plan.h"

void qpm_prefetch_listed_tiles(const qpm_arrays *arrays, const qpm_pass *pass, const qpm_stage *stage, int32_t place);
void qpm_prefetch_diffusion(const qpm_arrays *arrays, const qpm_pass *pass, const qpm_stage *stage, int32_t tile);

/* A block's width is a power of 2. */
QPM_KERNEL int32_t qpm_blocks_in_tile(const qpm_arrays *arrays)
{
    return QPM_TILE >> __builtin_ctz((unsigned)arrays->width);
}

/* As qpm_item_of, for a pass with this action. Only a plan that outgrows the cache has far slots, and gains by asking.
 */
QPM_KERNEL int32_t qpm_come_to(const qpm_arrays *arrays, qpm_action action, const qpm_pass *pass,
                               const qpm_stage *stage, int32_t place)
{
    const int32_t blocks_in_tile = qpm_blocks_in_tile(arrays);
    const bool diffuses = action == QPM_FIT_DIFFUSION || action == QPM_LIMIT_DIFFUSION || action == QPM_DIFFUSE;
    if (!diffuses && pass->list && arrays->far_slots.item) qpm_prefetch_listed_tiles(arrays, pass, stage, place);
    if (diffuses && arrays->far_slots.item && (place & (blocks_in_tile - 1)) == 0 && stage->substep > 0)
        qpm_prefetch_diffusion(arrays, pass, stage, place / blocks_in_tile);
    return qpm_item_of(arrays, pass, place);
}

#endif
