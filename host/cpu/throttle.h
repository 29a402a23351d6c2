/* How many threads to use on a machine that others use too. Threads meet at barriers thousands of times a second, so
 * one that has to wait for a core holds up all the rest: fewer are then far faster. No result depends on their number.
 */
#ifndef QPM_CPU_THROTTLE_H
#define QPM_CPU_THROTTLE_H

typedef struct {
    int most, threads;
    int poor_shifts;        /* in a row */
    double retry_at, pause; /* when to try all threads again, and how long to wait after the next failure */
} qpm_throttle;

/* Seconds of work after which the throttle is reviewed. */
#define QPM_SHIFT 0.008

qpm_throttle qpm_open_throttle(int threads);

/* The CPU time of the calling thread. */
double qpm_thread_seconds(void);

/* After a shift that ended at `now` and took `seconds`, in which the threads together ran for `busy` seconds. */
void qpm_review_throttle(qpm_throttle *throttle, double now, double seconds, double busy);

#endif
