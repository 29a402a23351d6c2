/* What the scheme must know of the sources: which walls they press a gas against, whether they may take a scalar below
 * 0, and whether anything enters or leaves at all. */
#include "expression/algebra.h"
#include "expression/parser.h"
#include "problem/binder.h"
#include "qpmuscl/kernels/equations.h"

static qpm_status largest_magnitude(qpm_binder *binder, qpm_expr expr, qpm_locations locations, double *largest)
{
    qpm_interval extremes;
    QPM_TRY(qpm_find_extremes(binder, expr, locations, &extremes));
    *largest = qpm_fmax(qpm_fmax(-extremes.lo, extremes.hi), 0);
    return QPM_OK;
}

/* k in rho ~ p^k, towards the neighbours that lie well above or below the cell. It is the least of theirs, as with
 * minmod, so that a uniform density beside a contact stays flat. Gas of a uniform pressure will settle adiabatically.
 */
static double layering_of(const qpm_binder *binder, const double *density, const double *pressure, int32_t cell)
{
    const qpm_face_lists *mesh = qpm_lists(binder->mesh);
    double deepest = 0;
    double least = 2;
    for (int pass = 0; pass < 2; pass++) {
        for (int32_t s = mesh->side_start[cell]; s < mesh->side_start[cell + 1]; s++) {
            const int32_t other = qpm_neighbour_at(mesh, s);
            const double depth = other < 0 ? 0 : log(pressure[other] / pressure[cell]);
            if (pass == 0) deepest = qpm_fmax(fabs(depth), deepest);
            else if (fabs(depth) > 0.43 * deepest) least = qpm_fmin(log(density[other] / density[cell]) / depth, least);
        }
    }
    return deepest > 1e-12 ? qpm_fmax(least, 0) : 1 / binder->description->physics.parameter[QPM_GAMMA];
}

static qpm_status find_layering(qpm_binder *binder)
{
    const int32_t cells = qpm_facts(binder->mesh)->cell_count;
    const qpm_expr *initial = binder->description->initial.value;
    double *values = QPM_NEW(&binder->scratch, double, 2 * (int64_t)cells);
    double *layering = binder->binding->tables.layering = QPM_NEW(&binder->binding->arena, double, cells);
    if (!values || !layering) return qpm_out_of_memory(binder->error, "setting up the case");
    QPM_TRY(qpm_evaluate(&binder->evaluator, (const qpm_expr[]){initial[0], initial[QPM_VECTOR + 3]}, 2,
                         binder->binding->start, qpm_cell_locations(binder->mesh),
                         (qpm_table){.data = values, .step = cells}, binder->error));
    for (int32_t c = 0; c < cells; c++) layering[c] = layering_of(binder, values, values + cells, c);
    qpm_release(&binder->scratch, values);
    return QPM_OK;
}

/* The force is taken on a typical gas at rest. On a true plane of symmetry, its normal part vanishes. */
static qpm_status find_loaded_walls(qpm_binder *binder)
{
    qpm_graph *graph = &binder->graph;
    qpm_binding *binding = binder->binding;
    const qpm_expr rest[] = {qpm_number(graph, binding->tracer[0].amount), QPM_ZERO, QPM_ZERO, QPM_ZERO,
                             qpm_number(graph, binding->tracer[0].amount * binding->speed * binding->speed)};
    qpm_expr force[3];
    qpm_expr normal[3];
    for (int k = 0; k < 3; k++) {
        force[k] = qpm_substitute(graph, binder->description->source.value[QPM_VECTOR + k], QPM_INPUT_STATE, 5, rest);
        normal[k] = qpm_input(graph, QPM_INPUT_SECOND + k);
    }
    const qpm_expr pressing = qpm_apply2(graph, QPM_OP_DIVIDE, qpm_combine(graph, force, normal),
                                         qpm_formula(graph, "sqrt(a^2 + b^2 + c^2)", QPM_WORDS("a", "b", "c"), normal));
    double size = 0;
    QPM_TRY(largest_magnitude(binder, qpm_formula(graph, "abs(a) + abs(b) + abs(c)", QPM_WORDS("a", "b", "c"), force),
                              qpm_cell_locations(binder->mesh), &size));
    for (int k = 0; k < binding->condition_count && size > 0; k++) {
        qpm_boundary *boundary = &binding->boundaries[k];
        double load = 0;
        if (boundary->kind == QPM_WALL || boundary->kind == QPM_OUTFLOW)
            QPM_TRY(largest_magnitude(binder, pressing, qpm_condition_locations(binder, k), &load));
        boundary->is_loaded = load > 1e-6 * size;
        binding->has_weight = binding->has_weight || (boundary->is_loaded && boundary->kind == QPM_WALL);
    }
    return binding->has_weight ? find_layering(binder) : QPM_OK;
}

