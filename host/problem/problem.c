#include "problem/problem.h"

#include "expression/algebra.h"
#include "problem/step_rule.h"

#include "qpmuscl/kernels/equations.h"

void qpm_fields_to_variables(const qpm_problem *problem, const double *fields, double *variables)
{
    qpm_vec3 vector = {{0}};
    for (int f = 0; f < problem->fields; f++) {
        const int axis = qpm_variable_of(problem, f)->axis;
        *(axis ? &vector.at[axis - 1] : &variables[problem->variable_of[f]]) = fields[f];
    }
    vector = qpm_vector_to_file(problem->mesh, vector);
    for (int k = 0; k < problem->variables; k++)
        if (problem->equation->variables[k].axis)
            variables[k] = vector.at[problem->equation->variables[k].axis - 1] + 0.0;
}

void qpm_variables_to_fields(const qpm_problem *problem, const double *variables, double *fields)
{
    qpm_vec3 vector = {{0}};
    if (problem->equation->vector) vector = qpm_vector_to_local(problem->mesh, qpm_vec3_load(variables + QPM_VECTOR));
    for (int f = 0; f < problem->fields; f++) {
        const int axis = qpm_variable_of(problem, f)->axis;
        fields[f] = axis ? vector.at[axis - 1] : variables[problem->variable_of[f]];
    }
}

void qpm_turn_state(const qpm_problem *problem, int32_t face, bool back, double *state)
{
    const qpm_turn *turn = qpm_turn_across(problem->mesh, face);
    if (!turn || !problem->equation->vector) return;
    const size_t bytes = (size_t)qpm_facts(problem->mesh)->dim * sizeof *state;
    qpm_vec3 vector = {{0}};
    memcpy(vector.at, state + QPM_VECTOR, bytes);
    vector = back ? qpm_turned_back(turn, vector) : qpm_turned(turn, vector);
    memcpy(state + QPM_VECTOR, vector.at, bytes);
}

void qpm_primitive_fields(const qpm_problem *problem, const double *conserved, double *primitive)
{
    for (int f = 0; f < problem->fields; f += problem->unknowns)
        qpm_to_primitive(problem->physics.equation, &problem->physics, qpm_facts(problem->mesh)->dim, conserved + f,
                         primitive + f);
}

void qpm_conserved_fields(const qpm_problem *problem, const double *primitive, double *conserved)
{
    for (int f = 0; f < problem->fields; f += problem->unknowns)
        qpm_to_conserved(problem->physics.equation, &problem->physics, qpm_facts(problem->mesh)->dim, primitive + f,
                         conserved + f);
}

void qpm_state_to_variables(const qpm_problem *problem, const double *conserved, double *variables)
{
    if (!problem->equation->vector) {
        qpm_primitive_fields(problem, conserved, variables);
        return;
    }
    double primitive[QPM_MAX_UNKNOWNS] = {0};
    qpm_primitive_fields(problem, conserved, primitive);
    qpm_fields_to_variables(problem, primitive, variables);
}

double qpm_quantity_of(const qpm_problem *problem, int quantity, const double *variables)
{
    if (quantity < QPM_SPEED) return variables[quantity];
    const double speed = qpm_vec3_norm(qpm_vec3_load(variables + QPM_VECTOR));
    const double pressure_over_density = variables[problem->variables - 1] / variables[0];
    if (quantity == QPM_TEMPERATURE) return pressure_over_density / problem->physics.parameter[QPM_GAS_CONSTANT];
    return quantity == QPM_SPEED ? speed : speed / sqrt(problem->physics.parameter[QPM_GAMMA] * pressure_over_density);
}

const char *qpm_describe_unsound(const qpm_problem *problem, const double *primitive)
{
    for (int f = 0; f < problem->fields; f += problem->unknowns)
        if (!qpm_all_finite(problem->physics.equation, qpm_facts(problem->mesh)->dim, primitive + f))
            return "a value that is NaN or infinite";
    return qpm_is_sound(problem->physics.equation, qpm_facts(problem->mesh)->dim, primitive)
               ? NULL
               : problem->equation->unphysical;
}

