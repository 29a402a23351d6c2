/* Boundaries with a flux, a transfer or a type for each tracer, against exact solutions. */
#include "support/support.h"

#define ADVECTION "[equation]\ntype=advection\n"

static int precisions(void) { return on_reference() ? 1 : 2; }

/* w has the slope (2, -1.3, 0.7). Each side gives the flux that goes with it, or the value that makes a transfer pass
 * that. The sides with a transfer do not meet. */
static void a_linear_field_stays(void **state)
{
    (void)state;
    const char *text =
        "[constants]\nw=2*x-1.3*y+0.7*z\nD=0.4\nh=3+40*y*y+100*t\n" ADVECTION
        "diffusivity=D\n[initial]\nu=w\n[exact]\nu=w\n[boundary]\ntype=dirichlet\nu=w\n"
        "[boundary a]\nwhere=y<1e-9\ntype=flux\nu=1.3*D\n[boundary b]\nwhere=y>1-1e-9\ntype=flux\nu=-1.3*D\n"
        "[boundary c]\nwhere=x>1-1e-9\ntype=transfer\ncoefficient=h\nu=w+2*D/h\n[time]\nend=0.004";
    for (const char *const *mesh = LIST("triangles:0", "tetrahedra", "polygons"); *mesh; mesh++) {
        for (int single = 0; single < precisions(); single++) {
            precision = single ? "single" : NULL;
            const double rounding = single ? 1e-6 : 1e-13;
            qpm_solver *solver = solved(text, *mesh, NULL);
            check_near(errors_of(solver).l1_of_means, 0, rounding);
            check_near(flows_of(solver, "a").flow[0], -0.52, rounding);
            check_near(flows_of(solver, "c").flow[0], -0.8, 10 * rounding);
            check_near(passed_of(solver, "c", 0), -0.8 * 0.004, rounding / 10);
        }
    }
}

/* u = exp(-t) sin(a) with a = 3x + 2y + 1, in a flow along the walls, with D = 0.05 (1 + x + 2y). */
static void a_manufactured_solution_converges_at_second_order(void **state)
{
    (void)state;
    if (on_simulator() || on_reference()) skip();
    const char *text =
        "[constants]\nD=0.05*(1+x+2*y)\nw=exp(-t)*sin(3*x+2*y+1)\nc=exp(-t)*cos(3*x+2*y+1)\nh=2+x+sin(5*t)\n" ADVECTION
        "velocity-x=0.4+y\ndiffusivity=D\n[initial]\nu=w\n[exact]\nu=w\n[source]\nu=-w+3*(0.4+y)*c+13*D*w-0.05*7*c\n"
        "[boundary]\ntype=dirichlet\nu=w\n[boundary ymin]\ntype=flux\nu=-2*D*c\n"
        "[boundary ymax]\ntype=transfer\ncoefficient=h\nu=w+2*D*c/h\n[time]\nend=0.4";
    const char *const meshes[][2] = {{"triangles:1", "triangles:2"}, {"checkerboard:12", "checkerboard:24"}};
    for (int k = 0; k < COUNT(meshes); k++) {
        const double coarse = errors_of(solved(text, meshes[k][0], NULL)).l1_of_means;
        const double fine = errors_of(solved(text, meshes[k][1], NULL)).l1_of_means;
        print_message("order %.2f\n", log2(coarse / fine));
        check(log2(coarse / fine) > 1.8, "%s: %g and %g", meshes[k][1], coarse, fine);
    }
}

