/* The fields of an OpenFOAM case, as arrays. A field whose inner values need an unknown macro is left out. */
#include "formats/foam_case.h"
#include "formats/foam_dictionary.h"

/* A symmetric tensor goes into VTK's order, xx yy zz xy yz xz. */
static void store(const qpm_foam_part *part, const double *values, bool is_uniform, qpm_cell_array *array)
{
    static const int symmetric[6] = {0, 3, 5, 1, 4, 2};
    const int64_t width = array->components;
    for (int64_t k = 0; k < (array->at_points ? part->point_count : part->cell_count); k++) {
        double *to = array->at_points ? array->at_points + (part->first_point + k) * width
                                      : array->values + part->place[k] * width;
        for (int j = 0; j < width; j++) to[j] = values[(is_uniform ? 0 : k) * width + (width == 6 ? symmetric[j] : j)];
    }
}

/* If the field is to be left out, writes why. */
static qpm_status read_part(const qpm_foam_case *foam, int number, qpm_foam_file *file, qpm_arena *arena,
                            qpm_cell_array *array, qpm_error *why)
{
    const qpm_foam_part *part = &foam->parts[number];
    const bool has_no_boundary = strstr(file->class.text, "::Internal");
    qpm_foam_dictionary own = {.arena = arena, .folder = foam->folder};
    double *values = NULL;
    int64_t count = 0;
    QPM_TRY(qpm_foam_read_entries(&own, file));
    const qpm_foam_entry *inner = qpm_foam_find(&own, has_no_boundary ? "value" : "internalField");
    if (!*own.unknown.text && !own.lacks_files &&
        (!inner || !(has_no_boundary || qpm_foam_find(&own, "boundaryField"))))
        return qpm_refuse(file->error,
                          "%s lacks its internalField or its boundaryField, so it is damaged or truncated; copy it "
                          "again, or remove it",
                          file->path);
    if (inner && !*own.unknown.text) QPM_TRY(qpm_foam_read_values(&own, inner, array->components, &values, &count));
    if (*own.unknown.text) qpm_set_message(why, "it needs the macro %.80s", own.unknown.text);
    else if (!inner) qpm_set_message(why, "it includes a file that is not at hand");
    else if (count >= 0 && count != (array->at_points ? part->point_count : part->cell_count))
        qpm_set_message(why, "it is of another mesh");
    else store(part, values, count < 0, array);
    return QPM_OK;
}

static qpm_status read_field(const qpm_foam_case *foam, const char *time, const char *name, qpm_arena *arena,
                             qpm_mesh_source *source)
{
    qpm_foam_file *files = NULL;
    qpm_error why = {""};
    QPM_TRY(qpm_foam_open_parts(foam, time, name, arena, &files));
    const char *class = files->class.text;
    const bool at_points = strncmp(class, "point", 5) == 0;
    if (!*class) qpm_notice(&source->notices, "%s is left out, as it has no header of OpenFOAM's\n", files->path);
    if (!(at_points || strncmp(class, "vol", 3) == 0) || !qpm_foam_components(class)) return QPM_OK;
    qpm_cell_array *array = qpm_source_add_array(source, name, qpm_foam_components(class), at_points);
    if (!array) return qpm_out_of_memory(foam->error, "reading the mesh");
    for (int part = 0; part < foam->part_count && !*why.message; part++)
        QPM_TRY(read_part(foam, part, &files[part], arena, array, &why));
    if (at_points) qpm_source_average_points(source, array);
    if (!*why.message) return QPM_OK;
    qpm_notice(&source->notices, "the field %s is left out, as %s\n", name, why.message);
    source->array_count--;
    return QPM_OK;
}

qpm_status qpm_foam_read_fields(const qpm_foam_case *foam, const char *time, qpm_mesh_source *source)
{
    qpm_arena arena = {0};
    qpm_foam_word *names = NULL;
    int count = 0;
    qpm_status status =
        qpm_foam_list(qpm_foam_locate(foam, 0, time, "").text, false, &arena, &names, &count, foam->error);
    for (int k = 0; k < count && status == QPM_OK; k++) {
        bool is_copy = k > 0 && strcmp(names[k].text, names[k - 1].text) == 0;
        for (const char *const *ending = QPM_WORDS("~", ".orig", ".bak", ".old", ".save"); *ending; ending++)
            is_copy = is_copy || qpm_has_suffix(names[k].text, *ending);
        qpm_arena scratch = {0};
        if (!is_copy) status = read_field(foam, time, names[k].text, &scratch, source);
        qpm_arena_free(&scratch);
    }
    qpm_arena_free(&arena);
    return status;
}
