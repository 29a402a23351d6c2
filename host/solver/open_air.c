/* What lies beyond a gas's outflows. In open air, that is the case's initial state; see problem/gas.c. Otherwise, or
 * once a state from elsewhere has replaced the one there, they extrapolate on a grid of boxes, if that will do.
 * Elsewhere they are far fields with the state of problem/outer_gas.h and the slip of problem/outer_jets.h, which are
 * worked out a few steps ahead. */
#include "expression/parser.h"
#include "qpmuscl/kernels/equations.h"
#include "solver/solver.h"

enum { VARIABLES = QPM_MAX_UNKNOWNS, MOST_STEPS_AHEAD = 8, MOST_STEADY_STEPS = 1024 };

/* The columns of the boundary's table: a time, the fields then, and their rates of change. */
enum { START, VALUES, RATES = VALUES + VARIABLES, COLUMNS = RATES + VARIABLES };

static int32_t outer_count(const qpm_solver *solver) { return solver->domain.binding.tables.outer_count; }
static size_t outer_bytes(const qpm_solver *solver) { return (size_t)outer_count(solver) * sizeof(qpm_outer_state); }

static void fill_table(qpm_solver *solver)
{
    const qpm_outside *self = &solver->outside;
    const qpm_mesh_tables *tables = &solver->domain.binding.tables;
    const double span = self->times[1] - self->times[0];
    for (int64_t f = 0; f < qpm_facts(solver->mesh)->boundary_face_count; f++) {
        const int32_t c = tables->outer_cell_of[f];
        if (c < 0) continue;
        double *row = tables->boundary.values + f * tables->boundary.columns;
        const qpm_vec3 normal = qpm_vec3_unit(tables->outer_cells[c].normal);
        qpm_outer_state ends[2] = {self->states[0][c], self->states[1][c]};
        for (int k = 0; k < 6; k++)
            ends[k / 3].of[QPM_VECTOR + k % 3] += self->jets.at[c].slip[k / 3] * normal.at[k % 3];
        double rates[VARIABLES] = {0};
        for (int k = 0; k < VARIABLES && span > 0; k++) rates[k] = (ends[1].of[k] - ends[0].of[k]) / span;
        row[START] = self->times[0];
        qpm_variables_to_fields(&solver->problem, ends[0].of, row + VALUES);
        qpm_variables_to_fields(&solver->problem, rates, row + RATES);
    }
}

static qpm_status publish(qpm_solver *solver, qpm_error *error)
{
    fill_table(solver);
    return solver->config.backend->renew_means(solver->state, error);
}

static bool widen_table(qpm_solver *solver)
{
    qpm_binding *binding = &solver->domain.binding;
    const qpm_location_table old = binding->tables.boundary;
    const int64_t faces = qpm_facts(solver->mesh)->boundary_face_count;
    if (old.columns >= COLUMNS) return true;
    double *values = QPM_NEW(&binding->arena, double, faces *COLUMNS);
    if (!values) return false;
    for (int64_t at = 0; at < faces * old.columns; at++)
        values[at / old.columns * COLUMNS + at % old.columns] = old.values[at];
    binding->tables.boundary = (qpm_location_table){values, COLUMNS};
    return true;
}

/* Makes all outflows extrapolate or, if there are outer cells, take the state of those. */
static qpm_status give_up_open_air(qpm_solver *solver, qpm_error *error)
{
    qpm_binding *binding = &solver->domain.binding;
    qpm_graph *graph = &solver->problem.graph;
    qpm_outside *self = &solver->outside;
    if (outer_count(solver) && !widen_table(solver)) return qpm_out_of_memory(error, "setting up the outflow");
    self->is_used = outer_count(solver) > 0;
    for (int k = 0; k < binding->condition_count; k++) {
        qpm_boundary *boundary = &binding->boundaries[k];
        if (!boundary->is_open_air && boundary->kind != QPM_OUTFLOW) continue;
        boundary->is_open_air = false;
        solver->problem.boundaries[k].kind = boundary->kind = self->is_used ? QPM_FARFIELD : QPM_OUTFLOW;
        for (int f = 0; f < solver->problem.fields && self->is_used; f++) {
            const qpm_expr data[] = {qpm_input(graph, QPM_INPUT_TABLE + VALUES + f),
                                     qpm_input(graph, QPM_INPUT_TABLE + RATES + f), qpm_time(graph),
                                     qpm_input(graph, QPM_INPUT_TABLE + START)};
            solver->problem.boundaries[k].value[f] =
                qpm_formula(graph, "a + b*(now - start)", QPM_WORDS("a", "b", "now", "start"), data);
        }
    }
    if (self->is_used) fill_table(solver);
    return graph->arena.failed ? qpm_out_of_memory(error, "setting up the outflow") : QPM_OK;
}

