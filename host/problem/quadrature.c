#include "problem/quadrature.h"

#include "qpmuscl/kernels/equations.h"

/* Adds the Gauss points of the part of Freudenthal's subdivision that starts at `corner` and steps along the axes in
 * `order`, if that lies within the simplex 1 >= x_0 >= x_1 >= x_2 >= 0. */
static void add_part(qpm_rule *result, int dim, int level, const int corner[3], const int order[3])
{
    const double minor = (1 - 1 / sqrt(dim + 2)) / (dim + 1);
    for (int major = 0; major <= dim; major++) {
        double x[4] = {0, 0, 0, 0};
        for (int step = 0; step < dim; step++)
            x[order[step]] =
                (corner[order[step]] + (dim - step) * minor + (major > step ? 1 - (dim + 1) * minor : 0)) / level;
        if (x[0] < x[1] || x[1] < x[2]) return;
        result->points[result->count++] =
            (qpm_rule_point){{x[0] - x[1], x[1] - x[2], x[2]}, 1 / ((dim + 1) * pow(level, dim)), 0};
    }
}

qpm_rule qpm_make_rule(qpm_arena *arena, int dim, int level, bool with_witnesses)
{
    static const int orders[6][3] = {{0, 1, 2}, {1, 0, 2}, {0, 2, 1}, {1, 2, 0}, {2, 0, 1}, {2, 1, 0}};
    const int cubes = (int)pow(level, dim);
    qpm_rule result = {QPM_NEW(arena, qpm_rule_point, (int64_t)(dim + 1) * cubes + dim + 2), 0};
    if (!result.points) return result;
    for (int cube = 0; cube < cubes; cube++)
        for (int k = 0; k < (dim == 3 ? 6 : dim); k++)
            add_part(&result, dim, level, (const int[3]){cube % level, cube / level % level, cube / level / level},
                     orders[k]);

    /* The corners are moved in a little, so that a jump along a face does not count. */
    for (int corner = -1; corner <= dim && with_witnesses; corner++) {
        const bool is_centre = corner == dim;
        const double pull = is_centre ? 1 : 1e-5;
        qpm_rule_point point = {.witness = is_centre ? (dim + 1.0) / (dim + 2) : 1.0 / ((dim + 1) * (dim + 2))};
        for (int k = 0; k < dim; k++) point.at[k] = (1 - pull) * (k == corner) + pull / (dim + 1);
        result.points[result.count++] = point;
    }
    return result;
}

/* Adds the queue's points from `first` to `end`, which are all of one location. */
static void add_points(const qpm_sampler *points, double (*values)[QPM_BATCH], int first, int end)
{
    const qpm_averaging *job = points->job;
    const int fields = job->count;
    qpm_integral *own = points->owner[first];
    for (int f = 0; f < fields; f++) {
        if (!own->has_first) own->first[f] = values[f][first];
        double sum = own->sum[f];
        double witness = own->witness[f];
        double spread = own->spread[f];
        for (int i = first; i < end; i++) {
            const double change = values[f][i] - own->first[f];
            sum += points->weight[i] > 0 ? points->weight[i] * change : 0;
            witness += points->witness[i] * change;
            spread = qpm_fmax(fabs(change), spread);
        }
        own->sum[f] = sum;
        own->witness[f] = witness;
        own->spread[f] = spread;
        if (!job->linear_means) continue;
        const int64_t at = (int64_t)own->location * fields + f;
        const qpm_vec3 gradient = qpm_vec3_load(job->gradients + 3 * at);
        double distance = own->distance;
        for (int i = first; i < end; i++) {
            const qpm_vec3 x = {{points->inputs[0][i], points->inputs[1][i], points->inputs[2][i]}};
            const double gap =
                job->linear_means[at] + qpm_vec3_dot(gradient, qpm_vec3_sub(x, own->centroid)) - values[f][i];
            distance += points->weight[i] > 0 ? points->weight[i] * fabs(gap) : 0;
        }
        own->distance = distance;
    }
    double weight = own->weight;
    for (int i = first; i < end; i++) weight += points->weight[i];
    own->weight = weight;
    own->has_first = true;
}

static void make_conserved(const qpm_sampler *points, double (*values)[QPM_BATCH])
{
    const qpm_physics *physics = points->job->physics;
    const int dim = qpm_facts(points->job->evaluator->mesh)->dim;
    for (int i = 0; i < points->count; i++) {
        double primitive[QPM_MAX_UNKNOWNS] = {0};
        double conserved[QPM_MAX_UNKNOWNS] = {0};
        for (int f = 0; f < points->job->count; f++) primitive[f] = values[f][i];
        if (points->weight[i] > 0 && !qpm_is_sound(physics->equation, dim, primitive)) {
            points->owner[i]->is_unphysical = true;
            points->owner[i]->is_not_finite |= !qpm_all_finite(physics->equation, dim, primitive);
        }
        qpm_to_conserved(physics->equation, physics, dim, primitive, conserved);
        for (int f = 0; f < points->job->count; f++) values[f][i] = conserved[f];
    }
}

