/* What a mesh answers when it is asked. */
#include "mesh/private.h"

void qpm_note_counts(qpm_mesh *mesh)
{
    mesh->facts.dim = mesh->lists.dim;
    mesh->facts.owned_count = mesh->lists.owned_count;
    mesh->facts.cell_count = mesh->lists.cell_count;
    mesh->facts.face_count = mesh->lists.face_count;
    mesh->facts.boundary_face_count = mesh->lists.boundary_face_count;
    mesh->facts.point_count = mesh->lists.cells.point_count;
}

const qpm_face_lists *qpm_lists(const qpm_mesh *mesh) { return mesh->lists.sides ? &mesh->lists : NULL; }

bool qpm_get_cells(const qpm_mesh *mesh, int64_t first, int32_t most, qpm_cell_chunk *chunk)
{
    const qpm_face_lists *all = &mesh->lists;
    if (first >= all->owned_count) return false;
    const int32_t count = all->owned_count - first < most ? (int32_t)(all->owned_count - first) : most;
    *chunk = (qpm_cell_chunk){first, count, all->volume + first, all->centroid + first, all->cells};
    chunk->cells.cell_count = count;
    chunk->cells.shapes += first;
    chunk->cells.starts += first;
    return true;
}

bool qpm_next_cells(const qpm_mesh *mesh, qpm_cell_chunk *chunk)
{
    return qpm_get_cells(mesh, chunk->first + chunk->count, QPM_CHUNK, chunk);
}

bool qpm_next_boundary_faces(const qpm_mesh *mesh, qpm_face_chunk *chunk)
{
    const int32_t first = chunk->first + chunk->count;
    const int32_t left = mesh->lists.boundary_face_count - first;
    *chunk = (qpm_face_chunk){first, left < QPM_CHUNK ? left : QPM_CHUNK, mesh->lists.faces + first};
    return left > 0;
}

bool qpm_next_points(const qpm_mesh *mesh, qpm_point_chunk *chunk)
{
    const int64_t first = chunk->first + chunk->count;
    const int64_t left = mesh->lists.cells.point_count - first;
    *chunk = (qpm_point_chunk){first, left < QPM_CHUNK ? left : QPM_CHUNK, mesh->lists.cells.points + 3 * first};
    return left > 0;
}

double qpm_volume_at(const qpm_mesh *mesh, int32_t cell) { return mesh->lists.volume[cell]; }
qpm_vec3 qpm_centroid_at(const qpm_mesh *mesh, int32_t cell) { return mesh->lists.centroid[cell]; }
qpm_face qpm_face_at(const qpm_mesh *mesh, int32_t face) { return mesh->lists.faces[face]; }
const qpm_turn *qpm_turn_across(const qpm_mesh *mesh, int32_t face) { return qpm_turn_at(&mesh->lists, face); }

int32_t qpm_cell_id(const qpm_mesh *mesh, int32_t cell)
{
    return mesh->facts.is_part ? mesh->lists.cell_id[cell] : cell;
}

int32_t qpm_own_cell(const qpm_mesh *mesh, int32_t id)
{
    int32_t first = 0;
    for (int32_t end = mesh->lists.owned_count; first < end;) {
        const int32_t middle = first + (end - first) / 2;
        if (qpm_cell_id(mesh, middle) < id) first = middle + 1;
        else end = middle;
    }
    return first < mesh->lists.owned_count && qpm_cell_id(mesh, first) == id ? first : -1;
}

void *qpm_mesh_allocate(qpm_mesh *mesh, int64_t count, size_t size) { return qpm_allocate(&mesh->arena, count, size); }
