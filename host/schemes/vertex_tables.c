/* The constant arrays of qpm_vertex_arrays. */
#include "mesh/vertices.h"
#include "schemes/schemes.h"

#include <float.h>

typedef struct {
    qpm_planner *planner;
    const qpm_vertices *all;
    int32_t *order, count; /* the mesh's vertices, as the slots first meet them */
    int32_t *place;        /* [vertex]: 1 + where it is in that order */
    int32_t *first;        /* [tile + 1]: see first_vertex */
} numbering;

static void number_vertices(numbering *self)
{
    const qpm_vertices *all = self->all;
    for (int32_t slot = 0; slot < self->planner->fitted_slots; slot++) {
        const int32_t *start = all->corner_start + self->planner->cell_of[slot];
        for (const qpm_corner *corner = all->corners + start[0]; corner < all->corners + start[1]; corner++) {
            if (self->place[corner->vertex]) continue;
            self->order[self->count++] = corner->vertex;
            self->place[corner->vertex] = self->count;
        }
        self->first[slot / QPM_TILE + 1] = self->count;
    }
}

/* Each block of `count` items takes as many rows as its longest list has entries. Returns the entries of all rows, and
 * notes where each block's start, unless `first` is NULL. */
static int64_t lay_out_lists(const int32_t *items, int32_t count, const int32_t *start, int width, int32_t *first)
{
    int32_t rows = 0;
    for (int32_t block = 0; block * width < count; block++) {
        int32_t most = 0;
        for (int32_t k = block * width; k < (block + 1) * width && k < count; k++)
            if (start[items[k] + 1] - start[items[k]] > most) most = start[items[k] + 1] - start[items[k]];
        rows += most;
        if (first) first[block + 1] = rows;
    }
    return (int64_t)rows * width;
}

/* The same for the corners of the fitted slots and of the models. */
static int64_t lay_out_corners(const qpm_planner *planner, int32_t *first)
{
    const int width = planner->plan.arrays.width;
    const int32_t *start = qpm_lists(planner->problem->mesh)->vertices.corner_start;
    int64_t entries = lay_out_lists(planner->cell_of, planner->fitted_slots, start, width, first);
    for (int32_t slot = planner->fitted_slots; slot < planner->shaped_slots; slot += width) {
        const qpm_original model = qpm_original_of(planner, slot);
        entries += lay_out_lists(&model.cell, 1, qpm_lists(model.mesh)->vertices.corner_start, width, NULL);
        if (first) first[slot / width + 1] = (int32_t)(entries / width);
    }
    return entries;
}

/* Likewise. Simplices and boxes need none, and other cells have a row for themselves and one for each face. */
static int64_t lay_out_moments(const qpm_planner *planner, int32_t *first)
{
    const qpm_arrays *arrays = &planner->plan.arrays;
    int32_t rows = 0;
    for (const qpm_stretch *own = planner->stretches; own < planner->stretches + planner->stretch_count; own++) {
        const bool is_regular = own->faces == arrays->dim + 1 || (own->faces && own->has_boxes);
        for (int32_t block = own->first_block; block < own->end_block; block++) {
            if (!is_regular) rows += 1 + arrays->first_row[block + 1] - arrays->first_row[block];
            if (first) first[block + 1] = rows;
        }
    }
    for (int32_t block = arrays->fitted_blocks; block < planner->shaped_slots / arrays->width; block++) {
        const int32_t faces = arrays->first_row[block + 1] - arrays->first_row[block];
        if (faces > 2 * arrays->dim) rows += 1 + faces;
        if (first) first[block + 1] = rows;
    }
    return (int64_t)rows * arrays->width;
}

/* The last block repeats its last vertex. */
static void store_vertex(const numbering *self, int32_t at)
{
    const qpm_plan *plan = &self->planner->plan;
    const qpm_vertex_arrays *own = &plan->arrays.vertices;
    const int32_t vertex = self->order[at < self->count ? at : self->count - 1];
    const int32_t *cells = self->all->cells + self->all->cell_start[vertex];
    const int32_t count = self->all->cell_start[vertex + 1] - self->all->cell_start[vertex];
    const int32_t *rows = own->first_fan + qpm_block_of(plan, at);
    for (int32_t k = 0; k < rows[1] - rows[0]; k++)
        own->fan[(int64_t)(rows[0] + k) * plan->arrays.width + qpm_lane_of(plan, at)] =
            self->planner->slot_of[cells[k < count ? k : 0]];
    if (own->caution) qpm_store_rows(plan, own->caution, at, 1, &(double){qpm_caution_of(&self->all->at[vertex])});
    if (own->per_cell) qpm_store_rows(plan, own->per_cell, at, 1, &(double){1.0 / count});
}

/* A vector a has the coordinates z_k = rows[k] . a in the slot's problem; see factor.h. The rows are at right angles.
 */
