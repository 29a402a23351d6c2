/* Several tracers in one run, and their reactions. */
#include "support/support.h"

#define FLOW "[equation]\ntype=advection\nvelocity-x=0.9+0.3*y*cos(3*t)\nvelocity-y=0.4-0.2*x\n"
#define INLET "[boundary]\ntype=outflow\n[boundary in]\nwhere=x<1e-9\ntype=dirichlet\n"

/* Of very different sizes, and with all that can set a tracer apart. */
static const struct {
    const char *name, *initial, *inlet, *source, *diffusivity;
} kinds[] = {{"dye", "hypot(x-0.4,y-0.55)<0.23", "0", "0", "0"},
             {"T", "300+7*sin(5*x+y+z)", "290+9*t", "0", "0.06"},
             {"trace", "1e-21*(x+y>0.9)", "2e-21*(y<0.37)", "-1.7*trace", "0.004*(1+x*y)"},
             {"age", "0", "0", "1", "0.002"},
             {"salt", "x*y", "0.3", "0", "0.01*(2-y)"}};

static const char *case_of(int first, int end)
{
    const char *parts[5] = {"", "", "", "", ""};
    for (int k = first; k < end; k++) {
        const char *name = kinds[k].name;
        parts[0] = text_of("%s %s", parts[0], name);
        parts[1] = text_of("%sdiffusivity-%s=%s\n", parts[1], name, kinds[k].diffusivity);
        parts[2] = text_of("%s%s=%s\n", parts[2], name, kinds[k].initial);
        parts[3] = text_of("%s%s=%s\n", parts[3], name, kinds[k].inlet);
        parts[4] = text_of("%s%s=%s\n", parts[4], name, kinds[k].source);
    }
    return text_of(FLOW "tracers=%s\n%s[initial]\n%s" INLET "%s[source]\n%s[scheme]\ndt=0.011\n[time]\nend=0.055",
                   parts[0], parts[1], parts[2], parts[3], parts[4]);
}

static void each_has_the_bits_that_it_has_alone(void **state)
{
    (void)state;
    const char *const runs[][3] = {{"triangles:1", "scheme.bounds=range", NULL},
                                   {"checkerboard:6", "scheme.fronts=true", "single"},
                                   {"prisms", "scheme.fronts=true", NULL},
                                   {"cartesian:41x29", "scheme.bounds=range", "single"}};
    for (int run = 0; run < (on_simulator() ? 2 : COUNT(runs)); run++) {
        precision = on_reference() ? NULL : runs[run][2];
        qpm_solver *all = solved(case_of(0, COUNT(kinds)), runs[run][0], LIST(runs[run][1]));
        for (int k = 0; k < COUNT(kinds); k++) {
            qpm_solver *alone = solved(case_of(k, k + 1), runs[run][0], LIST(runs[run][1]));
            check(memcmp(field_of(all, kinds[k].name), field_of(alone, kinds[k].name),
                         (size_t)qpm_solver_cell_count(all) * sizeof(double)) == 0,
                  "%s on %s", kinds[k].name, runs[run][0]);
            check_near(passed_of(all, "in", k), passed_of(alone, "in", 0), 0);
            check_near(flows_of(all, "in").flow[k], flows_of(alone, "in").flow[0], 0);
        }
    }
}

/* A tile is skipped only where all of them are flat. */
static void fronts_of_several_skip_together(void **state)
{
    (void)state;
#define BLOBS(names)                                                                                                   \
    "[equation]\ntype=advection\nstream-function=0.7*y-0.3*x\ntracers=" names                                          \
    "\n[boundary]\ntype=outflow\n[scheme]\nfronts=true\n[time]\nend=0.05\n[initial]\n"
    const char *mesh = "cartesian:48x40";
    qpm_solver *both = solved(BLOBS("a b") "a=hypot(x-0.2,y-0.3)<0.07\nb=5-3*(hypot(x-0.7,y-0.6)<0.09)", mesh, NULL);
    qpm_solver *alone = solved(BLOBS("b") "b=5-3*(hypot(x-0.7,y-0.6)<0.09)", mesh, NULL);
    assert_memory_equal(field_of(both, "b"), field_of(alone, "b"), (size_t)48 * 40 * sizeof(double));
    check(on_reference() || (both->clock.skipped_steps > 0 && both->clock.skipped_steps < alone->clock.skipped_steps),
          "it skipped %g", both->clock.skipped_steps);
}

