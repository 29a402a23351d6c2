/* Ordinary inputs that need care: rounded points, point arrays, inner markers, odd files, and what gets a notice. */
#include "support/support.h"

#define ADVECTION "[equation]\ntype=advection\n"

/* Tilted squares, whose points are rounded to floats if `is_rounded`. */
static double error_on_tilted_squares(const char *bounds, bool is_rounded)
{
    arrays cells = box_of(QPM_QUADRILATERAL, 32);
    for (double *x = cells.points; x < cells.points + 3 * cells.point_count; x += 3) {
        const double turned[2] = {cos(0.5) * x[0] - sin(0.5) * x[1], sin(0.5) * x[0] + cos(0.5) * x[1]};
        for (int k = 0; k < 2; k++) x[k] = is_rounded ? (double)(float)turned[k] : turned[k];
    }
    qpm_mesh *mesh = build_mesh(&cells);
    qpm_solver *solver = make_solver("[constants]\nw=sin(5*(x-t))*cos(4*(y-t/2))\n" ADVECTION
                                     "velocity-x=1\nvelocity-y=0.5\n[initial]\nu=w\n"
                                     "[exact]\nu=w\n[boundary]\ntype=dirichlet\nu=w\n[time]\nend=0.3",
                                     mesh, LIST(bounds), options_for(backend));
    check_ok(qpm_solver_advance(solver, 0.3, 1000, &last_error));
    const double error = errors_of(solver).l1_of_means;
    qpm_solver_destroy(solver);
    qpm_mesh_destroy(mesh);
    return error;
}

static void the_rounding_of_points_does_not_change_the_error(void **state)
{
    (void)state;
    for (const char *const *bounds = LIST("scheme.bounds=centroid", "scheme.bounds=midpoint"); *bounds; bounds++)
        check_near(error_on_tilted_squares(*bounds, true) / error_on_tilted_squares(*bounds, false), 1, 1e-4);
}

static outcome run(const char *options)
{
    return check_status(shell("$Q run a.ini --backend %s --threads 1 --frames 0 --json %s", backend, options), 0);
}

/* The array is (x, -1.3 y), so 1.3 * 0.8 enters through the top of this graded mesh. */
static void a_boundary_face_takes_point_data_from_its_own_corners(void **state)
{
    (void)state;
    write_text("a.vtk", "# vtk DataFile Version 3.0\nflow\nASCII\nDATASET RECTILINEAR_GRID\nDIMENSIONS 2 3 "
                        "1\nX_COORDINATES 2 double\n0 1\n"
                        "Y_COORDINATES 3 double\n0 0.2 0.8\nZ_COORDINATES 1 double\n0\nPOINT_DATA 6\nVECTORS V double\n"
                        "0 0 0 1 0 0 0 -0.26 0 1 -0.26 0 0 -1.04 0 1 -1.04 0\n");
    write_text("a.ini",
               "[mesh]\nsource=a.vtk\n" ADVECTION
               "velocity-x=array(\"V\",0)\nvelocity-y=array(\"V\",1)\n[initial]\nu=1\n"
               "[boundary in]\nwhere=y>0.799\ntype=dirichlet\nu=1\n[boundary]\ntype=outflow\n[time]\nend=0.01");
    for (const char *const *options = LIST("", "--set mesh.refine=2"); *options; options++)
        check_near(JSON(run(*options), "boundaries", "in", "flows", "u"), -1.04, 1e-12);
}

#define TWO_SQUARES "NDIME= 2\nNELEM= 2\n9 0 1 4 3\n9 1 2 5 4\nNPOIN= 6\n0 0\n0.7 0\n2 0\n0 1\n0.7 1\n2 1\n"

static void a_marker_between_cells_can_be_opened(void **state)
{
    (void)state;
    write_text("a.su2", TWO_SQUARES "NMARK= 1\nMARKER_TAG= station\nMARKER_ELEMS= 1\n3 1 4\n");
    write_text("a.ini", "[mesh]\nsource=a.su2\n" ADVECTION
                        "velocity-x=0.6\n[initial]\nu=0\n[boundary]\ntype=dirichlet\nu=x<1e-9\n[time]\nend=90");
    const outcome closed = run("");
    check_contains(closed.err, "open = station");
    check_near(JSON(closed, "totals", "u", "end"), 0.7, 1e-3);
    check_near(JSON(run("--set mesh.open=station"), "totals", "u", "end"), 2, 1e-3);
}

static void su2_files_of_second_order_and_with_an_angle_are_read(void **state)
{
    (void)state;
    write_text("a.su2",
               "AOA_OFFSET= 1.5\nNDIME= 2\nNELEM= 1\n22 0 1 2 3 4 5\nNPOIN= 6\n0 0\n3 0\n0 1\n1.5 0\n1.5 0.5\n0 0.5\n");
    const outcome mesh = check_status(shell("$Q mesh a.su2 --json"), 0);
    check_near(JSON(mesh, "volume"), 1.5, 1e-15);
    check_contains(mesh.err, "AOA_OFFSET");
}

