/* A barrier whose waiting threads give way. Those of GCC's OpenMP spin for milliseconds, and on a busy machine they so
 * keep the very thread that they wait for from a core. These never sleep either, so the throttle counts them as busy
 * unless another thread has taken their core. */
#ifndef QPM_CPU_BARRIER_H
#define QPM_CPU_BARRIER_H

#include <sched.h>
#include <stdatomic.h>

/* Start from a zeroed one. */
typedef struct {
    _Alignas(64) atomic_int arrived;
    _Alignas(64) atomic_uint round;
} qpm_barrier;

static inline void qpm_wait_at(qpm_barrier *barrier, int threads)
{
    enum { LOOKS_BEFORE_YIELDING = 4000 }; /* a few microseconds */
    const unsigned round = atomic_load(&barrier->round);
    if (atomic_fetch_add(&barrier->arrived, 1) == threads - 1) {
        atomic_store(&barrier->arrived, 0);
        atomic_store(&barrier->round, round + 1);
    }
    for (int looks = 0; atomic_load(&barrier->round) == round;) {
        if (looks < LOOKS_BEFORE_YIELDING) looks++;
        else (void)sched_yield();
    }
}

#endif
