/* Vertex bounds, fronts and levels, against an independent implementation, exact solutions and the reference. */
#include "mesh/vertices.h"
#include "support/support.h"

#define ADVECTION "[equation]\ntype=advection\n"
#define PERIODIC "[boundary xmin]\ntype=periodic\npartner=xmax\n[boundary ymin]\ntype=periodic\npartner=ymax\n"

static const char *const sharpnesses[] = {"scheme.bounds=vertex", "scheme.fronts=true", "scheme.levels=0 1"};

static bool is_slow(void) { return on_simulator() || on_reference(); }

static double skipped_share(const qpm_solver *solver)
{
    qpm_solver_info info = {.size = sizeof info};
    check_ok(qpm_solver_describe(solver, &info, &last_error));
    return info.skipped_share;
}

static void errors_are_those_of_the_independent_implementation(void **state)
{
    (void)state;
    if (is_slow()) skip();
    const struct {
        const char *name, *mesh;
        double error, least_share;
    } rows[] = {{"rotation-fronts", "cartesian:128x128", 2.26e-3, 0.95},
                {"rotation-fronts", "triangles:3", 3.49e-3, 0.95},
                {"rotation-fronts", "checkerboard:64", 4.51e-3, 0.95},
                {"vortex-reversed", "cartesian:128x128", 2.27e-3, 0.6}};
    for (int k = 0; k < COUNT(rows); k++) { /* its vortex took shorter steps, which smear more */
        const double share =
            errors_of(solved(rows[k].name, rows[k].mesh, LIST("scheme.fronts=true", "scheme.cfl=0.95"))).l1_of_means /
            rows[k].error;
        check(share > rows[k].least_share && share < 1.05, "%s on %s: %g of the error", rows[k].name, rows[k].mesh,
              share);
        check_silent();
    }
}

static void bounds_and_totals_hold_at_cfl_1_and_the_reference_agrees(void **state)
{
    (void)state;
    const char *text = ADVECTION
        "velocity-x=(0.47-y+0.3*z)*cos(2*t)\nvelocity-y=x-0.52\nvelocity-z=0.4*(0.5-x)*y\n"
        "divergence-free=true\n[initial]\nu=x+0.6*y+0.3*z<0.8\n[boundary]\ntype=wall\n[scheme]\ncfl=1\n[time]\nend=9";
    const char *const *meshes =
        LIST("triangles:0", "cartesian:9x7", "checkerboard:6", "polygons", "quadtree", "tetrahedra", "cartesian:5x4x3",
             "cartesian:7x6x1", "prisms", "pyramids", "polyhedra", "octree");
    for (int m = 0; meshes[m]; m++) {
        qpm_mesh *mesh = named_mesh(meshes[m]);
        for (int k = on_simulator() ? 1 + m % 2 : 0; k < 4; k += on_simulator() ? 4 : 1) {
            const char *const *settings =
                LIST(sharpnesses[k % 3], k == 3 ? "scheme.method=lsf" : "scheme.method=qp",
                     qpm_facts(mesh)->dim == 2 ? "equation.velocity-z=0" : "scheme.weights=unit");
            qpm_solver *solver = make_solver(text, mesh, settings, options_for(backend));
            qpm_solver *reference = make_solver(text, mesh, settings, options_for("reference"));
            const double total = statistics_of(solver).total[0];
            check_ok(qpm_solver_advance(solver, 9, 6, &last_error));
            check_ok(qpm_solver_advance(reference, 9, 6, &last_error));
            const double *found = field_of(solver, "u");
            const double *expected = field_of(reference, "u");
            for (int32_t c = 0; c < qpm_facts(mesh)->cell_count; c++)
                check(fabs(found[c] - expected[c]) < 1e-9, "%s, %s: %.12g, not %.12g", meshes[m], settings[0], found[c],
                      expected[c]);
            check_ok(qpm_solver_advance(solver, 9, is_slow() ? 2 : 40, &last_error));
            const qpm_statistics seen = statistics_of(solver);
            check(seen.min[0] >= -1e-12 && seen.max[0] <= 1 + 1e-12, "%s, %s: from %g to 1 + %g", meshes[m],
                  settings[0], seen.min[0], seen.max[0] - 1);
            check_near(seen.total[0], total, 1e-12);
            qpm_solver_destroy(solver);
            qpm_solver_destroy(reference);
        }
        qpm_mesh_destroy(mesh);
    }
}

