/* The folder of a run. Its files are NAME followed by a suffix, and each appears whole or not at all. A hidden list,
 * .NAME.files, says which are the program's own: no other file is ever replaced or removed. */
#ifndef QPM_CLI_FOLDER_H
#define QPM_CLI_FOLDER_H

#include "base/text.h"
#include "viz.h"

#include <limits.h>
#include <stdio.h>

typedef struct {
    qpm_arena arena;
    char path[PATH_MAX];
    char name[NAME_MAX + 1];
    int lock;         /* the open folder, or -1 */
    const char **own; /* suffixes */
    int64_t own_count;
    bool adopts; /* a checkpoint has shown that the run's names are the run's, list or no list */
} cli_folder;

typedef struct {
    char text[PATH_MAX];
} cli_path;

/* `path` is NULL for out/`default_name`. This touches nothing, and is all that other processes than the first need. */
qpm_status folder_name(cli_folder *folder, const char *path, const char *default_name, const char *name,
                       qpm_error *error);

/* Makes the folder, locks it against other runs, and reads the list. */
qpm_status folder_open(cli_folder *folder, qpm_error *error);
void folder_close(cli_folder *folder);

cli_path folder_path(const cli_folder *folder, const char *suffix);
bool folder_has(const cli_folder *folder, const char *suffix);

/* Whether the file at `path` is one of those listed. */
bool folder_owns(const cli_folder *folder, const char *path);

/* Refuses if someone else's file has this name. `claim` then lists it, which must come before it is written. */
qpm_status folder_check(const cli_folder *folder, const char *suffix, qpm_error *error);
qpm_status folder_claim(cli_folder *folder, const char *suffix, qpm_error *error);

/* Removes the listed files, except those that `keep` holds on to; it may be NULL. */
qpm_status folder_clear(cli_folder *folder, bool (*keep)(const void *context, const char *suffix), const void *context,
                        qpm_error *error);

/* Writes beside `path`, and renames once all is on the disk. */
qpm_status write_whole(const char *path, const void *bytes, size_t size, qpm_error *error);
viz_sink file_sink(cli_path *path);

/* Text that is printed to `stream`, and then written whole. */
typedef struct {
    FILE *stream;
    char *bytes;
    size_t size;
} cli_text;

qpm_status text_begin(cli_text *text, qpm_error *error);
qpm_status text_save(cli_text *text, const char *path, qpm_error *error);
qpm_status text_save_in(cli_text *text, cli_folder *folder, const char *suffix, qpm_error *error); /* claims it too */

#endif
