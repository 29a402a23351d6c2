#include "mesh/shape.h"

/* Corners are in VTK's order. In a positive prism, the first triangle faces away from the second. */
typedef struct {
    const char *name;
    int dim;
    int corners;         /* 0 if it varies */
    int facet_count;     /* of a solid */
    int8_t facets[6][4]; /* a triangle repeats its last corner */
    int8_t flipped[8];
} shape_table;

static const shape_table shapes[QPM_POLYHEDRON + 1] = {
    [QPM_VERTEX] = {"vertex", 0, 1, 0, {{0}}, {0}},
    [QPM_SEGMENT] = {"segment", 1, 2, 0, {{0}}, {0}},
    [QPM_TRIANGLE] = {"triangle", 2, 3, 0, {{0}}, {0}},
    [QPM_QUADRILATERAL] = {"quadrilateral", 2, 4, 0, {{0}}, {0}},
    [QPM_POLYGON] = {"polygon", 2, 0, 0, {{0}}, {0}},
    [QPM_TETRAHEDRON] =
        {"tetrahedron", 3, 4, 4, {{0, 2, 1, 1}, {0, 1, 3, 3}, {1, 2, 3, 3}, {2, 0, 3, 3}}, {0, 2, 1, 3}},
    [QPM_HEXAHEDRON] = {"hexahedron",
                        3,
                        8,
                        6,
                        {{0, 3, 2, 1}, {4, 5, 6, 7}, {0, 1, 5, 4}, {1, 2, 6, 5}, {2, 3, 7, 6}, {3, 0, 4, 7}},
                        {0, 3, 2, 1, 4, 7, 6, 5}},
    [QPM_PRISM] =
        {"prism", 3, 6, 5, {{0, 1, 2, 2}, {3, 5, 4, 4}, {0, 3, 4, 1}, {1, 4, 5, 2}, {2, 5, 3, 0}}, {0, 2, 1, 3, 5, 4}},
    [QPM_PYRAMID] =
        {"pyramid", 3, 5, 5, {{0, 3, 2, 1}, {0, 1, 4, 4}, {1, 2, 4, 4}, {2, 3, 4, 4}, {3, 0, 4, 4}}, {0, 3, 2, 1, 4}},
    [QPM_POLYHEDRON] = {"polyhedron", 3, 0, 0, {{0}}, {0}},
};

int qpm_shape_dimension(int shape) { return shape <= QPM_POLYHEDRON && shapes[shape].name ? shapes[shape].dim : -1; }
const char *qpm_shape_name(int shape) { return shapes[shape].name; }

int qpm_shape_of_facet(int corners)
{
    return corners > 4 ? QPM_POLYGON
                       : (const int[]){0, QPM_VERTEX, QPM_SEGMENT, QPM_TRIANGLE, QPM_QUADRILATERAL}[corners];
}

int qpm_highest_dimension(const qpm_cells *cells)
{
    int dim = 0;
    for (int64_t c = 0; c < cells->cell_count; c++)
        if (qpm_shape_dimension(cells->shapes[c]) > dim) dim = qpm_shape_dimension(cells->shapes[c]);
    return dim;
}

#define TEXT(number) #number
#define NUMBER_TEXT(macro) TEXT(macro)

static const char *check_faces(const int32_t *nodes, int64_t count)
{
    if (count < 1 || nodes[0] < 4) return "has fewer than 4 faces";
    if (nodes[0] > QPM_MAX_NEIGHBOURS) return "has more faces than the limit of " NUMBER_TEXT(QPM_MAX_NEIGHBOURS);
    int64_t at = 1;
    for (int face = 0; face < nodes[0]; face++) {
        if (at >= count || nodes[at] < 3) return "has a face with fewer than 3 corners";
        if (nodes[at] > QPM_MAX_CORNERS)
            return "has a face with more corners than the limit of " NUMBER_TEXT(QPM_MAX_CORNERS);
        at += 1 + nodes[at];
    }
    return at == count ? NULL : "has a list of faces that does not fit its number of nodes";
}

const char *qpm_check_nodes(const qpm_cells *cells, int64_t cell)
{
    const int shape = cells->shapes[cell];
    const int64_t count = cells->starts[cell + 1] - cells->starts[cell];
    if (qpm_shape_dimension(shape) < 0) return "has a shape that is not supported";
    if (shape == QPM_POLYHEDRON) {
        const char *fault = check_faces(cells->nodes + cells->starts[cell], count);
        if (fault) return fault;
    } else if (shape == QPM_POLYGON ? count < 3 : count != shapes[shape].corners) {
        return "has the wrong number of corners for its shape";
    } else if (count > QPM_MAX_NEIGHBOURS) {
        return "has more sides than the limit of " NUMBER_TEXT(QPM_MAX_NEIGHBOURS);
    }
    qpm_corner_walk walk = qpm_walk_corners(cells, cell);
    for (const int32_t *node = qpm_next_corner(&walk); node; node = qpm_next_corner(&walk))
        if (*node < 0 || *node >= cells->point_count) return "uses a point that is missing";
    return NULL;
}

