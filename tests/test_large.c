/* Planning, starting and checking a large run. */
#include "support/frames.h"

#include <unistd.h>

#ifdef __SANITIZE_ADDRESS__
#define LIMIT_MEMORY(kilobytes) (skip(), "") /* the sanitizer needs terabytes of addresses */
#else
#define LIMIT_MEMORY(kilobytes) "ulimit -v " #kilobytes "; "
#endif

/* Each level of triangles halves the step. */
static void a_dry_run_plans_for_a_gpu_that_is_not_here(void **state)
{
    (void)state;
    const char *run = "$Q run rotation-sharp --dry-run --json --threads 1";
    const outcome large = check_status(
        shell("%sCUDA_VISIBLE_DEVICES= %s --mesh triangles:9 --backend cuda", LIMIT_MEMORY(1500000), run), 0);
    check_near(JSON(large, "cells"), 123 << 18, 0);
    check_near(JSON(shell("%s --mesh triangles:3", run), "dt") / JSON(large, "dt"), 64, 3);
    check_contains(large.out, "\"backend\": \"cuda\"");
    check_contains(large.out, "\"seconds\": null, \"fits_in_memory\": false");
    check(JSON(large, "device_memory_bytes") > 300 * JSON(large, "cells"), "%s", large.out);
}

static void a_dry_run_bounds_the_disk(void **state)
{
    (void)state;
    for (const char *const *format = LIST("vtu", "vtkhdf"); *format; format++) {
        const char *run =
            text_of("$Q run smooth --mesh triangles:4 --end 0.01 --set 'initial.u=sin(9*x + y)' --set output.format=%s",
                    *format);
        const double planned = JSON(shell("%s --dry-run --json", run), "disk_bytes");
        const double written =
            strtod(check_status(shell("%s >/dev/null && cat out/smooth/* | wc -c", run), 0).out, NULL);
        check_near(planned / written, 1, 0.15);
    }
}

static void a_run_that_will_not_fit_says_so_first(void **state)
{
    (void)state;
    const outcome run =
        shell("%s$Q run blast --mesh cartesian:100x100x90 --threads 1 --backend cpu", LIMIT_MEMORY(1000000));
    check_contains(check_status(run, 1).err, "a run on 900,000 cells needs about");
    assert_int_not_equal(access("out", F_OK), 0);
}

static void large_frames_are_announced(void **state)
{
    (void)state;
    const char *run = "$Q run rotation --mesh triangles:4 --steps 0";
    check_contains(check_status(shell("%s --frames 2000", run), 0).err, "format = vtkhdf");
    check(!strstr(check_status(shell("%s --frames 20", run), 0).err, "frames may take"), "they are small");
}

static void compare_takes_any_back_end_and_shows_the_difference(void **state)
{
    (void)state;
    const outcome run = check_status(shell("$Q compare smooth --mesh cartesian:23x17 --backend cpu --precision single "
                                           "--against cpu --output o --json"),
                                     0);
    check_contains(run.out, "\"against\": \"cpu\"");
    const viz_mesh frame = read_frame("o/smooth_compare.vtu");
    assert_string_equal(frame.arrays[2].name, "u-difference");
    int worst = 0;
    double sum = 0;
    for (int c = 0; c < 23 * 17; c++) {
        const double difference = frame.arrays[2].values[c];
        check_near(difference, frame.arrays[0].values[c] - frame.arrays[1].values[c], 0);
        worst = fabs(difference) > fabs(frame.arrays[2].values[worst]) ? c : worst;
        sum += fabs(difference) / (23 * 17);
    }
    check(sum > 0 && JSON(run, "seconds") > 0 && JSON(run, "against_seconds") > 0, "%s", run.out);
    check_near(JSON(run, "l1_difference") / sum, 1, 1e-12);
    check_near(JSON(run, "largest", "cell"), worst, 0);
    check_near(JSON(run, "largest", "x"), (worst % 23 + 0.5) / 23, 1e-14);
    check_contains(check_status(shell("$Q compare smooth --mesh triangles:0 --backend cpu --against cpu"), 0).err,
                   "with itself");
}

/* The signal comes from a stand-in for Gmsh, and so in the middle of the set-up. */
static void ctrl_c_ends_a_set_up(void **state)
{
    (void)state;
    (void)check_status(shell("printf '#!/bin/sh\\nkill -INT $PPID\\nsleep 9\\n' > gmsh && chmod +x gmsh && "
                             "PATH=$PWD:$PATH TMPDIR=$PWD $Q run sod; exit $?"),
                       130);
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest tests[] = {TEST(a_dry_run_plans_for_a_gpu_that_is_not_here),
                                       TEST(a_dry_run_bounds_the_disk),
                                       TEST(a_run_that_will_not_fit_says_so_first),
                                       TEST(large_frames_are_announced),
                                       TEST(compare_takes_any_back_end_and_shows_the_difference),
                                       TEST(ctrl_c_ends_a_set_up)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
