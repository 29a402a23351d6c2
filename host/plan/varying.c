/* The case's data in a plan: flows of the velocity, sources and boundary values. What depends neither on t nor on the
 * state is evaluated here, once. The rest is evaluated in each step, as qpm_varying_data. */
#include "plan/varying.h"
#include "expression/algebra.h"
#include "problem/rosenbrock.h"

/* exp(f(t)) exp(g(x)) can overflow where exp(f(t) + g(x)) does not. */
static bool has_mixed_exponent(qpm_graph *graph, qpm_expr expr)
{
    const bool *is_part = qpm_parts_of(graph, expr);
    bool has_one = false;
    for (qpm_expr k = 0; is_part && k <= expr; k++)
        has_one = has_one || (is_part[k] && graph->nodes[k].operation == QPM_OP_EXP &&
                              qpm_depends(graph, k, QPM_ON_TIME) && qpm_depends(graph, k, QPM_ON_SPACE));
    qpm_release(&graph->arena, is_part);
    return has_one;
}

/* Flows that are a sum of products f(t) g(x) need no program at each face. */
static qpm_status compile_data(qpm_planner *planner, qpm_graph *graph, const qpm_expr *roots, qpm_varying_data *varying,
                               qpm_columns *columns, qpm_program *program, qpm_error *error)
{
    _Static_assert(QPM_MAX_TERMS <= QPM_MAX_OUTPUTS, "one program gives all factors");
    const bool may_separate = varying->target == QPM_TO_FACES && !has_mixed_exponent(graph, roots[0]);
    const qpm_terms terms = may_separate ? qpm_separate(graph, roots[0]) : (qpm_terms){0};
    if (!terms.count || terms.rest != QPM_ZERO)
        return qpm_compile(graph, roots, varying->outputs, columns, &planner->arena, program, error);
    varying->terms = columns->count = terms.count;
    memcpy(columns->parts, terms.shape, sizeof terms.shape);
    (void)qpm_plan_buffer(planner, &varying->factors, QPM_MAX_TERMS, sizeof(double), false);
    return qpm_compile(graph, terms.factor, terms.count, NULL, &planner->arena, program, error);
}

static bool needs_halo_source(const qpm_problem *problem)
{
    return problem->stepper->stages[0].predicts || problem->binding->has_weight;
}

static bool depend_on_step(const qpm_graph *graph, const qpm_expr *roots, int count)
{
    for (int k = 0; k < count; k++)
        if (qpm_depends(graph, roots[k], QPM_ON_STEP)) return true;
    return false;
}

static void move_into_plan(qpm_planner *planner, qpm_program *program)
{
    const qpm_instruction *compiled = program->code;
    qpm_instruction *code = qpm_plan_buffer(planner, &program->code, program->length, sizeof *code, true);
    if (code) memcpy(code, compiled, (size_t)program->length * sizeof *code);
}

static qpm_status add_columns(qpm_planner *planner, qpm_problem *problem, qpm_varying_data *varying,
                              const qpm_columns *columns, qpm_locations locations, qpm_error *error)
{
    varying->count = locations.count;
    varying->column_step = qpm_round_up(locations.count, QPM_BATCH);
    double *values =
        qpm_plan_buffer(planner, &varying->columns, columns->count * varying->column_step, sizeof *values, true);
    if (planner->bulk.failed || problem->graph.arena.failed)
        return qpm_out_of_memory(error, "preparing the case's data");
    planner->origins[varying - planner->plan.varying] =
        (qpm_data_origin){*columns, varying->target == QPM_TO_FACES ? (qpm_locations){0} : locations};
    return qpm_evaluate(&problem->evaluator, columns->parts, columns->count, 0, locations,
                        (qpm_table){values, varying->column_step, 0, false}, error);
}

static qpm_status add_data(qpm_planner *planner, qpm_problem *problem, const qpm_expr *roots, int count,
                           qpm_locations locations, qpm_data_target target, qpm_table table, qpm_error *error)
{
    int depends = 0;
    for (int k = 0; k < count; k++) depends |= problem->graph.nodes[roots[k]].depends;
    if (problem->graph.arena.failed) return qpm_out_of_memory(error, "preparing the case's data");
    if (!(depends & QPM_ON_STEP) || !locations.count)
        return qpm_evaluate(&problem->evaluator, roots, count, 0, locations, table, error);

    qpm_varying_data *varying = &planner->plan.varying[planner->plan.varying_count++];
    *varying = (qpm_varying_data){.outputs = count,
                                  .reads_state = depends & QPM_ON_STATE,
                                  .covers_halo = target == QPM_TO_SOURCES && needs_halo_source(problem),
                                  .is_coefficient = table.data && table.data == planner->plan.arrays.ghosts.coefficient,
                                  .target = target,
                                  .first = table.first};
    qpm_columns columns = {0};
    QPM_TRY(compile_data(planner, &problem->graph, roots, varying, &columns, &varying->program, error));
    move_into_plan(planner, &varying->program);
    return add_columns(planner, problem, varying, &columns, locations, error);
}

