/* The folder of a run. Its files are NAME followed by a suffix, and each appears whole or not at all. A hidden list,
 * .NAME.files, says which are the program's own: no other file is ever replaced or removed. */
#ifndef QPM_BASE_FOLDER_H
#define QPM_BASE_FOLDER_H

#include "base/text.h"

#include <limits.h>
#include <stdio.h>

/* What a folder's results are of. The list has it on a line that begins with a slash. */
typedef struct {
    uint64_t subject; /* a hash of all that decides them; 0 if that is not known */
    double end;       /* how far they go, at the most */
    int64_t frames;
} qpm_folder_label;

typedef struct {
    qpm_arena arena;
    char anchor[PATH_MAX]; /* what comes before a relative path; see qpm_folder_anchor */
    qpm_folder_label label;
    char path[PATH_MAX];
    char name[NAME_MAX + 1];
    int lock;         /* the open folder, or -1 */
    const char **own; /* suffixes */
    int64_t own_count, last_found;
    bool adopts; /* a checkpoint has shown that the run's names are the run's, list or no list */
} qpm_folder;

typedef struct {
    char text[PATH_MAX];
} qpm_path;

/* `path` is NULL for out/`default_name`. This touches nothing, and is all that other processes than the first need. */
qpm_status qpm_folder_name(qpm_folder *folder, const char *path, const char *default_name, const char *name,
                           qpm_error *error);

/* From now on, the paths of its files hold whatever the working directory. Users get them by qpm_shown_path, which
 * gives them as they were named unless that directory has changed. */
void qpm_folder_anchor(qpm_folder *folder);
const char *qpm_shown_path(const char *path);

/* Makes the folder, locks it against other runs, and reads the list. */
qpm_status qpm_folder_open(qpm_folder *folder, qpm_error *error);
void qpm_folder_close(qpm_folder *folder);

qpm_path qpm_folder_path(const qpm_folder *folder, const char *suffix);
bool qpm_folder_has(const qpm_folder *folder, const char *suffix);

/* Whether the file at `path` is one of those listed. */
bool qpm_folder_owns(const qpm_folder *folder, const char *path);

/* Refuses if someone else's file has this name. `claim` then lists it, which must come before it is written. */
qpm_status qpm_folder_check(qpm_folder *folder, const char *suffix, qpm_error *error);
qpm_status qpm_folder_claim(qpm_folder *folder, const char *suffix, qpm_error *error);

/* Removes the listed files, except those that `keep` holds on to; it may be NULL. */
qpm_status qpm_folder_clear(qpm_folder *folder, bool (*keep)(const void *context, const char *suffix),
                            const void *context, qpm_error *error);

qpm_status qpm_folder_relabel(qpm_folder *folder, qpm_folder_label label, qpm_error *error);

/* Of the listed files that are there. */
int64_t qpm_folder_count(const qpm_folder *folder, double *bytes);

/* Moves the listed files, with their list, into a new folder NAME_`kind`_N within this one, and names that in `aside`.
 */
qpm_status qpm_folder_set_aside(qpm_folder *folder, const char *kind, qpm_folder *aside, qpm_error *error);

/* Removes such a folder with its listed files. Anyone else's stay, and then so does the folder. */
qpm_status qpm_folder_discard(qpm_folder *aside, qpm_error *error);

/* Sets the listed files aside, if there are any, and says where. */
qpm_status qpm_folder_keep_earlier(qpm_folder *folder, const qpm_reporter *reporter, qpm_error *error);

/* Writes beside `path`, and renames once all is on the disk. */
qpm_status qpm_write_whole(const char *path, const void *bytes, size_t size, qpm_error *error);

/* Text that is printed to `stream`, and then written whole. */
typedef struct {
    FILE *stream;
    char *bytes;
    size_t size;
} qpm_draft;

qpm_status qpm_draft_begin(qpm_draft *text, qpm_error *error);
void qpm_draft_discard(qpm_draft *text);
qpm_status qpm_draft_save(qpm_draft *text, const char *path, qpm_error *error);
qpm_status qpm_draft_save_in(qpm_draft *text, qpm_folder *folder, const char *suffix,
                             qpm_error *error); /* claims it too */

#endif
