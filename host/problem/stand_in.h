/* A mesh that is quick to make, and tells what a run on a large generated or refined one would need. */
#ifndef QPM_PROBLEM_STAND_IN_H
#define QPM_PROBLEM_STAND_IN_H

#include "problem/case_mesh.h"

typedef struct {
    qpm_mesh *mesh;
    double weight;      /* the real mesh has so many times its cells; 1 if this is the real one */
    double fineness[3]; /* by which a generator's real cells are smaller, along each axis */
    uint8_t *splits;    /* [cell]: how many more times `refine` would split it; of the mesh's arena, or NULL */
} qpm_stand_in;

/* The caller destroys the mesh, also after a failure. */
qpm_status qpm_open_stand_in(qpm_mesh_reader *const *readers, const qpm_case *description, const char *name,
                             qpm_workers workers, qpm_stand_in *out, qpm_error *error);

#endif
