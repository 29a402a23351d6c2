/* The checkpoints and frames of earlier releases; see the README files of data/release-1.1 and release-1.2. */
#include "support/frames.h"

#define HEUN "--set scheme.stepper=heun "
#define RANGE "--set scheme.bounds=range "
#define CFL "--set scheme.cfl=0.95 "

typedef struct {
    double largest, mean;
} distance;

/* Between two frames, relative to the largest value of each array. */
static distance distance_between(const char *first, const char *second)
{
    const qpm_mesh_source a = read_frame(first);
    const qpm_mesh_source b = read_frame(second);
    check(a.elements.cell_count == b.elements.cell_count && a.array_count > 0 && a.array_count == b.array_count,
          "%s and %s", first, second);
    distance found = {0, 0};
    for (int k = 0; k < a.array_count; k++) {
        const int64_t count = a.elements.cell_count * a.arrays[k].components;
        double size = 0;
        distance own = {0, 0};
        for (int64_t at = 0; at < count; at++) {
            const double difference = fabs(a.arrays[k].values[at] - b.arrays[k].values[at]);
            size = qpm_fmax(size, fabs(a.arrays[k].values[at]));
            own = (distance){qpm_fmax(own.largest, difference), own.mean + difference / (double)count};
        }
        found = (distance){qpm_fmax(found.largest, own.largest / size), qpm_fmax(found.mean, own.mean / size)};
    }
    return found;
}

static const char *run_of(const char *stored)
{
    return text_of("$Q run " DATA "/release-%s.ini --backend cpu --simd portable --threads 1", stored);
}

/* From the release's last frame. `stored` is as "1.1/omit". */
static distance distance_of(const char *stored, const char *folder)
{
    return distance_between(text_of(DATA "/release-%s_end.vtu", stored),
                            shell("ls %s/*_0*.vtu | tail -n 1 | tr -d '\\n'", folder).out);
}

static outcome restart(const char *stored, const char *options)
{
    const outcome result = check_status(shell("rm -rf cut; mkdir cut; cp " DATA "/release-%s_checkpoint.h5 cut; %s %s "
                                              "--output cut --restart",
                                              stored, run_of(stored), options),
                                        0);
    check_contains(result.err, "restarting from the checkpoint");
    check_contains(result.err, "version 1.2 or earlier");
    return result;
}

/* With the keys for the release's behaviour, a restarted run and an unbroken one both end as the release did. */
static void check_case(const char *stored, const char *keys, double tolerance)
{
#ifndef __x86_64__
    tolerance += 1e-12; /* other processors fuse other products */
#endif
    const char *options = text_of("--set scheme.equal-steps=false %s", keys);
    (void)check_status(shell("rm -rf whole; %s %s --output whole", run_of(stored), options), 0);
    (void)restart(stored, options);
    for (const char *const *folder = LIST("whole", "cut"); *folder; folder++) {
        const double largest = distance_of(stored, *folder).largest;
        check(largest <= tolerance, "%s, %s: off by %g", stored, *folder, largest);
    }
    (void)check_status(shell("$Q mesh " DATA "/release-%s_end.vtu", stored), 0);
}

static void earlier_keys_give_the_earlier_results(void **state)
{
    (void)state;
    static const char *const cases[][2] = {{"1.1/triangles", RANGE CFL}, {"1.1/refine", HEUN}, {"1.1/omit", ""},
                                           {"1.1/periodic", RANGE},      {"1.2/scalar", HEUN}, {"1.2/cartesian", ""},
                                           {"1.2/checkerboard", ""},     {"1.2/refined", CFL}, {"1.2/flows", RANGE},
                                           {"1.2/tide", RANGE}};
    for (int k = 0; k < COUNT(cases); k++) check_case(cases[k][0], cases[k][1], 1e-12);
}

/* The release's reactions set its steps, which were not all alike, and it fitted the gradients of diffusion with unit
 * weights. That shows at the jumps. */
static void tracers_agree_to_their_error(void **state)
{
    (void)state;
    check_case("1.2/tracers", RANGE "--set scheme.max-dt=0.00556", 0.01);
}

/* The release stopped at another step, and each stop is within the tolerance of the limit. */
static void a_steady_run_settles_within_its_tolerance(void **state) { (void)state, check_case("1.1/steady", "", 5e-3); }

/* The release summed whole fluxes, and not differences from the cell's mean. */
static void single_precision_agrees_to_its_rounding(void **state)
{
    (void)state;
    check_case("1.1/single", RANGE CFL "--precision single", 5e-6);
}

