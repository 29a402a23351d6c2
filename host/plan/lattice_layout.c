/* Where the cells of the lattices lie, and their tiles.
 *
 * The spot (x, y, z, class) has the slot ((z rows + y) classes + class) pitch + x, counted from its lattice's first. A
 * row may start anywhere, so a sheared root wastes nothing, and two triangles can share their rows. The faces lie
 * likewise. No block that has a cell of a lattice holds anything of another row. */
#include "plan/lattices.h"

enum { ALIGNMENT = 16 }; /* the most lanes that a CPU has */

/* The x that a row takes, from `first` to before `end`. */
typedef struct {
    int32_t first, end;
} extent;

typedef struct {
    int32_t lo[3], hi[3]; /* of all cells of the root that this process has */
    int32_t last[3];      /* of those in the lattice, which start at its `start` */
    int32_t row_count;
    extent *rows;
} outline;

typedef struct {
    qpm_planner *planner;
    qpm_lattice_layout *all;
    const qpm_face_lists *mesh;
    qpm_arena arena;
    int depth;
    qpm_spot *spots;   /* [cell] */
    outline *outlines; /* [lattice] */
} laying;

static qpm_status no_memory(qpm_error *error) { return qpm_out_of_memory(error, "laying out the lattices"); }

static bool is_deep(const laying *self, int32_t cell)
{
    return cell < self->mesh->fitted_count && self->mesh->depth[cell] >= self->depth;
}

static int32_t lattice_of(const laying *self, int32_t cell)
{
    return self->all->of_root[self->mesh->root_of[cell]] - 1;
}

/* The roots that are worth it, and of which this process has a deep cell. */
static bool take_roots(laying *self)
{
    const qpm_problem *problem = self->planner->problem;
    const qpm_face_lists *mesh = self->mesh;
    qpm_lattice_layout *all = self->all;
    all->of_root = QPM_NEW(&all->arena, int32_t, mesh->root_count + 1);
    bool *is_here = QPM_NEW(&self->arena, bool, mesh->root_count + 1);
    if (!all->of_root || !is_here) return false;
    for (int32_t c = 0; c < mesh->cell_count; c++) is_here[mesh->root_of[c]] |= is_deep(self, c);
    for (int32_t r = 0; r < mesh->root_count; r++) {
        if (!is_here[r + 1] || !(qpm_cells_for_lattice(problem, &mesh->roots[r], 1) > 0)) continue;
        if (!QPM_RESERVE(&all->arena, all->laid, all->count + 1)) return false;
        all->laid[all->count].axes = qpm_axes_of_root(problem->mesh, &mesh->roots[r]);
        all->of_root[r + 1] = ++all->count;
    }
    return true;
}

static void widen(int32_t *lo, int32_t *hi, const int32_t *at)
{
    for (int k = 0; k < 3; k++) {
        lo[k] = at[k] < lo[k] ? at[k] : lo[k];
        hi[k] = at[k] > hi[k] ? at[k] : hi[k];
    }
}

static void find_bounds(const laying *self)
{
    for (int32_t n = 0; n < self->all->count; n++) {
        for (int k = 0; k < 3; k++) {
            self->outlines[n].lo[k] = self->all->laid[n].start[k] = INT32_MAX;
            self->outlines[n].hi[k] = self->outlines[n].last[k] = INT32_MIN;
        }
    }
    for (int32_t c = 0; c < self->mesh->cell_count; c++) {
        const int32_t n = lattice_of(self, c);
        if (n < 0) continue;
        outline *own = &self->outlines[n];
        self->spots[c] = qpm_spot_of(&self->all->laid[n].axes, self->mesh->centroid[c]);
        widen(own->lo, own->hi, self->spots[c].at);
        if (is_deep(self, c)) widen(self->all->laid[n].start, own->last, self->spots[c].at);
    }
}

static int32_t row_of(const outline *own, const int32_t *at)
{
    return at[1] - own->lo[1] + (at[2] - own->lo[2]) * (own->hi[1] - own->lo[1] + 1);
}

