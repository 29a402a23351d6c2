/* A gas's outflow where the state beyond it varies, against exact waves and against larger domains. */
#include "support/support.h"

#define OPEN "[equation]\ntype=euler\nflux=hllc\n[boundary]\ntype=outflow\n"

static bool is_slow(void) { return on_simulator() || on_reference(); }

static double error_on(const char *text, const char *mesh, const char *const *settings)
{
    return errors_of(solved(text, mesh, settings)).l1_of_means;
}

/* It runs along x, in a stream that enters at y = 0 with the speed v. */
#define SOUND "density=1+s\nvelocity-x=s*sqrt(1.4)\nvelocity-y=v\npressure=1+1.4*s\n"
static const char sound[] =
    "[constants]\nv=0\ns=1e-5*sin(2*pi*(x-t*sqrt(1.4)))\n" OPEN "[initial]\n" SOUND "[exact]\n" SOUND "[time]\nend=1\n"
    "[boundary ends]\nwhere=x<1e-9||x>1-1e-9\ntype=farfield\n" SOUND;

static void sound_along_it_converges_at_second_order(void **state)
{
    (void)state;
    for (const char *const *stream = LIST("constants.v=0", "constants.v=0.5"); *stream; stream++) {
        const char *const *settings = LIST(*stream, on_simulator() ? "time.end=0.25" : "time.end=1");
        const double coarse = error_on(sound, is_slow() ? "triangles:0" : "triangles:1", settings);
        const double fine = error_on(sound, is_slow() ? "triangles:1" : "triangles:2", settings);
        check(fine < coarse / 3.2, "%s: from %g to %g", *stream, coarse, fine);
    }
}

static void a_stream_that_enters_does_not_run_away(void **state)
{
    (void)state;
    if (on_simulator()) return; /* it takes hundreds of steps to show */
    for (const char *const *mesh = LIST("triangles:1", "tetrahedra", "prisms", "polygons", "quadtree"); *mesh; mesh++) {
        const qpm_statistics seen = statistics_of(solved(sound, *mesh, LIST("constants.v=0.5", "time.end=8")));
        check(seen.min[4] > 1 - 1.5e-5 && seen.max[4] < 1 + 1.5e-5, "%s: from %g to %g", *mesh, seen.min[4] - 1,
              seen.max[4] - 1);
    }
}

#define RIEMANN(variable, name) variable "=riemann_" name "(x-0.5,t,1,0,1,0.125,0,0.1)\n"
static const char sod[] = OPEN
    "[initial]\ndensity=x<0.5?1:0.125\npressure=x<0.5?1:0.1\n[time]\nend=0.2\n[exact]\n" RIEMANN("density", "density")
        RIEMANN("velocity-x", "velocity") RIEMANN("pressure", "pressure");

static double error_of_sod(const qpm_mesh *mesh, const char *type, const char *own_precision)
{
    precision = own_precision;
    qpm_solver *solver = make_solver(sod, mesh, LIST(text_of("boundary.type=%s", type)), options_for(backend));
    precision = NULL;
    check_ok(qpm_solver_advance(solver, 0.2, -1, &last_error));
    const double error = errors_of(solver).l1_of_means;
    qpm_solver_destroy(solver);
    return error;
}

static void sods_waves_run_along_it_as_along_a_wall(void **state)
{
    (void)state;
    const arrays tetrahedra = box_of(QPM_TETRAHEDRON, is_slow() ? 4 : 10);
    const arrays prisms = box_of(QPM_PRISM, is_slow() ? 4 : 10);
    qpm_mesh *meshes[] = {named_mesh(is_slow() ? "triangles:0" : "triangles:3"),
                          named_mesh(is_slow() ? "checkerboard:6" : "checkerboard:32"), build_mesh(&tetrahedra),
                          build_mesh(&prisms), named_mesh("octree")};
    for (int k = 0; k < COUNT(meshes); k++) {
        const double walled = error_of_sod(meshes[k], "wall", NULL);
        const double open = error_of_sod(meshes[k], "outflow", k % 2 && !on_reference() ? "single" : NULL);
        check(open < 1.2 * walled, "mesh %d: %g, and %g between walls", k, open, walled);
        qpm_mesh_destroy(meshes[k]);
    }
}

