/* MUSCL with Hancock's stepper and HLLC, and gradients that are scaled into the range of the neighbours. A cell sums
 * its fluxes less those of its own state, so a uniform gas stays so on a curved boundary too. */
#include "problem/outer_gas.h"

#include "qpmuscl/cells/half_step.h"

enum { DENSITY, PRESSURE = QPM_VECTOR + 3, VARIABLES };

#define OUTER_CFL 0.8

typedef struct qpm_outer_work {
    qpm_vec3 gradient[VARIABLES];
    qpm_outer_state middle; /* after half of the step */
    qpm_outer_state source, next;
    double shock;
    bool is_flat, has_failed;
} work;

static const qpm_mesh_tables *tables_of(const qpm_outer_gas *gas) { return &gas->problem->binding->tables; }
static qpm_vec3 velocity_of(const qpm_outer_state *state) { return qpm_vec3_load(state->of + QPM_VECTOR); }
static qpm_vec as_vec(qpm_vec3 v) { return qpm_vec_of(v.at[0], v.at[1], v.at[2]); }

static int threads_of(const qpm_outer_gas *gas)
{
    return qpm_threads_for(gas->problem->evaluator.host.threads, 64 * (int64_t)tables_of(gas)->outer_count);
}

static bool is_same(const qpm_outer_state *a, const qpm_outer_state *b)
{
    bool is_so = true;
    for (int k = 0; k < VARIABLES; k++) is_so = is_so && a->of[k] == b->of[k];
    return is_so;
}

/* Runs a program for the cells of a condition. It writes `states` or, if that is NULL, the sources of the cells' middle
 * states. */
static void evaluate(const qpm_outer_gas *gas, qpm_program program, int condition, double time, qpm_outer_state *states)
{
    const qpm_mesh_tables *tables = tables_of(gas);
    for (int32_t c = 0; program.length && c < tables->outer_count;) {
        qpm_outer_state *results[QPM_BATCH];
        double outputs[VARIABLES][QPM_BATCH];
        int count = 0;
        for (; c < tables->outer_count && count < QPM_BATCH; c++) {
            if (tables->outer_cells[c].condition != condition) continue;
            for (int k = 0; k < QPM_INPUT_TABLE; k++)
                gas->inputs[k * QPM_BATCH + count] = tables->outer_cells[c].inputs[k];
            for (int k = 0; k < VARIABLES; k++)
                gas->inputs[(QPM_INPUT_STATE + k) * QPM_BATCH + count] = gas->work[c].middle.of[k];
            results[count++] = states ? &states[c] : &gas->work[c].source;
        }
        gas->problem->evaluator.host.evaluate(program, time, gas->inputs, QPM_BATCH, NULL, outputs[0]);
        for (int i = 0; i < count * VARIABLES; i++)
            results[i / VARIABLES]->of[i % VARIABLES] = outputs[i % VARIABLES][i / VARIABLES];
    }
}

static void evaluate_boundaries(const qpm_outer_gas *gas, double time, qpm_outer_state *states)
{
    for (int k = 0; k < gas->problem->binding->condition_count; k++) evaluate(gas, gas->given[k], k, time, states);
}

/* Where walls bear the gas's weight, a force across the boundary is in balance. */
static void evaluate_sources(const qpm_outer_gas *gas, double time)
{
    evaluate(gas, gas->source, -1, time, NULL);
    for (int32_t c = 0; gas->problem->binding->has_weight && c < tables_of(gas)->outer_count; c++) {
        work *own = &gas->work[c];
        const qpm_vec3 force = velocity_of(&own->source);
        const qpm_vec3 along = qpm_tangential(&tables_of(gas)->outer_cells[c], force);
        own->source.of[PRESSURE] -= qpm_vec3_dot(qpm_vec3_sub(force, along), velocity_of(&own->middle));
        memcpy(own->source.of + QPM_VECTOR, along.at, sizeof along.at);
    }
}

