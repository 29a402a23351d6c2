/* Progress on standard error: a bar on a terminal, and ever sparser lines in a log. */
#ifndef QPM_CLI_PROGRESS_H
#define QPM_CLI_PROGRESS_H

#include <stdbool.h>
#include <stdint.h>

typedef struct {
    bool enabled, on_terminal, is_drawn;
    bool is_steady;     /* then there is no time, and no telling when it ends */
    double start, next; /* in wall time */
    double first_share; /* which was done before this process started */
    bool takes_rounds;  /* of steady tracers, whose share is that of the digits gained */
} cli_progress;

cli_progress progress_begin(bool enabled, bool is_steady, double share);

/* `share` is how much of the run is done, from 0 to 1. */
void progress_show(cli_progress *progress, double share, double time, int64_t steps);

/* Takes the bar away, before other output. */
void progress_clear(cli_progress *progress);

#endif
