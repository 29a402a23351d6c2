/* The plan's neighbours, ghosts and geometry. */
#include "plan/planner.h"

#include "problem/stencil.h"
#include "qpmuscl/factor.h"
#include "qpmuscl/kernels/equations.h"

#define NEW_INDICES(member, count) qpm_plan_buffer(planner, &planner->plan.arrays.member, count, sizeof(int32_t), true)

static qpm_table new_reals(qpm_planner *planner, void *pointer, int64_t count, bool filled)
{
    return (qpm_table){qpm_plan_buffer(planner, pointer, count, qpm_real_size(&planner->plan), filled), 0, 0,
                       planner->plan.single};
}

/* The arrays that are being filled, writable. */
typedef struct {
    qpm_planner *planner;
    const qpm_problem *problem;
    int32_t *ghost_of; /* [2 * boundary face + which of its cells]: its ghost, or -1 */
    int32_t *neighbour, *twin, *ghost_slot, *ghost_side, *ghost_face, *boundary_side;
    double *volume;
    qpm_table geometry, weight, share, unfactor, normal, inverse_volume, ghost_normal, rest, layering;
} filling;

/* Appends the sides of the conditions of one kind; of walls, either the mirrors or the others. */
static void list_conditions(filling *fill, qpm_boundary_kind kind, bool mirrors, int32_t *sides)
{
    const qpm_problem *problem = fill->problem;
    int32_t *count = &fill->planner->plan.arrays.ghost_count;
    for (int k = 0; k < problem->binding->condition_count; k++) {
        const qpm_boundary *boundary = &problem->boundaries[k];
        if (boundary->kind == kind && (kind != QPM_WALL || boundary->is_mirror == mirrors))
            *count += qpm_boundary_sides(problem->mesh, problem->binding, k, sides + *count);
    }
}

/* A vector must be turned on its way across some periodic faces, so each of their cells sees the other as a ghost. */
static void list_turned(filling *fill, int32_t *sides)
{
    const qpm_mesh *mesh = fill->problem->mesh;
    for (int32_t side = 0; fill->problem->equation->vector && side < 2 * mesh->boundary_face_count; side++)
        if (qpm_turn_at(mesh, side / 2) && mesh->faces[side / 2].cell[side % 2] < mesh->fitted_count)
            sides[fill->planner->plan.arrays.ghost_count++] = side;
}

/* Lists the sides that have a ghost, by kind and then by condition. */
static void list_ghosts(filling *fill, int32_t *sides)
{
    qpm_arrays *arrays = &fill->planner->plan.arrays;
    for (int kind = 0; kind < QPM_GHOST_KINDS; kind++) {
        arrays->first_of_kind[kind] = arrays->ghost_count;
        list_conditions(fill, (qpm_boundary_kind)kind, false, sides);
        if (kind != QPM_WALL) continue;
        arrays->first_mirror = arrays->ghost_count;
        list_conditions(fill, QPM_WALL, true, sides);
        arrays->first_turned = arrays->ghost_count;
        list_turned(fill, sides);
    }
    for (int32_t side = 0; side < 2 * fill->problem->mesh->boundary_face_count; side++) fill->ghost_of[side] = -1;
    for (int32_t g = 0; g < arrays->ghost_count; g++) fill->ghost_of[sides[g]] = g;
}

/* Whole rows of the widest engine, and an odd number of them, so that fields do not fall on the same cache sets. */
static int64_t padded(int64_t count) { return qpm_round_up(count, 64) + 32; }

static void make_transport(qpm_planner *planner, const qpm_problem *problem)
{
    qpm_arrays *arrays = &planner->plan.arrays;
    qpm_transport *transport = &arrays->transport;
    const int64_t slots = planner->fitted_slots;
    bool may_diverge = problem->binding->flow_sites != QPM_AT_EDGES;
    for (int k = 0; k < problem->binding->condition_count; k++)
        may_diverge = may_diverge || problem->boundaries[k].is_sealed;
    transport->flows_vary = qpm_depends(&problem->graph, problem->binding->face_flow, QPM_ON_TIME);
    (void)new_reals(planner, &transport->outlet, (planner->side_count + slots) * (1 + arrays->dim), false);
    (void)new_reals(planner, &transport->flux, arrays->side_step, false);
    (void)new_reals(planner, &transport->speeds, slots, false);
    if (may_diverge) (void)new_reals(planner, &transport->divergence, slots, false);
    (void)qpm_plan_buffer(planner, &transport->count, slots, sizeof(int16_t), false);
    (void)qpm_plan_buffer(planner, &transport->inlet, planner->owned_sides, sizeof(int32_t), false);
    int32_t *place = NEW_INDICES(transport.place, arrays->side_step);
    for (int32_t side = arrays->first_ghost_side; place && side < arrays->side_step; side++) place[side] = side;
}