qpm_status qpm_begin_outside(qpm_solver *solver, const qpm_case *description, qpm_error *error)
{
    qpm_outside *self = &solver->outside;
    qpm_binding *binding = &solver->domain.binding;
    if (outer_count(solver)) QPM_TRY(qpm_begin_outer_gas(&self->gas, &solver->problem, description, error));
    if (binding->may_extrapolate && !self->gas.starts_steady) binding->tables.outer_count = 0;
    if (!outer_count(solver)) return QPM_OK;
    for (int k = 0; k < 2; k++)
        self->states[k] = QPM_NEW(&solver->problem.graph.arena, qpm_outer_state, outer_count(solver));
    QPM_TRY(qpm_begin_jets(&self->jets, &solver->problem, error));
    for (int32_t c = 0; c < outer_count(solver); c++)
        self->states[0][c] = self->states[1][c] = binding->tables.outer_cells[c].initial;
    self->times[0] = self->times[1] = binding->start;
    self->next_look = qpm_facts(solver->mesh)->dim > 1 && self->jets.width > 0 ? binding->start : HUGE_VAL;
    return binding->has_unknown_outside ? give_up_open_air(solver, error) : QPM_OK;
}

/* The end of a whole number of the solver's steps, of which the outer gas takes one if `most` allows. They have a
 * margin, so that a wave that speeds up a little adds none. */
static double end_of_span(const qpm_solver *solver, double most, double most_steps, double stop)
{
    qpm_clock clock = solver->clock;
    double dt = qpm_clock_full_dt(&clock);
    const bool is_given = dt == clock.rule.fixed_dt;
    if (!is_given) dt *= 0.99;
    const double steps = qpm_fmin(floor(most / dt), most_steps);
    clock.stop_time = stop;
    clock.full_dt = dt * qpm_fmax(steps, 1);
    stop = qpm_clock_next_stop(&clock);
    if (!is_given && isfinite(stop)) dt = (stop - clock.time) / ceil((stop - clock.time) / dt);
    const double end = clock.time + dt * qpm_fmax(steps, 1);
    return end > stop - 1e-6 * dt ? stop : end;
}

/* The states of the cells within the outer ones, on all processes. */
static void gather_within(const qpm_solver *solver, const double *conserved, qpm_outer_state *states)
{
    const qpm_problem *problem = &solver->problem;
    for (int32_t c = 0; c < outer_count(solver); c++) {
        const int64_t cell = qpm_own_cell(solver->mesh, problem->binding->tables.outer_cells[c].within);
        if (cell >= 0) qpm_state_to_variables(problem, conserved + cell * problem->fields, states[c].of);
    }
    qpm_comm_sum(problem->comm, states->of, outer_count(solver) * VARIABLES);
}

static qpm_status look_within(qpm_solver *solver, qpm_error *error)
{
    qpm_outside *self = &solver->outside;
    qpm_arena arena = {0};
    double *conserved = QPM_NEW(&arena, double, qpm_value_count(solver));
    qpm_outer_state *within = QPM_NEW(&arena, qpm_outer_state, outer_count(solver));
    qpm_status status =
        arena.failed ? qpm_out_of_memory(error, "following an outflow") : qpm_solver_fetch(solver, conserved, error);
    if (!qpm_is_so_anywhere(solver->problem.comm, status != QPM_OK)) {
        gather_within(solver, conserved, within);
        self->next_look = solver->clock.time + qpm_look_for_jets(&self->jets, self->states[1], within);
    } else if (status == QPM_OK) {
        status = qpm_fail(error, QPM_ERR_MEMORY, "another process could not follow an outflow");
    }
    qpm_arena_free(&arena);
    return status;
}

