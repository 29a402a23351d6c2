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

/* The blocks of the diagonal, for unknowns in their tracers' units.
 *
 * Where a source feeds on its own tracer, the round is a step in time that is short enough to follow the growth.
 * Newton's method would as soon find a state that is unstable. A far smaller shift keeps closed regions regular. */
static void fill_blocks(qpm_steady *self, const qpm_steady_group *group)
{
    const int64_t cells = self->mesh->cell_count;
    const int64_t size = group->count;
    for (int64_t k = 0; k < size * size; k++) {
        const qpm_steady_tracer *row = &self->tracers[group->members[k % size]];
        const double scale = self->tracers[group->members[k / size]].unit / row->unit;
        double *entry = group->matrix.own + k % size * size + k / size;
        for (int64_t c = 0; c < cells; c++, entry += size * size) {
            const double slope = group->reacts ? group->slopes[k * cells + c] : 0;
            *entry = -slope * scale * self->mesh->volume[c];
            if (k % size != k / size) continue;
            double rate = group->rate;
            for (int j = 0; group->reacts && j < size; j++) rate += fabs(group->slopes[j * (size + 1) * cells + c]);
            const double shift = (row->is_closed && row->is_closed[c] ? 1e-8 * rate : 1e-14 * group->rate);
            *entry += group->row_sums[c * size + k % size] + (shift + 2 * qpm_fmax(slope, 0)) * self->mesh->volume[c];
            self->grows |= slope > 0;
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
