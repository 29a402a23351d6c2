/* What a case gets that names no scheme, and that it comes out right with that. */
#include "support/support.h"

#define SCALAR                                                                                                         \
    "[initial]\nu=x\n[boundary]\ntype=dirichlet\nu=0\n[time]\nend=0\n[equation]\ntype=advection\nvelocity-x=1\n"
#define GAS "[equation]\ntype=euler\n[boundary]\ntype=wall\n[time]\nend=0\n[initial]\ndensity=1\npressure=1\n"
#define EDDY GAS "velocity-x=0.03*sin(pi*x)*cos(pi*y)\nvelocity-y=-0.03*cos(pi*x)*sin(pi*y)\n"

static qpm_solver *by_default(const char *text, const char *mesh, const char *const *settings)
{
    with_defaults = true;
    return solved(text, mesh, settings);
}

static void a_key_that_is_given_wins_and_the_others_follow(void **state)
{
    (void)state;
    static const char *const rows[][4] = {
        {"hancock 2 upwind 0", SCALAR},
        {"hancock 2 upwind 0", SCALAR, "scheme.stepper=hancock"},
        {"hancock 2 upwind 0", SCALAR, "scheme.method=lsf"},
        {"hancock 1 upwind 0", SCALAR, "scheme.fronts=false"},
        {"hancock 1 upwind 0", SCALAR, "scheme.bounds=vertex"},
        {"hancock 0 upwind 0", SCALAR, "scheme.bounds=range"},
        {"hancock 0 upwind 0", SCALAR, "scheme.method=none"},
        {"hancock 0 upwind 0", SCALAR, "equation.diffusivity=0.1"},
        {"hancock 2 upwind 0", SCALAR "[scheme]\nstepper=heun", "scheme.fronts=true"},
        {"heun 0 upwind 0", SCALAR, "scheme.stepper=heun"},
        {"heun 0 upwind 0", SCALAR, "scheme.method=lp"},
        {"heun 0 upwind 0", SCALAR, "scheme.bounds=centroid"},
        {"none 0 upwind 0", SCALAR, "time.steady=true", "time.max-steps=1"},
        {"heun 0 lax-friedrichs 0",
         "[equation]\ntype=burgers\n[initial]\nu=x\n[boundary]\ntype=outflow\n[time]\nend=0"},
        {"hancock 0 hllc 0", GAS},
        {"hancock 0 hll 0", GAS, "equation.flux=hll"},
        {"heun 0 hllc 0", GAS, "scheme.stepper=heun"},
        {"heun 0 hll 0", GAS, "scheme.bounds=midpoint"},
        {"heun 0 hll 0", EDDY, "scheme.method=lp"},
        {"heun 0 hll 0", EDDY, "time.steady=true", "time.max-steps=1"},
        {"heun 0 hllc 1", EDDY},
        {"hancock 0 hllc 0", EDDY, "equation.low-mach=false"},
        {"hancock 0 hllc 0", EDDY, "scheme.stepper=hancock"},
        {"hancock 0 hllc 0", EDDY, "initial.pressure=0.01"},
        {"hancock 0 hllc 0", EDDY, "initial.pressure=1+0.01*x"},
        {"hancock 0 hllc 0", EDDY, "source.energy=0.001"},
        {"hancock 0 hllc 0", EDDY "[boundary xmin]\ntype=pressure-outlet\npressure=1.1"},
        {"hancock 0 hllc 0", GAS "velocity-x=0.01*sin(2*pi*x)"}};
    for (int k = 0; k < COUNT(rows); k++) {
        const qpm_solver *solver = by_default(rows[k][1], "cartesian:8x8", LIST(rows[k][2], rows[k][3]));
        qpm_solver_info info = {.size = sizeof info};
        check_ok(qpm_solver_describe(solver, &info, &last_error));
        const char *taken = text_of("%s %d %s %d", info.stepper, (int)solver->problem.fronts.sharpness, info.flux,
                                    (int)info.has_low_mach);
        check(strcmp(taken, rows[k][0]) == 0, "row %d has %s", k, taken);
    }
    const char *const on_triangles[][2] = {
        {"vertex", NULL}, {"range", "equation.velocity-x="}, {"range", "scheme.bounds=range"}};
    for (int k = 0; k < COUNT(on_triangles); k++) {
        qpm_solver_info info = {.size = sizeof info};
        check_ok(
            qpm_solver_describe(by_default(SCALAR, "triangles:0", LIST("equation.diffusivity=0.1", on_triangles[k][1])),
                                &info, &last_error));
        assert_string_equal(info.bounds, on_triangles[k][0]);
    }
}

