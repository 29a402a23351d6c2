/* The files of a run, from a fresh start or a checkpoint. All processes call each function, and get the same status. */
#ifndef QPM_RUN_RESULTS_H
#define QPM_RUN_RESULTS_H

#include "history/steady.h"
#include "output/checkpoint.h"
#include "output/frames.h"
#include "run/earlier.h"
#include "run/instant.h"

typedef struct {
    qpm_session *session;
    bool has_frames, has_checkpoints, has_history;
    qpm_folder folder;
    qpm_journal journal;
    qpm_earlier earlier;
    qpm_frame_writer writer;
    qpm_instant of_frame;       /* that is under way, for a checkpoint if it fails */
    bool has_callers_flows;     /* as of the last catching up */
    bool has_news;              /* that the index and the CSV files lack */
    double publish_after;       /* in wall time */
    qpm_verdict_of_run verdict; /* of a steady run; only the first process knows more than whether it has settled */
    qpm_box window;             /* of the picture */
    qpm_checkpoint head; /* the schedule of frames and the first totals; the rest is filled in for each checkpoint */
} qpm_results;

/* Whether the run is a restart, and its folder has a checkpoint of this very problem. It needs no solver yet. On the
 * first process, it also asks qpm_checkpoint_is_as_released. */
bool qpm_results_will_resume(const qpm_session *session, bool *is_as_released);

/* Gives the prepared solver its solution, from the case or from the checkpoint. Nothing in the folder changes until
 * all has been checked. Close afterwards, also after a failure. */
qpm_status qpm_results_open(qpm_results *results, qpm_session *session, qpm_error *error);
void qpm_results_close(qpm_results *results);

/* Takes note of the fields and the flows that the caller has set. Rows and a frame of the present time are made anew.
 */
qpm_status qpm_results_catch_up(qpm_results *results, qpm_error *error);

/* After the run's last file: deletes the earlier results if it has replaced them. */
void qpm_results_conclude(qpm_results *results);

/* The time of the first frame after the present time, or the end. */
double qpm_results_next_stop(const qpm_results *results);

/* Adds rows to the history, and judges a steady run by it. */
qpm_status qpm_results_sample(qpm_results *results, qpm_error *error);

/* Starts a frame of the present time, unless there is one. */
qpm_status qpm_results_frame(qpm_results *results, qpm_error *error);

/* Waits for the frame that is being written, if any. If the disk fails it, this tries to save a checkpoint of that
 * frame's time. The index and the CSV files are written anew unless that would take more than a twentieth of the run's
 * time; qpm_results_flush always brings them up to date. */
qpm_status qpm_results_finish_frame(qpm_results *results, qpm_error *error);
qpm_status qpm_results_flush(qpm_results *results, qpm_error *error);

/* An urgent one may be followed by a kill, so a first one is written without waiting for a frame, and is of that
 * frame's time. */
qpm_status qpm_results_checkpoint(qpm_results *results, bool is_urgent, qpm_error *error);

#endif