#define TANK "[equation]\ntype=advection\nstream-function=sin(pi*x)*sin(pi*y)/4\ntracers=A B C\n[boundary]\ntype=wall\n"
#define REACTION(rate) "[source]\nA=-" rate "\nB=-" rate "\nC=" rate "\n"

/* With a fixed step, the last two rates would take more than is there. */
static void a_reaction_keeps_its_sums_and_signs(void **state)
{
    (void)state;
#define HALVES TANK "[initial]\nA=1.3*(x+0.2*y<0.55)\nB=0.6*(x>0.4)\nC=0\n[time]\nend=0.12\n"
    const char *const *texts =
        LIST(HALVES REACTION("30*A*B"), HALVES REACTION("9*sqrt(A)*B") "[equation]\ndiffusivity-B=0.003\n",
             HALVES REACTION("40*(A>0)*(B>0)") "[scheme]\nfronts=true");
    for (; *texts; texts++) {
        const qpm_statistics start = statistics_of(solved(*texts, "triangles:0", LIST("time.end=0")));
        const qpm_statistics end = statistics_of(solved(*texts, "triangles:0", NULL));
        check(end.total[2] > 0.03, "only %g has reacted", end.total[2]);
        for (int k = 0; k < 3; k++) check(end.min[k] >= 0, "tracer %d falls to %g", k, end.min[k]);
        for (int k = 0; k < 2; k++) check_near(end.total[k] + end.total[2], start.total[k] + start.total[2], 1e-13);
    }
}

/* In a well mixed tank, A / B = (a / b) exp((a - b) k t). */
static void a_reaction_follows_its_rate_law(void **state)
{
    (void)state;
    for (int single = 0; single < 2 - on_reference(); single++) {
        precision = single ? "single" : NULL;
        const qpm_statistics end = statistics_of(
            solved(TANK REACTION("2e8*A*B") "[initial]\nA=1.3e-8\nB=0.6e-8\n[time]\nend=0.8", "cartesian:3x2", NULL));
        check_contains(said, "does not name C");
        check_near(end.max[0] / end.max[1] / (1.3 / 0.6 * exp(0.7 * 2 * 0.8)), 1, 1e-4);
        check_near(end.max[2] + end.max[1], 0.6e-8, 1e-14);
    }
}

/* Neither has a diagonal in its Jacobian, and both turn negative. The flow carries the phase along. */
static void two_that_feed_each_other_swing_at_second_order(void **state)
{
    (void)state;
    const char *text = "[constants]\nw=sin(2*pi*(x-0.7*t))+2\n[equation]\ntype=advection\nvelocity-x=0.7\ntracers=p "
                       "q\n[initial]\np=w\nq=0\n"
                       "[exact]\np=w*cos(3*t)\nq=50*w*sin(3*t)\n[source]\np=-3*q/50\nq=3*50*p\n[boundary "
                       "xmin]\ntype=periodic\npartner=xmax\n[time]\nend=1.3";
    const double coarse = errors_of(solved(text, "cartesian:40", LIST("scheme.dt=0.026"))).l1_of_means;
    const double fine = errors_of(solved(text, "cartesian:80", LIST("scheme.dt=0.013"))).l1_of_means;
    check(coarse / fine > 3.3 && fine < 0.1, "%g and %g", coarse, fine);
    qpm_solver *still = solved(text, "cartesian:2", LIST("equation.velocity-x=1e-9", "constants.w=1", "time.end=9"));
    check_near(field_of(still, "p")[0], cos(27), 0.01);
}

static void there_may_be_64(void **state)
{
    (void)state;
    const char *names = "";
    const char *inlet = "";
    const char *chain = "c0=-c0\n";
    for (int k = 0; k < 64; k++) {
        names = text_of("%s c%d", names, k);
        inlet = text_of("%sc%d=abs(y-%d.5/64)<0.5/64\n", inlet, k, k);
        if (k) chain = text_of("%sc%d=c%d-%d*c%d\n", chain, k, k - 1, k < 63, k);
    }
    const char *text = text_of("[equation]\ntype=advection\nvelocity-x=0.8\ntracers=%s\n[initial]\nc0=0\n" INLET
                               "%s[source]\n%s[time]\nend=0.1",
                               names, inlet, chain);
    qpm_solver *solver = solved(text, "cartesian:9x5", NULL);
    const qpm_statistics end = statistics_of(solver);
    double sum = 0;
    for (int k = 0; k < 64; k++) {
        check_near(passed_of(solver, "in", k), -0.08 / 64, 3e-5);
        sum += end.total[k] + passed_of(solver, "in", k) + passed_of(solver, "", k);
    }
    check_near(sum, 0, 1e-15);
    check_contains(refusal_of(text, LIST(text_of("equation.tracers=%s more", names))), "limit of 64");
}

