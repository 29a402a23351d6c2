/* The rule for the time step. The clock lives where the state lives, so that a GPU can take many steps unattended.
 * A step that cannot be accepted raises an event, which turns later steps into no-ops until the host has seen to it. */
#ifndef QPMUSCL_CLOCK_H
#define QPMUSCL_CLOCK_H

#include "../inline.h"

#include <math.h>
#include <stdbool.h>
#include <stdint.h>

/* What went wrong in a cell. The second stage's faults are shifted by QPM_FAULT_BITS. */
enum {
    QPM_FAULT_NOT_FINITE = 1,
    QPM_FAULT_NOT_PHYSICAL = 2,
    QPM_FAULT_REACTION = QPM_FAULT_NOT_PHYSICAL, /* of a tracer: its reactions could not be followed */
    QPM_FAULT_BOUNDARY = 4, /* the boundary value on one of its faces is not finite or not physical */
    QPM_FAULT_SOLVER = 8,   /* the reference's solver did not end */
    QPM_FAULT_BITS = 4,
    QPM_FAULT_MASK = 15
};

typedef enum {
    QPM_EVENT_NONE,
    QPM_EVENT_FAULT,    /* some cell has a fault */
    QPM_EVENT_TOO_FAST, /* the step turned out well above the cfl */
    QPM_EVENT_STALLED   /* the step is too short to change the time */
} qpm_event;

#define QPM_UNKNOWN_RATE (-1.0)

/* A time at which data that depend on t jump or bend. */
typedef struct {
    double time;
    double longest_step; /* that may pass over it; 0 at a jump */
} qpm_kink;

typedef struct {
    double cfl, fixed_dt; /* fixed_dt is 0 unless the case gives one; the cfl takes over where that is not safe */
    double max_dt;        /* infinite unless the case gives one */
    double slack;         /* how far above the cfl a step may turn out, as a factor */
    double safe_cfl;      /* the most that a fixed dt may come to */
    double horizon;       /* the length of the run */
    /* Data that depend on t are close to straight between their kinks. A step that is too long to follow them stops
     * at the next kink or, if it starts where the list has run out, is cut to that length. */
    double longest_step;
    const qpm_kink *kinks; /* sorted, in the memory of whoever holds the clock */
    double kinks_end;
    int32_t kink_count;
    int32_t has_equal_steps; /* up to each stop, unless dt is the fixed one */
    int32_t driven;          /* a source, or data that depend on t, can act while nothing moves */
    /* In a steady run, the time counts full steps, and a cell's own step is dt * cfl / a rate. That is the cell's own
     * rate if the steps are local, and else the largest, which keeps the totals. */
    int32_t is_steady, is_local;
    double diffusion_rate; /* the largest of any tracer; see qpm_substeps */
    double even_from;      /* the least; see qpm_substeps_taken */
} qpm_step_rule;

/* A rate is the largest sum_f area_f speed_f / (2 |E|) over the cells, so that dt * rate is the Courant number. */
typedef struct {
    qpm_step_rule rule;

    double time;
    double rate;     /* from the last stage of the last step; while it is unknown, a step of length 0 measures it */
    double dt_limit; /* on the next step, or 0 before the first */
    int64_t steps;
    double largest_courant; /* of the steps so far */
    int32_t has_cut_dt;     /* one of them was shorter than the fixed dt, and not just to land on stop_time */
    int32_t current;        /* which of the two state arrays holds the solution */

    double skipped_steps, counted_steps; /* the sum of `idle` over the steps since the set-up, and their number */

    double flow_epoch; /* the time from which that of stored flows counts */

    double stop_time;
    int64_t stop_steps;

    /* The step under way. */
    int32_t active, event;
    double dt, next_time;
    double full_dt; /* dt before it was shortened for a stop */
    double measured_rate;
    double idle;     /* the share of the cells that it skipped, on the process that skipped the least */
    double last_dt;  /* of the last step that was tried */
    uint32_t faults; /* of all cells, or-ed */
} qpm_clock;

/* The step that the cfl and the data allow. */
QPM_KERNEL double qpm_clock_free_dt(const qpm_clock *clock)
{
    const qpm_step_rule *rule = &clock->rule;
    double dt = clock->rate * rule->horizon > rule->cfl ? rule->cfl / clock->rate : rule->horizon;
    /* Where next to nothing moves, the speeds say nothing about how fast the data change. */
    if (rule->driven && dt > rule->horizon / 4) dt = rule->horizon * (clock->dt_limit > 0 ? 1.0 / 512 : 1e-6);
    return fmin(dt, rule->max_dt);
}

QPM_KERNEL double qpm_clock_full_dt(const qpm_clock *clock)
{
    const qpm_step_rule *rule = &clock->rule;
    double dt = rule->is_steady ? 1 : rule->fixed_dt;
    if (!rule->is_steady && (dt == 0 || dt * clock->rate > rule->safe_cfl)) dt = qpm_clock_free_dt(clock);
    if (clock->time >= rule->kinks_end) dt = fmin(dt, rule->longest_step);
    return clock->dt_limit > 0 && clock->dt_limit < dt ? clock->dt_limit : dt;
}

