/* The plan's neighbours, ghosts and geometry. */
#include "plan/planner.h"

#include "plan/lattices.h"
#include "plan/layout.h"
#include "plan/monitors.h"
#include "plan/varying.h"
#include "problem/diffusion.h"
#include "problem/stencil.h"
#include "qpmuscl/factor.h"
#include "qpmuscl/kernels/equations.h"

#define NEW_INDICES(member, count) qpm_plan_buffer(planner, &planner->plan.arrays.member, count, sizeof(int32_t), true)

typedef struct {
    qpm_planner *planner;
    const qpm_problem *problem;
    int32_t *ghost_of; /* [2 * boundary face + which of its cells]: its ghost, or -1 */
} filling;

/* Appends the sides of the conditions of one kind; of walls, either the mirrors or the others. */
static void list_conditions(filling *fill, qpm_boundary_kind kind, bool mirrors, int32_t *sides)
{
    const qpm_problem *problem = fill->problem;
    int32_t *count = &fill->planner->plan.arrays.ghosts.count;
    for (int k = 0; k < problem->binding->condition_count; k++) {
        const qpm_boundary *boundary = &problem->boundaries[k];
        if (boundary->kind == kind && (kind != QPM_WALL || boundary->is_mirror == mirrors))
            *count += qpm_boundary_sides(problem->mesh, problem->binding, k, sides + *count);
    }
}

/* A vector must be turned on its way across some periodic faces, so each of their cells sees the other as a ghost. */
static void list_turned(filling *fill, int32_t *sides)
{
    const qpm_face_lists *mesh = qpm_lists(fill->problem->mesh);
    for (int32_t side = 0; fill->problem->equation->vector && side < 2 * mesh->boundary_face_count; side++)
        if (qpm_turn_at(mesh, side / 2) && mesh->faces[side / 2].cell[side % 2] < mesh->fitted_count)
            sides[fill->planner->plan.arrays.ghosts.count++] = side;
}

/* Lists the sides that have a ghost, by kind and then by condition. */
static void list_ghosts(filling *fill, int32_t *sides)
{
    qpm_arrays *arrays = &fill->planner->plan.arrays;
    for (int kind = 0; kind < QPM_GHOST_KINDS; kind++) {
        arrays->ghosts.first_of_kind[kind] = arrays->ghosts.count;
        list_conditions(fill, (qpm_boundary_kind)kind, false, sides);
        if (kind != QPM_WALL) continue;
        arrays->ghosts.first_mirror = arrays->ghosts.count;
        list_conditions(fill, QPM_WALL, true, sides);
        arrays->ghosts.first_turned = arrays->ghosts.count;
        list_turned(fill, sides);
    }
    for (int32_t side = 0; side < 2 * qpm_facts(fill->problem->mesh)->boundary_face_count; side++)
        fill->ghost_of[side] = -1;
    for (int32_t g = 0; g < arrays->ghosts.count; g++) fill->ghost_of[sides[g]] = g;
}

/* A ghost follows the cell `slot`, whose side `at` faces it. That is the cell within or, if it is turned, its partner.
 */
static void place_ghost(const filling *fill, int32_t ghost, int32_t slot, int64_t at, const qpm_side *side)
{
    const qpm_face_lists *mesh = qpm_lists(fill->problem->mesh);
    const qpm_turn *turn = qpm_turn_at(mesh, side->face);
    const qpm_plan *plan = &fill->planner->plan;
    const qpm_ghost_arrays *own = &plan->arrays.ghosts;
    const qpm_table normals = {own->normal, plan->arrays.count.ghosts, 0, plan->single};
    own->slot[ghost] = slot;
    own->side[ghost] = (int32_t)at;
    own->face[ghost] = side->face;
    for (int k = 0; own->law && k < plan->arrays.tracer_count; k++)
        own->law[k * plan->arrays.count.ghosts + ghost] = qpm_boundary_at(fill->problem->binding, side->face)->law[k];
    for (int j = 0; j < (turn ? mesh->dim : 1); j++) {
        const qpm_vec3 row = !turn            ? qpm_vec3_unit(side->normal)
                             : side->sign > 0 ? turn->row[j]
                                              : qpm_turned(turn, (qpm_vec3){{j == 0, j == 1, j == 2}});
        for (int k = 0; k < mesh->dim; k++) qpm_table_set(normals, j * mesh->dim + k, ghost, row.at[k]);
    }
}

