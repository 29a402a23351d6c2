/* The fluxes of the second-order scheme, in the limit of a short step. */
#include "steady/state.h"

#include "problem/stencil.h"

#define QPM_CELL_NEIGHBOURS QPM_MAX_NEIGHBOURS
#include "qpmuscl/cell.h"

/* One value for each cell. */
typedef struct {
    const double *at;
    int64_t step;
} field;

static double value_in(field u, int32_t cell) { return u.at[cell * u.step]; }

static double difference_at(const qpm_steady_tracer *own, field u, double mean, int32_t neighbour)
{
    if (neighbour >= 0) return value_in(u, neighbour) - mean;
    return own->walls[~neighbour].is_ghost ? own->walls[~neighbour].value - mean : 0;
}

static qpm_vec3 solve_cell(const qpm_steady *self, const qpm_steady_tracer *own, field u, int32_t cell)
{
    const ptrdiff_t dim = self->mesh->dim;
    const int count = qpm_cell_stencil(self->problem, cell, self->stencil);
    double *d = self->offsets;
    double *e = d + count * dim;
    double *m = e + count * dim;
    for (int i = 0; i < count; i++) {
        for (int k = 0; k < dim; k++) {
            d[i * dim + k] = self->stencil[i].to_neighbour.at[k];
            e[i * dim + k] = self->stencil[i].to_face.at[k] / self->room;
        }
        m[i] = difference_at(own, u, value_in(u, cell), self->sides[self->mesh->side_start[cell] + i].neighbour);
    }
    qpm_vec3 gradient = {{0}};
    (void)qpm_cell_gradient(self->problem->scheme, (int)dim, count, d, e, m, gradient.at);
    return self->problem->scheme.bounds == QPM_BOUNDS_CENTROID ? qpm_vec3_scale(self->room, gradient) : gradient;
}

/* Most cells need no QP, as their unlimited gradient keeps the range, or they are extremes. This then sets `out`. */
static inline bool needs_limiter(const qpm_steady *self, const qpm_steady_tracer *own, field u, int32_t cell,
                                 qpm_vec3 *out)
{
    const qpm_steady_side *first = self->sides + self->mesh->side_start[cell];
    const qpm_steady_side *end = self->sides + self->mesh->side_start[cell + 1];
    const double mean = value_in(u, cell);
    qpm_vec3 gradient = {{0}};
    qpm_interval range = {0, 0};
    for (const qpm_steady_side *side = first; side < end; side++) {
        const double m = difference_at(own, u, mean, side->neighbour);
        range = (qpm_interval){qpm_fmin(m, range.lo), qpm_fmax(m, range.hi)};
        gradient = qpm_vec3_axpy(m, qpm_lengthen(side->fit), gradient);
    }
    *out = (qpm_vec3){{0}};
    if (range.lo == range.hi) return false;
    if (self->problem->scheme.bounds != QPM_BOUNDS_RANGE) return true;
    if (range.lo == 0 || range.hi == 0) return false;
    *out = gradient;
    qpm_interval reach = {0, 0};
    for (const qpm_steady_side *side = first; side < end; side++) {
        const double change = qpm_vec3_dot(qpm_lengthen(side->to_face), gradient);
        reach = (qpm_interval){qpm_fmin(change, reach.lo), qpm_fmax(change, reach.hi)};
    }
    return reach.lo < self->room * range.lo || reach.hi > self->room * range.hi;
}

static void limit_gradients(const qpm_steady *self, const qpm_steady_tracer *own, field u)
{
    for (int32_t c = 0; self->problem->scheme.method != QPM_METHOD_NONE && c < self->mesh->cell_count; c++) {
        if (needs_limiter(self, own, u, c, &own->gradient[c])) own->gradient[c] = solve_cell(self, own, u, c);
    }
}

void qpm_find_steady_gradients(qpm_steady *self)
{
    for (int k = 0; k < self->count; k++) limit_gradients(self, &self->tracers[k], (field){self->u + k, self->count});
}

static double wall_inflow(const qpm_steady_wall *wall, double mean)
{
    return wall->conductance * (wall->value - mean) + wall->inflow;
}