static void bad_names_and_schemes_are_refused(void **state)
{
    (void)state;
    const char *text = "[constants]\nk=2\n[mesh]\nsource=cartesian:3\n[equation]\ntype=advection\ntracers=dye "
                       "age\n[initial]\ndye=1\n[boundary]\ntype=wall\n[time]\nend=1";
    const char *const faults[][2] = {{"equation.tracers=dye Dye", "repeated"},
                                     {"equation.tracers=dye t", "reserved"},
                                     {"equation.tracers=dye type", "reserved"},
                                     {"equation.tracers=dye sin", "reserved"},
                                     {"equation.tracers=dye k", "constant"},
                                     {"equation.tracers=dye a-b", "cannot be a tracer"},
                                     {"initial.u=1", "\"u\""},
                                     {"source.dye=-aeg", "aeg"},
                                     {"equation.diffusivity-ink=1", "diffusivity-ink"},
                                     {"equation.diffusivity=-1e-9", "not negative"},
                                     {"equation.diffusivity-age=x-0.4", "in cell 0"},
                                     {"equation.diffusivity=abs(x-0.6)<1e-3?-1:1", "is -1 in a part of cell"},
                                     {"equation.diffusivity=x<1e-3?-0.01:1", "is -0.01 in a part of cell 0"},
                                     {"equation.diffusivity=1-2*exp(-1e6*(x-0.6)^2)", "in a part of cell"},
                                     {"equation.diffusivity=t", "free of t"},
                                     {"scheme.stepper=heun", "hancock"},
                                     {"equation.type=burgers", "advection only"}};
    for (int k = 0; k < COUNT(faults); k++) check_contains(refusal_of(text, LIST(faults[k][0])), faults[k][1]);
    (void)solved(text, "cartesian:3", LIST("equation.diffusivity=x-0.02")); /* as beyond a curved wall */
    check_contains(refusal_of("[equation]\ntype=advection\ntracers = dye, age, dye\n", NULL), "case:3:21");
}

static void faint_data_beside_large_ones_move_and_diffuse(void **state)
{
    (void)state;
    const char *text = "[equation]\ntype=advection\ntracers=A B\nvelocity-x=1\n[initial]\nA=exp(-90*(x-0.3)^2)\nB=0\n"
                       "[boundary]\ntype=inflow\nA=0\nB=0\n[source]\nB=A\n[time]\nend=0.2\n[scheme]\ndt=0.01";
    for (const char *const *scheme = LIST("equation.diffusivity=0.01", "scheme.fronts=true"); *scheme; scheme++) {
        const qpm_statistics plain = statistics_of(solved(text, "cartesian:30", LIST(*scheme)));
        const qpm_statistics faint = statistics_of(solved(text, "cartesian:30", LIST(*scheme, "source.B=1e-17*A")));
        check_near(faint.max[1] / plain.max[1] * 1e17, 1, 1e-9);
        const qpm_statistics early =
            statistics_of(solved(text, "cartesian:30", LIST(*scheme, "source.B=", "boundary.A=1e15*(x>0.5)")));
        check_near(early.max[0], plain.max[0], 1e-9);
    }
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest tests[] = {SOLVING_TEST(faint_data_beside_large_ones_move_and_diffuse),
                                       SOLVING_TEST(each_has_the_bits_that_it_has_alone),
                                       SOLVING_TEST(fronts_of_several_skip_together),
                                       SOLVING_TEST(a_reaction_keeps_its_sums_and_signs),
                                       SOLVING_TEST(a_reaction_follows_its_rate_law),
                                       SOLVING_TEST(two_that_feed_each_other_swing_at_second_order),
                                       SOLVING_TEST(there_may_be_64),
                                       SOLVING_TEST(bad_names_and_schemes_are_refused)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
