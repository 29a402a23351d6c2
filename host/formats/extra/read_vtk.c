/* VTK's own mesh files. */
#include "formats/formats.h"
#include "viz.h"

static void *allocate_in(void *arena, int64_t count, size_t size) { return qpm_allocate(arena, count, size); }

static qpm_status read_with_vtk(const char *path, viz_format format, qpm_mesh_source *source, qpm_error *error)
{
    viz_mesh read = {.context = &source->arena, .allocate = allocate_in};
    QPM_TRY(viz_read_mesh(path, format, &read, error));
    source->elements = read.elements;
    source->group = read.group;
    source->arrays = read.arrays;
    source->array_count = read.array_count;
    for (int32_t g = 0; g < read.group_count; g++)
        if (qpm_source_add_group(source, read.groups[g].name, strlen(read.groups[g].name), read.groups[g].kind) < 0)
            return qpm_out_of_memory(error, "reading the mesh");
    qpm_notice(&source->notices, "%s", read.notices);
    return QPM_OK;
}

qpm_status qpm_read_vtk(const char *path, qpm_mesh_source *source, qpm_error *error)
{
    if (qpm_has_suffix(path, ".pvd"))
        return qpm_refuse(error, "this is an index of frames; name one of its .vtu or .pvtu files");
    QPM_TRY(qpm_check_mesh_file(path, error));
    return read_with_vtk(path, qpm_has_suffix(path, ".vtk") ? VIZ_LEGACY : VIZ_XML, source, error);
}
