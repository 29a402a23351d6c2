/* Copies of a mesh, and parts of one with a halo. Neither has the groups or the named arrays. */
#ifndef QPM_MESH_PART_H
#define QPM_MESH_PART_H

#include "mesh/lists.h"
#include "qpmuscl/kernels/buffer.h"

/* The arrays that make up a copy or a part. Their sizes follow from the mesh's counts; `filled` is false for one that
 * the mesh does not have. */
enum { QPM_MESH_BUFFERS = 22 };
void qpm_mesh_buffers(qpm_mesh *mesh, qpm_buffer buffers[QPM_MESH_BUFFERS]);

/* Of its struct, whose bytes another process can take as a model. */
size_t qpm_size_of_mesh(void);

/* A mesh with the counts of `model`, and zeroed arrays wherever `model` has a pointer; NULL if there is no memory. */
qpm_mesh *qpm_mesh_like(const qpm_mesh *model);
qpm_mesh *qpm_mesh_copy(const qpm_mesh *mesh);

/* Cuts parts out of a mesh, each at a cost that follows its own size. */
typedef struct {
    qpm_arena arena;
    const qpm_mesh *mesh;
    int layers;     /* of a halo, of which all but the last are fitted; 2 unless the caller sets it */
    int32_t *owner; /* [cell], for the caller to fill */
    int32_t *part_start, *by_part;
    int32_t *cells, *faces, *points;                /* of the part being cut */
    int32_t *cell_place, *face_place, *point_place; /* 1 + the place in those lists, or 0 */
    int32_t *vertices, *vertex_place;               /* likewise */
} qpm_cutter;

/* Call `begin`, which is false if there is no memory; fill in the owners; and call `sort`. */
bool qpm_cutter_begin(qpm_cutter *cutter, const qpm_mesh *mesh, int part_count);
void qpm_cutter_sort(qpm_cutter *cutter, int part_count);

/* NULL if there is no memory. The part's own cells keep their order, and each cell the order of its faces. Until the
 * next cut, the cutter's `cells` and `faces` have their numbers in the whole mesh. */
qpm_mesh *qpm_cut_part(qpm_cutter *cutter, int part);

#endif
