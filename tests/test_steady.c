/* Steady runs, and the results that an engineer asks for. */
#include "history/steady.h"
#include "support/frames.h"

#include <stdio.h>

typedef qpm_vec3 mapping(double along, double across);

/* Quadrilaterals, in SU2's format. The side across = 0 is the group "body". */
static void write_grid(const char *path, mapping *place, int columns, int rows)
{
    FILE *file = fopen(path, "w");
    check(file, "cannot write %s", path);
    fprintf(file, "NDIME= 2\nNPOIN= %d\n", (columns + 1) * (rows + 1));
    for (int j = 0; j <= rows; j++) {
        for (int i = 0; i <= columns; i++) {
            const qpm_vec3 x = place((double)i / columns, (double)j / rows);
            fprintf(file, "%.17g %.17g\n", x.at[0], x.at[1]);
        }
    }
    fprintf(file, "NELEM= %d\n", columns * rows);
    for (int cell = 0; cell < columns * rows; cell++) {
        const int p = cell + cell / columns;
        fprintf(file, "9 %d %d %d %d\n", p, p + 1, p + columns + 2, p + columns + 1);
    }
    fprintf(file, "NMARK= 1\nMARKER_TAG= body\nMARKER_ELEMS= %d\n", columns);
    for (int i = 0; i < columns; i++) fprintf(file, "3 %d %d\n", i, i + 1);
    assert_int_equal(fclose(file), 0);
}

/* A ramp of 10 degrees, from x = 0 to 1. */
static const double slope = 0.17632698070846498;
static qpm_vec3 ramp(double along, double across)
{
    const double x = 1.25 * along - 0.25;
    const double floor = slope * qpm_fmax(x, 0);
    return (qpm_vec3){{x, floor + across * (1 - floor), 0}};
}

static qpm_vec3 nose(double along, double across)
{
    const double angle = M_PI * (along - 0.5);
    return (qpm_vec3){{-(1 + 0.7 * across) * cos(angle), (1 + 2 * across) * sin(angle), 0}};
}

static void write_case(mapping *place, int columns, int rows, double mach)
{
    const char *stream = text_of("density=1.4\nvelocity-x=%g\npressure=1\n", mach);
    write_grid("a.su2", place, columns, rows);
    write_text("a.ini",
               text_of("[mesh]\nsource=a.su2\n[equation]\ntype=euler\n[initial]\n%s[boundary]\ntype=farfield\n%s"
                       "[boundary body]\ntype=wall\n[time]\nsteady=true\nmax-steps=3000\n[output]\nframes=1\n",
                       stream, stream));
}

static outcome run_to(int status, const char *options)
{
    return check_status(shell("$Q run a.ini --backend %s --threads 1 --json %s", backend, options), status);
}

static outcome run(const char *options) { return run_to(0, options); }

/* The value under a heading, in the last row of a CSV file. */
static double last_in(const char *path, const char *heading)
{
    const char *text = read_text(path);
    const char *line = text_of(",%.*s,", (int)strcspn(text, "\n"), text);
    const char *found = strstr(line, text_of(",%s,", heading));
    check(found, "%s has no %s", line, heading);
    const char *at = text + strlen(text) - 1;
    while (at[-1] != '\n') at--;
    for (int k = count_of(text_of("%.*s", (int)(found - line), line), ","); k > 0; k--) at = strchr(at, ',') + 1;
    return strtod(at, NULL);
}

/* Behind the shock of a 10 degree ramp at Mach 2. */
static const double ramp_pressure = 1.70658;
static const double ramp_mach = 1.64052;

static void a_ramp_has_the_pressure_lift_and_drag_of_its_oblique_shock(void **state)
{
    (void)state;
    write_case(ramp, 40, 30, 2);
    const outcome result = run("--set 'probes.p=0.8, 0.3' --set output.reference-area=0.5");
    check_contains(result.out, "\"converged\": true");
    check(JSON(result, "steps") < 1000 && !strstr(result.err, "warning"), "%s%s", result.out, result.err);
    check_near(last_in("out/a/a_probes.csv", "p.pressure") / ramp_pressure, 1, 5e-3);
    const double coefficient = (ramp_pressure - 1) / 2.8;
    check_near(JSON(result, "body", "lift_coefficient") / (-coefficient / 0.5), 1, 0.01);
    check_near(JSON(result, "body", "drag_coefficient") / (coefficient * slope / 0.5), 1, 0.01);

    check_near(last_in("out/a/a_residuals.csv", "residual"), JSON(result, "residual"), 0);
    check_near(last_in("out/a/a_boundaries.csv", "body.force-x"), ramp_pressure * slope, 3e-3);
    check_near(last_in("out/a/a_surface.csv", "pressure-coefficient"), coefficient, 3e-3);
    check_near(last_in("out/a/a_surface.csv", "mach"), ramp_mach, 0.03);
    check_near(last_in("out/a/a_surface.csv", "normal-x"), slope / hypot(1, slope), 1e-12);
    assert_int_equal(read_frame("out/a/a_surface.vtu").elements.cell_count, 140);
    (void)check_status(shell("test -s out/a/a_convergence.png"), 0);
}

