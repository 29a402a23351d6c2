/* The constant arrays of qpm_lattice_arrays. */
#include "base/order.h"
#include "plan/lattices.h"

#include <stdlib.h>

void qpm_declare_lattices(qpm_planner *planner)
{
    const qpm_arrays *arrays = &planner->plan.arrays;
    const qpm_lattice_census *census = &planner->lattices.census;
    qpm_lattice_arrays *own = &planner->plan.arrays.lattices;
    if (census->tiles) {
        QPM_LATTICE_ARRAYS(QPM_DECLARE)
    }
}

/* ---- Classes ---- */

/* A face is counted from the cell that has the other ahead of it, by this order. */
static bool is_ahead(qpm_spot other, int kind)
{
    for (int k = 2; k >= 0; k--)
        if (other.at[k]) return other.at[k] > 0;
    return other.kind > kind;
}

/* The place of face i of a class among the faces of the cell across it. */
static int twin_of(const qpm_patch *patch, int kind, int i)
{
    const qpm_spot other = patch->cells[kind].across.spots[i];
    const qpm_spot back = {{-other.at[0], -other.at[1], -other.at[2]}, kind};
    int place = 0;
    while (memcmp(&patch->cells[other.kind].across.spots[place], &back, sizeof back) != 0) place++;
    return place;
}

/* The faces that are counted from a motif's cells are its classes of faces, in their order. */
static qpm_spot spot_of_face(const qpm_patch *patch, int kind, int i)
{
    qpm_spot face = patch->cells[kind].across.spots[i];
    if (is_ahead(face, kind)) {
        face = (qpm_spot){{0}, kind};
    } else {
        i = twin_of(patch, kind, i);
        kind = face.kind;
    }
    face.kind = 0;
    for (int k = 0; k <= kind; k++)
        for (int j = 0; j < (k < kind ? patch->cells[k].across.count : i); j++)
            face.kind += is_ahead(patch->cells[k].across.spots[j], k);
    return face;
}

static int32_t slot_offset(const qpm_laid_lattice *own, qpm_spot spot)
{
    return (int32_t)qpm_offset_of_spot(own, own->for_kernels.slot_step, spot);
}

static int32_t vertex_offset(const qpm_lattice *own, qpm_spot spot)
{
    return spot.kind * own->vertex_class_step + spot.at[0] + own->rim[0] +
           (spot.at[1] + own->rim[1]) * own->vertex_step[0] + (spot.at[2] + own->rim[2]) * own->vertex_step[1];
}

static qpm_cell_solver solver_of(const qpm_arrays *arrays, qpm_motif motif, int faces)
{
    const qpm_scheme *scheme = &arrays->scheme;
    if (motif != QPM_SQUARES && motif != QPM_CUBES)
        return qpm_suits_simplex(arrays->dim, faces, scheme->method, scheme->bounds) ? QPM_ON_SIMPLEX : QPM_BY_SLABS;
    return scheme->method == QPM_METHOD_QP && scheme->bounds == QPM_BOUNDS_RANGE ? QPM_IN_BOX : QPM_BY_SLABS;
}

static qpm_table signs_of(const qpm_plan *plan)
{
    return (qpm_table){plan->arrays.lattices.sign, (int64_t)2 * QPM_MAX_FIXED_FACES, 0, plan->single};
}

