/* The folders of an OpenFOAM case. */
#include "formats/foam_case.h"

#include <dirent.h>
#include <stdlib.h>
#include <sys/stat.h>

static int by_name(const void *a, const void *b) { return strcmp(a, b); }

qpm_status qpm_foam_list(const char *folder, bool wants_folders, qpm_arena *arena, qpm_foam_word **names, int *count,
                         qpm_error *error)
{
    DIR *listing = opendir(folder);
    *names = NULL;
    *count = 0;
    if (!listing) return QPM_OK;
    for (const struct dirent *entry = readdir(listing); entry; entry = readdir(listing)) {
        struct stat info;
        if (*entry->d_name == '.' || fstatat(dirfd(listing), entry->d_name, &info, 0) != 0) continue;
        if (!(wants_folders ? S_ISDIR(info.st_mode) : S_ISREG(info.st_mode))) continue;
        if (!QPM_RESERVE(arena, *names, *count + 1)) break;
        const char *dot = wants_folders ? NULL : strrchr(entry->d_name, '.');
        const bool has_ending = dot && (strcmp(dot, ".gz") == 0 || strcmp(dot, ".orig") == 0);
        const int length = (int)(strlen(entry->d_name) - (has_ending ? strlen(dot) : 0));
        qpm_format((*names)[(*count)++].text, sizeof(qpm_foam_word), "%.*s", length, entry->d_name);
    }
    closedir(listing);
    if (*count) qsort(*names, (size_t)*count, sizeof **names, by_name);
    return arena->failed ? qpm_out_of_memory(error, "reading the mesh") : QPM_OK;
}

static qpm_foam_path locate_in(const qpm_foam_case *foam, const qpm_foam_folder *folder, int place, const char *object)
{
    qpm_foam_path path;
    qpm_format(path.text, sizeof path.text, "%s/%s%s%s/%s%s%s", foam->folder, folder->name.text,
               *folder->name.text ? "/" : "", place < 0 ? "constant" : foam->layout.times[place].text,
               foam->region.text, *foam->region.text ? "/" : "", object);
    return path;
}

qpm_foam_path qpm_foam_locate(const qpm_foam_case *foam, int place, const char *object)
{
    return locate_in(foam, foam->layout.folders, place, object);
}

bool qpm_foam_has(const qpm_foam_case *foam, int place, const char *object)
{
    return qpm_foam_exists(qpm_foam_locate(foam, place, object).text);
}

int qpm_foam_last_with(const qpm_foam_case *foam, int place, const char *object)
{
    while (place >= 0 && !qpm_foam_has(foam, place, object)) place--;
    return place;
}

int qpm_foam_origin_of_mesh(const qpm_foam_case *foam, int place)
{
    while (place >= 0 && !qpm_foam_has(foam, place, "polyMesh/points") && !qpm_foam_has(foam, place, "polyMesh/faces"))
        place--;
    return place;
}

qpm_status qpm_foam_open_parts(const qpm_foam_case *foam, int place, const char *object, qpm_arena *arena,
                               qpm_foam_file **files)
{
    const qpm_foam_layout *layout = &foam->layout;
    qpm_foam_file *next = *files = QPM_NEW(arena, qpm_foam_file, layout->part_count);
    if (!next) return qpm_out_of_memory(foam->error, "reading the mesh");
    for (const qpm_foam_folder *folder = layout->folders; folder < layout->folders + layout->folder_count; folder++) {
        QPM_TRY(qpm_foam_open(arena, locate_in(foam, folder, place, object).text, next, foam->error));
        qpm_foam_file all = *next;
        if (layout->is_collated) QPM_TRY(qpm_foam_split(&all, folder->part_count, next));
        next += folder->part_count;
    }
    return QPM_OK;
}

/* NaN unless the name is a number. */
static double time_of_name(const char *name)
{
    const char *end = name;
    const double time = qpm_is_letter(*name) ? (double)NAN : qpm_parse_double(name, &end);
    return *end ? (double)NAN : time;
}

static int by_time(const void *a, const void *b)
{
    return (time_of_name(a) > time_of_name(b)) - (time_of_name(a) < time_of_name(b));
}

double qpm_foam_time_at(const qpm_foam_case *foam, int place)
{
    return place < 0 ? 0 : time_of_name(foam->layout.times[place].text);
}

int qpm_foam_place_of(const qpm_foam_case *foam, double time)
{
    int place = foam->layout.time_count - 1;
    while (place >= 0 && !(fabs(qpm_foam_time_at(foam, place) - time) <= 1e-12 * fabs(time))) place--;
    return place;
}

