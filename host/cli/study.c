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
    qpm_solver *solver;
    int mesh_count, method_count;
    bool continues[MOST_RUNS];      /* this mesh refines the one before it */
    outcome (*outcomes)[MOST_RUNS]; /* [method][mesh] */
    qpm_error *error;
} study;

/* Adds the words of `text`, or all of it as one if `separators` is empty. */
static qpm_status add_words(study *self, const char *text, const char *separators, const char **list, int *count)
{
    for (text += strspn(text, separators); *text; text += strspn(text, separators)) {
        if (*count == MOST_RUNS)
            return qpm_refuse(self->error, "a study takes at most %d meshes and as many methods", MOST_RUNS);
        const size_t length = strcspn(text, separators);
        list[*count] = qpm_copy_text(&self->subject.arena, text, length);
        if (!list[(*count)++]) return qpm_out_of_memory(self->error, "planning the study");
        text += length;
    }
    return QPM_OK;
}

static qpm_status plan(study *self)
{
    const cli_options *options = self->options;
    const qpm_case_info *description = &self->subject.info;
    if (!description->has_exact_solution)
        return qpm_refuse(self->error, "%s: a study measures errors, so the case needs an [exact] section",
                          options->subject);
    for (int k = 0; options->meshes[k]; k++)
        QPM_TRY(add_words(self, options->meshes[k], qpm_is_generated(options->meshes[k]) ? "," : "", self->meshes,
                          &self->mesh_count));
    for (int k = 0; options->methods[k]; k++)
        QPM_TRY(add_words(self, options->methods[k], ", ", self->methods, &self->method_count));
    for (int k = 0; !options->meshes[0] && description->study_meshes[k]; k++)
        QPM_TRY(add_words(self, description->study_meshes[k], "", self->meshes, &self->mesh_count));
    if (!self->mesh_count) self->meshes[self->mesh_count++] = description->mesh;
    if (!self->method_count && description->study_methods) {
        QPM_TRY(add_words(self, description->study_methods, ", \t", self->methods, &self->method_count));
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
        const qpm_status status = qpm_case_open(options->subject, options->settings, &self->cases[k], self->error);
        options->settings[count] = NULL;
        QPM_TRY(status);
        QPM_TRY(qpm_case_describe(self->cases[k], &self->infos[k], self->error));
    }
    self->outcomes = qpm_allocate(&self->subject.arena, self->method_count, sizeof *self->outcomes);
    return self->outcomes ? QPM_OK : qpm_out_of_memory(self->error, "planning the study");
}

/* The length of what names a mesh's family: "triangles" of triangles:3, and nothing of a file. */
static int family_length(const char *mesh) { return qpm_is_generated(mesh) ? (int)strcspn(mesh, ":") : 0; }

static qpm_status solve(study *self, int method, int mesh)
{
    cli_subject *subject = &self->subject;
    outcome *result = &self->outcomes[method][mesh];
    qpm_mesh_info cells = {0};
    QPM_TRY(qpm_mesh_describe(subject->mesh, &cells, self->error));
    qpm_solver_destroy(self->solver);
    QPM_TRY(qpm_solver_create(self->cases[method], subject->mesh, &subject->library, &self->solver, self->error));
    const double start = qpm_seconds();
    QPM_TRY(qpm_solver_advance(self->solver, qpm_case_end_time(subject->description), -1, self->error));
    *result = (outcome){.cells = qpm_mesh_cell_count(subject->mesh),
                        .steps = qpm_solver_steps(self->solver),
                        .seconds = qpm_seconds() - start,
                        .order = (double)NAN};
    result->h = pow(cells.volume / (double)result->cells, 1.0 / qpm_mesh_dimension(subject->mesh));
    QPM_TRY(qpm_solver_errors(self->solver, &result->l1_error, &result->l1_error_of_means, self->error));
    const int length = family_length(self->meshes[mesh]);
    self->continues[mesh] = mesh > 0 && result->h != result[-1].h && family_length(self->meshes[mesh - 1]) == length &&
                            strncmp(self->meshes[mesh], self->meshes[mesh - 1], (size_t)length) == 0;
    if (self->continues[mesh])
        result->order = log(result[-1].l1_error / result->l1_error) / log(result[-1].h / result->h);
    cli_note(self->options, "%s, %s: L1 error %.3e in %.3g s", self->meshes[mesh], self->methods[method],
             result->l1_error, result->seconds);
    return QPM_OK;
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

static qpm_status write_csv(study *self)
{
    qpm_draft text;
    QPM_TRY(qpm_draft_begin(&text, self->error));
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
    return qpm_draft_save_in(&text, &self->subject.folder, ".csv", self->error);
}

static qpm_status write_plot(study *self, bool against_time)
{
    const int64_t count = (int64_t)self->method_count * self->mesh_count;
    const char **starts = QPM_NEW(&self->subject.arena, const char *, count);
    double *x = QPM_NEW(&self->subject.arena, double, count);
    double *y = QPM_NEW(&self->subject.arena, double, count);
    char(*labels)[48] = qpm_allocate(&self->subject.arena, count, sizeof *labels);
    if (!starts || !x || !y || !labels) return qpm_out_of_memory(self->error, "drawing");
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
        QPM_TRY(qpm_folder_claim(&self->subject.folder, suffix, self->error));
        QPM_TRY(qpm_plot_errors(qpm_folder_path(&self->subject.folder, suffix).text, self->subject.info.name,
                                against_time ? "time to solve, s" : "h", (int32_t)count, starts, x, y, self->error));
    }
    return QPM_OK;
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

static qpm_status conduct(study *self)
{
    cli_subject *subject = &self->subject;
    const bool writes = subject->info.frames > 0;
    QPM_TRY(plan(self));
    if (writes) QPM_TRY(subject_open_folder(subject, "_study", self->error));
    cli_note(self->options, "%s: %d runs on %s (%s)", subject->info.name, self->mesh_count * self->method_count,
             subject->hardware.backend, subject->hardware.description);
    for (int mesh = 0; mesh < self->mesh_count; mesh++) {
        QPM_TRY(subject_load_mesh(subject, self->meshes[mesh], self->error));
        for (int method = 0; method < self->method_count; method++) QPM_TRY(solve(self, method, mesh));
    }
    (self->options->json ? print_json : print_table)(self);
    if (!writes) return QPM_OK;
    QPM_TRY(subject_make_way(subject, self->error));
    QPM_TRY(write_csv(self));
    QPM_TRY(write_plot(self, false));
    QPM_TRY(write_plot(self, true));
    cli_note(self->options, "wrote %s, and beside it plots of the error against h and against time",
             qpm_folder_path(&self->subject.folder, ".csv").text);
    return QPM_OK;
}

qpm_status cli_study(const cli_options *options, qpm_error *error)
{
    study self = {.options = options, .error = error};
    qpm_status status = subject_open(&self.subject, options, error);
    if (status == QPM_OK) status = conduct(&self);
    for (int k = 0; k < self.method_count; k++) qpm_case_destroy(self.cases[k]);
    qpm_solver_destroy(self.solver);
    subject_close(&self.subject);
    return status;
}
