/* A mesh's groups and arrays, as programs read them and add to them. */
#include "mesh/private.h"

#include <inttypes.h>

const qpm_mesh_contents *qpm_contents(const qpm_mesh *mesh) { return &mesh->contents; }

const char *qpm_mesh_get_group(const qpm_mesh *mesh, int32_t group, int64_t *face_count, int64_t *faces)
{
    if (group < 0 || group >= mesh->contents.group_count) return NULL;
    if (face_count) *face_count = mesh->contents.groups[group].face_count;
    for (int32_t k = 0; faces && k < mesh->contents.groups[group].face_count; k++)
        faces[k] = mesh->contents.groups[group].faces[k];
    return mesh->contents.groups[group].name;
}

const char *qpm_mesh_get_array(const qpm_mesh *mesh, int32_t array, int32_t *components, double *values)
{
    if (array < 0 || array >= mesh->contents.array_count) return NULL;
    const qpm_cell_array *own = &mesh->contents.arrays[array];
    if (components) *components = own->components;
    if (values) memcpy(values, own->values, (size_t)mesh->lists.cell_count * (size_t)own->components * sizeof *values);
    return own->name;
}

qpm_status qpm_mesh_add_array(qpm_mesh *mesh, const char *name, int32_t components, const double *values,
                              qpm_error *error)
{
    if (!mesh || !name || !*name || components < 1 || !values)
        return qpm_refuse(error,
                          "qpm_mesh_add_array: an array needs a mesh, a name, values and at least one component");
    qpm_mesh_contents *contents = &mesh->contents;
    for (int32_t k = 0; k < contents->array_count; k++)
        if (strcmp(contents->arrays[k].name, name) == 0)
            return qpm_refuse(error, "the mesh already has an array \"%s\"", name);
    const qpm_cell_array array = {
        qpm_copy_text(&mesh->arena, name, strlen(name)), components,
        qpm_duplicate(&mesh->arena, values, (int64_t)mesh->lists.cell_count * components, sizeof *values), NULL};
    if (!array.name || !array.values || !QPM_RESERVE(&mesh->arena, contents->arrays, contents->array_count + 1))
        return qpm_out_of_memory(error, "adding an array");
    contents->arrays[contents->array_count++] = array;
    return QPM_OK;
}
