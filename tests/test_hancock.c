/* Hancock's stepper, against an independent implementation (data/hancock.tsv), exact solutions and its proof. */
#include "support/support.h"

#define GAS "density=2+sin(3*(x-3*t-t*t*t))\nvelocity-x=3+3*t*t\npressure=2+x*t\n"
#define HANCOCK "scheme.stepper=hancock"

static void errors_match_the_independent_implementation(void **state)
{
    (void)state;
    char *table = strdup(read_text(DATA "/hancock.tsv"));
    char *rest = NULL;
    int checked = 0;
    (void)strtok_r(table, "\n", &rest);
    for (char *line = strtok_r(NULL, "\n", &rest); line; line = strtok_r(NULL, "\n", &rest)) {
        const char *column[5];
        for (int k = 0; k < 5; k++) column[k] = strsep(&line, "\t");
        if (strtod(column[2], NULL) > (on_simulator() ? 2000 : 11000) && !getenv("QPMUSCL_ALL_ROWS")) continue;
        qpm_solver *solver =
            solve("rotation-sharp", column[1],
                  LIST(HANCOCK, "scheme.bounds=range", "scheme.cfl=0.95", text_of("scheme.method=%s", column[3])));
        check_silent();
        check_near(errors_of(solver).l1_of_means / strtod(column[4], NULL), 1, 0.02);
        qpm_solver_destroy(solver);
        checked++;
    }
    free(table);
    check(checked >= (on_simulator() ? 1 : 7), "only %d rows", checked);
}

static void a_profile_moves_one_cell_in_a_step_at_cfl_1(void **state)
{
    (void)state;
    qpm_solver *solver = solved("[equation]\ntype=advection\nvelocity-x=-1\n[initial]\nu=x*x\n[exact]\nu=mod(x+t,1)^2\n"
                                "[boundary xmin]\ntype=periodic\npartner=xmax\n[scheme]\ncfl=1\n[time]\nend=1.25",
                                "cartesian:32", LIST(HANCOCK));
    check_silent();
    assert_int_equal(qpm_solver_steps(solver), 40);
    check_near(errors_of(solver).l1_of_means, 0, 1e-13);
}

/* At 1, nothing stays in a box, and the normal of that slab is pure rounding. */
static void the_reference_agrees_at_cfl_1(void **state)
{
    (void)state;
    const char *text = "[equation]\ntype=advection\nvelocity-x=0.765\nvelocity-y=0.064\n[initial]\nu=abs(x-0.302)<0.15&"
                       "&abs(y-0.5)<0.25\n"
                       "[boundary]\ntype=inflow\nu=0\n[scheme]\nstepper=hancock\ncfl=1\n[time]\nend=0.2";
    const char *const *bounds = LIST("scheme.bounds=range", "scheme.bounds=vertex", "scheme.fronts=true");
    for (int k = 0; k < 6; k++) {
        const char *const *settings =
            LIST(bounds[k / 2], k % 2 ? "mesh.source=cartesian:40x3x2" : "mesh.source=cartesian:64x3");
        qpm_solver *solver = make_solver(text, NULL, settings, options_for(backend));
        qpm_solver *reference = make_solver(text, NULL, settings, options_for("reference"));
        check_ok(qpm_solver_advance(solver, 0.2, 99, &last_error));
        check_ok(qpm_solver_advance(reference, 0.2, 99, &last_error));
        const double *found = field_of(solver, "u");
        const double *expected = field_of(reference, "u");
        for (int32_t c = 0; c < qpm_facts(solver->mesh)->cell_count; c++) check_near(found[c], expected[c], 1e-12);
        qpm_solver_destroy(solver);
        qpm_solver_destroy(reference);
    }
}

