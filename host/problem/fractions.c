/* Which tracers are fractions; see cells/fractions.h. */
#include "expression/algebra.h"
#include "expression/parser.h"
#include "problem/binder.h"

static bool is_member(uint64_t members, int k) { return members >> k & 1U; }

static qpm_expr sum_of_members(qpm_graph *graph, const qpm_expr *values, uint64_t members)
{
    qpm_expr sum = QPM_ZERO;
    for (int k = 0; k < QPM_MAX_FIELDS; k++)
        if (is_member(members, k)) sum = qpm_add(graph, sum, values[k]);
    return sum;
}

/* A little off the centres, where x < 0.5 and x > 0.5 may both be false. */
static qpm_status widen_by_sum(qpm_binder *binder, const qpm_expr *values, uint64_t members, qpm_locations locations,
                               qpm_interval *range)
{
    qpm_graph *graph = &binder->graph;
    const qpm_box bounds = qpm_facts(binder->mesh)->bounds;
    qpm_expr beside[3];
    for (int k = 0; k < 3; k++)
        beside[k] = qpm_add(graph, qpm_input(graph, QPM_INPUT_X + k),
                            qpm_number(graph, 1e-11 * sqrt(k + 1.0) * qpm_vec3_distance(bounds.lo, bounds.hi)));
    qpm_interval own;
    const qpm_expr sum = qpm_substitute(graph, sum_of_members(graph, values, members), QPM_INPUT_X, 3, beside);
    QPM_TRY(qpm_find_extremes(binder, sum, locations, &own));
    if (locations.count) *range = qpm_hull(*range, own);
    return QPM_OK;
}

/* What sets two tracers apart, or NULL. */
static const char *difference_between(const qpm_binder *binder, int a, int b)
{
    const qpm_case *description = binder->description;
    if (is_member(description->immobile, a) != is_member(description->immobile, b)) return "only one of them moves";
    if (description->diffusivity[a] != description->diffusivity[b]) return "their diffusivities differ";
    for (int k = 0; k < description->condition_count; k++) {
        const qpm_condition *condition = &description->conditions[k];
        if (condition->law[a] != condition->law[b] || condition->coefficient[a] != condition->coefficient[b])
            return "a boundary treats them differently";
    }
    return NULL;
}

static bool add_up_to_nothing(qpm_graph *graph, const qpm_expr *values, uint64_t members)
{
    const qpm_expr sum = sum_of_members(graph, values, members);
    return qpm_find_kept_sums(graph, &sum, 1, &(double){0});
}

/* NaN unless all their data have one sum, or if those are all 0, as a program may yet set any. Data from a file may
 * have been rounded to six digits. */
static qpm_status find_sum(qpm_binder *binder, uint64_t members, double *sum)
{
    const qpm_case *description = binder->description;
    qpm_interval range = {HUGE_VAL, -HUGE_VAL};
    QPM_TRY(widen_by_sum(binder, description->initial.value, members, qpm_cell_locations(binder->mesh), &range));
    for (int k = 0; k < description->condition_count; k++) {
        const qpm_condition *condition = &description->conditions[k];
        if (condition->values.given && condition->law[__builtin_ctzll(members)] != QPM_FIXED_FLUX)
            QPM_TRY(widen_by_sum(binder, condition->values.value, members, qpm_condition_locations(binder, k), &range));
    }
    double size = 0;
    for (int k = 0; k < description->tracers; k++)
        if (is_member(members, k)) size = qpm_fmax(binder->binding->tracer[k].given_amount, size);
    *sum = range.hi - range.lo < 1e-5 * size ? range.hi : (double)NAN;
    return QPM_OK;
}

static bool gain_nothing(qpm_binder *binder, uint64_t members)
{
    const qpm_case *description = binder->description;
    bool is_so = !description->point_count && add_up_to_nothing(&binder->graph, description->source.value, members);
    for (int k = 0; k < description->condition_count; k++)
        if (description->conditions[k].law[0] == QPM_FIXED_FLUX)
            is_so = is_so && add_up_to_nothing(&binder->graph, description->conditions[k].values.value, members);
    return is_so;
}

/* Where a face has the means of some, and perhaps the values of others at its centre, all give way by one share. */
static void mend_boundary(qpm_binder *binder, int condition)
{
    qpm_graph *graph = &binder->graph;
    const uint64_t members = binder->binding->fractions;
    qpm_boundary *boundary = &binder->binding->boundaries[condition];
    const qpm_expr all = sum_of_members(graph, boundary->value, members);
    if (!qpm_depends(graph, all, QPM_ON_TABLES) || boundary->law[__builtin_ctzll(members)] == QPM_FIXED_FLUX) return;
    qpm_expr sizes[QPM_MAX_FIELDS];
    for (int k = 0; k < QPM_MAX_FIELDS; k++) sizes[k] = qpm_apply(graph, QPM_OP_ABS, &boundary->value[k]);
    const qpm_expr size = sum_of_members(graph, sizes, members);
    const qpm_expr sum = qpm_number(graph, binder->binding->sum_of_fractions);
    const qpm_expr share = QPM_FORMULA(graph, "size > 0 ? (sum - all)/size : 0", all, sum, size);
    for (int k = 0; k < QPM_MAX_FIELDS; k++)
        if (is_member(members, k))
            boundary->value[k] = qpm_add(graph, boundary->value[k], qpm_multiply(graph, share, sizes[k]));
}

qpm_status qpm_find_fractions(qpm_binder *binder)
{
    const qpm_case *description = binder->description;
    const uint64_t members =
        description->fractions ? description->fractions : UINT64_MAX >> (64 - description->tracers);
    const int first = __builtin_ctzll(members);
    if (description->tracers == 1) return QPM_OK;
    for (int k = first + 1; k < description->tracers; k++) {
        const char *difference = is_member(members, k) ? difference_between(binder, first, k) : NULL;
        if (difference && !description->fractions) return QPM_OK;
        if (difference)
            return qpm_refuse_at(binder->error, description->fractions_place,
                                 "%s and %s cannot keep a sum, as %s. Leave one of them out of the fractions",
                                 binder->equation->variables[first].primitive, binder->equation->variables[k].primitive,
                                 difference);
    }
    qpm_binding *binding = binder->binding;
    if (!description->fractions && !gain_nothing(binder, members)) return QPM_OK;
    QPM_TRY(find_sum(binder, members, &binding->sum_of_fractions));
    if (!description->fractions && isnan(binding->sum_of_fractions)) return QPM_OK;
    binding->fractions = members;
    for (int k = 0; k < binding->condition_count && !isnan(binding->sum_of_fractions); k++) mend_boundary(binder, k);
    double even_from = HUGE_VAL; /* they take the same substeps */
    for (int pass = 0; pass < 2; pass++)
        for (int k = first; k < description->tracers; k++)
            if (is_member(members, k))
                binding->tracer[k].even_from = even_from = qpm_fmin(binding->tracer[k].even_from, even_from);
    return QPM_OK;
}
