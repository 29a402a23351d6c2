#include "problem/bisection.h"

#include "expression/interval.h"

enum { MOST_HALVINGS = 44, MOST_LOOKS = 2000 };

static int watched_count(const qpm_search *self) { return self->sampler.job->count + self->guide_count; }

static const qpm_search_rule *rule_of(const qpm_search *self, int watched)
{
    const int roots = self->sampler.job->count;
    return watched < roots ? &self->rules[watched] : &self->guides[watched - roots]->rule;
}

void qpm_bound_widths(const qpm_search *self, qpm_box box, double *widths)
{
    const qpm_averaging *job = self->sampler.job;
    qpm_interval inputs[QPM_INPUT_TABLE];
    qpm_interval bounds[QPM_MAX_WATCHED];
    for (int k = 0; k < 3; k++) inputs[k] = (qpm_interval){box.lo.at[k], box.hi.at[k]};
    for (int k = 3; k < QPM_INPUT_TABLE; k++) inputs[k] = qpm_exactly(self->sampler.location_inputs[k]);
    qpm_bound_program(self->sampler.program, qpm_exactly(job->time), inputs, bounds);
    for (int k = 0; k < self->guide_count; k++)
        qpm_bound_program(self->guides[k]->program, qpm_exactly(job->time), inputs, bounds + job->count + k);
    for (int f = 0; f < watched_count(self); f++) widths[f] = qpm_width_of(bounds[f]);
}

void qpm_find_widths(const qpm_search *self, qpm_box box, double *widths)
{
    const qpm_vec3 margin = qpm_vec3_scale(1e-9, qpm_vec3_sub(box.hi, box.lo));
    qpm_bound_widths(self, (qpm_box){qpm_vec3_add(box.lo, margin), qpm_vec3_sub(box.hi, margin)}, widths);
}

/* The mean along the chord through a random point of a simplex is unbiased, and bisection along it finds a sheet at a
 * cost that grows only as the logarithm of its thinness. */
typedef struct {
    qpm_vec3 origin, span;
    double size, measure; /* of the simplex */
    int looks;            /* that are left */
} chord;

static bool may_hide_along(const qpm_search *self, const chord *line, double from, double to)
{
    const qpm_vec3 ends[2] = {qpm_vec3_axpy(from, line->span, line->origin),
                              qpm_vec3_axpy(to, line->span, line->origin)};
    double widths[QPM_MAX_WATCHED];
    qpm_bound_widths(self, qpm_box_around(ends, 2, 0), widths);
    for (int f = 0; f < watched_count(self); f++) {
        const qpm_search_rule *rule = rule_of(self, f);
        if (rule->has_chords && widths[f] > self->location_width[f] / 64 &&
            (to - from) * line->measure * widths[f] > rule->chord_limit)
            return true;
    }
    return false;
}

static void follow_chord(qpm_search *self, chord *line, double from, double to, uint64_t seed)
{
    if (to - from > 1e-11 && line->looks-- > 0 && may_hide_along(self, line, from, to)) {
        follow_chord(self, line, from, (from + to) / 2, qpm_mix(seed + 1));
        follow_chord(self, line, (from + to) / 2, to, qpm_mix(seed + 2));
        return;
    }
    const qpm_vec3 x = qpm_vec3_axpy(from + (to - from) * qpm_share_from(seed), line->span, line->origin);
    qpm_sample_point(&self->sampler, x, (to - from) * line->size);
}

/* The edge that crosses the sheet most steeply, as the fewest of its parts touch it. False if none does. */
static bool find_steepest_edge(const qpm_search *self, const qpm_simplex *piece, double measure, int ends[2])
{
    enum { PARTS = 8 };
    int fewest = PARTS + 1;
    for (int a = 0; a < piece->dim && fewest > 1; a++) {
        for (int b = a + 1; b <= piece->dim && fewest > 1; b++) {
            const chord edge = {piece->corner[a], qpm_vec3_sub(piece->corner[b], piece->corner[a]), .measure = measure};
            int count = 0;
            const bool touches = may_hide_along(self, &edge, 0, 1);
            for (int k = 0; k < PARTS && touches; k++)
                count += may_hide_along(self, &edge, (double)k / PARTS, (k + 1.0) / PARTS);
            if (count == 0 || count >= fewest) continue;
            fewest = count;
            ends[0] = a;
            ends[1] = b;
        }
    }
    return fewest <= PARTS;
}

