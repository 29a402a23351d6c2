/* The time loop. Back ends take steps in batches; this file sees to the events that end a batch early. */
#include "solver/solver.h"

#include <inttypes.h>

enum { LONGEST_BATCH = 1024, BATCH_AFTER_EVENT = 2, MOST_REPAIRS_OF_A_STEP = 8 };

/* The state of a step that has failed at least once. */
typedef struct {
    qpm_solver *solver;
    qpm_arena arena;
    qpm_error *error;
    uint32_t *faults; /* [cell], the halo too */
    double *rates;
    uint8_t *flat; /* [cell]: bit s is set if it has no gradient in stage s */
    int32_t *lists[2];
    uint32_t *outgoing, *incoming;
    qpm_repair repair;
    int rounds;
} recovery;

static qpm_status diagnose(recovery *self)
{
    const qpm_mesh_facts *mesh = qpm_facts(self->solver->mesh);
    const qpm_comm *comm = self->solver->problem.comm;
    if (!self->faults) {
        self->faults = QPM_NEW(&self->arena, uint32_t, mesh->cell_count);
        self->rates = QPM_NEW(&self->arena, double, mesh->owned_count);
        self->flat = QPM_NEW(&self->arena, uint8_t, mesh->cell_count);
        self->outgoing = QPM_NEW(&self->arena, uint32_t, comm ? comm->send_count : 0);
        self->incoming = QPM_NEW(&self->arena, uint32_t, comm ? comm->receive_count : 0);
        for (int stage = 0; stage < 2; stage++)
            self->repair.cells[stage] = self->lists[stage] = QPM_NEW(&self->arena, int32_t, mesh->cell_count);
    }
    if (self->arena.failed) return qpm_out_of_memory(self->error, "looking into a failed step");
    QPM_TRY(self->solver->config.backend->diagnose(self->solver->state, self->faults, self->rates, self->error));

    if (!comm) return QPM_OK;
    for (int32_t k = 0; k < comm->send_count; k++) self->outgoing[k] = self->faults[comm->send_cells[k]];
    comm->begin_exchange(comm->context, self->outgoing, self->incoming, sizeof(uint32_t));
    comm->end_exchange(comm->context);
    for (int32_t k = 0; k < comm->receive_count; k++) self->faults[comm->receive_cells[k]] = self->incoming[k];
    return QPM_OK;
}

static void forget_repairs(recovery *self)
{
    for (int stage = 0; stage < 2; stage++) {
        for (int32_t k = 0; k < self->repair.count[stage]; k++) self->flat[self->lists[stage][k]] = 0;
        self->repair.count[stage] = 0;
    }
    self->rounds = 0;
}

/* Names the first cell of the whole mesh with one of `faults` or, if that is 0, with the largest rate. */
static qpm_label find_culprit(const recovery *self, uint32_t faults)
{
    const qpm_mesh_facts *mesh = qpm_facts(self->solver->mesh);
    const qpm_comm *comm = self->solver->problem.comm;
    double fastest = 0;
    for (int32_t c = 0; c < mesh->owned_count; c++) fastest = qpm_fmax(self->rates[c], fastest);
    qpm_comm_max(comm, &fastest, 1);
    int32_t cell = 0;
    while (cell < mesh->owned_count && !(faults ? (self->faults[cell] & faults) != 0 : self->rates[cell] == fastest))
        cell++;

    return qpm_name_first_cell(self->solver, &cell);
}

static qpm_status give_up(const recovery *self, uint32_t faults, const char *cause, const char *remedy)
{
    const qpm_clock *clock = &self->solver->clock;
    const qpm_label culprit = find_culprit(self, faults);
    return qpm_fail(self->error, QPM_ERR_SOLUTION, "step %" PRId64 ", time %.9g: %s in %s. %s", clock->steps + 1,
                    clock->time, cause, culprit.text, remedy);
}

