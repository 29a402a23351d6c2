#include "problem/bind.h"

#include "mesh/depths.h"
#include "mesh/vertices.h"
#include "problem/binder.h"

static qpm_status check_boundary_levels(qpm_binder *self, int tracer)
{
    const qpm_fronts *fronts = &self->description->fronts;
    for (int k = 0; fronts->sharpness == QPM_WITH_LEVELS && k < self->binding->condition_count; k++) {
        const qpm_condition *condition = &self->description->conditions[k];
        qpm_interval given;
        if (!qpm_has_given_values(self->binding->boundaries[k].kind)) continue;
        QPM_TRY(qpm_find_extremes(self, self->binding->boundaries[k].value[tracer], qpm_condition_locations(self, k),
                                  &given));
        const double slack = QPM_LEVEL_SLACK * (fronts->upper - fronts->lower);
        if (given.lo < fronts->lower - slack || given.hi > fronts->upper + slack)
            return qpm_refuse_at(self->error, condition->values.place[tracer],
                                 "this boundary has values from %g to %g, outside the levels %g and %g", given.lo,
                                 given.hi, fronts->lower, fronts->upper);
    }
    return QPM_OK;
}

static qpm_status make_tables(qpm_binder *self)
{
    const qpm_mesh_facts *mesh = qpm_facts(self->mesh);
    qpm_arena *arena = &self->binding->arena;
    const int columns = self->description->array_count;
    self->binding->tables = (qpm_mesh_tables){
        .condition = QPM_NEW(arena, int32_t, mesh->boundary_face_count),
        .probe_cells = QPM_NEW(arena, int32_t, self->binding->probe_count),
        .arrays = {QPM_NEW(arena, double, (int64_t)mesh->cell_count *columns), columns},
        .boundary_arrays = {QPM_NEW(arena, double, (int64_t)mesh->boundary_face_count *columns), columns}};
    self->sides = QPM_NEW(&self->scratch, int32_t, mesh->face_count);
    return arena->failed || !self->sides ? qpm_out_of_memory(self->error, "setting up the case") : QPM_OK;
}

/* With diffusion, both bounds have about the same error. Range bounds are cheaper, but on simplices need shorter steps.
 */
static qpm_status choose_bounds(qpm_binder *self)
{
    const qpm_case *description = self->description;
    const qpm_face_lists *mesh = qpm_lists(self->mesh);
    qpm_fronts *fronts = &self->binding->fronts;
    const bool moves = description->face_flow != QPM_ZERO || description->face_flows;
    *fronts = description->fronts;
    if (description->may_take_vertices && !fronts->sharpness && moves && mesh->dim > 1) {
        int32_t simplices = 0;
        for (int32_t c = 0; c < mesh->cell_count; c++)
            simplices += mesh->side_start[c + 1] - mesh->side_start[c] == mesh->dim + 1;
        if (simplices > mesh->cell_count / 2) fronts->sharpness = QPM_WITH_VERTEX_BOUNDS;
    }
    return fronts->sharpness ? qpm_find_vertices(self->mesh, self->error) : QPM_OK;
}

/* A far field has values, but only what enters takes them. So it also serves a wall that has any. */
static qpm_boundary_kind kind_for_scalars(const qpm_case *description, const qpm_condition *condition)
{
    if (!condition->values.given) return condition->kind == QPM_PERIODIC ? QPM_PERIODIC : QPM_OUTFLOW;
    for (int k = 0; k < description->tracers; k++)
        if (condition->law[k] != QPM_FIXED_VALUE) return QPM_FARFIELD;
    return QPM_DIRICHLET;
}

