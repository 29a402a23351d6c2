/* Gas at each type of boundary, against theory; and the fluxes on the flows that used to break them. */
#include "support/support.h"

#define GAS "[equation]\ntype=euler\n"
#define STREAM "density=1\nvelocity-x=0.3\npressure=1\n"
#define PULSE "[initial]\ndensity=1\nvelocity-x=0.3\npressure=1+1e-3*exp(-100*((x-0.5)^2+(y-0.5)^2))\n"

static double largest_departure(qpm_solver *solver, int variable, double value)
{
    const qpm_statistics seen = statistics_of(solver);
    return fmax(seen.max[variable] - value, value - seen.min[variable]);
}

static void a_sound_pulse_leaves_an_open_box(void **state)
{
    (void)state;
    const char *mesh = on_simulator() ? "triangles:0" : "triangles:1";
    const char *text = GAS "flux=hllc\n" PULSE "[time]\nend=8\n[boundary]\ntype=farfield\n" STREAM;
    check_near(largest_departure(solved(text, mesh, LIST("boundary.type=outflow")), 4, 1), 0, 1e-4);
    check_near(largest_departure(solved(text, mesh, NULL), 4, 1), 0, 1e-7);
    check_silent();
}

static void a_shock_and_a_hot_spot_leave_a_far_field_without_an_echo(void **state)
{
    (void)state;
    /* Sod's shock has left by t = 0.29, and the contact by 0.54. */
    const char *text = GAS "[initial]\ndensity=x<0.5?1:0.125\npressure=x<0.5?1:0.1\n[time]\nend=0.7\n"
                           "[boundary]\ntype=farfield\ndensity=x<0.5?1:0.125\npressure=x<0.5?1:0.1";
    qpm_solver *solver = solved(text, "cartesian:100", NULL);
    check_near(value_near(solver, "pressure", 0.9, 0, 0), 0.30313, 3e-3);
    check_near(value_near(solver, "velocity-x", 0.9, 0, 0), 0.92745, 1e-2);
    check_near(value_near(solver, "density", 0.8, 0, 0), 0.42632, 5e-3);
}

static void uniform_streams_pass_every_open_boundary(void **state)
{
    (void)state;
    /* The direction is (0.8, 0.6), and the total state follows from p = rho = 1. */
    const char *text =
        "[constants]\nmach=0\nq=mach*sqrt(1.3)\nrise=1+0.15*mach^2\n" GAS "gamma=1.3\ngas-constant=2\n"
        "[initial]\ndensity=1\nvelocity-x=0.8*q\nvelocity-y=0.6*q\npressure=1\n[time]\nend=0.2\n"
        "[boundary in]\nwhere=x<1e-9\ntype=total-inlet\ntotal-pressure=rise^(1.3/0.3)\ntotal-temperature=rise/2\n"
        "direction-x=4\ndirection-y=3\npressure=1\n"
        "[boundary out]\nwhere=x>1-1e-9||y>1-1e-9\ntype=pressure-outlet\npressure=1\n"
        "[boundary]\ntype=farfield\ndensity=1\nvelocity-x=0.8*q\nvelocity-y=0.6*q\npressure=1";
    for (const char *const *mesh = LIST("triangles:0", "quadtree", "tetrahedra"); *mesh; mesh++) {
        for (const char *const *mach = LIST("constants.mach=0.4", "constants.mach=2.5"); *mach; mach++) {
            qpm_solver *solver = solved(text, *mesh, LIST(*mach, on_simulator() ? "time.end=0.01" : "time.end=0.2"));
            check(largest_departure(solver, 0, 1) < 1e-11 && largest_departure(solver, 4, 1) < 1e-11, "%s, %s", *mesh,
                  *mach);
        }
    }
}

static const char duct[] =
    GAS "[constants]\nback=0.9e5\n[initial]\ndensity=1.16\npressure=1e5\n[time]\nend=0.12\n"
        "[boundary in]\nwhere=x<1e-9\ntype=total-inlet\ntotal-pressure=1e5\ntotal-temperature=300\n"
        "[boundary out]\nwhere=x>1-1e-9\ntype=pressure-outlet\npressure=back\n[boundary]\ntype=wall";

/* Through a unit area at the pressure p, or at the sonic one if that is higher. */
static double isentropic_flow(double p)
{
    const double ratio = fmax(p / 1e5, pow(1.2, -3.5));
    return 1e5 * sqrt(7 / (287.058 * 300) * (pow(ratio, 2 / 1.4) - pow(ratio, 2.4 / 1.4)));
}

