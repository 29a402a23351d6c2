/* The constant arrays of qpm_vertex_arrays. */
#include "mesh/vertices.h"
#include "qpmuscl/factor.h"
#include "schemes/schemes.h"

static int32_t corners_of(const qpm_vertices *vertices, int32_t cell)
{
    return vertices->corner_start[cell + 1] - vertices->corner_start[cell];
}

int32_t qpm_corner_rows(const qpm_planner *planner, int32_t block)
{
    const int width = planner->plan.arrays.width;
    int32_t most = 0;
    for (int32_t slot = block * width; slot < (block + 1) * width; slot++) {
        const int32_t count = corners_of(&planner->problem->mesh->vertices, planner->cell_of[slot]);
        most = count > most ? count : most;
    }
    return most;
}

/* A vertex on the boundary sees only one side, so its spread says too little. */
static double caution_of(const qpm_vertex *vertex)
{
    if (vertex->is_on_boundary || vertex->radius <= 1e-6 * vertex->widest) return -1;
    return QPM_CAUTION * qpm_fmin(vertex->widest / vertex->radius, QPM_MOST_WIDENING);
}

/* Numbers the vertices as the slots first meet them. place[vertex] comes as 0, and becomes 1 + that number. */
static void list_vertices(const qpm_planner *planner, int32_t *place)
{
    const qpm_vertices *all = &planner->problem->mesh->vertices;
    const qpm_vertex_arrays *own = &planner->plan.arrays.vertices;
    int32_t *first_cell = (int32_t *)own->first_cell;
    int32_t count = 0;
    for (int32_t slot = 0; slot < planner->fitted_slots; slot++) {
        const int32_t cell = planner->cell_of[slot];
        for (int32_t k = all->corner_start[cell]; k < all->corner_start[cell + 1]; k++) {
            const int32_t v = all->corners[k].vertex;
            if (place[v]) continue;
            int32_t next = first_cell[count];
            for (int32_t j = all->cell_start[v]; j < all->cell_start[v + 1]; j++)
                ((int32_t *)own->cell)[next++] = planner->slot_of[all->cells[j]];
            qpm_table_set((qpm_table){(void *)own->caution, 0, 0, planner->plan.single}, 0, count,
                          caution_of(&all->at[v]));
            place[v] = ++count;
            first_cell[count] = next;
        }
        ((int32_t *)own->first_vertex)[slot / QPM_TILE + 1] = count;
    }
}

/* A fit of a constant and a gradient g to values m_k at the points p_k has g = H^+ sum (p_k - p) m_k, where p is their
 * mean and H = sum (p_k - p) (p_k - p)^T. `offsets` has room for `dim` numbers for each corner. */
static void store_directions(const qpm_planner *planner, int32_t slot, double *offsets)
{
    const qpm_arrays *arrays = &planner->plan.arrays;
    const qpm_face_lists *mesh = qpm_lists(planner->problem->mesh);
    const int32_t cell = planner->cell_of[slot];
    const int32_t first = mesh->vertices.corner_start[cell];
    const int32_t count = corners_of(&mesh->vertices, cell);
    const int64_t dim = arrays->dim;
    qpm_vec3 middle = {{0}};
    for (int32_t k = 0; k < count; k++)
        middle = qpm_vec3_axpy(1.0 / count, qpm_to_middle_at(mesh, cell, first + k), middle);
    for (int32_t k = 0; k < count; k++)
        for (int j = 0; j < dim; j++)
            offsets[k * dim + j] = qpm_to_middle_at(mesh, cell, first + k).at[j] - middle.at[j];
    const qpm_factor factor = qpm_factor_offsets(arrays->dim, count, offsets, QPM_WEIGHTS_UNIT);
    const int64_t first_row = arrays->vertices.first_corner[slot / arrays->width];
    for (int32_t k = 0; k < count; k++) {
        qpm_vec3 weight = {{0}};
        for (int j = 0; j < dim; j++)
            weight = qpm_vec3_axpy(qpm_array_dot(arrays->dim, factor.row[j], offsets + k * dim),
                                   qpm_vec3_load(factor.row[j]), weight);
        const qpm_table row = {(void *)arrays->vertices.direction, arrays->width,
                               (first_row + k) * dim * arrays->width + slot % arrays->width, planner->plan.single};
        for (int j = 0; j < dim; j++) qpm_table_set(row, j, 0, weight.at[j] * planner->plan.units.length);
    }
}

