/* The commands. Each prints its results, and leaves an error to main. */
#ifndef QPM_CLI_COMMANDS_H
#define QPM_CLI_COMMANDS_H

#include "cli/messages.h"
#include "qpmuscl/run.h"

/* Sets `stopped` if the run ended early, with a checkpoint. */
qpm_status cli_run(const cli_options *options, bool *stopped, qpm_error *error);
qpm_status cli_dry_run(const cli_options *options, qpm_error *error);
qpm_status cli_compare(const cli_options *options, bool *is_inconclusive, qpm_error *error);
qpm_status cli_study(const cli_options *options, qpm_error *error);
qpm_status cli_bench(const cli_options *options, qpm_error *error);
qpm_status cli_mesh(const cli_options *options, qpm_error *error);
qpm_status cli_case(const cli_options *options, qpm_error *error);
qpm_status cli_devices(const cli_options *options, qpm_error *error);

/* summary.c: the result of a run. All processes call this; the first prints. */
qpm_status print_summary(const cli_options *options, const qpm_case_info *description, qpm_solver *solver,
                         const qpm_run_summary *run, qpm_error *error);

#endif
