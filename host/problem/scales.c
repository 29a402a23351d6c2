/* The extremes of a case's data, and the typical sizes from which single precision takes its units. */
#include "expression/interval.h"
#include "problem/binder.h"

/* A time in what follows a kink. A jump is a pair of kinks, so those within its own step do not count. */
static double time_after(const qpm_binding *binding, const qpm_kink *kink)
{
    const qpm_kink *end = binding->kinks + binding->kink_count;
    const qpm_kink *next = kink + 1;
    while (next < end && isfinite(kink->longest_step) && next->time <= kink->time + 2 * kink->longest_step) next++;
    return (kink->time + (next < end ? next->time : binding->start + binding->duration)) / 2;
}

/* The many kinks of a smooth signal must not hide the few of a valve, so each part of the run adds its sharpest. */
int qpm_times_to_look(const qpm_binder *binder, qpm_expr expr, double times[QPM_MOST_LOOKS])
{
    enum { TIMES = 6, PARTS = 8, MOST_KINKS = QPM_MOST_LOOKS - TIMES - PARTS };
    const qpm_binding *binding = binder->binding;
    const int kinks = binding->kink_count < MOST_KINKS ? binding->kink_count : MOST_KINKS;
    times[0] = binding->start;
    if (!qpm_depends(&binder->graph, expr, QPM_ON_TIME)) return 1;
    int looks = TIMES + kinks;
    for (int64_t look = 1; look < looks; look++)
        times[look] = look < TIMES ? binding->start + binding->duration * fmod((double)look * M_SQRT2, 1)
                                   : binding->kinks[(look - TIMES) * binding->kink_count / kinks].time;
    const double slack = 1e-6 * binding->duration; /* of jumps, the first counts */
    for (int32_t part = 1, k = 0; part <= PARTS; part++) {
        const double end = binding->start + binding->duration * part / PARTS;
        const qpm_kink *sharpest = NULL;
        for (; k < binding->kink_count && binding->kinks[k].time < end; k++)
            if (!sharpest || binding->kinks[k].longest_step + slack < sharpest->longest_step)
                sharpest = &binding->kinks[k];
        if (sharpest) times[looks++] = time_after(binding, sharpest);
    }
    return looks;
}

qpm_status qpm_find_extremes(qpm_binder *binder, qpm_expr expr, qpm_locations locations, qpm_interval *extremes)
{
    const qpm_node *node = &binder->graph.nodes[expr];
    *extremes = qpm_exactly(node->depends || !locations.count ? 0 : node->number);
    if (!node->depends || !locations.count) return QPM_OK;
    if (!(node->depends & (QPM_ON_SPACE | QPM_ON_ARRAYS))) locations.count = 1;
    double times[QPM_MOST_LOOKS];
    const int looks = qpm_times_to_look(binder, expr, times);
    double *values = QPM_NEW(&binder->scratch, double, locations.count);
    if (!values) return qpm_out_of_memory(binder->error, "looking at the case's data");
    *extremes = (qpm_interval){HUGE_VAL, -HUGE_VAL};
    for (int64_t look = 0; look < looks; look++) {
        QPM_TRY(qpm_evaluate(&binder->evaluator, &expr, 1, times[look], locations, (qpm_table){.data = values},
                             binder->error));
        for (int64_t i = 0; i < locations.count && !isnan(extremes->lo); i++)
            *extremes = (qpm_interval){qpm_fmin(extremes->lo, values[i]), qpm_fmax(extremes->hi, values[i])};
    }
    qpm_release(&binder->scratch, values);
    return QPM_OK;
}

/* The least and the largest magnitude other than 0, of the bounds on an expression during the run at some of the
 * locations. If it vanishes at all of those, the bounds are taken over the whole mesh. */
static qpm_status sample_sizes(qpm_binder *binder, qpm_expr expr, qpm_locations locations, qpm_interval *sizes)
{
    enum { MOST_LOOKS = 256 };
    qpm_program program = {0};
    *sizes = (qpm_interval){HUGE_VAL, 0};
    if (expr == QPM_ZERO || !locations.count) return QPM_OK;
    QPM_TRY(qpm_compile(&binder->graph, &expr, 1, NULL, &binder->scratch, &program, binder->error));
    for (int look = 0; look < MOST_LOOKS + (sizes->hi == 0); look++) {
        double inputs[QPM_INPUT_COUNT] = {0};
        qpm_interval box[QPM_INPUT_COUNT];
        qpm_interval range = {0, 0};
        const int64_t location = (int64_t)(qpm_mix((uint64_t)look) % (uint64_t)locations.count);
        qpm_describe_location(&binder->evaluator, locations.kind, qpm_location_item(locations, location), inputs, 1);
        for (int k = 0; k < QPM_INPUT_COUNT; k++) box[k] = qpm_exactly(inputs[k]);
        for (int k = 0; k < 3 && look == MOST_LOOKS; k++) {
            const double reach =
                qpm_vec3_distance(qpm_facts(binder->mesh)->bounds.lo, qpm_facts(binder->mesh)->bounds.hi);
            box[k] = (qpm_interval){inputs[k] - reach, inputs[k] + reach};
        }
        qpm_bound_program(program, (qpm_interval){binder->binding->start, binder->description->end}, box, &range);
        if (!isfinite(range.hi - range.lo))
            qpm_bound_program(program, qpm_exactly(binder->binding->start), box, &range);
        const double size = qpm_fmax(fabs(range.lo), fabs(range.hi));
        if (size > 0 && isfinite(size)) *sizes = (qpm_interval){qpm_fmin(sizes->lo, size), qpm_fmax(sizes->hi, size)};
    }
    return QPM_OK;
}