/* Takes the gradient from the cells with a fault in `stage`, and from their neighbours. False if all had none. */
static bool flatten(recovery *self, int stage)
{
    const qpm_face_lists *mesh = qpm_lists(self->solver->mesh);
    const uint32_t faults = (uint32_t)QPM_FAULT_MASK << (stage * QPM_FAULT_BITS);
    double added = 0;
    for (int32_t c = 0; c < mesh->fitted_count; c++) {
        uint32_t nearby = self->faults[c];
        for (int32_t s = mesh->side_start[c]; s < mesh->side_start[c + 1]; s++)
            if (qpm_neighbour_at(mesh, s) >= 0) nearby |= self->faults[qpm_neighbour_at(mesh, s)];
        if (!(nearby & faults) || (self->flat[c] >> stage & 1)) continue;
        self->flat[c] |= (uint8_t)(1 << stage);
        self->lists[stage][self->repair.count[stage]++] = c;
        added++;
    }
    qpm_comm_sum(self->solver->problem.comm, &added, 1);
    return added > 0;
}

static void repeat_with(recovery *self, double dt)
{
    forget_repairs(self);
    self->solver->clock.dt_limit = dt;
    self->solver->repeated_steps++;
}

static qpm_status handle_fault(recovery *self, uint32_t all_faults)
{
    qpm_solver *solver = self->solver;
    const qpm_clock *clock = &solver->clock;
    const int stage = all_faults & QPM_FAULT_MASK ? 0 : 1; /* a fault in the first makes the second meaningless */
    const int shift = stage * QPM_FAULT_BITS;
    const uint32_t faults = all_faults >> shift & QPM_FAULT_MASK;
    const char *unphysical = solver->problem.equation->unphysical;
    const char *remedy = "Check the velocity, the source and the boundary values at this time";
    QPM_TRY(diagnose(self));
    if (faults & QPM_FAULT_BOUNDARY)
        return give_up(self, (uint32_t)QPM_FAULT_BOUNDARY << shift, "a boundary value is NaN, infinite or not physical",
                       "Check the boundary's expressions at this time");
    if (faults & QPM_FAULT_SOLVER)
        return give_up(self, (uint32_t)QPM_FAULT_SOLVER << shift, "the cell problem was not solved",
                       "Please report this");
    if (!unphysical && faults & QPM_FAULT_REACTION)
        return give_up(self, QPM_FAULT_REACTION, "the reactions could not be followed",
                       "Check [source] for a rate that is NaN or grows without bound");
    if (!unphysical) return give_up(self, faults << shift, "the solution became NaN or infinite", remedy);

    if (self->rounds++ < MOST_REPAIRS_OF_A_STEP && flatten(self, stage)) {
        solver->repairs++;
        return QPM_OK;
    }
    if (qpm_clock_span(clock) > 1e-6 * qpm_fmin(clock->rule.cfl / clock->rate, clock->rule.horizon) &&
        clock->rate > 0) {
        repeat_with(self, clock->dt / 2);
        return QPM_OK;
    }
    char cause[160];
    qpm_format(cause, sizeof cause, "even at first order, the solution has %s",
               faults & QPM_FAULT_NOT_PHYSICAL ? unphysical : "a value that is NaN or infinite");
    return give_up(self, faults << shift, cause, remedy);
}

/* The step cannot be taken at all. One of length 0 shows which cell is the fastest. */
static qpm_status handle_stall(recovery *self)
{
    qpm_solver *solver = self->solver;
    qpm_clock probe = solver->clock;
    probe.rate = QPM_UNKNOWN_RATE;
    qpm_clock_begin_step(&probe);
    QPM_TRY(solver->config.backend->run(solver->state, &probe, &(qpm_batch){.steps = 1, .refresh = true}, self->error));
    QPM_TRY(diagnose(self));
    return give_up(self, 0, "the time step has become too short to count, from the wave speed",
                   "The solution is blowing up");
}

