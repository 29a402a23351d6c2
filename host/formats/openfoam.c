/* The reader of OpenFOAM cases. It chooses the region, and between the whole case and its parts. */
#include "formats/foam_case.h"
#include "formats/formats.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>

/* The last name of a path, which is cut off if it is the one wanted or if that is NULL. */
static bool cut_last_name(char *path, const char *wanted, qpm_foam_word *name)
{
    char *slash = strrchr(path, '/');
    const char *last = slash ? slash + 1 : path;
    if (wanted && strcmp(last, wanted) != 0) return false;
    if (name) qpm_format(name->text, sizeof name->text, "%s", last);
    if (slash) *slash = '\0';
    else memcpy(path, ".", 2);
    return true;
}

/* The path is that of the case, of a file in it, or of CASE/constant/REGION. It may go on to polyMesh. */
static qpm_status find_case(const char *path, qpm_foam_case *foam)
{
    struct stat info;
    if (strlen(path) > PATH_MAX - 1024) return qpm_refuse(foam->error, "the name is too long");
    if (stat(path, &info) != 0) return qpm_refuse(foam->error, "cannot be opened: %s", strerror(errno));
    qpm_format(foam->folder, sizeof foam->folder, "%s", path);
    for (size_t end = strlen(path); end > 1 && foam->folder[end - 1] == '/'; end--) foam->folder[end - 1] = '\0';
    (void)cut_last_name(foam->folder, S_ISDIR(info.st_mode) ? "polyMesh" : NULL, NULL);
    if (cut_last_name(foam->folder, "constant", NULL)) return QPM_OK;
    char above[PATH_MAX];
    qpm_foam_word region;
    memcpy(above, foam->folder, sizeof above);
    if (cut_last_name(above, NULL, &region) && cut_last_name(above, "constant", NULL)) {
        memcpy(foam->folder, above, sizeof above);
        foam->region = region;
    }
    return QPM_OK;
}

/* Without a region in the path, it takes the mesh that has none, or else the only region. */
static qpm_status choose_region(qpm_foam_case *foam, qpm_notices *notices, qpm_foam_layout **layouts, int *layout_count)
{
    const qpm_foam_word given = foam->region;
    qpm_foam_word *names = NULL;
    qpm_foam_word first = {""};
    qpm_foam_path constant;
    char regions[400] = "";
    int count = 0;
    qpm_format(constant.text, sizeof constant.text, "%s/constant", foam->folder);
    if (!*given.text) QPM_TRY(qpm_foam_list(constant.text, true, &foam->arena, &names, &count, foam->error));
    for (int k = 0; k < count; k++) {
        foam->region = names[k];
        QPM_TRY(qpm_foam_find_layouts(foam, layouts, layout_count));
        if (*layout_count) qpm_append(regions, sizeof regions, "%s%s", *regions ? ", " : "", names[k].text);
        if (*layout_count && !*first.text) first = names[k];
    }
    foam->region = given;
    QPM_TRY(qpm_foam_find_layouts(foam, layouts, layout_count));
    if (*layout_count && *regions)
        qpm_notice(notices, "the case also has the regions %s; for one of them, name a folder such as %s/%s\n", regions,
                   constant.text, first.text);
    if (*layout_count) return QPM_OK;
    if (!*regions)
        return qpm_refuse(foam->error,
                          "this is not a mesh file, nor the folder of an OpenFOAM case with a mesh: %s is missing. Run "
                          "blockMesh there",
                          qpm_foam_locate(foam, -1, "polyMesh/faces").text);
    foam->region = first;
    if (strcmp(regions, first.text) == 0) return qpm_foam_find_layouts(foam, layouts, layout_count);
    return qpm_refuse(foam->error,
                      "the case has several regions: %s. Name the folder of one as the mesh, such as %s/%s", regions,
                      constant.text, first.text);
}

static bool is_better(qpm_foam_merit own, qpm_foam_merit other)
{
    return own.of[0] > other.of[0] || (own.of[0] == other.of[0] && own.of[1] > other.of[1]);
}

/* Parts that are as good as the whole count if they were meshed in parallel. That leaves them with other cells than the
 * whole, and with no places in it. */
