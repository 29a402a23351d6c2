/* What the scheme promises: conservation, bounds, positivity, and a clear end where it cannot go on. */
#include "support/support.h"

#include <float.h>

static const char stream[] =
    "[equation]\ntype=advection\nvelocity-x=1\nvelocity-y=0.3\nvelocity-z=0.2\n[initial]\nu=0.7\n"
    "[boundary]\ntype=dirichlet\nu=0.7\n[time]\nend=0.2";

static void a_constant_stays_constant(void **state)
{
    (void)state;
    for (const char *const *mesh = LIST("cartesian:9", "triangles:0", "quadtree", "polygons", "pyramids", "octree");
         *mesh; mesh++) {
        qpm_solver *solver = solve(stream, *mesh, NULL);
        const qpm_statistics seen = statistics_of(solver);
        check_near(seen.min[0], 0.7, 1e-14);
        check_near(seen.max[0], 0.7, 1e-14);
        qpm_solver_destroy(solver);
    }
}

static void the_total_changes_by_the_boundary_flux(void **state)
{
    (void)state;
    /* u = t flows in through a side of length 1, and is far from the other at the end. Heun's rule is exact for it. */
    for (const char *const *mesh = LIST("triangles:1", "checkerboard:16"); *mesh; mesh++) {
        qpm_solver *solver = solve(
            stream, *mesh, LIST("equation.velocity-y=0", "initial.u=0", "boundary.u=x<1e-9 ? t : 0", "time.end=0.02"));
        check_near(statistics_of(solver).total[0], 2e-4, 2e-4 * DBL_EPSILON * (double)qpm_solver_steps(solver));
        qpm_solver_destroy(solver);
    }
}

static void range_and_midpoint_keep_the_bounds(void **state)
{
    (void)state;
    const char *const schemes[][2] = {{"qp", "range"}, {"lsf", "range"}, {"qp", "midpoint"}, {"lp", "midpoint"}};
    for (int k = 0; k < 2 * COUNT(schemes); k++) {
        const char *const *scheme = schemes[k / 2];
        qpm_solver *solver = make_solver(
            "rotation", NULL,
            LIST(k % 2 ? "mesh.source=checkerboard:16" : "mesh.source=triangles:1", "initial.u=abs(x-0.6)<0.2 && y<0.8",
                 text_of("scheme.method=%s", scheme[0]), text_of("scheme.bounds=%s", scheme[1])),
            options_for(backend));
        for (int round = 0; round < (on_simulator() ? 2 : 60); round++) {
            check_ok(qpm_solver_advance(solver, 100, 7, &last_error));
            const qpm_statistics seen = statistics_of(solver);
            check(seen.min[0] >= -1e-14 && seen.max[0] <= 1 + 1e-14, "%s %s: from %g to 1 + %g", scheme[0], scheme[1],
                  seen.min[0], seen.max[0] - 1);
        }
        qpm_solver_destroy(solver);
    }
}

static void a_front_keeps_its_bounds_on_tetrahedra(void **state)
{
    (void)state;
    qpm_solver *solver = make_solver(stream, NULL, LIST("mesh.source=tube:0.2", "initial.u=0"), options_for(backend));
    for (int step = 0; step < 100; step++) {
        check_ok(qpm_solver_advance(solver, 100, 1, &last_error));
        const qpm_statistics seen = statistics_of(solver);
        check(seen.min[0] >= -1e-14 && seen.max[0] <= 0.7 + 1e-14, "from %g to 0.7 + %g", seen.min[0],
              seen.max[0] - 0.7);
    }
    qpm_solver_destroy(solver);
}

