#include "problem/binding.h"

#include <stdlib.h>

void qpm_domain_free(qpm_domain *domain)
{
    if (domain->store) {
        qpm_close_stored_faces(domain->store->files);
        qpm_mesh_destroy(domain->store->kept_mesh);
        qpm_arena_free(&domain->store->arena);
        free(domain->store);
    }
    qpm_mesh_destroy(domain->mesh);
    qpm_arena_free(&domain->binding.arena);
    *domain = (qpm_domain){0};
}

void qpm_domain_shrink(qpm_domain *domain, qpm_domain part)
{
    part.store = domain->store;
    if (part.store) {
        part.store->kept_mesh = domain->mesh;
        *domain = (qpm_domain){.binding = domain->binding};
    }
    qpm_domain_free(domain);
    *domain = part;
}

/* Those that go by cells and by faces come first. */
enum {
    BY_CELLS = QPM_MESH_BUFFERS,
    BY_BOUNDARY_FACES = BY_CELLS + 3,
    BY_FACES = BY_BOUNDARY_FACES + 4,
    WHOLE = BY_FACES + 1
};

void qpm_domain_buffers(qpm_domain *domain, qpm_buffer buffers[QPM_DOMAIN_BUFFERS])
{
    const qpm_mesh *mesh = domain->mesh;
    qpm_binding *binding = &domain->binding;
    const qpm_buffer own[QPM_DOMAIN_BUFFERS - QPM_MESH_BUFFERS] = {
        QPM_BUFFER(binding->tables.arrays.values, (int64_t)mesh->cell_count * binding->tables.arrays.columns),
        QPM_BUFFER(binding->tables.cells.values, (int64_t)mesh->cell_count * binding->tables.cells.columns),
        QPM_BUFFER(binding->tables.layering, mesh->cell_count),
        QPM_BUFFER(binding->tables.condition, mesh->boundary_face_count),
        QPM_BUFFER(binding->tables.facets, mesh->boundary_face_count),
        QPM_BUFFER(binding->tables.boundary.values,
                   (int64_t)mesh->boundary_face_count * binding->tables.boundary.columns),
        QPM_BUFFER(binding->tables.boundary_arrays.values,
                   (int64_t)mesh->boundary_face_count * binding->tables.boundary_arrays.columns),
        QPM_BUFFER(binding->tables.flows.values, (int64_t)mesh->face_count * binding->tables.flows.columns),
        QPM_BUFFER(binding->nodes, binding->node_count),
        QPM_BUFFER(binding->boundaries, binding->condition_count),
        QPM_BUFFER(binding->tables.deposits, binding->tables.deposit_count),
        QPM_BUFFER(binding->forcings, binding->forcing_count),
        QPM_BUFFER(binding->tables.slices, binding->tables.slice_count),
        QPM_BUFFER(binding->tables.slice_means, binding->tables.slice_mean_count),
        QPM_BUFFER(binding->kinks, binding->kink_count),
        QPM_BUFFER(binding->tables.probe_cells, binding->probe_count),
        QPM_BUFFER(binding->flow_times, binding->flow_time_count),
        QPM_BUFFER(binding->tables.face_id, mesh->face_count),
    };
    qpm_mesh_buffers(domain->mesh, buffers);
    memcpy(buffers + QPM_MESH_BUFFERS, own, sizeof own);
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
    qpm_mesh mesh = *cutter->mesh;
    qpm_domain original = {&mesh, *whole, NULL};
    out->mesh = qpm_cut_part(cutter, part);
    if (!allocate_binding(whole, out)) return false;

    qpm_buffer from[QPM_DOMAIN_BUFFERS];
    qpm_buffer to[QPM_DOMAIN_BUFFERS];
    qpm_domain_buffers(&original, from);
    qpm_domain_buffers(out, to);
    const int32_t all_at_once = 0;
    for (int k = BY_CELLS; k < QPM_DOMAIN_BUFFERS; k++) {
        if (k < BY_BOUNDARY_FACES) gather(&from[k], cutter->cells, out->mesh->cell_count, &to[k]);
        else if (k < BY_FACES) gather(&from[k], cutter->faces, out->mesh->boundary_face_count, &to[k]);
        else if (k < WHOLE) gather(&from[k], cutter->faces, out->mesh->face_count, &to[k]);
        else gather(&from[k], &all_at_once, 1, &to[k]);
    }
    if (whole->needs_face_ids)
        out->binding.tables.face_id =
            qpm_duplicate(&out->binding.arena, cutter->faces, out->mesh->face_count, sizeof(int32_t));
    return !out->binding.arena.failed;
}

int32_t qpm_boundary_sides(const qpm_mesh *mesh, const qpm_binding *binding, int condition, int32_t *sides)
{
    int32_t count = 0;
    for (int32_t f = 0; f < mesh->boundary_face_count; f++)
        if (binding->tables.condition[f] == condition) sides[count++] = 2 * f;
    return count;
}
