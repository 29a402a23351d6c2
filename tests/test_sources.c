/* A case's data: features narrower than a cell or briefer than a step, points, and sources that read the state. */
#include "expression/interval.h"
#include "support/support.h"

#define AT_REST "[equation]\ntype=advection\n[initial]\nu=0\n[boundary]\ntype=wall\n[time]\nend=1\n"
#define GAS                                                                                                            \
    "[equation]\ntype=euler\ngamma=1.25\n[initial]\ndensity=2\npressure=1\n[time]\nend=1\n[boundary]\ntype=wall\n"
#define RING "[boundary xmin]\ntype=periodic\npartner=xmax\n"

static double total_of(qpm_solver *solver, int variable) { return statistics_of(solver).total[variable]; }

/* A ball or a bell of unit mass about a random point, of a width from 1/100 to 1/100,000 of the box. */
static const char *random_spot(int dim, uint64_t *seed)
{
    const double width = pow(10, uniform(seed, -5, -2));
    const char *squared = "0";
    for (int k = 0; k < dim; k++)
        squared = text_of("%s+(%c-%.17g)^2", squared, "xyz"[k], pick(seed, 4) ? uniform(seed, 0.1, 0.9) : 0.5);
    if (pick(seed, 2)) return text_of("exp(-(%s)/%.17g^2)/%.17g", squared, width, pow(sqrt(M_PI) * width, dim));
    return text_of("(%s<%.17g^2)/%.17g", squared, width,
                   pow(width, dim) * (dim == 1   ? 2
                                      : dim == 2 ? M_PI
                                                 : 4 * M_PI / 3));
}

static void a_spot_has_its_total_wherever_it_lies(void **state)
{
    (void)state;
    static const struct {
        const char *mesh;
        int dim;
    } cases[] = {{"cartesian:10", 1}, {"triangles:0", 2},     {"cartesian:8x8", 2},
                 {"polygons", 2},     {"cartesian:4x4x4", 3}, {"tetrahedra", 3}};
    uint64_t seed = 1;
    for (int k = 0; k < COUNT(cases); k++) {
        for (int trial = 0; trial < (on_simulator() || on_reference() ? 1 : 3); trial++) {
            const char *spot = random_spot(cases[k].dim, &seed);
            const double initial =
                total_of(solved(AT_REST, cases[k].mesh, LIST(text_of("initial.u=300+%s", spot))), 0) - 300;
            check(fabs(initial - 1) < 0.02 && !*said, "%s on %s: %g. %s", spot, cases[k].mesh, initial, said);
            const char *const *source = LIST(text_of("source.u=2*t*%s", spot), "scheme.dt=0.25");
            check_near(total_of(solved(AT_REST, cases[k].mesh, source), 0), 1, 0.02);
        }
    }
    const char *pair = "initial.u=(hypot(x-0.31,y-0.52)<1e-3)/(pi*1e-6)-(hypot(x-0.72,y-0.43)<3e-3)/(pi*9e-6)*2";
    check_near(total_of(solved(AT_REST, "triangles:1", LIST(pair)), 0), -1, 0.02);
    check_near(total_of(solved(AT_REST, "cartesian:9x9", LIST("initial.u=abs(x+y/3-0.6)<1e-4")), 0), 2e-4, 4e-6);
    check_near(total_of(solved(AT_REST, "cartesian:3x3x3", LIST("initial.u=abs(z-0.41)<1e-3")), 0), 2e-3, 6e-5);
    const char *blast = "initial.pressure=(x-0.5)^2+(y-0.5)^2+(z-0.5)^2<1e-6 ? 0.25/(4/3*pi*1e-9) : 1e-6";
    check_near(total_of(solved(GAS, "cartesian:3x3x3", LIST(blast, "time.end=1e-9")), 4), 1, 0.02);
}