static void threads_and_batches_change_no_bit(void **state)
{
    (void)state;
    const char *const cases[][3] = {{"swirl", "mesh.source=checkerboard:20", "u"},
                                    {"rotation-sharp", "mesh.source=checkerboard:20", "u"},
                                    {"blast", "mesh.source=triangles:1", "pressure"}};
    for (int k = 0; k < COUNT(cases); k++) {
        qpm_options options = options_for(backend);
        qpm_solver *one = make_solver(cases[k][0], NULL, LIST(cases[k][1]), options);
        options.threads = 2 + k;
        qpm_solver *several = make_solver(cases[k][0], NULL, LIST(cases[k][1]), options);
        check_ok(qpm_solver_advance(one, 9, 20, &last_error));
        for (int round = 0; round < 4; round++) check_ok(qpm_solver_advance(several, 9, 5, &last_error));
        assert_memory_equal(field_of(one, cases[k][2]), field_of(several, cases[k][2]),
                            (size_t)qpm_facts(one->mesh)->cell_count * sizeof(double));
        qpm_solver_destroy(one);
        qpm_solver_destroy(several);
    }
}

static void hard_tubes_stay_positive_and_conserve(void **state)
{
    (void)state;
    /* gamma, the left and right states, and the end time */
    static const double tubes[][8] = {{5.0 / 3, 1, 0, 2.0 / 30, 1e-3, 0, 2e-10 / 3, 0.6}, /* Leblanc */
                                      {1.4, 1, -20, 0.4, 1, 20, 0.4, 0.015},
                                      {1.4, 1, 355, 1, 0.01, 355, 1, 0.001}, /* a Mach 300 contact */
                                      {1.4, 1.4, 10, 1, 1.4, -10, 1, 0.04}};
    const char *const *meshes = on_simulator() ? LIST("cartesian:40", "checkerboard:4", "tetrahedra")
                                               : LIST("cartesian:200", "checkerboard:16", "tube:0.1");
    int64_t repairs = 0;
    for (int k = 0; k < 3 * COUNT(tubes); k++) {
        const double *t = tubes[k / 3];
        const char *mesh = meshes[k % 3];
        const char *text =
            text_of("[constants]\nleft=x<%g\n[equation]\ntype=euler\ngamma=%.17g\n[initial]\ndensity=left?%g:%g\n"
                    "velocity-x=left?%g:%g\npressure=left?%g:%g\n[boundary]\ntype=slip\n[time]\nend=%g",
                    strstr(mesh, "tube") ? 0 : 0.5, t[0], t[1], t[4], t[2], t[5], t[3], t[6], t[7]);
        qpm_solver *start = solve(text, mesh, LIST("time.end=1e-30"));
        qpm_solver *solver = solve(text, mesh, NULL);
        const qpm_statistics before = statistics_of(start);
        const qpm_statistics after = statistics_of(solver);
        check(after.min[0] > 0 && after.min[4] > 0, "tube %d on %s", k / 3, mesh);
        check_near(after.total[0] / before.total[0], 1, 1e-11);
        check_near(after.total[4] / before.total[4], 1, 1e-11);
        repairs += solver->repairs;
        qpm_solver_destroy(start);
        qpm_solver_destroy(solver);
    }
    check(repairs > 0, "these are meant to need the repair");
}

static void speeds_may_vanish_and_return(void **state)
{
    (void)state;
    static const struct {
        const char *equation, *initial, *source, *inflow, *exact;
        double end, error;
    } cases[] = {
        {"advection", "x < 0.5", "0", "1", "x < 0.5", 3, 1e-15},
        {"advection", "0", "cos(t)", "0", "sin(t)", 3, 1e-5},
        {"advection\nvelocity-x = sin(t)/4", "abs(x - 0.25) < 0.1", "0", "0", "abs(x - 0.5 + cos(t)/4) < 0.1", 3 * M_PI,
         0.05},
        {"burgers\na-x = 0.5", "0", "0", "1", "x < t/2", 1, 0.01},
        {"burgers\na-x = 0.5", "0", "0", "t > 1", "x < (t - 1)/2", 2, 0.01},
        {"burgers\na-x = 0.5", "0", "cos(t)", "sin(t)", "sin(t)", 1.5, 2e-3},
    };
    for (int k = 0; k < COUNT(cases); k++) {
        qpm_solver *solver = solve(
            text_of(
                "[equation]\ntype=%s\n[initial]\nu=%s\n[source]\nu=%s\n[exact]\nu=%s\n[boundary xmin]\ntype=dirichlet\n"
                "u=%s\n[boundary]\ntype=outflow\n[time]\nend=%.17g",
                cases[k].equation, cases[k].initial, cases[k].source, cases[k].exact, cases[k].inflow, cases[k].end),
            "cartesian:100", NULL);
        const qpm_statistics seen = statistics_of(solver);
        check(errors_of(solver).l1_of_means <= cases[k].error, "case %d has the error %g", k,
              errors_of(solver).l1_of_means);
        check(seen.min[0] >= -1e-14 && seen.max[0] <= 1 + 1e-14, "case %d: from %g to %g", k, seen.min[0], seen.max[0]);
        qpm_solver_destroy(solver);
    }
}