static void make_buffers(filling *fill)
{
    qpm_planner *planner = fill->planner;
    const qpm_problem *problem = fill->problem;
    const qpm_scheme *scheme = &problem->scheme;
    qpm_arrays *arrays = &planner->plan.arrays;
    const int64_t dim = arrays->dim;
    const int64_t sides = planner->side_count;
    arrays->first_ghost_slot = planner->fitted_slots + problem->mesh->cell_count - problem->mesh->fitted_count;
    arrays->first_ghost_side = (int32_t)sides;
    arrays->slot_step = padded(arrays->first_ghost_slot + arrays->ghost_count);
    arrays->side_step = padded(sides + arrays->ghost_count);
    arrays->ghost_step = padded(arrays->ghost_count);

    fill->neighbour = NEW_INDICES(neighbour, sides);
    fill->twin = NEW_INDICES(twin, planner->owned_sides);
    fill->ghost_slot = NEW_INDICES(ghost_slot, arrays->ghost_count);
    fill->ghost_side = NEW_INDICES(ghost_side, arrays->ghost_count);
    fill->ghost_face = NEW_INDICES(ghost_face, arrays->ghost_count);
    fill->boundary_side = NEW_INDICES(boundary_side, 2 * (int64_t)arrays->boundary_face_count);
    if (fill->boundary_side) memset(fill->boundary_side, -1, 2 * (size_t)arrays->boundary_face_count * sizeof(int32_t));
    (void)qpm_plan_buffer(planner, &arrays->boundary_survey, 2 * (int64_t)arrays->boundary_face_count * arrays->fields,
                          sizeof(double), false);
    qpm_corner *corners = qpm_plan_buffer(planner, &arrays->corners, problem->rule.corner_count, sizeof *corners, true);
    for (int32_t k = 0; corners && k < problem->rule.corner_count; k++) corners[k] = problem->rule.corners[k];
    fill->volume = qpm_plan_buffer(planner, &arrays->volume, planner->owned_slots, sizeof(double), true);
    fill->geometry = new_reals(planner, &arrays->geometry, 2 * dim * sides, true);
    fill->unfactor = new_reals(planner, &arrays->unfactor, 3 * dim * planner->fitted_slots, true);
    fill->inverse_volume = new_reals(planner, &arrays->inverse_volume, planner->fitted_slots, true);
    fill->ghost_normal =
        new_reals(planner, &arrays->ghost_normal, (problem->mesh->turn ? dim : 1) * dim * arrays->ghost_step, true);
    fill->ghost_normal.step = arrays->ghost_step;
    if (problem->binding->has_weight) {
        fill->rest = new_reals(planner, &arrays->rest_geometry, (2 * dim + 1) * sides, true);
        fill->layering = new_reals(planner, &arrays->layering, planner->fitted_slots, true);
        (void)new_reals(planner, &arrays->lift, dim * arrays->slot_step, false);
    }
    const bool weighted = scheme->weights != QPM_WEIGHTS_UNIT;
    if (weighted) fill->weight = new_reals(planner, &arrays->weight, sides, true);
    if (scheme->bounds == QPM_BOUNDS_MIDPOINT || (weighted && scheme->bounds == QPM_BOUNDS_CENTROID))
        fill->share = new_reals(planner, &arrays->share, sides, true);
    const qpm_table face =
        new_reals(planner, &arrays->face, qpm_face_data_count(problem->physics.equation, arrays->dim) * sides, true);
    if (!problem->equation->velocity[0]) fill->normal = face;

    const int64_t values = arrays->fields * arrays->slot_step;
    for (int k = 0; k < 2; k++)
        (void)qpm_plan_buffer(planner, &arrays->state[k], 1, qpm_state_bytes(&planner->plan), false);
    if (arrays->fields > 1) (void)new_reals(planner, &arrays->primitive, values, false);
    if (problem->source_count)
        (void)new_reals(planner, &arrays->source, problem->source_count * arrays->slot_step, true);
    if (problem->marks_shocks) (void)new_reals(planner, &arrays->shock, arrays->slot_step, false);
    (void)new_reals(planner, &arrays->trace, arrays->fields * arrays->side_step, false);
    (void)new_reals(planner, &arrays->ghost_value, arrays->fields * arrays->ghost_step, true);
    (void)new_reals(planner, &arrays->rate, planner->owned_slots, false);
    (void)qpm_plan_buffer(planner, &arrays->fault, planner->fitted_slots, sizeof(uint32_t), false);
    if (problem->transports) make_transport(planner, problem);
}

