/* Which of a mesh's own cells hold given points. Points are in the mesh's local axes. */
#ifndef QPM_MESH_LOCATE_H
#define QPM_MESH_LOCATE_H

#include "base/order.h"
#include "mesh/mesh.h"

/* A point counts as within a cell if it is outside by no more than this, relative to the cell's size. */
#define QPM_INSIDE 1e-6

/* A point of the file's axes of which only the first `given` coordinates are known, in the local axes. */
qpm_vec3 qpm_complete_point(const qpm_mesh *mesh, qpm_vec3 x, int given);

qpm_box qpm_cell_box(const qpm_mesh *mesh, int32_t cell);

/* A `generous` test also takes points in the gaps between warped cells. */
bool qpm_cell_holds(const qpm_mesh *mesh, int32_t cell, qpm_vec3 x, bool generous);

/* For each of some points, the few cells that may hold it. */
typedef struct {
    const qpm_mesh *mesh;
    const qpm_vec3 *points;
    qpm_keyed *pairs; /* point << 32 | cell -> cell, sorted */
    int64_t count;
} qpm_nearby_cells;

/* Borrows the points. False if there is no memory. */
bool qpm_find_nearby_cells(const qpm_mesh *mesh, const qpm_vec3 *points, int32_t count, qpm_arena *arena,
                           qpm_nearby_cells *nearby);

/* The first cell from `first` on that holds the point of that number, or -1. */
int32_t qpm_locate_point(const qpm_nearby_cells *nearby, int32_t point, bool generous, int32_t first);

#endif
