/* A pass asks for its own blocks' data well ahead, and so has most neighbours' data in the cache too. The rest lie far
 * from it. Each would stop the pass for as long as a whole block takes, so they are listed, and asked for as well. */
#ifndef QPM_CPU_PREFETCH_LISTS_H
#define QPM_CPU_PREFETCH_LISTS_H

#include "base/arena.h"
#include "qpmuscl/kernels/plan.h"

/* In blocks: how far ahead each pass asks for what it gathers from, and how long the cache keeps that. */
enum { QPM_VALUES_AHEAD = 128, QPM_TRACES_AHEAD = 32, QPM_KEPT_BEHIND = 64 };

/* Fills the plan's far_slots and far_sides, unless it fits the cache. A lack of memory shows in the arena. */
void qpm_make_prefetch_lists(qpm_plan *plan, qpm_arena *arena);

#endif