static void waves_along_it_meet_the_other_boundaries(void **state)
{
    (void)state;
    if (on_simulator()) return; /* they meet on the host */
    /* A shock at Mach 2 is fed in, and comes back from a wall with a pressure of 15. */
    const char *shock = OPEN "[initial]\ndensity=1.4\npressure=1\n[boundary xmax]\ntype=wall\n[boundary xmin]\n"
                             "type=dirichlet\ndensity=3.73333333\nvelocity-x=1.25\npressure=4.5\n[time]\nend=0.9";
    qpm_solver *solver = solved(shock, "triangles:1", NULL);
    for (int row = 0; row < 3; row++) {
        check_near(value_near(solver, "pressure", 0.2, 0.01 + 0.49 * row, 0), 4.5, 0.05);
        check_near(value_near(solver, "pressure", 0.9, 0.01 + 0.49 * row, 0), 15, 0.4);
    }
    const char *ring = "[constants]\nv=0.2\ns=1e-5*sin(2*pi*(x-t*sqrt(1.4)))\n" OPEN "[initial]\n" SOUND
                       "[exact]\n" SOUND "[time]\nend=0.5\n[boundary xmin]\ntype=periodic\npartner=xmax";
    const double coarse = error_on(ring, "checkerboard:6", NULL);
    const double fine = error_on(ring, "checkerboard:12", NULL);
    check(fine < coarse / 3, "between periodic sides: from %g to %g", coarse, fine);
}

/* Lax and Liu's fourth problem, of four shocks. Nothing from the larger domain's sides reaches the points. */
static void a_riemann_problem_in_2d_is_that_of_a_larger_domain(void **state)
{
    (void)state;
    if (is_slow()) return; /* the larger domain would take minutes */
    const char *text = "[constants]\nlow=(x<0.5)!=(y<0.5)\n" OPEN "[initial]\ndensity=low?0.5065:1.1\n"
                       "velocity-x=x<0.5?0.8939:0\nvelocity-y=y<0.5?0.8939:0\npressure=low?0.35:1.1\n[time]\nend=0.25";
    qpm_solver *large = solved(text, "cartesian:128x128",
                               LIST("mesh.x-min=-0.5", "mesh.y-min=-0.5", "mesh.x-max=1.5", "mesh.y-max=1.5"));
    for (const char *const *mesh = LIST("cartesian:64x64", "triangles:3"); *mesh; mesh++) {
        qpm_solver *small = solved(text, *mesh, NULL);
        for (int k = 0; k < 12; k++) {
            const double along = (const double[]){0.1, 0.55, 0.95}[k % 3];
            const double x[2] = {along, k / 3 % 2 ? 0.995 : 0.005};
            check_near(value_near(small, "pressure", x[k / 6], x[!(k / 6)], 0),
                       value_near(large, "pressure", x[k / 6], x[!(k / 6)], 0), 0.01);
        }
    }
}

static void sources_act_beyond_it(void **state)
{
    (void)state;
    const char *heated = OPEN "[initial]\ndensity=1\npressure=1\n[source]\nenergy=4*t\n[time]\nend=0.5";
    const qpm_statistics seen = statistics_of(solved(heated, "triangles:0", NULL));
    check(seen.min[4] > 1.2 - 1e-4 && seen.max[4] < 1.2 + 1e-4, "from %g to %g", seen.min[4], seen.max[4]);
}

#define AT_REST "density=exp(-x)\npressure=exp(-x)\n"
static void an_atmosphere_stays_at_rest(void **state)
{
    (void)state;
    const char *air = OPEN "[initial]\n" AT_REST "[exact]\n" AT_REST "[source]\nmomentum-x=-density\n"
                           "energy=-density*velocity_x\n[boundary xmin]\ntype=wall\n[time]\nend=2";
    const char *const *settings = LIST(on_simulator() ? "time.end=0.2" : "time.end=2");
    const char *const pairs[][2] = {{"triangles:0", "triangles:1"}, {"cartesian:6x6", "cartesian:12x12"}};
    for (int k = 0; k < COUNT(pairs); k++) {
        const double coarse = error_on(air, pairs[k][0], settings);
        const double fine = error_on(air, pairs[k][1], settings);
        check(fine < coarse / 3 && fine < 2e-3, "%s: from %g to %g", pairs[k][0], coarse, fine);
    }
    check_near(error_on(air, "cartesian:12", settings), 0, 1e-3);
}

static void it_follows_a_state_that_a_program_sets(void **state)
{
    (void)state;
    const char *mesh = on_simulator() ? "triangles:0" : "triangles:1";
    qpm_solver *start = solved(sod, mesh, LIST("time.end=1e-9"));
    qpm_solver *solver =
        make_solver(sod, NULL, LIST(text_of("mesh.source=%s", mesh), "initial.density=2", "initial.pressure=3"),
                    options_for(backend));
    for (const char *const *name = LIST("density", "pressure"); *name; name++)
        check_ok(qpm_solver_set_field(solver, *name, field_of(start, *name), &last_error));
    while (solver->clock.time < 0.2) {
        check_ok(qpm_solver_advance(solver, 0.2, 1, &last_error));
        check_ok(qpm_solver_set_field(solver, "density", field_of(solver, "density"), &last_error));
    }
    const double walled = error_on(sod, mesh, LIST("boundary.type=wall"));
    check_near(errors_of(solver).l1_of_means, walled, 0.2 * walled);
    qpm_solver_destroy(solver);
}