static void connect_side(const filling *fill, int32_t slot, int32_t place, const qpm_side *side)
{
    const qpm_planner *planner = fill->planner;
    const qpm_arrays *arrays = &planner->plan.arrays;
    const qpm_face_lists *mesh = qpm_lists(fill->problem->mesh);
    const int32_t cell = planner->cell_of[slot];
    const int32_t index = mesh->side_start[cell] + place;
    const int64_t at = qpm_side_index(&planner->plan, slot, place);
    const bool is_boundary = side->face < mesh->boundary_face_count;
    const bool is_owned = slot < planner->owned_slots;
    const int32_t ghost = is_boundary ? fill->ghost_of[mesh->sides[index]] : -1;
    const int32_t other = side->neighbour >= 0 ? planner->slot_of[side->neighbour] : slot;
    int64_t twin = at;
    if (side->neighbour >= 0 && is_owned)
        twin = qpm_is_in_lattice(planner, side->neighbour)
                   ? arrays->lattices.first_mirror + qpm_side_index(&planner->plan, planner->slot_of[cell], place)
                   : qpm_side_index(&planner->plan, other, qpm_twin_at(mesh, index));
    arrays->neighbour[at] = ghost >= 0 ? arrays->ghosts.first_slot + ghost : other;
    if (is_owned) arrays->twin[at] = ghost >= 0 ? arrays->ghosts.first_side + ghost : (int32_t)twin;
    if (planner->slot_of[cell] != slot) return;
    if (is_boundary && side->sign > 0 && is_owned) {
        arrays->monitors.boundary_side[2 * (int64_t)side->face] = (int32_t)at;
        arrays->monitors.boundary_side[2 * (int64_t)side->face + 1] = slot;
    }
    if (ghost >= 0) place_ghost(fill, ghost, other, twin, side);
}

static void store_rest_geometry(const filling *fill, int64_t first, const qpm_side *side)
{
    const qpm_plan *plan = &fill->planner->plan;
    const qpm_table rows = {plan->arrays.gas.rest_geometry, plan->arrays.width, first, plan->single};
    const int dim = plan->arrays.dim;
    for (int k = 0; k < dim; k++) {
        qpm_table_set(rows, k, 0, side->to_neighbour.at[k] / plan->units.length);
        qpm_table_set(rows, dim + k, 0, side->to_face.at[k] / plan->units.length);
    }
    qpm_table_set(rows, 2 * dim, 0, qpm_shows_profile(fill->problem, side));
}

static inline void set(const qpm_planner *planner, void *reals, int64_t at, double value)
{
    qpm_table_set((qpm_table){reals, 0, 0, planner->plan.single}, 0, at, value);
}

/* Room for the offsets of one cell. */
typedef struct {
    qpm_side sides[QPM_MAX_NEIGHBOURS];
    double d[3 * QPM_MAX_NEIGHBOURS], e[3 * QPM_MAX_NEIGHBOURS];
} offsets;

/* A mesher numbers its cells in no order of space, so all that a slot reads is far from what the last one read. Each
 * link of the chain from a cell to its neighbours' sides is fetched some slots before the next. GCC would drop a
 * call to this, which has no effect that it knows of. */
QPM_KERNEL void prefetch_ahead(const qpm_planner *planner, int32_t slot)
{
    const qpm_face_lists *mesh = qpm_lists(planner->problem->mesh);
    const int32_t *cells = planner->cell_of + slot;
    if (slot + 8 >= planner->fitted_slots) return;
    __builtin_prefetch(&mesh->side_start[cells[8]]);
    __builtin_prefetch(&mesh->centroid[cells[8]]);
    __builtin_prefetch(&mesh->volume[cells[8]]);
    __builtin_prefetch(&mesh->sides[mesh->side_start[cells[6]]]);
    for (int32_t s = mesh->side_start[cells[4]]; s < mesh->side_start[cells[4] + 1]; s++)
        __builtin_prefetch(&mesh->faces[mesh->sides[s] / 2]);
    for (int32_t s = mesh->side_start[cells[2]]; s < mesh->side_start[cells[2] + 1]; s++) {
        const int32_t other = qpm_neighbour_at(mesh, s);
        if (other < 0) continue;
        __builtin_prefetch(&mesh->centroid[other]);
        __builtin_prefetch(&planner->slot_of[other]);
        __builtin_prefetch(&mesh->side_start[other]);
    }
}

