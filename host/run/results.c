#include "run/results.h"

#include "base/stopwatch.h"
#include "output/pictures.h"
#include "output/vtkhdf.h"
#include "run/resources.h"
#include "run/restart.h"

#include <dirent.h>
#include <inttypes.h>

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

/* Frames from after the checkpoint will be written again, and so will all that a run with frames writes at its end. */
static bool outlives_restart(const void *context, const char *suffix)
{
    const qpm_results *results = context;
    const qpm_rows *frames = &results->journal.frames;
    int64_t frame = 0;
    if (!results->has_frames) return true;
    if (suffix[0] == '_' && qpm_parse_count(suffix + 1, strspn(suffix + 1, "0123456789"), &frame))
        return frame < frames->rows;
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

static double time_of_frame(const qpm_results *results, double frame)
{
    return results->session->solver->domain.binding.start + frame * results->head.frame_interval;
}

/* The number of the last regular frame that is due by now. */
static double present_frame(const qpm_results *results)
{
    const double time = results->session->solver->clock.time;
    const double frame = floor((time - time_of_frame(results, 0)) / results->head.frame_interval + 1e-9);
    return frame + (time_of_frame(results, frame + 1) <= time);
}

/* That of the frame at the end. */
static double last_frame(const qpm_results *results)
{
    return ceil(results->session->solver->domain.binding.duration / results->head.frame_interval - 1e-9);
}

/* How many regular frames come after the present time. */
static int64_t frames_ahead(const qpm_results *results)
{
    if (!results->has_frames || results->session->solver->clock.time >= results->session->description->end) return 0;
    return (int64_t)qpm_fmin(last_frame(results) - present_frame(results), 1e15);
}

/* Results that rest on any other data than the case's own have no subject. */
static qpm_status relabel(qpm_results *results, qpm_folder_label label, bool is_of_case, qpm_error *error)
{
    qpm_folder *folder = &results->folder;
    if (!is_of_case) label.subject = 0;
    const bool is_news = folder->lock >= 0 && (label.subject || folder->label.subject);
    return qpm_ranks_agree(&results->session->ranks, is_news ? qpm_folder_relabel(folder, label, error) : QPM_OK,
                           error);
}

static qpm_status resume(qpm_results *results, qpm_error *error)
{
    const qpm_case *description = results->session->description;
    qpm_checkpoint *head = &results->head;
    const double asked_interval = head->frame_interval;
    QPM_TRY(qpm_restore_checkpoint(results, error));

    /* The interval stays, unless other frames are asked of the same run. */
    if (head->frame_interval == 0 || qpm_takes_rounds(description) ||
        (head->end == description->end && head->frames_asked != description->frames))
        head->frame_interval = asked_interval;
    qpm_report(&results->session->reporter, QPM_PROGRESS, "restarting from the checkpoint at t = %.9g, step %" PRId64,
               head->progress.time, head->progress.steps);
    if (!qpm_takes_rounds(description) || head->end == head->progress.time) judge(results);
    results->folder.adopts = true;
    qpm_status status = publish(results, error);
    if (status == QPM_OK && results->session->ranks.rank == 0)
        status = qpm_folder_clear(&results->folder, outlives_restart, results, error);
    QPM_TRY(qpm_ranks_agree(&results->session->ranks, status, error));
    const qpm_disk_plan plan = {frames_ahead(results), 0, qpm_free_bytes(&results->folder)};
    if (plan.frames) QPM_TRY(qpm_check_disk_space(&results->writer, plan, error));
    const qpm_folder_label label = qpm_label_of(results->session, results->journal.frames.rows + plan.frames);
    return relabel(results, label, label.subject == results->folder.label.subject, error);
}

/* Refuses if a file is in the way. `is_origin` says that the run starts from this folder's checkpoint. */
static qpm_status check_folder(qpm_results *results, bool is_origin, qpm_error *error)
{
    qpm_folder *folder = &results->folder;
    if (folder->lock < 0) return QPM_OK;
    folder->adopts = is_origin;
    if (is_origin) QPM_TRY(qpm_folder_claim(folder, CHECKPOINT_SUFFIX, error)); /* it may have been copied here */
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
    return QPM_OK;
}

/* Where a run takes its first state from. */
typedef struct {
    bool resumes;
    qpm_path earlier; /* the checkpoint of another run to start from; or empty */
    bool is_own;      /* that checkpoint is the one of this run's folder */
} origin;

static qpm_status measure_start(qpm_results *results, qpm_error *error)
{
    qpm_statistics statistics;
    QPM_TRY(qpm_ranks_in_step(&results->session->ranks,
                              qpm_measure_solution(results->session->solver, &statistics, error), error));
    memcpy(results->head.start_totals, statistics.total, sizeof statistics.total);
    return QPM_OK;
}

/* Unless the disk is too small, the folder is then empty, and has this run's label. */
static qpm_status clear_folder(qpm_results *results, const origin *from, qpm_error *error)
{
    const qpm_session *session = results->session;
    qpm_folder *folder = &results->folder;
    qpm_disk_plan plan = {.frames = results->has_frames + frames_ahead(results), .room = qpm_free_bytes(folder)};
    const bool may_end_soon = session->description->is_steady || session->options.last_step >= 0;
    plan.sure_frames = may_end_soon ? 1 : plan.frames;
    qpm_folder_label label = qpm_label_of(session, plan.frames);
    if (*from->earlier.text) label.subject = 0;
    if (folder->lock >= 0)
        results->earlier.fate =
            qpm_choose_fate(session, folder, label, from->is_own, qpm_most_bytes(session, plan.frames) > plan.room);
    if (results->earlier.fate == QPM_DELETE_NOW) (void)qpm_folder_count(folder, &plan.room);
    if (plan.frames) QPM_TRY(qpm_check_disk_space(&results->writer, plan, error));
    QPM_TRY(qpm_ranks_agree(
        &session->ranks, folder->lock < 0 ? QPM_OK : qpm_make_way(&results->earlier, session, folder, error), error));
    return relabel(results, label, true, error);
}

static qpm_status start_afresh(qpm_results *results, const origin *from, qpm_error *error)
{
    const qpm_session *session = results->session;
    QPM_TRY(qpm_ranks_agree(&session->ranks,
                            *from->earlier.text ? qpm_load_earlier_state(results, from->earlier.text, error)
                                                : qpm_solver_load_initial(session->solver, session->description, error),
                            error));
    QPM_TRY(measure_start(results, error));
    QPM_TRY(qpm_ranks_agree(&session->ranks, check_folder(results, from->is_own, error), error));
    return clear_folder(results, from, error);
}

static qpm_status name_folder(const qpm_session *session, qpm_folder *folder, qpm_error *error)
{
    const char *name = session->description->name;
    QPM_TRY(qpm_folder_name(folder, session->options.output, name, name, error));
    qpm_folder_anchor(folder);
    return QPM_OK;
}

bool qpm_results_will_resume(const qpm_session *session, bool *is_as_released)
{
    qpm_folder folder;
    qpm_error later;
    bool resumes =
        session->ranks.rank == 0 && session->options.restart && name_folder(session, &folder, &later) == QPM_OK &&
        qpm_folder_has(&folder, CHECKPOINT_SUFFIX) &&
        !qpm_checkpoint_is_of_other_problem(qpm_folder_path(&folder, CHECKPOINT_SUFFIX).text, session->description);
    *is_as_released = resumes && qpm_checkpoint_is_as_released(qpm_folder_path(&folder, CHECKPOINT_SUFFIX).text);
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

/* A checkpoint is of the time of a regular frame, but without that frame, if the frame could not be written. */
static bool lacks_frame(const qpm_results *results)
{
    return results->has_frames && results->head.frame_interval > 0 &&
           results->session->solver->clock.time == time_of_frame(results, present_frame(results));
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
        .head = {.frame_interval =
                     description->frames ? session->solver->domain.binding.duration / description->frames : 0}};
    origin from = {0};
    const qpm_status begun = qpm_journal_begin(&results->journal, description, session->solver, error);
    QPM_TRY(begun == QPM_ERR_MEMORY ? qpm_ranks_in_step(&session->ranks, begun, error) : begun);
    QPM_TRY(qpm_ranks_agree(&results->session->ranks, open_folder(results, &from, error), error));
    qpm_ranks_broadcast(&results->session->ranks, &from, sizeof from);
    QPM_TRY(from.resumes ? resume(results, error) : start_afresh(results, &from, error));
    if (session->options.only_solves) qpm_solver_lighten(session->solver);
    if (!from.resumes || lacks_frame(results)) QPM_TRY(qpm_results_frame(results, error));
    results->window = qpm_choose_window(session);
    const bool writes_script = results->has_frames && session->ranks.rank == 0;
    return qpm_ranks_agree(
        &session->ranks,
        writes_script ? qpm_write_paraview_script(session, results->window, &results->folder, error) : QPM_OK, error);
}

void qpm_results_close(qpm_results *results)
{
    if (!results->session) return;
    qpm_error later = {""};
    (void)qpm_results_finish_frame(results, &later); /* after a failure, the frame under way is still worth having */
    if (results->has_news) (void)publish(results, &later);
    qpm_end_wait(&results->earlier, results->session, false);
    qpm_frame_writer_close(&results->writer);
    qpm_arena_free(&results->of_frame.arena);
    qpm_arena_free(&results->journal.arena);
    qpm_folder_close(&results->folder);
}

void qpm_results_conclude(qpm_results *results)
{
    const qpm_session *session = results->session;
    const bool is_complete = session->description->is_steady ? results->verdict.has_settled
                                                             : session->solver->clock.time >= session->description->end;
    if (is_complete) qpm_end_wait(&results->earlier, session, results->folder.label.subject != 0);
}

qpm_status qpm_results_catch_up(qpm_results *results, qpm_error *error)
{
    qpm_solver *solver = results->session->solver;
    if (!solver->has_new_fields && solver->has_callers_flows == results->has_callers_flows) return QPM_OK;
    QPM_TRY(relabel(results, results->folder.label, false, error));
    QPM_TRY(qpm_results_finish_frame(results, error));
    results->verdict.has_settled = false;
    if (solver->clock.steps == 0) QPM_TRY(measure_start(results, error));
    qpm_journal *journal = &results->journal;
    double had[2] = {qpm_drop_row_at(&journal->frames, solver->clock.time),
                     qpm_drop_row_at(&journal->totals, solver->clock.time)};
    (void)qpm_drop_row_at(&journal->probes, solver->clock.time);
    (void)qpm_drop_row_at(&journal->boundaries, solver->clock.time);
    qpm_comm_max(results->session->ranks.comm, had, 2);
    solver->has_new_fields = false;
    results->has_callers_flows = solver->has_callers_flows;
    return had[0] > 0 ? qpm_results_frame(results, error) : had[1] > 0 ? qpm_results_sample(results, error) : QPM_OK;
}

double qpm_results_next_stop(const qpm_results *results)
{
    const double end = results->session->description->end;
    if (!results->has_frames || results->head.frame_interval == 0) return end;
    const double next = present_frame(results) + 1;
    return next < last_frame(results) ? time_of_frame(results, next) : end;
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

static bool has_state_of_frame(const qpm_results *results)
{
    double lacks_it = !atomic_load(&results->writer.has_copy);
    qpm_comm_max(results->session->ranks.comm, &lacks_it, 1);
    return lacks_it == 0;
}

/* Passes on the status of a frame, after a failure of the disk with a checkpoint if that can be had. It is of the
 * frame's own time, so that a restart misses none. */
static qpm_status save_after_failure(qpm_results *results, qpm_status status, const double *conserved, qpm_error *error)
{
    qpm_error later;
    if (status == QPM_ERR_SYSTEM) {
        if (qpm_take_checkpoint(results, &results->of_frame, conserved, &later) == QPM_OK)
            qpm_append(error->message, sizeof error->message, ". A checkpoint of t = %.9g has been saved",
                       results->of_frame.progress.time);
        else qpm_append(error->message, sizeof error->message, ". No new checkpoint could be saved either");
    }
    return status;
}

qpm_status qpm_results_frame(qpm_results *results, qpm_error *error)
{
    if (!results->has_frames) return qpm_results_sample(results, error);
    QPM_TRY(qpm_results_finish_frame(results, error));
    if (qpm_ends_at(&results->journal.frames, results->session->solver->clock.time)) return QPM_OK;
    QPM_TRY(qpm_results_sample(results, error));
    QPM_TRY(qpm_take_instant(results->session, &results->of_frame, error));
    return save_after_failure(results, qpm_frame_start(&results->writer, error), NULL, error);
}

qpm_status qpm_results_finish_frame(qpm_results *results, qpm_error *error)
{
    qpm_frame_writer *writer = &results->writer;
    if (!writer->is_busy) return QPM_OK;
    qpm_status status = qpm_frame_finish(writer, error);
    results->has_news = results->has_news || status == QPM_OK;
    const bool is_due = qpm_seconds() >= results->publish_after;
    if (status == QPM_OK)
        status = qpm_ranks_agree(&results->session->ranks, is_due ? publish(results, error) : QPM_OK, error);
    if (status != QPM_OK && has_state_of_frame(results))
        status = save_after_failure(results, status, writer->conserved, error);
    qpm_arena_free(&writer->state_arena);
    return status;
}

qpm_status qpm_results_flush(qpm_results *results, qpm_error *error)
{
    QPM_TRY(qpm_results_finish_frame(results, error));
    return qpm_ranks_agree(&results->session->ranks, results->has_news ? publish(results, error) : QPM_OK, error);
}

qpm_status qpm_results_checkpoint(qpm_results *results, bool is_urgent, qpm_error *error)
{
    if (!results->has_checkpoints) return QPM_OK;
    if (is_urgent && results->writer.is_busy) {
        qpm_frame_await_copy(&results->writer);
        if (has_state_of_frame(results))
            QPM_TRY(qpm_take_checkpoint(results, &results->of_frame, results->writer.conserved, error));
    }
    QPM_TRY(qpm_results_finish_frame(results, error));
    qpm_instant now = {0};
    qpm_status status = qpm_take_instant(results->session, &now, error);
    if (status == QPM_OK) status = qpm_take_checkpoint(results, &now, NULL, error);
    qpm_arena_free(&now.arena);
    QPM_TRY(status);
    return qpm_ranks_agree(&results->session->ranks, publish(results, error), error);
}
