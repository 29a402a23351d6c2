/* A new mesh from a built one: scaled, refined, or with some groups closed or opened. It keeps groups and arrays.
 */
#ifndef QPM_MESH_REMAKE_H
#define QPM_MESH_REMAKE_H

#include "mesh/mesh.h"
#include "qpmuscl/kernels/program.h"

typedef struct {
    double scale;
    const qpm_program *refine; /* how many times to split at x, y and z, after scaling; or NULL */
    const bool *closes;        /* [inner group], or NULL */
    const bool *opens;         /* [group], or NULL: it is to be no boundary where it lies between cells */
    qpm_workers workers;
} qpm_changes_of_mesh;

/* The number of axes along which its cells are split. */
int qpm_split_dimension(const qpm_mesh *mesh);

/* `out` is NULL after a failure. */
qpm_status qpm_remake_mesh(const qpm_mesh *mesh, const qpm_changes_of_mesh *changes, qpm_mesh **out, qpm_error *error);

/* The first half of that. The caller frees the source's arena, also after a failure. Its cells come first, and then its
 * markers. */
qpm_status qpm_unbuild_mesh(const qpm_mesh *mesh, const qpm_changes_of_mesh *changes, qpm_mesh_source *source,
                            qpm_error *error);

#endif