/* The caller passes a constant `dimension`, for which the loops unroll. */
QPM_KERNEL void fill_slot(const filling *fill, int dimension, int32_t slot, offsets *scratch)
{
    const qpm_planner *planner = fill->planner;
    const qpm_original original = qpm_original_of(planner, slot);
    const bool is_model = slot >= planner->fitted_slots;
    const qpm_face_lists *mesh = qpm_lists(original.mesh);
    const qpm_scheme *scheme = &fill->problem->scheme;
    const qpm_units *units = &planner->plan.units;
    const qpm_arrays *arrays = &planner->plan.arrays;
    const int64_t dim = dimension;
    const int64_t width = planner->plan.arrays.width;
    const int64_t lane = qpm_lane_of(&planner->plan, slot);
    const int64_t block = qpm_block_of(&planner->plan, slot);
    const int64_t first_row = planner->plan.arrays.first_row[block];
    const int32_t cell = original.cell;
    const int32_t count = mesh->side_start[cell + 1] - mesh->side_start[cell];
    if (!is_model) (void)qpm_cell_stencil(fill->problem, cell, scratch->sides);
    for (int32_t i = 0; is_model && i < count; i++) scratch->sides[i] = qpm_side_at(mesh, mesh->side_start[cell] + i);
    double *d = scratch->d;
    double *e = scratch->e;
    for (int32_t i = 0; i < count; i++) {
        const qpm_side *side = &scratch->sides[i];
        if (!is_model) connect_side(fill, slot, i, side);
        if (arrays->gas.rest_geometry) store_rest_geometry(fill, (first_row + i) * (2 * dim + 1) * width + lane, side);
        for (int k = 0; k < dim; k++) {
            d[i * dim + k] = side->to_neighbour.at[k];
            e[i * dim + k] = side->to_face.at[k];
            if (!fill->problem->equation->velocity[0] &&
                (is_model || !qpm_is_sealed(fill->problem->mesh, fill->problem->binding, side->face)))
                set(planner, arrays->face, ((first_row + i) * dim + k) * width + lane,
                    side->normal.at[k] / units->flow);
        }
    }

    const qpm_factor factor = scheme->weights == QPM_WEIGHTS_UNIT && count == dimension + 1
                                  ? qpm_factor_offsets(dimension, dimension + 1, d, QPM_WEIGHTS_UNIT) /* unrolled */
                                  : qpm_factor_offsets(dimension, count, d, scheme->weights);
    for (int32_t i = 0; i < count; i++) {
        const int64_t row = first_row + i;
        const double root = qpm_root_weight(dimension, scheme->weights, &factor, d + i * dim);
        for (int k = 0; k < dim; k++) {
            const int64_t at = (row * 2 * dim + k) * width + lane;
            set(planner, arrays->geometry, at, root * qpm_array_dot(dimension, factor.row[k], d + i * dim));
            set(planner, arrays->geometry, at + dim * width, qpm_array_dot(dimension, factor.row[k], e + i * dim));
        }
        if (arrays->weight) set(planner, arrays->weight, row * width + lane, root);
        if (arrays->share)
            set(planner, arrays->share, row * width + lane,
                scheme->bounds == QPM_BOUNDS_CENTROID ? root : qpm_midpoint_share(dimension, d + i * dim, e + i * dim));
    }
    for (int k = 0; k < dim; k++) {
        const qpm_vec3 direction = qpm_vector_to_file(fill->problem->mesh, qpm_vec3_load(factor.row[k]));
        for (int axis = 0, axes = planner->plan.arrays.file_axes; axis < axes; axis++)
            set(planner, arrays->unfactor, ((block * dim + k) * axes + axis) * width + lane, direction.at[axis]);
    }
    if (slot < planner->owned_slots) arrays->volume[slot] = planner->slot_of[cell] == slot ? mesh->volume[cell] : 0;
    if (arrays->gas.layering) set(planner, arrays->gas.layering, slot, fill->problem->binding->tables.layering[cell]);
    set(planner, arrays->inverse_volume, slot, units->area * units->length / mesh->volume[cell]);
}

