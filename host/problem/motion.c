/* A source, a boundary value or a velocity that moves. Time is bisected into stretches over which it is close to linear
 * at each place. Samples show how it bends, and bounds show what could pass between the samples. */
#include "problem/forcing.h"

enum { MOST_BRANCHES = 32, INSTANTS = 4, MOST_FOR_A_GUESS = 2048, MOST_KINKS = 32768 };

typedef struct {
    qpm_location_tree *tree;
    const qpm_comm *comm;
    qpm_interval span;
    double background;
    double negligible; /* an error, integrated over the places */
    double size;       /* the integral over the places and the span, or as much of it as is known */
    double size_so_far;
    int32_t most;
    qpm_signal *signal;
} tracer;

/* Integrals over the places. */
typedef struct {
    double off_line, unseen, from_zero, from_background;
} findings;

static void add_size(const tracer *self, double measure, double value, findings *sums)
{
    sums->from_zero += measure * fabs(value);
    sums->from_background += measure * fabs(value - self->background);
}

/* Descends to the branches in which something happens, for as long as they are few. The others only add their size. */
static int find_busy_branches(const tracer *self, qpm_interval time, int32_t *busy, findings *sums)
{
    int count = 1;
    busy[0] = 0;
    for (bool has_split = true; has_split && 2 * count <= MOST_BRANCHES;) {
        int32_t next[MOST_BRANCHES];
        qpm_interval bounds[MOST_BRANCHES];
        int found = 0;
        double widest = 0;
        for (int k = 0; k < count; k++) {
            const int32_t child =
                self->tree->branches[busy[k]].count > QPM_BATCH ? qpm_split_branch(self->tree, busy[k]) : 0;
            next[found++] = child ? child : busy[k];
            if (child) next[found++] = child + 1;
        }
        has_split = found > count;
        for (int k = 0; k < found; k++) {
            bounds[k] = qpm_bound_branch(self->tree, next[k], time);
            if (isfinite(qpm_width_of(bounds[k]))) widest = qpm_fmax(widest, qpm_width_of(bounds[k]));
        }
        count = 0;
        for (int k = 0; k < found; k++) {
            if (qpm_width_of(bounds[k]) > 1e-3 * widest) busy[count++] = next[k];
            else add_size(self, self->tree->branches[next[k]].measure, bounds[k].lo, sums);
        }
    }
    return count;
}

static void look_at_branch(const tracer *self, int32_t branch, qpm_interval time, findings *sums)
{
    static const double shares[INSTANTS] = {0, 1, 0.381966, 0.707107}; /* no period divides them all */
    const double measure = self->tree->branches[branch].measure;
    double times[INSTANTS];
    double values[INSTANTS][QPM_BATCH];
    qpm_interval seen = {HUGE_VAL, -HUGE_VAL};
    for (int k = 0; k < INSTANTS; k++) {
        times[k] = time.lo + shares[k] * (time.hi - time.lo);
        seen = qpm_hull(seen, qpm_bound_branch(self->tree, branch, qpm_exactly(times[k])));
    }
    const double unseen = qpm_width_of(qpm_bound_branch(self->tree, branch, time)) - 2 * qpm_width_of(seen);
    if (unseen > 0 && isfinite(unseen)) sums->unseen += measure * unseen;
    const int count = qpm_sample_branch(self->tree, branch, times, INSTANTS, values);
    for (int i = 0; i < count; i++) {
        double off_line = 0;
        for (int k = 0; k < INSTANTS; k++) {
            const double on_line = values[0][i] + shares[k] * (values[1][i] - values[0][i]);
            off_line = qpm_fmax(off_line, fabs(values[k][i] - on_line));
            add_size(self, measure / (count * INSTANTS), values[k][i], sums);
        }
        sums->off_line += measure / count * off_line;
    }
}

/* A sine wave passes with 7 stretches to its period, and a bell with one for each half of its width. Steps that
 * are too long for a stretch take it in two. */
static void trace(tracer *self, qpm_interval time)
{
    qpm_signal *signal = self->signal;
    if (signal->count + 2 > self->most) return;
    findings sums = {0};
    int32_t busy[MOST_BRANCHES];
    const int count = find_busy_branches(self, time, busy, &sums);
    for (int k = 0; k < count; k++) look_at_branch(self, busy[k], time, &sums);
    qpm_comm_sum(self->comm, (double *)&sums, sizeof sums / sizeof(double));
    const double length = time.hi - time.lo;
    const double size = qpm_fmin(sums.from_zero, sums.from_background);
    const double error = sums.off_line + sums.unseen;
    if (error > 0.1 * size + self->negligible && error * length > 1e-4 * qpm_fmax(self->size, self->size_so_far) &&
        length > 1e-12 * qpm_fmax(-self->span.lo, self->span.hi)) {
        trace(self, (qpm_interval){time.lo, time.lo + length / 2});
        trace(self, (qpm_interval){time.lo + length / 2, time.hi});
        return;
    }
    self->size_so_far += size * length;
    signal->times[signal->count++] = time.lo + length / 2 - self->span.lo;
    signal->times[signal->count++] = time.hi - self->span.lo;
}

qpm_status qpm_trace_motion(qpm_location_tree *tree, const qpm_comm *comm, qpm_interval span, qpm_signal *signal,
                            qpm_error *error)
{
    *signal = (qpm_signal){.times = QPM_NEW(&tree->arena, double, MOST_KINKS),
                           .steps = QPM_NEW(&tree->arena, double, MOST_KINKS)};
    const double width = qpm_width_of(qpm_bound_branch(tree, 0, span));
    double facts[2] = {tree->arena.failed, isinf(width) ? 0 : 1e-12 * width * tree->branches[0].measure};
    qpm_comm_max(comm, facts, 2);
    if (facts[0] > 0 || tree->arena.failed) return qpm_out_of_memory(error, "following the case's data in time");
    tracer self = {tree, comm, span, qpm_background_of(tree, span.lo), facts[1], .signal = signal};
    double reached = 0;
    for (int pass = 0; pass < 2; pass++) { /* the first finds the size */
        self.most = pass ? MOST_KINKS : MOST_FOR_A_GUESS;
        self.size_so_far = 0;
        signal->count = 1;
        trace(&self, span);
        reached = signal->times[signal->count - 1];
        self.size = self.size_so_far * (span.hi - span.lo) / reached;
    }
    for (int32_t k = 1; k < signal->count - 1; k++) /* up to 1.5 stretches, as two were too long */
        signal->steps[k] =
            3 * qpm_fmin(signal->times[k] - signal->times[k - 1], signal->times[k + 1] - signal->times[k]);
    signal->longest_step = reached < span.hi - span.lo ? 3 * reached / signal->count : HUGE_VAL;
    return tree->arena.failed ? qpm_out_of_memory(error, "following the case's data in time") : QPM_OK;
}
