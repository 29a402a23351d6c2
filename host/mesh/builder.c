/* What the builder's steps share: their threads, and what they say about cells. */
#include "mesh/builder.h"

#include <inttypes.h>

qpm_label qpm_builder_label(const qpm_builder *builder, int32_t cell)
{
    qpm_label label = qpm_label_cell(builder->mesh, cell);
    if (builder->source->label)
        qpm_append(label.text, sizeof label.text, " (Gmsh element %" PRId64 ")", builder->source->label[cell]);
    return label;
}

qpm_status qpm_check_side_count(const qpm_builder *builder, int64_t sides)
{
    if (sides <= QPM_MAX_SIDES) return QPM_OK;
    return qpm_refuse(builder->error, "the cells have %" PRId64 " faces, past the limit of %d", sides, QPM_MAX_SIDES);
}

qpm_status qpm_refuse_overlap(const qpm_builder *builder, int32_t first, int32_t second)
{
    const qpm_vec3 *centroid = builder->lists->centroid;
    const bool same = qpm_vec3_distance(centroid[first], centroid[second]) <= qpm_tolerance(builder, first);
    return qpm_refuse(builder->error, "cells overlap: %s %s %s, counting from 0. %s",
                      qpm_builder_label(builder, second).text, same ? "is a duplicate of" : "overlaps",
                      qpm_builder_label(builder, first).text,
                      same ? "Remove the copy" : "Mesh the parts so that they only touch");
}

/* `harvests` has one for each chunk, or is NULL. */
static qpm_status work_on_chunks(const qpm_builder *builder, int64_t count, qpm_chunk_work *work, void *context,
                                 qpm_harvest *harvests)
{
    qpm_status status = QPM_OK;
    _Atomic int64_t first_failed = INT64_MAX;
#pragma omp parallel for schedule(dynamic) num_threads(qpm_threads_for(builder->source->workers.threads, count))
    for (int64_t number = 0; number < qpm_chunk_count(count); number++) {
        if (number > first_failed) continue;
        qpm_error error;
        qpm_builder own = *builder;
        own.error = &error;
        const int64_t first = number * QPM_CHUNK;
        const int64_t end = count - first < QPM_CHUNK ? count : first + QPM_CHUNK;
        qpm_harvest found = {0}; /* apart from the others, with which it would share a cache line */
        const qpm_status outcome = work(&own, (qpm_chunk){number, (int32_t)first, (int32_t)end, &found}, context);
        if (harvests) harvests[number] = found;
        if (outcome == QPM_OK) continue;
#pragma omp critical
        if (number < first_failed) {
            first_failed = number;
            status = qpm_fail(builder->error, outcome, "%s", error.message);
        }
    }
    return status;
}

qpm_status qpm_share_out(const qpm_builder *builder, int64_t count, qpm_chunk_work *work, void *context)
{
    return work_on_chunks(builder, count, work, context, NULL);
}

qpm_status qpm_harvest_item(const qpm_builder *builder, qpm_harvest *harvest, const void *item, size_t size)
{
    if (!qpm_reserve(&harvest->arena, &harvest->items, harvest->count + 1, size))
        return qpm_builder_out_of_memory(builder);
    memcpy((char *)harvest->items + (size_t)harvest->count++ * size, item, size);
    return QPM_OK;
}

qpm_status qpm_harvest_chunks(qpm_builder *builder, int64_t count, qpm_chunk_work *work, void *context, size_t size,
                              qpm_harvest *all)
{
    const int64_t chunks = qpm_chunk_count(count);
    qpm_harvest *harvests = QPM_NEW(&builder->scratch, qpm_harvest, chunks);
    if (!harvests) return qpm_builder_out_of_memory(builder);
    const qpm_status status = work_on_chunks(builder, count, work, context, harvests);
    int64_t total = 0;
    for (int64_t k = 0; k < chunks; k++) total += harvests[k].count;
    *all = (qpm_harvest){.items = qpm_allocate(&builder->scratch, total, size)};
    for (qpm_harvest *own = harvests; own < harvests + chunks; all->count += own++->count) {
        if (all->items && own->count)
            memcpy((char *)all->items + (size_t)all->count * size, own->items, (size_t)own->count * size);
        qpm_arena_free(&own->arena);
    }
    return status != QPM_OK || all->items ? status : qpm_builder_out_of_memory(builder);
}
