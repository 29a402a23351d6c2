/* Random cell problems. An answer is judged by the KKT conditions, in the cell's own coordinates and with neither
 * solver: it is optimal if the objective's pull is a sum of outward normals of the constraints that it touches. */
#define QPM_CELL_NEIGHBOURS 24
#define QPM_SMALL_CODE 1
#include "qpmuscl/cell.h"
#include "qpmuscl/cells/ramp.h"
#include "reference/cell_problem.h"
#include "support/support.h"

enum { MOST = QPM_CELL_NEIGHBOURS };
typedef enum { PLAIN, FLAT, ZERO_WIDTH, ALMOST_PARALLEL, BUNDLED, TOO_FEW, LATTICE, FAMILIES } family;

typedef struct {
    qpm_scheme scheme;
    family kind;
    int dim, count;
    qpm_neighbour at[MOST];
} problem;

static qpm_vec3 random_vector(uint64_t *seed, int dim, bool on_lattice)
{
    qpm_vec3 v = {{0}};
    while (qpm_vec3_norm(v) < 0.4)
        for (int k = 0; k < dim; k++) v.at[k] = on_lattice ? pick(seed, 3) - 1 : uniform(seed, -1, 1);
    return v;
}

static problem random_problem(uint64_t *seed)
{
    problem p = {.kind = (family)pick(seed, FAMILIES), .dim = 1 + pick(seed, 3)};
    p.scheme.method = (qpm_method)(QPM_METHOD_LSF + (pick(seed, 5) + 1) / 2);
    p.scheme.bounds = (qpm_bounds)pick(seed, p.scheme.method == QPM_METHOD_LP ? 2 : 3);
    p.scheme.weights = (qpm_weights)pick(seed, 2);
    p.count = p.kind == TOO_FEW ? 1 + pick(seed, p.dim) : p.dim + 1 + pick(seed, pick(seed, 4) ? 4 : MOST - p.dim);
    const qpm_vec3 slope = pick(seed, 3) ? random_vector(seed, p.dim, p.kind == LATTICE) : (qpm_vec3){{0}};
    const double roughness = pow(10, -pick(seed, 3));
    for (int i = 0; i < p.count; i++) {
        qpm_neighbour *n = &p.at[i];
        n->d = random_vector(seed, p.dim, p.kind == LATTICE);
        if (i < p.dim)
            n->d = qpm_vec3_scale(p.kind == LATTICE ? 0 : 0.25, n->d), n->d.at[i] = 1; /* these span the space */
        /* Slabs are almost parallel in pairs, as opposite faces are, or in bundles of any size. */
        const int twin = p.kind == BUNDLED ? pick(seed, i) : i - p.dim;
        if (i >= p.dim && (p.kind == BUNDLED || (p.kind == ALMOST_PARALLEL && i / p.dim % 2)) && pick(seed, 4))
            n->d = qpm_vec3_axpy(pow(10, -uniform(seed, 4, 16)), random_vector(seed, p.dim, false),
                                 qpm_vec3_scale(pick(seed, 2) ? -1 : 0.5, p.at[twin].d));
        n->e = qpm_vec3_scale(uniform(seed, 0.3, 0.7), n->d);
        if (p.kind <= ZERO_WIDTH) n->e = qpm_vec3_axpy(0.08, random_vector(seed, p.dim, false), n->e);
        n->m = qpm_vec3_dot(slope, n->d) + (p.kind == LATTICE ? pick(seed, 3) - 1 : roughness * uniform(seed, -1, 1));
        if ((p.kind == FLAT && (i > 0 || pick(seed, 2))) || (p.kind != PLAIN && pick(seed, 5) == 0)) n->m = 0;
    }
    return p;
}

