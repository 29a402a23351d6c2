/* A *root* is a part of a mesh whose cells are shifted copies of a few, its *motif*. Generators and `refine` know
 * those, and say so. */
#ifndef QPM_MESH_ROOT_H
#define QPM_MESH_ROOT_H

#include "base/numeric.h"

typedef enum { QPM_SQUARES, QPM_CUBES, QPM_TRIANGLES, QPM_CHECKERBOARD, QPM_MOTIF_COUNT } qpm_motif;

/* A cell's *depth* is the number of whole rings of its root's cells round it, up to this. */
#define QPM_MOST_DEPTH 3

/* The motif (i, j, k) starts at origin + i basis[0] + j basis[1] + k basis[2], in the file's coordinates. */
typedef struct {
    qpm_motif motif;
    qpm_vec3 origin, basis[3];

    /* Of the whole mesh, once qpm_find_depths has run. */
    int32_t lo[3], hi[3];             /* the first and the last motif along each axis */
    int32_t deep[QPM_MOST_DEPTH + 1]; /* how many cells have at least that depth */
    bool is_exact;                    /* its cells are alike but for a rounding that does not show */
} qpm_root;

#endif
