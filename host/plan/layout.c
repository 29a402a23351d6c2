/* The order of the cells on the lists: by their distance from the halo, their number of faces and their pace, and then
 * along a curve through space. Behind them come the models of the lattices, and the slots that hold only a value. */
#include "plan/layout.h"
#include "base/order.h"
#include "mesh/spatial_order.h"
#include "plan/lattices.h"
#include "problem/stencil.h"

enum { INTERIOR, BORDER, HALO, COPIED };

/* What the lists have of a cell, in slot_of until they are laid out. */
enum { NOTHING = -1, VALUE = -2, BLOCK = -3 };

enum { BOX = 1 << 14, IRREGULAR = 1 << 15 };

/* The solver for simplices needs the offsets of the faces to sum to 0, which a noisy contact can spoil. */
static bool is_irregular_simplex(const qpm_mesh *whole, int32_t cell)
{
    const qpm_face_lists *mesh = qpm_lists(whole);
    if (mesh->side_start[cell + 1] - mesh->side_start[cell] != mesh->dim + 1) return false;
    if (qpm_facts(whole)->is_layer) return true;
    qpm_vec3 sum = {{0}};
    double nearest2 = HUGE_VAL;
    for (int32_t s = mesh->side_start[cell]; s < mesh->side_start[cell + 1]; s++) {
        const bool is_inner = mesh->sides[s] / 2 >= mesh->boundary_face_count;
        const qpm_vec3 to_face = is_inner ? qpm_vec3_sub(mesh->faces[mesh->sides[s] / 2].centre, mesh->centroid[cell])
                                          : qpm_side_at(mesh, s).to_face;
        sum = qpm_vec3_add(sum, to_face);
        nearest2 = qpm_fmin(nearest2, qpm_vec3_dot(to_face, to_face));
    }
    return qpm_vec3_dot(sum, sum) > 1e-22 * nearest2;
}

/* Whether the faces come in opposite pairs, each with its neighbour straight behind it, up to the rounding of a mesh's
 * points. The pairs are then at right angles in the metric of the fit, even if the cell is sheared. */
static bool is_box(const qpm_problem *problem, int32_t cell)
{
    const qpm_face_lists *mesh = qpm_lists(problem->mesh);
    const double tolerance = 4e-12;
    qpm_side sides[6];
    const int count = mesh->side_start[cell + 1] - mesh->side_start[cell];
    if (mesh->dim == 1 || count != 2 * mesh->dim) return false;
    (void)qpm_cell_stencil(problem, cell, sides);
    for (int i = 0; i < count; i++) {
        const qpm_vec3 e = sides[i].to_face;
        const double reach = qpm_vec3_norm(e);
        const double far = qpm_vec3_norm(sides[i].to_neighbour);
        bool has_opposite = false;
        for (int j = 0; j < count; j++)
            has_opposite = has_opposite || qpm_vec3_norm(qpm_vec3_add(e, sides[j].to_face)) <= tolerance * reach;
        if (!has_opposite || qpm_vec3_norm(qpm_vec3_cross(e, sides[i].to_neighbour)) > tolerance * reach * far)
            return false;
    }
    return true;
}

/* More corners than a simplex or a box has, which the moments of a ramp then do not follow from. */
static bool has_hanging_corner(const qpm_face_lists *mesh, int32_t cell)
{
    const int32_t *start = mesh->vertices.corner_start;
    const bool is_simplex = mesh->side_start[cell + 1] - mesh->side_start[cell] == mesh->dim + 1;
    return start && start[cell + 1] - start[cell] > (is_simplex ? mesh->dim + 1 : 1 << mesh->dim);
}

/* Cells that diffuse at one pace share their tiles, so that a round skips as many as it can. */
static uint64_t pace_of(const qpm_binding *binding, int32_t cell)
{
    const int near = qpm_pace_at(binding, cell, binding->stiffest_tracer).near;
    return (uint64_t)(near < binding->sorted_paces ? near : binding->sorted_paces);
}