static extent joined(extent a, extent b)
{
    if (a.first == a.end || b.first == b.end) return a.first == a.end ? b : a;
    return (extent){a.first < b.first ? a.first : b.first, a.end > b.end ? a.end : b.end};
}

/* The lanes of a block that may write where they have no cell. A GPU's do not. */
static int32_t lanes_of(const qpm_plan *plan) { return plan->arrays.width == QPM_WARP ? 1 : plan->arrays.width; }

/* Long rows stream best, and short ones skip best. Heun's stepper skips nothing. */
static int32_t bits_of_row(const qpm_planner *planner, int32_t columns)
{
    const int32_t wanted = !planner->problem->stepper->stages[0].predicts ? 2 * columns
                           : planner->plan.arrays.dim == 3                ? columns / 3
                                                                          : columns / 30;
    int32_t bits = 4;
    while (bits < (planner->plan.arrays.width == QPM_WARP ? 5 : 7) && 2 << bits <= wanted) bits++;
    return bits;
}

static void choose_tiles(const qpm_planner *planner, int32_t columns, qpm_laid_lattice *own)
{
    const qpm_plan *plan = &planner->plan;
    const qpm_sharpness sharpness = planner->problem->fronts.sharpness;
    qpm_lattice *out = &own->for_kernels;
    for (int c = 0; sharpness && c < own->patch.class_count; c++) {
        const qpm_cell_model *model = &own->patch.cells[c];
        const qpm_spots *used = sharpness == QPM_WITH_FRONTS ? &model->far_corners : &model->corners;
        for (int k = 0; k < used->count; k++) widen(out->rim, out->more, used->spots[k].at);
    }
    for (int k = 0; k < 3; k++) {
        out->more[k] -= out->rim[k];
        out->rim[k] = -out->rim[k];
    }
    int32_t *bits = out->tile_bits;
    bits[0] = bits_of_row(planner, columns);
    bits[1] = plan->arrays.dim == 3 || own->patch.class_count > 2 || plan->arrays.width != QPM_WARP ? 3 : 4;
    bits[2] = plan->arrays.dim == 3 ? 2 : 0;
    for (;; bits[bits[0] > 4 ? 0 : 1]--) {
        out->vertex_step[0] = (int32_t)qpm_round_up((1 << bits[0]) + out->more[0], lanes_of(plan));
        out->vertex_step[1] = out->vertex_step[0] * ((1 << bits[1]) + out->more[1]);
        out->vertex_class_step = out->vertex_step[1] * ((1 << bits[2]) + out->more[2]);
        out->vertex_array_step = sharpness ? out->vertex_class_step * own->patch.vertex_count : 0;
        if (qpm_scratch_of(plan, out) <= (plan->arrays.width == QPM_WARP ? QPM_SHARED_SCRATCH : QPM_STACK_SCRATCH))
            break;
    }
}

static int32_t *tile_of_spot(const qpm_laid_lattice *own, const int32_t *at)
{
    int64_t place = 0;
    for (int k = 2; k >= 0; k--)
        place = place * own->tile_counts[k] + ((at[k] - own->start[k]) >> own->for_kernels.tile_bits[k]);
    return &own->tile_at[place];
}

static qpm_status begin_lattice(laying *self, qpm_laid_lattice *own, outline *shape, qpm_error *error)
{
    QPM_TRY(qpm_make_patch(&own->axes, &own->patch, error));
    choose_tiles(self->planner, shape->last[0] - own->start[0] + 1, own);
    int64_t tiles = 1;
    for (int k = 0; k < 3; k++)
        tiles *= own->tile_counts[k] = ((shape->last[k] - own->start[k]) >> own->for_kernels.tile_bits[k]) + 1;
    own->tile_at = QPM_NEW(&self->all->arena, int32_t, tiles);
    shape->row_count = row_of(shape, shape->hi) + 1;
    shape->rows = QPM_NEW(&self->arena, extent, shape->row_count);
    for (int k = 0; k < own->patch.class_count; k++) own->face_classes += own->patch.cells[k].across.count;
    own->face_classes /= 2;
    return own->tile_at && shape->rows ? QPM_OK : no_memory(error);
}

