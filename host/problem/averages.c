/* Each location is first sampled with a coarse rule, and again with a fine one if its data are rough. Interval
 * arithmetic then bounds what could hide between the samples. Where that is more than a small share of all that the
 * data hold, the location is searched: bisected until no piece could hide as much. */
#include "problem/averages.h"

#include "expression/interval.h"
#include "mesh/shape.h"
#include "qpmuscl/kernels/equations.h"

enum { CHUNK = 128, MOST_ROUNDS = 60, MOST_PIECES = 300000, MOST_HALVINGS = 44 };
#define HIDDEN_SHARE 1e-4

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
    double limit[QPM_MAX_UNKNOWNS]; /* on measure * width of the bounds, in a piece that is not split */
    double range[QPM_MAX_UNKNOWNS]; /* of the means, which stands in for the width where there are no bounds */
} averager;

enum { UNPHYSICAL = 1, NOT_FINITE = 2 };

/* Of one round of the search. */
typedef struct {
    double pieces;
    double abandoned;                /* locations */
    double hidden[QPM_MAX_UNKNOWNS]; /* what the jumps that are left could hide */
} search_totals;

/* One thread's work on a location. */
typedef struct {
    const averager *self;
    const qpm_rule *rule;
    double location_width[QPM_MAX_UNKNOWNS];
    search_totals totals;
    qpm_sampler sampler;
} worker;

static qpm_region region_of(const averager *self, int32_t location)
{
    const int32_t item = qpm_location_item(self->job->locations, location);
    if (self->job->locations.kind == QPM_AT_CELLS) return (qpm_region){item, -1};
    return (qpm_region){self->mesh->faces[item / 2].cell[0], self->job->facets[item / 2]};
}

static void bound_over(const worker *work, qpm_box box, double *widths)
{
    const averager *self = work->self;
    qpm_interval inputs[QPM_INPUT_TABLE];
    qpm_interval bounds[QPM_MAX_UNKNOWNS];
    for (int k = 0; k < 3; k++) inputs[k] = (qpm_interval){box.lo.at[k], box.hi.at[k]};
    for (int k = 3; k < QPM_INPUT_TABLE; k++) inputs[k] = qpm_exactly(work->sampler.location_inputs[k]);
    qpm_bound_program(self->program, qpm_exactly(self->job->time), inputs, bounds);
    for (int f = 0; f < self->job->count; f++)
        widths[f] = isfinite(bounds[f].hi - bounds[f].lo) ? bounds[f].hi - bounds[f].lo : HUGE_VAL;
}

/* The box is shrunk a little, so that a jump along its side does not count. */
static void find_widths(const worker *work, qpm_box box, double *widths)
{
    const qpm_vec3 margin = qpm_vec3_scale(1e-9, qpm_vec3_sub(box.hi, box.lo));
    bound_over(work, (qpm_box){qpm_vec3_add(box.lo, margin), qpm_vec3_sub(box.hi, margin)}, widths);
}

static void sample_piece(void *context, const qpm_simplex *piece)
{
    worker *work = context;
    qpm_sample_simplex(&work->sampler, work->rule, piece);
}

static const sampling *sampling_of(const averager *self, const sampling choices[2], qpm_region region)
{
    return &choices[region.facet < 0 && qpm_node_count(&self->mesh->cells, region.cell) == self->dim + 1];
}

static void sample(worker *work, const sampling choices[2], qpm_region region)
{
    const sampling *how = sampling_of(work->self, choices, region);
    work->rule = &how->rule;
    qpm_cut_region(work->self->mesh, region, how->cut, sample_piece, work);
}

static bool is_rough(const qpm_tally *own, int count)
{
    QPM_ASSUME(count <= QPM_MAX_UNKNOWNS);
    for (int f = 0; f < count; f++)
        if (fabs(own->sum[f] - own->witness[f]) > own->weight * (0.01 * own->spread[f] + 1e-13 * fabs(own->first[f])))
            return true;
    return false;
}

