#include "expression/signal.h"

enum { GUESSES = 32, MOST_KINKS = 1 << 16, MOST_STRETCHES = 1 << 19 };

typedef struct {
    qpm_program program;
    double start, end; /* the times in this file count from the start */
    double size;       /* the integral of the function's magnitude, or 0 while it is unknown */
    int32_t stretches;
    qpm_arena *arena;
    qpm_signal *signal;
} tracer;

static qpm_interval range_over(const tracer *self, double from, double to)
{
    qpm_interval range = {0, 0};
    qpm_bound_program(self->program, (qpm_interval){self->start + from, self->start + to}, NULL, &range);
    return range;
}

/* A value that is not finite will stop the run when its time comes; here it counts as 0. */
static double value_at(const tracer *self, double time)
{
    const double value = range_over(self, time, time).lo;
    return isfinite(value) ? value : 0;
}

/* The new kink replaces the last one if that lies on the line to it. */
static void add_kink(tracer *self, double time, double value)
{
    qpm_signal *signal = self->signal;
    const int32_t last = signal->count - 1;
    if (last > 0) {
        const double *t = signal->times + last;
        const double *v = signal->values + last;
        const double on_line = v[-1] + (value - v[-1]) * ((t[0] - t[-1]) / (time - t[-1]));
        if (fabs(v[0] - on_line) <= 1e-6 * self->size / self->end) signal->count--;
    }
    if (!QPM_RESERVE(self->arena, signal->times, signal->count + 1) ||
        !QPM_RESERVE(self->arena, signal->values, signal->count + 1))
        return;
    signal->times[signal->count] = time;
    signal->values[signal->count++] = value;
}

/* Samples show curvature. Bounds that are much wider than the samples show a pulse that may lie between them. */
static bool is_straight(const tracer *self, double from, double to, double first, double last)
{
    static const double shares[] = {0.2113, 0.5, 0.7639};
    double off_line = 0;
    qpm_interval seen = {qpm_fmin(first, last), qpm_fmax(first, last)};
    for (int k = 0; k < 3; k++) {
        const double value = value_at(self, from + shares[k] * (to - from));
        off_line = qpm_fmax(off_line, fabs(value - (first + shares[k] * (last - first))));
        seen = (qpm_interval){qpm_fmin(seen.lo, value), qpm_fmax(seen.hi, value)};
    }
    const qpm_interval possible = range_over(self, from, to);
    const double spread = seen.hi - seen.lo;
    const double unseen = isfinite(possible.hi - possible.lo) ? possible.hi - possible.lo - spread : 0;
    const double scale = spread + self->size / self->end + 1e-9 * fabs(first);
    return (off_line <= 0.004 * scale && unseen <= scale) || (off_line + unseen) * (to - from) <= 1e-8 * self->size;
}

static void trace(tracer *self, double from, double to, double first, double last)
{
    if (self->signal->count >= MOST_KINKS || self->stretches++ >= MOST_STRETCHES || self->arena->failed) return;
    if (to - from <= 1e-12 * self->end || is_straight(self, from, to, first, last)) {
        add_kink(self, to, last);
        return;
    }
    const double middle = (from + to) / 2;
    const double value = value_at(self, middle);
    trace(self, from, middle, first, value);
    trace(self, middle, to, value, last);
}

/* The integral of the distance from 0 or from the first value, whichever is less: a pulse counts by its own size,
 * whatever it stands on. */
static double size_of(const qpm_signal *signal)
{
    double from_zero = 0;
    double from_first = 0;
    for (int32_t k = 1; k < signal->count; k++) {
        const double *v = signal->values + k;
        const double half = (signal->times[k] - signal->times[k - 1]) / 2;
        from_zero += half * (fabs(v[-1]) + fabs(v[0]));
        from_first += half * (fabs(v[-1] - signal->values[0]) + fabs(v[0] - signal->values[0]));
    }
    return qpm_fmin(from_zero, from_first);
}

/* On the line that ends at kink k. */
static double interpolate(const qpm_signal *signal, int32_t k, double time)
{
    const double *t = signal->times + k;
    return signal->values[k - 1] + (signal->values[k] - signal->values[k - 1]) * ((time - t[-1]) / (t[0] - t[-1]));
}

/* The sum of the trapezoidal rule's errors over steps of length dt. Only a step with a kink in it has one. A share of
 * the function's `typical` value is forgiven in each, as the errors on a smooth wave cancel. */