bool qpm_list_corners(qpm_facet_walk *walk)
{
    const shape_table *shape = &shapes[walk->shape];
    int32_t listed[4] = {0};
    const int32_t *nodes = listed;
    int size = shape->dim == 3 ? 4 : shape->dim;
    if (walk->shape == QPM_POLYHEDRON) {
        size = *walk->next_face;
        nodes = walk->next_face + 1;
        walk->next_face += 1 + size;
    } else if (shape->dim == 3) {
        for (int k = 0; k < 4; k++) listed[k] = walk->nodes[shape->facets[walk->index][k]];
    } else {
        listed[0] = walk->nodes[walk->index];
        listed[1] = walk->nodes[walk->index + 1 < walk->node_count ? walk->index + 1 : 0];
    }
    int count = 0;
    int32_t last = -1;
    for (int k = 0; k < size; k++) {
        const int32_t node = walk->alias ? walk->alias[nodes[k]] : nodes[k];
        if (node != last) walk->corners[count++] = last = node;
    }
    walk->count = count > 1 && walk->corners[0] == last ? count - 1 : count;
    return walk->count >= shape->dim;
}

static inline qpm_facet measure_polygon(const qpm_vec3 *corners, int count)
{
    /* All is relative to the first corner, so that rounding is relative to the polygon's size. */
    const qpm_vec3 origin = corners[0];
    qpm_facet facet = {0};
    qpm_vec3 mean = {{0}};
    for (int k = 1; k < count; k++) {
        const qpm_vec3 x = qpm_vec3_sub(corners[k], origin);
        mean = qpm_vec3_add(mean, x);
        if (k > 1)
            facet.normal = qpm_vec3_axpy(0.5, qpm_vec3_cross(qpm_vec3_sub(corners[k - 1], origin), x), facet.normal);
    }
    mean = qpm_vec3_scale(1.0 / count, mean);
    const double area = count > 3 ? qpm_vec3_norm(facet.normal) : 0;
    qpm_vec3 moment = {{0}};
    const qpm_vec3 unit = qpm_vec3_scale(area > 0 ? 1 / area : 0, facet.normal);
    for (int k = 0; k < count && area > 0; k++) {
        const qpm_vec3 a = qpm_vec3_sub(qpm_vec3_sub(corners[k], origin), mean);
        const qpm_vec3 b = qpm_vec3_sub(qpm_vec3_sub(corners[k + 1 < count ? k + 1 : 0], origin), mean);
        moment = qpm_vec3_axpy(qpm_vec3_dot(qpm_vec3_cross(a, b), unit) / (6 * area), qpm_vec3_add(a, b), moment);
        facet.warp = qpm_fmax(facet.warp, fabs(qpm_vec3_dot(a, unit)));
    }
    facet.centre = qpm_vec3_add(origin, qpm_vec3_add(mean, moment));
    return facet;
}

/* Quadrilaterals get a copy that is unrolled. */
qpm_facet qpm_measure_polygon(const qpm_vec3 *corners, int count)
{
    return count == 4 ? measure_polygon(corners, 4) : measure_polygon(corners, count);
}

qpm_facet qpm_measure_any_facet(const qpm_facet_walk *walk, const qpm_vec3 *points)
{
    const qpm_vec3 a = points[walk->corners[0]];
    if (walk->count == 1) return (qpm_facet){{{walk->index ? 1 : -1, 0, 0}}, a, 0};
    qpm_vec3 corners[QPM_MAX_CORNERS];
    corners[0] = a;
    for (int k = 1; k < walk->count; k++) corners[k] = points[walk->corners[k]];
    return qpm_measure_polygon(corners, walk->count);
}

static void reverse(int32_t *first, int32_t *end)
{
    while (end - first > 1) {
        const int32_t node = *first;
        *first++ = *--end;
        *end = node;
    }
}

void qpm_flip_cell(const qpm_cells *cells, int64_t cell)
{
    const shape_table *shape = &shapes[cells->shapes[cell]];
    int32_t *nodes = cells->nodes + cells->starts[cell];
    if (shape->dim < 3) {
        reverse(nodes + shape->dim - 1, nodes + qpm_node_count(cells, cell));
        return;
    }
    int32_t before[8];
    memcpy(before, nodes, (size_t)shape->corners * sizeof *nodes);
    for (int k = 0; k < shape->corners; k++) nodes[k] = before[shape->flipped[k]];
}

void qpm_flip_face(const qpm_facet_walk *walk)
{
    int32_t *face = walk->nodes + 1;
    for (int k = 0; k < walk->index; k++) face += 1 + *face;
    reverse(face + 1, face + 1 + *face);
}
