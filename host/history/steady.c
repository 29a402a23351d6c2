#include "history/steady.h"

#include "expression/interval.h"
#include "qpmuscl/kernels/equations.h"

enum { LEAST_STEPS = 200, LEAST_ROWS = 3 }; /* over which nothing may change */

typedef struct {
    const qpm_solver *solver;
    double since;    /* the step from which the rows are judged */
    double rounding; /* relative, of a value that the run has summed up */
    qpm_verdict_of_run verdict;
} judging;

static double value_at(const qpm_rows *table, int64_t row, int64_t column)
{
    return table->values[row * table->columns + column];
}
static double last_of(const qpm_rows *table, int64_t column) { return value_at(table, table->rows - 1, column); }

static qpm_vec3 last_vector(const qpm_rows *table, int64_t column)
{
    return qpm_vec3_load(table->values + (table->rows - 1) * table->columns + column);
}

/* The last row that is no later than a step, or else the first. */
static int64_t row_at(const qpm_rows *table, double step)
{
    int64_t row = table->rows - 1;
    while (row > 0 && (value_at(table, row, ROW_STEP) > step || table->rows - row < LEAST_ROWS)) row--;
    return row;
}

static qpm_interval range_from(const qpm_rows *table, int64_t first, int64_t column)
{
    qpm_interval range = {HUGE_VAL, -HUGE_VAL};
    for (int64_t row = first; row < table->rows; row++)
        range = (qpm_interval){qpm_fmin(value_at(table, row, column), range.lo),
                               qpm_fmax(value_at(table, row, column), range.hi)};
    return range;
}

/* How far a column may still be from its final value: its swing since the judged step. If it has moved one way all that
 * time, and hardly more slowly than in as long a time before, most of its way is still ahead (Aitken's extrapolation).
 */
static double distance_to_go(const judging *self, const qpm_rows *table, int64_t column)
{
    enum { MOST_AHEAD = 30 };
    const int64_t first = row_at(table, self->since);
    const qpm_interval range = range_from(table, first, column);
    const double drift = last_of(table, column) - value_at(table, first, column);
    const double earlier_step = 2 * value_at(table, first, ROW_STEP) - last_of(table, ROW_STEP);
    const double earlier_drift = value_at(table, first, column) - value_at(table, row_at(table, earlier_step), column);
    if (fabs(drift) < range.hi - range.lo || drift * earlier_drift <= 0) return range.hi - range.lo;
    const double ratio = qpm_fmin(drift / earlier_drift, 1 - 1.0 / MOST_AHEAD);
    return fabs(drift) * qpm_fmax(ratio / (1 - ratio), 1);
}

/* A change counts against `size`, unless it is no more than the rounding of a sum whose terms come to `gross`. */
static void consider(judging *self, const char *what, double change, double size, double gross)
{
    if (!(change > self->verdict.change * size) || change <= self->rounding * gross) return;
    self->verdict.what = what;
    self->verdict.change = change / qpm_fmax(size, change);
}

/* A quantity that dies away counts against a hundredth of the most that it has been. */
static double size_of(const qpm_rows *table, int64_t column)
{
    return qpm_fmax(last_of(table, column), 0.01 * range_from(table, 0, column).hi);
}

/* The force on a symmetric body may vanish, so it counts against a hundredth of the dynamic pressure's at least. In a
 * duct, that of a pressure of 1e-5 of the gas's own takes its place. */