/* What a transfer passes depends on the gradient, and is a datum of it too. That is solved for, face by face. */
static qpm_vec3 free_gradient(const qpm_steady *self, const qpm_steady_tracer *own, field u, int32_t cell)
{
    const qpm_steady_diffusion *diffusion = &own->diffusion;
    const double mean = value_in(u, cell);
    qpm_vec3 gradient = {{0}};
    for (int32_t s = self->mesh->side_start[cell]; s < self->mesh->side_start[cell + 1]; s++) {
        const int32_t other = self->sides[s].neighbour;
        const double datum = other >= 0 ? value_in(u, other) - mean
                             : own->walls[~other].law == QPM_FIXED_VALUE
                                 ? own->walls[~other].value - mean
                                 : wall_inflow(&own->walls[~other], mean) / own->diffusivity;
        gradient = qpm_vec3_axpy(datum, qpm_lengthen(diffusion->fit[s]), gradient);
    }
    for (int32_t s = self->mesh->side_start[cell]; s < self->mesh->side_start[cell + 1]; s++) {
        const int32_t face = ~self->sides[s].neighbour;
        if (face < 0 || own->walls[face].law != QPM_TRANSFER) continue;
        const qpm_vec3 skew = qpm_vec3_scale(own->walls[face].share, qpm_lengthen(diffusion->skew[face]));
        const qpm_vec3 fit = qpm_lengthen(diffusion->fit[s]);
        gradient =
            qpm_vec3_axpy(qpm_vec3_dot(skew, gradient) / qpm_fmax(1 - qpm_vec3_dot(skew, fit), 0.25), fit, gradient);
    }
    return gradient;
}

/* What the skew of a face adds to the diffusion into its first cell. It is cut so that nothing diffuses into a cell at
 * the upper bound, nor out of one at the lower. */
static double skew_inflow(const qpm_steady *self, int tracer, int32_t face, double *unlimited)
{
    const qpm_steady_tracer *own = &self->tracers[tracer];
    const int32_t *cells = self->faces[face].cell;
    const bool is_outer = cells[1] < 0;
    const qpm_turn *turn = qpm_turn_at(self->mesh, face);
    const qpm_vec3 beyond = own->free_gradient[cells[!is_outer]];
    *unlimited = own->diffusivity / 2 *
                 qpm_vec3_dot(qpm_lengthen(own->diffusion.skew[face]),
                              qpm_vec3_add(own->free_gradient[cells[0]], turn ? qpm_turned(turn, beyond) : beyond));
    const double conductance = qpm_conductance_of(self, tracer, face);
    if (conductance == 0) return 0;
    const double inner = self->u[(int64_t)cells[0] * self->count + tracer];
    const double outer = is_outer ? own->walls[face].value : self->u[(int64_t)cells[1] * self->count + tracer];
    const qpm_interval bounds = own->bounds;
    qpm_interval room = {3 * (bounds.lo - inner) + bounds.lo - outer, 3 * (bounds.hi - inner) + bounds.hi - outer};
    if (!is_outer)
        room = (qpm_interval){qpm_fmax(room.lo, 3 * (outer - bounds.hi) + inner - bounds.hi),
                              qpm_fmin(room.hi, 3 * (outer - bounds.lo) + inner - bounds.lo)};
    return qpm_within((qpm_interval){conductance * qpm_fmin(room.lo, 0), conductance * qpm_fmax(room.hi, 0)},
                      is_outer ? own->walls[face].share * *unlimited : *unlimited);
}

/* What a face has beyond the first-order scheme. */
typedef struct {
    double carried;             /* the value that the flow takes, less its cell's */
    double diffused, unlimited; /* into the first cell */
} correction;

static double change_at(const qpm_steady_face *face, const qpm_vec3 *gradient)
{
    return qpm_vec3_dot(qpm_lengthen(face->from_upwind), gradient[face->cell[face->flow < 0 && face->cell[1] >= 0]]);
}

static inline correction correction_at(const qpm_steady *self, int tracer, int32_t face)
{
    const qpm_steady_tracer *own = &self->tracers[tracer];
    correction found = {change_at(&self->faces[face], own->gradient), 0, 0};
    if (own->diffusion.skew) found.diffused = skew_inflow(self, tracer, face, &found.unlimited);
    return found;
}

/* Cuts the changes of one sign by one share, until the sum of all lies between 0 and `most`. */
static void cut_into(double *changes, int count, double most)
{
    double sum = 0;
    for (int k = 0; k < count; k++) sum += changes[k];
    const double excess = sum - qpm_within((qpm_interval){qpm_fmin(most, 0), qpm_fmax(most, 0)}, sum);
    double of_its_sign = 0;
    for (int k = 0; k < count; k++) of_its_sign += (changes[k] > 0) == (excess > 0) ? changes[k] : 0;
    for (int k = 0; k < count && excess != 0; k++)
        if ((changes[k] > 0) == (excess > 0)) changes[k] *= 1 - excess / of_its_sign;
}