/* The state beyond a side, given that of the cell there. A wall takes off the normal velocity `times` times. */
static qpm_outer_state beyond(const qpm_outer_gas *gas, const qpm_outer_side *side, const qpm_outer_state *inner,
                              qpm_outer_state other, double times)
{
    if (side->kind == QPM_WALL) {
        const double speed = qpm_vec3_dot(side->facing, velocity_of(inner));
        other = *inner;
        for (int k = 0; k < 3; k++) other.of[QPM_VECTOR + k] -= times * speed * side->facing.at[k];
    }
    if (side->kind < QPM_FARFIELD || side->kind == QPM_PERIODIC || is_same(inner, &other)) return other;
    if (side->kind == QPM_PRESSURE_OUTLET)
        other.of[DENSITY] = inner->of[DENSITY] * other.of[PRESSURE] / inner->of[PRESSURE];
    qpm_opening at = {.kind = side->kind};
    memcpy(at.face, side->facing.at, sizeof at.face);
    memcpy(at.given, other.of, sizeof other.of);
    memcpy(at.inner, inner->of, sizeof inner->of);
    qpm_open_state(QPM_EULER, &gas->physics, 3, &at, other.of);
    return other;
}

static bool is_near(const qpm_outer_state *a, const qpm_outer_state *b, double share)
{
    const double speed2 = a->of[PRESSURE] / a->of[DENSITY];
    bool is_so = true;
    for (int k = 0; k < VARIABLES; k++) {
        const double change = b->of[k] - a->of[k];
        is_so &= change * change <= share * share * (k == DENSITY || k == PRESSURE ? a->of[k] * a->of[k] : speed2);
    }
    return is_so;
}

/* Whether the other boundaries leave the initial gas as it is. Both arrays have the states on those. */
static bool suits_boundaries(const qpm_outer_gas *gas, const qpm_outer_state *initial, const qpm_outer_state *given)
{
    const qpm_mesh_tables *tables = tables_of(gas);
    bool is_so = true;
    for (const qpm_outer_side *side = tables->outer_sides; side < tables->outer_sides + tables->outer_side_count;
         side++) {
        const qpm_outer_cell *other = &tables->outer_cells[side->other];
        const qpm_vec3 velocity = velocity_of(&other->initial);
        if (side->kind == QPM_WALL)
            is_so &= fabs(qpm_vec3_dot(side->facing, velocity)) <= 0.05 * qpm_vec3_norm(velocity);
        if (other->condition < 0) continue;
        const qpm_outer_state met = beyond(gas, side, &initial[side->other], given[side->other], 2);
        is_so &= is_near(&initial[side->other], &met, 1e-5);
    }
    return is_so;
}

static qpm_status judge_start(qpm_outer_gas *gas, qpm_graph *graph, const qpm_expr *formulas, qpm_error *error)
{
    const qpm_binding *binding = gas->problem->binding;
    for (int k = 0; k < VARIABLES; k++)
        if (qpm_depends(graph, formulas[k], QPM_ON_ARRAYS | QPM_ON_TABLES)) return QPM_OK;
    qpm_program initial;
    QPM_TRY(qpm_compile(graph, formulas, VARIABLES, NULL, &graph->arena, &initial, error));
    qpm_outer_state *states = QPM_NEW(&graph->arena, qpm_outer_state, 2 * (int64_t)binding->tables.outer_count);
    if (!states) return qpm_out_of_memory(error, "setting up the outflow");
    qpm_outer_state *given = states + binding->tables.outer_count;
    for (int k = 0; k < binding->condition_count; k++) evaluate(gas, initial, k, binding->start, states);
    evaluate_boundaries(gas, binding->start, given);
    gas->starts_steady = suits_boundaries(gas, states, given) && qpm_is_steady_at_a_slant(gas->problem, initial);
    qpm_release(&graph->arena, states);
    return QPM_OK;
}

static qpm_status compile(qpm_outer_gas *gas, qpm_graph *graph, const qpm_expr *roots, qpm_program *program,
                          qpm_error *error)
{
    for (int k = 0; k < VARIABLES; k++) gas->is_driven |= qpm_depends(graph, roots[k], QPM_ON_TIME);
    return qpm_compile(graph, roots, VARIABLES, NULL, &graph->arena, program, error);
}

