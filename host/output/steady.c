#include "output/steady.h"

#include "viz.h"

enum { LEAST_STEPS = 200, LEAST_ROWS = 3 }; /* over which nothing may change */

typedef struct {
    const qpm_rows *table;
    int64_t first; /* the rows from here on are judged */
    qpm_verdict_of_run verdict;
} judging;

static double value_at(const qpm_rows *table, int64_t row, int64_t column)
{
    return table->values[row * table->columns + column];
}
static double last_of(const qpm_rows *table, int64_t column) { return value_at(table, table->rows - 1, column); }

static void consider(judging *self, const char *what, double change, double size)
{
    if (!(change > self->verdict.change * size)) return;
    self->verdict.what = what;
    self->verdict.change = change / size;
}

static double swing_of(const judging *self, int64_t column)
{
    double least = HUGE_VAL;
    double most = -HUGE_VAL;
    for (int64_t row = self->first; row < self->table->rows; row++) {
        least = qpm_fmin(least, value_at(self->table, row, column));
        most = qpm_fmax(most, value_at(self->table, row, column));
    }
    return most - least;
}

/* The force on a symmetric body may vanish, so it counts against a hundredth of the dynamic pressure's at least. */
static void judge_boundaries(judging *self, const qpm_journal *journal, const qpm_problem *problem)
{
    const qpm_rows *table = self->table;
    const double gross = last_of(table, ROW_GROSS_FLOW);
    const double least_force = qpm_fmax(0.01 * problem->stream.dynamic_pressure * problem->stream.area, 0);
    double net = 0;
    for (int k = 0; k < problem->binding->condition_count; k++) {
        const int64_t column = ROW_BOUNDARIES + (int64_t)k * journal->boundary_columns;
        consider(self, "a flow through a boundary", swing_of(self, column), gross);
        net += last_of(table, column);
        if (!problem->is_body[journal->by_name[k]]) continue;
        const int64_t force = column + problem->variables;
        const double size = qpm_vec3_norm(qpm_vec3_load(table->values + (table->rows - 1) * table->columns + force));
        for (int axis = 0; axis < 3; axis++)
            consider(self, "the force on a wall", swing_of(self, force + axis), qpm_fmax(size, least_force));
    }
    if (problem->source[0] == QPM_ZERO) consider(self, "the balance of what enters and leaves", fabs(net), gross);
}

qpm_verdict_of_run qpm_judge_history(const qpm_journal *journal, const qpm_session *session)
{
    const qpm_rows *table = &journal->boundaries;
    judging self = {table, table->rows - 1, {false, (double)NAN, NULL, 0}};
    if (table->rows < 2) return self.verdict;
    const double steps = last_of(table, ROW_STEP);
    const double since = steps - qpm_fmax(steps / 4, LEAST_STEPS);
    while (self.first > 0 && (value_at(table, self.first, ROW_STEP) > since || table->rows - self.first < LEAST_ROWS))
        self.first--;
    consider(&self, "the spread of the field", swing_of(&self, ROW_SPREAD), last_of(table, ROW_SPREAD));
    judge_boundaries(&self, journal, &session->solver->problem);

    double largest = 0;
    for (int64_t row = 0; row < table->rows; row++) largest = qpm_fmax(value_at(table, row, ROW_RESIDUAL), largest);
    const double residual = self.verdict.residual = last_of(table, ROW_RESIDUAL);
    const double rounding = session->solver->config.single ? 1e-8 : 1e-14;
    const bool is_calm = self.first > 0 && self.verdict.change <= session->description->tolerance;
    self.verdict.has_settled = residual <= rounding || (is_calm && residual <= largest / 10);
    if (is_calm) self.verdict.what = NULL;
    return self.verdict;
}

qpm_status qpm_plot_convergence(const qpm_journal *journal, const qpm_session *session, qpm_folder *folder,
                                qpm_error *error)
{
    enum { LINES = 3 };
    static const int columns[LINES] = {ROW_RESIDUAL, ROW_LIFT, ROW_DRAG};
    static const char *const names[LINES] = {"log10 of the residual", "lift coefficient", "drag coefficient"};
    const qpm_rows *table = &journal->boundaries;
    const int64_t count = table->rows - 1; /* the start has no residual */
    if (count < 1) return QPM_OK;
    QPM_TRY(qpm_folder_claim(folder, CONVERGENCE_SUFFIX, error));
    qpm_arena arena = {0};
    double *steps = QPM_NEW(&arena, double, (1 + LINES) * count);
    if (!steps) return qpm_out_of_memory(error, "drawing");
    viz_series series[LINES];
    viz_panel panels[LINES];
    for (int k = 0; k < LINES; k++) {
        double *values = steps + (1 + k) * count;
        for (int64_t row = 0; row < count; row++) {
            steps[row] = value_at(table, row + 1, ROW_STEP);
            values[row] = value_at(table, row + 1, columns[k]);
            if (k == 0) values[row] = log10(qpm_fmax(values[row], 1e-17));
        }
        series[k] = (viz_series){names[k], steps, values, count, k, true, false};
        panels[k] = (viz_panel){"step", names[k], &series[k], 1, false};
    }
    qpm_path path = qpm_folder_path(folder, CONVERGENCE_SUFFIX);
    const qpm_status status = viz_write_plot(
        folder->name, panels, qpm_has_coefficients(&session->solver->problem) ? LINES : 1, qpm_file_sink(&path), error);
    qpm_arena_free(&arena);
    return status;
}
