/* A solver's state on its way to and from a checkpoint. All processes call each function, and get the same status. */
#ifndef QPM_RUN_RESTART_H
#define QPM_RUN_RESTART_H

#include "run/results.h"

/* Gives the solver, the journal and the head all that the folder's checkpoint holds. */
qpm_status qpm_restore_checkpoint(qpm_results *results, qpm_error *error);

/* Gives the solver only the state of the checkpoint at `path`, as that of its start. */
qpm_status qpm_load_earlier_state(const qpm_results *results, const char *path, qpm_error *error);

/* `conserved` is the instant's state in this process's cells, or NULL for the solver's own. The checkpoint lists only
 * the frames that are on the disk. */
qpm_status qpm_take_checkpoint(qpm_results *results, const qpm_instant *instant, const double *conserved,
                               qpm_error *error);

#endif
