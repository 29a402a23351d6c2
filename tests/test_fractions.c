/* Tracers that keep their sum in each cell. */
#include "support/support.h"

#define HEAD "[equation]\ntype=advection\ntracers=A B C\n"
#define PIE "[initial]\nA=r<0.3&&x<0.33+0.3*y\nB=r<0.3&&x>0.33+0.3*y\nC=r>0.3\n[constants]\nr=hypot(x-0.47,y-0.52)\n"
#define STIRRED HEAD PIE "[boundary]\ntype=wall\n[time]\nend=0.3\n[equation]\n"
#define SWIRL "stream-function=sin(pi*x)^2*sin(pi*y)^2/pi\n"

/* The largest distance of A + B + C from 1. */
static double drift_of(qpm_solver *solver)
{
    const double *fields[] = {field_of(solver, "A"), field_of(solver, "B"), field_of(solver, "C")};
    double largest = 0;
    for (int64_t c = 0; c < qpm_solver_cell_count(solver); c++)
        largest = qpm_fmax(fabs(fields[0][c] + fields[1][c] + fields[2][c] - 1), largest);
    return largest;
}

static void check_sum_and_bounds(qpm_solver *solver, const char *what)
{
    const double tolerance = precision ? 2e-6 : 1e-13;
    const qpm_statistics end = statistics_of(solver);
    check(drift_of(solver) < tolerance, "%s: the sum is off by %g", what, drift_of(solver));
    for (int k = 0; k < 3; k++)
        check(end.min[k] > -tolerance && end.max[k] < 1 + tolerance, "%s: from %g to %g", what, end.min[k], end.max[k]);
}

static const char *const runs[][4] = {
    {"triangles:1", SWIRL, "scheme.fronts=true"},
    {"checkerboard:8", SWIRL "diffusivity=2e-3*(1+x)", "scheme.bounds=range"},
    {"triangles:1", SWIRL "diffusivity=1e-3", "scheme.bounds=vertex", "single"},
    {"polygons", SWIRL, "scheme.levels=0 1"},
    {"tetrahedra", "velocity-x=sin(pi*x)*cos(pi*y)\nvelocity-y=-cos(pi*x)*sin(pi*y)\ndiffusivity=3e-3",
     "scheme.bounds=vertex"},
    {"cartesian:19x23", SWIRL "[source]\nA=-30*y*(A-C)*(B+0.1)\nC=(A*y-y*C)*(3+30*B)", "scheme.fronts=true"}};

static void they_keep_their_sum_bounds_and_totals(void **state)
{
    (void)state;
    for (int k = 0; k < (on_simulator() ? 3 : COUNT(runs)); k++) {
        const char *text = text_of(STIRRED "%s", runs[k][1]);
        precision = on_reference() ? NULL : runs[k][3];
        const qpm_statistics start = statistics_of(solved(text, runs[k][0], LIST(runs[k][2], "time.end=0")));
        qpm_solver *solver = solved(text, runs[k][0], LIST(runs[k][2]));
        check_sum_and_bounds(solver, runs[k][0]);
        check_near(statistics_of(solver).total[1], start.total[1], precision ? 1e-7 : 1e-14);
    }
}

/* Where three meet, the sharing magnifies rounding. The reference shows by how much, with an end that is 1e-14 later.
 */
static void the_back_ends_agree(void **state)
{
    (void)state;
    for (int k = 0; k < (on_reference() ? 0 : on_simulator() ? 2 : COUNT(runs)); k++) {
        const char *text = text_of(STIRRED "%s", runs[k][1]);
        qpm_solver *tuned = solved(text, runs[k][0], LIST(runs[k][2], "time.end=0.1"));
        const char *under_test = backend;
        backend = "reference";
        const double *plain = field_of(solved(text, runs[k][0], LIST(runs[k][2], "time.end=0.1")), "B");
        const double *later = field_of(solved(text, runs[k][0], LIST(runs[k][2], "time.end=0.1+1e-14")), "B");
        backend = under_test;
        double noise = 0;
        for (int64_t c = 0; c < qpm_solver_cell_count(tuned); c++) noise = qpm_fmax(fabs(later[c] - plain[c]), noise);
        check(noise < 1e-7, "run %d magnifies rounding to %g", k, noise);
        const double *own = field_of(tuned, "B");
        for (int64_t c = 0; c < qpm_solver_cell_count(tuned); c++)
            check(fabs(own[c] - plain[c]) < 1e-10 + 20 * noise, "run %d is off by %g", k, own[c] - plain[c]);
    }
}

/* The middle stream is narrower than a face. */
static void streams_that_enter_keep_it(void **state)
{
    (void)state;
    const char *text =
        HEAD "velocity-x=1\nvelocity-y=0.1\n[initial]\nA=1\nB=0\nC=0\n[boundary]\ntype=inflow\nA=y<0.45\n"
             "B=y>=0.45&&y<top\nC=y>=top\n[time]\nend=0.4\n[scheme]\nfronts=true";
    for (const char *const *top = LIST("constants.top=0.55", "constants.top=0.4537+0.01*z"); *top; top++)
        check_sum_and_bounds(solved(text, "triangles:1", LIST(*top)), *top);
    if (on_simulator()) return;
    check_sum_and_bounds(solved(text, "tetrahedra", LIST("constants.top=0.47+0.05*z^2")), "tetrahedra");
}

