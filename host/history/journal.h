/* What a run has recorded so far: its frames, and rows of totals, probes and boundaries. The index and the CSV files
 * are written from it, and a checkpoint holds it, so that after a restart they have each time once. */
#ifndef QPM_HISTORY_JOURNAL_H
#define QPM_HISTORY_JOURNAL_H

#include "solver/solver.h"

typedef struct {
    double *values; /* [row][column] */
    int64_t rows, columns;
} qpm_rows;

enum { FRAME_TIME, FRAME_PIECES, FRAME_COLUMNS }; /* 0 pieces are a plain VTU file, and -1 a VTKHDF file */
enum { ROW_TIME, ROW_STEP, ROW_VALUES };          /* of totals, and of probes */

/* The history of the boundaries goes on with each one's flows and, for a gas, its force, in the order of their names.
 */
enum { ROW_RESIDUAL = ROW_VALUES, ROW_SPREAD, ROW_GROSS_FLOW, ROW_LIFT, ROW_DRAG, ROW_BOUNDARIES };
enum { ROW_IMBALANCE = ROW_SPREAD }; /* of steady tracers */

typedef struct {
    qpm_arena arena;
    qpm_rows frames, totals, probes, boundaries;
    int *by_name;         /* the conditions */
    double *areas;        /* of those, in that order */
    int boundary_columns; /* for each of them */
    int mean_columns;     /* for tracers, the row ends with each one's volume flow and means, */
    int64_t first_mean;   /* from this column on */
} qpm_journal;

/* Each table has the time in its first column. */
static inline bool qpm_ends_at(const qpm_rows *table, double time)
{
    return table->rows && table->values[(table->rows - 1) * table->columns] == time;
}

/* Whether there was such a row. */
static inline bool qpm_drop_row_at(qpm_rows *table, double time)
{
    const bool is_there = qpm_ends_at(table, time);
    table->rows -= is_there;
    return is_there;
}

/* A view without the rows of later times. */
static inline qpm_rows qpm_rows_until(qpm_rows table, double time)
{
    while (table.rows && table.values[(table.rows - 1) * table.columns] > time) table.rows--;
    return table;
}

/* A new row, or NULL if there is no memory. */
double *qpm_journal_add_row(qpm_journal *journal, qpm_rows *table);

/* All processes call these two. The first refuses a probe outside the mesh. The second
 * adds rows for the present time, unless they are there. */
qpm_status qpm_journal_begin(qpm_journal *journal, const qpm_case *description, const qpm_solver *solver,
                             qpm_error *error);
qpm_status qpm_journal_sample(qpm_journal *journal, qpm_solver *solver, qpm_error *error);

/* After a restart, by all processes. A tracer's flows come from the last step, which only the journal remembers. */
qpm_status qpm_journal_recall(const qpm_journal *journal, qpm_solver *solver, qpm_error *error);

/* Whether its rows have a lift and a drag. */
bool qpm_has_coefficients(const qpm_problem *problem);

#endif
