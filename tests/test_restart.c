/* Checkpoints, and runs that are stopped, killed or starved of disk space. */
#include "support/frames.h"

#define RUN                                                                                                            \
    "$Q run blast --backend cpu --threads 1 --mesh checkerboard:24 --frames 6 --set 'probes.a=0.1, 0.2' --end 0.3"

static void check_same_results(const char *first, const char *second, int frames)
{
    for (const char *const *file = LIST(".pvd", "_totals.csv", "_probes.csv"); *file; file++)
        assert_string_equal(read_text(text_of("%s/blast%s", first, *file)),
                            read_text(text_of("%s/blast%s", second, *file)));
    for (int k = 0; k <= frames; k++)
        check_same_frame(text_of("%s/blast_%04d.vtu", first, k), text_of("%s/blast_%04d.vtu", second, k));
    assert_string_equal(shell("ls -A %s", first).out, shell("ls -A %s", second).out);
}

static void a_run_that_is_killed_ends_the_same(void **state)
{
    (void)state;
    const outcome whole = check_status(shell(RUN " --output whole --json"), 0);
    uint64_t seed = 7;
    int kills = 0;
    /* With a checkpoint after every few steps, most of the time goes on writing, so that is where most kills land. The
     * delay starts from the first line of the log, and grows until the run gets through, however slow the machine. */
    for (double longest = 0.01;
         shell("rm -f log; " RUN
               " --output cut --restart --checkpoint-every 0 2>log & until test -s log; do sleep 0.002; done; "
               "sleep %.4f; kill -KILL $! 2>/dev/null; wait $!",
               uniform(&seed, 0, longest))
             .status != 0;) {
        check(++kills < 200, "the run never ends: %s", read_text("log"));
        longest *= 1.1;
        const char *listed =
            shell("sed -n 's/.*file=\"\\(.*\\)\".*/\\1/p' cut/blast.pvd | tail -n 1 | tr -d '\\n'").out;
        if (*listed) assert_int_equal(read_frame(text_of("cut/%s", listed)).elements.cell_count, 1440);
    }
    check(kills > 0, "nothing was tested");
    check_same_results("whole", "cut", 6);
    const outcome again = check_status(shell(RUN " --output cut --restart --json"), 0);
    check_near(JSON(again, "totals", "energy", "start"), JSON(whole, "totals", "energy", "start"), 0);
    check_same_results("whole", "cut", 6);
}

static void hancock_restarts_to_the_same_bits(void **state)
{
    (void)state;
    for (const char *const *name = LIST("blast", "swirl", "rotation-sharp", "rotation-fronts"); *name; name++) {
        const char *run = text_of(
            "$Q run %s --backend cpu --mesh cartesian:49x24 --frames 2 --end 0.3 --set scheme.stepper=hancock", *name);
        (void)check_status(
            shell("%s --output whole && %s --output cut --steps 3 && %s --output cut --restart", run, run, run), 0);
        check_same_frame(text_of("whole/%s_0002.vtu", *name), text_of("cut/%s_0002.vtu", *name));
        check_contains(check_status(shell("%s --output cut --restart --set scheme.%s", run,
                                          strstr(*name, "fronts") ? "fronts=false" : "stepper=heun"),
                                    2)
                           .err,
                       "scheme");
    }
}

static void a_restart_keeps_the_gas_beyond_an_outflow(void **state)
{
    (void)state;
    const char *run = "$Q run sod --backend cpu --mesh triangles:1 --frames 1 --set boundary.type=outflow";
    (void)check_status(shell("%s --output whole && for n in 7 20; do %s --output cut --restart --steps $n; done && "
                             "%s --output cut --restart",
                             run, run, run),
                       0);
    check_same_frame("whole/sod_0001.vtu", "cut/sod_0001.vtu");

    write_text("jet.ini", "[mesh]\nsource=triangles:0\n[equation]\ntype=euler\n[initial]\ndensity=1\npressure=1\n"
                          "[boundary]\ntype=outflow\n[boundary jet]\nwhere=x<1e-9&&abs(y-0.5)<0.2\ntype=dirichlet\n"
                          "density=1\nvelocity-x=1.5\npressure=1\n[time]\nend=3\n[output]\nframes=1");
    (void)check_status(shell("$Q run jet.ini --output blown && for n in 150 33; do $Q run jet.ini --output puffed "
                             "--restart --steps $n; done && $Q run jet.ini --output puffed --restart"),
                       0);
    check_same_frame("blown/jet_0001.vtu", "puffed/jet_0001.vtu");
}

