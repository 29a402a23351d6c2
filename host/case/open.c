/* Where the text of a case comes from: the library itself, a file or the caller. */
#include "case/case.h"
#include "formats/embedded.h"

#include <unistd.h>

/* The built-in cases are the embedded files whose names have no ending. */
const char *qpm_builtin_case(int32_t number, const char **text)
{
    for (const qpm_embedded_file *file = qpm_embedded_files; file->name; file++) {
        if (strchr(file->name, '.') || number-- != 0) continue;
        if (text) *text = file->bytes.data;
        return file->name;
    }
    return NULL;
}

static qpm_status find_builtin_case(const char *name, qpm_bytes *text, qpm_error *error)
{
    enum { MOST = 32 };
    const char *names[MOST + 1] = {NULL};
    for (int k = 0; k < MOST; k++) names[k] = qpm_builtin_case(k, NULL);
    int choice = 0;
    QPM_TRY(qpm_choose(names, name, "case", &choice, error));
    *text = qpm_embedded(names[choice]);
    return QPM_OK;
}

qpm_status qpm_case_open(const char *name, const char *const *settings, qpm_case **out, qpm_error *error)
{
    if (out) *out = NULL;
    if (!name || !out) return qpm_refuse(error, "qpm_case_open: `name` and `out` must not be NULL");
    qpm_bytes text = {0};
    if (!strpbrk(name, "./")) {
        const qpm_status builtin = find_builtin_case(name, &text, error);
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

qpm_status qpm_case_describe(const qpm_case *description, qpm_case_info *info, qpm_error *error)
{
    static const char *const none[] = {NULL};
    if (!description || !info) return qpm_refuse(error, "qpm_case_describe: `description` and `info` must not be NULL");
    *info = (qpm_case_info){.name = description->name,
                            .mesh = description->mesh,
                            .method = qpm_method_names[description->scheme.method],
                            .bounds = qpm_bounds_name_of(description->scheme, description->fronts),
                            .frames = description->frames,
                            .has_exact_solution = description->exact.given,
                            .study_meshes = description->study_meshes ? description->study_meshes : none,
                            .study_methods = description->study_methods,
                            .stepper = qpm_steppers[description->stepper].name,
                            .is_steady = description->is_steady,
                            .weights = description->scheme.weights == QPM_WEIGHTS_UNIT ? "unit" : "inverse-square",
                            .has_fronts = description->fronts.sharpness >= QPM_WITH_FRONTS,
                            .has_levels = description->fronts.sharpness == QPM_WITH_LEVELS,
                            .levels = {description->fronts.lower, description->fronts.upper},
                            .cfl = description->cfl_given ? description->cfl : 0,
                            .dt = description->dt,
                            .max_dt = description->max_dt};
    return QPM_OK;
}
