/* Mates: facets of two cells with the same corners, or with corners that coincide. */
#include "base/order.h"
#include "mesh/box_tree.h"
#include "mesh/builder.h"

#include <stdlib.h>

/* The facets, in one bucket for each point: that of their least corner. */
typedef struct {
    int32_t *start;    /* [point + 2] */
    qpm_keyed *facets; /* the hash of the corners -> cell << 32 | facet */
    bool is_shared;    /* by threads */
} buckets;

static int32_t least_corner(const qpm_facet_walk *walk)
{
    int32_t least = walk->corners[0];
    for (int k = 1; k < walk->count; k++) least = walk->corners[k] < least ? walk->corners[k] : least;
    return least;
}

/* Of three cells on one facet, two overlap: take those whose centroids are closest. */
static qpm_status refuse_crowd(const qpm_builder *builder, const qpm_keyed *facets)
{
    int32_t pair[2] = {0, 0};
    double closest = HUGE_VAL;
    for (int k = 0; k < 3; k++) {
        const int32_t a = (int32_t)(facets[k / 2].item >> 32);
        const int32_t b = (int32_t)(facets[k ? 2 : 1].item >> 32);
        const double distance = qpm_vec3_distance(builder->lists->centroid[a], builder->lists->centroid[b]);
        if (distance >= closest) continue;
        closest = distance;
        pair[0] = a;
        pair[1] = b;
    }
    return qpm_refuse_overlap(builder, pair[0], pair[1]);
}

/* Returns the value before. Threads fill a bucket in any order, which does not show, as it is sorted later. */
static inline int32_t count_up(const buckets *all, int32_t *counter)
{
    return all->is_shared ? __atomic_fetch_add(counter, 1, __ATOMIC_RELAXED) : (*counter)++;
}

/* First without a list of facets, to count them, and then with one. */
static qpm_status sort_facets(const qpm_builder *builder, qpm_chunk cells, void *context)
{
    const buckets all = *(const buckets *)context;
    int64_t first = builder->first_facet[cells.number];
    qpm_facet_walk walk;
    for (int64_t c = cells.first; c < cells.end; c++, first += walk.facet_count) {
        for (qpm_walk_facets(&builder->lists->cells, c, builder->alias, &walk); qpm_next_facet(&walk);) {
            const int32_t at = count_up(&all, &all.start[least_corner(&walk) + (all.facets ? 1 : 2)]);
            if (all.facets)
                all.facets[at] = (qpm_keyed){qpm_hash_nodes(walk.corners, walk.count), c << 32 | (first + walk.index)};
        }
    }
    for (int64_t k = builder->first_facet[cells.number]; !all.facets && k < first; k++)
        builder->mate[k] = QPM_COLLAPSED;
    return QPM_OK;
}

static int compare_items(const void *first, const void *second)
{
    const qpm_keyed *a = first;
    const qpm_keyed *b = second;
    return a->key != b->key ? (a->key > b->key) - (a->key < b->key) : (a->item > b->item) - (a->item < b->item);
}

/* Moves a facet with the first one's corners into the second place. Returns how many such others there are. */
static int64_t fetch_mate(qpm_keyed *facets, int64_t count)
{
    int64_t mates = 0;
    int64_t place = 0;
    for (int64_t k = 1; k < count; k++) {
        mates += facets[k].key == facets[0].key;
        place = facets[k].key == facets[0].key ? k : place;
    }
    if (mates != 1) return mates;
    const qpm_keyed mate = facets[place];
    facets[place] = facets[1];
    facets[1] = mate;
    return 1;
}

