#include "mesh/motifs.h"

#include "mesh/vertices.h"

enum { QUARTERS = 4 };

/* The corners of each class, in quarters of the basis. The checkerboard has one large square and the four small ones to
 * its right; its second basis vector leads to the large square above those. */
static const struct {
    int dim, shape, class_count, corner_count;
    int corners[QPM_MOST_CELL_CLASSES][8][3];
} motifs[QPM_MOTIF_COUNT] = {
    [QPM_SQUARES] = {2, QPM_QUADRILATERAL, 1, 4, {{{0, 0}, {4, 0}, {4, 4}, {0, 4}}}},
    [QPM_CUBES] = {3,
                   QPM_HEXAHEDRON,
                   1,
                   8,
                   {{{0, 0, 0}, {4, 0, 0}, {4, 4, 0}, {0, 4, 0}, {0, 0, 4}, {4, 0, 4}, {4, 4, 4}, {0, 4, 4}}}},
    [QPM_TRIANGLES] = {2, QPM_TRIANGLE, 2, 3, {{{0, 0}, {4, 0}, {0, 4}}, {{4, 0}, {4, 4}, {0, 4}}}},
    [QPM_CHECKERBOARD] = {2,
                          QPM_QUADRILATERAL,
                          5,
                          4,
                          {{{0, 0}, {2, 0}, {0, 4}, {-2, 4}},
                           {{2, 0}, {3, 0}, {2, 2}, {1, 2}},
                           {{3, 0}, {4, 0}, {3, 2}, {2, 2}},
                           {{1, 2}, {2, 2}, {1, 4}, {0, 4}},
                           {{2, 2}, {3, 2}, {2, 4}, {1, 4}}}}};

int qpm_classes_of(qpm_motif motif) { return motifs[motif].class_count; }

qpm_root_axes qpm_axes_of_root(const qpm_mesh *mesh, const qpm_root *root)
{
    const int corners = motifs[root->motif].corner_count;
    qpm_root_axes axes = {.class_count = motifs[root->motif].class_count,
                          .motif = root->motif,
                          .origin = qpm_point_to_local(mesh, root->origin),
                          .basis[2] = {{0, 0, 1}}};
    for (int k = 0; k < motifs[root->motif].dim; k++) {
        axes.basis[k] = qpm_vector_to_local(mesh, root->basis[k]);
        if (motifs[root->motif].dim == 2) axes.basis[k].at[2] = axes.origin.at[2] = 0;
    }
    for (int k = 0; k < 3; k++) {
        const qpm_vec3 normal = qpm_vec3_cross(axes.basis[(k + 1) % 3], axes.basis[(k + 2) % 3]);
        axes.dual[k] = qpm_vec3_scale(1 / qpm_vec3_dot(normal, axes.basis[k]), normal);
        for (int kind = 0; kind < axes.class_count; kind++)
            for (int n = 0; n < corners; n++)
                axes.centre[kind].at[k] += (double)motifs[root->motif].corners[kind][n][k] / (QUARTERS * corners);
    }
    return axes;
}

static qpm_vec3 in_basis(const qpm_root_axes *axes, qpm_vec3 x)
{
    const qpm_vec3 offset = qpm_vec3_sub(x, axes->origin);
    return (qpm_vec3){{qpm_vec3_dot(axes->dual[0], offset), qpm_vec3_dot(axes->dual[1], offset),
                       qpm_vec3_dot(axes->dual[2], offset)}};
}

static int32_t nearest(double x) { return (int32_t)(x + copysign(0.5, x)); }

qpm_spot qpm_spot_of(const qpm_root_axes *axes, qpm_vec3 centroid)
{
    const qpm_vec3 place = in_basis(axes, centroid);
    for (qpm_spot spot = {{0}, 0};; spot.kind++) {
        double miss = 0;
        for (int k = 0; k < 3; k++) {
            const double along = place.at[k] - axes->centre[spot.kind].at[k];
            spot.at[k] = nearest(along);
            miss += fabs(along - spot.at[k]);
        }
        if (miss < 0.1 || spot.kind == axes->class_count - 1) return spot;
    }
}

/* ---- The patch ---- */

/* Motifs to each side of the middle one, and the places along an axis that a corner can have. */
enum { REACH = QPM_MOST_DEPTH, PLACES = QUARTERS * (2 * REACH + 3) };

/* `point_at` has 1 + the point of each place that has one. */
static bool add_cell(const qpm_root_axes *axes, qpm_spot spot, int32_t *point_at, qpm_mesh_source *source)
{
    const int count = motifs[axes->motif].corner_count;
    int32_t nodes[8];
    if (!qpm_source_reserve(source, count, 0, 0)) return false;
    for (int n = 0; n < count; n++) {
        qpm_vec3 x = {{0}};
        int place = 0;
        for (int k = 0; k < motifs[axes->motif].dim; k++) {
            const int quarters = QUARTERS * spot.at[k] + motifs[axes->motif].corners[spot.kind][n][k];
            x = qpm_vec3_axpy((double)quarters / QUARTERS, axes->basis[k], x);
            place = place * PLACES + quarters + QUARTERS * (REACH + 1);
        }
        if (!point_at[place]) {
            memcpy(source->elements.points + 3 * source->elements.point_count, x.at, sizeof x.at);
            point_at[place] = (int32_t)++source->elements.point_count;
        }
        nodes[n] = point_at[place] - 1;
    }
    return qpm_source_add_element(source, motifs[axes->motif].shape, nodes, count);
}

