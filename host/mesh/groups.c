/* The names of parts of the boundary, and of faces between cells. */
#include "base/order.h"
#include "mesh/builder.h"

#include <stdlib.h>

static bool enrol(qpm_builder *builder, qpm_memberships *list, qpm_membership entry)
{
    if (!QPM_RESERVE(&builder->scratch, list->entries, list->count + 1)) return false;
    list->entries[list->count++] = entry;
    return true;
}

static int compare_memberships(const void *first, const void *second)
{
    const qpm_membership *a = first;
    const qpm_membership *b = second;
    if ((a->kind == QPM_GROUP_PAIRED) != (b->kind == QPM_GROUP_PAIRED)) return a->kind == QPM_GROUP_PAIRED ? 1 : -1;
    const int by_name = a->name == b->name ? 0 : strcmp(a->name, b->name);
    return by_name ? by_name : (a->face > b->face) - (a->face < b->face);
}

/* Groups come out in the order of their names, and those of one name are one group. */
static qpm_status make_groups(qpm_builder *builder, qpm_memberships list)
{
    qpm_mesh *mesh = builder->mesh;
    qpm_mesh_contents *contents = &mesh->contents;
    if (!list.count) return QPM_OK;
    qsort(list.entries, (size_t)list.count, sizeof *list.entries, compare_memberships);
    int32_t *faces = QPM_NEW(&mesh->arena, int32_t, list.count);
    if (!faces) return qpm_builder_out_of_memory(builder);
    for (int64_t k = 0; k < list.count; k++) {
        const qpm_membership *entry = &list.entries[k];
        if (k == 0 || strcmp(entry->name, entry[-1].name) != 0) {
            if (!QPM_RESERVE(&mesh->arena, contents->groups, contents->group_count + 1))
                return qpm_builder_out_of_memory(builder);
            contents->groups[contents->group_count++] = (qpm_group){entry->name, faces, 0, entry->kind, false};
        } else if (entry->face == entry[-1].face) {
            continue;
        }
        *faces++ = entry->face;
        contents->groups[contents->group_count - 1].face_count++;
        if (entry->kind == QPM_GROUP_CLOSED) contents->groups[contents->group_count - 1].kind = entry->kind;
    }
    for (; contents->group_count && contents->groups[contents->group_count - 1].kind == QPM_GROUP_PAIRED;
         contents->group_count--)
        contents->paired_count++;
    return QPM_OK;
}

static qpm_membership membership_of(const qpm_builder *builder, int64_t marker, int32_t face)
{
    const qpm_mesh_source *source = builder->source;
    const int32_t group = builder->markers->group[marker];
    return (qpm_membership){source->group_names[group], face, .kind = (qpm_group_kind)source->group_kinds[group]};
}

/* Hashes spread evenly, so their upper bits tell about where they lie among the marks. */
static int64_t bucket_of(const qpm_builder *builder, uint64_t hash)
{
    return (int64_t)((hash >> 32) * (uint64_t)builder->markers->elements.cell_count >> 32);
}

qpm_status qpm_list_marks(qpm_builder *builder)
{
    const qpm_cells *elements = &builder->markers->elements;
    if (!elements->cell_count) return QPM_OK;
    builder->marks = QPM_NEW(&builder->scratch, qpm_keyed, elements->cell_count);
    builder->is_marked = QPM_NEW(&builder->scratch, bool, builder->lists->cells.point_count);
    builder->marks_from = QPM_NEW(&builder->scratch, int32_t, elements->cell_count);
    if (!builder->marks || !builder->is_marked || !builder->marks_from) return qpm_builder_out_of_memory(builder);
    for (int64_t e = 0; e < elements->cell_count; e++) {
        int32_t *nodes = elements->nodes + elements->starts[e];
        const int count = qpm_node_count(elements, e);
        uint64_t hash = 0;
        for (int k = 0; k < count && builder->alias; k++) nodes[k] = builder->alias[nodes[k]];
        for (int k = 0; k < count; k++) { /* as in a facet, a corner that repeats counts once */
            builder->is_marked[nodes[k]] = true;
            if (count == 1 || nodes[k] != nodes[(k + 1) % count]) hash += qpm_hash_nodes(nodes + k, 1);
        }
        builder->marks[e] = (qpm_keyed){hash, e};
    }
    if (!qpm_sort_keyed(builder->marks, elements->cell_count)) return qpm_builder_out_of_memory(builder);
    for (int64_t e = 0, bucket = 0; e < elements->cell_count; e++)
        while (bucket <= bucket_of(builder, builder->marks[e].key))
            builder->marks_from[bucket++] = (int32_t)(elements->cell_count - e);
    return QPM_OK;
}

