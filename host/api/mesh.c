/* The public functions on meshes. */
#include "mesh/shape.h"
#include "problem/case_mesh.h"

#include <inttypes.h>

qpm_status qpm_mesh_open(const char *source, qpm_mesh **out, qpm_error *error)
{
    if (out) *out = NULL;
    if (!source || !out) return qpm_refuse(error, "qpm_mesh_open: `source` and `out` must not be NULL");
    return qpm_open_case_mesh(qpm_core_readers, NULL, source, QPM_ALONE, out, error);
}

qpm_status qpm_case_mesh(const qpm_case *description, const qpm_mesh *mesh, qpm_mesh **out, qpm_error *error)
{
    if (out) *out = NULL;
    if (!description || !out) return qpm_refuse(error, "qpm_case_mesh: `description` and `out` must not be NULL");
    return mesh ? qpm_fit_mesh_to_case(description, mesh, QPM_ALONE, out, error)
                : qpm_open_case_mesh(qpm_core_readers, description, description->mesh, QPM_ALONE, out, error);
}

static qpm_status check_offsets(int64_t cell_count, const uint8_t *shapes, const int64_t *offsets, qpm_error *error)
{
    for (int64_t c = 0; c < cell_count; c++) {
        if (offsets[c] < 0 || offsets[c + 1] <= offsets[c])
            return qpm_refuse(error, "the offsets must rise from 0 or more, but do not at cell %" PRId64, c);
        if (qpm_shape_dimension(shapes[c]) < 1)
            return qpm_refuse(error, "cell %" PRId64 " has the unknown shape %d", c, shapes[c]);
        if (qpm_shape_dimension(shapes[c]) != qpm_shape_dimension(shapes[0]))
            return qpm_refuse(error, "cell %" PRId64 " has another dimension than cell 0", c);
    }
    return QPM_OK;
}

static qpm_status add_sides(qpm_mesh_source *source, const qpm_side_group *group, qpm_error *error)
{
    if (!group->name || !*group->name || group->side_count < 0 ||
        (group->side_count && (!group->offsets || !group->nodes)))
        return qpm_refuse(error, "a group needs a name and a list of sides");
    const int dim = qpm_shape_dimension(source->elements.shapes[0]);
    const int32_t number = qpm_source_add_group(source, group->name, strlen(group->name), QPM_GROUP_PLAIN);
    for (int64_t k = 0; k < group->side_count; k++) {
        const int64_t first = group->offsets[k];
        const int64_t count = first < 0 || group->offsets[k + 1] < first ? 0 : group->offsets[k + 1] - first;
        if (count < dim || count > (dim < 3 ? dim : QPM_MAX_CORNERS))
            return qpm_refuse(
                error, "side %" PRId64 " of the group \"%s\" has %" PRId64 " corners, which a side in %dD cannot", k,
                group->name, count, dim);
        int32_t corners[QPM_MAX_CORNERS];
        for (int j = 0; j < count; j++) {
            const int64_t node = group->nodes[first + j];
            if (node < 0 || node >= source->elements.point_count)
                return qpm_refuse(error,
                                  "side %" PRId64 " of the group \"%s\" uses the point %" PRId64 ", which is missing",
                                  k, group->name, node);
            corners[j] = (int32_t)node;
        }
        if (number < 0 || !qpm_source_add_marker(source, number, corners, (int)count))
            return qpm_out_of_memory(error, "copying the mesh");
    }
    return QPM_OK;
}

qpm_status qpm_mesh_create(int64_t point_count, const double *points, int64_t cell_count, const uint8_t *shapes,
                           const int64_t *offsets, const int64_t *nodes, qpm_mesh **out, qpm_error *error)
{
    return qpm_mesh_create_with_groups(point_count, points, cell_count, shapes, offsets, nodes, 0, NULL, out, error);
}

qpm_status qpm_mesh_create_with_groups(int64_t point_count, const double *points, int64_t cell_count,
                                       const uint8_t *shapes, const int64_t *offsets, const int64_t *nodes,
                                       int32_t group_count, const qpm_side_group *groups, qpm_mesh **out,
                                       qpm_error *error)
{
    if (out) *out = NULL;
    if (!points || !shapes || !offsets || !nodes || !out || (group_count > 0 && !groups))
        return qpm_refuse(error, "qpm_mesh_create: no array may be NULL");
    if (point_count < 1 || point_count > QPM_MAX_POINTS || cell_count < 1 || cell_count > QPM_MAX_CELLS)
        return qpm_refuse(error, "a mesh needs from 1 to %d points, and from 1 to %d cells", QPM_MAX_POINTS,
                          QPM_MAX_CELLS);
    QPM_TRY(check_offsets(cell_count, shapes, offsets, error));

    qpm_mesh_source source = {0};
    const int64_t node_count = offsets[cell_count] - offsets[0];
    if (!qpm_source_reserve(&source, point_count, cell_count, node_count)) {
        qpm_arena_free(&source.arena);
        return qpm_out_of_memory(error, "copying the mesh");
    }
    qpm_cells *cells = &source.elements;
    cells->point_count = point_count;
    cells->cell_count = cell_count;
    memcpy(cells->points, points, (size_t)point_count * 3 * sizeof *points);
    memcpy(cells->shapes, shapes, (size_t)cell_count);
    for (int64_t c = 0; c <= cell_count; c++) cells->starts[c] = offsets[c] - offsets[0];
    for (int64_t k = 0; k < node_count; k++) {
        const int64_t node = nodes[offsets[0] + k];
        cells->nodes[k] = node < 0 || node > INT32_MAX ? -1 : (int32_t)node;
    }
    qpm_status status = QPM_OK;
    for (int32_t g = 0; g < group_count && status == QPM_OK; g++) status = add_sides(&source, &groups[g], error);
    if (status == QPM_OK) status = qpm_mesh_build(&source, out, error);
    qpm_arena_free(&source.arena);
    return status;
}

