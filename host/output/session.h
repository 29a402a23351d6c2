/* What all parts of a run's output need. */
#ifndef QPM_OUTPUT_SESSION_H
#define QPM_OUTPUT_SESSION_H

#include "output/hdf_image.h"
#include "parallel/ranks.h"
#include "qpmuscl/run.h"
#include "solver/solver.h"

typedef struct {
    const qpm_case *description;
    qpm_run_options options; /* with the mesh's name, if the case has one */
    qpm_ranks ranks;
    qpm_reporter reporter; /* which drops messages on all processes but the first */
    qpm_solver *solver;
    qpm_hdf_image hdf_mesh; /* the whole mesh for format = vtkhdf, until that is on the disk */
} qpm_session;

/* Of the solution on the whole mesh. */
static inline double qpm_bytes_of_state(const qpm_solver *solver)
{
    return (double)qpm_facts(solver->mesh)->whole_cell_count * solver->problem.fields * sizeof(double);
}

#endif
