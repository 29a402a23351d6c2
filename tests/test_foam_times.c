/* Which of an OpenFOAM case's times a run reads, and how it goes through them. */
#include "support/foam.h"
#include "support/support.h"

#define CASE                                                                                                           \
    "[mesh]\nsource=foam\n[equation]\ntype=advection\nface-flows=phi\n[initial]\nu=0\n[boundary inlet]\ntype=inflow\n" \
    "u=1\n[boundary outlet]\ntype=outflow\n[boundary]\ntype=wall\n[time]\nend=2\n[output]\nframes=0\n"
#define ALL "--set mesh.time=all "
#define DYED "--set 'initial.u=array(dye)*(x<1)' "

static outcome run(int status, const char *options)
{
    return check_status(shell("$Q run a.ini --backend %s --threads 1 --json %s", backend, options), status);
}

static double intake_of(const char *options) { return -JSON(run(0, options), "boundaries", "inlet", "passed", "u"); }
static double first_total(const char *options) { return JSON(run(0, options), "totals", "u", "start"); }

static void begin_case(void)
{
    write_row("constant", (row_shape){0});
    write_text("a.ini", CASE);
}

static void write_flows(const char *time, double flow, double inner)
{
    write_field(
        text_of("%s/phi", time), "surfaceScalarField",
        text_of("dimensions [0 3 -1 0 0 0 0];\ninternalField uniform %.17g;\nboundaryField { inlet { value uniform "
                "%.17g; } outlet { value uniform %.17g; } walls { value uniform 0; } }\n",
                inner, -flow, flow));
}

static void write_flow(double time, double flow) { write_flows(text_of("%g", time), flow, flow); }

static void write_dye(const char *time, const char *values)
{
    write_field(text_of("%s/dye", time), "volScalarField",
                text_of("internalField %s;\nboundaryField { \".*\" { type zeroGradient; } }\n", values));
}

static void write_rest(const char *inlet)
{
    write_field("0/U", "volVectorField",
                text_of("internalField uniform (0 0 0);\nboundaryField { inlet { %s } outlet { type zeroGradient; } "
                        "walls { type noSlip; } }\n",
                        inlet));
}

static void the_latest_time_is_the_last_with_what_is_read(void **state)
{
    (void)state;
    begin_case();
    write_flow(1, 0.3);
    write_dye("1", "uniform 5");
    write_flow(2, 0.7);
    write_dye("3", "uniform 6");
    (void)check_status(shell("mkdir -p foam/4/uniform"), 0);
    check_near(intake_of(""), 1.4, 1e-14);
    check_near(intake_of(DYED), 0.6, 1e-14);
    check_near(first_total(DYED), 5, 1e-14);
    check_near(JSON(check_status(shell("$Q mesh foam --json"), 0), "arrays", "dye"), 1, 0);
    check_contains(run(2, DYED "--set mesh.time=2").err, "2/dye is missing");
}

static void a_run_starts_at_the_first_time_with_its_arrays(void **state)
{
    (void)state;
    begin_case();
    for (int time = 5; time <= 7; time++) {
        write_flow(time, 0.1 * time);
        write_dye(text_of("%d", time), text_of("uniform %d", 2 * time));
    }
    const outcome whole = run(0, ALL DYED "--end 7");
    check_near(JSON(whole, "start_time"), 5, 0);
    check_near(JSON(whole, "totals", "u", "start"), 10, 1e-14);
    check_near(JSON(whole, "boundaries", "inlet", "passed", "u"), -0.05 * (49 - 25), 1e-14);
    check_near(first_total(ALL DYED "--end 7 --set time.start=6"), 12, 1e-14);
    check_near(intake_of(ALL "--end 7 --set time.start=5.5"), 0.05 * (49 - 5.5 * 5.5), 1e-14);
    check_contains(run(2, ALL DYED "--end 7 --set time.start=5.5").err, "Start at a stored time");
    check_contains(run(2, ALL "--end 7 --set time.start=4").err, "stored from t = 5 to 7");
    check_contains(run(2, ALL "--end 7.1").err, "stored from t = 5 to 7");
    check_contains(run(2, ALL).err, "after the run's end");
    check_contains(run(0, ALL "--end 5.1 --set 'equation.diffusivity=array(dye)'").err,
                   "keeps the values of the start");
    write_rest("type zeroGradient;"); /* the times in between have been purged */
    check_contains(run(2, ALL "--end 7").err, "stored from t = 5 to 7");
    check_near(intake_of(ALL "--end 7 --set time.start=5"), 0.05 * (49 - 25), 1e-14);
}

