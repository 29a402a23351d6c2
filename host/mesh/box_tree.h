/* A spatial search: which of many boxes meet a given one. */
#ifndef QPM_MESH_BOX_TREE_H
#define QPM_MESH_BOX_TREE_H

#include "base/arena.h"
#include "base/error.h"
#include "base/numeric.h"

typedef struct {
    qpm_arena arena;
    int32_t count;
    qpm_box *boxes; /* for the caller to fill */
    int32_t *order;
    qpm_box *nodes; /* in preorder */
} qpm_box_tree;

/* Call `begin`, fill the boxes, and call `finish`. Both are false if there is no memory. The caller frees the arena. */
bool qpm_box_tree_begin(qpm_box_tree *tree, int32_t count);
bool qpm_box_tree_finish(qpm_box_tree *tree, int threads);

/* A list that grows as needed. It starts zeroed, and the caller frees its arena, which also tells of a failure. */
typedef struct {
    qpm_arena arena;
    int32_t *at;
    int32_t count, room;
} qpm_found;

/* Lists the boxes that meet `box`, in the tree's order. Threads may search at once, each with a list of its own. */
void qpm_box_tree_search(const qpm_box_tree *tree, const qpm_box *box, qpm_found *found);

/* Is given one of the tree's boxes, and those that meet it, itself among them. */
typedef qpm_status qpm_box_visitor(void *context, int32_t box, const int32_t *others, int32_t count);

/* Visits the boxes from `first`, a multiple of 32, to before `end` in the tree's order. Neighbours share a search, so
 * this is several times as fast as one for each. */
qpm_status qpm_box_tree_visit(const qpm_box_tree *tree, int32_t first, int32_t end, qpm_box_visitor *visit,
                              void *context, qpm_error *error);

#endif
