#include "mesh/pieces.h"

#include "mesh/shape.h"

static qpm_vec3 node_at(const qpm_cell_chunk *chunk, int64_t node)
{
    return qpm_vec3_load(chunk->cells.points + 3 * node);
}

double qpm_simplex_size(const qpm_simplex *simplex)
{
    const qpm_vec3 *x = simplex->corner;
    if (simplex->dim == 1) return qpm_vec3_distance(x[1], x[0]);
    const qpm_vec3 base = qpm_vec3_cross(qpm_vec3_sub(x[1], x[0]), qpm_vec3_sub(x[2], x[0]));
    return simplex->dim == 2 ? qpm_vec3_norm(base) : fabs(qpm_vec3_dot(base, qpm_vec3_sub(x[3], x[0])));
}

qpm_box qpm_region_box(const qpm_mesh *mesh, qpm_region region)
{
    qpm_cell_chunk own;
    (void)qpm_get_cells(mesh, region.cell, 1, &own);
    qpm_box box = qpm_empty_box();
    if (region.facet < 0) {
        qpm_corner_walk walk = qpm_walk_corners(&own.cells, 0);
        for (const int32_t *node = qpm_next_corner(&walk); node; node = qpm_next_corner(&walk))
            qpm_box_include(&box, node_at(&own, *node), 0);
        return box;
    }
    qpm_facet_walk walk;
    for (qpm_walk_facets(&own.cells, 0, NULL, &walk); qpm_next_facet(&walk);)
        for (int k = 0; walk.index == region.facet && k < walk.count; k++)
            qpm_box_include(&box, node_at(&own, walk.corners[k]), 0);
    return box;
}

typedef struct {
    qpm_cut cut;
    int dim;             /* of the pieces */
    qpm_vec3 centres[2]; /* the last corners of each piece */
    qpm_vec3 middle;     /* of the region */
    qpm_piece_visitor *visit;
    void *context;
} cutter;

/* A point of a quadrature rule may lie exactly on a jump in the data, where rounding would pick its side. A pull
 * towards the middle, far too small to matter otherwise, makes that choice the same in mirror images. */
static void give_piece(const cutter *self, qpm_simplex piece)
{
    for (int k = 0; k <= piece.dim; k++)
        piece.corner[k] = qpm_vec3_axpy(1e-11, qpm_vec3_sub(self->middle, piece.corner[k]), piece.corner[k]);
    if (qpm_simplex_size(&piece) > 0) self->visit(self->context, &piece);
}

static void cut_at_edge(const cutter *self, qpm_vec3 a, qpm_vec3 b)
{
    const qpm_vec3 *centres = self->centres;
    const qpm_vec3 half = qpm_vec3_scale(0.5, qpm_vec3_add(a, b));
    if (self->cut == QPM_CUT_BARYCENTRIC) {
        give_piece(self, (qpm_simplex){self->dim, {a, half, centres[0], centres[1]}});
        give_piece(self, (qpm_simplex){self->dim, {b, half, centres[0], centres[1]}});
    } else if (self->dim == 3) {
        give_piece(self, (qpm_simplex){3, {centres[1], a, centres[0], b}});
    } else {
        give_piece(self, (qpm_simplex){self->dim, {a, b, centres[0]}});
    }
}

void qpm_cut_region(const qpm_mesh *mesh, qpm_region region, qpm_cut cut, qpm_piece_visitor *visit, void *context)
{
    qpm_cell_chunk own;
    (void)qpm_get_cells(mesh, region.cell, 1, &own);
    const int dim = qpm_facts(mesh)->dim;
    const bool is_cell = region.facet < 0;
    const qpm_vec3 centroid = qpm_point_to_file(mesh, own.centroid[0]);
    cutter self = {cut, dim - !is_cell, {centroid, centroid}, centroid, visit, context};
    if (cut == QPM_CUT_NOT || dim == 1) {
        const int32_t *nodes = qpm_walk_corners(&own.cells, 0).at;
        qpm_simplex whole = {.dim = dim};
        for (int k = 0; k <= dim; k++) whole.corner[k] = node_at(&own, nodes[k]);
        if (cut == QPM_CUT_NOT) visit(context, &whole);
        else cut_at_edge(&self, whole.corner[0], whole.corner[1]);
        return;
    }
    qpm_facet_walk walk;
    for (qpm_walk_facets(&own.cells, 0, NULL, &walk); qpm_next_facet(&walk);) {
        if (!is_cell && walk.index != region.facet) continue;
        qpm_vec3 centre = {{0}};
        for (int k = 0; k < walk.count; k++)
            centre = qpm_vec3_axpy(1.0 / walk.count, node_at(&own, walk.corners[k]), centre);
        if (dim == 3) self.centres[0] = centre;
        if (!is_cell) self.middle = centre;
        for (int k = 0; k < (dim == 3 ? walk.count : 1); k++)
            cut_at_edge(&self, node_at(&own, walk.corners[k]), node_at(&own, walk.corners[(k + 1) % walk.count]));
    }
}
