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
} cli_subject;

/* Reads the case and picks the back end. Close the subject afterwards. */
void subject_open(cli_subject *subject, const cli_options *options);
void subject_close(cli_subject *subject);

/* In place of any earlier mesh. With a NULL name, it is the case's own. */
void subject_load_mesh(cli_subject *subject, const char *name);

/* The folder for the results, whose names are the case's and `ending`. */
void subject_open_folder(cli_subject *subject, const char *ending);

/* Moves its earlier results aside or, with --overwrite, deletes them. */
void subject_make_way(cli_subject *subject);

#endif