static void a_duct_has_the_isentropic_mass_flow(void **state)
{
    (void)state;
    static const struct {
        const char *mesh;
        double back;
    } cases[] = {
        {"cartesian:12", 0.9e5}, {"cartesian:12", 0.3e5}, {"cartesian:8x2", 0.7e5}, {"cartesian:6x2x1", 0.8e5}};
    for (int k = 0; k < COUNT(cases); k++) {
        qpm_solver *solver = solved(duct, cases[k].mesh, LIST(text_of("constants.back=%g", cases[k].back)));
        const double expected = isentropic_flow(cases[k].back);
        check_near(flows_of(solver, "out").flow[0], expected, 0.005 * expected);
        check_near(flows_of(solver, "in").flow[0], -expected, 0.005 * expected);
        if (cases[k].back > 0.6e5) check_near(flows_of(solver, "out").force[0], cases[k].back, 100);
    }
}

static void a_total_inlet_faces_inwards_on_any_side(void **state)
{
    (void)state;
    qpm_solver *solver =
        solved(duct, "cartesian:1x1x8", LIST("boundary in.where=z>1-1e-9", "boundary out.where=z<1e-9"));
    check_near(flows_of(solver, "in").flow[0], -isentropic_flow(0.9e5), 0.005 * isentropic_flow(0.9e5));
}

static void a_converging_duct_has_the_isentropic_mass_flow(void **state)
{
    (void)state;
    if (on_simulator()) return; /* the steps to a steady state would take a simulator minutes */
    arrays channel = box_of(QPM_QUADRILATERAL, 14);
    for (double *x = channel.points; x < channel.points + 3 * channel.point_count; x += 3)
        x[1] *= 0.3 + 0.1 * cos(M_PI * fmin(x[0] / 0.8, 1));
    qpm_mesh *mesh = build_mesh(&channel);
    qpm_solver *solver =
        make_solver(duct, mesh, LIST("constants.back=0.8e5", "equation.flux=hllc"), options_for(backend));
    check_ok(qpm_solver_advance(solver, 0.05, -1, &last_error));
    check_near(flows_of(solver, "out").flow[0], 0.2 * isentropic_flow(0.8e5), 0.005 * 0.2 * isentropic_flow(0.8e5));
    qpm_solver_destroy(solver);
    qpm_mesh_destroy(mesh);
}

static void a_high_back_pressure_drives_a_shock_in(void **state)
{
    (void)state;
    /* Behind a shock with a pressure ratio of 1.7608 (Mach 1.2853), the gas moves at 0.4228 times the speed of sound
     * ahead. Gas that speeds up to that from rest at a ratio of 2 has that pressure too. */
    qpm_solver *solver =
        solved(duct, "cartesian:100",
               LIST("initial.density=1.4e5", "constants.back=2e5", "time.end=0.3", "boundary in.type=wall"));
    check_near(value_near(solver, "pressure", 0.7, 0, 0), 1.7608e5, 500);
    check_near(value_near(solver, "velocity-x", 0.7, 0, 0), -0.4228, 2e-3);
    check_near(value_near(solver, "pressure", 0.55, 0, 0), 1e5, 1);
}

static void the_flows_account_for_the_change_of_the_totals(void **state)
{
    (void)state;
    const char *text = GAS "flux=hllc\n[initial]\ndensity=1+x*y\nvelocity-x=0.3\nvelocity-y=x-0.4\npressure=1+3*(y>0.6)"
                           "+z\n[time]\nend=0.02\n"
                           "[boundary a]\nwhere=x<1e-9\ntype=total-inlet\ntotal-pressure=2\ntotal-temperature=0.004\n"
                           "[boundary b]\nwhere=x>1-1e-9\ntype=pressure-outlet\npressure=0.8+t\n"
                           "[boundary c]\nwhere=y<1e-9\ntype=farfield\n" STREAM "[boundary]\ntype=symmetry";
    for (const char *const *mesh = LIST("triangles:0", "prisms"); *mesh; mesh++) {
        qpm_solver *solver = solved(text, *mesh, NULL);
        const qpm_statistics before = statistics_of(solver);
        qpm_boundary_flows sum = {0};
        for (const char *const *name = LIST("a", "b", "c", ""); *name; name++) {
            const qpm_boundary_flows own = flows_of(solver, *name);
            sum.area += own.area;
            for (int k = 0; k < 5; k++) sum.flow[k] += own.flow[k];
        }
        check_near(sum.area, 2 * qpm_facts(solver->mesh)->dim, 1e-13);
        const qpm_boundary_flows wall = flows_of(solver, "");
        check(fabs(wall.flow[0]) < 1e-14 && fabs(wall.flow[4]) < 1e-13 && wall.force[1] == wall.flow[2],
              "only a force acts at a wall");
        check_ok(qpm_solver_advance(solver, 0.02 + 1e-7, -1, &last_error));
        for (int k = 0; k < 5; k++)
            check_near((statistics_of(solver).total[k] - before.total[k]) / 1e-7, -sum.flow[k], 1e-4);
    }
}

