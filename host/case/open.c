/* Where the text of a case comes from: the library itself, a file or the caller. */
#include "case/case.h"

#include <unistd.h>

qpm_status qpm_builtin_case(const char *name, qpm_bytes *text, qpm_error *error)
{
    enum { MOST = 32 };
    char stems[MOST][32];
    const char *names[MOST + 1] = {NULL};
    qpm_bytes texts[MOST];
    int count = 0;
    for (const qpm_embedded_file *file = qpm_embedded_files; file->name && count < MOST; file++) {
        if (!qpm_has_suffix(file->name, ".ini")) continue;
        qpm_format(stems[count], sizeof stems[count], "%.*s", (int)strlen(file->name) - 4, file->name);
        names[count] = stems[count];
        texts[count++] = file->bytes;
    }
    int choice = 0;
    QPM_TRY(qpm_choose(names, name, "case", &choice, error));
    *text = texts[choice];
    return QPM_OK;
}

qpm_status qpm_case_open(const char *name, const char *const *settings, qpm_case **out, qpm_error *error)
{
    if (out) *out = NULL;
    if (!name || !out) return qpm_refuse(error, "qpm_case_open: `name` and `out` must not be NULL");
    qpm_bytes text = {0};
    if (!strpbrk(name, "./")) {
        const qpm_status builtin = qpm_builtin_case(name, &text, error);
        if (builtin == QPM_OK) return qpm_case_read(text, name, "", settings, out, error);
        if (access(name, F_OK) != 0) return builtin;
    }
    qpm_arena arena = {0};
    const char *slash = strrchr(name, '/');
    const char *folder = qpm_copy_text(&arena, name, slash ? (size_t)(slash + 1 - name) : 0);
    qpm_status status = folder ? qpm_read_file(&arena, name, QPM_MAX_CASE_BYTES, &text, error)
                               : qpm_out_of_memory(error, "reading the case");
    if (status == QPM_OK) status = qpm_case_read(text, name, folder, settings, out, error);
    qpm_arena_free(&arena);
    return status;
}

qpm_status qpm_case_parse(const char *text, const char *const *settings, qpm_case **out, qpm_error *error)
{
    if (out) *out = NULL;
    if (!text || !out) return qpm_refuse(error, "qpm_case_parse: `text` and `out` must not be NULL");
    const qpm_bytes bytes = {text, strlen(text)};
    if (bytes.size > QPM_MAX_CASE_BYTES)
        return qpm_refuse(error, "the case is larger than the limit of %d bytes", QPM_MAX_CASE_BYTES);
    return qpm_case_read(bytes, "case", "", settings, out, error);
}

double qpm_case_end_time(const qpm_case *description) { return description->end; }