static void a_narrow_inlet_has_its_total(void **state)
{
    (void)state;
    const char *text = "[constants]\nslot=abs(y-0.52)<0.004\n[equation]\ntype=advection\nvelocity-x=1\n[initial]\nu=0\n"
                       "[boundary in]\nwhere=x<1e-9\ntype=dirichlet\nu=slot\n[boundary]\ntype=outflow\n[time]\nend=0.1";
    check_near(total_of(solved(text, "cartesian:20x10", NULL), 0), 8e-4, 2e-5);
    check_near(total_of(solved(text, "cartesian:20x10",
                               LIST("boundary in.type=farfield", "boundary in.u=slot&&t<0.05 ? 3 : 0")),
                        0),
               12e-4, 3e-5);
    check_near(total_of(solved(text, "cartesian:20x3x3", LIST("constants.slot=hypot(y-0.4,z-0.7)<0.01")), 0),
               M_PI * 1e-5, 1e-6);
    const char *const *burgers =
        LIST("equation.type=burgers", "equation.a-x=1", "initial.u=1", "boundary in.u=slot?5:1", "time.end=0.3");
    const char *other = text_of("[constants]\nslot=abs(y-0.52)<0.004\n%s", strstr(text, "[initial]"));
    check_near(flows_of(solved(other, "cartesian:20x10", burgers), "in").flow[0], -1 - 0.008 * 24, 0.005);
    const char *const *jet =
        LIST("initial.velocity-x=5", "boundary xmin.type=dirichlet", "boundary xmin.pressure=1",
             "boundary xmin.density=abs(y-0.52)<0.004?4:2", "boundary xmin.velocity-x=abs(y-0.52)<0.004?15:5",
             "boundary xmax.type=outflow", "time.end=0.01");
    check_near(flows_of(solved(GAS, "cartesian:5x10", jet), "xmin").flow[0], -10 - 0.008 * 50, 0.005);
}

static void a_faint_spot_is_found_beside_a_plume(void **state)
{
    (void)state;
    const char *spot = "10*(hypot(x-0.31,y-0.41)<5e-4)";
    const double mean = 10 * M_PI * 25e-8 * 64;
    for (const char *const *form = LIST("(x>0.5)+%", "3*(%/3-(x>0.6))", "x>0.5?y:%", "max(%,x-0.5)"); *form; form++) {
        const char *mark = strchr(*form, '%');
        const char *formula = text_of("%.*s%s%s", (int)(mark - *form), *form, spot, mark + 1);
        for (const char *const *kind = LIST("initial", "source"); *kind; kind++) {
            qpm_solver *solver =
                solved(AT_REST, "cartesian:8x8", LIST(text_of("%s.u=%s", *kind, formula), "scheme.dt=1"));
            check_near(value_near(solver, "u", 0.31, 0.41, 0), mean, 0.02 * mean);
            check_silent();
        }
    }
    qpm_solver *gas =
        solved(GAS, "cartesian:8x8", LIST(text_of("initial.density=1+(x>0.5)+%s", spot), "time.end=1e-9"));
    check_near(value_near(gas, "density", 0.31, 0.41, 0), 1 + mean, 0.02 * mean);
}

static void any_number_of_narrow_sources_have_their_totals(void **state)
{
    (void)state;
    const char *sum = "source.u=0";
    for (int k = 1; k <= 11; k++) sum = text_of("%s+(1+%d*t)*(hypot(x-%g,y-0.43)<1e-4)/(pi*1e-8)", sum, k, 0.083 * k);
    check_near(total_of(solved(AT_REST, "cartesian:8x8", LIST(sum, "scheme.dt=0.5")), 0), 11 + 33, 0.4);
    check_silent();
}

