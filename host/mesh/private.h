/* How a mesh is stored. Only this folder includes this. */
#ifndef QPM_MESH_PRIVATE_H
#define QPM_MESH_PRIVATE_H

#include "mesh/lists.h"

struct qpm_mesh {
    qpm_mesh_facts facts; /* first, for qpm_facts */
    qpm_mesh_contents contents;
    qpm_face_lists lists;
    float *surface; /* [owned cell]: the area of its faces, once those are gone; see qpm_forget_inner_faces */
    qpm_arena arena;
};

/* Copies the counts of its lists to its facts. */
void qpm_note_counts(qpm_mesh *mesh);

#endif