static void a_front_stays_positive_where_the_flow_spreads_or_converges(void **state)
{
    (void)state;
    const char *text =
        ADVECTION "velocity-x=s*(x-0.5)\nvelocity-y=s*(y-0.5)\n[initial]\nu=hypot(x-0.5,y-0.5)<0.3\n"
                  "[boundary]\ntype=inflow\nu=0\n[scheme]\nstepper=hancock\n[time]\nend=0.3\n[constants]\ns=1";
    for (int k = 0; k < 8; k++) {
        const char *const *settings =
            LIST(k % 2 ? "constants.s=-1" : "constants.s=1", k < 4 ? "scheme.fronts=true" : "scheme.bounds=range",
                 k / 2 % 2 ? "mesh.source=triangles:1" : "mesh.source=cartesian:24x24");
        qpm_solver *solvers[] = {make_solver(text, NULL, settings, options_for(backend)),
                                 make_solver(text, NULL, settings, options_for("reference"))};
        for (int j = 0; j < 2; j++) check_ok(qpm_solver_advance(solvers[j], 0.3, 10, &last_error));
        const double *found = field_of(solvers[0], "u");
        const double *expected = field_of(solvers[1], "u");
        for (int32_t c = 0; c < qpm_facts(solvers[0]->mesh)->cell_count; c++)
            check(found[c] > -1e-12 && fabs(found[c] - expected[c]) < 1e-9, "case %d: %g, and %g on the reference", k,
                  found[c], expected[c]);
        for (int j = 0; j < 2; j++) qpm_solver_destroy(solvers[j]);
    }
}

/* A stream carries specks out of the box by t = 1. Those of the upper level and those of the lower must both go. */
static void no_wisp_stays_behind_in_a_stream(void **state)
{
    (void)state;
    const char *text =
        ADVECTION "velocity-x=1\nvelocity-y=0.3\n[initial]\nu=abs(far-(sin(40*x*y+9*z)*sin(31*y+17*z)>0.5))\n"
                  "[boundary]\ntype=inflow\nu=far\n[scheme]\nlevels=0 1\n[time]\nend=4\n[constants]\nfar=0";
    const char *const *meshes = LIST("triangles:0", "tetrahedra", "polygons", "prisms", "pyramids", "polyhedra");
    for (int k = 0; meshes[k] && k < (is_slow() ? 1 : 6); k++) {
        const qpm_statistics seen = statistics_of(solved(text, meshes[k], LIST(text_of("constants.far=%d", k % 2))));
        check(fmax(seen.max[0] - k % 2, k % 2 - seen.min[0]) < 1e-6, "%s: from %g to %g", meshes[k], seen.min[0],
              seen.max[0]);
    }
}

/* A look at the solution wakes all tiles, so a run with one before each step skips next to nothing. */
static void skipping_changes_no_bit(void **state)
{
    (void)state;
    const char *text = ADVECTION
        "velocity-x=0.9*cos(9*t)\nvelocity-y=-0.37\n[initial]\nu=hypot(x-0.07,y-0.1)<0.06\n" PERIODIC "[time]\nend=9";
    const int steps = on_simulator() ? 5 : 60;
    for (int k = 0; k < (on_simulator() ? 3 : 10); k++) {
        const char *const schemes[] = {sharpnesses[1], sharpnesses[2], "scheme.bounds=range", sharpnesses[0],
                                       sharpnesses[0]};
        precision = k % 2 ? "single" : NULL;
        const char *const *settings =
            LIST(schemes[k % 5], k % 4 == 0 || k == 2 ? "mesh.source=checkerboard:30" : "mesh.source=cartesian:53x41",
                 k % 5 == 2 || k % 5 == 4 ? "equation.diffusivity=1e-5" : "equation.diffusivity=0");
        qpm_solver *skipping = make_solver(text, NULL, settings, options_for(backend));
        qpm_solver *woken = make_solver(text, NULL, settings, options_for(backend));
        check_ok(qpm_solver_advance(skipping, 9, steps, &last_error));
        for (int step = 0; step < steps; step++) {
            check_ok(qpm_solver_advance(woken, 9, 1, &last_error));
            (void)flows_of(woken, "xmin");
        }
        check(skipped_share(skipping) > 0.05 + skipped_share(woken), "%g against %g", skipped_share(skipping),
              skipped_share(woken));
        assert_memory_equal(field_of(skipping, "u"), field_of(woken, "u"),
                            (size_t)qpm_facts(skipping->mesh)->cell_count * sizeof(double));
        const qpm_statistics seen = statistics_of(skipping);
        check(seen.min[0] >= -1e-6 && seen.max[0] <= 1 + 1e-6, "from %g to %g", seen.min[0], seen.max[0]);
        qpm_solver_destroy(skipping);
        qpm_solver_destroy(woken);
    }
    precision = NULL;
}