static qpm_status pair_up(const qpm_builder *builder, qpm_keyed *facets, int64_t count)
{
    enum { MOST_UNSORTED = 64 }; /* a search among so few is faster than a sort */
    const bool sorts = count > MOST_UNSORTED;
    if (sorts && !qpm_sort_keyed(facets, count)) return qpm_builder_out_of_memory(builder);
    for (const qpm_keyed *end = facets + count; facets < end;) {
        const int64_t mates = fetch_mate(facets, sorts && end - facets > 3 ? 3 : end - facets);
        if (mates > 1) {
            qsort(facets, (size_t)(end - facets), sizeof *facets, compare_items);
            while (facets[2].key != facets[0].key) facets++;
            return refuse_crowd(builder, facets);
        }
        builder->mate[(uint32_t)facets[0].item] = mates ? (int32_t)(facets[1].item >> 32) : QPM_NO_MATE;
        if (mates) builder->mate[(uint32_t)facets[1].item] = (int32_t)(facets[0].item >> 32);
        facets += 1 + mates;
    }
    return QPM_OK;
}

static qpm_status pair_in_buckets(const qpm_builder *builder, qpm_chunk points, void *context)
{
    const buckets *all = context;
    for (int32_t p = points.first; p < points.end; p++)
        QPM_TRY(pair_up(builder, all->facets + all->start[p], all->start[p + 1] - all->start[p]));
    return QPM_OK;
}

static qpm_status find_mates(qpm_builder *builder)
{
    const qpm_cells *cells = &builder->lists->cells;
    buckets all = {QPM_NEW(&builder->scratch, int32_t, cells->point_count + 2), NULL,
                   qpm_threads_for(builder->source->workers.threads, cells->cell_count) > 1};
    if (!all.start) return qpm_builder_out_of_memory(builder);
    QPM_TRY(qpm_share_out(builder, cells->cell_count, sort_facets, &all));
    for (int64_t p = 0; p < cells->point_count; p++) all.start[p + 2] += all.start[p + 1];
    all.facets = QPM_NEW(&builder->scratch, qpm_keyed, all.start[cells->point_count + 1]);
    if (!all.facets) return qpm_builder_out_of_memory(builder);
    QPM_TRY(qpm_share_out(builder, cells->cell_count, sort_facets, &all));
    QPM_TRY(qpm_share_out(builder, cells->point_count, pair_in_buckets, &all));
    qpm_release(&builder->scratch, all.facets);
    qpm_release(&builder->scratch, all.start);
    return QPM_OK;
}

/* The corners of the facets that have no mate. */
typedef struct {
    const qpm_builder *builder;
    double *reach;   /* [point]: how near another must be to coincide with it; 0 unless it is listed */
    int32_t *listed; /* [box of the tree] */
    int32_t *alias;
    bool has_joined;
} merging;

static qpm_status join_point(void *context, int32_t box, const int32_t *others, int32_t count)
{
    merging *self = context;
    const qpm_vec3 *points = self->builder->points;
    const int32_t a = self->listed[box];
    for (int32_t k = 0; k < count; k++) {
        const int32_t b = self->listed[others[k]];
        if (b >= a || qpm_vec3_distance(points[a], points[b]) > qpm_fmin(self->reach[a], self->reach[b])) continue;
        qpm_join_sets(self->alias, a, b);
        self->has_joined = true;
    }
    return QPM_OK;
}

static int32_t list_open_corners(const merging *self)
{
    const qpm_builder *builder = self->builder;
    const qpm_cells *cells = &builder->lists->cells;
    const int32_t *mate = builder->mate;
    int32_t count = 0;
    qpm_facet_walk walk;
    for (int32_t c = 0; c < cells->cell_count; c++, mate += walk.facet_count) {
        qpm_walk_facets(cells, c, NULL, &walk);
        bool is_open = false;
        for (int k = 0; k < walk.facet_count; k++) is_open |= mate[k] == QPM_NO_MATE;
        while (is_open && qpm_next_facet(&walk)) {
            for (int k = 0; k < walk.count && mate[walk.index] == QPM_NO_MATE; k++) {
                double *own = &self->reach[walk.corners[k]];
                if (*own == 0) self->listed[count++] = walk.corners[k];
                if (*own == 0 || qpm_tolerance(builder, c) < *own) *own = qpm_tolerance(builder, c);
            }
        }
    }
    return count;
}