/* The slowest mode of a slab that cools through x = 1 is cos(k x), with k tan k = h / D. Here k = 1. */
static void a_slab_cools_at_the_rate_of_its_biot_number(void **state)
{
    (void)state;
    const char *text = "[constants]\nw=300+cos(x)*exp(-0.5*t)\n" ADVECTION
                       "diffusivity=0.5\n[initial]\nu=w\n[exact]\nu=w\n[boundary]\ntype=wall\n"
                       "[boundary xmax]\ntype=transfer\ncoefficient=0.5*tan(1)\nu=300\n[time]\nend=0.3";
    for (int single = 0; single < precisions(); single++) {
        precision = single ? "single" : NULL;
        qpm_solver *solver = solved(text, "cartesian:20", NULL);
        check_near(errors_of(solver).l1_of_means, 0, 3e-4);
        check_near(passed_of(solver, "xmax", 0), sin(1) * (1 - exp(-0.15)), 2e-4);
        qpm_arena arena = {0};
        const double *rows = NULL;
        check_ok(qpm_measure_boundary_faces(solver, &arena, &rows, &last_error));
        const int end = qpm_face_at(solver->mesh, 1).centre.at[0] > 0.5;
        check_near(rows[end * qpm_face_row_width(1) + QPM_ROW_STATE], 300 + cos(1) * exp(-0.15), 5e-4);
        qpm_arena_free(&arena);
    }
}

/* A brief pulse, a ramp and a narrow spot. None of the tracers diffuses, and one does not even move. */
static void a_flux_needs_no_diffusivity(void **state)
{
    (void)state;
    const char *text = ADVECTION "tracers=pulse ramp spot\nimmobile=spot\nvelocity-x=0.3\n[initial]\nramp=300\n"
                                 "[boundary xmin]\ntype=periodic\npartner=xmax\n[boundary]\ntype=wall\n"
                                 "[boundary ymin]\ntype=flux\npulse=5*(abs(t-0.3)<0.001)\nramp=1e-3*t*x\n"
                                 "spot=abs(x-0.31)<0.005\n[time]\nend=0.8";
    const double amounts[] = {0.01, 1.6e-4, 0.008};
    for (int single = 0; single < precisions(); single++) {
        precision = single ? "single" : NULL;
        with_defaults = single;
        qpm_solver *solver = solved(text, "cartesian:12x4", NULL);
        for (int k = 0; k < 3; k++) {
            check_near(passed_of(solver, "ymin", k) / amounts[k], -1, k == 2 ? 1e-3 : 1e-6);
            check_near(statistics_of(solver).total[k] + passed_of(solver, "ymin", k), k == 1 ? 300 : 0,
                       single ? 1e-6 : 1e-13);
        }
        check_near(value_near(solver, "spot", 0.31, 0.1, 0), 0.008 * 48, 1e-3);
        check_near(flows_of(solver, "ymin").flow[1], -4e-4, 1e-10);
    }
}

/* Most of this mesh is flat, and so asleep, when the wall begins to act. */
static void a_wall_wakes_the_cells_beside_it(void **state)
{
    (void)state;
    const char *text = ADVECTION "diffusivity=0.01\n[initial]\nu=1\n[boundary]\ntype=wall\n[boundary xmin]\ntype=flux\n"
                                 "u=2*(t>0.006)\n[scheme]\ndt=0.002\n[time]\nend=0.012";
    for (const char *const *mesh = LIST("cartesian:200", "triangles:1"); *mesh; mesh++)
        check_near(statistics_of(solved(text, *mesh, NULL)).total[0], 1.012, 1e-14);
}

static const char *const mixed[][3] = {{"held", "dirichlet", "2+y*t"},
                                       {"fed", "flux", "0.3*x"},
                                       {"cooled", "transfer", "0.5"},
                                       {"kept", "wall", NULL},
                                       {"warmed", "transfer", "3-t"}};

