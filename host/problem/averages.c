/* Each location is first sampled with a coarse rule, and again with a fine one if its data are rough. Interval
 * arithmetic then bounds what could hide between the samples. Where that is more than a small share of all that the
 * data hold, the location is searched: bisected until no piece could hide as much. A narrow term is searched for by
 * itself, so that it is found however little of the whole it holds. */
#include "problem/averages.h"

#include "mesh/shape.h"
#include "problem/bisection.h"
#include "problem/narrow_terms.h"
#include "qpmuscl/kernels/equations.h"

enum { CHUNK = 128, MOST_ROUNDS = 60, MOST_PIECES = 300000 };
#define HIDDEN_SHARE 1e-4
#define LIMIT_RATIO 0.0731 /* from one round to the next */
#define SCATTER_SHARE 3e-3 /* pieces that could hide more than this are too coarse for scattered points */

typedef struct {
    qpm_cut cut;
    qpm_rule rule;
} sampling;

typedef struct {
    const qpm_averaging *job;
    const qpm_mesh *mesh;
    qpm_program program;
    int dim;                     /* of the locations */
    bool reads_only_places;      /* and no arrays or normals, which differ from one location to the next */
    sampling coarse[2], fine[2]; /* for any location, and for a simplex */
    qpm_rule leaf_rule;
    double *risk;     /* [location][root]: measure * width of the bounds / samples; infinite without bounds */
    double *distance; /* [location] */
    uint8_t *fault;   /* [location] */
    double *sampled_means, *sampled_distance; /* as they were before the search */
    bool has_searched;                        /* on a fine mesh it seldom has to, and those two then take no memory */
    double content[QPM_MAX_UNKNOWNS];
    qpm_search_rule rules[QPM_MAX_UNKNOWNS];
    bool is_too_thin;
    double sheet_limit;
    qpm_guide *guides;
    int guide_count;
    bool *is_guided; /* [location]: one of them was found there */
} averager;

enum { UNPHYSICAL = 1, NOT_FINITE = 2 };

/* One thread's work on a location. */
typedef struct {
    const averager *self;
    const qpm_rule *rule;
    qpm_search search;
} worker;

static int threads_of(const qpm_averaging *job)
{
    return qpm_threads_for(job->evaluator->host.threads, 4 * job->locations.count);
}

static worker new_worker(const averager *self)
{
    return (worker){.self = self,
                    .search = {.sampler = {.job = self->job, .program = self->program},
                               .leaf_rule = &self->leaf_rule,
                               .rules = self->rules}};
}

static void sample_piece(void *context, const qpm_simplex *piece)
{
    worker *work = context;
    qpm_sample_simplex(&work->search.sampler, work->rule, piece);
}

static const sampling *sampling_of(const averager *self, const sampling choices[2], qpm_region region)
{
    qpm_cell_chunk own;
    const bool is_cell = region.facet < 0 && qpm_get_cells(self->mesh, region.cell, 1, &own);
    return &choices[is_cell && qpm_node_count(&own.cells, 0) == self->dim + 1];
}

static void sample(worker *work, const sampling choices[2], qpm_region region)
{
    const sampling *how = sampling_of(work->self, choices, region);
    work->rule = &how->rule;
    qpm_cut_region(work->self->mesh, region, how->cut, sample_piece, work);
}

static bool is_rough(const qpm_integral *own, int count)
{
    QPM_ASSUME(count <= QPM_MAX_UNKNOWNS);
    for (int f = 0; f < count; f++)
        if (fabs(own->sum[f] - own->witness[f]) > own->weight * (0.01 * own->spread[f] + 1e-13 * fabs(own->first[f])))
            return true;
    return false;
}

