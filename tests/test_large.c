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
    check_near(JSON(large, "lattice_share"), pow((512 - 9) / 512.0, 2), 1e-3);
    check_near(JSON(large, "device_memory_bytes") / JSON(large, "cells"), 150, 50);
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

static void a_dry_run_has_each_limit_on_the_step(void **state)
{
    (void)state;
    write_text("a.ini", "[mesh]\nsource=cartesian:16x16\n[equation]\ntype=advection\nvelocity-x=1\n[initial]\nu=x<0.5\n"
                        "[boundary]\ntype=inflow\nu=0\n[time]\nend=1\n[output]\nframes=0\n");
    for (const char *const *limit =
             LIST("source.u=-30*u' --set 'scheme.stepper=heun", "source.u=-100*u*(t>0.5)' --set 'scheme.stepper=heun",
                  "scheme.max-dt=0.003", "scheme.dt=0.003", "equation.diffusivity=2", "boundary.u=sin(90*t)",
                  "equation.velocity-x=1+9*t", "equation.velocity-x=0' --set 'source.u=1", "output.frames=50");
         *limit; limit++) {
        const char *run = text_of("$Q run a.ini --backend cpu --threads 1 --json --set '%s'", *limit);
        const double taken = JSON(check_status(shell("%s", run), 0), "steps");
        const double planned = JSON(check_status(shell("%s --dry-run", run), 0), "steps");
        check(taken > 45 && fabs(planned / taken - 1) < 0.05, "%s: %g steps for %g", *limit, planned, taken);
    }
}

/* The first mesh is judged as it is, and the second by a coarser one. */
static void the_step_of_diffusion_goes_with_the_square_of_the_width(void **state)
{
    (void)state;
    write_text("a.ini", "[equation]\ntype=advection\nvelocity-x=1e-6\ndiffusivity=1\n[initial]\nu=x\n[boundary]\ntype="
                        "inflow\nu=0\n[time]\nend=1\n");
    const char *const meshes[][2] = {{"80x80", "2000x2000"}, {"20x20x20", "500x500x500"}};
    for (int k = 0; k < COUNT(meshes); k++) {
        const char *run =
            "CUDA_VISIBLE_DEVICES= $Q run a.ini --dry-run --json --backend cuda --threads 1 --mesh cartesian:";
        const outcome coarse = check_status(shell("%s%s", run, meshes[k][0]), 0);
        const outcome fine = check_status(shell("%s%s", run, meshes[k][1]), 0);
        const double ratio = JSON(coarse, "dt") / JSON(fine, "dt");
        check_near(ratio / (25 * 25), 1, 0.01);
        check_near(JSON(fine, "steps") * JSON(fine, "dt"), 1, 1e-3);
    }
}

static outcome run_within(double bytes, const char *format, const char *options)
{
    return shell("FREE_KILOBYTES=%.0f ASAN_OPTIONS=verify_asan_link_order=0 LD_PRELOAD='" SMALL_DISK
                 "' $Q run rotation-sharp --backend cpu --threads 1 "
                 "--mesh cartesian:60x60 --end 0.1 --frames 30 --output o --set output.format=%s %s",
                 bytes / 1000, format, options);
}

/* These frames compress to far less than the dry run's bound. */
static void frames_are_refused_only_if_they_cannot_fit(void **state)
{
    (void)state;
    for (const char *const *format = LIST("vtu", "vtkhdf"); *format; format++) {
        check(!strstr(check_status(run_within(1e9, *format, ""), 0).err, "warning"), "there is room");
        const double bytes = strtod(shell("cat o/* | wc -c; rm -r o").out, NULL);
        check_contains(check_status(run_within(0.6 * bytes, *format, ""), 2).err, "the frames need");
        assert_string_equal(shell("ls -A o").out, "");
        (void)check_status(run_within(0.6 * bytes, *format, "--steps 1"), 0);
        check_contains(check_status(run_within(0, *format, "--restart"), 0).err, "the frames may take");
        (void)check_status(run_within(0, *format, ""), 0); /* in the room of the results that it replaces */
        const char *before = shell("cksum o/*").out;
        (void)check_status(run_within(0, *format, "--method lsf"), 2);
        assert_string_equal(shell("cksum o/*; rm -r o").out, before);
        (void)check_status(run_within(bytes, *format, "&& rm -r o"), 0);
    }
}

static void a_run_that_will_not_fit_says_so_first(void **state)
{
    (void)state;
    const outcome run =
        shell("%s$Q run blast --mesh cartesian:100x100x140 --threads 1 --backend cpu", LIMIT_MEMORY(1000000));
    check_contains(check_status(run, 1).err, "a run on 1,400,000 cells needs about");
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
    const qpm_mesh_source frame = read_frame("o/smooth_compare.vtu");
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
                                       TEST(a_dry_run_has_each_limit_on_the_step),
                                       TEST(the_step_of_diffusion_goes_with_the_square_of_the_width),
                                       TEST(frames_are_refused_only_if_they_cannot_fit),
                                       TEST(a_run_that_will_not_fit_says_so_first),
                                       TEST(large_frames_are_announced),
                                       TEST(compare_takes_any_back_end_and_shows_the_difference),
                                       TEST(ctrl_c_ends_a_set_up)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
