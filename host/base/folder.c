#include "base/folder.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

enum { LONGEST_SUFFIX = 48 };

/* The working directory and "/./", a joint that tells our paths from those that users give. Empty if it cannot serve.
 */
static qpm_path present_anchor(void)
{
    qpm_path anchor = {""};
    if (!getcwd(anchor.text, PATH_MAX / 2) || access(anchor.text, X_OK) != 0) return (qpm_path){""};
    qpm_append(anchor.text, sizeof anchor.text, "/./");
    return anchor;
}

void qpm_folder_anchor(qpm_folder *folder)
{
    if (folder->path[0] != '/' && strlen(folder->path) < PATH_MAX / 4)
        qpm_format(folder->anchor, sizeof folder->anchor, "%s", present_anchor().text);
}

const char *qpm_shown_path(const char *path)
{
    const qpm_path anchor = present_anchor();
    const size_t length = strlen(anchor.text);
    return strncmp(path, anchor.text, length) == 0 ? path + length : path;
}

static qpm_status cannot(const char *what, const char *path, qpm_error *error)
{
    const char *remedy = errno == ENOSPC || errno == EDQUOT || errno == EFBIG
                             ? "; free some space, and go on with a restart"
                             : "; choose another output folder";
    const char *cause = strerror(errno);
    return qpm_fail(error, QPM_ERR_SYSTEM, "cannot %s %s: %s%s", what, qpm_shown_path(path), cause, remedy);
}

qpm_status qpm_folder_name(qpm_folder *folder, const char *path, const char *default_name, const char *name,
                           qpm_error *error)
{
    *folder = (qpm_folder){.lock = -1};
    if (strlen(name) > NAME_MAX - LONGEST_SUFFIX || (path && strlen(path) > PATH_MAX - 2 * NAME_MAX))
        return qpm_refuse(error,
                          "the name of the case or of the output folder is too long for the names of the results");
    qpm_format(folder->name, sizeof folder->name, "%s", name);
    qpm_format(folder->path, sizeof folder->path, "%s%s", path ? "" : "out/", path ? path : default_name);
    for (size_t end = strlen(folder->path); end > 1 && folder->path[end - 1] == '/'; end--)
        folder->path[end - 1] = '\0';
    return QPM_OK;
}

qpm_path qpm_folder_path(const qpm_folder *folder, const char *suffix)
{
    qpm_path path;
    qpm_format(path.text, sizeof path.text, "%s%s/%s%s", folder->anchor, folder->path, folder->name, suffix);
    return path;
}

/* The same name with a dot before it and `ending` after it. */
static qpm_path hidden_path(const char *path, const char *ending)
{
    const char *slash = strrchr(path, '/');
    const int folder_length = slash ? (int)(slash + 1 - path) : 0;
    qpm_path hidden;
    qpm_format(hidden.text, sizeof hidden.text, "%.*s.%s%s", folder_length, path, path + folder_length, ending);
    return hidden;
}

static qpm_path list_path(const qpm_folder *folder) { return hidden_path(qpm_folder_path(folder, "").text, ".files"); }

bool qpm_folder_has(const qpm_folder *folder, const char *suffix)
{
    struct stat info;
    return lstat(qpm_folder_path(folder, suffix).text, &info) == 0;
}

static qpm_status remember(qpm_folder *folder, const char *suffix, size_t length, qpm_error *error)
{
    const char *copy = qpm_copy_text(&folder->arena, suffix, length);
    if (!copy || !QPM_RESERVE(&folder->arena, folder->own, folder->own_count + 1))
        return qpm_out_of_memory(error, "listing the results");
    folder->own[folder->own_count++] = copy;
    return QPM_OK;
}

/* A label has its subject, its end and its frames, in hexadecimal. */
static qpm_folder_label read_label(const char *line)
{
    char *at = NULL;
    qpm_folder_label label = {.subject = strtoull(line + 1, &at, 16)};
    label.end = qpm_parse_double(at, &line);
    label.frames = strtoll(line, &at, 16);
    return *at == '\n' ? label : (qpm_folder_label){0};
}

static qpm_status read_list(qpm_folder *folder, qpm_error *error)
{
    const qpm_path path = list_path(folder);
    qpm_bytes list = {"", 0};
    if (access(path.text, F_OK) == 0) QPM_TRY(qpm_read_file(&folder->arena, path.text, SIZE_MAX / 4, &list, error));
    for (const char *line = list.data; *line;) {
        const size_t length = strcspn(line, "\n");
        const bool is_suffix = line[length] && length > 0 && length < LONGEST_SUFFIX && !memchr(line, '/', length);
        if (*line == '/') folder->label = read_label(line);
        if (is_suffix) QPM_TRY(remember(folder, line, length, error));
        line += length + (line[length] != '\0');
    }
    return QPM_OK;
}

