/* From mates and contacts to faces. Each chunk of cells counts its own first, and so knows where to write them. */
#include "mesh/builder.h"

/* A list of open facets or of faces, while the chunks fill it. */
typedef struct {
    int64_t *first; /* [chunk + 1] */
    int64_t *made;  /* [chunk]: fewer than were counted, if some have no area */
} listing;

static bool is_open(int32_t mate) { return mate == QPM_NO_MATE || mate == QPM_CLOSED_OFF; }

static qpm_status count_facets(const qpm_builder *builder, qpm_chunk cells, void *context)
{
    const int32_t *mate = builder->mate + builder->first_facet[cells.number];
    int64_t open = 0;
    int64_t pairs = 0;
    for (int32_t c = cells.first; c < cells.end; c++) {
        for (const int32_t *end = mate + qpm_facet_count(&builder->lists->cells, c); mate < end; mate++) {
            open += is_open(*mate);
            pairs += *mate > c;
        }
    }
    ((listing *)context)->first[cells.number + 1] = open;
    builder->first_pair[cells.number + 1] = pairs;
    return QPM_OK;
}

/* Returns the length of the list. */
static int64_t close_gaps(listing list, int64_t chunks, void *items, size_t size)
{
    int64_t count = 0;
    for (int64_t k = 0; k < chunks; count += list.made[k++])
        if (count != list.first[k])
            memmove((char *)items + (size_t)count * size, (char *)items + (size_t)list.first[k] * size,
                    (size_t)list.made[k] * size);
    return count;
}

static qpm_status measure_open_facets(const qpm_builder *builder, qpm_chunk cells, void *context)
{
    const listing *list = context;
    const int32_t *mate = builder->mate + builder->first_facet[cells.number];
    qpm_open_facet *open = builder->open + list->first[cells.number];
    int64_t count = 0;
    qpm_facet_walk walk;
    for (int32_t c = cells.first; c < cells.end; c++, mate += walk.facet_count) {
        qpm_walk_facets(&builder->lists->cells, c, builder->alias, &walk);
        bool has_any = false;
        for (int k = 0; k < walk.facet_count; k++) has_any |= is_open(mate[k]);
        while (has_any && qpm_next_facet(&walk)) {
            if (!is_open(mate[walk.index])) continue;
            const qpm_facet facet = qpm_measure_facet(&walk, builder->points);
            if (!(qpm_vec3_dot(facet.normal, facet.normal) > 0)) continue;
            open[count++] = (qpm_open_facet){facet,
                                             qpm_hash_nodes(walk.corners, walk.count),
                                             c,
                                             (int16_t)walk.index,
                                             mate[walk.index] == QPM_CLOSED_OFF,
                                             {walk.corners[0], walk.corners[walk.count > 1]}};
        }
    }
    list->made[cells.number] = count;
    return QPM_OK;
}

qpm_status qpm_list_open_facets(qpm_builder *builder)
{
    const int32_t cells = builder->lists->cell_count;
    const int64_t chunks = qpm_chunk_count(cells);
    listing list = {QPM_NEW(&builder->scratch, int64_t, chunks + 1), QPM_NEW(&builder->scratch, int64_t, chunks)};
    builder->first_pair = QPM_NEW(&builder->scratch, int64_t, chunks + 1);
    if (builder->scratch.failed) return qpm_builder_out_of_memory(builder);
    QPM_TRY(qpm_share_out(builder, cells, count_facets, &list));
    for (int64_t k = 0; k < chunks; k++) {
        list.first[k + 1] += list.first[k];
        builder->first_pair[k + 1] += builder->first_pair[k];
    }
    builder->open = QPM_NEW(&builder->scratch, qpm_open_facet, list.first[chunks]);
    if (!builder->open) return qpm_builder_out_of_memory(builder);
    QPM_TRY(qpm_share_out(builder, cells, measure_open_facets, &list));
    builder->open_count = (int32_t)close_gaps(list, chunks, builder->open, sizeof *builder->open);
    return QPM_OK;
}

