/* Errors against those of an independent implementation (data/errors.tsv), and against exact solutions. With the
 * argument "all", the large rows run too, and each is printed. */
#include "support/support.h"

#include <stdio.h>

static bool all_rows;

static void errors_match_the_independent_implementation(void **state)
{
    (void)state;
    char *table = strdup(read_text(DATA "/errors.tsv"));
    char *rest = NULL;
    int checked = 0;
    (void)strtok_r(table, "\n", &rest);
    for (char *line = strtok_r(NULL, "\n", &rest); line; line = strtok_r(NULL, "\n", &rest)) {
        const char *column[8];
        for (int k = 0; k < 8; k++) column[k] = strsep(&line, "\t");
        const double cells = strtod(column[2], NULL);
        if (cells > 2600 && !all_rows) continue;
        /* Each version of Gmsh makes another mesh, whose error differs by up to a tenth. The table has those of 4.8. */
        const char *mesh = strcmp(column[1], "tube:0.1") == 0 ? DATA "/tube.msh" : column[1];
        qpm_solver *solver = solve(
            column[0], mesh, LIST(text_of("scheme.method=%s", column[3]), text_of("scheme.bounds=%s", column[4])));
        const qpm_errors errors = errors_of(solver);
        const double off[2] = {errors.l1 / strtod(column[5], NULL) - 1,
                               errors.l1_of_means / strtod(column[6], NULL) - 1};
        const double tolerance = cells < 500 || qpm_facts(solver->mesh)->dim == 3 ? 0.05 : 0.02;
        const char *row = text_of("%s %s %s %s: %+.2f %%, %+.2f %%", column[0], column[1], column[3], column[4],
                                  100 * off[0], 100 * off[1]);
        if (all_rows) puts(row);
        check(fabs(off[0]) <= tolerance && fabs(off[1]) <= tolerance, "%s", row);
        check(solver->repairs == 0 && solver->repeated_steps == 0, "a guard acted on %s", row);
        qpm_solver_destroy(solver);
        checked++;
    }
    free(table);
    check(checked >= 38, "only %d rows", checked);
}

static double error_on(const char *source, const char *mesh, const char *const *settings)
{
    qpm_solver *solver = solve(source, mesh, settings);
    const double error = errors_of(solver).l1;
    qpm_solver_destroy(solver);
    return error;
}

static void smooth_flows_converge_at_second_order(void **state)
{
    (void)state;
    const double vortex =
        log2(error_on("vortex", "cartesian:48x48", NULL) / error_on("vortex", "cartesian:96x96", NULL));
    check(vortex > 1.85, "the vortex has the order %g", vortex);
    const char *const *bell = LIST("constants.bell=exp(-((x - 0.4)^2 + (y - 0.4)^2)*60)", "constants.period=0.5");
    const double swirl = log2(error_on("swirl", "triangles:2", bell) / error_on("swirl", "triangles:3", bell));
    check(swirl > 1.8, "the swirl has the order %g", swirl);
}

static void a_shock_reflects_from_a_wall_at_the_exact_speed(void **state)
{
    (void)state;
    /* Gas with rho = 1, p = 1 hits a wall at speed 1. By Rankine and Hugoniot, the shock leaves at s, and the gas
     * behind it has the density (s + 1) / s. */
    const double s = 0.6 + sqrt(0.36 + 1.4) - 1;
    const char *text = "[equation]\ntype=euler\n[initial]\ndensity=1\nvelocity-x=-1\npressure=1\n"
                       "[boundary xmin]\ntype=slip\n[boundary]\ntype=outflow\n[time]\nend=0.5";
    for (int k = 0; k < 2; k++) {
        qpm_solver *solver = solve(text, "cartesian:400", LIST(k ? "equation.flux=hllc" : "equation.flux=hll"));
        const double *density = field_of(solver, "density");
        int front = 399;
        while (density[front] < 1 + 0.5 / s) front--;
        check_near((front + 1) / 400.0, s * 0.5, 1 / 400.0);
        check_near(density[100], (s + 1) / s, 2e-3);
        qpm_solver_destroy(solver);
    }
}

static void hllc_keeps_a_contact_at_rest(void **state)
{
    (void)state;
    check_near(error_on("sod", "cartesian:50", LIST("constants.p_r=1", "equation.flux=hllc")), 0, 1e-13);
    check(error_on("sod", "cartesian:50", LIST("constants.p_r=1")) > 1e-2, "HLL smears it");
}

static void an_inflow_arrives_as_the_shifted_signal(void **state)
{
    (void)state;
    const char *text =
        "[equation]\ntype=advection\nvelocity-x=1\n[initial]\nu=-sin(2*pi*x)\n[exact]\nu=sin(2*pi*(t-x))\n"
        "[boundary xmin]\ntype=dirichlet\nu=sin(2*pi*t)\n[boundary]\ntype=outflow\n[time]\nend=1.3";
    const double fine = error_on(text, "cartesian:400", NULL);
    check(fine < 2e-4 && error_on(text, "cartesian:200", NULL) > 3.5 * fine, "the error is %g", fine);
}

static void cell_means_are_accurate_across_jumps(void **state)
{
    (void)state;
    const char *text = "[equation]\ntype=advection\n[initial]\nu=(x-0.5)^2+(y-0.5)^2+z^2 < "
                       "0.09\n[boundary]\ntype=outflow\n[time]\nend=1";
    const struct {
        const char *mesh;
        double total;
    } cases[] = {{"triangles:1", M_PI * 0.09},
                 {"cartesian:600x600", M_PI * 0.09},
                 {"polygons", M_PI * 0.09},
                 {"pyramids", M_PI * 0.018},
                 {"polyhedra", M_PI * 0.018}};
    for (int k = 0; k < COUNT(cases); k++) {
        qpm_solver *solver = solve(text, cases[k].mesh, NULL);
        check_near(statistics_of(solver).total[0], cases[k].total, (k == 1 ? 1e-5 : 3e-3) * cases[k].total);
        qpm_solver_destroy(solver);
    }
}

int main(int count, char **arguments)
{
    all_rows = count > 1 && strcmp(arguments[1], "all") == 0;
    const struct CMUnitTest tests[] = {cmocka_unit_test(errors_match_the_independent_implementation),
                                       cmocka_unit_test(smooth_flows_converge_at_second_order),
                                       cmocka_unit_test(a_shock_reflects_from_a_wall_at_the_exact_speed),
                                       cmocka_unit_test(hllc_keeps_a_contact_at_rest),
                                       cmocka_unit_test(an_inflow_arrives_as_the_shifted_signal),
                                       cmocka_unit_test(cell_means_are_accurate_across_jumps)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
