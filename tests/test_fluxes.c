/* Each flux and each open boundary alone, against the formulas of Toro, Riemann Solvers and Numerical Methods for Fluid
 * Dynamics, for random states, gamma and normals. */
#include "expression/riemann.h"
#include "qpmuscl/kernels/equations.h"
#include "support/support.h"

typedef struct {
    double density;
    qpm_vec3 velocity;
    double pressure;
} gas;

typedef struct {
    double at[5]; /* mass, momentum, energy */
} vector;

typedef struct {
    int dim;
    double gamma, area;
    qpm_vec3 normal;
    gas left, right;
} trial;

static qpm_vec3 random_vector(int dim, double size, uint64_t *seed)
{
    qpm_vec3 result = {{0}};
    for (int k = 0; k < dim; k++) result.at[k] = uniform(seed, -size, size);
    return result;
}

static gas random_gas(int dim, double speed, uint64_t *seed)
{
    gas result = {.density = exp(uniform(seed, -1, 1))};
    result.velocity = random_vector(dim, speed, seed);
    result.pressure = exp(uniform(seed, -1, 1));
    return result;
}

static trial random_trial(double speed, uint64_t *seed)
{
    trial result = {.dim = 1 + pick(seed, 3)};
    result.gamma = uniform(seed, 1.1, 1.9);
    result.area = exp(uniform(seed, -3, 3));
    result.normal = qpm_vec3_unit(random_vector(result.dim, 1, seed));
    result.left = random_gas(result.dim, speed, seed);
    result.right = random_gas(result.dim, speed, seed);
    return result;
}

static double sound(const trial *t, gas g) { return sqrt(t->gamma * g.pressure / g.density); }
static double speed_of(const trial *t, gas g) { return qpm_vec3_dot(g.velocity, t->normal); }

static vector conserved(const trial *t, gas g)
{
    const double *v = g.velocity.at;
    return (vector){{g.density, g.density * v[0], g.density * v[1], g.density * v[2],
                     g.pressure / (t->gamma - 1) + g.density * qpm_vec3_dot(g.velocity, g.velocity) / 2}};
}

static vector exact_flux(const trial *t, gas g)
{
    vector flux = conserved(t, g);
    for (int k = 0; k < 5; k++) flux.at[k] *= speed_of(t, g);
    for (int k = 0; k < 3; k++) flux.at[1 + k] += g.pressure * t->normal.at[k];
    flux.at[4] += g.pressure * speed_of(t, g);
    return flux;
}

static double slowest(const trial *t)
{
    return fmin(speed_of(t, t->left) - sound(t, t->left), speed_of(t, t->right) - sound(t, t->right));
}
static double fastest(const trial *t)
{
    return fmax(speed_of(t, t->left) + sound(t, t->left), speed_of(t, t->right) + sound(t, t->right));
}

/* (10.21) */
static vector hll(const trial *t)
{
    const double a = slowest(t);
    const double b = fastest(t);
    if (a >= 0 || b <= 0) return exact_flux(t, a >= 0 ? t->left : t->right);
    vector flux;
    for (int k = 0; k < 5; k++)
        flux.at[k] = (b * exact_flux(t, t->left).at[k] - a * exact_flux(t, t->right).at[k] +
                      a * b * (conserved(t, t->right).at[k] - conserved(t, t->left).at[k])) /
                     (b - a);
    return flux;
}

/* (10.37) to (10.39) */
static vector hllc(const trial *t)
{
    if (slowest(t) >= 0 || fastest(t) <= 0) return hll(t);
    const double left_mass = t->left.density * (slowest(t) - speed_of(t, t->left));
    const double right_mass = t->right.density * (fastest(t) - speed_of(t, t->right));
    const double contact =
        (t->right.pressure - t->left.pressure + left_mass * speed_of(t, t->left) - right_mass * speed_of(t, t->right)) /
        (left_mass - right_mass);
    const gas g = contact >= 0 ? t->left : t->right;
    const double wave = contact >= 0 ? slowest(t) : fastest(t);
    const double mass = contact >= 0 ? left_mass : right_mass;
    const qpm_vec3 v = qpm_vec3_axpy(contact - speed_of(t, g), t->normal, g.velocity);
    const double energy =
        conserved(t, g).at[4] / g.density + (contact - speed_of(t, g)) * (contact + g.pressure / mass);
    const vector per_mass = {{1, v.at[0], v.at[1], v.at[2], energy}};
    vector flux = exact_flux(t, g);
    for (int k = 0; k < 5; k++) flux.at[k] += wave * (mass / (wave - contact) * per_mass.at[k] - conserved(t, g).at[k]);
    return flux;
}

