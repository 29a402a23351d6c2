/* The cells of the gas beyond an outflow. That gas goes on unchanged along the normal, so it has one dimension less
 * than the mesh, and a cell for each face. Where it ends in the open, the same holds again: beyond a face's edge lies a
 * segment, and beyond a segment's end a point. Vectors are in the mesh file's axes. */
#ifndef QPM_PROBLEM_OUTER_MESH_H
#define QPM_PROBLEM_OUTER_MESH_H

#include "base/numeric.h"
#include "expression/graph.h"
#include "qpmuscl/kernels/physics.h"

/* Users' primitive variables. */
typedef struct {
    double of[QPM_MAX_UNKNOWNS];
} qpm_outer_state;

typedef struct {
    qpm_outer_state initial;
    double inputs[QPM_INPUT_TABLE]; /* what the case's expressions read there */
    qpm_vec3 tangents[2];           /* orthonormal; a segment has only the first, and a point none */
    qpm_vec3 normal;                /* outwards, as long as its face is large; 0 beyond a rim */
    int32_t first_side, end_side;
    int32_t within;    /* the nearest cell of the whole mesh */
    int32_t condition; /* for a point on another boundary, whose values it has; or -1 */
} qpm_outer_cell;

typedef struct {
    qpm_vec3 normal;              /* outwards, as long as the side is large over the size of the cell */
    qpm_vec3 to_side, from_other; /* from the two centres to that of the side */
    qpm_vec3 fit;                 /* what a difference across it adds to the gradient */
    qpm_vec3 facing;              /* the unit normal of the boundary, if it is one */
    qpm_boundary_kind kind;       /* QPM_PERIODIC between two cells of one dimension */
    int32_t other;
} qpm_outer_side;

static inline qpm_vec3 qpm_tangential(const qpm_outer_cell *cell, qpm_vec3 v)
{
    return qpm_vec3_axpy(qpm_vec3_dot(cell->tangents[0], v), cell->tangents[0],
                         qpm_vec3_scale(qpm_vec3_dot(cell->tangents[1], v), cell->tangents[1]));
}

#endif
