/* What a gas's initial state says of its case: whether it is slow, and what lies beyond its outflows. */
#include "expression/algebra.h"
#include "problem/binder.h"
#include "problem/projection.h"
#include "qpmuscl/kernels/equations.h"

enum { DENSITY, PRESSURE = QPM_VECTOR + 3, VARIABLES };

typedef struct {
    qpm_interval pressure, mach, dynamic_pressure; /* the last is rho v^2 */
} gas_range;

static qpm_status include(qpm_binder *binder, qpm_expr expr, qpm_locations locations, qpm_interval *range)
{
    qpm_interval own;
    QPM_TRY(qpm_find_extremes(binder, expr, locations, &own));
    *range = (qpm_interval){qpm_fmin(own.lo, range->lo), qpm_fmax(own.hi, range->hi)};
    return QPM_OK;
}

static qpm_status include_state(qpm_binder *binder, const qpm_expr *state, qpm_locations locations, gas_range *range)
{
    qpm_graph *graph = &binder->graph;
    const qpm_expr dynamic = qpm_formula(graph, "r*(u^2 + v^2 + w^2)", QPM_WORDS("r", "u", "v", "w"), state);
    const qpm_expr data[] = {dynamic, state[PRESSURE],
                             qpm_number(graph, binder->binding->physics.parameter[QPM_GAMMA])};
    QPM_TRY(
        include(binder, qpm_formula(graph, "sqrt(q/(g*p))", QPM_WORDS("q", "p", "g"), data), locations, &range->mach));
    QPM_TRY(include(binder, dynamic, locations, &range->dynamic_pressure));
    return include(binder, state[PRESSURE], locations, &range->pressure);
}

/* Sound that starts as a velocity alone, or streams that collide: most of the velocity's gradient is its divergence. */
static qpm_status is_compressing(qpm_binder *binder, bool *is_so)
{
    const qpm_mesh *mesh = binder->mesh;
    const qpm_face_lists *lists = qpm_lists(mesh);
    const qpm_expr *velocity = binder->description->initial.value + QPM_VECTOR;
    const int64_t cells = lists->cell_count;
    qpm_expr normal[3];
    for (int k = 0; k < 3; k++) normal[k] = qpm_input(&binder->graph, QPM_INPUT_SECOND + k);
    double *flows = QPM_NEW(&binder->scratch, double, lists->face_count + 3 * cells);
    if (!flows) return qpm_out_of_memory(binder->error, "setting up the case");
    double *v = flows + lists->face_count;
    QPM_TRY(qpm_evaluate_flows(binder, qpm_combine(&binder->graph, velocity, normal), binder->binding->start, flows));
    QPM_TRY(qpm_evaluate(&binder->evaluator, velocity, 3, binder->binding->start, qpm_cell_locations(mesh),
                         (qpm_table){.data = v, .step = cells}, binder->error));
    double divergence = 0;
    double variation = 0;
    for (int32_t c = 0; c < cells; c++) {
        double gross = 0;
        divergence += fabs(qpm_net_outflow(mesh, flows, c, &gross));
        variation += 1e-9 * gross;
        for (int32_t s = lists->side_start[c]; s < lists->side_start[c + 1]; s++) {
            const qpm_side side = qpm_side_at(lists, s);
            qpm_vec3 jump = {{0}};
            for (int k = 0; k < 3 && side.neighbour >= 0; k++)
                jump.at[k] = v[k * cells + side.neighbour] - v[k * cells + c];
            variation += qpm_vec3_norm(jump) * qpm_vec3_norm(side.normal) / 2;
        }
    }
    qpm_release(&binder->scratch, flows);
    *is_so = divergence > 0.3 * variation;
    return QPM_OK;
}

/* Both fluxes damp a vortex at the speed of sound. A flow that is nearly incompressible has pressures that differ by
 * about rho v^2, where those of sound differ by rho v c. */
