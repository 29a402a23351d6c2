/* Non-conforming contacts between open facets, found from the geometry. */
#include "mesh/box_tree.h"
#include "mesh/builder.h"

int qpm_open_corners(const qpm_builder *builder, const qpm_open_facet *facet, qpm_vec3 *corners)
{
    if (builder->lists->dim < 3) {
        for (int k = 0; k < 2; k++) corners[k] = builder->points[facet->ends[k]];
        return builder->lists->dim;
    }
    qpm_facet_walk walk;
    qpm_walk_facets(&builder->lists->cells, facet->cell, builder->alias, &walk);
    while (qpm_next_facet(&walk) && walk.index < facet->index) continue;
    for (int k = 0; k < walk.count; k++) corners[k] = builder->points[walk.corners[k]];
    return walk.count;
}

int qpm_clip_polygon(qpm_vec3 *corners, int count, qpm_vec3 origin, qpm_vec3 normal)
{
    qpm_vec3 kept[QPM_MAX_CLIPPED];
    int kept_count = 0;
    for (int k = 0; k < count && kept_count + 2 <= QPM_MAX_CLIPPED; k++) {
        const qpm_vec3 a = corners[k];
        const qpm_vec3 b = corners[k + 1 < count ? k + 1 : 0];
        const double height_a = qpm_vec3_dot(normal, qpm_vec3_sub(a, origin));
        const double height_b = qpm_vec3_dot(normal, qpm_vec3_sub(b, origin));
        if (height_a <= 0) kept[kept_count++] = a;
        if ((height_a < 0 && height_b > 0) || (height_a > 0 && height_b < 0))
            kept[kept_count++] = qpm_vec3_axpy(height_a / (height_a - height_b), qpm_vec3_sub(b, a), a);
    }
    memcpy(corners, kept, (size_t)kept_count * sizeof *kept);
    return kept_count;
}

static double height_over(const qpm_open_facet *facet, qpm_vec3 x)
{
    return fabs(qpm_vec3_dot(facet->shape.normal, qpm_vec3_sub(x, facet->shape.centre))) /
           qpm_vec3_norm(facet->shape.normal);
}

/* In 2D, a contact runs from node to node, so the faces of a cell close exactly and a stream function telescopes. */
static bool edges_touch(const qpm_builder *builder, const qpm_open_facet *a, const qpm_open_facet *b, double tolerance,
                        qpm_face *face)
{
    const int later = qpm_place_on(builder, a, b->ends[1]) > qpm_place_on(builder, a, b->ends[0]);
    const int32_t from = qpm_place_on(builder, a, b->ends[!later]) > 0 ? b->ends[!later] : a->ends[0];
    const int32_t to =
        qpm_place_on(builder, a, b->ends[later]) < qpm_place_on(builder, a, a->ends[1]) ? b->ends[later] : a->ends[1];
    if (qpm_place_on(builder, a, to) <= qpm_place_on(builder, a, from)) return false;
    *face = qpm_edge_face(builder, from, to, a->cell, b->cell);
    for (int k = 0; k < 2; k++) {
        const qpm_vec3 x = builder->points[face->ends[k]];
        if (height_over(a, x) > tolerance || height_over(b, x) > tolerance) return false;
    }
    return true;
}

double qpm_perimeter(const qpm_vec3 *corners, int count)
{
    double sum = 0;
    for (int k = 0; k < count; k++) sum += qpm_vec3_distance(corners[k], corners[k + 1 < count ? k + 1 : 0]);
    return sum;
}

