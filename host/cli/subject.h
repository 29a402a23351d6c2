/* The case and the mesh that a command in one process works on. */
#ifndef QPM_CLI_SUBJECT_H
#define QPM_CLI_SUBJECT_H

#include "base/folder.h"
#include "cli/commands.h"

typedef struct {
    const cli_options *options;
    qpm_case *description;
    qpm_case_info info;
    qpm_options library;
    qpm_hardware hardware;
    qpm_mesh *mesh;
    qpm_folder folder;
    qpm_arena arena;
} cli_subject;

/* Reads the case and picks the back end. Close the subject afterwards, also after a failure. */
qpm_status subject_open(cli_subject *subject, const cli_options *options, qpm_error *error);
void subject_close(cli_subject *subject);

/* In place of any earlier mesh. With a NULL name, it is the case's own. */
qpm_status subject_load_mesh(cli_subject *subject, const char *name, qpm_error *error);

/* The folder for the results, whose names are the case's and `ending`. */
qpm_status subject_open_folder(cli_subject *subject, const char *ending, qpm_error *error);

/* Moves its earlier results aside or, with --overwrite, deletes them. */
qpm_status subject_make_way(cli_subject *subject, qpm_error *error);

#endif
