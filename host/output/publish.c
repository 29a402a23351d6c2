/* The journal as files: the index of the frames, and tables of CSV. */
#include "output/publish.h"
#include "base/escape.h"
#include "viz.h"

#include <inttypes.h>

bool qpm_has_frames_of(const qpm_rows *frames, bool is_hdf)
{
    for (int64_t k = 0; k < frames->rows; k++)
        if ((frames->values[k * FRAME_COLUMNS + FRAME_PIECES] < 0) == is_hdf) return true;
    return false;
}

static void print_entry(FILE *stream, bool is_hdf, bool is_first, const char *file, double time)
{
    if (is_hdf) {
        fputs(is_first ? "    {\"name\": " : ",\n    {\"name\": ", stream);
        qpm_print_quoted(stream, file);
        fputs(", \"time\": ", stream);
        qpm_print_exact(stream, time);
        fputc('}', stream);
        return;
    }
    fputs("    <DataSet timestep=\"", stream);
    qpm_print_exact(stream, time);
    fputs("\" part=\"0\" file=\"", stream);
    qpm_print_xml(stream, file);
    fputs("\"/>\n", stream);
}

/* Of the frames in one format. A run that was restarted with another has two indices. */
static qpm_status write_index(const qpm_rows *frames, bool is_hdf, qpm_folder *folder, qpm_error *error)
{
    if (!qpm_has_frames_of(frames, is_hdf)) return QPM_OK;
    qpm_draft text;
    QPM_TRY(qpm_draft_begin(&text, error));
    fputs(is_hdf ? "{\n  \"file-series-version\": \"1.0\",\n  \"files\": [\n"
                 : "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"0.1\">\n  <Collection>\n",
          text.stream);
    for (int64_t k = 0, listed = 0; k < frames->rows; k++) {
        const double *frame = frames->values + k * FRAME_COLUMNS;
        const qpm_suffix suffix = qpm_frame_suffix(k, is_hdf                    ? HDF_FRAME
                                                      : frame[FRAME_PIECES] > 0 ? PARALLEL_FRAME
                                                                                : WHOLE_FRAME);
        const bool was_removed = folder->adopts && !qpm_folder_has(folder, suffix.text); /* since the checkpoint */
        if ((frame[FRAME_PIECES] < 0) != is_hdf || was_removed) continue;
        qpm_path file;
        qpm_format(file.text, sizeof file.text, "%s%s", folder->name, suffix.text);
        print_entry(text.stream, is_hdf, listed++ == 0, file.text, frame[FRAME_TIME]);
    }
    fputs(is_hdf ? "\n  ]\n}\n" : "  </Collection>\n</VTKFile>\n", text.stream);
    return qpm_draft_save_in(&text, folder, is_hdf ? SERIES_SUFFIX : INDEX_SUFFIX, error);
}

/* Its heading is OWNER.PREFIXNAME, or the name alone. */
typedef struct {
    const char *owner, *prefix, *name;
    int64_t place;
} column;

typedef struct {
    column *at;
    int count;
} column_list;

static void add_columns(column_list *list, const char *owner, const char *const *names, int64_t first)
{
    for (int k = 0; names[k]; k++) list->at[list->count++] = (column){owner, "", names[k], first + k};
}

static qpm_status write_table(const qpm_rows *table, const column_list *list, qpm_folder *folder, const char *suffix,
                              qpm_error *error)
{
    qpm_draft text;
    QPM_TRY(qpm_draft_begin(&text, error));

    for (const column *own = list->at; own < list->at + list->count; own++) {
        char ending[QPM_LONGEST_NAME + 16];
        qpm_format(ending, sizeof ending, "%s%s%s", *own->owner ? "." : "", own->prefix, own->name);
        if (own > list->at) fputc(',', text.stream);
        qpm_print_csv(text.stream, own->owner, ending);
    }
    for (int64_t row = 0; row < table->rows; row++) {
        for (int k = 0; k < list->count; k++) {
            const double value = table->values[row * table->columns + list->at[k].place];
            fputc(k ? ',' : '\n', text.stream);
            if (!isnan(value)) qpm_print_exact(text.stream, value); /* a probe may have come later */
        }
    }
    fputc('\n', text.stream);
    return qpm_draft_save_in(&text, folder, suffix, error);
}

bool qpm_has_coefficients(const qpm_problem *problem)
{
    bool has_body = false;
    for (int k = 0; k < problem->binding->condition_count; k++) has_body = has_body || problem->is_body[k];
    return has_body && !isnan(problem->stream.dynamic_pressure);
}

static void list_boundaries(const qpm_journal *journal, const qpm_session *session, column_list *list)
{
    const qpm_case *description = session->description;
    const qpm_problem *problem = &session->solver->problem;
    for (int k = 0; k < description->condition_count; k++) {
        const char *name = description->conditions[journal->by_name[k]].name;
        const int64_t first = ROW_BOUNDARIES + (int64_t)k * journal->boundary_columns;
        add_columns(list, name, problem->conserved_names.words, first);
        if (problem->equation->is_gas)
            add_columns(list, name, QPM_WORDS("force-x", "force-y", "force-z"), first + problem->variables);
    }
    for (int64_t k = 0; journal->mean_columns && k < description->condition_count; k++) {
        const char *name = description->conditions[journal->by_name[k]].name;
        const int64_t first = journal->first_mean + k * journal->mean_columns;
        add_columns(list, name, QPM_WORDS("volume-flow"), first);
        for (int j = 0; j < problem->variables; j++)
            list->at[list->count++] = (column){name, "mean-", problem->primitive_names.words[j], first + 1 + j};
    }
}

enum { TOTALS, PROBES, BOUNDARIES, RESIDUALS, TABLES };