static inline void cross_inner_face(const qpm_steady *self, int tracer, int32_t number, correction more, double *row)
{
    const qpm_steady_face *face = &self->faces[number];
    const int64_t count = self->count;
    const double inner = self->u[face->cell[0] * count + tracer];
    const double outer = self->u[face->cell[1] * count + tracer];
    const double carried = qpm_flow_of(self, tracer, number) * ((face->flow < 0 ? outer : inner) + more.carried);
    const double diffused = qpm_conductance_of(self, tracer, number) * (inner - outer) - more.diffused;
    self->tracers[tracer].inflow[face->cell[0]] -= carried + diffused;
    self->tracers[tracer].inflow[face->cell[1]] += carried + diffused;
    if (!row) return;
    row[QPM_ROW_FLUX * count] = carried;
    row[QPM_ROW_STATE * count] = (inner + outer) / 2;
    row[QPM_ROW_DIFFUSED * count] = diffused;
}

static void cross_boundary(const qpm_steady *self, int tracer, int32_t number, correction more, double *row)
{
    const qpm_steady_tracer *own = &self->tracers[tracer];
    const qpm_steady_wall *wall = &own->walls[number];
    const int64_t cell = self->faces[number].cell[0];
    const int64_t count = self->count;
    const double mean = self->u[cell * count + tracer];
    const double flow = qpm_flow_of(self, tracer, number);
    const double upwind = flow < 0 && wall->is_ghost ? wall->value : qpm_within(own->bounds, mean + more.carried);
    const double diffused = -wall_inflow(wall, mean) - more.diffused;
    const double conductance = own->diffusion.conductance ? own->diffusivity * own->diffusion.conductance[number] : 0;
    own->inflow[cell] -= flow * upwind + diffused;
    row[QPM_ROW_FLUX * count] = flow * upwind;
    row[QPM_ROW_DIFFUSED * count] = diffused;
    row[QPM_ROW_STATE * count] = conductance == 0               ? upwind
                                 : wall->law == QPM_FIXED_VALUE ? wall->value
                                                                : mean - (diffused + more.unlimited) / conductance;
}

static inline void cross(const qpm_steady *self, int tracer, int32_t face, correction more)
{
    const bool has_row = face < self->mesh->boundary_face_count;
    double *row = has_row ? self->rows + face * qpm_face_row_width(self->count) + tracer : NULL;
    if (row && self->faces[face].cell[1] < 0) cross_boundary(self, tracer, face, more, row);
    else cross_inner_face(self, tracer, face, more, row);
}

/* The corrections of fractions add up to no more than those of their sum. So where that is uniform, it stays so. */
static void cross_with_fractions(const qpm_steady *self, int32_t face)
{
    const uint64_t members = self->problem->binding->fractions;
    double carried[QPM_MAX_FIELDS];
    double diffused[QPM_MAX_FIELDS];
    double unlimited[QPM_MAX_FIELDS];
    double sum = 0;
    for (int k = 0; k < self->count; k++) {
        const correction own = members >> k & 1U ? correction_at(self, k, face) : (correction){0};
        carried[k] = own.carried;
        diffused[k] = own.diffused;
        sum += unlimited[k] = own.unlimited;
    }
    cut_into(carried, self->count, change_at(&self->faces[face], self->sum.gradient));
    cut_into(diffused, self->count, sum);
    for (int k = 0; k < self->count; k++)
        if (members >> k & 1U) cross(self, k, face, (correction){carried[k], diffused[k], unlimited[k]});
}

void qpm_sum_steady_fluxes(qpm_steady *self)
{
    const qpm_face_lists *mesh = self->mesh;
    const uint64_t fractions = self->problem->binding->fractions;
    for (int k = 0; k < self->count; k++) {
        memset(self->tracers[k].inflow, 0, (size_t)mesh->cell_count * sizeof(double));
        for (int32_t f = 0; !(fractions >> k & 1U) && f < mesh->face_count; f++)
            if (self->faces[f].cell[0] >= 0) cross(self, k, f, correction_at(self, k, f));
    }
    for (int32_t f = 0; fractions && f < mesh->face_count; f++)
        if (self->faces[f].cell[0] >= 0) cross_with_fractions(self, f);
    for (int64_t f = 0; f < mesh->boundary_face_count; f++)
        self->rows[f * qpm_face_row_width(self->count) + (int64_t)QPM_ROW_VOLUME * self->count] = self->faces[f].flow;
}

void qpm_renew_steady_fluxes(qpm_steady *self)
{
    const int32_t cells = self->mesh->cell_count;
    for (int k = 0; k < self->count; k++) {
        const qpm_steady_tracer *own = &self->tracers[k];
        const field u = {self->u + k, self->count};
        if (own->moves && self->largest_flow > 0) limit_gradients(self, own, u);
        for (int32_t c = 0; own->diffusion.skew && c < cells; c++)
            own->free_gradient[c] = free_gradient(self, own, u, c);
    }
    if (self->problem->binding->fractions) {
        for (int64_t c = 0; c < cells; c++) self->b[c] = qpm_sum_of_fractions(self, self->u + c * self->count);
        limit_gradients(self, &self->sum, (field){self->b, 1});
    }
    qpm_sum_steady_fluxes(self);
}