qpm_status qpm_begin_outer_gas(qpm_outer_gas *gas, qpm_problem *problem, const qpm_case *description, qpm_error *error)
{
    qpm_graph *graph = &problem->graph;
    const qpm_mesh_tables *tables = &problem->binding->tables;
    *gas = (qpm_outer_gas){.problem = problem,
                           .physics = problem->physics,
                           .given = QPM_NEW(&graph->arena, qpm_program, description->condition_count),
                           .work = QPM_NEW(&graph->arena, work, tables->outer_count),
                           .inputs = QPM_NEW(&graph->arena, double, (int64_t)QPM_INPUT_COUNT *QPM_BATCH)};
    if (graph->arena.failed) return qpm_out_of_memory(error, "setting up the outflow");
    gas->physics.flux = QPM_HLLC;
    gas->physics.switches = 0;
    for (int32_t c = 0; c < tables->outer_count; c++) {
        const int32_t k = tables->outer_cells[c].condition;
        if (k >= 0 && !gas->given[k].length)
            QPM_TRY(compile(gas, graph, description->conditions[k].values.value, &gas->given[k], error));
    }
    if (description->source.given) return compile(gas, graph, description->source.value, &gas->source, error);
    return gas->is_driven ? QPM_OK : judge_start(gas, graph, description->initial.value, error);
}

/* A jump in pressure adds the speed that it will give the gas, by linear acoustics. */
double qpm_outer_step(const qpm_outer_gas *gas, qpm_outer_state *states, double time)
{
    const qpm_mesh_tables *tables = tables_of(gas);
    const double gamma = gas->physics.parameter[QPM_GAMMA];
    double fastest = 0;
    evaluate_boundaries(gas, time, states);
#pragma omp parallel for num_threads(threads_of(gas)) reduction(max : fastest)
    for (int32_t c = 0; c < tables->outer_count; c++) {
        const qpm_outer_state *own = &states[c];
        const double sound = sqrt(gamma * own->of[PRESSURE] / own->of[DENSITY]);
        double rate = 0;
        for (int32_t s = tables->outer_cells[c].first_side; s < tables->outer_cells[c].end_side; s++) {
            const qpm_outer_side *side = &tables->outer_sides[s];
            const qpm_outer_state other = beyond(gas, side, own, states[side->other], 2);
            const double theirs = sqrt(gamma * other.of[PRESSURE] / other.of[DENSITY]);
            const double push =
                fabs(other.of[PRESSURE] - own->of[PRESSURE]) / (own->of[DENSITY] * sound + other.of[DENSITY] * theirs);
            rate += qpm_fmax(fabs(qpm_vec3_dot(side->normal, velocity_of(&other))),
                             fabs(qpm_vec3_dot(side->normal, velocity_of(own)))) +
                    qpm_vec3_norm(side->normal) * (qpm_fmax(theirs, sound) + push);
        }
        fastest = qpm_fmax(rate / 2, fastest);
    }
    return OUTER_CFL / fastest;
}

static qpm_outer_state value_at(const work *own, qpm_vec3 offset)
{
    qpm_outer_state state = own->middle;
    for (int k = 0; k < VARIABLES; k++) state.of[k] += qpm_vec3_dot(own->gradient[k], offset);
    return state;
}

/* With weight, only what the pressure has beyond its slope at rest is limited. False if the gas around is the same. */
static bool find_gradients(const qpm_outer_gas *gas, const qpm_outer_state *states, int32_t c)
{
    const qpm_outer_cell *cell = &tables_of(gas)->outer_cells[c];
    const qpm_outer_side *sides = tables_of(gas)->outer_sides;
    const bool has_weight = gas->problem->binding->has_weight;
    work *own = &gas->work[c];
    qpm_outer_state least = {{0}};
    qpm_outer_state most = {{0}};
    for (const qpm_outer_side *side = sides + cell->first_side; side < sides + cell->end_side; side++) {
        qpm_outer_state other = beyond(gas, side, &states[c], states[side->other], 1);
        if (has_weight && side->kind != QPM_WALL)
            other.of[PRESSURE] -= qpm_vec3_dot(velocity_of(&own->source), side->to_side) -
                                  qpm_vec3_dot(velocity_of(&gas->work[side->other].source), side->from_other);
        for (int k = 0; k < VARIABLES; k++) {
            const double difference = other.of[k] - states[c].of[k];
            own->gradient[k] = qpm_vec3_axpy(difference, side->fit, own->gradient[k]);
            least.of[k] = qpm_fmin(difference, least.of[k]);
            most.of[k] = qpm_fmax(difference, most.of[k]);
        }
    }
    own->shock =
        qpm_shock_strength(states[c].of[PRESSURE] + least.of[PRESSURE], states[c].of[PRESSURE] + most.of[PRESSURE]);
    if (is_same(&least, &most) && !has_weight) return false;
    for (int k = 0; k < VARIABLES; k++) {
        double scale = gas->problem->scheme.method != QPM_METHOD_NONE;
        for (const qpm_outer_side *side = sides + cell->first_side; side < sides + cell->end_side; side++) {
            const double change = qpm_vec3_dot(own->gradient[k], side->to_side);
            if (change * scale > most.of[k]) scale = most.of[k] / change;
            if (change * scale < least.of[k]) scale = least.of[k] / change;
        }
        own->gradient[k] = qpm_vec3_scale(scale, own->gradient[k]);
    }
    if (has_weight) own->gradient[PRESSURE] = qpm_vec3_add(own->gradient[PRESSURE], velocity_of(&own->source));
    return true;
}