/* Lists the columns of a table, and returns its rows; or NULL if the run has no such table, or there is no memory. */
static const qpm_rows *list_columns(const qpm_journal *journal, const qpm_session *session, int table, qpm_arena *arena,
                                    column_list *list)
{
    const qpm_case *description = session->description;
    const qpm_problem *problem = &session->solver->problem;
    const qpm_rows *rows = table == TOTALS   ? &journal->totals
                           : table == PROBES ? &journal->probes
                                             : &journal->boundaries;
    *list = (column_list){QPM_NEW(arena, column, rows->columns), 0};
    if (!list->at || (table == PROBES && !description->probe_count) || (table == RESIDUALS && !description->is_steady))
        return NULL;
    add_columns(list, "", QPM_WORDS("time", "step"), ROW_TIME);
    if (table == TOTALS) add_columns(list, "", problem->conserved_names.words, ROW_VALUES);
    for (int k = 0; table == PROBES && k < description->probe_count; k++)
        add_columns(list, description->probes[k].name, problem->primitive_names.words,
                    ROW_VALUES + (int64_t)k * problem->variables);
    if (table == RESIDUALS)
        add_columns(list, "", QPM_WORDS("residual", qpm_takes_rounds(description) ? "imbalance" : NULL), ROW_RESIDUAL);
    if (table >= BOUNDARIES && qpm_has_coefficients(problem))
        add_columns(list, "", QPM_WORDS("lift-coefficient", "drag-coefficient"), ROW_LIFT);
    if (table == BOUNDARIES) list_boundaries(journal, session, list);
    return rows;
}

qpm_status qpm_journal_publish(const qpm_journal *journal, const qpm_session *session, qpm_folder *folder,
                               qpm_error *error)
{
    static const char *const suffixes[TABLES] = {TOTALS_SUFFIX, PROBES_SUFFIX, BOUNDARIES_SUFFIX, RESIDUALS_SUFFIX};
    if (!journal->frames.rows) return QPM_OK;
    QPM_TRY(write_index(&journal->frames, false, folder, error));
    qpm_arena arena = {0};
    qpm_status status = write_index(&journal->frames, true, folder, error);
    for (int table = 0; table < TABLES && status == QPM_OK; table++) {
        column_list list;
        const qpm_rows *rows = list_columns(journal, session, table, &arena, &list);
        if (rows) status = write_table(rows, &list, folder, suffixes[table], error);
        if (arena.failed) status = qpm_out_of_memory(error, "writing the history");
    }
    qpm_arena_free(&arena);
    return status;
}

bool qpm_journal_column(const qpm_journal *journal, const qpm_session *session, const char *table, int32_t number,
                        qpm_path *heading, int64_t *row_count, double *values)
{
    const int found = qpm_find_word(QPM_WORDS("totals", "probes", "boundaries", "residuals"), table);
    qpm_arena arena = {0};
    column_list list;
    const qpm_rows *rows = found >= 0 ? list_columns(journal, session, found, &arena, &list) : NULL;
    const column *own = rows && number >= 0 && number < list.count ? &list.at[number] : NULL;
    if (own)
        qpm_format(heading->text, sizeof heading->text, "%s%s%s%s", own->owner, *own->owner ? "." : "", own->prefix,
                   own->name);
    if (own && row_count) *row_count = rows->rows;
    for (int64_t row = 0; own && values && row < rows->rows; row++)
        values[row] = rows->values[row * rows->columns + own->place];
    const bool is_there = own != NULL;
    qpm_arena_free(&arena);
    return is_there;
}

qpm_suffix qpm_frame_suffix(int64_t frame, int piece)
{
    qpm_suffix suffix;
    if (piece >= 0) qpm_format(suffix.text, sizeof suffix.text, "_%04" PRId64 "_p%d.vtu", frame, piece);
    else
        qpm_format(suffix.text, sizeof suffix.text, "_%04" PRId64 ".%s", frame,
                   piece == WHOLE_FRAME ? "vtu"
                   : piece == HDF_FRAME ? "hdf"
                                        : "pvtu");
    return suffix;
}

qpm_status qpm_plot_convergence(const qpm_journal *journal, const qpm_session *session, qpm_folder *folder,
                                qpm_error *error)
{
    enum { LINES = 3 };
    static const int columns[LINES] = {ROW_RESIDUAL, ROW_LIFT, ROW_DRAG};
    static const char *const names[LINES] = {"log10 of the residual", "lift coefficient", "drag coefficient"};
    const qpm_rows *table = &journal->boundaries;
    const int64_t count = table->rows - 1; /* the start has no residual */
    if (count < 1) return QPM_OK;
    QPM_TRY(qpm_folder_claim(folder, CONVERGENCE_SUFFIX, error));
    qpm_arena arena = {0};
    double *steps = QPM_NEW(&arena, double, (1 + LINES) * count);
    if (!steps) return qpm_out_of_memory(error, "drawing");
    viz_series series[LINES];
    viz_panel panels[LINES];
    for (int k = 0; k < LINES; k++) {
        double *values = steps + (1 + k) * count;
        for (int64_t row = 0; row < count; row++) {
            steps[row] = table->values[(row + 1) * table->columns + ROW_STEP];
            values[row] = table->values[(row + 1) * table->columns + columns[k]];
            if (k == 0) values[row] = log10(qpm_fmax(values[row], 1e-17));
        }
        series[k] = (viz_series){names[k], steps, values, count, k, true, false, 0};
        panels[k] = (viz_panel){"step", names[k], &series[k], 1, false};
    }
    const qpm_status status =
        viz_write_plot(folder->name, panels, qpm_has_coefficients(&session->solver->problem) ? LINES : 1,
                       qpm_folder_path(folder, CONVERGENCE_SUFFIX).text, error);
    qpm_arena_free(&arena);
    return status;
}