static void to_fields(int dim, gas g, double *fields)
{
    fields[0] = g.density;
    for (int k = 0; k < dim; k++) fields[1 + k] = g.velocity.at[k];
    fields[dim + 1] = g.pressure;
}

/* `textbook` is the trial as the formula is to see it. */
static void check_flux(const trial *t, qpm_physics physics, double shock, const trial *textbook, vector expected)
{
    double states[2][QPM_MAX_UNKNOWNS] = {{0}};
    double flux[QPM_MAX_UNKNOWNS] = {0};
    double back[QPM_MAX_UNKNOWNS] = {0};
    const qpm_vec3 n = qpm_vec3_scale(t->area, t->normal);
    physics.parameter[QPM_GAMMA] = t->gamma;
    to_fields(t->dim, t->left, states[0]);
    to_fields(t->dim, t->right, states[1]);
    const double speed = qpm_flux(QPM_EULER, &physics, t->dim, (qpm_face_data){{n.at[0], n.at[1], n.at[2]}, shock},
                                  states[0], states[1], flux);
    (void)qpm_flux(QPM_EULER, &physics, t->dim, (qpm_face_data){{-n.at[0], -n.at[1], -n.at[2]}, shock}, states[1],
                   states[0], back);
    check_near(speed / t->area, fmax(-slowest(textbook), fastest(textbook)), 1e-13);
    for (int f = 0; f < t->dim + 2; f++) {
        check_near(flux[f] / t->area, expected.at[f > t->dim ? 4 : f], 1e-11);
        check_near(back[f], -flux[f], 0);
    }
}

static void hll_and_hllc_are_the_textbooks(void **state)
{
    (void)state;
    uint64_t seed = 1;
    for (int k = 0; k < 3000; k++) {
        const trial t = random_trial(3, &seed);
        const double shock = uniform(&seed, 0, 1);
        vector blend;
        for (int f = 0; f < 5; f++) blend.at[f] = shock * hll(&t).at[f] + (1 - shock) * hllc(&t).at[f];
        check_flux(&t, (qpm_physics){.flux = QPM_HLL}, 0, &t, hll(&t));
        check_flux(&t, (qpm_physics){.flux = QPM_HLLC}, 0, &t, hllc(&t));
        check_flux(&t, (qpm_physics){.flux = QPM_HLLC}, shock, &t, blend);
    }
}

static void low_mach_scales_the_jump_in_velocity(void **state)
{
    (void)state;
    uint64_t seed = 2;
    for (int k = 0; k < 1000; k++) {
        const trial t = random_trial(1, &seed);
        const double mach = fmin(1, fmax(qpm_vec3_norm(t.left.velocity) / sound(&t, t.left),
                                         qpm_vec3_norm(t.right.velocity) / sound(&t, t.right)));
        const double mach_across =
            fmax(fabs(speed_of(&t, t.left)) / sound(&t, t.left), fabs(speed_of(&t, t.right)) / sound(&t, t.right));
        const qpm_vec3 half = qpm_vec3_scale(0.5, qpm_vec3_sub(t.right.velocity, t.left.velocity));
        const qpm_vec3 across = qpm_vec3_scale(qpm_vec3_dot(half, t.normal), t.normal);
        const qpm_vec3 kept = qpm_vec3_axpy(fmin(1, fmax(mach_across, mach * mach)), qpm_vec3_sub(half, across),
                                            qpm_vec3_scale(mach, across));
        trial scaled = t;
        scaled.left.velocity = qpm_vec3_sub(qpm_vec3_add(t.left.velocity, half), kept);
        scaled.right.velocity = qpm_vec3_add(qpm_vec3_add(t.left.velocity, half), kept);
        check_flux(&t, (qpm_physics){.flux = k % 2, .switches = 1U << QPM_LOW_MACH}, 0, &scaled,
                   (k % 2 ? hllc : hll)(&scaled));
    }
}

