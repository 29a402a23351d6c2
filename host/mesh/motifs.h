/* The motifs, and who is whose neighbour where they repeat. */
#ifndef QPM_MESH_MOTIFS_H
#define QPM_MESH_MOTIFS_H

#include "mesh/lists.h"

enum { QPM_MOST_CELL_CLASSES = 5, QPM_MOST_VERTEX_CLASSES = 7 };

/* A cell or a vertex of a root: its motif, and its class within that. */
typedef struct {
    int32_t at[3], kind;
} qpm_spot;

/* A root in its mesh's local axes. */
typedef struct {
    int class_count;
    qpm_motif motif;
    qpm_vec3 origin, basis[3];
    qpm_vec3 dual[3];                       /* dual[j] . basis[k] is 1 for j = k, and else 0 */
    qpm_vec3 centre[QPM_MOST_CELL_CLASSES]; /* of each class, in that basis */
} qpm_root_axes;

int qpm_classes_of(qpm_motif motif);
qpm_root_axes qpm_axes_of_root(const qpm_mesh *mesh, const qpm_root *root);
qpm_spot qpm_spot_of(const qpm_root_axes *axes, qpm_vec3 centroid);

typedef struct {
    int count;
    qpm_spot spots[64];
} qpm_spots;

/* The faces and the corners are in the order of the patch's lists. */
typedef struct {
    int32_t cell;
    qpm_spots across, corners;
    qpm_spots touching, far_corners; /* the cells round its corners, and their corners */
} qpm_cell_model;

typedef struct {
    int32_t vertex;
    qpm_spots fan; /* the cells round it */
} qpm_vertex_model;

/* A small mesh of a root's motifs, from the same builder as any other. The cells and the vertices of the motif in its
 * middle, (0, 0, 0), are the *models* of their classes. */
typedef struct {
    qpm_mesh *mesh;
    int class_count, vertex_count;
    qpm_cell_model cells[QPM_MOST_CELL_CLASSES];
    qpm_vertex_model vertices[QPM_MOST_VERTEX_CLASSES];
} qpm_patch;

/* The caller destroys its mesh, also after a failure. */
qpm_status qpm_make_patch(const qpm_root_axes *axes, qpm_patch *patch, qpm_error *error);

#endif