static qpm_expr along_axis(qpm_problem *problem, const qpm_expr *vector, int axis)
{
    return qpm_component_along(&problem->graph, qpm_facts(problem->mesh)->axes[axis].at, vector);
}

/* Evaluates into a new table of the graph's arena. */
static qpm_status tabulate(qpm_problem *problem, const qpm_expr *roots, int count, qpm_locations locations,
                           qpm_table *table, qpm_error *error)
{
    *table = (qpm_table){QPM_NEW(&problem->graph.arena, double, count *locations.count), locations.count, 0, false};
    if (problem->graph.arena.failed) return qpm_out_of_memory(error, "setting up the case");
    return qpm_evaluate(&problem->evaluator, roots, count, problem->binding->start, locations, *table, error);
}

/* A vector that points out of a mesh's line or plane would lose that part without a word. */
static qpm_status check_in_plane(qpm_problem *problem, const qpm_variables *given, qpm_locations locations,
                                 qpm_error *error)
{
    const int dim = qpm_facts(problem->mesh)->dim;
    qpm_expr components[3];
    bool may_stick_out = false;
    for (int k = 0; k < 3 && problem->equation->vector; k++) {
        components[k] = along_axis(problem, given->value + QPM_VECTOR, k);
        may_stick_out = may_stick_out || (k >= dim && components[k] != QPM_ZERO);
    }
    if (!may_stick_out) return QPM_OK;
    qpm_table table;
    QPM_TRY(tabulate(problem, components, 3, locations, &table, error));
    double largest[2] = {0, 0};
    for (int64_t i = 0; i < locations.count; i++)
        for (int k = 0; k < 3; k++) largest[k >= dim] = qpm_fmax(fabs(qpm_table_get(table, k, i)), largest[k >= dim]);
    qpm_release(&problem->graph.arena, table.data);
    if (largest[1] <= 1e-5 * largest[0]) return QPM_OK;
    const int last = given->value[3] != QPM_ZERO ? 3 : given->value[2] != QPM_ZERO ? 2 : 1;
    return qpm_refuse_at(error, given->place[last],
                         "this vector points out of the %s that the mesh lies in; vectors are in the "
                         "mesh file's axes",
                         dim == 1 ? "line" : "plane");
}

/* From expressions for users' variables to those for the fields. */
static void to_fields(qpm_problem *problem, const qpm_expr *variables, qpm_expr *fields)
{
    for (int f = 0; f < problem->fields; f++) {
        const int axis = qpm_variable_of(problem, f)->axis;
        fields[f] = axis ? along_axis(problem, variables + QPM_VECTOR, axis - 1) : variables[problem->variable_of[f]];
    }
}

static qpm_status check_boundary_values(qpm_problem *problem, const qpm_condition *condition, qpm_locations locations,
                                        const qpm_expr *values, qpm_error *error)
{
    const qpm_mesh *mesh = problem->mesh;
    qpm_table table;
    QPM_TRY(tabulate(problem, values, problem->fields, locations, &table, error));
    for (int64_t i = 0; i < locations.count; i++) {
        const qpm_face face = qpm_face_at(mesh, locations.items[i] / 2);
        double state[QPM_MAX_FIELDS] = {0};
        for (int f = 0; f < problem->fields; f++) state[f] = qpm_table_get(table, f, i);
        const char *fault = qpm_describe_unsound(problem, state);
        double outwards = 0;
        for (int k = 0; k < qpm_facts(mesh)->dim; k++) outwards += state[QPM_VECTOR + k] * face.normal.at[k];
        if (!fault && condition->kind == QPM_TOTAL_INLET && !(outwards < 0))
            fault = "a direction that does not point inwards";
        if (fault)
            return qpm_refuse_at(error, condition->place, "at t = %.9g, this boundary has %s beside %s",
                                 problem->binding->start, fault, qpm_label_cell(mesh, face.cell[0]).text);
    }
    qpm_release(&problem->graph.arena, table.data);
    return QPM_OK;
}