static void a_cylinder_at_mach_5_has_the_pitot_pressure(void **state)
{
    (void)state;
    write_case(nose, 41, 24, 5);
    for (const char *const *flux = LIST("hll", "hllc"); *flux; flux++)
        check_near(JSON(run(text_of("--frames 0 --steps 2999 --set equation.flux=%s", *flux)), "pressure", "max") /
                       32.653,
                   1, 0.03);
}

/* (u^2 / 2)' = -u^2, on cells of 16 sizes: a run in time would need thousands of steps. */
static void each_cell_takes_its_own_step(void **state)
{
    (void)state;
    write_text("a.ini", "[mesh]\nsource=cartesian:20\nrefine=min(-log(x)/log(2) - 2, "
                        "12)\n[equation]\ntype=burgers\na-x=0.5\n[initial]\nu=1\n"
                        "[exact]\nu=exp(-x)\n[source]\nu=-u^2\n[boundary "
                        "xmin]\ntype=dirichlet\nu=1\n[boundary]\ntype=outflow\n[time]\nsteady=true\n");
    const outcome result = run("--frames 0");
    check_contains(result.out, "\"converged\": true");
    check(JSON(result, "steps") <= 600 && JSON(result, "l1_error_of_means") < 1e-3, "%s", result.out);
    check(JSON(run("--frames 0 --set time.tolerance=0 --set time.max-steps=700"), "steps") >= JSON(result, "steps"),
          "it stops sooner");
}

static void the_back_ends_agree(void **state)
{
    (void)state;
    write_case(ramp, 10, 6, 2);
    (void)check_status(shell("$Q compare a.ini --backend %s --steps 30", backend), 0);
    (void)check_status(shell("$Q compare a.ini --backend %s --steps 30 --precision single", backend), 0);
    (void)check_status(shell("$Q compare a.ini --backend %s --steps 10 --mesh cartesian:3x3x3 --set 'boundary "
                             "body.where=z<1e-9' --set initial.velocity-z=-1",
                             backend),
                       0);
}

static void a_run_that_has_not_settled_says_so_and_can_go_on(void **state)
{
    (void)state;
    write_case(ramp, 10, 6, 2);
    const outcome whole = run("--output whole");
    const outcome cut = run_to(1, "--output cut --set time.max-steps=70");
    check_contains(cut.out, "\"converged\": false");
    check_contains(cut.err, "NOT settled");
    check_near(JSON(cut, "steps"), 70, 0);
    check_contains(run_to(1, "--output cut --set time.max-steps=70").err, "kept in cut/a_unfinished_1");
    check_contains(run("--output cut/a_unfinished_1 --restart --steps 75").err, "step 70");
    const outcome resumed = run("--output cut --restart");
    check_contains(resumed.out, "\"converged\": true");
    check_near(JSON(resumed, "steps"), JSON(whole, "steps"), 0);
    check_near(JSON(resumed, "drag_coefficient"), JSON(whole, "drag_coefficient"), 0);
    check_near(JSON(run("--output cut --restart"), "steps"), JSON(whole, "steps"), 0);
    (void)check_status(shell("$Q run a.ini --output cut --restart --set time.steady=false --end 1e4"), 2);
}

static void what_has_no_steady_state_is_refused(void **state)
{
    (void)state;
    write_case(ramp, 5, 3, 2);
    check_contains(check_status(shell("$Q run a.ini --set 'boundary.pressure=1+t'"), 2).err, "depends on t");
    check_contains(check_status(shell("$Q run a.ini --set scheme.dt=0.1"), 2).err, "own step");
}

