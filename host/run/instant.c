#include "run/instant.h"

static qpm_status gather_flows(const qpm_session *session, qpm_instant *instant, qpm_error *error)
{
    const qpm_binding *binding = &session->solver->domain.binding;
    double *flows = instant->flows = QPM_NEW(&instant->arena, double, binding->tables.whole_face_count);
    if (!flows) return qpm_out_of_memory(error, "copying the flows");
    for (int32_t f = 0; f < binding->tables.whole_face_count; f++) flows[f] = -HUGE_VAL;
    for (int32_t f = 0; f < qpm_facts(session->solver->mesh)->face_count; f++)
        flows[qpm_face_id(binding, f)] = binding->tables.flows.values[f];
    qpm_comm_max(session->ranks.comm, flows, binding->tables.whole_face_count);
    return QPM_OK;
}

qpm_status qpm_take_instant(const qpm_session *session, qpm_instant *instant, qpm_error *error)
{
    qpm_solver *solver = session->solver;
    qpm_arena_free(&instant->arena);
    *instant = (qpm_instant){.progress = qpm_solver_progress(solver), .outside.columns = QPM_MAX_UNKNOWNS};
    instant->outside.rows = qpm_store_outside(solver, &instant->arena, &instant->outside.values);
    if (solver->has_callers_flows)
        QPM_TRY(qpm_ranks_in_step(&session->ranks, gather_flows(session, instant, error), error));
    return qpm_ranks_in_step(&session->ranks, qpm_measure_tally(solver, &instant->arena, &instant->tally, error),
                             error);
}
