/* The program, as users call it. */
#include "support/frames.h"

#include <unistd.h>

static void a_run_writes_frames_that_hold_the_solution(void **state)
{
    (void)state;
    const outcome run = check_status(
        shell("$Q run rotation --mesh checkerboard:6 --end 0.5 --frames 2 --backend %s --json", backend), 0);
    check_contains(run.out, text_of("\"backend\": \"%s\"", backend));
    const char *index = read_text("out/rotation/rotation.pvd");
    assert_int_equal(count_of(index, "<DataSet"), 3);
    check_contains(index, "timestep=\"0.25\" part=\"0\" file=\"rotation_0001.vtu\"");
    assert_memory_equal(read_text("out/rotation/rotation.png"), "\x89PNG", 4);

    qpm_solver *solver = make_solver("rotation", NULL, LIST("mesh.source=checkerboard:6"), options_for(backend));
    for (int k = 0; k < 3; k++) {
        check_ok(qpm_solver_advance(solver, 0.25 * k, -1, &last_error));
        const qpm_mesh_source frame = read_frame(text_of("out/rotation/rotation_%04d.vtu", k));
        assert_int_equal(frame.elements.cell_count, 90);
        assert_memory_equal(frame.elements.nodes, qpm_lists(solver->mesh)->cells.nodes, sizeof(int32_t[90][4]));
        assert_memory_equal(frame.arrays[0].values, field_of(solver, "u"), sizeof(double[90]));
    }
    check_near(JSON(run, "totals", "u", "end"), statistics_of(solver).total[0], 1e-16);
    qpm_solver_destroy(solver);
}

static void the_results_have_a_uniform_streams_values(void **state)
{
    (void)state;
    write_text("a.ini", "[mesh]\nsource=cartesian:3x2\nx-max=3\ny-max=2\n[equation]\ntype=euler\n[initial]\ndensity="
                        "2\nvelocity-x=3\npressure=5\n"
                        "[boundary xmin]\ntype=periodic\npartner=xmax\n[boundary "
                        "ymax]\ntype=wall\n[boundary]\ntype=wall\n[scheme]\ndt=0.0625\n"
                        "[time]\nend=0.5\n[output]\nframes=2\nevery=3\n[probes]\np=1.5,0.5");
    const outcome run = check_status(shell("$Q run a.ini --json --quiet --backend %s", backend), 0);
    check(count_of(run.err, "\n") == count_of(run.err, SLOW_CARD_NOTICE), "%s", run.err);
    check_near(JSON(run, "boundaries", "xmin", "area"), 2, 1e-14);
    check_near(JSON(run, "boundaries", "xmin", "flows", "mass"), -12, 1e-13);
    check_near(JSON(run, "boundaries", "xmax", "flows", "momentum-x"), 46, 1e-13);
    check_near(JSON(run, "boundaries", "xmax", "flows", "energy"), 159, 1e-12);
    check_near(strtod(strchr(strstr(strstr(run.out, "\"ymax\""), "\"force\""), ',') + 1, NULL), 15, 1e-13);
    check_near(JSON(run, "totals", "momentum-x", "start"), 36, 1e-13);
    check_near(JSON(run, "fields", "pressure", "max"), 5, 1e-13);
    const char *rounded =
        "awk -F, 'NR > 1 {for (k = 1; k <= NF; k++) printf \"%.9g \", $k * ($k * $k > 1e-20) + 0; print \"\"}' out/a/a";
    assert_string_equal(shell("%s_probes.csv | tail -n 1", rounded).out, "0.5 8 2 3 0 0 5 \n");
    assert_string_equal(shell("%s_totals.csv | tail -n 1", rounded).out, "0.5 8 12 36 0 0 129 \n");
    assert_string_equal(shell("cut -d, -f2 out/a/a_totals.csv | xargs").out, "step 0 3 4 6 8\n");
    const qpm_mesh_source frame = read_frame("out/a/a_0002.vtu");
    assert_string_equal(frame.arrays[1].name, "velocity");
    check_near(frame.arrays[1].values[3], 3, 1e-13);
    check_near(frame.arrays[2].values[5], 5, 1e-13);

    const outcome sod =
        check_status(shell("$Q run sod --mesh cartesian:20 --frames 0 --json --backend %s", backend), 0);
    const qpm_errors errors = errors_of(solved("sod", "cartesian:20", NULL));
    check_near(JSON(sod, "l1_error"), errors.l1, 1e-15);
    check_near(JSON(sod, "l1_error_of_means"), errors.l1_of_means, 1e-15);
    check(JSON(sod, "fields", "density", "min") < 0.2 && JSON(sod, "fields", "density", "max") > 0.9, "%s", sod.out);
    check_near(strtod(strchr(strstr(strstr(run.out, "\"xmax\""), "\"force\""), '[') + 1, NULL), 10, 1e-13);
    (void)check_status(shell("$Q run a.ini --precision single --output single --backend %s", backend), 0);
    assert_string_equal(
        shell("tail -n 1 single/a_probes.csv | awk -F, '{printf \"%%.4g %%.4g %%.4g\", $3, $4, $7}'").out, "2 3 5");
    (void)forget_solvers(NULL);

    const outcome study = check_status(
        shell("$Q study smooth --set 'study.meshes=cartesian:3x3' --set study.methods=lsf --frames 0 --json"), 0);
    check(JSON(study, "rows", "cells") == 9 && count_of(study.out, "\"lsf\"") == 1 && !strstr(study.out, "\"qp\""),
          "%s", study.out);
}

