/* The promises of qpmuscl.h. */
#include "support/support.h"

#include <fenv.h>
#include <float.h>
#include <locale.h>
#include <pthread.h>
#include <stdatomic.h>

/* The linker sends this program's and the library's allocations through these. */
/* NOLINTBEGIN(bugprone-reserved-identifier, cert-dcl37-c, cert-dcl51-cpp) */
void *__real_malloc(size_t size);
void *__real_calloc(size_t count, size_t size);
void __real_free(void *memory);
void *__wrap_malloc(size_t size);
void *__wrap_calloc(size_t count, size_t size);
void __wrap_free(void *memory);

static atomic_long allocations_left = -1; /* the one that finds 0 fails */
static atomic_long live;

static void *counted(void *memory)
{
    live += memory != NULL;
    return memory;
}

void *__wrap_malloc(size_t size) { return allocations_left-- == 0 ? NULL : counted(__real_malloc(size)); }
void *__wrap_calloc(size_t count, size_t size)
{
    return allocations_left-- == 0 ? NULL : counted(__real_calloc(count, size));
}
void __wrap_free(void *memory)
{
    live -= memory != NULL;
    __real_free(memory);
}
/* NOLINTEND(bugprone-reserved-identifier, cert-dcl37-c, cert-dcl51-cpp) */

typedef struct {
    const char *name, *backend, *const *settings;
    const arrays *made;
    double result[400];
    qpm_status status;
    qpm_error error;
} job;

/* Calls all that allocates. */
static void *use_library(void *context)
{
    job *own = context;
    const qpm_options options = options_for(own->backend);
    const arrays *made = own->made;
    const char *field = strcmp(own->name, "smooth") ? "density" : "u";
    double gradients[3 * COUNT(own->result)];
    qpm_mesh *mesh = NULL;
    qpm_case *description = NULL;
    qpm_solver *solver = NULL;
    qpm_reconstruction *reconstruction = NULL;
    qpm_error *error = &own->error;
    qpm_status status = qpm_case_open(own->name, own->settings, &description, error);
    if (!status && made)
        status = qpm_mesh_create(made->point_count, made->points, made->cell_count, made->shapes, made->offsets,
                                 made->nodes, &mesh, error);
    if (!status) status = qpm_solver_create(description, mesh, &options, &solver, error);
    if (!status) status = qpm_solver_advance(solver, 1, 20, error);
    if (!status) status = qpm_solver_get_field(solver, field, own->result, error);
    if (!status) status = qpm_solver_set_field(solver, field, own->result, error);
    if (!status && mesh) status = qpm_reconstruction_create(mesh, LIST("method=lp"), &options, &reconstruction, error);
    if (!status && mesh) status = qpm_reconstruction_apply(reconstruction, own->result, NULL, gradients, error);
    qpm_reconstruction_destroy(reconstruction);
    qpm_solver_destroy(solver);
    qpm_case_destroy(description);
    qpm_mesh_destroy(mesh);
    own->status = status;
    return NULL;
}

static void every_allocation_may_fail(void **state)
{
    (void)state;
    uint64_t seed = 2;
    const arrays tree = random_tree(3, 2, &seed);
    job jobs[] = {
        {.name = "smooth", .backend = "cpu", .settings = LIST("mesh.source=triangles:0", "initial.u=0", "exact.u=0")},
        {.name = "vortex",
         .backend = "reference",
         .settings = LIST("mesh.source=cartesian:2x2", "initial.density=1", "initial.pressure=1",
                          "initial.velocity-x=1", "initial.velocity-y=1")},
        {.name = "blast",
         .backend = "cpu",
         .settings =
             LIST("mesh.source=triangles:0", "initial.pressure=x + y/3 < 0 ? 1 : 1e-9", "scheme.bounds=centroid")},
        {.name = "step", .backend = "cpu", .settings = LIST("mesh.source=checkerboard:2")},
        {.name = "blast", .backend = "cpu", .settings = LIST("initial.pressure=1"), .made = &tree}};
    for (int k = 0; k < COUNT(jobs); k++) {
        for (long failing = 0;; failing++) {
            const long before = live;
            allocations_left = failing;
            (void)use_library(&jobs[k]);
            const bool has_failed = allocations_left < 0;
            allocations_left = -1;
            check(live == before, "%s leaks when allocation %ld fails", jobs[k].name, failing);
            check(jobs[k].status == (has_failed ? QPM_ERR_MEMORY : QPM_OK), "%s, allocation %ld: %s", jobs[k].name,
                  failing, jobs[k].error.message);
            if (!has_failed) break;
        }
    }
}