/* The marks of one facet. */
typedef struct {
    const qpm_keyed *first, *end;
} mark_range;

static mark_range marks_of(const qpm_builder *builder, uint64_t hash)
{
    const int64_t count = builder->markers->elements.cell_count;
    if (!count) return (mark_range){NULL, NULL};
    mark_range range = {builder->marks + count - builder->marks_from[bucket_of(builder, hash)], NULL};
    while (range.first < builder->marks + count && range.first->key < hash) range.first++;
    for (range.end = range.first; range.end < builder->marks + count && range.end->key == hash;) range.end++;
    return range;
}

bool qpm_is_empty_facet(const qpm_builder *builder, const qpm_open_facet *facet)
{
    const mark_range marks = marks_of(builder, facet->hash);
    return marks.first != marks.end && membership_of(builder, marks.first->item, 0).kind == QPM_GROUP_EMPTY;
}

static bool note_inner(qpm_builder *builder, int64_t marker, qpm_region facet)
{
    qpm_membership entry = membership_of(builder, marker, (int32_t)builder->inner_marks.count);
    entry.facet = facet;
    return entry.kind == QPM_GROUP_PAIRED || entry.kind == QPM_GROUP_OUTER ||
           enrol(builder, &builder->inner_marks, entry);
}

qpm_status qpm_check_marks(qpm_builder *builder, int32_t cell, const qpm_facet_walk *walk, bool is_inner,
                           bool *is_closed)
{
    for (int k = 0; k < walk->count; k++)
        if (!builder->is_marked || !builder->is_marked[walk->corners[k]]) return QPM_OK;
    const mark_range marks = marks_of(builder, qpm_hash_nodes(walk->corners, walk->count));
    for (const qpm_keyed *mark = marks.first; mark != marks.end; mark++)
        *is_closed = *is_closed || membership_of(builder, mark->item, 0).kind == QPM_GROUP_CLOSED;
    for (const qpm_keyed *mark = marks.first; mark != marks.end && is_inner && !*is_closed; mark++)
        if (!note_inner(builder, mark->item, (qpm_region){cell, walk->index}))
            return qpm_builder_out_of_memory(builder);
    return QPM_OK;
}

/* Whether a marker goes round in the same sense as the facet. */
static bool runs_along(const qpm_cells *elements, int64_t marker, const qpm_open_facet *facet)
{
    const int32_t *nodes = elements->nodes + elements->starts[marker];
    const int count = qpm_node_count(elements, marker);
    for (int k = 0; k < (count > 2 ? count : 1); k++)
        if (nodes[k] == facet->ends[0] && nodes[(k + 1) % count] == facet->ends[1]) return true;
    return false;
}

/* A thin wall may have a group for each side, whose markers face out of their own cells. */
static bool enrol_face(qpm_builder *builder, qpm_memberships *list, int32_t face)
{
    const qpm_mesh_source *markers = builder->markers;
    const qpm_open_facet *facet = &builder->open[builder->outer_parent[face]];
    const mark_range marks = marks_of(builder, facet->hash);
    int64_t along = 0;
    for (const qpm_keyed *mark = marks.first; mark != marks.end; mark++)
        along += runs_along(&markers->elements, mark->item, facet);
    for (const qpm_keyed *mark = marks.first; mark != marks.end; mark++) {
        if (facet->is_closed && along > 0 && !runs_along(&markers->elements, mark->item, facet)) continue;
        if (!enrol(builder, list, membership_of(builder, mark->item, face))) return false;
    }
    return true;
}

