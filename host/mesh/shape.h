/* Cell shapes and their facets: the end points, edges or polygons that bound them. */
#ifndef QPM_MESH_SHAPE_H
#define QPM_MESH_SHAPE_H

#include "mesh/source.h"

/* -1 for a number that is no shape. */
int qpm_shape_dimension(int shape);
const char *qpm_shape_name(int shape);
int qpm_highest_dimension(const qpm_cells *cells);

/* Of a facet with so many corners. */
int qpm_shape_of_facet(int corners);

static inline int qpm_node_count(const qpm_cells *cells, int64_t cell)
{
    return (int)(cells->starts[cell + 1] - cells->starts[cell]);
}

/* What is wrong with a cell's list of nodes, or NULL. All else here assumes that nothing is. */
const char *qpm_check_nodes(const qpm_cells *cells, int64_t cell);

/* A hash that does not depend on the order of the nodes. */
static inline uint64_t qpm_hash_nodes(const int32_t *nodes, int count)
{
    uint64_t hash = 0;
    for (int k = 0; k < count; k++) hash += qpm_mix((uint64_t)nodes[k]);
    return hash;
}

/* Walks over the corners of a cell; a polyhedron's come once for each of their faces. */
typedef struct {
    int32_t *at, *end;
    int32_t left; /* in this face */
} qpm_corner_walk;

static inline qpm_corner_walk qpm_walk_corners(const qpm_cells *cells, int64_t cell)
{
    const bool has_faces = cells->shapes[cell] == QPM_POLYHEDRON;
    return (qpm_corner_walk){cells->nodes + cells->starts[cell] + has_faces, cells->nodes + cells->starts[cell + 1],
                             has_faces ? 0 : INT32_MAX};
}

/* The next corner's place in the list of nodes, or NULL. */
static inline int32_t *qpm_next_corner(qpm_corner_walk *walk)
{
    if (walk->at == walk->end) return NULL;
    if (walk->left == 0) walk->left = *walk->at++;
    walk->left--;
    return walk->at++;
}

/* Walks over the facets of a cell. They face outwards once the cell is positively oriented. */
typedef struct {
    int shape, node_count, facet_count;
    int32_t *nodes, *next_face;
    const int32_t *alias;

    int index; /* of this facet */
    int count;
    int32_t corners[QPM_MAX_CORNERS];
} qpm_facet_walk;

/* Those that collapse count too. */
static inline int qpm_facet_count(const qpm_cells *cells, int64_t cell)
{
    switch (cells->shapes[cell]) {
    case QPM_POLYHEDRON: return cells->nodes[cells->starts[cell]];
    case QPM_HEXAHEDRON: return 6;
    case QPM_PRISM: return 5;
    default: return qpm_node_count(cells, cell);
    }
}

/* With `alias`, node n stands for alias[n]. Corners that repeat are dropped, and so are facets that collapse. */
static inline void qpm_walk_facets(const qpm_cells *cells, int64_t cell, const int32_t *alias, qpm_facet_walk *walk)
{
    walk->shape = cells->shapes[cell];
    walk->nodes = cells->nodes + cells->starts[cell];
    walk->node_count = qpm_node_count(cells, cell);
    walk->facet_count = qpm_facet_count(cells, cell);
    walk->next_face = walk->nodes + 1;
    walk->alias = alias;
    walk->index = -1;
    walk->count = 0;
}

/* Lists the corners of the walk's facet, for any shape. False if it collapses. */
bool qpm_list_corners(qpm_facet_walk *walk);

/* Set-up spends much of its time here, so the commonest shapes take a short cut. */
static inline bool qpm_next_facet(qpm_facet_walk *walk)
{
    static const int8_t triangles[4][3] = {{0, 2, 1}, {0, 1, 3}, {1, 2, 3}, {2, 0, 3}};
    const int32_t *nodes = walk->nodes;
    int32_t *corners = walk->corners;
    while (++walk->index < walk->facet_count) {
        const int index = walk->index;
        if (!walk->alias && (walk->shape == QPM_TRIANGLE || walk->shape == QPM_QUADRILATERAL)) {
            corners[0] = nodes[index];
            corners[1] = nodes[index + 1 < walk->node_count ? index + 1 : 0];
            walk->count = 2;
            if (corners[0] != corners[1]) return true;
        } else if (!walk->alias && walk->shape == QPM_TETRAHEDRON) {
            for (int k = 0; k < 3; k++) corners[k] = nodes[triangles[index][k]];
            walk->count = 3;
            if (corners[0] != corners[1] && corners[1] != corners[2] && corners[2] != corners[0]) return true;
        } else if (qpm_list_corners(walk)) {
            return true;
        }
    }
    return false;
}

/* The normal is as long as the facet is large. A warped polygon is a fan of triangles around the mean of its corners,
 * and `warp` is how far they lie from its plane. */
typedef struct {
    qpm_vec3 normal, centre;
    double warp;
} qpm_facet;

qpm_facet qpm_measure_polygon(const qpm_vec3 *corners, int count);
qpm_facet qpm_measure_any_facet(const qpm_facet_walk *walk, const qpm_vec3 *points);

static inline qpm_facet qpm_measure_facet(const qpm_facet_walk *walk, const qpm_vec3 *points)
{
    if (walk->count != 2 && walk->count != 3) return qpm_measure_any_facet(walk, points);
    const qpm_vec3 origin = points[walk->corners[0]];
    const qpm_vec3 a = qpm_vec3_sub(points[walk->corners[1]], origin);
    if (walk->count == 2) return (qpm_facet){{{a.at[1], -a.at[0], 0}}, qpm_vec3_axpy(0.5, a, origin), 0};
    const qpm_vec3 b = qpm_vec3_sub(points[walk->corners[2]], origin);
    return (qpm_facet){qpm_vec3_scale(0.5, qpm_vec3_cross(a, b)), qpm_vec3_axpy(1.0 / 3, qpm_vec3_add(a, b), origin),
                       0};
}

/* Turns a cell other than a polyhedron inside out. */
void qpm_flip_cell(const qpm_cells *cells, int64_t cell);

/* Reverses the polyhedron's face that the walk stands on. */
void qpm_flip_face(const qpm_facet_walk *walk);

#endif
