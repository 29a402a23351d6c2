/* Release 1.1 read OpenFOAM and Exodus files through VTK, which rounded their points, and OpenFOAM's fields, to floats.
 * Its checkpoints have the fingerprint of that mesh. */
#ifndef QPM_OUTPUT_ROUNDED_MESH_H
#define QPM_OUTPUT_ROUNDED_MESH_H

#include "case/case.h"

/* Whether the fingerprint is that of the case's mesh `name` when it is rounded so. It reads the mesh again. */
bool qpm_is_rounded_mesh(const qpm_case *description, const char *name, uint64_t fingerprint);

#endif