static void flatten(work *own, const qpm_outer_state *mean)
{
    memset(own->gradient, 0, sizeof own->gradient);
    own->middle = *mean;
}

static void predict(const qpm_outer_gas *gas, const qpm_outer_state *states, int32_t c, double dt)
{
    const qpm_outer_cell *cell = &tables_of(gas)->outer_cells[c];
    work *own = &gas->work[c];
    qpm_outer_state gain = {{0}};
    qpm_outer_state loss = {{0}};
    flatten(own, &states[c]);
    const bool has_slopes = find_gradients(gas, states, c);
    if (!has_slopes && !gas->source.length) return;
    for (int j = 0; j < 2; j++) {
        qpm_outer_state slope;
        for (int k = 0; k < VARIABLES; k++) slope.of[k] = qpm_vec3_dot(own->gradient[k], cell->tangents[j]);
        qpm_add_linear_flux(QPM_EULER, &gas->physics, 3, as_vec(cell->tangents[j]), states[c].of, slope.of, loss.of);
    }
    for (int k = 0; k < VARIABLES; k++) gain.of[k] = dt / 2 * own->source.of[k];
    if (gas->source.length) qpm_make_gain_primitive(QPM_EULER, &gas->physics, 3, states[c].of, gain.of);
    for (int k = 0; k < VARIABLES; k++) own->middle.of[k] += gain.of[k] - dt / 2 * loss.of[k];
    bool is_sound = !own->is_flat && qpm_is_sound(QPM_EULER, 3, own->middle.of);
    for (int32_t s = cell->first_side; s < cell->end_side && is_sound; s++)
        is_sound = qpm_is_sound(QPM_EULER, 3, value_at(own, tables_of(gas)->outer_sides[s].to_side).of);
    if (!is_sound) flatten(own, &states[c]);
}

/* Takes the flux of a state off a sum. */
static void subtract_flux(const qpm_outer_gas *gas, qpm_vec3 normal, const qpm_outer_state *state, double *sum)
{
    qpm_gas own;
    qpm_describe_gas(&gas->physics, 3, as_vec(normal), state->of, &own);
    for (int k = 0; k < VARIABLES; k++) sum[k] -= own.normal_speed * own.conserved[k];
    qpm_add_pressure(3, as_vec(normal), -own.pressure, -own.pressure * own.normal_speed, sum);
}