static void record(const averager *self, const qpm_tally *own)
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
    if (self->job->locations.kind == QPM_AT_CELLS || !self->mesh->contact_count) return true;
    qpm_cut_region(self->mesh, region_of(self, location), QPM_CUT_AT_EDGES, add_measure, &area);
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
        qpm_box_include(&all, boxes[k].lo, 0);
        qpm_box_include(&all, boxes[k].hi, 0);
        for (int j = 0; j < 3; j++) sizes += boxes[k].hi.at[j] - boxes[k].lo.at[j];
    }
    const qpm_vec3 size = qpm_vec3_sub(all.hi, all.lo);
    if (count < FEWEST || size.at[0] + size.at[1] + size.at[2] > 2 * sizes) return;
    double widths[QPM_MAX_UNKNOWNS];
    bound_over(work, all, widths);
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
    qpm_tally tallies[CHUNK];
    double widths[CHUNK][QPM_MAX_UNKNOWNS];
    qpm_box boxes[CHUNK];
    bool is_constant[CHUNK] = {false};
    for (int k = 0; k < count; k++) boxes[k] = qpm_region_box(self->mesh, region_of(self, first + k));
    if (self->reads_only_places) find_constant(work, boxes, count, is_constant);
    for (int k = 0; k < count; k++) {
        const qpm_region region = region_of(self, first + k);
        qpm_sample_location(&work->sampler, first + k, &tallies[k]);
        if (is_constant[k] || !is_whole(self, first + k)) memset(widths[k], 0, sizeof widths[k]);
        else find_widths(work, boxes[k], widths[k]);
        if (is_flat(job, first + k, widths[k])) qpm_sample_centre(&work->sampler);
        else sample(work, self->coarse, region);
    }
    qpm_flush_samples(&work->sampler);
    for (int k = 0; k < count; k++) {
        const qpm_region region = region_of(self, first + k);
        const sampling *fine = sampling_of(self, self->fine, region);
        const sampling *coarse = sampling_of(self, self->coarse, region);
        if ((fine->cut == coarse->cut && fine->rule.count <= coarse->rule.count) || !is_rough(&tallies[k], job->count))
            continue;
        qpm_sample_location(&work->sampler, first + k, &tallies[k]);
        sample(work, self->fine, region);
    }
    qpm_flush_samples(&work->sampler);
    for (int k = 0; k < count; k++) {
        record(self, &tallies[k]);
        const double share = qpm_location_measure(self->mesh, job->locations, first + k) / (double)tallies[k].points;
        for (int f = 0; f < job->count; f++) self->risk[(int64_t)(first + k) * job->count + f] = share * widths[k][f];
    }
}

/* Maubach's bisection, which cuts the edge from corner 0 to corner `axis`, and keeps the pieces in shape. Returns the
 * axis of the halves. */
static int halve(const qpm_simplex *piece, int axis, qpm_simplex halves[2])
{
    halves[0] = halves[1] = *piece;
    for (int k = 0; k < axis; k++) halves[1].corner[k] = piece->corner[k + 1];
    halves[0].corner[axis] = halves[1].corner[axis] =
        qpm_vec3_scale(0.5, qpm_vec3_add(piece->corner[0], piece->corner[axis]));
    return axis > 1 ? axis - 1 : piece->dim;
}

/* `path` is a hash of the way to the piece, which its mirror images share. */
static void bisect(worker *work, const qpm_simplex *piece, int axis, int halvings, uint64_t path)
{
    const averager *self = work->self;
    const double measure = qpm_simplex_size(piece) / (self->dim == 3 ? 6 : self->dim);
    double widths[QPM_MAX_UNKNOWNS];
    bool may_hide = false;
    find_widths(work, qpm_simplex_box(piece), widths);
    for (int f = 0; f < self->job->count; f++) {
        if (isinf(widths[f])) widths[f] = self->range[f];
        may_hide = may_hide || measure * widths[f] > self->limit[f];
    }
    if (!may_hide || halvings == MOST_HALVINGS * self->dim) {
        bool has_jump = false;
        for (int f = 0; f < self->job->count; f++) {
            if (widths[f] <= work->location_width[f] / 2) continue;
            work->totals.hidden[f] += measure * widths[f];
            has_jump = true;
        }
        if (has_jump) qpm_scatter_in_simplex(&work->sampler, piece, path);
        else qpm_sample_simplex(&work->sampler, &self->leaf_rule, piece);
        work->totals.pieces++;
        return;
    }
    qpm_simplex halves[2];
    const int next_axis = halve(piece, axis, halves);
    for (int k = 0; k < 2; k++) bisect(work, &halves[k], next_axis, halvings + 1, qpm_mix(path + (uint64_t)k));
}

/* Bisection is of use only where the bounds narrow with the piece. On noise they do not, nor on a formula that feeds on
 * its own results many times over. This tries a tiny part of each piece of a location. */