static void a_thin_sheet_has_its_total_and_a_thinner_line_is_refused(void **state)
{
    (void)state;
    if (strcmp(backend, "cpu") != 0 || with_hancock) return; /* it is all set-up */
    const char *sheet = "initial.u=(abs(x+0.3*y-0.1*z-0.53)<1e-7)/2e-7";
    check_near(total_of(solved(AT_REST, "cartesian:3x3x3", LIST(sheet)), 0), 1, 0.01);
    check_silent();
    const char *const *line = LIST("mesh.source=cartesian:2x2x2", "initial.u=hypot(x-0.43-z/10,y-0.52)<1e-8");
    check_contains(refusal_of(AT_REST, line), "too thin");
    const char *const rough[] = {"initial.u=mod(43758.5453*sin(12.9898*x+78.233*y),1)",
                                 "initial.u=sin(3000*(x+y/3))>0"};
    for (int k = 0; k < COUNT(rough); k++) {
        check_near(total_of(solved(AT_REST, "cartesian:4x4", LIST(rough[k])), 0), 0.5, 0.01);
        check_silent();
    }
}

static void a_source_that_moves_lays_down_its_total_along_its_track(void **state)
{
    (void)state;
    /* The first crosses the middle half of a row of cells, and the others the whole row within a hundredth of the run.
     */
    const char *const sources[] = {"(hypot(x-0.25-t/2,y-0.56)<1e-4)/(pi*1e-8)",
                                   "t>0.2 ? 100*(hypot(x-100*(t-0.37),y-0.56)<1e-3)/(pi*1e-6) : 0",
                                   "100*exp(-((x-100*(t-0.37))/0.2)^2)/(0.2*sqrt(pi))*8*(abs(y-0.5625)<0.0625)"};
    for (int k = 0; k < COUNT(sources); k++) {
        for (const char *const *step = LIST("scheme.dt=0.5", "equation.velocity-x=1e-9"); *step; step++) {
            if (on_simulator() && !strstr(*step, "dt")) continue;
            qpm_solver *solver =
                solved(AT_REST, "cartesian:8x8",
                       LIST(text_of("source.u=%s", sources[k]), *step, "boundary.type=dirichlet", "boundary.u=0"));
            check_near(total_of(solver, 0), 1, 0.01);
            for (int i = 0; i < 8; i++)
                check_near(value_near(solver, "u", (i + 0.5) / 8, 0.56, 0), k ? 8 : i >= 2 && i < 6 ? 16 : 0, 1);
            check(!strstr(said, "warning"), "%s", said);
        }
    }
    const char *sink = "source.u=hypot(x-0.25-t/2,y-0.56)<1e-4 ? 1/(pi*1e-8) : -0.1*u";
    check_near(total_of(solved(AT_REST, "cartesian:8x8", LIST(sink, "scheme.dt=1")), 0), 10 - 10 * exp(-0.1), 0.01);
    const char *ball = "source.u=((x-0.2-t/2)^2+(y-0.4-t/7)^2+(z-0.5)^2<1e-6)/(4/3*pi*1e-9)";
    check_near(total_of(solved(AT_REST, "cartesian:2x2x2", LIST(ball, "scheme.dt=1")), 0), 1, 0.01);
}

static void an_inlet_that_moves_has_its_total(void **state)
{
    (void)state;
    const char *text = "[equation]\ntype=advection\nvelocity-x=1\n[initial]\nu=2\n[boundary xmin]\ntype=dirichlet\n"
                       "u=abs(y-0.21-6*t)<1e-3?502:2\n[boundary]\ntype=outflow\n[time]\nend=0.1";
    qpm_solver *solver = solved(text, "cartesian:10x5", NULL);
    check_near(passed_of(solver, "xmin", 0), -0.3, 1e-3);
    check_near(value_near(solver, "u", 0.05, 0.1, 0), 2, 1e-12);
}

