/* The commands. Each prints its results, and leaves an error to main. */
#ifndef QPM_CLI_COMMANDS_H
#define QPM_CLI_COMMANDS_H

#include "cli/messages.h"
#include "qpmuscl/run.h"

enum { EXIT_FAILED = 1, EXIT_BAD_INPUT = 2, EXIT_STOPPED = 3, EXIT_INCONCLUSIVE = 4 };

static inline int cli_exit_status(qpm_status status)
{
    return status == QPM_OK ? 0 : status == QPM_ERR_INPUT ? EXIT_BAD_INPUT : EXIT_FAILED;
}

/* Sets `stopped` if the run ended early, with a checkpoint. */
qpm_status cli_run(const cli_options *options, bool *stopped, qpm_error *error);
qpm_status cli_dry_run(const cli_options *options, qpm_error *error);
qpm_status cli_compare(const cli_options *options, bool *is_inconclusive, qpm_error *error);
qpm_status cli_study(const cli_options *options, qpm_error *error);
qpm_status cli_bench(const cli_options *options, qpm_error *error);
qpm_status cli_mesh(const cli_options *options, qpm_error *error);
qpm_status cli_case(const cli_options *options, qpm_error *error);
qpm_status cli_devices(const cli_options *options, qpm_error *error);

#endif