static qpm_status set_up_boundaries(qpm_problem *problem, const qpm_case *description, qpm_error *error)
{
    qpm_arena *arena = &problem->graph.arena;
    const qpm_binding *binding = problem->binding;
    problem->boundaries = qpm_duplicate(arena, binding->boundaries, binding->condition_count, sizeof(qpm_boundary));
    problem->boundary_names = QPM_NEW(arena, const char *, binding->condition_count);
    problem->partners = QPM_NEW(arena, int, binding->condition_count);
    problem->is_body = QPM_NEW(arena, bool, binding->condition_count);
    int32_t *sides = QPM_NEW(arena, int32_t, qpm_facts(problem->mesh)->boundary_face_count);
    if (arena->failed) return qpm_out_of_memory(error, "setting up the case");
    for (int k = 0; k < binding->condition_count; k++) {
        const qpm_condition *condition = &description->conditions[k];
        qpm_expr *values = problem->boundaries[k].value;
        problem->boundary_names[k] = qpm_copy_text(arena, condition->name, strlen(condition->name));
        problem->partners[k] = condition->partner;
        problem->is_body[k] =
            problem->equation->is_gas && condition->kind == QPM_WALL && strcmp(condition->type, "symmetry") != 0;
        if (!qpm_has_given_values(problem->boundaries[k].kind)) continue;
        const qpm_locations locations = {QPM_AT_FACES, qpm_boundary_sides(problem->mesh, binding, k, sides), sides};
        qpm_variables given = condition->values;
        memcpy(given.value, values, sizeof given.value);
        to_fields(problem, given.value, values);
        QPM_TRY(check_in_plane(problem, &given, locations, error));
        QPM_TRY(check_boundary_values(problem, condition, locations, values, error));
        for (int f = 0; f < problem->fields; f++)
            problem->rule.driven |= qpm_depends(&problem->graph, values[f], QPM_ON_TIME) ||
                                    qpm_depends(&problem->graph, problem->boundaries[k].coefficient[f], QPM_ON_TIME);
    }
    qpm_release(arena, sides);
    return QPM_OK;
}

/* A row of the source's Jacobian: the size of its entry on the diagonal, and of those in the vector's block. */
static qpm_expr stiffness_of_field(qpm_problem *problem, int f)
{
    qpm_graph *graph = &problem->graph;
    const bool in_vector = qpm_variable_of(problem, f)->axis;
    qpm_expr row = QPM_ZERO;
    for (int g = 0; g < problem->fields; g++) {
        if (g != f && !(in_vector && qpm_variable_of(problem, g)->axis)) continue;
        const qpm_expr entry = qpm_derivative(graph, problem->source[f], QPM_INPUT_STATE + g);
        row = qpm_add(graph, row, qpm_apply(graph, QPM_OP_ABS, &entry));
    }
    return in_vector && row != QPM_ZERO ? qpm_apply2(graph, QPM_OP_DIVIDE, row, qpm_input(graph, QPM_INPUT_STATE))
                                        : row;
}

/* How fast a source in the stages changes the state that it reads, as for decay, drag or rotation. */
static qpm_expr stiffness_of_source(qpm_problem *problem)
{
    qpm_graph *graph = &problem->graph;
    qpm_expr largest = QPM_ZERO;
    for (int f = 0; f < problem->fields; f++) {
        const qpm_expr row = stiffness_of_field(problem, f);
        if (row != QPM_ZERO) largest = qpm_apply2(graph, QPM_OP_MAX, largest, row);
    }
    /* The slope of a root such as sqrt(u) has no bound at 0, where next to nothing happens. */
    const qpm_expr least = qpm_number(graph, problem->equation->is_gas ? 0 : 1e-3 * problem->binding->tracer[0].amount);
    const qpm_expr u = qpm_input(graph, QPM_INPUT_STATE);
    const qpm_expr raised = QPM_FORMULA(graph, "abs(u) < least ? least : u", u, least);
    return qpm_substitute(graph, largest, QPM_INPUT_STATE, 1, &raised);
}

/* In a steady run, a cell in which nothing moves has no rate, and would take no step. Burgers' waves are as fast as the
 * source makes them within one step: rate^2 = |s| |a| / h. With no size for u, any small rate will do. */