/* In 3D, the contact is the part of the smaller facet `a` that lies within the outline of `b`. */
static bool polygons_touch(const qpm_builder *builder, const qpm_open_facet *a, const qpm_open_facet *b,
                           double tolerance, qpm_face *face)
{
    qpm_vec3 part[QPM_MAX_CLIPPED];
    qpm_vec3 outline[QPM_MAX_CORNERS];
    int count = qpm_open_corners(builder, a, part);
    const int outline_count = qpm_open_corners(builder, b, outline);
    for (int k = 0; k < outline_count && count >= 3; k++) {
        const qpm_vec3 edge = qpm_vec3_sub(outline[k + 1 < outline_count ? k + 1 : 0], outline[k]);
        if (qpm_vec3_norm(edge) > tolerance)
            count = qpm_clip_polygon(part, count, outline[k], qpm_vec3_cross(edge, b->shape.normal));
    }
    if (count < 3) return false;
    const double thickest = qpm_fmax((double)builder->thickness[a->cell], (double)builder->thickness[b->cell]);
    const double warp = qpm_fmin(2 * (a->shape.warp + b->shape.warp), thickest / 2);
    for (int k = 0; k < count; k++)
        if (height_over(b, part[k]) > tolerance + warp) return false;

    qpm_facet shared = qpm_measure_polygon(part, count);
    const double area = qpm_vec3_norm(shared.normal);
    const double sliver = (tolerance + warp / 20) * qpm_perimeter(part, count) / 2;
    if (area <= sliver) return false;
    if (qpm_vec3_norm(a->shape.normal) - area <= sliver) shared = a->shape;
    *face = (qpm_face){shared.normal, shared.centre, {a->cell, b->cell}, {0, 0}};
    return true;
}

bool qpm_face_of_contact(const qpm_builder *builder, qpm_contact contact, qpm_face *face)
{
    const qpm_open_facet *a = &builder->open[contact.facet[0]];
    const qpm_open_facet *b = &builder->open[contact.facet[1]];
    const double tolerance = qpm_fmin(qpm_tolerance(builder, a->cell), qpm_tolerance(builder, b->cell));
    return builder->lists->dim == 2 ? edges_touch(builder, a, b, tolerance, face)
                                    : polygons_touch(builder, a, b, tolerance, face);
}

/* One thread's part of the search. */
typedef struct {
    const qpm_builder *builder;
    qpm_harvest *harvest;
} searcher;

static qpm_status try_contact(const searcher *self, qpm_contact contact)
{
    const qpm_builder *builder = self->builder;
    const qpm_open_facet *a = &builder->open[contact.facet[0]];
    const qpm_open_facet *b = &builder->open[contact.facet[1]];
    qpm_face face;
    if (a->cell == b->cell || a->is_closed || b->is_closed || !qpm_face_of_contact(builder, contact, &face))
        return QPM_OK;
    if (qpm_vec3_dot(a->shape.normal, b->shape.normal) > 0) {
        const double tolerance = qpm_fmin(qpm_tolerance(builder, a->cell), qpm_tolerance(builder, b->cell));
        const bool is_noise = builder->lists->dim == 2 && qpm_vec3_norm(face.normal) <= 4 * tolerance;
        return is_noise ? QPM_OK : qpm_refuse_overlap(builder, a->cell, b->cell);
    }
    return qpm_harvest_item(builder, self->harvest, &contact, sizeof contact);
}

/* A facet tries those near it that are larger, and within 37 degrees of parallel. */
static qpm_status try_neighbours(void *context, int32_t a, const int32_t *others, int32_t count)
{
    const searcher *self = context;
    const qpm_open_facet *open = self->builder->open;
    const double area_a = qpm_vec3_norm(open[a].shape.normal);
    for (const int32_t *b = others; b < others + count; b++) {
        const double area_b = qpm_vec3_norm(open[*b].shape.normal);
        const bool is_larger = (area_a < area_b) | ((area_a == area_b) & (a < *b));
        const bool is_parallel =
            fabs(qpm_vec3_dot(open[a].shape.normal, open[*b].shape.normal)) >= 0.8 * area_a * area_b;
        if (is_larger & is_parallel) QPM_TRY(try_contact(self, (qpm_contact){{a, *b}}));
    }
    return QPM_OK;
}

static qpm_status box_facets(const qpm_builder *builder, qpm_chunk facets, void *tree)
{
    for (int32_t k = facets.first; k < facets.end; k++) {
        qpm_vec3 corners[QPM_MAX_CORNERS];
        const int count = qpm_open_corners(builder, &builder->open[k], corners);
        ((qpm_box_tree *)tree)->boxes[k] =
            qpm_box_around(corners, count, qpm_tolerance(builder, builder->open[k].cell));
    }
    return QPM_OK;
}