qpm_status qpm_suit_slow_gas(qpm_binder *binder)
{
    qpm_binding *binding = binder->binding;
    if (!binder->description->may_take_low_mach) return QPM_OK;
    const qpm_expr *initial = binder->description->initial.value;
    if (initial[QPM_VECTOR] == QPM_ZERO && initial[QPM_VECTOR + 1] == QPM_ZERO && initial[QPM_VECTOR + 2] == QPM_ZERO)
        return QPM_OK;
    const qpm_interval none = {HUGE_VAL, -HUGE_VAL};
    gas_range range = {none, none, none};
    QPM_TRY(include_state(binder, initial, qpm_cell_locations(binder->mesh), &range));
    if (!(range.mach.hi > 0)) return QPM_OK;
    for (int k = 0; k < binding->condition_count; k++) {
        const qpm_boundary *boundary = &binding->boundaries[k];
        const qpm_locations faces = qpm_condition_locations(binder, k);
        if (!qpm_has_given_values(boundary->kind) || !faces.count) continue;
        QPM_TRY(boundary->kind == QPM_DIRICHLET || boundary->kind == QPM_FARFIELD
                    ? include_state(binder, boundary->value, faces, &range)
                    : include(binder, boundary->value[PRESSURE], faces, &range.pressure));
    }
    if (!(range.mach.hi < 0.1 && range.pressure.hi - range.pressure.lo <= 4 * range.dynamic_pressure.hi)) return QPM_OK;
    bool is_sound = false;
    QPM_TRY(is_compressing(binder, &is_sound));
    if (is_sound) return QPM_OK;
    binding->physics.parameter[QPM_LOW_MACH] = 1;
    binding->physics.switches |= 1U << QPM_LOW_MACH;
    binding->stepper = QPM_HEUN;
    return QPM_OK;
}

/* The extremes of a state along a boundary. */
typedef struct {
    qpm_interval of[VARIABLES];
} state_range;

static qpm_status range_along(qpm_binder *binder, const qpm_expr *state, int condition, state_range *range)
{
    const qpm_locations faces = qpm_condition_locations(binder, condition);
    for (int k = 0; k < VARIABLES; k++) QPM_TRY(qpm_find_extremes(binder, state[k], faces, &range->of[k]));
    return QPM_OK;
}

/* Whether the variables from `first` on are those of `state` all along. The slack is for the tail of a pulse. */
static bool is_like(const state_range *range, const double *state, int first)
{
    const double speed = sqrt(state[PRESSURE] / state[DENSITY]);
    for (int k = first; k < VARIABLES; k++) {
        const double slack = 1e-6 * (k == DENSITY || k == PRESSURE ? state[k] : speed);
        if (!(range->of[k].lo >= state[k] - slack && range->of[k].hi <= state[k] + slack)) return false;
    }
    return true;
}

/* A source that acts along the boundary would act beyond it too. But where walls bear the gas's weight, a force across
 * the boundary is in balance. */
static qpm_status is_driven(qpm_binder *binder, int condition, const double *state, bool *is_so)
{
    qpm_graph *graph = &binder->graph;
    qpm_expr numbers[VARIABLES];
    qpm_expr data[VARIABLES + 3];
    for (int k = 0; k < VARIABLES; k++) numbers[k] = qpm_number(graph, state[k]);
    for (int k = 0; k < VARIABLES; k++) {
        const double size = k == DENSITY || k == PRESSURE ? state[k] : sqrt(state[DENSITY] * state[PRESSURE]);
        data[k] = qpm_multiply(
            graph, qpm_number(graph, 1 / size),
            qpm_substitute(graph, binder->description->source.value[k], QPM_INPUT_STATE, VARIABLES, numbers));
    }
    for (int k = 0; k < 3; k++) data[VARIABLES + k] = qpm_input(graph, QPM_INPUT_SECOND + k);
    const char *formula =
        binder->binding->has_weight
            ? "abs(m) + abs(e) + (abs(g*c - h*b) + abs(h*a - f*c) + abs(f*b - g*a))/(abs(a) + abs(b) + abs(c))"
            : "abs(m) + abs(e) + abs(f) + abs(g) + abs(h)";
    qpm_interval rate;
    QPM_TRY(qpm_find_extremes(binder,
                              qpm_formula(graph, formula, QPM_WORDS("m", "f", "g", "h", "e", "a", "b", "c"), data),
                              qpm_condition_locations(binder, condition), &rate));
    *is_so |= !(rate.hi * binder->binding->duration <= 1e-6);
    return QPM_OK;
}

