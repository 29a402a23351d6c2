/* The processes of a run: those of an MPI communicator, or this one alone. All must call each function together. */
#ifndef QPM_PARALLEL_RANKS_H
#define QPM_PARALLEL_RANKS_H

#include "problem/binding.h"
#include "qpmuscl/kernels/comm.h"

typedef struct {
    int rank, size;
    bool has_mpi; /* even with one process */
    int rank_on_node;
    int cores;             /* this process's share of its node's, or 0 if it has the node to itself */
    const qpm_comm *comm;  /* once the domain is shared; NULL for a single process */
    qpm_reporter reporter; /* for last words */
    struct qpm_links *links;
} qpm_ranks;

/* `communicator` is NULL, or points to an MPI_Comm. Call qpm_ranks_end also after a failure. */
qpm_status qpm_ranks_begin(qpm_ranks *ranks, const void *communicator, qpm_reporter reporter, qpm_error *error);
void qpm_ranks_end(qpm_ranks *ranks);

/* If any process has failed, all get the status and the message of the first that has. */
qpm_status qpm_ranks_agree(const qpm_ranks *ranks, qpm_status status, qpm_error *error);

/* For a call that communicates. If it failed on this process alone, the others are waiting for it, so this reports the
 * message and ends them all. */
qpm_status qpm_ranks_in_step(const qpm_ranks *ranks, qpm_status status, const qpm_error *error);

void qpm_ranks_broadcast(const qpm_ranks *ranks, void *data, size_t bytes);

/* Replaces the first process's domain by a part on each. */
qpm_status qpm_ranks_share_domain(qpm_ranks *ranks, qpm_domain *domain, qpm_error *error);

/* Between [own cell][field] on each process and [cell of the whole mesh][field] on the first. */
void qpm_ranks_gather(const qpm_ranks *ranks, const qpm_mesh *mesh, int fields, const double *own, double *whole);
void qpm_ranks_scatter(const qpm_ranks *ranks, const qpm_mesh *mesh, int fields, const double *whole, double *own);

/* Replaces the first process's values by those of all in turn, in memory of its arena. */
qpm_status qpm_ranks_concatenate(const qpm_ranks *ranks, qpm_arena *arena, double **values, int64_t *count,
                                 qpm_error *error);

#endif
