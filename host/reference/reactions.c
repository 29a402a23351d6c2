#include "reference/reactions.h"

static void react(const qpm_reactor *reactor, const qpm_reacting_cells *batch, qpm_reference *tracers, int64_t first,
                  qpm_clock *clock, bool after)
{
    const qpm_problem *problem = tracers->problem;
    int members[QPM_MAX_FIELDS] = {0};
    for (int k = 0, count = 0; k < problem->tracers; k++)
        if (reactor->members >> k & 1U) members[count++] = k;
    for (int row = 0; row < reactor->count; row++) {
        const double *u = tracers[members[row]].state[clock->current ^ after] + first;
        const double noise = qpm_sink_noise(problem, members[row], DBL_EPSILON);
        for (int i = 0; i < batch->cells; i++)
            qpm_row(batch, qpm_rows_of(reactor).start + row)[i] = qpm_without_noise(u[i], noise);
    }
    qpm_react_cells(reactor, batch);
    for (int row = 0; row < reactor->count; row++) {
        double *u = tracers[members[row]].state[clock->current ^ after] + first;
        for (int i = 0; i < batch->cells; i++) {
            if (isfinite(u[i]) && !isfinite(qpm_row(batch, row)[i]))
                clock->faults |= tracers->fault[first + i] |= QPM_FAULT_REACTION;
            u[i] = qpm_row(batch, row)[i];
        }
    }
}

qpm_status qpm_react_beside(const qpm_reacting_group *group, qpm_reference *tracers, qpm_clock *clock, bool after,
                            qpm_error *error)
{
    const qpm_problem *problem = tracers->problem;
    const qpm_locations cells = qpm_cell_locations(problem->mesh);
    const int64_t step = qpm_round_up(cells.count, QPM_BATCH);
    const int64_t rows = qpm_rows_of(&group->reactor).end;
    qpm_arena arena = {0};
    double *columns = QPM_NEW(&arena, double, group->columns.count *step);
    const qpm_scratch scratch = {QPM_NEW(&arena, double, rows *QPM_BATCH), QPM_BATCH,
                                 QPM_NEW(&arena, const double *, rows)};
    const qpm_status status = arena.failed
                                  ? qpm_out_of_memory(error, "taking a step")
                                  : qpm_evaluate(&problem->evaluator, group->columns.parts, group->columns.count, 0,
                                                 cells, (qpm_table){.data = columns, .step = step}, error);
    for (int64_t first = 0; status == QPM_OK && clock->dt > 0 && first < cells.count; first += QPM_BATCH) {
        const qpm_reacting_cells batch = {qpm_time_at(clock, after ? 0.75 : 0.25),
                                          clock->dt / 2,
                                          columns + first,
                                          step,
                                          cells.count - first < QPM_BATCH ? (int)(cells.count - first) : QPM_BATCH,
                                          scratch};
        react(&group->reactor, &batch, tracers, first, clock, after);
    }
    qpm_arena_free(&arena);
    return status;
}