/* A box of two triangles, or of tetrahedra or prisms, that is sheared and then refined evenly. */
static double error_on(arrays cells, int level, const char *const *settings)
{
    const char *text = "[constants]\nb=0.5\nc=0\nw=0.5+0.5*sin(k*(x-t))*sin(k*(y-b*t))*cos(k*(z-c*t))\n[equation]\n"
                       "type=advection\nvelocity-x=1\nvelocity-y=b\nvelocity-z=c\n[initial]\nu=w\n[exact]\nu=w\n"
                       "[boundary]\ntype=dirichlet\nu=w\n[time]\nend=0.7";
    const char *whole = text_of("[mesh]\nrefine=%d\n[constants]\nk=%s\n%s", level,
                                cells.shapes[0] == QPM_TRIANGLE ? "2*pi" : "pi", text + strlen("[constants]\n"));
    qpm_case *description = NULL;
    qpm_mesh *coarse = build_mesh(&cells);
    qpm_mesh *mesh = NULL;
    check_ok(qpm_case_parse(whole, settings, &description, &last_error));
    check_ok(qpm_case_mesh(description, coarse, &mesh, &last_error));
    with_defaults = true;
    qpm_solver *solver = make_solver(whole, mesh, settings, options_for(backend));
    check_ok(qpm_solver_advance(solver, solver->clock.rule.horizon, -1, &last_error));
    const double error = errors_of(solver).l1_of_means;
    qpm_solver_destroy(solver);
    qpm_mesh_destroy(mesh);
    qpm_mesh_destroy(coarse);
    qpm_case_destroy(description);
    return error;
}

static arrays rows_of_triangles(int rows, double shear, double height)
{
    arrays cells = new_arrays();
    for (int k = 0; k <= rows; k++)
        for (int side = 0; side < 2; side++) (void)add_point(&cells, side + shear * k / rows, height * k / rows, 0);
    for (int64_t k = 0; k < 2 * (int64_t)rows; k += 2) {
        add_cell(&cells, QPM_TRIANGLE, (int64_t[]){k, k + 1, k + 2}, 3);
        add_cell(&cells, QPM_TRIANGLE, (int64_t[]){k + 1, k + 3, k + 2}, 3);
    }
    return cells;
}

static void check_order(const char *name, arrays cells, int level, const char *const *settings)
{
    const double order = log2(error_on(cells, level, settings) / error_on(cells, level + 1, settings));
    check(order > 1.8, "%s: %g", name, order);
}

static void smooth_data_converge_at_second_order(void **state)
{
    (void)state;
    if (on_simulator() || on_reference()) skip();
    for (const char *const *scheme = LIST("scheme.method=qp", "scheme.bounds=range"); *scheme; scheme++) {
        check_order("uniform", rows_of_triangles(1, 0, 1), 5, LIST(*scheme, "constants.b=-0.5"));
        check_order("equilateral", rows_of_triangles(1, 0.5, sqrt(0.75)), 5, LIST(*scheme));
        check_order("16:1", rows_of_triangles(16, 0, 1), 3, LIST(*scheme));
        check_order("along the edges", rows_of_triangles(1, 0, 1), 6, LIST(*scheme, "constants.b=0"));
        check_order("tetrahedra", box_of(QPM_TETRAHEDRON, 1), 3, LIST(*scheme, "constants.c=0.3", "time.end=0.4"));
        check_order("prisms", box_of(QPM_PRISM, 1), 3, LIST(*scheme, "constants.c=0.3", "time.end=0.4"));
    }
}

static void the_cfl_follows_the_flows_that_a_program_sets(void **state)
{
    (void)state;
    const arrays cells = rows_of_triangles(4, 0, 4);
    qpm_mesh *mesh = build_mesh(&cells);
    with_defaults = true;
    qpm_solver *solver = make_solver(SCALAR, mesh, LIST("equation.velocity-y=1"), options_for(backend));
    check_near(solver->clock.rule.cfl, 0.85, 0);
    double *flows = scratch(qpm_facts(mesh)->face_count, sizeof *flows);
    for (int32_t f = 0; f < qpm_facts(mesh)->face_count; f++) flows[f] = qpm_lists(mesh)->faces[f].normal.at[0];
    check_ok(qpm_solver_set_face_flows(solver, qpm_facts(mesh)->face_count, flows, &last_error));
    check_near(solver->clock.rule.cfl, 0.5, 0);
    qpm_solver_destroy(solver);
    qpm_mesh_destroy(mesh);
}

