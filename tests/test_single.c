/* Single precision, in any units and with increments below its rounding. */
#include "support/support.h"

static void a_gas_is_right_in_any_units(void **state)
{
    (void)state;
    static const double units[][3] = {
        {1, 1, 1}, {3e22, 1e-27, 1e7}, {3e21, 1e-24, 1e6}, {1e-20, 1e15, 1e10}, {1e-9, 1e-20, 1e-8}};
    const char *text =
        "[constants]\nL=1\nR=1\nV=1\n[mesh]\nx-max=L\ny-max=L/8\nz-max=L/8\n[equation]\ntype=euler\nflux=hllc\n"
        "[initial]\ndensity=x<L/2?R:R/8\npressure=(x<L/2?1:0.1)*R*V^2\n[source]\nmomentum-x=density*V^2/L/10\n"
        "[exact]\ndensity=R\npressure=R*V^2\n"
        "[boundary xmax]\ntype=pressure-outlet\npressure=0.12*R*V^2\n[boundary]\ntype=wall\n[time]\nend=0.2*L/V";
    for (int k = 0; k < COUNT(units); k++) {
        const char *const *settings =
            LIST(text_of("constants.L=%g", units[k][0]), text_of("constants.R=%g", units[k][1]),
                 text_of("constants.V=%g", units[k][2]));
        const char *mesh = k % 2 ? "cartesian:16x2x2" : "cartesian:40";
        precision = NULL;
        qpm_solver *exact = solved(text, mesh, settings);
        precision = "single";
        qpm_solver *single = solved(text, mesh, settings);
        assert_int_equal(qpm_solver_steps(single), qpm_solver_steps(exact));
        for (const char *const *name = LIST("density", "velocity-x", "pressure"); *name; name++) {
            const double *at = (const double[]){0.7 * units[k][0], 0.01 * units[k][0]};
            check_near(value_near(single, *name, at[0], at[1], at[1]) / value_near(exact, *name, at[0], at[1], at[1]),
                       1, 1e-5);
        }
        check_near(statistics_of(single).total[4] / statistics_of(exact).total[4], 1, 1e-6);
        check_near(statistics_of(single).max[4] / statistics_of(exact).max[4], 1, 1e-5);
        check_near(flows_of(single, "xmax").flow[0] / flows_of(exact, "xmax").flow[0], 1, 1e-4);
        check_near(errors_of(single).l1 / errors_of(exact).l1, 1, 1e-5);
        check_near(errors_of(single).l1_of_means / errors_of(exact).l1_of_means, 1, 1e-5);
    }
}

static void a_scalar_is_right_in_any_units(void **state)
{
    (void)state;
    static const double units[][3] = {{1e20, 1e-30, 1e-10}, {1e-15, 1e25, 1e15}};
    const char *text = "[constants]\nL=1\nU=1\nV=1\n[mesh]\nx-max=L\ny-max=L\n[initial]\nu=0\n[boundary "
                       "xmin]\ntype=dirichlet\nu=U*(y<L/2)\n"
                       "[boundary]\ntype=outflow\n[scheme]\nbounds=range\n[time]\nend=0.5*L/V\n[equation]\n";
    for (int k = 0; k < COUNT(units); k++) {
        for (const char *const *equation = LIST("type=advection\nvelocity-x=V*(1+t*V/L)", "type=burgers\na-x=V/U");
             *equation; equation++) {
            const char *const *settings =
                LIST(text_of("constants.L=%g", units[k][0]), text_of("constants.U=%g", units[k][1]),
                     text_of("constants.V=%g", units[k][2]));
            precision = NULL;
            const double *exact = field_of(solved(text_of("%s%s", text, *equation), "cartesian:8x4", settings), "u");
            precision = "single";
            const double *single = field_of(solved(text_of("%s%s", text, *equation), "cartesian:8x4", settings), "u");
            for (int c = 0; c < 32; c++) check_near(single[c], exact[c], 1e-4 * units[k][1]);
        }
    }
}

static void increments_below_the_rounding_are_carried(void **state)
{
    (void)state;
    precision = "single";
    const char *text = "[equation]\ntype=advection\nvelocity-x=1\n[initial]\nu=300\n[source]\nu=1e-4\n[boundary "
                       "xmin]\ntype=periodic\npartner=xmax\n[time]\nend=10";
    check_near(value_near(solved(text, "cartesian:20", NULL), "u", 0.5, 0, 0), 300.001, 1e-6);

    /* A slow drift of the flow itself, under steps that a small cell elsewhere would force on it. */
    const char *const *drift = LIST("source.u=0", "initial.u=300+sin(2*pi*x)/50", "scheme.dt=5e-5", "time.end=0.03");
    const double single = value_near(solved(text, "cartesian:20", drift), "u", 0.52, 0, 0);
    precision = NULL;
    check_near(single, value_near(solved(text, "cartesian:20", drift), "u", 0.52, 0, 0), 5e-5);
}

