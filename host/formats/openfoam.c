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

static qpm_status survey(qpm_foam_layouts *self, const qpm_foam_word *region)
{
    for (int k = 0; k < 2 - self->ignores_parts; k++) {
        qpm_foam_case *own = k ? &self->parts : &self->whole;
        memmove(own->folder, self->whole.folder, sizeof own->folder);
        own->region = *region;
        own->error = self->whole.error;
        own->time_count = 0;
        QPM_TRY(qpm_foam_survey(own, k));
    }
    return QPM_OK;
}

static bool has_mesh(const qpm_foam_layouts *self) { return self->whole.part_count || self->parts.part_count; }

/* Without a region in the path, it takes the mesh that has none, or else the only region. */
static qpm_status choose_region(qpm_foam_layouts *self, qpm_notices *notices)
{
    qpm_foam_case *whole = &self->whole;
    qpm_foam_word *names = NULL;
    qpm_foam_word chosen = whole->region;
    qpm_foam_word first = {""};
    char regions[400] = "";
    int count = 0;
    if (!*chosen.text)
        QPM_TRY(qpm_foam_list(qpm_foam_locate(whole, 0, "constant", "").text, true, &whole->arena, &names, &count,
                              whole->error));
    for (int k = 0; k < count; k++) {
        QPM_TRY(survey(self, &names[k]));
        if (has_mesh(self)) qpm_append(regions, sizeof regions, "%s%s", *regions ? ", " : "", names[k].text);
        if (has_mesh(self) && !*first.text) first = names[k];
    }
    QPM_TRY(survey(self, &chosen));
    if (has_mesh(self) && *regions)
        qpm_notice(notices, "the case also has the regions %s; for one of them, name a folder such as %s/constant/%s\n",
                   regions, whole->folder, first.text);
    if (has_mesh(self)) return QPM_OK;
    if (*regions && strcmp(regions, first.text) == 0) return survey(self, &first);
    if (*regions)
        return qpm_refuse(
            whole->error,
            "the case has several regions: %s. Name the folder of one as the mesh, such as %s/constant/%s", regions,
            whole->folder, first.text);
    return qpm_refuse(
        whole->error,
        "this is not a mesh file, nor the folder of an OpenFOAM case with a mesh: %s is missing. Run blockMesh there",
        qpm_foam_locate(whole, 0, "constant", "polyMesh/faces").text);
}

static double last_time(const qpm_foam_case *foam)
{
    const char *end = NULL;
    return foam->time_count ? qpm_parse_double(foam->times[foam->time_count - 1].text, &end) : 0;
}

/* The parts count if they have a later time. At the same time they count if they were meshed in parallel, which leaves
 * them with other cells than the whole, and with no places in it. */
static qpm_status choose_layout(qpm_foam_layouts *self, qpm_foam_case **chosen)
{
    qpm_foam_case *whole = &self->whole;
    qpm_foam_case *parts = &self->parts;
    const bool has_both = whole->part_count && parts->part_count;
    *chosen = !whole->part_count || (has_both && last_time(parts) > last_time(whole)) ? parts : whole;
    QPM_TRY(qpm_foam_read_mesh(*chosen));
    if (!has_both || last_time(parts) != last_time(whole)) return QPM_OK;
    QPM_TRY(qpm_foam_read_mesh(parts));
    if (parts->cell_count != whole->cell_count && !parts->has_places) *chosen = parts;
    return QPM_OK;
}

qpm_status qpm_foam_open_case(const char *path, qpm_foam_layouts *self, qpm_notices *notices, qpm_foam_case **chosen)
{
    QPM_TRY(find_case(path, &self->whole));
    QPM_TRY(choose_region(self, notices));
    return choose_layout(self, chosen);
}

static qpm_status read_case(const char *path, qpm_foam_layouts *self, qpm_mesh_source *source)
{
    qpm_foam_case *foam = NULL;
    char absolute[PATH_MAX];
    QPM_TRY(qpm_foam_open_case(path, self, &source->notices, &foam));
    QPM_TRY(qpm_foam_make_cells(foam, source));
    if (foam == &self->parts && self->whole.part_count)
        qpm_notice(&source->notices, "the case is read from its %d parts, which are newer than the whole\n",
                   foam->part_count);
    if (realpath(path, absolute)) path = absolute;
    source->stored.path = qpm_copy_text(&source->arena, path, strlen(path));
    if (!source->stored.path) return qpm_out_of_memory(foam->error, "reading the mesh");
    int place = foam->time_count - 1;
    if (source->stored.is_chosen) QPM_TRY(qpm_foam_find_time(foam, source->stored.time, &place));
    if (place < 0) return QPM_OK;
    const char *time = foam->times[place].text;
    source->stored.time = qpm_foam_time_at(foam, place);
    source->stored.has_phi = qpm_foam_exists(qpm_foam_locate(foam, 0, time, "phi").text);
    if (foam->time_count > 1 && !source->stored.is_chosen)
        qpm_notice(&source->notices, "the arrays are those of the last time, %s\n", time);
    return qpm_foam_read_fields(foam, time, source);
}

static qpm_status read_layouts(const char *path, bool ignores_parts, qpm_mesh_source *source, qpm_error *error)
{
    qpm_foam_layouts self = {.whole.error = error, .ignores_parts = ignores_parts};
    const qpm_status status = read_case(path, &self, source);
    qpm_arena_free(&self.whole.arena);
    qpm_arena_free(&self.parts.arena);
    return status;
}

qpm_status qpm_read_openfoam(const char *path, qpm_mesh_source *source, qpm_error *error)
{
    return read_layouts(path, false, source, error);
}
qpm_status qpm_read_whole_openfoam(const char *path, qpm_mesh_source *source, qpm_error *error)
{
    return read_layouts(path, true, source, error);
}
