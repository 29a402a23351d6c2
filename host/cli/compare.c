/* qpmuscl compare */
#include "base/numeric.h"
#include "base/stopwatch.h"
#include "cli/json.h"
#include "cli/subject.h"

#include <float.h>
#include <inttypes.h>

typedef struct {
    qpm_solver *solver;   /* only while it runs, so that two large ones need not fit at once */
    qpm_solver_info info; /* with copies of its names */
    double *values;       /* [cell][field] */
    double *sizes;        /* [field]: its largest magnitude in the course of the run */
    double *extremes;     /* [minima, maxima][field] */
    int64_t steps;
    double seconds;
    qpm_options library;
    double end;
} result;

/* The largest magnitude and the largest difference of a field or, in a gas, of those whose names start with `name`. */
typedef struct {
    double size, difference;
    int64_t place; /* of that difference, among the values */
} extent;

static extent extent_of(const result *ours, const result *theirs, const char *name)
{
    const qpm_solver_info *info = &ours->info;
    extent found = {0, 0, 0};
    for (int k = 0; k < info->field_count; k++) {
        if (strncmp(info->field_names[k], name, strlen(name) + !info->vector_name) != 0) continue;
        found.size = qpm_fmax(theirs->sizes[k], found.size);
        for (int64_t at = k; at < info->cell_count * info->field_count; at += info->field_count) {
            const double difference = fabs(ours->values[at] - theirs->values[at]);
            if (!(difference <= found.difference))
                found = (extent){found.size, isnan(difference) ? HUGE_VAL : difference, at};
            found.size = qpm_fmax(fabs(ours->values[at]), found.size);
        }
    }
    return found;
}

/* Relative to each field's largest magnitude during the run, as a tracer that has flowed out leaves only rounding. A
 * vector is one field, and a gas's velocity is measured against the speed of sound at least, for the same reason. */
static extent largest_difference(const result *ours, const result *theirs)
{
    const char *vector = ours->info.vector_name;
    const double sound = sqrt(extent_of(ours, theirs, "pressure").size / extent_of(ours, theirs, "density").size);
    extent largest = {1, 0, 0};
    for (int k = 0; k < ours->info.field_count; k++) {
        const char *name = ours->info.field_names[k];
        const bool is_component = vector && strncmp(name, vector, strlen(vector)) == 0;
        extent found = extent_of(ours, theirs, is_component ? vector : name);
        if (is_component) found.size = qpm_fmax(sound, found.size);
        if (isinf(found.difference)) return found;
        if (found.difference / found.size > largest.difference)
            largest = (extent){1, found.difference / found.size, found.place};
    }
    return largest;
}

static const char *in_words(const char *backend)
{
    return strcmp(backend, "reference") == 0 ? "the reference" : backend;
}

static void note_sizes(const result *run)
{
    const int fields = run->info.field_count;
    cli_check(qpm_solver_totals(run->solver, NULL, run->extremes, run->extremes + fields, &cli_error));
    for (int k = 0; k < 2 * fields; k++)
        run->sizes[k % fields] = qpm_fmax(fabs(run->extremes[k]), run->sizes[k % fields]);
}

/* Changes each initial value by about as much as `rounding`, relative to itself or, for a scalar, to its field. */
static qpm_status disturb(const result *run, double rounding, qpm_error *error)
{
    QPM_TRY(qpm_solver_get_field(run->solver, NULL, run->values, error));
    for (int64_t k = 0; k < run->info.cell_count * run->info.field_count; k++) {
        const double size = run->info.vector_name ? run->values[k] : run->sizes[k % run->info.field_count];
        run->values[k] += size * rounding * ((double)(qpm_mix((uint64_t)k) >> 11) * 0x1p-52 - 1);
    }
    return qpm_solver_set_field(run->solver, NULL, run->values, error);
}

/* Takes at most `steps`, unless that is negative, and looks at the sizes of the fields after each eighth more. */
static qpm_status advance(result *run, double end, int64_t steps, qpm_error *error)
{
    qpm_solver_info info = {0};
    while (run->steps != steps && qpm_solver_time(run->solver) < end && !info.has_settled) {
        int64_t count = 4 + run->steps / 8;
        if (steps >= 0 && count > steps - run->steps) count = steps - run->steps;
        const double start = qpm_seconds();
        QPM_TRY(qpm_solver_advance(run->solver, end, count, error));
        run->seconds += qpm_seconds() - start;
        run->steps = qpm_solver_steps(run->solver);
        note_sizes(run);
        QPM_TRY(qpm_solver_describe(run->solver, &info, error));
    }
    return QPM_OK;
}

/* A count of steps may lead past the case's end. What the data do there is no concern of a comparison. */
static void pass_on(void *context, qpm_severity severity, const char *message)
{
    const result *run = context;
    const bool is_past_end = run->solver && qpm_solver_time(run->solver) > run->end;
    if (run->library.on_message && !is_past_end)
        run->library.on_message(run->library.message_context, severity, message);
}

