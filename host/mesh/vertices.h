/* The vertices of a mesh, and the second moments that follow from them. */
#ifndef QPM_MESH_VERTICES_H
#define QPM_MESH_VERTICES_H

#include "mesh/lists.h"

/* Fills mesh->vertices, for a whole mesh whose periodic sides are joined. */
qpm_status qpm_find_vertices(qpm_mesh *mesh, qpm_error *error);

/* The mean of r r^T over a face or a cell, where r leads from its centroid. */
typedef struct {
    double at[3][3];
} qpm_covariance;

/* Exact for segments, triangles, parallelograms and regular polygons; for other faces it is that of their corners. */
qpm_covariance qpm_face_covariance(const qpm_mesh *mesh, int32_t cell, const qpm_side *side);

/* A cell's is the sum of those of the cones over its faces. Start with zeros, add each face, and finish. */
typedef struct {
    qpm_covariance sum;
    double weight;
} qpm_cones;
void qpm_add_cone(qpm_cones *cones, const qpm_side *side, const qpm_covariance *face);
qpm_covariance qpm_cell_covariance(const qpm_cones *cones, double volume);

bool qpm_is_round_vertex(const qpm_vertices *vertices, int32_t vertex, int32_t cell);

#endif