static qpm_status build_mesh(const qpm_root_axes *axes, qpm_patch *patch, qpm_error *error)
{
    enum { SIDE = 2 * REACH + 1 };
    const bool is_solid = motifs[axes->motif].dim == 3;
    const int count = SIDE * SIDE * (is_solid ? SIDE : 1);
    qpm_mesh_source source = {.cannot_overlap = true, .workers.threads = 1};
    int32_t *point_at = QPM_NEW(&source.arena, int32_t, (int64_t)PLACES * PLACES * (is_solid ? PLACES : 1));
    bool fits = point_at != NULL;
    for (int n = 0; fits && n < count; n++) {
        qpm_spot spot = {{n % SIDE - REACH, n / SIDE % SIDE - REACH, is_solid ? n / (SIDE * SIDE) - REACH : 0}, 0};
        for (; fits && spot.kind < axes->class_count; spot.kind++) fits = add_cell(axes, spot, point_at, &source);
    }
    for (int k = 0; k < axes->class_count; k++) patch->cells[k].cell = count / 2 * axes->class_count + k;
    qpm_release(&source.arena, point_at);
    if (!fits) {
        qpm_arena_free(&source.arena);
        return qpm_out_of_memory(error, "looking for lattices");
    }
    QPM_TRY(qpm_mesh_build(&source, &patch->mesh, error));
    return qpm_find_vertices(patch->mesh, error);
}

typedef struct {
    qpm_root_axes axes; /* with the patch's origin */
    qpm_patch *patch;
    const qpm_face_lists *mesh;
    int32_t within[QPM_MOST_VERTEX_CLASSES]; /* the place of each class of vertices in its motif */
} survey;

static void include(qpm_spots *list, qpm_spot spot)
{
    for (int k = 0; k < list->count; k++)
        if (memcmp(&list->spots[k], &spot, sizeof spot) == 0) return;
    list->spots[list->count++] = spot;
}

/* The first vertex of a class to be met becomes its model. */
static qpm_spot spot_of_corner(survey *self, int32_t corner)
{
    const qpm_vertices *all = &self->mesh->vertices;
    const qpm_vec3 place = in_basis(&self->axes, all->places[all->corners[corner].place]);
    qpm_spot spot = {{0}, 0};
    int32_t within = 0;
    for (int k = 0; k < 3; k++) {
        const int32_t quarters = nearest(QUARTERS * (place.at[k] + REACH + 1));
        spot.at[k] = quarters / QUARTERS - REACH - 1;
        within = within * QUARTERS + quarters % QUARTERS;
    }
    while (spot.kind < self->patch->vertex_count && self->within[spot.kind] != within) spot.kind++;
    if (spot.kind < self->patch->vertex_count) return spot;

    qpm_vertex_model *model = &self->patch->vertices[self->patch->vertex_count++];
    self->within[spot.kind] = within;
    model->vertex = all->corners[corner].vertex;
    for (int32_t j = all->cell_start[model->vertex]; j < all->cell_start[model->vertex + 1]; j++) {
        qpm_spot cell = qpm_spot_of(&self->axes, self->mesh->centroid[all->cells[j]]);
        for (int k = 0; k < 3; k++) cell.at[k] -= spot.at[k];
        include(&model->fan, cell);
    }
    return spot;
}

static void list_near(survey *self, qpm_cell_model *model)
{
    const qpm_face_lists *mesh = self->mesh;
    for (int32_t s = mesh->side_start[model->cell]; s < mesh->side_start[model->cell + 1]; s++)
        include(&model->across, qpm_spot_of(&self->axes, mesh->centroid[qpm_neighbour_at(mesh, s)]));
    for (int32_t k = mesh->vertices.corner_start[model->cell]; k < mesh->vertices.corner_start[model->cell + 1]; k++)
        include(&model->corners, spot_of_corner(self, k));
}

static void list_far(survey *self, qpm_cell_model *model)
{
    const qpm_vertices *all = &self->mesh->vertices;
    for (int32_t k = all->corner_start[model->cell]; k < all->corner_start[model->cell + 1]; k++) {
        const int32_t *start = all->cell_start + all->corners[k].vertex;
        for (const int32_t *cell = all->cells + start[0]; cell < all->cells + start[1]; cell++) {
            include(&model->touching, qpm_spot_of(&self->axes, self->mesh->centroid[*cell]));
            for (int32_t far = all->corner_start[*cell]; far < all->corner_start[*cell + 1]; far++)
                include(&model->far_corners, spot_of_corner(self, far));
        }
    }
}

qpm_status qpm_make_patch(const qpm_root_axes *axes, qpm_patch *patch, qpm_error *error)
{
    *patch = (qpm_patch){.class_count = axes->class_count};
    QPM_TRY(build_mesh(axes, patch, error));
    survey self = {*axes, patch, qpm_lists(patch->mesh), {0}};
    self.axes.origin = (qpm_vec3){{0}};
    for (int k = 0; k < patch->class_count; k++) list_near(&self, &patch->cells[k]);
    for (int k = 0; k < patch->class_count; k++) list_far(&self, &patch->cells[k]);
    return QPM_OK;
}
