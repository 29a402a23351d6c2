/* Each cell starts with corners of its own. A face between two cells joins those of their corners that meet on it, so
 * walls, periodic pairs and contacts need no rules of their own. */
#include "mesh/vertices.h"

#include "mesh/builder.h"

typedef struct {
    int32_t cell, place; /* the places are the mesh's points, and then the hanging nodes */
} loose_corner;

typedef struct {
    qpm_mesh *mesh;
    qpm_face_lists *lists;
    qpm_arena scratch;
    loose_corner *corners; /* the cells' own in their order, and then the hanging nodes */
    int32_t *parent;       /* [corner]: the sets that are one vertex */
    int32_t count;
    int32_t *start; /* [cell + 1] */
} joining;

static qpm_vec3 offset_of(const joining *self, int32_t corner)
{
    const loose_corner *own = &self->corners[corner];
    return qpm_vec3_sub(self->lists->vertices.places[own->place], self->lists->centroid[own->cell]);
}

static bool list_own_corners(joining *self)
{
    const qpm_cells *cells = &self->lists->cells;
    qpm_vertices *out = &self->lists->vertices;
    self->start = QPM_NEW(&self->scratch, int32_t, cells->cell_count + 1);
    self->corners = QPM_NEW(&self->scratch, loose_corner, self->mesh->facts.node_count);
    self->parent = QPM_NEW(&self->scratch, int32_t, self->mesh->facts.node_count);
    out->places = QPM_NEW(&self->mesh->arena, qpm_vec3, cells->point_count);
    if (self->scratch.failed || !out->places) return false;
    for (int64_t p = 0; p < cells->point_count; p++)
        out->places[out->place_count++] = qpm_point_to_local(self->mesh, qpm_vec3_load(cells->points + 3 * p));
    for (int32_t c = 0; c < cells->cell_count; c++) {
        qpm_corner_walk walk = qpm_walk_corners(cells, c);
        for (const int32_t *node = qpm_next_corner(&walk); node; node = qpm_next_corner(&walk)) {
            int32_t k = self->start[c];
            while (k < self->count && self->corners[k].place != *node) k++;
            if (k < self->count) continue;
            self->parent[k] = k;
            self->corners[self->count++] = (loose_corner){c, *node};
        }
        self->start[c + 1] = self->count;
    }
    return true;
}

/* How far a point, given from the cell's centroid, lies beyond the plane of one of its faces. */
static double height_over(const qpm_side *side, qpm_vec3 offset)
{
    return qpm_vec3_dot(qpm_vec3_sub(offset, side->to_face), side->normal) / qpm_vec3_norm(side->normal);
}

static bool is_in_cell(const qpm_face_lists *mesh, int32_t cell, qpm_vec3 offset, double tolerance)
{
    for (int32_t s = mesh->side_start[cell]; s < mesh->side_start[cell + 1]; s++) {
        const qpm_side side = qpm_side_at(mesh, s);
        if (height_over(&side, offset) > tolerance) return false;
    }
    return true;
}

/* Joins the neighbour's corners that lie on this face to the cell's own, or hangs them on it. */
static bool join_by_place(joining *self, int32_t cell, const qpm_side *side)
{
    const double nearer = qpm_fmin(-height_over(side, (qpm_vec3){{0}}), height_over(side, side->to_neighbour));
    const double tolerance = qpm_fmin(qpm_fmax(2e-3 * nearer, 3 * self->mesh->facts.noise), 0.05 * nearer);
    for (int32_t b = self->start[side->neighbour]; b < self->start[side->neighbour + 1]; b++) {
        const qpm_vec3 offset = qpm_vec3_add(side->to_neighbour, offset_of(self, b));
        if (fabs(height_over(side, offset)) > tolerance) continue;
        int32_t a = self->start[cell];
        while (a < self->start[cell + 1] && qpm_vec3_distance(offset_of(self, a), offset) > tolerance) a++;
        if (a < self->start[cell + 1]) {
            qpm_join_sets(self->parent, a, b);
        } else if (is_in_cell(self->lists, cell, offset, tolerance)) {
            qpm_vertices *out = &self->lists->vertices;
            if (!QPM_RESERVE(&self->scratch, self->corners, self->count + 1) ||
                !QPM_RESERVE(&self->scratch, self->parent, self->count + 1) ||
                !QPM_RESERVE(&self->mesh->arena, out->places, out->place_count + 1))
                return false;
            self->parent[self->count] = b;
            self->corners[self->count++] = (loose_corner){cell, out->place_count};
            out->places[out->place_count++] = qpm_vec3_add(self->lists->centroid[cell], offset);
        }
    }
    return true;
}

/* Returns the number of points that the two cells share. */
static int join_by_number(joining *self, int32_t cell, int32_t other)
{
    int shared = 0;
    for (int32_t a = self->start[cell]; a < self->start[cell + 1]; a++) {
        for (int32_t b = self->start[other]; b < self->start[other + 1]; b++) {
            if (self->corners[a].place != self->corners[b].place) continue;
            qpm_join_sets(self->parent, a, b);
            shared++;
        }
    }
    return shared;
}

