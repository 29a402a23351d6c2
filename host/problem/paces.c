#include "problem/paces.h"

#include "problem/projection.h"

/* No step has more rounds than this gives, and a float counts them exactly. */
enum { MOST_DOUBLINGS = 24 };
/* Of the work at one pace. */
#define MOST_SHARE 0.5

static double share_of_work(const uint8_t *doublings, int32_t cells)
{
    double sum = 0;
    for (int32_t c = 0; c < cells; c++) sum += 1.0 / (1 << doublings[c]);
    return sum / cells;
}

static void limit_neighbours(const qpm_face_lists *mesh, int32_t cell, int most, uint8_t *doublings)
{
    for (int32_t s = mesh->side_start[cell]; s < mesh->side_start[cell + 1]; s++) {
        const int32_t other = qpm_neighbour_at(mesh, s);
        if (other >= 0 && doublings[other] > most) doublings[other] = (uint8_t)most;
    }
}

/* Neighbours differ by one doubling at most. So a cell adds up few parts in a substep, and rounding stays small. */
qpm_status qpm_find_doublings(qpm_binder *binder, const double *rate, double largest, uint8_t **doublings)
{
    const double leeway = 1 + 1e-6; /* rounding must not decide on a cell that is just twice as wide */
    const qpm_face_lists *mesh = qpm_lists(binder->mesh);
    *doublings = NULL;
    if (!(largest > 0) || isinf(largest) || binder->description->is_steady) return QPM_OK;
    uint8_t *own = QPM_NEW(&binder->scratch, uint8_t, mesh->cell_count);
    if (!own) return qpm_out_of_memory(binder->error, "setting up diffusion");
    for (int32_t c = 0; c < mesh->cell_count; c++)
        own[c] = (uint8_t)ilogb(qpm_fmin(leeway * (largest / rate[c]), 1 << MOST_DOUBLINGS));
    if (share_of_work(own, mesh->cell_count) > MOST_SHARE) return QPM_OK;
    for (int level = 0; level < MOST_DOUBLINGS; level++)
        for (int32_t c = 0; c < mesh->cell_count; c++)
            if (own[c] == level) limit_neighbours(mesh, c, level + 1, own);
    *doublings = own;
    return QPM_OK;
}

/* A cell's two-point fluxes read its neighbours. Its corrections read their limiters, those the gradients of the second
 * ring, and those the values of the third. */
static const uint8_t *least_within_reach(qpm_binder *binder, const uint8_t *doublings)
{
    const qpm_face_lists *mesh = qpm_lists(binder->mesh);
    for (int ring = 0; ring < (binder->binding->is_skewed ? 3 : 1); ring++) {
        uint8_t *least = qpm_duplicate(&binder->scratch, doublings, mesh->cell_count, 1);
        if (!least) return NULL;
        for (int32_t c = 0; c < mesh->cell_count; c++) limit_neighbours(mesh, c, doublings[c], least);
        doublings = least;
    }
    return doublings;
}

qpm_status qpm_set_paces(qpm_binder *binder, int tracer, const uint8_t *doublings)
{
    qpm_binding *binding = binder->binding;
    qpm_mesh_tables *tables = &binding->tables;
    const int32_t cells = qpm_facts(binder->mesh)->cell_count;
    if (!doublings) return QPM_OK;
    const uint8_t *least = least_within_reach(binder, doublings);
    if (!least) return qpm_out_of_memory(binder->error, "setting up diffusion");
    if (share_of_work(least, cells) > MOST_SHARE) return QPM_OK;
    tables->pace_columns = binder->description->tracers;
    if (!tables->paces) tables->paces = QPM_NEW(&binding->arena, qpm_pace, (int64_t)cells * tables->pace_columns);
    if (!tables->paces) return qpm_out_of_memory(binder->error, "setting up diffusion");
    for (int64_t c = 0; c < cells; c++)
        tables->paces[c * tables->pace_columns + tracer] = (qpm_pace){doublings[c], least[c]};
    return QPM_OK;
}

qpm_status qpm_choose_sorted_paces(qpm_binder *binder)
{
    enum { FEWEST_ROUNDS = 8 }; /* on each side of the stages */
    qpm_binding *binding = binder->binding;
    if (!binding->tables.paces) return QPM_OK;
    double *flows = QPM_NEW(&binder->scratch, double, qpm_facts(binder->mesh)->face_count);
    if (!flows) return qpm_out_of_memory(binder->error, "setting up diffusion");
    QPM_TRY(qpm_evaluate_flows(binder, binding->face_flow, binding->flow_time_count ? 0 : binding->start, flows));
    const double limits[] = {binding->cfl / qpm_imbalance_of(binder->mesh, flows).courant_rate, binder->description->dt,
                             binder->description->max_dt};
    qpm_release(&binder->scratch, flows);
    double dt = binding->diffusion_step;
    for (size_t k = 0; k < sizeof limits / sizeof *limits; k++)
        if (limits[k] > 0) dt = qpm_fmin(limits[k], dt);
    const double rounds = qpm_substeps(dt, binding->tracer[binding->stiffest_tracer].diffusion_rate) / 2;
    if (rounds >= FEWEST_ROUNDS) binding->sorted_paces = ilogb(qpm_fmin(2 * rounds, 1 << MOST_DOUBLINGS));
    return QPM_OK;
}
