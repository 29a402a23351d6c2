#include "mesh/locate.h"

#include "mesh/box_tree.h"
#include "mesh/pieces.h"
#include "mesh/shape.h"

qpm_box qpm_cell_box(const qpm_mesh *mesh, int32_t cell)
{
    qpm_box box = qpm_empty_box();
    qpm_corner_walk walk = qpm_walk_corners(&mesh->cells, cell);
    for (const int32_t *node = qpm_next_corner(&walk); node; node = qpm_next_corner(&walk))
        qpm_box_include(&box, qpm_point_to_local(mesh, qpm_vec3_load(mesh->cells.points + 3 * (int64_t)*node)), 0);
    return box;
}

/* Whether x lies within the planes of a cell's faces, give or take `slack` times their distance from the centroid. */
static bool planes_hold(const qpm_mesh *mesh, int32_t cell, qpm_vec3 x, double inner_slack)
{
    const qpm_vec3 offset = qpm_vec3_sub(x, mesh->centroid[cell]);
    for (int32_t s = mesh->side_start[cell]; s < mesh->side_start[cell + 1]; s++) {
        const qpm_side side = qpm_side_at(mesh, s);
        const double slack = side.neighbour >= 0 ? inner_slack : QPM_INSIDE;
        if (qpm_vec3_dot(side.normal, offset) > (1 + slack) * qpm_vec3_dot(side.normal, side.to_face)) return false;
    }
    return true;
}

typedef struct {
    qpm_vec3 x; /* in the file's axes */
    bool is_found;
} search;

/* A point is in a simplex if the simplices that it makes with the sides are no larger in all. */
static void try_piece(void *context, const qpm_simplex *piece)
{
    search *wanted = context;
    double sum = 0;
    for (int k = 0; k <= piece->dim; k++) {
        qpm_simplex part = *piece;
        part.corner[k] = wanted->x;
        sum += qpm_simplex_size(&part);
    }
    wanted->is_found = wanted->is_found || sum <= (1 + QPM_INSIDE) * qpm_simplex_size(piece);
}

/* A concave cell reaches beyond its planes, and a mesh may have forgotten those. */
static bool holds(const qpm_mesh *mesh, int32_t cell, qpm_vec3 x, double inner_slack)
{
    if (mesh->sides && planes_hold(mesh, cell, x, inner_slack)) return true;
    if (mesh->sides && !mesh->concave_count) return false;
    const qpm_box box = qpm_cell_box(mesh, cell);
    for (int k = 0; k < mesh->dim; k++)
        if (x.at[k] < box.lo.at[k] || x.at[k] > box.hi.at[k]) return false;
    search wanted = {qpm_point_to_file(mesh, x), false};
    qpm_cut_region(mesh, (qpm_region){cell, -1}, QPM_CUT_AT_EDGES, try_piece, &wanted);
    return wanted.is_found;
}

/* The planes of warped faces leave thin gaps between cells, which this much slack closes. */
#define GAP_SLACK 0.1

qpm_vec3 qpm_complete_point(const qpm_mesh *mesh, qpm_vec3 x, int given)
{
    for (int k = given; k < 3; k++) x.at[k] = k >= mesh->dim ? mesh->origin.at[k] : 0;
    return qpm_point_to_local(mesh, x);
}

bool qpm_cell_holds(const qpm_mesh *mesh, int32_t cell, qpm_vec3 x, bool generous)
{
    for (int k = mesh->dim; k < 3; k++)
        if (fabs(x.at[k]) > QPM_INSIDE * qpm_vec3_distance(mesh->bounds.lo, mesh->bounds.hi)) return false;
    return holds(mesh, cell, x, generous ? GAP_SLACK : QPM_INSIDE);
}

/* One sweep over the cells, each of which looks for points in a tree. */
bool qpm_find_nearby_cells(const qpm_mesh *mesh, const qpm_vec3 *points, int32_t count, qpm_arena *arena,
                           qpm_nearby_cells *nearby)
{
    *nearby = (qpm_nearby_cells){mesh, points, NULL, 0};
    if (!count) return true;
    qpm_box_tree tree;
    bool fits = qpm_box_tree_begin(&tree, count);
    for (int32_t k = 0; k < count && fits; k++) tree.boxes[k] = qpm_box_around(&points[k], 1, 0);
    fits = fits && qpm_box_tree_finish(&tree, 1);
    qpm_found found = {0};
    for (int32_t cell = 0; cell < mesh->owned_count && fits; cell++) {
        qpm_box box = qpm_cell_box(mesh, cell);
        const double margin = 3 * GAP_SLACK * qpm_vec3_distance(box.lo, box.hi);
        for (int k = 0; k < 3; k++) {
            box.lo.at[k] -= k < mesh->dim ? margin : HUGE_VAL;
            box.hi.at[k] += k < mesh->dim ? margin : HUGE_VAL;
        }
        qpm_box_tree_search(&tree, &box, &found);
        fits = !found.arena.failed && (!found.count || QPM_RESERVE(arena, nearby->pairs, nearby->count + found.count));
        for (int32_t k = 0; k < found.count && fits; k++)
            nearby->pairs[nearby->count++] = (qpm_keyed){(uint64_t)found.at[k] << 32 | (uint32_t)cell, cell};
    }
    qpm_arena_free(&found.arena);
    qpm_arena_free(&tree.arena);
    return fits && (!nearby->count || qpm_sort_keyed(nearby->pairs, nearby->count));
}