static bool join_across_faces(joining *self)
{
    const qpm_face_lists *mesh = self->lists;
    for (int32_t c = 0; c < mesh->cell_count; c++) {
        for (int32_t s = mesh->side_start[c]; s < mesh->side_start[c + 1]; s++) {
            const int32_t other = qpm_neighbour_at(mesh, s);
            const bool is_inner = mesh->sides[s] / 2 >= mesh->boundary_face_count;
            if (other < 0 || qpm_turn_at(mesh, mesh->sides[s] / 2)) continue;
            if (is_inner && join_by_number(self, c, other) >= mesh->dim) continue;
            const qpm_side side = qpm_side_at(mesh, s);
            if (!join_by_place(self, c, &side)) return false;
        }
    }
    return true;
}

/* Numbers the vertices, and sorts the corners by cell. Each small cell at a hanging node has hung it anew. */
static bool list_corners(joining *self)
{
    const qpm_face_lists *mesh = self->lists;
    qpm_vertices *out = &self->lists->vertices;
    int32_t *vertex_of = QPM_NEW(&self->scratch, int32_t, self->count);
    int32_t *by_cell = QPM_NEW(&self->scratch, int32_t, self->count);
    int32_t *next = QPM_NEW(&self->scratch, int32_t, mesh->cell_count + 1);
    out->corner_start = QPM_NEW(&self->mesh->arena, int32_t, mesh->cell_count + 1);
    out->corners = QPM_NEW(&self->mesh->arena, qpm_corner, self->count);
    if (self->scratch.failed || self->mesh->arena.failed) return false;
    for (int32_t k = 0; k < self->count; k++) {
        const int32_t root = qpm_first_in_set(self->parent, k);
        vertex_of[k] = root == k ? out->count++ : vertex_of[root];
        next[self->corners[k].cell + 1]++;
    }
    for (int32_t c = 0; c < mesh->cell_count; c++) next[c + 1] += next[c];
    for (int32_t k = 0; k < self->count; k++) by_cell[next[self->corners[k].cell]++] = k;
    for (int32_t k = 0; k < self->count; k++) {
        const loose_corner *loose = &self->corners[by_cell[k]];
        const qpm_corner own = {vertex_of[by_cell[k]], loose->place};
        const bool hangs = own.place >= mesh->cells.point_count;
        bool is_new = true;
        for (int32_t j = out->corner_start[loose->cell]; hangs && is_new && j < out->corner_count; j++)
            is_new = out->corners[j].vertex != own.vertex ||
                     qpm_vec3_distance(out->places[out->corners[j].place], out->places[own.place]) >
                         0.1 * qpm_vec3_norm(offset_of(self, by_cell[k]));
        if (is_new) out->corners[out->corner_count++] = own;
        out->corner_start[loose->cell + 1] = out->corner_count;
    }
    return true;
}

static bool list_cells(qpm_mesh *mesh)
{
    qpm_vertices *out = &mesh->lists.vertices;
    out->cell_count = out->corner_count;
    out->at = QPM_NEW(&mesh->arena, qpm_vertex, out->count);
    out->cell_start = QPM_NEW(&mesh->arena, int32_t, out->count + 2);
    out->cells = QPM_NEW(&mesh->arena, int32_t, out->cell_count);
    if (mesh->arena.failed) return false;
    for (int32_t k = 0; k < out->corner_count; k++) out->cell_start[out->corners[k].vertex + 2]++;
    for (int32_t v = 0; v < out->count; v++) out->cell_start[v + 2] += out->cell_start[v + 1];
    for (int32_t c = 0; c < mesh->lists.cell_count; c++)
        for (int32_t k = out->corner_start[c]; k < out->corner_start[c + 1]; k++)
            out->cells[out->cell_start[out->corners[k].vertex + 1]++] = c;
    return true;
}

static void measure_vertices(const qpm_face_lists *mesh)
{
    const qpm_vertices *all = &mesh->vertices;
    for (int pass = 0; pass < 2; pass++) {
        for (int32_t c = 0; c < mesh->cell_count; c++) {
            for (int32_t k = all->corner_start[c]; k < all->corner_start[c + 1]; k++) {
                const int32_t v = all->corners[k].vertex;
                const double share = 1.0 / (all->cell_start[v + 1] - all->cell_start[v]);
                const qpm_vec3 offset = qpm_corner_offset(mesh, c, k);
                const qpm_vec3 r = qpm_vec3_add(offset, all->at[v].to_middle);
                if (pass == 0) all->at[v].to_middle = qpm_vec3_axpy(-share, offset, all->at[v].to_middle);
                else all->at[v].radius += share * qpm_vec3_dot(r, r);
            }
        }
    }
    for (int32_t v = 0; v < all->count; v++) all->at[v].radius = sqrt(all->at[v].radius);
    for (int32_t c = 0; c < mesh->cell_count; c++) {
        double widest = 0;
        for (int32_t k = all->corner_start[c]; k < all->corner_start[c + 1]; k++)
            widest = qpm_fmax(all->at[all->corners[k].vertex].radius, widest);
        for (int32_t k = all->corner_start[c]; k < all->corner_start[c + 1]; k++)
            all->at[all->corners[k].vertex].widest = qpm_fmax(all->at[all->corners[k].vertex].widest, widest);
    }
}

