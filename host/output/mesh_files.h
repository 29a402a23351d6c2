#ifndef QPM_OUTPUT_MESH_FILES_H
#define QPM_OUTPUT_MESH_FILES_H

#include "problem/case_mesh.h"
#include "viz.h"

/* The readers of all formats, where qpm_core_readers has those that need no other library. */
extern qpm_mesh_reader *const qpm_all_readers[];

/* All of a mesh's own cells at once, as the writers of grids take them. */
qpm_cells qpm_all_cells(const qpm_mesh *mesh);

qpm_status qpm_write_vtu(const char *path, qpm_cells cells, viz_fields fields, viz_fields notes, qpm_error *error);

#endif
