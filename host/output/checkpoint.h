/* Checkpoints in HDF5. docs/clusters.md gives the layout, which does not depend on the back end or the processes. */
#ifndef QPM_OUTPUT_CHECKPOINT_H
#define QPM_OUTPUT_CHECKPOINT_H

#include "output/publish.h"

#define CHECKPOINT_SUFFIX "_checkpoint.h5"
/* Format 2 has room for the start totals of all fields. A run with five or fewer writes format 1. */
#define CHECKPOINT_FORMAT 2
#define TOTALS_OF_FORMAT_1 5

typedef struct {
    int64_t format;
    uint64_t mesh_fingerprint, problem_fingerprint, probes_fingerprint;
    qpm_progress progress;
    double end, frame_interval; /* of the run that wrote it */
    int64_t frames_asked;
    double start_totals[QPM_MAX_FIELDS];
    int64_t damper_samples; /* see qpm_damper */
    bool has_callers_flows;
    bool has_left_open_air; /* see qpm_leave_open_air */
} qpm_checkpoint;

/* The first and the last are [cell of the whole mesh][field].  */
typedef struct {
    qpm_rows state;
    qpm_rows passed, extremes; /* as in qpm_tally_sheet, with a row for each condition by name, or for each probe */
    qpm_rows damper_sum;       /* it counts only while there are samples, and has no values in a run without a damper */
    qpm_rows flows;            /* the caller's, [face of the whole mesh][1]; no values unless there are such */
} qpm_stored_fields;

uint64_t qpm_fingerprint_of_probes(const qpm_case *description);

/* The fingerprints of the problem and the probes come from the case. */
qpm_status qpm_checkpoint_write(const char *path, const qpm_case *description, qpm_checkpoint *head,
                                const qpm_stored_fields *fields, const qpm_journal *journal, qpm_error *error);

/* What a checkpoint must be of. */
typedef struct {
    const qpm_case *description;
    const char *mesh; /* its name */
    uint64_t mesh_fingerprint;
    const qpm_reporter *reporter;
} qpm_checkpoint_subject;

/* The tables come with their columns, and those of `fields` with their rows and, but for the flows, their memory.
 * Refuses a file that is damaged, of a newer format, or of another mesh or problem. The case may have more probes than
 * the checkpoint; their earlier values are NaN. */
qpm_status qpm_checkpoint_read(const char *path, const qpm_checkpoint_subject *subject, qpm_checkpoint *head,
                               qpm_stored_fields *fields, qpm_journal *journal, qpm_error *error);

/* Reads only the state, which may be of any problem with these fields on this mesh. */
qpm_status qpm_checkpoint_read_state(const char *path, const qpm_checkpoint_subject *subject, qpm_rows *state,
                                     qpm_error *error);

/* False also if it cannot be read. */
bool qpm_checkpoint_is_of_other_problem(const char *path, const qpm_case *description);

/* Whether it is that of a run that has reached its end. */
bool qpm_checkpoint_is_final(const char *path);

#endif