/* With `first` and `end` one apart, the type is that of the section. */
static const char *mixed_case(int first, int end)
{
    const char *parts[4] = {"", "", "", ""};
    for (int k = first; k < end; k++) {
        const char *name = mixed[k][0];
        const char *own = end - first > 1 ? text_of("-%s", name) : "";
        parts[0] = text_of("%s %s", parts[0], name);
        parts[1] = text_of("%s%s=1+x*y\n", parts[1], name);
        parts[2] = text_of("%stype%s=%s\n", parts[2], own, mixed[k][1]);
        if (mixed[k][2]) parts[2] = text_of("%s%s=%s\n", parts[2], name, mixed[k][2]);
        if (k == 2) parts[2] = text_of("%scoefficient=0.4\n", parts[2]);
        if (k == 4) parts[2] = text_of("%scoefficient%s=9*x+t\n", parts[2], own);
        parts[3] = text_of("%sdiffusivity-%s=%s\n", parts[3], name, k == 1 ? "0.02*(1+x)" : text_of("0.0%d", k + 1));
    }
    return text_of(ADVECTION "velocity-x=0.7\ntracers=%s\n%s[initial]\n%s[boundary]\ntype=outflow\n[boundary floor]\n"
                             "where=y<1e-9\n%s%s[scheme]\ndt=0.02\n[time]\nend=0.06",
                   parts[0], parts[3], parts[1], end - first > 1 ? "type=wall\n" : "", parts[2]);
}

static void each_tracer_meets_its_own_type(void **state)
{
    (void)state;
    for (int single = 0; single < precisions(); single++) {
        precision = single ? "single" : NULL;
        const char *mesh = single ? "prisms" : "triangles:0";
        qpm_solver *all = solved(mixed_case(0, COUNT(mixed)), mesh, NULL);
        const qpm_statistics start = statistics_of(solved(mixed_case(0, COUNT(mixed)), mesh, LIST("time.end=1e-20")));
        for (int k = 0; k < COUNT(mixed); k++) {
            qpm_solver *alone = solved(mixed_case(k, k + 1), mesh, NULL);
            assert_memory_equal(field_of(all, mixed[k][0]), field_of(alone, mixed[k][0]),
                                (size_t)qpm_solver_cell_count(all) * sizeof(double));
            check_near(statistics_of(all).total[k] + passed_of(all, "floor", k) + passed_of(all, "", k), start.total[k],
                       single ? 1e-6 : 1e-14);
            check((passed_of(all, "floor", k) == 0) == !mixed[k][2], "%s", mixed[k][0]);
        }
    }
}

static void the_back_ends_agree(void **state)
{
    (void)state;
    if (on_reference()) skip();
    const char *ours = backend;
    qpm_solver *tuned = solved(mixed_case(0, COUNT(mixed)), "triangles:0", NULL);
    backend = "reference";
    qpm_solver *plain = solved(mixed_case(0, COUNT(mixed)), "triangles:0", NULL);
    backend = ours;
    for (int k = 0; k < COUNT(mixed); k++) {
        const double *values[2] = {field_of(tuned, mixed[k][0]), field_of(plain, mixed[k][0])};
        for (int64_t c = 0; c < qpm_solver_cell_count(tuned); c++) check_near(values[0][c], values[1][c], 1e-13);
        for (const char *const *name = LIST("floor", ""); *name; name++)
            check_near(flows_of(tuned, *name).flow[k], flows_of(plain, *name).flow[k], 1e-12);
    }
}

/* However large the coefficient, the tracer stays between its own values and the wall's, and tends to a fixed value. */
static void a_strong_transfer_keeps_the_bounds(void **state)
{
    (void)state;
    const char *text = ADVECTION "diffusivity=0.1\n[initial]\nu=2+(x+0.3*y<0.5)\n[boundary]\ntype=transfer\n"
                                 "coefficient=1e30\nu=2+(y>0.4)\n[time]\nend=0.02";
    for (const char *const *mesh = LIST("triangles:0", "pyramids", "polygons"); *mesh; mesh++) {
        qpm_solver *solver = solved(text, *mesh, NULL);
        const qpm_statistics end = statistics_of(solver);
        check(end.min[0] > 2 - 1e-13 && end.max[0] < 3 + 1e-13, "%s: from %.17g to %.17g", *mesh, end.min[0],
              end.max[0]);
        check_near(end.total[0], statistics_of(solved(text, *mesh, LIST("boundary.type=dirichlet"))).total[0], 2e-3);
    }
}

