/* The command line. */
#ifndef QPM_CLI_OPTIONS_H
#define QPM_CLI_OPTIONS_H

#include "base/text.h"

#include <stdio.h>

typedef enum {
    COMMAND_RUN,
    COMMAND_COMPARE,
    COMMAND_STUDY,
    COMMAND_BENCH,
    COMMAND_MESH,
    COMMAND_CASE,
    COMMAND_DEVICES
} cli_command;

typedef struct {
    cli_command command;
    const char *subject; /* CASE, MESH or NAME; may be NULL */
    bool help;

    /* Lists that end with NULL. --bounds, --end, --frames and the --method of a single run are among the settings. */
    const char **settings, **meshes, **methods;
    qpm_options library;
    bool device_given;
    const char *output, *start_from, *against;
    int64_t steps; /* -1 if not given, as are the next */
    double tolerance, wall_time, checkpoint_every;
    int parts;
    bool end_given, restart, overwrite, dry_run, quiet, json, quick;
} cli_options;

/* `arguments` starts with the command's name. */
void cli_parse_options(int count, char **arguments, cli_options *options);

void cli_print_overview(FILE *stream);
void cli_print_help(cli_command command);

#endif
