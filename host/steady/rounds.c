/* Deferred correction. With R the rate of change of the second-order scheme, a round takes u to u + A^-1 R(u). */
#include "steady/state.h"

/* ---- Sizes ---- */

/* Of a tracer, on the mean over the cells: its size, and its distance from its mean. */
static double spread_of(const qpm_steady *self, int tracer, const double *state, double *size)
{
    const int64_t cells = self->mesh->cell_count;
    double mean = 0;
    double spread = 0;
    *size = 0;
    for (int64_t c = 0; c < cells; c++) {
        mean += state[c * self->count + tracer];
        *size += fabs(state[c * self->count + tracer]);
    }
    mean /= (double)cells;
    *size /= (double)cells;
    for (int64_t c = 0; c < cells; c++) spread += fabs(state[c * self->count + tracer] - mean);
    return spread / (double)cells;
}

static void take_size(qpm_steady *self, qpm_steady_tracer *own, double size)
{
    own->size = size;
    own->largest_size = qpm_fmax(size, own->largest_size);
    size = qpm_fmax(size, 1e-6 * own->largest_size);
    if (size == 0 || (size < 8 * own->unit && size > own->unit / 8)) return;
    own->unit = size;
    if (self->count > 1) self->anderson.taken = 0;
}

/* ---- The rounds ---- */

/* Whatever a closed region starts with ends up even, if it only moves and diffuses. */
static void level_closed_regions(const qpm_steady *self)
{
    for (const qpm_closed_regions *closed = self->closed; closed < self->closed + self->closed_count; closed++) {
        if (!closed->is_alone || self->problem->binding->source[closed->pivot] != QPM_ZERO) continue;
        for (int64_t c = 0; c < self->mesh->cell_count; c++)
            if (closed->region[c] >= 0)
                self->u[c * self->count + closed->pivot] =
                    closed->totals[closed->region[c]] / closed->volumes[closed->region[c]];
    }
}

qpm_status qpm_begin_rounds(qpm_steady *self, qpm_error *error)
{
    self->rounds = self->last_gain = self->anderson.taken = 0;
    self->least_change = HUGE_VAL;
    self->relaxation = 1;
    self->verdict = (qpm_steady_verdict){HUGE_VAL, HUGE_VAL};
    self->last_closing = -1;
    qpm_take_totals(self);
    QPM_TRY(qpm_guess_bounds(self, error));
    level_closed_regions(self);
    for (int k = 0; k < self->count; k++) {
        qpm_steady_tracer *own = &self->tracers[k];
        const double amount = self->problem->binding->tracer[k].given_amount;
        double size = 0;
        (void)spread_of(self, k, self->u, &size);
        own->unit = amount > 0 ? amount : 1;
        own->first_size = own->largest_size = own->largest_budget = 0;
        own->is_abrupt = false;
        take_size(self, own, size);
    }
    QPM_TRY(qpm_evaluate_sources(self, error));
    qpm_renew_steady_fluxes(self);
    for (qpm_steady_group *group = self->groups; group < self->groups + self->group_count; group++)
        if (!group->solver) QPM_TRY(qpm_make_steady_matrix(self, group, error));
    return QPM_OK;
}

static void clip(const qpm_steady *self, double *state)
{
    for (int k = 0; k < self->count; k++) {
        const qpm_interval bounds = self->tracers[k].bounds;
        for (int64_t at = k; at < (int64_t)self->mesh->cell_count * self->count; at += self->count)
            state[at] = qpm_within(bounds, state[at]) + 0.0;
    }
}

/* Takes off what an inexact solve has put beyond the bounds, the sum of fractions, and the totals. */
static void keep_invariants(const qpm_steady *self, double *state)
{
    const uint64_t fractions = self->problem->binding->fractions;
    clip(self, state);
    for (int pass = 0; pass < 20 && qpm_restore_totals(self, state) > 1e-14; pass++) {
    }
    for (int64_t c = 0; fractions && c < self->mesh->cell_count; c++) {
        double *values = state + c * self->count;
        const double sum = qpm_sum_of_fractions(self, values);
        double gross = 0;
        for (int k = 0; k < self->count; k++) gross += fractions >> k & 1U ? fabs(values[k]) : 0;
        const double lack = qpm_within(self->sum.bounds, sum) - sum;
        for (int k = 0; k < self->count && gross > 0; k++)
            values[k] += fractions >> k & 1U ? lack * (fabs(values[k]) / gross) : 0;
    }
    if (fractions || self->closed_count) clip(self, state);
}

