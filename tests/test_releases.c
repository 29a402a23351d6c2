/* The checkpoints and frames of release 1.1; see data/release-1.1/README.md. */
#include "support/frames.h"

#define STORED DATA "/release-1.1"

/* The largest difference between two frames, relative to the largest value of each array. */
static double distance_between(const char *first, const char *second)
{
    const viz_mesh a = read_frame(first);
    const viz_mesh b = read_frame(second);
    check(a.elements.cell_count == b.elements.cell_count && a.array_count > 0 && a.array_count == b.array_count,
          "%s and %s", first, second);
    double largest = 0;
    for (int k = 0; k < a.array_count; k++) {
        double size = 0;
        double difference = 0;
        for (int64_t at = 0; at < a.elements.cell_count * a.arrays[k].components; at++) {
            size = qpm_fmax(size, fabs(a.arrays[k].values[at]));
            difference = qpm_fmax(difference, fabs(a.arrays[k].values[at] - b.arrays[k].values[at]));
        }
        largest = qpm_fmax(largest, difference / size);
    }
    return largest;
}

static const char *last_frame(const char *folder)
{
    return shell("ls %s/*_0*.vtu | tail -n 1 | tr -d '\\n'", folder).out;
}

/* The restarted run and an unbroken one both end within `tolerance` of the release's last frame. */
static void check_case(const char *name, const char *options, double tolerance)
{
#ifndef __x86_64__
    tolerance += 1e-12; /* other processors fuse other products */
#endif
    const char *run =
        text_of("$Q run " STORED "/%s.ini --backend cpu --simd portable --threads 1 --set scheme.equal-steps=false %s",
                name, options);
    (void)check_status(
        shell("rm -rf whole cut; mkdir cut; cp " STORED "/%s_checkpoint.h5 cut; %s --output whole", name, run), 0);
    check_contains(check_status(shell("%s --output cut --restart", run), 0).err, "restarting from the checkpoint");
    for (const char *const *folder = LIST("whole", "cut"); *folder; folder++) {
        const double distance = distance_between(text_of(STORED "/%s_end.vtu", name), last_frame(*folder));
        check(distance <= tolerance, "%s, %s: off by %g", name, *folder, distance);
    }
    (void)check_status(shell("$Q mesh " STORED "/%s_end.vtu", name), 0);
}

static void these_go_on_to_the_same_bits(void **state)
{
    (void)state;
    for (const char *const *name = LIST("steepen", "triangles", "refine", "omit", "periodic"); *name; name++)
        check_case(*name, "", 0);
}

/* It may stop at another step. */
/* The release stopped at another step, and each stop is within the tolerance of the limit. */
static void a_steady_run_settles_within_its_tolerance(void **state) { (void)state, check_case("steady", "", 5e-3); }

/* The release summed whole fluxes, and not differences from the cell's mean. */
static void single_precision_agrees_to_its_rounding(void **state)
{
    (void)state;
    check_case("single", "--precision single", 5e-6);
}

/* The release rounded the points and the arrays of these files to floats. */
static void openfoam_and_exodus_agree_to_a_float(void **state)
{
    (void)state;
    check_case("foam", "", 5e-6);
    check_case("exodus", "", 5e-6);
    check_contains(check_status(shell("cp " STORED "/exodus_checkpoint.h5 cut; $Q run " STORED
                                      "/exodus.ini --output cut --restart --set mesh.scale=1.001"),
                                2)
                       .err,
                   "another mesh");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(these_go_on_to_the_same_bits), TEST(a_steady_run_settles_within_its_tolerance),
        TEST(single_precision_agrees_to_its_rounding), TEST(openfoam_and_exodus_agree_to_a_float)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