static void compare_passes_and_can_fail(void **state)
{
    (void)state;
    const outcome passed =
        check_status(shell("$Q compare rotation --mesh triangles:0 --backend %s --json", backend), 0);
    check(JSON(passed, "steps") == 50 && JSON(passed, "max_difference") < 1e-10, "%s", passed.out);
    const outcome failed = check_status(
        shell("$Q compare rotation --mesh triangles:0 --backend %s --precision single --tolerance 1e-10 --json",
              backend),
        1);
    check(JSON(failed, "max_difference") > 1e-9, "%s", failed.out);
}

static void compare_tells_rounding_from_a_difference(void **state)
{
    (void)state;
    const outcome chaotic = check_status(shell("$Q compare rotation --mesh triangles:2 --method lsf --bounds centroid "
                                               "--end 6 --precision single --against cpu --threads 1 --json"),
                                         4);
    check_contains(chaotic.out, "\"tolerance\": 0.001, \"passed\": false, \"verdict\": \"inconclusive\"");

    /* The disc turns round and flows out, and leaves only rounding behind. */
    write_text("a.ini", "[mesh]\nsource=cartesian:20x20\n[equation]\ntype=advection\nvelocity-x=t<0.3 ? 1 : -1\n"
                        "[initial]\nu=hypot(x-0.4,y-0.5)<0.2\n[boundary]\ntype=inflow\nu=0\n[scheme]\nfronts=true\n"
                        "[time]\nend=2");
    check_contains(check_status(shell("$Q compare a.ini --json"), 0).out, "\"verdict\": \"passed\"");
    /* So does a pulse that was not there at the start. */
    (void)check_status(shell("$Q compare a.ini --set initial.u=0 --set 'boundary.u=t<0.1' --end 2"), 0);
    /* This source acts on the float that is nearest to 0.1, and on no value that a disturbance is likely to give.
     * Heun's stepper shows it the floats as they are. */
    const outcome wrong = check_status(shell("$Q compare a.ini --steps 1 --precision single --set initial.u=0.1 --set "
                                             "'source.u=abs(u-13421773/2^27)<1e-14' --mesh cartesian:5 --json "
                                             "--set scheme.fronts= --set scheme.stepper=heun"),
                                       1);
    check_contains(wrong.out, "\"verdict\": \"failed\"");
}

/* At rest, the velocity is all rounding. The source heats the gas only in single precision. */
static void compare_looks_at_each_field_of_a_gas(void **state)
{
    (void)state;
    write_text("a.ini", "[mesh]\nsource=triangles:0\n[equation]\ntype=euler\n[initial]\ndensity=0.1\npressure=0.7\n"
                        "[boundary]\ntype=wall\n[time]\nend=1");
    (void)check_status(shell("$Q compare a.ini --set 'initial.density=1+x*y'"), 0);
    check_contains(check_status(shell("$Q compare a.ini --steps 1 --precision single --json --set "
                                      "'source.energy=abs(density-13421773/2^27)<1e-14'"),
                                1)
                       .out,
                   "\"field\": \"pressure\"");
}

static void json_keeps_every_digit_and_character(void **state)
{
    (void)state;
    const outcome run = check_status(
        shell("$Q case sod >'a\tb.ini' && $Q run a*.ini --mesh cartesian:4 --frames 0 --end 0.1+0.2 --json"), 0);
    check_contains(run.out, "\"case\": \"a\\u0009b\"");
    check_contains(run.out, "\"time\": 0.30000000000000004,");
    check_contains(check_status(shell("$Q devices --json >/dev/full"), 1).err, "cannot write to standard output");
}

static void a_run_that_turns_nan_keeps_its_frames(void **state)
{
    (void)state;
    const outcome run = check_status(
        shell("$Q run rotation --mesh triangles:0 --end 1 --frames 4 --set 'source.u=sqrt(0.6-t)' --backend %s",
              backend),
        1);
    check(strstr(run.err, "step ") && strstr(run.err, "time 0.5") && strstr(run.err, "cell 0"), "%s", run.err);
    assert_int_equal(count_of(read_text("out/rotation/rotation.pvd"), "<DataSet"), 3);
    assert_int_equal(read_frame("out/rotation/rotation_0002.vtu").elements.cell_count, 123);
}

