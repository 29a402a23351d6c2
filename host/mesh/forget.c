/* What is left of a mesh once the kernels have their own copy of its geometry. */
#include "mesh/mesh.h"

double qpm_surface_of(const qpm_mesh *mesh, int32_t cell)
{
    if (!mesh->sides) return (double)mesh->surface[cell];
    double surface = 0;
    for (int32_t s = mesh->side_start[cell]; s < mesh->side_start[cell + 1]; s++)
        surface += qpm_vec3_norm(mesh->faces[mesh->sides[s] / 2].normal);
    return surface;
}

void qpm_forget_inner_faces(qpm_mesh *mesh)
{
    qpm_arena *arena = &mesh->arena;
    qpm_face *boundary = qpm_duplicate(arena, mesh->faces, mesh->boundary_face_count, sizeof *boundary);
    mesh->surface = QPM_NEW(arena, float, mesh->owned_count);
    if (!boundary || !mesh->surface) return;
    for (int32_t c = 0; c < mesh->owned_count; c++) mesh->surface[c] = (float)qpm_surface_of(mesh, c);
    const qpm_vertices *vertices = &mesh->vertices;
    const void *const arrays[] = {
        mesh->faces,       mesh->sides,          mesh->side_start, vertices->at, vertices->corner_start,
        vertices->corners, vertices->cell_start, vertices->cells};
    for (size_t k = 0; k < sizeof arrays / sizeof *arrays; k++) qpm_release(arena, arrays[k]);
    mesh->faces = boundary;
    mesh->sides = mesh->side_start = NULL;
    mesh->vertices = (qpm_vertices){0};
}

double qpm_bytes_of_inner_faces(const qpm_mesh *mesh)
{
    const qpm_vertices *vertices = &mesh->vertices;
    const double indices =
        (double)mesh->side_count + vertices->cell_count + vertices->count + (vertices->count ? mesh->cell_count : 0);
    return (double)sizeof(qpm_face) * (mesh->face_count - mesh->boundary_face_count) + sizeof(int32_t) * indices +
           (double)sizeof(qpm_vertex) * vertices->count + (double)sizeof(qpm_corner) * vertices->corner_count;
}