static void a_gust_that_moves_limits_the_step_and_a_long_wave_does_not(void **state)
{
    (void)state;
    const char *text =
        "[equation]\ntype=advection\nvelocity-x=1\n[initial]\nu=1\n[boundary]\ntype=dirichlet\nu=1\n[time]\nend=0.5";
    const char *gust = "equation.velocity-x=0.1+exp(-((y-200*(t-0.317))/0.2)^2)";
    check_near(passed_of(solved(text, "cartesian:4x8", LIST(gust, "boundary xmin.type=dirichlet", "boundary xmin.u=1")),
                         "xmin", 0),
               -0.05 - 1e-3 * sqrt(M_PI), 2e-5);
    const int64_t steps = qpm_solver_steps(solved(text, "cartesian:12x4", NULL));
    const char *const *waves = LIST("source.u=sin(2*pi*(x+y-t))", "boundary.u=cos(2*pi*(y-t))");
    assert_int_equal(qpm_solver_steps(solved(text, "cartesian:12x4", waves)), steps);
}

static void data_are_followed_beyond_the_end(void **state)
{
    (void)state;
    for (const char *const *source = LIST("1000*(t>5.3&&t<5.301)", "100*exp(-((x-100*(t-5.3))/0.2)^2)/(0.2*sqrt(pi))",
                                          "10*(abs(x-10*(t-5.3))<1e-4)/2e-4");
         *source; source++) {
        const char *const *settings = LIST("mesh.source=cartesian:8", text_of("source.u=%s", *source), "scheme.dt=1");
        qpm_solver *solver = make_solver(AT_REST, NULL, settings, options_for(backend));
        check_ok(qpm_solver_advance(solver, 9, -1, &last_error));
        check_near(total_of(solver, 0), 1, 0.01);
        check(!strstr(said, "warning"), "%s", said);
        qpm_solver_destroy(solver);
    }
}

static void means_have_the_symmetries_of_the_mesh(void **state)
{
    (void)state;
    enum { N = 6 };
    const char *const *shapes =
        LIST("a^2+b^2+c^2<0.1", "a+b+c<0.5", "max(a,b,c)<2/9", "a^2+b^2+c^2<1e-4", "exp(-20*(a^2+b^2+c^2))");
    for (const char *const *shape = shapes; *shape && !on_simulator() && !on_reference(); shape++) {
        for (int dim = 2; dim <= 3; dim++) {
            const char *text =
                text_of("[constants]\na=abs(x-0.5)\nb=abs(y-0.5)\nc=abs(z-%g)\n" AT_REST, dim == 2 ? 0 : 0.5);
            const double *u = field_of(
                solved(text, dim == 2 ? "cartesian:6x6" : "cartesian:6x6x6", LIST(text_of("initial.u=%s", *shape))),
                "u");
            for (int c = 0; c < (dim == 2 ? N * N : N * N * N); c++) {
                const int i = c % N;
                const int j = c / N % N;
                const int layer = c - i - N * j;
                check(fabs(u[c] - u[layer + N * j + N - 1 - i]) < 1e-13 && fabs(u[c] - u[layer + N * i + j]) < 1e-13,
                      "%s in %dD", *shape, dim);
            }
        }
    }
}

static void a_point_releases_its_amount_and_its_rate(void **state)
{
    (void)state;
    for (const char *const *mesh = LIST("cartesian:4", "cartesian:4x4", "tetrahedra"); *mesh; mesh++) {
        const char *at = strcmp(*mesh, "tetrahedra") == 0 ? "0.4,0.5,0.3" : strchr(*mesh, 'x') ? "0.5,0.5" : "0.5";
        qpm_solver *solver =
            solved(text_of(AT_REST "[point a]\nat=%s\namount=2\n[point b]\nat=%s\nrate=6*t\n[scheme]\ndt=0.1", at, at),
                   *mesh, NULL);
        check_near(total_of(solver, 0), 5, 1e-13);
        if (qpm_facts(solver->mesh)->dim == 2) check_near(value_near(solver, "u", 0.4, 0.6, 0), 5 * 4, 1e-12);
    }
    qpm_solver *solver =
        solved(GAS "[point bomb]\nat=0.3\nof=energy\namount=3\n[point vent]\nat=0.7\nof=mass\nrate=0.5", "cartesian:10",
               LIST("time.end=0.1"));
    check_near(total_of(solver, 0), 2.05, 1e-13);
    check_near(total_of(solver, 4), 7, 1e-13);
}

