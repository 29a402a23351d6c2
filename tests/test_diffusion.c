/* Diffusion against exact solutions, and its bounds. */
#include "support/support.h"

#define ADVECTION "[equation]\ntype=advection\n"

/* The errors are those of an independent implementation. */
static void a_cosine_decays_on_skewed_meshes(void **state)
{
    (void)state;
    const char *text = "[constants]\nw=cos(2*pi*x)*cos(pi*y)*exp(-5*pi^2*t)\n" ADVECTION
                       "diffusivity=1\n[initial]\nu=w\n[exact]\nu=w\n[boundary]\ntype=wall\n[time]\nend=0.01";
    const struct {
        const char *mesh;
        double error;
    } rows[] = {{"triangles:1", 1.12e-3},
                {"triangles:2", 2.84e-4},
                {"checkerboard:32", 5.15e-4},
                {"triangles:3", 7.17e-5},
                {"checkerboard:64", 1.29e-4}};
    for (int k = 0; k < (on_simulator() || on_reference() ? 1 : COUNT(rows)); k++) {
        const double error = errors_of(solved(text, rows[k].mesh, NULL)).l1_of_means;
        check(error < 1.1 * rows[k].error, "%s: %g", rows[k].mesh, error);
    }
}

static void check_second_order(const char *text, int coarse)
{
    const double errors[2] = {errors_of(solved(text, text_of("triangles:%d", coarse), NULL)).l1_of_means,
                              errors_of(solved(text, text_of("triangles:%d", coarse + 1), NULL)).l1_of_means};
    print_message("order %.2f\n", log2(errors[0] / errors[1]));
    check(log2(errors[0] / errors[1]) > 1.8, "%g and %g", errors[0], errors[1]);
}

static void a_turning_gaussian_spreads_at_second_order(void **state)
{
    (void)state;
    if (on_simulator() || on_reference()) skip();
    check_second_order("[constants]\nD=1.3e-3\ns=0.006+4*D*t\nw=0.006/"
                       "s*exp(-((x-0.5-0.2*cos(t))^2+(y-0.5-0.2*sin(t))^2)/s)\n" ADVECTION
                       "stream-function=-((x-0.5)^2+(y-0.5)^2)/"
                       "2\ndiffusivity=D\n[initial]\nu=w\n[exact]\nu=w\n[boundary]\ntype=dirichlet\nu=w\n[time]\nend=2",
                       3);
}

/* u = exp(-t) sin(a) with a = 3x + 2y, in the flow (0.4 + y, 0.3), with D = 0.02 (1 + x + 2y). */
static void a_manufactured_solution_converges_at_second_order(void **state)
{
    (void)state;
    if (on_simulator() || on_reference()) skip();
    check_second_order("[constants]\nD=0.02*(1+x+2*y)\nw=exp(-t)*sin(3*x+2*y)\nc=exp(-t)*cos(3*x+2*y)\n" ADVECTION
                       "velocity-x=0.4+y\nvelocity-y=0.3\ndiffusivity=D\n[initial]\nu=w\n[exact]\nu=w\n[source]\nu=-w+("
                       "3*(0.4+y)+0.6)*c+13*D*w-0.02*7*c\n"
                       "[boundary]\ntype=dirichlet\nu=w\n[time]\nend=0.4",
                       2);
}

/* Ogata and Banks (1961), for a Peclet number of 14 at the probe. */
static void a_front_enters_a_column(void **state)
{
    (void)state;
    const double speed = 0.7;
    const double diffusivity = 0.02;
    const double width = 2 * sqrt(diffusivity * 0.5);
    qpm_solver *solver = solved(ADVECTION "velocity-x=0.7\ndiffusivity=0.02\n[initial]\nu=0\n[boundary "
                                          "xmin]\ntype=dirichlet\nu=1\n[boundary]\ntype=outflow\n[time]\nend=0.5",
                                "cartesian:100", NULL);
    for (int cell = 5; cell < 60; cell += 9) {
        const double x = (cell + 0.5) / 100;
        const double exact =
            (erfc((x - speed * 0.5) / width) + exp(speed * x / diffusivity) * erfc((x + speed * 0.5) / width)) / 2;
        check_near(field_of(solver, "u")[cell] / exact, 1, 0.02);
    }
}

