/* Mesh files of all formats, in and out. */
#include "base/folder.h"
#include "formats/gmsh_types.h"
#include "mesh/lists.h"
#include "mesh/remake.h"
#include "mesh/shape.h"
#include "output/grid.h"
#include "problem/case_mesh.h"
#include "qpmuscl/run.h"

#include <inttypes.h>

qpm_mesh_reader *const qpm_all_readers[] = {QPM_FORMATS(QPM_WITH_READER, QPM_WITH_READER)};

qpm_status qpm_mesh_read(const char *source, const qpm_case *description, qpm_mesh **out, qpm_error *error)
{
    if (out) *out = NULL;
    if (!out || (!source && !description))
        return qpm_refuse(error, "qpm_mesh_read: it needs `out`, and a source or a case");
    return qpm_open_case_mesh(qpm_all_readers, description, source ? source : description->mesh, QPM_ALONE, out, error);
}

static void print_element(FILE *stream, const qpm_cells *cells, int64_t number, int64_t tag, int group)
{
    static const int prism_order[6] = {0, 2, 1, 3, 5, 4}; /* Gmsh's prism is the mirror image of VTK's */
    const int shape = cells->shapes[number];
    fprintf(stream, "%" PRId64 " %d 2 %d %d", tag, qpm_gmsh_number_of(shape), group, group);
    for (int k = 0; k < qpm_node_count(cells, number); k++)
        fprintf(stream, " %d", 1 + cells->nodes[cells->starts[number] + (shape == QPM_PRISM ? prism_order[k] : k)]);
    fputc('\n', stream);
}

static bool is_paired_side(const qpm_mesh *mesh, const qpm_mesh_source *source, int64_t element)
{
    return element >= qpm_facts(mesh)->cell_count && source->group_kinds[source->group[element]] == QPM_GROUP_PAIRED;
}

/* Version 2.2, which keeps cells of mixed shapes in their order. */
static qpm_status write_msh(const qpm_mesh *mesh, const qpm_mesh_source *source, const char *path, qpm_error *error)
{
    const qpm_cells *cells = &source->elements;
    const int domain = source->group_count + 1;
    for (int32_t c = 0; c < qpm_facts(mesh)->cell_count; c++)
        if (!qpm_gmsh_number_of(cells->shapes[c]))
            return qpm_refuse(error, "%s is a %s, which a Gmsh file cannot hold; write a .vtu file",
                              qpm_label_cell(mesh, c).text, qpm_shape_name(cells->shapes[c]));
    qpm_draft text;
    QPM_TRY(qpm_draft_begin(&text, error));
    fprintf(text.stream, "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n%d\n",
            domain - qpm_contents(mesh)->paired_count);
    for (int g = 0; g < source->group_count; g++)
        if (source->group_kinds[g] != QPM_GROUP_PAIRED)
            fprintf(text.stream, "%d %d \"%s\"\n", qpm_facts(mesh)->dim - 1, g + 1, source->group_names[g]);
    fprintf(text.stream, "%d %d \"domain\"\n$EndPhysicalNames\n$Nodes\n%" PRId64 "\n", qpm_facts(mesh)->dim, domain,
            cells->point_count);
    for (int64_t p = 0; p < cells->point_count; p++) {
        const double *x = cells->points + 3 * p;
        fprintf(text.stream, "%" PRId64 " %.17g %.17g %.17g\n", p + 1, x[0], x[1], x[2]);
    }
    int64_t count = 0;
    for (int64_t e = 0; e < cells->cell_count; e++) count += !is_paired_side(mesh, source, e);
    fprintf(text.stream, "$EndNodes\n$Elements\n%" PRId64 "\n", count);
    for (int64_t e = 0, number = 0; e < cells->cell_count; e++)
        if (!is_paired_side(mesh, source, e))
            print_element(text.stream, cells, e, ++number,
                          e < qpm_facts(mesh)->cell_count ? domain : source->group[e] + 1);
    fputs("$EndElements\n", text.stream);
    return qpm_draft_save(&text, path, error);
}

static void tell_of_losses(const qpm_mesh_contents *contents, const qpm_reporter *reporter)
{
    if (contents->array_count)
        qpm_warn(reporter, "the .msh file lacks the mesh's %d array%s, such as \"%s\"; a .vtu file keeps them",
                 contents->array_count, contents->array_count > 1 ? "s" : "", contents->arrays[0].name);
    if (contents->paired_count)
        qpm_warn(reporter,
                 "the .msh file does not pair the mesh's periodic sides, so a case must name them; a .vtu file does");
    for (const qpm_group *group = contents->groups; group != contents->groups + contents->group_count; group++)
        if (group->kind == QPM_GROUP_EMPTY || group->lies_between_cells)
            qpm_warn(reporter, "a .msh file cannot say that the group \"%s\" is %s; a .vtu file can", group->name,
                     group->lies_between_cells ? "a thin wall, so it is open unless a case gives it a section"
                                               : "empty, so it is an ordinary boundary there, and the case is 3D");
}