/* Solves with lengths and data scaled, and scales the answer back. */
static qpm_vec3 solve_with(int solver, problem p, double length, double size)
{
    double d[3 * MOST];
    double e[3 * MOST];
    double m[MOST];
    for (int i = 0; i < p.count; i++) {
        p.at[i] = (qpm_neighbour){qpm_vec3_scale(length, p.at[i].d), qpm_vec3_scale(length, p.at[i].e),
                                  m[i] = size * p.at[i].m};
        for (int k = 0; k < p.dim; k++) d[i * p.dim + k] = p.at[i].d.at[k], e[i * p.dim + k] = p.at[i].e.at[k];
    }
    const qpm_cell_problem posed = {.scheme = p.scheme, .neighbours = p.at, .count = p.count};
    qpm_half_space room[2 * MOST];
    qpm_vec3 g = {{0}};
    const bool solved = solver == 0 ? qpm_reference_gradient(&posed, room, &g)
                                    : (solver == 1 ? qpm_cell_gradient
                                                   : unskipped_cell_gradient)(p.scheme, p.dim, p.count, d, e, m, g.at);
    check(solved, "solver %d gave up", solver);
    return qpm_vec3_scale(length / size, g);
}

static double weight(const problem *p, int i)
{
    return p->scheme.weights ? 1 / qpm_vec3_dot(p->at[i].d, p->at[i].d) : 1;
}

static qpm_vec3 times_h(const problem *p, qpm_vec3 g)
{
    qpm_vec3 sum = {{0}};
    for (int i = 0; i < p->count; i++) sum = qpm_vec3_axpy(weight(p, i) * qpm_vec3_dot(p->at[i].d, g), p->at[i].d, sum);
    return sum;
}

/* The fit of least norm, by conjugate gradients. */
static qpm_vec3 free_fit(const problem *p)
{
    qpm_vec3 g = {{0}};
    qpm_vec3 rest = {{0}};
    for (int i = 0; i < p->count; i++) rest = qpm_vec3_axpy(weight(p, i) * p->at[i].m, p->at[i].d, rest);
    qpm_vec3 direction = rest;
    for (const double small = 1e-30 * qpm_vec3_dot(rest, rest); qpm_vec3_dot(rest, rest) > small;) {
        const double before = qpm_vec3_dot(rest, rest);
        const double step = before / qpm_vec3_dot(direction, times_h(p, direction));
        g = qpm_vec3_axpy(step, direction, g);
        rest = qpm_vec3_axpy(-step, times_h(p, direction), rest);
        direction = qpm_vec3_axpy(qpm_vec3_dot(rest, rest) / before, direction, rest);
    }
    return g;
}

/* Checks that g is admissible, and lists the outward normals of the constraints that it touches. */
static int touched_by(const problem *p, qpm_vec3 g, double tolerance, qpm_vec3 *normals)
{
    int count = 0;
    for (int i = 0; i < p->count; i++) {
        const qpm_neighbour *n = &p->at[i];
        const qpm_vec3 a = p->scheme.bounds == QPM_BOUNDS_CENTROID ? n->d : n->e;
        const double theta = p->scheme.bounds == QPM_BOUNDS_MIDPOINT
                                 ? qpm_vec3_norm(n->e) / (qpm_vec3_norm(n->e) + qpm_vec3_distance(n->d, n->e))
                                 : 1;
        double lo = fmin(0, theta * n->m);
        double hi = fmax(0, theta * n->m);
        for (int j = 0; j < p->count && p->scheme.bounds == QPM_BOUNDS_RANGE; j++)
            lo = fmin(lo, p->at[j].m), hi = fmax(hi, p->at[j].m);
        const double value = qpm_vec3_dot(a, g);
        if (!(value >= lo - tolerance && value <= hi + tolerance)) return -1;
        if (value >= hi - tolerance) normals[count++] = qpm_vec3_unit(a);
        if (value <= lo + tolerance) normals[count++] = qpm_vec3_scale(-1, qpm_vec3_unit(a));
    }
    return count;
}