qpm_status qpm_folder_open(qpm_folder *folder, qpm_error *error)
{
    for (char *end = folder->path + 1; end[-1]; end++) {
        if (*end && *end != '/') continue;
        qpm_path parent;
        qpm_format(parent.text, sizeof parent.text, "%.*s", (int)(end - folder->path), folder->path);
        if (mkdir(parent.text, 0777) != 0 && errno != EEXIST) return cannot("make the folder", parent.text, error);
    }
    folder->lock = open(folder->path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (folder->lock < 0) return cannot("open the folder", folder->path, error);
    if (access(folder->path, W_OK) != 0) return cannot("write to the folder", folder->path, error);
    /* The lock ends with the process, however that ends. A file system without locks is not a reason to stop. */
    if (flock(folder->lock, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        return qpm_refuse(
            error,
            "the folder %s is in use: another run is writing to it. Wait for it, or choose another output folder",
            folder->path);
    return read_list(folder, error);
}

void qpm_folder_close(qpm_folder *folder)
{
    if (folder->lock >= 0) close(folder->lock);
    folder->lock = -1;
    qpm_arena_free(&folder->arena);
}

/* Frames are asked for in the order of the list, so the search goes on from the last one. */
static bool is_listed(qpm_folder *folder, const char *suffix)
{
    for (int64_t k = 0; k < folder->own_count; k++) {
        const int64_t at = (folder->last_found + k) % folder->own_count;
        if (strcmp(folder->own[at], suffix) != 0) continue;
        folder->last_found = at;
        return true;
    }
    return false;
}

bool qpm_folder_owns(const qpm_folder *folder, const char *path)
{
    struct stat wanted;
    struct stat own;
    if (stat(path, &wanted) != 0) return false;
    for (int64_t k = 0; k < folder->own_count; k++)
        if (stat(qpm_folder_path(folder, folder->own[k]).text, &own) == 0 && own.st_dev == wanted.st_dev &&
            own.st_ino == wanted.st_ino)
            return true;
    return false;
}

qpm_status qpm_folder_check(qpm_folder *folder, const char *suffix, qpm_error *error)
{
    if (folder->adopts || !qpm_folder_has(folder, suffix) || is_listed(folder, suffix)) return QPM_OK;
    return qpm_refuse(error,
                      "%s is in the way, and no run in this folder wrote it; move it, or choose another output folder",
                      qpm_shown_path(qpm_folder_path(folder, suffix).text));
}

static qpm_status add_to_list(const qpm_folder *folder, const char *text, qpm_error *error)
{
    const qpm_path list = list_path(folder);
    const int file = open(list.text, O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0666);
    const bool written = file >= 0 && dprintf(file, "\n%s\n", text) > 0; /* the line before may have been cut short */
    return file >= 0 && close(file) == 0 && written ? QPM_OK : cannot("write", list.text, error);
}

qpm_status qpm_folder_claim(qpm_folder *folder, const char *suffix, qpm_error *error)
{
    QPM_TRY(qpm_folder_check(folder, suffix, error));
    if (qpm_folder_has(folder, suffix) && is_listed(folder, suffix)) return QPM_OK;
    QPM_TRY(add_to_list(folder, suffix, error));
    return remember(folder, suffix, strlen(suffix), error);
}

qpm_status qpm_folder_relabel(qpm_folder *folder, qpm_folder_label label, qpm_error *error)
{
    folder->label = label;
    char line[80];
    qpm_format(line, sizeof line, "/%" PRIx64 " %a %" PRIx64, label.subject, label.end, (uint64_t)label.frames);
    return add_to_list(folder, line, error);
}

int64_t qpm_folder_count(const qpm_folder *folder, double *bytes)
{
    int64_t count = 0;
    for (int64_t k = 0; k < folder->own_count; k++) {
        struct stat info;
        if (lstat(qpm_folder_path(folder, folder->own[k]).text, &info) != 0) continue;
        if (bytes) *bytes += 512 * (double)info.st_blocks;
        count++;
    }
    return count;
}

qpm_status qpm_folder_clear(qpm_folder *folder, bool (*keep)(const void *context, const char *suffix),
                            const void *context, qpm_error *error)
{
    int64_t kept = 0;
    for (int64_t k = 0; k < folder->own_count; k++) {
        const qpm_path path = qpm_folder_path(folder, folder->own[k]);
        (void)unlink(hidden_path(path.text, ".part").text);
        if (keep && keep(context, folder->own[k])) folder->own[kept++] = folder->own[k];
        else if (unlink(path.text) != 0 && errno != ENOENT) return cannot("remove", path.text, error);
    }
    folder->own_count = kept;
    qpm_draft list;
    QPM_TRY(qpm_draft_begin(&list, error));
    for (int64_t k = 0; k < kept; k++) fprintf(list.stream, "%s\n", folder->own[k]);
    return qpm_draft_save(&list, list_path(folder).text, error);
}

static qpm_path path_of_folder(const qpm_folder *folder)
{
    qpm_path path;
    qpm_format(path.text, sizeof path.text, "%s%s", folder->anchor, folder->path);
    return path;
}

qpm_status qpm_folder_set_aside(qpm_folder *folder, const char *kind, qpm_folder *aside, qpm_error *error)
{
    *aside = (qpm_folder){.lock = -1};
    memcpy(aside->anchor, folder->anchor, sizeof aside->anchor);
    memcpy(aside->name, folder->name, sizeof aside->name);
    for (int number = 1;; number++) {
        qpm_format(aside->path, sizeof aside->path, "%s/%s_%s_%d", folder->path, folder->name, kind, number);
        if (mkdir(path_of_folder(aside).text, 0777) == 0) break;
        if (errno != EEXIST) return cannot("make the folder", aside->path, error);
    }
    for (int64_t k = 0; k <= folder->own_count; k++) {
        const qpm_path from = k < folder->own_count ? qpm_folder_path(folder, folder->own[k]) : list_path(folder);
        const qpm_path to = k < folder->own_count ? qpm_folder_path(aside, folder->own[k]) : list_path(aside);
        (void)unlink(hidden_path(from.text, ".part").text);
        if (rename(from.text, to.text) != 0 && errno != ENOENT) return cannot("move", from.text, error);
    }
    folder->own_count = 0;
    return QPM_OK;
}

qpm_status qpm_folder_discard(qpm_folder *aside, qpm_error *error)
{
    qpm_status status = read_list(aside, error);
    if (status == QPM_OK) status = qpm_folder_clear(aside, NULL, NULL, error);
    qpm_folder_close(aside);
    QPM_TRY(status);
    (void)unlink(list_path(aside).text);
    (void)rmdir(path_of_folder(aside).text);
    return QPM_OK;
}

qpm_status qpm_folder_keep_earlier(qpm_folder *folder, const qpm_reporter *reporter, qpm_error *error)
{
    qpm_folder aside;
    if (!qpm_folder_count(folder, NULL)) return QPM_OK;
    QPM_TRY(qpm_folder_set_aside(folder, "earlier", &aside, error));
    qpm_report(reporter, QPM_NOTICE, "the earlier results are kept in %s. The option to overwrite would delete them",
               aside.path);
    return QPM_OK;
}

qpm_status qpm_write_whole(const char *path, const void *bytes, size_t size, qpm_error *error)
{
    qpm_path draft = hidden_path(path, ".part");
    (void)unlink(draft.text);
    FILE *file = fopen(draft.text, "wxe");
    const bool written = file && fwrite(bytes, 1, size, file) == size && fflush(file) == 0 && fsync(fileno(file)) == 0;
    if (!file || fclose(file) != 0 || !written || rename(draft.text, path) != 0) {
        const qpm_status status = cannot("write", path, error);
        (void)unlink(draft.text);
        return status;
    }
    /* So that the new name, too, outlives a crash of the machine. */
    const int folder = open(dirname(draft.text), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (folder < 0) return QPM_OK;
    (void)fsync(folder);
    (void)close(folder);
    return QPM_OK;
}

qpm_status qpm_draft_begin(qpm_draft *text, qpm_error *error)
{
    *text = (qpm_draft){0};
    text->stream = open_memstream(&text->bytes, &text->size);
    return text->stream ? QPM_OK : qpm_out_of_memory(error, "writing a file");
}

void qpm_draft_discard(qpm_draft *text)
{
    if (text->stream) (void)fclose(text->stream);
    free(text->bytes);
}

qpm_status qpm_draft_save(qpm_draft *text, const char *path, qpm_error *error)
{
    const bool printed = fflush(text->stream) == 0 && !ferror(text->stream);
    const qpm_status status =
        printed ? qpm_write_whole(path, text->bytes, text->size, error) : qpm_out_of_memory(error, "writing a file");
    qpm_draft_discard(text);
    return status;
}

qpm_status qpm_draft_save_in(qpm_draft *text, qpm_folder *folder, const char *suffix, qpm_error *error)
{
    const qpm_status status = qpm_folder_claim(folder, suffix, error);
    if (status == QPM_OK) return qpm_draft_save(text, qpm_folder_path(folder, suffix).text, error);
    qpm_draft_discard(text);
    return status;
}