static void a_scalar_keeps_its_bounds_at_cfl_1(void **state)
{
    (void)state;
    const char *text = "[equation]\ntype=advection\n[initial]\nu=0\n[boundary]\ntype=dirichlet\nu=sin(9*t+7*y)>0\n"
                       "[scheme]\nstepper=hancock\ncfl=1\n[time]\nend=9";
    uint64_t seed = 1;
    const char *const *meshes = LIST("triangles:0", "cartesian:9x7", "checkerboard:6", "polygons", "quadtree",
                                     "tetrahedra", "cartesian:4x4x4", "prisms", "pyramids", "polyhedra", "octree");
    const char *const flows[][2] = {{"equation.velocity-x=1", "equation.velocity-y=0"},
                                    {"equation.velocity-x=0.5-y", "equation.velocity-y=x-0.5+z"},
                                    {"equation.velocity-x=(x-0.4)*cos(5*t)", "equation.velocity-y=(0.6-y)*cos(5*t)"}};
    for (int m = 0; meshes[m]; m++) {
        qpm_mesh *mesh = named_mesh(meshes[m]);
        double *noise = scratch(qpm_facts(mesh)->cell_count, sizeof *noise);
        for (int k = 0; k < 2 * COUNT(flows); k++) {
            qpm_solver *solver = make_solver(text, mesh,
                                             LIST(flows[k / 2][0], flows[k / 2][1], "scheme.bounds=range",
                                                  k % 2 ? "scheme.method=lsf" : "scheme.method=qp"),
                                             options_for(backend));
            /* A third of the cells start at each bound. */
            for (int cell = 0; cell < qpm_facts(mesh)->cell_count; cell++)
                noise[cell] = fmin(fmax(uniform(&seed, -1, 2), 0), 1);
            check_ok(qpm_solver_set_field(solver, "u", noise, &last_error));
            for (int round = 0; round < (on_simulator() ? 2 : 20); round++) {
                check_ok(qpm_solver_advance(solver, 9, 2, &last_error));
                const qpm_statistics seen = statistics_of(solver);
                check(seen.min[0] >= -1e-12 && seen.max[0] <= 1 + 1e-12, "%s, flow %d: from %g to 1 + %g", meshes[m], k,
                      seen.min[0], seen.max[0] - 1);
            }
            qpm_solver_destroy(solver);
        }
        qpm_mesh_destroy(mesh);
    }
}

static void burgers_keeps_its_bounds_at_the_default_cfl(void **state)
{
    (void)state;
    const char *text =
        "[equation]\ntype=burgers\na-x=0.5\na-y=0.3\n[boundary]\ntype=outflow\n[initial]\nu=0\n[time]\nend=9";
    for (const char *const *name =
             LIST("cartesian:50", "triangles:1", "cartesian:12x12", "checkerboard:8", "tube:0.1", "pyramids");
         *name; name++) {
        qpm_mesh *mesh = named_mesh(*name);
        for (int least = -1; least <= 0; least++) {
            qpm_solver *solver =
                make_solver(text, mesh, LIST(HANCOCK, text_of("initial.u=sin(30*x*y+23*z+19*x)>0 ? 1 : %d", least)),
                            options_for(backend));
            for (int round = 0; round < (on_simulator() ? 2 : 40); round++) {
                check_ok(qpm_solver_advance(solver, 9, 1, &last_error));
                const qpm_statistics seen = statistics_of(solver);
                check(seen.min[0] >= least - 1e-12 && seen.max[0] <= 1 + 1e-12, "%s: from %g to 1 + %g", *name,
                      seen.min[0], seen.max[0] - 1);
            }
            qpm_solver_destroy(solver);
        }
        qpm_mesh_destroy(mesh);
    }
}

/* Each has a made-up solution, whose source is worked out by hand. All data vary in time, and the sources read the
 * state. */
static void each_equation_converges_at_second_order(void **state)
{
    (void)state;
    const char *const *cases =
        LIST("[constants]\np=x+2*y+t\nw=2+sin(p)\nvx=1+x*cos(3*t)/2\nvy=y*sin(2*t)/"
             "2\n[equation]\ntype=advection\nvelocity-x=vx\nvelocity-y=vy\n"
             "[source]\nu=cos(p)*(1+vx+2*vy)+u*(cos(3*t)+sin(2*t))/"
             "2\n[initial]\nu=w\n[exact]\nu=w\n[boundary]\ntype=dirichlet\nu=w\n[time]\nend=0.6",
             "[constants]\np=x/2+y+3*t\nw=2+sin(p)\nax=(1+x*cos(3*t))/4\n[equation]\ntype=burgers\na-x=ax\na-y=0.2\n"
             "[source]\nu=cos(p)*(3+w*(ax+0.4))+u*u*cos(3*t)/"
             "4\n[initial]\nu=w\n[exact]\nu=w\n[boundary]\ntype=dirichlet\nu=w\n[time]\nend=0.3",
             /* A uniform velocity that a force speeds up, and a pressure that leans against gravity. */
             "[equation]\ntype=euler\n[source]\nmomentum-x=6*t*density+t\nenergy=(6*t*density+t)*velocity_x+2.5*(x+t*"
             "velocity_x)\n"
             "[initial]\n" GAS "[exact]\n" GAS "[boundary xmin]\ntype=dirichlet\n" GAS "[boundary]\ntype=farfield\n" GAS
             "[time]\nend=0.4");
    for (int k = 0; cases[k]; k++) {
        const char *const *meshes =
            k == 2 ? LIST("cartesian:100", "cartesian:200") : LIST("cartesian:24x24", "cartesian:48x48");
        const double coarse = errors_of(solved(cases[k], meshes[0], LIST(HANCOCK))).l1;
        const double order = log2(coarse / errors_of(solved(cases[k], meshes[1], LIST(HANCOCK))).l1);
        check(order > 1.8, "case %d has the order %g", k, order);
    }
}

