/* How a cell splits. A corner of a child is the mean of some corners of its parent, given as a set of bits. */
#ifndef QPM_MESH_SPLIT_H
#define QPM_MESH_SPLIT_H

#include "base/numeric.h"

/* A triangle whose edges are split evenly has the points (i, j), which lie i steps towards its corner 1 and j towards
 * its corner 2. Its children repeat an upright and an inverted one, whose corners are so many steps on from (i, j). */
static const int qpm_triangle_motif[2][3][2] = {{{0, 0}, {1, 0}, {0, 1}}, {{1, 0}, {1, 1}, {0, 1}}};

typedef struct {
    int count;
    uint8_t corners[8][8]; /* [child][corner]; children have their parent's shape */
} qpm_split;

/* `x` are the corners. A hexahedron or prism is not split between the facet with the corners `front`, unless that is 0,
 * and its opposite. The count is 0 for a shape that cannot be split. */
qpm_split qpm_split_of(int shape, const qpm_vec3 *x, unsigned front);

#endif
