/* The other processes of a run. Only the thread that called into the library calls on them. NULL stands for one
 * process. */
#ifndef QPMUSCL_COMM_H
#define QPMUSCL_COMM_H

#include "clock.h"

#include <stddef.h>

typedef struct {
    void *context;
    const int32_t *send_cells, *receive_cells; /* of this process's part of the mesh */
    int32_t send_count, receive_count;

    /* Starts to exchange one item of `item_bytes` for each cell of those lists. */
    void (*begin_exchange)(void *context, const void *send, void *receive, size_t item_bytes);
    void (*end_exchange)(void *context);
    void (*max)(void *context, double *values, int count);
    void (*sum)(void *context, double *values, int count);
} qpm_comm;

static inline void qpm_comm_sum(const qpm_comm *comm, double *values, int count)
{
    if (comm) comm->sum(comm->context, values, count);
}

static inline void qpm_comm_max(const qpm_comm *comm, double *values, int count)
{
    if (comm) comm->max(comm->context, values, count);
}

/* Makes a step's faults and rate the same on all processes. */
static inline void qpm_comm_agree(const qpm_comm *comm, qpm_clock *clock)
{
    enum { FLAGS = 2 * QPM_FAULT_BITS };
    double values[FLAGS + 2];
    for (int bit = 0; bit < FLAGS; bit++) values[bit] = (clock->faults >> bit) & 1U;
    values[FLAGS] = clock->measured_rate;
    values[FLAGS + 1] = -clock->idle;
    comm->max(comm->context, values, FLAGS + 2);
    clock->idle = -values[FLAGS + 1];
    for (int bit = 0; bit < FLAGS; bit++) clock->faults |= (uint32_t)values[bit] << bit;
    clock->measured_rate = values[FLAGS];
}

#endif