static qpm_status add_reactions(qpm_planner *planner, qpm_problem *problem, int group, qpm_error *error)
{
    qpm_varying_data *varying = &planner->plan.varying[planner->plan.varying_count++];
    qpm_columns columns;
    *varying = (qpm_varying_data){.target = QPM_TO_REACTIONS};
    QPM_TRY(qpm_make_reactor(problem, group, &varying->reactor, &columns, error));
    for (int k = 0; k < QPM_REACTOR_PROGRAMS; k++) move_into_plan(planner, &varying->reactor.programs[k]);
    return add_columns(planner, problem, varying, &columns,
                       (qpm_locations){QPM_AT_CELLS, qpm_end_of_cells(&planner->plan.arrays), planner->cell_of}, error);
}

static qpm_expr in_units_of(qpm_graph *graph, qpm_expr expr, double unit)
{
    return qpm_multiply(graph, expr, qpm_number(graph, 1 / unit));
}

/* The mesh's side for each of the plan's flows. The cells of a block have equally many, which spares it the plan's
 * rows. */
static qpm_locations list_sides(const qpm_planner *planner, qpm_arena *arena)
{
    const qpm_face_lists *mesh = qpm_lists(planner->problem->mesh);
    const int width = planner->plan.arrays.width;
    const qpm_arrays *arrays = &planner->plan.arrays;
    const int64_t count = planner->side_of_face ? arrays->count.face_data : planner->side_count;
    int32_t *sides = QPM_NEW(arena, int32_t, count);
    if (sides && planner->side_of_face)
        memcpy(sides + arrays->lattices.first_flow, planner->side_of_face,
               (size_t)(count - arrays->lattices.first_flow) * sizeof *sides);
    int32_t *next = sides;
    for (const int32_t *cells = planner->cell_of; sides && cells < planner->cell_of + planner->fitted_slots;
         cells += width)
        for (int32_t i = 0; i < mesh->side_start[*cells + 1] - mesh->side_start[*cells]; i++)
            for (int lane = 0; lane < width; lane++) *next++ = mesh->sides[mesh->side_start[cells[lane]] + i];
    return (qpm_locations){planner->problem->binding->flow_locations, count, sides};
}

static qpm_status add_face_flows(qpm_planner *planner, qpm_problem *problem, qpm_error *error)
{
    const qpm_plan *plan = &planner->plan;
    const qpm_expr flow = in_units_of(&problem->graph, problem->binding->face_flow, plan->units.flow);
    const qpm_locations sides = list_sides(planner, &planner->arena);
    if (!sides.items) return qpm_out_of_memory(error, "preparing the case's data");
    const qpm_status status = add_data(planner, problem, &flow, 1, sides, QPM_TO_FACES,
                                       (qpm_table){plan->arrays.face, 0, 0, plan->single}, error);
    qpm_release(&planner->arena, sides.items);
    return status;
}

qpm_status qpm_plan_flows_anew(qpm_planner *planner, qpm_problem *problem, qpm_arena *arena, qpm_renewal *renewal,
                               qpm_error *error)
{
    const qpm_plan *plan = &planner->plan;
    const qpm_varying_data *varying = plan->arrays.flows_vary ? plan->varying : NULL; /* the flows come first */
    const qpm_columns fixed = {1, {in_units_of(&problem->graph, problem->binding->face_flow, plan->units.flow)}};
    const qpm_columns *columns = varying ? &planner->origins[0].columns : &fixed;
    const qpm_locations sides = list_sides(planner, arena);
    const int64_t step = varying ? varying->column_step : sides.count;
    const size_t size = varying ? sizeof(double) : qpm_real_size(plan);
    const qpm_table table = {qpm_allocate(arena, columns->count * step, size), step, 0, size == sizeof(float)};
    if (arena->failed) return qpm_out_of_memory(error, "taking new flows");
    *renewal = (qpm_renewal){varying ? (void *)varying->columns : plan->arrays.face, table.data,
                             (size_t)(columns->count * step) * size};
    return qpm_evaluate(&problem->evaluator, columns->parts, columns->count, 0, sides, table, error);
}

