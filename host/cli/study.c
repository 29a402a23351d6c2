/* qpmuscl study */
#include "base/escape.h"
#include "base/stopwatch.h"
#include "cli/json.h"
#include "cli/subject.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

enum { MOST_RUNS = 64 }; /* meshes, and methods */

typedef struct {
    int64_t cells, steps;
    double h, seconds, order;
    double l1_error, l1_error_of_means;
} outcome;

typedef struct {
    const cli_options *options;
    cli_subject subject;
    const char *meshes[MOST_RUNS + 1], *methods[MOST_RUNS + 1];
    qpm_case *cases[MOST_RUNS]; /* for each method */
    qpm_case_info infos[MOST_RUNS];
    int mesh_count, method_count;
    bool continues[MOST_RUNS];      /* this mesh refines the one before it */
    outcome (*outcomes)[MOST_RUNS]; /* [method][mesh] */
} study;

/* Adds the words of `text`, or all of it as one if `separators` is empty. */
static void add_words(const char *text, const char *separators, const char **list, int *count)
{
    for (text += strspn(text, separators); *text; text += strspn(text, separators)) {
        if (*count == MOST_RUNS) cli_refuse("a study takes at most %d meshes and as many methods", MOST_RUNS);
        const size_t length = strcspn(text, separators);
        list[(*count)++] = memcpy(CLI_NEW(char, (int64_t)length + 1), text, length);
        text += length;
    }
}

static void plan(study *self)
{
    const cli_options *options = self->options;
    const qpm_case_info *description = &self->subject.info;
    if (!description->has_exact_solution)
        cli_refuse("%s: a study measures errors, so the case needs an [exact] section", options->subject);
    for (int k = 0; options->meshes[k]; k++)
        add_words(options->meshes[k], qpm_is_generated(options->meshes[k]) ? "," : "", self->meshes, &self->mesh_count);
    for (int k = 0; options->methods[k]; k++) add_words(options->methods[k], ", ", self->methods, &self->method_count);
    for (int k = 0; !options->meshes[0] && description->study_meshes[k]; k++)
        add_words(description->study_meshes[k], "", self->meshes, &self->mesh_count);
    if (!self->mesh_count) self->meshes[self->mesh_count++] = description->mesh;
    if (!self->method_count && description->study_methods) {
        add_words(description->study_methods, ", \t", self->methods, &self->method_count);
        /* Of the case's own list, lp drops out if the options rule it out. */
        const int lp = qpm_find_word(self->methods, "lp");
        if (lp >= 0 && self->method_count > 1 && options->settings[0] && strcmp(description->bounds, "range") == 0)
            memmove(&self->methods[lp], &self->methods[lp + 1],
                    (size_t)(self->method_count-- - lp) * sizeof *self->methods);
    }
    if (!self->method_count) self->methods[self->method_count++] = description->method;

    int count = 0;
    while (options->settings[count]) count++;
    for (int k = 0; k < self->method_count; k++) {
        char setting[128];
        qpm_format(setting, sizeof setting, "scheme.method=%s", self->methods[k]);
        options->settings[count] = setting;
        cli_check(qpm_case_open(options->subject, options->settings, &self->cases[k], &cli_error));
        options->settings[count] = NULL;
        cli_check(qpm_case_describe(self->cases[k], &self->infos[k], &cli_error));
    }
    self->outcomes = cli_allocate(self->method_count, sizeof *self->outcomes);
}

/* The length of what names a mesh's family: "triangles" of triangles:3, and nothing of a file. */
static int family_length(const char *mesh) { return qpm_is_generated(mesh) ? (int)strcspn(mesh, ":") : 0; }