/* Whether `pull` is within `tolerance` of a non-negative sum of the `depth` chosen normals and any later ones. */
static bool in_cone(qpm_vec3 pull, const qpm_vec3 *normals, int count, int dim, qpm_vec3 *chosen, int depth,
                    double tolerance)
{
    qpm_vec3 axes[3];
    qpm_vec3 rest = pull;
    for (int k = 0; k < depth; k++) {
        axes[k] = chosen[k];
        for (int j = 0; j < 2 * k; j++)
            axes[k] = qpm_vec3_axpy(-qpm_vec3_dot(axes[k], axes[j % k]), axes[j % k], axes[k]);
        if (qpm_vec3_norm(axes[k]) < 1e-12) return false;
        axes[k] = qpm_vec3_unit(axes[k]);
    }
    double rounding = 0; /* almost parallel normals have huge multipliers */
    for (int k = depth - 1; k >= 0; k--) {
        const double multiplier = fmax(qpm_vec3_dot(rest, axes[k]) / qpm_vec3_dot(chosen[k], axes[k]), 0);
        rest = qpm_vec3_axpy(-multiplier, chosen[k], rest);
        rounding += 4 * DBL_EPSILON * multiplier;
    }
    if (qpm_vec3_norm(rest) <= tolerance + rounding) return true;
    for (int i = 0; i < count && depth < dim; i++) {
        chosen[depth] = normals[i];
        if (in_cone(pull, normals + i + 1, count - i - 1, dim, chosen, depth + 1, tolerance)) return true;
    }
    return false;
}

static const char *find_fault(const problem *p, qpm_vec3 g)
{
    /* Slabs within QPM_PARALLEL_DOUBLE count as parallel, which moves an answer by a few times that. */
    const double relative = p->kind == ALMOST_PARALLEL || p->kind == BUNDLED ? 1e-6 : 1e-9;
    const qpm_vec3 fit = free_fit(p);
    double size = 0;
    for (int i = 0; i < p->count; i++) size = fmax(size, fabs(p->at[i].m));
    qpm_vec3 normals[2 * MOST];
    qpm_vec3 chosen[3];
    const int count = touched_by(p, g, relative * size, normals);
    if (count < 0) return "not admissible";
    if (p->kind == BUNDLED && p->dim == 3) return NULL; /* all that is promised; see qpm_zero_unless_admissible */
    if (p->count < p->dim) {
        const qpm_vec3 a = p->at[0].d;
        const qpm_vec3 outside =
            p->count == 1 ? qpm_vec3_cross(g, a) : (qpm_vec3){{qpm_vec3_dot(g, qpm_vec3_cross(a, p->at[1].d))}};
        if (qpm_vec3_norm(outside) > relative * size) return "not of least norm";
    }
    if (p->scheme.method == QPM_METHOD_LSF) {
        bool is_blocked = qpm_vec3_distance(g, fit) <= relative * size;
        for (int k = 0; k < count; k++) is_blocked = is_blocked || qpm_vec3_dot(normals[k], fit) > 0;
        const double alpha = qpm_vec3_norm(g) / fmax(qpm_vec3_norm(fit), 1e-300);
        return is_blocked && qpm_vec3_distance(g, qpm_vec3_scale(fmin(alpha, 1), fit)) <= relative * size
                   ? NULL
                   : "not the largest multiple of the fit";
    }
    qpm_vec3 pull = times_h(p, qpm_vec3_sub(fit, g));
    if (p->scheme.method == QPM_METHOD_LP) {
        pull = (qpm_vec3){{0}};
        for (int i = 0; i < p->count; i++) pull = qpm_vec3_axpy(p->at[i].m < 0 ? -1 : 1, p->at[i].d, pull);
        size = 1;
    }
    return in_cone(pull, normals, count, p->dim, chosen, 0, relative * size * p->count) ? NULL : "not optimal";
}

