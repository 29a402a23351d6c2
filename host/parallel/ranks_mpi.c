/* The processes of a build with MPI. Its handler ends the run on any error of MPI's own, so those calls are not
 * checked. */
#include "base/order.h"
#include "parallel/partition.h"
#include "parallel/ranks.h"

#include <mpi.h>
#include <sched.h>
#include <stdlib.h>

enum { TAG_MESH, TAG_HALO };

struct qpm_links {
    MPI_Comm all;
    qpm_arena arena;
    int *send_start, *receive_start; /* [rank + 1], in the comm's lists */
    int *partners, partner_count;    /* the ranks that share a halo with this one */
    MPI_Request *requests;
    qpm_comm comm;
    int *counts, *firsts; /* [rank], in `cells` */
    int32_t *cells;       /* on the first process: those of each rank in turn */
};

/* The cores that this process may use, but no more than its share of those that the node's processes may use. */
static void share_node(qpm_ranks *ranks)
{
    MPI_Comm node;
    int count = 1;
    MPI_Comm_split_type(ranks->links->all, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
    MPI_Comm_rank(node, &ranks->rank_on_node);
    MPI_Comm_size(node, &count);
    cpu_set_t own;
    cpu_set_t all;
    if (sched_getaffinity(0, sizeof own, &own) != 0) memset(&own, 0, sizeof own);
    MPI_Allreduce(&own, &all, sizeof own, MPI_BYTE, MPI_BOR, node);
    MPI_Comm_free(&node);
    if (count > 1) ranks->cores = (int)qpm_fmax(qpm_fmin(CPU_COUNT(&own), floor((double)CPU_COUNT(&all) / count)), 1);
}

qpm_status qpm_ranks_begin(qpm_ranks *ranks, const void *communicator, qpm_reporter reporter, qpm_error *error)
{
    *ranks = (qpm_ranks){.size = 1, .has_mpi = communicator != NULL, .reporter = reporter};
    int is_initialised = 0;
    if (!communicator) return QPM_OK;
    MPI_Initialized(&is_initialised);
    if (!is_initialised) return qpm_refuse(error, "a run with a communicator needs MPI_Init_thread to be called first");
    ranks->links = calloc(1, sizeof *ranks->links);
    if (!ranks->links) return qpm_out_of_memory(error, "joining the other processes");
    MPI_Comm_dup(*(const MPI_Comm *)communicator,
                 &ranks->links->all); /* so that no message meets one of the caller's */
    MPI_Comm_set_errhandler(ranks->links->all, MPI_ERRORS_ARE_FATAL);
    MPI_Comm_rank(ranks->links->all, &ranks->rank);
    MPI_Comm_size(ranks->links->all, &ranks->size);
    share_node(ranks);
    return QPM_OK;
}

void qpm_ranks_end(qpm_ranks *ranks)
{
    if (!ranks->links) return;
    MPI_Comm_free(&ranks->links->all);
    qpm_arena_free(&ranks->links->arena);
    free(ranks->links);
    ranks->links = NULL;
}

qpm_status qpm_ranks_agree(const qpm_ranks *ranks, qpm_status status, qpm_error *error)
{
    if (ranks->size == 1) return status;
    int first = status == QPM_OK ? ranks->size : ranks->rank;
    MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, ranks->links->all);
    if (first == ranks->size) return status;
    qpm_status agreed = status;
    MPI_Bcast(&agreed, sizeof agreed, MPI_BYTE, first, ranks->links->all);
    MPI_Bcast(error, sizeof *error, MPI_BYTE, first, ranks->links->all);
    return agreed;
}

qpm_status qpm_ranks_in_step(const qpm_ranks *ranks, qpm_status status, const qpm_error *error)
{
    if (ranks->size == 1 || status == QPM_OK || status == QPM_ERR_SOLUTION) return status;
    qpm_warn(&ranks->reporter, "the run ends for an error on rank %d: %s", ranks->rank, error->message);
    MPI_Abort(ranks->links->all, status == QPM_ERR_INPUT ? 2 : 1);
    return status;
}

void qpm_ranks_broadcast(const qpm_ranks *ranks, void *data, size_t bytes)
{
    if (ranks->size > 1) MPI_Bcast(data, (int)bytes, MPI_BYTE, 0, ranks->links->all);
}