static void a_breakdown_names_the_step_the_time_and_the_cell(void **state)
{
    (void)state;
    static const struct {
        const char *source, *setting, *cause, *cell;
    } cases[] = {
        {stream, "source.u=x > 0.7 && x < 0.8 ? sqrt(0.1 - t) : 0", "NaN", "cell 7 "},
        {stream, "boundary.u=x > 0.5 ? sqrt(0.1 - t) : 0", "a boundary value is NaN",
         "cell 9 "}, /* where the flow leaves */
        {stream, "equation.velocity-x=x > 0.95 ? sqrt(0.1 - t) : 1", "NaN", "cell 9 "},
        {"sod", "source.energy=x > 0.8 ? -100 : 0", "negative", "cell 9 "},
    };
    for (int k = 0; k < 2 * COUNT(cases); k++) {
        qpm_solver *solver =
            make_solver(cases[k / 2].source, NULL, LIST("mesh.source=cartesian:10", cases[k / 2].setting),
                        options_for(k % 2 ? backend : "reference"));
        check(qpm_solver_advance(solver, 6, -1, &last_error) == QPM_ERR_SOLUTION, "case %d went on", k / 2);
        check_contains(last_error.message, text_of("step %d, time ", (int)qpm_solver_steps(solver) + 1));
        check_contains(last_error.message, cases[k / 2].cause);
        check_contains(last_error.message, cases[k / 2].cell);
        check(qpm_solver_time(solver) <= 0.1 + (with_hancock ? solver->clock.dt / 2 : 0) &&
                  isfinite(statistics_of(solver).total[0]),
              "the last good step is kept");
        qpm_solver_destroy(solver);
    }
}

static void a_periodic_mesh_carries_all_round(void **state)
{
    (void)state;
    const char *text =
        "[equation]\ntype=advection\nvelocity-x=1\nvelocity-y=-2\n[initial]\nu=2+sin(2*pi*x)\n[exact]\nu=2+sin(2*pi*(x-"
        "t))\n"
        "[boundary xmin]\ntype=periodic\npartner=xmax\n[boundary ymax]\ntype=periodic\npartner=ymin\n[time]\nend=0.7";
    qpm_solver *solver = solve(text, "cartesian:128x1", NULL); /* each cell is its own neighbour in y */
    check_near(statistics_of(solver).total[0], 2, 1e-13);
    qpm_solver *coarse = solve(text, "cartesian:64x1", NULL);
    check(errors_of(coarse).l1 > 3.5 * errors_of(solver).l1, "the errors are %g and %g", errors_of(coarse).l1,
          errors_of(solver).l1);
    qpm_solver_destroy(coarse);
    qpm_solver_destroy(solver);
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest tests[] = {cmocka_unit_test(a_constant_stays_constant),
                                       cmocka_unit_test(the_total_changes_by_the_boundary_flux),
                                       cmocka_unit_test(range_and_midpoint_keep_the_bounds),
                                       cmocka_unit_test(a_front_keeps_its_bounds_on_tetrahedra),
                                       cmocka_unit_test(threads_and_batches_change_no_bit),
                                       cmocka_unit_test(hard_tubes_stay_positive_and_conserve),
                                       cmocka_unit_test(speeds_may_vanish_and_return),
                                       cmocka_unit_test(a_breakdown_names_the_step_the_time_and_the_cell),
                                       cmocka_unit_test(a_periodic_mesh_carries_all_round)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