static void only_the_times_that_a_run_needs_count(void **state)
{
    (void)state;
    begin_case();
    for (int time = 0; time <= 4; time++) write_flow(time, 1 + time);
    (void)check_status(shell("truncate -s -30 foam/3/phi"), 0);
    check_near(intake_of(ALL "--restart"), 4, 1e-14);
    check_contains(run(2, ALL "--restart --end 2.5").err, "3/phi");
    write_flows("3", 4, -4);
    check_contains(run(2, ALL "--restart --end 2.5").err, "another numbering");
    qpm_mesh *mesh = NULL;
    check_ok(qpm_mesh_open("foam", &mesh, &last_error));
    qpm_solver *solver = make_solver(CASE, mesh, LIST("mesh.time=all", "time.end=1"), options_for(backend));
    assert_int_equal(qpm_solver_advance(solver, 3, -1, &last_error), QPM_ERR_INPUT);
    check_near(passed_of(solver, "inlet", 0), -4, 1e-14);
    qpm_solver_destroy(solver);
    qpm_mesh_destroy(mesh);
    write_flow(3, 4);
    check_near(intake_of(ALL "--restart --end 3"), 7.5, 1e-14);
    (void)check_status(shell("truncate -s 0 foam/0/phi foam/4/phi"), 0);
    check_near(intake_of(ALL "--set time.start=1.5 --end 3"), 1.5 * 3.25, 1e-14);
}

static void phi_tells_a_velocity_of_another_numbering(void **state)
{
    (void)state;
    begin_case();
    write_field("1/U", "volVectorField",
                "internalField nonuniform ((1 0 0) (2 0 0) (1 0 0) (1 0 0));\n"
                "boundaryField { \".*\" { type zeroGradient; } }\n");
    for (const char *const *use = LIST("--set 'equation.velocity-x=array(U,0)' --set mesh.refine=1",
                                       "--set 'equation.velocity-x=0.5*array(U,0)'");
         *use; use++) {
        write_flow(1, 1);
        (void)run(0, *use);
        write_flows("1", 1, -1);
        check_contains(run(2, *use).err, "50 % of phi does not balance");
        (void)run(0, text_of("%s --set equation.divergence-free=true", *use));
    }
}

static void a_first_time_without_phi_has_the_flows_of_u(void **state)
{
    (void)state;
    begin_case();
    write_flow(1, 0.5);
    write_flow(2, 1);
    write_rest("type zeroGradient;");
    check_near(intake_of(ALL), 1, 1e-14);
    check(JSON(run(0, ALL "--dry-run"), "steps") >= 2, "the dry run goes by the state of rest");
    if (!on_reference()) check_near(intake_of(ALL "--precision single"), 1, 1e-6);
    write_rest("type fixedValue; value uniform (0.5 0 0);");
    const outcome sudden = run(0, ALL "--set initial.u=1");
    check_near(JSON(sudden, "boundaries", "outlet", "passed", "u"), 1.25, 1e-14);
    check_near(JSON(sudden, "fields", "u", "max"), 1, 1e-14);
    (void)check_status(shell("mv foam/0/U foam/0/U.orig"), 0);
    check_near(intake_of(ALL), 1.25, 1e-14);
    write_rest("type codedFixedValue;");
    check_contains(run(2, ALL).err, "start = 1");
}