/* Sets self->step to the whole correction, of which self->next has a share. */
static void accelerate(qpm_steady *self, double share, bool closes)
{
    bool is_smooth = !self->grows;
    for (int k = 0; k < self->count; k++) {
        is_smooth &= !self->tracers[k].is_abrupt;
        for (int64_t at = k; at < self->anderson.count; at += self->count)
            self->step[at] = (self->next[at] - self->u[at]) / (share * self->tracers[k].unit);
    }
    if (closes) return;
    /* Where the limiter switches, Anderson's history can hold the rounds in place. A few plain ones get them out. */
    const int64_t idle = self->rounds - self->last_gain;
    is_smooth &= idle < 8 || idle % 8 >= 4;
    if (!is_smooth) self->anderson.taken = 0;
    qpm_accelerate(&self->anderson, self->step, self->next);
    keep_invariants(self, self->next);
}

/* From u to self->next, or in the plain step if that was longer. A tracer that has died away changes no more. */
static qpm_status measure_change(qpm_steady *self, int tracer, double *change, qpm_error *error)
{
    qpm_steady_tracer *own = &self->tracers[tracer];
    double moved[2] = {0, 0};
    double size = 0;
    const double spread = spread_of(self, tracer, self->next, &size);
    for (int64_t at = tracer; at < self->anderson.count; at += self->count) {
        moved[0] += fabs(self->next[at] - self->u[at]);
        moved[1] += fabs(self->step[at]);
    }
    const double mean = qpm_fmax(moved[0], moved[1] * own->unit) / self->mesh->cell_count;
    self->way += moved[1];
    take_size(self, own, size);
    if (mean > 0) *change = qpm_fmax(mean / (spread + 1e-3 * size + 1e-6 * own->largest_size), *change);
    if (own->first_size == 0) own->first_size = size;
    if (isnan(size))
        return qpm_fail(error, QPM_ERR_SOLUTION,
                        "a round has made %s NaN. Values in [initial] that are closer to the steady state may help",
                        self->problem->primitive_names.words[tracer]);
    if ((!self->grows || size <= 1e40 * own->first_size) && size + own->largest_budget < 1e100) return QPM_OK;
    return qpm_refuse(error,
                      "there is no steady state: %s grows without bound, as its source makes more than is taken away. "
                      "Give [time] an end in place of steady = true",
                      self->problem->primitive_names.words[tracer]);
}

static void sum_sources(const qpm_steady *self, int tracer, double budget[2])
{
    budget[0] = budget[1] = 0;
    for (int32_t c = 0; c < self->mesh->cell_count; c++) {
        budget[0] += self->tracers[tracer].source[c] * self->mesh->volume[c];
        budget[1] += fabs(self->tracers[tracer].source[c]) * self->mesh->volume[c];
    }
}

/* `budget` has the net and the gross of its sources. What rounding leaves of the cells' balances does not count. */
static double imbalance_of(const qpm_steady *self, const qpm_steady_group *group, int member, double budget[2])
{
    const int64_t count = self->count;
    qpm_steady_tracer *own = &self->tracers[group->members[member]];
    double rate = group->rate * qpm_facts(self->problem->mesh)->total_volume / sqrt(self->mesh->cell_count);
    for (int64_t c = 0, cells = self->mesh->cell_count; group->reacts && c < cells; c++)
        rate +=
            own->is_abrupt ? 0 : fabs(group->slopes[cells * member * (group->count + 1) + c]) * self->mesh->volume[c];
    for (int32_t f = 0; f < self->mesh->boundary_face_count; f++) {
        const double *row = self->rows + f * qpm_face_row_width(self->count) + group->members[member];
        const double out = self->faces[f].cell[1] < 0 ? row[QPM_ROW_FLUX * count] + row[QPM_ROW_DIFFUSED * count] : 0;
        budget[0] -= out;
        budget[1] += fabs(out);
    }
    own->largest_budget = qpm_fmax(budget[1], own->largest_budget);
    const double open = fabs(budget[0]) - 1e-15 * rate * own->size;
    return open > 0 ? open / (budget[1] / 2 + 1e-6 * own->largest_budget) : 0;
}

/* Whether the corrections have led nowhere since the last gain. Those of a slow eddy all point one way. */
static bool chatters(const qpm_steady *self)
{
    double distance = 0;
    for (int64_t at = 0; at < self->anderson.count; at++)
        distance += fabs(self->u[at] - self->then[at]) / self->tracers[at % self->count].unit;
    return distance < self->way / 2;
}