static void periodic_sides_report_their_flows(void **state)
{
    (void)state;
    qpm_solver *solver = solved(
        GAS "[initial]\n" STREAM "[time]\nend=0.1\n[boundary xmin]\ntype=periodic\npartner=xmax\n[boundary]\ntype=wall",
        "cartesian:4x3", NULL);
    check_near(flows_of(solver, "xmin").flow[0], -0.3, 1e-14);
    check_near(flows_of(solver, "xmax").flow[4], 0.3 * (3.5 + 0.045), 1e-14);
}

static void hllc_keeps_a_plane_shock_whole(void **state)
{
    (void)state;
    /* Quirk's duct: a shock at Mach 6 meets one cell that is a little denser. */
    const char *text =
        "[mesh]\nx-max=120\ny-max=6\n[constants]\nbehind=x<5\n" GAS "flux=hllc\n[initial]\n"
        "density=behind?7.375609756:1.4+0.014*(x>10&&x<11&&y>3&&y<4)\nvelocity-x=behind*4.861111111\npressure=behind?"
        "41.83333333:1\n"
        "[boundary xmin]\ntype=dirichlet\ndensity=7.375609756\nvelocity-x=4.861111111\npressure=41.83333333\n"
        "[boundary]\ntype=wall\n[time]\nend=18";
    qpm_solver *solver = solved(text, "cartesian:120x6", NULL);
    const double first = value_near(solver, "density", 106.5, 0.5, 0);
    check_near(first, 7.3756, 0.04); /* a weak wave from the sharp start still trails the shock, with any flux */
    for (int row = 0; row < 6; row++) {
        check_near(value_near(solver, "density", 106.5, row + 0.5, 0), first, 1e-3);
        check_near(value_near(solver, "velocity-y", 106.5, row + 0.5, 0), 0, 1e-3);
    }
}

static void hllc_keeps_a_bow_shock_whole(void **state)
{
    (void)state;
    if (on_simulator() || strcmp(backend, "reference") == 0)
        return; /* too slow; test_backends.c compares them on a shock */
    enum { N = 41 };
    arrays ring = box_of(QPM_QUADRILATERAL, N);
    for (double *x = ring.points; x < ring.points + 3 * ring.point_count; x += 3) {
        const double radius = 1 + x[0];
        const double angle = 2.7 * (x[1] - 0.5);
        x[0] = -radius * cos(angle);
        x[1] = radius * sin(angle);
    }
    const char *text =
        GAS "flux=hllc\n[initial]\ndensity=1.4\nvelocity-x=10\npressure=1\n[time]\nend=2\n[boundary]\ntype=outflow\n"
            "[boundary far]\nwhere=hypot(x,y)>1.995\ntype=farfield\ndensity=1.4\nvelocity-x=10\npressure=1\n"
            "[boundary body]\nwhere=hypot(x,y)<1.001\ntype=wall";
    qpm_mesh *mesh = build_mesh(&ring);
    qpm_solver *solver = make_solver(text, mesh, NULL, options_for(backend));
    check_ok(qpm_solver_advance(solver, 2, -1, &last_error));
    check_near(value_near(solver, "pressure", -1.01, 0, 0), 129.2, 3); /* Rayleigh's pitot pressure */
    check_near(value_near(solver, "density", -1.6, 0, 0), 1.4, 1e-6);  /* a carbuncle would reach this far */
    qpm_solver_destroy(solver);
    qpm_mesh_destroy(mesh);
}

static void low_mach_keeps_a_slow_vortex(void **state)
{
    (void)state;
    /* Gresho's steady vortex; the point is where its speed is 0.9375 on the finer mesh. */
    const char *text = "[constants]\nmach=0.1\nr=hypot(x-0.5,y-0.5)\nw=r<0.2?5:r<0.4?2/r-5:0\n" GAS "low-mach=true\n"
                       "[initial]\ndensity=1\nvelocity-x=-w*(y-0.5)\nvelocity-y=w*(x-0.5)\n"
                       "pressure=1/(1.4*mach^2)+(r<0.2?12.5*r^2:r<0.4?12.5*r^2+4*(1-5*r+log(5*r)):4*log(2)-2)\n"
                       "[boundary]\ntype=wall\n[time]\nend=0.1";
    const bool is_slow = on_simulator() || on_reference();
    const char *mesh = is_slow ? "cartesian:16x16" : "cartesian:24x24";
    const double start = value_near(solved(text, mesh, LIST("time.end=1e-9")), "velocity-y", 0.69, 0.51, 0);
    const double fast = value_near(solved(text, mesh, NULL), "velocity-y", 0.69, 0.51, 0);
    const double slow = value_near(solved(text, mesh, LIST("constants.mach=0.02")), "velocity-y", 0.69, 0.51, 0);
    const double plain = value_near(solved(text, mesh, LIST("constants.mach=0.02", "equation.low-mach=false")),
                                    "velocity-y", 0.69, 0.51, 0);
    check(fabs(slow - fast) < 0.02 && slow > 0.9 * start && plain < 0.85 * start,
          "%g, from %g; %g at Mach 0.1, %g without", slow, start, fast, plain);
}