/* With a source and a divergence, and through an inlet whose values vary. */
static void smooth_data_converge_at_second_order(void **state)
{
    (void)state;
    if (is_slow()) skip();
    const char *text = "[constants]\nw=exp(-0.9*t)*(2+sin(4*(x-0.8*t)+3*y*exp(-0.4*t)))\n" ADVECTION
                       "velocity-x=0.8\nvelocity-y=0.4*y\n"
                       "[initial]\nu=w\n[exact]\nu=w\n[source]\nu=-0.5*u\n[boundary]\ntype=dirichlet\nu=w\n[scheme]"
                       "\nfronts=true\n[time]\nend=0.7";
    const char *const meshes[][3] = {{"triangles:1", "triangles:2", "mesh.refine=0"},
                                     {"cartesian:40x10", "cartesian:80x20", "mesh.refine=0"},
                                     {"cartesian:16x16", "cartesian:32x32", "mesh.refine=(x>0.25)+(x>0.5&&y<0.5)"}};
    for (int k = 0; k < COUNT(meshes); k++) {
        const double order = log2(errors_of(solved(text, meshes[k][0], LIST(meshes[k][2]))).l1_of_means /
                                  errors_of(solved(text, meshes[k][1], LIST(meshes[k][2]))).l1_of_means);
        check(order > 1.8, "%s: %g", meshes[k][1], order);
    }
}

static void scaling_and_shifting_u_does_so_to_the_result(void **state)
{
    (void)state;
    const char *text =
        "[constants]\na=0\nb=1\n" ADVECTION
        "velocity-x=0.7\nvelocity-y=-0.4\n[initial]\nu=a+b*(abs(x-0.5)+abs(y-0.45)<0.3)\n" PERIODIC "[time]\nend=0.1";
    for (int k = 1; k < 3; k++) {
        const double *plain = field_of(solved(text, "cartesian:21x17", LIST(sharpnesses[k])), "u");
        const double *other = field_of(
            solved(text, "cartesian:21x17",
                   LIST("constants.a=3e-20", "constants.b=-7e-21", k == 1 ? sharpnesses[1] : "scheme.levels=a+b, a")),
            "u");
        for (int c = 0; c < 21 * 17; c++) check_near((other[c] - 3e-20) / -7e-21, plain[c], 1e-9);
    }
}

static qpm_mesh *with_vertices(const char *name)
{
    qpm_mesh *mesh = named_mesh(name);
    check_ok(qpm_find_vertices(mesh, &last_error));
    return mesh;
}

static void vertices_hang_and_meet_across_periodic_pairs(void **state)
{
    (void)state;
    qpm_mesh *mesh = with_vertices("checkerboard:3"); /* of nine squares, four or five are split */
    const int split = (qpm_facts(mesh)->cell_count - 9) / 3;
    assert_int_equal(qpm_lists(mesh)->vertices.corner_count,
                     4 * qpm_facts(mesh)->cell_count + 12); /* one hangs on each inner edge */
    assert_int_equal(qpm_lists(mesh)->vertices.count, 16 + split + 12 + (split == 4 ? 4 : 8));
    qpm_mesh_destroy(mesh);
    const qpm_solver *torus =
        solved(ADVECTION "velocity-x=1\n[initial]\nu=x\n" PERIODIC "[scheme]\nfronts=true\n[time]\nend=0.01",
               "cartesian:5x3", NULL);
    assert_int_equal(qpm_lists(torus->mesh)->vertices.count, 15);
}

static void a_brick_has_the_covariance_of_its_edges(void **state)
{
    (void)state;
    qpm_mesh *mesh = with_vertices("cartesian:2x3x5");
    qpm_cones cones = {0};
    for (int32_t s = qpm_lists(mesh)->side_start[7]; s < qpm_lists(mesh)->side_start[8]; s++) {
        const qpm_side side = qpm_side_at(qpm_lists(mesh), s);
        const qpm_covariance face = qpm_face_covariance(mesh, 7, &side);
        qpm_add_cone(&cones, &side, &face);
    }
    const qpm_covariance found = qpm_cell_covariance(&cones, qpm_lists(mesh)->volume[7]);
    const double expected[3] = {1.0 / 48, 1.0 / 108, 1.0 / 300};
    for (int k = 0; k < 9; k++) check_near(found.at[k / 3][k % 3], k % 4 ? 0 : expected[k / 3], 1e-15);
    qpm_mesh_destroy(mesh);
}