static void record(const averager *self, const qpm_integral *own)
{
    const qpm_averaging *job = self->job;
    double *mean = job->means + (int64_t)own->location * job->count;
    bool is_finite = !own->is_not_finite;
    QPM_ASSUME(job->count <= QPM_MAX_UNKNOWNS);
    for (int f = 0; f < job->count; f++) {
        mean[f] = own->first[f] + own->sum[f] / own->weight;
        is_finite = is_finite && isfinite(mean[f]);
    }
    if (self->distance)
        self->distance[own->location] =
            qpm_location_measure(self->mesh, job->locations, own->location) * own->distance / own->weight;
    self->fault[own->location] = !is_finite ? NOT_FINITE : own->is_unphysical ? UNPHYSICAL : 0;
}

static void add_measure(void *sum, const qpm_simplex *piece) { *(double *)sum += qpm_simplex_size(piece) / piece->dim; }

/* A boundary face that is only what a neighbour leaves of a facet has no outline. It counts as flat. */
static bool is_whole(const averager *self, int32_t location)
{
    double area = 0;
    if (self->job->locations.kind == QPM_AT_CELLS || !qpm_facts(self->mesh)->contact_count) return true;
    qpm_cut_region(self->mesh, qpm_region_of(self->job, location), QPM_CUT_AT_EDGES, add_measure, &area);
    return area <= 1.05 * qpm_location_measure(self->mesh, self->job->locations, location);
}

/* Where the data are constant and so is the function to measure against, one sample is enough. */
static bool is_flat(const qpm_averaging *job, int64_t location, const double *widths)
{
    for (int f = 0; f < job->count; f++)
        if (widths[f] != 0 ||
            (job->gradients && qpm_vec3_norm(qpm_vec3_load(job->gradients + 3 * (location * job->count + f))) != 0))
            return false;
    return true;
}

/* Sets is_constant[k] where one bound shows that the data do not vary over several locations that lie together. */
static void find_constant(const worker *work, const qpm_box *boxes, int count, bool *is_constant)
{
    enum { FEWEST = 4 };
    qpm_box all = qpm_empty_box();
    double sizes = 0;
    for (int k = 0; k < count; k++) {
        all = qpm_box_union(all, &boxes[k]);
        for (int j = 0; j < 3; j++) sizes += boxes[k].hi.at[j] - boxes[k].lo.at[j];
    }
    const qpm_vec3 size = qpm_vec3_sub(all.hi, all.lo);
    if (count < FEWEST || size.at[0] + size.at[1] + size.at[2] > 2 * sizes) return;
    double widths[QPM_MAX_UNKNOWNS];
    qpm_bound_widths(&work->search, all, widths);
    bool holds = true;
    for (int f = 0; f < work->self->job->count; f++) holds = holds && widths[f] == 0;
    if (holds) memset(is_constant, true, (size_t)count * sizeof *is_constant);
    for (int first = 0, part = (count + 7) / 8; !holds && part >= FEWEST && first < count; first += part)
        find_constant(work, boxes + first, count - first < part ? count - first : part, is_constant + first);
}