static int64_t side_index(const qpm_plan *plan, int32_t slot, int32_t place)
{
    return (int64_t)(plan->arrays.first_row[slot / plan->arrays.width] + place) * plan->arrays.width +
           slot % plan->arrays.width;
}

/* A ghost follows the cell `slot`, whose side `at` faces it. That is the cell within or, if it is turned, its partner.
 */
static void place_ghost(const filling *fill, int32_t ghost, int32_t slot, int64_t at, const qpm_side *side)
{
    const qpm_mesh *mesh = fill->problem->mesh;
    const qpm_turn *turn = qpm_turn_at(mesh, side->face);
    fill->ghost_slot[ghost] = slot;
    fill->ghost_side[ghost] = (int32_t)at;
    fill->ghost_face[ghost] = side->face;
    for (int j = 0; j < (turn ? mesh->dim : 1); j++) {
        const qpm_vec3 row = !turn            ? qpm_vec3_unit(side->normal)
                             : side->sign > 0 ? turn->row[j]
                                              : qpm_turned(turn, (qpm_vec3){{j == 0, j == 1, j == 2}});
        for (int k = 0; k < mesh->dim; k++) qpm_table_set(fill->ghost_normal, j * mesh->dim + k, ghost, row.at[k]);
    }
}

static void connect_side(const filling *fill, int32_t slot, int32_t place, const qpm_side *side)
{
    const qpm_planner *planner = fill->planner;
    const qpm_arrays *arrays = &planner->plan.arrays;
    const qpm_mesh *mesh = fill->problem->mesh;
    const int32_t cell = planner->cell_of[slot];
    const int32_t index = mesh->side_start[cell] + place;
    const int64_t at = side_index(&planner->plan, slot, place);
    const bool is_boundary = side->face < mesh->boundary_face_count;
    const bool is_owned = slot < planner->owned_slots;
    const int32_t ghost = is_boundary ? fill->ghost_of[mesh->sides[index]] : -1;
    const int32_t other = side->neighbour >= 0 ? planner->slot_of[side->neighbour] : slot;
    const int64_t twin =
        side->neighbour >= 0 && is_owned ? side_index(&planner->plan, other, qpm_twin_at(mesh, index)) : at;
    fill->neighbour[at] = ghost >= 0 ? arrays->first_ghost_slot + ghost : other;
    if (is_owned) fill->twin[at] = ghost >= 0 ? arrays->first_ghost_side + ghost : (int32_t)twin;
    if (planner->slot_of[cell] != slot) return;
    if (is_boundary && side->sign > 0 && is_owned) {
        fill->boundary_side[2 * (int64_t)side->face] = (int32_t)at;
        fill->boundary_side[2 * (int64_t)side->face + 1] = slot;
    }
    if (ghost >= 0) place_ghost(fill, ghost, other, twin, side);
}

static void store_rest_geometry(const filling *fill, int64_t first, const qpm_side *side)
{
    const qpm_plan *plan = &fill->planner->plan;
    const qpm_table rows = {fill->rest.data, plan->arrays.width, first, plan->single};
    const int dim = plan->arrays.dim;
    for (int k = 0; k < dim; k++) {
        qpm_table_set(rows, k, 0, side->to_neighbour.at[k] / plan->units.length);
        qpm_table_set(rows, dim + k, 0, side->to_face.at[k] / plan->units.length);
    }
    qpm_table_set(rows, 2 * dim, 0, qpm_shows_profile(fill->problem, side));
}

/* Room for the offsets of one cell. */
typedef struct {
    qpm_side sides[QPM_MAX_NEIGHBOURS];
    double d[3 * QPM_MAX_NEIGHBOURS], e[3 * QPM_MAX_NEIGHBOURS];
} offsets;