static void brief_forcing_is_resolved(void **state)
{
    (void)state;
    const char *river =
        "[mesh]\nx-max=1000\n[equation]\ntype=advection\nvelocity-x=0.5\n[initial]\nu=0\n[time]\nend=300\n"
        "[boundary xmin]\ntype=dirichlet\nu=0\n[boundary]\ntype=outflow";
    const struct {
        const char *setting;
        double total;
    } cases[] = {{"boundary xmin.u=t>103&&t<108", 2.5},
                 {"boundary xmin.u=exp(-(t-77)^2)", sqrt(M_PI) / 2},
                 {"boundary xmin.u=abs(t-x-50)<1", 1},
                 {"source.u=(x<500)*max(0,sin(2*pi*t/18))*(t<180)", 500 * 180 / M_PI}};
    for (int k = 0; k < COUNT(cases); k++) {
        check_near(total_of(solved(river, "cartesian:50", LIST(cases[k].setting)), 0), cases[k].total,
                   0.01 * cases[k].total);
        check_silent();
        check_near(total_of(solved(river, "cartesian:50", LIST(cases[k].setting, "scheme.dt=18")), 0), cases[k].total,
                   0.01 * cases[k].total);
        check_contains(said, "notice: some steps are shorter than dt = 18");
    }
    const char *const *flicker =
        LIST("source.u=mod(t,0.01)<0.002", "equation.velocity-x=0", "time.end=200", "mesh.source=cartesian:1");
    if (!on_simulator() && !on_reference()) /* more pulses than there is room for in the list of corners */
        check_near(total_of(solved(river, "cartesian:50", flicker), 0), 4e4, 400);
    const char *const *gust = LIST("equation.velocity-x=t>100&&t<100.1 ? 200 : 0", "boundary xmin.u=1");
    check_near(total_of(solved(river, "cartesian:50", gust), 0), 20, 0.01);
    assert_int_equal(qpm_solver_steps(solved(river, "cartesian:50", LIST("scheme.max-dt=3"))), 100);
}

#define CHANNEL                                                                                                        \
    "[mesh]\nsource=cartesian:40\n[equation]\ntype=advection\nvelocity-x=1\n[initial]\nu=abs(x-0.2)<0.1\n"             \
    "[boundary]\ntype=dirichlet\nu=0\n[time]\nend=0.5\n"

/* Of the steps up to `stop`, taken one by one. */
static qpm_interval steps_up_to(qpm_solver *solver, double stop, int *changes)
{
    qpm_interval lengths = {HUGE_VAL, 0};
    for (*changes = -1; qpm_solver_time(solver) < stop;) {
        const double before = solver->clock.last_dt;
        check_ok(qpm_solver_advance(solver, stop, 1, &last_error));
        *changes += solver->clock.last_dt != before;
        lengths = (qpm_interval){fmin(lengths.lo, solver->clock.last_dt), fmax(lengths.hi, solver->clock.last_dt)};
    }
    return lengths;
}

static void a_stop_is_reached_by_equal_steps(void **state)
{
    (void)state;
    qpm_solver *solver =
        make_solver(CHANNEL "[scheme]\ncfl=0.4", NULL, LIST("boundary.u=t>0.4321"), options_for(backend));
    const double stops[] = {0.1001, 0.3337};
    const int steps[] = {11, 24};
    int changes = 0;
    for (int k = 0; k < COUNT(stops); k++) {
        const double dt = (stops[k] - qpm_solver_time(solver)) / steps[k];
        const qpm_interval lengths = steps_up_to(solver, stops[k], &changes);
        check_near(lengths.lo, dt, 1e-15);
        check_near(lengths.hi, dt, 1e-15);
        check(changes <= 2, "dt changed its bits %d times", changes);
    }
    check_ok(qpm_solver_advance(solver, 0.5, 1, &last_error));
    check_near(solver->clock.last_dt, (0.4321 - 0.3337) / 10, 1e-9);
    qpm_solver_destroy(solver);
}