/* The release rounded the points of this file to floats, which must not make just any mesh pass for it. */
static void a_rounded_mesh_is_still_told_from_another(void **state)
{
    (void)state;
    (void)restart("1.1/exodus", "");
    check_contains(check_status(shell("cp " DATA "/release-1.1/exodus_checkpoint.h5 cut; %s --output cut --restart "
                                      "--set mesh.scale=1.001",
                                      run_of("1.1/exodus")),
                                2)
                       .err,
                   "another mesh");
}

/* Today's defaults differ from the release's by about the error of either on these coarse meshes. */
static void each_goes_on_with_its_own_case_file(void **state)
{
    (void)state;
    for (const char *const *stored =
             LIST("1.1/steepen", "1.1/triangles", "1.1/refine", "1.1/omit", "1.1/periodic", "1.1/single", "1.1/foam",
                  "1.1/exodus", "1.2/scalar", "1.2/gas", "1.2/cartesian", "1.2/checkerboard", "1.2/refined",
                  "1.2/tracers", "1.2/flows", "1.2/tide");
         *stored; stored++) {
        (void)restart(*stored, "");
        const double mean = distance_of(*stored, "cut").mean;
        check(mean < 0.03, "%s: off by %g", *stored, mean);
    }
}

static void a_case_that_is_now_refused_still_restarts(void **state)
{
    (void)state;
    static const char *const cases[][2] = {{"1.2/slip", "it stays an outflow"}, {"1.2/wall", "would be refused"}};
    for (int k = 0; k < COUNT(cases); k++) {
        check_contains(check_status(shell("%s --output fresh --restart", run_of(cases[k][0])), 2).err, "crosses");
        check_contains(restart(cases[k][0], "").err, cases[k][1]);
        (void)restart(cases[k][0], HEUN "--set scheme.equal-steps=false");
        check_near(distance_of(cases[k][0], "cut").largest, 0, 1e-12);
    }
}

/* The release started at 0, held the flows before and after those stored, and took the last time's points and arrays.
 */
static void an_openfoam_case_is_read_as_its_checkpoint_read_it(void **state)
{
    (void)state;
    check_contains(check_status(shell("%s --output fresh", run_of("1.2/late")), 2).err, "the mesh moves");
    (void)check_status(shell("cp -r " DATA "/release-1.2/late_mesh copy && mkdir copy/processors2_0-0"), 0);
    (void)restart("1.2/late", "--mesh copy --steps 10"); /* it saw no such folders */
    (void)restart("1.2/late", RANGE "--set scheme.equal-steps=false --steps 15");
    (void)check_status(shell("%s " RANGE "--set scheme.equal-steps=false --output cut --restart", run_of("1.2/late")),
                       0);
    check_near(distance_of("1.2/late", "cut").largest, 0, 1e-12);
    (void)check_status(shell("cp -r " DATA "/release-1.2/tide_mesh tide && mv tide/0 tide/0.01"), 0);
    (void)check_status(shell("%s --mesh tide --steps 1 --output later", run_of("1.2/tide")), 0);
    check(!strstr(restart("1.2/tide", "--mesh tide").err, "refused"), "a fresh run starts at the first stored time");
}

static void a_run_in_vtkhdf_goes_on_in_its_folder(void **state)
{
    (void)state;
    const char *run = text_of("%s --output o --restart --json", run_of("1.2/vtkhdf"));
    const outcome rest = check_status(shell("cp -r " DATA "/release-1.2/vtkhdf_run o && %s", run), 0);
    (void)check_status(shell("for f in mesh.h5 0000.hdf 0001.hdf; do h5diff o/vtkhdf_$f " DATA
                             "/release-1.2/vtkhdf_run/vtkhdf_$f || exit; done"),
                       0);
    assert_int_equal(count_of(read_text("o/vtkhdf.hdf.series"), "\"time\""), 3);
    const qpm_mesh_source end = read_frame(DATA "/release-1.2/vtkhdf_end.vtu");
    double total = 0;
    for (int64_t c = 0; c < end.elements.cell_count; c++) total += end.arrays[0].values[c] / (24 * 20);
    check_near(JSON(rest, "totals", "u", "end"), total, 1e-6);
}

int main(void)
{
    const struct CMUnitTest tests[] = {TEST(earlier_keys_give_the_earlier_results),
                                       TEST(a_steady_run_settles_within_its_tolerance),
                                       TEST(tracers_agree_to_their_error),
                                       TEST(single_precision_agrees_to_its_rounding),
                                       TEST(a_rounded_mesh_is_still_told_from_another),
                                       TEST(each_goes_on_with_its_own_case_file),
                                       TEST(a_case_that_is_now_refused_still_restarts),
                                       TEST(an_openfoam_case_is_read_as_its_checkpoint_read_it),
                                       TEST(a_run_in_vtkhdf_goes_on_in_its_folder)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
