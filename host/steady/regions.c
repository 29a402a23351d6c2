/* Regions with no outlet, no held value and no sink, where the steady equations are singular. */
#include "steady/state.h"

#include "expression/algebra.h"
#include "problem/projection.h"

/* Sources that are meant to cancel miss that by the error of their quadrature. */
#define LARGEST_SURPLUS 1e-3

enum { OPEN = -1, UNSEEN = -2 };
enum { READS_ITSELF = 1, READS_OTHERS = 2 };

typedef struct {
    qpm_steady *steady;
    qpm_arena arena;
    qpm_error *error;
    double least_flow;
    int32_t *queue;
    uint8_t *reads;    /* [cell]: what the source of the tracer at hand depends on there */
    double *state;     /* [cell][tracer]: a typical one */
    double *values[2]; /* [cell] */
} search;

static const char *name_of(const search *self, int tracer)
{
    return self->steady->problem->primitive_names.words[tracer];
}

/* Whether any of some tracers passes a face: along its normal with a sign of 1, or against it with -1. */
static bool passes(const search *self, uint64_t members, int32_t face, double sign)
{
    for (; members; members &= members - 1) {
        const int k = __builtin_ctzll(members);
        if (qpm_conductance_of(self->steady, k, face) > 0 ||
            sign * qpm_flow_of(self->steady, k, face) > self->least_flow)
            return true;
    }
    return false;
}

static bool is_exit(const search *self, uint64_t members, int32_t face)
{
    const int32_t *cells = self->steady->faces[face].cell;
    return cells[0] >= 0 && cells[1] < 0 && passes(self, members, face, 1);
}

/* Gives the cells of the queue's first `count` the region of theirs, and all from which the tracers reach them. A
 * closed region also takes those that they reach. */
static void flood(const search *self, uint64_t members, int32_t count, int32_t *region)
{
    const qpm_face_lists *mesh = self->steady->mesh;
    for (int32_t next = 0; next < count; next++) {
        const int32_t cell = self->queue[next];
        for (int32_t s = mesh->side_start[cell]; s < mesh->side_start[cell + 1]; s++) {
            const int32_t other = self->steady->sides[s].neighbour;
            const double inwards = mesh->sides[s] % 2 ? 1 : -1;
            if (other < 0 || region[other] != UNSEEN) continue;
            if (!passes(self, members, mesh->sides[s] / 2, inwards) &&
                (region[cell] == OPEN || !passes(self, members, mesh->sides[s] / 2, -inwards)))
                continue;
            region[other] = region[cell];
            self->queue[count++] = other;
        }
    }
}

/* With `has_sinks`, a cell whose source reads the tracer is a way out. */
static void number_regions(const search *self, uint64_t members, bool has_sinks, qpm_closed_regions *out)
{
    const qpm_face_lists *mesh = self->steady->mesh;
    int32_t count = 0;
    for (int32_t c = 0; c < mesh->cell_count; c++)
        out->region[c] = has_sinks && self->reads[c] & READS_ITSELF ? OPEN : UNSEEN;
    for (int32_t f = 0; f < mesh->boundary_face_count; f++)
        if (is_exit(self, members, f)) out->region[mesh->faces[f].cell[0]] = OPEN;
    for (int32_t c = 0; c < mesh->cell_count; c++)
        if (out->region[c] == OPEN) self->queue[count++] = c;
    flood(self, members, count, out->region);
    for (int32_t c = 0; c < mesh->cell_count; c++) {
        if (out->region[c] != UNSEEN) continue;
        out->region[self->queue[0] = c] = out->count++;
        flood(self, members, 1, out->region);
    }
}

static qpm_status refuse(const search *self, const qpm_closed_regions *closed, int32_t cell, const char *verdict,
                         const char *cause)
{
    const qpm_steady *steady = self->steady;
    char names[200] = "";
    int64_t size = 0;
    for (int k = 0; k < steady->count; k++)
        if (closed->times[k] != 0) qpm_append(names, sizeof names, "%s%s", *names ? " and " : "", name_of(self, k));
    for (int32_t c = 0; c < steady->mesh->cell_count; c++) size += closed->region[c] == closed->region[cell];
    char place[300] = "the mesh";
    if (size < steady->mesh->cell_count)
        qpm_format(place, sizeof place, size > 1 ? "%s and the %.0f cells that it is joined to" : "%s",
                   qpm_label_cell(steady->problem->mesh, cell).text, (double)(size - 1));
    return qpm_refuse(self->error,
                      "%s: for %s, there is no outlet, no held value and no sink in %s, and %s. Give it one of those, "
                      "or give [time] an end in place of steady = true",
                      verdict, names, place, cause);
}