static void frames_and_the_picture_show_what_is_asked_for(void **state)
{
    (void)state;
    write_case(ramp, 5, 3, 2);
    const char *brief = "--set time.steady=false --end 0.01";
    (void)run(text_of("%s --set 'output.fields=mach, temperature' --set equation.gas-constant=2", brief));
    const qpm_mesh_source frame = read_frame("out/a/a_0000.vtu");
    assert_int_equal(frame.array_count, 5);
    for (int k = 3; k < 5; k++)
        check_near(frame.arrays[k].values[7], *frame.arrays[k].name == 'm' ? 2 : 1 / 2.8, 1e-14);
    (void)check_status(shell("cp out/a/a.png plain.png && test ! -e out/a/a_surface.csv"), 0);
    for (const char *const *setting = LIST("picture=mach", "window=0,1,0,0.5"); *setting; setting++) {
        (void)run(text_of("%s --set output.%s --set output.boundary-values=true", brief, *setting));
        (void)check_status(shell("test -s out/a/a_surface.csv && ! cmp -s out/a/a.png plain.png"), 0);
    }
}

/* Gas at rest presses on one side of a cube with twice the pressure of the stream. */
static void lift_is_along_the_axis_that_is_asked_for(void **state)
{
    (void)state;
    write_text("a.ini", "[mesh]\nsource=cartesian:2x2x2\n[equation]\ntype=euler\n[initial]\ndensity=1\npressure=2\n["
                        "boundary ymax]\ntype=wall\n"
                        "[boundary]\ntype=farfield\ndensity=1\npressure=1\nvelocity-x=2\n[time]\nend=0\n");
    check_near(JSON(run("--frames 0"), "lift_coefficient"), 0, 1e-12);
    check_near(JSON(run("--frames 0 --set output.lift-axis=y"), "lift_coefficient"), 0.5, 1e-12);
}

/* Potential flow gives a section of thickness 0.12 a lift of about 2 pi (1 + 0.77 * 0.12) times its angle. */
static void a_slow_airfoil_has_its_lift_with_low_mach(void **state)
{
    (void)state;
    if (on_gpu()) skip();
    const char *gallery = DATA "/../../docs/gallery";
    check_status(shell("cp %s/airfoil.ini a.ini && gmsh -2 %s/airfoil.geo -clscale 4 -o a.msh", gallery, gallery), 0);
    const outcome result = shell("$Q run a.ini --json --frames 0 --mesh a.msh --steps 15000 --set constants.mach=0.03 "
                                 "--set equation.low-mach=true");
    check_near(JSON(result, "lift_coefficient"), 2 * M_PI * (1 + 0.77 * 0.12) * 1.25 * M_PI / 180, 0.03);
}

static void a_run_from_rest_does_not_stop_there(void **state)
{
    (void)state;
    write_text("a.ini",
               "[mesh]\nsource=cartesian:30\n[equation]\ntype=burgers\na-x=0.5\n[initial]\nu=0\n[source]\nu=1.7\n"
               "[boundary xmin]\ntype=dirichlet\nu=0\n[boundary]\ntype=outflow\n[time]\nsteady=true");
    const outcome result = run("");
    check_contains(result.out, "\"converged\": true");
    check_near(JSON(result, "boundaries", "", "flows", "u"), 1.7, 1.7 * 0.002);
}

static void a_closed_tank_keeps_its_total(void **state)
{
    (void)state;
    write_text("a.ini", "[mesh]\nsource=cartesian:7x5\n[equation]\ntype=burgers\nstream-function=sin(pi*x)*sin(pi*y)\n"
                        "[initial]\nu=x*x*y\n[boundary]\ntype=wall\n[time]\nsteady=true\nmax-steps=200");
    check_near(JSON(run_to(1, ""), "totals", "u", "end"), 1.0 / 6, 1e-12);
}

/* The mass flow of an isentropic duct from a reservoir at 1, with R = 1. */
static double duct_flow(double pressure) { return pow(pressure, 1 / 1.4) * sqrt(7 * (1 - pow(pressure, 0.4 / 1.4))); }

static void a_uniform_duct_settles_and_a_sweep_starts_from_it(void **state)
{
    (void)state;
    if (on_simulator()) skip();
    write_text("a.ini",
               "[mesh]\nsource=cartesian:20\n[equation]\ntype=euler\ngas-constant=1\n[initial]\ndensity=1\npressure=1\n"
               "[boundary xmin]\ntype=total-inlet\ntotal-pressure=1\ntotal-temperature=1\n[boundary xmax]\n"
               "type=pressure-outlet\npressure=0.8\n[time]\nsteady=true");
    const struct {
        const char *options;
        double pressure;
    } runs[] = {{"--precision single --output single", 0.8},
                {"--output o", 0.8},
                {"--start-from o/a_checkpoint.h5 --output next --set 'boundary xmax.pressure=0.75'", 0.75},
                {"--restart --output o --set 'boundary xmax.pressure=0.7'", 0.7}};
    for (int k = 0; k < COUNT(runs); k++) {
        const outcome result = run(runs[k].options);
        check_contains(result.out, "\"converged\": true");
        check_near(JSON(result, "boundaries", "xmax", "flows", "mass"), duct_flow(runs[k].pressure), 1e-4);
    }
}

