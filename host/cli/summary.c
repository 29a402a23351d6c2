#include "cli/commands.h"

#include "base/stopwatch.h"
#include "cli/json.h"
#include "cli/launcher.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

typedef struct {
    const qpm_case_info *description;
    const qpm_solver *solver;
    const qpm_run_summary *run;
    qpm_solver_info info;
    double seconds; /* of the whole run */
    double l1_error, l1_error_of_means;
    double *totals, *minima, *maxima; /* [field] */
    double *areas, *flows, *forces;   /* as from qpm_solver_boundary_flows */
    double *volume_flows, *means, *passed;
    double *probe_minima, *probe_maxima;
    double *lifts, *drags; /* [boundary] */
    double lift, drag;     /* of all walls; NaN if none has any */
} summary;

static double throughput(const summary *self)
{
    const double cell_steps =
        (double)self->info.cell_count * (double)(qpm_solver_steps(self->solver) - self->run->first_step);
    return cell_steps > 0 ? cell_steps / self->run->solve_seconds : 0;
}

static bool is_component(const qpm_solver_info *info, int field)
{
    return info->vector_name && strncmp(info->field_names[field], info->vector_name, strlen(info->vector_name)) == 0;
}

static void json_pair(const char *key, const char *first_key, double first, const char *second_key, double second)
{
    json_open(key, '{');
    json_number(first_key, first);
    json_number(second_key, second);
    json_close('}');
}

static void json_coefficients(double lift, double drag)
{
    if (isnan(drag)) return;
    json_number("lift_coefficient", lift);
    json_number("drag_coefficient", drag);
}

/* Leaves out those that are NaN, and the key if all are. */
static void json_by_name(const char *key, const char *const *names, const double *values, int count)
{
    bool is_open = false;
    for (int k = 0; k < count; k++) {
        if (isnan(values[k])) continue;
        if (!is_open) json_open(key, '{');
        is_open = true;
        json_number(names[k], values[k]);
    }
    if (is_open) json_close('}');
}

static void json_probes(const summary *self)
{
    const qpm_solver_info *info = &self->info;
    json_open("probes", '{');
    for (int64_t probe = 0, at = 0; probe < info->probe_count; probe++) {
        json_open(info->probe_names[probe], '{');
        for (int k = 0; k < info->field_count; k++, at++)
            json_pair(info->field_names[k], "min", self->probe_minima[at], "max", self->probe_maxima[at]);
        json_close('}');
    }
    json_close('}');
}

static void json_boundaries(const summary *self)
{
    const qpm_solver_info *info = &self->info;
    json_open("boundaries", '{');
    for (ptrdiff_t b = 0; b < info->boundary_count; b++) {
        json_open(info->boundary_names[b], '{');
        json_number("area", self->areas[b]);
        json_open("flows", '{');
        for (int k = 0; k < info->field_count; k++)
            json_number(info->total_names[k], self->flows[b * info->field_count + k]);
        json_close('}');
        if (!isnan(self->volume_flows[b])) json_number("volume_flow", self->volume_flows[b]);
        json_by_name("means", info->field_names, self->means + b * info->field_count, info->field_count);
        json_by_name("passed", info->total_names, self->passed + b * info->field_count, info->field_count);
        if (!isnan(self->forces[3 * b])) {
            json_open("force", '[');
            for (int k = 0; k < 3; k++) json_number(NULL, self->forces[3 * b + k]);
            json_close(']');
        }
        json_coefficients(self->lifts[b], self->drags[b]);
        json_close('}');
    }
    json_close('}');
}

static void print_json(const summary *self)
{
    const qpm_solver_info *info = &self->info;
    json_open(NULL, '{');
    json_text("case", self->description->name);
    json_count("cells", info->cell_count);
    json_count("dimension", info->dimension);
    json_text("backend", qpm_solver_backend(self->solver));
    json_text("precision", info->precision);
    json_count("threads", info->threads);
    json_count("ranks", launcher_size());
    json_text("method", self->description->method);
    json_text("bounds", info->bounds);
    json_text("stepper", info->stepper);
    json_flag("fronts", self->description->has_fronts);
    json_text("flux", info->flux);
    json_flag("low_mach", info->has_low_mach);
    json_number("cfl", info->cfl > 0 ? info->cfl : (double)NAN);
    json_count("steps", qpm_solver_steps(self->solver));
    json_number("time", qpm_solver_time(self->solver));
    json_number("start_time", info->start_time);
    json_flag("stopped_early", self->run->stopped_early);
    if (self->description->is_steady) {
        json_flag("converged", self->run->converged);
        json_number("residual", self->run->residual);
        if (!isnan(self->run->imbalance)) json_number("imbalance", self->run->imbalance);
    }
    json_count("repairs", info->repairs);
    json_count("repeated_steps", info->repeated_steps);
    json_number("skipped_share", info->skipped_share);
    json_number("lattice_share", info->lattice_share);
    json_number("setup_seconds", self->run->setup_seconds);
    json_number("solve_seconds", self->run->solve_seconds);
    json_number("output_seconds", self->run->output_seconds);
    json_number("total_seconds", self->seconds);
    json_open("shares", '{');
    json_number("setup", self->run->setup_seconds / self->seconds);
    json_number("steps", self->run->solve_seconds / self->seconds);
    json_number("output", self->run->output_seconds / self->seconds);
    json_close('}');
    json_number("cell_steps_per_second", throughput(self));
    if (!isnan(self->l1_error)) {
        json_number("l1_error", self->l1_error);
        json_number("l1_error_of_means", self->l1_error_of_means);
    }
    json_open("fields", '{');
    for (int k = 0; k < info->field_count; k++)
        if (!is_component(info, k)) json_pair(info->field_names[k], "min", self->minima[k], "max", self->maxima[k]);
    json_close('}');
    json_open("totals", '{');
    for (int k = 0; k < info->field_count; k++)
        json_pair(info->total_names[k], "start", self->run->start_totals[k], "end", self->totals[k]);
    json_close('}');
    json_boundaries(self);
    json_probes(self);
    json_coefficients(self->lift, self->drag);
    if (self->run->index) json_text("index", self->run->index);
    json_close('}');
}

