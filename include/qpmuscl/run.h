/* qpmuscl's second library, qpmuscl-run: whole runs with frames, probes, checkpoints and MPI, and the files that need
 * VTK. The rules of qpmuscl.h hold here too, except as this header says. */
#ifndef QPMUSCL_RUN_H
#define QPMUSCL_RUN_H

#include "../qpmuscl.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct qpm_run qpm_run;

/* Is called several times a second, on every process. `share` is how much of the run is done, from 0 to 1. If it
 * returns other than 0 on any process, the run stops, with a checkpoint if it has frames or any option on checkpoints.
 */
typedef int qpm_progress_handler(void *context, double share, double time, int64_t steps);

/* Start from QPM_RUN_OPTIONS_INIT, or pass NULL for all defaults. */
typedef struct {
    size_t size;
    const char *mesh;   /* in place of the case's */
    const char *output; /* the folder; by default out/NAME */

    /* NULL, or the address of an MPI_Comm, whose processes then all make each call on the run and on its solver. MPI
     * must allow MPI_THREAD_FUNNELED. Messages come on the first process. If one process fails while the others are
     * waiting for it, it gives its message and ends them with MPI_Abort. */
    const void *communicator;
    int32_t keeps_device; /* under MPI, each process takes qpm_options.device, and not a GPU of its own */

    int32_t restart;   /* go on from the folder's checkpoint, if it has one */
    int64_t last_step; /* stop after this step at the latest. Here and in the next two, a negative value is none */
    double wall_time;  /* seconds, before which to write a checkpoint and stop */
    double checkpoint_every; /* seconds; none is ten minutes */
    qpm_progress_handler *on_progress;
    void *progress_context;

    /* NULL, or the checkpoint of another run on the same mesh, whose state takes the place of [initial]. */
    const char *start_from;
    /* NULL, or the mesh itself, as for qpm_solver_create; only the first process needs it. */
    const qpm_mesh *given_mesh;
    int64_t keeps_history; /* the run records its rows for qpm_run_history, even if it has no frames */

    /* The caller will set neither fields nor flows, so the run may free the mesh's faces: a fifth of its memory. */
    int64_t only_solves;

    /* Delete the folder's earlier results, whatever they are of. Otherwise they move to a folder within it, and stay
     * there unless this run solves the same problem at least as far. */
    int64_t overwrite;
} qpm_run_options;

#define QPM_RUN_OPTIONS_INIT                                                                                           \
    {                                                                                                                  \
        sizeof(qpm_run_options), NULL, NULL, NULL, 0, 0, -1, -1, -1, NULL, NULL, NULL, NULL, 0, 0, 0                   \
    }

/* Sets up a run, and writes its first frame or reads its checkpoint. The run borrows the case until it is closed. HDF5
 * is seldom built for threads, so a process should have one run going at a time. */
QPM_API qpm_status qpm_run_open(const qpm_case *description, const qpm_options *options,
                                const qpm_run_options *run_options, qpm_run **out, qpm_error *error);

/* As qpm_case_estimate, for meshes of all formats. Where it is cheap, it also times a few steps. Of the run's options,
 * `mesh`, `given_mesh`, `last_step` and `only_solves` count. */
QPM_API qpm_status qpm_run_estimate(const qpm_case *description, const qpm_options *options,
                                    const qpm_run_options *run_options, qpm_estimate *estimate, qpm_error *error);

typedef struct {
    size_t size;
    int32_t stopped_early;
    int64_t first_step; /* above 0 after a restart */
    double setup_seconds, solve_seconds;
    const double *start_totals;                    /* as from qpm_solver_totals, at the start */
    const char *index, *picture, *paraview_script; /* paths, or NULL for what was not written */
    double output_seconds; /* that the steps have waited for frames, checkpoints and the picture */
    int32_t converged;     /* it is a steady run, and has settled */
    double residual;       /* of a steady run, at its end; otherwise NaN */
    double imbalance;      /* of steady tracers, the share of the worst one's budget that is open; otherwise NaN */
} qpm_run_summary;

/* Steps to the end, or until it is stopped, and writes the frames, the history and the checkpoints. `summary` may be
 * NULL. A steady run that has not settled gives a warning and QPM_OK, so look at `converged`. */
QPM_API qpm_status qpm_run_solve(qpm_run *run, qpm_run_summary *summary, qpm_error *error);

/* A part of qpm_run_solve: at most `max_steps` steps, with the frames and rows that fall due. The solver's fields and
 * flows may be set between calls: a frame or row of that time is then written anew, and checkpoints hold the flows.
 * `is_over` may be NULL; once it is set, call qpm_run_solve to finish. */
QPM_API qpm_status qpm_run_advance(qpm_run *run, int64_t max_steps, int32_t *is_over, qpm_error *error);

/* Writes a checkpoint now, if the run has checkpoints at all, and brings the index and the CSV files up to date. */
QPM_API qpm_status qpm_run_save(qpm_run *run, qpm_error *error);

/* One column of the table "totals", "probes", "boundaries" or "residuals", as the CSV file of that name has it. Returns
 * its heading, which lasts until the next call, or NULL past the last. `row_count` and `values` may be NULL. After a
 * restart, only the first process has the earlier rows. */
QPM_API const char *qpm_run_history(qpm_run *run, const char *table, int32_t column, int64_t *row_count,
                                    double *values);

/* The run's own solver, to look at. Under MPI, its fields are those of this process's cells, and all else is of the
 * whole mesh. */
QPM_API qpm_solver *qpm_run_solver(qpm_run *run);
QPM_API void qpm_run_close(qpm_run *run);

/* As qpm_mesh_open, for all formats. With a case, it is as from qpm_case_mesh, and a NULL `source` is its own mesh. */
QPM_API qpm_status qpm_mesh_read(const char *source, const qpm_case *description, qpm_mesh **out, qpm_error *error);

/* As .vtu or .msh, by the end of the name. `options` may be NULL; only its handler of messages counts. */
QPM_API qpm_status qpm_mesh_write(const qpm_mesh *mesh, const char *path, const qpm_options *options, qpm_error *error);

/* A .vtu file of the mesh's cells with `count` arrays of one value each: values[array][cell]. */
QPM_API qpm_status qpm_mesh_write_fields(const qpm_mesh *mesh, const char *path, int32_t count,
                                         const char *const *names, const double *values, qpm_error *error);

/* How a cut into parts would turn out. */
typedef struct {
    size_t size;
    double imbalance;               /* the largest part's cost over the mean */
    double mean_halo, largest_halo; /* cells, in both layers */
    double largest_load;            /* the most cells whose gradients one part computes */
    int32_t most_neighbours;
} qpm_cut_report;

QPM_API qpm_status qpm_mesh_try_cut(const qpm_mesh *mesh, int32_t parts, qpm_cut_report *report, qpm_error *error);

/* Errors against `x`, on logarithmic axes, as an SVG if `path` ends so, and otherwise as a PNG. A line starts at each
 * point whose label is not NULL. If `x_name` is "h", the slopes of first and second order are drawn too. */
QPM_API qpm_status qpm_plot_errors(const char *path, const char *title, const char *x_name, int32_t count,
                                   const char *const *labels, const double *x, const double *errors, qpm_error *error);

#ifdef __cplusplus
}
#endif
#endif