static void fill_cell_class(qpm_plan *plan, const qpm_laid_lattice *own, int kind)
{
    const qpm_arrays *arrays = &plan->arrays;
    const qpm_patch *patch = &own->patch;
    const qpm_cell_model *model = &patch->cells[kind];
    const int32_t number = own->for_kernels.first_class + kind;
    qpm_cell_class *out = &arrays->lattices.cell_class[number];
    *out = (qpm_cell_class){.block = arrays->fitted_blocks + number,
                            .row = arrays->first_row[arrays->fitted_blocks + number],
                            .faces = model->across.count,
                            .far_count = (int32_t)qpm_round_up(model->far_corners.count, 4),
                            .solver = (int32_t)solver_of(arrays, own->axes.motif, model->across.count),
                            .slot = kind * own->pitch};
    plan->arrays.lattices.shapes |= 1U << qpm_shape_bit(out->faces, out->solver);
    for (int i = 0; i < out->faces; i++) {
        out->across[i] = slot_offset(own, model->across.spots[i]) - out->slot;
        out->twin[i] = twin_of(patch, kind, i) * arrays->lattices.side_step + out->across[i];
        out->face[i] = (int32_t)qpm_offset_of_spot(own, own->for_kernels.face_step, spot_of_face(patch, kind, i));
        const double sign = is_ahead(model->across.spots[i], kind) ? 1 : -1;
        qpm_table_set(signs_of(plan), number, i, sign);
        /* Of the two cells at a face with no flow, the one that it is counted from writes. */
        qpm_table_set(signs_of(plan), number, QPM_MAX_FIXED_FACES + i, sign * (plan->single ? -3e-37 : -3e-307));
    }
    int first_asked = 0;
    for (int k = 0; k < kind; k++) first_asked += (patch->cells[k].across.count + 1) / 2;
    for (int i = 0; i < (out->faces + 1) / 2; i++)
        out->asked_face[i] = (first_asked + i) % own->face_classes * own->pitch + own->for_kernels.face_step[0];
    for (int k = 0; k < model->corners.count; k++) {
        qpm_spot corner = model->corners.spots[k];
        const qpm_spots *fan = &patch->vertices[corner.kind].fan;
        out->corner[k] = vertex_offset(&own->for_kernels, corner);
        out->fan_count[k] = fan->count;
        corner.kind = 0;
        for (int j = 0; j < fan->count; j++)
            out->fan[k][j] = slot_offset(own, corner) + slot_offset(own, fan->spots[j]) - out->slot;
    }
    for (int k = 0; k < out->far_count; k++)
        out->far_corner[k] = vertex_offset(&own->for_kernels, model->far_corners.spots[k % model->far_corners.count]);
}

static void fill_vertex_class(const qpm_plan *plan, const qpm_laid_lattice *own, int kind)
{
    const qpm_vertex_model *model = &own->patch.vertices[kind];
    qpm_vertex_class *out = &plan->arrays.lattices.vertex_class[own->for_kernels.first_vertex_class + kind];
    out->caution = qpm_caution_of(&qpm_lists(own->patch.mesh)->vertices.at[model->vertex]);
    out->count = model->fan.count;
    for (int k = 0; k < out->count; k++) out->fan[k] = slot_offset(own, model->fan.spots[k]);
}

/* ---- Tiles and their cells ---- */

static void fill_tiles(const qpm_planner *planner)
{
    const qpm_arrays *arrays = &planner->plan.arrays;
    for (int32_t tile = 0, blocks = 0; tile < arrays->lattices.tile_count; tile++) {
        const qpm_tile_place *place = &planner->lattices.tiles[tile];
        const qpm_laid_lattice *own = &planner->lattices.laid[place->lattice];
        const qpm_lattice *shape = &own->for_kernels;
        qpm_spot first = {{0}, 0};
        for (int k = 0; k < 3; k++) first.at[k] = place->at[k] << shape->tile_bits[k];
        arrays->lattices.tile[tile] =
            (qpm_lattice_tile){.lattice = place->lattice,
                               .slot = (int32_t)(arrays->lattices.first_slot + own->slot +
                                                 qpm_offset_of_spot(own, shape->slot_step, first)),
                               .face = (int32_t)(own->face + qpm_offset_of_spot(own, shape->face_step, first)),
                               .first_block = blocks,
                               .first_column = INT32_MAX,
                               .lowest = tile,
                               .highest = tile};
        int32_t round[27];
        for (int k = qpm_list_tiles_round(planner, tile, round) - 1; k > 0; k--) {
            qpm_lattice_tile *out = &arrays->lattices.tile[tile];
            out->lowest = round[k] < out->lowest ? round[k] : out->lowest;
            out->highest = round[k] > out->highest ? round[k] : out->highest;
        }
        blocks += qpm_blocks_in_tile(shape, arrays->width);
    }
}

typedef struct {
    int32_t tile;
    qpm_seam_face face;
} seam_face;

typedef struct {
    qpm_planner *planner;
    const qpm_face_lists *mesh;
    qpm_arena arena;
    qpm_keyed *copies; /* the tile that sends -> from << 32 | to */
    seam_face *seam_faces;
} filling;

static void add_copy(filling *self, int32_t tile, int32_t from, int32_t to)
{
    int64_t *count = &self->planner->lattices.census.copies;
    if (QPM_RESERVE(&self->arena, self->copies, *count + 1))
        self->copies[(*count)++] = (qpm_keyed){(uint64_t)tile, (int64_t)from << 32 | to};
}