/* Adds what the sources, the walls and the flow bring to each region: to `surplus`, and its size to `totals`. */
static qpm_status sum_gains(const search *self, const qpm_closed_regions *closed)
{
    const qpm_steady *steady = self->steady;
    const qpm_face_lists *mesh = steady->mesh;
    double *net = memset(self->values[1], 0, (size_t)mesh->cell_count * sizeof *net);
    for (int k = 0; k < steady->count; k++) {
        if (closed->times[k] == 0) continue;
        QPM_TRY(qpm_evaluate_at(steady, self->state, &steady->problem->binding->source[k], 1, self->values[0],
                                self->error));
        for (int32_t c = 0; c < mesh->cell_count; c++) {
            const double gain = closed->times[k] * self->values[0][c] * mesh->volume[c];
            net[c] = fabs(net[c] + gain) > 1e-13 * fabs(gain) ? net[c] + gain : 0;
        }
        for (int32_t f = 0; f < mesh->boundary_face_count; f++) {
            const qpm_steady_wall *wall = &steady->tracers[k].walls[f];
            const double flow = -qpm_flow_of(steady, k, f);
            if (mesh->faces[f].cell[0] >= 0)
                net[mesh->faces[f].cell[0]] +=
                    closed->times[k] * (wall->inflow + (flow > self->least_flow ? flow * wall->value : 0));
        }
    }
    for (int32_t c = 0; c < mesh->cell_count; c++) {
        if (closed->region[c] < 0) continue;
        closed->volumes[closed->region[c]] += mesh->volume[c];
        closed->surplus[closed->region[c]] += net[c];
        closed->totals[closed->region[c]] += fabs(net[c]);
    }
    return QPM_OK;
}

static qpm_status check_gains(const search *self, const qpm_closed_regions *closed)
{
    const qpm_steady *steady = self->steady;
    for (int32_t f = 0; f < steady->mesh->face_count; f++) {
        const int32_t *cells = steady->faces[f].cell;
        const double flow = qpm_flow_of(steady, closed->pivot, f);
        if (cells[0] < 0 || cells[1] < 0 || fabs(flow) <= 1e3 * self->least_flow) continue;
        if (closed->region[cells[flow > 0]] >= 0 && closed->region[cells[flow < 0]] < 0)
            return refuse(self, closed, cells[flow > 0], "there is no steady state", "the flow ends there");
    }
    QPM_TRY(sum_gains(self, closed));
    double worst = 0;
    for (int32_t c = 0; c < steady->mesh->cell_count; c++) {
        const int32_t region = closed->region[c];
        if (region < 0 || closed->surplus[region] == 0) continue;
        worst = qpm_fmax(fabs(closed->surplus[region]) / closed->totals[region], worst);
        if (!(worst > LARGEST_SURPLUS)) continue;
        char cause[100];
        qpm_format(cause, sizeof cause, "the total there changes by %.3g in each unit of time",
                   closed->surplus[region]);
        return refuse(self, closed, c, "there is no steady state", cause);
    }
    if (worst > 1e-9)
        qpm_report(&steady->problem->evaluator.host.reporter, QPM_NOTICE,
                   "in a closed region, the gains and losses of %s differ by %.2g %%. They are taken to cancel",
                   name_of(self, closed->pivot), 100 * worst);
    for (int32_t k = 0; k < closed->count; k++)
        if (closed->volumes[k] > 0) closed->surplus[k] /= closed->volumes[k];
    return QPM_OK;
}

/* Reactions that feed a tracer which cannot get away make it grow for ever, or leave as much as their history has it.
 * Only a sum that they keep can tell that amount. The region is then that sum's. */
static qpm_status yield_to_sums(const search *self, qpm_closed_regions *closed)
{
    const qpm_steady *steady = self->steady;
    int32_t *is_fed = memset(self->queue, 0, (size_t)closed->count * sizeof *is_fed);
    for (int32_t c = 0; c < steady->mesh->cell_count; c++)
        if (closed->region[c] >= 0 && self->reads[c] & READS_OTHERS) is_fed[closed->region[c]] = true;
    for (int32_t c = 0; c < steady->mesh->cell_count; c++) {
        if (closed->region[c] < 0 || !is_fed[closed->region[c]]) continue;
        bool is_told = false;
        for (const qpm_closed_regions *sum = steady->closed; sum < closed; sum++)
            is_told |= sum->pivot == closed->pivot && sum->region[c] >= 0;
        if (!is_told)
            return refuse(self, closed, c, "there is no steady state, or it depends on the way there",
                          "its source reads other tracers");
        closed->region[c] = OPEN;
    }
    return QPM_OK;
}

