/* Meshes that have a name, such as "triangles:3", in place of a file. */
#ifndef QPM_FORMATS_GENERATE_H
#define QPM_FORMATS_GENERATE_H

#include "mesh/source.h"

qpm_status qpm_generate_mesh(const char *name, qpm_box box, qpm_mesh_source *source, qpm_error *error);

/* tube.c: the shock tube, which Gmsh meshes. */
qpm_status qpm_generate_tube(const char *size, qpm_mesh_source *source, qpm_error *error);

/* A smaller mesh of the same generator, from which to tell what a large one would need. */
typedef struct {
    char name[96];
    double weight;      /* the large one has so many times its cells, */
    double fineness[3]; /* which are so many times smaller along each axis */
} qpm_coarser_mesh;

/* False if `name` is no generator's, or has at most `most_cells`. */
bool qpm_find_coarser_mesh(const char *name, double most_cells, qpm_coarser_mesh *coarser);

#endif