qpm_status qpm_follow_outside(qpm_solver *solver, double *stop, qpm_error *error)
{
    qpm_outside *self = &solver->outside;
    const double time = solver->clock.time;
    if (self->is_used && solver->clock.rate == QPM_UNKNOWN_RATE) *stop = time; /* the span goes by the rate */
    if (!self->is_used || !(*stop > time)) return QPM_OK;
    if (time >= self->times[1]) {
        qpm_outer_state *states = self->states[1];
        const double most = qpm_outer_step(&self->gas, states, time);
        const double steps = self->gas.source.length ? 1 : MOST_STEPS_AHEAD; /* a source may need each */
        const double end = end_of_span(solver, most, steps, *stop);
        if (!(end > time)) return QPM_OK; /* the solver's own step then fails, and says why */
        if (time >= self->next_look) QPM_TRY(look_within(solver, error));
        memcpy(self->states[0], states, outer_bytes(solver));
        self->times[0] = time;
        self->times[1] = end;
        if (!qpm_advance_outer_gas(&self->gas, states, time, end, most)) {
            memcpy(states, self->states[0], outer_bytes(solver));
            self->times[1] = end_of_span(solver, (self->next_look - time) + (end - time), MOST_STEADY_STEPS, *stop);
        }
        qpm_advance_jets(&self->jets, self->times[1] - time);
        QPM_TRY(publish(solver, error));
    }
    *stop = qpm_fmin(self->times[1], *stop);
    return QPM_OK;
}

qpm_status qpm_leave_open_air(qpm_solver *solver, qpm_error *error)
{
    QPM_TRY(give_up_open_air(solver, error));
    solver->has_left_open_air = true;
    return qpm_renew_backend(solver, error);
}

static void far_state(const qpm_problem *problem, int32_t face, double *conserved)
{
    const qpm_expr *values = problem->boundaries[problem->binding->tables.condition[face]].value;
    double primitive[QPM_MAX_UNKNOWNS];
    for (int k = 0; k < problem->fields; k++) primitive[k] = problem->graph.nodes[values[k]].number;
    qpm_conserved_fields(problem, primitive, conserved);
}

static bool differs_in_open_air(const qpm_solver *solver, const double *before, const double *after)
{
    const qpm_mesh *mesh = solver->mesh;
    const qpm_problem *problem = &solver->problem;
    const int last = problem->fields - 1;
    bool differs = false;
    for (qpm_face_chunk chunk = {0}; qpm_next_boundary_faces(mesh, &chunk);) {
        for (int32_t f = chunk.first; f < chunk.first + chunk.count; f++) {
            const int64_t cell = chunk.faces[f - chunk.first].cell[0];
            if (cell < 0 || cell >= qpm_facts(mesh)->owned_count || !qpm_boundary_at(problem->binding, f)->is_open_air)
                continue;
            double far[QPM_MAX_UNKNOWNS] = {0};
            far_state(problem, f, far);
            const double *old = before ? before + cell * problem->fields : far;
            for (int k = 0; k <= last; k++)
                differs |= fabs(after[cell * problem->fields + k] - old[k]) >
                           1e-6 * (k == 0 || k == last ? far[k] : sqrt(far[0] * far[last]));
        }
    }
    return qpm_is_so_anywhere(problem->comm, differs);
}

/* The outer gas changes as the cell within does, and what it differed by shrinks by as much. So a wholly new state
 * replaces it, while the many small changes of a program that couples its own physics leave it its history. */
static void shift_outer_cell(qpm_outside *self, int32_t c, double share, const qpm_outer_state *before,
                             const qpm_outer_state *after)
{
    qpm_outer_state *ends[2] = {&self->states[0][c], &self->states[1][c]};
    for (int k = 0; k < VARIABLES; k++) {
        const double gap = ends[0]->of[k] + share * (ends[1]->of[k] - ends[0]->of[k]) - before->of[k];
        const double change = after->of[k] - before->of[k];
        for (int j = 0; j < 2; j++) ends[j]->of[k] += change - copysign(qpm_fmin(fabs(change), fabs(gap)), gap);
    }
    const double push =
        qpm_vec3_distance(qpm_vec3_load(after->of + QPM_VECTOR), qpm_vec3_load(before->of + QPM_VECTOR));
    for (double *slip = self->jets.at[c].slip; slip < self->jets.at[c].slip + 2; slip++)
        *slip -= copysign(qpm_fmin(push, fabs(*slip)), *slip);
    if (!qpm_is_sound(QPM_EULER, 3, ends[0]->of) || !qpm_is_sound(QPM_EULER, 3, ends[1]->of))
        *ends[0] = *ends[1] = *after;
}

