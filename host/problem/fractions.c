/* Which tracers are fractions; see cells/fractions.h. */
#include "expression/algebra.h"
#include "expression/parser.h"
#include "problem/averages.h"
#include "problem/binder.h"

static bool is_member(uint64_t members, int k) { return members >> k & 1U; }

static qpm_expr sum_of_members(qpm_graph *graph, const qpm_expr *values, uint64_t members)
{
    qpm_expr sum = QPM_ZERO;
    for (int k = 0; k < QPM_MAX_FIELDS; k++)
        if (is_member(members, k)) sum = qpm_add(graph, sum, values[k]);
    return sum;
}

/* Widens `range` by the sum of some data: at the centres or, with `in_means`, over the cells or faces, which sees what
 * is narrow. They are taken a little off, as x < 0.5 and x > 0.5 may both be false. */
static qpm_status widen_by_sum(qpm_binder *binder, qpm_expr sum, qpm_locations locations, bool in_means,
                               qpm_interval *range)
{
    qpm_graph *graph = &binder->graph;
    const qpm_mesh_facts *mesh = qpm_facts(binder->mesh);
    qpm_expr beside[3];
    for (int k = 0; k < 3; k++)
        beside[k] =
            qpm_add(graph, qpm_input(graph, QPM_INPUT_X + k),
                    qpm_number(graph, 1e-11 * sqrt(k + 1.0) * qpm_vec3_distance(mesh->bounds.lo, mesh->bounds.hi)));
    sum = qpm_substitute(graph, sum, QPM_INPUT_X, 3, beside);
    qpm_interval own;
    QPM_TRY(qpm_find_extremes(binder, sum, locations, &own));
    if (locations.count) *range = qpm_hull(*range, own);
    if (!in_means || !qpm_depends(graph, sum, QPM_ON_SPACE) || (locations.kind != QPM_AT_CELLS && mesh->dim == 1))
        return QPM_OK;
    const qpm_averaging job = {.evaluator = &binder->evaluator,
                               .roots = &sum,
                               .count = 1,
                               .time = binder->binding->start,
                               .locations = locations,
                               .facets = qpm_contents(binder->original)->boundary_facet,
                               .means = QPM_NEW(&binder->scratch, double, locations.count)};
    qpm_averaging_report report;
    if (!job.means) return qpm_out_of_memory(binder->error, "averaging the case's data");
    QPM_TRY(qpm_average(&job, &report, binder->error));
    for (int64_t i = 0; i < locations.count; i++) *range = qpm_hull(*range, qpm_exactly(job.means[i]));
    qpm_release(&binder->scratch, job.means);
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

/* NaN unless all their data have one sum. A trace must not hide in the rounding of a large tracer, and data that are
 * all 0 say nothing, as a program may yet set any. Those from a file may have been rounded to six digits. */
static qpm_status find_sum(qpm_binder *binder, uint64_t members, double *sum)
{
    const qpm_case *description = binder->description;
    qpm_graph *graph = &binder->graph;
    qpm_interval sizes = {HUGE_VAL, 0};
    for (int k = 0; k < description->tracers; k++)
        if (is_member(members, k) && binder->binding->tracer[k].given_amount > 0)
            sizes = qpm_hull(sizes, qpm_exactly(binder->binding->tracer[k].given_amount));
    const double tolerance = description->array_count ? 1e-5 * sizes.lo : 1e-13 * sizes.hi;
    bool is_one = sizes.hi > 0 && sizes.lo > 1e-10 * sizes.hi;
    qpm_interval range = {HUGE_VAL, -HUGE_VAL};
    for (int in_means = 0; in_means < 2 && is_one; in_means++) {
        if (description->initial.given)
            QPM_TRY(widen_by_sum(binder, sum_of_members(graph, description->initial.value, members),
                                 qpm_cell_locations(binder->mesh), in_means, &range));
        *sum = in_means ? *sum : range.hi;
        for (int k = 0; k < description->condition_count; k++) {
            const qpm_condition *condition = &description->conditions[k];
            if (condition->values.given && condition->law[__builtin_ctzll(members)] != QPM_FIXED_FLUX &&
                (description->initial.given || (members & ~condition->as_initial)))
                QPM_TRY(widen_by_sum(binder, sum_of_members(graph, condition->values.value, members),
                                     qpm_condition_locations(binder, k), in_means, &range));
        }
        if (!in_means && !description->initial.given) *sum = range.hi;
        is_one = range.lo <= range.hi && range.hi - range.lo <= tolerance;
    }
    if (!is_one) *sum = (double)NAN;
    return QPM_OK;
}

/* Clears `is_so` unless these sources or fluxes add up to 0 in a few states. Nothing rests on that but which limiter is
 * taken. */
static qpm_status check_gains(qpm_binder *binder, const qpm_expr *values, qpm_locations locations, bool *is_so)
{
    qpm_graph *graph = &binder->graph;
    const int count = binder->description->tracers;
    qpm_expr sum = QPM_ZERO;
    qpm_expr gross = QPM_ZERO;
    for (int k = 0; k < count; k++) {
        sum = qpm_add(graph, sum, values[k]);
        gross = qpm_add(graph, gross, qpm_apply(graph, QPM_OP_ABS, &values[k]));
    }
    const qpm_expr misses = QPM_FORMULA(graph, "abs(sum) > 1e-10*gross", sum, gross);
    for (uint64_t try = 0; try < 4 && *is_so; try++) {
        qpm_expr state[QPM_MAX_FIELDS];
        for (int k = 0; k < count; k++)
            state[k] = qpm_number(graph, binder->binding->tracer[k].given_amount *
                                             ldexp((double)(qpm_mix(try * QPM_MAX_FIELDS + (uint64_t)k) >> 11), -53));
        qpm_interval range;
        QPM_TRY(
            qpm_find_extremes(binder, qpm_substitute(graph, misses, QPM_INPUT_STATE, count, state), locations, &range));
        *is_so = !(range.hi > 0);
    }
    return QPM_OK;
}

static qpm_status gain_nothing(qpm_binder *binder, bool *is_so)
{
    const qpm_case *description = binder->description;
    *is_so = !description->point_count;
    QPM_TRY(check_gains(binder, binder->binding->source, qpm_cell_locations(binder->mesh), is_so));
    for (int k = 0; k < description->condition_count; k++)
        if (description->conditions[k].law[0] == QPM_FIXED_FLUX)
            QPM_TRY(
                check_gains(binder, binder->binding->boundaries[k].value, qpm_condition_locations(binder, k), is_so));
    return QPM_OK;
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
    bool may_be = true;
    if (!description->fractions) QPM_TRY(gain_nothing(binder, &may_be));
    if (!may_be) return QPM_OK;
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