static qpm_status try_parts(qpm_foam_case *foam, const qpm_foam_layout *parts)
{
    const qpm_foam_layout whole = foam->layout;
    qpm_foam_mesh other = foam->mesh;
    foam->layout = *parts;
    foam->mesh = (qpm_foam_mesh){0};
    const qpm_status status = qpm_foam_read_mesh(foam);
    const bool are_better = foam->mesh.cell_count != other.cell_count && !foam->mesh.has_places;
    qpm_arena_free(are_better ? &other.arena : &foam->mesh.arena);
    if (!are_better) {
        foam->layout = whole;
        foam->mesh = other;
    }
    return status;
}

static qpm_status open_case(const char *path, const qpm_stored_request *request, qpm_notices *notices,
                            qpm_foam_case *foam)
{
    qpm_foam_layout *layouts = NULL;
    int count = 0;
    QPM_TRY(find_case(path, foam));
    QPM_TRY(choose_region(foam, notices, &layouts, &count));
    const bool has_whole = !*layouts->folders->name.text;
    qpm_foam_merit merits[2] = {{{-HUGE_VAL}}, {{-HUGE_VAL}}}; /* of the whole, and of the best parts */
    int parts = 0;
    for (int k = 0; k < (request->ignores_parts ? 1 : count); k++) {
        const bool is_in_parts = k >= has_whole;
        qpm_foam_merit merit;
        foam->layout = layouts[k];
        QPM_TRY(qpm_foam_choose_time(foam, request, &merit));
        layouts[k] = foam->layout;
        if (is_better(merits[is_in_parts], merit)) continue;
        merits[is_in_parts] = merit;
        parts = k;
    }
    foam->layout = layouts[is_better(merits[1], merits[0]) ? parts : 0];
    QPM_TRY(qpm_foam_check_time(foam, request, notices));
    QPM_TRY(qpm_foam_read_mesh(foam));
    if (!is_better(merits[0], merits[1]) && !is_better(merits[1], merits[0])) QPM_TRY(try_parts(foam, &layouts[parts]));
    if (has_whole && *foam->layout.folders->name.text)
        qpm_notice(notices,
                   "the case is read from its %d parts, as the whole has less of what is needed, or is older\n",
                   foam->layout.part_count);
    return QPM_OK;
}

qpm_status qpm_foam_open_case(const char *path, qpm_stored_request request, qpm_notices *notices, qpm_foam_case **out,
                              qpm_error *error)
{
    qpm_foam_case *foam = *out = calloc(1, sizeof *foam);
    if (!foam) return qpm_out_of_memory(error, "reading the mesh");
    foam->error = error;
    foam->is_as_released = request.is_as_released;
    return open_case(path, &request, notices, foam);
}

void qpm_foam_close_case(qpm_foam_case *foam)
{
    if (!foam) return;
    qpm_arena_free(&foam->mesh.arena);
    qpm_arena_free(&foam->arena);
    free(foam);
}

static qpm_status fill_source(const char *path, qpm_foam_case *foam, const char *const *needed, qpm_mesh_source *source)
{
    char absolute[PATH_MAX];
    QPM_TRY(qpm_foam_make_cells(foam, source));
    if (realpath(path, absolute)) path = absolute;
    source->stored = (qpm_stored_origin){qpm_copy_text(&source->arena, path, strlen(path)), qpm_foam_time(foam),
                                         qpm_foam_time_at(foam, foam->layout.mesh_now)};
    if (!source->stored.path) return qpm_out_of_memory(foam->error, "reading the mesh");
    return foam->layout.now < 0 ? QPM_OK : qpm_foam_read_arrays(foam, needed, source);
}

static qpm_status read_case(const char *path, bool is_of_first_release, qpm_mesh_source *source, qpm_error *error)
{
    static const char *const none[] = {NULL};
    qpm_stored_request request =
        source->request ? *source->request : (qpm_stored_request){.time = HUGE_VAL, .arrays = none};
    request.ignores_parts = is_of_first_release;
    request.is_as_released |= is_of_first_release;
    qpm_foam_case *foam = NULL;
    qpm_status status = qpm_foam_open_case(path, request, &source->notices, &foam, error);
    if (status == QPM_OK) status = fill_source(path, foam, request.arrays, source);
    qpm_foam_close_case(foam);
    return status;
}

qpm_status qpm_read_openfoam(const char *path, qpm_mesh_source *source, qpm_error *error)
{
    return read_case(path, false, source, error);
}
qpm_status qpm_read_whole_openfoam(const char *path, qpm_mesh_source *source, qpm_error *error)
{
    return read_case(path, true, source, error);
}
