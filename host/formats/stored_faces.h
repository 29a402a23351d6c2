/* What an OpenFOAM case stores on faces: the flows through all of them, and the values of its patches. */
#ifndef QPM_FORMATS_STORED_FACES_H
#define QPM_FORMATS_STORED_FACES_H

#include "mesh/mesh.h"

typedef struct qpm_stored_faces qpm_stored_faces;

/* Opens the case at `path` again, and finds each face of its mesh in it. `*out` is to be closed also after a failure.
 */
qpm_status qpm_open_stored_faces(const char *path, const qpm_mesh *mesh, qpm_stored_faces **out, qpm_error *error);
void qpm_close_stored_faces(qpm_stored_faces *self);

/* The times that have a field of that name, in their order, in an array of the arena. False if there is no memory. */
bool qpm_list_stored_times(const qpm_stored_faces *self, const char *name, qpm_arena *arena, double **times,
                           int32_t *count);

/* Writes the volume flow out of the first cell of each face. */
qpm_status qpm_read_stored_flows(qpm_stored_faces *self, const char *name, double time, double *flows,
                                 qpm_error *error);

/* Overwrites values[boundary face * step] with one component of a field, wherever its patch has a value. */
qpm_status qpm_read_patch_values(qpm_stored_faces *self, const char *name, double time, int component, double *values,
                                 int64_t step, qpm_error *error);

#endif