/* Those that the case gives. Later steps find more, and may change these. */
static qpm_status take_facts(qpm_binder *self)
{
    const qpm_case *description = self->description;
    const qpm_mesh_facts *mesh = qpm_facts(self->mesh);
    qpm_binding *binding = self->binding;
    *binding = (qpm_binding){.fingerprint = qpm_fingerprint_with_arrays(description, self->original),
                             .face_flow = description->face_flow,
                             .is_as_released = description->stored_time.is_as_released,
                             .start = description->start,
                             .duration = description->end - description->start,
                             .physics = description->physics,
                             .stepper = description->stepper,
                             .takes_rounds = qpm_takes_rounds(description),
                             .flow_locations = description->has_stream_function ? QPM_AT_EDGES : QPM_AT_FLOWS,
                             .condition_count = description->condition_count,
                             .probe_count = description->probe_count};
    binding->boundaries = QPM_NEW(&binding->arena, qpm_boundary, description->condition_count);
    if (!qpm_graph_init(&self->graph, &description->graph) || !binding->boundaries)
        return qpm_out_of_memory(self->error, "setting up the case");
    if (description->has_stream_function && (mesh->dim != 2 || mesh->axes[2].at[2] != 1))
        return qpm_refuse_at(self->error, description->velocity_place,
                             "a stream function needs a 2D mesh in a plane of constant z; "
                             "for this mesh, give %s, %s and %s",
                             self->equation->velocity[0], self->equation->velocity[1], self->equation->velocity[2]);
    binding->physics.is_steady = description->is_steady;
    memcpy(binding->source, description->source.value, sizeof binding->source);
    for (int k = 0; k < description->condition_count; k++) {
        const qpm_condition *condition = &description->conditions[k];
        qpm_boundary *boundary = &binding->boundaries[k];
        const bool cannot_mirror = condition->kind == QPM_WALL && !self->equation->vector;
        boundary->kind = self->equation->vector ? condition->kind : kind_for_scalars(description, condition);
        for (int j = 0; j < description->tracers; j++)
            binding->has_laws |= boundary->kind != QPM_DIRICHLET && condition->law[j] != QPM_NO_FLUX;
        boundary->is_sealed = cannot_mirror;
        boundary->is_mirror = strcmp(condition->type, "symmetry") == 0;
        memcpy(boundary->value, condition->values.value, sizeof boundary->value);
        memcpy(boundary->law, condition->law, sizeof boundary->law);
        memcpy(boundary->coefficient, condition->coefficient, sizeof boundary->coefficient);
    }
    return QPM_OK;
}

/* Stored flows may only now have told the start. */
static void take_backflow_at_start(qpm_binder *self)
{
    const qpm_case *description = self->description;
    for (int k = 0; k < description->condition_count; k++)
        for (int j = 0; j < description->tracers; j++)
            if (description->conditions[k].as_initial >> j & 1U)
                self->binding->boundaries[k].value[j] =
                    qpm_backflow_value(&self->graph, description->initial.value[j], self->binding->start);
}

static qpm_status bind(qpm_binder *self)
{
    const qpm_case *description = self->description;
    qpm_binding *binding = self->binding;
    QPM_TRY(take_facts(self));
    QPM_TRY(make_tables(self));
    QPM_TRY(qpm_assign_conditions(self));
    QPM_TRY(choose_bounds(self));
    QPM_TRY(qpm_find_depths(self->mesh, self->error));
    QPM_TRY(qpm_take_stored_flows(self));
    take_backflow_at_start(self);
    QPM_TRY(qpm_check_patch_values(self));
    QPM_TRY(qpm_resolve_features(self));
    QPM_TRY(qpm_place_points(self));
    QPM_TRY(qpm_follow_forcing(self));
    QPM_TRY(qpm_settle_velocity(self));
    QPM_TRY(qpm_suit_slow_gas(self));
    if (!binding->takes_rounds) QPM_TRY(qpm_choose_cfl(self));
    QPM_TRY(qpm_find_scales(self));
    QPM_TRY(qpm_study_reactions(self));
    QPM_TRY(qpm_study_sources(self));
    QPM_TRY(qpm_find_open_air(self));
    QPM_TRY(qpm_make_outer_mesh(self));
    QPM_TRY(qpm_study_diffusion(self));
    QPM_TRY(qpm_find_fractions(self));
    QPM_TRY(qpm_feed_reactions(self));
    for (int k = 0; k < description->tracers; k++) QPM_TRY(check_boundary_levels(self, k));
    binding->node_count = self->graph.count;
    binding->nodes = qpm_duplicate(&binding->arena, self->graph.nodes, self->graph.count, sizeof *binding->nodes);
    return binding->arena.failed || self->graph.arena.failed ? qpm_out_of_memory(self->error, "setting up the case")
                                                             : QPM_OK;
}

qpm_status qpm_bind_case(const qpm_case *description, const qpm_mesh *original, const qpm_host *host,
                         qpm_domain *domain, qpm_error *error)
{
    qpm_binder self = {
        .description = description,
        .equation = &description->equation,
        .original = original,
        .mesh = domain->mesh,
        .binding = &domain->binding,
        .store = &domain->store,
        .evaluator = {.mesh = domain->mesh, .binding = &domain->binding, .graph = &self.graph, .host = *host},
        .reporter = &host->reporter,
        .error = error};
    qpm_report_notices(&host->reporter, description->notices.text);
    qpm_report_notices(&host->reporter, qpm_contents(original)->notices.text);
    const qpm_status status = bind(&self);
    qpm_foam_close_case(self.files);
    qpm_arena_free(&self.graph.arena);
    qpm_arena_free(&self.scratch);
    return status;
}
