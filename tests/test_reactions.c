/* The integrator of reactions, against exact solutions and SciPy's Radau method at a tolerance of 1e-9. */
#include "support/support.h"

typedef struct {
    const char *data, *rates; /* of the tracers A, B and C */
    double end, right[3];     /* NaN where next to nothing is left */
} kinetics;

#define BOTH(rate) "A=-" rate "\nB=-" rate "\nC=" rate
#define ROBERTSON "A=-0.04*A+1e4*B*C\nB=0.04*A-1e4*B*C-3e7*B^2\nC=3e7*B^2"
#define NONE ((double)NAN)
static const kinetics problems[] = {
    {"A=1.3\nB=0.6", BOTH("9*A*B"), 1, {0.700593771, 5.93770933e-4, 0.599406229}},
    {"A=10\nB=0.1", "A=-2*B*A/(0.01+A)/0.5\nB=2*B*A/(0.01+A)-0.3*B", 5, {NONE, 1.8902756, 0}},
    {"A=1", "A=-sqrt(A)\nB=sqrt(A)-0.2*B", 10, {0, 0.155339018, 0}},
    {"A=1", "A=-0.5*(A>0)\nB=0.5*(A>0)-0.2*B", 10, {0, 0.166403087, 0}},
    {"A=1", ROBERTSON, 40, {0.715827069, 9.18553476e-6, 0.284163746}},
    {"A=1", "A=-1e5*(A-B/2)\nB=1e5*(A-B/2)-B", 1, {0.17114081, 0.34227935, 0}},
    {"A=1.3\nB=0.6", BOTH("1e9*A*B"), 1, {0.7, NONE, 0.6}},
    {"A=1\nB=0.3", BOTH("1e6*(A>0&&B>0)"), 1, {0.7, NONE, 0.3}},
    {"A=1", "A=-0.3*A\nB=0.3*A-(B<=0?0:50)\nC=B>0?50:0", 4, {0.301194212, NONE, 0.698805788}},
    {"A=1\nB=10", "A=-0.5*B*(A>0)\nB=-0.3*B", 10, {0, 0.497870684, 0}},
    {"A=1", "A=-0.7*(A>0)\nB=0.7*(A>0)-0.4*(B>0)\nC=0.4*(B>0)", 2, {0, 0.2, 0.8}},
    {"A=1", "A=-0.7*(A>0)\nB=0.7*(A>0)-0.7*(B>0)\nC=0.7*(B>0)", 2, {0, NONE, 1}},
    {"A=1", "A=-A\nB=A-5*sqrt(B)\nC=5*sqrt(B)", 30, {NONE, NONE, 1}},
    {"A=1\nB=2", "A=-sqrt(abs(A))\nB=-max(B,0)^0.3\nC=sqrt(abs(A))", 3.3, {0, 0, 1}},
    {"A=1\nB=1", "A=-cbrt(A)-A^(0.5*B)\nC=cbrt(A)+A^(0.5*B)", 3, {0, 1, 1}},
    {"A=2", "A=-1e4*(sqrt(A)-B)\nB=1e4*(sqrt(A)-B)", 1, {1, 1, 0}},
    {"A=1\nB=300", "A=-A\nC=B/300*A-0.2*(C>0)", 3, {0.0497870684, 300, 0.350212932}},
    {"A=1e-6", "A=1e5*A*(1-A)", 1, {1, 0, 0}},
    {"B=290", "A=-10*(B>300&&B<302)\nB=20", 1, {-1, 310, 0}},
    {"A=290", "A=1e3*(A<300)-0.5*(A-280)\nB=1e3*(A<300)", 1, {300, 19.975, 0}},
    /* The rest are too brief or too steep for the cells of the plug flow, or read t. */
    {"B=290", "A=-10*(B>300&&B<300.002)\nB=20", 1, {-1e-3, 310, 0}},
    {"A=80\nB=1e6", "A=-0.1*(A-20)\nB=-10^((A-70)/7)*B", 30, {22.9872241, 0.57743436, 0}},
    {"A=1", "A=-1e-14*A-A*B\nB=1e-14*A+A*B", 30, {0.90345275, 0.09654725, 0}},
    {"A=20", "A=-1e3*(A-20-10*sin(t))", 2, {29.0971266, 0, 0}},
    {"A=1", "A=B\nB=C\nC=-A", 6, {6.22886989, 13.37890883, 7.1525177}}};
enum { QUICK = 9, NOT_IN_FLOW = 5 }; /* the rates from QUICK on take minutes under the simulator */

static const char *case_of(const kinetics *own)
{
    return text_of("[equation]\ntype=advection\ntracers=A B C\n[initial]\n%s\n[source]\n%s\n[boundary]\ntype=outflow\n"
                   "[boundary xmin]\ntype=inflow\n%s\n[time]\nend=%g",
                   own->data, own->rates, own->data, own->end);
}

