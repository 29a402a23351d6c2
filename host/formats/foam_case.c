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
        const int length = (int)strlen(entry->d_name) - (qpm_has_suffix(entry->d_name, ".gz") ? 3 : 0);
        qpm_format((*names)[(*count)++].text, sizeof(qpm_foam_word), "%.*s", length, entry->d_name);
    }
    closedir(listing);
    if (*count) qsort(*names, (size_t)*count, sizeof **names, by_name);
    return arena->failed ? qpm_out_of_memory(error, "reading the mesh") : QPM_OK;
}

static qpm_foam_path folder_of_part(const qpm_foam_case *foam, int part)
{
    qpm_foam_path path;
    qpm_format(path.text, sizeof path.text, "%s", foam->folder);
    if (foam->layout == QPM_FOAM_DECOMPOSED) qpm_append(path.text, sizeof path.text, "/processor%d", part);
    if (foam->layout == QPM_FOAM_COLLATED) qpm_append(path.text, sizeof path.text, "/processors%d", foam->part_count);
    return path;
}

qpm_foam_path qpm_foam_locate(const qpm_foam_case *foam, int part, const char *time, const char *object)
{
    qpm_foam_path path = folder_of_part(foam, part);
    qpm_append(path.text, sizeof path.text, "/%s/%s%s%s", time, foam->region.text, *foam->region.text ? "/" : "",
               object);
    return path;
}

const char *qpm_foam_time_of(const qpm_foam_case *foam, const char *object)
{
    for (int k = foam->time_count - 1; k >= 0; k--)
        if (qpm_foam_exists(qpm_foam_locate(foam, 0, foam->times[k].text, object).text)) return foam->times[k].text;
    return "constant";
}

qpm_status qpm_foam_open_parts(const qpm_foam_case *foam, const char *time, const char *object, qpm_arena *arena,
                               qpm_foam_file **files)
{
    *files = QPM_NEW(arena, qpm_foam_file, foam->part_count);
    if (!*files) return qpm_out_of_memory(foam->error, "reading the mesh");
    if (foam->layout == QPM_FOAM_COLLATED) {
        qpm_foam_file all;
        QPM_TRY(qpm_foam_open(arena, qpm_foam_locate(foam, 0, time, object).text, &all, foam->error));
        return qpm_foam_split(&all, foam->part_count, *files);
    }
    for (int part = 0; part < foam->part_count; part++)
        QPM_TRY(qpm_foam_open(arena, qpm_foam_locate(foam, part, time, object).text, &(*files)[part], foam->error));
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

/* The number after a prefix, or -1. */
static int number_after(const char *name, const char *prefix)
{
    int64_t number = 0;
    const size_t length = strlen(prefix);
    const bool has_one =
        strncmp(name, prefix, length) == 0 && qpm_parse_count(name + length, strlen(name + length), &number);
    return has_one && number < 1000000 ? (int)number : -1;
}

qpm_status qpm_foam_survey(qpm_foam_case *foam, bool wants_parts)
{
    qpm_foam_word *names = NULL;
    int count = 0;
    foam->part_count = !wants_parts;
    if (wants_parts) QPM_TRY(qpm_foam_list(foam->folder, true, &foam->arena, &names, &count, foam->error));
    for (int k = 0; k < count; k++) { /* "processors" sorts last */
        const int last = number_after(names[k].text, "processor");
        const int collated = number_after(names[k].text, "processors");
        if (last >= foam->part_count || collated > 0)
            foam->layout = collated > 0 ? QPM_FOAM_COLLATED : QPM_FOAM_DECOMPOSED;
        if (last >= foam->part_count || collated > 0) foam->part_count = collated > 0 ? collated : last + 1;
    }
    if (!foam->part_count) return QPM_OK;
    QPM_TRY(qpm_foam_list(folder_of_part(foam, 0).text, true, &foam->arena, &foam->times, &count, foam->error));
    for (int k = 0; k < count; k++)
        if (!isnan(time_of_name(foam->times[k].text))) foam->times[foam->time_count++] = foam->times[k];
    if (foam->times) qsort(foam->times, (size_t)foam->time_count, sizeof *foam->times, by_time);
    const char *object = "polyMesh/faces";
    if (!qpm_foam_exists(qpm_foam_locate(foam, 0, qpm_foam_time_of(foam, object), object).text)) foam->part_count = 0;
    return QPM_OK;
}

double qpm_foam_time_at(const qpm_foam_case *foam, int place) { return time_of_name(foam->times[place].text); }

qpm_status qpm_foam_find_time(const qpm_foam_case *foam, double time, int *place)
{
    enum { SHOWN = 12 };
    char times[400] = "";
    for (*place = 0; *place < foam->time_count; ++*place) {
        if (fabs(qpm_foam_time_at(foam, *place) - time) <= 1e-12 * fabs(time)) return QPM_OK;
        if (*place < SHOWN || *place == foam->time_count - 1)
            qpm_append(times, sizeof times, "%s%s", *place > SHOWN ? " ... " : " ", foam->times[*place].text);
    }
    return qpm_refuse(foam->error, "[mesh] asks for the time %.12g, but the case has only these:%s", time,
                      *times ? times : " none");
}
