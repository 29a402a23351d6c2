/* The threads of a set-up, and where it tells of its progress.  All zeros mean one silent thread too. */
#ifndef QPM_BASE_WORKERS_H
#define QPM_BASE_WORKERS_H

#include "base/error.h"

typedef struct {
    int threads;
    qpm_reporter reporter;
} qpm_workers;

#define QPM_ALONE ((qpm_workers){1, {NULL, NULL}})

/* How many threads pay for so many items. On a busy machine, each parallel loop can cost 10 ms in which OpenMP's
 * threads spin, so a loop must have about that much work. */
static inline int qpm_threads_for(int threads, int64_t count) { return threads > 1 && count > 100000 ? threads : 1; }

/* Names the next task of a set-up that is long enough for a user to wonder. */
static inline void qpm_announce(const qpm_reporter *reporter, int64_t cells, const char *task)
{
    if (cells >= 3000000) qpm_report(reporter, QPM_PROGRESS, "set-up: %s", task);
}

#endif
