/* The case's data in a plan: flows of the velocity, sources and boundary values. What depends neither on t nor on the
 * state is evaluated here, once. The rest is evaluated in each step, as qpm_varying_data. */
#include "expression/algebra.h"
#include "plan/planner.h"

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
    (void)qpm_plan_buffer(planner, &varying->factors, QPM_MAX_OUTPUTS, sizeof(double), false);
    return qpm_compile(graph, terms.factor, terms.count, NULL, &planner->arena, program, error);
}

static bool needs_halo_source(const qpm_problem *problem)
{
    return problem->stepper->stages[0].predicts || problem->binding->has_weight;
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
    *varying = (qpm_varying_data){.count = locations.count,
                                  .column_step = qpm_round_up(locations.count, QPM_BATCH),
                                  .outputs = count,
                                  .reads_state = depends & QPM_ON_STATE,
                                  .covers_halo = target == QPM_TO_SOURCES && needs_halo_source(problem),
                                  .target = target,
                                  .first = table.first};
    qpm_columns columns = {0};
    qpm_program program = {0};
    QPM_TRY(compile_data(planner, &problem->graph, roots, varying, &columns, &program, error));
    qpm_instruction *code = qpm_plan_buffer(planner, &varying->program.code, program.length, sizeof *code, true);
    double *values =
        qpm_plan_buffer(planner, &varying->columns, columns.count * varying->column_step, sizeof *values, true);
    if (planner->bulk.failed || problem->graph.arena.failed)
        return qpm_out_of_memory(error, "preparing the case's data");
    memcpy(code, program.code, (size_t)program.length * sizeof *code);
    varying->program.length = program.length;
    return qpm_evaluate(&problem->evaluator, columns.parts, columns.count, 0, locations,
                        (qpm_table){values, varying->column_step, 0, false}, error);
}

static qpm_expr in_units_of(qpm_graph *graph, qpm_expr expr, double unit)
{
    return qpm_multiply(graph, expr, qpm_number(graph, 1 / unit));
}

static qpm_status add_face_flows(qpm_planner *planner, qpm_problem *problem, qpm_error *error)
{
    const qpm_mesh *mesh = problem->mesh;
    const qpm_plan *plan = &planner->plan;
    const int width = plan->arrays.width;
    const qpm_expr flow = in_units_of(&problem->graph, problem->binding->face_flow, plan->units.flow);
    int32_t *sides = QPM_NEW(&planner->arena, int32_t, planner->side_count);
    if (!sides) return qpm_out_of_memory(error, "preparing the case's data");
    for (int32_t slot = 0; slot < planner->fitted_slots; slot++) {
        const int32_t cell = planner->cell_of[slot];
        int64_t row = plan->arrays.first_row[slot / width];
        for (int32_t s = mesh->side_start[cell]; s < mesh->side_start[cell + 1]; s++)
            sides[row++ * width + slot % width] = mesh->sides[s];
    }
    const qpm_status status = add_data(planner, problem, &flow, 1,
                                       (qpm_locations){problem->binding->flow_locations, planner->side_count, sides},
                                       QPM_TO_FACES, (qpm_table){plan->arrays.face, 0, 0, plan->single}, error);
    qpm_release(&planner->arena, sides);
    return status;
}

static qpm_status add_source(qpm_planner *planner, qpm_problem *problem, qpm_error *error)
{
    const qpm_plan *plan = &planner->plan;
    qpm_graph *graph = &problem->graph;
    qpm_expr state[QPM_MAX_FIELDS];
    qpm_expr roots[QPM_MAX_FIELDS + 1];
    for (int f = 0; f < problem->fields; f++)
        state[f] = in_units_of(graph, qpm_input(graph, QPM_INPUT_STATE + f), 1 / plan->units.primitive[f]);
    for (int f = 0; f < problem->source_count; f++)
        roots[f] =
            in_units_of(graph, qpm_substitute(graph, problem->source[f], QPM_INPUT_STATE, problem->fields, state),
                        (f < problem->fields ? plan->units.conserved[f] : 1) / plan->units.time);
    const int32_t slots = needs_halo_source(problem) ? planner->fitted_slots : planner->owned_slots;
    return add_data(planner, problem, roots, problem->source_count,
                    (qpm_locations){QPM_AT_CELLS, slots, planner->cell_of}, QPM_TO_SOURCES,
                    (qpm_table){plan->arrays.source, plan->arrays.slot_step, 0, plan->single}, error);
}

static qpm_status add_boundary_values(qpm_planner *planner, qpm_problem *problem, const int32_t *ghost_sides,
                                      qpm_error *error)
{
    const qpm_plan *plan = &planner->plan;
    const int32_t *condition = problem->binding->condition;
    for (int32_t first = 0, end = 0; first < plan->arrays.ghost_count; first = end) {
        const int32_t own = condition[ghost_sides[first] / 2];
        const qpm_boundary *boundary = &problem->boundaries[own];
        while (end < plan->arrays.ghost_count && condition[ghost_sides[end] / 2] == own) end++;
        if (!qpm_has_given_values(boundary->kind)) continue;
        qpm_expr roots[QPM_MAX_FIELDS];
        for (int f = 0; f < problem->fields; f++)
            roots[f] = in_units_of(&problem->graph, boundary->value[f], plan->units.primitive[f]);
        if (boundary->kind == QPM_PRESSURE_OUTLET) roots[0] = boundary->value[0]; /* a dummy, in any units */
        QPM_TRY(add_data(planner, problem, roots, problem->fields,
                         (qpm_locations){QPM_AT_FACES, end - first, ghost_sides + first}, QPM_TO_GHOSTS,
                         (qpm_table){plan->arrays.ghost_value, plan->arrays.ghost_step, first, plan->single}, error));
    }
    return QPM_OK;
}

qpm_status qpm_plan_data(qpm_planner *planner, qpm_problem *problem, const int32_t *ghost_sides, qpm_error *error)
{
    planner->plan.varying = QPM_NEW(&planner->arena, qpm_varying_data, problem->binding->condition_count + 2);
    if (!planner->plan.varying) return qpm_out_of_memory(error, "preparing the case's data");
    if (problem->equation->velocity[0]) QPM_TRY(add_face_flows(planner, problem, error));
    if (problem->source_count) QPM_TRY(add_source(planner, problem, error));
    return add_boundary_values(planner, problem, ghost_sides, error);
}