int32_t qpm_locate_point(const qpm_nearby_cells *nearby, int32_t point, bool generous, int32_t first)
{
    for (int64_t k = qpm_search_keyed(nearby->pairs, nearby->count, (uint64_t)point << 32 | (uint32_t)first);
         k < nearby->count && nearby->pairs[k].key >> 32 == (uint64_t)point; k++)
        if (qpm_cell_holds(nearby->mesh, (int32_t)nearby->pairs[k].item, nearby->points[point], generous))
            return (int32_t)nearby->pairs[k].item;
    return -1;
}

/* The pixels whose centres lie in a box, along the raster's two axes. There are none if a last is before its first. */
typedef struct {
    int first[2], last[2];
    double pitch[2];
} pixel_range;

static pixel_range pixels_in(const qpm_raster *raster, int dim, qpm_box box)
{
    const pixel_range none = {.last = {-1, -1}};
    const int across = raster->axes[2];
    if (dim == 3 && (raster->level < box.lo.at[across] || raster->level > box.hi.at[across])) return none;
    pixel_range range = none;
    for (int k = 0; k < 2; k++) {
        const double pitch = range.pitch[k] = (raster->hi[k] - raster->lo[k]) / raster->size[k];
        if (box.lo.at[raster->axes[k]] > raster->hi[k] || box.hi.at[raster->axes[k]] < raster->lo[k]) return none;
        range.first[k] = (int)qpm_fmax(ceil((box.lo.at[raster->axes[k]] - raster->lo[k]) / pitch - 0.5), 0);
        range.last[k] =
            (int)qpm_fmin(floor((box.hi.at[raster->axes[k]] - raster->lo[k]) / pitch - 0.5), raster->size[k] - 1);
    }
    return range;
}

static qpm_vec3 centre_of_pixel(const qpm_raster *raster, const pixel_range *range, int column, int row)
{
    qpm_vec3 x = {{0}};
    x.at[raster->axes[0]] = raster->lo[0] + (column + 0.5) * range->pitch[0];
    x.at[raster->axes[1]] = raster->lo[1] + (row + 0.5) * range->pitch[1];
    x.at[raster->axes[2]] = raster->level;
    return x;
}

/* One cell's part of a picture. */
typedef struct {
    const qpm_mesh *mesh;
    const qpm_raster *raster;
    pixel_range range;
    double value;
    double *pixels;
} painting;

/* A pixel is in a simplex if none of its barycentric coordinates is negative. */
static void paint_piece(void *context, const qpm_simplex *piece)
{
    const painting *self = context;
    const qpm_vec3 apex = qpm_point_to_local(self->mesh, piece->corner[0]);
    qpm_vec3 edges[3] = {{{1, 0, 0}}, {{0, 1, 0}}, {{0, 0, 1}}};
    for (int k = 0; k < piece->dim; k++)
        edges[k] = qpm_vector_to_local(self->mesh, qpm_vec3_sub(piece->corner[k + 1], piece->corner[0]));
    const double size = qpm_vec3_dot(edges[0], qpm_vec3_cross(edges[1], edges[2]));
    if (size == 0) return;
    qpm_vec3 gradients[3];
    for (int k = 0; k < 3; k++)
        gradients[k] = qpm_vec3_scale(1 / size, qpm_vec3_cross(edges[(k + 1) % 3], edges[(k + 2) % 3]));
    for (int row = self->range.first[1]; row <= self->range.last[1]; row++) {
        for (int column = self->range.first[0]; column <= self->range.last[0]; column++) {
            const qpm_vec3 offset = qpm_vec3_sub(centre_of_pixel(self->raster, &self->range, column, row), apex);
            double of_apex = 1;
            double least = 1;
            for (int k = 0; k < 3 && k < piece->dim; k++) {
                const double own = qpm_vec3_dot(gradients[k], offset);
                of_apex -= own;
                least = qpm_fmin(own, least);
            }
            if (qpm_fmin(of_apex, least) >= -QPM_INSIDE)
                self->pixels[(int64_t)row * self->raster->size[0] + column] = self->value;
        }
    }
}

/* A mesh that has forgotten its faces is painted by pieces, so that a cell is cut once, and not for each pixel. */
static void paint_cell(painting *self, int32_t cell)
{
    const qpm_mesh *mesh = self->mesh;
    const pixel_range range = self->range = pixels_in(self->raster, mesh->dim, qpm_cell_box(mesh, cell));
    if (range.last[0] < range.first[0] || range.last[1] < range.first[1]) return;
    if (!mesh->sides) {
        qpm_cut_region(mesh, (qpm_region){cell, -1}, QPM_CUT_AT_EDGES, paint_piece, self);
        return;
    }
    for (int row = range.first[1]; row <= range.last[1]; row++) {
        for (int column = range.first[0]; column <= range.last[0]; column++) {
            double *pixel = &self->pixels[(int64_t)row * self->raster->size[0] + column];
            if (holds(mesh, cell, centre_of_pixel(self->raster, &range, column, row),
                      isinf(*pixel) && mesh->dim == 3 ? GAP_SLACK : QPM_INSIDE))
                *pixel = self->value;
        }
    }
}

void qpm_sample_raster(const qpm_mesh *mesh, const qpm_raster *raster, const double *values, double *pixels)
{
    for (int64_t k = 0; k < (int64_t)raster->size[0] * raster->size[1]; k++) pixels[k] = -HUGE_VAL;
    for (int32_t cell = 0; cell < mesh->owned_count; cell++)
        paint_cell(&(painting){.mesh = mesh, .raster = raster, .value = values[cell], .pixels = pixels}, cell);
}
