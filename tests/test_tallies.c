/* What a run keeps up over its steps: the amounts that pass its boundaries, and its probes' extremes. */
#include "support/support.h"

#define SCALAR(type, flow)                                                                                             \
    "[equation]\ntype=" type "\n" flow "[initial]\nu=1+(x+y<0.8)\n[boundary]\ntype=outflow\n[boundary "                \
    "in]\nwhere=x<1e-9\ntype=dirichlet\nu=2+y*sin(9*t)\n[time]\nend=0.1\n"
#define TRACER SCALAR("advection", "velocity-x=0.8+y+40*t^2\nvelocity-y=0.3\n")
#define GAS                                                                                                            \
    "[equation]\ntype=euler\n[initial]\ndensity=1.2\npressure=1+30*(hypot(x-0.15,y-0.3)<0.2)\nvelocity-y=0.2\n["       \
    "boundary]\ntype=outflow\n"                                                                                        \
    "[boundary in]\nwhere=x<1e-9\ntype=farfield\ndensity=1.1\nvelocity-x=0.4\npressure=1\n[time]\nend=0.04\n"

static void what_has_passed_is_what_the_totals_have_lost(void **state)
{
    (void)state;
    const char *const runs[][2] = {
        {TRACER, "scheme.stepper=heun"}, {TRACER, "scheme.stepper=hancock"},
        {TRACER, "scheme.fronts=true"},  {SCALAR("burgers", "a-x=0.7\na-y=0.2\n"), "scheme.stepper=hancock"},
        {GAS, "scheme.stepper=heun"},    {GAS, "scheme.stepper=hancock"}};
    for (int k = 0; k < COUNT(runs) * (2 - on_reference()); k++) {
        const char *const *run = runs[k % COUNT(runs)];
        precision = k < COUNT(runs) ? NULL : "single";
        const qpm_statistics start = statistics_of(solved(run[0], "triangles:0", LIST("time.end=1e-30")));
        qpm_solver *solver = solved(run[0], "triangles:0", LIST(run[1]));
        for (int j = 0; j < solver->problem.variables; j++)
            check_near(statistics_of(solver).total[j] + passed_of(solver, "in", j) + passed_of(solver, "", j),
                       start.total[j], precision ? 3e-6 : 2e-14);
        check(fabs(passed_of(solver, "in", 0)) > 1e-3, "run %d: nothing has passed", k);
    }
}

/* The sides of this corner are a right angle apart, so what leaves as momentum along x returns along y. */
static void momentum_turns_as_it_passes_to_a_periodic_partner(void **state)
{
    (void)state;
    const char *text =
        "[equation]\ntype=euler\n[initial]\ndensity=1.2\npressure=1+x*y\nvelocity-x=-0.5*y+0.1*x\n"
        "velocity-y=0.5*x+0.1*y\n[boundary xmin]\ntype=periodic\npartner=ymin\n[boundary]\ntype=outflow\n"
        "[time]\nend=0.05";
    const qpm_statistics start = statistics_of(solved(text, "cartesian:6x6", LIST("time.end=1e-30")));
    qpm_solver *solver = solved(text, "cartesian:6x6", NULL);
    const char *partner = solver->problem.boundary_names[solver->problem.partners[0]];
    for (int j = 0; j < solver->problem.variables; j++)
        check_near(statistics_of(solver).total[j] + passed_of(solver, "xmin", j) + passed_of(solver, partner, j) +
                       passed_of(solver, "", j),
                   start.total[j], 1e-14);
    check_near(passed_of(solver, "xmin", 1), -0.05, 0.01); /* mostly the pressure's impulse */
    check_near(passed_of(solver, partner, 2), passed_of(solver, "xmin", 1), 1e-15);
}

static void a_rejected_step_does_not_count(void **state)
{
    (void)state;
    qpm_solver *solver =
        solved(TRACER, "triangles:0",
               LIST("equation.velocity-x=t<0.05?1.7:6", "initial.u=3", "boundary in.u=3", "scheme.stepper=hancock"));
    check(solver->repeated_steps > 0, "this is meant to repeat a step");
    check_near(passed_of(solver, "in", 0), -3 * (1.7 * 0.05 + 6 * 0.05), 1e-9);
}

/* The mean of y, weighted by the flow 0.5 + y, is 7 / 12. */
static void a_mean_is_weighted_by_the_flow(void **state)
{
    (void)state;
    qpm_solver *solver =
        solved("[equation]\ntype=advection\nvelocity-x=0.5+y\ntracers=one "
               "level\n[initial]\none=1\nlevel=y\n[boundary]\ntype=wall\n"
               "[boundary xmin]\ntype=inflow\none=1\nlevel=y\n[boundary xmax]\ntype=outflow\n[time]\nend=0.01",
               "cartesian:3x50", NULL);
    double flows[3];
    double means[3][2];
    check_ok(qpm_solver_boundary_means(solver, flows, means[0], &last_error));
    check(flows[0] == 0 && isnan(means[0][1]), "a wall has the flow %g", flows[0]);
    for (int k = 1; k < 3; k++) {
        check_near(flows[k], k == 1 ? -1 : 1, 1e-14);
        check_near(means[k][0], 1, 1e-14);
        check_near(means[k][1], 7.0 / 12, 4e-5);
    }
}