static qpm_status search_chunk(const qpm_builder *builder, qpm_chunk chunk, void *tree)
{
    return qpm_box_tree_visit(tree, chunk.first, chunk.end, try_neighbours, &(searcher){builder, chunk.harvest},
                              builder->error);
}

static qpm_status find_pairs(qpm_builder *builder, qpm_box_tree *tree)
{
    if (!qpm_box_tree_begin(tree, builder->open_count)) return qpm_builder_out_of_memory(builder);
    QPM_TRY(qpm_share_out(builder, builder->open_count, box_facets, tree));
    if (!qpm_box_tree_finish(tree, builder->source->workers.threads)) return qpm_builder_out_of_memory(builder);
    for (int32_t k = 0; k < builder->open_count; k++)
        if (qpm_is_empty_facet(builder, &builder->open[k])) tree->boxes[k] = qpm_empty_box();
    qpm_harvest found;
    QPM_TRY(qpm_harvest_chunks(builder, builder->open_count, search_chunk, tree, sizeof(qpm_contact), &found));
    builder->contacts = found.items;
    builder->mesh->facts.contact_count = found.count;
    return QPM_OK;
}

/* A generator's halved edges need no search: a half starts where the whole one ends, or ends where that starts. */
typedef struct {
    int32_t (*starting)[4]; /* [point][the way that it faces]: 1 + the open edge that starts there, or 0 */
    int32_t *larger;        /* [open edge]: 1 + the one that it is a half of, or 0 */
} halving;

/* Opposite ways differ in their last bit. */
static int way_of(const qpm_open_facet *edge)
{
    const double *normal = edge->shape.normal.at;
    return normal[0] != 0 ? normal[0] > 0 : 2 + (normal[1] > 0);
}

static qpm_status list_starts(const qpm_builder *builder, qpm_chunk edges, void *context)
{
    const halving *self = context;
    for (int32_t k = edges.first; k < edges.end; k++)
        self->starting[builder->open[k].ends[0]][way_of(&builder->open[k])] = k + 1;
    return QPM_OK;
}

/* Of an edge and the opposite one that starts at its end, the shorter is a half of the other. */
static qpm_status find_halves(const qpm_builder *builder, qpm_chunk edges, void *context)
{
    const halving *self = context;
    for (int32_t k = edges.first; k < edges.end; k++) {
        const qpm_open_facet *edge = &builder->open[k];
        const int32_t other = self->starting[edge->ends[1]][way_of(edge) ^ 1] - 1;
        if (other < 0) continue;
        const qpm_vec3 normal = builder->open[other].shape.normal;
        if (qpm_vec3_dot(edge->shape.normal, edge->shape.normal) < qpm_vec3_dot(normal, normal))
            self->larger[k] = other + 1;
        else self->larger[other] = k + 1;
    }
    return QPM_OK;
}

static qpm_status list_halves(qpm_builder *builder, qpm_arena *arena)
{
    const int32_t count = builder->open_count;
    halving self = {qpm_allocate(arena, builder->lists->cells.point_count, sizeof *self.starting),
                    QPM_NEW(arena, int32_t, count)};
    builder->contacts = QPM_NEW(&builder->scratch, qpm_contact, count);
    if (arena->failed || !builder->contacts) return qpm_builder_out_of_memory(builder);
    QPM_TRY(qpm_share_out(builder, count, list_starts, &self));
    QPM_TRY(qpm_share_out(builder, count, find_halves, &self));
    for (int32_t edge = 0; edge < count; edge++)
        if (self.larger[edge])
            builder->contacts[builder->mesh->facts.contact_count++] = (qpm_contact){{edge, self.larger[edge] - 1}};
    return QPM_OK;
}

qpm_status qpm_find_contacts(qpm_builder *builder)
{
    if (builder->source->is_box ? !builder->source->has_halved_edges : builder->lists->dim == 1) return QPM_OK;
    qpm_box_tree tree = {0};
    const qpm_status status = builder->source->is_box ? list_halves(builder, &tree.arena) : find_pairs(builder, &tree);
    qpm_arena_free(&tree.arena);
    return status;
}
