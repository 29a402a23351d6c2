/* From points and elements to a mesh. */
#include "mesh/builder.h"

#include <inttypes.h>
#include <stdlib.h>

static qpm_status check_elements(const qpm_cells *elements, qpm_error *error)
{
    for (int64_t e = 0; e < elements->cell_count; e++) {
        const char *fault = qpm_check_nodes(elements, e);
        if (fault) return qpm_refuse(error, "cell %" PRId64 ", counting from 0, %s", e, fault);
    }
    for (int64_t k = 0; k < 3 * elements->point_count; k++)
        if (!(fabs(elements->points[k]) < 1e30))
            return qpm_refuse(error, "the %c coordinate of point %" PRId64 " is %s; correct it, or mesh again",
                              "xyz"[k % 3], k / 3,
                              isnan(elements->points[k]) ? "NaN, not a number" : "past the limit of 1e30");
    return QPM_OK;
}

/* Leaves the cells in `source`, and moves the elements that may name a boundary to `markers`. */
static qpm_status select_cells(qpm_builder *builder, qpm_mesh_source *source, qpm_mesh_source *markers)
{
    const qpm_cells *elements = &source->elements;
    const int dim = builder->mesh->dim = qpm_highest_dimension(elements);
    if (dim == 0) return qpm_refuse(builder->error, "the mesh has no cells: no lines, surfaces or volumes");
    bool *keep = QPM_NEW(&builder->scratch, bool, elements->cell_count);
    if (!keep) return qpm_builder_out_of_memory(builder);
    for (int64_t e = 0; e < elements->cell_count; e++) {
        const int own_dim = qpm_shape_dimension(elements->shapes[e]);
        keep[e] = own_dim == dim;
        if (own_dim != dim - 1 || !source->group || source->group[e] < 0) continue;
        if (!qpm_source_add_marker(markers, source->group[e], elements->nodes + elements->starts[e],
                                   qpm_node_count(elements, e)))
            return qpm_builder_out_of_memory(builder);
    }
    markers->group_names = source->group_names;
    markers->group_kinds = source->group_kinds;
    markers->group_count = source->group_count;
    qpm_source_filter(source, keep);
    qpm_release(&builder->scratch, keep);
    if (elements->cell_count > QPM_MAX_CELLS)
        return qpm_refuse(builder->error, "the mesh has %" PRId64 " cells, past the limit of %d", elements->cell_count,
                          QPM_MAX_CELLS);
    return QPM_OK;
}

/* Puts the boundary faces before the inner ones, in the room that the inner ones already have. */
static qpm_status gather_faces(qpm_builder *builder)
{
    qpm_mesh *mesh = builder->mesh;
    const int64_t sides = mesh->boundary_face_count + 2 * builder->inner_count;
    if (sides > QPM_MAX_SIDES)
        return qpm_refuse(builder->error, "the cells have %" PRId64 " faces, past the limit of %d", sides,
                          QPM_MAX_SIDES);
    mesh->side_count = (int32_t)sides;
    mesh->face_count = (int32_t)(mesh->boundary_face_count + builder->inner_count);
    mesh->boundary_facet = QPM_NEW(&mesh->arena, int32_t, mesh->boundary_face_count);
    if (!mesh->boundary_facet || !QPM_RESERVE(&mesh->arena, builder->inner, mesh->face_count))
        return qpm_builder_out_of_memory(builder);
    mesh->faces = builder->inner;
    memmove(mesh->faces + mesh->boundary_face_count, mesh->faces, (size_t)builder->inner_count * sizeof *mesh->faces);
    for (int32_t f = 0; f < mesh->boundary_face_count; f++) {
        mesh->faces[f] = builder->outer[f];
        mesh->boundary_facet[f] = builder->open[builder->outer_parent[f]].index;
    }
    return QPM_OK;
}