static void fill_slot(const filling *fill, int32_t slot, offsets *scratch)
{
    const qpm_planner *planner = fill->planner;
    const qpm_mesh *mesh = fill->problem->mesh;
    const qpm_scheme *scheme = &fill->problem->scheme;
    const qpm_units *units = &planner->plan.units;
    const int64_t dim = mesh->dim;
    const int64_t width = planner->plan.arrays.width;
    const int64_t lane = slot % width;
    const int64_t first_row = planner->plan.arrays.first_row[slot / width];
    const int32_t cell = planner->cell_of[slot];
    const int32_t count = qpm_cell_stencil(fill->problem, cell, scratch->sides);
    double *d = scratch->d;
    double *e = scratch->e;
    for (int32_t i = 0; i < count; i++) {
        const qpm_side *side = &scratch->sides[i];
        connect_side(fill, slot, i, side);
        if (fill->rest.data) store_rest_geometry(fill, (first_row + i) * (2 * dim + 1) * width + lane, side);
        for (int k = 0; k < dim; k++) {
            d[i * dim + k] = side->to_neighbour.at[k];
            e[i * dim + k] = side->to_face.at[k];
            if (fill->normal.data && !qpm_is_sealed(mesh, fill->problem->binding, side->face))
                qpm_table_set(fill->normal, 0, ((first_row + i) * dim + k) * width + lane,
                              side->normal.at[k] / units->flow);
        }
    }

    const qpm_factor factor = qpm_factor_offsets(mesh->dim, count, d, scheme->weights);
    for (int32_t i = 0; i < count; i++) {
        const int64_t row = first_row + i;
        const double root = qpm_root_weight(mesh->dim, scheme->weights, &factor, d + i * dim);
        for (int k = 0; k < dim; k++) {
            const int64_t at = (row * 2 * dim + k) * width + lane;
            qpm_table_set(fill->geometry, 0, at, root * qpm_array_dot(mesh->dim, factor.row[k], d + i * dim));
            qpm_table_set(fill->geometry, 0, at + dim * width, qpm_array_dot(mesh->dim, factor.row[k], e + i * dim));
        }
        if (fill->weight.data) qpm_table_set(fill->weight, 0, row * width + lane, root);
        if (fill->share.data)
            qpm_table_set(
                fill->share, 0, row * width + lane,
                scheme->bounds == QPM_BOUNDS_CENTROID ? root : qpm_midpoint_share(mesh->dim, d + i * dim, e + i * dim));
    }
    for (int k = 0; k < dim; k++) {
        const qpm_vec3 direction = qpm_vector_to_file(mesh, qpm_vec3_load(factor.row[k]));
        for (int axis = 0; axis < 3; axis++)
            qpm_table_set(fill->unfactor, 0, ((slot / width * dim + k) * 3 + axis) * width + lane, direction.at[axis]);
    }
    if (slot < planner->owned_slots) fill->volume[slot] = planner->slot_of[cell] == slot ? mesh->volume[cell] : 0;
    if (fill->layering.data) qpm_table_set(fill->layering, 0, slot, fill->problem->binding->layering[cell]);
    qpm_table_set(fill->inverse_volume, 0, slot, units->area * units->length / mesh->volume[cell]);
}

static void list_halo(qpm_planner *planner, const qpm_team *team)
{
    planner->plan.arrays.send_count = team->send_count;
    planner->plan.arrays.receive_count = team->receive_count;
    int32_t *send = NEW_INDICES(send_slot, team->send_count);
    int32_t *receive = NEW_INDICES(receive_slot, team->receive_count);
    for (int32_t k = 0; send && k < team->send_count; k++) send[k] = planner->slot_of[team->send_cells[k]];
    for (int32_t k = 0; receive && k < team->receive_count; k++) receive[k] = planner->slot_of[team->receive_cells[k]];
}

static double power_of_two_near(double size) { return size > 0 && isfinite(size) ? ldexp(1, ilogb(size)) : 1; }

static qpm_units choose_units(const qpm_problem *problem, bool single)
{
    const qpm_mesh *mesh = problem->mesh;
    const qpm_binding *binding = problem->binding;
    const double cell_size =
        power_of_two_near(pow(mesh->total_volume / (double)mesh->whole_cell_count, 1.0 / mesh->dim));
    const bool scales = single && problem->equation->degree;
    const double amount = scales ? power_of_two_near(binding->amount) : 1;
    const double speed =
        !scales ? 1
                : power_of_two_near(binding->speed > 0 || problem->fields > 1 ? binding->speed
                                                                              : cell_size / problem->rule.horizon);
    qpm_units units = {.length = single ? cell_size : 1, .area = pow(cell_size, mesh->dim - 1)};
    units.time = units.length / speed;
    units.flow = units.area * (problem->equation->velocity[0] ? speed / pow(amount, problem->equation->degree - 1) : 1);
    for (int f = 0; f < problem->fields; f++) {
        const qpm_variable *variable = qpm_variable_of(problem, f);
        units.primitive[f] = pow(amount, variable->unit.amount) * pow(speed, variable->unit.speed);
        units.conserved[f] = units.primitive[f] * (variable->axis ? amount : 1);
    }
    return units;
}

