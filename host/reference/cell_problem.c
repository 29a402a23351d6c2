#include "reference/cell_problem.h"

#include <float.h>

/* Coordinates z with g = sum z_k vectors[k] and g . H g = |z|^2, so that the fit J is the distance from its minimiser.
 * They cover only the span of the d_i, which makes a solution the one of least norm. */
typedef struct {
    qpm_vec3 vectors[3];
} coordinates;

static double weight_of(qpm_scheme scheme, const qpm_neighbour *neighbour)
{
    return scheme.weights == QPM_WEIGHTS_UNIT ? 1 : 1 / qpm_vec3_dot(neighbour->d, neighbour->d);
}

/* a . H b */
static double hessian(qpm_scheme scheme, const qpm_neighbour *neighbours, int count, qpm_vec3 a, qpm_vec3 b)
{
    double sum = 0;
    for (int i = 0; i < count; i++)
        sum += weight_of(scheme, &neighbours[i]) * qpm_vec3_dot(neighbours[i].d, a) * qpm_vec3_dot(neighbours[i].d, b);
    return sum;
}

/* Gram-Schmidt, first on the longest d_i to find their span, and then in the inner product of H. */
static coordinates choose_coordinates(qpm_scheme scheme, const qpm_neighbour *neighbours, int count)
{
    coordinates result = {0};
    qpm_vec3 axes[3];
    double longest = 0;
    for (int k = 0; k < 3; k++) {
        qpm_vec3 best = {{0}};
        for (int i = 0; i < count; i++) {
            qpm_vec3 rest = neighbours[i].d;
            for (int j = 0; j < k; j++) rest = qpm_vec3_axpy(-qpm_vec3_dot(rest, axes[j]), axes[j], rest);
            if (qpm_vec3_dot(rest, rest) > qpm_vec3_dot(best, best)) best = rest;
        }
        if (k == 0) longest = qpm_vec3_norm(best);
        if (qpm_vec3_norm(best) <= 1e-11 * longest) break;
        for (int j = 0; j < k; j++) best = qpm_vec3_axpy(-qpm_vec3_dot(best, axes[j]), axes[j], best);
        qpm_vec3 direction = axes[k] = qpm_vec3_unit(best);
        for (int j = 0; j < k; j++)
            direction = qpm_vec3_axpy(-hessian(scheme, neighbours, count, direction, result.vectors[j]),
                                      result.vectors[j], direction);
        result.vectors[k] =
            qpm_vec3_scale(1 / sqrt(hessian(scheme, neighbours, count, direction, direction)), direction);
    }
    return result;
}

/* The vector whose product with z is a . g. */
static qpm_vec3 transformed(const coordinates *basis, qpm_vec3 a)
{
    return (qpm_vec3){
        {qpm_vec3_dot(a, basis->vectors[0]), qpm_vec3_dot(a, basis->vectors[1]), qpm_vec3_dot(a, basis->vectors[2])}};
}

/* lo <= normal . z <= hi */
typedef struct {
    qpm_vec3 normal;
    double lo, hi;
} slab;

typedef struct {
    qpm_scheme scheme;
    const qpm_neighbour *neighbours;
    int count, slab_count;
    const qpm_vec3 *bounded;
    coordinates basis;
    double size;        /* the largest |m_i|. The problem is solved for m / size, so that no square underflows. */
    double least, most; /* of 0 and the m_i / size */
} cell;

static slab slab_of(const cell *self, int i)
{
    if (self->bounded) return (slab){transformed(&self->basis, self->bounded[i]), self->least, self->most};
    const qpm_neighbour *neighbour = &self->neighbours[i];
    const double m = neighbour->m / self->size;
    if (self->scheme.bounds == QPM_BOUNDS_CENTROID)
        return (slab){transformed(&self->basis, neighbour->d), fmin(0, m), fmax(0, m)};
    const qpm_vec3 normal = transformed(&self->basis, neighbour->e);
    if (self->scheme.bounds == QPM_BOUNDS_RANGE) return (slab){normal, self->least, self->most};
    const double theta =
        qpm_vec3_norm(neighbour->e) / (qpm_vec3_norm(neighbour->e) + qpm_vec3_distance(neighbour->d, neighbour->e));
    return (slab){normal, fmin(0, theta * m), fmax(0, theta * m)};
}