static void what_would_go_unnoticed_is_said(void **state)
{
    (void)state;
    const char *const rows[][2] = {
        {"run rotation --mesh cartesian:10x10 --set 'mesh.refine=3*(hypot(x-0.5,y-0.5)<0.06)'", "split nothing"},
        {"run blast --mesh cartesian:6x5 --bounds centroid --method lsf", "amplifies rounding"},
        {"run rotation --mesh triangles:0 --threads 1 --threads 2", "--threads"}};
    for (int k = 0; k < COUNT(rows); k++)
        check_contains(shell("$Q %s --steps 3 --frames 0 --quiet", rows[k][0]).err, rows[k][1]);
}

static void a_message_is_cut_between_characters(void **state)
{
    (void)state;
    (void)check_status(shell("$Q run sod --set output.fields=\"x$(printf '\\346\\270\\251%%.0s' $(seq 40))\" 2>err; "
                             "test $? = 2 && iconv -f UTF-8 -t UTF-8 err"),
                       0);
}

static void a_study_of_files_with_latin_1_names_is_utf_8(void **state)
{
    (void)state;
    (void)check_status(shell("$Q case smooth >caf\xE9.ini && $Q mesh triangles:0 --output m\xFC.msh && "
                             "$Q study caf*.ini --mesh m*.msh --method qp --end 0.01 --output o"),
                       0);
    const char *table = read_text("o/caf\xC3\xA9_study.csv");
    check_contains(table, "\nm\xC3\xBC.msh,");
    check_contains(table, ",caf\xC3\xA9.ini,");
}

static void a_list_without_commas_is_told_so(void **state)
{
    (void)state;
    for (const char *const *list = LIST("output.window=2 2.9 0 0.55", "output.window=-1 1, -1 1", "probes.a=2 .5");
         *list; list++)
        check_contains(check_status(shell("$Q run step --dry-run --set '%s'", *list), 2).err, "need commas");
    check_contains(check_status(shell("$Q run step --dry-run --set 'probes.a=2 pi, 0'"), 2).err, "a product needs *");
}

static void a_setting_switches_the_error_off(void **state)
{
    (void)state;
    (void)check_status(shell("$Q case rotation >a.ini"), 0);
    check(JSON(run("--mesh triangles:0 --steps 1"), "l1_error") > 0, "the case has an error");
    const outcome without = run("--mesh triangles:0 --steps 1 --set exact.u=");
    check(count_of(without.out, "\"l1_error\"") == count_of(without.out, "\"l1_error\": null"), "%s", without.out);
    check_contains(check_status(shell("$Q run sod --set exact.density="), 2).err, "needs a value");
}

static void a_shock_tube_has_no_lift_but_a_body_in_it_has(void **state)
{
    (void)state;
    write_text("a.ini", "[mesh]\nsource=cartesian:10x4\n[equation]\ntype=euler\n[initial]\ndensity=x<0.3?1:0.125\n"
                        "velocity-x=x<0.3?0.75:0\npressure=x<0.3?1:0.1\n[boundary in]\nwhere=x<1e-9\ntype=dirichlet\n"
                        "density=1\nvelocity-x=0.75\npressure=1\n[boundary]\ntype=wall\n[time]\nend=0.01");
    for (const char *const *options = LIST("", "--mesh cartesian:10", "--set 'boundary in.type=farfield'",
                                           "--mesh tube:0.2 --set 'boundary in.where=x<-1+1e-9'");
         *options; options++)
        assert_int_equal(count_of(run(*options).out, "lift_coefficient"), 0);
    /* The step's face is a quarter high, and its pressure and the end's are 0.9 below the stream's. */
    check_near(JSON(run("--set 'mesh.omit=x>0.8 && y<0.25' --end 0"), "drag_coefficient"), -0.9 / (0.75 * 0.75 / 2),
               1e-12);
}

/* Sound rings between the ends of this duct. Damping it is what lets the run stop so soon. */
static void a_ringing_duct_settles_soon(void **state)
{
    (void)state;
    write_text("a.ini", "[mesh]\nsource=cartesian:150\n[equation]\ntype=euler\ngas-constant=0.9\n[initial]\ndensity=1."
                        "1\npressure=1+0.05*x\n"
                        "[boundary]\ntype=wall\n[time]\nsteady=true");
    const outcome result = run("");
    check_contains(result.out, "\"converged\": true");
    check(JSON(result, "steps") < 15000, "%g steps", JSON(result, "steps"));
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest tests[] = {TEST(the_rounding_of_points_does_not_change_the_error),
                                       TEST(a_boundary_face_takes_point_data_from_its_own_corners),
                                       TEST(a_marker_between_cells_can_be_opened),
                                       TEST(su2_files_of_second_order_and_with_an_angle_are_read),
                                       TEST(what_would_go_unnoticed_is_said),
                                       TEST(a_message_is_cut_between_characters),
                                       TEST(a_study_of_files_with_latin_1_names_is_utf_8),
                                       TEST(a_list_without_commas_is_told_so),
                                       TEST(a_setting_switches_the_error_off),
                                       TEST(a_shock_tube_has_no_lift_but_a_body_in_it_has),
                                       TEST(a_ringing_duct_settles_soon)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
