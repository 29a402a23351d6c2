/* The spans of time over which the flows of a formula may be taken as linear; see solver/sampled_flows.c. A span ends
 * where the data jump, and is halved while a line through the flows at its ends misses too much of the volume that
 * passes. So spans are short only where the flows change quickly. */
#include "problem/binder.h"
#include "problem/stored_flows.h"

#include <stdlib.h>

enum { FIRST_PARTS = 8, MOST_KINKS = 16, ENOUGH_FACES = 2048 };

/* The flows at a jump are taken this share of a span inside it. */
#define MARGIN 1e-3

typedef struct {
    qpm_binder *binder;
    qpm_locations faces; /* a sample */
    double *flows[3];    /* [face of the sample]: at a span's ends, and in between */
    double tolerance, shortest;
    double volume;    /* that has passed in the spans so far */
    double mean_flow; /* of the run */
} splitter;

typedef struct {
    double ends[2];
    bool jumps[2];
} stretch;

static qpm_sampled_span span_of(stretch own)
{
    const double margin = MARGIN * (own.ends[1] - own.ends[0]);
    return (qpm_sampled_span){{own.ends[0], own.ends[1]},
                              {own.ends[0] + margin * own.jumps[0], own.ends[1] - margin * own.jumps[1]}};
}

/* Where a program advances beyond the case's end, spans are equal, but cut at the kinks that a step would stop at. */
static qpm_sampled_span later_span_at(const qpm_binding *binding, double time)
{
    const double length = binding->sampling_span;
    double number = floor((time - binding->start) / length);
    if (!qpm_is_well_before(time, binding->start + (number + 1) * length)) number++;
    stretch own = {{binding->start + number * length, binding->start + (number + 1) * length}, {false, false}};
    for (const qpm_kink *kink = binding->kinks; kink < binding->kinks + binding->kink_count; kink++) {
        if (kink->longest_step >= length && binding->longest_step >= length) continue;
        const bool is_later = qpm_is_well_before(time, kink->time);
        const double beyond = is_later ? kink->time - own.ends[1] : own.ends[0] - kink->time;
        if (beyond < 0) own.ends[is_later] = kink->time;
        if (beyond < 1e-9 * length) own.jumps[is_later] = true;
    }
    return span_of(own);
}

qpm_sampled_span qpm_sampled_span_at(const qpm_binding *binding, double time)
{
    int32_t first = 0;
    for (int32_t end = binding->span_count; first < end;) {
        const int32_t middle = first + (end - first) / 2;
        if (qpm_is_well_before(time, binding->spans[middle].ends[1])) end = middle;
        else first = middle + 1;
    }
    return first < binding->span_count ? binding->spans[first] : later_span_at(binding, time);
}

static qpm_status evaluate(const splitter *self, double time, double *flows)
{
    const qpm_binder *binder = self->binder;
    return qpm_evaluate(&binder->evaluator, &binder->binding->face_flow, 1, time, self->faces,
                        (qpm_table){.data = flows}, binder->error);
}

/* Thins the faces out, but keeps enough of those that carry the flow. They number about (sum |f|)^2 / sum f^2. */
static qpm_status choose_faces(splitter *self, int32_t *sides)
{
    const qpm_locations all = self->faces = qpm_flow_locations(self->binder);
    double times[QPM_MOST_LOOKS];
    const int looks = qpm_times_to_look(self->binder, self->binder->binding->face_flow, times);
    double fewest = HUGE_VAL;
    for (int look = 0; look < looks; look++) {
        double sums[2] = {0, 0};
        QPM_TRY(evaluate(self, times[look], self->flows[0]));
        for (int64_t k = 0; k < all.count; k++) {
            sums[0] += fabs(self->flows[0][k]);
            sums[1] += self->flows[0][k] * self->flows[0][k];
        }
        if (sums[1] > 0 && isfinite(sums[1])) fewest = qpm_fmin(sums[0] * sums[0] / sums[1], fewest);
    }
    const uint64_t stride = isfinite(fewest) ? 1 + (uint64_t)(fewest / ENOUGH_FACES) : 1;
    self->faces = (qpm_locations){all.kind, 0, sides};
    for (int64_t k = 0; k < all.count; k++)
        if (qpm_mix((uint64_t)k) % stride == 0) sides[self->faces.count++] = all.items[k];
    return QPM_OK;
}

/* The volume that passes, and that which the line misses. It looks at each kink, so that no pulse goes unseen, and at
 * two times that no period of the case's should fit. */
