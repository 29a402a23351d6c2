/* Interval arithmetic bounds what could hide between the samples of a location. Where that is more than a small share
 * of all that the data hold, the location is searched: bisected until no piece could hide as much. */
#include "problem/averager.h"
#include "qpmuscl/kernels/equations.h"

enum { MOST_ROUNDS = 60, MOST_PIECES = 300000 };

#define HIDDEN_SHARE 1e-4
#define LIMIT_RATIO 0.0731 /* from one round to the next */
#define SCATTER_SHARE 3e-3 /* pieces that could hide more than this are too coarse for scattered points */

static double risk_of(const averager *self, int64_t location, int root)
{
    const double risk = self->risk[location * self->job->count + root];
    return isinf(risk)
               ? 1e-3 * qpm_location_measure(self->mesh, self->job->locations, location) * self->rules[root].range
               : risk;
}

static void search_anew(worker *work, qpm_integral *own)
{
    const qpm_averaging *job = work->self->job;
    own->has_first = true; /* a first value from within a tall spike would cost the sum its digits */
    memcpy(own->first, job->means + (int64_t)own->location * job->count, (size_t)job->count * sizeof *own->first);
    qpm_search_region(&work->search, qpm_region_of(job, own->location));
    record(work->self, own);
}

static void search_location(worker *work, int32_t location)
{
    const averager *self = work->self;
    bool may_hide = false;
    for (int f = 0; f < self->job->count; f++) {
        const qpm_search_rule *rule = &self->rules[f];
        may_hide = may_hide || risk_of(self, location, f) > (rule->has_chords ? 0 : rule->limit);
    }
    if (!may_hide) return;
    qpm_integral own;
    qpm_sample_location(&work->search.sampler, location, &own);
    if (qpm_bounds_narrow(&work->search, qpm_region_of(self->job, location))) search_anew(work, &own);
}

/* Searches a location for the guides that could hide there. */
static void follow_guides(worker *work, int32_t location)
{
    const averager *self = work->self;
    if (!self->is_guided[location]) return;
    qpm_search *search = &work->search;
    const qpm_box box = qpm_region_box(self->mesh, qpm_region_of(self->job, location));
    const double measure = qpm_location_measure(self->mesh, self->job->locations, location);
    qpm_integral own;
    qpm_sample_location(&search->sampler, location, &own);
    int count = 0;
    for (int k = 0; k < self->guide_count && count < QPM_MAX_WATCHED - QPM_MAX_UNKNOWNS; k++) {
        double widths[QPM_MAX_WATCHED];
        search->guides[count] = &self->guides[k];
        search->guide_count = count + 1;
        qpm_find_widths(search, box, widths);
        count += measure * widths[self->job->count + count] > self->guides[k].rule.limit;
    }
    search->guide_count = count;
    search_anew(work, &own);
}

static qpm_search_totals search_locations(const averager *self, void visit(worker *, int32_t))
{
    qpm_search_totals totals = {0};
#pragma omp parallel num_threads(threads_of(self->job))
    {
        worker work = new_worker(self);
#pragma omp for schedule(dynamic, 16)
        for (int64_t location = 0; location < self->job->locations.count; location++) visit(&work, (int32_t)location);
#pragma omp critical
        {
            totals.pieces += work.search.totals.pieces;
            for (int f = 0; f < QPM_MAX_UNKNOWNS; f++) totals.hidden[f] += work.search.totals.hidden[f];
        }
    }
    qpm_comm_sum(self->job->comm, (double *)&totals, sizeof totals / sizeof(double));
    return totals;
}

/* A long formula gets fewer, so that the search takes about as long as for a short one, unless it may have missed much.
 */
static double most_pieces(const averager *self, bool is_certain)
{
    double functions = 0;
    for (int32_t k = 0; k < self->program.length; k++) functions += self->program.code[k].operation >= QPM_OP_EXP;
    return MOST_PIECES * qpm_fmin(1, is_certain ? 64 / (functions * functions) : 16 / functions);
}

static double value_of(const averager *self, const double *means, int64_t location, int root)
{
    const qpm_averaging *job = self->job;
    if (!job->physics || job->count == 1) return means[location * job->count + root];
    double primitive[QPM_MAX_UNKNOWNS] = {0};
    qpm_to_primitive(job->physics->equation, job->physics, qpm_facts(self->mesh)->dim, means + location * job->count,
                     primitive);
    return primitive[root];
}

/* All that a root holds: its integral distance from a background, which is its least, its largest or its first value.
 * It is rounded to a power of 2, so that the order of the sum does not show. Also sets the root's range. */
static double content_of(averager *self, int root)
{
    const qpm_averaging *job = self->job;
    double backgrounds[3] = {-HUGE_VAL, -HUGE_VAL, -HUGE_VAL};
    for (int64_t location = 0; location < job->locations.count; location++) {
        const double value = value_of(self, job->means, location, root);
        backgrounds[0] = qpm_fmax(-value, backgrounds[0]);
        backgrounds[1] = qpm_fmax(value, backgrounds[1]);
        if (location == 0 && (!job->comm || qpm_cell_id(self->mesh, 0) == 0)) backgrounds[2] = value;
    }
    qpm_comm_max(job->comm, backgrounds, 3);
    backgrounds[0] = -backgrounds[0];
    self->rules[root].range = backgrounds[1] - backgrounds[0];
    double sums[3] = {0, 0, 0};
    for (int64_t location = 0; location < job->locations.count; location++) {
        const double value = value_of(self, job->means, location, root);
        const double measure = qpm_location_measure(self->mesh, job->locations, location);
        for (int k = 0; k < 3; k++) sums[k] += measure * (fabs(value - backgrounds[k]) + 1e-9 * fabs(value));
    }
    qpm_comm_sum(job->comm, sums, 3);
    return exp2(floor(log2(qpm_fmin(sums[0], qpm_fmin(sums[1], sums[2]))) + 0.6817));
}