static qpm_status add_regions(search *self, const double *times, int pivot)
{
    qpm_steady *steady = self->steady;
    qpm_arena *arena = &steady->arena;
    const int32_t cells = steady->mesh->cell_count;
    qpm_closed_regions *closed = &steady->closed[steady->closed_count];
    *closed = (qpm_closed_regions){.pivot = pivot, .region = QPM_NEW(arena, int32_t, cells)};
    if (!closed->region) return qpm_no_room_for_rounds(self->error);
    uint64_t members = 0;
    for (int k = 0; k < steady->count; k++) members |= (uint64_t)((closed->times[k] = times[k]) != 0) << k;
    const bool is_alone = closed->is_alone = members == UINT64_C(1) << pivot;
    number_regions(self, members, is_alone, closed);
    if (!closed->count) {
        qpm_release(arena, closed->region);
        return QPM_OK;
    }
    closed->volumes = QPM_NEW(arena, double, closed->count);
    closed->totals = QPM_NEW(arena, double, closed->count);
    closed->weights = QPM_NEW(arena, double, closed->count);
    closed->lacks = QPM_NEW(arena, double, closed->count);
    closed->surplus = QPM_NEW(arena, double, closed->count);
    for (int k = 0; k < steady->count; k++) {
        uint8_t **is_closed = &steady->tracers[k].is_closed;
        if (times[k] != 0 && !*is_closed) *is_closed = QPM_NEW(arena, uint8_t, cells);
        for (int32_t c = 0; times[k] != 0 && *is_closed && c < cells; c++) (*is_closed)[c] |= closed->region[c] >= 0;
    }
    if (arena->failed) return qpm_no_room_for_rounds(self->error);
    if (is_alone) QPM_TRY(yield_to_sums(self, closed));
    steady->closed_count++;
    return check_gains(self, closed);
}

/* The sums that a group's reactions keep. Those among tracers with no way out are found first, and a tracer that its
 * source does not read is the last of its sum. */
static qpm_status add_sums(search *self, const qpm_steady_group *group)
{
    qpm_steady *steady = self->steady;
    qpm_graph *graph = steady->graph;
    const qpm_expr zeros[QPM_MAX_FIELDS] = {QPM_ZERO};
    qpm_expr rates[QPM_MAX_FIELDS];
    int order[QPM_MAX_FIELDS];
    int count = 0;
    for (int rank = 0; rank < 4; rank++) {
        for (const int *k = group->members; k < group->members + group->count; k++) {
            bool has_exit = false;
            for (int32_t f = 0; f < steady->mesh->boundary_face_count && !has_exit; f++)
                has_exit = is_exit(self, UINT64_C(1) << *k, f);
            if (2 * has_exit + !(steady->tracers[*k].reads >> *k & 1U) != rank) continue;
            const qpm_expr source = steady->problem->binding->source[*k];
            const qpm_expr given = qpm_substitute(graph, source, QPM_INPUT_STATE, steady->count, zeros);
            const bool has_value = !qpm_is_number(graph, given) || isfinite(graph->nodes[given].number);
            rates[count] = has_value ? qpm_apply2(graph, QPM_OP_SUBTRACT, source, given) : source;
            order[count++] = *k;
        }
    }
    double *sums = QPM_NEW(&self->arena, double, (int64_t)count *count);
    if (!sums) return qpm_no_room_for_rounds(self->error);
    const uint64_t kept = qpm_find_kept_sums(graph, rates, count, sums);
    for (int row = 0; row < count; row++) {
        double times[QPM_MAX_FIELDS] = {0};
        int terms = 0;
        for (int k = 0; k < count; k++) terms += (times[order[k]] = sums[row * count + k]) != 0;
        if (kept >> row & 1U && terms > 1) QPM_TRY(add_regions(self, times, order[row]));
    }
    return QPM_OK;
}