/* It also marks the tiles that have cells. */
static void find_rows(const laying *self)
{
    const int32_t lanes = lanes_of(&self->planner->plan);
    for (int32_t c = 0; c < self->mesh->cell_count; c++) {
        const int32_t n = lattice_of(self, c);
        if (n < 0) continue;
        const int32_t x = self->spots[c].at[0] - self->all->laid[n].start[0];
        extent *row = &self->outlines[n].rows[row_of(&self->outlines[n], self->spots[c].at)];
        *row = joined(*row, is_deep(self, c) ? (extent){x & -lanes, (x & -lanes) + lanes} : (extent){x, x + 1});
        if (is_deep(self, c)) *tile_of_spot(&self->all->laid[n], self->spots[c].at) = 1;
    }
}

/* Of the rows of `own` and, unless it is NULL, those of `beside` shifted to their right. An odd number of cache lines
 * keeps the rows off each other's sets. */
static int32_t pitch_of(const outline *own, const outline *beside, int32_t shift)
{
    int32_t pitch = 0;
    extent before = {0, 0};
    for (int32_t r = 0; r < own->row_count; r++) {
        extent row = own->rows[r];
        if (beside && beside->rows[r].first < beside->rows[r].end)
            row = joined(row, (extent){beside->rows[r].first + shift, beside->rows[r].end + shift});
        if (row.first == row.end) continue;
        const int32_t end = before.first < before.end && before.end > row.end ? before.end : row.end;
        pitch = end - row.first > pitch ? end - row.first : pitch;
        before = row;
    }
    pitch = (int32_t)qpm_round_up(pitch, ALIGNMENT);
    return pitch % (8 * ALIGNMENT) ? pitch : pitch + ALIGNMENT;
}

/* How far to the right the next lattice must go to share this one's rows; 0 if that gains little. */
static int32_t shift_of_next(const laying *self, int32_t n)
{
    const outline *own = &self->outlines[n];
    const qpm_laid_lattice *laid = &self->all->laid[n];
    if (n + 1 == self->all->count || laid[0].axes.motif != QPM_TRIANGLES || laid[1].axes.motif != QPM_TRIANGLES ||
        own[0].row_count != own[1].row_count)
        return 0;
    int32_t shift = 1;
    for (int32_t r = 0; r < own->row_count; r++)
        if (own[0].rows[r].end - own[1].rows[r].first > shift) shift = own[0].rows[r].end - own[1].rows[r].first;
    shift = (int32_t)qpm_round_up(shift, ALIGNMENT);
    return 10 * pitch_of(own, own + 1, shift) < 9 * (pitch_of(own, NULL, 0) + pitch_of(own + 1, NULL, 0)) ? shift : 0;
}

/* Appends its rows to an array that has `*size` entries so far, and returns the place of its first motif. Its rim, and
 * lanes that have no cell, may read `beyond` rows and a few blocks further. */
static int64_t append_rows(const outline *own, int64_t row, int32_t beyond, int64_t *size)
{
    const int64_t margin = beyond * row + 8 * (int64_t)ALIGNMENT;
    int32_t least = 0;
    int32_t most = 0;
    for (int32_t r = 0; r < own->row_count; r++) {
        least = own->rows[r].first < least ? own->rows[r].first : least;
        most = own->rows[r].end > most ? own->rows[r].end : most;
    }
    const int64_t first = qpm_round_up(*size + margin - least, ALIGNMENT);
    *size = first + own->row_count * row + most + margin;
    return first;
}

