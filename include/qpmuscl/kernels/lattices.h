/* Where a mesh repeats a motif, its cells need no lists. They lie in a *lattice*: row by row, each row once for every
 * class of the motif. A neighbour is then at a constant offset, and a class has one set of coefficients, which are
 * those of a *model* block behind the lists' own.
 *
 * The cells near the edges of a root, the *seams*, stay on the lists. Each side has *copies* of the other's cells that
 * it reads, and each value at a face between them has one writer. */
#ifndef QPMUSCL_LATTICES_H
#define QPMUSCL_LATTICES_H

#include "../inline.h"

#include <stdint.h>

/* X(dimension, faces): the cells that the motifs have. */
#define QPM_LATTICE_SHAPES(X) X(2, 3) X(2, 4) X(2, 8) X(3, 6)
#define QPM_MAX_FIXED_FACES 8 /* of a cell of a lattice, or of one that has an unrolled kernel */

/* A cell that changes in one step can make those so many motifs away take part in the next. */
#define QPM_WAKING_REACH 3

/* The most bytes that a tile's vertices take: in a GPU's shared memory, and on a CPU's stack. */
#define QPM_SHARED_SCRATCH 40960
#define QPM_STACK_SCRATCH (131072 + 4352) /* a quarter is an odd number of cache lines */

/* What a tile works out at each vertex: the range of the cells round it, and the levels that it vouches for. */
enum { QPM_AT_VERTEX_LO, QPM_AT_VERTEX_HI, QPM_AT_VERTEX_BOTTOM, QPM_AT_VERTEX_TOP, QPM_AT_VERTEX };

/* Steps lead to the next row, and to the next layer. */
typedef struct {
    int32_t first_class, class_count, first_vertex_class, vertex_class_count;
    int32_t tile_bits[3]; /* a tile has 2 to these powers of motifs along the axes */
    int32_t slot_step[2], face_step[2];

    /* The vertices of a tile fill a box. It starts `rim` motifs before the tile, and is `more` longer. */
    int32_t rim[3], more[3];
    int32_t vertex_step[2], vertex_class_step, vertex_array_step;
} qpm_lattice;

QPM_KERNEL int32_t qpm_motifs_in_tile(const qpm_lattice *lattice)
{
    return 1 << (lattice->tile_bits[0] + lattice->tile_bits[1] + lattice->tile_bits[2]);
}

typedef struct {
    double caution; /* see qpm_vouched_levels */
    int32_t count;
    int32_t fan[8]; /* the slots round it, from its motif's first */
} qpm_vertex_class;

typedef struct {
    int32_t block, row;                          /* of its model */
    int32_t faces, far_count;                    /* the second is a multiple of 4 */
    int32_t solver;                              /* a qpm_cell_solver */
    int32_t slot;                                /* from its motif's first */
    int32_t across[QPM_MAX_FIXED_FACES];         /* from its own slot */
    int32_t twin[QPM_MAX_FIXED_FACES];           /* from its own first side */
    int32_t face[QPM_MAX_FIXED_FACES];           /* from its motif's first */
    int32_t asked_face[QPM_MAX_FIXED_FACES / 2]; /* its share of the rows of faces, to prefetch */
    int32_t corner[8], far_corner[64];           /* in a tile's vertices, from its motif's first */
    int32_t fan_count[8], fan[8][8];             /* the cells round each corner, from its own slot */
} qpm_cell_class;

QPM_KERNEL int qpm_shape_bit(int faces, int solver) { return 3 * faces + solver; }

typedef struct {
    int32_t lattice;
    int32_t slot, face;  /* the first of its first motif */
    int32_t first_block; /* its blocks follow class by class, and within one row by row */
    int32_t first_column, end_column, rows, layers, used_blocks; /* beyond which it, or any class in it, is empty */
    int32_t lowest, highest; /* of the tiles round it, among those of the lattices */
} qpm_lattice_tile;

/* Who works on a tile: one thread of a CPU, or the warps of a thread block. */
typedef struct {
    int lane, warp, warps;
} qpm_team;

typedef struct {
    int32_t from, to; /* slots */
} qpm_copy;

/* A face between a cell of a lattice and one on the lists. The second reads what the first sends from a *mirror* of its
 * own side. */
typedef struct {
    int32_t listed;      /* that side */
    int32_t own, beyond; /* the two sides in the lattice */
    int32_t face;        /* and the face there */
} qpm_seam_face;

#endif