/* From the first process to that of `rank`, which both call this. It goes in pieces, as MPI counts in int. */
static void hand_over(const qpm_ranks *ranks, void *data, size_t bytes, int rank)
{
    enum { PIECE = 1 << 30 };
    for (size_t at = 0; at < bytes; at += PIECE) {
        const int size = bytes - at < PIECE ? (int)(bytes - at) : PIECE;
        if (ranks->rank == 0) MPI_Send((char *)data + at, size, MPI_BYTE, rank, TAG_MESH, ranks->links->all);
        else MPI_Recv((char *)data + at, size, MPI_BYTE, 0, TAG_MESH, ranks->links->all, MPI_STATUS_IGNORE);
    }
}

/* ---- The halo exchange and the reductions ---- */

static void begin_exchange(void *context, const void *send, void *receive, size_t item_bytes)
{
    const qpm_ranks *ranks = context;
    for (int k = 0; k < ranks->links->partner_count; k++) {
        const int rank = ranks->links->partners[k];
        const int *in = ranks->links->receive_start + rank;
        const int *out = ranks->links->send_start + rank;
        MPI_Irecv((char *)receive + (size_t)in[0] * item_bytes, (in[1] - in[0]) * (int)item_bytes, MPI_BYTE, rank,
                  TAG_HALO, ranks->links->all, &ranks->links->requests[k]);
        MPI_Isend((const char *)send + (size_t)out[0] * item_bytes, (out[1] - out[0]) * (int)item_bytes, MPI_BYTE, rank,
                  TAG_HALO, ranks->links->all, &ranks->links->requests[ranks->links->partner_count + k]);
    }
}

static void end_exchange(void *context)
{
    const qpm_ranks *ranks = context;
    MPI_Waitall(2 * ranks->links->partner_count, ranks->links->requests, MPI_STATUSES_IGNORE);
}

static void comm_max(void *context, double *values, int count)
{
    const qpm_ranks *ranks = context;
    MPI_Allreduce(MPI_IN_PLACE, values, count, MPI_DOUBLE, MPI_MAX, ranks->links->all);
}

static void comm_sum(void *context, double *values, int count)
{
    const qpm_ranks *ranks = context;
    MPI_Allreduce(MPI_IN_PLACE, values, count, MPI_DOUBLE, MPI_SUM, ranks->links->all);
}

/* ---- Sharing the mesh ---- */

/* Running out of memory in the middle of an exchange cannot be agreed on. */
static void *or_abort(const qpm_ranks *ranks, void *memory)
{
    if (memory) return memory;
    (void)qpm_ranks_in_step(ranks, QPM_ERR_MEMORY, &(qpm_error){"out of memory while sharing the mesh"});
    abort();
}

static void transfer_arrays(const qpm_ranks *ranks, qpm_domain *part, int rank)
{
    qpm_buffer buffers[QPM_DOMAIN_BUFFERS];
    qpm_domain_buffers(part, buffers);
    for (int k = 0; k < QPM_DOMAIN_BUFFERS; k++)
        if (buffers[k].filled) hand_over(ranks, qpm_buffer_data(&buffers[k]), buffers[k].bytes, rank);
}

static qpm_domain deal_parts(const qpm_ranks *ranks, const qpm_binding *whole, qpm_cutter *cutter)
{
    qpm_domain part = {0};
    if (ranks->rank > 0) {
        qpm_domain model = {.mesh = or_abort(ranks, malloc(qpm_size_of_mesh()))};
        hand_over(ranks, model.mesh, qpm_size_of_mesh(), ranks->rank);
        hand_over(ranks, &model.binding, sizeof model.binding, ranks->rank);
        if (!qpm_domain_like(&model, &part)) (void)or_abort(ranks, NULL);
        free(model.mesh);
        transfer_arrays(ranks, &part, ranks->rank);
        return part;
    }
    for (int rank = ranks->size - 1;; rank--) {
        if (!qpm_domain_cut(whole, cutter, rank, &part)) (void)or_abort(ranks, NULL);
        if (rank == 0) return part;
        hand_over(ranks, part.mesh, qpm_size_of_mesh(), rank);
        hand_over(ranks, &part.binding, sizeof part.binding, rank);
        transfer_arrays(ranks, &part, rank);
        qpm_domain_free(&part);
    }
}