static void print_outlets_and_probes(const summary *self)
{
    enum { MOST_PROBES = 8 };
    const qpm_solver_info *info = &self->info;
    for (ptrdiff_t b = 0; b < info->boundary_count; b++) {
        const double *means = self->means + b * info->field_count;
        if (!(self->volume_flows[b] > 0) || isnan(*means)) continue;
        printf("  leaving %-9s a volume flow of %.6g, with the mean",
               *info->boundary_names[b] ? info->boundary_names[b] : "elsewhere", self->volume_flows[b]);
        for (int k = 0; k < info->field_count; k++) printf("%s %s %.6g", k ? "," : "", info->field_names[k], means[k]);
        putchar('\n');
    }
    for (int64_t probe = 0; info->probe_count <= MOST_PROBES && probe < info->probe_count; probe++) {
        printf("  probe %-11s%s", info->probe_names[probe], info->takes_rounds ? "" : " over all steps,");
        for (int64_t k = 0, at = probe * info->field_count; k < info->field_count; k++, at++)
            if (info->takes_rounds) printf("%s %s %.6g", k ? "," : "", info->field_names[k], self->probe_minima[at]);
            else if (!is_component(info, (int)k))
                printf("%s %s from %.6g to %.6g", k ? "," : "", info->field_names[k], self->probe_minima[at],
                       self->probe_maxima[at]);
        putchar('\n');
    }
}

static void print_budgets(const summary *self)
{
    const qpm_solver_info *info = &self->info;
    for (int k = 0; k < info->field_count; k++) {
        double ways[2] = {0, 0};
        for (ptrdiff_t b = 0; b < info->boundary_count; b++)
            ways[self->flows[b * info->field_count + k] > 0] += fabs(self->flows[b * info->field_count + k]);
        printf("  budget %-10s %.9g enters, and %.9g leaves\n", info->field_names[k], ways[0], ways[1]);
    }
    printf("  %-17s %.2e of a budget, with its sources\n", "imbalance", self->run->imbalance);
}

static void print_scheme(const summary *self)
{
    const qpm_case_info *description = self->description;
    const qpm_solver_info *info = &self->info;
    if (info->takes_rounds) {
        printf("  %-17s %s, %s bounds, deferred correction\n", "scheme", description->method, info->bounds);
        return;
    }
    printf("  %-17s %s, %s bounds%s, %s, %s flux%s", "scheme", description->method, info->bounds,
           description->has_levels   ? ", levels"
           : description->has_fronts ? ", fronts"
                                     : "",
           info->stepper, info->flux, info->has_low_mach ? ", low-mach" : "");
    printf(info->cfl > 0 ? ", cfl %.3g\n" : ", dt %g\n", info->cfl > 0 ? info->cfl : description->dt);
}