static void all_solvers_are_admissible_and_optimal(void **state)
{
    (void)state;
    uint64_t seed = 1;
    for (int trial = 0; trial < 120000; trial++) {
        const problem p = random_problem(&seed);
        const double length = pow(1e9, pick(&seed, 3) - 1);
        const double size = pow(1e9, pick(&seed, 3) - 1);
        qpm_vec3 answers[3];
        for (int solver = 0; solver < (p.kind == BUNDLED ? 2 : 3); solver++) { /* no unrolled shape has a bundle */
            answers[solver] = solve_with(solver, p, length, size);
            const char *fault = find_fault(&p, answers[solver]);
            /* Agreement shows that ties are broken alike. Near parallel slabs the exact answer itself jumps. */
            if (!fault && p.kind != ALMOST_PARALLEL && p.kind != BUNDLED &&
                qpm_vec3_distance(answers[solver], answers[0]) > 1e-9)
                fault = "not the reference's";
            check(!fault, "trial %d, solver %d, family %d, method %d, bounds %d, %dD, %d neighbours: %s", trial, solver,
                  p.kind, p.scheme.method, p.scheme.bounds, p.dim, p.count, fault);
        }
    }
}

/* Here H is the identity, so the changes at the faces give back a point that the KKT conditions can judge. */
static void the_solver_for_simplices_is_admissible_and_optimal(void **state)
{
    (void)state;
    uint64_t seed = 2;
    for (int trial = 0; trial < 20000; trial++) {
        const int dim = 2 + trial % 2;
        qpm_vec3 a[4] = {{{0}}};
        double limit[4] = {0};
        for (int i = 0; i < dim; i++) {
            a[i] = qpm_vec3_scale(0.3, random_vector(&seed, dim, false));
            a[i].at[i] = uniform(&seed, 0.7, 2);
            a[dim] = qpm_vec3_sub(a[dim], a[i]);
        }
        for (int i = 0; i <= dim; i++) limit[i] = pick(&seed, 6) ? uniform(&seed, -1, 1) : 0;
        const bool shared = pick(&seed, 2);
        for (int i = 0; shared && i <= dim; i++) limit[i] = fabs(limit[i]);
        const qpm_slabs slabs = {
            dim, dim + 1, {(const double *)a, 3, 1}, limit, 1, shared, -fabs(limit[0]), fabs(limit[1]), pick(&seed, 2)};
        const qpm_vec3 target = random_vector(&seed, dim, false);
        const qpm_vec fit = qpm_vec_of(target.at[0], target.at[1], target.at[2]);
        qpm_changes changes = {{0}};
        qpm_nearest_on_simplex(1, &slabs, &fit, &changes);
        const double *y = changes.at;

        const qpm_vec3 third = dim == 3 ? a[2] : (qpm_vec3){{0, 0, 1}};
        qpm_vec3 z =
            qpm_vec3_axpy(y[1], qpm_vec3_cross(third, a[0]), qpm_vec3_scale(y[0], qpm_vec3_cross(a[1], third)));
        z = qpm_vec3_scale(1 / qpm_vec3_dot(a[0], qpm_vec3_cross(a[1], third)),
                           qpm_vec3_axpy(dim == 3 ? y[2] : 0, qpm_vec3_cross(a[0], a[1]), z));
        qpm_vec3 normals[8];
        qpm_vec3 chosen[3];
        int count = 0;
        for (int i = 0; i <= dim; i++) {
            check_near(qpm_vec3_dot(a[i], z), y[i], 1e-13);
            check_near(qpm_slab_clamp(&slabs, i, y[i]), y[i], 1e-14);
            if (y[i] >= qpm_slab_hi(&slabs, i) - 1e-12) normals[count++] = qpm_vec3_unit(a[i]);
            if (y[i] <= qpm_slab_lo(&slabs, i) + 1e-12) normals[count++] = qpm_vec3_scale(-1, qpm_vec3_unit(a[i]));
        }
        check(in_cone(qpm_vec3_sub(target, z), normals, count, dim, chosen, 0, 1e-11), "trial %d is not optimal",
              trial);
    }
}

