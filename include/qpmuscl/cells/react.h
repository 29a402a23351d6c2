/* The reactions of one group of tracers, y' = f(y), over a span of time and to a tolerance.
 *
 * Most reactions are slow, and one step of Heun's method covers the span. The other cells take substeps of a Rosenbrock
 * method, each as long as its error allows. That method is a program, which problem/rosenbrock.c writes for the group.
 * A call works on QPM_BATCH cells, and gives each the same bits whatever the others hold. */
#ifndef QPMUSCL_CELLS_REACT_H
#define QPMUSCL_CELLS_REACT_H

#include "../kernels/program.h"

#include <float.h>
#include <stdbool.h>

/* The programs: from y to f and the switches' truth; from y to y'' = J f and the stiffness of each row of J; and from
 * y, the time, the span's first y, h and the span to the next y, its error and the longest h. */
enum { QPM_RATES, QPM_SLOPES, QPM_SUBSTEP, QPM_REACTOR_PROGRAMS };

typedef struct {
    uint64_t members; /* bit k is set for tracer k */
    int32_t count;    /* of those: n */
    int32_t switches; /* comparisons in the rates that read the tracers */
    int32_t registers;
    qpm_program programs[QPM_REACTOR_PROGRAMS];
} qpm_reactor;

/* A tracer that cannot turn negative may have been rounded to just below 0. */
QPM_KERNEL double qpm_without_noise(double value, double noise) { return value < 0 && value > -noise ? 0 : value; }

/* The first row of each part of its scratch. The n rows of y come first, and then the time. */
typedef struct {
    int32_t start, h, span, left; /* the span's first y; the last is the time that is left */
    int32_t before, after;        /* the rates of Heun's two stages; a substep's results take their place */
    int32_t slopes, registers, end;
} qpm_reactor_rows;

QPM_KERNEL qpm_reactor_rows qpm_rows_of(const qpm_reactor *reactor)
{
    const int32_t n = reactor->count;
    const int32_t h = 2 * n + 1;
    const int32_t after = h + 3 + n + reactor->switches;
    const int32_t slopes = after + n + reactor->switches;
    const int32_t registers = slopes + 2 * n;
    const qpm_reactor_rows rows = {
        n + 1, h, h + 1, h + 2, h + 3, after, slopes, registers, registers + reactor->registers};
    return rows;
}

/* A batch of cells. Its scratch gets their values in the rows from `start` on, and gives the results in those from 0
 * on. */
typedef struct {
    double time, span; /* the first is that of the middle */
    const double *columns;
    int64_t column_step;
    int cells;
    qpm_scratch scratch;
} qpm_reacting_cells;

typedef void qpm_react_kernel(const qpm_reactor *reactor, const qpm_reacting_cells *batch);

QPM_KERNEL double *qpm_row(const qpm_reacting_cells *batch, int32_t row)
{
    return batch->scratch.rows + row * (QPM_BATCH > 1 ? QPM_BATCH : batch->scratch.step);
}

QPM_KERNEL void qpm_run_on_rows(const qpm_reactor *reactor, const qpm_reacting_cells *batch, int program, int32_t from,
                                int32_t to)
{
    qpm_scratch registers = batch->scratch;
    registers.rows = qpm_row(batch, qpm_rows_of(reactor).registers);
    qpm_interpret(reactor->programs[program], batch->time, batch->columns, batch->column_step, qpm_row(batch, from),
                  qpm_row(batch, to), registers);
}

/* Finishes Heun's step, which will do if no value turns negative, no switch flips, and each change is within 2.5 % of
 * Euler's. That leaves an error of 0.04 % of it. So does a tracer that is as slow by its slope, and whose rate changes
 * linearly, as that of a product does at first. Sets the time that is left to 0 or to the span. False if it is all 0.
 */
QPM_KERNEL bool qpm_judge_heun(const qpm_reactor *reactor, const qpm_reacting_cells *batch, bool has_slopes)
{
    const int32_t n = reactor->count;
    const qpm_reactor_rows rows = qpm_rows_of(reactor);
    const double span = batch->span;
    double *__restrict__ left = qpm_row(batch, rows.left);
    for (int i = 0; i < QPM_BATCH; i++) left[i] = 0;
    for (int32_t k = n; k < n + reactor->switches; k++)
        for (int i = 0; i < QPM_BATCH; i++)
            left[i] = qpm_row(batch, rows.before + k)[i] == qpm_row(batch, rows.after + k)[i] ? left[i] : span;
    for (int32_t k = 0; k < n; k++) {
        double *__restrict__ y = qpm_row(batch, k);
        for (int i = 0; i < QPM_BATCH; i++) {
            const double start = qpm_row(batch, rows.start + k)[i];
            const double before = qpm_row(batch, rows.before + k)[i];
            const double rise = qpm_row(batch, rows.after + k)[i] - before;
            const double change = span * (before + rise / 2);
            y[i] = start + change;
            double excess = fabs(span / 2 * rise) - 0.025 * fabs(change) - 1e-14 * fabs(start);
            if (has_slopes && span * qpm_row(batch, rows.slopes + n + k)[i] <= 0.05 &&
                fabs(rise - span * qpm_row(batch, rows.slopes + k)[i]) <= 0.1 * fabs(rise))
                excess = 0;
            const double least = start < 0 ? -DBL_MAX : 0;
            const double before_this = left[i];
            left[i] = excess <= 0 && y[i] >= least && y[i] <= DBL_MAX ? before_this : span;
        }
    }
    int busy = 0;
    for (int i = 0; i < QPM_BATCH; i++) busy += left[i] > 0;
    return busy;
}