static qpm_status list_sides(qpm_builder *builder)
{
    qpm_mesh *mesh = builder->mesh;
    int32_t *start = mesh->side_start = QPM_NEW(&mesh->arena, int32_t, mesh->cell_count + 2);
    mesh->sides = QPM_NEW(&mesh->arena, int32_t, mesh->side_count);
    if (!start || !mesh->sides) return qpm_builder_out_of_memory(builder);
    for (int32_t side = 0; side < 2 * mesh->face_count; side++) {
        const int32_t cell = mesh->faces[side / 2].cell[side % 2];
        if (cell >= 0) start[cell + 2]++;
    }
    for (int32_t c = 0; c < mesh->cell_count; c++) {
        if (start[c + 2] > QPM_MAX_NEIGHBOURS)
            return qpm_refuse(builder->error, "%s has %d neighbours, past the limit of %d; refine it",
                              qpm_builder_label(builder, c).text, start[c + 2], QPM_MAX_NEIGHBOURS);
        if (start[c + 2] <= mesh->dim)
            return qpm_refuse(builder->error, "%s is flat at the precision of the file; remove it, or mesh again",
                              qpm_builder_label(builder, c).text);
        start[c + 2] += start[c + 1];
    }
    for (int32_t side = 0; side < 2 * mesh->face_count; side++) {
        const int32_t cell = mesh->faces[side / 2].cell[side % 2];
        if (cell >= 0) mesh->sides[start[cell + 1]++] = side;
    }
    return QPM_OK;
}

/* Depends on the cells' order and their corners' places, but not on how points or corners are numbered. Checkpoints
 * store it, so it must not change. */
static uint64_t fingerprint(const qpm_cells *cells)
{
    uint64_t hash = 0;
    for (int64_t c = 0; c < cells->cell_count; c++) {
        uint64_t corners = 0;
        qpm_corner_walk walk = qpm_walk_corners(cells, c);
        for (const int32_t *node = qpm_next_corner(&walk); node; node = qpm_next_corner(&walk)) {
            const double *x = cells->points + 3 * (int64_t)*node;
            corners += qpm_hash_double(qpm_hash_double(qpm_hash_double(0, x[0]), x[1]), x[2]);
        }
        hash = qpm_mix(hash ^ corners);
    }
    return hash;
}

static qpm_status build(qpm_builder *builder, qpm_mesh_source *source, qpm_mesh_source *markers)
{
    qpm_mesh *mesh = builder->mesh;
    QPM_TRY(check_elements(&source->elements, builder->error));
    QPM_TRY(select_cells(builder, source, markers));
    mesh->cells = source->elements;
    mesh->node_count = mesh->cells.starts[mesh->cells.cell_count];
    mesh->whole_cell_count = mesh->cells.cell_count;
    mesh->owned_count = mesh->fitted_count = mesh->cell_count = (int32_t)mesh->cells.cell_count;
    mesh->arrays = source->arrays;
    mesh->array_count = source->array_count;
    mesh->declares_periodic = source->declares_periodic;
    mesh->notices = source->notices;
    mesh->stored = source->stored;
    mesh->fingerprint = fingerprint(&mesh->cells);
    mesh->noise = source->noise;
    builder->label = source->label;
    builder->markers = markers;

    QPM_TRY(qpm_find_axes(builder));
    QPM_TRY(qpm_measure_cells(builder));
    QPM_TRY(qpm_match_facets(builder));
    QPM_TRY(qpm_find_contacts(builder));
    QPM_TRY(qpm_check_overlaps(builder));
    QPM_TRY(gather_faces(builder));
    QPM_TRY(list_sides(builder));
    QPM_TRY(source->is_box ? qpm_name_box_sides(builder) : qpm_find_groups(builder));
    qpm_release(&mesh->arena, source->group);
    qpm_release(&mesh->arena, source->label);
    return mesh->dim == 3 && mesh->contact_count ? qpm_close_cells(mesh, builder->error) : QPM_OK;
}

qpm_status qpm_mesh_build(qpm_mesh_source *source, qpm_mesh **out, qpm_error *error)
{
    qpm_mesh *mesh = *out = calloc(1, sizeof *mesh);
    if (!mesh) {
        qpm_arena_free(&source->arena);
        return qpm_out_of_memory(error, "building the mesh");
    }
    mesh->arena = source->arena;
    source->arena = (qpm_arena){0};
    qpm_builder builder = {.mesh = mesh, .error = error};
    qpm_mesh_source markers = {0};
    const qpm_status status = build(&builder, source, &markers);
    qpm_arena_free(&markers.arena);
    qpm_arena_free(&builder.scratch);
    if (status != QPM_OK) {
        qpm_mesh_destroy(mesh);
        *out = NULL;
    }
    return status;
}

void qpm_mesh_destroy(qpm_mesh *mesh)
{
    if (mesh) qpm_arena_free(&mesh->arena);
    free(mesh);
}
