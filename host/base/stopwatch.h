#ifndef QPM_BASE_STOPWATCH_H
#define QPM_BASE_STOPWATCH_H

#include <time.h>

/* Seconds from an arbitrary start. */
static inline double qpm_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

#endif
