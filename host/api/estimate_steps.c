#include "api/estimate.h"

#include "qpmuscl/kernels/equations.h"

enum { PERIODS = 16 }; /* of the run, each of which has one rate */

typedef struct {
    const qpm_problem *problem;
    const qpm_stand_in *stand_in;
    double *state;  /* [cell][field], primitive */
    double *speeds; /* [side] */
    double *needed; /* [cell]: the rate that the source asks for, or 0 */
} survey;

/* How many times more of a face's kind the real mesh has, along its normal. */
static double fineness_across(const qpm_stand_in *stand_in, qpm_vec3 normal)
{
    double sum = 0;
    for (int k = 0; k < 3; k++) sum += normal.at[k] * normal.at[k] * (stand_in->fineness[k] - 1);
    return 1 + sum / qpm_vec3_dot(normal, normal);
}

/* The initial data at the centroids. */
static qpm_status take_state(const survey *self, qpm_error *error)
{
    const qpm_problem *problem = self->problem;
    const int64_t cells = qpm_facts(problem->mesh)->cell_count;
    for (int f = 0; f < problem->fields; f++) {
        QPM_TRY(qpm_evaluate(&problem->evaluator, &problem->initial[f], 1, problem->binding->start,
                             (qpm_locations){QPM_AT_CELLS, cells, NULL}, (qpm_table){.data = self->needed}, error));
        for (int64_t c = 0; c < cells; c++) self->state[c * problem->fields + f] = self->needed[c];
    }
    memset(self->needed, 0, (size_t)cells * sizeof *self->needed);
    return QPM_OK;
}

/* As in qpm_clock. */
static qpm_status rate_at(const survey *self, double time, double *rate, qpm_error *error)
{
    const qpm_problem *problem = self->problem;
    const qpm_face_lists *mesh = qpm_lists(problem->mesh);
    qpm_evaluator evaluator = problem->evaluator;
    QPM_TRY(qpm_evaluate(&evaluator, &problem->binding->face_flow, 1, time,
                         (qpm_locations){problem->binding->flow_locations, mesh->side_count, mesh->sides},
                         (qpm_table){.data = self->speeds}, error));
    evaluator.state = self->state;
    evaluator.fields = problem->fields;
    if (problem->source_count > problem->fields)
        QPM_TRY(qpm_evaluate(&evaluator, &problem->source[problem->fields], 1, time,
                             (qpm_locations){QPM_AT_CELLS, mesh->cell_count, NULL}, (qpm_table){.data = self->needed},
                             error));
    *rate = 0;
    for (int32_t c = 0; c < mesh->cell_count; c++) {
        double state[QPM_MAX_UNKNOWNS] = {0};
        double flux[QPM_MAX_UNKNOWNS];
        double speeds = 0;
        memcpy(state, self->state + (int64_t)c * problem->fields, (size_t)problem->unknowns * sizeof *state);
        for (int32_t s = mesh->side_start[c]; s < mesh->side_start[c + 1]; s++) {
            const double *n = mesh->faces[mesh->sides[s] / 2].normal.at;
            const qpm_face_data datum = {
                problem->equation->velocity[0] ? qpm_vec_of(self->speeds[s], 0, 0) : qpm_vec_of(n[0], n[1], n[2]), 0};
            speeds += fineness_across(self->stand_in, qpm_vec3_load(n)) *
                      qpm_flux(problem->physics.equation, &problem->physics, mesh->dim, datum, state, state, flux);
        }
        *rate = qpm_fmax(ldexp(speeds, self->stand_in->splits ? self->stand_in->splits[c] : 0) / (2 * mesh->volume[c]),
                         *rate);
        if (isfinite(self->needed[c])) *rate = qpm_fmax(self->needed[c], *rate);
    }
    return QPM_OK;
}

/* rates[0] is that of the start, and the others are of the periods. The golden ratio spreads the samples within those,
 * so that they miss no phase of periodic data. Of stored flows, only the first are at hand. */
