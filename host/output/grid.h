/* Points and cells as VTK's files hold them. */
#ifndef QPM_OUTPUT_GRID_H
#define QPM_OUTPUT_GRID_H

#include "mesh/mesh.h"
#include "viz.h"

/* A mesh's own cells, all in one chunk. */
qpm_cells qpm_all_cells(const qpm_mesh *mesh);

/* If there are prisms, `cells` gets new lists in the arena; see prisms.h. Returns whether it has. */
bool qpm_collapse_prisms(qpm_cells *cells, qpm_arena *arena);

qpm_status qpm_encode_grid(qpm_cells cells, viz_grid **out, qpm_error *error);
qpm_status qpm_write_vtu(const char *path, qpm_cells cells, viz_fields fields, viz_fields notes, qpm_error *error);

#endif
