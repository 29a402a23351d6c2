/* VTK 9.7 takes the mirror image of the earlier wedge, and no file can say which it holds. So either order has a
 * negative volume for some users. Our files hold a prism as a hexahedron with two collapsed edges, which is the same
 * solid to all versions. */
#ifndef QPM_VIZ_PRISMS_H
#define QPM_VIZ_PRISMS_H

#include "base/connectivity.h"

#include <stdbool.h>

/* The name of the points in a VTU file that has such cells, by which we read them as prisms again. */
#define VIZ_POINTS_WITH_PRISMS "PointsWithCollapsedPrisms"

/* The prism's corner at each of the hexahedron's. */
static const int viz_collapsed_prism[8] = {0, 2, 1, 1, 3, 5, 4, 4};

static inline int64_t viz_count_prisms(const qpm_cells *cells)
{
    int64_t count = 0;
    for (int64_t c = 0; c < cells->cell_count; c++) count += cells->shapes[c] == QPM_PRISM;
    return count;
}

/* `to` has room for the shapes, the starts, and two more nodes for each prism. */
static inline void viz_collapse_prisms(const qpm_cells *from, const qpm_cells *to)
{
    to->starts[0] = 0;
    for (int64_t c = 0; c < from->cell_count; c++) {
        const bool is_prism = from->shapes[c] == QPM_PRISM;
        const int64_t count = is_prism ? 8 : from->starts[c + 1] - from->starts[c];
        to->shapes[c] = is_prism ? (uint8_t)QPM_HEXAHEDRON : from->shapes[c];
        to->starts[c + 1] = to->starts[c] + count;
        for (int64_t k = 0; k < count; k++)
            to->nodes[to->starts[c] + k] = from->nodes[from->starts[c] + (is_prism ? viz_collapsed_prism[k] : k)];
    }
}

#endif
