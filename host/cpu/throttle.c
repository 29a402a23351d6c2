#include "cpu/throttle.h"

#include "base/numeric.h"

#include <time.h>

#define SHORTEST_PAUSE 0.04
#define LONGEST_PAUSE 2.0

qpm_throttle qpm_open_throttle(int threads) { return (qpm_throttle){threads, threads, 0, 0, SHORTEST_PAUSE}; }

double qpm_thread_seconds(void)
{
    struct timespec now = {0};
    (void)clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

void qpm_review_throttle(qpm_throttle *throttle, double now, double seconds, double busy)
{
    const double cores = busy / seconds;
    if (throttle->threads > 1 && cores < 0.8 * throttle->threads) {
        if (++throttle->poor_shifts < 2) return;
        throttle->threads = (int)qpm_fmax(qpm_fmin(cores + 0.25, throttle->threads - 1), 1);
        throttle->poor_shifts = 0;
        throttle->retry_at = now + throttle->pause;
        throttle->pause = qpm_fmin(2 * throttle->pause, LONGEST_PAUSE);
    } else if (throttle->threads < throttle->most && now >= throttle->retry_at) {
        throttle->threads = throttle->most;
        throttle->poor_shifts = 1; /* on trial */
    } else {
        throttle->poor_shifts = 0;
        if (throttle->threads == throttle->most) throttle->pause = qpm_fmax(0.8 * throttle->pause, SHORTEST_PAUSE);
    }
}