/* Each process tells the owners which of their cells are in its halo. */
static void connect_parts(qpm_ranks *ranks, const qpm_mesh *mesh, qpm_arena *scratch)
{
    struct qpm_links *links = ranks->links;
    const qpm_face_lists *part = qpm_lists(mesh);
    int *wanted_count = or_abort(ranks, QPM_NEW(scratch, int, ranks->size));
    int *asked_count = or_abort(ranks, QPM_NEW(scratch, int, ranks->size));
    links->send_start = or_abort(ranks, QPM_NEW(&links->arena, int, ranks->size + 1));
    links->receive_start = or_abort(ranks, QPM_NEW(&links->arena, int, ranks->size + 1));
    links->partners = or_abort(ranks, QPM_NEW(&links->arena, int, ranks->size));
    links->requests = or_abort(ranks, QPM_NEW(&links->arena, MPI_Request, 2 * (int64_t)ranks->size));

    links->comm = (qpm_comm){.context = ranks,
                             .receive_count = part->cell_count - part->owned_count,
                             .begin_exchange = begin_exchange,
                             .end_exchange = end_exchange,
                             .max = comm_max,
                             .sum = comm_sum};
    qpm_keyed *halo = or_abort(ranks, QPM_NEW(scratch, qpm_keyed, links->comm.receive_count));
    int32_t *wanted = or_abort(ranks, QPM_NEW(scratch, int32_t, links->comm.receive_count));
    int32_t *receive_cells = or_abort(ranks, QPM_NEW(&links->arena, int32_t, links->comm.receive_count));
    for (int32_t c = part->owned_count; c < part->cell_count; c++)
        halo[c - part->owned_count] = (qpm_keyed){(uint64_t)part->owner[c], c};
    if (!qpm_sort_keyed(halo, links->comm.receive_count)) (void)or_abort(ranks, NULL);
    for (int32_t k = 0; k < links->comm.receive_count; k++) {
        receive_cells[k] = (int32_t)halo[k].item;
        wanted[k] = part->cell_id[halo[k].item];
        wanted_count[halo[k].key]++;
    }
    MPI_Alltoall(wanted_count, 1, MPI_INT, asked_count, 1, MPI_INT, links->all);
    for (int rank = 0; rank < ranks->size; rank++) {
        links->receive_start[rank + 1] = links->receive_start[rank] + wanted_count[rank];
        links->send_start[rank + 1] = links->send_start[rank] + asked_count[rank];
        if (wanted_count[rank] || asked_count[rank]) links->partners[links->partner_count++] = rank;
    }
    links->comm.send_count = links->send_start[ranks->size];
    int32_t *send_cells = or_abort(ranks, QPM_NEW(&links->arena, int32_t, links->comm.send_count));
    MPI_Alltoallv(wanted, wanted_count, links->receive_start, MPI_INT32_T, send_cells, asked_count, links->send_start,
                  MPI_INT32_T, links->all);
    for (int32_t k = 0; k < links->comm.send_count; k++) send_cells[k] = qpm_own_cell(mesh, send_cells[k]);
    links->comm.send_cells = send_cells;
    links->comm.receive_cells = receive_cells;
}

/* The first process learns which cells each has, for gathering and scattering. */
static void list_cells(const qpm_ranks *ranks, const qpm_mesh *mesh)
{
    const qpm_face_lists *part = qpm_lists(mesh);
    struct qpm_links *links = ranks->links;
    links->counts = or_abort(ranks, QPM_NEW(&links->arena, int, ranks->size));
    links->firsts = or_abort(ranks, QPM_NEW(&links->arena, int, ranks->size));
    links->cells =
        or_abort(ranks, QPM_NEW(&links->arena, int32_t, ranks->rank == 0 ? qpm_facts(mesh)->whole_cell_count : 0));
    MPI_Gather(&part->owned_count, 1, MPI_INT, links->counts, 1, MPI_INT, 0, links->all);
    for (int rank = 1; rank < ranks->size; rank++)
        links->firsts[rank] = links->firsts[rank - 1] + links->counts[rank - 1];
    MPI_Gatherv(part->cell_id, part->owned_count, MPI_INT32_T, links->cells, links->counts, links->firsts, MPI_INT32_T,
                0, links->all);
}

