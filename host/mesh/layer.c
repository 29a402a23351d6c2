/* A 2D mesh as OpenFOAM has it: one cell thick, between empty faces that nothing crosses. */
#include "mesh/private.h"

bool qpm_mark_empty_faces(const qpm_mesh *mesh, bool *is_empty_face)
{
    const qpm_face_lists *lists = &mesh->lists;
    const qpm_group *groups = mesh->contents.groups;
    for (int32_t g = 0; g < mesh->contents.group_count; g++)
        for (int32_t k = 0; groups[g].kind == QPM_GROUP_EMPTY && k < groups[g].face_count; k++)
            is_empty_face[groups[g].faces[k]] = true;
    bool is_layer = lists->dim == 3;
    for (int32_t c = 0; c < lists->cell_count && is_layer; c++) {
        int empty_faces = 0;
        for (int32_t s = lists->side_start[c]; s < lists->side_start[c + 1]; s++)
            empty_faces += lists->sides[s] / 2 < lists->boundary_face_count && is_empty_face[lists->sides[s] / 2];
        is_layer = empty_faces == 2 && lists->side_start[c + 1] - lists->side_start[c] >= 5;
    }
    if (!is_layer) memset(is_empty_face, 0, (size_t)lists->boundary_face_count * sizeof *is_empty_face);
    return is_layer;
}

void qpm_drop_empty_faces(qpm_mesh *mesh, const bool *is_empty_face)
{
    qpm_face_lists *lists = &mesh->lists;
    mesh->facts.is_layer = true;
    lists->side_count = 0;
    for (int32_t c = 0, s = 0; c < lists->cell_count; c++) {
        for (; s < lists->side_start[c + 1]; s++) {
            const int32_t face = lists->sides[s] / 2;
            if (face < lists->boundary_face_count && is_empty_face[face]) lists->faces[face].cell[0] = -1;
            else lists->sides[lists->side_count++] = lists->sides[s];
        }
        lists->side_start[c + 1] = lists->side_count;
    }
}