static qpm_status sample_rates(const survey *self, double rates[1 + PERIODS], qpm_error *error)
{
    const qpm_problem *problem = self->problem;
    const bool varies = problem->binding->forcing_count && !problem->binding->flow_time_count;
    const double start = problem->binding->start;
    const double period = problem->binding->duration / PERIODS;
    QPM_TRY(take_state(self, error));
    QPM_TRY(rate_at(self, start, &rates[0], error));
    for (int k = 0; k < PERIODS; k++) {
        double pair[2] = {rates[0], rates[0]};
        for (int half = 0; varies && half < 2; half++)
            QPM_TRY(rate_at(self, start + period * (k + (half + fmod(0.5 + 0.618034 * k, 1)) / 2), &pair[half], error));
        rates[1 + k] = (pair[0] + pair[1]) / 2;
    }
    return QPM_OK;
}

/* The run's own clock takes the steps, so that they have all its limits. A long run is scaled up from a part of each
 * period. */
static double count_steps(qpm_clock clock, const double *rates, double end, int intervals)
{
    enum { MOST_IN_A_PERIOD = 100000 };
    const double first = clock.time;
    const double length = end - first;
    double steps = 0;
    for (int k = 0, frame = 1; k < PERIODS; k++) {
        const double start = clock.time;
        const double finish = k + 1 < PERIODS ? first + length * (k + 1) / PERIODS : end;
        clock.rate = rates[k];
        for (clock.steps = 0; clock.time < finish && clock.steps < MOST_IN_A_PERIOD;) {
            while (frame < intervals && first + length * frame / intervals <= clock.time) frame++;
            clock.stop_time = frame < intervals ? first + length * frame / intervals : end;
            clock.stop_steps = clock.steps + 1;
            qpm_clock_begin_step(&clock);
            qpm_clock_end_step(&clock);
            if (clock.event != QPM_EVENT_NONE) return ceil(length / clock.full_dt);
        }
        steps += clock.time < finish ? round((double)clock.steps * (finish - start) / (clock.time - start))
                                     : (double)clock.steps;
        clock.time = qpm_fmax(finish, clock.time);
    }
    return steps;
}

qpm_status qpm_estimate_steps(const qpm_case *description, const qpm_problem *problem, const qpm_stand_in *stand_in,
                              qpm_estimate *need, qpm_error *error)
{
    const qpm_face_lists *mesh = qpm_lists(problem->mesh);
    const int intervals = description->frames ? description->frames : 1;
    need->dt = 1;
    need->steps = description->end;
    if (qpm_takes_rounds(description)) need->dt = need->steps = (double)NAN;
    if (problem->rule.is_steady) return QPM_OK;
    qpm_arena arena = {0};
    const survey self = {problem, stand_in, QPM_NEW(&arena, double, (int64_t)mesh->cell_count * problem->fields),
                         QPM_NEW(&arena, double, mesh->side_count), QPM_NEW(&arena, double, mesh->cell_count)};
    double rates[1 + PERIODS] = {0};
    const qpm_status status =
        arena.failed ? qpm_out_of_memory(error, "estimating the steps") : sample_rates(&self, rates, error);
    qpm_arena_free(&arena);
    QPM_TRY(status);

    /* The step of diffusion goes with the square of the cells' width. */
    qpm_clock clock = {.rule = problem->rule, .time = problem->binding->start, .rate = rates[0], .dt_limit = HUGE_VAL};
    clock.rule.max_dt =
        qpm_fmin(clock.rule.max_dt, problem->binding->diffusion_step / pow(stand_in->weight, 2.0 / mesh->dim));
    need->dt = qpm_clock_full_dt(&clock);
    clock.dt_limit = 0;
    need->steps = count_steps(clock, rates + 1, description->end, intervals);
    return QPM_OK;
}