#define STILL_AIR OPEN "[initial]\ndensity=1.4\npressure=1\n[time]\nend=12\n[boundary jet]\ntype=dirichlet\n"

/* Its pressure is that of the air around it. A plain far field gives up to 1.8, and extrapolation 0.5. */
static void a_jet_leaves_at_the_pressure_around_it(void **state)
{
    (void)state;
    if (on_simulator()) return; /* it takes a thousand steps to settle */
    const char *jet =
        "[constants]\nu=1.2\n" STILL_AIR "where=x<1e-9&&abs(y-0.5)<0.16\ndensity=1.4\nvelocity-x=u\npressure=1";
    const char *slot = STILL_AIR "where=x<1e-9\ndensity=1.4\nvelocity-x=abs(y-0.5)<0.16?1.2:0\npressure=1";
    for (const char *const *mesh = LIST("triangles:1", "cartesian:16x16"); *mesh; mesh++) {
        check_near(value_near(solved(jet, *mesh, NULL), "pressure", 0.99, 0.5, 0), 1, 0.04);
        if (is_slow()) continue;
        check_near(value_near(solved(slot, *mesh, NULL), "pressure", 0.99, 0.5, 0), 1, 0.04);
        qpm_solver *slow = solved(jet, *mesh, LIST("constants.u=0.5", "time.end=30"));
        check_near(value_near(slow, "pressure", 0.99, 0.5, 0), 1, 0.02);
    }
}

static void a_plane_shock_is_no_jet(void **state)
{
    (void)state;
    if (on_simulator()) return; /* the host tells them apart */
    const char *shock = STILL_AIR "where=x<1e-9\ndensity=3.73333333\nvelocity-x=1.25\npressure=4.5";
    const char *duct = text_of("%s\n[boundary walls]\nwhere=y<1e-9||y>1-1e-9\ntype=wall", shock);
    for (const char *const *text = LIST(shock, duct); *text; text++) {
        const qpm_statistics seen = statistics_of(solved(*text, "triangles:1", NULL));
        check(seen.min[4] > 4.475 && seen.max[4] < 4.525, "from %g to %g", seen.min[4], seen.max[4]);
    }
}

#define SHEAR "density=1+0.3*s\nvelocity-x=0.8*(0.3+0.4*s)\nvelocity-y=0.6*(0.3+0.4*s)\npressure=1\n"
#define SWIRL "density=1\nvelocity-x=0.5-y\nvelocity-y=x-0.5\npressure=1+((x-0.5)^2+(y-0.5)^2)/2\n"
#define STEADY(flow) "[constants]\ns=0.8*y-0.6*x\n" OPEN "[initial]\n" flow "[exact]\n" flow "[time]\nend=2\n"

static void a_steady_flow_that_crosses_it_at_a_slant_stays(void **state)
{
    (void)state;
    const char *const pairs[][2] = {{STEADY(SHEAR), STEADY(SHEAR) "[boundary all]\nwhere=1\ntype=farfield\n" SHEAR},
                                    {STEADY(SHEAR) "[boundary xmin]\ntype=dirichlet\n" SHEAR,
                                     STEADY(SHEAR) "[boundary all]\nwhere=1\ntype=farfield\n" SHEAR},
                                    {STEADY(SWIRL), STEADY(SWIRL) "[boundary all]\nwhere=1\ntype=farfield\n" SWIRL}};
    const char *const *settings = LIST(on_simulator() ? "time.end=0.2" : "time.end=2");
    for (int k = 0; k < 2 * COUNT(pairs); k++) {
        const char *mesh = k % 2 ? "cartesian:12x12" : is_slow() ? "triangles:0" : "triangles:1";
        const double open = error_on(pairs[k / 2][0], mesh, settings);
        const double given = error_on(pairs[k / 2][1], mesh, settings);
        check(open < 1.5 * given, "flow %d: %g, and %g with the exact far field", k, open, given);
    }
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest tests[] = {SOLVING_TEST(sound_along_it_converges_at_second_order),
                                       SOLVING_TEST(a_stream_that_enters_does_not_run_away),
                                       SOLVING_TEST(sods_waves_run_along_it_as_along_a_wall),
                                       SOLVING_TEST(waves_along_it_meet_the_other_boundaries),
                                       SOLVING_TEST(a_riemann_problem_in_2d_is_that_of_a_larger_domain),
                                       SOLVING_TEST(sources_act_beyond_it),
                                       SOLVING_TEST(an_atmosphere_stays_at_rest),
                                       SOLVING_TEST(it_follows_a_state_that_a_program_sets),
                                       SOLVING_TEST(a_jet_leaves_at_the_pressure_around_it),
                                       SOLVING_TEST(a_plane_shock_is_no_jet),
                                       SOLVING_TEST(a_steady_flow_that_crosses_it_at_a_slant_stays)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