static void a_narrow_spot_has_the_height_of_double_precision(void **state)
{
    (void)state;
    const char *text =
        "[equation]\ntype=advection\nvelocity-x=0.9\nvelocity-y=0.4\n[initial]\n"
        "u=1e4*exp(-((x-0.313)^2+(y-0.413)^2)/0.001^2)\n[boundary]\ntype=dirichlet\nu=0\n[time]\nend=0.03";
    const char *mesh = on_simulator() ? "triangles:1" : "cartesian:130x110";
    precision = NULL;
    const double height = statistics_of(solved(text, mesh, NULL)).max[0];
    precision = "single";
    check_near(statistics_of(solved(text, mesh, NULL)).max[0] / height, 1, 1e-4);
}

/* Neighbours differ by only a few roundings of 300. */
static void a_faint_wave_on_an_offset_travels(void **state)
{
    (void)state;
    precision = "single";
    const char *text =
        "[constants]\nw=300+0.002*sin(2*pi*(x-t))\n[equation]\ntype=advection\nvelocity-x=1\n[initial]\nu=w\n"
        "[exact]\nu=w\n[boundary xmin]\ntype=periodic\npartner=xmax\n[time]\nend=0.3\n[scheme]\nstepper=hancock";
    for (const char *const *scheme = LIST("scheme.bounds=range", "scheme.fronts=true"); *scheme; scheme++)
        check_near(errors_of(solved(text, "cartesian:200", LIST(*scheme))).l1_of_means, 0, 1e-4);
}

static void bounds_do_not_creep(void **state)
{
    (void)state;
    precision = "single";
    const qpm_statistics seen = statistics_of(
        solved("[equation]\ntype=advection\nvelocity-x=1\nvelocity-y=0.37\n[initial]\nu=300+(x<0.5)\n[boundary "
               "xmin]\ntype=periodic\n"
               "partner=xmax\n[boundary ymin]\ntype=periodic\npartner=ymax\n[scheme]\nstepper=hancock\nbounds=range\n",
               "cartesian:32x20", LIST(on_simulator() ? "time.end=0.5" : "time.end=300")));
    check(seen.min[0] > 300 - 1e-4 && seen.max[0] < 301 + 1e-4, "from %.9g to %.9g", seen.min[0], seen.max[0]);
}

/* A field's size sets its unit, and the noise below which a sink stops. */
static void a_point_gives_the_field_its_size(void **state)
{
    (void)state;
    qpm_solver *solver = solved("[mesh]\nx-max=1e-11\ny-max=1e-11\n[equation]\ntype=advection\nvelocity-x=1e-12\n["
                                "initial]\nu=0\n[source]\nu=-u/9\n"
                                "[point p]\nat=3e-12,5e-12\namount=7e-24\n[boundary]\ntype=outflow\n[time]\nend=1e-30",
                                "cartesian:5x5", NULL);
    check_near(solver->problem.binding->tracer[0].amount / statistics_of(solver).max[0], 1, 1e-6);
    check_near(statistics_of(solver).max[0], 1.75, 1e-6);
}

static void a_stream_of_air_has_its_flows(void **state)
{
    (void)state;
    precision = "single";
#define AIR "density=5.2\nvelocity-x=130\nvelocity-y=40\npressure=4e5\n"
    const qpm_boundary_flows out =
        flows_of(solved("[equation]\ntype=euler\n[initial]\n" AIR "[boundary]\ntype=farfield\n" AIR
                        "[boundary xmax]\ntype=farfield\n" AIR "[time]\nend=1e-4",
                        "cartesian:4x3", NULL),
                 "xmax");
    check_near(out.flow[0] / (5.2 * 130), 1, 1e-5);
    check_near(out.flow[1] / (5.2 * 130 * 130 + 4e5), 1, 1e-5);
    check_near(out.flow[2] / (5.2 * 130 * 40), 1, 1e-5);
    check_near(out.volume_flow / 130, 1, 1e-5);
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest tests[] = {SOLVING_TEST(a_narrow_spot_has_the_height_of_double_precision),
                                       SOLVING_TEST(a_faint_wave_on_an_offset_travels),
                                       SOLVING_TEST(bounds_do_not_creep),
                                       SOLVING_TEST(a_stream_of_air_has_its_flows),
                                       SOLVING_TEST(a_point_gives_the_field_its_size),
                                       SOLVING_TEST(a_gas_is_right_in_any_units),
                                       SOLVING_TEST(a_scalar_is_right_in_any_units),
                                       SOLVING_TEST(increments_below_the_rounding_are_carried)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
