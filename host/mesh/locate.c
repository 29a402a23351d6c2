#include "mesh/locate.h"

#include "mesh/box_tree.h"
#include "mesh/pieces.h"
#include "mesh/private.h"
#include "mesh/shape.h"

qpm_box qpm_cell_box(const qpm_mesh *mesh, int32_t cell)
{
    qpm_box box = qpm_empty_box();
    const qpm_cells *cells = &mesh->lists.cells;
    if (cell >= cells->cell_count) return box; /* it is of the halo */
    qpm_corner_walk walk = qpm_walk_corners(cells, cell);
    for (const int32_t *node = qpm_next_corner(&walk); node; node = qpm_next_corner(&walk))
        qpm_box_include(&box, qpm_point_to_local(mesh, qpm_vec3_load(cells->points + 3 * (int64_t)*node)), 0);
    return box;
}

/* Whether x lies within the planes of a cell's faces, give or take `slack` times their distance from the centroid. */
static bool planes_hold(const qpm_face_lists *lists, int32_t cell, qpm_vec3 x, double inner_slack)
{
    const qpm_vec3 offset = qpm_vec3_sub(x, lists->centroid[cell]);
    for (int32_t s = lists->side_start[cell]; s < lists->side_start[cell + 1]; s++) {
        const qpm_side side = qpm_side_at(lists, s);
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

/* The planes of warped faces leave thin gaps between cells, which this much slack closes. */
#define GAP_SLACK 0.1

qpm_vec3 qpm_complete_point(const qpm_mesh *mesh, qpm_vec3 x, int given)
{
    for (int k = given; k < 3; k++) x.at[k] = k >= qpm_facts(mesh)->dim ? qpm_facts(mesh)->origin.at[k] : 0;
    return qpm_point_to_local(mesh, x);
}

/* A concave cell reaches beyond its planes, and a mesh may have forgotten those. */
bool qpm_cell_holds(const qpm_mesh *mesh, int32_t cell, qpm_vec3 x, bool generous)
{
    const qpm_mesh_facts *facts = qpm_facts(mesh);
    const qpm_face_lists *lists = qpm_lists(mesh);
    for (int k = facts->dim; k < 3; k++)
        if (fabs(x.at[k]) > QPM_INSIDE * qpm_vec3_distance(facts->bounds.lo, facts->bounds.hi)) return false;
    if (lists && planes_hold(lists, cell, x, generous ? GAP_SLACK : QPM_INSIDE)) return true;
    if (lists && !facts->concave_count) return false;
    const qpm_box box = qpm_cell_box(mesh, cell);
    for (int k = 0; k < facts->dim; k++)
        if (x.at[k] < box.lo.at[k] || x.at[k] > box.hi.at[k]) return false;
    search wanted = {qpm_point_to_file(mesh, x), false};
    qpm_cut_region(mesh, (qpm_region){cell, -1}, QPM_CUT_AT_EDGES, try_piece, &wanted);
    return wanted.is_found;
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
    for (int32_t cell = 0; cell < qpm_facts(mesh)->owned_count && fits; cell++) {
        qpm_box box = qpm_cell_box(mesh, cell);
        const double margin = 3 * GAP_SLACK * qpm_vec3_distance(box.lo, box.hi);
        for (int k = 0; k < 3; k++) {
            box.lo.at[k] -= k < qpm_facts(mesh)->dim ? margin : HUGE_VAL;
            box.hi.at[k] += k < qpm_facts(mesh)->dim ? margin : HUGE_VAL;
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
