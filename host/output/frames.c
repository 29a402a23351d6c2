#include "output/frames.h"

#include "base/escape.h"
#include "output/grid.h"
#include "output/vtkhdf.h"

#include <stdlib.h>
#include <time.h>

static bool writes_hdf(const qpm_frame_writer *writer)
{
    return writer->session->description->wanted.format == QPM_VTKHDF;
}

/* From the solver's snapshot, which is free again afterwards. */
static qpm_status take_values(qpm_frame_writer *writer, qpm_error *error)
{
    const qpm_solver *solver = writer->session->solver;
    const int fields = solver->problem.fields;
    const int64_t count = (int64_t)qpm_facts(solver->mesh)->owned_count * fields;
    double *conserved = writer->conserved = QPM_NEW(&writer->state_arena, double, count);
    if (!conserved) return qpm_out_of_memory(error, "writing a frame");
    QPM_TRY(solver->config.backend->fetch(solver->state, conserved, error));
    atomic_store(&writer->has_copy, true);
    for (int64_t k = fields; writer->trial && writer->trial->is_flat && k < count; k++)
        conserved[k] = conserved[k - fields];
    return qpm_fill_frame_fields(writer->session, conserved, writer->exact, &writer->arena, &writer->fields, error);
}

/* A frame of VTKHDF is one file, so the first process gets all values. Only the calling thread may communicate. */
static qpm_status gather_values(qpm_frame_writer *writer, qpm_error *error)
{
    const qpm_ranks *ranks = &writer->session->ranks;
    const qpm_mesh *mesh = writer->session->solver->mesh;
    QPM_TRY(qpm_ranks_agree(ranks, take_values(writer, error), error));
    for (viz_field *own = writer->fields.at; own < writer->fields.at + writer->fields.count; own++) {
        double *whole = QPM_NEW(&writer->arena, double,
                                ranks->rank ? 0 : qpm_facts(mesh)->whole_cell_count * own->array.components);
        QPM_TRY(qpm_ranks_agree(ranks, whole ? QPM_OK : qpm_out_of_memory(error, "writing a frame"), error));
        qpm_ranks_gather(ranks, mesh, own->array.components, own->array.values, whole);
        qpm_release(&writer->arena, own->array.values);
        own->array.values = whole;
    }
    return QPM_OK;
}

static qpm_status deliver(const qpm_frame_writer *writer, const void *bytes, size_t size, qpm_error *error)
{
    if (writer->trial) writer->trial->bytes += (double)size;
    return writer->trial ? QPM_OK : qpm_write_whole(writer->path.text, bytes, size, error);
}

static qpm_status write_hdf(qpm_frame_writer *writer, viz_fields fields, viz_fields notes, qpm_error *error)
{
    const qpm_mesh *mesh = writer->session->solver->mesh;
    const qpm_path mesh_path = qpm_folder_path(writer->folder, HDF_MESH_SUFFIX);
    qpm_hdf_image *shared = &writer->session->hdf_mesh;
    if (!writer->has_hdf_mesh && !shared->bytes) QPM_TRY(qpm_encode_hdf_mesh(mesh, shared, error));
    if (writer->trial) {
        writer->trial->shared_bytes = (double)shared->size;
    } else if (!writer->has_hdf_mesh) {
        QPM_TRY(qpm_write_whole(mesh_path.text, shared->bytes, shared->size, error));
        free(shared->bytes);
        *shared = (qpm_hdf_image){0};
        writer->has_hdf_mesh = true;
    }
    qpm_hdf_image image;
    qpm_status status = qpm_encode_hdf_frame(strrchr(mesh_path.text, '/') + 1, qpm_facts(mesh)->whole_cell_count,
                                             fields, notes, &image, error);
    if (status == QPM_OK) status = deliver(writer, image.bytes, image.size, error);
    free(image.bytes);
    return status;
}

static qpm_status write_file(qpm_frame_writer *writer, qpm_error *error)
{
    if (!atomic_load(&writer->has_copy)) QPM_TRY(take_values(writer, error));
    const viz_fields fields = {writer->fields.at, writer->fields.count};
    const viz_fields notes = {&(viz_field){{"TimeValue", 1, &writer->time, NULL}, VIZ_DOUBLE}, 1};
    if (writes_hdf(writer)) return writer->session->ranks.rank ? QPM_OK : write_hdf(writer, fields, notes, error);
    if (!writer->grid) QPM_TRY(qpm_add_mesh_to_grid(writer->session->solver->mesh, &writer->grid, error));
    qpm_bytes file;
    QPM_TRY(viz_encode_grid(writer->grid, fields, notes, &file, error));
    return deliver(writer, file.data, file.size, error);
}

static void *work(void *context)
{
    qpm_frame_writer *writer = context;
    writer->status = write_file(writer, &writer->error);
    qpm_arena_free(&writer->arena);
    atomic_store(&writer->is_done, true);
    return NULL;
}

/* Of the file that a process writes. */
static qpm_suffix suffix_of(const qpm_frame_writer *writer, int rank)
{
    return qpm_frame_suffix(writer->journal->frames.rows, writes_hdf(writer)                   ? HDF_FRAME
                                                          : qpm_writes_pieces(writer->session) ? rank
                                                                                               : WHOLE_FRAME);
}

