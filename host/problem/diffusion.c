#include "problem/diffusion.h"

#include "expression/parser.h"
#include "problem/paces.h"

#include <stdlib.h>

/* On a concave cell, A . d can be near 0 or below. It is kept above this share of |A| |d|, and k takes up the rest. */
#define LEAST_COSINE 0.05
/* A smaller k, relative to D |A|, is the rounding of a mesh of boxes. */
#define LEAST_SKEW 1e-9
/* The error of splitting grows with the step. So in a weak flow, or none, a step is at most this many substeps of the
 * median cell. */
#define MOST_SUBSTEPS_OF_MEDIAN 16
/* Up to this length times the rate, the side that a substep takes does not show in what the flow carries out. A tracer
 * that nothing feeds has no steady flows to show it in. */
#define UNSEEN_SUBSTEP 0.02
/* The rate of a tracer that has a flux but no diffusivity. It asks for the fewest substeps. */
#define LEAST_RATE 1e-100

/* Where less diffuses through a face than through the cell, as at a tight layer, the difference across it is not the
 * cell's own slope. The same flux would take a longer way in the cell's medium, so the fit stretches d along the
 * normal.
 */
qpm_diffusive_side qpm_diffusive_side_at(const qpm_diffusivities *diffusivities, int32_t cell, int32_t side)
{
    const qpm_side seen = qpm_side_at(qpm_lists(diffusivities->mesh), side);
    const double area = qpm_vec3_norm(seen.normal);
    const qpm_vec3 unit = qpm_vec3_unit(seen.normal);
    const double at_face = diffusivities->at_face ? diffusivities->at_face[seen.face] : 1;
    const double at_cell = diffusivities->at_cell ? diffusivities->at_cell[cell] : 1;
    qpm_diffusive_side own = {.law = QPM_FIXED_VALUE, .direction = unit};
    if (seen.neighbour < 0)
        own.law = (qpm_boundary_law)qpm_boundary_at(diffusivities->binding, seen.face)->law[diffusivities->tracer];
    if (own.law == QPM_NO_FLUX) return own;

    const qpm_vec3 d = seen.to_neighbour;
    const double along = qpm_vec3_dot(unit, d);
    own.conductance = at_face * area / qpm_fmax(along, LEAST_COSINE * qpm_vec3_norm(d));
    own.skew = qpm_vec3_axpy(-own.conductance, d, qpm_vec3_scale(at_face, seen.normal));
    if (own.law != QPM_FIXED_VALUE) {
        const double medium = qpm_fmax(at_cell, at_face);
        own.slope = medium > 0 ? 1 / (area * medium) : 0;
    } else if (at_face > 0) {
        const double within = qpm_fmin(fabs(qpm_vec3_dot(unit, seen.to_face) / along), 1);
        const double stretch = qpm_fmin(qpm_fmax(at_cell / at_face, within), 1e100);
        const qpm_vec3 stretched = qpm_vec3_axpy((stretch - 1) * along, unit, d);
        own.slope = 1 / qpm_vec3_norm(stretched);
        own.direction = qpm_vec3_scale(own.slope, stretched);
    }
    return own;
}

static bool share_tables(const qpm_binding *binding, int a, int b)
{
    for (int k = 0; k < binding->condition_count; k++)
        if (binding->boundaries[k].law[a] != binding->boundaries[k].law[b]) return false;
    return binding->tracer[a].diffusion_shape == binding->tracer[b].diffusion_shape;
}

static int first_with_tables_of(const qpm_binding *binding, int tracer)
{
    int first = 0;
    while (!share_tables(binding, first, tracer)) first++;
    return first;
}

int qpm_diffusion_shape_of(const qpm_binding *binding, int tracer)
{
    int shape = 0;
    const int first = binding->tracer[tracer].diffusion_rate > 0 ? first_with_tables_of(binding, tracer) : 0;
    for (int k = 0; k < first; k++)
        shape += binding->tracer[k].diffusion_rate > 0 && first_with_tables_of(binding, k) == k;
    return shape;
}

/* Of sum T_i / |E| over the cells, for one shape. */
typedef struct {
    double largest, median;
    int32_t stiffest;
    uint8_t *doublings; /* see paces.h */
} rates;

