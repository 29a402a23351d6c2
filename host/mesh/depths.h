/* How far each cell lies within its root. */
#ifndef QPM_MESH_DEPTHS_H
#define QPM_MESH_DEPTHS_H

#include "mesh/mesh.h"

/* Fills the lists' `depth`, and the bounds and counts of the roots, for a whole mesh. Its parts take those over, and so
 * agree on them. */
qpm_status qpm_find_depths(qpm_mesh *mesh, qpm_error *error);

#endif