/* Sets self->reads, by changing each tracer in turn. */
static qpm_status probe_source(search *self, int tracer)
{
    const qpm_steady *steady = self->steady;
    const qpm_expr source = steady->problem->binding->source[tracer];
    memset(self->reads, 0, (size_t)steady->mesh->cell_count);
    if (steady->tracers[tracer].reads)
        QPM_TRY(qpm_evaluate_at(steady, self->state, &source, 1, self->values[0], self->error));
    for (int k = 0; k < 2 * steady->count; k++) {
        if (!(steady->tracers[tracer].reads >> k / 2 & 1U)) continue;
        const qpm_expr value = qpm_number(steady->graph, k % 2 ? 1e30 : 0);
        const qpm_expr changed = qpm_substitute(steady->graph, source, QPM_INPUT_STATE + k / 2, 1, &value);
        QPM_TRY(qpm_evaluate_at(steady, self->state, &changed, 1, self->values[1], self->error));
        for (int32_t c = 0; c < steady->mesh->cell_count; c++)
            if (self->values[0][c] != self->values[1][c])
                self->reads[c] |= k / 2 == tracer ? READS_ITSELF : READS_OTHERS;
    }
    return QPM_OK;
}

static qpm_status find_regions(search *self)
{
    qpm_steady *steady = self->steady;
    const int64_t cells = steady->mesh->cell_count;
    steady->closed = QPM_NEW(&steady->arena, qpm_closed_regions, 2 * (int64_t)steady->count);
    self->queue = QPM_NEW(&self->arena, int32_t, cells);
    self->reads = QPM_NEW(&self->arena, uint8_t, cells);
    if (self->arena.failed || !steady->closed) return qpm_no_room_for_rounds(self->error);
    for (int k = 0; k < steady->count; k++) {
        const double amount = steady->problem->binding->tracer[k].given_amount;
        for (int64_t c = 0; c < cells; c++)
            self->state[c * steady->count + k] = (amount > 0 ? amount : 1) / sqrt(k + 3.0);
    }
    for (int k = 0; k < steady->group_count; k++)
        if (steady->groups[k].count > 1) QPM_TRY(add_sums(self, &steady->groups[k]));
    for (int k = 0; k < steady->count; k++) {
        double times[QPM_MAX_FIELDS] = {0};
        times[k] = 1;
        QPM_TRY(probe_source(self, k));
        QPM_TRY(add_regions(self, times, k));
    }
    return QPM_OK;
}

qpm_status qpm_find_closed_regions(qpm_steady *self, qpm_error *error)
{
    search own = {.steady = self,
                  .error = error,
                  .least_flow = 0.1 * QPM_ROUNDING_OF_FLOWS * self->largest_flow,
                  .state = self->next,
                  .values = {self->b, self->x}};
    const qpm_status status = find_regions(&own);
    qpm_arena_free(&own.arena);
    return status;
}

/* Sets the regions' `lacks` to minus their totals, and their `weights` to the sums of times^2 |u|. */
static void sum_regions(const qpm_steady *self, const qpm_closed_regions *closed, const double *state)
{
    for (int32_t k = 0; k < closed->count; k++) closed->lacks[k] = closed->weights[k] = 0;
    for (int k = 0; k < self->count; k++) {
        for (int64_t c = 0; closed->times[k] != 0 && c < self->mesh->cell_count; c++) {
            if (closed->region[c] < 0) continue;
            const double amount = closed->times[k] * state[c * self->count + k] * self->mesh->volume[c];
            closed->lacks[closed->region[c]] -= amount;
            closed->weights[closed->region[c]] += fabs(closed->times[k] * amount);
        }
    }
}

void qpm_take_totals(qpm_steady *self)
{
    for (const qpm_closed_regions *closed = self->closed; closed < self->closed + self->closed_count; closed++) {
        sum_regions(self, closed, self->u);
        for (int32_t k = 0; k < closed->count; k++) closed->totals[k] = -closed->lacks[k];
    }
}

/* A tracer by itself is shifted. In a sum, each gives in proportion to what it has, so that none is taken below 0. */
double qpm_restore_totals(const qpm_steady *self, double *state)
{
    double worst = 0;
    for (const qpm_closed_regions *closed = self->closed; closed < self->closed + self->closed_count; closed++) {
        sum_regions(self, closed, state);
        for (int64_t c = 0; c < self->mesh->cell_count; c++) {
            const int32_t region = closed->region[c];
            if (region < 0) continue;
            const double lack = closed->lacks[region] + closed->totals[region];
            double *values = state + c * self->count;
            worst = qpm_fmax(fabs(lack) / (closed->weights[region] + fabs(closed->totals[region])), worst);
            if (closed->is_alone || closed->weights[region] == 0)
                values[closed->pivot] += lack / closed->volumes[region];
            else
                for (int k = 0; k < self->count; k++)
                    values[k] += closed->times[k] * fabs(values[k]) * lack / closed->weights[region];
        }
    }
    return worst;
}
