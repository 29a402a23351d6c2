/* Overlaps that no shared facet gives away: where parts of a mesh cross, or one lies within another, some boundary
 * facet passes through the inside of a cell. */
#include "mesh/box_tree.h"
#include "mesh/builder.h"

/* The planes of a cell's facets, with unit normals. */
static int find_planes(const qpm_builder *builder, int32_t cell, qpm_facet *planes)
{
    int count = 0;
    qpm_facet_walk walk;
    for (qpm_walk_facets(&builder->lists->cells, cell, NULL, &walk); qpm_next_facet(&walk);) {
        planes[count] = qpm_measure_facet(&walk, builder->points);
        planes[count].normal = qpm_vec3_unit(planes[count].normal);
        count++;
    }
    return count;
}

static bool pierces(const qpm_builder *builder, const qpm_open_facet *facet, int32_t cell, const qpm_facet *planes,
                    int plane_count)
{
    qpm_vec3 corners[QPM_MAX_CLIPPED];
    int count = qpm_open_corners(builder, facet, corners);
    const double tolerance = qpm_fmax(qpm_tolerance(builder, cell), qpm_tolerance(builder, facet->cell));
    for (int k = 0; k < plane_count && count > 0; k++) {
        const double margin = tolerance + 2 * (planes[k].warp + facet->shape.warp);
        count = qpm_clip_polygon(corners, count, qpm_vec3_axpy(-margin, planes[k].normal, planes[k].centre),
                                 planes[k].normal);
    }
    return count > 0;
}

typedef struct {
    qpm_box_tree tree;
    int32_t *facets; /* [box]: its open facet */
} outline;

static qpm_status search_cells(const qpm_builder *builder, qpm_chunk cells, const outline *all, qpm_found *found)
{
    const qpm_face_lists *mesh = builder->lists;
    qpm_facet *planes = QPM_NEW(&found->arena, qpm_facet, QPM_MAX_NEIGHBOURS);
    for (int32_t cell = cells.first; cell < cells.end && !found->arena.failed; cell++) {
        qpm_box box = qpm_empty_box();
        qpm_corner_walk walk = qpm_walk_corners(&mesh->cells, cell);
        while (walk.at != walk.end) qpm_box_include(&box, builder->points[*qpm_next_corner(&walk)], 0);
        for (int k = 0; k < mesh->dim; k++) { /* facets that only touch the box cannot reach inside */
            box.lo.at[k] += qpm_tolerance(builder, cell) / 2;
            box.hi.at[k] -= qpm_tolerance(builder, cell) / 2;
        }
        qpm_box_tree_search(&all->tree, &box, found);
        const int plane_count = found->count ? find_planes(builder, cell, planes) : 0;
        for (int32_t k = 0; k < found->count; k++) {
            const qpm_open_facet *facet = &builder->open[all->facets[found->at[k]]];
            if (facet->cell != cell && pierces(builder, facet, cell, planes, plane_count))
                return qpm_refuse_overlap(builder, cell, facet->cell);
        }
    }
    return found->arena.failed ? qpm_builder_out_of_memory(builder) : QPM_OK;
}

static qpm_status search_chunk(const qpm_builder *builder, qpm_chunk cells, void *all)
{
    qpm_found found = {0};
    const qpm_status status = search_cells(builder, cells, all, &found);
    qpm_arena_free(&found.arena);
    return status;
}

qpm_status qpm_check_overlaps(qpm_builder *builder)
{
    const qpm_face_lists *mesh = builder->lists;
    outline all = {.facets = QPM_NEW(&builder->scratch, int32_t, mesh->boundary_face_count)};
    int32_t count = 0;
    for (int32_t f = 0; all.facets && f < mesh->boundary_face_count; f++)
        if (!qpm_is_empty_facet(builder, &builder->open[builder->outer_parent[f]]))
            all.facets[count++] = builder->outer_parent[f];
    const bool fits = all.facets && qpm_box_tree_begin(&all.tree, count);
    for (int32_t k = 0; fits && k < count; k++) {
        qpm_vec3 corners[QPM_MAX_CORNERS];
        all.tree.boxes[k] =
            qpm_box_around(corners, qpm_open_corners(builder, &builder->open[all.facets[k]], corners), 0);
    }
    const qpm_status status = fits && qpm_box_tree_finish(&all.tree, builder->source->workers.threads)
                                  ? qpm_share_out(builder, mesh->cell_count, search_chunk, &all)
                                  : qpm_builder_out_of_memory(builder);
    qpm_arena_free(&all.tree.arena);
    return status;
}