static uint64_t key_of(const qpm_planner *planner, int32_t cell)
{
    const qpm_problem *problem = planner->problem;
    const qpm_face_lists *mesh = qpm_lists(problem->mesh);
    const bool wants_boxes = problem->scheme.method == QPM_METHOD_QP && problem->scheme.bounds == QPM_BOUNDS_RANGE &&
                             (!problem->transports || problem->fronts.sharpness >= QPM_WITH_FRONTS);
    uint64_t zone = qpm_is_in_lattice(planner, cell) ? COPIED : cell < mesh->owned_count ? INTERIOR : HALO;
    for (int32_t s = mesh->side_start[cell];
         mesh->owned_count < mesh->cell_count && zone == INTERIOR && s < mesh->side_start[cell + 1]; s++)
        if (qpm_neighbour_at(mesh, s) >= mesh->owned_count) zone = BORDER;
    return zone << 16 |
           (problem->binding->has_weight || is_irregular_simplex(problem->mesh, cell) || has_hanging_corner(mesh, cell)
                ? IRREGULAR
                : 0U) |
           (wants_boxes && is_box(problem, cell) ? BOX : 0U) |
           (uint64_t)(mesh->side_start[cell + 1] - mesh->side_start[cell]);
}

static int zone_of(uint64_t key) { return (int)(key >> 16); }
static int32_t faces_of(uint64_t key) { return (int32_t)(key % BOX); }

static void ask_for(const qpm_planner *planner, int32_t cell, int32_t what)
{
    if (cell >= 0 && planner->slot_of[cell] == NOTHING) planner->slot_of[cell] = what;
}

static void ask_round(const qpm_planner *planner, int32_t cell, int32_t what)
{
    const qpm_face_lists *mesh = qpm_lists(planner->problem->mesh);
    const qpm_vertices *all = &mesh->vertices;
    for (int32_t s = mesh->side_start[cell]; s < mesh->side_start[cell + 1]; s++)
        ask_for(planner, qpm_neighbour_at(mesh, s), what);
    for (int32_t k = all->count ? all->corner_start[cell] : 0; all->count && k < all->corner_start[cell + 1]; k++)
        for (int32_t j = all->cell_start[all->corners[k].vertex]; j < all->cell_start[all->corners[k].vertex + 1]; j++)
            ask_for(planner, all->cells[j], what);
}

/* The lists need the values of the ring of a lattice's cells round them. With fronts, they also work out its levels,
 * and so need one more. Returns how many cells go into blocks. */
static int32_t choose_cells(const qpm_planner *planner)
{
    const qpm_face_lists *mesh = qpm_lists(planner->problem->mesh);
    const bool needs_levels = planner->problem->fronts.sharpness == QPM_WITH_FRONTS;
    for (int32_t c = 0; c < mesh->cell_count; c++)
        planner->slot_of[c] = c >= mesh->fitted_count ? VALUE : qpm_is_in_lattice(planner, c) ? NOTHING : BLOCK;
    for (int32_t c = 0; planner->lattices.count && c < mesh->fitted_count; c++)
        if (!qpm_is_in_lattice(planner, c)) ask_round(planner, c, needs_levels ? BLOCK : VALUE);
    int32_t count = 0;
    for (int32_t c = 0; c < mesh->fitted_count; c++) {
        count += planner->slot_of[c] == BLOCK;
        if (planner->slot_of[c] == BLOCK && qpm_is_in_lattice(planner, c)) ask_round(planner, c, VALUE);
    }
    return count;
}

