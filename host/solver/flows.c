/* Flows that change during a run, but by no formula: those of later stored times, and the caller's. */
#include "problem/cfl.h"
#include "problem/projection.h"
#include "solver/solver.h"

/* The first process has worked out `whole`, [face of the whole mesh][column], or has failed to. The others have zeros.
 * Each takes its own faces into its table. */
static qpm_status share_flows(qpm_solver *solver, qpm_status status, double *whole, qpm_error *error)
{
    const qpm_binding *binding = &solver->domain.binding;
    const int64_t columns = binding->tables.flows.columns;
    const bool failed = qpm_is_so_anywhere(solver->problem.comm, status != QPM_OK);
    QPM_TRY(status);
    if (failed) return qpm_refuse(error, "another process could not take the new flows");
    if (binding->balances_flows)
        qpm_comm_sum(solver->problem.comm, whole, (int)(binding->tables.whole_face_count * columns));
    for (int32_t f = 0; f < qpm_facts(solver->mesh)->face_count; f++)
        memcpy(binding->tables.flows.values + f * columns, whole + qpm_face_id(binding, f) * columns,
               (size_t)columns * sizeof *whole);
    solver->stale = true;
    return QPM_OK;
}

qpm_status qpm_follow_stored_flows(qpm_solver *solver, double *stop, qpm_error *error)
{
    const qpm_binding *binding = &solver->domain.binding;
    if (!binding->flow_time_count || solver->has_callers_flows) return QPM_OK;
    const qpm_flow_interval interval = qpm_flow_interval_at(binding, solver->clock.time);
    if (isinf(interval.end) && *stop > binding->flows_end)
        return qpm_refuse(error,
                          "the stored flows end at t = %.9g, so the run cannot go on to %.9g. If they repeat, give "
                          "[equation] a flow-period",
                          interval.start, *stop);
    if (qpm_is_well_before(interval.end, *stop)) *stop = interval.end;
    if (interval.start == solver->flow_interval.start && interval.end == solver->flow_interval.end) return QPM_OK;
    qpm_arena arena = {0};
    double *whole = QPM_NEW(&arena, double, 2 * (int64_t)binding->tables.whole_face_count);
    qpm_status status = whole ? QPM_OK : qpm_out_of_memory(error, "reading the stored flows");
    if (whole && solver->domain.store)
        status = qpm_read_flow_interval(solver->domain.store, binding, interval, whole, error);
    status = share_flows(solver, status, whole, error);
    qpm_arena_free(&arena);
    QPM_TRY(status);
    QPM_TRY(solver->config.backend->renew_flows(solver->state, error));
    solver->flow_interval = interval;
    solver->clock.flow_epoch = interval.start;
    return QPM_OK;
}

/* Balancing hardly changes flows that were only meant to balance, and changes those that compress a great deal. */
static qpm_status balance_if_meant(const qpm_mesh *mesh, double *flows, qpm_arena *arena, qpm_error *error)
{
    double *balanced = qpm_duplicate(arena, flows, qpm_facts(mesh)->face_count, sizeof *flows);
    if (!balanced) return qpm_out_of_memory(error, "taking new flows");
    QPM_TRY(qpm_balance_flows(mesh, balanced, error));
    double change = 0;
    double size = 0;
    for (int32_t f = 0; f < qpm_facts(mesh)->face_count; f++) {
        change += fabs(balanced[f] - flows[f]);
        size += fabs(flows[f]);
    }
    if (change <= 0.02 * size) memcpy(flows, balanced, (size_t)qpm_facts(mesh)->face_count * sizeof *flows);
    return QPM_OK;
}

/* Where the case does not say whether flows are to balance. Only a whole mesh can balance them. */
static qpm_status settle_unasked(const qpm_solver *solver, double *whole, qpm_arena *arena, qpm_error *error)
{
    const qpm_mesh *mesh = solver->mesh;
    const qpm_mesh_facts *facts = qpm_facts(mesh);
    const qpm_binding *binding = &solver->domain.binding;
    const char *remedy = "Set divergence-free in [equation]: true to balance them, or false to take them as they are";
    double *own = QPM_NEW(arena, double, facts->face_count);
    if (qpm_is_so_anywhere(solver->problem.comm, !own)) return qpm_out_of_memory(error, "taking new flows");
    for (int32_t f = 0; f < facts->face_count; f++) own[f] = whole[qpm_face_id(binding, f)];
    const qpm_crossing crossing = qpm_crossing_of(mesh, binding, solver->problem.comm, own);
    if (crossing.share > QPM_SLIGHT_CROSSING)
        return qpm_refuse(error, "the flows cross a wall, at a speed of %.3g at %s. %s", crossing.speed,
                          crossing.face < 0 ? "a face of another process" : qpm_label_face(mesh, crossing.face).text,
                          remedy);
    qpm_close_walls(mesh, binding, own);
    const double share = qpm_imbalance_of(mesh, own).share;
    if (facts->is_part)
        return share > 1e-6
                   ? qpm_refuse(error, "%.2g %% of the flows does not balance in the cells. %s", 100 * share, remedy)
                   : QPM_OK;
    qpm_close_walls(mesh, binding, whole);
    return share > QPM_ROUNDING_OF_FLOWS ? balance_if_meant(mesh, whole, arena, error) : QPM_OK;
}