static const char *copy_of(const char *text)
{
    return memcpy(CLI_NEW(char, (int64_t)strlen(text) + 1), text, strlen(text));
}

static void keep_names(qpm_solver_info *info)
{
    const char **names = CLI_NEW(const char *, info->field_count);
    for (int k = 0; k < info->field_count; k++) names[k] = copy_of(info->field_names[k]);
    if (info->vector_name) info->vector_name = copy_of(info->vector_name);
    info->field_names = names;
}

/* It returns a failure of the values or the steps, which is not always fatal. */
static qpm_status solve(const cli_subject *subject, const qpm_options *library, double rounding, result *out)
{
    const cli_options *options = subject->options;
    const int64_t steps = options->steps >= 0 || options->end_given ? options->steps : 50;
    out->library = *library;
    out->end = qpm_case_end_time(subject->description);
    qpm_options filtered = *library;
    filtered.on_message = pass_on;
    filtered.message_context = out;
    cli_check(qpm_solver_create(subject->description, subject->mesh, &filtered, &out->solver, &cli_error));
    cli_check(qpm_solver_describe(out->solver, &out->info, &cli_error));
    out->values = CLI_NEW(double, out->info.cell_count * out->info.field_count);
    out->sizes = CLI_NEW(double, out->info.field_count);
    out->extremes = CLI_NEW(double, 2 * (int64_t)out->info.field_count);
    keep_names(&out->info);
    note_sizes(out);
    qpm_status status = rounding > 0 ? disturb(out, rounding, &cli_error) : QPM_OK;
    if (status == QPM_OK) status = advance(out, options->end_given ? out->end : HUGE_VAL, steps, &cli_error);
    if (status == QPM_ERR_INPUT && qpm_solver_time(out->solver) >= out->end) status = QPM_OK; /* the stored flows end */
    if (status == QPM_ERR_SOLUTION) qpm_prefix_message(&cli_error, "on %s", qpm_solver_backend(out->solver));
    if (status == QPM_OK) status = qpm_solver_get_field(out->solver, NULL, out->values, &cli_error);
    qpm_solver_destroy(out->solver);
    return status;
}

typedef enum { PASSED, FAILED, INCONCLUSIVE } verdict;

typedef struct {
    const char *backends[2]; /* ours and theirs */
    result ours, theirs;
    extent largest;
    double l1, tolerance; /* the first is the integral of the absolute difference, summed over the fields */
    double where[3];
    double from_rounding; /* the largest difference that rounding alone makes; NaN unless it was measured */
    verdict verdict;
} comparison;

/* Some cases amplify rounding, so that no two ways to round can agree closely. This measures that on the trusted back
 * end alone. A difference that it could explain shows neither that the other is wrong, nor that it is right. */
static void judge(cli_subject *subject, const qpm_options *plain, comparison *self)
{
    enum { MARGIN = 10 }; /* a run rounds in each step, and not only at its start */
    const bool is_single = strcmp(subject->hardware.precision, "single") == 0;
    const double given = subject->options->tolerance;
    self->tolerance = given >= 0 ? given : is_single ? 1e-3 : 1e-10;
    self->verdict = self->largest.difference <= self->tolerance ? PASSED : FAILED;
    self->from_rounding = (double)NAN;
    if (self->verdict == PASSED || given >= 0) return;
    result disturbed = {0};
    const double rounding = is_single ? (double)FLT_EPSILON : DBL_EPSILON;
    if (solve(subject, plain, rounding, &disturbed) != QPM_OK) return;
    self->from_rounding = largest_difference(&disturbed, &self->theirs).difference;
    if (self->largest.difference <= MARGIN * self->from_rounding) self->verdict = INCONCLUSIVE;
}

static void measure(const qpm_mesh *mesh, comparison *self)
{
    const int64_t fields = self->ours.info.field_count;
    self->largest = largest_difference(&self->ours, &self->theirs);
    (void)qpm_mesh_cell(mesh, self->largest.place / fields, NULL, self->where, NULL);
    for (int64_t cell = 0; cell < self->ours.info.cell_count; cell++) {
        double volume = 0;
        (void)qpm_mesh_cell(mesh, cell, &volume, NULL, NULL);
        for (int64_t at = cell * fields; at < (cell + 1) * fields; at++)
            self->l1 += volume * fabs(self->ours.values[at] - self->theirs.values[at]);
    }
}