/* A made-up history of a run with one wall, in which only `column` of the wall's still swings, unless that is -1. */
static bool has_settled_but_for(int column)
{
    qpm_case *description = NULL;
    qpm_solver *solver = NULL;
    qpm_journal journal = {0};
    const qpm_options options = options_for("cpu");
    check_ok(
        qpm_case_parse("[mesh]\nsource=cartesian:2x2x2\n[equation]\ntype=euler\n[initial]\ndensity=1.4\npressure=1+x\n"
                       "[boundary]\ntype=wall\n[time]\nsteady=true",
                       NULL, &description, &last_error));
    check_ok(qpm_solver_create(description, NULL, &options, &solver, &last_error));
    check_ok(qpm_journal_begin(&journal, description, solver, &last_error));
    check_ok(qpm_journal_sample(&journal, solver, &last_error));
    for (int k = 1; k <= 40; k++) {
        double *row = qpm_journal_add_row(&journal, &journal.boundaries);
        check(row, "no memory");
        memcpy(row, journal.boundaries.values, (size_t)journal.boundaries.columns * sizeof *row);
        row[ROW_STEP] = 50 * k;
        row[ROW_RESIDUAL] = 1.0 / (k * k);
        if (column >= 0) row[ROW_BOUNDARIES + column] += 0.1 * sin(k);
    }
    const bool has_settled = qpm_judge_history(&journal, description, solver).has_settled;
    qpm_arena_free(&journal.arena);
    qpm_solver_destroy(solver);
    qpm_case_destroy(description);
    return has_settled;
}

static void the_lift_counts_in_the_verdict(void **state)
{
    (void)state;
    enum { FIRST_FORCE = 5 }; /* behind the flows */
    assert_true(has_settled_but_for(-1));
    for (int axis = 0; axis < 3; axis++) assert_false(has_settled_but_for(FIRST_FORCE + axis));
}

static void lift_is_normal_to_an_oblique_stream(void **state)
{
    (void)state;
#define OBLIQUE "density=1.4\npressure=1\nvelocity-x=1.2\nvelocity-y=0.9\nvelocity-z=-2\n"
    write_text("a.ini", "[mesh]\nsource=cartesian:2x2x2\n[equation]\ntype=euler\n[initial]\n" OBLIQUE
                        "[boundary]\ntype=farfield\n" OBLIQUE
                        "[boundary zmin]\ntype=wall\n[time]\nend=0.02\n[output]\nlift-axis=z");
    /* The force is along -z, and the stream makes an angle with it whose cosine is 0.8. */
    const outcome result = run("");
    check_near(JSON(result, "lift_coefficient") / JSON(result, "drag_coefficient"), -0.6 / 0.8, 1e-12);
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest small[] = {TEST(a_run_from_rest_does_not_stop_there),
                                       TEST(a_closed_tank_keeps_its_total),
                                       TEST(a_uniform_duct_settles_and_a_sweep_starts_from_it),
                                       TEST(the_lift_counts_in_the_verdict),
                                       TEST(lift_is_normal_to_an_oblique_stream),
                                       TEST(the_back_ends_agree),
                                       TEST(each_cell_takes_its_own_step),
                                       TEST(a_run_that_has_not_settled_says_so_and_can_go_on),
                                       TEST(lift_is_along_the_axis_that_is_asked_for)};
    const struct CMUnitTest rest[] = {
        TEST(a_ramp_has_the_pressure_lift_and_drag_of_its_oblique_shock),
        TEST(a_cylinder_at_mach_5_has_the_pitot_pressure), TEST(a_slow_airfoil_has_its_lift_with_low_mach),
        TEST(what_has_no_steady_state_is_refused), TEST(frames_and_the_picture_show_what_is_asked_for)};
    return cmocka_run_group_tests(small, NULL, NULL) + (on_simulator() ? 0 : cmocka_run_group_tests(rest, NULL, NULL));
}
