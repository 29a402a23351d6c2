#include "run/moment.h"

static qpm_status gather_flows(const qpm_session *session, qpm_moment *moment, qpm_error *error)
{
    const qpm_binding *binding = &session->solver->domain.binding;
    double *flows = moment->flows = QPM_NEW(&moment->arena, double, binding->tables.whole_face_count);
    if (!flows) return qpm_out_of_memory(error, "copying the flows");
    for (int32_t f = 0; f < binding->tables.whole_face_count; f++) flows[f] = -HUGE_VAL;
    for (int32_t f = 0; f < qpm_facts(session->solver->mesh)->face_count; f++)
        flows[qpm_face_id(binding, f)] = binding->tables.flows.values[f];
    qpm_comm_max(session->ranks.comm, flows, binding->tables.whole_face_count);
    return QPM_OK;
}

qpm_status qpm_take_moment(const qpm_session *session, qpm_moment *moment, qpm_error *error)
{
    qpm_solver *solver = session->solver;
    qpm_arena_free(&moment->arena);
    *moment = (qpm_moment){.progress = qpm_solver_progress(solver)};
    if (solver->has_callers_flows)
        QPM_TRY(qpm_ranks_in_step(&session->ranks, gather_flows(session, moment, error), error));
    return qpm_ranks_in_step(&session->ranks, qpm_measure_tally(solver, &moment->arena, &moment->tally, error), error);
}