typedef struct {
    const worker *work;
    bool narrows;
} trial;

static void try_piece(void *context, const qpm_simplex *piece)
{
    enum { HALVINGS_OF_AN_EDGE = 5 };
    trial *self = context;
    if (self->narrows) return;
    qpm_simplex part = *piece;
    for (int k = 0, axis = piece->dim; k < HALVINGS_OF_AN_EDGE * piece->dim; k++) {
        qpm_simplex halves[2];
        axis = halve(&part, axis, halves);
        part = halves[qpm_mix((uint64_t)k) & 1U];
    }
    double widths[QPM_MAX_UNKNOWNS];
    find_widths(self->work, qpm_simplex_box(&part), widths);
    self->narrows = true;
    for (int f = 0; f < self->work->self->job->count; f++)
        if (widths[f] > self->work->location_width[f] / 2 && widths[f] > 0) self->narrows = false;
}

static void search_piece(void *context, const qpm_simplex *piece) { bisect(context, piece, piece->dim, 0, 0); }

static double risk_of(const averager *self, int64_t location, int root)
{
    const double risk = self->risk[location * self->job->count + root];
    return isinf(risk) ? 1e-3 * qpm_location_measure(self->mesh, self->job->locations, location) * self->range[root]
                       : risk;
}

static void search_location(worker *work, int32_t location)
{
    const averager *self = work->self;
    const int count = self->job->count;
    bool may_hide = false;
    for (int f = 0; f < count; f++) may_hide = may_hide || risk_of(self, location, f) > self->limit[f];
    if (!may_hide) return;
    qpm_tally own;
    qpm_sample_location(&work->sampler, location, &own);
    find_widths(work, qpm_region_box(self->mesh, region_of(self, location)), work->location_width);
    trial test = {work, false};
    qpm_cut_region(self->mesh, region_of(self, location), QPM_CUT_BARYCENTRIC, try_piece, &test);
    work->totals.abandoned += !test.narrows;
    if (!test.narrows) return;
    own.has_first = true; /* a first value from within a tall spike would cost the sum its digits */
    memcpy(own.first, self->job->means + (int64_t)location * count, (size_t)count * sizeof *own.first);
    qpm_cut_region(self->mesh, region_of(self, location), QPM_CUT_BARYCENTRIC, search_piece, work);
    qpm_flush_samples(&work->sampler);
    record(self, &own);
}

static search_totals search_locations(const averager *self)
{
    search_totals totals = {0};
#pragma omp parallel num_threads(                                                                                      \
    qpm_threads_for(self->job->evaluator->host.threads, 4 * (int64_t)self->job->locations.count))
    {
        worker work = {.self = self, .sampler = {.job = self->job, .program = self->program}};
#pragma omp for schedule(dynamic, 16)
        for (int64_t location = 0; location < self->job->locations.count; location++)
            search_location(&work, (int32_t)location);
#pragma omp critical
        {
            totals.pieces += work.totals.pieces;
            totals.abandoned += work.totals.abandoned;
            for (int f = 0; f < QPM_MAX_UNKNOWNS; f++) totals.hidden[f] += work.totals.hidden[f];
        }
    }
    qpm_comm_sum(self->job->comm, (double *)&totals, sizeof totals / sizeof(double));
    return totals;
}

/* A long formula gets fewer, so that the search takes about as long as for a short one. */
static double most_pieces(const averager *self)
{
    double functions = 0;
    for (int32_t k = 0; k < self->program.length; k++) functions += self->program.code[k].operation >= QPM_OP_EXP;
    return MOST_PIECES * qpm_fmin(1, 64 / (functions * functions));
}