int qpm_mesh_dimension(const qpm_mesh *mesh) { return qpm_facts(mesh)->dim; }
int64_t qpm_mesh_cell_count(const qpm_mesh *mesh) { return qpm_facts(mesh)->cell_count; }
int64_t qpm_mesh_face_count(const qpm_mesh *mesh) { return qpm_facts(mesh)->face_count; }
int64_t qpm_mesh_boundary_face_count(const qpm_mesh *mesh) { return qpm_facts(mesh)->boundary_face_count; }

static void give(qpm_vec3 value, double *out)
{
    if (out) memcpy(out, value.at, sizeof value.at);
}

qpm_status qpm_mesh_cell(const qpm_mesh *mesh, int64_t cell, double *volume, double centroid[3], qpm_error *error)
{
    if (!mesh || cell < 0 || cell >= qpm_facts(mesh)->cell_count)
        return qpm_refuse(error, "the mesh has no cell %" PRId64, cell);
    if (volume) *volume = qpm_volume_at(mesh, (int32_t)cell);
    give(qpm_point_to_file(mesh, qpm_centroid_at(mesh, (int32_t)cell)), centroid);
    return QPM_OK;
}

qpm_status qpm_mesh_face(const qpm_mesh *mesh, int64_t face, int64_t cells[2], double centroid[3], double normal[3],
                         qpm_error *error)
{
    if (!mesh || face < 0 || face >= qpm_facts(mesh)->face_count)
        return qpm_refuse(error, "the mesh has no face %" PRId64, face);
    const qpm_face own = qpm_face_at(mesh, (int32_t)face);
    for (int k = 0; cells && k < 2; k++) cells[k] = own.cell[k];
    give(qpm_point_to_file(mesh, own.centre), centroid);
    give(qpm_vector_to_file(mesh, own.normal), normal);
    return QPM_OK;
}

qpm_status qpm_mesh_describe(const qpm_mesh *mesh, qpm_mesh_info *info, qpm_error *error)
{
    if (!mesh || !info) return qpm_refuse(error, "qpm_mesh_describe: `mesh` and `info` must not be NULL");
    const qpm_mesh_contents *contents = qpm_contents(mesh);
    const qpm_mesh_facts *facts = qpm_facts(mesh);
    *info = (qpm_mesh_info){.point_count = facts->point_count,
                            .node_count = facts->node_count,
                            .contact_count = facts->contact_count,
                            .volume = facts->total_volume,
                            .group_count = contents->group_count,
                            .array_count = contents->array_count,
                            .declares_periodic = contents->declares_periodic,
                            .notices = contents->notices.text};
    return QPM_OK;
}

void qpm_mesh_get_cells(const qpm_mesh *mesh, double *volumes, double *centroids)
{
    for (int64_t c = 0; c < qpm_facts(mesh)->cell_count; c++)
        (void)qpm_mesh_cell(mesh, c, volumes ? volumes + c : NULL, centroids ? centroids + 3 * c : NULL, NULL);
}

void qpm_mesh_get_faces(const qpm_mesh *mesh, int64_t *cells, double *centroids, double *normals)
{
    for (int64_t f = 0; f < qpm_facts(mesh)->face_count; f++)
        (void)qpm_mesh_face(mesh, f, cells ? cells + 2 * f : NULL, centroids ? centroids + 3 * f : NULL,
                            normals ? normals + 3 * f : NULL, NULL);
}

void qpm_mesh_get_nodes(const qpm_mesh *mesh, double *points, uint8_t *shapes, int64_t *offsets, int64_t *nodes)
{
    qpm_cell_chunk all;
    (void)qpm_get_cells(mesh, 0, INT32_MAX, &all);
    const qpm_cells *cells = &all.cells;
    if (points) memcpy(points, cells->points, 3 * (size_t)cells->point_count * sizeof *points);
    if (shapes) memcpy(shapes, cells->shapes, (size_t)cells->cell_count);
    if (offsets) memcpy(offsets, cells->starts, (size_t)(cells->cell_count + 1) * sizeof *offsets);
    for (int64_t k = 0; nodes && k < qpm_facts(mesh)->node_count; k++) nodes[k] = cells->nodes[k];
}
