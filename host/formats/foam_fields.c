/* The files of an OpenFOAM case's fields, and those fields as arrays. */
#include "formats/foam_case.h"
#include "formats/foam_values.h"

qpm_status qpm_foam_read_entry(const qpm_foam_field *field, const qpm_foam_entry *dictionary, const char *key,
                               int64_t count, double *values)
{
    const qpm_foam_entry *entry = qpm_foam_find(dictionary, key);
    if (!entry) return qpm_refuse(field->file->error, "%s lacks the %s", field->file->path, key);
    QPM_TRY(qpm_foam_read_values(entry, field->components, count, values));
    for (int j = 0; j < field->components; j++)
        for (int64_t k = 0; k < count && field->level[j] != 0; k++)
            values[k * field->components + j] += field->level[j];
    return QPM_OK;
}

qpm_status qpm_foam_read_field(const qpm_foam_case *foam, qpm_foam_file *file, qpm_arena *arena, qpm_foam_field *field,
                               int64_t count, double *values)
{
    const bool has_patches = !strstr(file->class.text, "::Internal");
    *field = (qpm_foam_field){.file = file, .components = qpm_foam_components(file->class.text)};
    QPM_TRY(qpm_foam_read_dictionary(file, foam->folder, arena, &field->entries));
    const qpm_foam_entry *level = qpm_foam_find(field->entries, "referenceLevel");
    if (level && level->kind != QPM_FOAM_GAP)
        QPM_TRY(qpm_foam_read_function(level, field->components, 0, field->level));
    field->patches = qpm_foam_find(field->entries, "boundaryField");
    if (has_patches && !field->patches)
        return qpm_refuse(file->error, "%s lacks the boundaryField, so it is damaged or truncated; copy it again",
                          file->path);
    return qpm_foam_read_entry(field, field->entries, has_patches ? "internalField" : "value", count, values);
}

static qpm_status read_part(const qpm_foam_case *foam, const qpm_foam_part *part, qpm_foam_file *file, qpm_arena *arena,
                            const qpm_cell_array *array)
{
    const int64_t width = array->components;
    qpm_foam_field field;
    if (qpm_foam_components(file->class.text) != width)
        return qpm_refuse(file->error, "%s is of another class", file->path);
    if (array->at_points)
        return qpm_foam_read_field(foam, file, arena, &field, part->point_count,
                                   array->at_points + part->first_point * width);
    double *values = QPM_NEW(arena, double, part->cell_count *width);
    if (!values) return qpm_out_of_memory(foam->error, "reading the mesh");
    QPM_TRY(qpm_foam_read_field(foam, file, arena, &field, part->cell_count, values));
    for (int64_t c = 0; c < part->cell_count; c++)
        memcpy(array->values + part->place[c] * width, values + c * width, (size_t)width * sizeof *values);
    return QPM_OK;
}

static qpm_status read_array(const qpm_foam_case *foam, const char *name, qpm_arena *arena, qpm_mesh_source *source)
{
    qpm_foam_file *files = NULL;
    QPM_TRY(qpm_foam_open_parts(foam, foam->layout.now, name, arena, &files));
    const char *class = files->class.text;
    const bool at_points = strncmp(class, "point", 5) == 0;
    if (!*class) return qpm_refuse(foam->error, "%s has no header of OpenFOAM's", files->path);
    if (!(at_points || strncmp(class, "vol", 3) == 0) || !qpm_foam_components(class)) return QPM_OK;
    const qpm_cell_array *array = qpm_source_add_array(source, name, qpm_foam_components(class), at_points);
    if (!array) return qpm_out_of_memory(foam->error, "reading the mesh");
    qpm_status status = QPM_OK;
    for (int part = 0; part < foam->layout.part_count && status == QPM_OK; part++)
        status = read_part(foam, &foam->mesh.parts[part], &files[part], arena, array);
    if (at_points) qpm_source_average_points(source, array);
    source->array_count -= status != QPM_OK;
    return status;
}

static bool is_among(const char *const *names, const char *name)
{
    while (*names && strcmp(*names, name) != 0) names++;
    return *names != NULL;
}

qpm_status qpm_foam_read_arrays(const qpm_foam_case *foam, const char *const *needed, qpm_mesh_source *source)
{
    qpm_error why = {""};
    qpm_foam_case trial = *foam;
    qpm_arena arena = {0};
    qpm_foam_word *names = NULL;
    int count = 0;
    trial.error = &why;
    qpm_status status =
        qpm_foam_list(qpm_foam_locate(foam, foam->layout.now, "").text, false, &arena, &names, &count, &why);
    for (int k = 0; k < count && status == QPM_OK; k++) {
        const char *name = names[k].text;
        bool is_copy = k > 0 && strcmp(name, names[k - 1].text) == 0;
        for (const char *const *ending = QPM_WORDS("~", ".orig", ".bak", ".old", ".save"); *ending; ending++)
            is_copy = is_copy || qpm_has_suffix(name, *ending);
        qpm_arena scratch = {0};
        if (!is_copy) status = read_array(&trial, name, &scratch, source);
        qpm_arena_free(&scratch);
        if (status != QPM_ERR_INPUT) continue;
        qpm_prefix_message(&why, "the field %s %s", name, is_among(needed, name) ? "cannot be read" : "is left out");
        if (is_among(needed, name)) break;
        qpm_notice(&source->notices, "%s\n", why.message);
        status = QPM_OK;
    }
    qpm_arena_free(&arena);
    if (status != QPM_OK && foam->error) *foam->error = why;
    return status;
}