static void the_check_can_fail(void **state)
{
    (void)state;
    const problem p = {{QPM_METHOD_QP, QPM_BOUNDS_CENTROID, QPM_WEIGHTS_UNIT, 0},
                       PLAIN,
                       1,
                       2,
                       {{{{1}}, {{0.5}}, 1}, {{{-1}}, {{-0.5}}, -3}}};
    assert_null(find_fault(&p, (qpm_vec3){{1}}));
    assert_string_equal(find_fault(&p, (qpm_vec3){{0.999}}), "not optimal");
    assert_string_equal(find_fault(&p, (qpm_vec3){{1.001}}), "not admissible");
}

static void a_tie_of_the_lp_goes_to_the_shortest_gradient(void **state)
{
    (void)state;
    /* The objective is a multiple of x + y, which the last slab limits to 1: all of that side is optimal. */
    const problem p = {{QPM_METHOD_LP, QPM_BOUNDS_CENTROID, QPM_WEIGHTS_UNIT, 0},
                       LATTICE,
                       2,
                       3,
                       {{{{1, 0}}, {{0}}, 5}, {{{0, 1}}, {{0}}, 7}, {{{-1, -1}}, {{0}}, -1}}};
    for (int solver = 0; solver < 3; solver++)
        check_near(qpm_vec3_distance(solve_with(solver, p, 1, 1), (qpm_vec3){{0.5, 0.5}}), 0, 1e-14);
}

/* Faces with random offsets and flows, whose fit has the metric of the identity. */
static void what_leaves_is_that_of_the_active_set_method(void **state)
{
    (void)state;
    uint64_t seed = 5;
    int solved[3] = {0}; /* by the gradient as it stands, for few outlets, and for many */
    for (int trial = 0; trial < 3000; trial++) {
        const int dim = 2 + pick(&seed, 2);
        const int count = dim + 1 + pick(&seed, 4);
        qpm_vec3 e[8];
        double flows[8];
        double values[8];
        double normals[3 * 9];
        double out = 0;
        qpm_vec3 moment = {{0}};
        for (int i = 0; i < count; i++) {
            e[i] = random_vector(&seed, dim, false);
            flows[i] = i ? uniform(&seed, -1, 1) : 1;
            out += fmax(flows[i], 0);
            moment = qpm_vec3_axpy(flows[i], e[i], moment);
        }
        const double courant = uniform(&seed, 0.1, 0.99);
        const qpm_span range = {-uniform(&seed, 0, 1), uniform(&seed, 0, 1)};
        const qpm_vec3 fit = random_vector(&seed, dim, false);
        const qpm_flow_faces faces = {dim, count, {(const double *)e, 3, 1}, flows, values, 1};
        const qpm_outflow cell = qpm_begin_outflow(&faces, 7, range, courant / out);
        const qpm_vec z = qpm_vec_load(dim, fit.at, 1);
        const bool breaks = qpm_try_gradient(&faces, &cell, z);
        const bool has_many = qpm_limit_few_outlets(&faces, &cell, z, breaks);
        qpm_limit_outlets(&faces, &cell, QPM_METHOD_QP, z, has_many, normals);
        solved[breaks + has_many]++;

        qpm_half_space bounds[2 * 9];
        qpm_vec3 centres[9] = {{{0}}}; /* of what leaves, and last of what stays */
        int bound_count = 0;
        for (int i = 0; i <= count; i++) {
            if (i < count && flows[i] <= 0) continue;
            if (i < count) {
                centres[i] = qpm_vec3_axpy(-courant / out / 2, moment, e[i]);
                centres[count] = qpm_vec3_axpy(-flows[i] / out * courant / (1 - courant), centres[i], centres[count]);
            }
            const double length = qpm_vec3_norm(centres[i]);
            bounds[bound_count++] = (qpm_half_space){qpm_vec3_scale(1 / length, centres[i]), range.hi / length};
            bounds[bound_count++] = (qpm_half_space){qpm_vec3_scale(-1 / length, centres[i]), -range.lo / length};
        }
        qpm_vec3 best = {{0}};
        assert_true(qpm_active_set_method(bounds, bound_count, fit, &best));
        for (int i = 0; i < count; i++) check_near(values[i], 7 + qpm_vec3_dot(centres[i], best), 1e-9);
    }
    check(solved[0] > 100 && solved[1] > 100 && solved[2] > 100, "%d, %d and %d", solved[0], solved[1], solved[2]);
}

