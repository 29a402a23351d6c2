/* Gravity, sinks, and sources that are switched or sudden. */
#include "support/support.h"

/* Air at 300 K under a gravity that is along no axis but in 1D. */
#define AIR                                                                                                            \
    "[constants]\nGY=0\nGZ=0\nH=287*300\nphi=9.81*x+GY*y+GZ*z\n[mesh]\nx-max=9000\ny-max=7000\nz-max=5000\n"           \
    "[equation]\ntype=euler\nflux=hllc\n[initial]\ndensity=1e5/H*exp(-phi/H)\npressure=1e5*exp(-phi/H)\n"              \
    "[source]\nmomentum-x=-9.81*density\n[boundary]\ntype=wall\n"

/* On a line, Heun keeps the balance exactly. Hancock's half step is linear, and keeps it to second order. */
static void air_stays_at_rest_between_walls(void **state)
{
    (void)state;
    const char *const *in_2d = LIST("constants.GY=3", "source.momentum-y=-GY*density",
                                    "source.energy=-density*(9.81*velocity_x+GY*velocity_y)");
    const char *const *in_3d =
        LIST("constants.GY=3", "constants.GZ=-2", "source.momentum-y=-GY*density", "source.momentum-z=-GZ*density",
             "source.energy=-density*(9.81*velocity_x+GY*velocity_y+GZ*velocity_z)");
    const char *text = text_of(AIR "[time]\nend=%d", on_simulator() ? 15 : 300);
    const struct {
        qpm_solver *solver;
        double wind;
    } runs[] = {
        {solved(text, "cartesian:30", LIST("source.energy=-9.81*density*velocity_x")), with_hancock ? 5e-3 : 1e-6},
        {solved(text, "cartesian:12x9", in_2d), 0.01},
        {solved(text, "triangles:0", in_2d), 0.1},
        {solved(text, "cartesian:6x5x4", in_3d), 0.05}};
    for (int k = 0; k < COUNT(runs); k++) {
        const double *wind = field_of(runs[k].solver, "velocity-x");
        const double *density = field_of(runs[k].solver, "density");
        const double *pressure = field_of(runs[k].solver, "pressure");
        for (int32_t c = 0; c < qpm_facts(runs[k].solver->problem.mesh)->cell_count; c++) {
            check_near(wind[c], 0, runs[k].wind);
            check_near(pressure[c] / density[c] / 287, 300, runs[k].wind);
        }
    }
}

/* The sum of the gas's energy and of its potential energy. */
static double energy_with_height(qpm_solver *solver)
{
    const qpm_face_lists *mesh = qpm_lists(solver->problem.mesh);
    const double *density = field_of(solver, "density");
    double sum = statistics_of(solver).total[4];
    for (int32_t c = 0; c < mesh->cell_count; c++) sum += 9.81 * mesh->centroid[c].at[0] * density[c] * mesh->volume[c];
    return sum;
}

static void a_column_that_sloshes_keeps_its_energy(void **state)
{
    (void)state;
    qpm_solver *solver = make_solver(AIR "[time]\nend=20", NULL,
                                     LIST("mesh.source=cartesian:20", "source.energy=-9.81*density*velocity_x",
                                          "initial.velocity-x=60*sin(pi*x/9000)"),
                                     options_for(backend));
    const double before = energy_with_height(solver);
    check_ok(qpm_solver_advance(solver, 20, 1000, &last_error));
    check_near(energy_with_height(solver) / before, 1, 1e-6);
    qpm_solver_destroy(solver);
}

static void a_sink_takes_no_more_than_is_there(void **state)
{
    (void)state;
    const char *text = "[equation]\ntype=advection\nvelocity-x=1.3\n[initial]\nu=0\n[source]\nu=-0.8*u^1.5\n"
                       "[boundary xmin]\ntype=dirichlet\nu=1\n[boundary]\ntype=outflow\n[time]\nend=1.5";
    check_near(value_near(solved(text, "cartesian:50", NULL), "u", 0.25, 0, 0), pow(1 + 0.4 * 0.25 / 1.3, -2), 1e-3);
    for (const char *const *sink = LIST("-0.8*u^1.5", "-7*sqrt(u)", "-5*u/(0.01+u)", "-9*(u>0)"); *sink; sink++) {
        qpm_solver *solver = solved(text, "triangles:0", LIST(text_of("source.u=%s", *sink), "time.end=0.05"));
        check(statistics_of(solver).min[0] >= 0, "%s gives %g", *sink, statistics_of(solver).min[0]);
        check(statistics_of(solver).max[0] > 0.3, "%s leaves nothing", *sink);
    }
    /* A sink that does not vanish with u is meant to go below 0. */
    check_near(statistics_of(solved(text, "cartesian:50", LIST("source.u=-0.7", "time.end=0.2"))).min[0], -0.14, 1e-9);
}

