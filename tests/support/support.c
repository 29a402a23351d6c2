#include "support.h"

#include "formats/embedded.h"
#include "mesh/locate.h"

#include <stdio.h>

qpm_error last_error;
const char *backend = "cpu";
const char *precision;
char said[8192];
static qpm_arena kept;

void fail_at(const char *file, int line, const char *condition, const char *format, ...)
{
    char message[4096];
    va_list arguments;
    va_start(arguments, format);
    qpm_vformat(message, sizeof message, format, arguments);
    va_end(arguments);
    fprintf(stderr, "%s:%d: failed: %s\n  %s\n", file, line, condition, message);
    _fail(file, line);
    abort();
}

void check_near_at(const char *file, int line, const char *what, double value, double expected, double tolerance)
{
    if (!(fabs(value - expected) <= tolerance))
        fail_at(file, line, what, "%.17g is not within %g of %.17g", value, tolerance, expected);
}

bool with_hancock, with_defaults;

void choose_backend(int count, char **arguments)
{
    if (count > 1 && qpm_find_word(LIST("reference", "cuda"), arguments[1]) >= 0) backend = arguments[1];
    with_hancock = count > 2 && strcmp(arguments[2], "hancock") == 0;
    if (!on_gpu()) return;
    const qpm_engine *engine = NULL;
    int gpus = 0;
    if (qpm_find_gpus(&engine, &gpus, &last_error) == QPM_OK) return;
    printf("skipped: %s\n", last_error.message);
    exit(getenv("QPMUSCL_REQUIRE_GPU") ? 1 : 77);
}

bool on_gpu(void) { return strcmp(backend, "cuda") == 0; }

bool on_simulator(void) { return on_gpu() && getenv("GPUSIM_RUN") && !getenv("QPMUSCL_FULL_SIZE"); }

static void free_kept(void) { qpm_arena_free(&kept); }

void *scratch(int64_t count, size_t size)
{
    if (!kept.newest) (void)atexit(free_kept);
    void *memory = qpm_allocate(&kept, count, size);
    check(memory, "out of memory");
    return memory;
}

const char *text_of(const char *format, ...)
{
    char text[8192];
    va_list arguments;
    va_start(arguments, format);
    qpm_vformat(text, sizeof text, format, arguments);
    va_end(arguments);
    return memcpy(scratch((int64_t)strlen(text) + 1, 1), text, strlen(text) + 1);
}

double uniform(uint64_t *seed, double lo, double hi)
{
    *seed = qpm_mix(*seed);
    return lo + (hi - lo) * ldexp((double)(*seed >> 11), -53);
}

int pick(uint64_t *seed, int count) { return (int)uniform(seed, 0, count); }

static void remember(void *context, qpm_severity severity, const char *message)
{
    (void)context;
    if (severity == QPM_PROGRESS || strstr(message, SLOW_CARD_NOTICE)) return;
    qpm_append(said, sizeof said, "%s: %s\n", severity == QPM_WARNING ? "warning" : "notice", message);
}

qpm_options options_for(const char *name)
{
    return (qpm_options){
        .size = sizeof(qpm_options), .backend = name, .precision = precision, .threads = 1, .on_message = remember};
}

static qpm_status open_case(const char *source, const char *const *settings, qpm_case **out)
{
    return (strchr(source, '[') ? qpm_case_parse : qpm_case_open)(source, settings, out, &last_error);
}

static bool names_key(const char *source, const char *const *settings, const char *section, const char *key)
{
    qpm_arena arena = {0};
    qpm_ini ini = {.arena = &arena, .origin = "case"};
    qpm_bytes text = {source, strlen(source)};
    if (!strchr(source, '[')) text = strpbrk(source, "./") ? (qpm_bytes){0} : qpm_embedded(source);
    if (!text.data) check_ok(qpm_read_file(&arena, source, QPM_MAX_CASE_BYTES, &text, &last_error));
    check_ok(qpm_ini_parse(&ini, text, &last_error));
    for (; *settings; settings++) check_ok(qpm_ini_set(&ini, *settings, &last_error));
    const bool is_named = qpm_ini_find(&ini, qpm_ini_section(&ini, section, ""), key);
    qpm_arena_free(&arena);
    return is_named;
}

/* Appends a setting to the list, unless the case would refuse it or say that it has no effect. */
static void add_if_accepted(const char *source, const char **settings, const char *setting)
{
    qpm_case *before = NULL;
    qpm_case *after = NULL;
    check_ok(open_case(source, settings, &before));
    const char **end = settings;
    while (*end) end++;
    *end = setting;
    if (open_case(source, settings, &after) != QPM_OK || strcmp(before->notices.text, after->notices.text) != 0)
        *end = NULL;
    qpm_case_destroy(before);
    qpm_case_destroy(after);
}