static void probes_and_names_stay_text(void **state)
{
    (void)state;
    (void)check_status(
        shell("$Q case sod > 'a<&>\"b.ini'; printf '[probes]\\n-cmd|x,y = -0.9\\n@sum = 0.9\\n' >> 'a<&>\"b.ini'"), 0);
    const outcome run = check_status(
        shell("$Q run a*.ini --mesh cartesian:40 --end 0.2 --frames 1 --output o --json --backend %s", backend), 0);
    check_contains(run.out, "\"case\": \"a<&>\\\"b\"");
    check_contains(read_text("o/a<&>\"b.pvd"), "file=\"a&#60;&#38;&#62;&#34;b_0001.vtu\"");
    const char *probes = read_text("o/a<&>\"b_probes.csv");
    check_contains(probes, "time,step,\"'-cmd|x,y.density\",");
    check_contains(probes, ",'@sum.pressure\n0,0,1,0,0,0,1,0.125,0,0,0,0.1");
    assert_int_equal(count_of(probes, "\n"), 3 + ((int)JSON(run, "steps") - 1) / 10);
    check_contains(check_status(shell("$Q run a*.ini --mesh cartesian:40 --set probes.far=3"), 2).err,
                   "\"far\" at (3) is outside the mesh");
}

static void bench_reports_each_figure(void **state)
{
    (void)state;
    const outcome bench = check_status(shell("$Q bench --quick --json --backend %s --precision double", backend), 0);
    check(JSON(bench, "bandwidth_bytes_per_second") > 0 && JSON(bench, "steps", "cell_steps_per_second") > 0, "%s",
          bench.out);
    assert_int_equal(count_of(bench.out, "reconstruction_ns"), 15);
    check(json_at(strstr(bench.out, "\"fronts\""), LIST("skipped_share")) > 0, "nothing is skipped");
    check(json_at(strstr(bench.out, "\"squares\""), LIST("lattice_share")) > 0.6 &&
              json_at(strstr(bench.out, "\"as lists\""), LIST("lattice_share")) == 0,
          "%s", bench.out);
}

static void a_used_folder_keeps_what_is_not_ours(void **state)
{
    (void)state;
    (void)check_status(
        shell(
            "$Q run rotation --mesh triangles:0 --frames 5 --output o && echo mine | tee o/rotation_0009.vtu o/notes"),
        0);
    (void)check_status(shell("$Q run rotation --mesh triangles:0 --frames 2 --output o"), 0);
    assert_string_equal(shell("cd o; echo *.vtu notes").out,
                        "rotation_0000.vtu rotation_0001.vtu rotation_0002.vtu rotation_0009.vtu notes\n");
    check_contains(check_status(shell("$Q run rotation --mesh triangles:0 --frames 9 --output o"), 2).err,
                   "rotation_0009.vtu is in the way");
    check_contains(check_status(shell("$Q run rotation --mesh o/rotation_0002.vtu --frames 2 --output o"), 2).err,
                   "would replace");
    assert_string_equal(read_text("o/rotation_0009.vtu"), "mine\n");
    assert_int_equal(count_of(read_text("o/rotation.pvd"), "<DataSet"), 3);
    (void)check_status(
        shell("$Q run rotation --mesh triangles:0 --frames 0 && $Q run rotation --dry-run && test ! -e out"), 0);
}

static void usage_is_explained(void **state)
{
    (void)state;
    for (const char *const *command = LIST("run", "compare", "study", "bench", "mesh", "case", "devices"); *command;
         command++)
        check_contains(check_status(shell("$Q %s --help", *command), 0).out,
                       text_of("Example:\n  qpmuscl %s", *command));
    check_contains(check_status(shell("$Q --version"), 0).out, qpm_version());
    const char *const mistakes[][2] = {{"rnu", "did you mean \"run\""},
                                       {"run", "needs a CASE"},
                                       {"run rotaton", "did you mean \"rotation\""},
                                       {"run rotation --methd qp", "did you mean \"--method\""},
                                       {"run rotation --end 0,5", "with a point"},
                                       {"run rotation --threads two", "whole number"},
                                       {"run none.ini", "No such file"},
                                       {"run rotation --wall-time 1:x", "a time"}};
    for (int k = 0; k < COUNT(mistakes); k++)
        check_contains(check_status(shell("$Q %s", mistakes[k][0]), 2).err, mistakes[k][1]);
    check_contains(check_status(shell("PATH=/nowhere $Q mesh tube:0.2"), 2).err, "install Gmsh");
    check_contains(check_status(shell("$Q run sod --mesh cartesian:9 --frames 0 --set scheme.cfl=1.1"), 0).err,
                   "above the safe value");
    if (strstr(shell("$Q devices").out, "takes cpu"))
        check_contains(check_status(shell("$Q run rotation --backend cuda"), 1).err, "--backend cpu");
}