static double variance_along_x(qpm_solver *solver)
{
    const double *u = field_of(solver, "u");
    double moments[3] = {0, 0, 0};
    for (int32_t c = 0; c < qpm_facts(solver->mesh)->cell_count; c++)
        for (int k = 0; k < 3; k++)
            moments[k] +=
                qpm_lists(solver->mesh)->volume[c] * u[c] * pow(qpm_lists(solver->mesh)->centroid[c].at[0], k);
    return moments[2] / moments[0] - pow(moments[1] / moments[0], 2);
}

/* Between plates h apart, a cloud spreads with D + (U h)^2 / (210 D). This moves with the mean flow, U = 1.7. */
static void a_cloud_between_plates_spreads_as_taylor_found(void **state)
{
    (void)state;
    if (on_simulator() || on_reference()) skip();
    qpm_solver *solver = solved("[mesh]\nx-min=-9\nx-max=9\n" ADVECTION
                                "stream-function=1.7*(3*y^2-2*y^3-y)\ndiffusivity=0.05\n[initial]\nu=exp(-x^2)\n"
                                "[boundary]\ntype=outflow\n[time]\nend=3",
                                "cartesian:180x32", NULL);
    const double before = variance_along_x(solver);
    check_ok(qpm_solver_advance(solver, 6, -1, &last_error));
    check_near((variance_along_x(solver) - before) / 6 / (0.05 + 1.7 * 1.7 / (210 * 0.05)), 1, 0.02);
}

/* The steady flux through layers in series is the drop over the sum of thickness / D. */
static void layers_in_series_carry_one_flux(void **state)
{
    (void)state;
    qpm_solver *solver = solved("[mesh]\nrefine=x>0.4\n" ADVECTION
                                "diffusivity=x<0.4?0.3:1.1\n[initial]\nu=0\n[boundary xmin]\ntype=dirichlet\nu=2\n"
                                "[boundary xmax]\ntype=dirichlet\nu=-1\n[time]\nend=2.6",
                                "cartesian:5", NULL);
    check_near(flows_of(solver, "xmax").flow[0], 3 / (0.4 / 0.3 + 0.6 / 1.1), 1e-5);
    check_near(flows_of(solver, "xmin").flow[0], -3 / (0.4 / 0.3 + 0.6 / 1.1), 1e-5);
    check_contains(said, "substeps");
}

/* Wherever it lies in a cell, and however thin it is. Each run starts at its steady state, but for the layer itself. */
static void a_layer_within_a_cell_has_its_resistance(void **state)
{
    (void)state;
    const char *text =
        "[constants]\nat=0.5\nhalf=0.01\n" ADVECTION "diffusivity=abs(x-at)<half?half/10:1\n[initial]\n"
        "u=(x<round(6*at)/6)*20/21+(1-x)/21\n[boundary]\ntype=wall\n[boundary xmin]\ntype=dirichlet\nu=1\n"
        "[boundary xmax]\ntype=dirichlet\nu=0\n[time]\nend=0.7";
    const struct {
        const char *mesh;
        double at, half, tolerance;
    } rows[] = {{"cartesian:6", 0.5, 1e-4, 1e-4},
                {"cartesian:6", 0.37, 1e-6, 1e-3},
                {"cartesian:6", 0.02, 1e-4, 1e-4},
                {"triangles:1", 0.5, 1e-4, 0.08}}; /* it is a staircase there */
    for (int k = 0; k < COUNT(rows) - (on_simulator() || on_reference()); k++) {
        qpm_solver *solver =
            solved(text, rows[k].mesh,
                   LIST(text_of("constants.at=%g", rows[k].at), text_of("constants.half=%g", rows[k].half)));
        check_near(flows_of(solver, "xmax").flow[0] * 21, 1, rows[k].tolerance);
    }
    qpm_solver *sealed = solved(text, "cartesian:6", LIST("equation.diffusivity=abs(x-0.37)>1e-5", "initial.u=0"));
    check_near(value_near(sealed, "u", 0.4, 0, 0), 0, 0);
}

/* Convex quadrilaterals, whose rows zigzag by several times their height. */
static qpm_mesh *zigzag_mesh(int n)
{
    arrays cells = box_of(QPM_QUADRILATERAL, n);
    for (double *x = cells.points; x < cells.points + 3 * cells.point_count; x += 3)
        x[1] += (lround(x[0] * n) % 2 ? 0.3 : -0.3) * qpm_fmin(x[1], 1 - x[1]);
    return build_mesh(&cells);
}