/* Three times the variance of g . x, by the midpoint rule on a fine grid, over a triangle or a parallelogram with a
 * corner at 0 and the edges a and b. Along those, g . x rises by `a` and `b`. */
static double sampled_width(bool is_triangle, double a, double b)
{
    enum { N = 400 };
    double sums[3] = {0};
    for (int j = 0; j < N; j++) {
        for (int k = 0; k < N; k++) {
            const double weight = !is_triangle || j + k < N - 1 ? 1 : j + k == N - 1 ? 0.5 : 0;
            for (int power = 0; power < 3; power++)
                sums[power] += weight * pow((a * (j + 0.5) + b * (k + 0.5)) / N, power);
        }
    }
    return 3 * (sums[2] / sums[0] - pow(sums[1] / sums[0], 2));
}

static void the_widths_of_simplices_and_boxes_follow_from_their_faces(void **state)
{
    (void)state;
    const double a = 0.7;
    const double b = -1.1;
    const double c = 0.3;
    const double triangle[] = {a / 2 - (a + b) / 3, b / 2 - (a + b) / 3, (a + b) / 6};
    const double middle = (a + b + c) / 4;
    const double tetrahedron[] = {(a + b) / 3 - middle, (a + c) / 3 - middle, (b + c) / 3 - middle, middle / 3};
    const struct {
        int dim, count, face;
        const double *p; /* g . e_i */
        double expected;
    } rows[] = {{2, 3, -1, triangle, sampled_width(true, a, b)},
                {2, 3, 0, triangle, sampled_width(false, a, 0)},
                {3, 4, 0, tetrahedron, sampled_width(true, a, b)},
                {2, 4, -1, (const double[]){a / 2, b / 2, -a / 2, -b / 2}, sampled_width(false, a, b)},
                {3, 6, 0, (const double[]){c / 2, a / 2, b / 2, -a / 2, -b / 2, -c / 2}, sampled_width(false, a, b)}};
    for (int k = 0; k < COUNT(rows); k++) {
        const qpm_flow_faces faces = {.dim = rows[k].dim, .count = rows[k].count};
        const double all = qpm_array_dot(faces.count, rows[k].p, rows[k].p);
        const double p = rows[k].face < 0 ? 0 : rows[k].p[0];
        check_near(qpm_squared_width(&faces, (qpm_vectors){0}, rows[k].face, qpm_vec_zero(), all, p), rows[k].expected,
                   1e-4);
    }
}

/* With a u_x = 1 and a source of 3, each face gains (3 - 1) dt / 2, but stays within the range that the source shifts.
 */
static void the_half_step_moves_all_traces_alike(void **state)
{
    (void)state;
    const double flows[] = {-2, 2};
    double values[] = {4.75, 5.25};
    const qpm_traces traces = {2, {flows, 1, 1}, values, 1, 0};
    const qpm_physics physics = {.equation = QPM_ADVECTION};
    qpm_take_half_step(QPM_ADVECTION, &physics, 1, &traces, (const double[]){5}, 0.1, (const double[]){0.3},
                       qpm_span_of(4.7, 6), 0);
    check_near(values[0], 4.7 + 0.3, 1e-14);
    check_near(values[1], 5.25 + 0.2, 1e-14);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(the_check_can_fail),
                                       cmocka_unit_test(the_solver_for_simplices_is_admissible_and_optimal),
                                       cmocka_unit_test(a_tie_of_the_lp_goes_to_the_shortest_gradient),
                                       cmocka_unit_test(what_leaves_is_that_of_the_active_set_method),
                                       cmocka_unit_test(the_widths_of_simplices_and_boxes_follow_from_their_faces),
                                       cmocka_unit_test(the_half_step_moves_all_traces_alike),
                                       cmocka_unit_test(all_solvers_are_admissible_and_optimal)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