static qpm_expr least_local_rate(qpm_problem *problem)
{
    const qpm_mesh_facts *mesh = qpm_facts(problem->mesh);
    const qpm_binding *binding = problem->binding;
    const double cell_size = pow(mesh->total_volume / (double)mesh->whole_cell_count, 1.0 / mesh->dim);
    const double rate = binding->speed > 0 ? binding->speed / cell_size : 1;
    if (binding->tracer[0].amount == 0) return qpm_number(&problem->graph, 1e-9 * rate);
    const qpm_expr data[] = {problem->source[0], qpm_number(&problem->graph, rate / binding->tracer[0].amount)};
    return qpm_formula(&problem->graph, "sqrt(abs(s)*a)", QPM_WORDS("s", "a"), data);
}

static qpm_status set_up_source(qpm_problem *problem, const qpm_case *description, qpm_error *error)
{
    qpm_graph *graph = &problem->graph;
    qpm_expr state[QPM_MAX_FIELDS] = {QPM_ZERO};
    for (int f = 0; f < problem->fields; f++) {
        const int axis = qpm_variable_of(problem, f)->axis;
        const qpm_expr field = qpm_input(graph, QPM_INPUT_STATE + f);
        if (!axis) state[problem->variable_of[f]] = field;
        for (int k = 0; k < 3 && axis; k++)
            state[QPM_VECTOR + k] =
                qpm_add(graph, state[QPM_VECTOR + k],
                        qpm_multiply(graph, qpm_number(graph, qpm_facts(problem->mesh)->axes[axis - 1].at[k]), field));
    }
    qpm_variables given = description->source;
    qpm_variables at_unit_state = given;
    qpm_expr ones[QPM_MAX_FIELDS];
    for (int f = 0; f < problem->fields; f++) ones[f] = qpm_number(graph, 1);
    for (int k = 0; k < problem->variables; k++) {
        given.value[k] = qpm_substitute(graph, problem->binding->source[k], QPM_INPUT_STATE, problem->variables, state);
        at_unit_state.value[k] = qpm_substitute(graph, given.value[k], QPM_INPUT_STATE, problem->fields, ones);
        if (k < problem->tracers && problem->binding->tracer[k].group >= 0) {
            problem->reaction[k] = given.value[k];
            given.value[k] = QPM_ZERO;
        }
        if (given.value[k] != QPM_ZERO) problem->source_count = problem->fields;
    }
    to_fields(problem, given.value, problem->source);
    QPM_TRY(check_in_plane(problem, &at_unit_state, qpm_cell_locations(problem->mesh), error));
    bool reads_state = false;
    for (int f = 0; f < problem->fields; f++)
        reads_state = reads_state || qpm_depends(graph, problem->source[f], QPM_ON_STATE);
    const bool may_stand_still = description->is_steady && problem->equation->velocity[0] && problem->source_count;
    if (!reads_state && !may_stand_still) return QPM_OK;

    /* A decay over the run gets 40 steps for each factor of e, and a stiff one 5. A fixed dt is safe up to k dt = 1. */
    const qpm_expr data[] = {stiffness_of_source(problem), qpm_number(graph, problem->rule.horizon),
                             qpm_number(graph, problem->rule.cfl > 0.5 ? 2 : 1),
                             qpm_number(graph, problem->rule.safe_cfl)};
    const qpm_expr rate = qpm_formula(graph, description->dt > 0 ? "safe*k" : "stride*min(20*k, 2*k + 200/end)",
                                      QPM_WORDS("k", "end", "stride", "safe"), data);
    problem->source[problem->source_count++] =
        may_stand_still ? qpm_apply2(graph, QPM_OP_MAX, rate, least_local_rate(problem)) : rate;
    problem->rate_varies = true;
    return QPM_OK;
}