static rates find_rates(qpm_binder *binder, const qpm_diffusivities *diffusivities, double *rate)
{
    enum { SAMPLES = 1001 };
    const qpm_face_lists *lists = qpm_lists(binder->mesh);
    rates found = {0};
    for (int32_t c = 0; c < lists->cell_count; c++) {
        for (int32_t s = lists->side_start[c]; s < lists->side_start[c + 1]; s++) {
            const qpm_diffusive_side side = qpm_diffusive_side_at(diffusivities, c, s);
            const int32_t face = lists->sides[s] / 2;
            if (side.law != QPM_FIXED_FLUX) rate[c] += side.conductance / lists->volume[c];
            binder->binding->is_skewed =
                binder->binding->is_skewed ||
                qpm_vec3_norm(side.skew) > LEAST_SKEW * qpm_vec3_norm(lists->faces[face].normal) *
                                               (diffusivities->at_face ? diffusivities->at_face[face] : 1);
        }
        if (rate[c] > found.largest) found = (rates){.largest = rate[c], .stiffest = c};
    }
    double samples[SAMPLES];
    for (uint64_t k = 0; k < SAMPLES; k++) samples[k] = rate[qpm_mix(k) % (uint64_t)lists->cell_count];
    qsort(samples, SAMPLES, sizeof *samples, qpm_compare_doubles);
    int first = 0; /* of the cells that diffuse at all */
    while (first < SAMPLES - 1 && samples[first] == 0) first++;
    found.median = samples[(first + SAMPLES) / 2];
    return found;
}

static qpm_status check_diffusivities(qpm_binder *binder, const qpm_diffusivities *found)
{
    const qpm_case *description = binder->description;
    const int tracer = found->tracer;
    if (!found->at_cell) return QPM_OK;
    for (int32_t c = 0; c < qpm_facts(binder->mesh)->cell_count; c++)
        if (!(found->at_cell[c] >= 0) || isinf(found->at_cell[c]))
            return qpm_refuse_at(binder->error, description->diffusivity_place[tracer],
                                 "the diffusivity is %g in %s; it must be finite and not negative", found->at_cell[c],
                                 qpm_label_cell(binder->mesh, c).text);
    if (found->negative.value < 0)
        QPM_TRY(qpm_reject_at(&binder->evaluator.host, binder->error, description->diffusivity_place[tracer],
                              "the diffusivity is %g in a part of %s; it must be finite and not negative",
                              found->negative.value, qpm_label_cell(binder->mesh, found->negative.cell).text));
    for (int k = 0; k < description->condition_count; k++) {
        const qpm_locations faces = qpm_condition_locations(binder, k);
        bool is_blocked = faces.count && description->conditions[k].law[tracer] == QPM_TRANSFER;
        for (int64_t i = 0; i < faces.count; i++) is_blocked = is_blocked && found->at_face[faces.items[i] / 2] == 0;
        if (is_blocked)
            return qpm_refuse_at(
                binder->error, description->conditions[k].values.place[tracer],
                "%s has no diffusivity at this boundary, so nothing would take it between the face and "
                "the cells, and a transfer would pass none. Give it one, or take a flux or a [source]",
                description->equation.variables[tracer].primitive);
    }
    return QPM_OK;
}

static qpm_status study_shape(qpm_binder *binder, int tracer, qpm_arena *arena, rates *found)
{
    qpm_diffusivities diffusivities;
    double *rate = QPM_NEW(arena, double, qpm_facts(binder->mesh)->cell_count);
    if (!rate) return qpm_out_of_memory(binder->error, "setting up diffusion");
    QPM_TRY(qpm_find_diffusivities(&binder->evaluator, tracer, arena, &diffusivities, binder->error));
    QPM_TRY(check_diffusivities(binder, &diffusivities));
    *found = find_rates(binder, &diffusivities, rate);
    return qpm_find_doublings(binder, rate, found->largest, &found->doublings);
}

/* A coefficient that turns negative only later becomes NaN, which stops the run. */
static qpm_status check_coefficient(qpm_binder *binder, int condition, int tracer)
{
    qpm_expr *coefficient = &binder->binding->boundaries[condition].coefficient[tracer];
    qpm_interval range;
    QPM_TRY(qpm_find_extremes(binder, *coefficient, qpm_condition_locations(binder, condition), &range));
    const double rounding = -1e-9 * fabs(range.hi);
    if (!(range.lo >= rounding) || isinf(range.hi))
        return qpm_refuse_at(binder->error, binder->description->conditions[condition].place,
                             "the coefficient of %s reaches %g; it must be finite and not negative",
                             binder->equation->variables[tracer].primitive, isinf(range.hi) ? range.hi : range.lo);
    const qpm_expr data[] = {*coefficient, qpm_number(&binder->graph, rounding),
                             qpm_number(&binder->graph, (double)NAN)};
    *coefficient = qpm_formula(&binder->graph, "h < least ? none : max(h, 0)", QPM_WORDS("h", "least", "none"), data);
    return QPM_OK;
}

