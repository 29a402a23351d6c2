#include "mesh/box_tree.h"

#include "base/workers.h"
#include "mesh/spatial_order.h"

/* A tree over `count` boxes has this many nodes. */
static int64_t node_count(int64_t count) { return 2 * ((count + QPM_LEAF - 1) / QPM_LEAF) - 1; }

/* Around a stretch of the tree's order. */
static qpm_box box_of_stretch(const qpm_box_tree *tree, int64_t first, int64_t end)
{
    qpm_box box = qpm_empty_box();
    for (int64_t k = first; k < end; k++) box = qpm_box_union(box, &tree->boxes[tree->order[k]]);
    return box;
}

static void fill_node(qpm_box_tree *tree, int64_t node, int64_t first, int64_t count)
{
    if (count <= QPM_LEAF) {
        tree->nodes[node] = box_of_stretch(tree, first, first + count);
        return;
    }
    const int64_t split = qpm_split_point(count);
    const int64_t second = node + 1 + node_count(split);
    if (split < 1 << 16) {
        fill_node(tree, node + 1, first, split);
        fill_node(tree, second, first + split, count - split);
    } else {
#pragma omp task
        fill_node(tree, node + 1, first, split);
        fill_node(tree, second, first + split, count - split);
#pragma omp taskwait
    }
    tree->nodes[node] = qpm_box_union(tree->nodes[node + 1], &tree->nodes[second]);
}

bool qpm_box_tree_begin(qpm_box_tree *tree, int32_t count)
{
    *tree = (qpm_box_tree){.count = count};
    tree->boxes = QPM_NEW(&tree->arena, qpm_box, count);
    tree->order = QPM_NEW(&tree->arena, int32_t, count);
    tree->nodes = QPM_NEW(&tree->arena, qpm_box, node_count(count) + 2);
    return tree->boxes && tree->order && tree->nodes;
}

bool qpm_box_tree_finish(qpm_box_tree *tree, int threads)
{
    if (!qpm_order_in_space(tree->order, tree->count, (qpm_places){.boxes = tree->boxes}, threads)) return false;
#pragma omp parallel num_threads(qpm_threads_for(threads, tree->count))
#pragma omp single
    fill_node(tree, 0, 0, tree->count);
    return true;
}

/* Without a branch, as about half of all such tests fail. */
static inline bool meet(const qpm_box *a, const qpm_box *b)
{
    double gap = -HUGE_VAL;
    for (int k = 0; k < 3; k++) gap = qpm_fmax(gap, qpm_fmax(a->lo.at[k] - b->hi.at[k], b->lo.at[k] - a->hi.at[k]));
    return gap <= 0;
}

static bool make_room(qpm_found *found, int32_t count)
{
    if (count <= found->room) return true;
    if (!QPM_RESERVE(&found->arena, found->at, count)) return false;
    found->room = count;
    return true;
}

/* Adds those of the listed boxes that meet `box`. */
static void sift(const qpm_box_tree *tree, const int32_t *listed, int32_t count, qpm_box box, qpm_found *found)
{
    if (!make_room(found, found->count + count)) return;
    int32_t *next = found->at + found->count;
    for (int32_t k = 0; k < count; k++) {
        *next = listed[k];
        next += meet(&tree->boxes[listed[k]], &box);
    }
    found->count = (int32_t)(next - found->at);
}

static void search_node(const qpm_box_tree *tree, const qpm_box *box, int64_t node, int64_t first, int64_t count,
                        qpm_found *found)
{
    if (count <= QPM_LEAF) {
        sift(tree, tree->order + first, (int32_t)count, *box, found);
        return;
    }
    const int64_t split = qpm_split_point(count);
    const int64_t second = node + 1 + node_count(split);
    if (meet(&tree->nodes[node + 1], box)) search_node(tree, box, node + 1, first, split, found);
    if (meet(&tree->nodes[second], box)) search_node(tree, box, second, first + split, count - split, found);
}

void qpm_box_tree_search(const qpm_box_tree *tree, const qpm_box *box, qpm_found *found)
{
    found->count = 0;
    if (tree->count && meet(tree->nodes, box)) search_node(tree, box, 0, 0, tree->count, found);
}

qpm_status qpm_box_tree_visit(const qpm_box_tree *tree, int32_t first, int32_t end, qpm_box_visitor *visit,
                              void *context, qpm_error *error)
{
    enum { GROUP = 32 };
    qpm_found of_group = {0};
    qpm_found of_leaf = {0};
    qpm_found of_box = {0};
    qpm_status status = QPM_OK;
    for (int32_t k = first; k < end && status == QPM_OK; k++) {
        if (k % GROUP == 0) {
            const qpm_box around = box_of_stretch(tree, k, end - k < GROUP ? end : k + GROUP);
            qpm_box_tree_search(tree, &around, &of_group);
        }
        if (k % QPM_LEAF == 0) {
            of_leaf.count = 0;
            sift(tree, of_group.at, of_group.count, box_of_stretch(tree, k, end - k < QPM_LEAF ? end : k + QPM_LEAF),
                 &of_leaf);
        }
        of_box.count = 0;
        sift(tree, of_leaf.at, of_leaf.count, tree->boxes[tree->order[k]], &of_box);
        status = of_group.arena.failed || of_leaf.arena.failed || of_box.arena.failed
                     ? qpm_out_of_memory(error, "searching the mesh")
                     : visit(context, tree->order[k], of_box.at, of_box.count);
    }
    qpm_arena_free(&of_group.arena);
    qpm_arena_free(&of_leaf.arena);
    qpm_arena_free(&of_box.arena);
    return status;
}
