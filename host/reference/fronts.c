/* Vertex bounds, fronts and levels, as docs/methods.md has them. Values are differences from the cell's mean. No cell
 * is ever skipped or held still here, so this also vouches that doing so is harmless. */
#include "reference/fronts.h"
#include "mesh/vertices.h"
#include "reference/hancock.h"

void qpm_look_at_vertices(qpm_reference *self)
{
    const qpm_vertices *all = &self->mesh->vertices;
    for (int32_t v = 0; v < all->count; v++) {
        struct qpm_vertex_values seen = {HUGE_VAL, -HUGE_VAL, 0};
        for (int32_t k = all->cell_start[v]; k < all->cell_start[v + 1]; k++) {
            const double value = self->primitive[all->cells[k]];
            seen =
                (struct qpm_vertex_values){qpm_fmin(seen.least, value), qpm_fmax(seen.most, value), seen.mean + value};
        }
        seen.mean /= all->cell_start[v + 1] - all->cell_start[v];
        self->at_vertex[v] = seen;
    }
}

bool qpm_widen_range(const qpm_reference *self, int32_t cell, qpm_cell_problem *problem)
{
    const qpm_vertices *all = &self->mesh->vertices;
    const double own = self->primitive[cell];
    for (int32_t k = all->corner_start[cell]; k < all->corner_start[cell + 1]; k++) {
        problem->lo = qpm_fmin(problem->lo, self->at_vertex[all->corners[k].vertex].least - own);
        problem->hi = qpm_fmax(problem->hi, self->at_vertex[all->corners[k].vertex].most - own);
    }
    const double flat =
        qpm_fmax(qpm_flat_spread(self->problem, self->tracer), QPM_FLAT_ROUNDINGS * DBL_EPSILON * fabs(own));
    const bool has_slope = problem->hi - problem->lo > flat;
    if (!has_slope) problem->lo = problem->hi = 0;
    return has_slope;
}

/* clamp(centre + gradient . x, bottom, top) */
typedef struct {
    double bottom, top, centre;
    qpm_vec3 gradient;
    double weight;
} ramp;

/* Hears the corners of a cell. */
static void hear_corners(const qpm_reference *self, int32_t cell, double own, ramp *front)
{
    const qpm_vertices *all = &self->mesh->vertices;
    for (int32_t k = all->corner_start[cell]; k < all->corner_start[cell + 1]; k++) {
        const qpm_vertex *vertex = &all->at[all->corners[k].vertex];
        const struct qpm_vertex_values *seen = &self->at_vertex[all->corners[k].vertex];
        if (vertex->is_on_boundary || vertex->radius <= 1e-6 * vertex->widest) continue;
        const double spread =
            QPM_CAUTION * qpm_fmin(vertex->widest / vertex->radius, QPM_MOST_WIDENING) * (seen->most - seen->least);
        front->top = qpm_fmax(front->top, seen->most - spread - own);
        front->bottom = qpm_fmin(front->bottom, seen->least + spread - own);
    }
}

static ramp take_given_levels(const qpm_fronts *fronts, double own, double lo, double hi)
{
    ramp front = {.bottom = qpm_fmin(fronts->lower - own, 0), .top = qpm_fmax(fronts->upper - own, 0)};
    const double full = QPM_WISP_FADE * qpm_fmin(-front.bottom, front.top);
    if (full > DBL_MIN) front.weight = qpm_fmin(qpm_fmin(-lo, hi) / full, 1);
    return front;
}

static ramp find_levels(const qpm_reference *self, int32_t cell, double lo, double hi)
{
    const qpm_vertices *all = &self->mesh->vertices;
    const qpm_sharpness sharpness = self->problem->fronts.sharpness;
    ramp front = {0};
    if (hi == lo || sharpness < QPM_WITH_FRONTS) return front;
    if (sharpness == QPM_WITH_LEVELS) return take_given_levels(&self->problem->fronts, self->primitive[cell], lo, hi);
    for (int32_t k = all->corner_start[cell]; k < all->corner_start[cell + 1]; k++)
        for (int32_t j = all->cell_start[all->corners[k].vertex]; j < all->cell_start[all->corners[k].vertex + 1]; j++)
            hear_corners(self, all->cells[j], self->primitive[cell], &front);
    front.top = qpm_fmin(front.top, hi);
    front.bottom = qpm_fmax(front.bottom, lo);
    front.weight =
        qpm_fmin(qpm_fmax(((front.top - front.bottom) / (hi - lo) - QPM_FRONT_ONSET) / QPM_FRONT_FADE, 0), 1);
    return front;
}

