/* What is left of a mesh once the kernels have their own copy of its geometry. */
#include "mesh/private.h"

double qpm_surface_of(const qpm_mesh *mesh, int32_t cell)
{
    if (!mesh->lists.sides) return (double)mesh->surface[cell];
    double surface = 0;
    for (int32_t s = mesh->lists.side_start[cell]; s < mesh->lists.side_start[cell + 1]; s++)
        surface += qpm_vec3_norm(mesh->lists.faces[mesh->lists.sides[s] / 2].normal);
    return surface;
}

void qpm_forget_inner_faces(qpm_mesh *mesh)
{
    qpm_face_lists *lists = &mesh->lists;
    qpm_arena *arena = &mesh->arena;
    qpm_face *boundary = qpm_duplicate(arena, lists->faces, lists->boundary_face_count, sizeof *boundary);
    mesh->surface = QPM_NEW(arena, float, lists->owned_count);
    if (!boundary || !mesh->surface) return;
    for (int32_t c = 0; c < lists->owned_count; c++) mesh->surface[c] = (float)qpm_surface_of(mesh, c);
    const qpm_vertices *vertices = &lists->vertices;
    const void *const arrays[] = {lists->faces,           lists->sides,      lists->side_start,    vertices->at,
                                  vertices->corner_start, vertices->corners, vertices->cell_start, vertices->cells,
                                  vertices->places,       lists->root_of,    lists->depth};
    for (size_t k = 0; k < sizeof arrays / sizeof *arrays; k++) qpm_release(arena, arrays[k]);
    lists->faces = boundary;
    lists->sides = lists->side_start = lists->root_of = NULL;
    lists->depth = NULL;
    lists->vertices = (qpm_vertices){0};
}

double qpm_bytes_of_inner_faces(const qpm_mesh *mesh)
{
    const qpm_face_lists *lists = &mesh->lists;
    const qpm_vertices *vertices = &lists->vertices;
    const double indices =
        (double)lists->side_count + vertices->cell_count + vertices->count + (vertices->count ? lists->cell_count : 0);
    return (double)sizeof(qpm_face) * (lists->face_count - lists->boundary_face_count) + sizeof(int32_t) * indices +
           (double)sizeof(qpm_vertex) * vertices->count + (double)sizeof(qpm_corner) * vertices->corner_count +
           (double)sizeof(qpm_vec3) * vertices->place_count;
}
