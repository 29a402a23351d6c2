/* The processes that an MPI launcher started, if one did. MPI starts only then. */
#ifndef QPM_CLI_LAUNCHER_H
#define QPM_CLI_LAUNCHER_H

#include "qpmuscl.h"

void launcher_begin(void);
void launcher_end(void);

/* Refuses if several processes were started that do not know of each other. */
qpm_status launcher_check(qpm_error *error);

int launcher_rank(void);
int launcher_size(void);

/* For qpm_run_options. */
const void *launcher_communicator(void);

/* If any process has failed, all get the status and the message of the first that has. */
qpm_status launcher_agree(qpm_status status, qpm_error *error);

/* For a call that communicates: if it has failed on this process, the others are waiting, so this ends them all. */
qpm_status launcher_in_step(qpm_status status, const qpm_error *error);

#endif
