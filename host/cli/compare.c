/* qpmuscl compare */
#include "base/numeric.h"
#include "cli/json.h"
#include "cli/subject.h"

#include <float.h>
#include <inttypes.h>

typedef struct {
    qpm_solver *solver;
    qpm_solver_info info;
    double *values; /* [cell][field] */
    qpm_options library;
    double end;
} result;

/* The largest magnitude and the largest difference of a field or, in a gas, of those whose names start with `name`. */
typedef struct {
    double size, difference;
} extent;

static extent extent_of(const result *ours, const result *theirs, const char *name)
{
    const qpm_solver_info *info = &ours->info;
    extent found = {0, 0};
    for (int k = 0; k < info->field_count; k++) {
        if (strncmp(info->field_names[k], name, strlen(name) + !info->vector_name) != 0) continue;
        for (int64_t at = k; at < info->cell_count * info->field_count; at += info->field_count) {
            const double difference = fabs(ours->values[at] - theirs->values[at]);
            found.difference = isnan(difference) ? HUGE_VAL : qpm_fmax(found.difference, difference);
            found.size = qpm_fmax(qpm_fmax(fabs(ours->values[at]), fabs(theirs->values[at])), found.size);
        }
    }
    return found;
}

/* Relative to each field's largest magnitude. A vector is one field, and a gas's velocity is measured against the speed
 * of sound at least, as at rest it is all rounding. */
static double largest_difference(const result *ours, const result *theirs)
{
    const char *vector = ours->info.vector_name;
    const double sound = sqrt(extent_of(ours, theirs, "pressure").size / extent_of(ours, theirs, "density").size);
    double largest = 0;
    for (int k = 0; k < ours->info.field_count; k++) {
        const char *name = ours->info.field_names[k];
        const bool is_component = vector && strncmp(name, vector, strlen(vector)) == 0;
        extent found = extent_of(ours, theirs, is_component ? vector : name);
        if (is_component) found.size = qpm_fmax(sound, found.size);
        if (found.difference > 0) largest = qpm_fmax(largest, found.difference / found.size);
    }
    return largest;
}

/* Changes each initial value by about as much as `rounding`, relative to itself. */
static qpm_status disturb(const result *run, double rounding, qpm_error *error)
{
    QPM_TRY(qpm_solver_get_fields(run->solver, run->values, error));
    for (int64_t k = 0; k < run->info.cell_count * run->info.field_count; k++)
        run->values[k] *= 1 + rounding * ((double)(qpm_mix((uint64_t)k) >> 11) * 0x1p-52 - 1);
    return qpm_solver_set_fields(run->solver, run->values, error);
}

/* A count of steps may lead past the case's end. What the data do there is no concern of a comparison. */
static void pass_on(void *context, qpm_severity severity, const char *message)
{
    const result *run = context;
    const bool is_past_end = run->solver && qpm_solver_time(run->solver) > run->end;
    if (run->library.on_message && !is_past_end)
        run->library.on_message(run->library.message_context, severity, message);
}

static qpm_status solve(const cli_options *options, const cli_subject *subject, const qpm_options *library,
                        double rounding, qpm_arena *arena, result *out, qpm_error *error)
{
    const int64_t steps = options->steps >= 0 || options->end_given ? options->steps : 50;
    out->info.size = sizeof out->info;
    out->library = *library;
    out->end = qpm_case_end_time(subject->description);
    qpm_options filtered = *library;
    filtered.on_message = pass_on;
    filtered.message_context = out;
    QPM_TRY(qpm_solver_create(subject->description, subject->mesh, &filtered, &out->solver, error));
    QPM_TRY(qpm_solver_describe(out->solver, &out->info, error));
    out->values = QPM_NEW(arena, double, out->info.cell_count * out->info.field_count);
    if (!out->values) return qpm_out_of_memory(error, "comparing");
    if (rounding > 0) QPM_TRY(disturb(out, rounding, error));
    const qpm_status status = qpm_solver_advance(
        out->solver, options->end_given ? qpm_case_end_time(subject->description) : HUGE_VAL, steps, error);
    if (status == QPM_ERR_SOLUTION) qpm_prefix_message(error, "on %s", qpm_solver_backend(out->solver));
    return status == QPM_OK ? qpm_solver_get_fields(out->solver, out->values, error) : status;
}

