/* Cutting a cell or one of its facets into simplices, to integrate over it. Points are in the mesh file's axes. */
#ifndef QPM_MESH_PIECES_H
#define QPM_MESH_PIECES_H

#include "mesh/mesh.h"

typedef struct {
    int dim;
    qpm_vec3 corner[4];
} qpm_simplex;

/* dim! times its measure. */
double qpm_simplex_size(const qpm_simplex *simplex);
static inline qpm_box qpm_simplex_box(const qpm_simplex *own) { return qpm_box_around(own->corner, own->dim + 1, 0); }

/* Mirror images of a region get mirror images of its pieces, whatever the order of their corners. */
typedef enum {
    QPM_CUT_NOT,        /* for a cell that is a simplex */
    QPM_CUT_AT_EDGES,   /* one piece for each edge of a polygon; in a tetrahedron, corners 1 and 3 are its ends */
    QPM_CUT_BARYCENTRIC /* two for each; the corners are a vertex, and the centres of its edge, facet and cell */
} qpm_cut;

typedef void qpm_piece_visitor(void *context, const qpm_simplex *piece);
void qpm_cut_region(const qpm_mesh *mesh, qpm_region region, qpm_cut cut, qpm_piece_visitor *visit, void *context);

qpm_box qpm_region_box(const qpm_mesh *mesh, qpm_region region);

#endif