static void set_samples_aside(averager *self)
{
    const size_t bytes = (size_t)self->job->locations.count * sizeof(double);
    memcpy(self->sampled_means, self->job->means, bytes * (size_t)self->job->count);
    if (self->distance) memcpy(self->sampled_distance, self->distance, bytes);
    self->has_searched = true;
}

/* The pieces have run out along something thin. If their number has grown as it does on a sheet, chords find its total.
 * A few of them find roughly what it holds, which sets the limit for more. */
static void follow_sheet(averager *self, double pieces, double growth)
{
    static const double wanted[2] = {2e3, 5e4};
    const double power = (self->dim - 1.0) / self->dim; /* on a sheet, pieces * limit^power stays the same */
    const bool is_sheet = self->dim > 1 && growth > pow(1 / LIMIT_RATIO, power - 0.5 / self->dim);
    for (int f = 0; f < self->job->count && !is_sheet; f++)
        self->is_too_thin |= self->rules[f].limit > SCATTER_SHARE * self->content[f];
    for (int pass = 0; pass < 2 && is_sheet; pass++) {
        bool has_found = pass == 0;
        for (int f = 0; f < self->job->count; f++) {
            qpm_search_rule *rule = &self->rules[f];
            rule->has_chords = true;
            rule->limit *= pow(pieces / wanted[pass], 1 / power);
            rule->chord_limit = pass ? 1e-5 * content_of(self, f) : 0;
            has_found = has_found || rule->chord_limit > 0;
        }
        if (has_found) (void)search_locations(self, search_location);
        pieces = wanted[pass];
        self->sheet_limit = self->rules[0].limit * pow(pieces / 500, 1 / power);
    }
}

/* The limits fall in rounds, as what the data hold is known only once it has been found. The odd factors keep a limit
 * from tying with a piece. */
static void search(averager *self)
{
    const qpm_averaging *job = self->job;
    qpm_search_totals totals = {0};
    double pieces_before = 0;
    for (int round = 0; round < MOST_ROUNDS; round++) {
        bool is_done = true;
        bool is_certain = true;
        for (int f = 0; f < job->count; f++) {
            double *limit = &self->rules[f].limit;
            double largest = round ? *limit : 0;
            for (int64_t location = 0; round == 0 && location < job->locations.count; location++)
                largest = qpm_fmax(self->risk[location * job->count + f], largest);
            qpm_comm_max(job->comm, &largest, 1);
            if (largest == 0) continue;
            const double content = self->content[f] = content_of(self, f);
            if (!isfinite(content)) return;
            for (int64_t location = 0; round == 0 && location < job->locations.count; location++)
                *limit = qpm_fmax(risk_of(self, location, f), *limit);
            qpm_comm_max(job->comm, limit, 1);
            is_done = is_done && *limit <= HIDDEN_SHARE * content;
            is_certain = is_certain && totals.hidden[f] <= 30 * content;
        }
        is_certain = is_certain || self->guide_count; /* each has had a search of its own */
        if (is_done || totals.pieces > most_pieces(self, is_certain)) {
            if (!is_done && !is_certain) follow_sheet(self, totals.pieces, totals.pieces / pieces_before);
            return;
        }
        for (int f = 0; f < job->count; f++)
            self->rules[f].limit =
                qpm_fmax(LIMIT_RATIO * self->rules[f].limit, 0.973 * HIDDEN_SHARE * self->content[f]);
        if (!self->has_searched) set_samples_aside(self);
        pieces_before = totals.pieces;
        totals = search_locations(self, search_location);
    }
}

/* The samples stand unless the search has found something. Their rule is of higher order on smooth data. */
static bool keep_samples_if_sound(const averager *self)
{
    const qpm_averaging *job = self->job;
    double changes[QPM_MAX_UNKNOWNS] = {0};
    for (int64_t at = 0; at < job->locations.count * job->count; at++) {
        const int64_t location = at / job->count;
        const int root = (int)(at % job->count);
        if (job->means[at] != self->sampled_means[at])
            changes[root] +=
                qpm_location_measure(self->mesh, job->locations, location) *
                fabs(value_of(self, job->means, location, root) - value_of(self, self->sampled_means, location, root));
    }
    qpm_comm_sum(job->comm, changes, job->count);
    for (int f = 0; f < job->count; f++)
        if (self->content[f] != 0 && !(changes[f] <= 3e-3 * self->content[f])) return false;
    memcpy(job->means, self->sampled_means, (size_t)(job->locations.count * job->count) * sizeof *job->means);
    if (self->distance)
        memcpy(self->distance, self->sampled_distance, (size_t)job->locations.count * sizeof *self->distance);
    return true;
}

bool qpm_search_for_hidden(averager *self)
{
    search(self);
    return self->has_searched && !keep_samples_if_sound(self);
}

void qpm_follow_guides(const averager *self) { (void)search_locations(self, follow_guides); }