/* Some cases amplify rounding, so that no two ways to round can agree closely. This measures that on the reference
 * alone, and so cannot excuse a fault of the other back end beyond it. */
static qpm_status allow_for_rounding(const cli_options *options, const cli_subject *subject, const qpm_options *plain,
                                     qpm_arena *arena, const result *theirs, double *tolerance, qpm_error *error)
{
    enum { MARGIN = 10 }; /* a run rounds in each step, and not only at its start */
    const bool is_single = strcmp(subject->hardware.precision, "single") == 0;
    result disturbed = {0};
    const qpm_status status =
        solve(options, subject, plain, is_single ? (double)FLT_EPSILON : DBL_EPSILON, arena, &disturbed, error);
    const double own = status == QPM_OK ? largest_difference(&disturbed, theirs) : 0;
    qpm_solver_destroy(disturbed.solver);
    if (MARGIN * own <= *tolerance) return status;
    *tolerance = qpm_fmin(MARGIN * own, 0.1);
    cli_say(options, QPM_NOTICE,
            "this case amplifies rounding: the reference itself changes by %.2g when its initial values are rounded "
            "differently in %s precision. So the tolerance is %.2g. For a sharper check, take fewer steps",
            own, subject->hardware.precision, *tolerance);
    return QPM_OK;
}

static qpm_status compare(const cli_options *options, cli_subject *subject, qpm_arena *arena, result *ours,
                          result *theirs, qpm_error *error)
{
    const qpm_options plain = {.size = sizeof plain, .backend = "reference", .threads = subject->hardware.threads};
    QPM_TRY(subject_load_mesh(subject, options->meshes[0], error));
    cli_note(options, "%s: %" PRId64 " cells on %s (%s), and on the reference", subject->info.name,
             qpm_mesh_cell_count(subject->mesh), subject->hardware.backend, subject->hardware.description);
    QPM_TRY(solve(options, subject, &subject->library, 0, arena, ours, error));
    QPM_TRY(solve(options, subject, &plain, 0, arena, theirs, error));

    const double difference = largest_difference(ours, theirs);
    double tolerance = options->tolerance >= 0                              ? options->tolerance
                       : strcmp(subject->hardware.precision, "single") == 0 ? 1e-3
                                                                            : 1e-10;
    if (difference > tolerance && options->tolerance < 0)
        QPM_TRY(allow_for_rounding(options, subject, &plain, arena, theirs, &tolerance, error));
    const bool passed = difference <= tolerance;
    if (options->json) {
        json out = {0};
        json_open(&out, NULL, '{');
        json_number(&out, "max_difference", difference);
        json_count(&out, "steps", qpm_solver_steps(ours->solver));
        json_text(&out, "backend", subject->hardware.backend);
        json_number(&out, "tolerance", tolerance);
        json_flag(&out, "passed", passed);
        json_close(&out, '}');
    } else {
        printf("%s against the reference after %" PRId64 " steps: max_difference %.3g, tolerance %.3g: %s\n",
               subject->hardware.backend, qpm_solver_steps(ours->solver), difference, tolerance,
               passed ? "passed" : "FAILED");
    }
    if (passed) return QPM_OK;
    return qpm_fail(error, QPM_ERR_SOLUTION, "%s differs from the reference by %.3g, more than the tolerance of %.3g",
                    subject->hardware.backend, difference, tolerance);
}

qpm_status cli_compare(const cli_options *options, qpm_error *error)
{
    cli_subject subject;
    qpm_arena arena = {0};
    result ours = {0};
    result theirs = {0};
    qpm_status status = subject_open(&subject, options, error);
    if (status == QPM_OK) status = compare(options, &subject, &arena, &ours, &theirs, error);
    qpm_solver_destroy(ours.solver);
    qpm_solver_destroy(theirs.solver);
    qpm_arena_free(&arena);
    subject_close(&subject);
    return status;
}