static void scalar_fluxes_are_upwind_and_lax_friedrichs(void **state)
{
    (void)state;
    uint64_t seed = 3;
    for (int k = 0; k < 1000; k++) {
        const qpm_vec3 drawn = random_vector(3, 2, &seed);
        const double a = drawn.at[0];
        const double *u = drawn.at + 1;
        const qpm_physics physics = {0};
        const double viscosity = 2 * fmax(fabs(a * u[0]), fabs(a * u[1]));
        double flux = 0;
        check_near(qpm_flux(QPM_ADVECTION, &physics, 1, (qpm_face_data){{a, 0, 0}, 0}, u, u + 1, &flux), fabs(a), 0);
        check_near(flux, fmax(a, 0) * u[0] + fmin(a, 0) * u[1], 1e-15);
        check_near(qpm_flux(QPM_BURGERS, &physics, 1, (qpm_face_data){{a, 0, 0}, 0}, u, u + 1, &flux), viscosity,
                   1e-14);
        check_near(flux, (a * u[0] * u[0] + a * u[1] * u[1]) / 2 - viscosity * (u[1] - u[0]) / 2, 1e-14);

        /* Godunov's flux is the least between rising states, and the largest between falling ones. */
        const qpm_opening at = {QPM_FARFIELD, {a}, {u[1]}, {u[0]}};
        const double fluxes[3] = {a * u[0] * u[0], a * u[1] * u[1], u[0] * u[1] < 0 ? 0 : a * u[0] * u[0]};
        double (*extreme)(double, double) = u[0] < u[1] ? fmin : fmax;
        double outer = 0;
        qpm_open_state(QPM_BURGERS, &physics, 1, &at, &outer);
        check_near(a * outer * outer, extreme(extreme(fluxes[0], fluxes[1]), fluxes[2]), 1e-14);
        qpm_open_state(QPM_ADVECTION, &physics, 1, &at, &outer);
        check_near(outer, u[a < 0], 0);
    }
}

/* ---- Open boundaries: the left state is within, and the right one is given ---- */

static gas open_state(const trial *t, qpm_boundary_kind kind)
{
    qpm_opening at = {.kind = kind};
    double outer[QPM_MAX_UNKNOWNS] = {0};
    memcpy(at.face, qpm_vec3_scale(t->area, t->normal).at, sizeof at.face);
    to_fields(t->dim, t->left, at.inner);
    to_fields(t->dim, t->right, at.given);
    qpm_open_state(QPM_EULER, &(qpm_physics){.flux = QPM_HLLC, .parameter = {t->gamma}}, t->dim, &at, outer);
    gas result = {.density = outer[0], .pressure = outer[t->dim + 1]};
    for (int k = 0; k < t->dim; k++) result.velocity.at[k] = outer[1 + k];
    return result;
}

/* The exact solution at the face, from the expressions' own solver, which test_case.c holds to Toro's table. */
static gas riemann_state(const trial *t, gas left, gas right)
{
    const double states[6] = {left.density,  speed_of(t, left),  left.pressure,
                              right.density, speed_of(t, right), right.pressure};
    double values[3];
    qpm_graph graph;
    check(qpm_graph_init(&graph, NULL), "out of memory");
    for (int k = 0; k < 3; k++) {
        qpm_expr value = QPM_ZERO;
        check_ok(
            qpm_riemann_solution(&graph, k, QPM_ZERO, qpm_number(&graph, 1), states, t->gamma, &value, &last_error));
        values[k] = graph.nodes[value].number;
    }
    qpm_arena_free(&graph.arena);
    const gas upwind = values[1] > 0 ? left : right;
    return (gas){values[0], qpm_vec3_axpy(values[1] - speed_of(t, upwind), t->normal, upwind.velocity), values[2]};
}

