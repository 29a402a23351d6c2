/* A list of tiles jumps every few entries, so the processor finds no stream to follow by itself. A pass over one asks
 * for the data of the tiles that it comes to soon. */
#ifndef QPM_CPU_PREFETCH_TILES_H
#define QPM_CPU_PREFETCH_TILES_H

#include "qpmuscl/kernels/plan.h"

void qpm_prefetch_tiles(const qpm_arrays *arrays, const qpm_pass *pass, const qpm_stage *stage, int32_t place);

/* As qpm_item_of. Only a plan that outgrows the cache has far slots, and gains by asking. */
QPM_KERNEL int32_t qpm_come_to(const qpm_arrays *arrays, const qpm_pass *pass, const qpm_stage *stage, int32_t place)
{
    if (pass->list && arrays->far_slots.item) qpm_prefetch_tiles(arrays, pass, stage, place);
    return qpm_item_of(arrays, pass, place);
}

#endif