/* Whether the mate lies on the cell's own side, of a facet that is large enough to have sides. */
static bool lies_behind(const qpm_builder *builder, int32_t cell, int32_t mate, const qpm_facet *facet)
{
    const qpm_face_lists *mesh = builder->lists;
    const double beyond = qpm_vec3_dot(facet->normal, qpm_vec3_sub(mesh->centroid[mate], facet->centre));
    if (beyond > 0) return false;
    const double area = qpm_vec3_norm(facet->normal);
    return beyond <= -facet->warp * area &&
           area > qpm_tolerance(builder, cell) * pow((double)builder->thickness[cell], mesh->dim - 2);
}

static qpm_status join_mates(const qpm_builder *builder, qpm_chunk cells, void *context)
{
    const listing *list = context;
    const int32_t *mates = builder->mate + builder->first_facet[cells.number];
    qpm_face *faces = builder->inner + list->first[cells.number];
    int64_t count = 0;
    qpm_facet_walk walk;
    for (int32_t c = cells.first; c < cells.end; c++, mates += walk.facet_count) {
        for (qpm_walk_facets(&builder->lists->cells, c, builder->alias, &walk); qpm_next_facet(&walk);) {
            const int32_t mate = mates[walk.index];
            if (mate <= c) continue;
            const qpm_facet facet = qpm_measure_facet(&walk, builder->points);
            if (!(qpm_vec3_dot(facet.normal, facet.normal) > 0)) continue;
            if (lies_behind(builder, c, mate, &facet)) return qpm_refuse_overlap(builder, c, mate);
            faces[count++] =
                (qpm_face){facet.normal, facet.centre, {c, mate}, {walk.corners[0], walk.corners[walk.count > 1]}};
        }
    }
    list->made[cells.number] = count;
    return QPM_OK;
}

static qpm_status join_contacts(const qpm_builder *builder, qpm_chunk contacts, void *unused)
{
    (void)unused;
    for (int32_t k = contacts.first; k < contacts.end; k++)
        (void)qpm_face_of_contact(builder, builder->contacts[k], &builder->inner[builder->inner_count + k]);
    return QPM_OK;
}

/* The boundary faces will come first. Most often they are just the open facets that touch no other. */
static int64_t guess_boundary(qpm_builder *builder)
{
    bool *touches = QPM_NEW(&builder->scratch, bool, builder->open_count);
    int64_t count = builder->open_count;
    for (int64_t k = 0; touches && k < 2 * builder->mesh->facts.contact_count; k++) {
        bool *own = &touches[builder->contacts[k / 2].facet[k % 2]];
        count -= !*own;
        *own = true;
    }
    qpm_release(&builder->scratch, touches);
    return count;
}

qpm_status qpm_make_inner_faces(qpm_builder *builder)
{
    qpm_mesh *mesh = builder->mesh;
    const int64_t chunks = qpm_chunk_count(mesh->lists.cell_count);
    const int64_t inner = builder->first_pair[chunks] + mesh->facts.contact_count;
    const int64_t boundary = guess_boundary(builder);
    QPM_TRY(qpm_check_side_count(builder, boundary + 2 * inner));
    listing list = {builder->first_pair, QPM_NEW(&builder->scratch, int64_t, chunks)};
    mesh->lists.faces = QPM_NEW(&mesh->arena, qpm_face, boundary + inner);
    if (!mesh->lists.faces || builder->scratch.failed) return qpm_builder_out_of_memory(builder);
    builder->inner = mesh->lists.faces + boundary;
    QPM_TRY(qpm_share_out(builder, mesh->lists.cell_count, join_mates, &list));
    qpm_release(&builder->scratch, builder->mate);
    builder->inner_count = close_gaps(list, chunks, builder->inner, sizeof *builder->inner);
    QPM_TRY(qpm_share_out(builder, mesh->facts.contact_count, join_contacts, NULL));
    builder->inner_count += mesh->facts.contact_count;
    return QPM_OK;
}
