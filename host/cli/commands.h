/* The commands. Each prints its results, and ends the program if it fails. */
#ifndef QPM_CLI_COMMANDS_H
#define QPM_CLI_COMMANDS_H

#include "cli/messages.h"
#include "qpmuscl/run.h"

/* These two return the exit status, as they may end without an error and yet not be done. */
int cli_run(const cli_options *options);
int cli_compare(const cli_options *options);

void cli_dry_run(const cli_options *options);
void cli_study(const cli_options *options);
void cli_bench(const cli_options *options);
void cli_mesh(const cli_options *options);
void cli_case(const cli_options *options);
void cli_devices(const cli_options *options);

/* summary.c: the result of a run. All processes call this; the first prints. */
qpm_status print_summary(const cli_options *options, const qpm_case_info *description, qpm_solver *solver,
                         const qpm_run_summary *run, qpm_error *error);

#endif
