#include "formats/gmsh_types.h"

#include "mesh/source.h"

enum { FAMILY_COUNT = 8, MOST_ORDERS = 10 };

/* The numbers of each shape's types, by their order from 1. An incomplete type has nodes only on its edges. */
static const struct {
    int shape, corners, edges;
    short complete[MOST_ORDERS], incomplete[MOST_ORDERS];
} families[FAMILY_COUNT] = {
    {QPM_VERTEX, 1, 0, {15}, {0}},
    {QPM_SEGMENT, 2, 1, {1, 8, 26, 27, 28, 62, 63, 64, 65, 66}, {0}},
    {QPM_TRIANGLE, 3, 3, {2, 9, 21, 23, 25, 42, 43, 44, 45, 46}, {0, 0, 20, 22, 24, 52, 53, 54, 55, 56}},
    {QPM_QUADRILATERAL, 4, 4, {3, 10, 36, 37, 38, 47, 48, 49, 50, 51}, {0, 16, 39, 40, 41, 57, 58, 59, 60, 61}},
    {QPM_TETRAHEDRON, 4, 6, {4, 11, 29, 30, 31, 71, 72, 73, 74, 75}, {0, 0, 137, 32, 33, 79, 80, 81, 82, 83}},
    {QPM_HEXAHEDRON, 8, 12, {5, 12, 92, 93, 94, 95, 96, 97, 98}, {0, 17, 99, 100, 101, 102, 103, 104, 105}},
    {QPM_PRISM, 6, 9, {6, 13, 90, 91, 106, 107, 108, 109, 110}, {0, 18, 111, 112, 113, 114, 115, 116, 117}},
    {QPM_PYRAMID, 5, 8, {7, 14, 118, 119, 120, 121, 122, 123, 124}, {0, 19, 125, 126, 127, 128, 129, 130, 131}},
};

/* A complete type has all nodes of a lattice with `n` along each edge. */
static int nodes_of_lattice(int shape, int n)
{
    switch (shape) {
    case QPM_SEGMENT: return n;
    case QPM_TRIANGLE: return n * (n + 1) / 2;
    case QPM_QUADRILATERAL: return n * n;
    case QPM_TETRAHEDRON: return n * (n + 1) * (n + 2) / 6;
    case QPM_HEXAHEDRON: return n * n * n;
    case QPM_PRISM: return n * n * (n + 1) / 2;
    case QPM_PYRAMID: return n * (n + 1) * (2 * n + 1) / 6;
    default: return 1;
    }
}

qpm_gmsh_type qpm_gmsh_type_of(int64_t number)
{
    for (int k = 0; k < MOST_ORDERS && number > 0; k++) {
        for (int f = 0; f < FAMILY_COUNT; f++) {
            const int shape = families[f].shape;
            const int corners = families[f].corners;
            if (families[f].complete[k] == number)
                return (qpm_gmsh_type){shape, corners, nodes_of_lattice(shape, k + 2)};
            if (families[f].incomplete[k] == number)
                return (qpm_gmsh_type){shape, corners, corners + k * families[f].edges};
        }
    }
    return (qpm_gmsh_type){0};
}

int qpm_gmsh_number_of(int shape)
{
    for (int f = 0; f < FAMILY_COUNT; f++)
        if (families[f].shape == shape) return families[f].complete[0];
    return 0;
}
