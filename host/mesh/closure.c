/* Where faces come from clipping or from a periodic partner, a cell's normals sum to the noise of the file, not to 0,
 * and a uniform flow would not stay uniform. Each cell passes what is left to a neighbour nearer the boundary, by
 * changing the face between them, until it leaves through a boundary face or cancels. */
#include "mesh/private.h"

enum { UNSEEN = -1 };

/* The largest face of a cell towards the boundary or a cell that has been seen; UNSEEN if it has none. */
static int32_t widest_outlet(const qpm_face_lists *mesh, int32_t cell, const bool *seen)
{
    int32_t best = UNSEEN;
    double widest = 0;
    for (int32_t s = mesh->side_start[cell]; s < mesh->side_start[cell + 1]; s++) {
        const int32_t other = qpm_neighbour_at(mesh, s);
        const double area = qpm_vec3_norm(mesh->faces[mesh->sides[s] / 2].normal);
        if ((other < 0 || (seen && seen[other] && other != cell)) && area > widest) {
            best = s;
            widest = area;
        }
    }
    return best;
}

static void pass_on(const qpm_face_lists *mesh, int32_t cell, int32_t outlet)
{
    qpm_vec3 leak = {{0}};
    double surface = 0;
    for (int32_t s = mesh->side_start[cell]; s < mesh->side_start[cell + 1]; s++) {
        const qpm_vec3 normal = qpm_side_at(mesh, s).normal;
        leak = qpm_vec3_add(leak, normal);
        surface += qpm_vec3_norm(normal);
    }
    if (qpm_vec3_norm(leak) <= 4e-16 * surface) return;
    qpm_face *face = &mesh->faces[mesh->sides[outlet] / 2];
    const qpm_turn *turn = qpm_turn_at(mesh, mesh->sides[outlet] / 2);
    if (turn && mesh->sides[outlet] % 2) leak = qpm_turned(turn, leak);
    face->normal = qpm_vec3_axpy(mesh->sides[outlet] % 2 ? 1 : -1, leak, face->normal);
}

static void close_in_order(const qpm_face_lists *mesh, int32_t *queue, int32_t *outlet, bool *seen)
{
    int32_t count = 0;
    for (int32_t c = 0; c < mesh->cell_count; c++) {
        outlet[c] = widest_outlet(mesh, c, NULL);
        seen[c] = outlet[c] != UNSEEN;
        if (seen[c]) queue[count++] = c;
    }
    for (int32_t next = 0, root = 0; next < mesh->cell_count; next++) {
        if (next == count) { /* a piece that is periodic all round */
            while (seen[root]) root++;
            seen[root] = true;
            queue[count++] = root;
        }
        for (int32_t s = mesh->side_start[queue[next]]; s < mesh->side_start[queue[next] + 1]; s++) {
            const int32_t other = qpm_neighbour_at(mesh, s);
            if (other < 0 || seen[other]) continue;
            outlet[other] = widest_outlet(mesh, other, seen);
            seen[other] = true;
            queue[count++] = other;
        }
    }
    while (count-- > 0)
        if (outlet[queue[count]] != UNSEEN) pass_on(mesh, queue[count], outlet[queue[count]]);
}

qpm_status qpm_close_cells(qpm_mesh *mesh, qpm_error *error)
{
    qpm_arena arena = {0};
    int32_t *queue = QPM_NEW(&arena, int32_t, mesh->lists.cell_count);
    int32_t *outlet = QPM_NEW(&arena, int32_t, mesh->lists.cell_count);
    bool *seen = QPM_NEW(&arena, bool, mesh->lists.cell_count);
    const bool allocated = queue && outlet && seen;
    if (allocated) close_in_order(&mesh->lists, queue, outlet, seen);
    qpm_arena_free(&arena);
    return allocated ? QPM_OK : qpm_out_of_memory(error, "building the mesh");
}