static void two_solvers_run_at_once(void **state)
{
    (void)state;
    job alone[2] = {{.name = "smooth", .backend = "cpu", .settings = LIST("mesh.source=checkerboard:12")},
                    {.name = "sod", .backend = "cpu", .settings = LIST("mesh.source=triangles:0")}};
    job together[2] = {alone[0], alone[1]};
    pthread_t threads[2];
    for (int k = 0; k < 2; k++) assert_int_equal(pthread_create(&threads[k], NULL, use_library, &together[k]), 0);
    for (int k = 0; k < 2; k++) assert_int_equal(pthread_join(threads[k], NULL), 0);
    for (int k = 0; k < 2; k++) {
        (void)use_library(&alone[k]);
        assert_int_equal(together[k].status, QPM_OK);
        assert_memory_equal(alone[k].result, together[k].result, sizeof alone[k].result);
    }
}

static void the_floating_point_mode_is_left_alone(void **state)
{
    (void)state;
    job own = {.name = "smooth", .backend = "cpu", .settings = LIST("mesh.source=triangles:0")};
    fesetround(FE_UPWARD);
    (void)use_library(&own);
    volatile double least = DBL_MIN;
    volatile double one = 1;
    const volatile bool is_kept = least / 4 > 0 && one + least > 1;
    fesetround(FE_TONEAREST);
    check(own.status == QPM_OK && is_kept, "subnormals and the rounding must be as before");
}

static void the_locale_changes_nothing(void **state)
{
    (void)state;
    write_text("comma", "LC_NUMERIC\ndecimal_point \",\"\nthousands_sep \".\"\ngrouping 3\nEND LC_NUMERIC\n");
    (void)shell("localedef -c -i ./comma ./with_comma");
    setenv("LOCPATH", ".", 1);
    check(setlocale(LC_NUMERIC, "with_comma"), "localedef cannot make a locale; install the package locales");
    assert_string_equal(localeconv()->decimal_point, ",");
    qpm_solver *solver =
        make_solver("rotation", NULL, LIST("mesh.source=triangles:0", "time.end=0.25"), options_for("cpu"));
    check_near(solver->clock.rule.horizon, 0.25, 0);
    check_near(qpm_facts(solver->mesh)->total_volume, 1, 1e-14);
    assert_int_equal(qpm_solver_advance(solver, -0.5, -1, &last_error), QPM_ERR_INPUT);
    check_contains(last_error.message, "-0.5");
    qpm_solver_destroy(solver);
    (void)setlocale(LC_NUMERIC, "C");
}

static void fields_can_be_set_and_bad_ones_change_nothing(void **state)
{
    (void)state;
    qpm_solver *solver = make_solver("sod", NULL, LIST("mesh.source=cartesian:4"), options_for("cpu"));
    check_ok(qpm_solver_set_field(solver, "velocity-x", (double[]){1, 2, 3, 4}, &last_error));
    assert_int_equal(qpm_solver_set_field(solver, "pressure", (double[]){5, 5, -1, 5}, &last_error), QPM_ERR_INPUT);
    check_contains(last_error.message, "cell 2");
    assert_int_equal(qpm_solver_set_field(solver, "presure", (double[]){5, 5, 5, 5}, NULL), QPM_ERR_INPUT);
    assert_int_equal(qpm_solver_set_field(solver, "velocity-y", (double[]){1, 1, 1, 1}, NULL), QPM_ERR_INPUT);
    check_near(field_of(solver, "velocity-x")[3], 4, 1e-14);
    check_near(field_of(solver, "pressure")[0], 1, 1e-14);
    qpm_solver_destroy(solver);
}

int main(int count, char **arguments)
{
    if (count > 1 && strcmp(arguments[1], "cpu") != 0) cmocka_set_test_filter(arguments[1]);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_allocation_may_fail), cmocka_unit_test(two_solvers_run_at_once),
        cmocka_unit_test(the_floating_point_mode_is_left_alone), cmocka_unit_test(the_locale_changes_nothing),
        cmocka_unit_test(fields_can_be_set_and_bad_ones_change_nothing)};
    return cmocka_run_group_tests(tests, enter_folder, leave_folder);
}