static void a_hump_decays_on_zigzag_cells(void **state)
{
    (void)state;
    if (on_simulator() || on_reference()) skip();
    qpm_mesh *mesh = zigzag_mesh(16);
    qpm_solver *solver =
        make_solver("[constants]\nw=cos(pi*x)*cos(pi*y)*exp(-0.2*pi^2*t)\n" ADVECTION
                    "diffusivity=0.1\n[initial]\nu=w\n[exact]\nu=w\n[boundary]\ntype=wall\n[time]\nend=0.5",
                    mesh, NULL, options_for(backend));
    check_ok(qpm_solver_advance(solver, 0.5, -1, &last_error));
    print_message("zigzag %g\n", errors_of(solver).l1_of_means);
    check_near(errors_of(solver).l1_of_means, 0, 0.015);
    qpm_solver_destroy(solver);
    qpm_mesh_destroy(mesh);
}

/* The slope along the interface is the same in both media, and the flux across it is. */
static void a_field_that_bends_at_an_interface_stays(void **state)
{
    (void)state;
    arrays cells = box_of(QPM_TRIANGLE, 4);
    for (double *x = cells.points; x < cells.points + 3 * cells.point_count; x += 3) x[1] += 0.4 * x[0];
    qpm_mesh *mesh = build_mesh(&cells);
    qpm_solver *solver =
        make_solver("[constants]\nD=x<0.5?1:0.02\nw=0.7*y+0.1*(x-0.5)/D\n" ADVECTION
                    "diffusivity=D\n[initial]\nu=w\n[exact]\nu=w\n[boundary]\ntype=dirichlet\nu=w\n[time]\nend=0.02",
                    mesh, NULL, options_for(backend));
    check_ok(qpm_solver_advance(solver, 0.02, -1, &last_error));
    check_near(errors_of(solver).l1_of_means, 0, 1e-8);
    qpm_solver_destroy(solver);
    qpm_mesh_destroy(mesh);
}

/* The two-point flux alone would bend it. */
static void a_linear_field_stays(void **state)
{
    (void)state;
    for (const char *const *mesh = LIST("triangles:0", "tetrahedra", "polygons"); *mesh; mesh++) {
        qpm_solver *solver = solved("[constants]\nw=2*x-1.3*y+0.7*z\n" ADVECTION
                                    "diffusivity=0.4\n[initial]\nu=w\n[exact]\nu=w\n[boundary]\ntype=dirichlet\nu=w\n"
                                    "[boundary end]\nwhere=x>1-1e-9\ntype=dirichlet\nu=w\n[time]\nend=0.004",
                                    *mesh, NULL);
        check_near(errors_of(solver).l1_of_means, 0, 1e-13);
        check_near(flows_of(solver, "end").flow[0], -0.8, 1e-12);
        check_near(passed_of(solver, "end", 0), -0.8 * 0.004, 1e-14);
    }
}

#define JUMP                                                                                                           \
    ADVECTION "velocity-x=0.6\nvelocity-y=-0.25\ndiffusivity=0.03*(1+3*(y>0.5))\n[initial]\nu=2+(x+0.3*y+0.2*z<0.6)"   \
              "\n[boundary]\ntype=inflow\nu=2\n[time]\nend=0.06\n"

static void a_jump_keeps_its_bounds_and_its_total(void **state)
{
    (void)state;
    const char *const *meshes = LIST("quadtree", "pyramids", "tetrahedra", "polygons", "polyhedra", "prisms", "octree",
                                     "checkerboard:6", "cartesian:9x4");
    for (int k = 0; k < (on_simulator() ? 2 : 9); k++) {
        for (int single = 0; single < 2 - on_reference(); single++) {
            precision = single ? "single" : NULL;
            const double tolerance = single ? 1e-6 : 1e-13;
            const char *bounds = k % 2 ? "scheme.bounds=vertex" : "scheme.bounds=range";
            qpm_solver *solver = solved(JUMP, meshes[k], LIST(bounds));
            const qpm_statistics end = statistics_of(solver);
            check(end.min[0] > 2 - tolerance && end.max[0] < 3 + tolerance, "%s: from %.17g to %.17g", meshes[k],
                  end.min[0], end.max[0]);
            check_near(end.total[0] + passed_of(solver, "", 0),
                       statistics_of(solved(JUMP, meshes[k], LIST("time.end=1e-30"))).total[0], tolerance);
        }
    }
}

