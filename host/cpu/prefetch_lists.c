#include "cpu/prefetch_lists.h"

/* What a pass gathers: for each side of its blocks, an item of an array that is indexed by slots or by sides. */
typedef struct {
    const int32_t *index;
    bool is_by_sides;
    int32_t blocks, ahead;
} gathering;

static int64_t first_item(const qpm_arrays *arrays, gathering pass, int32_t block)
{
    const int32_t within = block < 0 ? 0 : block > pass.blocks ? pass.blocks : block;
    return (int64_t)(pass.is_by_sides ? arrays->first_row[within] : within) * arrays->width;
}

/* One item stands for its whole cache line, for as long as that is kept. */
static qpm_prefetch_list list_far_items(const qpm_plan *plan, gathering pass, qpm_arena *arena)
{
    const qpm_arrays *arrays = &plan->arrays;
    const int32_t per_line = 64 / (int32_t)qpm_real_size(plan);
    int32_t *kept_until =
        QPM_NEW(arena, int32_t, (pass.is_by_sides ? arrays->count.sides : arrays->count.slots) / per_line);
    int32_t *start = QPM_NEW(arena, int32_t, pass.blocks + 1);
    int32_t *items = NULL;
    int32_t count = 0;
    for (int32_t block = 0; kept_until && start && block < pass.blocks; block++) {
        const int64_t first_near = first_item(arrays, pass, block - QPM_KEPT_BEHIND);
        const int64_t end_near = first_item(arrays, pass, block + pass.ahead);
        const int32_t first_side = arrays->first_row[block] * arrays->width;
        const int32_t end_side = arrays->first_row[block + 1] * arrays->width;
        if (!QPM_RESERVE(arena, items, count + (end_side - first_side))) break;
        for (int32_t side = first_side; side < end_side; side++) {
            const int32_t item = pass.index[side];
            if (item >= first_near && item < end_near) continue;
            if (kept_until[item / per_line] <= block) items[count++] = item;
            kept_until[item / per_line] = block + QPM_KEPT_BEHIND;
        }
        start[block + 1] = count;
    }
    qpm_release(arena, kept_until);
    return (qpm_prefetch_list){start, items};
}

void qpm_make_prefetch_lists(qpm_plan *plan, qpm_arena *arena)
{
    enum { TRACES_IN_CACHE = 150000 }; /* with fewer, asking costs more than it gains */
    qpm_arrays *arrays = &plan->arrays;
    arrays->lattices.outgrows_cache = arrays->count.sides * arrays->fields > TRACES_IN_CACHE;
    if (arrays->count.list_sides * arrays->fields <= TRACES_IN_CACHE) return;
    arrays->far_slots =
        list_far_items(plan, (gathering){arrays->neighbour, false, arrays->fitted_blocks, QPM_VALUES_AHEAD}, arena);
    arrays->far_sides =
        list_far_items(plan, (gathering){arrays->twin, true, arrays->fitted_blocks, QPM_TRACES_AHEAD}, arena);
}