/* Their seed comes from the piece's place, as the errors of pieces that share one would add up along a flat sheet. */
static void sample_chords(qpm_search *self, const qpm_simplex *piece, double measure)
{
    QPM_ASSUME(piece->dim <= 3);
    int ends[2] = {0, 1};
    const int count = find_steepest_edge(self, piece, measure, ends) ? 8 : 1;
    const qpm_vec3 start = piece->corner[ends[0]];
    const qpm_vec3 edge = qpm_vec3_sub(piece->corner[ends[1]], start);
    uint64_t seed = 0;
    for (int k = 0; k < 3 * (piece->dim + 1); k++) seed = qpm_hash_double(seed, piece->corner[k / 3].at[k % 3]);
    for (int i = 0; i < count; i++, seed = qpm_mix(seed)) {
        double weights[4] = {0}; /* exponential ones, over their sum, are even on the simplex */
        double sum = 0;
        for (int k = 0; k <= piece->dim; k++) sum += weights[k] = -log1p(-qpm_share_from(seed++));
        chord line = {start, qpm_vec3_scale((weights[ends[0]] + weights[ends[1]]) / sum, edge),
                      qpm_simplex_size(piece) / count, measure, MOST_LOOKS};
        for (int k = 0; k <= piece->dim; k++)
            if (k != ends[1])
                line.origin = qpm_vec3_axpy(weights[k] / sum, qpm_vec3_sub(piece->corner[k], start), line.origin);
        follow_chord(self, &line, 0, 1, seed++);
    }
}

/* Maubach's bisection, which cuts the edge from corner 0 to corner `axis`, and keeps the pieces in shape. Returns the
 * axis of the halves. */
static int halve(const qpm_simplex *piece, int axis, qpm_simplex halves[2])
{
    halves[0] = halves[1] = *piece;
    for (int k = 0; k < axis; k++) halves[1].corner[k] = piece->corner[k + 1];
    halves[0].corner[axis] = halves[1].corner[axis] =
        qpm_vec3_scale(0.5, qpm_vec3_add(piece->corner[0], piece->corner[axis]));
    return axis > 1 ? axis - 1 : piece->dim;
}

/* `path` is a hash of the way to the piece, which its mirror images share. */
static void bisect(qpm_search *self, const qpm_simplex *piece, int axis, int halvings, uint64_t path)
{
    const double measure = qpm_simplex_size(piece) / (piece->dim == 3 ? 6 : piece->dim);
    double widths[QPM_MAX_WATCHED];
    bool may_hide = false;
    qpm_find_widths(self, qpm_simplex_box(piece), widths);
    for (int f = 0; f < watched_count(self); f++) {
        if (isinf(widths[f])) widths[f] = rule_of(self, f)->range;
        may_hide = may_hide || measure * widths[f] > rule_of(self, f)->limit;
    }
    if (may_hide && halvings < MOST_HALVINGS * piece->dim) {
        qpm_simplex halves[2];
        const int next_axis = halve(piece, axis, halves);
        for (int k = 0; k < 2; k++) bisect(self, &halves[k], next_axis, halvings + 1, qpm_mix(path + (uint64_t)k));
        return;
    }
    bool has_jump = false;
    bool has_sheet = false;
    for (int f = 0; f < watched_count(self); f++) {
        if (widths[f] <= self->location_width[f] / 2) continue;
        self->totals.hidden[f] += measure * widths[f];
        has_jump = true;
        has_sheet = has_sheet || rule_of(self, f)->has_chords;
    }
    if (has_sheet) sample_chords(self, piece, measure);
    else if (has_jump) qpm_scatter_in_simplex(&self->sampler, piece, path);
    else qpm_sample_simplex(&self->sampler, self->leaf_rule, piece);
    self->totals.pieces++;
}

static void search_piece(void *context, const qpm_simplex *piece) { bisect(context, piece, piece->dim, 0, 0); }

void qpm_search_region(qpm_search *self, qpm_region region)
{
    const qpm_mesh *mesh = self->sampler.job->evaluator->mesh;
    qpm_find_widths(self, qpm_region_box(mesh, region), self->location_width);
    qpm_cut_region(mesh, region, QPM_CUT_BARYCENTRIC, search_piece, self);
    qpm_flush_samples(&self->sampler);
}

typedef struct {
    const qpm_search *search;
    bool narrows;
} trial;

/* Tries a tiny part of the piece. */
static void try_piece(void *context, const qpm_simplex *piece)
{
    enum { HALVINGS_OF_AN_EDGE = 5 };
    trial *self = context;
    if (self->narrows) return;
    qpm_simplex part = *piece;
    for (int k = 0, axis = piece->dim; k < HALVINGS_OF_AN_EDGE * piece->dim; k++) {
        qpm_simplex halves[2];
        axis = halve(&part, axis, halves);
        part = halves[qpm_mix((uint64_t)k) & 1U];
    }
    double widths[QPM_MAX_WATCHED];
    qpm_find_widths(self->search, qpm_simplex_box(&part), widths);
    self->narrows = true;
    for (int f = 0; f < watched_count(self->search); f++)
        if (widths[f] > self->search->location_width[f] / 2 && widths[f] > 0) self->narrows = false;
}

bool qpm_bounds_narrow(qpm_search *self, qpm_region region)
{
    const qpm_mesh *mesh = self->sampler.job->evaluator->mesh;
    trial test = {self, false};
    qpm_find_widths(self, qpm_region_box(mesh, region), self->location_width);
    qpm_cut_region(mesh, region, QPM_CUT_BARYCENTRIC, try_piece, &test);
    return test.narrows;
}