/* Dyed water leaves through the upper part of xmax, and clean water comes back below. At xmin, more enters than leaves.
 */
static void a_mean_is_of_the_main_direction(void **state)
{
    (void)state;
    qpm_solver *solver = solved("[equation]\ntype=advection\nvelocity-x=y-0.4\n[initial]\nu=1\n[boundary]\ntype=wall\n"
                                "[boundary xmin]\ntype=inflow\nu=3\n[boundary xmax]\ntype=inflow\nu=0\n[time]\nend=0.1",
                                "cartesian:10x5", NULL);
    const qpm_boundary_flows ends[2] = {flows_of(solver, "xmin"), flows_of(solver, "xmax")};
    check_near(qpm_mean_of_flow(&ends[0], 0), 3, 1e-14);
    check_near(qpm_mean_of_flow(&ends[1], 0), 1, 1e-14);
    check_near(ends[1].volume_flow, 0.1, 1e-15);
}

/* Between two fixed values at a Peclet number of 5; from a source of 1; and along a wall, with one substep to a step.
 */
static void the_flows_of_a_steady_state_balance(void **state)
{
    (void)state;
    const char *text =
        "[equation]\ntype=advection\nvelocity-x=1\ndiffusivity=0.2\n[initial]\nu=0\n[boundary]\ntype=wall\n"
        "[boundary xmin]\ntype=dirichlet\nu=1\n[boundary xmax]\ntype=dirichlet\nu=0\n[time]\nend=4";
    const struct {
        const char *mesh, *const *settings;
        double source, out;
    } rows[] = {{"cartesian:12", NULL, 0, exp(5) / (exp(5) - 1)},
                {"cartesian:8", LIST("equation.velocity-x=0", "source.u=1", "boundary xmin.u=0", "time.end=6"), 1, 0.5},
                {"cartesian:12", LIST("equation.diffusivity=0", "source.u=1", "scheme.stepper=hancock"), 1, 2},
                {"checkerboard:4",
                 LIST("equation.diffusivity=0.004", "boundary.type=transfer", "boundary.coefficient=1", "boundary.u=y",
                      "time.end=5"),
                 0, (double)NAN}};
    for (int k = 0; k < (on_simulator() ? 1 : COUNT(rows)) * (2 - on_reference()); k++) {
        const int row = on_reference() ? k : k / 2;
        precision = k % 2 && !on_reference() ? "single" : NULL;
        qpm_solver *solver = solved(text, rows[row].mesh, rows[row].settings);
        const double out = flows_of(solver, "xmax").flow[0];
        check_near(flows_of(solver, "xmin").flow[0] + flows_of(solver, "").flow[0] + out, rows[row].source, 2e-5);
        if (!isnan(rows[row].out)) check_near(out, rows[row].out, 2e-3);
    }
}

/* A wall feeds a tracer that decays at the rate 2, in a flow and at rest. */
static void the_flows_of_a_steady_state_balance_a_decay(void **state)
{
    (void)state;
    const char *text = "[equation]\ntype=advection\ndiffusivity=0.05\n[initial]\nu=0\n[source]\nu=-2*u\n"
                       "[boundary]\ntype=outflow\n[boundary ymin]\ntype=dirichlet\nu=1\n[time]\nend=5";
    for (int speed = on_simulator(); speed < 2; speed++) {
        qpm_solver *solver = solved(text, "cartesian:12x12", LIST(text_of("equation.velocity-x=%d", speed)));
        const double entering = -flows_of(solver, "ymin").flow[0];
        check_near((flows_of(solver, "").flow[0] + 2 * statistics_of(solver).total[0]) / entering, 1, 1e-3);
    }
}

/* What is given is reported as it is now, and so is a field that has just been set. */
static void the_flows_are_those_of_the_present(void **state)
{
    (void)state;
    qpm_solver *solver =
        solved("[equation]\ntype=advection\nvelocity-x=1+t\n[initial]\nu=0\n[source]\nu=1\n[boundary xmin]\n"
               "type=inflow\nu=t\n[boundary xmax]\ntype=outflow\n[scheme]\nstepper=hancock\n[time]\nend=0.3",
               "cartesian:10", NULL);
    check_near(flows_of(solver, "xmin").flow[0], -1.3 * 0.3, 1e-14);
    check_near(flows_of(solver, "xmax").flow[0], 1.3 * 0.3, 1e-9);
    const double sevens[10] = {7, 7, 7, 7, 7, 7, 7, 7, 7, 7};
    check_ok(qpm_solver_set_field(solver, "u", sevens, &last_error));
    check_near(flows_of(solver, "xmax").flow[0], 1.3 * 7, 1e-14);
}