static void a_step_stops_where_a_source_is_switched_on(void **state)
{
    (void)state;
    qpm_solver *solver =
        make_solver("[mesh]\nsource=cartesian:20\n[equation]\ntype=advection\nvelocity-x=0.01\n[initial]\n"
                    "u=0\n[source]\nu=(x<0.45)*(t>2.3)\n[boundary]\ntype=dirichlet\nu=0\n[time]\nend=1000",
                    NULL, NULL, options_for(backend));
    check_ok(qpm_solver_advance(solver, 10, 1000, &last_error));
    check_near(statistics_of(solver).total[0], 0.45 * 7.7, 1e-3);
    check_silent();
    qpm_solver_destroy(solver);
}

static void a_point_blast_does_not_stall(void **state)
{
    (void)state;
    if (on_simulator() || strcmp(backend, "reference") == 0) skip();
    qpm_solver *solver =
        make_solver("[mesh]\nsource=cartesian:12x12x12\n[equation]\ntype=euler\n[initial]\ndensity=1.225\n"
                    "pressure=101325\n[point charge]\nat=0.5,0.5,0.5\nof=energy\namount=2e6\n[boundary]\n"
                    "type=wall\n[time]\nend=2e-4",
                    NULL, NULL, options_for(backend));
    check_ok(qpm_solver_advance(solver, 2e-4, 400, &last_error));
    check_near(qpm_solver_time(solver), 2e-4, 0);
    check(statistics_of(solver).min[0] > 2e-3, "the density falls to %g", statistics_of(solver).min[0]);
    qpm_solver_destroy(solver);
}

/* On a mesh in the yz plane, with a source that reads the velocity: u = t (2 v_y + 5 v_z). */
static void a_source_reads_the_velocity_along_the_users_axes(void **state)
{
    (void)state;
    arrays cells = box_of(QPM_QUADRILATERAL, 3);
    for (int64_t p = 0; p < cells.point_count; p++) {
        double *x = cells.points + 3 * p;
        memcpy(x, (double[]){0.4, x[0], 0.7 * x[1]}, 3 * sizeof *x);
    }
    qpm_mesh *mesh = build_mesh(&cells);
    qpm_solver *solver = make_solver("[equation]\ntype=euler\n[initial]\ndensity=1\npressure=1\nvelocity-y=0.3\n"
                                     "velocity-z=-0.7\n[source]\nenergy=2*velocity_y+5*velocity_z+11*velocity_x\n"
                                     "[boundary]\ntype=outflow\n[time]\nend=0.1",
                                     mesh, NULL, options_for(backend));
    check_ok(qpm_solver_advance(solver, 0.002, 100, &last_error));
    check_near(field_of(solver, "pressure")[4], 1 + 0.4 * 0.002 * (0.6 - 3.5), 1e-7);
    qpm_solver_destroy(solver);
    qpm_mesh_destroy(mesh);
}

/* A sink that spares 0 must not lift what a point has taken below it. */
static void a_negative_release_decays_as_any_other(void **state)
{
    (void)state;
    qpm_solver *solver = solved("[equation]\ntype=advection\nvelocity-x=0.3\n[initial]\nu=0\n[source]\nu=-1.4*u\n["
                                "point p]\nat=0.23\namount=-0.6\n"
                                "[boundary xmin]\ntype=periodic\npartner=xmax\n[time]\nend=0.5",
                                "cartesian:20", NULL);
    check_near(statistics_of(solver).total[0], -0.6 * exp(-0.7), 1e-4);
    assert_false(solver->problem.binding->tracer[0].keeps_sign);
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest tests[] = {SOLVING_TEST(air_stays_at_rest_between_walls),
                                       SOLVING_TEST(a_column_that_sloshes_keeps_its_energy),
                                       SOLVING_TEST(a_sink_takes_no_more_than_is_there),
                                       SOLVING_TEST(a_negative_release_decays_as_any_other),
                                       SOLVING_TEST(a_step_stops_where_a_source_is_switched_on),
                                       SOLVING_TEST(a_point_blast_does_not_stall),
                                       SOLVING_TEST(a_source_reads_the_velocity_along_the_users_axes)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