qpm_solver *make_solver(const char *source, const qpm_mesh *mesh, const char *const *settings, qpm_options options)
{
    qpm_case *description = NULL;
    qpm_solver *solver = NULL;
    said[0] = '\0';
    const char *all[32] = {NULL};
    for (int k = 0; settings && settings[k]; k++) all[k] = settings[k];
    if (!with_defaults) {
        bool takes_hancock = with_hancock;
        const bool names_stepper = names_key(source, all, "scheme", "stepper");
        for (const char *const *key = LIST("tracers", "diffusivity", "face-flows"); *key && !names_stepper; key++)
            takes_hancock = takes_hancock || names_key(source, all, "equation", *key);
        if (takes_hancock) add_if_accepted(source, all, "scheme.stepper=hancock");
        else if (!names_stepper) add_if_accepted(source, all, "scheme.stepper=heun");
        if (!names_key(source, all, "scheme", "bounds")) add_if_accepted(source, all, "scheme.bounds=range");
        if (!names_key(source, all, "equation", "flux")) add_if_accepted(source, all, "equation.flux=hll");
    }
    check_ok(open_case(source, all, &description));
    check_ok(qpm_solver_create(description, mesh, &options, &solver, &last_error));
    qpm_case_destroy(description);
    return solver;
}

qpm_solver *solve(const char *source, const char *mesh_name, const char *const *settings)
{
    /* A generated mesh goes through the case, which may give it a box. */
    const char *all[24] = {strchr(mesh_name, ':') ? text_of("mesh.source=%s", mesh_name) : "output.frames=0"};
    for (int k = 0; settings && settings[k]; k++) all[k + 1] = settings[k];
    qpm_mesh *mesh = strchr(mesh_name, ':') ? NULL : named_mesh(mesh_name);
    qpm_solver *solver = make_solver(source, mesh, all, options_for(backend));
    qpm_mesh_destroy(mesh);
    check(qpm_solver_advance(solver, solver->clock.rule.horizon, -1, &last_error) == QPM_OK, "%s: %s", mesh_name,
          last_error.message);
    return solver;
}

static qpm_solver *solvers[256];
static int solver_count;

qpm_solver *solved(const char *source, const char *mesh, const char *const *settings)
{
    check(solver_count < COUNT(solvers), "too many solvers in one test");
    qpm_solver *solver = solve(source, mesh, settings);
    return solvers[solver_count++] = solver;
}

int forget_solvers(void **state)
{
    (void)state;
    precision = NULL;
    with_defaults = false;
    while (solver_count > 0) qpm_solver_destroy(solvers[--solver_count]);
    return 0;
}

double value_near(qpm_solver *solver, const char *name, double x, double y, double z)
{
    const qpm_vec3 at = qpm_complete_point(solver->mesh, (qpm_vec3){{x, y, z}}, qpm_facts(solver->mesh)->dim);
    int32_t cell = 0;
    while (cell < qpm_facts(solver->mesh)->owned_count && !qpm_cell_holds(solver->mesh, cell, at, false)) cell++;
    check(cell < qpm_facts(solver->mesh)->owned_count, "no cell at (%g, %g, %g)", x, y, z);
    return field_of(solver, name)[cell];
}

qpm_boundary_flows flows_of(qpm_solver *solver, const char *boundary)
{
    const int count = solver->problem.binding->condition_count;
    qpm_boundary_flows *flows = scratch(count, sizeof *flows);
    check_ok(qpm_measure_boundaries(solver, flows, &last_error));
    int k = 0;
    while (k < count && strcmp(solver->problem.boundary_names[k], boundary) != 0) k++;
    check(k < count, "no boundary \"%s\"", boundary);
    return flows[k];
}

double passed_of(qpm_solver *solver, const char *boundary, int variable)
{
    const qpm_problem *problem = &solver->problem;
    double *passed = scratch((int64_t)problem->binding->condition_count * problem->variables, sizeof *passed);
    check_ok(qpm_solver_passed(solver, passed, &last_error));
    for (int k = 0; k < problem->binding->condition_count; k++)
        if (strcmp(problem->boundary_names[k], boundary) == 0) return passed[k * problem->variables + variable];
    check(false, "no boundary \"%s\"", boundary);
}

const char *refusal_of(const char *text, const char *const *settings)
{
    const qpm_options options = options_for(backend);
    qpm_case *description = NULL;
    qpm_solver *solver = NULL;
    qpm_status status = qpm_case_parse(text, settings, &description, &last_error);
    if (status == QPM_OK) status = qpm_solver_create(description, NULL, &options, &solver, &last_error);
    qpm_solver_destroy(solver);
    qpm_case_destroy(description);
    check(status == QPM_ERR_INPUT, "%s has the status %d", settings ? *settings : text, status);
    return last_error.message;
}

bool on_reference(void) { return strcmp(backend, "reference") == 0; }

double *field_of(qpm_solver *solver, const char *name)
{
    double *values = scratch(qpm_solver_cell_count(solver), sizeof *values);
    check_ok(qpm_solver_get_field(solver, name, values, &last_error));
    return values;
}

qpm_statistics statistics_of(qpm_solver *solver)
{
    qpm_statistics statistics;
    check_ok(qpm_measure_solution(solver, &statistics, &last_error));
    return statistics;
}

qpm_errors errors_of(qpm_solver *solver)
{
    qpm_errors errors;
    check_ok(qpm_measure_errors(solver, &errors, &last_error));
    return errors;
}