/* A solute sticks to a filter at the rate 1. It reaches x at t = x, so the deposit there is (t - x) exp(-x). */
static void what_is_immobile_stays_and_passes_no_boundary(void **state)
{
    (void)state;
    const char *text = "[mesh]\nsource=cartesian:50\n[equation]\ntype=advection\ntracers=S C mark\nimmobile=S, mark\n"
                       "velocity-x=1\n[initial]\nmark=x<0.5\n[source]\nC=-C\nS=C\n[boundary xmin]\ntype=inflow\nC=1\n"
                       "[boundary xmax]\ntype=outflow\n[time]\nend=1.5\n";
    const char *const *schemes = LIST("scheme.fronts=true", "scheme.bounds=range", "equation.diffusivity=1e-5");
    for (int k = 0; k < 3; k++) {
        precision = k == 1 && !on_reference() ? "single" : NULL;
        qpm_solver *solver = solved(text, "cartesian:50", LIST(schemes[k]));
        for (int cell = 2; cell < 50; cell += 5) {
            const double x = (cell + 0.5) / 50;
            check_near(field_of(solver, "S")[cell], (1.5 - x) * exp(-x), 5e-3);
            check_near(field_of(solver, "mark")[cell], x < 0.5, 0);
        }
        check_near(flows_of(solver, "xmax").volume_flow, 1, 1e-7);
        check(flows_of(solver, "xmax").flow[0] == 0 && passed_of(solver, "xmax", 0) == 0, "the deposit has left");
    }
    check_contains(refusal_of(text, LIST("equation.immobile=S C mark")), "only some");
    check_contains(refusal_of(text, LIST("equation.immobile=S marc")), "mark");
    check_contains(refusal_of(text, LIST("equation.diffusivity-S=1")), "immobile");
}

/* The mesh lies in a tilted plane, so a velocity's components are not those that are computed. */
static void a_probe_has_the_extremes_of_every_step(void **state)
{
    (void)state;
    arrays cells = box_of(QPM_TRIANGLE, 4);
    for (double *x = cells.points; x < cells.points + 3 * cells.point_count; x += 3) x[2] = 0.5 * x[0];
    qpm_mesh *mesh = build_mesh(&cells);
    const char *const *texts =
        LIST(GAS "[probes]\nnear=0.36,0.41,0.18\nout=7,7,7", TRACER "[probes]\nnear=0.36,0.41,0.18\nout=7,7,7");
    for (int k = 0; k < 2; k++) {
        const char *const *settings =
            k ? LIST("equation.tracers=v u", "initial.v=-y") : LIST("boundary in.velocity-z=0.2");
        precision = k && !on_reference() ? "single" : NULL;
        qpm_solver *by_steps = make_solver(texts[k], mesh, settings, options_for(backend));
        qpm_solver *at_once = make_solver(texts[k], mesh, settings, options_for(backend));
        double seen[2][10];
        double now[10];
        for (int step = 0; step <= 40; step++) {
            check_ok(qpm_solver_advance(by_steps, HUGE_VAL, step > 0, &last_error));
            check_ok(qpm_solver_probes(by_steps, now, NULL, NULL, &last_error));
            for (int j = 0; j < by_steps->problem.variables; j++) {
                seen[0][j] = step ? fmin(seen[0][j], now[j]) : now[j];
                seen[1][j] = step ? fmax(seen[1][j], now[j]) : now[j];
            }
        }
        double kept[2][10];
        check_ok(qpm_solver_advance(at_once, HUGE_VAL, 40, &last_error));
        check_ok(qpm_solver_probes(at_once, NULL, kept[0], kept[1], &last_error));
        for (int j = 0; j < 2 * by_steps->problem.variables; j++)
            check_near(kept[j % 2][j / 2], seen[j % 2][j / 2], precision ? 1e-6 : 1e-13);
        check(k || seen[1][4] > 1.2 * now[4], "the peak is meant to have passed");
        check(isnan(kept[1][by_steps->problem.variables]), "a probe outside has a value");
        qpm_solver_destroy(by_steps);
        qpm_solver_destroy(at_once);
    }
    qpm_mesh_destroy(mesh);
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest tests[] = {SOLVING_TEST(what_has_passed_is_what_the_totals_have_lost),
                                       SOLVING_TEST(momentum_turns_as_it_passes_to_a_periodic_partner),
                                       SOLVING_TEST(a_rejected_step_does_not_count),
                                       SOLVING_TEST(a_mean_is_weighted_by_the_flow),
                                       SOLVING_TEST(a_mean_is_of_the_main_direction),
                                       SOLVING_TEST(the_flows_of_a_steady_state_balance),
                                       SOLVING_TEST(the_flows_of_a_steady_state_balance_a_decay),
                                       SOLVING_TEST(the_flows_are_those_of_the_present),
                                       SOLVING_TEST(what_is_immobile_stays_and_passes_no_boundary),
                                       SOLVING_TEST(a_probe_has_the_extremes_of_every_step)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