qpm_status qpm_check_not_negative(qpm_binder *binder, qpm_expr expr, qpm_locations locations, bool *is_so)
{
    qpm_interval extremes = {0, 0};
    if (*is_so) QPM_TRY(qpm_find_extremes(binder, expr, locations, &extremes));
    if (extremes.lo < -1e-9 * fabs(extremes.hi)) *is_so = false;
    return QPM_OK;
}

qpm_status qpm_check_data_not_negative(qpm_binder *binder, int tracer, bool *is_so)
{
    const qpm_case *description = binder->description;
    for (int k = 0; k < description->point_count; k++)
        if (description->points[k].variable == tracer && description->points[k].amount < 0) *is_so = false;
    for (int k = 0; k < description->condition_count; k++)
        QPM_TRY(qpm_check_not_negative(binder, binder->binding->boundaries[k].value[tracer],
                                       qpm_condition_locations(binder, k), is_so));
    return qpm_check_not_negative(binder, description->initial.value[tracer], qpm_cell_locations(binder->mesh), is_so);
}

/* Of a scalar whose source reads no other. */
static qpm_status study_sink(qpm_binder *binder, int tracer)
{
    qpm_graph *graph = &binder->graph;
    qpm_tracer_facts *facts = &binder->binding->tracer[tracer];
    qpm_expr *source = &binder->binding->source[tracer];
    const qpm_locations cells = qpm_cell_locations(binder->mesh);
    const int input = QPM_INPUT_STATE + tracer;
    const qpm_expr zero = QPM_ZERO;
    facts->keeps_sign = qpm_depends(graph, *source, QPM_ON_STATE);
    QPM_TRY(qpm_check_not_negative(binder, qpm_substitute(graph, *source, input, 1, &zero), cells, &facts->keeps_sign));
    QPM_TRY(qpm_check_data_not_negative(binder, tracer, &facts->keeps_sign));
    if (!facts->keeps_sign) return QPM_OK;

    /* A source such as -u^1.5 has no value below 0, where the paper's bounds may take u. */
    const qpm_expr below = qpm_number(graph, -1e-3 * facts->amount - 1e-30);
    const qpm_expr raised = qpm_apply2(graph, QPM_OP_MAX, qpm_input(graph, input), QPM_ZERO);
    qpm_interval extremes;
    QPM_TRY(qpm_find_extremes(binder, qpm_substitute(graph, *source, input, 1, &below), cells, &extremes));
    if (isnan(extremes.lo)) *source = qpm_substitute(graph, *source, input, 1, &raised);
    return QPM_OK;
}

/* For Burgers' equation, a boundary is closed, whatever its type, if the velocity runs along it. */
static qpm_status find_openings(qpm_binder *binder)
{
    qpm_binding *binding = binder->binding;
    double inner_flow = 0;
    binding->is_closed = binding->source[0] == QPM_ZERO;
    QPM_TRY(largest_magnitude(binder, binding->face_flow, qpm_flow_locations(binder), &inner_flow));
    for (int k = 0; k < binding->condition_count && binding->is_closed; k++) {
        const qpm_boundary_kind kind = binding->boundaries[k].kind;
        qpm_locations locations = qpm_condition_locations(binder, k);
        if (kind == QPM_WALL || kind == QPM_PERIODIC || !locations.count) continue;
        double flow = 0;
        locations.kind = binding->flow_locations;
        QPM_TRY(largest_magnitude(binder, binding->face_flow, locations, &flow));
        binding->is_closed = binder->equation->velocity[0] && flow <= 1e-9 * inner_flow;
    }
    return QPM_OK;
}

qpm_status qpm_study_sources(qpm_binder *binder)
{
    for (int k = 0; binder->description->source.given && k < binder->description->tracers; k++)
        if (binder->binding->tracer[k].group < 0)
            QPM_TRY(binder->equation->is_gas ? find_loaded_walls(binder) : study_sink(binder, k));
    return binder->description->is_steady && !binder->binding->takes_rounds ? find_openings(binder) : QPM_OK;
}