static void faint_sound_in_a_closed_box_never_grows_without_a_warning(void **state)
{
    (void)state;
    const char *text = GAS "[initial]\ndensity=1\npressure=1+1e-5*sin(9*x+31*y*y+20*x*x)\n[boundary]\ntype=wall\n["
                           "scheme]\nstepper=hancock\n[time]\nend=4";
    for (const char *const *mesh = on_simulator() ? LIST("cartesian:20") : LIST("cartesian:40", "cartesian:12x12");
         *mesh; mesh++) {
        for (const char *const *setting = LIST("equation.low-mach=false", "equation.low-mach=true"); *setting;
             setting++) {
            const qpm_statistics seen = statistics_of(solved(text, *mesh, LIST("equation.flux=hllc", *setting)));
            check(seen.max[4] - seen.min[4] < 4e-5, "%s, %s: from %g to %g", *mesh, *setting, seen.min[4], seen.max[4]);
        }
    }
    check_contains(said, "notice: low-mach takes Heun's stepper");
}

static void cells_that_hold_the_step_down_are_named(void **state)
{
    (void)state;
    const char *text = GAS "[initial]\ndensity=1\npressure=1\n[boundary]\ntype=wall\n[time]\nend=1e-4";
    (void)solved(text, "cartesian:5x5x1", LIST("mesh.z-max=0.002"));
    check_contains(said, "warning: the step is set by a thin layer");
    (void)solved(text, "cartesian:5x5x1", NULL);
    check_silent();
    arrays line = box_of(QPM_SEGMENT, 50);
    for (double *x = line.points; x < line.points + 3 * line.point_count; x += 3)
        if (fabs(*x - 0.5) < 1e-9) *x += 0.0199;
    qpm_mesh *mesh = build_mesh(&line);
    qpm_solver *solver = make_solver(text, mesh, NULL, options_for(backend));
    check_ok(qpm_solver_advance(solver, 1, 1, &last_error));
    check_contains(said, "a few tiny cells");
    check_contains(said, "cell 25 ");
    qpm_solver_destroy(solver);
    qpm_mesh_destroy(mesh);
}

/* An evacuated tube is opened to 1 bar. The air outside is as warm as that within, and chokes as it enters. */
static void backflow_comes_from_rest(void **state)
{
    (void)state;
    const char *text = GAS "[initial]\ndensity=x>0.5 ? 0.012 : 0.02\npressure=1e3\n[boundary out]\nwhere=x>1-1e-9\n"
                           "type=pressure-outlet\npressure=1e5\n[boundary]\ntype=wall\n[time]\nend=6e-4";
    const double choked = 1.2 * sqrt(1.4 * 1e5 / 1.2) * pow(2 / 2.4, 3);
    for (int k = 0; k < 2; k++) {
        precision = k && !on_reference() ? "single" : NULL;
        qpm_solver *solver =
            solved(text, k ? "triangles:0" : "cartesian:40", LIST(k ? "equation.flux=hll" : "equation.flux=hllc"));
        precision = NULL;
        check_near(-flows_of(solver, "out").flow[0] / choked, 1, 0.01);
    }
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest tests[] = {SOLVING_TEST(backflow_comes_from_rest),
                                       SOLVING_TEST(a_sound_pulse_leaves_an_open_box),
                                       SOLVING_TEST(a_shock_and_a_hot_spot_leave_a_far_field_without_an_echo),
                                       SOLVING_TEST(uniform_streams_pass_every_open_boundary),
                                       SOLVING_TEST(a_duct_has_the_isentropic_mass_flow),
                                       SOLVING_TEST(a_converging_duct_has_the_isentropic_mass_flow),
                                       SOLVING_TEST(a_total_inlet_faces_inwards_on_any_side),
                                       SOLVING_TEST(a_high_back_pressure_drives_a_shock_in),
                                       SOLVING_TEST(the_flows_account_for_the_change_of_the_totals),
                                       SOLVING_TEST(periodic_sides_report_their_flows),
                                       SOLVING_TEST(hllc_keeps_a_plane_shock_whole),
                                       SOLVING_TEST(hllc_keeps_a_bow_shock_whole),
                                       SOLVING_TEST(low_mach_keeps_a_slow_vortex),
                                       SOLVING_TEST(faint_sound_in_a_closed_box_never_grows_without_a_warning),
                                       SOLVING_TEST(cells_that_hold_the_step_down_are_named)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