static void load_factor(const qpm_planner *planner, int32_t slot, qpm_vec3 *rows)
{
    const qpm_plan *plan = &planner->plan;
    const int64_t dim = plan->arrays.dim;
    const int axes = plan->arrays.file_axes;
    const qpm_table table = {plan->arrays.unfactor, plan->arrays.width,
                             qpm_block_of(plan, slot) * dim * axes * plan->arrays.width + qpm_lane_of(plan, slot),
                             plan->single};
    for (int k = 0; k < dim; k++) {
        qpm_vec3 in_file = {{0}};
        for (int axis = 0; axis < axes; axis++) in_file.at[axis] = qpm_table_get(table, k * axes + axis, 0);
        for (int j = 0; j < dim; j++) rows[k].at[j] = qpm_vec3_dot(qpm_facts(planner->problem->mesh)->axes[j], in_file);
    }
}

/* A fit of a constant and a gradient to values at some points is that of a gradient alone, about the mean of those.
 * `offsets` has room for `dim` numbers for each corner. */
static void store_directions(const numbering *self, int32_t slot, const qpm_vec3 *rows, double *offsets)
{
    const qpm_plan *plan = &self->planner->plan;
    const qpm_original original = qpm_original_of(self->planner, slot);
    const qpm_face_lists *mesh = qpm_lists(original.mesh);
    const int32_t cell = original.cell;
    const int32_t start = mesh->vertices.corner_start[cell];
    const int32_t count = mesh->vertices.corner_start[cell + 1] - start;
    const int dim = plan->arrays.dim;
    qpm_vec3 middle = {{0}};
    for (int32_t k = 0; k < count; k++)
        middle = qpm_vec3_axpy(1.0 / count, qpm_to_middle_at(mesh, cell, start + k), middle);
    for (int32_t k = 0; k < count; k++)
        memcpy(offsets + (ptrdiff_t)k * dim, qpm_vec3_sub(qpm_to_middle_at(mesh, cell, start + k), middle).at,
               (size_t)dim * sizeof *offsets);
    qpm_weigh_offsets(dim, count, offsets);
    const int64_t first = plan->arrays.vertices.first_corner[qpm_block_of(plan, slot)];
    for (int64_t k = 0; k < count; k++) {
        const int32_t *fan = mesh->vertices.cell_start + mesh->vertices.corners[start + k].vertex;
        const double summed =
            slot < self->planner->fitted_slots ? 1 : fan[1] - fan[0]; /* see qpm_direction_of_corner */
        double in_z[3] = {0};
        for (int j = 0; j < dim; j++)
            in_z[j] = qpm_array_dot(dim, rows[j].at, offsets + k * dim) /
                      qpm_fmax(summed * qpm_vec3_dot(rows[j], rows[j]), DBL_MIN);
        qpm_store_rows(plan, plan->arrays.vertices.direction,
                       (first + k) * plan->arrays.width + qpm_lane_of(plan, slot), dim, in_z);
    }
}

/* Of face `place` or, for -1, of the cell. See qpm_squared_width. */
static void store_moment(const qpm_plan *plan, int32_t slot, int32_t place, const qpm_vec3 *rows,
                         const qpm_covariance *covariance)
{
    double entries[6] = {0};
    int count = 0;
    for (int j = 0; j < plan->arrays.dim; j++)
        for (int k = 0; k <= j; k++, count++)
            for (int axis = 0; axis < 3; axis++)
                entries[count] +=
                    (k < j ? 6 : 3) * rows[j].at[axis] * qpm_array_dot(3, covariance->at[axis], rows[k].at);
    const int64_t row = plan->arrays.vertices.first_moment[qpm_block_of(plan, slot)] + 1 + place;
    qpm_store_rows(plan, plan->arrays.vertices.moment, row * plan->arrays.width + qpm_lane_of(plan, slot), count,
                   entries);
}

static void store_moments(const qpm_planner *planner, int32_t slot, const qpm_vec3 *rows)
{
    const qpm_original original = qpm_original_of(planner, slot);
    const qpm_face_lists *mesh = qpm_lists(original.mesh);
    const int32_t cell = original.cell;
    qpm_cones cones = {0};
    for (int32_t s = mesh->side_start[cell]; s < mesh->side_start[cell + 1]; s++) {
        const qpm_side side = qpm_side_at(mesh, s);
        const qpm_covariance face = qpm_face_covariance(original.mesh, cell, &side);
        qpm_add_cone(&cones, &side, &face);
        store_moment(&planner->plan, slot, s - mesh->side_start[cell], rows, &face);
    }
    const qpm_covariance whole = qpm_cell_covariance(&cones, mesh->volume[cell]);
    store_moment(&planner->plan, slot, -1, rows, &whole);
}

