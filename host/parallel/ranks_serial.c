/* The processes of a build without MPI. */
#include "parallel/ranks.h"
#include "qpmuscl/run.h"

static qpm_status refuse_without_mpi(qpm_error *error)
{
    return qpm_refuse(error, "this build has no MPI; install Open MPI and METIS, and build it again");
}

qpm_status qpm_mesh_try_cut(const qpm_mesh *mesh, int32_t parts, qpm_cut_report *report, qpm_error *error)
{
    (void)mesh, (void)parts, (void)report;
    return refuse_without_mpi(error);
}

qpm_status qpm_ranks_begin(qpm_ranks *ranks, const void *communicator, qpm_reporter reporter, qpm_error *error)
{
    *ranks = (qpm_ranks){.size = 1, .reporter = reporter};
    return communicator ? refuse_without_mpi(error) : QPM_OK;
}

void qpm_ranks_end(qpm_ranks *ranks) { (void)ranks; }
void qpm_ranks_broadcast(const qpm_ranks *ranks, void *data, size_t bytes) { (void)ranks, (void)data, (void)bytes; }
qpm_status qpm_ranks_agree(const qpm_ranks *ranks, qpm_status status, qpm_error *error)
{
    return (void)ranks, (void)error, status;
}
qpm_status qpm_ranks_in_step(const qpm_ranks *ranks, qpm_status status, const qpm_error *error)
{
    return (void)ranks, (void)error, status;
}
qpm_status qpm_ranks_share_domain(qpm_ranks *ranks, qpm_domain *domain, qpm_error *error)
{
    return (void)ranks, (void)domain, (void)error, QPM_OK;
}

void qpm_ranks_gather(const qpm_ranks *ranks, const qpm_mesh *mesh, int fields, const double *own, double *whole)
{
    (void)ranks;
    memcpy(whole, own, (size_t)qpm_facts(mesh)->owned_count * (size_t)fields * sizeof *own);
}

void qpm_ranks_scatter(const qpm_ranks *ranks, const qpm_mesh *mesh, int fields, const double *whole, double *own)
{
    (void)ranks;
    memcpy(own, whole, (size_t)qpm_facts(mesh)->owned_count * (size_t)fields * sizeof *own);
}

/* NOLINTNEXTLINE(readability-non-const-parameter): with MPI, it is written */
qpm_status qpm_ranks_concatenate(const qpm_ranks *ranks, qpm_arena *arena, double **values, int64_t *count,
                                 qpm_error *error)
{
    (void)ranks, (void)arena, (void)values, (void)count, (void)error;
    return QPM_OK;
}
