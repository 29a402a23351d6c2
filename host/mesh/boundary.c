/* The boundary: what the contacts leave of the open facets. */
#include "mesh/builder.h"

typedef struct {
    qpm_face face;
    int32_t parent; /* its open facet */
} boundary_face;

static qpm_status add_boundary(const qpm_builder *builder, qpm_harvest *harvest, int32_t parent, qpm_face face)
{
    return qpm_harvest_item(builder, harvest, &(boundary_face){face, parent}, sizeof(boundary_face));
}

/* The stretches of an edge between its contacts. */
static qpm_status add_gaps(const qpm_builder *builder, qpm_harvest *harvest, int32_t parent, qpm_keyed *covers,
                           int64_t count)
{
    const qpm_open_facet *edge = &builder->open[parent];
    const double length2 = qpm_place_on(builder, edge, edge->ends[1]);
    for (int64_t k = 0; k < count; k++) {
        const int32_t start = builder->inner[covers[k].item / 2].ends[covers[k].item % 2];
        covers[k].key = (uint64_t)(qpm_fmin(qpm_fmax(qpm_place_on(builder, edge, start) / length2, 0), 1) * 0x1p62);
    }
    if (!qpm_sort_keyed(covers, count)) return qpm_builder_out_of_memory(builder);
    int32_t reached = edge->ends[0];
    int32_t last_cell = edge->cell;
    for (int64_t k = 0; k <= count; k++) {
        const qpm_face *cover = k < count ? &builder->inner[covers[k].item / 2] : NULL;
        const int which = cover ? (int)(covers[k].item % 2) : 0;
        const int32_t start = cover ? cover->ends[which] : edge->ends[1];
        const double gap = (qpm_place_on(builder, edge, start) - qpm_place_on(builder, edge, reached)) / sqrt(length2);
        if (cover && gap < -4 * qpm_tolerance(builder, edge->cell))
            return qpm_refuse_overlap(builder, last_cell, cover->cell[!which]);
        if (start != reached)
            QPM_TRY(add_boundary(builder, harvest, parent, qpm_edge_face(builder, reached, start, edge->cell, -1)));
        if (!cover) break;
        reached = cover->ends[!which];
        last_cell = cover->cell[!which];
    }
    return QPM_OK;
}

/* What is left of a polygon, as one face with the area and the centroid of the remainder. */
static qpm_status add_remainder(const qpm_builder *builder, qpm_harvest *harvest, int32_t parent,
                                const qpm_keyed *covers, int64_t count)
{
    const qpm_open_facet *facet = &builder->open[parent];
    const qpm_vec3 unit = qpm_vec3_unit(facet->shape.normal);
    qpm_face face = {facet->shape.normal, facet->shape.centre, {facet->cell, -1}, {facet->ends[0], facet->ends[1]}};
    if (count == 0) return add_boundary(builder, harvest, parent, face);

    double area = qpm_vec3_norm(face.normal);
    qpm_vec3 moment = {{0}};
    for (int64_t k = 0; k < count; k++) {
        const qpm_face *cover = &builder->inner[covers[k].item / 2];
        const double covered = fabs(qpm_vec3_dot(cover->normal, unit));
        area -= covered;
        moment = qpm_vec3_axpy(-covered, qpm_vec3_sub(cover->centre, face.centre), moment);
    }
    qpm_vec3 corners[QPM_MAX_CORNERS];
    const int corner_count = qpm_open_corners(builder, facet, corners);
    if (area <=
        (2 * qpm_tolerance(builder, facet->cell) + facet->shape.warp / 4) * qpm_perimeter(corners, corner_count))
        return QPM_OK;
    face.normal = qpm_vec3_scale(area, unit);
    face.centre = qpm_vec3_axpy(1 / area, moment, face.centre);
    return add_boundary(builder, harvest, parent, face);
}

/* The contacts on each open facet. */
typedef struct {
    int32_t *start; /* [open facet + 2] */
    int32_t *sides; /* 2 * inner face, plus 1 if the facet is of the face's cell[1] */
} cover_table;

static qpm_status uncover_chunk(const qpm_builder *builder, qpm_chunk facets, void *context)
{
    const cover_table *table = context;
    qpm_keyed *covers = NULL;
    for (int32_t parent = facets.first; parent < facets.end; parent++) {
        const int32_t count = table->start[parent + 1] - table->start[parent];
        if (!QPM_RESERVE(&facets.harvest->arena, covers, count)) return qpm_builder_out_of_memory(builder);
        for (int32_t k = 0; k < count; k++) covers[k].item = table->sides[table->start[parent] + k];
        QPM_TRY(builder->lists->dim == 2 ? add_gaps(builder, facets.harvest, parent, covers, count)
                                         : add_remainder(builder, facets.harvest, parent, covers, count));
    }
    return QPM_OK;
}

/* Puts them before the inner faces, which move only if the room for them was guessed wrongly. */
static qpm_status place_faces(qpm_builder *builder, const boundary_face *faces, int64_t count)
{
    qpm_mesh *mesh = builder->mesh;
    qpm_face_lists *lists = &mesh->lists;
    const int64_t room = builder->inner - lists->faces;
    QPM_TRY(qpm_check_side_count(builder, count + 2 * builder->inner_count));
    lists->boundary_face_count = (int32_t)count;
    lists->side_count = (int32_t)(count + 2 * builder->inner_count);
    lists->face_count = (int32_t)(count + builder->inner_count);
    mesh->contents.boundary_facet = QPM_NEW(&mesh->arena, int32_t, count);
    builder->outer_parent = QPM_NEW(&builder->scratch, int32_t, count);
    if (!mesh->contents.boundary_facet || !builder->outer_parent ||
        !QPM_RESERVE(&mesh->arena, lists->faces, lists->face_count))
        return qpm_builder_out_of_memory(builder);
    builder->inner = lists->faces + count;
    if (count != room)
        memmove(builder->inner, lists->faces + room, (size_t)builder->inner_count * sizeof *lists->faces);
    for (int64_t f = 0; f < count; f++) {
        lists->faces[f] = faces[f].face;
        builder->outer_parent[f] = faces[f].parent;
        mesh->contents.boundary_facet[f] = builder->open[faces[f].parent].index;
    }
    return QPM_OK;
}

qpm_status qpm_find_boundary(qpm_builder *builder)
{
    const int64_t ends = 2 * builder->mesh->facts.contact_count;
    cover_table table = {QPM_NEW(&builder->scratch, int32_t, builder->open_count + 2),
                         QPM_NEW(&builder->scratch, int32_t, ends)};
    if (builder->scratch.failed) return qpm_builder_out_of_memory(builder);
    for (int64_t k = 0; k < ends; k++) table.start[builder->contacts[k / 2].facet[k % 2] + 2]++;
    for (int32_t k = 0; k < builder->open_count; k++) table.start[k + 2] += table.start[k + 1];
    for (int64_t k = 0; k < ends; k++)
        table.sides[table.start[builder->contacts[k / 2].facet[k % 2] + 1]++] =
            (int32_t)(2 * builder->inner_count - ends + k);

    qpm_harvest faces;
    QPM_TRY(qpm_harvest_chunks(builder, builder->open_count, uncover_chunk, &table, sizeof(boundary_face), &faces));
    return place_faces(builder, faces.items, faces.count);
}