static qpm_status measure(const splitter *self, qpm_sampled_span span, const qpm_kink *kinks, int32_t count,
                          double *volume, double *missed)
{
    const double length = span.times[1] - span.times[0];
    double shares[MOST_KINKS + 2] = {0.2764, 0.6910};
    int looks = 2;
    for (int32_t k = 0; k < count; k++)
        if (kinks[k].time > span.times[0] && kinks[k].time < span.times[1])
            shares[looks++] = (kinks[k].time - span.times[0]) / length;
    qsort(shares, (size_t)looks, sizeof *shares, qpm_compare_doubles);
    double *const *flows = self->flows;
    for (int end = 0; end < 2; end++) QPM_TRY(evaluate(self, span.times[end], flows[end]));
    *volume = *missed = 0;
    for (int look = 0; look < looks; look++) {
        const double share = shares[look];
        const double from = look > 0 ? (shares[look - 1] + share) / 2 : 0;
        const double weight = length * ((look + 1 < looks ? (share + shares[look + 1]) / 2 : 1) - from);
        QPM_TRY(evaluate(self, span.times[0] + share * length, flows[2]));
        for (int64_t f = 0; f < self->faces.count; f++) {
            *volume += weight * fabs(flows[2][f]);
            *missed += weight * fabs(flows[0][f] + share * (flows[1][f] - flows[0][f]) - flows[2][f]);
        }
    }
    return QPM_OK;
}

/* Half of what may be missed is shared out by the volume that passes, and half by time. `kinks` are those within. */
static qpm_status split(splitter *self, stretch own, const qpm_kink *kinks, int32_t count)
{
    qpm_binding *binding = self->binder->binding;
    const double length = own.ends[1] - own.ends[0];
    for (; count && !qpm_is_well_before(own.ends[0], kinks->time); count--) kinks++;
    while (count && !qpm_is_well_before(kinks[count - 1].time, own.ends[1])) count--;
    if (count <= MOST_KINKS && !(own.ends[1] > binding->kinks_end && length > binding->longest_step)) {
        double volume = 0;
        double missed = 0;
        QPM_TRY(measure(self, span_of(own), kinks, count, &volume, &missed));
        if (!(missed > self->tolerance * (volume + self->mean_flow * length) / 2) ||
            (length <= self->shortest && !count)) {
            if (!QPM_RESERVE(&binding->arena, binding->spans, binding->span_count + 1))
                return qpm_out_of_memory(self->binder->error, "balancing the velocity");
            binding->spans[binding->span_count++] = span_of(own);
            if (isfinite(volume)) self->volume += volume;
            return QPM_OK;
        }
        while (binding->sampling_span > qpm_fmax(0.75 * length, self->shortest)) binding->sampling_span /= 2;
    }
    const double middle = count && length <= self->shortest ? kinks[count / 2].time : own.ends[0] + length / 2;
    QPM_TRY(split(self, (stretch){{own.ends[0], middle}, {own.jumps[0], false}}, kinks, count));
    return split(self, (stretch){{middle, own.ends[1]}, {false, own.jumps[1]}}, kinks, count);
}

static qpm_status split_run(splitter *self)
{
    qpm_binding *binding = self->binder->binding;
    const double near = 1e-9 * binding->duration;
    const qpm_kink *kink = binding->kinks;
    const qpm_kink *first = kink;
    stretch own = {{binding->start, 0}, {false, false}};
    binding->span_count = 0;
    for (int part = 1; part <= FIRST_PARTS;) {
        const double end = binding->start + binding->duration * part / FIRST_PARTS;
        const qpm_kink *last = binding->kinks + binding->kink_count;
        while (kink < last && kink->time < end + near && kink->longest_step > 1e-6 * binding->duration) kink++;
        own.jumps[1] = kink < last && kink->time < end + near;
        own.ends[1] = own.jumps[1] && (kink->time < end - near || part < FIRST_PARTS) ? kink->time : end;
        part += own.ends[1] >= end - near;
        if (own.ends[1] > own.ends[0] + near) {
            QPM_TRY(split(self, own, first, (int32_t)(kink - first)));
            own.ends[0] = own.ends[1];
        }
        own.jumps[0] = own.jumps[1];
        first = kink += own.jumps[1];
    }
    return QPM_OK;
}

qpm_status qpm_choose_spans(qpm_binder *binder, double tolerance, double shortest)
{
    qpm_binding *binding = binder->binding;
    const int64_t faces = qpm_facts(binder->mesh)->face_count;
    double *flows = QPM_NEW(&binder->scratch, double, 3 * faces);
    int32_t *sides = QPM_NEW(&binder->scratch, int32_t, faces);
    if (!flows || !sides) return qpm_out_of_memory(binder->error, "balancing the velocity");
    splitter self = {.binder = binder,
                     .flows = {flows, flows + faces, flows + 2 * faces},
                     .tolerance = HUGE_VAL,
                     .shortest = qpm_fmax(shortest, 1e-9 * binding->duration)};
    binding->sampling_span = binding->duration / FIRST_PARTS;
    QPM_TRY(choose_faces(&self, sides));
    QPM_TRY(split_run(&self)); /* only to find the volume */
    self.mean_flow = self.volume / binding->duration;
    self.tolerance = tolerance;
    QPM_TRY(split_run(&self));
    qpm_release(&binder->scratch, flows);
    qpm_release(&binder->scratch, sides);
    return QPM_OK;
}