static int32_t *order_cells(const qpm_planner *planner, int32_t count, int threads, qpm_arena *scratch)
{
    const qpm_face_lists *mesh = qpm_lists(planner->problem->mesh);
    int32_t *order = QPM_NEW(scratch, int32_t, count);
    if (count == mesh->fitted_count)
        return order && qpm_order_in_space(order, count, (qpm_places){.points = mesh->centroid}, threads) ? order
                                                                                                          : NULL;
    int32_t *cells = QPM_NEW(scratch, int32_t, count);
    qpm_vec3 *points = QPM_NEW(scratch, qpm_vec3, count);
    if (scratch->failed) return NULL;
    for (int32_t c = 0, k = 0; c < mesh->fitted_count; c++) {
        if (planner->slot_of[c] != BLOCK) continue;
        points[k] = mesh->centroid[c];
        cells[k++] = c;
    }
    if (!qpm_order_in_space(order, count, (qpm_places){.points = points}, threads)) return NULL;
    for (int32_t k = 0; k < count; k++) order[k] = cells[order[k]];
    return order;
}

static qpm_keyed *sort_cells(const qpm_planner *planner, int32_t count, qpm_arena *scratch)
{
    const int32_t fitted = qpm_lists(planner->problem->mesh)->fitted_count;
    const int threads = qpm_threads_for(planner->problem->evaluator.host.threads, count);
    const int32_t *order = order_cells(planner, count, threads, scratch);
    uint32_t *keys = QPM_NEW(scratch, uint32_t, fitted);
    qpm_keyed *sorted = QPM_NEW(scratch, qpm_keyed, count);
    if (!order || !keys || !sorted) return NULL;
#pragma omp parallel num_threads(threads)
    {
#pragma omp for schedule(static)
        for (int32_t c = 0; c < fitted; c++)
            if (planner->slot_of[c] == BLOCK)
                keys[c] = (uint32_t)(key_of(planner, c) << 8 | pace_of(planner->problem->binding, c));
#pragma omp for schedule(static)
        for (int32_t k = 0; k < count; k++) sorted[k] = (qpm_keyed){keys[order[k]], order[k]};
    }
    if (!qpm_sort_keyed(sorted, count)) return NULL;
    for (int32_t k = 0; k < count; k++) sorted[k].key >>= 8;
    return sorted;
}

/* How many cells from `first` on go into one block. */
static int32_t block_size(const qpm_keyed *sorted, int32_t first, int32_t count, int width)
{
    int32_t size = 1;
    while (size < width && first + size < count && sorted[first + size].key == sorted[first].key) size++;
    return size;
}

static bool extend_stretches(qpm_planner *planner, int32_t block, uint64_t key)
{
    const qpm_plan *plan = &planner->plan;
    qpm_stretch stretch = {block, block + 1, 0, zone_of(key) != INTERIOR, key & BOX};
#define TAKE_IF_FIXED(dimension, count)                                                                                \
    if (plan->arrays.dim == (dimension) && faces_of(key) == (count)) stretch.faces = (count);
    if (plan->arrays.scheme.method != QPM_METHOD_NONE && plan->arrays.scheme.weights == QPM_WEIGHTS_UNIT &&
        !(key & IRREGULAR)) {
        QPM_SHAPES(TAKE_IF_FIXED)
    }
    qpm_stretch *last = planner->stretch_count ? &planner->stretches[planner->stretch_count - 1] : NULL;
    if (last && last->faces == stretch.faces && last->needs_halo == stretch.needs_halo &&
        last->has_boxes == stretch.has_boxes) {
        last->end_block++;
        return true;
    }
    if (!QPM_RESERVE(&planner->arena, planner->stretches, planner->stretch_count + 1)) return false;
    planner->stretches[planner->stretch_count++] = stretch;
    return true;
}

static bool fill_blocks(qpm_planner *planner, const qpm_keyed *sorted, int32_t count, int32_t *first_row)
{
    qpm_arrays *arrays = &planner->plan.arrays;
    const int width = arrays->width;
    for (int32_t block = 0, first = 0; block < arrays->fitted_blocks; block++) {
        const int32_t size = block_size(sorted, first, count, width);
        const int zone = zone_of(sorted[first].key);
        for (int32_t lane = 0; lane < width; lane++) {
            const int32_t slot = block * width + lane;
            const int32_t own = planner->cell_of[slot] = (int32_t)sorted[first + (lane < size ? lane : size - 1)].item;
            arrays->cell[slot] = lane < size && zone < HALO ? own : ~own;
            if (lane < size) planner->slot_of[own] = slot;
        }
        first_row[block + 1] = first_row[block] + faces_of(sorted[first].key);
        if (zone < HALO) arrays->owned_blocks = block + 1;
        if (zone < COPIED) arrays->solved_blocks = block + 1;
        if (!extend_stretches(planner, block, sorted[first].key)) return false;
        first += size;
    }
    planner->owned_slots = arrays->owned_blocks * width;
    return true;
}