/* One more than there are fields is the rate that the sources need. */
static qpm_status add_sources(qpm_planner *planner, qpm_problem *problem, qpm_error *error)
{
    int count = problem->source_count;
    const qpm_plan *plan = &planner->plan;
    qpm_graph *graph = &problem->graph;
    qpm_expr state[QPM_MAX_FIELDS];
    qpm_expr roots[QPM_MAX_OUTPUTS];
    for (int f = 0; f < problem->fields; f++)
        state[f] = in_units_of(graph, qpm_input(graph, QPM_INPUT_STATE + f), 1 / plan->units.primitive[f]);
    for (int f = 0; f < count; f++)
        roots[f] =
            in_units_of(graph, qpm_substitute(graph, problem->source[f], QPM_INPUT_STATE, problem->fields, state),
                        (f < problem->fields ? plan->units.conserved[f] : 1) / plan->units.time);
    const bool ends_in_halo = needs_halo_source(problem) && !plan->arrays.lattices.tile_count;
    const qpm_locations slots = {QPM_AT_CELLS, ends_in_halo ? planner->fitted_slots : qpm_end_of_cells(&plan->arrays),
                                 planner->cell_of};
    const qpm_table table = {plan->arrays.source, plan->arrays.count.slots, 0, plan->single};
    if (count > problem->fields && !depend_on_step(graph, roots, count)) {
        const qpm_table rates = {plan->arrays.least_rate, 0, 0, plan->single};
        QPM_TRY(qpm_evaluate(&problem->evaluator, &roots[--count], 1, 0, slots, rates, error));
    }
    return add_data(planner, problem, roots, count, slots, QPM_TO_SOURCES, table, error);
}

static qpm_status add_boundary_values(qpm_planner *planner, qpm_problem *problem, const int32_t *ghost_sides,
                                      qpm_error *error)
{
    const qpm_plan *plan = &planner->plan;
    const int32_t *condition = problem->binding->tables.condition;
    for (int32_t first = 0, end = 0; first < plan->arrays.ghosts.count; first = end) {
        const int32_t own = condition[ghost_sides[first] / 2];
        const qpm_boundary *boundary = &problem->boundaries[own];
        while (end < plan->arrays.ghosts.count && condition[ghost_sides[end] / 2] == own) end++;
        if (!qpm_has_given_values(boundary->kind)) continue;
        qpm_expr roots[QPM_MAX_FIELDS];
        for (int f = 0; f < problem->fields; f++)
            roots[f] = in_units_of(&problem->graph, boundary->value[f], plan->units.primitive[f]);
        const qpm_locations faces = {QPM_AT_FACES, end - first, ghost_sides + first};
        qpm_table table = {plan->arrays.ghosts.value, plan->arrays.count.ghosts, first, plan->single};
        QPM_TRY(add_data(planner, problem, roots, problem->fields, faces, QPM_TO_GHOSTS, table, error));
        table.data = plan->arrays.ghosts.coefficient;
        if (table.data)
            QPM_TRY(
                add_data(planner, problem, boundary->coefficient, problem->fields, faces, QPM_TO_GHOSTS, table, error));
    }
    return QPM_OK;
}

qpm_status qpm_plan_data(qpm_planner *planner, qpm_problem *problem, const int32_t *ghost_sides, qpm_error *error)
{
    const int most = 2 + problem->tracers + 2 * problem->binding->condition_count;
    planner->plan.varying = QPM_NEW(&planner->arena, qpm_varying_data, most);
    planner->origins = QPM_NEW(&planner->arena, qpm_data_origin, most);
    if (!planner->plan.varying || !planner->origins) return qpm_out_of_memory(error, "preparing the case's data");
    if (problem->equation->velocity[0]) QPM_TRY(add_face_flows(planner, problem, error));
    if (problem->source_count) QPM_TRY(add_sources(planner, problem, error));
    for (int k = 0; k < problem->tracers; k++)
        if (problem->binding->tracer[k].group == k) QPM_TRY(add_reactions(planner, problem, k, error));
    return add_boundary_values(planner, problem, ghost_sides, error);
}
