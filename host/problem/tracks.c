/* Narrow features that move, as a ship or a nozzle does. Time is bisected into slices in which each moves by about a
 * cell at most, and the cells or faces on its track get their means over each slice. */
#include "problem/bisection.h"
#include "problem/forcing.h"

#include <stdlib.h>

enum { FEWEST_SLICES = 64, MOST_SLICES = 1 << 20, INSTANTS = 6, MOST_LOOKS = 4096 };

/* The share of a feature that a piece may hide. The errors of many instants average out. */
#define HIDDEN_SHARE 1e-2

typedef struct {
    qpm_location_tree *tree;
    double background, least;
    qpm_interval time;
    int64_t most, count;
    int32_t **found; /* unless NULL, an array of the tree's arena that gets the locations */
} query;

/* Counts the locations at which the formula may depart from its background, up to `most`. */
static void find_touched(query *self, int32_t branch)
{
    qpm_location_tree *tree = self->tree;
    if (self->count >= self->most ||
        qpm_departure(qpm_bound_branch(tree, branch, self->time), self->background) <= self->least)
        return;
    const int32_t child = qpm_split_branch(tree, branch);
    for (int k = 0; k < 2 && child; k++) find_touched(self, child + k);
    if (child || (self->found && !QPM_RESERVE(&tree->arena, *self->found, self->count + 1))) return;
    if (self->found) (*self->found)[self->count] = tree->branches[branch].first;
    self->count++;
}

static int64_t count_touched(query ask, qpm_interval time, int64_t most)
{
    ask.time = time;
    ask.most = most;
    find_touched(&ask, 0);
    return ask.count;
}

static bool find_instant(query ask, qpm_interval span, double *time, int *looks)
{
    const double middle = (span.lo + span.hi) / 2;
    if (--*looks < 0 || middle <= span.lo || middle >= span.hi || !count_touched(ask, span, 1)) return false;
    if (count_touched(ask, qpm_exactly(middle), 1)) {
        *time = middle;
        return true;
    }
    return find_instant(ask, (qpm_interval){span.lo, middle}, time, looks) ||
           find_instant(ask, (qpm_interval){middle, span.hi}, time, looks);
}

bool qpm_find_presence(qpm_location_tree *tree, double background, double least, qpm_interval span, double *time)
{
    const query ask = {.tree = tree, .background = background, .least = least};
    return count_touched(ask, qpm_exactly(*time), 1) || find_instant(ask, span, time, &(int){MOST_LOOKS});
}

typedef struct {
    qpm_location_tree tree;
    const qpm_forcing *forcing;
    query ask;
    int32_t *touched;
} track;

typedef struct {
    qpm_binder *binder;
    track *tracks;
    int count;
    qpm_rule leaf_rule[2]; /* for cells, and for faces */
} slicer;

/* Whether the feature touches few more locations during the slice than at one instant. */
static bool is_short_enough(const track *own, qpm_interval time, double span)
{
    const double length = time.hi - time.lo;
    if (length <= 1e-12 * span || !count_touched(own->ask, time, 1)) return true;
    if (length > span / (FEWEST_SLICES - 1)) return false;
    int64_t least = INT64_MAX;
    int64_t most = 0;
    for (int k = 0; k < 3; k++) {
        const int64_t count = count_touched(own->ask, qpm_exactly(time.lo + k * length / 2), INT64_MAX);
        least = count < least ? count : least;
        most = count > most ? count : most;
    }
    if (most && length <= 1e-6 * span) return true; /* it appears, vanishes or leaps */
    const int64_t allowed = most + most / 4 + (most < 4 ? most : 4);
    return least && count_touched(own->ask, time, allowed + 1) <= allowed;
}

static int compare_means(const void *a, const void *b)
{
    const qpm_slice_mean *first = a;
    const qpm_slice_mean *second = b;
    return (first->item > second->item) - (first->item < second->item);
}

/* Appends the means at one instant, less the background. */
static bool add_instant(slicer *self, track *own, double time)
{
    qpm_binding *binding = self->binder->binding;
    const qpm_forcing *forcing = own->forcing;
    const bool at_cells = forcing->place == QPM_IN_CELLS;
    query ask = own->ask;
    ask.found = &own->touched;
    const int64_t count = count_touched(ask, qpm_exactly(time), INT64_MAX);
    if (!QPM_RESERVE(&binding->arena, binding->tables.slice_means, binding->tables.slice_mean_count + count + 1))
        return false;
    own->tree.job.time = time;
    const qpm_search_rule rule = {.limit = qpm_fmax(HIDDEN_SHARE * forcing->content, forcing->sheet_limit),
                                  .range = forcing->range,
                                  .has_chords = forcing->sheet_limit > 0,
                                  .chord_limit = 1e-4 * forcing->content};
    qpm_search search = {.sampler = {.job = &own->tree.job, .program = own->tree.program},
                         .leaf_rule = &self->leaf_rule[!at_cells],
                         .rules = &rule};
    for (int64_t k = 0; k < count; k++) {
        qpm_integral integral;
        qpm_sample_location(&search.sampler, own->touched[k], &integral);
        integral.has_first = true;
        integral.first[0] = forcing->background;
        qpm_search_region(&search, qpm_region_of(&own->tree.job, own->touched[k]));
        const int32_t item = own->tree.items[own->touched[k]];
        binding->tables.slice_means[binding->tables.slice_mean_count++] = (qpm_slice_mean){
            (int32_t)(forcing - binding->forcings), at_cells ? item : item / 2, integral.sum[0] / integral.weight};
    }
    return !own->tree.arena.failed;
}