/* When the flow stops, the step grows slowly, and a restart has to know how far it has got. */
static void a_restart_keeps_the_limit_on_the_step(void **state)
{
    (void)state;
    write_text("a.ini",
               "[mesh]\nsource=cartesian:50\n[equation]\ntype=advection\nvelocity-x=t<0.5?1:0.02\n[initial]\nu=x*x\n"
               "[boundary]\ntype=outflow\n[time]\nend=4\n[output]\nframes=1");
    (void)check_status(shell("$Q run a.ini --output whole && $Q run a.ini --output cut --steps 60 && $Q run a.ini "
                             "--output cut --restart"),
                       0);
    assert_string_equal(read_text("cut/a_totals.csv"), read_text("whole/a_totals.csv"));
}

static void signals_steps_and_wall_time_stop_with_a_checkpoint(void **state)
{
    (void)state;
    (void)check_status(shell(RUN " --output whole"), 0);
    check_contains(check_status(shell(RUN " --output cut --restart --wall-time 0"), 3).err, "starts afresh");
    (void)check_status(shell(RUN " --output cut --restart --steps 37"), 0);
    check_contains(check_status(shell(RUN " --output cut --restart"), 0).err, "step 37");
    check_same_results("whole", "cut", 6);
    for (const char *const *name = LIST("INT", "TERM", "USR1"); *name; name++) {
        (void)check_status(
            shell(
                "rm -rf o; " RUN
                " --end 1e6 --output o & until test -s o/blast_paraview.py; do sleep 0.01; done; kill -%s $!; wait $!",
                *name),
            3);
        check_contains(check_status(shell(RUN " --end 1e6 --output o --restart --steps 1"), 0).err, "restarting from");
    }
}

static void a_later_end_keeps_the_interval(void **state)
{
    (void)state;
    (void)check_status(shell(RUN " --end 0.25 --frames 4 --output whole && " RUN
                                 " --end 0.125 --frames 2 --output cut && " RUN
                                 " --end 0.25 --frames 2 --output cut --restart"),
                       0);
    check_same_results("whole", "cut", 4);
}

static void a_wrong_checkpoint_is_refused_and_nothing_changes(void **state)
{
    (void)state;
    (void)check_status(shell(RUN " --output good --steps 5"), 0);
    const char *const cases[][3] = {
        {":", "--mesh checkerboard:22", "another mesh"},
        {":", "--set equation.gamma=1.3", "another problem"},
        {":", "--method lsf", "another problem"},
        {":", "--set 'probes.a=0.2, 0.2'", "other probes"},
        {":", "--set equation.low-mach=true", "another problem"},
        {":", "--end 1e-9", "past the end"},
        {"truncate -s 30000 o/*.h5", "", "damaged"},
        {"printf x | dd of=o/blast_checkpoint.h5 bs=1 seek=30001 conv=notrunc", "", "damaged"},
        {"printf x | dd of=o/blast_checkpoint.h5 bs=1 seek=100 conv=notrunc", "", "damaged"},
        {"cp " DATA "/future_checkpoint.h5 o/blast_checkpoint.h5", "", "newer"},
        {"mv o/blast_checkpoint.h5 o/other_checkpoint.h5", "", "another case"},
    };
    for (int k = 0; k < COUNT(cases); k++) {
        const char *before = check_status(shell("rm -rf o; cp -r good o; %s; cksum o/*", cases[k][0]), 0).out;
        check_contains(check_status(shell(RUN " --output o --restart %s", cases[k][1]), 2).err, cases[k][2]);
        assert_string_equal(shell("cksum o/*").out, before);
    }
}

