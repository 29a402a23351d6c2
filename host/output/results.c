#include "output/results.h"

#include "base/stopwatch.h"
#include "output/foresight.h"
#include "output/pictures.h"
#include "output/surface.h"
#include "output/vtkhdf.h"

#include <dirent.h>
#include <inttypes.h>
#include <unistd.h>

static const char *const fixed_suffixes[] = {
    CHECKPOINT_SUFFIX, INDEX_SUFFIX,     TOTALS_SUFFIX,      PROBES_SUFFIX,       PICTURE_SUFFIX,       PARAVIEW_SUFFIX,
    BOUNDARIES_SUFFIX, RESIDUALS_SUFFIX, CONVERGENCE_SUFFIX, SURFACE_GRID_SUFFIX, SURFACE_TABLE_SUFFIX, NULL};

static qpm_status publish(qpm_results *results, qpm_error *error)
{
    if (results->session->ranks.rank > 0) return QPM_OK;
    const double before = qpm_seconds();
    results->has_news = false;
    QPM_TRY(qpm_journal_publish(&results->journal, results->session, &results->folder, error));
    results->publish_after = before + 20 * (qpm_seconds() - before);
    return QPM_OK;
}

/* The solution of this process and, on the first, room for that of the whole mesh. */
typedef struct {
    qpm_arena arena;
    double *own;
    qpm_stored_fields whole;
} state_copy;

static qpm_status make_room(const qpm_results *results, state_copy *copy, qpm_error *error)
{
    const qpm_solver *solver = results->session->solver;
    const qpm_rows shape = {NULL, results->session->ranks.rank == 0 ? solver->mesh->whole_cell_count : 0,
                            solver->problem.fields};
    const qpm_binding *binding = solver->problem.binding;
    const int64_t variables = solver->problem.variables;
    copy->whole = (qpm_stored_fields){.state = shape,
                                      .damper_sum = shape,
                                      .passed = {QPM_NEW(&copy->arena, double, binding->condition_count *variables),
                                                 binding->condition_count, variables},
                                      .extremes = {QPM_NEW(&copy->arena, double, 2 * variables * binding->probe_count),
                                                   binding->probe_count, 2 * variables}};
    copy->whole.state.values = QPM_NEW(&copy->arena, double, shape.rows *shape.columns);
    if (solver->damper.sum) copy->whole.damper_sum.values = QPM_NEW(&copy->arena, double, shape.rows *shape.columns);
    copy->own = QPM_NEW(&copy->arena, double, (int64_t)solver->mesh->owned_count * solver->problem.fields);
    return copy->arena.failed ? qpm_out_of_memory(error, "copying the solution") : QPM_OK;
}

static qpm_checkpoint_subject subject_of(const qpm_session *session)
{
    return (qpm_checkpoint_subject){session->description, session->options.mesh,
                                    session->solver->domain.binding.fingerprint, &session->reporter};
}

static qpm_status refuse_other_checkpoints(const qpm_folder *folder, qpm_error *error)
{
    qpm_status status = QPM_OK;
    DIR *listing = opendir(folder->path);
    for (const struct dirent *entry = listing ? readdir(listing) : NULL; entry && status == QPM_OK;
         entry = readdir(listing))
        if (qpm_has_suffix(entry->d_name, CHECKPOINT_SUFFIX))
            status =
                qpm_refuse(error,
                           "%s/%s: the checkpoint in this folder is of another case than \"%s\". Nothing was changed. "
                           "To start afresh, choose another output folder",
                           folder->path, entry->d_name, folder->name);
    if (listing) closedir(listing);
    return status;
}

static qpm_status read_checkpoint(qpm_results *results, state_copy *copy, qpm_error *error)
{
    QPM_TRY(make_room(results, copy, error));
    if (results->session->ranks.rank > 0) return QPM_OK;
    const qpm_checkpoint_subject subject = subject_of(results->session);
    QPM_TRY(qpm_checkpoint_read(qpm_folder_path(&results->folder, CHECKPOINT_SUFFIX).text, &subject, &results->head,
                                &copy->whole, &results->journal, error));
    if (results->session->description->end >= results->head.progress.time) return QPM_OK;
    return qpm_refuse(error, "the checkpoint is at t = %.9g, past the end time %.9g; give a later end time",
                      results->head.progress.time, results->session->description->end);
}