/* The flow takes them out and back. A further tracer keeps them from counting as fractions. */
static void they_are_about_as_accurate_as_each_alone(void **state)
{
    (void)state;
    const char *text =
        HEAD "stream-function=sin(pi*x)^2*sin(pi*y)^2/pi*cos(pi*t)\n[boundary]\ntype=wall\n[time]\nend=1\n"
             "[constants]\na=x<0.5\nb=x>=0.5&&y<0.5\n[initial]\nA=a\nB=b\nC=1-a-b\n[exact]\nA=a\nB=b\nC=1-a-b";
    for (const char *const *scheme = LIST("scheme.fronts=true", "scheme.bounds=range"); *scheme && !on_simulator();
         scheme++) {
        qpm_solver *alone = solved(text, "triangles:2", LIST(*scheme, "equation.tracers=A B C D", "initial.D=x"));
        const qpm_errors together = errors_of(solved(text, "triangles:2", LIST(*scheme)));
        check(drift_of(alone) > 0.01, "these are meant to be limited apart");
        check(together.l1_of_means < 1.2 * errors_of(alone).l1_of_means, "%g for %g", together.l1_of_means,
              errors_of(alone).l1_of_means);
    }
}

/* No centre lies in the spill or in the nozzle, and the disc is a trace. */
static void a_tracer_beside_a_uniform_one_is_no_fraction(void **state)
{
    (void)state;
    const char *text = "[equation]\ntype=advection\ntracers=T c\nvelocity-x=1\n[initial]\nT=293\nc=0\n[boundary]\n"
                       "type=outflow\n[boundary xmin]\ntype=inflow\nT=293\nc=0\n[time]\nend=0.1";
    const struct {
        const char *setting;
        double total;
    } data[] = {{"initial.c=100*(hypot(x-0.3,y-0.4)<0.01)", M_PI / 100},
                {"initial.c=1e-3*(hypot(x-0.4,y-0.5)<0.2)", 4e-5 * M_PI},
                {"boundary xmin.c=100*(abs(y-0.5)<0.004)", 0.08}};
    for (int k = 0; k < COUNT(data); k++) {
        qpm_solver *solver = solved(text, "cartesian:10x10", LIST(data[k].setting));
        const qpm_statistics end = statistics_of(solver);
        check(!solver->problem.binding->fractions && end.min[0] == 293, "%s", data[k].setting);
        check_near(end.total[1] / data[k].total, 1, 0.01);
    }
}

/* In a tank that fills, the sum has a front of its own. */
static void named_ones_need_no_uniform_sum(void **state)
{
    (void)state;
    const char *text =
        "[equation]\ntype=advection\ntracers=age A B C\nfractions=A B C\nvelocity-x=1\nvelocity-y=0.2*sin(7*x)\n"
        "[initial]\nA=0\n[source]\nage=1\n[boundary]\ntype=inflow\nA=y<0.4\nB=y>=0.4&&y<0.6\nC=y>=0.6\n"
        "[time]\nend=0.7\n[scheme]\nfronts=true";
    qpm_solver *solver = solved(text, "triangles:1", NULL);
    const double *fields[] = {field_of(solver, "A"), field_of(solver, "B"), field_of(solver, "C")};
    for (int64_t c = 0; c < qpm_solver_cell_count(solver); c++)
        check(fields[0][c] + fields[1][c] + fields[2][c] < 1 + 1e-13, "cell %d is more than full", (int)c);
    check_near(value_near(solver, "A", 0.5, 0.25, 0), 1, 0.01);
    check_near(value_near(solver, "A", 0.9, 0.25, 0), 0, 0.01);

    const char *const faults[][2] = {
        {"equation.diffusivity-B=0.1", "A and B cannot keep a sum, as their diffusivities"},
        {"equation.immobile=C", "only one of them moves"},
        {"equation.fractions=A", "two or more"},
        {"equation.fractions=A D", "\"D\""}};
    for (int k = 0; k < COUNT(faults); k++)
        check_contains(refusal_of(text, LIST("mesh.source=cartesian:3x3", faults[k][0])), faults[k][1]);
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest tests[] = {SOLVING_TEST(they_keep_their_sum_bounds_and_totals),
                                       SOLVING_TEST(the_back_ends_agree),
                                       SOLVING_TEST(streams_that_enter_keep_it),
                                       SOLVING_TEST(they_are_about_as_accurate_as_each_alone),
                                       SOLVING_TEST(a_tracer_beside_a_uniform_one_is_no_fraction),
                                       SOLVING_TEST(named_ones_need_no_uniform_sum)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