/* Row 0 of a slot is for the cell, and row 1 + i for face i. See qpm_quadratic_form. */
static void store_moment(const qpm_planner *planner, int32_t slot, int32_t place, qpm_vec3 offset,
                         const qpm_covariance *covariance)
{
    const qpm_arrays *arrays = &planner->plan.arrays;
    const int dim = arrays->dim;
    const double per_length = 1 / planner->plan.units.length;
    const int64_t number = (int64_t)arrays->first_row[slot / arrays->width] + slot / arrays->width + place;
    const qpm_table row = {(void *)arrays->vertices.moments, arrays->width,
                           number * (dim + dim * (dim + 1) / 2) * arrays->width + slot % arrays->width,
                           planner->plan.single};
    for (int j = 0, next = dim; j < dim; j++) {
        qpm_table_set(row, j, 0, offset.at[j] * per_length);
        for (int k = 0; k <= j; k++)
            qpm_table_set(row, next++, 0, (k < j ? 6 : 3) * covariance->at[j][k] * per_length * per_length);
    }
}

static void store_moments(const qpm_planner *planner, int32_t slot)
{
    const qpm_mesh *mesh = planner->problem->mesh;
    const int32_t cell = planner->cell_of[slot];
    qpm_cones cones = {0};
    for (int32_t s = mesh->side_start[cell]; s < mesh->side_start[cell + 1]; s++) {
        const qpm_side side = qpm_side_at(mesh, s);
        const qpm_covariance face = qpm_face_covariance(mesh, cell, &side);
        qpm_add_cone(&cones, &side, &face);
        store_moment(planner, slot, 1 + s - mesh->side_start[cell], side.to_face, &face);
    }
    const qpm_covariance whole = qpm_cell_covariance(&cones, mesh->volume[cell]);
    store_moment(planner, slot, 0, (qpm_vec3){{0}}, &whole);
}

static void store_corners(const qpm_planner *planner, int32_t slot, const int32_t *place)
{
    const qpm_arrays *arrays = &planner->plan.arrays;
    const qpm_vertices *all = &planner->problem->mesh->vertices;
    const int32_t *rows = arrays->vertices.first_corner + slot / arrays->width;
    const int32_t *start = all->corner_start + planner->cell_of[slot];
    for (int32_t k = 0; k < rows[1] - rows[0]; k++)
        ((int32_t *)arrays->vertices.corner)[(int64_t)(rows[0] + k) * arrays->width + slot % arrays->width] =
            place[all->corners[start[0] + k < start[1] ? start[0] + k : start[1] - 1].vertex] - 1;
}

bool qpm_fill_vertex_tables(qpm_planner *planner)
{
    enum { CHUNKS = 64 };
    const qpm_arrays *arrays = &planner->plan.arrays;
    int32_t *first_corner = (int32_t *)arrays->vertices.first_corner;
    int64_t most = 0;
    for (int32_t block = 0; block < arrays->fitted_blocks; block++) {
        const int32_t rows = qpm_corner_rows(planner, block);
        first_corner[block + 1] = first_corner[block] + rows;
        most = rows > most ? rows : most;
    }
    int32_t *place = QPM_NEW(&planner->arena, int32_t, planner->problem->mesh->vertices.count);
    double *offsets = QPM_NEW(&planner->arena, double, most * 3 * CHUNKS);
    if (!place || !offsets) return false;
    list_vertices(planner, place);
#pragma omp parallel for num_threads(qpm_threads_for(planner->problem->evaluator.host.threads, planner->fitted_slots))
    for (int64_t chunk = 0; chunk < CHUNKS; chunk++) {
        for (int64_t slot = planner->fitted_slots * chunk / CHUNKS; slot < planner->fitted_slots * (chunk + 1) / CHUNKS;
             slot++) {
            store_corners(planner, (int32_t)slot, place);
            if (!arrays->vertices.moments) continue;
            store_directions(planner, (int32_t)slot, offsets + most * 3 * chunk);
            store_moments(planner, (int32_t)slot);
        }
    }
    qpm_release(&planner->arena, offsets);
    qpm_release(&planner->arena, place);
    return true;
}