static void the_back_ends_agree(void **state)
{
    (void)state;
    if (on_reference()) skip();
    const char *text = JUMP "[boundary xmin]\ntype=periodic\npartner=xmax\n[boundary ymax]\ntype=dirichlet\nu=2+x*t";
    const char *ours = backend;
    qpm_solver *tuned = solved(text, "checkerboard:6", NULL);
    backend = "reference";
    qpm_solver *plain = solved(text, "checkerboard:6", NULL);
    backend = ours;
    const double *values[2] = {field_of(tuned, "u"), field_of(plain, "u")};
    for (int64_t c = 0; c < qpm_solver_cell_count(tuned); c++) check_near(values[0][c], values[1][c], 1e-13);
    for (const char *const *name = LIST("xmin", "xmax", "ymax"); *name; name++) {
        check_near(passed_of(tuned, *name, 0), passed_of(plain, *name, 0), 1e-14);
        check_near(flows_of(tuned, *name).flow[0], flows_of(plain, *name).flow[0], 1e-12);
    }
}

static void a_diffusivity_of_0_changes_no_bit(void **state)
{
    (void)state;
    const double *without =
        field_of(solved(JUMP, "triangles:0", LIST("equation.diffusivity=", "scheme.stepper=hancock")), "u");
    for (const char *const *zero = LIST("equation.diffusivity=0", "equation.diffusivity=max(x-2,0)"); *zero; zero++)
        assert_memory_equal(field_of(solved(JUMP, "triangles:0", LIST(*zero)), "u"), without, 123 * sizeof(double));
}

/* The flow runs along the thin cells, so they would allow long steps. A flow that slows down needs ever more substeps.
 */
static void thin_cells_cost_substeps_and_no_steps(void **state)
{
    (void)state;
    arrays cells = new_arrays();
    const double edges[] = {0, 0.01, 0.02, 0.2, 0.4, 0.6, 0.8, 1};
    for (int k = 0; k < 7 * 6; k++)
        add_box(&cells, 2, (qpm_vec3){{k % 6 / 6.0, edges[k / 6], 0}},
                (qpm_vec3){{1 / 6.0, edges[k / 6 + 1] - edges[k / 6], 0}});
    qpm_mesh *mesh = build_mesh(&cells);
    qpm_solver *solvers[2];
    for (int k = 0; k < 2; k++) {
        solvers[k] = make_solver(
            ADVECTION "velocity-x=exp(-t)\n[initial]\nu=y<0.01\n[boundary]\ntype=wall\n[boundary "
                      "a]\nwhere=x<1e-9\ntype=periodic\npartner=b\n[boundary b]\nwhere=x>1-1e-9\n[time]\nend=1.5",
            mesh, LIST(k ? "equation.diffusivity=0.003" : "equation.diffusivity=0", "scheme.max-dt=0.3"),
            options_for(backend));
        check_ok(qpm_solver_advance(solvers[k], 1.5, -1, &last_error));
    }
    assert_int_equal(qpm_solver_steps(solvers[1]), qpm_solver_steps(solvers[0]));
    check_contains(said, "set by cell");
    const qpm_statistics end = statistics_of(solvers[1]);
    check(end.min[0] >= 0 && end.max[0] < 0.2, "from %g to %g", end.min[0], end.max[0]);
    check_near(end.total[0], 0.01, 1e-15);
    for (int k = 0; k < 2; k++) qpm_solver_destroy(solvers[k]);
    qpm_mesh_destroy(mesh);
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest tests[] = {SOLVING_TEST(a_cosine_decays_on_skewed_meshes),
                                       SOLVING_TEST(a_turning_gaussian_spreads_at_second_order),
                                       SOLVING_TEST(a_manufactured_solution_converges_at_second_order),
                                       SOLVING_TEST(a_front_enters_a_column),
                                       SOLVING_TEST(a_cloud_between_plates_spreads_as_taylor_found),
                                       SOLVING_TEST(layers_in_series_carry_one_flux),
                                       SOLVING_TEST(a_layer_within_a_cell_has_its_resistance),
                                       SOLVING_TEST(a_hump_decays_on_zigzag_cells),
                                       SOLVING_TEST(a_field_that_bends_at_an_interface_stays),
                                       SOLVING_TEST(a_linear_field_stays),
                                       SOLVING_TEST(a_jump_keeps_its_bounds_and_its_total),
                                       SOLVING_TEST(the_back_ends_agree),
                                       SOLVING_TEST(a_diffusivity_of_0_changes_no_bit),
                                       SOLVING_TEST(thin_cells_cost_substeps_and_no_steps)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
