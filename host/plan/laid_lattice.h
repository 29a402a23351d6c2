/* The lattices while a plan is being made. */
#ifndef QPM_PLAN_LAID_LATTICE_H
#define QPM_PLAN_LAID_LATTICE_H

#include "mesh/motifs.h"
#include "qpmuscl/kernels/plan.h"

typedef struct {
    qpm_root_axes axes;
    qpm_patch patch;
    qpm_lattice for_kernels;
    int32_t start[3];   /* the root's motif at which its tiles start */
    int64_t slot, face; /* the first of that motif, among those of all lattices */
    int32_t pitch;      /* from one class to the next */
    int32_t face_classes;
    int32_t tile_counts[3];
    int32_t *tile_at; /* [z][y][x]: among those of all lattices, or -1 */
} qpm_laid_lattice;

/* Both are among those of all lattices, or -1. A cell of the lists has no tile, but a slot for its copy if it is of
 * their roots. */
typedef struct {
    int32_t slot, tile;
} qpm_lattice_place;

/* A tile's lattice, and its place in the grid of that one's tiles. */
typedef struct {
    int32_t lattice, at[3];
} qpm_tile_place;

/* The lengths of QPM_LATTICE_ARRAYS. */
typedef struct {
    int64_t lattices, cell_classes, vertex_classes, tiles, blocks, copies, seam_faces;
} qpm_lattice_census;

typedef struct {
    double share;         /* of the cells of the whole mesh */
    const char *obstacle; /* see qpm_obstacle_to_lattices; NULL unless it matters */

    qpm_arena arena;
    int32_t count, most_faces;
    qpm_laid_lattice *laid;
    int32_t *of_root;         /* [1 + root]: 1 + its lattice, or 0 */
    qpm_lattice_place *place; /* [cell] */
    qpm_tile_place *tiles;
    int64_t slot_count, face_count;
    qpm_lattice_census census;
} qpm_lattice_layout;

/* Of a cell or a face from the first of the motif (0, 0, 0), with the steps of either. */
static inline int64_t qpm_offset_of_spot(const qpm_laid_lattice *own, const int32_t steps[2], qpm_spot spot)
{
    return spot.at[0] + (int64_t)spot.kind * own->pitch + (int64_t)spot.at[1] * steps[0] +
           (int64_t)spot.at[2] * steps[1];
}

static inline int32_t qpm_blocks_in_tile(const qpm_lattice *own, int width)
{
    return own->class_count * qpm_motifs_in_tile(own) / width;
}

static inline int32_t qpm_scratch_of(const qpm_plan *plan, const qpm_lattice *own)
{
    return QPM_AT_VERTEX * own->vertex_array_step * (int32_t)qpm_real_size(plan);
}

#endif