/* The next time that steps of full_dt must not pass. Beyond the step under way, only a few kinks are looked at. */
QPM_KERNEL double qpm_clock_next_stop(const qpm_clock *clock)
{
    const qpm_step_rule *rule = &clock->rule;
    int32_t next = 0;
    for (int32_t end = rule->kink_count; next < end;) {
        const int32_t middle = next + (end - next) / 2;
        if (rule->kinks[middle].time <= clock->time) next = middle + 1;
        else end = middle;
    }
    if (clock->full_dt > rule->longest_step)
        return fmin(clock->stop_time, next < rule->kink_count ? rule->kinks[next].time : rule->kinks_end);
    for (int32_t ahead = 0; next < rule->kink_count && ahead < 16; next++) {
        if (clock->full_dt > rule->kinks[next].longest_step) return fmin(clock->stop_time, rule->kinks[next].time);
        ahead += rule->kinks[next].time >= clock->time + clock->full_dt;
    }
    return clock->stop_time;
}

/* The first of the fewest equal steps of at most `most` that lead to `stop`. The scheme's error depends on dt, so one
 * short step would leave a dent in the histories.
 *
 * Times are counted in ticks, of which a double holds the sums exactly, and the first steps take the ticks that are
 * left over. So dt follows from the time alone, as a restart needs, and yet keeps its bits from step to step, as the
 * caches of the schemes need. A stop that is too far for that is not aimed at. */
QPM_KERNEL double qpm_equal_step(double time, double stop, double most, double otherwise)
{
    const double reach = fmax(fabs(time), fabs(stop));
    if (!(reach < 1e10 * most)) return otherwise;
    const double tick = ldexp(1.0, ilogb(reach) - 51);
    const double ticks = rint((stop - time) / tick);
    return tick * ceil(ticks / ceil(ticks / floor(most / tick)));
}

/* The step under way in the equation's own time, unless the steps are local. */
QPM_KERNEL double qpm_clock_span(const qpm_clock *clock)
{
    if (!clock->rule.is_steady) return clock->dt;
    return clock->rate > 0 ? clock->dt * (clock->rule.cfl / clock->rate) : 0;
}

/* A substep of diffusion keeps the bounds while its length times the rate, sum T_i / |E|, is at most 1. */
#define QPM_DIFFUSION_NUMBER 0.9

/* How many equal substeps cover dt. */
QPM_KERNEL double qpm_substeps(double dt, double diffusion_rate)
{
    return ceil(dt * diffusion_rate / QPM_DIFFUSION_NUMBER);
}

/* An odd substep makes a steady state swing between two. So one more is taken once dt times the rate is above
 * `even_from`. */
QPM_KERNEL double qpm_substeps_taken(double dt, double diffusion_rate, double even_from)
{
    const double fewest = qpm_substeps(dt, diffusion_rate);
    return dt * diffusion_rate > even_from ? 2 * ceil(fewest / 2) : fewest;
}

/* Those of the step under way that come before its stages, or after. Half do each, and an odd one changes sides from
 * step to step, so that the splitting is of second order with no substep to spare. */
QPM_KERNEL double qpm_substeps_beside(const qpm_clock *clock, double taken, bool after)
{
    return floor((taken + ((clock->steps % 2 == 1) == after)) / 2);
}

QPM_KERNEL void qpm_clock_begin_step(qpm_clock *clock)
{
    clock->active = 0;
    if (clock->event != QPM_EVENT_NONE) return;
    clock->measured_rate = clock->rate;
    clock->next_time = clock->time;
    clock->dt = 0;
    if (clock->rate != QPM_UNKNOWN_RATE) {
        if (clock->time >= clock->stop_time || clock->steps >= clock->stop_steps) return;
        clock->full_dt = qpm_clock_full_dt(clock);
        const double stop = qpm_clock_next_stop(clock);
        const double left = stop - clock->time;
        const bool is_given = clock->full_dt == clock->rule.fixed_dt;
        const double most = clock->full_dt * (1 + (is_given ? 1e-6 : fmin(1e-6, (clock->rule.slack - 1) / 2)));
        const bool lands = left <= most;
        clock->dt = lands ? left : clock->full_dt;
        if (!lands && !is_given && clock->rule.has_equal_steps)
            clock->dt = qpm_equal_step(clock->time, stop, most, clock->full_dt);
        clock->next_time = lands ? stop : clock->time + clock->dt;
        if (clock->next_time <= clock->time) clock->event = QPM_EVENT_STALLED;
    }
    clock->active = clock->event == QPM_EVENT_NONE;
}

/* Accepts the step under way, or raises an event; then begins the next. */
QPM_KERNEL void qpm_clock_end_step(qpm_clock *clock)
{
    const double growth = 1.5;
    if (!clock->active) return;
    clock->last_dt = clock->dt;
    if (clock->rule.is_local) clock->measured_rate = clock->rule.cfl;
    const double courant = qpm_clock_span(clock) * clock->measured_rate;
    const double allowed = clock->full_dt == clock->rule.fixed_dt ? clock->rule.safe_cfl * (1 + 2e-6) : 0;
    if (clock->faults) {
        clock->event = QPM_EVENT_FAULT;
    } else if (courant > fmax(allowed, clock->rule.slack * clock->rule.cfl)) {
        clock->event = QPM_EVENT_TOO_FAST;
    } else {
        if (clock->rate != QPM_UNKNOWN_RATE) {
            clock->time = clock->next_time;
            clock->dt_limit = growth * clock->full_dt;
            clock->steps++;
            clock->counted_steps++;
            clock->skipped_steps += clock->idle;
            clock->largest_courant = fmax(clock->largest_courant, courant);
            clock->has_cut_dt |= clock->full_dt < clock->rule.fixed_dt ||
                                 (clock->dt < clock->rule.fixed_dt * (1 - 1e-6) && clock->time < clock->stop_time);
            clock->current ^= 1;
        }
        clock->rate = clock->measured_rate;
    }
    qpm_clock_begin_step(clock);
}

#endif