void qpm_flush_samples(qpm_sampler *sampler)
{
    const qpm_averaging *job = sampler->job;
    double values[QPM_MAX_UNKNOWNS][QPM_BATCH];
    if (!sampler->count) return;
    job->evaluator->host.evaluate(sampler->program, job->time, sampler->inputs[0], QPM_BATCH, NULL, values[0]);
    if (job->physics && job->count > 1) make_conserved(sampler, values);
    for (int first = 0, end = 0; first < sampler->count; first = end) {
        while (end < sampler->count && sampler->owner[end] == sampler->owner[first]) end++;
        add_points(sampler, values, first, end);
    }
    sampler->count = 0;
}

void qpm_sample_location(qpm_sampler *sampler, int32_t location, qpm_integral *integral)
{
    const qpm_averaging *job = sampler->job;
    qpm_describe_location(job->evaluator, job->locations.kind, qpm_location_item(job->locations, location),
                          sampler->location_inputs, 1);
    *integral = (qpm_integral){.location = location, .centroid = qpm_vec3_load(sampler->location_inputs)};
    sampler->integral = integral;
}

static void queue_point(qpm_sampler *sampler, qpm_vec3 x, double weight, double witness)
{
    const qpm_averaging *job = sampler->job;
    const int i = sampler->count++;
    const int end = QPM_INPUT_ARRAY + job->evaluator->binding->tables.arrays.columns;
    for (int k = 0; k < 3; k++) sampler->inputs[k][i] = x.at[k];
    for (int k = job->locations.kind == QPM_AT_CELLS ? QPM_INPUT_ARRAY : QPM_INPUT_SECOND; k < end; k++)
        sampler->inputs[k][i] = sampler->location_inputs[k];
    sampler->weight[i] = weight;
    sampler->witness[i] = witness;
    sampler->owner[i] = sampler->integral;
    if (sampler->count == QPM_BATCH) qpm_flush_samples(sampler);
}

void qpm_sample_point(qpm_sampler *sampler, qpm_vec3 x, double weight)
{
    sampler->integral->points++;
    queue_point(sampler, x, weight, weight);
}

void qpm_sample_centre(qpm_sampler *sampler) { qpm_sample_point(sampler, sampler->integral->centroid, 1); }

void qpm_sample_simplex(qpm_sampler *sampler, const qpm_rule *rule, const qpm_simplex *simplex)
{
    const double size = qpm_simplex_size(simplex);
    const qpm_vec3 origin = simplex->corner[0];
    qpm_vec3 edges[3] = {{{0}}, {{0}}, {{0}}};
    QPM_ASSUME(simplex->dim >= 1 && simplex->dim <= 3);
    for (int k = 0; k < simplex->dim; k++) edges[k] = qpm_vec3_sub(simplex->corner[k + 1], origin);
    sampler->integral->points += rule->count;
    for (const qpm_rule_point *point = rule->points; point < rule->points + rule->count; point++) {
        const qpm_vec3 offset = qpm_vec3_axpy(
            point->at[2], edges[2], qpm_vec3_axpy(point->at[1], edges[1], qpm_vec3_scale(point->at[0], edges[0])));
        queue_point(sampler, qpm_vec3_add(origin, offset), size * point->weight, size * point->witness);
    }
}

void qpm_scatter_in_simplex(qpm_sampler *sampler, const qpm_simplex *simplex, uint64_t seed)
{
    enum { COUNT = 32 };
    static const double strides[3] = {1.0 / COUNT, 0.6180339887, 0.4142135624};
    qpm_rule_point points[COUNT];
    double starts[3];
    QPM_ASSUME(simplex->dim <= 3);
    for (int k = 0; k < 3; k++) starts[k] = qpm_share_from(seed + (uint64_t)k);
    for (int i = 0; i < COUNT; i++) {
        /* The gaps between sorted points of [0, 1] are spread evenly over a simplex. */
        double x[3] = {0, 0, 0};
        for (int k = 0; k < simplex->dim; k++) {
            x[k] = starts[k] + i * strides[k];
            x[k] -= (int)x[k];
        }
        const double most = qpm_fmax(x[0], qpm_fmax(x[1], x[2]));
        const double least = qpm_fmin(x[0], qpm_fmin(x[1], x[2]));
        const double middle = x[0] + x[1] + x[2] - most - least;
        points[i] = (qpm_rule_point){{most - middle, middle - least, least}, 1.0 / COUNT, 0};
    }
    qpm_sample_simplex(sampler, &(qpm_rule){points, COUNT}, simplex);
}