/* Whether a boundary lets in more than a trace. Flows that vary, or that a program is to set, may enter anywhere. */
static qpm_status find_inflow(qpm_binder *binder, int condition, int tracer, bool *feeds)
{
    const qpm_binding *binding = binder->binding;
    qpm_locations faces = qpm_condition_locations(binder, condition);
    if (binding->face_flow != QPM_ZERO && !qpm_depends(&binder->graph, binding->face_flow, QPM_ON_TIME)) {
        const qpm_locations all = {binding->flow_locations, faces.count, faces.items};
        double *flows = QPM_NEW(&binder->scratch, double, all.count);
        if (!flows) return qpm_out_of_memory(binder->error, "setting up diffusion");
        QPM_TRY(qpm_evaluate(&binder->evaluator, &binding->face_flow, 1, 0, all, (qpm_table){.data = flows},
                             binder->error));
        faces.count = 0;
        for (int64_t i = 0; i < all.count; i++)
            if (flows[i] < 0) binder->sides[faces.count++] = all.items[i];
    }
    qpm_interval values;
    QPM_TRY(qpm_find_extremes(binder, binding->boundaries[condition].value[tracer], faces, &values));
    *feeds = qpm_fmax(-values.lo, values.hi) > 1e-6 * binding->tracer[tracer].initial_amount;
    return QPM_OK;
}

/* `of_shape` has the rates of the tracers before it. */
static qpm_status study_tracer(qpm_binder *binder, int tracer, rates *of_shape)
{
    qpm_binding *binding = binder->binding;
    qpm_tracer_facts *own = &binding->tracer[tracer];
    const qpm_expr given = binder->description->diffusivity[tracer];
    bool has_wall = false;
    bool is_open = false;
    for (int k = 0; k < binding->condition_count; k++) {
        const uint8_t law = binding->boundaries[k].law[tracer];
        if (law == QPM_TRANSFER) QPM_TRY(check_coefficient(binder, k, tracer));
        has_wall = has_wall || law >= QPM_FIXED_FLUX;
        is_open = is_open || law != QPM_NO_FLUX;
    }
    own->even_from = HUGE_VAL;
    if (given == QPM_ZERO && !has_wall) return QPM_OK;
    bool is_fed = is_open || binding->source[tracer] != QPM_ZERO;
    for (int k = 0; k < binding->condition_count && !is_fed; k++) QPM_TRY(find_inflow(binder, k, tracer, &is_fed));
    if (is_fed) own->even_from = is_open ? 0 : UNSEEN_SUBSTEP;
    const bool is_uniform = given != QPM_ZERO && qpm_is_number(&binder->graph, given);
    own->diffusivity = is_uniform ? binder->graph.nodes[given].number : 1;
    own->diffusion_shape = is_uniform ? qpm_number(&binder->graph, 1) : given;
    const int first = first_with_tables_of(binding, tracer);
    qpm_arena arena = {0};
    of_shape[tracer] = of_shape[first];
    const qpm_status status = first == tracer ? study_shape(binder, tracer, &arena, &of_shape[tracer]) : QPM_OK;
    qpm_arena_free(&arena);
    own->diffusion_rate = qpm_fmax(own->diffusivity * of_shape[tracer].largest, has_wall ? LEAST_RATE : 0);
    own->median_rate = own->diffusivity * of_shape[tracer].median;
    binding->diffusion_step =
        qpm_fmin(MOST_SUBSTEPS_OF_MEDIAN * QPM_DIFFUSION_NUMBER / own->median_rate, binding->diffusion_step);
    return status;
}

qpm_status qpm_study_diffusion(qpm_binder *binder)
{
    const qpm_case *description = binder->description;
    qpm_binding *binding = binder->binding;
    binding->diffusion_step = HUGE_VAL;
    rates of_shape[QPM_MAX_FIELDS] = {{0}};
    double fastest = 0;
    double reaction_rate = 0;
    for (int k = 0; k < description->tracers; k++) {
        QPM_TRY(study_tracer(binder, k, of_shape));
        if (binding->tracer[k].diffusion_rate > fastest) {
            binding->stiffest_cell = qpm_label_cell(binder->mesh, of_shape[k].stiffest);
            binding->stiffest_tracer = k;
        }
        fastest = qpm_fmax(binding->tracer[k].diffusion_rate, fastest);
        reaction_rate = qpm_fmax(binding->tracer[k].reaction_rate, reaction_rate);
    }
    binding->has_diffusion = fastest > 0;
    for (int k = 0; k < description->tracers; k++) QPM_TRY(qpm_set_paces(binder, k, of_shape[k].doublings));
    /* Between two steps of a reaction, a tracer must not diffuse across the layer in which it reacts. */
    if (reaction_rate > 0)
        binding->diffusion_step = qpm_fmin(
            qpm_fmax(0.05 / reaction_rate, binding->diffusion_step / MOST_SUBSTEPS_OF_MEDIAN), binding->diffusion_step);
    if (fastest > LEAST_RATE && description->fronts.sharpness >= QPM_WITH_FRONTS)
        qpm_warn(binder->reporter, "fronts undo the diffusion of a front that is under about three cells wide. Where "
                                   "that matters, take bounds = vertex without them");
    return qpm_choose_sorted_paces(binder);
}