static qpm_status claim_files(const qpm_frame_writer *writer, qpm_error *error)
{
    const qpm_ranks *ranks = &writer->session->ranks;
    if (ranks->rank > 0 || writer->trial) return QPM_OK;
    if (writes_hdf(writer)) QPM_TRY(qpm_folder_claim(writer->folder, HDF_MESH_SUFFIX, error));
    for (int rank = 0; rank < (qpm_writes_pieces(writer->session) ? ranks->size : 1); rank++)
        QPM_TRY(qpm_folder_claim(writer->folder, suffix_of(writer, rank).text, error));
    return QPM_OK;
}

qpm_status qpm_frame_start(qpm_frame_writer *writer, qpm_error *error)
{
    const qpm_ranks *ranks = &writer->session->ranks;
    const qpm_results_wanted *wanted = &writer->session->description->wanted;
    qpm_solver *solver = writer->session->solver;
    qpm_list_frame_fields(writer->session, &writer->fields);
    if (wanted->shows_exact || wanted->shows_error)
        QPM_TRY(qpm_ranks_in_step(ranks, qpm_exact_means(solver, &writer->arena, &writer->exact, error), error));
    qpm_status status = claim_files(writer, error);
    if (status == QPM_OK) status = solver->config.backend->snapshot(solver->state, solver->clock.current, error);
    QPM_TRY(qpm_ranks_agree(ranks, status, error));
    atomic_store(&writer->has_copy, false);
    if (writes_hdf(writer) && ranks->has_mpi) QPM_TRY(gather_values(writer, error));
    writer->time = solver->clock.time;
    writer->path = qpm_folder_path(writer->folder, suffix_of(writer, ranks->rank).text);
    writer->is_busy = true;
    atomic_store(&writer->is_done, false);
    writer->has_thread = pthread_create(&writer->thread, NULL, work, writer) == 0;
    if (!writer->has_thread) (void)work(writer);
    return QPM_OK;
}

void qpm_frame_await_copy(const qpm_frame_writer *writer)
{
    while (!atomic_load(&writer->has_copy) && !atomic_load(&writer->is_done))
        (void)nanosleep(&(struct timespec){.tv_nsec = 1000000}, NULL);
}

static qpm_status write_parallel_frame(const qpm_frame_writer *writer, int64_t frame, qpm_error *error)
{
    const viz_field *fields = writer->fields.at;
    qpm_draft text;
    QPM_TRY(qpm_draft_begin(&text, error));
    fprintf(text.stream,
            "<?xml version=\"1.0\"?>\n<VTKFile type=\"PUnstructuredGrid\" version=\"1.0\">\n"
            "  <PUnstructuredGrid GhostLevel=\"0\">\n"
            "    <PPoints><PDataArray type=\"Float64\" NumberOfComponents=\"3\"/></PPoints>\n"
            "    <PCellData Scalars=\"%s\">\n",
            writer->session->solver->problem.equation->variables[0].primitive);
    for (int k = 0; k < writer->fields.count; k++)
        fprintf(text.stream, "      <PDataArray type=\"%s\" Name=\"%s\" NumberOfComponents=\"%d\"/>\n",
                viz_type_name(fields[k].type), fields[k].array.name, fields[k].array.components);
    fputs("    </PCellData>\n", text.stream);
    for (int piece = 0; piece < writer->session->ranks.size; piece++) {
        fputs("    <Piece Source=\"", text.stream);
        qpm_print_xml(text.stream, writer->folder->name);
        fprintf(text.stream, "%s\"/>\n", qpm_frame_suffix(frame, piece).text);
    }
    fputs("  </PUnstructuredGrid>\n</VTKFile>\n", text.stream);
    return qpm_draft_save_in(&text, writer->folder, qpm_frame_suffix(frame, PARALLEL_FRAME).text, error);
}

static qpm_status record(qpm_frame_writer *writer, qpm_error *error)
{
    qpm_journal *journal = writer->journal;
    if (qpm_writes_pieces(writer->session) && writer->session->ranks.rank == 0)
        QPM_TRY(write_parallel_frame(writer, journal->frames.rows, error));
    double *row = qpm_journal_add_row(journal, &journal->frames);
    if (!row) return qpm_out_of_memory(error, "writing a frame");
    row[FRAME_TIME] = writer->time;
    row[FRAME_PIECES] = writes_hdf(writer) ? -1 : writer->session->ranks.has_mpi ? writer->session->ranks.size : 0;
    return QPM_OK;
}

qpm_status qpm_frame_finish(qpm_frame_writer *writer, qpm_error *error)
{
    if (!writer->is_busy) return QPM_OK;
    if (writer->has_thread) pthread_join(writer->thread, NULL);
    writer->is_busy = false;
    if (writer->status != QPM_OK) *error = writer->error;
    QPM_TRY(qpm_ranks_agree(&writer->session->ranks, writer->status, error));
    return writer->trial ? QPM_OK : qpm_ranks_agree(&writer->session->ranks, record(writer, error), error);
}

qpm_status qpm_frame_try(qpm_frame_writer *writer, qpm_frame_trial *trial, qpm_error *error)
{
    writer->trial = trial;
    qpm_status status = qpm_frame_start(writer, error);
    if (status == QPM_OK) status = qpm_frame_finish(writer, error);
    writer->trial = NULL;
    qpm_arena_free(&writer->state_arena);
    qpm_comm_sum(writer->session->ranks.comm, &trial->bytes, 1);
    return status;
}

void qpm_frame_writer_close(qpm_frame_writer *writer)
{
    viz_free_grid(writer->grid);
    writer->grid = NULL;
    qpm_arena_free(&writer->state_arena);
    qpm_arena_free(&writer->arena);
}