static void solve(study *self, int method, int mesh)
{
    cli_subject *subject = &self->subject;
    outcome *result = &self->outcomes[method][mesh];
    qpm_mesh_info cells = {0};
    cli_check(qpm_mesh_describe(subject->mesh, &cells, &cli_error));
    qpm_solver *solver = NULL;
    cli_check(qpm_solver_create(self->cases[method], subject->mesh, &subject->library, &solver, &cli_error));
    const double start = qpm_seconds();
    cli_check(qpm_solver_advance(solver, qpm_case_end_time(subject->description), -1, &cli_error));
    *result = (outcome){.cells = qpm_mesh_cell_count(subject->mesh),
                        .steps = qpm_solver_steps(solver),
                        .seconds = qpm_seconds() - start,
                        .order = (double)NAN};
    result->h = pow(cells.volume / (double)result->cells, 1.0 / qpm_mesh_dimension(subject->mesh));
    cli_check(qpm_solver_errors(solver, &result->l1_error, &result->l1_error_of_means, &cli_error));
    qpm_solver_destroy(solver);
    const int length = family_length(self->meshes[mesh]);
    self->continues[mesh] = mesh > 0 && result->h != result[-1].h && family_length(self->meshes[mesh - 1]) == length &&
                            strncmp(self->meshes[mesh], self->meshes[mesh - 1], (size_t)length) == 0;
    if (self->continues[mesh])
        result->order = log(result[-1].l1_error / result->l1_error) / log(result[-1].h / result->h);
    cli_note(self->options, "%s, %s: L1 error %.3e in %.3g s", self->meshes[mesh], self->methods[method],
             result->l1_error, result->seconds);
}

/* All that it takes to repeat a row. A cfl, dt or max_dt that the case leaves to the program is empty. */
#define SETTINGS "case,stepper,weights,fronts,levels,cfl,dt,max_dt,end,backend,precision,threads,version,changes"

static void print_settings(FILE *stream, const study *self, int method)
{
    const qpm_case_info *info = &self->infos[method];
    const qpm_hardware *hardware = &self->subject.hardware;
    qpm_print_csv(stream, self->options->subject, "");
    fprintf(stream, ",%s,%s,%s,", info->stepper, info->weights, info->has_fronts ? "true" : "false");
    if (info->has_levels) fprintf(stream, "%.15g %.15g", info->levels[0], info->levels[1]);
    const double limits[] = {info->cfl, info->dt, info->max_dt, qpm_case_end_time(self->cases[method])};
    for (size_t k = 0; k < sizeof limits / sizeof *limits; k++) {
        fputc(',', stream);
        if (limits[k] > 0) qpm_print_exact(stream, limits[k]);
    }
    fprintf(stream, ",%s,%s,%d,%s,", hardware->backend, hardware->precision, hardware->threads, qpm_version());
    char changes[8192] = "";
    for (const char **own = self->options->settings; *own; own++)
        qpm_append(changes, sizeof changes, "%s%s", *changes ? "; " : "", *own);
    qpm_print_csv(stream, changes, "");
}

static void write_csv(study *self)
{
    qpm_draft text;
    cli_check(qpm_draft_begin(&text, &cli_error));
    fputs("mesh,method,bounds,cells,h,l1_error,order,l1_error_of_means,steps,solve_seconds," SETTINGS "\n",
          text.stream);
    for (int method = 0; method < self->method_count; method++) {
        for (int mesh = 0; mesh < self->mesh_count; mesh++) {
            const outcome *row = &self->outcomes[method][mesh];
            qpm_print_csv(text.stream, self->meshes[mesh], "");
            fprintf(text.stream, ",%s,%s,%" PRId64 ",%.9g,%.9e,", self->infos[method].method,
                    self->infos[method].bounds, row->cells, row->h, row->l1_error);
            if (isfinite(row->order)) fprintf(text.stream, "%.4f", row->order);
            fprintf(text.stream, ",%.9e,%" PRId64 ",%.6g,", row->l1_error_of_means, row->steps, row->seconds);
            print_settings(text.stream, self, method);
            fputc('\n', text.stream);
        }
    }
    cli_check(qpm_draft_save_in(&text, &self->subject.folder, ".csv", &cli_error));
}