qpm_status qpm_make_plan(qpm_planner *planner, qpm_problem *problem, int width, bool single, qpm_error *error)
{
    const qpm_mesh *mesh = problem->mesh;
    planner->plan = (qpm_plan){.arrays = {.physics = problem->physics,
                                          .scheme = problem->scheme,
                                          .dim = mesh->dim,
                                          .fields = problem->fields,
                                          .width = width,
                                          .boundary_face_count = mesh->boundary_face_count,
                                          .source_count = problem->source_count},
                               .units = choose_units(problem, single),
                               .single = single,
                               .rate_varies = problem->rate_varies,
                               .takes_steps = problem->takes_steps,
                               .measures_errors = problem->has_exact,
                               .team = problem->team};
    QPM_TRY(qpm_lay_out_cells(planner, problem, error));
    if (planner->side_count + mesh->boundary_face_count > INT32_MAX - 128)
        return qpm_refuse(error, "the mesh has too many faces for one process; use several MPI ranks");

    planner->plan.arrays.per_time_unit = 1 / planner->plan.units.time;
    planner->plan.arrays.per_jump = problem->jump > 0 ? planner->plan.units.primitive[0] / problem->jump : 0;
    planner->plan.arrays.sink_noise =
        qpm_sink_noise(problem, single ? (double)FLT_EPSILON : DBL_EPSILON) / planner->plan.units.primitive[0];
    planner->plan.stage_count = problem->stage_count;
    memcpy(planner->plan.stages, problem->stepper->stages, sizeof planner->plan.stages);
    filling fill = {.planner = planner,
                    .problem = problem,
                    .ghost_of = QPM_NEW(&planner->arena, int32_t, 2 * (int64_t)mesh->boundary_face_count)};
    int32_t *ghost_sides = QPM_NEW(&planner->arena, int32_t, 2 * (int64_t)mesh->boundary_face_count);
    if (!fill.ghost_of || !ghost_sides) return qpm_out_of_memory(error, "preparing the kernels' data");
    list_ghosts(&fill, ghost_sides);
    make_buffers(&fill);
    if (problem->team) list_halo(planner, problem->team);
    if (planner->bulk.failed) return qpm_out_of_memory(error, "preparing the kernels' data");
#pragma omp parallel num_threads(problem->evaluator.host.threads)
    {
        offsets scratch;
#pragma omp for schedule(static)
        for (int32_t slot = 0; slot < planner->fitted_slots; slot++) fill_slot(&fill, slot, &scratch);
    }
    return qpm_plan_data(planner, problem, ghost_sides, error);
}

double qpm_plan_traffic(const qpm_planner *planner)
{
    const qpm_plan *plan = &planner->plan;
    const qpm_arrays *arrays = &plan->arrays;
    const double real = (double)qpm_real_size(plan);
    const int fields = arrays->fields;
    const int extras = (arrays->weight != NULL) + (arrays->share != NULL);
    const int face_data = qpm_face_data_count(arrays->physics.equation, arrays->dim);
    const int parts = 1 + plan->single;
    const int sources = arrays->source ? fields : 0;
    if (arrays->transport.outlet) {
        /* A side has two indices and its offset. An outlet has its flow and normal, and a flux that is written and
         * read. A cell has its room, its volume, its count of outlets in both passes, and a value that is read twice.
         */
        const int outlets = arrays->dim < 3 ? 2 : 3;
        const int others = (arrays->transport.divergence != NULL) + 2 * sources + 2 * plan->rate_varies;
        const double per_cell = real * (outlets * (3 + arrays->dim) + 3 + 2 * parts + others) + 2 * sizeof(int16_t);
        return (2 * sizeof(int32_t) + real * (arrays->dim + extras)) * (double)planner->owned_sides +
               per_cell * planner->owned_slots;
    }
    double bytes = 0;
    for (const qpm_stage_rule *stage = plan->stages; stage < plan->stages + plan->stage_count; stage++) {
        /* A side has an index in each pass, its geometry, its datum, and traces that are written and read. A cell has
         * its volume, and fields that are reconstructed, read and written. */
        const int passes = stage->corrects ? 1 : 2;
        const int reads = 1 + stage->predicts;
        const double per_side = passes * (sizeof(int32_t) + real * fields) +
                                real * ((passes - 1) * (2 * arrays->dim + extras) + reads * face_data);
        const int sets =
            passes - 1 + 2 * parts + (arrays->primitive != NULL) + (stage->sum == QPM_FINISHES && !plan->single);
        const double per_cell = real * (reads * (1 + sources) + sets * fields + (stage->measures && plan->rate_varies));
        bytes += per_side * (double)planner->owned_sides + per_cell * planner->owned_slots;
    }
    return bytes;
}