#define PLATE                                                                                                          \
    "[mesh]\nsource=cartesian:8x4\n" ADVECTION "tracers=T salt\nvelocity-x=1\ndiffusivity=0.05\n[initial]\nT=300\n"    \
    "salt=35\n[boundary]\ntype=outflow\n[time]\nend=0.3\n[boundary ymin]\nT=350\n"

static void a_tracer_that_is_left_out_does_not_pass(void **state)
{
    (void)state;
    for (const char *const *type = LIST("type=dirichlet", "type=flux", "type=transfer\ncoefficient=2"); *type; type++) {
        const qpm_statistics end = statistics_of(solved(text_of(PLATE "%s", *type), "cartesian:8x4", NULL));
        check(end.min[1] == 35 && end.max[1] == 35 && end.max[0] > 310, "%s: the salt falls to %g", *type, end.min[1]);
        check_contains(said, "does not name salt");
    }
}

static void what_cannot_be_done_is_refused(void **state)
{
    (void)state;
    const char *const faults[][2] = {{"boundary ymin.coefficient=", "needs a value for \"coefficient\""},
                                     {"boundary ymin.coefficient=x-0.5", "not negative"},
                                     {"equation.diffusivity-T=0", "no diffusivity"},
                                     {"equation.diffusivity-T=max(y-0.5,0)", "no diffusivity"},
                                     {"boundary ymin.type-salt=flux", "needs a value for \"salt\""},
                                     {"boundary ymin.type-slat=wall", "did you mean \"type-salt\""},
                                     {"boundary ymin.type-salt=periodic", "for all tracers"},
                                     {"boundary.coefficient-T=1", "takes no"},
                                     {"boundary.type-salt=wall", "the flow crosses"},
                                     {"equation.velocity-y=1", "the flow crosses"}};
    for (int k = 0; k < COUNT(faults); k++)
        check_contains(refusal_of(PLATE "type=transfer\ncoefficient=2", LIST(faults[k][0])), faults[k][1]);
    check_contains(refusal_of(PLATE "type=dirichlet\ntype-T=wall", NULL), "type wall takes no \"T\"");
    const char *text =
        "[mesh]\nsource=cartesian:4\n" ADVECTION "[initial]\nu=0\n[boundary]\ntype=flux\nu=1\n[time]\nend=1";
    check_contains(refusal_of(text, LIST("scheme.stepper=heun")), "a flux through a wall needs");
    check_contains(refusal_of(text, LIST("scheme.levels=0,1")), "off its levels");
    check_contains(refusal_of(text, LIST("equation.type=burgers")), "is for advection");
}

static void a_coefficient_that_turns_negative_stops_the_run(void **state)
{
    (void)state;
    qpm_solver *solver = solved(PLATE "type=transfer\ncoefficient=1-t", "cartesian:8x4", NULL);
    assert_int_equal(qpm_solver_advance(solver, 1.5, -1, &last_error), QPM_ERR_SOLUTION);
    check_contains(last_error.message, "boundary value");
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest tests[] = {SOLVING_TEST(a_linear_field_stays),
                                       SOLVING_TEST(a_manufactured_solution_converges_at_second_order),
                                       SOLVING_TEST(a_slab_cools_at_the_rate_of_its_biot_number),
                                       SOLVING_TEST(a_flux_needs_no_diffusivity),
                                       SOLVING_TEST(a_wall_wakes_the_cells_beside_it),
                                       SOLVING_TEST(each_tracer_meets_its_own_type),
                                       SOLVING_TEST(the_back_ends_agree),
                                       SOLVING_TEST(a_strong_transfer_keeps_the_bounds),
                                       SOLVING_TEST(a_tracer_that_is_left_out_does_not_pass),
                                       SOLVING_TEST(what_cannot_be_done_is_refused),
                                       SOLVING_TEST(a_coefficient_that_turns_negative_stops_the_run)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
