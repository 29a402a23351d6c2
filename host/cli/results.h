/* The files of a run, from a fresh start or a checkpoint. All processes call each function, and get the same status. */
#ifndef QPM_CLI_RESULTS_H
#define QPM_CLI_RESULTS_H

#include "cli/checkpoint.h"
#include "cli/frames.h"
#include "cli/session.h"

typedef struct {
    cli_session *session;
    bool has_frames, has_checkpoints;
    cli_folder folder;
    cli_journal journal;
    cli_frame_writer writer;
    cli_checkpoint head; /* the schedule of frames and the first totals; the rest is filled in for each checkpoint */
} cli_results;

/* A run without frames has them only if an option asks for them. This one does not communicate. */
bool results_have_checkpoints(const cli_session *session);

/* Gives the prepared solver its solution, from the case or from the checkpoint. Nothing in the folder changes until
 * all has been checked. Close afterwards, also after a failure. */
qpm_status results_open(cli_results *results, cli_session *session, qpm_error *error);
void results_close(cli_results *results);

/* The time of the first frame after the present time, or the end. */
double results_next_stop(const cli_results *results);

/* Adds rows of totals and probes. */
qpm_status results_sample(cli_results *results, qpm_error *error);

/* Starts a frame of the present time, unless there is one. */
qpm_status results_frame(cli_results *results, qpm_error *error);

/* Waits for the frame that is being written, if any, and lists it. */
qpm_status results_settle(cli_results *results, qpm_error *error);

qpm_status results_checkpoint(cli_results *results, qpm_error *error);

#endif