/* From t = 1 on, the flow goes between 1 and 3 with the period 1. */
static void the_last_period_repeats_after_the_start_up(void **state)
{
    (void)state;
    static const double flows[] = {0.2, 1, 3, 1};
    begin_case();
    for (int k = 0; k < COUNT(flows); k++) write_flow(0.5 + 0.5 * k, flows[k]);
    check_near(intake_of(ALL "--set equation.flow-period=1 --end 5"), 0.3 + 4 * 2, 1e-13);
    check_near(intake_of(ALL "--set equation.flow-period=1 --end 5 --set time.start=-1"), 6 * 2, 1e-13);
    check_near(intake_of(ALL "--set equation.flow-period=1 --end 4.25 --set time.start=4"), 0.25 * 1.5, 1e-13);
    check_contains(run(2, ALL "--set equation.flow-period=2.5").err, "does not cover");
    check_contains(run(2, ALL "--set equation.flow-period=0.4").err, "only once");
}

static void each_time_has_its_own_mesh(void **state)
{
    (void)state;
    begin_case();
    for (int time = 0; time <= 1; time++) write_flow(time, 1);
    write_dye("1", "nonuniform (1 2 3 4)");
    write_row("2", (row_shape){.is_reversed = true});
    write_flows("2", 1, -1);
    write_dye("2", "nonuniform (4 3 2 1)");
    write_row("3", (row_shape){.stretch = 0.5});
    write_flow(3, 1);
    for (int time = 1; time <= 2; time++) check_near(first_total(text_of(DYED "--set mesh.time=%d", time)), 1, 1e-14);
    check_near(first_total("--set initial.u=1 --set mesh.time=0"), 4, 1e-14);
    check_near(first_total("--set initial.u=1"), 6, 1e-14);
    check_contains(run(2, ALL).err, "the mesh moves");
    check_near(intake_of(ALL "--end 1"), 1, 1e-14);
    write_flow(2, 1); /* as renumberMesh -overwrite leaves it */
    check_contains(run(2, "--set mesh.time=2").err, "another numbering");
}

static void phi_does_not_stand_in_for_u_on_a_mesh_that_moves(void **state)
{
    (void)state;
    begin_case();
    write_flow(1, 0.5);
    write_field("1/U", "volVectorField",
                "internalField uniform (1 0 0);\nboundaryField { \".*\" { type zeroGradient; } }\n");
    check_near(intake_of("--set 'equation.velocity-x=array(U,0)'"), 1, 1e-14);
    (void)check_status(shell("cp foam/1/phi foam/1/meshPhi"), 0);
    check_near(intake_of("--set 'equation.velocity-x=array(U,0)'"), 2, 1e-14);
}

static void a_program_gets_no_other_time_than_it_asks_for(void **state)
{
    (void)state;
    begin_case();
    for (int time = 1; time <= 2; time++) {
        write_flow(time, time);
        write_dye(text_of("%d", time), "uniform 1");
    }
    qpm_mesh *mesh = NULL;
    qpm_case *description = NULL;
    check_ok(qpm_mesh_open("foam", &mesh, &last_error));
    qpm_solver *solver = make_solver(CASE, mesh, LIST("mesh.time=all"), options_for(backend));
    assert_int_equal(qpm_solver_advance(solver, 3, -1, &last_error), QPM_ERR_INPUT);
    check_near(qpm_solver_time(solver), 2, 0);
    check_near(passed_of(solver, "inlet", 0), -1.5, 1e-14);
    qpm_solver_destroy(solver);
    check_ok(qpm_case_parse(CASE, LIST("mesh.time=all", "initial.u=array(dye)"), &description, &last_error));
    assert_int_equal(qpm_solver_create(description, mesh, NULL, &solver, &last_error), QPM_ERR_INPUT);
    check_contains(last_error.message, "let the case open it");
    qpm_case_destroy(description);
    qpm_mesh_destroy(mesh);
    (void)check_status(shell("$Q compare a.ini " ALL "--threads 1"),
                       0); /* which would take more steps than there are flows */
}