static double value_of(const averager *self, const double *means, int64_t location, int root)
{
    const qpm_averaging *job = self->job;
    if (!job->physics || job->count == 1) return means[location * job->count + root];
    double primitive[QPM_MAX_UNKNOWNS] = {0};
    qpm_to_primitive(job->physics->equation, job->physics, self->mesh->dim, means + location * job->count, primitive);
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
    self->range[root] = backgrounds[1] - backgrounds[0];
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

/* The limits fall in rounds, as what the data hold is known only once it has been found. The odd factors keep a limit
 * from tying with a piece. False if it had to give up. */
static bool search(averager *self)
{
    const qpm_averaging *job = self->job;
    search_totals totals = {0};
    for (int round = 0;; round++) {
        bool is_done = true;
        bool is_certain = true;
        for (int f = 0; f < job->count; f++) {
            double largest = round ? self->limit[f] : 0;
            for (int64_t location = 0; round == 0 && location < job->locations.count; location++)
                largest = qpm_fmax(self->risk[location * job->count + f], largest);
            qpm_comm_max(job->comm, &largest, 1);
            if (largest == 0) continue;
            const double content = self->content[f] = content_of(self, f);
            if (!isfinite(content)) return true;
            for (int64_t location = 0; round == 0 && location < job->locations.count; location++)
                self->limit[f] = qpm_fmax(risk_of(self, location, f), self->limit[f]);
            qpm_comm_max(job->comm, &self->limit[f], 1);
            is_done = is_done && self->limit[f] <= HIDDEN_SHARE * content;
            is_certain = is_certain && totals.hidden[f] <= 30 * content;
            self->limit[f] = qpm_fmax(0.0731 * self->limit[f], 0.973 * HIDDEN_SHARE * content);
        }
        if (is_done) return totals.abandoned == 0;
        if (round == MOST_ROUNDS || totals.pieces > most_pieces(self)) return is_certain && totals.abandoned == 0;
        if (!self->has_searched) set_samples_aside(self);
        totals = search_locations(self);
    }
}

/* The samples stand unless the search has found something. Their rule is of higher order on smooth data. */
static void keep_samples_if_sound(const averager *self)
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
        if (self->content[f] != 0 && !(changes[f] <= 3e-3 * self->content[f])) return;
    memcpy(job->means, self->sampled_means, (size_t)(job->locations.count * job->count) * sizeof *job->means);
    if (self->distance)
        memcpy(self->distance, self->sampled_distance, (size_t)job->locations.count * sizeof *self->distance);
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
        (at_cells ? 5e5 / (double)self->mesh->whole_cell_count : 2e4 / (double)self->job->locations.count) / (dim + 1),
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

static qpm_status average(averager *self, qpm_arena *arena, qpm_averaging_report *report, qpm_error *error)
{
    const qpm_averaging *job = self->job;
    const int32_t locations = (int32_t)job->locations.count;
    const qpm_status compiled =
        qpm_compile(job->evaluator->graph, job->roots, job->count, NULL, arena, &self->program, error);
    choose_rules(self, arena);
    self->risk = QPM_NEW(arena, double, (int64_t)locations * job->count);
    self->distance = job->gradients ? QPM_NEW(arena, double, locations) : NULL;
    self->sampled_means = QPM_NEW(arena, double, (int64_t)locations * job->count);
    self->sampled_distance = job->gradients ? QPM_NEW(arena, double, locations) : NULL;
    self->fault = QPM_NEW(arena, uint8_t, locations);
    double failed = arena->failed;
    qpm_comm_max(job->comm, &failed, 1);
    if (failed > 0 || arena->failed) return qpm_out_of_memory(error, "averaging over cells");
    QPM_TRY(compiled);
#pragma omp parallel num_threads(qpm_threads_for(job->evaluator->host.threads, 4 * (int64_t)locations))
    {
        worker work = {.self = self, .sampler = {.job = job, .program = self->program}};
#pragma omp for schedule(dynamic)
        for (int32_t first = 0; first < locations; first += CHUNK)
            sample_chunk(&work, first, locations - first < CHUNK ? locations - first : CHUNK);
    }

    *report = (qpm_averaging_report){.unsound = -1, .is_uncertain = !search(self)};
    if (self->has_searched) keep_samples_if_sound(self);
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
    const qpm_mesh *mesh = job->evaluator->mesh;
    averager self = {.job = job, .mesh = mesh, .dim = mesh->dim - (job->locations.kind != QPM_AT_CELLS)};
    self.reads_only_places = job->locations.kind == QPM_AT_CELLS;
    for (int f = 0; f < job->count; f++)
        self.reads_only_places &= !qpm_depends(job->evaluator->graph, job->roots[f], QPM_ON_ARRAYS);

    qpm_arena arena = {0};
    const qpm_status status = average(&self, &arena, report, error);
    qpm_arena_free(&arena);
    return status;
}

void qpm_warn_of_thin_data(const qpm_reporter *reporter, const char *what)
{
    qpm_warn(
        reporter,
        "%s may have noise, a sheet or a line that is too thin to find, so that its total may be wrong. Widen it, or "
        "give [mesh] a finer source",
        what);
}