static bool add_means(slicer *self, track *own, qpm_interval time)
{
    qpm_binding *binding = self->binder->binding;
    const int64_t first = binding->tables.slice_mean_count;
    for (int k = 0; k < INSTANTS; k++)
        if (!add_instant(self, own, time.lo + (k + 0.5) / INSTANTS * (time.hi - time.lo))) return false;
    qpm_slice_mean *means = binding->tables.slice_means + first;
    const int64_t count = binding->tables.slice_mean_count - first;
    qsort(means, (size_t)count, sizeof *means, compare_means);
    binding->tables.slice_mean_count = first;
    for (int64_t k = 0; k < count;) {
        qpm_slice_mean sum = {means[k].forcing, means[k].item, 0};
        for (; k < count && means[k].item == sum.item; k++) sum.mean += means[k].mean;
        sum.mean = own->forcing->background + sum.mean / INSTANTS;
        binding->tables.slice_means[binding->tables.slice_mean_count++] = sum;
    }
    return true;
}

static qpm_status slice(slicer *self, qpm_interval time)
{
    qpm_binding *binding = self->binder->binding;
    for (int k = 0; k < self->count; k++) {
        if (is_short_enough(&self->tracks[k], time, binding->traced_to - binding->traced_from)) continue;
        const double middle = (time.lo + time.hi) / 2;
        QPM_TRY(slice(self, (qpm_interval){time.lo, middle}));
        return slice(self, (qpm_interval){middle, time.hi});
    }
    if (binding->tables.slice_count == MOST_SLICES)
        return qpm_refuse(self->binder->error,
                          "by t = %g, a narrow source or boundary value that moves has crossed more cells than the "
                          "limit of about %d. Spread it over a few cells",
                          time.lo, MOST_SLICES);
    bool fits = QPM_RESERVE(&binding->arena, binding->tables.slices, binding->tables.slice_count + 1);
    for (int k = 0; k < self->count && fits; k++) fits = add_means(self, &self->tracks[k], time);
    if (!fits) return qpm_out_of_memory(self->binder->error, "following a source that moves");
    binding->tables.slices[binding->tables.slice_count++] = (qpm_slice){time.hi, binding->tables.slice_mean_count};
    return QPM_OK;
}

static qpm_status slice_span(slicer *self)
{
    qpm_binder *binder = self->binder;
    const qpm_binding *binding = binder->binding;
    for (const qpm_forcing *forcing = binding->forcings; forcing < binding->forcings + binding->forcing_count;
         forcing++) {
        if (forcing->column < 0) continue;
        if (qpm_facts(binder->mesh)->is_part)
            return qpm_refuse(binder->error,
                              "on several ranks, a narrow source or boundary value that moves is followed only up to "
                              "the case's end. Give [time] an end that covers the whole run");
        track *own = &self->tracks[self->count++];
        QPM_TRY(qpm_plant_tree(&own->tree, &binder->evaluator, forcing->expr, qpm_locations_of(binder, forcing->place),
                               true, binder->error));
        own->forcing = forcing;
        own->ask = (query){.tree = &own->tree,
                           .background = forcing->background,
                           .least = 1e-3 * forcing->content / own->tree.branches[0].measure};
    }
    for (int k = 0; k < 2 && k < qpm_facts(binder->mesh)->dim; k++)
        self->leaf_rule[k] = qpm_make_rule(&binder->scratch, qpm_facts(binder->mesh)->dim - k, 1, false);
    if (binder->scratch.failed) return qpm_out_of_memory(binder->error, "following a source that moves");
    return self->count ? slice(self, (qpm_interval){binding->traced_from, binding->traced_to}) : QPM_OK;
}

qpm_status qpm_slice_tracks(qpm_binder *binder)
{
    qpm_binding *binding = binder->binding;
    slicer self = {.binder = binder, .tracks = QPM_NEW(&binder->scratch, track, binding->forcing_count)};
    if (!self.tracks) return qpm_out_of_memory(binder->error, "following a source that moves");
    binding->tables.slice_count = 0;
    binding->tables.slice_mean_count = 0;
    const qpm_status status = slice_span(&self);
    for (int k = 0; k < self.count; k++) qpm_arena_free(&self.tracks[k].tree.arena);
    return status;
}