static void check_last_cell(qpm_solver *solver, const kinetics *own, double tolerance)
{
    const qpm_statistics end = statistics_of(solver);
    for (int k = 0; k < 3; k++) {
        const double value = field_of(solver, LIST("A", "B", "C")[k])[qpm_solver_cell_count(solver) - 1];
        check(isnan(own->right[k]) ? value < 1e-7
                                   : fabs(value - own->right[k]) <= tolerance * fabs(own->right[k]) + 1e-15,
              "%s: tracer %d is %.9g", own->rates, k, value);
        check(own->right[k] < 0 || end.min[k] >= -1e-17, "%s: tracer %d falls to %g", own->rates, k, end.min[k]);
    }
}

/* In one step, the integrator's own tolerance is all that there is. */
static void a_closed_cell_follows_its_rate_laws(void **state)
{
    (void)state;
    for (int k = 0; k < COUNT(problems); k++) {
        if (on_simulator() && k >= QUICK && !strstr(problems[k].rates, "(t)")) continue;
        const char *one_step = text_of("scheme.dt=%g", problems[k].end);
        precision = k % 2 && !on_reference() ? "single" : NULL;
        if (!on_simulator()) check_last_cell(solved(case_of(&problems[k]), "cartesian:2", NULL), &problems[k], 5e-3);
        qpm_solver *solver = solved(case_of(&problems[k]), "cartesian:2", LIST(one_step));
        check(solver->clock.steps == 1 || strstr(problems[k].rates, "(t)"), "it took several steps");
        check_last_cell(solver, &problems[k], 0.01);
    }
}

/* The water in the last cell is as old as the closed cell's. */
static void plug_flow_does_so_in_the_steps_of_the_flow(void **state)
{
    (void)state;
    for (int k = 0; k < (on_simulator() ? 0 : COUNT(problems) - NOT_IN_FLOW); k++) {
        const kinetics *own = &problems[k];
        qpm_solver *solver = solved(case_of(own), "cartesian:100",
                                    LIST(text_of("equation.velocity-x=0.995/%g", own->end),
                                         text_of("time.end=1.3*%g", own->end), "scheme.stepper=hancock"));
        assert_int_equal(solver->clock.steps, (int)ceil(1.3 * 99.5 / 0.95));
        check_last_cell(solver, own, 0.01);
    }
}

#define STIRRED                                                                                                        \
    "[equation]\ntype=advection\nstream-function=sin(pi*x)*sin(pi*y)/4\ntracers=A B C\n[boundary]\ntype=wall\n"        \
    "[time]\nend=0.2\n[initial]\nA=1.3*(x+0.2*y<0.55)\nB=0.6*(x>0.4)\nC=0.1*y\n[source]\n"

/* The two directions of the equilibrium are spelt so that they round differently. */
static void sums_are_kept_however_fast_the_rates(void **state)
{
    (void)state;
    for (const char *const *k = on_simulator() ? LIST("3e13") : LIST("0.7", "3e3", "3e8", "3e13"); *k; k++) {
        const char *text =
            text_of(STIRRED "A=-k*A*B+0.3*C+k*C/7\nB=k*(C/7-B*A)\nC=-0.3*C-k*C/7+A*k*B\n[constants]\nk=%s", *k);
        const qpm_statistics start = statistics_of(solved(text, "triangles:0", LIST("time.end=0")));
        qpm_solver *solver = solved(text, "triangles:0", NULL);
        const qpm_statistics end = statistics_of(solver);
        check(fabs(end.total[2] - start.total[2]) > 1e-3 && solver->clock.steps < 10, "k = %s", *k);
        check_near(end.total[0] + end.total[2], start.total[0] + start.total[2], 1e-13);
        for (int tracer = 0; tracer < 3; tracer++) check(end.min[tracer] >= 0, "it falls to %g", end.min[tracer]);
    }
}

static void decay_towards_a_level_does_not_pass_it(void **state)
{
    (void)state;
    const char *text =
        "[constants]\nk=10^(7*x)\n[equation]\ntype=advection\n[initial]\nu=301+x\n[boundary]\ntype=wall\n"
        "[scheme]\nstepper=hancock\ndt=0.37\n[time]\nend=3";
    for (const char *const *rate =
             LIST("-6*k*(u-300)", "-k*sqrt(u-300)", "-k*(u>300)", "u>=300?-k:0", "-k*sign(u-300)");
         *rate; rate++) {
        const qpm_statistics end = statistics_of(solved(text, "cartesian:29", LIST(text_of("source.u=%s", *rate))));
        check(end.min[0] >= 300 - 1e-12 && end.max[0] < 300 + 1e-5, "%s: from %.17g to %.17g", *rate, end.min[0],
              end.max[0]);
    }
}