static void a_restart_needs_the_flows_that_it_has_passed(void **state)
{
    (void)state;
    begin_case();
    for (int time = 0; time <= 3; time++) write_flow(time, 1);
    (void)run(0, ALL "--restart --end 1.5");
    write_flow(2, 1.5);
    check_contains(run(2, ALL "--restart").err, "another problem");
    write_flow(2, 1);
    write_flow(3, 2);
    write_flow(4, 2);
    check_contains(run(2, ALL "--restart --end 5").err, "stored from t = 0 to 4");
    check_near(intake_of(ALL "--restart --end 4"), 2 + 1.5 + 2, 1e-14);
}

static void a_run_can_start_from_the_state_of_one_with_other_flows(void **state)
{
    (void)state;
    begin_case();
    for (int time = 0; time <= 2; time++) write_flow(time, 1 + time);
    (void)run(0, ALL "--restart --end 1");
    check_contains(run(2, "--restart").err, "the first flows");
    (void)check_status(shell("cp $(find . -name '*_checkpoint.h5') first.h5"), 0);
    check_near(first_total(ALL "--end 2 --set time.start=1 --start-from first.h5"), 1.5, 1e-3);
    check_near(first_total("--start-from first.h5"), 1.5, 1e-3);
}

/* Moves the case into folders of collated parts. */
#define COLLATE                                                                                                        \
    "for p in 0 1; do for f in $(cd a/processor$p && find * -type f); do to=a/processors2_$p-$p/$f; "                  \
    "mkdir -p $(dirname $to); { echo 'FoamFile { format binary; class decomposedBlockData; }'; "                       \
    "wc -c <a/processor$p/$f; printf '('; cat a/processor$p/$f; echo ')'; } >$to; done; done; rm -r a/processor?"

static void the_parts_are_read_where_the_whole_lacks_a_time(void **state)
{
    (void)state;
    begin_case();
    for (int time = 1; time <= 3; time++) write_flow(time, time);
    (void)check_status(shell("cp -r foam processor0 && mv processor0 foam && rm -r foam/[12]"), 0);
    check_near(intake_of("--set mesh.time=2"), 4, 1e-14);
    check_near(intake_of(ALL "--end 3"), 4, 1e-14);

    (void)check_status(shell("cp -r " DATA "/foam/parts a && " COLLATE), 0);
    const outcome groups = check_status(shell("$Q mesh a --json"), 0);
    check_near(JSON(groups, "volume"), 7.8, 1e-9);
    check_near(JSON(groups, "arrays", "U"), 3, 0);
    check_contains(check_status(shell("rm -r a/processors2_1-1 && $Q mesh a"), 2).err, "processors2_1");
    check_contains(check_status(shell("cp -r " DATA "/foam/parts b && rm -r b/processor1 && $Q mesh b"), 2).err,
                   "processor1");
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest tests[] = {TEST(the_latest_time_is_the_last_with_what_is_read),
                                       TEST(a_run_starts_at_the_first_time_with_its_arrays),
                                       TEST(only_the_times_that_a_run_needs_count),
                                       TEST(phi_tells_a_velocity_of_another_numbering),
                                       TEST(a_first_time_without_phi_has_the_flows_of_u),
                                       TEST(the_last_period_repeats_after_the_start_up),
                                       TEST(each_time_has_its_own_mesh),
                                       TEST(phi_does_not_stand_in_for_u_on_a_mesh_that_moves),
                                       TEST(a_program_gets_no_other_time_than_it_asks_for),
                                       TEST(a_restart_needs_the_flows_that_it_has_passed),
                                       TEST(a_run_can_start_from_the_state_of_one_with_other_flows),
                                       TEST(the_parts_are_read_where_the_whole_lacks_a_time)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