static double stepping_error(const qpm_signal *signal, double dt, double phase, double typical)
{
    const double *times = signal->times;
    double sum = 0;
    for (int32_t k = 1; k < signal->count - 1;) {
        const double start = (floor(times[k] / dt - phase) + phase) * dt;
        const double from = qpm_fmax(start, times[k - 1]);
        const double to = qpm_fmin(qpm_fmax(start + dt, times[k]), times[signal->count - 1]);
        const double first = interpolate(signal, k, from);
        double time = from;
        double value = first;
        double integral = 0;
        for (; k < signal->count - 1 && times[k] <= to; k++) {
            integral += (times[k] - time) * (value + signal->values[k]) / 2;
            time = times[k];
            value = signal->values[k];
        }
        const double last = interpolate(signal, k, to);
        const double error = integral + (to - time) * (value + last) / 2 - (to - from) * (first + last) / 2;
        sum += qpm_fmax(fabs(error) - 0.05 * typical * (to - from), 0);
    }
    return sum;
}

/* From short steps upwards, as long ones can hit a period by chance. */
static double longest_step(const qpm_signal *signal, double end)
{
    enum { STEPS_IN_AN_OCTAVE = 4, OCTAVES = 40 };
    const double size = size_of(signal);
    const double typical = size / signal->times[signal->count - 1];
    for (int k = -STEPS_IN_AN_OCTAVE * OCTAVES; k <= 0; k++) {
        const double dt = end * exp2((double)k / STEPS_IN_AN_OCTAVE);
        if (qpm_fmax(stepping_error(signal, dt, 0.1, typical), stepping_error(signal, dt, 0.6, typical)) > 0.03 * size)
            return end * exp2((k - 1.0) / STEPS_IN_AN_OCTAVE);
    }
    return HUGE_VAL;
}

/* The polyline at a time near kink k, and constant beyond its ends. */
static double value_near(const qpm_signal *signal, int32_t k, double time)
{
    if (time <= 0 || time >= signal->times[signal->count - 1]) return signal->values[time <= 0 ? 0 : signal->count - 1];
    while (signal->times[k] < time) k++;
    while (signal->times[k - 1] > time) k--;
    return interpolate(signal, k, time);
}

/* An error that is small against the whole run may be large against what has happened so far. So a step must not pass
 * over a kink at which the function leaves the step's chord by more than a tenth of its range. Steps that are too
 * long for the function as a whole stop at every kink anyway. */
static void judge_kinks(qpm_signal *signal, double end)
{
    qpm_interval range = {HUGE_VAL, -HUGE_VAL};
    for (int32_t k = 0; k < signal->count; k++)
        range = (qpm_interval){qpm_fmin(range.lo, signal->values[k]), qpm_fmax(range.hi, signal->values[k])};
    for (int32_t k = 1; k < signal->count - 1; k++) {
        const double time = signal->times[k];
        const double shortest = qpm_fmin(time - signal->times[k - 1], signal->times[k + 1] - time);
        signal->steps[k] = HUGE_VAL;
        for (int doubling = 0; doubling < 12 && isinf(signal->steps[k]); doubling++) {
            const double half = ldexp(shortest, doubling);
            if (half > qpm_fmin(signal->longest_step, end)) break;
            const double chord = (value_near(signal, k, time - half) + value_near(signal, k, time + half)) / 2;
            if (fabs(signal->values[k] - chord) > 0.1 * (range.hi - range.lo)) signal->steps[k] = half;
        }
    }
}

qpm_status qpm_trace_signal(const qpm_graph *graph, qpm_expr expr, qpm_interval span, qpm_arena *arena,
                            qpm_signal *signal, qpm_error *error)
{
    const double end = span.hi - span.lo;
    tracer self = {.start = span.lo, .end = end, .arena = arena, .signal = signal};
    *signal = (qpm_signal){0};
    QPM_TRY(qpm_compile(graph, &expr, 1, NULL, arena, &self.program, error));
    /* The tolerances follow from the function's size, which a few samples guess and a first pass finds. */
    for (int k = 0; k < GUESSES; k++)
        self.size += fabs(value_at(&self, end * fmod(k * M_SQRT2, 1)) - value_at(&self, 0)) * end / GUESSES;
    for (int pass = 0; pass < 2 && !arena->failed; pass++) {
        if (signal->count > 1) self.size = size_of(signal) * end / signal->times[signal->count - 1];
        signal->count = self.stretches = 0;
        add_kink(&self, 0, value_at(&self, 0));
        trace(&self, 0, end, value_at(&self, 0), value_at(&self, end));
    }
    signal->steps = QPM_NEW(arena, double, signal->count);
    if (arena->failed) return qpm_out_of_memory(error, "following the case's data in time");
    signal->longest_step = size_of(signal) > 0 ? longest_step(signal, end) : HUGE_VAL;
    judge_kinks(signal, end);
    return QPM_OK;
}