/* `first_row` is that of the first. */
static void add_models(qpm_planner *planner, int32_t *first_row)
{
    const qpm_lattice_layout *all = &planner->lattices;
    qpm_original *model = planner->models;
    for (const qpm_laid_lattice *own = all->laid; own != all->laid + all->count; own++) {
        for (int k = 0; k < own->patch.class_count; k++, first_row++) {
            *model++ = (qpm_original){own->patch.mesh, own->patch.cells[k].cell};
            first_row[1] = first_row[0] + own->patch.cells[k].across.count;
        }
    }
    planner->side_count = (int64_t)*first_row * planner->plan.arrays.width;
}

static bool fill_slots(qpm_planner *planner, const qpm_keyed *sorted, int32_t count)
{
    const qpm_face_lists *mesh = qpm_lists(planner->problem->mesh);
    const qpm_lattice_layout *lattices = &planner->lattices;
    qpm_arrays *arrays = &planner->plan.arrays;
    for (int32_t first = 0; first < count; arrays->fitted_blocks++)
        first += block_size(sorted, first, count, arrays->width);
    const int32_t blocks = arrays->fitted_blocks + (int32_t)lattices->census.cell_classes;
    planner->fitted_slots = arrays->fitted_blocks * arrays->width;
    planner->shaped_slots = planner->listed_slots = blocks * arrays->width;
    for (int32_t c = 0; c < mesh->cell_count; c++)
        if (planner->slot_of[c] == VALUE) planner->slot_of[c] = planner->listed_slots++;

    const int64_t slots = qpm_first_lattice_slot(planner) + qpm_round_up(lattices->slot_count, 64);
    int32_t *first_row = qpm_plan_buffer(planner, &arrays->first_row, blocks + 1, sizeof(int32_t), true);
    (void)qpm_plan_buffer(planner, &arrays->cell, slots, sizeof(int32_t), true);
    planner->cell_of = QPM_NEW(&planner->arena, int32_t, slots);
    planner->models = QPM_NEW(&planner->arena, qpm_original, lattices->census.cell_classes);
    planner->home_of = lattices->count ? QPM_NEW(&planner->arena, int32_t, mesh->cell_count) : planner->slot_of;
    if (planner->arena.failed || planner->bulk.failed || !fill_blocks(planner, sorted, count, first_row)) return false;
    memset(arrays->cell + planner->fitted_slots, -1, (size_t)(slots - planner->fitted_slots) * sizeof(int32_t));
    add_models(planner, first_row + arrays->fitted_blocks);
    for (int32_t c = 0; lattices->count && c < mesh->cell_count; c++)
        planner->home_of[c] = qpm_is_in_lattice(planner, c) ? qpm_first_lattice_slot(planner) + lattices->place[c].slot
                                                            : planner->slot_of[c];
    return true;
}

qpm_status qpm_lay_out_cells(qpm_planner *planner, const qpm_problem *problem, qpm_error *error)
{
    qpm_arena scratch = {0};
    planner->slot_of = QPM_NEW(&planner->arena, int32_t, qpm_facts(problem->mesh)->cell_count);
    const int32_t count = planner->slot_of ? choose_cells(planner) : 0;
    const qpm_keyed *sorted = planner->slot_of ? sort_cells(planner, count, &scratch) : NULL;
    const bool done = sorted && fill_slots(planner, sorted, count);
    qpm_arena_free(&scratch);
    return done ? QPM_OK : qpm_out_of_memory(error, "ordering the cells");
}