/* The outer halo has no tile. Those near it are always awake, so one of them fetches it. */
static void list_copies(filling *self, int32_t cell)
{
    const qpm_planner *planner = self->planner;
    const qpm_lattice_arrays *own = &planner->plan.arrays.lattices;
    const qpm_lattice_place place = planner->lattices.place[cell];
    const int32_t listed = planner->slot_of[cell];
    if (listed < 0 || place.slot < 0) return;
    int32_t near[27];
    if (place.tile >= 0) add_copy(self, own->first_tile + place.tile, own->first_slot + place.slot, listed);
    else if (self->mesh->depth[cell] + 2 < qpm_depth_needed(planner->problem)) return;
    else if (listed < planner->fitted_slots) add_copy(self, listed / QPM_TILE, listed, own->first_slot + place.slot);
    else if (qpm_lattice_tiles_near(planner, cell, near))
        add_copy(self, own->first_tile + near[0], listed, own->first_slot + place.slot);
}

static bool is_listed(const filling *self, int32_t cell)
{
    return cell < self->mesh->fitted_count && !qpm_is_in_lattice(self->planner, cell);
}

static void count_seam_faces(filling *self, int32_t cell)
{
    if (self->planner->slot_of[cell] < 0 || !qpm_is_in_lattice(self->planner, cell)) return;
    for (int32_t s = self->mesh->side_start[cell]; s < self->mesh->side_start[cell + 1]; s++)
        self->planner->lattices.census.seam_faces += is_listed(self, qpm_neighbour_at(self->mesh, s));
}

/* `face` is the first of the cell's motif. */
static void fill_faces(filling *self, int32_t cell, int32_t number, int32_t face)
{
    qpm_planner *planner = self->planner;
    const qpm_lattice_arrays *own = &planner->plan.arrays.lattices;
    const qpm_lattice_place *places = planner->lattices.place;
    const qpm_cell_class *kind = &own->cell_class[number];
    const qpm_table signs = signs_of(&planner->plan);
    for (int32_t s = self->mesh->side_start[cell]; s < self->mesh->side_start[cell + 1]; s++) {
        const int32_t other = qpm_neighbour_at(self->mesh, s);
        int i = 0;
        while (kind->across[i] != places[other].slot - places[cell].slot) i++;
        if (planner->side_of_face)
            planner->side_of_face[face + kind->face[i]] = self->mesh->sides[s] ^ (qpm_table_get(signs, number, i) < 0);
        if (planner->slot_of[cell] < 0 || !is_listed(self, other)) continue;
        const int32_t first = own->first_side + places[cell].slot;
        const int64_t listed = qpm_side_index(&planner->plan, planner->slot_of[other], qpm_twin_at(self->mesh, s));
        *self->seam_faces++ =
            (seam_face){own->first_tile + places[cell].tile,
                        {(int32_t)listed, first + i * own->side_step, first + kind->twin[i], face + kind->face[i]}};
    }
}

static void reach_beyond(int32_t *end, int32_t place) { *end = place < *end ? *end : place + 1; }

static void fill_cell(filling *self, int32_t cell)
{
    qpm_planner *planner = self->planner;
    const qpm_arrays *arrays = &planner->plan.arrays;
    const qpm_laid_lattice *own = qpm_lattice_round(planner, cell);
    const qpm_lattice *shape = &own->for_kernels;
    qpm_lattice_tile *tile = &arrays->lattices.tile[planner->lattices.place[cell].tile];
    qpm_spot spot = qpm_spot_of(&own->axes, self->mesh->centroid[cell]);
    const int kind = spot.kind;
    int32_t motif = spot.kind = 0;
    for (int k = 2; k >= 0; k--) {
        spot.at[k] = (spot.at[k] - own->start[k]) & ((1 << shape->tile_bits[k]) - 1);
        motif = motif << shape->tile_bits[k] | spot.at[k];
    }
    tile->first_column = spot.at[0] < tile->first_column ? spot.at[0] : tile->first_column;
    reach_beyond(&tile->end_column, spot.at[0]);
    reach_beyond(&tile->rows, spot.at[1]);
    reach_beyond(&tile->layers, spot.at[2]);
    reach_beyond(&tile->used_blocks, qpm_block_of(&planner->plan, motif));
    const int32_t block = tile->first_block + qpm_block_of(&planner->plan, kind * qpm_motifs_in_tile(shape) + motif);
    const uint32_t bit = 1U << qpm_lane_of(&planner->plan, motif);
    const int32_t slot = planner->home_of[cell];
    arrays->lattices.fitted[block] |= bit;
    planner->cell_of[slot] = cell;
    if (cell < self->mesh->owned_count) {
        if (arrays->lattices.owned) arrays->lattices.owned[block] |= bit;
        arrays->cell[slot] = cell;
        arrays->volume[slot] = qpm_volume_at(own->patch.mesh, own->patch.cells[kind].cell);
    }
    if (planner->side_of_face || planner->slot_of[cell] >= 0)
        fill_faces(self, cell, shape->first_class + kind,
                   tile->face + (int32_t)qpm_offset_of_spot(own, shape->face_step, spot));
}

