/* What a run has recorded so far: its frames, and rows of totals, probes and boundaries. The index and the CSV files
 * are written from it, and a checkpoint holds it, so that after a restart they have each time once. */
#ifndef QPM_OUTPUT_JOURNAL_H
#define QPM_OUTPUT_JOURNAL_H

#include "base/folder.h"
#include "output/session.h"

#define INDEX_SUFFIX ".pvd"
#define TOTALS_SUFFIX "_totals.csv"
#define PROBES_SUFFIX "_probes.csv"
#define BOUNDARIES_SUFFIX "_boundaries.csv"
#define RESIDUALS_SUFFIX "_residuals.csv"

typedef struct {
    double *values; /* [row][column] */
    int64_t rows, columns;
} qpm_rows;

enum { FRAME_TIME, FRAME_PIECES, FRAME_COLUMNS }; /* a frame without pieces is a plain VTU file */
enum { ROW_TIME, ROW_STEP, ROW_VALUES };          /* of totals, and of probes */

/* The history of the boundaries goes on with each one's flows and, for a gas, its force, in the order of their names.
 */
enum { ROW_RESIDUAL = ROW_VALUES, ROW_SPREAD, ROW_GROSS_FLOW, ROW_LIFT, ROW_DRAG, ROW_BOUNDARIES };

typedef struct {
    qpm_arena arena;
    qpm_rows frames, totals, probes, boundaries;
    int *by_name;         /* the conditions */
    double *areas;        /* of those, in that order */
    int boundary_columns; /* for each of them */
    int32_t *probe_cells; /* -1 for a probe of another process */
} qpm_journal;

typedef struct {
    char text[40];
} qpm_suffix;

/* Of a frame's VTU file (piece -1), its PVTU file (-2) or one of its pieces. */
enum { WHOLE_FRAME = -1, PARALLEL_FRAME = -2 };
qpm_suffix qpm_frame_suffix(int64_t frame, int piece);

/* A new row, or NULL if there is no memory. */
double *qpm_journal_add_row(qpm_journal *journal, qpm_rows *table);

/* All processes call these two. The first finds the probes' cells, and refuses a probe outside the mesh. The second
 * adds rows for the present time, unless they are there. */
qpm_status qpm_journal_begin(qpm_journal *journal, const qpm_session *session, qpm_error *error);
qpm_status qpm_journal_sample(qpm_journal *journal, const qpm_session *session, qpm_error *error);

/* Whether its rows have a lift and a drag. */
bool qpm_has_coefficients(const qpm_problem *problem);

/* publish.c: writes the index and the CSV files. */
qpm_status qpm_journal_publish(const qpm_journal *journal, const qpm_session *session, qpm_folder *folder,
                               qpm_error *error);

#endif