/* Wherever it is hit, by one wrong byte or by a block of zeros, a checkpoint is refused or still holds the same. */
static void damage_is_found_in_each_format(void **state)
{
    (void)state;
    const char *run = "$Q run " DATA "/format1.ini --backend cpu --threads 1 --steps 20 --output";
    (void)check_status(shell("%s new && mkdir old && cp " DATA "/format1_checkpoint.h5 old", run), 0);
    for (const char *const *folder = LIST("new", "old"); *folder; folder++) {
        const char *good = text_of("%s/format1_checkpoint.h5", *folder);
        int refused = 0;
        for (int k = 0; k < 12; k++) {
            const outcome result = shell("rm -rf o; mkdir o; cp %s o; head -c %d /dev/zero | tr '\\0' '\\%d' | "
                                         "dd of=o/format1_checkpoint.h5 bs=1 seek=$(($(stat -c %%s %s) * %d / 13)) "
                                         "conv=notrunc; cp o/*.h5 hit.h5; %s o --restart",
                                         good, k % 2 ? 2048 : 1, k % 2 ? 0 : 7, good, k + 1, run);
            if (result.status == 0) (void)check_status(shell("h5diff hit.h5 %s", good), 0);
            else check_contains(check_status(result, 2).err, "damaged");
            refused += result.status != 0;
        }
        check(refused >= 6, "%s: only %d were refused", *folder, refused);
    }
    check_contains(shell("h5dump -a format_version new/*.h5").out, "(0): 3");
}

static void a_folder_takes_one_run_at_a_time(void **state)
{
    (void)state;
    const outcome second = shell(RUN " --end 1e6 --output o & until test -e o/blast_0000.vtu; do sleep 0.01; done; " RUN
                                     " --output o; status=$?; kill $!; wait; exit $status");
    check_contains(check_status(second, 2).err, "another run is writing");
}

static void a_full_disk_leaves_the_earlier_results_good(void **state)
{
    (void)state;
    (void)check_status(shell(RUN " --output whole && " RUN " --output o --steps 40"), 0);
    const char *before = shell("cksum o/*.h5 o/*_0000.vtu").out;
    check_contains(check_status(shell("ulimit -f 20; " RUN " --output o --restart"), 1).err, "cannot write o/blast_");
    assert_string_equal(shell("cksum o/*.h5 o/*_0000.vtu").out, before);
    (void)check_status(shell(RUN " --output o --restart"), 0);
    check_same_results("whole", "o", 6);
    check_contains(check_status(shell("touch file; " RUN " --output file/o"), 1).err, "cannot make the folder file/o");
}

/* A folder has the name under which the frame is drafted. The steps have gone on by the time that the failure shows. */
static void a_frame_that_fails_leaves_a_checkpoint_of_its_time(void **state)
{
    (void)state;
    const outcome whole = check_status(shell(RUN " --output whole --json"), 0);
    for (int frame = 0; frame <= 6; frame += 3) {
        const outcome failed =
            check_status(shell("rm -rf o; mkdir -p o/.blast_000%d.vtu.part; " RUN " --output o", frame), 1);
        check_contains(failed.err, text_of("checkpoint of t = %g has been saved", frame * 0.05));
        const outcome rest = check_status(shell("rmdir o/.*.part; " RUN " --output o --restart --json"), 0);
        check_contains(rest.err, "restarting from");
        check_same_results("whole", "o", 6);
        check_near(JSON(rest, "probes", "a", "pressure", "max"), JSON(whole, "probes", "a", "pressure", "max"), 0);
    }
}

#define OLD_STEPS " --set scheme.equal-steps=false --set scheme.stepper=heun --set equation.flux=HLL"