QPM_KERNEL bool qpm_heun_fails(const qpm_reactor *reactor, const qpm_reacting_cells *batch)
{
    const int32_t n = reactor->count;
    const qpm_reactor_rows rows = qpm_rows_of(reactor);
    const double span = batch->span;
    qpm_run_on_rows(reactor, batch, QPM_RATES, rows.start, rows.before);
    for (int32_t k = 0; k < n; k++) {
        double *__restrict__ y = qpm_row(batch, k);
        for (int i = 0; i < QPM_BATCH; i++)
            y[i] = qpm_row(batch, rows.start + k)[i] + span * qpm_row(batch, rows.before + k)[i];
    }
    qpm_run_on_rows(reactor, batch, QPM_RATES, 0, rows.after);
    if (!qpm_judge_heun(reactor, batch, false)) return false;
    qpm_run_on_rows(reactor, batch, QPM_SLOPES, rows.start, rows.slopes);
    return qpm_judge_heun(reactor, batch, true);
}

/* Takes or rejects the substep that cell i has tried, and chooses the next. The error goes with h^3. Only
 * its power of 2 counts, so that its rounding does not reach the result.
 *
 * Errors at the tolerance can hold a value just off its equilibrium, where only short substeps pass. So now and then
 * one is far shorter, and the span counts as starting anew, which tightens the tolerance of a tail. A cell that still
 * gets nowhere ends as NaN. */
QPM_KERNEL void qpm_judge_substep(const qpm_reactor *reactor, const qpm_reacting_cells *batch, int tries, int i)
{
    enum { MOST_TRIES = 100000 };
    const int32_t n = reactor->count;
    const int32_t result = qpm_rows_of(reactor).before;
    double *h = qpm_row(batch, qpm_rows_of(reactor).h) + i;
    double *left = qpm_row(batch, qpm_rows_of(reactor).left) + i;
    const double error = qpm_row(batch, result + n)[i];
    const double longest = qpm_row(batch, result + n + 1)[i];
    const double next = *h * 0.8 * exp2(-ilogb(error < 512 ? fmax(error, 1e-18) : 512) / 3.0);
    if (error <= 1 && *h <= longest) {
        for (int32_t k = 0; k < n; k++) qpm_row(batch, k)[i] = qpm_row(batch, result + k)[i];
        *left -= *h;
        *h = fmin(tries % 32 ? next : *h / 8, *left);
        qpm_row(batch, n)[i] = batch->time + (batch->span / 2 - *left);
    } else {
        *h = fmin(error <= 1 ? *h : next, longest <= *h ? longest : *h / 10);
    }
    for (int32_t k = 0; tries % 256 == 0 && k < n; k++)
        qpm_row(batch, qpm_rows_of(reactor).start + k)[i] = qpm_row(batch, k)[i];
    if (*left > 0 && (tries == MOST_TRIES || !(*h > 1e-100 * batch->span))) {
        qpm_row(batch, 0)[i] = (double)NAN;
        *left = 0;
    }
}

QPM_KERNEL void qpm_react_cells(const qpm_reactor *reactor, const qpm_reacting_cells *batch)
{
    const int32_t n = reactor->count;
    const qpm_reactor_rows rows = qpm_rows_of(reactor);
    const double *left = qpm_row(batch, rows.left);
    if (!qpm_heun_fails(reactor, batch)) return;
    for (int i = 0; i < QPM_BATCH; i++) {
        for (int32_t k = 0; left[i] > 0 && k < n; k++) qpm_row(batch, k)[i] = qpm_row(batch, rows.start + k)[i];
        qpm_row(batch, rows.h)[i] = qpm_row(batch, rows.span)[i] = batch->span;
        qpm_row(batch, n)[i] = batch->time - batch->span / 2;
    }
    for (int tries = 1, busy = 1; busy; tries++) {
        qpm_run_on_rows(reactor, batch, QPM_SUBSTEP, 0, rows.before);
        busy = 0;
        for (int i = 0; i < batch->cells; i++) {
            if (left[i] > 0) qpm_judge_substep(reactor, batch, tries, i);
            busy += left[i] > 0;
        }
    }
}

#endif