static void place_rows(const laying *self, int32_t n, int32_t shift)
{
    qpm_lattice_layout *all = self->all;
    const outline *shape = &self->outlines[n];
    const int32_t pitch = pitch_of(shape, shift ? shape + 1 : NULL, shift);
    const int32_t slot_row = pitch * all->laid[n].patch.class_count;
    const int32_t face_row = pitch * all->laid[n].face_classes;
    const int32_t rows = self->mesh->dim == 3 ? shape->hi[1] - shape->lo[1] + 1 : 0; /* in a layer */
    const int64_t slot = append_rows(shape, slot_row, 2 + rows, &all->slot_count);
    const int64_t face = append_rows(shape, face_row, 2, &all->face_count);
    for (int k = 0; k < (shift ? 2 : 1); k++) {
        qpm_laid_lattice *own = &all->laid[n + k];
        const int64_t first_row = row_of(shape + k, own->start);
        own->pitch = pitch;
        own->for_kernels.slot_step[0] = slot_row;
        own->for_kernels.slot_step[1] = slot_row * rows;
        own->for_kernels.face_step[0] = face_row;
        own->for_kernels.face_step[1] = face_row * rows;
        own->slot = slot + first_row * slot_row + (int64_t)k * shift;
        own->face = face + first_row * face_row + (int64_t)k * shift;
    }
}

static void number_classes(qpm_lattice_layout *all, qpm_laid_lattice *own)
{
    qpm_lattice *out = &own->for_kernels;
    qpm_lattice_census *census = &all->census;
    out->first_class = (int32_t)census->cell_classes;
    out->first_vertex_class = (int32_t)census->vertex_classes;
    census->cell_classes += out->class_count = own->patch.class_count;
    census->vertex_classes += out->vertex_class_count = own->patch.vertex_count;
    census->lattices++;
    for (int k = 0; k < out->class_count; k++)
        if (own->patch.cells[k].across.count > all->most_faces) all->most_faces = own->patch.cells[k].across.count;
}

/* One row of the grid of a lattice's tiles, if it has that many. False if there is no memory. */
static bool number_tiles(const laying *self, int32_t n, int32_t row)
{
    qpm_lattice_layout *all = self->all;
    const qpm_laid_lattice *own = &all->laid[n];
    const int32_t *counts = own->tile_counts;
    for (int32_t x = 0; row < counts[1] * counts[2] && x < counts[0]; x++) {
        int32_t *tile = &own->tile_at[(int64_t)row * counts[0] + x];
        *tile = *tile ? (int32_t)all->census.tiles++ : -1;
        if (*tile < 0) continue;
        if (!QPM_RESERVE(&all->arena, all->tiles, all->census.tiles)) return false;
        all->tiles[*tile] = (qpm_tile_place){n, {x, row % counts[1], row / counts[1]}};
        all->census.blocks += qpm_blocks_in_tile(&own->for_kernels, self->planner->plan.arrays.width);
    }
    return true;
}

/* The tiles follow each other as they lie in memory, so two lattices that share rows take turns. */
static bool place_lattices(const laying *self)
{
    for (int32_t n = 0, count = 0; n < self->all->count; n += count) {
        const int32_t shift = shift_of_next(self, n);
        count = shift ? 2 : 1;
        place_rows(self, n, shift);
        for (int32_t k = n; k < n + count; k++) number_classes(self->all, &self->all->laid[k]);
        for (int32_t row = 0; row < self->outlines[n].row_count; row++)
            for (int32_t k = n; k < n + count; k++)
                if (!number_tiles(self, k, row)) return false;
    }
    return true;
}

static void place_cells(const laying *self)
{
    for (int32_t c = 0; c < self->mesh->cell_count; c++) {
        qpm_lattice_place *place = &self->all->place[c];
        *place = (qpm_lattice_place){-1, -1};
        if (lattice_of(self, c) < 0) continue;
        const qpm_laid_lattice *own = &self->all->laid[lattice_of(self, c)];
        qpm_spot spot = self->spots[c];
        if (is_deep(self, c)) place->tile = *tile_of_spot(own, spot.at);
        for (int k = 0; k < 3; k++) spot.at[k] -= own->start[k];
        place->slot = (int32_t)(own->slot + qpm_offset_of_spot(own, own->for_kernels.slot_step, spot));
    }
}