static void what_does_not_fit_is_refused(void **state)
{
    (void)state;
    const char *const rows[][3] = {{"sod", "scheme.fronts=true", "advection only"},
                                   {"rotation-fronts", "scheme.stepper=heun", "hancock"},
                                   {"rotation-fronts", "time.steady=true", "steady"},
                                   {"rotation-fronts", "scheme.bounds=range", "no other bounds"},
                                   {"rotation-fronts", "scheme.levels=1 0", "the lower and the upper"},
                                   {"vortex-reversed", "source.u=1", "a source"},
                                   {"vortex-reversed", "initial.u=1.2*disc", "outside the levels"},
                                   {"vortex-reversed", "boundary.u=-x", "outside the levels"}};
    for (int k = 0; k < COUNT(rows); k++) {
        qpm_case *description = NULL;
        qpm_solver *solver = NULL;
        const qpm_options options = options_for(backend);
        qpm_status status = qpm_case_open(
            rows[k][0], LIST("scheme.fronts=true", rows[k][1], "mesh.source=cartesian:8x8"), &description, &last_error);
        if (status == QPM_OK) status = qpm_solver_create(description, NULL, &options, &solver, &last_error);
        assert_int_equal(status, QPM_ERR_INPUT);
        check_contains(last_error.message, rows[k][2]);
        qpm_case_destroy(description);
    }
    qpm_solver_destroy(make_solver("rotation-fronts", NULL, LIST("scheme.levels=0 1", "mesh.source=cartesian:64x64"),
                                   options_for(backend)));
    check_contains(said, "varies smoothly");
}

/* Single precision works in units of 256 here. */
static void levels_may_be_of_any_size(void **state)
{
    (void)state;
    const char *text =
        "[equation]\ntype=advection\nvelocity-x=0.8\nvelocity-y=0.3\n[initial]\nu=120+190*(hypot(x-0.3,y-0.4)<0.2)\n"
        "[boundary]\ntype=outflow\n[scheme]\nlevels=120 310\n[time]\nend=0.2";
    const double *fine = field_of(solved(text, "cartesian:14x12", NULL), "u");
    precision = "single";
    const double *rough = field_of(solved(text, "cartesian:14x12", NULL), "u");
    for (int c = 0; c < 14 * 12; c++) check_near(rough[c], fine[c], 0.05);
}

/* All tiles have been asleep for some steps when the inlet opens. */
static void an_inlet_wakes_a_flat_field(void **state)
{
    (void)state;
    qpm_solver *solver = solved(
        "[equation]\ntype=advection\nstream-function=0.8*y\n[initial]\nu=0\n[boundary]\ntype=outflow\n[boundary xmin]\n"
        "type=dirichlet\nu=1.5*(t>0.3)\n[scheme]\nfronts=true\n[time]\nend=0.5",
        "cartesian:24x8", NULL);
    check_near(statistics_of(solver).total[0], 1.5 * 0.8 * 0.2, 1e-9);
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest tests[] = {SOLVING_TEST(levels_may_be_of_any_size),
                                       SOLVING_TEST(an_inlet_wakes_a_flat_field),
                                       SOLVING_TEST(errors_are_those_of_the_independent_implementation),
                                       SOLVING_TEST(bounds_and_totals_hold_at_cfl_1_and_the_reference_agrees),
                                       cmocka_unit_test(a_front_stays_positive_where_the_flow_spreads_or_converges),
                                       SOLVING_TEST(no_wisp_stays_behind_in_a_stream),
                                       SOLVING_TEST(skipping_changes_no_bit),
                                       SOLVING_TEST(smooth_data_converge_at_second_order),
                                       SOLVING_TEST(scaling_and_shifting_u_does_so_to_the_result),
                                       SOLVING_TEST(vertices_hang_and_meet_across_periodic_pairs),
                                       SOLVING_TEST(a_brick_has_the_covariance_of_its_edges),
                                       SOLVING_TEST(what_does_not_fit_is_refused)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
