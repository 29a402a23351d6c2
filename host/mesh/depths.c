/* Each root gets a grid of its spots, on which its cells are worn away from the edges, ring by ring. */
#include "mesh/depths.h"

#include "mesh/motifs.h"
#include "mesh/private.h"

#include <float.h>

typedef struct {
    qpm_root_axes axes;
    int64_t first;    /* the place of the spot (0, 0, 0) */
    int64_t steps[3]; /* along the axes; the classes of a motif lie together */
} grid;

typedef struct {
    qpm_face_lists *mesh;
    qpm_arena arena;
    grid *grids;
    qpm_patch *patches; /* [motif]: only their spots are of use */
    uint8_t *rings;     /* [spot of a grid]: 0 without a cell, or else 1 + its depth so far */
    int64_t size;
} erosion;

static int64_t offset_in(const grid *own, qpm_spot spot)
{
    return spot.kind + spot.at[0] * own->steps[0] + spot.at[1] * own->steps[1] + spot.at[2] * own->steps[2];
}

static uint8_t *rings_of(const erosion *self, int32_t cell)
{
    const int32_t root = self->mesh->root_of[cell] - 1;
    if (root < 0 || !self->mesh->roots[root].deep[0]) return NULL;
    const grid *own = &self->grids[root];
    return self->rings + (own->first + offset_in(own, qpm_spot_of(&own->axes, self->mesh->centroid[cell])));
}

static void bound_roots(const erosion *self)
{
    const qpm_face_lists *mesh = self->mesh;
    for (int32_t c = 0; c < mesh->cell_count; c++) {
        if (!mesh->root_of[c]) continue;
        qpm_root *root = &mesh->roots[mesh->root_of[c] - 1];
        const qpm_spot spot = qpm_spot_of(&self->grids[mesh->root_of[c] - 1].axes, mesh->centroid[c]);
        for (int k = 0; k < 3; k++) {
            if (!root->deep[0] || spot.at[k] < root->lo[k]) root->lo[k] = spot.at[k];
            if (!root->deep[0] || spot.at[k] > root->hi[k]) root->hi[k] = spot.at[k];
        }
        root->deep[0]++;
    }
}

/* Far from 0, rounding makes small cells differ from their model by more than `compare` allows. Where the origin is not
 * to blame, they are too many to compare. */
static bool is_exact(const qpm_mesh *mesh, const qpm_root *root, const qpm_root_axes *axes)
{
    const double size = qpm_vec3_distance(mesh->facts.bounds.lo, mesh->facts.bounds.hi);
    const double reach = qpm_vec3_norm(root->origin) + size;
    for (int k = 0; k < mesh->lists.dim; k++)
        if (!(DBL_EPSILON * reach * qpm_vec3_norm(axes->dual[k]) < (reach < 4 * size ? 1e-9 : 1e-11))) return false;
    return true;
}

/* A root whose cells fill little of their box counts as having none. */
static void lay_out_grid(erosion *self, const qpm_mesh *mesh, qpm_root *root, grid *own)
{
    int64_t size = own->axes.class_count;
    int64_t before = 0;
    for (int k = 0; k < 3; k++) {
        const int margin = k < self->mesh->dim;
        own->steps[k] = size;
        before += (root->lo[k] - margin) * size;
        size *= root->hi[k] - root->lo[k] + 1 + 2 * margin;
    }
    root->is_exact = is_exact(mesh, root, &own->axes);
    if (size > 5 * (int64_t)root->deep[0]) root->deep[0] = 0;
    if (!root->deep[0]) return;
    own->first = self->size - before;
    self->size += size;
}

static void erode(const erosion *self, qpm_root *root, const grid *own)
{
    const qpm_patch *patch = &self->patches[root->motif];
    const qpm_spot lo = {{root->lo[0], root->lo[1], root->lo[2]}, 0};
    const qpm_spot hi = {{root->hi[0], root->hi[1], root->hi[2]}, 0};
    for (int depth = 1; depth <= QPM_MOST_DEPTH; depth++) {
        for (int kind = 0; kind < patch->class_count; kind++) {
            const qpm_spots *touching = &patch->cells[kind].touching;
            int64_t offsets[64];
            for (int k = 0; k < touching->count; k++) offsets[k] = offset_in(own, touching->spots[k]) - kind;
            uint8_t *rings = self->rings + (own->first + offset_in(own, lo) + kind);
            for (int64_t at = 0; at <= offset_in(own, hi) - offset_in(own, lo); at += patch->class_count) {
                int k = rings[at] == depth ? 0 : touching->count + 1;
                while (k < touching->count && rings[at + offsets[k]] >= depth) k++;
                if (k != touching->count) continue;
                rings[at]++;
                root->deep[depth]++;
            }
        }
    }
}

static qpm_status find(erosion *self, qpm_mesh *mesh, qpm_error *error)
{
    qpm_face_lists *lists = self->mesh;
    for (int32_t r = 0; r < lists->root_count; r++) {
        self->grids[r].axes = qpm_axes_of_root(mesh, &lists->roots[r]);
        memset(lists->roots[r].deep, 0, sizeof lists->roots[r].deep);
    }
    bound_roots(self);
    for (int32_t r = 0; r < lists->root_count; r++) lay_out_grid(self, mesh, &lists->roots[r], &self->grids[r]);
    self->rings = QPM_NEW(&self->arena, uint8_t, self->size);
    uint8_t **of_cell = QPM_NEW(&self->arena, uint8_t *, lists->cell_count);
    if (self->arena.failed) return qpm_out_of_memory(error, "looking for lattices");
    for (int32_t c = 0; c < lists->cell_count; c++) {
        of_cell[c] = rings_of(self, c);
        if (of_cell[c]) *of_cell[c] = 1;
    }
    for (int32_t r = 0; r < lists->root_count; r++) {
        qpm_patch *patch = &self->patches[lists->roots[r].motif];
        if (!lists->roots[r].deep[0]) continue;
        if (!patch->mesh) QPM_TRY(qpm_make_patch(&self->grids[r].axes, patch, error));
        erode(self, &lists->roots[r], &self->grids[r]);
    }
    for (int32_t c = 0; c < lists->cell_count; c++) lists->depth[c] = of_cell[c] ? (uint8_t)(*of_cell[c] - 1) : 0;
    return QPM_OK;
}

qpm_status qpm_find_depths(qpm_mesh *mesh, qpm_error *error)
{
    qpm_face_lists *lists = &mesh->lists;
    if (!lists->root_count) return QPM_OK;
    erosion self = {.mesh = lists};
    self.grids = QPM_NEW(&self.arena, grid, lists->root_count);
    self.patches = QPM_NEW(&self.arena, qpm_patch, QPM_MOTIF_COUNT);
    lists->depth = QPM_NEW(&mesh->arena, uint8_t, lists->cell_count);
    const qpm_status status = self.grids && self.patches && lists->depth
                                  ? find(&self, mesh, error)
                                  : qpm_out_of_memory(error, "looking for lattices");
    for (int k = 0; self.patches && k < QPM_MOTIF_COUNT; k++) qpm_mesh_destroy(self.patches[k].mesh);
    qpm_arena_free(&self.arena);
    return status;
}