/* The least-squares gradient of the means round the corners: a cell's problem with no bounds. */
static qpm_vec3 find_direction(const qpm_reference *self, int32_t cell)
{
    const qpm_vertices *all = &self->mesh->vertices;
    const qpm_corner *corners = all->corners + all->corner_start[cell];
    const int count = all->corner_start[cell + 1] - all->corner_start[cell];
    qpm_vec3 middle = {{0}};
    for (int k = 0; k < count; k++) {
        self->neighbours[k] = (qpm_neighbour){.d = qpm_to_middle_at(self->mesh, cell, all->corner_start[cell] + k),
                                              .m = self->at_vertex[corners[k].vertex].mean - self->primitive[cell]};
        middle = qpm_vec3_axpy(1.0 / count, self->neighbours[k].d, middle);
    }
    for (int k = 0; k < count; k++) self->neighbours[k].d = qpm_vec3_sub(self->neighbours[k].d, middle);
    const qpm_cell_problem problem = {.scheme = {QPM_METHOD_QP, QPM_BOUNDS_RANGE, QPM_WEIGHTS_UNIT, 0},
                                      .neighbours = self->neighbours,
                                      .count = count,
                                      .bounded = self->bounded,
                                      .floor = -HUGE_VAL};
    qpm_vec3 gradient = {{0}};
    (void)qpm_reference_gradient(&problem, self->half_spaces, &gradient);
    return gradient;
}

/* g . x over a region is taken to be uniform on [-w, w], with the same variance. This is w^2. */
static double squared_width(const qpm_covariance *covariance, qpm_vec3 g)
{
    double sum = 0;
    for (int k = 0; k < 3; k++) sum += 3 * g.at[k] * qpm_vec3_dot(qpm_vec3_load(covariance->at[k]), g);
    return qpm_fmax(sum, 0);
}

static double mean_excess(double z, double w) { return z >= w ? z : z <= -w ? 0 : (z + w) * (z + w) / (4 * w); }

static double mean_of(const ramp *front, double c, double w)
{
    return front->bottom + mean_excess(c - front->bottom, w) - mean_excess(c - front->top, w);
}

/* Scales the direction so that w is the height h, and places the ramp so that its mean is 0. */
static void shape_ramp(const qpm_reference *self, int32_t cell, ramp *front)
{
    const qpm_face_lists *mesh = self->mesh;
    qpm_cones cones = {0};
    for (int32_t s = mesh->side_start[cell]; s < mesh->side_start[cell + 1]; s++) {
        const qpm_side side = qpm_side_at(mesh, s);
        const qpm_covariance face = qpm_face_covariance(self->problem->mesh, cell, &side);
        qpm_add_cone(&cones, &side, &face);
    }
    const qpm_covariance covariance = qpm_cell_covariance(&cones, mesh->volume[cell]);
    const double h = front->top - front->bottom;
    const qpm_vec3 direction = qpm_vec3_scale(1 / h, find_direction(self, cell));
    const double width = sqrt(squared_width(&covariance, direction));
    if (!(width > 1e-9)) {
        front->weight = 0;
        return;
    }
    front->gradient = qpm_vec3_scale(h / width, direction);
    front->centre = -front->bottom < h / 4 ? front->bottom - h + 2 * h * sqrt(-front->bottom / h)
                    : front->top < h / 4   ? front->top + h - 2 * h * sqrt(front->top / h)
                                           : (front->bottom + front->top) / 2 - h - 2 * front->bottom;
}

void qpm_find_leaving(qpm_reference *self, int32_t cell, double lo, double hi, double dt)
{
    const qpm_face_lists *mesh = self->mesh;
    const int32_t first = mesh->side_start[cell];
    const int32_t end = mesh->side_start[cell + 1];
    const double per_flow = dt / mesh->volume[cell];
    ramp front = find_levels(self, cell, lo, hi);
    if (self->problem->fronts.sharpness == QPM_WITH_LEVELS) {
        lo = front.bottom;
        hi = front.top;
    }
    self->range[cell][0] = lo;
    self->range[cell][1] = hi;
    self->ramp_weight[cell] = front.weight;
    if (front.weight > 0) shape_ramp(self, cell, &front);
    double shift = 0; /* g . s */
    for (int32_t s = first; s < end; s++) {
        const qpm_side side = qpm_side_at(mesh, s);
        shift += per_flow * side.sign * self->face_flow[side.face] * qpm_vec3_dot(front.gradient, side.to_face);
    }

    double courant = 0;
    double gone = 0; /* sum nu_i y_i */
    for (int32_t s = first; s < end; s++) {
        const qpm_side side = qpm_side_at(mesh, s);
        const double flow = qpm_fmax(side.sign * self->face_flow[side.face], 0);
        double y = qpm_vec3_dot(self->gradient[cell], qpm_leaving_point(self, cell, side.to_face, flow, dt));
        if (front.weight > 0) {
            const qpm_covariance face = qpm_face_covariance(self->problem->mesh, cell, &side);
            const double w = sqrt(squared_width(&face, front.gradient) + shift * shift / 4);
            y += front.weight *
                 (mean_of(&front, front.centre + qpm_vec3_dot(front.gradient, side.to_face) - shift / 2, w) - y);
        }
        self->leaving[mesh->sides[s]] = y;
        courant += per_flow * flow;
        gone += per_flow * flow * y;
    }

    /* What stays must be in range too. */
    const double stays = qpm_fmax(1 - courant, 0);
    const double excess = gone - qpm_fmin(qpm_fmax(gone, -stays * hi), -stays * lo);
    const double goal = excess > 0 ? lo : hi;
    for (int32_t s = first; excess != 0 && s < end; s++)
        self->leaving[mesh->sides[s]] += excess / (gone - courant * goal) * (goal - self->leaving[mesh->sides[s]]);
}
