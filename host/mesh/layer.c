/* A 2D mesh as OpenFOAM has it: one cell thick, between empty faces that nothing crosses. */
#include "mesh/mesh.h"

bool qpm_mark_empty_faces(const qpm_mesh *mesh, bool *is_empty_face)
{
    for (int32_t g = 0; g < mesh->group_count; g++)
        for (int32_t k = 0; mesh->groups[g].kind == QPM_GROUP_EMPTY && k < mesh->groups[g].face_count; k++)
            is_empty_face[mesh->groups[g].faces[k]] = true;
    bool is_layer = mesh->dim == 3;
    for (int32_t c = 0; c < mesh->cell_count && is_layer; c++) {
        int empty_faces = 0;
        for (int32_t s = mesh->side_start[c]; s < mesh->side_start[c + 1]; s++)
            empty_faces += mesh->sides[s] / 2 < mesh->boundary_face_count && is_empty_face[mesh->sides[s] / 2];
        is_layer = empty_faces == 2 && mesh->side_start[c + 1] - mesh->side_start[c] >= 5;
    }
    if (!is_layer) memset(is_empty_face, 0, (size_t)mesh->boundary_face_count * sizeof *is_empty_face);
    return is_layer;
}

void qpm_drop_empty_faces(qpm_mesh *mesh, const bool *is_empty_face)
{
    mesh->is_layer = true;
    mesh->side_count = 0;
    for (int32_t c = 0, s = 0; c < mesh->cell_count; c++) {
        for (; s < mesh->side_start[c + 1]; s++) {
            const int32_t face = mesh->sides[s] / 2;
            if (face < mesh->boundary_face_count && is_empty_face[face]) mesh->faces[face].cell[0] = -1;
            else mesh->sides[mesh->side_count++] = mesh->sides[s];
        }
        mesh->side_start[c + 1] = mesh->side_count;
    }
}