/* The case may be freed before the problem. */
static qpm_status copy_names(qpm_problem *problem, const qpm_case *description, qpm_error *error)
{
    qpm_arena *arena = &problem->graph.arena;
    qpm_equation_table *equation = qpm_duplicate(arena, &description->equation, 1, sizeof *equation);
    problem->probe_names = QPM_NEW(arena, const char *, description->probe_count + 1);
    problem->probe_cells = QPM_NEW(arena, int32_t, description->probe_count);
    if (arena->failed) return qpm_out_of_memory(error, "setting up the case");
    for (qpm_variable *own = equation->variables; description->names_tracers && own->primitive; own++)
        own->primitive = own->conserved = qpm_copy_text(arena, own->primitive, strlen(own->primitive));
    for (int k = 0; k < description->probe_count; k++) {
        problem->probe_names[k] =
            qpm_copy_text(arena, description->probes[k].name, strlen(description->probes[k].name));
        problem->probe_cells[k] = qpm_own_cell(problem->mesh, problem->binding->tables.probe_cells[k]);
    }
    problem->equation = equation;
    problem->primitive_names = qpm_primitive_names(equation);
    problem->conserved_names = qpm_conserved_names(equation);
    return arena->failed ? qpm_out_of_memory(error, "setting up the case") : QPM_OK;
}

qpm_status qpm_problem_init(qpm_problem *problem, const qpm_case *description, const qpm_domain *domain,
                            const qpm_comm *comm, const qpm_host *host, qpm_error *error)
{
    const qpm_mesh *mesh = domain->mesh;
    const qpm_mesh_facts *facts = qpm_facts(mesh);
    const qpm_equation_table *equation = &description->equation;
    *problem =
        (qpm_problem){.evaluator = {.mesh = mesh, .binding = &domain->binding, .graph = &problem->graph, .host = *host},
                      .mesh = mesh,
                      .binding = &domain->binding,
                      .comm = comm,
                      .whole = comm ? domain->whole : domain,
                      .tolerance = description->tolerance,
                      .physics = domain->binding.physics,
                      .tracers = description->tracers,
                      .immobile = description->immobile,
                      .is_split = domain->binding.has_reactions || domain->binding.has_diffusion,
                      .scheme = description->scheme,
                      .fronts = domain->binding.fronts,
                      .takes_steps = domain->binding.duration > 0,
                      .stepper = &qpm_steppers[domain->binding.stepper],
                      .transports = equation->is_transport && domain->binding.stepper == QPM_HANCOCK,
                      .marks_shocks = facts->dim > 1 && (equation->shock_fluxes >> domain->binding.physics.flux & 1U),
                      .aligns_offsets = description->scheme.bounds != QPM_BOUNDS_RANGE && facts->dim > 1,
                      .has_exact = description->exact.given,
                      .exact_tracers = description->tracers > 1 ? description->exact.named : 1};
    if (!qpm_graph_init(&problem->graph,
                        &(qpm_graph){.nodes = domain->binding.nodes, .count = domain->binding.node_count}))
        return qpm_out_of_memory(error, "setting up the case");
    QPM_TRY(copy_names(problem, description, error));
    for (; equation->variables[problem->variables].primitive; problem->variables++)
        if (equation->variables[problem->variables].axis <= facts->dim)
            problem->variable_of[problem->fields++] = problem->variables;
    problem->unknowns = problem->fields / problem->tracers;
    qpm_set_step_rule(problem, description);

    const qpm_locations cells = {QPM_AT_CELLS, facts->owned_count, NULL};
    to_fields(problem, description->initial.value, problem->initial);
    to_fields(problem, description->exact.value, problem->exact);
    QPM_TRY(check_in_plane(problem, &description->initial, cells, error));
    QPM_TRY(check_in_plane(problem, &description->exact, cells, error));
    if (!domain->binding.takes_rounds) QPM_TRY(set_up_source(problem, description, error));
    QPM_TRY(set_up_boundaries(problem, description, error));
    problem->stream = qpm_find_free_stream(description, mesh, problem->binding, problem->comm);
    bool needs_correction = false;
    for (int f = 0; f < problem->fields; f++)
        needs_correction |= qpm_depends(&problem->graph, problem->source[f], QPM_ON_STATE);
    problem->rule.driven |= (problem->source_count > 0 || problem->binding->has_reactions) && !description->is_steady;

    problem->stage_count =
        QPM_MAX_STAGES - (problem->stepper->stages[QPM_MAX_STAGES - 1].corrects && !needs_correction);
    return problem->graph.arena.failed ? qpm_out_of_memory(error, "setting up the case") : QPM_OK;
}