/* data/format1_checkpoint.h5 is of data/format1.ini after 20 steps. Every release must go on from it. */
static void a_checkpoint_of_format_1_opens(void **state)
{
    (void)state;
    const outcome whole = check_status(shell("$Q run " DATA "/format1.ini --output whole --json" OLD_STEPS), 0);
    const outcome rest = check_status(shell("mkdir o; cp " DATA "/format1_checkpoint.h5 o; $Q run " DATA
                                            "/format1.ini --output o --restart --json" OLD_STEPS),
                                      0);
    check_contains(rest.err, "step 20");
    check_near(JSON(rest, "steps"), JSON(whole, "steps"), 0);
    check_near(JSON(rest, "fields", "density", "min"), JSON(whole, "fields", "density", "min"), 1e-10);
    assert_int_equal(count_of(read_text("o/format1_probes.csv"), "\n"),
                     count_of(read_text("whole/format1_probes.csv"), "\n"));
    check_contains(check_status(shell("h5dump -a format_version -d state " DATA "/format1_checkpoint.h5"), 0).out,
                   "( 40, 4 )");
}

static void a_restart_takes_another_step_more_probes_and_spelt_out_defaults(void **state)
{
    (void)state;
    const char *const *changes =
        LIST("scheme.cfl=0.3", "scheme.dt=0.01", "scheme.max-dt=0.01", "equation.gamma=1.40", "equation.low-mach=false",
             "initial.velocity-y=0", "source.mass=0", "scheme.bounds=range");
    const char *run = "$Q run " DATA "/format1.ini --output o --restart --steps 22";
    for (const char *const *change = changes; *change; change++) {
        check_contains(
            check_status(shell("rm -rf o; mkdir o; cp " DATA "/format1_checkpoint.h5 o; %s --set %s", run, *change), 0)
                .err,
            "step 20");
        check_contains(check_status(shell("%s --steps 23", run), 0).err, "step 22");
    }
    for (const char *const *change = LIST("equation.gamma=1.3", "constants.edge=0.4", "scheme.weights=inverse-square");
         *change; change++)
        check_contains(check_status(shell("cp " DATA "/format1_checkpoint.h5 o; %s --set %s", run, *change), 2).err,
                       "another problem");

    (void)check_status(
        shell("sed 's/^middle.*/first = 0.1, 0.1\\n&\\nlast = 0.9, 0.9/' " DATA "/format1.ini >format1.ini; "
              "$Q run format1.ini --output o --restart" OLD_STEPS " && $Q run format1.ini --output whole" OLD_STEPS),
        0);
    assert_string_equal(shell("sed -n 2p o/*probes.csv").out, "0,0,,,,,,0.125,0,0,0,0.1,,,,,\n");
    assert_string_equal(shell("tail -1 o/*probes.csv | awk -F, '{printf \"%%.9f %%.9f %%.9f\", $3, $8, $13}'").out,
                        shell("tail -1 whole/*probes.csv | awk -F, '{printf \"%%.9f %%.9f %%.9f\", $3, $8, $13}'").out);
}

static void a_restart_in_single_precision_keeps_the_carry(void **state)
{
    (void)state;
    (void)check_status(shell(RUN " --precision single --output whole && " RUN
                                 " --precision single --output cut --steps 37 && " RUN
                                 " --precision single --output cut --restart"),
                       0);
    check_same_results("whole", "cut", 6);
}

int main(void)
{
    const struct CMUnitTest tests[] = {TEST(a_run_that_is_killed_ends_the_same),
                                       TEST(hancock_restarts_to_the_same_bits),
                                       TEST(a_restart_keeps_the_gas_beyond_an_outflow),
                                       TEST(a_restart_keeps_the_limit_on_the_step),
                                       TEST(signals_steps_and_wall_time_stop_with_a_checkpoint),
                                       TEST(a_later_end_keeps_the_interval),
                                       TEST(a_wrong_checkpoint_is_refused_and_nothing_changes),
                                       TEST(damage_is_found_in_each_format),
                                       TEST(a_folder_takes_one_run_at_a_time),
                                       TEST(a_full_disk_leaves_the_earlier_results_good),
                                       TEST(a_frame_that_fails_leaves_a_checkpoint_of_its_time),
                                       TEST(a_checkpoint_of_format_1_opens),
                                       TEST(a_restart_takes_another_step_more_probes_and_spelt_out_defaults),
                                       TEST(a_restart_in_single_precision_keeps_the_carry)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