static void update(const qpm_outer_gas *gas, const qpm_outer_state *states, int32_t c, double dt)
{
    const qpm_outer_cell *cell = &tables_of(gas)->outer_cells[c];
    work *own = &gas->work[c];
    double outflow[VARIABLES] = {0};
    qpm_vec3 normals = {{0}};
    bool is_active = gas->source.length && cell->condition < 0;
    for (int32_t s = cell->first_side; s < cell->end_side; s++) {
        const qpm_outer_side *side = &tables_of(gas)->outer_sides[s];
        const work *other = &gas->work[side->other];
        const qpm_outer_state inner = value_at(own, side->to_side);
        const qpm_outer_state outer = beyond(gas, side, &inner, value_at(other, side->from_other), 2);
        if (is_same(&inner, &outer) && is_same(&inner, &own->middle)) continue;
        const qpm_face_data face = {as_vec(side->normal), qpm_fmax(own->shock, other->shock)};
        double flux[VARIABLES];
        (void)qpm_flux(QPM_EULER, &gas->physics, 3, face, inner.of, outer.of, flux);
        for (int k = 0; k < VARIABLES; k++) outflow[k] += flux[k];
        normals = qpm_vec3_add(normals, side->normal);
        is_active = true;
    }
    own->next = states[c];
    own->has_failed = false;
    if (!is_active) return;
    double conserved[VARIABLES];
    subtract_flux(gas, normals, &own->middle, outflow);
    qpm_to_conserved(QPM_EULER, &gas->physics, 3, states[c].of, conserved);
    for (int k = 0; k < VARIABLES; k++) conserved[k] += dt * (own->source.of[k] - outflow[k]);
    qpm_to_primitive(QPM_EULER, &gas->physics, 3, conserved, own->next.of);
    own->has_failed = !qpm_is_sound(QPM_EULER, 3, own->next.of);
    if (own->has_failed) own->next = states[c];
}

/* False if a cell would become unphysical. It then keeps its state, and the next try has no slopes around it. */
static bool try_step(const qpm_outer_gas *gas, qpm_outer_state *states, double time, double dt)
{
    const qpm_mesh_tables *tables = tables_of(gas);
    evaluate_boundaries(gas, time, states);
    for (int32_t c = 0; gas->source.length && c < tables->outer_count; c++) gas->work[c].middle = states[c];
    evaluate_sources(gas, time + dt / 2);
#pragma omp parallel for num_threads(threads_of(gas)) schedule(static, 64)
    for (int32_t c = 0; c < tables->outer_count; c++) predict(gas, states, c, dt);
    evaluate_boundaries(gas, time + dt / 2, states);
    for (int32_t c = 0; c < tables->outer_count; c++)
        if (tables->outer_cells[c].condition >= 0) gas->work[c].middle = states[c];
    evaluate_sources(gas, time + dt / 2);
    int failures = 0;
#pragma omp parallel for num_threads(threads_of(gas)) schedule(static, 64) reduction(+ : failures)
    for (int32_t c = 0; c < tables->outer_count; c++) {
        update(gas, states, c, dt);
        failures += gas->work[c].has_failed;
    }
    for (int32_t c = 0; failures && c < tables->outer_count; c++)
        for (int32_t s = tables->outer_cells[c].first_side; s < tables->outer_cells[c].end_side; s++)
            gas->work[c].is_flat |= gas->work[c].has_failed || gas->work[tables->outer_sides[s].other].has_failed;
    return !failures;
}

/* A steady flow that crosses the boundary at a slant needs the changes along the normal, which the outer cells lack. */
static bool is_held(const qpm_outer_gas *gas, const qpm_outer_state *states)
{
    const qpm_outer_cell *cells = tables_of(gas)->outer_cells;
    bool is_so = gas->starts_steady;
    for (int32_t c = 0; is_so && c < tables_of(gas)->outer_count; c++)
        is_so = cells[c].condition >= 0 || is_near(&cells[c].initial, &states[c], 1e-3);
    return is_so;
}

bool qpm_advance_outer_gas(const qpm_outer_gas *gas, qpm_outer_state *states, double time, double end, double most)
{
    if (is_held(gas, states)) return false;
    bool moves = gas->is_driven || gas->source.length || end - time < 0.1 * most;
    for (;;) {
        const double steps = ceil((end - time) / most - 1e-6);
        const double dt = (end - time) / qpm_fmax(steps, 1);
        if (!try_step(gas, states, time, dt)) (void)try_step(gas, states, time, dt);
        for (int32_t c = 0; c < tables_of(gas)->outer_count; c++) {
            moves = moves || gas->work[c].has_failed || !is_near(&states[c], &gas->work[c].next, 1e-14);
            states[c] = gas->work[c].next;
            gas->work[c].is_flat = false;
        }
        if (!(steps > 1)) return moves;
        time += dt;
        most = qpm_outer_step(gas, states, time);
    }
}