static int compare_seam_faces(const void *a, const void *b)
{
    const seam_face *first = a;
    const seam_face *second = b;
    return first->tile != second->tile ? first->tile - second->tile : first->face.own - second->face.own;
}

static void sort_by_tile(const filling *self, seam_face *faces)
{
    const qpm_arrays *arrays = &self->planner->plan.arrays;
    const qpm_lattice_arrays *own = &arrays->lattices;
    const qpm_lattice_census *census = &self->planner->lattices.census;
    qsort(faces, (size_t)census->seam_faces, sizeof *faces, compare_seam_faces);
    for (int64_t k = 0; k < census->seam_faces; k++) {
        own->seam_face[k] = faces[k].face;
        own->first_seam_face[faces[k].tile + 1]++;
    }
    for (int64_t k = 0; k < census->copies; k++) {
        own->copy[k] = (qpm_copy){(int32_t)(self->copies[k].item >> 32), (int32_t)self->copies[k].item};
        own->first_copy[self->copies[k].key + 1]++;
    }
    for (int64_t tile = 1; tile < arrays->count.tiles; tile++) {
        own->first_seam_face[tile] += own->first_seam_face[tile - 1];
        own->first_copy[tile] += own->first_copy[tile - 1];
    }
}

static bool fill(filling *self)
{
    qpm_planner *planner = self->planner;
    const qpm_lattice_layout *all = &planner->lattices;
    qpm_lattice_arrays *own = &planner->plan.arrays.lattices;
    for (int32_t c = 0; c < self->mesh->cell_count; c++) {
        list_copies(self, c);
        count_seam_faces(self, c);
    }
    qpm_declare_lattices(planner);
    seam_face *seam_faces = self->seam_faces = QPM_NEW(&self->arena, seam_face, all->census.seam_faces);
    if (planner->problem->equation->velocity[0])
        planner->side_of_face = QPM_NEW(&planner->arena, int32_t, all->face_count);
    if (self->arena.failed || planner->arena.failed || planner->bulk.failed ||
        (all->census.copies && !qpm_sort_keyed(self->copies, all->census.copies)))
        return false;
    for (int32_t n = 0; n < all->count; n++) {
        const qpm_laid_lattice *laid = &all->laid[n];
        const int32_t scratch = qpm_scratch_of(&planner->plan, &laid->for_kernels);
        own->scratch_bytes = scratch > own->scratch_bytes ? scratch : own->scratch_bytes;
        own->lattice[n] = laid->for_kernels;
        for (int k = 0; k < laid->patch.class_count; k++) fill_cell_class(&planner->plan, laid, k);
        for (int k = 0; k < laid->patch.vertex_count; k++) fill_vertex_class(&planner->plan, laid, k);
    }
    fill_tiles(planner);
    for (int32_t c = 0; c < self->mesh->fitted_count; c++) {
        if (!qpm_is_in_lattice(planner, c)) continue;
        fill_cell(self, c);
        own->tile_weight += 1.0 / QPM_TILE / own->tile_count;
    }
    sort_by_tile(self, seam_faces);
    return true;
}

bool qpm_fill_lattices(qpm_planner *planner)
{
    filling self = {.planner = planner, .mesh = qpm_lists(planner->problem->mesh)};
    const bool is_done = !planner->lattices.count || fill(&self);
    qpm_arena_free(&self.arena);
    return is_done;
}
