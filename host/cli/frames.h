/* Frames are copied, compressed and written by a thread of their own, while the next steps run. */
#ifndef QPM_CLI_FRAMES_H
#define QPM_CLI_FRAMES_H

#include "cli/journal.h"

#include <pthread.h>
#include <stdatomic.h>

typedef struct {
    qpm_solver *solver;
    cli_folder *folder;
    cli_journal *journal;

    bool is_busy; /* from frame_start to frame_finish; the solver's snapshot is then the thread's */
    bool has_thread;
    pthread_t thread;
    atomic_bool is_done;
    double time;
    cli_path path;
    qpm_status status;
    qpm_error error;
} cli_frame_writer;

/* All processes call these together, and get the same status. */
qpm_status frame_start(cli_frame_writer *writer, qpm_error *error);

/* Waits for the frame, if there is one, and adds it to the journal. */
qpm_status frame_finish(cli_frame_writer *writer, qpm_error *error);

/* The arrays of a frame: those of the equation's variables, and then cell_id under MPI. Returns their number. */
enum { MOST_FRAME_FIELDS = QPM_MAX_FIELDS + 1 };
int frame_fields(const qpm_solver *solver, viz_field fields[MOST_FRAME_FIELDS]);

#endif