static void list_halo(qpm_planner *planner, const qpm_comm *comm)
{
    planner->plan.arrays.send_count = comm->send_count;
    planner->plan.arrays.receive_count = comm->receive_count;
    int32_t *send = NEW_INDICES(send_slot, comm->send_count);
    int32_t *receive = NEW_INDICES(receive_slot, comm->receive_count);
    for (int32_t k = 0; send && k < comm->send_count; k++) send[k] = planner->home_of[comm->send_cells[k]];
    for (int32_t k = 0; receive && k < comm->receive_count; k++) receive[k] = planner->home_of[comm->receive_cells[k]];
}

static double power_of_two_near(double size) { return size > 0 && isfinite(size) ? ldexp(1, ilogb(size)) : 1; }

/* The kernels add up fractions, so those share a unit. */
static double amount_of(const qpm_problem *problem, int tracer)
{
    const qpm_binding *binding = problem->binding;
    double amount = binding->tracer[tracer].amount;
    for (int k = 0; k < problem->tracers; k++)
        if (binding->fractions >> tracer & binding->fractions >> k & 1U)
            amount = fmax(binding->tracer[k].amount, amount);
    return amount;
}

static qpm_units choose_units(const qpm_problem *problem, bool single)
{
    const qpm_mesh_facts *mesh = qpm_facts(problem->mesh);
    const qpm_binding *binding = problem->binding;
    const double cell_size =
        power_of_two_near(pow(mesh->total_volume / (double)mesh->whole_cell_count, 1.0 / mesh->dim));
    const bool scales = single && problem->equation->degree;
    const double amount = scales ? power_of_two_near(binding->tracer[0].amount) : 1;
    const double speed = !scales ? 1
                                 : power_of_two_near(binding->speed > 0 || problem->equation->is_gas
                                                         ? binding->speed
                                                         : cell_size / problem->rule.horizon);
    qpm_units units = {.length = single ? cell_size : 1, .area = pow(cell_size, mesh->dim - 1)};
    units.time = units.length / speed;
    units.flow = units.area * (problem->equation->velocity[0] ? speed / pow(amount, problem->equation->degree - 1) : 1);
    for (int f = 0; f < problem->fields; f++) {
        const qpm_variable *variable = qpm_variable_of(problem, f);
        const double own = scales ? power_of_two_near(amount_of(problem, f / problem->unknowns)) : 1;
        units.primitive[f] = pow(own, variable->unit.amount) * pow(speed, variable->unit.speed);
        units.conserved[f] = units.primitive[f] * (variable->axis ? amount : 1);
    }
    return units;
}

static void describe_tracers(qpm_plan *plan, const qpm_problem *problem)
{
    for (int k = 0; k < problem->tracers; k++) {
        const qpm_tracer_facts *facts = &problem->binding->tracer[k];
        const double unit = plan->units.primitive[k];
        plan->tracers[k] = (qpm_tracer){
            .unit = unit,
            .sink_noise = qpm_sink_noise(problem, k, plan->single ? (double)FLT_EPSILON : DBL_EPSILON) / unit,
            .flat = qpm_flat_spread(problem, k) / unit,
            .lower = problem->fronts.lower / unit,
            .upper = problem->fronts.upper / unit,
            .diffusion_scale = facts->diffusivity,
            .diffusion_rate = facts->diffusion_rate,
            .diffusion_shape = qpm_diffusion_shape_of(problem->binding, k),
            .even_from = facts->even_from,
            .reaction_takes_flux = facts->reaction_takes_flux,
            .is_immobile = problem->immobile >> k & 1U,
            .has_source = qpm_has_source(problem, k)};
    }
    memcpy((qpm_tracer *)plan->arrays.tracers, plan->tracers, (size_t)problem->tracers * sizeof *plan->tracers);
    plan->arrays.own = plan->tracers[0];
}

