/* What the sampling of averages.c shares with the search for what it has missed. */
#ifndef QPM_PROBLEM_AVERAGER_H
#define QPM_PROBLEM_AVERAGER_H

#include "problem/averages.h"
#include "problem/bisection.h"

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

static inline int threads_of(const qpm_averaging *job)
{
    return qpm_threads_for(job->evaluator->host.threads, 4 * job->locations.count);
}

static inline worker new_worker(const averager *self)
{
    return (worker){.self = self,
                    .search = {.sampler = {.job = self->job, .program = self->program},
                               .leaf_rule = &self->leaf_rule,
                               .rules = self->rules}};
}

static inline void record(const averager *self, const qpm_integral *own)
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

/* search.c: improves the sampled means where something could hide. True if the samples have missed something. */
bool qpm_search_for_hidden(averager *self);

/* Searches the locations at which the guides were found. */
void qpm_follow_guides(const averager *self);

#endif
