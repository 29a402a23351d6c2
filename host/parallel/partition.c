#include "parallel/partition.h"

#include "qpmuscl/run.h"

#include <metis.h>

/* Fluxes cost as the number of faces, and the cell problem about as its square. */
static idx_t cost_of(const qpm_face_lists *mesh, int32_t cell)
{
    const int32_t faces = mesh->side_start[cell + 1] - mesh->side_start[cell];
    return faces + faces * faces / 8;
}

/* METIS takes no loops and no double edges, both of which periodic faces can make. */
static void list_edges(const qpm_face_lists *mesh, idx_t *start, idx_t *others, idx_t *cost)
{
    for (int32_t c = 0; c < mesh->cell_count; c++) {
        idx_t end = start[c];
        for (int32_t s = mesh->side_start[c]; s < mesh->side_start[c + 1]; s++) {
            const int32_t other = qpm_neighbour_at(mesh, s);
            idx_t seen = start[c];
            while (seen < end && others[seen] != other) seen++;
            if (other >= 0 && other != c && seen == end) others[end++] = other;
        }
        start[c + 1] = end;
        cost[c] = cost_of(mesh, c);
    }
}

static qpm_status run_metis(const qpm_face_lists *mesh, int parts, qpm_arena *arena, int32_t *owner, qpm_error *error)
{
    idx_t *start = QPM_NEW(arena, idx_t, mesh->cell_count + 1);
    idx_t *others = QPM_NEW(arena, idx_t, mesh->side_count);
    idx_t *cost = QPM_NEW(arena, idx_t, mesh->cell_count);
    idx_t *part = QPM_NEW(arena, idx_t, mesh->cell_count);
    if (!start || !others || !cost || !part) return qpm_out_of_memory(error, "cutting the mesh");
    list_edges(mesh, start, others, cost);
    idx_t options[METIS_NOPTIONS];
    METIS_SetDefaultOptions(options);
    options[METIS_OPTION_SEED] = 1;
    options[METIS_OPTION_UFACTOR] = 10; /* 1 % of imbalance */
    idx_t cell_count = mesh->cell_count;
    idx_t part_count = parts;
    idx_t constraints = 1;
    idx_t cut = 0;
    const int result = METIS_PartGraphKway(&cell_count, &constraints, start, others, cost, NULL, NULL, &part_count,
                                           NULL, NULL, options, &cut, part);
    if (result != METIS_OK)
        return qpm_fail(error, QPM_ERR_SYSTEM, "METIS cannot cut the mesh (its status is %d)", result);
    for (int32_t c = 0; c < mesh->cell_count; c++) owner[c] = (int32_t)part[c];
    return QPM_OK;
}

qpm_status qpm_partition(const qpm_mesh *mesh, int parts, qpm_cutter *cutter, qpm_error *error)
{
    if (!qpm_cutter_begin(cutter, mesh, parts)) return qpm_out_of_memory(error, "cutting the mesh");
    /* METIS does not cope with one part, or with parts of a few cells. */
    const int32_t cells = qpm_facts(mesh)->cell_count;
    const bool by_metis = parts > 1 && cells >= 8 * (int64_t)parts;
    for (int32_t c = 0; c < cells && !by_metis; c++) cutter->owner[c] = (int32_t)((int64_t)c * parts / cells);
    qpm_arena scratch = {0};
    const qpm_status status = by_metis ? run_metis(qpm_lists(mesh), parts, &scratch, cutter->owner, error) : QPM_OK;
    qpm_arena_free(&scratch);
    if (status == QPM_OK) qpm_cutter_sort(cutter, parts);
    return status;
}

static void add_part(const qpm_face_lists *part, int number, int *last_seen_by, qpm_cut_report *cut, double *total_cost)
{
    double cost = 0;
    int neighbours = 0;
    for (int32_t c = 0; c < part->owned_count; c++) cost += (double)cost_of(part, c);
    for (int32_t c = part->owned_count; c < part->cell_count; c++) {
        neighbours += last_seen_by[part->owner[c]] != number + 1;
        last_seen_by[part->owner[c]] = number + 1;
    }
    *total_cost += cost;
    cut->imbalance = qpm_fmax(cut->imbalance, cost);
    cut->mean_halo += part->cell_count - part->owned_count;
    cut->largest_halo = qpm_fmax(cut->largest_halo, part->cell_count - part->owned_count);
    cut->largest_load = qpm_fmax(cut->largest_load, part->fitted_count);
    if (neighbours > cut->most_neighbours) cut->most_neighbours = neighbours;
}

qpm_status qpm_mesh_try_cut(const qpm_mesh *mesh, int32_t parts, qpm_cut_report *report, qpm_error *error)
{
    if (!mesh || !report || parts < 1 || parts > 1000000)
        return qpm_refuse(error, "a cut needs a mesh, a report, and from 1 to a million parts");
    qpm_cutter cutter;
    qpm_status status = qpm_partition(mesh, parts, &cutter, error);
    int *last_seen_by = QPM_NEW(&cutter.arena, int, parts);
    double total_cost = 0;
    qpm_cut_report cut = {0};
    for (int number = 0; number < parts && status == QPM_OK; number++) {
        qpm_mesh *part = qpm_cut_part(&cutter, number);
        if (part && last_seen_by) add_part(qpm_lists(part), number, last_seen_by, &cut, &total_cost);
        else status = qpm_out_of_memory(error, "cutting the mesh");
        qpm_mesh_destroy(part);
    }
    cut.imbalance *= parts / total_cost;
    cut.mean_halo /= parts;
    qpm_arena_free(&cutter.arena);
    *report = cut;
    return status;
}
