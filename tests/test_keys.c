/* Every key of a case acts: with another value, the run comes out otherwise. Other tests say whether it acts rightly.
 */
#include "support/support.h"

#define BOX "[constants]\nc=1\n[time]\nend=0.05\n"
static const char scalar[] = BOX
    "[equation]\ntype=advection\nvelocity-x=1+x\n[initial]\nu=c*sin(3*x+y*y+z)+(x>0.6)\n[exact]\nu=0\n"
    "[boundary in]\nwhere=x<1e-9\ntype=dirichlet\nu=1\n[boundary]\ntype=outflow\n[point p]\nat=0.3,0.3,0.3\nrate=0\n";
static const char burgers[] = BOX "[equation]\ntype=burgers\n[initial]\nu=1+x*y+z\n[boundary]\ntype=outflow\n";
static const char flat[] =
    BOX "[mesh]\nsource=cartesian:5x4\n[equation]\ntype=advection\n[initial]\nu=x*y\n[boundary]\ntype=outflow\n";
#define STATE "density=1\npressure=1\n"
static const char gas[] =
    BOX "[equation]\ntype=euler\n[initial]\ndensity=1+x\nvelocity-y=x/9\npressure=1+y/9\n[exact]\n" STATE
        "[boundary xmin]\ntype=total-inlet\ntotal-pressure=2\ntotal-temperature=0.004\ndirection-x=1\n"
        "[boundary xmax]\ntype=pressure-outlet\npressure=0.9\n[boundary ymin]\ntype=dirichlet\n" STATE
        "[boundary ymax]\ntype=farfield\ndensity=1\npressure=2\n[boundary]\ntype=wall\n"
        "[point p]\nat=0.3,0.3,0.3\nof=energy\namount=0.01\n";

/* A number that all of a run's results go into. */
static double outcome_of(const char *text, const char *setting, const char *other)
{
    qpm_solver *solver = solved(text, text == flat ? "cartesian:5x4" : "cartesian:4x3x3", LIST(setting, other));
    const qpm_statistics seen = statistics_of(solver);
    const double *first = field_of(solver, solver->problem.equation->variables[0].primitive);
    double sum = solver->problem.has_exact ? errors_of(solver).l1_of_means : 0;
    for (int k = 0; k < solver->problem.variables; k++) sum += sqrt(2 + k) * seen.total[k];
    for (int64_t c = 0; c < qpm_solver_cell_count(solver); c++) sum += sin((double)c + 1) * first[c];
    (void)forget_solvers(NULL);
    return sum;
}

/* The text is run with `given`, if there is one, and then with each setting as well. */
static void check_each_acts(const char *text, const char *given, const char *const *settings)
{
    const double plain = outcome_of(text, "output.frames=0", given);
    for (; *settings; settings++) {
        const double changed = outcome_of(text, *settings, given);
        check(fabs(changed - plain) > 1e-9, "%s changes nothing", *settings);
    }
}

static void the_keys_of_a_scalar_act(void **state)
{
    (void)state;
    check_each_acts(scalar, NULL,
                    LIST("mesh.source=cartesian:3x3x3", "mesh.x-min=-1", "mesh.x-max=2", "mesh.y-min=-1",
                         "mesh.y-max=2", "mesh.z-min=-1", "mesh.z-max=2", "mesh.omit=x>0.8", "mesh.scale=2",
                         "mesh.refine=1", "constants.c=2", "equation.velocity-x=1", "equation.velocity-y=1",
                         "equation.velocity-z=1", "equation.divergence-free=true", "initial.u=x", "exact.u=1",
                         "source.u=1", "boundary in.u=2", "boundary in.where=x<1e-9&&y<0.5", "point p.amount=1",
                         "point p.rate=1", "scheme.method=none", "scheme.method=lsf", "scheme.method=lp",
                         "scheme.bounds=centroid", "scheme.bounds=midpoint", "scheme.stepper=hancock",
                         "scheme.weights=inverse-square", "scheme.cfl=0.1", "scheme.dt=0.01", "scheme.max-dt=0.01",
                         "time.end=0.06"));
    check_each_acts(scalar, "boundary in.where=x>1-1e-9", LIST("boundary in.type=outflow"));
    check_each_acts(scalar, "equation.velocity-y=1", LIST("boundary.u=3"));
    check_each_acts(scalar, "equation.divergence-free=false", LIST("boundary.type=wall"));
    check_each_acts(burgers, NULL, LIST("equation.a-x=1", "equation.a-y=1", "equation.a-z=1"));
    check_each_acts(flat, NULL, LIST("equation.stream-function=x"));
}

static void the_keys_of_a_gas_act(void **state)
{
    (void)state;
    check_each_acts(
        gas, NULL,
        LIST("equation.gamma=1.3", "equation.gas-constant=200", "equation.flux=hllc", "equation.low-mach=true",
             "boundary xmin.total-pressure=3", "boundary xmin.total-temperature=0.005", "boundary xmin.direction-y=1",
             "boundary xmin.direction-z=1", "boundary xmax.pressure=0.8", "point p.at=0.7,0.3,0.3", "point p.of=mass"));
    check_each_acts(gas, "boundary xmin.direction-y=1", LIST("boundary xmin.direction-x=2"));
    check_each_acts(gas, "initial.velocity-x=3", LIST("boundary xmin.pressure=0.2"));
    for (const char *const *section = LIST("initial", "exact", "boundary ymin", "boundary ymax"); *section; section++)
        for (const char *const *key = LIST("density", "velocity-x", "velocity-y", "velocity-z", "pressure"); *key;
             key++)
            check_each_acts(gas, NULL, LIST(text_of("%s.%s=0.4", *section, *key)));
}

static void gamma_sets_the_speed_of_every_wave(void **state)
{
    (void)state;
    /* With its own gamma each run is close to the exact solution, and the two solutions are far apart. */
    const double errors[2] = {errors_of(solved("sod", "cartesian:200", LIST("equation.gamma=1.1"))).l1_of_means,
                              errors_of(solved("sod", "cartesian:200", LIST("equation.gamma=2"))).l1_of_means};
    check(errors[0] < 0.035 && errors[1] < 0.035, "the errors are %g and %g", errors[0], errors[1]);
    check_near(value_near(solved("sod", "cartesian:200", LIST("equation.gamma=5/3")), "density", 0.7, 0, 0), 0.2298,
               2e-3);
}

static void no_built_in_case_gives_a_warning(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"rotation", "triangles:1"},   {"smooth", "triangles:0"},   {"smooth", "checkerboard:8"},
        {"swirl", "triangles:1"},      {"sod", "tube:0.2"},         {"p123", "tube:0.2"},
        {"vortex", "cartesian:16x16"}, {"step", "cartesian:45x15"}, {"blast", "cartesian:20x20"}};
    for (int k = 0; k < COUNT(cases); k++) {
        (void)solved(cases[k][0], cases[k][1], NULL);
        check_silent();
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {SOLVING_TEST(the_keys_of_a_scalar_act), SOLVING_TEST(the_keys_of_a_gas_act),
                                       SOLVING_TEST(gamma_sets_the_speed_of_every_wave),
                                       SOLVING_TEST(no_built_in_case_gives_a_warning)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
