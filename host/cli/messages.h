/* What the program says on standard error. */
#ifndef QPM_CLI_MESSAGES_H
#define QPM_CLI_MESSAGES_H

#include "cli/options.h"

/* From the first process only. Progress is left out with --quiet. */
qpm_reporter cli_reporter(const cli_options *options);
#define cli_say(options, ...) qpm_report((qpm_reporter[]){cli_reporter(options)}, __VA_ARGS__)
#define cli_warn(options, ...) cli_say(options, QPM_WARNING, __VA_ARGS__)
#define cli_note(options, ...) cli_say(options, QPM_PROGRESS, __VA_ARGS__)

/* The options for the library, whose messages are then printed in the same way. */
qpm_options cli_library_options(const cli_options *options);

/* With the flags for the remedies that the message names. */
void cli_print_error(const qpm_error *error);

#endif