/* Whole corrections overshoot where the limiter acts, so once the rounds slow down, they take a part. At the edge of a
 * jump, a face value may also follow the cell downwind, which no round can settle. It is then kept further within its
 * range. */
static void watch_progress(qpm_steady *self)
{
    const int patience = self->relaxation == 1 ? 2 : self->room < 0.6 ? 100 : 40;
    const bool has_halved = self->verdict.change < self->least_change / 2;
    if (!has_halved && self->rounds - self->last_gain < patience) return;
    if (!has_halved && self->relaxation == 1) {
        self->relaxation = 0.6;
        self->anderson.taken = 0;
    } else if (!has_halved && self->room > 0.2 && self->verdict.change < 1e-2 && self->verdict.change > 1e-9 &&
               chatters(self)) {
        if (self->room == 1)
            qpm_report(&self->problem->evaluator.host.reporter, QPM_NOTICE,
                       "the limiter chatters, so from round %.0f on it is stricter. That spreads jumps and peaks a "
                       "little more",
                       (double)self->rounds + 1);
        self->room *= 0.8;
        self->anderson.taken = 0;
        qpm_renew_steady_fluxes(self);
    }
    self->least_change = self->anderson.taken ? self->verdict.change : HUGE_VAL;
    self->last_gain = self->rounds;
    self->way = 0;
    memcpy(self->then, self->u, (size_t)self->anderson.count * sizeof *self->u);
}

static qpm_status check_hope(qpm_steady *self, qpm_error *error)
{
    enum { MOST_IN_VAIN = 2000 };
    if (!self->rounds || self->verdict.change < self->record / 2 || qpm_has_settled(self->verdict, 1e-9)) {
        self->record = self->rounds ? self->verdict.change : HUGE_VAL;
        self->record_round = self->rounds;
    }
    if (self->rounds - self->record_round < MOST_IN_VAIN) return QPM_OK;
    return qpm_fail(
        error, QPM_ERR_SOLUTION,
        "the tracers have NOT settled, and have come no closer in %d rounds. A source may switch on and off, as a "
        "thermostat does: make the switch gradual, or give [time] an end in place of steady = true",
        MOST_IN_VAIN);
}

/* The limiter's chatter keeps the budget open long after the tracers have come to rest. So such a round takes the whole
 * correction, solves closely, and keeps the gradients that it started with. Its fluxes then balance in each cell. */
static bool closes_budget(qpm_steady *self)
{
    enum { PAUSE = 4 };
    if (self->last_closing == self->rounds) qpm_renew_steady_fluxes(self); /* that one has not sufficed */
    if (self->verdict.change > self->problem->tolerance || self->rounds < self->last_closing + PAUSE) return false;
    self->last_closing = self->rounds + 1;
    return true;
}

qpm_status qpm_take_round(qpm_steady *self, qpm_error *error)
{
    const size_t bytes = (size_t)self->anderson.count * sizeof *self->u;
    qpm_steady_verdict verdict = {0, 0};
    QPM_TRY(check_hope(self, error));
    if (self->rounds) watch_progress(self);
    self->grows = false;
    const bool closes = closes_budget(self);
    const double share = closes ? 1 : self->relaxation;
    for (int k = 0; k < self->group_count; k++) qpm_correct_group(self, &self->groups[k], share, closes ? 0.003 : 0.1);
    keep_invariants(self, self->next);
    accelerate(self, share, closes);
    for (int k = 0; k < self->count; k++) QPM_TRY(measure_change(self, k, &verdict.change, error));

    /* Where an abrupt sink has used up its tracer, it takes what the round leaves it, and not its formula's
     * value. */
    double budgets[QPM_MAX_FIELDS][2];
    for (const qpm_steady_group *group = self->groups; group < self->groups + self->group_count; group++)
        qpm_extend_sources(self, group, self->u, self->next);
    for (int k = 0; k < self->count; k++) sum_sources(self, k, budgets[k]);
    memcpy(self->u, self->next, bytes);
    self->rounds++;
    QPM_TRY(qpm_evaluate_sources(self, error));
    (closes ? qpm_sum_steady_fluxes : qpm_renew_steady_fluxes)(self);
    for (const qpm_steady_group *group = self->groups; group < self->groups + self->group_count; group++)
        for (int k = 0; k < group->count; k++)
            verdict.imbalance = qpm_fmax(imbalance_of(self, group, k, budgets[group->members[k]]), verdict.imbalance);
    if (self->closed_count)
        verdict.imbalance = qpm_fmax(qpm_restore_totals(self, memcpy(self->next, self->u, bytes)), verdict.imbalance);
    self->verdict = verdict;
    return QPM_OK;
}