/* Frames from after the checkpoint will be written again, and so will all that a run writes at its end. */
static bool outlives_restart(const void *journal, const char *suffix)
{
    int64_t frame = 0;
    if (suffix[0] == '_' && qpm_parse_count(suffix + 1, strspn(suffix + 1, "0123456789"), &frame))
        return frame < ((const qpm_journal *)journal)->frames.rows;
    const qpm_rows *frames = &((const qpm_journal *)journal)->frames;
    const bool is_series = strcmp(suffix, SERIES_SUFFIX) == 0;
    if (!is_series && strcmp(suffix, INDEX_SUFFIX) != 0)
        return qpm_find_word(QPM_WORDS(PICTURE_SUFFIX, CONVERGENCE_SUFFIX, SURFACE_GRID_SUFFIX, SURFACE_TABLE_SUFFIX),
                             suffix) < 0;
    return qpm_has_frames_of(frames, is_series);
}

static void judge(qpm_results *results)
{
    const qpm_session *session = results->session;
    if (!session->description->is_steady || session->solver->clock.steps % session->description->every) return;
    results->verdict = qpm_judge_history(&results->journal, session->description, session->solver);
    qpm_ranks_broadcast(&session->ranks, &results->verdict.has_settled, sizeof results->verdict.has_settled);
}

/* A checkpoint has the conditions in the order of their names, as a restart may list them in another. */
static void move_tally(const qpm_journal *journal, const qpm_stored_fields *stored, qpm_tally_sheet sheet, bool stores)
{
    const int64_t width = stored->passed.columns;
    for (int64_t k = 0; k < stored->passed.rows; k++) {
        double *rows[2] = {sheet.passed + journal->by_name[k] * width, stored->passed.values + k * width};
        memcpy(rows[stores], rows[!stores], (size_t)width * sizeof(double));
    }
    double *extremes[2] = {sheet.extremes, stored->extremes.values};
    memcpy(extremes[stores], extremes[!stores],
           (size_t)(stored->extremes.rows * stored->extremes.columns) * sizeof(double));
}

static qpm_status resume(qpm_results *results, state_copy *copy, qpm_error *error)
{
    qpm_solver *solver = results->session->solver;
    const qpm_case *description = results->session->description;
    qpm_checkpoint *head = &results->head;
    qpm_rows *frames = &results->journal.frames;
    const double asked_interval = head->frame_interval;
    QPM_TRY(qpm_ranks_agree(&results->session->ranks, read_checkpoint(results, copy, error), error));
    qpm_ranks_broadcast(&results->session->ranks, head, sizeof *head);
    qpm_ranks_broadcast(&results->session->ranks, &frames->rows, sizeof frames->rows);
    const bool has_room = QPM_RESERVE(&results->journal.arena, frames->values, frames->rows * frames->columns);
    QPM_TRY(qpm_ranks_agree(&results->session->ranks,
                            has_room ? QPM_OK : qpm_out_of_memory(error, "reading the checkpoint"), error));
    qpm_ranks_broadcast(&results->session->ranks, frames->values,
                        (size_t)(frames->rows * frames->columns) * sizeof *frames->values);
    qpm_ranks_scatter(&results->session->ranks, solver->mesh, solver->problem.fields, copy->whole.state.values,
                      copy->own);
    QPM_TRY(qpm_ranks_agree(&results->session->ranks, qpm_solver_restore(solver, &head->progress, copy->own, error),
                            error));
    if (results->session->ranks.rank == 0) move_tally(&results->journal, &copy->whole, solver->banked, false);
    solver->damper.samples = head->damper_samples;
    if (head->damper_samples)
        qpm_ranks_scatter(&results->session->ranks, solver->mesh, solver->problem.fields, copy->whole.damper_sum.values,
                          solver->damper.sum);

    /* The interval stays, unless other frames are asked of the same run. */
    if (head->frame_interval == 0 || (head->end == description->end && head->frames_asked != description->frames))
        head->frame_interval = asked_interval;
    qpm_report(&results->session->reporter, QPM_PROGRESS, "restarting from the checkpoint at t = %.9g, step %" PRId64,
               head->progress.time, head->progress.steps);
    judge(results);
    results->folder.adopts = true;
    qpm_status status = publish(results, error);
    if (status == QPM_OK && results->session->ranks.rank == 0)
        status = qpm_folder_clear(&results->folder, outlives_restart, &results->journal, error);
    return qpm_ranks_agree(&results->session->ranks, status, error);
}