static void a_given_step_is_kept_only_while_it_is_safe(void **state)
{
    (void)state;
    const char *safe = with_hancock ? "scheme.dt=0.025" : "scheme.dt=0.0125";
    for (const char *const *step = LIST("scheme.dt=0.03", "scheme.dt=5", "scheme.cfl=1.2", safe); *step; step++) {
        const char *speed = *step == safe ? "equation.velocity-x=1+8*t*(0.5-t)" : "equation.velocity-x=1";
        const qpm_statistics seen = statistics_of(solved(CHANNEL, "cartesian:40", LIST(*step, speed)));
        check(seen.min[0] > -1e-14 && seen.max[0] < 1 + 1e-14 && seen.max[0] > 0.9, "%s: %g to %g", *step, seen.min[0],
              seen.max[0]);
        check(count_of(said, "\n") == 1 && strstr(said, "notice"), "%s: %s", *step, said);
    }
    assert_int_equal(qpm_solver_steps(solved(CHANNEL, "cartesian:40", LIST(safe))), with_hancock ? 20 : 40);
    check_silent();
    qpm_solver *solver = make_solver(CHANNEL, NULL, LIST("scheme.dt=0.012"), options_for(backend));
    check_ok(qpm_solver_advance(solver, 0.5, 1, &last_error));
    check_near(qpm_solver_time(solver), 0.012, 0);
    qpm_solver_destroy(solver);
    const char *const *decay = LIST("initial.u=1", "source.u=-40*u", "scheme.dt=0.05");
    check_near(total_of(solved(AT_REST, "cartesian:3", decay), 0), 0, 1e-10);
    const char *const *tube = LIST("initial.pressure=x<0.5?10:1", "time.end=0.1", "scheme.dt=0.05");
    check(statistics_of(solved(GAS, "cartesian:40", tube)).max[4] < 10.01, "the pressure grew");
}

static void each_source_of_a_gas_adds_to_its_own_total(void **state)
{
    (void)state;
    const char *const *names = LIST("mass", "momentum-x", "momentum-y", "momentum-z", "energy");
    const double start[] = {2, 0, 0, 0, 4};
    const char *text =
        GAS RING "[boundary ymin]\ntype=periodic\npartner=ymax\n[boundary zmin]\ntype=periodic\npartner=zmax";
    for (int k = 0; names[k]; k++) {
        const qpm_statistics seen =
            statistics_of(solved(text, "cartesian:2x2x2", LIST(text_of("source.%s=t+x", names[k]))));
        for (int j = 0; names[j]; j++) check_near(seen.total[j], start[j] + (j == k), 1e-13);
    }
}

static void check_second_order(const char *text, int coarse, const char *suffix)
{
    const double errors[2] = {errors_of(solved(text, text_of("cartesian:%d%s", coarse, suffix), NULL)).l1_of_means,
                              errors_of(solved(text, text_of("cartesian:%d%s", 2 * coarse, suffix), NULL)).l1_of_means};
    check(log2(errors[0] / errors[1]) >= 1.8, "the errors are %g and %g", errors[0], errors[1]);
}

