/* VTK 9.7 takes the mirror image of the earlier wedge, and no file can say which it holds. So either order has a
 * negative volume for some users. Our files hold a prism as a hexahedron with two collapsed edges, which is the same
 * solid to all versions. */
#ifndef QPM_VIZ_PRISMS_H
#define QPM_VIZ_PRISMS_H

/* The name of the points in a VTU file that has such cells, by which we read them as prisms again. */
#define VIZ_POINTS_WITH_PRISMS "PointsWithCollapsedPrisms"

/* The prism's corner at each of the hexahedron's. */
static const int viz_collapsed_prism[8] = {0, 2, 1, 1, 3, 5, 4, 4};

#endif