static qpm_status clear_folder(qpm_results *results, bool keeps_earlier, qpm_error *error)
{
    qpm_folder *folder = &results->folder;
    if (folder->lock < 0) return QPM_OK;
    folder->adopts = keeps_earlier;
    if (keeps_earlier) QPM_TRY(qpm_folder_claim(folder, CHECKPOINT_SUFFIX, error)); /* it may have been copied here */
    folder->adopts = false;
    for (int k = 0; fixed_suffixes[k]; k++) QPM_TRY(qpm_folder_check(folder, fixed_suffixes[k], error));
    const bool is_hdf = results->session->description->wanted.format == QPM_VTKHDF;
    const int kind = is_hdf ? HDF_FRAME : results->session->ranks.has_mpi ? PARALLEL_FRAME : WHOLE_FRAME;
    if (is_hdf) QPM_TRY(qpm_folder_check(folder, SERIES_SUFFIX, error));
    if (is_hdf) QPM_TRY(qpm_folder_check(folder, HDF_MESH_SUFFIX, error));
    for (int frame = 0; frame <= results->session->description->frames; frame++)
        QPM_TRY(qpm_folder_check(folder, qpm_frame_suffix(frame, kind).text, error));
    if (qpm_folder_owns(folder, results->session->options.mesh))
        return qpm_refuse(error,
                          "the mesh %s is an earlier result in the output folder, which this run would replace; "
                          "choose another output folder",
                          results->session->options.mesh);
    qpm_path aside;
    if (keeps_earlier) {
        QPM_TRY(qpm_folder_set_aside(folder, "earlier", &aside, error));
        qpm_report(&results->session->reporter, QPM_NOTICE,
                   "the results of the run that this one starts from are kept in %s", aside.text);
    } else if (qpm_folder_has(folder, CHECKPOINT_SUFFIX) &&
               !qpm_checkpoint_is_final(qpm_folder_path(folder, CHECKPOINT_SUFFIX).text)) {
        QPM_TRY(qpm_folder_set_aside(folder, "unfinished", &aside, error));
        qpm_report(&results->session->reporter, QPM_NOTICE,
                   "the earlier run in %s was not finished, so its checkpoint and results are kept in %s. To go back "
                   "to it, ask for a restart with that as the output folder",
                   folder->path, aside.text);
    }
    if (folder->own_count)
        qpm_report(&results->session->reporter, QPM_PROGRESS, "replacing the earlier results of %s in %s", folder->name,
                   folder->path);
    /* These go first, so that none ever speaks of a frame that is gone. */
    const qpm_path series = qpm_folder_path(folder, SERIES_SUFFIX);
    if (qpm_folder_owns(folder, series.text)) (void)unlink(series.text);
    (void)unlink(qpm_folder_path(folder, CHECKPOINT_SUFFIX).text);
    (void)unlink(qpm_folder_path(folder, INDEX_SUFFIX).text);
    return qpm_folder_clear(folder, NULL, NULL, error);
}

/* Where a run takes its first state from. */
typedef struct {
    bool resumes;
    qpm_path earlier; /* the checkpoint of another run to start from; or empty */
    bool is_own;      /* that checkpoint is the one of this run's folder */
} origin;

static qpm_status load_earlier_state(const qpm_results *results, const char *path, state_copy *copy, qpm_error *error)
{
    const qpm_session *session = results->session;
    qpm_solver *solver = session->solver;
    const qpm_checkpoint_subject subject = subject_of(session);
    qpm_status status = make_room(results, copy, error);
    if (status == QPM_OK && session->ranks.rank == 0)
        status = qpm_checkpoint_read_state(path, &subject, &copy->whole.state, error);
    QPM_TRY(qpm_ranks_agree(&session->ranks, status, error));
    qpm_ranks_scatter(&session->ranks, solver->mesh, solver->problem.fields, copy->whole.state.values, copy->own);
    qpm_report(&session->reporter, QPM_NOTICE,
               "the run starts from the state of another, in %s, and not from [initial]", path);
    return qpm_solver_restore(solver, &(qpm_progress){.rate = QPM_UNKNOWN_RATE}, copy->own, error);
}

static qpm_status start_afresh(qpm_results *results, const origin *from, state_copy *copy, qpm_error *error)
{
    const qpm_session *session = results->session;
    qpm_statistics statistics;
    QPM_TRY(qpm_ranks_agree(&session->ranks,
                            *from->earlier.text ? load_earlier_state(results, from->earlier.text, copy, error)
                                                : qpm_solver_load_initial(session->solver, session->description, error),
                            error));
    QPM_TRY(qpm_ranks_in_step(&session->ranks, qpm_measure_solution(session->solver, &statistics, error), error));
    memcpy(results->head.start_totals, statistics.total, sizeof statistics.total);
    return qpm_ranks_agree(&session->ranks, clear_folder(results, from->is_own, error), error);
}

static qpm_status name_folder(const qpm_session *session, qpm_folder *folder, qpm_error *error)
{
    const char *name = session->description->name;
    return qpm_folder_name(folder, session->options.output, name, name, error);
}