static void a_frame_can_start_a_run(void **state)
{
    (void)state;
    (void)check_status(shell("$Q run blast --mesh checkerboard:4 --end 0.1 --frames 1 --output o"), 0);
    write_text("dye.ini",
               "[mesh]\nsource = o/blast_0001.vtu\n[equation]\ntype = advection\nvelocity-x = array(\"velocity\", 0)\n"
               "velocity-y = array(velocity, y)\n[initial]\nu = array(\"density\")\n[boundary]\ntype = "
               "outflow\n[time]\nend = 0.1\n");
    check_contains(check_status(shell("$Q run dye.ini --frames 1"), 0).err, "does not balance in the cells");
    assert_memory_equal(read_frame("out/dye/dye_0000.vtu").arrays[0].values,
                        read_frame("o/blast_0001.vtu").arrays[0].values, sizeof(double[40]));
    check_contains(check_status(shell("head -c 900 o/blast_0001.vtu > cut.vtu; $Q mesh cut.vtu"), 2).err,
                   "damaged or truncated");
}

static void a_written_mesh_reads_back(void **state)
{
    (void)state;
    for (const char *const *name = LIST("m.msh", "m.vtu"); *name; name++) {
        const outcome mesh =
            check_status(shell("$Q mesh checkerboard:4 --output %s >/dev/null && $Q mesh %s --json", *name, *name), 0);
        check(JSON(mesh, "cells") == 40 && JSON(mesh, "boundary_measure") == 4 &&
                  JSON(mesh, "nonconforming_contacts") == 48,
              "%s", mesh.out);
    }
    check_near(JSON(shell("$Q mesh m.msh --json"), "groups", "ymax"), 1, 0);
    (void)check_status(shell("gmsh m.msh -check"), 0);
}

static void a_study_gives_orders_and_files(void **state)
{
    (void)state;
    const outcome study = check_status(shell("$Q study smooth --mesh triangles:1 --mesh triangles:2 --method qp --json "
                                             "--backend cpu --threads 1 --set scheme.weights=unit"),
                                       0);
    check_near(json_at(strstr(study.out, "triangles:2"), LIST("order")), 1.76, 0.05); /* the paper's */
    const char *table = read_text("out/smooth/smooth_study.csv");
    assert_int_equal(count_of(table, "\n"), 3);
    assert_int_equal(count_of(table, ","), 3 * 23);
    check_contains(table,
                   text_of(",smooth,heun,unit,false,,0.45,,,0.3,cpu,double,1,%s,scheme.weights=unit\n", qpm_version()));
    check_contains(read_text("out/smooth/smooth_study_h.svg"), ">slope 2</text>");
    assert_int_equal(access("out/smooth/smooth_study_h.png", R_OK) | access("out/smooth/smooth_study_time.png", R_OK),
                     0);
    for (const char *const *mesh = LIST("10", "10x10x10"); *mesh; mesh++)
        check_near(JSON(shell("$Q study sod --mesh cartesian:%s --method qp --end 0.01 --frames 0 --json --set "
                              "mesh.y-min=-1 --set mesh.z-min=-1",
                              *mesh),
                        "h"),
                   0.2, 1e-14);
}

static void a_dry_run_foresees_the_steps(void **state)
{
    (void)state;
    check_near(JSON(shell("$Q run rotation --mesh triangles:1 --frames 3 --dry-run --json"), "steps"),
               JSON(shell("$Q run rotation --mesh triangles:1 --frames 3 --json"), "steps"), 0);
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest on_any[] = {TEST(a_run_writes_frames_that_hold_the_solution),
                                        TEST(the_results_have_a_uniform_streams_values),
                                        TEST(compare_passes_and_can_fail),
                                        TEST(a_run_that_turns_nan_keeps_its_frames),
                                        TEST(probes_and_names_stay_text),
                                        TEST(bench_reports_each_figure)};
    const struct CMUnitTest once[] = {TEST(a_used_folder_keeps_what_is_not_ours),
                                      TEST(usage_is_explained),
                                      TEST(compare_looks_at_each_field_of_a_gas),
                                      TEST(json_keeps_every_digit_and_character),
                                      TEST(compare_tells_rounding_from_a_difference),
                                      TEST(a_frame_can_start_a_run),
                                      TEST(a_written_mesh_reads_back),
                                      TEST(a_study_gives_orders_and_files),
                                      TEST(a_dry_run_foresees_the_steps)};
    return cmocka_run_group_tests(on_any, NULL, NULL) + (on_gpu() ? 0 : cmocka_run_group_tests(once, NULL, NULL));
}