static qpm_status take_whole(const qpm_solver *solver, const double *flows, double *whole, qpm_arena *arena,
                             qpm_error *error)
{
    const qpm_binding *binding = &solver->domain.binding;
    for (int32_t f = 0; f < binding->tables.whole_face_count; f++)
        if (!isfinite(flows[f])) return qpm_refuse(error, "the flow through face %d is NaN or infinite", f);
    if (binding->balances_flows && !solver->domain.store) return QPM_OK;
    memcpy(whole, flows, (size_t)binding->tables.whole_face_count * sizeof *whole);
    if (binding->balances_flows) return qpm_settle_flows(solver->domain.store, whole, error);
    return binding->keeps_flows ? QPM_OK : settle_unasked(solver, whole, arena, error);
}

/* A sum over the faces of a hash of each one's number and cells. Its terms are small enough for it to be exact. */
static double hash_face_order(const qpm_solver *solver)
{
    const qpm_face_lists *mesh = qpm_lists(solver->mesh);
    double sum = 0;
    for (int32_t f = 0; f < mesh->face_count; f++) {
        const int32_t *cells = mesh->faces[f].cell;
        if (cells[0] < 0 || cells[0] >= mesh->owned_count) continue;
        uint64_t hash = qpm_hash_double(0, qpm_face_id(&solver->domain.binding, f));
        for (int k = 0; k < 2 && cells[k] >= 0; k++) hash = qpm_hash_double(hash, qpm_cell_id(solver->mesh, cells[k]));
        sum += (double)(hash >> 42);
    }
    qpm_comm_sum(solver->problem.comm, &sum, 1);
    return sum;
}

/* The first time, the back end is planned anew for flows from a table. */
static qpm_status plan_for_table(qpm_solver *solver, qpm_error *error)
{
    const qpm_face_lists *mesh = qpm_lists(solver->mesh);
    qpm_binding *binding = &solver->domain.binding;
    binding->face_flow = qpm_input(&solver->problem.graph, QPM_INPUT_TABLE);
    binding->flow_locations = QPM_AT_FLOWS;
    binding->speed = 0;
    for (int32_t f = 0; f < mesh->face_count; f++)
        if (mesh->faces[f].cell[0] >= 0)
            binding->speed =
                qpm_fmax(fabs(binding->tables.flows.values[f]) / qpm_vec3_norm(mesh->faces[f].normal), binding->speed);
    qpm_comm_max(solver->problem.comm, &binding->speed, 1);
    solver->face_order = hash_face_order(solver);
    QPM_TRY(qpm_plan_anew(solver, error));
    solver->has_callers_flows = true;
    return QPM_OK;
}

static qpm_status set_flows(qpm_solver *solver, const double *flows, qpm_arena *arena, qpm_error *error)
{
    qpm_binding *binding = &solver->domain.binding;
    double *whole = QPM_NEW(arena, double, binding->tables.whole_face_count);
    if (!solver->has_callers_flows)
        binding->tables.flows =
            (qpm_location_table){QPM_NEW(&binding->arena, double, qpm_facts(solver->mesh)->face_count), 1};
    if (qpm_is_so_anywhere(solver->problem.comm, !whole || !binding->tables.flows.values))
        return qpm_out_of_memory(error, "taking new flows");
    QPM_TRY(share_flows(solver, take_whole(solver, flows, whole, arena, error), whole, error));
    qpm_close_walls(solver->mesh, binding, binding->tables.flows.values);
    if (binding->most_cfl > 0)
        solver->clock.rule.cfl = solver->problem.rule.cfl =
            qpm_stable_cfl(solver->mesh, binding->tables.flows.values, solver->problem.comm, binding->most_cfl);
    solver->clock.rate = QPM_UNKNOWN_RATE;
    return solver->has_callers_flows ? solver->config.backend->renew_flows(solver->state, error)
                                     : plan_for_table(solver, error);
}

qpm_status qpm_solver_set_face_flows(qpm_solver *solver, int64_t face_count, const double *flows, qpm_error *error)
{
    if (!solver || !flows) return qpm_refuse(error, "qpm_solver_set_face_flows: `solver` and `flows` must not be NULL");
    if (!solver->problem.equation->is_transport) return qpm_refuse(error, "only advection takes flows through faces");
    QPM_TRY(qpm_check_changeable(solver, error));
    qpm_binding *binding = &solver->domain.binding;
    if (face_count != binding->tables.whole_face_count)
        return qpm_refuse(error, "there are %.0f flows, but the mesh has %d faces", (double)face_count,
                          binding->tables.whole_face_count);
    const qpm_binding before = *binding;
    qpm_arena arena = {0};
    const qpm_status status = set_flows(solver, flows, &arena, error);
    qpm_arena_free(&arena);
    if (solver->has_callers_flows) return status;
    qpm_release(&binding->arena, binding->tables.flows.values);
    binding->tables.flows = before.tables.flows;
    binding->face_flow = before.face_flow;
    binding->flow_locations = before.flow_locations;
    binding->speed = before.speed;
    return status;
}