/* The number after a prefix, or -1. `*name` moves past both. */
static int take_number(const char **name, const char *prefix)
{
    int64_t number = 0;
    if (strncmp(*name, prefix, strlen(prefix)) != 0) return -1;
    const char *digits = *name + strlen(prefix);
    *name = digits + strspn(digits, "0123456789");
    return qpm_parse_count(digits, (size_t)(*name - digits), &number) && number < 1000000 ? (int)number : -1;
}

typedef struct {
    qpm_foam_case *foam;
    qpm_foam_word *names; /* of the case's folders */
    int name_count;
    qpm_foam_layout *layouts;
    int count;
} survey;

static bool add_folder(qpm_foam_case *foam, qpm_foam_layout *layout, const char *name, int part_count)
{
    if (!QPM_RESERVE(&foam->arena, layout->folders, layout->folder_count + 1)) return false;
    qpm_foam_folder *folder = &layout->folders[layout->folder_count++];
    qpm_format(folder->name.text, sizeof folder->name.text, "%s", name);
    layout->part_count += folder->part_count = part_count;
    return true;
}

/* Finds its times, and keeps it if it has a mesh. */
static qpm_status add_layout(survey *self, qpm_foam_layout layout)
{
    qpm_foam_case *foam = self->foam;
    qpm_foam_path path;
    int count = 0;
    if (foam->arena.failed || !QPM_RESERVE(&foam->arena, self->layouts, self->count + 1))
        return qpm_out_of_memory(foam->error, "reading the mesh");
    if (!layout.folder_count) return QPM_OK;
    qpm_format(path.text, sizeof path.text, "%s/%s", foam->folder, layout.folders->name.text);
    QPM_TRY(qpm_foam_list(path.text, true, &foam->arena, &layout.times, &count, foam->error));
    for (int k = 0; k < count; k++)
        if (!isnan(time_of_name(layout.times[k].text))) layout.times[layout.time_count++] = layout.times[k];
    if (layout.times) qsort(layout.times, (size_t)layout.time_count, sizeof *layout.times, by_time);
    foam->layout = layout;
    if (qpm_foam_has(foam, qpm_foam_last_with(foam, layout.time_count - 1, "polyMesh/faces"), "polyMesh/faces"))
        self->layouts[self->count++] = layout;
    return QPM_OK;
}

/* processor0, processor1, and so on. One that is missing is missed when it is read. */
static qpm_status add_decomposed(survey *self)
{
    qpm_foam_layout layout = {0};
    for (int k = 0; k < self->name_count; k++) {
        const char *rest = self->names[k].text;
        const int part = take_number(&rest, "processor");
        while (!*rest && layout.part_count <= part) {
            qpm_foam_word name;
            qpm_format(name.text, sizeof name.text, "processor%d", layout.part_count);
            if (!add_folder(self->foam, &layout, name.text, 1)) break;
        }
    }
    return add_layout(self, layout);
}

/* How many parts a folder processorsCOUNT_FIRST-LAST has, if it is of that count and that first part; or 0. */
static int size_of_group(const char *name, int count, int first)
{
    if (take_number(&name, "processors") != count || take_number(&name, "_") != first) return 0;
    const int last = take_number(&name, "-");
    return !*name && last >= first && last < count ? last + 1 - first : 0;
}

/* A folder of all collated parts, or the first of those that have a group of them each. Release 1.2 saw no groups. */
static qpm_status add_collated(survey *self, const char *name)
{
    qpm_foam_layout layout = {.is_collated = true};
    const char *rest = name;
    const int count = take_number(&rest, "processors");
    int size = count > 0 && !*rest ? count : self->foam->is_as_released ? 0 : size_of_group(name, count, 0);
    while (size > 0 && add_folder(self->foam, &layout, name, size) && layout.part_count < count) {
        size = 0;
        for (int k = 0; k < self->name_count && !size; k++)
            size = size_of_group(name = self->names[k].text, count, layout.part_count);
        if (!size)
            return qpm_refuse(self->foam->error, "%s/processors%d_%d-... is missing; copy all parts of the case",
                              self->foam->folder, count, layout.part_count);
    }
    return add_layout(self, layout);
}

qpm_status qpm_foam_find_layouts(qpm_foam_case *foam, qpm_foam_layout **layouts, int *count)
{
    survey self = {.foam = foam};
    qpm_foam_layout whole = {0};
    QPM_TRY(qpm_foam_list(foam->folder, true, &foam->arena, &self.names, &self.name_count, foam->error));
    (void)add_folder(foam, &whole, "", 1);
    QPM_TRY(add_layout(&self, whole));
    QPM_TRY(add_decomposed(&self));
    for (int k = 0; k < self.name_count; k++) QPM_TRY(add_collated(&self, self.names[k].text));
    foam->layout = whole;
    *layouts = self.layouts;
    *count = self.count;
    return QPM_OK;
}