static qpm_status lay_out(laying *self, qpm_error *error)
{
    qpm_lattice_layout *all = self->all;
    if (!take_roots(self)) return no_memory(error);
    if (!all->count) return QPM_OK;
    self->spots = QPM_NEW(&self->arena, qpm_spot, self->mesh->cell_count);
    self->outlines = QPM_NEW(&self->arena, outline, all->count);
    all->place = QPM_NEW(&all->arena, qpm_lattice_place, self->mesh->cell_count);
    if (!self->spots || !self->outlines || !all->place) return no_memory(error);
    find_bounds(self);
    for (int32_t n = 0; n < all->count; n++) QPM_TRY(begin_lattice(self, &all->laid[n], &self->outlines[n], error));
    find_rows(self);
    if (!place_lattices(self)) return no_memory(error);
    if (all->slot_count > INT32_MAX / 2 || all->face_count > INT32_MAX / 2) return qpm_refuse_size_of_plan(error);
    place_cells(self);
    return QPM_OK;
}

qpm_status qpm_lay_out_lattices(qpm_planner *planner, qpm_error *error)
{
    const qpm_problem *problem = planner->problem;
    qpm_lattice_layout *all = &planner->lattices;
    laying self = {planner, all, qpm_lists(problem->mesh), .depth = qpm_depth_needed(problem)};
    double cells = 0;
    for (int32_t r = 0; r < self.mesh->root_count; r++)
        cells += qpm_cells_for_lattice(problem, &self.mesh->roots[r], 1);
    if (cells > 0) all->obstacle = qpm_obstacle_to_lattices(problem);
    if (cells == 0 || all->obstacle) return QPM_OK;
    all->share = cells / (double)qpm_facts(problem->mesh)->whole_cell_count;
    const qpm_status status = lay_out(&self, error);
    qpm_arena_free(&self.arena);
    return status;
}

void qpm_forget_lattices(qpm_planner *planner)
{
    qpm_lattice_layout *all = &planner->lattices;
    for (int32_t n = 0; n < all->count; n++) qpm_mesh_destroy(all->laid[n].patch.mesh);
    qpm_arena_free(&all->arena);
    *all = (qpm_lattice_layout){.share = all->share, .obstacle = all->obstacle};
}

static int32_t tile_in_grid(const qpm_laid_lattice *lattice, const int32_t at[3])
{
    int64_t place = 0;
    for (int k = 2; k >= 0; k--) {
        if (at[k] < 0 || at[k] >= lattice->tile_counts[k]) return -1;
        place = place * lattice->tile_counts[k] + at[k];
    }
    return lattice->tile_at[place];
}

int qpm_list_tiles_round(const qpm_planner *planner, int32_t tile, int32_t tiles[27])
{
    static const int steps[3] = {0, -1, 1};
    const qpm_tile_place place = planner->lattices.tiles[tile];
    const int count = planner->plan.arrays.dim == 2 ? 9 : 27;
    for (int k = 0; k < count; k++) {
        const int32_t at[3] = {place.at[0] + steps[k % 3], place.at[1] + steps[k / 3 % 3], place.at[2] + steps[k / 9]};
        const int32_t other = tile_in_grid(&planner->lattices.laid[place.lattice], at);
        tiles[k] = other < 0 ? tile : other;
    }
    return count;
}

int qpm_lattice_tiles_near(const qpm_planner *planner, int32_t cell, int32_t tiles[27])
{
    const qpm_laid_lattice *own = qpm_lattice_round(planner, cell);
    if (!own) return 0;
    const qpm_spot spot = qpm_spot_of(&own->axes, qpm_centroid_at(planner->problem->mesh, cell));
    int32_t first[3] = {0};
    int32_t last[3] = {0};
    for (int k = 0; k < planner->plan.arrays.dim; k++) {
        first[k] = (spot.at[k] - own->start[k] - QPM_WAKING_REACH) >> own->for_kernels.tile_bits[k];
        last[k] = (spot.at[k] - own->start[k] + QPM_WAKING_REACH) >> own->for_kernels.tile_bits[k];
    }
    int count = 0;
    for (int32_t z = first[2]; z <= last[2]; z++)
        for (int32_t y = first[1]; y <= last[1]; y++)
            for (int32_t x = first[0]; x <= last[0]; x++)
                count += (tiles[count] = tile_in_grid(own, (const int32_t[3]){x, y, z})) >= 0;
    return count;
}
