/* VTK 9.7 takes the mirror image of the earlier wedge, and no file can say which it holds. So either order has a
 * negative volume for some users. Our files hold a prism as a hexahedron with two collapsed edges, which is the same
 * solid to all versions. */
#ifndef QPM_VIZ_PRISMS_H
#define QPM_VIZ_PRISMS_H

#include "viz.h"

/* The name of the points in a VTU file that has such cells, by which we read them as prisms again. */
#define VIZ_POINTS_WITH_PRISMS "PointsWithCollapsedPrisms"

/* The prism's corner at each of the hexahedron's. */
static const int viz_collapsed_prism[8] = {0, 2, 1, 1, 3, 5, 4, 4};

/* A cell as our files hold it. */
typedef struct {
    uint8_t type;
    int64_t count;
    const int32_t *nodes;
    int32_t of_prism[8];
} viz_cell;

static inline void viz_take_cell(const qpm_cells *cells, int64_t c, viz_cell *cell)
{
    const bool is_prism = cells->shapes[c] == QPM_PRISM;
    const int32_t *nodes = cells->nodes + cells->starts[c];
    cell->type = is_prism ? (uint8_t)QPM_HEXAHEDRON : cells->shapes[c];
    cell->count = is_prism ? 8 : cells->starts[c + 1] - cells->starts[c];
    cell->nodes = is_prism ? cell->of_prism : nodes;
    for (int k = 0; is_prism && k < 8; k++) cell->of_prism[k] = nodes[viz_collapsed_prism[k]];
}

#endif