bool qpm_results_will_resume(const qpm_session *session)
{
    qpm_folder folder;
    qpm_error later;
    bool resumes =
        session->ranks.rank == 0 && session->options.restart && name_folder(session, &folder, &later) == QPM_OK &&
        qpm_folder_has(&folder, CHECKPOINT_SUFFIX) &&
        !qpm_checkpoint_is_of_other_problem(qpm_folder_path(&folder, CHECKPOINT_SUFFIX).text, session->description);
    qpm_ranks_broadcast(&session->ranks, &resumes, sizeof resumes);
    return resumes;
}

/* A restart of a steady run takes a checkpoint of another problem as its first guess, which makes a sweep. */
static qpm_status open_folder(qpm_results *results, origin *from, qpm_error *error)
{
    const qpm_run_options *options = &results->session->options;
    const qpm_case *description = results->session->description;
    qpm_folder *folder = &results->folder;
    QPM_TRY(name_folder(results->session, folder, error));
    if (options->start_from) qpm_format(from->earlier.text, sizeof from->earlier.text, "%s", options->start_from);
    if (results->session->ranks.rank > 0 || !results->has_checkpoints) return QPM_OK;
    QPM_TRY(qpm_folder_open(folder, error));
    const qpm_path own = qpm_folder_path(folder, CHECKPOINT_SUFFIX);
    from->is_own = qpm_folder_owns(folder, from->earlier.text);
    from->resumes = options->restart && qpm_folder_has(folder, CHECKPOINT_SUFFIX);
    if (from->resumes && description->is_steady && qpm_checkpoint_is_of_other_problem(own.text, description))
        *from = (origin){false, options->start_from ? from->earlier : own, true};
    if (!options->restart || from->resumes || *from->earlier.text) return QPM_OK;
    QPM_TRY(refuse_other_checkpoints(folder, error));
    qpm_report(&results->session->reporter, QPM_NOTICE, "there is no checkpoint in %s, so the run starts afresh",
               folder->path);
    return QPM_OK;
}

/* A run without frames has them only if an option asks for them. */
static bool has_checkpoints(const qpm_session *session)
{
    const qpm_run_options *options = &session->options;
    return session->description->frames > 0 || options->restart || options->wall_time >= 0 ||
           options->checkpoint_every >= 0;
}

qpm_status qpm_results_open(qpm_results *results, qpm_session *session, qpm_error *error)
{
    const qpm_case *description = session->description;
    *results = (qpm_results){
        .session = session,
        .has_frames = description->frames > 0,
        .has_checkpoints = has_checkpoints(session),
        .has_history = description->frames > 0 || description->is_steady || session->options.keeps_history,
        .folder.lock = -1,
        .writer = {.session = session, .folder = &results->folder, .journal = &results->journal},
        .head = {.format = session->solver->problem.variables > TOTALS_OF_FORMAT_1 ? CHECKPOINT_FORMAT : 1,
                 .mesh_fingerprint = session->solver->domain.binding.fingerprint,
                 .frame_interval = description->frames ? description->end / description->frames : 0}};
    origin from = {0};
    const qpm_status begun = qpm_journal_begin(&results->journal, description, session->solver, error);
    QPM_TRY(begun == QPM_ERR_MEMORY ? qpm_ranks_in_step(&session->ranks, begun, error) : begun);
    QPM_TRY(qpm_ranks_agree(&results->session->ranks, open_folder(results, &from, error), error));
    qpm_ranks_broadcast(&results->session->ranks, &from, sizeof from);
    state_copy copy = {0};
    qpm_status status = from.resumes ? resume(results, &copy, error) : start_afresh(results, &from, &copy, error);
    qpm_arena_free(&copy.arena);
    QPM_TRY(status);
    if (session->options.only_solves) qpm_solver_lighten(session->solver);
    if (results->has_frames && session->ranks.rank == 0) qpm_foresee_frames(session, &results->folder);
    if (!from.resumes) QPM_TRY(qpm_results_frame(results, error));
    results->window = qpm_choose_window(session);
    if (results->has_frames && results->session->ranks.rank == 0)
        status = qpm_write_paraview_script(session, results->window, &results->folder, error);
    return qpm_ranks_agree(&results->session->ranks, status, error);
}

void qpm_results_close(qpm_results *results)
{
    if (!results->session) return;
    qpm_error later = {""};
    (void)qpm_results_settle(results, &later); /* after a failure, the frame under way is still worth having */
    if (results->has_news) (void)publish(results, &later);
    qpm_frame_writer_close(&results->writer);
    qpm_arena_free(&results->journal.arena);
    qpm_folder_close(&results->folder);
}