/* Whether other boundaries face the same way as that of a condition. */
static bool is_nozzle(const qpm_binder *binder, int condition)
{
    const qpm_face_lists *lists = qpm_lists(binder->mesh);
    const int32_t *conditions = binder->binding->tables.condition;
    qpm_vec3 normal = {{0}};
    for (int32_t f = 0; f < lists->boundary_face_count; f++)
        if (conditions[f] == condition) normal = qpm_vec3_add(normal, lists->faces[f].normal);
    for (int32_t f = 0; f < lists->boundary_face_count; f++)
        if (conditions[f] != condition && conditions[f] >= 0 &&
            qpm_vec3_dot(qpm_vec3_unit(lists->faces[f].normal), normal) > 0.99 * qpm_vec3_norm(normal))
            return true;
    return false;
}

/* A boundary that feeds another state into gas at `state` makes a plane wave if it fills a side evenly, or else a jet.
 */
static qpm_status note_jet(qpm_binder *binder, int condition, const double *state)
{
    const qpm_condition *inlet = &binder->description->conditions[condition];
    state_range range;
    QPM_TRY(range_along(binder, binder->description->initial.value, condition, &range));
    if (inlet->kind == QPM_PRESSURE_OUTLET || !is_like(&range, state, 0)) return QPM_OK;
    binder->feeds_jet |= is_nozzle(binder, condition);
    for (int k = 0; k < VARIABLES; k++) {
        const qpm_expr end = qpm_number(&binder->graph, binder->binding->start + binder->binding->duration);
        const qpm_expr last = qpm_substitute(&binder->graph, inlet->values.value[k], QPM_INPUT_TIME, 1, &end);
        QPM_TRY(qpm_find_extremes(binder, last, qpm_condition_locations(binder, condition), &range.of[k]));
        binder->feeds_jet |= range.of[k].hi - range.of[k].lo > 1e-6 * fabs(range.of[k].hi);
    }
    return QPM_OK;
}

static qpm_status is_fed_otherwise(qpm_binder *binder, const double *state, bool *is_so)
{
    for (int k = 0; k < binder->binding->condition_count; k++) {
        const qpm_condition *other = &binder->description->conditions[k];
        if (!other->values.given || !qpm_condition_locations(binder, k).count) continue;
        state_range range;
        QPM_TRY(range_along(binder, other->values.value, k, &range));
        if (is_like(&range, state, other->kind == QPM_PRESSURE_OUTLET ? PRESSURE : 0)) continue;
        *is_so = true;
        QPM_TRY(note_jet(binder, k, state));
    }
    return QPM_OK;
}

/* Nothing holds the pressure at a subsonic outflow. Where it is plain what state lies beyond, a far field does. */
qpm_status qpm_find_open_air(qpm_binder *binder)
{
    for (int k = 0; binder->equation->is_gas && k < binder->binding->condition_count; k++) {
        qpm_boundary *boundary = &binder->binding->boundaries[k];
        if (boundary->kind != QPM_OUTFLOW || !qpm_condition_locations(binder, k).count) continue;
        state_range range;
        double state[VARIABLES];
        QPM_TRY(range_along(binder, binder->description->initial.value, k, &range));
        for (int j = 0; j < VARIABLES; j++) state[j] = (range.of[j].lo + range.of[j].hi) / 2;
        if (!is_like(&range, state, 0)) continue;
        bool is_unclear = false;
        QPM_TRY(is_fed_otherwise(binder, state, &is_unclear));
        QPM_TRY(is_driven(binder, k, state, &is_unclear));
        if (is_unclear) continue;
        boundary->kind = QPM_FARFIELD;
        boundary->is_open_air = true;
        for (int j = 0; j < VARIABLES; j++) boundary->value[j] = qpm_number(&binder->graph, state[j]);
    }
    return QPM_OK;
}