/* Notes the markers on open facets that contacts have covered. */
static bool note_covered_facets(qpm_builder *builder)
{
    int32_t face = 0;
    for (int32_t k = 0; k < builder->open_count; k++) {
        const qpm_open_facet *facet = &builder->open[k];
        while (face < builder->lists->boundary_face_count && builder->outer_parent[face] < k) face++;
        if (face < builder->lists->boundary_face_count && builder->outer_parent[face] == k) continue;
        const mark_range marks = marks_of(builder, facet->hash);
        for (const qpm_keyed *mark = marks.first; mark != marks.end; mark++)
            if (!note_inner(builder, mark->item, (qpm_region){facet->cell, facet->index})) return false;
    }
    return true;
}

static qpm_status make_inner_groups(qpm_builder *builder)
{
    qpm_mesh *mesh = builder->mesh;
    if (!note_covered_facets(builder)) return qpm_builder_out_of_memory(builder);
    const qpm_memberships list = builder->inner_marks;
    if (list.count) qsort(list.entries, (size_t)list.count, sizeof *list.entries, compare_memberships);
    for (int64_t first = 0, end = 0; first < list.count; first = end) {
        const char *name = list.entries[first].name;
        while (end < list.count && strcmp(list.entries[end].name, name) == 0) end++;
        qpm_region *facets = QPM_NEW(&mesh->arena, qpm_region, end - first);
        if (!facets || !QPM_RESERVE(&mesh->arena, mesh->contents.inner_groups, mesh->contents.inner_group_count + 1))
            return qpm_builder_out_of_memory(builder);
        for (int64_t k = first; k < end; k++) facets[k - first] = list.entries[k].facet;
        mesh->contents.inner_groups[mesh->contents.inner_group_count++] =
            (qpm_inner_group){name, facets, (int32_t)(end - first)};
    }
    return QPM_OK;
}

/* Two of a group's faces with the same corners are the sides of a thin wall. */
static qpm_status find_thin_walls(qpm_builder *builder, qpm_group *group)
{
    qpm_keyed *facets = QPM_NEW(&builder->scratch, qpm_keyed, group->face_count);
    if (!facets) return qpm_builder_out_of_memory(builder);
    for (int32_t k = 0; k < group->face_count; k++) {
        const int32_t parent = builder->outer_parent[group->faces[k]];
        facets[k] = (qpm_keyed){builder->open[parent].hash, parent};
    }
    if (!qpm_sort_keyed(facets, group->face_count)) return qpm_builder_out_of_memory(builder);
    for (int32_t k = 1; k < group->face_count; k++)
        group->lies_between_cells |= facets[k].key == facets[k - 1].key && facets[k].item != facets[k - 1].item;
    qpm_release(&builder->scratch, facets);
    return QPM_OK;
}

qpm_status qpm_find_groups(qpm_builder *builder)
{
    qpm_memberships list = {0};
    for (int32_t f = 0; f < builder->lists->boundary_face_count; f++)
        if (!enrol_face(builder, &list, f)) return qpm_builder_out_of_memory(builder);
    QPM_TRY(make_groups(builder, list));
    for (int32_t g = 0; g < builder->mesh->contents.group_count; g++)
        if (builder->mesh->contents.groups[g].kind == QPM_GROUP_CLOSED)
            QPM_TRY(find_thin_walls(builder, &builder->mesh->contents.groups[g]));
    return make_inner_groups(builder);
}

qpm_status qpm_name_box_sides(qpm_builder *builder)
{
    static const char *const names[3][2] = {{"xmin", "xmax"}, {"ymin", "ymax"}, {"zmin", "zmax"}};
    const qpm_mesh *mesh = builder->mesh;
    qpm_memberships list = {0};
    for (int32_t f = 0; f < mesh->lists.boundary_face_count; f++) {
        const qpm_face *face = &mesh->lists.faces[f];
        for (int k = 0; k < mesh->lists.dim && k < 3; k++) {
            const bool upper = face->normal.at[k] > 0;
            const double side = upper ? mesh->facts.bounds.hi.at[k] : mesh->facts.bounds.lo.at[k];
            if (fabs(face->centre.at[k] - side) <= qpm_tolerance(builder, face->cell[0]) &&
                !enrol(builder, &list, (qpm_membership){names[k][upper], .face = f}))
                return qpm_builder_out_of_memory(builder);
        }
    }
    return make_groups(builder, list);
}
