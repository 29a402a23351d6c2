/* The matrix A of first-order upwinding, the two-point part of diffusion, and the sources' slopes. */
#include "steady/state.h"

/* Returns the sum of its diagonal entries. */
static double fill_row(const qpm_steady *self, const qpm_steady_group *group, int32_t cell, double unit)
{
    const qpm_face_lists *mesh = self->mesh;
    const qpm_sparse_matrix *matrix = &group->matrix;
    const int64_t size = group->count;
    int32_t edge = matrix->start[cell];
    double diagonal = 0;
    for (int32_t s = mesh->side_start[cell]; s < mesh->side_start[cell + 1]; s++) {
        const int32_t other = self->sides[s].neighbour;
        double tie = 0;
        for (int k = 0; k < size && other != cell; k++) {
            const double out = (mesh->sides[s] % 2 ? -1 : 1) * qpm_flow_of(self, group->members[k], mesh->sides[s] / 2);
            const double conductance = qpm_conductance_of(self, group->members[k], mesh->sides[s] / 2);
            group->row_sums[cell * size + k] += other < 0 ? qpm_fmax(out, 0) + conductance : out;
            matrix->weight[edge * size + k] = qpm_fmax(-out, 0) + conductance;
            diagonal += qpm_fmax(out, 0) + conductance;
            tie += fabs(out) + 2 * conductance;
        }
        matrix->other[edge] = other;
        matrix->tie[edge] = (float)(tie / unit);
        edge += other >= 0 && tie > 0;
    }
    matrix->start[cell + 1] = edge;
    return diagonal;
}

/* Whether rate - J has only positive pivots. It does if no mixture of the tracers grows that fast. */
static bool outruns_growth(const double *jacobian, int64_t size, double rate)
{
    double rows[QPM_MAX_FIELDS * QPM_MAX_FIELDS];
    memcpy(rows, jacobian, (size_t)(size * size) * sizeof *rows);
    for (int64_t k = 0; k < size; k++) {
        const double pivot = rate - rows[k * size + k];
        if (!(pivot > 0)) return false;
        for (int64_t i = k + 1; i < size; i++)
            for (int64_t j = k + 1; j < size && rows[i * size + k] != 0; j++)
                rows[i * size + j] += rows[i * size + k] / pivot * rows[k * size + j];
    }
    return true;
}

/* Within a fifth, by bisection of its logarithm. `most` is a bound on it. */
static double growth_rate(const double *jacobian, int64_t size, double most)
{
    double least = 1e-13 * most;
    if (most == 0 || outruns_growth(jacobian, size, least)) return 0;
    while (most > 1.2 * least) {
        const double middle = sqrt(least) * sqrt(most);
        *(outruns_growth(jacobian, size, middle) ? &most : &least) = middle;
    }
    return most;
}

/* The blocks of the diagonal, for unknowns in their tracers' units.
 *
 * Where the sources feed on their own tracers, the round is a step in time that is short enough to follow the growth.
 * Newton's method would as soon find a state that is unstable. A far smaller shift keeps closed regions regular. */
static void fill_blocks(qpm_steady *self, const qpm_steady_group *group)
{
    const int64_t cells = self->mesh->cell_count;
    const int64_t size = group->count;
    for (int64_t c = 0; c < cells; c++) {
        double *block = group->matrix.own + c * size * size;
        double rate = 0;
        for (int64_t row = 0; row < size && group->reacts; row++) {
            for (int64_t k = 0; k < size; k++) {
                block[row * size + k] =
                    group->slopes[(k * size + row) * cells + c] *
                    (self->tracers[group->members[k]].unit / self->tracers[group->members[row]].unit);
                rate += fabs(block[row * size + k]);
            }
        }
        const double growth = size > 1 ? growth_rate(block, size, rate) : 0;
        for (int64_t k = 0; k < size * size; k++) block[k] *= -self->mesh->volume[c];
        for (int64_t k = 0; k < size; k++) {
            const uint8_t *is_closed = self->tracers[group->members[k]].is_closed;
            const double shift = is_closed && is_closed[c] ? 1e-8 * (group->rate + rate) : 1e-14 * group->rate;
            const double gain = qpm_fmax(-block[k * size + k], growth * self->mesh->volume[c]);
            block[k * size + k] += group->row_sums[c * size + k] + shift * self->mesh->volume[c] + 2 * gain;
            self->grows |= gain > 0;
        }
    }
}

qpm_status qpm_make_steady_matrix(qpm_steady *self, qpm_steady_group *group, qpm_error *error)
{
    const qpm_face_lists *mesh = self->mesh;
    qpm_arena *arena = &self->arena;
    const int64_t size = group->count;
    group->matrix = (qpm_sparse_matrix){mesh->cell_count,
                                        group->count,
                                        QPM_NEW(arena, int32_t, mesh->cell_count + 1),
                                        QPM_NEW(arena, int32_t, mesh->side_count),
                                        QPM_NEW(arena, double, mesh->side_count *size),
                                        QPM_NEW(arena, float, mesh->side_count),
                                        QPM_NEW(arena, double, mesh->cell_count *size *size)};
    group->row_sums = QPM_NEW(arena, double, mesh->cell_count *size);
    if (arena->failed) return qpm_no_room_for_rounds(error);
    double unit = self->largest_flow + 1e-300;
    for (int k = 0; k < size; k++)
        for (int32_t f = 0; f < mesh->face_count; f += 1 + f / 16)
            unit = qpm_fmax(qpm_conductance_of(self, group->members[k], f), unit);
    for (int32_t c = 0; c < mesh->cell_count; c++) group->rate += fill_row(self, group, c, unit);
    group->rate /= qpm_facts(self->problem->mesh)->total_volume;
    fill_blocks(self, group);
    group->solver = qpm_make_multigrid(&group->matrix, arena);
    return group->solver ? QPM_OK : qpm_no_room_for_rounds(error);
}

void qpm_correct_group(qpm_steady *self, const qpm_steady_group *group, double share, double left)
{
    const int64_t cells = self->mesh->cell_count;
    const int64_t size = group->count;
    if (group->reacts) {
        fill_blocks(self, group);
        qpm_renew_multigrid(group->solver);
    }
    for (int k = 0; k < size; k++) {
        const qpm_steady_tracer *own = &self->tracers[group->members[k]];
        for (int64_t c = 0; c < cells; c++)
            self->b[c * size + k] = (own->inflow[c] + own->source[c] * self->mesh->volume[c]) / own->unit;
    }
    qpm_solve_sparse(group->solver, self->b, (qpm_solve_goal){30, left, 0}, self->x);
    for (int k = 0; k < size; k++) {
        const double unit = self->tracers[group->members[k]].unit * share;
        for (int64_t c = 0, at = group->members[k]; c < cells; c++, at += self->count)
            self->next[at] = self->u[at] + unit * self->x[c * size + k];
    }
}