/* From a wall, the tracer gets 10 cells deep, or only 3. The total is tanh(m) / m, with m^2 = k / D. */
static void diffusion_against_decay_has_its_depth(void **state)
{
    (void)state;
    const char *text = "[equation]\ntype=advection\ndiffusivity=0.7\n[initial]\nu=0\n[boundary]\ntype=wall\n"
                       "[boundary xmin]\ntype=dirichlet\nu=1\n[source]\nu=-0.7*m^2*u\n[time]\nend=12/m^2";
    for (int m = on_simulator() ? 10 : 3; m <= 10; m += 7) {
        const double total = statistics_of(solved(text, "cartesian:30", LIST(text_of("constants.m=%d", m)))).total[0];
        check_near(total * m / tanh(m), 1, m * m / 6000.0); /* the cells alone cost (m h)^2 / 8 */
    }
}

/* A floor gives off what lives for a far shorter time than a step. The room holds the flux times that time. */
static void a_flux_feeds_a_fast_decay(void **state)
{
    (void)state;
    const char *text =
        "[equation]\ntype=advection\ntracers=A B\n[initial]\nA=0\nB=0\n[source]\nA=-A/1e-3\nB=A/1e-3\n"
        "[boundary]\ntype=wall\n[boundary floor]\nwhere=y<1e-9\ntype=flux\nA=6*x*(1+t)\n[scheme]\ndt=0.1\n"
        "[time]\nend=0.5";
    for (const char *const *other = LIST("equation.diffusivity=0", "equation.diffusivity=0.01"); *other; other++) {
        qpm_solver *solver = solved(text, "triangles:0", LIST(*other));
        const qpm_statistics end = statistics_of(solver);
        check_near(end.total[0] / (3 * 1.499 * 1e-3), 1, 2e-3);
        check_near(end.total[0] + end.total[1], 3 * 0.625, 1e-6);
        check_near(passed_of(solver, "floor", 0), -3 * 0.625, 1e-12);
    }
}

/* Ahead of a front, advection leaves rounding errors of either sign. */
static void growth_blows_up_no_rounding_error(void **state)
{
    (void)state;
    const char *text = STIRRED "A=(300+y)*A*(1.3-A)";
    const qpm_statistics end = statistics_of(solved(text, "triangles:1", LIST("scheme.fronts=true", "time.end=0.4")));
    check(end.min[0] >= 0 && end.max[0] <= 1.3 + 1e-12, "from %g to %g", end.min[0], end.max[0]);
}

/* Each is 1 / (1 + n k t) of what it was. */
static void all_of_64_may_read_all(void **state)
{
    (void)state;
    const int count = on_simulator() ? 17 : 64;
    enum { SIZE = 32768 };
    char *text = scratch(SIZE, 1);
    qpm_format(text, SIZE,
               "[boundary]\ntype=wall\n[scheme]\ndt=1\n[time]\nend=1\n[equation]\ntype=advection\ntracers=");
    for (int k = 0; k < count; k++) qpm_append(text, SIZE, " c%d", k);
    for (int k = 0; k < count; k++) {
        qpm_append(text, SIZE, "\n[initial]\nc%d=%d/%d\n[source]\nc%d=-0.1*c%d*(0", k, 2 * k + 1, count, k, k);
        for (int l = 0; l < count; l++) qpm_append(text, SIZE, "+c%d", l);
        qpm_append(text, SIZE, ")");
    }
    const qpm_statistics end = statistics_of(solved(text, "cartesian:2", NULL));
    for (int k = 0; k < count; k++) check_near(end.max[k] * (1 + 0.1 * count) * count / (2 * k + 1), 1, 5e-3);
}

static void a_solution_that_ends_is_an_error(void **state)
{
    (void)state;
    for (const char *const *rate = LIST("source.u=u^2", "source.u=log(u-2)"); *rate; rate++) {
        qpm_mesh *mesh = named_mesh("cartesian:2");
        qpm_solver *solver = make_solver("[equation]\ntype=advection\n[initial]\nu=1\n[boundary]\ntype=wall\n[scheme]\n"
                                         "stepper=hancock\ndt=0.7\n[time]\nend=2",
                                         mesh, LIST(*rate), options_for(backend));
        assert_int_equal(qpm_solver_advance(solver, 2, -1, &last_error), QPM_ERR_SOLUTION);
        check_contains(last_error.message, "could not be followed");
        qpm_solver_destroy(solver);
        qpm_mesh_destroy(mesh);
    }
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest tests[] = {
        SOLVING_TEST(a_closed_cell_follows_its_rate_laws),   SOLVING_TEST(plug_flow_does_so_in_the_steps_of_the_flow),
        SOLVING_TEST(sums_are_kept_however_fast_the_rates),  SOLVING_TEST(decay_towards_a_level_does_not_pass_it),
        SOLVING_TEST(diffusion_against_decay_has_its_depth), SOLVING_TEST(a_flux_feeds_a_fast_decay),
        SOLVING_TEST(growth_blows_up_no_rounding_error),     SOLVING_TEST(all_of_64_may_read_all),
        SOLVING_TEST(a_solution_that_ends_is_an_error)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
