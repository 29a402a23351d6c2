/* A run that starts at another time than 0 is the same as one from 0 whose data are shifted. */
#include "support/support.h"

/* The data read s, the time since the start. None of them is defined before it. */
#define HEAD "[constants]\nfirst=0\ns=sqrt(t-first)^2\n[time]\nstart=first\nend=first+0.75\n[output]\nframes=3\n"
#define TRACER                                                                                                         \
    HEAD "[probes]\nmiddle=0.45,0.55\n[mesh]\nsource=cartesian:8x6\n[equation]\ntype=advection\nvelocity-x=0.5+s\n"    \
         "[initial]\nu=x+s\n[source]\nu=s*y\n[point spill]\nat=0.3,0.3\nrate=s>0.4&&s<0.41\n"                          \
         "[boundary xmin]\ntype=inflow\nu=s>0.1&&s<0.103\n[boundary]\ntype=outflow\nu=0\n"
#define GAS                                                                                                            \
    HEAD "[mesh]\nsource=cartesian:12\n[equation]\ntype=euler\n[initial]\ndensity=1+x+s\npressure=1+s\n"               \
         "[boundary xmin]\ntype=farfield\ndensity=1\npressure=1+s\n[boundary]\ntype=wall\n"
#define SPOT                                                                                                           \
    HEAD "[mesh]\nsource=cartesian:12\n[equation]\ntype=advection\n[initial]\nu=0\n[source]\n"                         \
         "u=exp(-((x-0.1-t+first)/0.01)^2)/(0.01*sqrt(pi))\n[boundary]\ntype=wall\n"
#define WALLS                                                                                                          \
    HEAD "[mesh]\nsource=cartesian:6\n[equation]\ntype=advection\ndiffusivity=0.1\n[initial]\nu=1\n[source]\nu=-s*u*"  \
         "u\n"                                                                                                         \
         "[boundary xmin]\ntype=flux\nu=s\n[boundary]\ntype=transfer\ncoefficient=1+s\nu=2\n"

static outcome run(int status, double first, const char *options)
{
    return check_status(
        shell("$Q run a.ini --backend %s --threads 1 --json --set constants.first=%.17g %s", backend, first, options),
        status);
}

static void what_enters_an_outflow_is_that_of_the_start(void **state)
{
    (void)state;
    write_text("a.ini", HEAD "[mesh]\nsource=cartesian:9\n[equation]\ntype=advection\nvelocity-x=1\n[initial]\nu=t\n"
                             "[boundary]\ntype=outflow");
    check_near(JSON(run(0, 5, ""), "totals", "u", "end"), 5, 1e-14);
}

static void a_later_or_earlier_start_only_shifts_the_run(void **state)
{
    (void)state;
    static const char *const cases[][2] = {{TRACER, "u"}, {GAS, "mass"}, {SPOT, "u"}, {WALLS, "u"}};
    static const double firsts[] = {1000.3, -0.4, -7.1};
    for (int k = 0; k < COUNT(cases); k++) {
        write_text("a.ini", cases[k][0]);
        const outcome plain = run(0, 0, "--frames 0");
        for (int j = 0; j < (on_simulator() ? 1 : COUNT(firsts)); j++) {
            const outcome shifted = run(0, firsts[j], "--frames 0");
            check_near(JSON(shifted, "start_time"), firsts[j], 0);
            check_near(JSON(shifted, "time"), firsts[j] + 0.75, 0);
            check_near(JSON(shifted, "steps"), JSON(plain, "steps"), 0);
            for (const char *const *when = LIST("start", "end"); *when; when++)
                check_near(JSON(shifted, "totals", cases[k][1], *when), JSON(plain, "totals", cases[k][1], *when),
                           1e-8);
            check_near(JSON(run(0, firsts[j], "--dry-run"), "steps"), JSON(run(0, 0, "--dry-run"), "steps"), 0);
        }
    }
}

/* The times are so large that a frame's is off by more than 1e-9 of their interval. */
static void frames_histories_and_restarts_count_from_the_start(void **state)
{
    (void)state;
    const double first = 86400000.1;
    write_text("a.ini", TRACER);
    const char *frames = "--frames 7";
    (void)run(0, first, text_of("%s --output whole", frames));
    assert_int_equal(count_of(read_text("whole/a.pvd"), "<DataSet"), 8);
    check_near(strtod(strchr(read_text("whole/a_probes.csv"), '\n'), NULL), first, 0);
    (void)run(0, first, text_of("%s --output parts --steps 5", frames));
    check_contains(run(2, first, text_of("%s --output parts --restart --set time.start=first+0.01", frames)).err,
                   "another problem");
    (void)run(0, first, text_of("%s --output parts --restart", frames));
    (void)check_status(shell("cmp whole/a_0007.vtu parts/a_0007.vtu && cmp whole/a.pvd parts/a.pvd"), 0);
    check_near(JSON(run(0, 3, "--start-from whole/a_checkpoint.h5 --steps 0"), "time"), 3, 0);
    check_contains(run(2, 3, "--end 2").err, "the start or later");
}

static void a_program_meets_a_pulse_beyond_the_end(void **state)
{
    (void)state;
    qpm_solver *solver =
        make_solver("[mesh]\nsource=cartesian:4\n[equation]\ntype=advection\n[initial]\nu=0\n[source]\n"
                    "u=t>-2&&t<-1.99\n[boundary]\ntype=wall\n[time]\nstart=-5\nend=-4.5\n",
                    NULL, NULL, options_for(backend));
    check_near(qpm_solver_time(solver), -5, 0);
    check_ok(qpm_solver_advance(solver, 1, -1, &last_error));
    check_near(statistics_of(solver).total[0], 0.01, 1e-7);
    qpm_solver_destroy(solver);
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest tests[] = {
        TEST(what_enters_an_outflow_is_that_of_the_start), TEST(a_later_or_earlier_start_only_shifts_the_run),
        TEST(frames_histories_and_restarts_count_from_the_start), TEST(a_program_meets_a_pulse_beyond_the_end)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
