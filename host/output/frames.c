#include "output/frames.h"

#include "base/escape.h"
#include "viz.h"

#include <time.h>

enum { MOST_FRAME_FIELDS = QPM_QUANTITY_COUNT + 1 };

/* The arrays of a frame: those of the equation's variables, the further ones that the case asks for, and cell_id under
 * MPI. Returns their number. */
static int frame_fields(const qpm_frame_writer *writer, viz_field fields[MOST_FRAME_FIELDS])
{
    const qpm_solver *solver = writer->session->solver;
    const qpm_equation_table *equation = solver->problem.equation;
    const viz_type type = solver->config.single ? VIZ_FLOAT : VIZ_DOUBLE;
    int count = 0;
    for (int k = 0; equation->variables[k].primitive; k += fields[count++].array.components) {
        const bool is_vector = equation->variables[k].axis;
        fields[count] = (viz_field){
            {is_vector ? equation->vector : equation->variables[k].primitive, is_vector ? 3 : 1, NULL, NULL}, type};
    }
    for (int k = QPM_SPEED; k < QPM_QUANTITY_COUNT; k++)
        if (writer->session->description->wanted.in_frames >> (k - QPM_SPEED) & 1U)
            fields[count++] = (viz_field){{qpm_quantity_name(equation, k), 1, NULL, NULL}, type};
    if (writer->session->ranks.has_mpi) fields[count++] = (viz_field){{"cell_id", 1, NULL, NULL}, VIZ_INTEGER};
    return count;
}

static qpm_status write_piece(qpm_frame_writer *writer, qpm_arena *arena)
{
    const qpm_solver *solver = writer->session->solver;
    const qpm_mesh *mesh = solver->mesh;
    viz_field fields[MOST_FRAME_FIELDS];
    const int count = frame_fields(writer, fields);
    double *conserved = QPM_NEW(arena, double, (int64_t)mesh->owned_count * solver->problem.fields);
    for (int k = 0; k < count; k++)
        fields[k].array.values = QPM_NEW(arena, double, (int64_t)mesh->owned_count *fields[k].array.components);
    if (arena->failed) return qpm_out_of_memory(&writer->error, "writing a frame");
    QPM_TRY(solver->config.backend->collect(solver->state, conserved, &writer->error));
    atomic_store(&writer->has_copy, true);
    for (int32_t c = 0; c < mesh->owned_count; c++) {
        double variables[MOST_FRAME_FIELDS];
        qpm_state_to_variables(&solver->problem, conserved + (int64_t)c * solver->problem.fields, variables);
        int used = solver->problem.variables;
        for (int k = QPM_SPEED; k < QPM_QUANTITY_COUNT; k++)
            if (writer->session->description->wanted.in_frames >> (k - QPM_SPEED) & 1U)
                variables[used++] = qpm_quantity_of(&solver->problem, k, variables);
        variables[used] = qpm_cell_id(mesh, c);
        const double *next = variables;
        for (int k = 0; k < count; k++)
            for (int j = 0; j < fields[k].array.components; j++)
                fields[k].array.values[(int64_t)c * fields[k].array.components + j] = *next++;
    }
    qpm_release(arena, conserved);
    const viz_field stamp = {{"TimeValue", 1, &writer->time, NULL}, VIZ_DOUBLE};
    if (!writer->grid) QPM_TRY(viz_encode_grid(&mesh->cells, &writer->grid, &writer->error));
    return viz_write_grid(writer->grid, (viz_fields){fields, count}, (viz_fields){&stamp, 1},
                          qpm_file_sink(&writer->path), &writer->error);
}

static void *work(void *context)
{
    qpm_frame_writer *writer = context;
    qpm_arena arena = {0};
    writer->status = write_piece(writer, &arena);
    qpm_arena_free(&arena);
    atomic_store(&writer->is_done, true);
    return NULL;
}

static qpm_status claim_pieces(const qpm_frame_writer *writer, int64_t frame, qpm_error *error)
{
    qpm_folder *folder = writer->folder;
    if (writer->session->ranks.rank > 0) return QPM_OK;
    if (!writer->session->ranks.has_mpi)
        return qpm_folder_claim(folder, qpm_frame_suffix(frame, WHOLE_FRAME).text, error);
    for (int piece = 0; piece < writer->session->ranks.size; piece++)
        QPM_TRY(qpm_folder_claim(folder, qpm_frame_suffix(frame, piece).text, error));
    return QPM_OK;
}

qpm_status qpm_frame_start(qpm_frame_writer *writer, qpm_error *error)
{
    qpm_solver *solver = writer->session->solver;
    const int64_t frame = writer->journal->frames.rows;
    qpm_status status = claim_pieces(writer, frame, error);
    if (status == QPM_OK) status = solver->config.backend->snapshot(solver->state, solver->clock.current, error);
    QPM_TRY(qpm_ranks_agree(&writer->session->ranks, status, error));
    writer->time = solver->clock.time;
    writer->path = qpm_folder_path(
        writer->folder,
        qpm_frame_suffix(frame, writer->session->ranks.has_mpi ? writer->session->ranks.rank : WHOLE_FRAME).text);
    writer->is_busy = true;
    atomic_store(&writer->has_copy, false);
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
    viz_field fields[MOST_FRAME_FIELDS];
    const int count = frame_fields(writer, fields);
    qpm_draft text;
    QPM_TRY(qpm_draft_begin(&text, error));
    fprintf(text.stream,
            "<?xml version=\"1.0\"?>\n<VTKFile type=\"PUnstructuredGrid\" version=\"1.0\">\n"
            "  <PUnstructuredGrid GhostLevel=\"0\">\n"
            "    <PPoints><PDataArray type=\"Float64\" NumberOfComponents=\"3\"/></PPoints>\n"
            "    <PCellData Scalars=\"%s\">\n",
            writer->session->solver->problem.equation->variables[0].primitive);
    for (int k = 0; k < count; k++)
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
    if (writer->session->ranks.has_mpi && writer->session->ranks.rank == 0)
        QPM_TRY(write_parallel_frame(writer, journal->frames.rows, error));
    double *row = qpm_journal_add_row(journal, &journal->frames);
    if (!row) return qpm_out_of_memory(error, "writing a frame");
    row[FRAME_TIME] = writer->time;
    row[FRAME_PIECES] = writer->session->ranks.has_mpi ? writer->session->ranks.size : 0;
    return QPM_OK;
}

qpm_status qpm_frame_finish(qpm_frame_writer *writer, qpm_error *error)
{
    if (!writer->is_busy) return QPM_OK;
    if (writer->has_thread) pthread_join(writer->thread, NULL);
    writer->is_busy = false;
    if (writer->status != QPM_OK) *error = writer->error;
    QPM_TRY(qpm_ranks_agree(&writer->session->ranks, writer->status, error));
    return qpm_ranks_agree(&writer->session->ranks, record(writer, error), error);
}

void qpm_frame_writer_close(qpm_frame_writer *writer) { viz_free_grid(writer->grid); }
