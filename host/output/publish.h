/* The files that are written from a journal. */
#ifndef QPM_OUTPUT_PUBLISH_H
#define QPM_OUTPUT_PUBLISH_H

#include "base/folder.h"
#include "history/journal.h"
#include "output/session.h"

#define CONVERGENCE_SUFFIX "_convergence.png"
#define INDEX_SUFFIX ".pvd"
#define SERIES_SUFFIX ".hdf.series"
#define TOTALS_SUFFIX "_totals.csv"
#define PROBES_SUFFIX "_probes.csv"
#define BOUNDARIES_SUFFIX "_boundaries.csv"
#define RESIDUALS_SUFFIX "_residuals.csv"

typedef struct {
    char text[40];
} qpm_suffix;

/* Of a frame's VTU, PVTU or VTKHDF file, or of the piece with that number. */
enum { WHOLE_FRAME = -1, PARALLEL_FRAME = -2, HDF_FRAME = -3 };
qpm_suffix qpm_frame_suffix(int64_t frame, int piece);

static inline const char *qpm_index_suffix(const qpm_session *session)
{
    return session->description->wanted.format == QPM_VTKHDF ? SERIES_SUFFIX : INDEX_SUFFIX;
}

/* Whether any of a journal's frames is of VTKHDF or, without `is_hdf`, of VTU. */
bool qpm_has_frames_of(const qpm_rows *frames, bool is_hdf);

/* Writes the index and the CSV files. */
qpm_status qpm_journal_publish(const qpm_journal *journal, const qpm_session *session, qpm_folder *folder,
                               qpm_error *error);

qpm_status qpm_plot_convergence(const qpm_journal *journal, const qpm_session *session, qpm_folder *folder,
                                qpm_error *error);

/* As qpm_run_history. False if there is no such column. */
bool qpm_journal_column(const qpm_journal *journal, const qpm_session *session, const char *table, int32_t number,
                        qpm_path *heading, int64_t *row_count, double *values);

#endif