/* Sets builder->alias, if corners of open facets coincide. */
static qpm_status merge_points(qpm_builder *builder, qpm_box_tree *tree)
{
    qpm_arena *scratch = &builder->scratch;
    const int32_t points = (int32_t)builder->lists->cells.point_count;
    merging self = {builder, QPM_NEW(scratch, double, points), QPM_NEW(scratch, int32_t, points),
                    QPM_NEW(scratch, int32_t, points), false};
    if (scratch->failed || !qpm_box_tree_begin(tree, list_open_corners(&self)))
        return qpm_builder_out_of_memory(builder);
    for (int32_t k = 0; k < tree->count; k++)
        tree->boxes[k] = qpm_box_around(&builder->points[self.listed[k]], 1, self.reach[self.listed[k]]);
    if (!qpm_box_tree_finish(tree, builder->source->workers.threads)) return qpm_builder_out_of_memory(builder);

    for (int32_t p = 0; p < points; p++) self.alias[p] = p;
    QPM_TRY(qpm_box_tree_visit(tree, 0, tree->count, join_point, &self, builder->error));
    for (int32_t p = 0; p < points && self.has_joined; p++) self.alias[p] = qpm_first_in_set(self.alias, p);
    if (self.has_joined) builder->alias = self.alias;
    else qpm_release(scratch, self.alias);
    qpm_release(scratch, self.reach);
    qpm_release(scratch, self.listed);
    return QPM_OK;
}

static bool may_be_marked(const qpm_builder *builder, int32_t cell)
{
    int marked = 0;
    qpm_corner_walk walk = qpm_walk_corners(&builder->lists->cells, cell);
    for (const int32_t *node = qpm_next_corner(&walk); node; node = qpm_next_corner(&walk))
        marked += builder->is_marked[builder->alias ? builder->alias[*node] : *node];
    return marked >= builder->lists->dim;
}

static qpm_status close_marked_facets(qpm_builder *builder)
{
    int32_t *mate = builder->mate;
    qpm_facet_walk walk;
    for (int32_t c = 0; builder->is_marked && c < builder->lists->cell_count; c++, mate += walk.facet_count) {
        qpm_walk_facets(&builder->lists->cells, c, builder->alias, &walk);
        if (!may_be_marked(builder, c)) continue;
        while (qpm_next_facet(&walk)) {
            bool is_closed = false;
            QPM_TRY(qpm_check_marks(builder, c, &walk, mate[walk.index] != QPM_NO_MATE, &is_closed));
            if (is_closed) mate[walk.index] = QPM_CLOSED_OFF;
        }
    }
    return QPM_OK;
}

static qpm_status number_facets(qpm_builder *builder)
{
    const qpm_cells *cells = &builder->lists->cells;
    builder->first_facet = QPM_NEW(&builder->scratch, int64_t, qpm_chunk_count(cells->cell_count) + 1);
    if (!builder->first_facet) return qpm_builder_out_of_memory(builder);
    int64_t total = 0;
    for (int64_t c = 0; c < cells->cell_count; c++)
        builder->first_facet[c / QPM_CHUNK + 1] = total += qpm_facet_count(cells, c);
    QPM_TRY(qpm_check_side_count(builder, total));
    builder->mate = QPM_NEW(&builder->scratch, int32_t, total);
    return builder->mate ? QPM_OK : qpm_builder_out_of_memory(builder);
}

qpm_status qpm_match_facets(qpm_builder *builder)
{
    QPM_TRY(number_facets(builder));
    QPM_TRY(find_mates(builder));
    qpm_box_tree tree = {0};
    const qpm_status status = builder->source->is_box ? QPM_OK : merge_points(builder, &tree);
    qpm_arena_free(&tree.arena);
    QPM_TRY(status);
    if (builder->alias) QPM_TRY(find_mates(builder));
    QPM_TRY(qpm_list_marks(builder));
    return close_marked_facets(builder);
}
