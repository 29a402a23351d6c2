/* Ordering places so that neighbours stay close. */
#ifndef QPM_MESH_SPATIAL_ORDER_H
#define QPM_MESH_SPATIAL_ORDER_H

#include "base/numeric.h"

#include <stdbool.h>

enum { QPM_LEAF = 4 }; /* items that are not split further */

/* Points or, if those are NULL, the centres of boxes. */
typedef struct {
    const qpm_vec3 *points;
    const qpm_box *boxes;
} qpm_places;

/* Sets `items` to the numbers of the places, in an order in which any aligned stretch of 4, 8, 16, ... of them
 * is compact in space. It halves along the longest axis, so it follows any grading. The order does not depend on the
 * threads. False if there is no memory. */
bool qpm_order_in_space(int32_t *items, int64_t count, qpm_places places, int threads);

/* Where qpm_order_in_space splits `count` items, which are more than a leaf: at the largest power of two below. */
static inline int64_t qpm_split_point(int64_t count)
{
    return (int64_t)1 << (63 - __builtin_clzll((uint64_t)count - 1));
}

#endif
