#include "problem/diffusion.h"

#include "problem/binder.h"

#include <stdlib.h>

/* On a concave cell, A . d can be near 0 or below. It is kept above this share of |A| |d|, and k takes up the rest. */
#define LEAST_COSINE 0.05
/* A smaller k, relative to D |A|, is the rounding of a mesh of boxes. */
#define LEAST_SKEW 1e-9
/* The error of splitting grows with the step. So in a weak flow, or none, a step is at most this many substeps of the
 * median cell. */
#define MOST_SUBSTEPS_OF_MEDIAN 16

/* The harmonic mean, weighted by the distances from the face, so that layers in series come out right. */
static double diffusivity_at_face(const qpm_side *side, double own, double other)
{
    if (own == other) return own;
    if (own == 0 || other == 0) return 0;
    const double near = fabs(qpm_vec3_dot(side->normal, side->to_face));
    const double far = fabs(qpm_vec3_dot(side->normal, qpm_vec3_sub(side->to_neighbour, side->to_face)));
    return (near + far) / (near / own + far / other);
}

qpm_diffusive_side qpm_diffusive_side_at(const qpm_mesh *mesh, const qpm_binding *binding, const double *diffusivity,
                                         int32_t cell, int32_t side)
{
    const qpm_side seen = qpm_side_at(qpm_lists(mesh), side);
    const qpm_vec3 normal = seen.normal;
    if (seen.neighbour < 0 && qpm_boundary_at(binding, seen.face)->kind != QPM_DIRICHLET) {
        const qpm_vec3 unit = qpm_vec3_unit(normal);
        return (qpm_diffusive_side){.is_closed = true,
                                    .offset = qpm_vec3_scale(2 * qpm_vec3_dot(unit, seen.to_face), unit)};
    }
    const qpm_vec3 d = seen.to_neighbour;
    const double at_face = !diffusivity ? 1
                                        : diffusivity_at_face(&seen, diffusivity[cell],
                                                              diffusivity[seen.neighbour < 0 ? cell : seen.neighbour]);
    const double along = qpm_fmax(qpm_vec3_dot(normal, d), LEAST_COSINE * qpm_vec3_norm(normal) * qpm_vec3_norm(d));
    const double conductance = at_face * qpm_vec3_dot(normal, normal) / along;
    return (qpm_diffusive_side){false, d, conductance, qpm_vec3_axpy(-conductance, d, qpm_vec3_scale(at_face, normal))};
}

qpm_status qpm_evaluate_diffusivity(const qpm_evaluator *evaluator, int tracer, double *values, qpm_error *error)
{
    return qpm_evaluate(evaluator, &evaluator->binding->tracer[tracer].diffusion_shape, 1, 0,
                        (qpm_locations){QPM_AT_CELLS, qpm_facts(evaluator->mesh)->cell_count, NULL},
                        (qpm_table){.data = values}, error);
}

static int first_with_shape_of(const qpm_binding *binding, int tracer)
{
    int first = 0;
    while (binding->tracer[first].diffusion_shape != binding->tracer[tracer].diffusion_shape) first++;
    return first;
}

int qpm_diffusion_shape_of(const qpm_binding *binding, int tracer)
{
    int shape = 0;
    for (int k = 0; binding->tracer[tracer].diffusion_shape != QPM_ZERO && k < first_with_shape_of(binding, tracer);
         k++)
        shape += binding->tracer[k].diffusion_shape != QPM_ZERO && first_with_shape_of(binding, k) == k;
    return shape;
}

static bool is_skewed(const qpm_binder *binder)
{
    const qpm_mesh *mesh = binder->mesh;
    const qpm_face_lists *lists = qpm_lists(mesh);
    for (int32_t c = 0; c < lists->cell_count; c++)
        for (int32_t s = lists->side_start[c]; s < lists->side_start[c + 1]; s++)
            if (qpm_vec3_norm(qpm_diffusive_side_at(mesh, binder->binding, NULL, c, s).skew) >
                LEAST_SKEW * qpm_vec3_norm(lists->faces[lists->sides[s] / 2].normal))
                return true;
    return false;
}