static void sample_chunk(worker *work, int32_t first, int count)
{
    const averager *self = work->self;
    const qpm_averaging *job = self->job;
    qpm_integral integrals[CHUNK];
    double widths[CHUNK][QPM_MAX_UNKNOWNS];
    qpm_box boxes[CHUNK];
    bool is_constant[CHUNK] = {false};
    for (int k = 0; k < count; k++) boxes[k] = qpm_region_box(self->mesh, qpm_region_of(self->job, first + k));
    if (self->reads_only_places) find_constant(work, boxes, count, is_constant);
    for (int k = 0; k < count; k++) {
        const qpm_region region = qpm_region_of(self->job, first + k);
        qpm_sample_location(&work->search.sampler, first + k, &integrals[k]);
        if (is_constant[k] || !is_whole(self, first + k)) memset(widths[k], 0, sizeof widths[k]);
        else qpm_find_widths(&work->search, boxes[k], widths[k]);
        if (is_flat(job, first + k, widths[k])) qpm_sample_centre(&work->search.sampler);
        else sample(work, self->coarse, region);
    }
    qpm_flush_samples(&work->search.sampler);
    for (int k = 0; k < count; k++) {
        const qpm_region region = qpm_region_of(self->job, first + k);
        const sampling *fine = sampling_of(self, self->fine, region);
        const sampling *coarse = sampling_of(self, self->coarse, region);
        if ((fine->cut == coarse->cut && fine->rule.count <= coarse->rule.count) ||
            !is_rough(&integrals[k], job->count))
            continue;
        qpm_sample_location(&work->search.sampler, first + k, &integrals[k]);
        sample(work, self->fine, region);
    }
    qpm_flush_samples(&work->search.sampler);
    for (int k = 0; k < count; k++) {
        record(self, &integrals[k]);
        const double share = qpm_location_measure(self->mesh, job->locations, first + k) / (double)integrals[k].points;
        for (int f = 0; f < job->count; f++) self->risk[(int64_t)(first + k) * job->count + f] = share * widths[k][f];
    }
}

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

/* Small meshes can afford more points. A tetrahedron's own subdivision has a skew axis, so that only the error norm,
 * which needs no symmetry, takes it. */
static void choose_rules(averager *self, qpm_arena *arena)
{
    static const int finest[4] = {0, 128, 16, 6};
    static const int least_for_norm[4] = {0, 4, 3, 2}; /* its integrand has kinks */
    const int dim = self->dim;
    QPM_ASSUME(dim >= 1 && dim <= 3);
    const bool at_cells = self->job->locations.kind == QPM_AT_CELLS;
    const double affordable = floor(pow(
        (at_cells ? 5e5 / (double)qpm_facts(self->mesh)->whole_cell_count : 2e4 / (double)self->job->locations.count) /
            (dim + 1),
        1.0 / dim));
    const int level = (int)qpm_fmin(qpm_fmax(affordable, self->job->gradients ? least_for_norm[dim] : 1), finest[dim]);
    self->coarse[0] = (sampling){QPM_CUT_AT_EDGES, qpm_make_rule(arena, dim, (level + 1) / 2, true)};
    self->fine[0] = (sampling){QPM_CUT_BARYCENTRIC, qpm_make_rule(arena, dim, dim == 3 ? 4 : finest[dim] / 2, false)};
    const bool may_stay_whole = dim < 3 || self->job->gradients;
    self->coarse[1] = may_stay_whole || level == 1 ? (sampling){QPM_CUT_NOT, qpm_make_rule(arena, dim, level, true)}
                                                   : self->coarse[0];
    self->fine[1] = may_stay_whole ? (sampling){QPM_CUT_NOT, qpm_make_rule(arena, dim, finest[dim], false)}
                                   : (sampling){QPM_CUT_BARYCENTRIC, qpm_make_rule(arena, dim, 2, false)};
    self->leaf_rule = qpm_make_rule(arena, dim, 1, false);
}

static qpm_status prepare(averager *self, qpm_arena *arena, qpm_error *error)
{
    const qpm_averaging *job = self->job;
    const int32_t locations = (int32_t)job->locations.count;
    self->mesh = job->evaluator->mesh;
    self->dim = qpm_facts(self->mesh)->dim - (job->locations.kind != QPM_AT_CELLS);
    self->reads_only_places = job->locations.kind == QPM_AT_CELLS;
    for (int f = 0; f < job->count; f++)
        self->reads_only_places &= !qpm_depends(job->evaluator->graph, job->roots[f], QPM_ON_ARRAYS);
    const qpm_status compiled =
        qpm_compile(job->evaluator->graph, job->roots, job->count, NULL, arena, &self->program, error);
    choose_rules(self, arena);
    self->risk = QPM_NEW(arena, double, (int64_t)locations * job->count);
    self->distance = job->gradients ? QPM_NEW(arena, double, locations) : NULL;
    self->sampled_means = QPM_NEW(arena, double, (int64_t)locations * job->count);
    self->sampled_distance = job->gradients ? QPM_NEW(arena, double, locations) : NULL;
    self->fault = QPM_NEW(arena, uint8_t, locations);
    self->is_guided = QPM_NEW(arena, bool, locations);
    if (qpm_is_so_anywhere(job->comm, arena->failed)) return qpm_out_of_memory(error, "averaging over cells");
    return compiled;
}

