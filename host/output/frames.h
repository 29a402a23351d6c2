/* Frames are copied, compressed and written by a thread of their own, while the next steps run. */
#ifndef QPM_OUTPUT_FRAMES_H
#define QPM_OUTPUT_FRAMES_H

#include "output/frame_fields.h"
#include "output/publish.h"

#include <pthread.h>
#include <stdatomic.h>

/* A trial makes a frame only to learn its size. */
typedef struct {
    bool is_flat;               /* all cells get the state of the first */
    double bytes, shared_bytes; /* of its own files, and of the mesh that frames of VTKHDF share */
} qpm_frame_trial;

typedef struct {
    qpm_session *session;
    qpm_folder *folder;
    qpm_journal *journal;

    bool is_busy; /* from frame_start to frame_finish; until has_copy, the solver's snapshot is the thread's */
    bool has_thread;
    pthread_t thread;
    atomic_bool has_copy, is_done;
    struct viz_grid *grid; /* from the first frame on */
    bool has_hdf_mesh;     /* on the disk */
    qpm_arena arena;       /* of the frame under way, as are the next */
    qpm_frame_fields fields;
    double *exact;
    double time;
    qpm_path path;
    qpm_status status;
    qpm_error error;
    qpm_frame_trial *trial; /* or NULL */

    qpm_arena state_arena; /* the caller frees it after frame_finish */
    double *conserved;     /* there: the frame's state, once has_copy is set */
} qpm_frame_writer;

/* All processes call these together, and get the same status. */
qpm_status qpm_frame_start(qpm_frame_writer *writer, qpm_error *error);

void qpm_frame_await_copy(const qpm_frame_writer *writer);

/* Waits for the frame, if there is one, and adds it to the journal. */
qpm_status qpm_frame_finish(qpm_frame_writer *writer, qpm_error *error);

/* Of the present state, with the sizes summed over the processes. It writes nothing. */
qpm_status qpm_frame_try(qpm_frame_writer *writer, qpm_frame_trial *trial, qpm_error *error);

void qpm_frame_writer_close(qpm_frame_writer *writer);

#endif