static qpm_status handle_event(recovery *self)
{
    qpm_solver *solver = self->solver;
    qpm_clock *clock = &solver->clock;
    const qpm_event event = (qpm_event)clock->event;
    const uint32_t faults = clock->faults;
    clock->event = QPM_EVENT_NONE;
    clock->faults = 0;
    solver->stale = true;
    solver->batch_limit = BATCH_AFTER_EVENT;
    if (event == QPM_EVENT_FAULT) return handle_fault(self, faults);
    if (event == QPM_EVENT_STALLED) return handle_stall(self);
    if (clock->rule.is_steady) clock->rate = clock->measured_rate;
    repeat_with(self,
                clock->rule.is_steady ? clock->dt : qpm_fmax(clock->rule.cfl / clock->measured_rate, clock->dt / 8));
    return QPM_OK;
}

/* Steps to spare cost a GPU their launches, so this errs towards too few. */
static int32_t batch_length(const qpm_solver *solver)
{
    const qpm_clock *clock = &solver->clock;
    if (clock->rate == QPM_UNKNOWN_RATE) return 1;
    const double free_dt =
        clock->rule.fixed_dt > 0 || clock->rate == 0 || clock->rule.is_steady ? 0 : clock->rule.cfl / clock->rate;
    const double to_time = ceil((clock->stop_time - clock->time) / qpm_fmax(clock->full_dt, free_dt));
    const double to_steps = (double)(clock->stop_steps - clock->steps);
    return (int32_t)qpm_fmax(qpm_fmin(qpm_fmin(to_time, to_steps), qpm_fmin(solver->batch_limit, LONGEST_BATCH)), 1);
}

static qpm_status take_steps(recovery *self)
{
    qpm_solver *solver = self->solver;
    qpm_clock *clock = &solver->clock;
    for (;;) {
        qpm_clock_begin_step(clock);
        if (!clock->active && clock->event == QPM_EVENT_NONE) return QPM_OK;
        if (clock->active) {
            const qpm_batch batch = {
                .steps = self->rounds ? 1 : batch_length(solver), .refresh = solver->stale, .repair = self->repair};
            QPM_TRY(solver->config.backend->run(solver->state, clock, &batch, self->error));
            solver->stale = false;
            if (solver->batch_limit < LONGEST_BATCH) solver->batch_limit *= 2;
        }
        if (clock->event != QPM_EVENT_FAULT) forget_repairs(self);
        QPM_TRY(clock->event == QPM_EVENT_NONE ? qpm_watch_run(solver, self->error) : handle_event(self));
    }
}

qpm_status qpm_solver_advance(qpm_solver *solver, double time, int64_t max_steps, qpm_error *error)
{
    if (!solver) return qpm_refuse(error, "qpm_solver_advance: `solver` must not be NULL");
    qpm_clock *clock = &solver->clock;
    if (!(time >= clock->time) || (isinf(time) && max_steps < 0))
        return qpm_refuse(error, "cannot advance from the time %g to %g", clock->time, time);

    const int64_t last = max_steps < 0 || max_steps > INT64_MAX - clock->steps ? INT64_MAX : clock->steps + max_steps;
    if (solver->domain.binding.takes_rounds) {
        clock->stop_steps = last;
        clock->stop_time = time;
        return solver->config.backend->run(solver->state, clock, NULL, error);
    }
    recovery self = {.solver = solver, .error = error};
    qpm_status status = QPM_OK;
    do {
        int64_t pause = INT64_MAX;
        if (clock->steps < last && clock->time < time) status = qpm_damp_sound(solver, &pause, error);
        clock->stop_steps = pause < last ? pause : last;
        clock->stop_time = time;
        if (status == QPM_OK) status = qpm_follow_stored_flows(solver, &clock->stop_time, error);
        if (status == QPM_OK && clock->steps < last) status = qpm_follow_data(solver, &clock->stop_time, error);
        if (status == QPM_OK) status = qpm_follow_sampled_flows(solver, &clock->stop_time, error);
        if (status == QPM_OK && clock->steps < last) status = qpm_follow_outside(solver, &clock->stop_time, error);
        if (status == QPM_OK) status = take_steps(&self);
    } while (status == QPM_OK && clock->steps < last && clock->time < time);
    qpm_arena_free(&self.arena);
    return status;
}