static void sources_read_the_state_at_second_order(void **state)
{
    (void)state;
    /* Logistic growth of a travelling wave. */
    check_second_order("[constants]\nw=0.5+sin(2*pi*(x-t))/"
                       "4\n[equation]\ntype=advection\nvelocity-x=1\n[initial]\nu=w\n[source]\nu=u*(1-u)\n"
                       "[exact]\nu=w/(w+(1-w)*exp(-t))\n[time]\nend=0.5\n" RING,
                       64, "");
    /* A density wave in free fall. */
    check_second_order("[constants]\nw=2+sin(2*pi*(x-t^2))\n[equation]\ntype=euler\n[initial]\ndensity=w\npressure=1\n"
                       "[source]\nmomentum-x=2*density\nenergy=2*density*velocity_x\n[exact]\ndensity=w\nvelocity-x=2*"
                       "t\npressure=1\n[time]\nend=0.3\n" RING,
                       64, "");
    /* An atmosphere at rest between walls. A wall's cell has no slope across the wall, so where gravity does not fade
     * out there, the order wavers about 1.8. */
#define ATMOSPHERE                                                                                                     \
    "\n[equation]\ntype=euler\n[initial]\ndensity=rest\npressure=rest\n"                                               \
    "[source]\nmomentum-x=-g*density\nenergy=-g*density*velocity_x\n"                                                  \
    "[exact]\ndensity=rest\npressure=rest\n[time]\nend=0.3\n[boundary]\ntype=wall"
    check_second_order("[constants]\nrest=exp(cos(pi*x)/pi)\ng=sin(pi*x)" ATMOSPHERE, 32, "");
    if (!with_hancock) check_second_order("[constants]\nrest=exp(-x)\ng=1" ATMOSPHERE, 32, "");
}

static void the_step_follows_a_source_that_reads_the_state(void **state)
{
    (void)state;
    check_near(total_of(solved(AT_REST, "cartesian:3", LIST("initial.u=1", "source.u=-2*u")), 0), exp(-2), 1e-4);
    check_near(total_of(solved(AT_REST, "cartesian:3", LIST("source.u=3000*(3-u)", "time.end=0.4")), 0), 3, 1e-12);
    check_near(total_of(solved(AT_REST, "cartesian:3", LIST("constants.u=7", "source.u=u")), 0), 7, 1e-12);
    const char *box = GAS RING "[boundary ymin]\ntype=periodic\npartner=ymax";
    qpm_solver *spun = solved(box, "cartesian:1x1",
                              LIST("initial.velocity-x=0.1", "source.momentum-x=20*density*velocity_y",
                                   "source.momentum-y=-20*density*velocity_x", "time.end=0.2"));
    check_near(value_near(spun, "velocity-y", 0.5, 0.5, 0), -0.1 * sin(4), 2e-4);
    check_near(value_near(solved(box, "cartesian:1x1", LIST("source.energy=-8*pressure")), "pressure", 0.5, 0.5, 0),
               exp(-2), 1e-4);
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest tests[] = {SOLVING_TEST(a_spot_has_its_total_wherever_it_lies),
                                       SOLVING_TEST(a_narrow_inlet_has_its_total),
                                       SOLVING_TEST(a_faint_spot_is_found_beside_a_plume),
                                       SOLVING_TEST(any_number_of_narrow_sources_have_their_totals),
                                       SOLVING_TEST(a_thin_sheet_has_its_total_and_a_thinner_line_is_refused),
                                       SOLVING_TEST(a_source_that_moves_lays_down_its_total_along_its_track),
                                       SOLVING_TEST(an_inlet_that_moves_has_its_total),
                                       SOLVING_TEST(a_gust_that_moves_limits_the_step_and_a_long_wave_does_not),
                                       SOLVING_TEST(data_are_followed_beyond_the_end),
                                       SOLVING_TEST(means_have_the_symmetries_of_the_mesh),
                                       SOLVING_TEST(a_point_releases_its_amount_and_its_rate),
                                       SOLVING_TEST(brief_forcing_is_resolved),
                                       SOLVING_TEST(a_stop_is_reached_by_equal_steps),
                                       SOLVING_TEST(a_given_step_is_kept_only_while_it_is_safe),
                                       SOLVING_TEST(each_source_of_a_gas_adds_to_its_own_total),
                                       SOLVING_TEST(sources_read_the_state_at_second_order),
                                       SOLVING_TEST(the_step_follows_a_source_that_reads_the_state)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