static void print_text(const summary *self)
{
    const qpm_solver_info *info = &self->info;
    const qpm_run_summary *run = self->run;
    const char *steps = info->takes_rounds ? "rounds" : "steps";
    char state[40];
    if (self->description->is_steady) qpm_format(state, sizeof state, "%s", run->converged ? "settled" : "NOT settled");
    else qpm_format(state, sizeof state, "t = %.9g", qpm_solver_time(self->solver));
    printf("%s: %s after %" PRId64 " %s on %" PRId64 " cells, on %s\n", self->description->name, state,
           qpm_solver_steps(self->solver), steps, info->cell_count, qpm_solver_backend(self->solver));
    print_scheme(self);
    const double percent = 100 / self->seconds;
    printf("  %-17s %.3g s: %.0f %% set-up, %.0f %% %s, %.0f %% output\n", "time", self->seconds,
           percent * run->setup_seconds, percent * run->solve_seconds, steps, percent * run->output_seconds);
    if (!info->takes_rounds) printf("  %-17s %.3g million cell-steps/s\n", "speed", throughput(self) / 1e6);
    for (int k = 0; k < info->field_count; k++)
        if (!is_component(info, k))
            printf("  %-17s from %.6g to %.6g\n", info->field_names[k], self->minima[k], self->maxima[k]);
    for (int k = 0; k < info->field_count; k++)
        if (!is_component(info, k) || run->start_totals[k] != 0 || self->totals[k] != 0)
            printf("  total %-11s %.9g, changed by %.3g\n", info->total_names[k], self->totals[k],
                   self->totals[k] - run->start_totals[k]);
    print_outlets_and_probes(self);
    if (!isnan(self->l1_error))
        printf("  %-17s %.4e; of the cell means %.4e\n", "L1 error", self->l1_error, self->l1_error_of_means);
    if (self->description->is_steady) printf("  %-17s %.2e\n", "residual", run->residual);
    if (!isnan(self->drag)) printf("  %-17s lift %.5g, drag %.5g\n", "coefficients", self->lift, self->drag);
    if (info->takes_rounds) print_budgets(self);
    else
        printf("  %-17s %" PRId64 ", and %" PRId64 " repeated steps\n", "repairs", info->repairs, info->repeated_steps);
    if (info->lattice_share > 0) printf("  %-17s %.0f %% of the cells\n", "on lattices", 100 * info->lattice_share);
    if (info->lattice_obstacle) printf("  %-17s no cells, because of %s\n", "on lattices", info->lattice_obstacle);
    if (info->skipped_share > 0)
        printf("  %-17s %.0f %% of the cell-steps, as flat; the rate counts them too\n", "skipped",
               100 * info->skipped_share);
    if (run->index) printf("  %-17s %s\n", "frames", run->index);
    if (run->picture) printf("  %-17s %s\n", "picture", run->picture);
    if (run->paraview_script) printf("  %-17s %s\n", "ParaView script", run->paraview_script);
}

static qpm_status measure(summary *self, qpm_solver *solver, qpm_arena *arena, qpm_error *error)
{
    QPM_TRY(qpm_solver_describe(solver, &self->info, error));
    const int64_t fields = self->info.field_count;
    const int64_t boundaries = self->info.boundary_count;
    self->totals = QPM_NEW(arena, double, fields);
    self->minima = QPM_NEW(arena, double, fields);
    self->maxima = QPM_NEW(arena, double, fields);
    self->areas = QPM_NEW(arena, double, boundaries);
    self->flows = QPM_NEW(arena, double, boundaries *fields);
    self->forces = QPM_NEW(arena, double, boundaries * 3);
    self->volume_flows = QPM_NEW(arena, double, boundaries);
    self->means = QPM_NEW(arena, double, boundaries *fields);
    self->passed = QPM_NEW(arena, double, boundaries *fields);
    self->probe_minima = QPM_NEW(arena, double, self->info.probe_count *fields);
    self->probe_maxima = QPM_NEW(arena, double, self->info.probe_count *fields);
    self->lifts = QPM_NEW(arena, double, boundaries);
    self->drags = QPM_NEW(arena, double, boundaries);
    if (arena->failed) return qpm_out_of_memory(error, "summing up");
    if (!self->run->stopped_early) QPM_TRY(qpm_solver_errors(solver, &self->l1_error, &self->l1_error_of_means, error));
    QPM_TRY(qpm_solver_totals(solver, self->totals, self->minima, self->maxima, error));
    if (self->info.vector_name) QPM_TRY(qpm_solver_coefficients(solver, self->lifts, self->drags, error));
    QPM_TRY(qpm_solver_boundary_means(solver, self->volume_flows, self->means, error));
    QPM_TRY(qpm_solver_passed(solver, self->passed, error));
    QPM_TRY(qpm_solver_probes(solver, NULL, self->probe_minima, self->probe_maxima, error));
    for (int64_t b = 0; b < boundaries; b++) {
        if (!self->info.vector_name) self->drags[b] = (double)NAN;
        if (isnan(self->drags[b])) continue;
        self->lift += self->lifts[b];
        self->drag = isnan(self->drag) ? self->drags[b] : self->drag + self->drags[b];
    }
    return qpm_solver_boundary_flows(solver, self->areas, self->flows, self->forces, error);
}

qpm_status print_summary(const cli_options *options, const qpm_case_info *description, qpm_solver *solver,
                         const qpm_run_summary *run, qpm_error *error)
{
    summary self = {
        .description = description, .solver = solver, .run = run, .l1_error = (double)NAN, .drag = (double)NAN};
    qpm_arena arena = {0};
    const double before = qpm_seconds();
    const qpm_status status = launcher_in_step(measure(&self, solver, &arena, error), error);
    self.seconds = run->setup_seconds + run->solve_seconds + run->output_seconds + (qpm_seconds() - before);
    if (status == QPM_OK && description->has_exact_solution && !run->stopped_early && isnan(self.l1_error))
        cli_note(options, "the exact solution is NaN at this time, so there is no error to report");
    if (status == QPM_OK && launcher_rank() == 0) (options->json ? print_json : print_text)(&self);
    qpm_arena_free(&arena);
    return status;
}
