/* Points and cells as VTK's files hold them. */
#ifndef QPM_OUTPUT_GRID_H
#define QPM_OUTPUT_GRID_H

#include "mesh/mesh.h"
#include "viz.h"

/* Its own cells, chunk by chunk. See viz_add_to_grid. */
qpm_status qpm_add_mesh_to_grid(const qpm_mesh *mesh, viz_grid **grid, qpm_error *error);

/* It frees the grid. */
qpm_status qpm_write_vtu(const char *path, viz_grid *grid, viz_fields fields, viz_fields notes, qpm_error *error);

#endif