static qpm_status make_plan(qpm_planner *planner, qpm_problem *problem, const qpm_scheme_table *scheme, int width,
                            bool single, qpm_error *error)
{
    const qpm_mesh_facts *mesh = qpm_facts(problem->mesh);
    planner->plan =
        (qpm_plan){.arrays = {.physics = problem->physics,
                              .scheme = problem->scheme,
                              .dim = mesh->dim,
                              .fields = problem->unknowns,
                              .tracer_count = problem->tracers,
                              .fractions = problem->binding->fractions,
                              .width = width,
                              .flows_vary = qpm_depends(&problem->graph, problem->binding->face_flow, QPM_ON_TIME),
                              .boundary_face_count = mesh->boundary_face_count},
                   .units = choose_units(problem, single),
                   .single = single,
                   .rate_varies = problem->rate_varies,
                   .takes_steps = problem->takes_steps,
                   .measures_errors = problem->has_exact,
                   .comm = problem->comm};
    planner->problem = problem;
    qpm_announce(&problem->evaluator.host.reporter, mesh->whole_cell_count, "ordering the cells");
    QPM_TRY(qpm_lay_out_lattices(planner, error));
    QPM_TRY(qpm_lay_out_cells(planner, problem, error));

    planner->plan.arrays.per_time_unit = 1 / planner->plan.units.time;
    filling fill = {.planner = planner,
                    .problem = problem,
                    .ghost_of = QPM_NEW(&planner->arena, int32_t, 2 * (int64_t)mesh->boundary_face_count)};
    int32_t *ghost_sides = QPM_NEW(&planner->arena, int32_t, 2 * (int64_t)mesh->boundary_face_count);
    if (!fill.ghost_of || !ghost_sides) return qpm_out_of_memory(error, "preparing the kernels' data");
    list_ghosts(&fill, ghost_sides);
    if (!qpm_declare_arrays(planner)) return qpm_refuse_size_of_plan(error);
    qpm_declare_monitors(planner);
    qpm_kink *kinks =
        qpm_plan_buffer(planner, &planner->plan.arrays.kinks, problem->rule.kink_count, sizeof *kinks, true);
    (void)qpm_plan_buffer(planner, &planner->plan.arrays.tracers, problem->tracers, sizeof(qpm_tracer), true);
    if (problem->comm) list_halo(planner, problem->comm);
    if (planner->bulk.failed) return qpm_out_of_memory(error, "preparing the kernels' data");
    qpm_announce(&problem->evaluator.host.reporter, mesh->whole_cell_count, "preparing the cells' problems");
    for (int32_t k = 0; k < problem->rule.kink_count; k++) kinks[k] = problem->rule.kinks[k];
    memset(planner->plan.arrays.monitors.boundary_side, -1, 2 * (size_t)mesh->boundary_face_count * sizeof(int32_t));
    describe_tracers(&planner->plan, problem);
#pragma omp parallel num_threads(qpm_threads_for(problem->evaluator.host.threads, planner->fitted_slots))
    {
        offsets scratch;
#pragma omp for schedule(static)
        for (int32_t slot = 0; slot < planner->shaped_slots; slot++) {
            prefetch_ahead(planner, slot);
            if (mesh->dim == 3) fill_slot(&fill, 3, slot, &scratch);
            else if (mesh->dim == 2) fill_slot(&fill, 2, slot, &scratch);
            else fill_slot(&fill, 1, slot, &scratch);
        }
    }
    if (!qpm_fill_lattices(planner)) return qpm_out_of_memory(error, "preparing the kernels' data");
    QPM_TRY(qpm_plan_data(planner, problem, ghost_sides, error));
    qpm_fill_monitors(planner);
    if (!scheme->prepare(planner)) return qpm_out_of_memory(error, "preparing the kernels' data");
    scheme->list_passes(planner);
    return planner->arena.failed ? qpm_out_of_memory(error, "preparing the kernels' data") : QPM_OK;
}

qpm_status qpm_make_plan(qpm_planner *planner, qpm_problem *problem, const qpm_scheme_table *scheme, int width,
                         bool single, qpm_error *error)
{
    const qpm_status status = make_plan(planner, problem, scheme, width, single, error);
    qpm_forget_lattices(planner);
    return status;
}