static void a_programs_flows_are_balanced_unless_they_compress(void **state)
{
    (void)state;
    const char *text = "[initial]\nu=1\n[boundary]\ntype=wall\n[time]\nend=0.01\n[equation]\ntype=advection";
    for (int kind = 0; kind < 3; kind++) {
        qpm_solver *solver = by_default(text, "triangles:1", NULL);
        const qpm_mesh *mesh = solver->mesh;
        const qpm_face_lists *lists = qpm_lists(mesh);
        double *flows = scratch(lists->face_count, sizeof *flows);
        for (int32_t f = 0; f < lists->face_count; f++) {
            const qpm_vec3 x = qpm_vec3_scale(M_PI, qpm_point_to_file(mesh, lists->faces[f].centre));
            const qpm_vec3 v[] = {
                {{sin(x.at[0]) * cos(x.at[1]), -cos(x.at[0]) * sin(x.at[1]), 0}}, {{sin(x.at[0]), 0, 0}}, {{1, 0, 0}}};
            flows[f] = qpm_vec3_dot(v[kind], lists->faces[f].normal);
        }
        assert_int_equal(qpm_solver_set_face_flows(solver, lists->face_count, flows, &last_error),
                         kind < 2 ? QPM_OK : QPM_ERR_INPUT);
        check_ok(qpm_solver_advance(solver, 0.06, -1, &last_error));
        if (kind == 1) check_near(value_near(solver, "u", 0.99, 0.5, 0), exp(0.05 * M_PI), 0.02);
        else check_near(statistics_of(solver).max[0], 1, 1e-12);
    }
}

#define OPEN "[equation]\ntype=euler\n[boundary]\ntype=outflow\n[time]\nend=3\n[initial]\ndensity=1\n"
#define BLAST OPEN "pressure=hypot(x-0.5,y-0.5)<0.2?5:1\n"

static void a_blast_leaves_open_air_at_its_pressure(void **state)
{
    (void)state;
    for (const char *const *mesh = LIST("cartesian:7x7", on_simulator() ? NULL : "triangles:0"); *mesh; mesh++) {
        const qpm_statistics seen = statistics_of(by_default(BLAST, *mesh, NULL));
        check(seen.min[4] > 0.995 && seen.max[4] < 1.005, "%s: from %g to %g", *mesh, seen.min[4], seen.max[4]);
        check_silent();
    }
}

static bool is_open_air(const char *text, const char *const *settings)
{
    const char *all[4] = {"time.end=1e-3", settings ? settings[0] : NULL};
    return by_default(text, "cartesian:6x6", all)->domain.binding.boundaries[0].is_open_air;
}

static void an_outflow_extrapolates_where_the_state_beyond_is_unclear(void **state)
{
    (void)state;
    const char *inlet = BLAST "[boundary xmin]\ntype=dirichlet\ndensity=1\npressure=1";
    check(is_open_air(BLAST, NULL) && is_open_air(inlet, NULL), "all of it is alike");
    check(!is_open_air(inlet, LIST("boundary xmin.pressure=1+t")), "another state is fed in");
    const char *heavy = OPEN "pressure=1\n[source]\nmomentum-y=-0.1*density\n[boundary ymin]\ntype=wall\n";
    const char *column = text_of("%s[boundary xmin]\ntype=wall\n[boundary xmax]\ntype=wall", heavy);
    check(is_open_air(column, NULL) && !is_open_air(column, LIST("source.energy=1")), "the top of a column");
    check(!is_open_air(heavy, NULL), "the gas beside it falls too");
    check(!is_open_air(BLAST, LIST("initial.density=x<0.5?1:2")), "a Riemann problem");
    check_near(
        statistics_of(by_default(OPEN "pressure=1\n[source]\nenergy=1", "cartesian:4x4", LIST("time.end=0.5"))).min[4],
        1.2, 1e-12);

    qpm_solver *solver = by_default(OPEN "pressure=1", "cartesian:5", LIST("time.end=0.01"));
    check_ok(qpm_solver_set_field(solver, "pressure", (const double[]){3, 3, 3, 3, 3}, &last_error));
    check_ok(qpm_solver_advance(solver, 0.2, -1, &last_error));
    check_near(statistics_of(solver).min[4], 3, 1e-14);
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest tests[] = {SOLVING_TEST(a_key_that_is_given_wins_and_the_others_follow),
                                       SOLVING_TEST(smooth_data_converge_at_second_order),
                                       SOLVING_TEST(the_cfl_follows_the_flows_that_a_program_sets),
                                       SOLVING_TEST(a_programs_flows_are_balanced_unless_they_compress),
                                       SOLVING_TEST(a_blast_leaves_open_air_at_its_pressure),
                                       SOLVING_TEST(an_outflow_extrapolates_where_the_state_beyond_is_unclear)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