/* Of sum T_i / |E| over the cells, for one shape. */
typedef struct {
    double largest, median;
    int32_t stiffest;
} rates;

static qpm_status find_rates(qpm_binder *binder, int tracer, double *values, rates *found)
{
    enum { SAMPLES = 1001 };
    const qpm_mesh *mesh = binder->mesh;
    const qpm_face_lists *lists = qpm_lists(mesh);
    QPM_TRY(qpm_evaluate_diffusivity(&binder->evaluator, tracer, values, binder->error));
    for (int32_t c = 0; c < lists->cell_count; c++)
        if (!(values[c] >= 0) || isinf(values[c]))
            return qpm_refuse_at(binder->error, binder->description->diffusivity_place[tracer],
                                 "the diffusivity is %g in %s; it must be finite and not negative", values[c],
                                 qpm_label_cell(mesh, c).text);
    double *rate = values + lists->cell_count;
    *found = (rates){0};
    for (int32_t c = 0; c < lists->cell_count; c++) {
        rate[c] = 0;
        for (int32_t s = lists->side_start[c]; s < lists->side_start[c + 1]; s++)
            rate[c] += qpm_diffusive_side_at(mesh, binder->binding, values, c, s).conductance / lists->volume[c];
        if (rate[c] > found->largest) *found = (rates){.largest = rate[c], .stiffest = c};
    }
    double samples[SAMPLES];
    for (uint64_t k = 0; k < SAMPLES; k++) samples[k] = rate[qpm_mix(k) % (uint64_t)lists->cell_count];
    qsort(samples, SAMPLES, sizeof *samples, qpm_compare_doubles);
    int first = 0; /* of the cells that diffuse at all */
    while (first < SAMPLES - 1 && samples[first] == 0) first++;
    found->median = samples[(first + SAMPLES) / 2];
    return QPM_OK;
}

qpm_status qpm_study_diffusion(qpm_binder *binder)
{
    const qpm_case *description = binder->description;
    qpm_binding *binding = binder->binding;
    binding->diffusion_step = HUGE_VAL;
    if (!qpm_has_diffusion(description)) return QPM_OK;
    double *scratch = QPM_NEW(&binder->scratch, double, 2 * (int64_t)qpm_facts(binder->mesh)->cell_count);
    if (!scratch) return qpm_out_of_memory(binder->error, "setting up diffusion");
    rates of_shape[QPM_MAX_FIELDS] = {{0}};
    double fastest = 0;
    for (int k = 0; k < description->tracers; k++) {
        qpm_tracer_facts *own = &binding->tracer[k];
        const qpm_expr given = description->diffusivity[k];
        if (given == QPM_ZERO) continue;
        const bool is_uniform = qpm_is_number(&binder->graph, given);
        own->diffusivity = is_uniform ? binder->graph.nodes[given].number : 1;
        own->diffusion_shape = is_uniform ? qpm_number(&binder->graph, 1) : given;
        const int first = first_with_shape_of(binding, k);
        if (first == k) QPM_TRY(find_rates(binder, k, scratch, &of_shape[k]));
        own->diffusion_rate = own->diffusivity * of_shape[first].largest;
        binding->diffusion_step =
            qpm_fmin(MOST_SUBSTEPS_OF_MEDIAN * QPM_DIFFUSION_NUMBER / (own->diffusivity * of_shape[first].median),
                     binding->diffusion_step);
        if (own->diffusion_rate > fastest)
            binding->stiffest_cell = qpm_label_cell(binder->mesh, of_shape[first].stiffest);
        fastest = qpm_fmax(own->diffusion_rate, fastest);
    }
    binding->has_diffusion = fastest > 0;
    if (binding->has_diffusion && description->fronts.sharpness >= QPM_WITH_FRONTS)
        qpm_warn(binder->reporter, "fronts undo the diffusion of a front that is under about three cells wide. Where "
                                   "that matters, take bounds = vertex without them");
    binding->is_skewed = is_skewed(binder);
    qpm_release(&binder->scratch, scratch);
    return QPM_OK;
}
