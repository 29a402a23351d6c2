/* What the program says on standard error, and how it ends. */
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

/* For the libraries' calls. */
extern qpm_error cli_error;

enum { EXIT_FAILED = 1, EXIT_BAD_INPUT = 2, EXIT_STOPPED = 3, EXIT_INCONCLUSIVE = 4 };

/* Ends the program: with `code` if no process has failed, and otherwise with the first one's cli_error. */
_Noreturn void cli_exit(qpm_status status, int code);
#define cli_refuse(...) cli_exit(qpm_refuse(&cli_error, __VA_ARGS__), 0)

static inline void cli_check(qpm_status status)
{
    if (status != QPM_OK) cli_exit(status, 0);
}

/* Zeroed memory that lasts until the end, which comes at once if there is none. */
void *cli_allocate(int64_t count, size_t size) __attribute__((returns_nonnull));
#define CLI_NEW(type, count) ((type *)cli_allocate(count, sizeof(type)))

#endif