/* The samples stand unless the values at all locations show that they have missed the peak by far. `resolved` is the
 * expression as the scheme takes it, with means in place of narrow parts. */
static qpm_status find_sizes(qpm_binder *binder, qpm_expr expr, qpm_expr resolved, qpm_locations locations,
                             qpm_interval *sizes)
{
    QPM_TRY(sample_sizes(binder, expr, locations, sizes));
    if (!binder->evaluator.host.is_for_single && !binder->description->source.given &&
        !binder->binding->fronts.sharpness)
        return QPM_OK;
    qpm_interval extremes;
    QPM_TRY(qpm_find_extremes(binder, resolved, locations, &extremes));
    const double peak = qpm_fmax(-extremes.lo, extremes.hi);
    if (isfinite(peak) && peak > 16 * sizes->hi) *sizes = (qpm_interval){qpm_fmin(sizes->lo, peak), peak};
    return QPM_OK;
}

static qpm_status include_size(qpm_binder *binder, qpm_expr expr, qpm_expr resolved, qpm_locations locations,
                               double times, double *largest)
{
    qpm_interval sizes;
    QPM_TRY(find_sizes(binder, expr, resolved, locations, &sizes));
    *largest = qpm_fmax(times * sizes.hi, *largest);
    return QPM_OK;
}

static qpm_status scale_tracer(qpm_binder *binder, int tracer)
{
    const qpm_case *description = binder->description;
    const qpm_locations cells = qpm_cell_locations(binder->mesh);
    const double cell_volume = qpm_facts(binder->mesh)->total_volume / qpm_facts(binder->mesh)->cell_count;
    qpm_binding *binding = binder->binding;
    qpm_tracer_facts *facts = &binding->tracer[tracer];
    const qpm_expr initial = description->initial.value[tracer];
    QPM_TRY(include_size(binder, initial, initial, cells, 1, &facts->amount));
    facts->initial_amount = facts->amount;
    facts->has_inputs = binding->source[tracer] != QPM_ZERO;
    for (int k = 0; k < binding->condition_count; k++) {
        const qpm_expr value = binding->boundaries[k].value[tracer];
        const double width = pow(qpm_facts(binder->mesh)->total_volume, 1.0 / qpm_facts(binder->mesh)->dim);
        const double times = binding->boundaries[k].law[tracer] == QPM_FIXED_FLUX ? binding->duration / width : 1;
        QPM_TRY(include_size(binder, description->conditions[k].values.value[tracer], value,
                             qpm_condition_locations(binder, k), times, &facts->amount));
        facts->has_inputs |= value != QPM_ZERO;
    }
    facts->given_amount = facts->amount;
    QPM_TRY(include_size(binder, description->source.value[tracer], binding->source[tracer], cells, binding->duration,
                         &facts->amount));
    for (const qpm_point_source *point = description->points; point < description->points + description->point_count;
         point++) {
        if (point->variable != tracer) continue;
        facts->amount = qpm_fmax(fabs(point->amount) / cell_volume, facts->amount);
        QPM_TRY(include_size(binder, point->rate, point->rate, cells, binding->duration / cell_volume, &facts->amount));
    }
    return QPM_OK;
}

static qpm_status scale_scalar(qpm_binder *binder)
{
    const qpm_mesh_facts *mesh = qpm_facts(binder->mesh);
    qpm_binding *binding = binder->binding;
    for (int k = 0; k < binder->description->tracers; k++) QPM_TRY(scale_tracer(binder, k));
    const double amount = binding->tracer[0].amount > 0 ? binding->tracer[0].amount : 1;
    const double per_flow =
        pow(amount, binder->equation->degree - 1) / pow(mesh->total_volume / mesh->cell_count, 1 - 1.0 / mesh->dim);
    return include_size(binder, binding->face_flow, binding->face_flow, qpm_flow_locations(binder), per_flow,
                        &binding->speed);
}

/* Midway between the extremes of the initial data. The speed follows from the last variable, as from a pressure. */
static qpm_status scale_system(qpm_binder *binder)
{
    int last = 0;
    while (binder->equation->variables[last + 1].primitive) last++;
    const qpm_dimensions unit = binder->equation->variables[last].unit;
    qpm_interval first_sizes;
    qpm_interval last_sizes;
    const qpm_expr *initial = binder->description->initial.value;
    QPM_TRY(find_sizes(binder, initial[0], initial[0], qpm_cell_locations(binder->mesh), &first_sizes));
    QPM_TRY(find_sizes(binder, initial[last], initial[last], qpm_cell_locations(binder->mesh), &last_sizes));
    if (first_sizes.hi == 0 || last_sizes.hi == 0 || unit.speed == 0) return QPM_OK;
    const double amount = binder->binding->tracer[0].amount = sqrt(first_sizes.lo) * sqrt(first_sizes.hi);
    binder->binding->speed =
        pow(sqrt(last_sizes.lo) * sqrt(last_sizes.hi) / pow(amount, unit.amount), 1.0 / unit.speed);
    return QPM_OK;
}

qpm_status qpm_find_scales(qpm_binder *binder)
{
    const qpm_scheme *scheme = &binder->description->scheme;
    if (scheme->method == QPM_METHOD_LSF && scheme->bounds == QPM_BOUNDS_CENTROID && qpm_facts(binder->mesh)->dim > 1 &&
        (binder->equation->is_gas || binder->evaluator.host.is_for_single))
        qpm_report(
            binder->reporter, QPM_NOTICE,
            "lsf with centroid bounds amplifies rounding here, so that runs on two back ends may differ by about "
            "1 %%. Use qp, or range bounds, for a result that repeats");
    if (!binder->equation->degree) return QPM_OK;
    return binder->equation->velocity[0] ? scale_scalar(binder) : scale_system(binder);
}
