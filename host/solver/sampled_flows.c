/* A formula whose flows cannot be balanced in advance; see problem/velocity.c. They are balanced at the ends of spans
 * of time, and are linear in between, as stored flows are. The spans follow from the time alone, so a restart needs
 * nothing. */
#include "problem/projection.h"
#include "solver/solver.h"

qpm_status qpm_begin_sampling(qpm_solver *solver, qpm_error *error)
{
    qpm_binding *binding = &solver->domain.binding;
    qpm_graph *graph = &solver->problem.graph;
    const int64_t faces = qpm_facts(solver->mesh)->face_count;
    if (binding->sampling_span == 0) return QPM_OK;
    solver->sampler = (qpm_flow_sampler){binding->face_flow, binding->flow_locations,
                                         QPM_NEW(&graph->arena, double, faces), (double)NAN};
    binding->tables.flows = (qpm_location_table){QPM_NEW(&binding->arena, double, 2 * faces), 2};
    binding->flow_locations = QPM_AT_FLOWS;
    binding->face_flow = qpm_add(graph, qpm_input(graph, QPM_INPUT_TABLE),
                                 qpm_multiply(graph, qpm_time(graph), qpm_input(graph, QPM_INPUT_TABLE + 1)));
    return graph->arena.failed || binding->arena.failed ? qpm_out_of_memory(error, "balancing the velocity") : QPM_OK;
}

/* Each process evaluates its own faces, and the first balances all. */
static qpm_status balance_at(qpm_solver *solver, double time, qpm_arena *arena, qpm_error *error)
{
    const qpm_face_lists *mesh = qpm_lists(solver->mesh);
    const qpm_binding *binding = &solver->domain.binding;
    const qpm_comm *comm = solver->problem.comm;
    const int32_t whole_count = binding->tables.whole_face_count;
    qpm_flow_sampler *self = &solver->sampler;
    double *whole = QPM_NEW(arena, double, whole_count);
    int32_t *sides = QPM_NEW(arena, int32_t, mesh->face_count);
    if (qpm_is_so_anywhere(comm, arena->failed)) return qpm_out_of_memory(error, "balancing the velocity");
    qpm_locations own = {self->locations, 0, sides};
    for (int32_t f = 0; f < mesh->face_count; f++)
        if (mesh->faces[f].cell[0] >= 0 && mesh->faces[f].cell[0] < mesh->owned_count) sides[own.count++] = 2 * f;
    qpm_status status =
        qpm_evaluate(&solver->problem.evaluator, &self->formula, 1, time, own, (qpm_table){.data = self->flows}, error);
    for (int64_t k = 0; k < own.count; k++) whole[qpm_face_id(binding, sides[k] / 2)] = self->flows[k];
    qpm_comm_sum(comm, whole, whole_count);
    if (!solver->domain.store) memset(whole, 0, (size_t)whole_count * sizeof *whole);
    else if (status == QPM_OK) status = qpm_balance_sample(solver->domain.store, whole, error);
    if (qpm_is_so_anywhere(comm, status != QPM_OK)) return qpm_out_of_memory(error, "balancing the velocity");
    qpm_comm_sum(comm, whole, whole_count);
    for (int32_t f = 0; f < mesh->face_count; f++) self->flows[f] = whole[qpm_face_id(binding, f)];
    return QPM_OK;
}

static qpm_status sample_at(qpm_solver *solver, double time, qpm_error *error)
{
    if (solver->sampler.time == time) return QPM_OK;
    qpm_arena arena = {0};
    const qpm_status status = balance_at(solver, time, &arena, error);
    qpm_arena_free(&arena);
    solver->sampler.time = status == QPM_OK ? time : (double)NAN;
    return status;
}

qpm_status qpm_follow_sampled_flows(qpm_solver *solver, double *stop, qpm_error *error)
{
    const qpm_binding *binding = &solver->domain.binding;
    if (binding->sampling_span == 0 || solver->has_callers_flows) return QPM_OK;
    const qpm_sampled_span own = qpm_sampled_span_at(binding, solver->clock.time);
    if (qpm_is_well_before(own.ends[1], *stop)) *stop = own.ends[1];
    if (own.ends[0] == solver->flow_interval.start && own.ends[1] == solver->flow_interval.end) return QPM_OK;
    const double *times = own.times;
    const int64_t faces = qpm_facts(solver->mesh)->face_count;
    const double *flows = solver->sampler.flows;
    double *table = binding->tables.flows.values;
    QPM_TRY(sample_at(solver, times[0], error));
    for (int64_t f = 0; f < faces; f++) table[2 * f] = flows[f];
    QPM_TRY(sample_at(solver, times[1], error));
    for (int64_t f = 0; f < faces; f++)
        table[2 * f + 1] = times[1] > times[0] ? (flows[f] - table[2 * f]) / (times[1] - times[0]) : 0;
    solver->flow_interval = (qpm_flow_interval){.start = own.ends[0], .end = own.ends[1]};
    solver->clock.flow_epoch = times[0];
    solver->stale = true;
    return solver->config.backend->renew_flows(solver->state, error);
}