/* For each field: ours, theirs and the difference. */
static void write_fields(cli_subject *subject, const comparison *self)
{
    const qpm_solver_info *info = &self->ours.info;
    const int64_t cells = info->cell_count;
    const int64_t count = 3 * (int64_t)info->field_count;
    const char *const endings[3] = {self->backends[0],
                                    strcmp(self->backends[0], self->backends[1]) != 0 ? self->backends[1] : "against",
                                    "difference"};
    char(*texts)[128] = cli_allocate(count, sizeof *texts);
    const char **names = CLI_NEW(const char *, count);
    double *values = CLI_NEW(double, count *cells);
    for (int64_t k = 0; k < count; k++) {
        qpm_format(texts[k], sizeof *texts, "%s-%s", info->field_names[k / 3], endings[k % 3]);
        names[k] = texts[k];
        for (int64_t cell = 0, at = k / 3; cell < cells; cell++, at += info->field_count)
            values[k * cells + cell] = k % 3 == 0   ? self->ours.values[at]
                                       : k % 3 == 1 ? self->theirs.values[at]
                                                    : self->ours.values[at] - self->theirs.values[at];
    }
    const qpm_path path = qpm_folder_path(&subject->folder, ".vtu");
    subject_make_way(subject);
    cli_check(qpm_folder_claim(&subject->folder, ".vtu", &cli_error));
    cli_check(qpm_mesh_write_fields(subject->mesh, path.text, (int32_t)count, names, values, &cli_error));
    cli_note(subject->options, "wrote %s, with both solutions and their difference", path.text);
}

static void print_comparison(const comparison *self, bool as_json)
{
    const qpm_solver_info *info = &self->ours.info;
    const char *field = info->field_names[self->largest.place % info->field_count];
    const int64_t cell = self->largest.place / info->field_count;
    if (!as_json) {
        printf("%s against %s after %" PRId64 " steps: max_difference %.3g, tolerance %.3g: %s\n", self->backends[0],
               in_words(self->backends[1]), self->ours.steps, self->largest.difference, self->tolerance,
               QPM_WORDS("passed", "FAILED", "INCONCLUSIVE")[self->verdict]);
        if (self->largest.difference > 0)
            printf("  the largest is of %s, in cell %" PRId64 " at (%.6g, %.6g, %.6g); the L1 difference is %.3g\n",
                   field, cell, self->where[0], self->where[1], self->where[2], self->l1);
        printf("  the steps took %.3g s on %s, and %.3g s on %s\n", self->ours.seconds, self->backends[0],
               self->theirs.seconds, in_words(self->backends[1]));
        return;
    }
    json_open(NULL, '{');
    json_number("max_difference", self->largest.difference);
    json_count("steps", self->ours.steps);
    json_text("backend", self->backends[0]);
    json_number("tolerance", self->tolerance);
    json_flag("passed", self->verdict == PASSED);
    json_text("verdict", QPM_WORDS("passed", "failed", "inconclusive")[self->verdict]);
    json_number("rounding_difference", self->from_rounding);
    json_text("against", self->backends[1]);
    json_number("l1_difference", self->l1);
    json_number("seconds", self->ours.seconds);
    json_number("against_seconds", self->theirs.seconds);
    json_open("largest", '{');
    json_text("field", field);
    json_count("cell", cell);
    for (int k = 0; k < 3; k++) json_number(QPM_WORDS("x", "y", "z")[k], self->where[k]);
    json_close('}');
    json_close('}');
}

int cli_compare(const cli_options *options)
{
    cli_subject subject;
    subject_open(&subject, options);
    qpm_options plain = {.backend = options->against ? options->against : "reference",
                         .threads = subject.hardware.threads,
                         .device = subject.library.device};
    qpm_hardware trusted = {0};
    cli_check(qpm_describe_hardware(&plain, &trusted, &cli_error));
    plain.backend = trusted.backend;
    if (options->output) subject_open_folder(&subject, "_compare");
    if (options->output) cli_check(qpm_folder_check(&subject.folder, ".vtu", &cli_error));
    comparison self = {.backends = {subject.hardware.backend, trusted.backend}};
    const bool is_single = strcmp(subject.hardware.precision, "single") == 0;
    if (options->against && !is_single && strcmp(subject.hardware.description, trusted.description) == 0)
        cli_warn(options, "this compares %s with itself, which checks nothing. Name another with --backend",
                 trusted.backend);
    subject_load_mesh(&subject, options->meshes[0]);
    cli_note(options, "%s: %" PRId64 " cells on %s (%s), and on %s", subject.info.name,
             qpm_mesh_cell_count(subject.mesh), subject.hardware.backend, subject.hardware.description,
             in_words(trusted.backend));
    cli_check(solve(&subject, &subject.library, 0, &self.ours));
    cli_check(solve(&subject, &plain, 0, &self.theirs));

    measure(subject.mesh, &self);
    judge(&subject, &plain, &self);
    print_comparison(&self, options->json);
    if (options->output) write_fields(&subject, &self);
    if (self.verdict == INCONCLUSIVE)
        cli_say(options, QPM_NOTICE,
                "this is inconclusive, as the case amplifies rounding: %s itself changes by %.2g when its initial "
                "values are rounded differently in %s precision. For a verdict, take fewer steps with --steps",
                in_words(trusted.backend), self.from_rounding, subject.hardware.precision);
    subject_close(&subject);
    if (self.verdict != FAILED) return self.verdict == INCONCLUSIVE ? EXIT_INCONCLUSIVE : 0;
    cli_exit(qpm_fail(&cli_error, QPM_ERR_SOLUTION, "%s differs from %s by %.3g, more than the tolerance of %.3g",
                      self.backends[0], in_words(self.backends[1]), self.largest.difference, self.tolerance),
             0);
}
