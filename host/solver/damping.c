/* Damps sound in a steady run. Long waves hardly feel the scheme's dissipation, and so ring for tens of thousands of
 * steps between walls, reflecting inlets and the coarse cells of a far field. So the run goes in cycles, at the end of
 * which the state is replaced by its mean over the cycle's second half. A steady state is its own mean, and a mean of
 * physical states is physical and has their totals. The cycles grow with the run, to catch ever longer waves. */
#include "solver/solver.h"

enum { FIRST_STEP = 1000, SAMPLES = 16, LEAST_SPACING = 15, CYCLES_IN_A_RUN = 6 };

/* The first step from `step` on after which a sample is taken. */
static int64_t next_sample(int64_t step, bool *ends_cycle)
{
    for (int64_t start = FIRST_STEP;;) {
        const int64_t grown = start / ((int64_t)2 * SAMPLES * CYCLES_IN_A_RUN);
        const int64_t spacing = grown > LEAST_SPACING ? grown : LEAST_SPACING;
        const int64_t end = start + spacing * 2 * SAMPLES;
        if (step <= end) {
            const int64_t before_end = (end - step) / spacing < SAMPLES ? (end - step) / spacing : SAMPLES - 1;
            *ends_cycle = before_end == 0;
            return end - before_end * spacing;
        }
        start = end;
    }
}

static qpm_status take_sample(qpm_solver *solver, bool ends_cycle, double *state, qpm_error *error)
{
    qpm_damper *damper = &solver->damper;
    const int64_t count = qpm_value_count(solver);
    QPM_TRY(qpm_solver_fetch(solver, state, error));
    for (int64_t k = 0; k < count; k++) damper->sum[k] = damper->samples ? damper->sum[k] + state[k] : state[k];
    damper->samples++;
    if (!ends_cycle) return QPM_OK;
    for (int64_t k = 0; k < count; k++) state[k] = damper->sum[k] / (double)damper->samples;
    damper->samples = 0;
    solver->stale = true;
    return solver->config.backend->load(solver->state, solver->clock.current, state, error);
}

qpm_status qpm_damp_sound(qpm_solver *solver, int64_t *next_step, qpm_error *error)
{
    const int64_t step = solver->clock.steps;
    bool ends_cycle = false;
    *next_step = INT64_MAX;
    if (!solver->damper.sum) return QPM_OK;
    *next_step = next_sample(step + 1, &ends_cycle);
    if (next_sample(step, &ends_cycle) != step || solver->damper.last_step == step) return QPM_OK;
    solver->damper.last_step = step;
    qpm_arena arena = {0};
    double *state = QPM_NEW(&arena, double, qpm_value_count(solver));
    const qpm_status status =
        state ? take_sample(solver, ends_cycle, state, error) : qpm_out_of_memory(error, "damping sound");
    qpm_arena_free(&arena);
    return status;
}
