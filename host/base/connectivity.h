/* Points and cells as a file holds them: what readers give to the mesh builder, and what writers take. */
#ifndef QPM_BASE_CONNECTIVITY_H
#define QPM_BASE_CONNECTIVITY_H

#include "qpmuscl.h"

typedef struct {
    int64_t point_count, cell_count;
    double *points;  /* [point][3] */
    uint8_t *shapes; /* qpm_shape */
    int64_t *starts; /* [cell + 1], into nodes */
    int32_t *nodes;
} qpm_cells;

/* What a file says of a group of faces. */
typedef enum {
    QPM_GROUP_PLAIN,
    QPM_GROUP_CLOSED, /* a boundary even where it lies between two cells */
    QPM_GROUP_EMPTY,  /* the front and back of a layer one cell thick that stands for a 2D mesh */
    QPM_GROUP_PAIRED, /* one side of a periodic pair; see qpm_source_add_side */
    QPM_GROUP_OUTER   /* only what of its faces is left on the boundary, where cells touch across the rest */
} qpm_group_kind;

/* Named values for each cell, [cell][component]. */
typedef struct {
    const char *name;
    int components;
    double *values;
    double *at_points; /* [point][component], if the file has them there; then a cell's is the mean of its corners' */
} qpm_cell_array;

#endif