/* True if the samples have missed something. */
static bool sample_and_search(averager *self)
{
    const qpm_averaging *job = self->job;
    const int32_t locations = (int32_t)job->locations.count;
#pragma omp parallel num_threads(threads_of(job))
    {
        worker work = new_worker(self);
#pragma omp for schedule(dynamic)
        for (int32_t first = 0; first < locations; first += CHUNK)
            sample_chunk(&work, first, locations - first < CHUNK ? locations - first : CHUNK);
    }
    search(self);
    return self->has_searched && !keep_samples_if_sound(self);
}

/* Averages a part of the data by itself, in the room of the job's own means. It becomes a guide if samples miss it. */
static qpm_status try_guide(averager *self, qpm_expr part, qpm_arena *arena, qpm_error *error)
{
    const qpm_averaging *whole = self->job;
    const qpm_averaging job = {whole->evaluator, whole->comm,      &part,         1,
                               whole->time,      whole->locations, whole->facets, .means = whole->means};
    averager alone = {.job = &job};
    qpm_arena own = {0};
    qpm_status status = prepare(&alone, &own, error);
    if (status == QPM_OK && sample_and_search(&alone)) {
        qpm_guide *guide = &self->guides[self->guide_count++];
        guide->rule = alone.rules[0];
        status = qpm_compile(job.evaluator->graph, &part, 1, NULL, arena, &guide->program, error);
        for (int64_t location = 0; location < job.locations.count; location++)
            self->is_guided[location] |= job.means[location] != alone.sampled_means[location];
    }
    self->is_too_thin |= alone.is_too_thin;
    qpm_arena_free(&own);
    return status;
}

static qpm_status average(averager *self, qpm_arena *arena, qpm_averaging_report *report, qpm_error *error)
{
    const int32_t locations = (int32_t)self->job->locations.count;
    qpm_narrow_terms narrow;
    const qpm_status found = qpm_find_narrow_terms(self->job, arena, &narrow, error);
    self->guides = QPM_NEW(arena, qpm_guide, narrow.count);
    QPM_TRY(prepare(self, arena, error));
    QPM_TRY(found);
    for (int k = 0; k < narrow.count; k++) QPM_TRY(try_guide(self, narrow.terms[k], arena, error));
    (void)sample_and_search(self);
    if (self->guide_count) (void)search_locations(self, follow_guides);

    *report = (qpm_averaging_report){.unsound = -1, .is_too_thin = self->is_too_thin, .sheet_limit = self->sheet_limit};
    for (int32_t location = locations - 1; location >= 0; location--) {
        if (self->distance) report->distance += self->distance[location];
        if (!self->fault[location]) continue;
        report->unsound = location;
        report->is_finite = self->fault[location] != NOT_FINITE;
    }
    return QPM_OK;
}

qpm_status qpm_average(const qpm_averaging *job, qpm_averaging_report *report, qpm_error *error)
{
    averager self = {.job = job};
    qpm_arena arena = {0};
    const qpm_status status = average(&self, &arena, report, error);
    qpm_arena_free(&arena);
    return status;
}

qpm_status qpm_reject_thin_data(const qpm_host *host, qpm_error *error)
{
    (void)qpm_refuse(error,
                     "these data have a line or a spot that is too thin to find its total. Widen it to 1e-4 of the "
                     "mesh's size, which changes nothing that the cells can show, or give it as [point] sections");
    return qpm_reject(host, error);
}
