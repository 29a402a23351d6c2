/* A pass asks for its own blocks' data well ahead, and so has most neighbours' data in the cache too. The rest are its
 * strays. Each would stop the pass for as long as a whole block takes, so they are listed, and asked for as well. */
#ifndef QPM_CPU_STRAYS_H
#define QPM_CPU_STRAYS_H

#include "base/arena.h"
#include "qpmuscl/kernels/plan.h"

/* In blocks: how far ahead each pass asks for what it gathers from, and how long the cache keeps that. */
enum { QPM_VALUES_AHEAD = 128, QPM_TRACES_AHEAD = 32, QPM_KEPT_BEHIND = 64 };

/* Fills the plan's stray_slots and stray_sides, unless it fits the cache. A lack of memory shows in the arena. */
void qpm_list_strays(qpm_plan *plan, qpm_arena *arena);

#endif