static void store_cell(const numbering *self, int32_t slot, double *offsets)
{
    const qpm_plan *plan = &self->planner->plan;
    const qpm_vertex_arrays *own = &plan->arrays.vertices;
    const int32_t block = qpm_block_of(plan, slot);
    const int32_t *start = self->all->corner_start + self->planner->cell_of[slot];
    for (int32_t k = 0;
         block < plan->arrays.fitted_blocks && k < own->first_corner[block + 1] - own->first_corner[block]; k++)
        own->corner[(int64_t)(own->first_corner[block] + k) * plan->arrays.width + qpm_lane_of(plan, slot)] =
            self->place[self->all->corners[start[0] + k < start[1] ? start[0] + k : start[0]].vertex] - 1;
    if (!own->direction) return;
    qpm_vec3 rows[3] = {{{0}}};
    load_factor(self->planner, slot, rows);
    store_directions(self, slot, rows, offsets);
    if (own->first_moment[block] < own->first_moment[block + 1]) store_moments(self->planner, slot, rows);
}

static bool fill(const numbering *self)
{
    enum { CHUNKS = 64 };
    qpm_planner *planner = self->planner;
    const qpm_arrays *arrays = &planner->plan.arrays;
    const qpm_vertex_arrays *own = &arrays->vertices;
    memcpy(own->first_vertex, self->first, (size_t)arrays->count.tiles * sizeof *self->first);
    (void)lay_out_lists(self->order, self->count, self->all->cell_start, arrays->width, own->first_fan);
    (void)lay_out_corners(planner, own->first_corner);
    (void)lay_out_moments(planner, own->first_moment);
    int64_t most = 0;
    for (const int32_t *rows = own->first_corner; rows < own->first_corner + arrays->count.blocks - 1; rows++)
        most = rows[1] - rows[0] > most ? rows[1] - rows[0] : most;
    double *offsets = QPM_NEW(&planner->arena, double, most * 3 * CHUNKS);
    if (!offsets) return false;
#pragma omp parallel for num_threads(qpm_threads_for(planner->problem->evaluator.host.threads, planner->fitted_slots))
    for (int64_t chunk = 0; chunk < CHUNKS; chunk++) {
        for (int64_t at = arrays->count.vertices * chunk / CHUNKS; at < arrays->count.vertices * (chunk + 1) / CHUNKS;
             at++)
            store_vertex(self, (int32_t)at);
        for (int64_t slot = planner->shaped_slots * chunk / CHUNKS; slot < planner->shaped_slots * (chunk + 1) / CHUNKS;
             slot++)
            store_cell(self, (int32_t)slot, offsets + most * 3 * chunk);
    }
    qpm_release(&planner->arena, offsets);
    return true;
}

bool qpm_prepare_vertices(qpm_planner *planner)
{
    qpm_arrays *arrays = &planner->plan.arrays;
    if (!arrays->advection.sharpness) return true;
    const qpm_face_lists *mesh = qpm_lists(planner->problem->mesh);
    const qpm_vertices *all = &mesh->vertices;
    numbering self = {planner, all, NULL, 0, NULL, NULL};
    qpm_extents *count = &arrays->count;
    const double listed = qpm_fmin((double)planner->fitted_slots / mesh->cell_count, 1); /* for an estimate */
    count->fans = (int64_t)(listed * all->cell_count);
    count->corners = (int64_t)(listed * all->corner_count);
    count->moments = mesh->side_count == (int64_t)mesh->cell_count * (mesh->dim + 1) ? 0 : count->slabs;
    if (!planner->only_counts) {
        self.order = QPM_NEW(&planner->arena, int32_t, all->count);
        self.place = QPM_NEW(&planner->arena, int32_t, all->count);
        self.first = QPM_NEW(&planner->arena, int32_t, count->tiles);
        if (!self.order || !self.place || !self.first) return false;
        number_vertices(&self);
        count->fans = lay_out_lists(self.order, self.count, all->cell_start, arrays->width, NULL);
        count->corners = lay_out_corners(planner, NULL);
        count->moments = lay_out_moments(planner, NULL);
    }
    count->vertices = qpm_round_up(planner->only_counts ? (int64_t)(listed * all->count) : self.count, arrays->width);
    count->vertex_blocks = count->vertices / arrays->width + 1;

    qpm_vertex_arrays *own = &arrays->vertices;
    const bool finds_levels = arrays->advection.sharpness == QPM_WITH_FRONTS;
    const bool has_ramps = arrays->advection.sharpness >= QPM_WITH_FRONTS;
    QPM_VERTEX_ARRAYS(QPM_DECLARE)
    if (!self.first) return true; /* it only counts */
    const bool is_done = !planner->bulk.failed && fill(&self);
    qpm_release(&planner->arena, self.order);
    qpm_release(&planner->arena, self.place);
    qpm_release(&planner->arena, self.first);
    return is_done;
}