double qpm_results_next_stop(const qpm_results *results)
{
    const double end = results->session->description->end;
    const double interval = results->head.frame_interval;
    if (!results->has_frames || interval == 0) return end;
    const double next = (floor(results->session->solver->clock.time / interval + 1e-9) + 1) * interval;
    return next < end - 1e-9 * interval ? next : end;
}

qpm_status qpm_results_sample(qpm_results *results, qpm_error *error)
{
    const bool is_steady = results->session->description->is_steady;
    if (!results->has_history) return QPM_OK;
    if (is_steady && results->writer.is_busy) qpm_frame_await_copy(&results->writer);
    QPM_TRY(qpm_ranks_in_step(&results->session->ranks,
                              qpm_journal_sample(&results->journal, results->session->solver, error), error));
    judge(results);
    return QPM_OK;
}

qpm_status qpm_results_frame(qpm_results *results, qpm_error *error)
{
    if (!results->has_frames) return qpm_results_sample(results, error);
    QPM_TRY(qpm_results_settle(results, error));
    const qpm_rows *frames = &results->journal.frames;
    if (frames->rows &&
        frames->values[(frames->rows - 1) * FRAME_COLUMNS + FRAME_TIME] == results->session->solver->clock.time)
        return QPM_OK;
    QPM_TRY(qpm_results_sample(results, error));
    return qpm_frame_start(&results->writer, error);
}

qpm_status qpm_results_settle(qpm_results *results, qpm_error *error)
{
    if (!results->writer.is_busy) return QPM_OK;
    QPM_TRY(qpm_frame_finish(&results->writer, error));
    results->has_news = true;
    const bool is_due = qpm_seconds() >= results->publish_after;
    return qpm_ranks_agree(&results->session->ranks, is_due ? publish(results, error) : QPM_OK, error);
}

qpm_status qpm_results_flush(qpm_results *results, qpm_error *error)
{
    QPM_TRY(qpm_results_settle(results, error));
    return qpm_ranks_agree(&results->session->ranks, results->has_news ? publish(results, error) : QPM_OK, error);
}

static qpm_status save_checkpoint(qpm_results *results, const state_copy *copy, qpm_error *error)
{
    const qpm_solver *solver = results->session->solver;
    qpm_ranks_gather(&results->session->ranks, solver->mesh, solver->problem.fields, copy->own,
                     copy->whole.state.values);
    results->head.damper_samples = solver->damper.samples;
    if (solver->damper.samples)
        qpm_ranks_gather(&results->session->ranks, solver->mesh, solver->problem.fields, solver->damper.sum,
                         copy->whole.damper_sum.values);
    if (results->session->ranks.rank > 0) return QPM_OK;
    results->head.progress = qpm_solver_progress(solver);
    results->head.end = results->verdict.has_settled ? solver->clock.time : results->session->description->end;
    results->head.frames_asked = results->session->description->frames;
    QPM_TRY(qpm_folder_claim(&results->folder, CHECKPOINT_SUFFIX, error));
    QPM_TRY(qpm_checkpoint_write(qpm_folder_path(&results->folder, CHECKPOINT_SUFFIX).text,
                                 results->session->description, &results->head, &copy->whole, &results->journal,
                                 error));
    return publish(results, error);
}

/* It lists only the frames that are on the disk. */
static qpm_status take_checkpoint(qpm_results *results, qpm_error *error)
{
    state_copy copy = {0};
    qpm_status status = make_room(results, &copy, error);
    if (status == QPM_OK) status = qpm_solver_fetch(results->session->solver, copy.own, error);
    status = qpm_ranks_agree(&results->session->ranks, status, error);
    qpm_tally_sheet sheet = {0};
    if (status == QPM_OK)
        status = qpm_ranks_in_step(&results->session->ranks,
                                   qpm_measure_tally(results->session->solver, &copy.arena, &sheet, error), error);
    if (status == QPM_OK) move_tally(&results->journal, &copy.whole, sheet, true);
    if (status == QPM_OK)
        status = qpm_ranks_agree(&results->session->ranks, save_checkpoint(results, &copy, error), error);
    qpm_arena_free(&copy.arena);
    return status;
}

qpm_status qpm_results_checkpoint(qpm_results *results, bool is_urgent, qpm_error *error)
{
    if (!results->has_checkpoints) return QPM_OK;
    if (is_urgent && results->writer.is_busy) {
        qpm_frame_await_copy(&results->writer);
        QPM_TRY(take_checkpoint(results, error));
    }
    QPM_TRY(qpm_results_settle(results, error));
    return take_checkpoint(results, error);
}