static void write_plot(study *self, bool against_time)
{
    const int64_t count = (int64_t)self->method_count * self->mesh_count;
    const char **starts = CLI_NEW(const char *, count);
    double *x = CLI_NEW(double, count);
    double *y = CLI_NEW(double, count);
    char(*labels)[48] = cli_allocate(count, sizeof *labels);
    for (int method = 0, at = 0; method < self->method_count; method++) {
        for (int mesh = 0; mesh < self->mesh_count; mesh++, at++) {
            x[at] = against_time ? self->outcomes[method][mesh].seconds : self->outcomes[method][mesh].h;
            y[at] = self->outcomes[method][mesh].l1_error;
            qpm_format(labels[at], sizeof labels[at], "%s %.*s", self->methods[method],
                       family_length(self->meshes[mesh]), self->meshes[mesh]);
            starts[at] = self->continues[mesh] ? NULL : labels[at];
        }
    }
    for (const char *const *format = QPM_WORDS("png", "svg"); *format; format++) {
        char suffix[16];
        qpm_format(suffix, sizeof suffix, "_%s.%s", against_time ? "time" : "h", *format);
        cli_check(qpm_folder_claim(&self->subject.folder, suffix, &cli_error));
        cli_check(qpm_plot_errors(qpm_folder_path(&self->subject.folder, suffix).text, self->subject.info.name,
                                  against_time ? "time to solve, s" : "h", (int32_t)count, starts, x, y, &cli_error));
    }
}

static void print_json(const study *self)
{
    json_open(NULL, '{');
    json_text("backend", self->subject.hardware.backend);
    json_open("rows", '[');
    for (int method = 0; method < self->method_count; method++) {
        for (int mesh = 0; mesh < self->mesh_count; mesh++) {
            const outcome *row = &self->outcomes[method][mesh];
            json_open(NULL, '{');
            json_text("mesh", self->meshes[mesh]);
            json_text("method", self->infos[method].method);
            json_text("bounds", self->infos[method].bounds);
            json_count("cells", row->cells);
            json_number("h", row->h);
            json_number("l1_error", row->l1_error);
            json_number("order", row->order);
            json_number("l1_error_of_means", row->l1_error_of_means);
            json_count("steps", row->steps);
            json_number("solve_seconds", row->seconds);
            json_close('}');
        }
    }
    json_close(']');
    json_close('}');
}

static void print_table(const study *self)
{
    printf("%-18s %9s", "mesh", "cells");
    for (int method = 0; method < self->method_count; method++)
        printf("   %4s error  order  seconds", self->methods[method]);
    for (int mesh = 0; mesh < self->mesh_count; mesh++) {
        printf("\n%s%-18s %9" PRId64, mesh && !self->continues[mesh] ? "\n" : "", self->meshes[mesh],
               self->outcomes[0][mesh].cells);
        for (int method = 0; method < self->method_count; method++) {
            const outcome *row = &self->outcomes[method][mesh];
            char order[16] = "-";
            if (isfinite(row->order)) qpm_format(order, sizeof order, "%.2f", row->order);
            printf("   %10.3e %6s %8.3f", row->l1_error, order, row->seconds);
        }
    }
    putchar('\n');
}

static void conduct(study *self)
{
    cli_subject *subject = &self->subject;
    const bool writes = subject->info.frames > 0;
    plan(self);
    if (writes) subject_open_folder(subject, "_study");
    cli_note(self->options, "%s: %d runs on %s (%s)", subject->info.name, self->mesh_count * self->method_count,
             subject->hardware.backend, subject->hardware.description);
    for (int mesh = 0; mesh < self->mesh_count; mesh++) {
        subject_load_mesh(subject, self->meshes[mesh]);
        for (int method = 0; method < self->method_count; method++) solve(self, method, mesh);
    }
    (self->options->json ? print_json : print_table)(self);
    if (!writes) return;
    subject_make_way(subject);
    write_csv(self);
    write_plot(self, false);
    write_plot(self, true);
    cli_note(self->options, "wrote %s, and beside it plots of the error against h and against time",
             qpm_folder_path(&self->subject.folder, ".csv").text);
}

void cli_study(const cli_options *options)
{
    study self = {.options = options};
    subject_open(&self.subject, options);
    conduct(&self);
    for (int k = 0; k < self.method_count; k++) qpm_case_destroy(self.cases[k]);
    subject_close(&self.subject);
}