qpm_status qpm_ranks_share_domain(qpm_ranks *ranks, qpm_domain *domain, qpm_error *error)
{
    if (ranks->size == 1) return QPM_OK;
    qpm_cutter cutter = {0};
    const qpm_status status = qpm_ranks_agree(
        ranks, ranks->rank == 0 ? qpm_partition(domain->mesh, ranks->size, &cutter, error) : QPM_OK, error);
    if (status == QPM_OK) {
        qpm_domain_shrink(domain, deal_parts(ranks, &domain->binding, &cutter));
        connect_parts(ranks, domain->mesh, &cutter.arena);
        list_cells(ranks, domain->mesh);
        ranks->comm = &ranks->links->comm;
    }
    qpm_arena_free(&cutter.arena);
    return status;
}

/* ---- Whole fields ---- */

static void move_field(const qpm_ranks *ranks, const qpm_mesh *mesh, int fields, bool gathering, const double *from,
                       double *to)
{
    const size_t bytes = (size_t)fields * sizeof *from;
    if (ranks->size == 1) {
        memcpy(to, from, (size_t)qpm_facts(mesh)->owned_count * bytes);
        return;
    }
    const struct qpm_links *links = ranks->links;
    const int64_t count = ranks->rank == 0 ? qpm_facts(mesh)->whole_cell_count : 0;
    qpm_arena scratch = {0};
    double *by_rank = or_abort(ranks, QPM_NEW(&scratch, double, count *fields));
    MPI_Datatype cell;
    MPI_Type_contiguous(fields, MPI_DOUBLE, &cell);
    MPI_Type_commit(&cell);
    if (gathering) {
        MPI_Gatherv(from, qpm_facts(mesh)->owned_count, cell, by_rank, links->counts, links->firsts, cell, 0,
                    links->all);
        for (int64_t k = 0; k < count; k++) memcpy(to + (int64_t)links->cells[k] * fields, by_rank + k * fields, bytes);
    } else {
        for (int64_t k = 0; k < count; k++)
            memcpy(by_rank + k * fields, from + (int64_t)links->cells[k] * fields, bytes);
        MPI_Scatterv(by_rank, links->counts, links->firsts, cell, to, qpm_facts(mesh)->owned_count, cell, 0,
                     links->all);
    }
    MPI_Type_free(&cell);
    qpm_arena_free(&scratch);
}

void qpm_ranks_gather(const qpm_ranks *ranks, const qpm_mesh *mesh, int fields, const double *own, double *whole)
{
    move_field(ranks, mesh, fields, true, own, whole);
}

void qpm_ranks_scatter(const qpm_ranks *ranks, const qpm_mesh *mesh, int fields, const double *whole, double *own)
{
    move_field(ranks, mesh, fields, false, whole, own);
}

qpm_status qpm_ranks_concatenate(const qpm_ranks *ranks, qpm_arena *arena, double **values, int64_t *count,
                                 qpm_error *error)
{
    if (ranks->size == 1) return QPM_OK;
    int64_t total = 0;
    MPI_Allreduce(count, &total, 1, MPI_INT64_T, MPI_SUM, ranks->links->all);
    int *counts = QPM_NEW(arena, int, 2 * (int64_t)ranks->size);
    double *all = QPM_NEW(arena, double, ranks->rank == 0 ? total : 0);
    const bool fits = counts && all && total <= INT32_MAX;
    QPM_TRY(qpm_ranks_agree(ranks, fits ? QPM_OK : qpm_out_of_memory(error, "gathering results"), error));
    const int own = (int)*count;
    int *firsts = counts + ranks->size;
    MPI_Gather(&own, 1, MPI_INT, counts, 1, MPI_INT, 0, ranks->links->all);
    for (int rank = 1; fits && rank < ranks->size; rank++) firsts[rank] = firsts[rank - 1] + counts[rank - 1];
    MPI_Gatherv(*values, own, MPI_DOUBLE, all, counts, firsts, MPI_DOUBLE, 0, ranks->links->all);
    *values = all;
    *count = ranks->rank == 0 ? total : 0;
    return QPM_OK;
}