static void check_same_gas(gas a, gas b)
{
    check_near(a.density, b.density, 1e-9 * b.density);
    check_near(a.pressure, b.pressure, 1e-9 * b.pressure);
    check_near(qpm_vec3_distance(a.velocity, b.velocity), 0, 1e-9);
}

static void a_far_field_solves_its_riemann_problem(void **state)
{
    (void)state;
    uint64_t seed = 4;
    for (int k = 0; k < 1000; k++) {
        const trial t = random_trial(1.5, &seed);
        check_same_gas(open_state(&t, QPM_FARFIELD), riemann_state(&t, t.left, t.right));
    }
}

static void a_pressure_outlet_holds_its_pressure_unless_it_cannot(void **state)
{
    (void)state;
    uint64_t seed = 5;
    int seen[4] = {0};
    for (int k = 0; k < 1000; k++) {
        trial t = random_trial(2, &seed);
        t.right.velocity = (qpm_vec3){{0}};
        const gas outer = open_state(&t, QPM_PRESSURE_OUTLET);
        const double mach = speed_of(&t, outer) / sound(&t, outer);
        const int regime = mach < 0 ? 0 : mach < 1 - 1e-9 ? 1 : mach < 1 + 1e-9 ? 2 : 3;
        seen[regime]++;
        if (regime == 0) { /* it has come from rest, along the normal, and is at most sonic */
            const double heat = 1 + (t.gamma - 1) / 2 * mach * mach;
            check_near(outer.pressure * pow(heat, t.gamma / (t.gamma - 1)), t.right.pressure, 1e-12);
            check_near(outer.density * pow(heat, 1 / (t.gamma - 1)), t.right.density, 1e-12);
            check_near(qpm_vec3_norm(outer.velocity), -speed_of(&t, outer), 1e-12);
            check(mach > -1 - 1e-12, "Mach %g", mach);
            continue;
        }
        if (regime == 1) check_near(outer.pressure, t.right.pressure, 0);
        if (regime == 2) check(outer.pressure > t.right.pressure, "a choked exit stays above the back pressure");
        if (regime == 3) check_same_gas(outer, t.left);
        check_same_gas(outer, riemann_state(&t, t.left, outer)); /* one wave joins them, and runs inwards */
    }
    check(seen[0] && seen[1] && seen[2] && seen[3],
          "reversed, subsonic, choked and supersonic flow are all to be tried");
}

/* Gas of another density, which moves along the face, is drawn in slowly. Either flux must carry in what the flow does,
 * and so pass through 0 as that turns round. */
static void slow_backflow_carries_the_gas_at_rest(void **state)
{
    (void)state;
    for (int k = 0; k < 4; k++) {
        const qpm_physics physics = {.flux = k % 2, .parameter = {1.4}};
        const double speed = k / 2 ? -1e-5 : -1e-3;
        const qpm_opening at = {QPM_PRESSURE_OUTLET, {0, 1, 0}, {1.1, 0, 0, 1}, {1, 0.3, speed, 1}};
        double outer[QPM_MAX_UNKNOWNS] = {0};
        double flux[QPM_MAX_UNKNOWNS] = {0};
        qpm_open_state(QPM_EULER, &physics, 2, &at, outer);
        (void)qpm_flux(QPM_EULER, &physics, 2, (qpm_face_data){qpm_vec_of(0, 1, 0), 0}, at.inner, outer, flux);
        check_near(flux[0] / speed, 1.1, 0.01);
        check_near(flux[1] / speed, 0, 0.03);
    }
}