static qpm_status replace_outer_gas(qpm_solver *solver, const double *before, const double *after, qpm_error *error)
{
    qpm_outside *self = &solver->outside;
    const int32_t count = outer_count(solver);
    qpm_arena arena = {0};
    qpm_outer_state *within = QPM_NEW(&arena, qpm_outer_state, 2 * (int64_t)count);
    if (qpm_is_so_anywhere(solver->problem.comm, !within)) {
        qpm_arena_free(&arena);
        return qpm_out_of_memory(error, "replacing the state at an outflow");
    }
    const double time = solver->clock.time;
    const bool goes_on =
        before && time < self->times[1] && memcmp(self->states[0], self->states[1], outer_bytes(solver)) != 0;
    const double share = goes_on ? (time - self->times[0]) / (self->times[1] - self->times[0]) : 1;
    gather_within(solver, after, within);
    if (before) gather_within(solver, before, within + count);
    else memcpy(self->states[1], within, outer_bytes(solver));
    for (int32_t c = 0; before && c < count; c++) shift_outer_cell(self, c, share, &within[count + c], &within[c]);
    qpm_arena_free(&arena);
    if (!goes_on) {
        memcpy(self->states[0], self->states[1], outer_bytes(solver));
        self->times[0] = self->times[1] = time;
    }
    return publish(solver, error);
}

bool qpm_has_outside(const qpm_solver *solver)
{
    bool is_so = solver->outside.is_used;
    for (int k = 0; k < solver->domain.binding.condition_count; k++)
        is_so |= solver->domain.binding.boundaries[k].is_open_air;
    return is_so;
}

qpm_status qpm_replace_outside(qpm_solver *solver, const double *before, const double *after, qpm_error *error)
{
    if (differs_in_open_air(solver, before, after)) QPM_TRY(qpm_leave_open_air(solver, error));
    return solver->outside.is_used ? replace_outer_gas(solver, before, after, error) : QPM_OK;
}

/* The outer cells follow the faces, whose order may differ between equal meshes. */
static double hash_outer_order(const qpm_solver *solver)
{
    uint64_t hash = 0;
    for (int32_t c = 0; c < outer_count(solver); c++)
        hash = qpm_hash_double(hash, solver->domain.binding.tables.outer_cells[c].within);
    return (double)(hash >> 11);
}

_Static_assert(sizeof(qpm_jet) == sizeof(qpm_outer_state), "each is a row of the table");

/* The first row has the two times, that hash and the next look. The states at each time follow, and then the jets. */
int64_t qpm_store_outside(const qpm_solver *solver, qpm_arena *arena, double **table)
{
    const qpm_outside *self = &solver->outside;
    const int64_t count = outer_count(solver);
    qpm_outer_state *rows = self->is_used ? QPM_NEW(arena, qpm_outer_state, 1 + 3 * count) : NULL;
    if (!rows) return 0;
    rows[0] = (qpm_outer_state){{self->times[0], self->times[1], hash_outer_order(solver), self->next_look}};
    for (int k = 0; k < 2; k++) memcpy(rows + 1 + k * count, self->states[k], outer_bytes(solver));
    memcpy(rows + 1 + 2 * count, self->jets.at, outer_bytes(solver));
    *table = (double *)rows;
    return 1 + 3 * count;
}

qpm_status qpm_restore_outside(qpm_solver *solver, int64_t rows, const double *table, const double *conserved,
                               qpm_error *error)
{
    qpm_outside *self = &solver->outside;
    const int64_t count = outer_count(solver);
    if (!self->is_used) return QPM_OK;
    if (rows != 1 + 3 * count || table[2] != hash_outer_order(solver))
        return replace_outer_gas(solver, NULL, conserved, error);
    for (int k = 0; k < 2; k++) {
        self->times[k] = table[k];
        memcpy(self->states[k], table + (1 + k * count) * VARIABLES, outer_bytes(solver));
    }
    self->next_look = table[3];
    memcpy(self->jets.at, table + (1 + 2 * count) * VARIABLES, outer_bytes(solver));
    return publish(solver, error);
}