static qpm_vec3 least_squares_fit(const cell *self)
{
    qpm_vec3 p = {{0}};
    for (int i = 0; i < self->count; i++) {
        const qpm_neighbour *neighbour = &self->neighbours[i];
        p = qpm_vec3_axpy(weight_of(self->scheme, neighbour) * (neighbour->m / self->size),
                          transformed(&self->basis, neighbour->d), p);
    }
    return p;
}

/* Barth and Jespersen's scaling. Slabs that p runs parallel to do not count. */
static qpm_vec3 limited_fit(const cell *self)
{
    const qpm_vec3 p = least_squares_fit(self);
    double scales[2] = {0, 1}; /* the largest change, and alpha */
    for (int pass = 0; pass < 2; pass++) {
        for (int i = 0; i < self->slab_count; i++) {
            const slab bounds = slab_of(self, i);
            const double root =
                self->scheme.bounds == QPM_BOUNDS_CENTROID ? sqrt(weight_of(self->scheme, &self->neighbours[i])) : 1;
            const double change = qpm_vec3_dot(bounds.normal, p);
            if (pass == 0) scales[0] = fmax(scales[0], root * fabs(change));
            else if (root * fabs(change) > QPM_PARALLEL_DOUBLE * scales[0])
                scales[1] = fmin(scales[1], (change > 0 ? bounds.hi : bounds.lo) / change);
        }
    }
    return qpm_vec3_scale(scales[1], p);
}

static int list_half_spaces(const cell *self, qpm_half_space *out)
{
    int count = 0;
    for (int i = 0; i < self->slab_count; i++) {
        const slab bounds = slab_of(self, i);
        const double length = qpm_vec3_norm(bounds.normal);
        if (length == 0) continue;
        out[count++] = (qpm_half_space){qpm_vec3_scale(1 / length, bounds.normal), bounds.hi / length};
        out[count++] = (qpm_half_space){qpm_vec3_scale(-1 / length, bounds.normal), -bounds.lo / length};
    }
    return count;
}

static bool linear_program(const cell *self, double value, qpm_half_space *scratch, qpm_vec3 *z)
{
    /* sign(0) = 1, and a difference at the level of rounding is 0. */
    const double noise = QPM_PARALLEL_DOUBLE * self->size + 256 * DBL_EPSILON * fabs(value);
    qpm_vec3 objective = {{0}};
    double scale2 = 0;
    for (int i = 0; i < self->count; i++) {
        const qpm_vec3 d = transformed(&self->basis, self->neighbours[i].d);
        objective = qpm_vec3_axpy(self->neighbours[i].m < -noise ? -1 : 1, d, objective);
        scale2 += qpm_vec3_dot(d, d);
    }
    return qpm_simplex_method(scratch, list_half_spaces(self, scratch), objective, QPM_PARALLEL_DOUBLE * sqrt(scale2),
                              z);
}

bool qpm_reference_gradient(const qpm_cell_problem *problem, qpm_half_space *scratch, qpm_vec3 *gradient)
{
    const qpm_scheme scheme = problem->scheme;
    const qpm_neighbour *neighbours = problem->neighbours;
    const int count = problem->count;
    cell self = {.scheme = scheme,
                 .neighbours = neighbours,
                 .count = count,
                 .slab_count = problem->bounded ? problem->bounded_count : count,
                 .bounded = problem->bounded,
                 .least = problem->lo,
                 .most = problem->hi};
    double poison = 0; /* NaN if any datum is not finite */
    for (int i = 0; i < count; i++) {
        self.least = qpm_fmin(self.least, neighbours[i].m);
        self.most = qpm_fmax(self.most, neighbours[i].m);
        poison += 0 * neighbours[i].m;
    }
    self.size = qpm_fmax(-self.least, self.most);
    *gradient = (qpm_vec3){{0}};
    if (scheme.method == QPM_METHOD_NONE || self.size < DBL_MIN || isnan(poison)) return true;
    if (problem->bounded) self.least = qpm_fmax(self.least, problem->floor);
    self.least /= self.size;
    self.most /= self.size;
    self.basis = choose_coordinates(scheme, neighbours, count);

    qpm_vec3 z = {{0}};
    bool solved = true;
    if (scheme.method == QPM_METHOD_LSF) z = limited_fit(&self);
    else if (scheme.method == QPM_METHOD_LP) solved = linear_program(&self, problem->value, scratch, &z);
    else solved = qpm_active_set_method(scratch, list_half_spaces(&self, scratch), least_squares_fit(&self), &z);
    for (int k = 0; k < 3; k++) *gradient = qpm_vec3_axpy(self.size * z.at[k], self.basis.vectors[k], *gradient);
    return solved;
}