static void judge_boundaries(judging *self, const qpm_journal *journal)
{
    const qpm_problem *problem = &self->solver->problem;
    const qpm_rows *table = &journal->boundaries;
    const double gross = size_of(table, ROW_GROSS_FLOW);
    const double density = last_of(&journal->totals, ROW_VALUES) / qpm_facts(problem->mesh)->total_volume;
    const double pressure = !problem->equation->is_gas
                                ? 0
                                : (problem->physics.parameter[QPM_GAMMA] - 1) *
                                      last_of(&journal->totals, ROW_VALUES + problem->variables - 1) /
                                      qpm_facts(problem->mesh)->total_volume;
    const double stream_force = 0.01 * problem->stream.dynamic_pressure * problem->stream.area;
    double net = 0;
    double sonic_flow = 0;
    for (int k = 0; k < problem->binding->condition_count; k++)
        sonic_flow += journal->areas[k] * sqrt(pressure * density);
    for (int k = 0; k < problem->binding->condition_count; k++) {
        const int64_t column = ROW_BOUNDARIES + (int64_t)k * journal->boundary_columns;
        consider(self, "a flow through a boundary", distance_to_go(self, table, column), gross, gross + sonic_flow);
        net += last_of(table, column);
        if (!problem->is_body[journal->by_name[k]]) continue;
        const int64_t force = column + problem->variables;
        const double least = isnan(stream_force) ? 1e-5 * pressure * journal->areas[k] : stream_force;
        for (int axis = 0; axis < 3; axis++)
            consider(self, "the force on a wall", distance_to_go(self, table, force + axis),
                     qpm_fmax(qpm_vec3_norm(last_vector(table, force)), least), pressure * journal->areas[k]);
    }
    if (problem->source[0] == QPM_ZERO)
        consider(self, "the balance of what enters and leaves", fabs(net), gross, gross + sonic_flow);
}

/* A source can move a uniform state, which neither the spread nor the boundaries need show. Each total counts against
 * the way that it has come. */
static void judge_totals(judging *self, const qpm_rows *totals)
{
    const qpm_problem *problem = &self->solver->problem;
    const double momentum =
        sqrt(fabs(last_of(totals, ROW_VALUES) * last_of(totals, ROW_VALUES + problem->variables - 1)));
    for (int k = 0; k < problem->variables && problem->source_count; k++) {
        const qpm_interval way = range_from(totals, 0, ROW_VALUES + k);
        const double gross = problem->equation->variables[k].axis ? momentum : fabs(last_of(totals, ROW_VALUES + k));
        const double least = problem->equation->is_gas ? 1e-3 * gross : 0;
        consider(self, "a total", distance_to_go(self, totals, ROW_VALUES + k), qpm_fmax(way.hi - way.lo, least),
                 gross);
    }
}

static qpm_verdict_of_run judge_round(const qpm_rows *table, double tolerance)
{
    const qpm_steady_verdict last = {last_of(table, ROW_RESIDUAL), last_of(table, ROW_IMBALANCE)};
    return (qpm_verdict_of_run){qpm_has_settled(last, tolerance), last.change, NULL, last.imbalance};
}

qpm_verdict_of_run qpm_judge_history(const qpm_journal *journal, const qpm_case *description, const qpm_solver *solver)
{
    const qpm_rows *table = &journal->boundaries;
    const bool is_single = solver->config.single;
    judging self = {solver, 0, is_single ? 4 * (double)FLT_EPSILON : 1e-13, {false, (double)NAN, NULL, 0}};
    if (table->rows < 2) return self.verdict;
    if (qpm_takes_rounds(description)) return judge_round(table, description->tolerance);
    const double steps = last_of(table, ROW_STEP);
    const double mean = fabs(last_of(&journal->totals, ROW_VALUES)) / qpm_facts(solver->mesh)->total_volume;
    self.since = steps - qpm_fmax(steps / 4, LEAST_STEPS);
    consider(&self, "the spread of the field", distance_to_go(&self, table, ROW_SPREAD), size_of(table, ROW_SPREAD),
             mean);
    judge_boundaries(&self, journal);
    judge_totals(&self, &journal->totals);

    /* A run that starts from its steady state has no residual that could fall. */
    const double residual = self.verdict.residual = last_of(table, ROW_RESIDUAL);
    const bool has_fallen = residual <= qpm_fmax(range_from(table, 0, ROW_RESIDUAL).hi / 10, self.rounding);
    const bool is_calm = row_at(table, self.since) > 0 && self.verdict.change <= description->tolerance;
    self.verdict.has_settled = residual <= (is_single ? 1e-12 : 1e-14) || (is_calm && has_fallen);
    if (is_calm) self.verdict.what = NULL;
    return self.verdict;
}