static void the_vortex_and_the_swirl_converge_at_second_order(void **state)
{
    (void)state;
    if (on_simulator()) return; /* too long for the simulator; test_backends compares them with the reference */
    const char *const *settings =
        LIST(HANCOCK, "scheme.cfl=0.9", "constants.bell=exp(-((x - 0.4)^2 + (y - 0.4)^2)*60)", "constants.period=0.5");
    const char *const cases[][3] = {{"swirl", "triangles:2", "triangles:3"},
                                    {"vortex", "cartesian:48x48", "cartesian:96x96"}};
    for (int k = 0; k < COUNT(cases); k++) {
        const char *const *own = k == 0 ? settings : LIST(HANCOCK, "scheme.cfl=0.9");
        const double coarse = errors_of(solved(cases[k][0], cases[k][1], own)).l1;
        const double order = log2(coarse / errors_of(solved(cases[k][0], cases[k][2], own)).l1);
        check(order > 1.8, "%s has the order %g", cases[k][0], order);
    }
}

/* What is the same across a channel must not feel its sides, so the answer is that between periodic ones. */
static void a_wave_along_outflow_sides_does_not_leak(void **state)
{
    (void)state;
    const char *text = "[equation]\ntype=euler\n[initial]\ndensity=x<0.5 ? 1 : 0.125\npressure=x<0.5 ? 1 : 0.1\n"
                       "[boundary]\ntype=outflow\n[time]\nend=0.1\n";
    const char *periodic = text_of("%s[boundary ymin]\ntype=periodic\npartner=ymax\n", text);
    for (int k = 0; k < 2; k++) {
        const char *const *settings = LIST(HANCOCK, k ? "equation.flux=hll" : "equation.flux=hllc");
        const char *mesh = k ? "cartesian:16x3x3" : "cartesian:30x4";
        if (k) periodic = text_of("%s[boundary zmin]\ntype=periodic\npartner=zmax", periodic);
        qpm_solver *open = solved(text, mesh, settings);
        const double *found = field_of(open, "density");
        const double *expected = field_of(solved(periodic, mesh, settings), "density");
        for (int32_t c = 0; c < qpm_facts(open->mesh)->cell_count; c++) check_near(found[c], expected[c], 1e-12);
    }
}

/* In 10 steps, the waves take up 10 to 40 of the cells, and the blocks round those cannot be skipped either. */
static void gas_that_no_wave_has_reached_counts_as_skipped(void **state)
{
    (void)state;
    qpm_solver *solver = make_solver("[mesh]\nsource=cartesian:400\n[equation]\ntype=euler\n[initial]\ndensity="
                                     "1\npressure=1+(x<0.5)\n[boundary]\ntype=wall\n[time]\nend=1",
                                     NULL, LIST(HANCOCK), options_for("cpu"));
    qpm_solver_info info = {.size = sizeof info};
    check_ok(qpm_solver_advance(solver, 1, 10, &last_error));
    check_ok(qpm_solver_describe(solver, &info, &last_error));
    check(info.skipped_share > 0.6 && info.skipped_share < 0.98, "%g", info.skipped_share);
    qpm_solver_destroy(solver);
}

static void what_it_cannot_take_is_refused(void **state)
{
    (void)state;
    const char *const cases[][3] = {{"rotation", HANCOCK, "centroid bounds, which need stepper = heun"},
                                    {"step", "scheme.bounds=vertex", "advection only"},
                                    {"sod", "scheme.stepper=hankock", "hancock"}};
    for (int k = 0; k < COUNT(cases); k++) {
        qpm_case *description = NULL;
        assert_int_equal(qpm_case_open(cases[k][0], LIST(cases[k][1]), &description, &last_error), QPM_ERR_INPUT);
        check_contains(last_error.message, cases[k][2]);
    }
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest tests[] = {cmocka_unit_test(errors_match_the_independent_implementation),
                                       SOLVING_TEST(a_profile_moves_one_cell_in_a_step_at_cfl_1),
                                       cmocka_unit_test(the_reference_agrees_at_cfl_1),
                                       cmocka_unit_test(a_scalar_keeps_its_bounds_at_cfl_1),
                                       cmocka_unit_test(burgers_keeps_its_bounds_at_the_default_cfl),
                                       SOLVING_TEST(each_equation_converges_at_second_order),
                                       SOLVING_TEST(the_vortex_and_the_swirl_converge_at_second_order),
                                       SOLVING_TEST(a_wave_along_outflow_sides_does_not_leak),
                                       cmocka_unit_test(gas_that_no_wave_has_reached_counts_as_skipped),
                                       cmocka_unit_test(what_it_cannot_take_is_refused)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
