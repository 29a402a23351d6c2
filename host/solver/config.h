/* From options to a back end. */
#ifndef QPM_SOLVER_CONFIG_H
#define QPM_SOLVER_CONFIG_H

#include "cpu/cpu.h"
#include "problem/backend.h"

qpm_status qpm_resolve_options(const qpm_options *options, qpm_config *config, qpm_error *error);

/* Loads the CUDA module and counts the GPUs. If there is none, it fails and says why. */
qpm_status qpm_find_gpus(const qpm_engine **engine, int *count, qpm_error *error);

/* Steady tracers have one of their own, whichever was asked for. */
void qpm_take_steady_backend(qpm_config *config);

#endif