/* Generous, for warped faces. */
static bool is_on_face(const qpm_side *side, qpm_vec3 offset)
{
    return fabs(height_over(side, offset)) < -0.25 * height_over(side, (qpm_vec3){{0}});
}

static bool is_outer(const qpm_face_lists *mesh, int32_t index)
{
    return qpm_neighbour_at(mesh, index) < 0 || qpm_turn_at(mesh, mesh->sides[index] / 2);
}

static void mark_boundary(const qpm_face_lists *mesh, int32_t cell, int32_t index)
{
    const qpm_vertices *all = &mesh->vertices;
    const qpm_side side = qpm_side_at(mesh, index);
    for (int32_t s = mesh->side_start[cell]; s < mesh->side_start[cell + 1]; s++)
        if (is_outer(mesh, s) &&
            qpm_vec3_dot(qpm_vec3_unit(qpm_side_at(mesh, s).normal), qpm_vec3_unit(side.normal)) < -0.99)
            return; /* the mesh is one cell thick here */
    for (int32_t k = all->corner_start[cell]; k < all->corner_start[cell + 1]; k++)
        if (is_on_face(&side, qpm_corner_offset(mesh, cell, k))) all->at[all->corners[k].vertex].is_on_boundary = true;
}

qpm_status qpm_find_vertices(qpm_mesh *mesh, qpm_error *error)
{
    if (mesh->facts.node_count > INT32_MAX / 2)
        return qpm_refuse(error, "the cells have too many corners for vertex bounds");
    joining self = {.mesh = mesh, .lists = &mesh->lists};
    const bool is_listed = list_own_corners(&self) && join_across_faces(&self) && list_corners(&self);
    qpm_arena_free(&self.scratch);
    if (!is_listed || !list_cells(mesh)) return qpm_out_of_memory(error, "finding the vertices");
    measure_vertices(&mesh->lists);
    for (int32_t c = 0; c < mesh->lists.cell_count; c++)
        for (int32_t s = mesh->lists.side_start[c]; s < mesh->lists.side_start[c + 1]; s++)
            if (is_outer(&mesh->lists, s)) mark_boundary(&mesh->lists, c, s);
    return QPM_OK;
}

bool qpm_is_round_vertex(const qpm_vertices *vertices, int32_t vertex, int32_t cell)
{
    for (int32_t k = vertices->cell_start[vertex]; k < vertices->cell_start[vertex + 1]; k++)
        if (vertices->cells[k] == cell) return true;
    return false;
}

static void add_outer_product(qpm_covariance *sum, double times, qpm_vec3 r)
{
    for (int j = 0; j < 3; j++)
        for (int k = 0; k < 3; k++) sum->at[j][k] += times * r.at[j] * r.at[k];
}

qpm_covariance qpm_face_covariance(const qpm_mesh *mesh, int32_t cell, const qpm_side *side)
{
    const qpm_vertices *all = &mesh->lists.vertices;
    qpm_covariance result = {{{0}}};
    if (mesh->lists.dim == 2)
        add_outer_product(&result, 1.0 / 12, (qpm_vec3){{-side->normal.at[1], side->normal.at[0], 0}});
    if (mesh->lists.dim < 3) return result;
    int count = 0;
    const bool is_shared = side->neighbour >= 0 && !qpm_turn_at(&mesh->lists, side->face);
    for (int32_t k = all->corner_start[cell]; k < all->corner_start[cell + 1]; k++) {
        const qpm_vec3 offset = qpm_corner_offset(&mesh->lists, cell, k);
        if (is_shared && !qpm_is_round_vertex(all, all->corners[k].vertex, side->neighbour)) continue;
        if (!is_on_face(side, offset)) continue;
        add_outer_product(&result, 1, qpm_vec3_sub(offset, side->to_face));
        count++;
    }
    /* A regular polygon's is (2 + cos(2 pi / n)) / 6 of the mean over its n corners: 1/12 of their sum for n = 3 and 4.
     */
    const double share = count > 4 ? (2 + cos(2 * M_PI / count)) / (6 * count) : 1.0 / 12;
    for (int k = 0; k < 9; k++) result.at[k / 3][k % 3] *= share;
    return result;
}

void qpm_add_cone(qpm_cones *cones, const qpm_side *side, const qpm_covariance *face)
{
    const double weight = qpm_vec3_dot(side->to_face, side->normal);
    add_outer_product(&cones->sum, weight, side->to_face);
    for (int k = 0; k < 9; k++) cones->sum.at[k / 3][k % 3] += weight * face->at[k / 3][k % 3];
    cones->weight += weight;
}

/* The weights sum to d |E|. In a layer that has lost its empty faces they sum to 2 |E|, which is right in its plane. */
qpm_covariance qpm_cell_covariance(const qpm_cones *cones, double volume)
{
    qpm_covariance result = cones->sum;
    for (int k = 0; k < 9; k++) result.at[k / 3][k % 3] /= cones->weight + 2 * volume;
    return result;
}
