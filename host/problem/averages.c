/* Each location is first sampled with a coarse rule, and again with a fine one if its data are rough. It is then
 * searched for what could hide between the samples. A narrow term is searched for by itself, so that it is found
 * however little of the whole it holds. */
#include "mesh/shape.h"
#include "problem/averager.h"
#include "problem/narrow_terms.h"

enum { CHUNK = 128 };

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
    return qpm_search_for_hidden(self);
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
    if (self->guide_count) qpm_follow_guides(self);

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