static void a_total_inlet_keeps_the_reservoirs_entropy_and_enthalpy(void **state)
{
    (void)state;
    uint64_t seed = 6;
    int seen[3] = {0};
    for (int k = 0; k < 1000; k++) {
        trial t = random_trial(1, &seed);
        const double g = t.gamma;
        const qpm_vec3 direction = qpm_vec3_unit(qpm_vec3_sub(random_vector(t.dim, 0.4, &seed), t.normal));
        t.right.velocity = qpm_vec3_scale(sound(&t, t.right) * sqrt(2 / (g + 1)), direction);
        const gas outer = open_state(&t, QPM_TOTAL_INLET);
        const double speed = qpm_vec3_norm(outer.velocity);
        const int regime = speed_of(&t, outer) > 0 ? 0 : speed < sound(&t, outer) * (1 - 1e-9) ? 1 : 2;
        seen[regime]++;
        if (regime == 0) {
            check_same_gas(outer, open_state(&t, QPM_PRESSURE_OUTLET));
            continue;
        }
        if (outer.pressure == t.right.pressure) continue; /* a shock too strong for the isentropic invariant */
        check_near(outer.density / t.right.density, pow(outer.pressure / t.right.pressure, 1 / g), 1e-12);
        check_near(pow(sound(&t, outer), 2) + (g - 1) / 2 * speed * speed, pow(sound(&t, t.right), 2), 1e-12);
        check_near(qpm_vec3_dot(outer.velocity, direction), speed, 1e-12);
        const double expanded = sound(&t, t.left) * pow(outer.pressure / t.left.pressure, (g - 1) / (2 * g));
        if (regime == 2) check_near(speed, sound(&t, outer), 1e-12);
        else
            check_near(speed_of(&t, outer) + 2 * expanded / (g - 1),
                       speed_of(&t, t.left) + 2 * sound(&t, t.left) / (g - 1), 1e-10);
    }
    check(seen[0] && seen[1] && seen[2], "reversed, subsonic and choked flow are all to be tried");
}

/* A small change of the primitive state changes the conserved one by dU, and the flux by dF. The linear flux must be
 * the change of the primitive state that changes the conserved one by dF. */
static void the_linear_flux_is_the_jacobian(void **state)
{
    (void)state;
    uint64_t seed = 11;
    const double small = 1e-6;
    for (int round = 0; round < 200; round++) {
        const trial t = random_trial(2, &seed);
        const qpm_physics physics = {.equation = QPM_EULER, .parameter = {t.gamma}};
        const gas both[2] = {t.left, t.right};
        double fields[2][QPM_MAX_UNKNOWNS] = {{0}};
        double sum[QPM_MAX_UNKNOWNS] = {0};
        for (int k = 0; k < 2; k++) {
            fields[k][0] = both[k].density;
            memcpy(fields[k] + 1, both[k].velocity.at, (size_t)t.dim * sizeof(double));
            fields[k][t.dim + 1] = both[k].pressure;
        }
        qpm_add_linear_flux(QPM_EULER, &physics, t.dim, qpm_vec_of(t.normal.at[0], t.normal.at[1], t.normal.at[2]),
                            fields[0], fields[1], sum);
        const qpm_vec3 turn = {{sum[1], t.dim > 1 ? sum[2] : 0, t.dim > 2 ? sum[3] : 0}};
        const gas changed = {t.left.density + small * t.right.density,
                             qpm_vec3_axpy(small, t.right.velocity, t.left.velocity),
                             t.left.pressure + small * t.right.pressure};
        const gas moved = {t.left.density + small * sum[0], qpm_vec3_axpy(small, turn, t.left.velocity),
                           t.left.pressure + small * sum[t.dim + 1]};
        for (int k = 0; k < 5; k++)
            check_near((conserved(&t, moved).at[k] - conserved(&t, t.left).at[k]) / small,
                       (exact_flux(&t, changed).at[k] - exact_flux(&t, t.left).at[k]) / small, 2e-3);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(hll_and_hllc_are_the_textbooks),
                                       cmocka_unit_test(the_linear_flux_is_the_jacobian),
                                       cmocka_unit_test(low_mach_scales_the_jump_in_velocity),
                                       cmocka_unit_test(scalar_fluxes_are_upwind_and_lax_friedrichs),
                                       cmocka_unit_test(a_far_field_solves_its_riemann_problem),
                                       cmocka_unit_test(a_pressure_outlet_holds_its_pressure_unless_it_cannot),
                                       cmocka_unit_test(slow_backflow_carries_the_gas_at_rest),
                                       cmocka_unit_test(a_total_inlet_keeps_the_reservoirs_entropy_and_enthalpy)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
