#include "problem/binding.h"

#include <stdlib.h>

void qpm_domain_free(qpm_domain *domain)
{
    if (domain->store) {
        qpm_foam_close_case(domain->store->files);
        qpm_mesh_destroy(domain->store->kept_mesh);
        qpm_arena_free(&domain->store->arena);
        free(domain->store);
    }
    if (domain->whole) qpm_domain_free(domain->whole);
    qpm_mesh_destroy(domain->mesh);
    qpm_arena_free(&domain->binding.arena);
    *domain = (qpm_domain){0};
}

void qpm_domain_shrink(qpm_domain *domain, qpm_domain part)
{
    part.store = domain->store;
    if (domain->binding.takes_rounds && domain->mesh) {
        domain->store = NULL;
        part.whole = qpm_duplicate(&part.binding.arena, domain, 1, sizeof *domain);
        if (part.whole) *domain = (qpm_domain){0};
    } else if (part.store) {
        part.store->kept_mesh = domain->mesh;
        *domain = (qpm_domain){.binding = domain->binding};
    }
    qpm_domain_free(domain);
    *domain = part;
}

/* Those that go by cells and by faces come first. */
enum {
    BY_BOUNDARY_FACES = 4,
    BY_FACES = BY_BOUNDARY_FACES + 5,
    WHOLE = BY_FACES + 1,
    BUFFERS = QPM_DOMAIN_BUFFERS - QPM_MESH_BUFFERS
};

static void list_buffers(const qpm_mesh_facts *mesh, qpm_binding *binding, qpm_buffer buffers[BUFFERS])
{
    qpm_mesh_tables *tables = &binding->tables;
    const qpm_buffer own[BUFFERS] = {
        QPM_BUFFER(tables->arrays.values, (int64_t)mesh->cell_count * tables->arrays.columns),
        QPM_BUFFER(tables->cells.values, (int64_t)mesh->cell_count * tables->cells.columns),
        QPM_BUFFER(tables->layering, mesh->cell_count),
        QPM_BUFFER(tables->paces, (int64_t)mesh->cell_count * tables->pace_columns),
        QPM_BUFFER(tables->condition, mesh->boundary_face_count),
        QPM_BUFFER(tables->facets, mesh->boundary_face_count),
        QPM_BUFFER(tables->outer_cell_of, mesh->boundary_face_count),
        QPM_BUFFER(tables->boundary.values, (int64_t)mesh->boundary_face_count * tables->boundary.columns),
        QPM_BUFFER(tables->boundary_arrays.values,
                   (int64_t)mesh->boundary_face_count * tables->boundary_arrays.columns),
        QPM_BUFFER(tables->flows.values, (int64_t)mesh->face_count * tables->flows.columns),
        QPM_BUFFER(binding->nodes, binding->node_count),
        QPM_BUFFER(binding->boundaries, binding->condition_count),
        QPM_BUFFER(tables->deposits, tables->deposit_count),
        QPM_BUFFER(binding->forcings, binding->forcing_count),
        QPM_BUFFER(tables->slices, tables->slice_count),
        QPM_BUFFER(tables->slice_means, tables->slice_mean_count),
        QPM_BUFFER(tables->outer_cells, tables->outer_count),
        QPM_BUFFER(tables->outer_sides, tables->outer_side_count),
        QPM_BUFFER(binding->kinks, binding->kink_count),
        QPM_BUFFER(tables->probe_cells, binding->probe_count),
        QPM_BUFFER(binding->flow_times, binding->flow_time_count),
        QPM_BUFFER(binding->spans, binding->span_count),
        QPM_BUFFER(tables->face_id, mesh->face_count),
    };
    memcpy(buffers, own, sizeof own);
}

void qpm_domain_buffers(qpm_domain *domain, qpm_buffer buffers[QPM_DOMAIN_BUFFERS])
{
    qpm_mesh_buffers(domain->mesh, buffers);
    list_buffers(qpm_facts(domain->mesh), &domain->binding, buffers + QPM_MESH_BUFFERS);
}

/* For a domain that has its mesh. */
static bool allocate_binding(const qpm_binding *model, qpm_domain *domain)
{
    qpm_buffer buffers[QPM_DOMAIN_BUFFERS];
    domain->binding = *model;
    domain->binding.arena = (qpm_arena){0};
    if (!domain->mesh) return false;
    qpm_domain_buffers(domain, buffers);
    for (int k = QPM_MESH_BUFFERS; k < QPM_DOMAIN_BUFFERS; k++)
        if (buffers[k].filled)
            qpm_set_buffer(&buffers[k], QPM_NEW(&domain->binding.arena, char, (int64_t)buffers[k].bytes));
    return !domain->binding.arena.failed;
}

bool qpm_domain_like(const qpm_domain *model, qpm_domain *out)
{
    out->mesh = qpm_mesh_like(model->mesh);
    return allocate_binding(&model->binding, out);
}

static void gather(const qpm_buffer *from, const int32_t *items, int32_t count, const qpm_buffer *to)
{
    for (int32_t i = 0; i < count && to->filled; i++) {
        const size_t bytes = to->bytes / (size_t)count;
        memcpy((char *)qpm_buffer_data(to) + (size_t)i * bytes,
               (const char *)qpm_buffer_data(from) + (size_t)items[i] * bytes, bytes);
    }
}

bool qpm_domain_cut(const qpm_binding *whole, qpm_cutter *cutter, int part, qpm_domain *out)
{
    qpm_binding original = *whole;
    if (whole->fronts.sharpness == QPM_WITH_FRONTS) cutter->layers = 3; /* a cell hears of levels two rings away */
    out->mesh = qpm_cut_part(cutter, part);
    if (!allocate_binding(whole, out)) return false;

    const qpm_mesh_facts *own = qpm_facts(out->mesh);
    qpm_buffer from[BUFFERS];
    qpm_buffer to[BUFFERS];
    list_buffers(qpm_facts(cutter->mesh), &original, from);
    list_buffers(own, &out->binding, to);
    const int32_t all_at_once = 0;
    for (int k = 0; k < BUFFERS; k++) {
        if (k < BY_BOUNDARY_FACES) gather(&from[k], cutter->cells, own->cell_count, &to[k]);
        else if (k < BY_FACES) gather(&from[k], cutter->faces, own->boundary_face_count, &to[k]);
        else if (k < WHOLE) gather(&from[k], cutter->faces, own->face_count, &to[k]);
        else gather(&from[k], &all_at_once, 1, &to[k]);
    }
    if (whole->needs_face_ids)
        out->binding.tables.face_id =
            qpm_duplicate(&out->binding.arena, cutter->faces, own->face_count, sizeof(int32_t));
    return !out->binding.arena.failed;
}

int32_t qpm_boundary_sides(const qpm_mesh *mesh, const qpm_binding *binding, int condition, int32_t *sides)
{
    int32_t count = 0;
    for (int32_t f = 0; f < qpm_facts(mesh)->boundary_face_count; f++)
        if (binding->tables.condition[f] == condition) sides[count++] = 2 * f;
    return count;
}