/* The groups' faces follow the cells, with their tags in an array. Each group has its tag, its dimension and perhaps
 * its kind in the field data, under its name. */
static qpm_status write_vtu(const qpm_mesh *mesh, qpm_mesh_source *source, const char *path, qpm_error *error)
{
    qpm_arena *arena = &source->arena;
    const int64_t elements = source->elements.cell_count;
    viz_field *fields = QPM_NEW(arena, viz_field, qpm_contents(mesh)->array_count + 2);
    viz_field *names = QPM_NEW(arena, viz_field, source->group_count);
    double *numbers = QPM_NEW(arena, double, 2 * elements + 3 * (int64_t)source->group_count);
    if (arena->failed) return qpm_out_of_memory(error, "writing the mesh");
    int count = 0;
    fields[count++] = (viz_field){{"neighbours", 1, numbers, NULL}, VIZ_INTEGER};
    if (source->group_count) fields[count++] = (viz_field){{VIZ_TAGS, 1, numbers + elements, NULL}, VIZ_INTEGER};
    for (int32_t c = 0; c < qpm_facts(mesh)->cell_count; c++)
        numbers[c] = qpm_lists(mesh)->side_start[c + 1] - qpm_lists(mesh)->side_start[c];
    for (int64_t e = qpm_facts(mesh)->cell_count; e < elements; e++) numbers[elements + e] = source->group[e] + 1;
    for (int k = 0; k < qpm_contents(mesh)->array_count; k++) {
        const qpm_cell_array *array = &qpm_contents(mesh)->arrays[k];
        if (strcmp(array->name, "neighbours") == 0 || (source->group_count && strcmp(array->name, VIZ_TAGS) == 0))
            continue;
        double *values = QPM_NEW(arena, double, elements * array->components);
        if (!values) return qpm_out_of_memory(error, "writing the mesh");
        memcpy(values, array->values, (size_t)qpm_facts(mesh)->cell_count * (size_t)array->components * sizeof *values);
        fields[count++] = (viz_field){{array->name, array->components, values, NULL}, VIZ_DOUBLE};
    }
    for (int64_t g = 0; g < source->group_count; g++) {
        double *values = memcpy(numbers + 2 * elements + 3 * g,
                                (const double[]){(double)g + 1, qpm_facts(mesh)->dim - 1, source->group_kinds[g]},
                                3 * sizeof *values);
        names[g] = (viz_field){{source->group_names[g], source->group_kinds[g] ? 3 : 2, values, NULL}, VIZ_INTEGER};
    }
    viz_grid *grid = NULL;
    QPM_TRY(viz_add_to_grid(&grid, &source->elements, error));
    return qpm_write_vtu(path, grid, (viz_fields){fields, count}, (viz_fields){names, source->group_count}, error);
}

qpm_status qpm_mesh_write(const qpm_mesh *mesh, const char *path, const qpm_options *options, qpm_error *error)
{
    const qpm_options given = options ? *options : (qpm_options){0};
    if (!mesh || !path) return qpm_refuse(error, "qpm_mesh_write: `mesh` and `path` must not be NULL");
    if (strlen(path) > PATH_MAX - 16) return qpm_refuse(error, "the name of the mesh file to write is too long");
    const bool is_msh = qpm_has_suffix(path, ".msh");
    if (!is_msh && !qpm_has_suffix(path, ".vtu"))
        return qpm_refuse(error, "the name of the mesh file to write, \"%s\", must end in .vtu or .msh", path);
    qpm_mesh_source source = {0};
    qpm_status status = qpm_unbuild_mesh(mesh, &(qpm_changes_of_mesh){.scale = 1}, &source, error);
    if (status == QPM_OK)
        status = is_msh ? write_msh(mesh, &source, path, error) : write_vtu(mesh, &source, path, error);
    qpm_arena_free(&source.arena);
    if (status == QPM_OK && is_msh)
        tell_of_losses(qpm_contents(mesh), &(qpm_reporter){given.on_message, given.message_context});
    return status;
}

qpm_status qpm_mesh_write_fields(const qpm_mesh *mesh, const char *path, int32_t count, const char *const *names,
                                 const double *values, qpm_error *error)
{
    if (!mesh || !path || count < 1 || !names || !values)
        return qpm_refuse(error,
                          "qpm_mesh_write_fields: it needs a mesh, a path, and an array or more with their names");
    qpm_arena arena = {0};
    viz_field *fields = QPM_NEW(&arena, viz_field, count);
    if (!fields) return qpm_out_of_memory(error, "writing the fields");
    for (int64_t k = 0; k < count; k++)
        fields[k] = (viz_field){{names[k], 1, (double *)values + k * qpm_facts(mesh)->cell_count, NULL}, VIZ_DOUBLE};
    viz_grid *grid = NULL;
    qpm_status status = qpm_add_mesh_to_grid(mesh, &grid, error);
    if (status == QPM_OK) status = qpm_write_vtu(path, grid, (viz_fields){fields, count}, (viz_fields){0}, error);
    qpm_arena_free(&arena);
    return status;
}
