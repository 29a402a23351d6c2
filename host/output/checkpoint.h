/* Checkpoints in HDF5. docs/clusters.md gives the layout, which does not depend on the back end or the processes. */
#ifndef QPM_OUTPUT_CHECKPOINT_H
#define QPM_OUTPUT_CHECKPOINT_H

#include "history/journal.h"

#define CHECKPOINT_SUFFIX "_checkpoint.h5"

/* The file's attributes. */
typedef struct {
    int64_t format;
    uint64_t mesh_fingerprint, meaning_fingerprint, probes_fingerprint;
    qpm_progress progress;
    double end, frame_interval; /* of the run that wrote it */
    int64_t frames_asked;
    double start_totals[QPM_MAX_FIELDS];
    int64_t damper_samples;     /* see qpm_damper */
    int64_t has_left_open_air;  /* see qpm_leave_open_air */
    double face_order;          /* of the caller's flows; see qpm_solver */
    uint64_t flows_fingerprint; /* see qpm_fingerprint_of_flows */
    uint64_t cells_fingerprint; /* the mesh's, without the data that the case reads from it */
} qpm_checkpoint;

/* Its tables. A run without samples in its damper, or without the caller's flows, has no rows of those. */
typedef struct {
    qpm_rows state, damper_sum;                  /* [cell of the whole mesh][field] */
    qpm_rows frames, totals, probes, boundaries; /* of the journal */
    qpm_rows passed;                             /* [condition, in the order of the names][variable] */
    qpm_rows extremes;                           /* [probe][variable][2] */
    qpm_rows flows;                              /* [face of the whole mesh][1] */
    qpm_rows outside;                            /* see qpm_store_outside */
} qpm_stored_tables;

/* What a checkpoint is of. */
typedef struct {
    const qpm_case *description;
    const char *mesh; /* its name */
    uint64_t mesh_fingerprint, cells_fingerprint;
    const qpm_reporter *reporter;
    qpm_stored_tables shapes; /* whose values are not read */
} qpm_checkpoint_subject;

uint64_t qpm_fingerprint_of_probes(const qpm_case *description);

/* The format and the fingerprints in `head` are not read. */
qpm_status qpm_checkpoint_write(const char *path, const qpm_checkpoint_subject *subject, qpm_checkpoint head,
                                qpm_stored_tables tables, qpm_error *error);

/* Refuses a file that is damaged, of a newer format, or of another mesh or problem. The case may have more probes than
 * the checkpoint; their earlier values are NaN. Without a `head`, only the state counts, which may then be of any
 * problem with these fields on this mesh. */
qpm_status qpm_checkpoint_read(const char *path, const qpm_checkpoint_subject *subject, qpm_arena *arena,
                               qpm_checkpoint *head, qpm_stored_tables *tables, qpm_error *error);

/* False also if it cannot be read. */
bool qpm_checkpoint_is_of_other_problem(const char *path, const qpm_case *description);

/* Whether it is of a run that read its OpenFOAM case as release 1.2 did; see qpm_stored_request. */
bool qpm_checkpoint_is_as_released(const char *path);

/* Whether it is that of a run that has reached its end. */
bool qpm_checkpoint_is_final(const char *path);

#endif
