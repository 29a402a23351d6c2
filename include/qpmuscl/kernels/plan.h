/* The plan: all that the tuned kernels read and write. The host builds it; an engine runs it on a CPU or a GPU. */
#ifndef QPMUSCL_PLAN_H
#define QPMUSCL_PLAN_H

#include "../cells/react.h"
#include "arrays.h"
#include "buffer.h"
#include "comm.h"
#include "passes.h"
#include "program.h"

/* X(dimension, faces): the cells that have an unrolled kernel. */
#define QPM_SHAPES(X) X(1, 2) X(2, 3) X(2, 4) X(3, 4) X(3, 5) X(3, 6)
#define QPM_WARP 32 /* the width of a block on a GPU */

typedef enum { QPM_TO_FACES, QPM_TO_SOURCES, QPM_TO_GHOSTS, QPM_TO_REACTIONS } qpm_data_target;

#define QPM_MAX_OUTPUTS (QPM_MAX_FIELDS + 1) /* a source's last is its least_rate */

/* Data that depend on t, with every part that does not already worked out into `columns`. */
typedef struct {
    qpm_program program;
    const double *columns; /* [column][point], padded to a whole batch */
    int64_t count, column_step;
    int32_t outputs;
    int32_t terms; /* unless 0, the program gives this many factors from t alone, and the datum sums factor * column */
    double *factors;     /* room for those */
    bool reads_state;    /* then it runs in each stage, and not once for each time */
    bool covers_halo;    /* it is a source that the reconstruction needs */
    bool is_coefficient; /* of the ghosts, and not their value */
    qpm_data_target target;
    int64_t first;       /* where in the target the first point goes */
    qpm_reactor reactor; /* of a group's reactions, which have this in place of the program and the outputs */
} qpm_varying_data;

/* The t that their program gets at a share of the step. */
QPM_KERNEL double qpm_time_of_data(const qpm_varying_data *data, const qpm_clock *clock, double share)
{
    return qpm_time_at(clock, share) - (data->target == QPM_TO_FACES ? clock->flow_epoch : 0);
}

/* What a 1 in the plan's arrays stands for. In single precision these are powers of 2 near the case's own sizes, so
 * that products of several values fit a float. */
typedef struct {
    double primitive[QPM_MAX_FIELDS], conserved[QPM_MAX_FIELDS];
    double length, area, time;
    double flow; /* of a face's datum */
} qpm_units;

typedef struct {
    qpm_arrays arrays;
    qpm_units units;
    qpm_tracer tracers[QPM_MAX_FIELDS]; /* the host's copy */
    bool single;
    bool rate_varies, takes_steps, measures_errors;
    const qpm_comm *comm; /* or NULL */
    qpm_pass_list lists[QPM_PURPOSE_COUNT];
    int32_t varying_count, buffer_count;
    qpm_varying_data *varying;
    qpm_buffer *buffers;
} qpm_plan;

/* A stage of the step under way. */
typedef struct {
    qpm_stage_rule rule;
    bool measure;   /* store each cell's rate; the first tracer does so for all */
    bool is_local;  /* each cell's step is dt over its rate */
    double dt;      /* in the plan's units */
    double substep; /* the shortest of diffusion, times its scale; 0 if the tracer sits this round out */
    int32_t rounds; /* of diffusion that it takes on this side of the stages */
    QPM_TYPE_REAL *u, *v;
    QPM_TYPE_REAL *input; /* the fields that it reconstructs */
    double *gradients; /* unless NULL, a reconstruction writes these, [cell][field][3], in place of its face values */
} qpm_stage;

/* A choice, not an index: indexing a kernel's argument would send it to local memory. */
QPM_KERNEL QPM_TYPE_REAL *qpm_state(const qpm_arrays *arrays, int which) { return which ? arrays->odd : arrays->even; }

QPM_KERNEL int32_t qpm_rounds_of(const qpm_tracer *own, const qpm_clock *clock, qpm_stage_rule rule)
{
    const double taken = qpm_substeps_taken(clock->dt, own->diffusion_rate, own->even_from);
    return (int32_t)fmin(qpm_substeps_beside(clock, taken, rule.reads_v), (double)INT32_MAX);
}

QPM_KERNEL double qpm_substep_of(const qpm_arrays *arrays, const qpm_clock *clock, qpm_stage_rule rule)
{
    const qpm_tracer *own = &arrays->own;
    if (rule.round >= qpm_rounds_of(own, clock, rule)) return 0;
    const double taken = qpm_substeps_taken(clock->dt, own->diffusion_rate, own->even_from);
    return clock->dt / taken * own->diffusion_scale * arrays->per_time_unit;
}

QPM_KERNEL qpm_stage qpm_stage_of(const qpm_arrays *arrays, const qpm_clock *clock, qpm_stage_rule rule, bool measure)
{
    QPM_TYPE_REAL *u = rule.is_split ? arrays->begun : qpm_state(arrays, clock->current);
    QPM_TYPE_REAL *v = qpm_state(arrays, clock->current ^ 1);
    const qpm_stage stage = {rule,
                             measure && rule.measures && arrays->tracer == 0,
                             clock->rule.is_local != 0,
                             clock->rule.is_local ? clock->dt * clock->rule.cfl
                                                  : qpm_clock_span(clock) * arrays->per_time_unit,
                             qpm_substep_of(arrays, clock, rule),
                             qpm_rounds_of(&arrays->own, clock, rule),
                             u,
                             v,
                             arrays->gas.primitive ? arrays->gas.primitive
                             : rule.reads_v        ? v
                                                   : u,
                             NULL};
    return stage;
}

/* The fields of all tracers. */
QPM_KERNEL int32_t qpm_all_fields(const qpm_arrays *arrays) { return arrays->tracer_count * arrays->fields; }

/* The row of a state in which one of those lies. In single precision, its carry lies arrays->fields rows further. */
QPM_KERNEL int32_t qpm_row_of_field(const qpm_arrays *arrays, int32_t field)
{
    return arrays->tracer_count > 1 ? field * (int32_t)sizeof(double) / arrays->real_size : field;
}

QPM_KERNEL int64_t qpm_extreme_count(const qpm_arrays *arrays)
{
    return (int64_t)arrays->tracer_count * arrays->monitors.probe_count * 2 * QPM_MAX_UNKNOWNS;
}

/* A row of boundary_fluxes has these for each field: the flux out through the face, the primitive state on it, and
 * what diffuses out beside that flux. Last comes the volume that flows out. */
enum { QPM_ROW_FLUX, QPM_ROW_STATE, QPM_ROW_DIFFUSED, QPM_ROW_VOLUME };
QPM_KERNEL int64_t qpm_face_row_width(int32_t fields) { return (int64_t)QPM_ROW_VOLUME * fields + 1; }

/* What an exchange of the halo carries: value k of a slot is at data[tracer * tracer_step + k * value_step + slot *
 * slot_step]. */
typedef struct {
    void *data;
    int32_t count, slot_step;
    int64_t value_step, tracer_step;
} qpm_halo_values;

QPM_KERNEL qpm_halo_values qpm_halo_values_of(const qpm_arrays *arrays, qpm_cargo cargo, void *input)
{
    const int64_t step = arrays->count.slots;
    const qpm_halo_values fields = {input, arrays->fields, 1, step, qpm_row_of_field(arrays, 1) * step};
    const qpm_halo_values pairs = {arrays->diffusion.limits, 2, 2, 1, 2 * step};
    return cargo == QPM_OF_INPUT ? fields : pairs;
}

/* Where a pass ends, and its block, tile or item at a place before that. The tiles of the lists and those of the
 * lattices are listed apart, each from the place of their first. */
QPM_KERNEL int32_t qpm_end_of(const qpm_arrays *arrays, const qpm_pass *pass)
{
    return pass->is_listed ? pass->first + arrays->tiles.length[pass->is_on_lattices] : pass->end;
}

QPM_KERNEL int32_t qpm_item_of(const qpm_arrays *arrays, const qpm_pass *pass, int32_t place)
{
    return pass->is_listed ? arrays->tiles.listed[place] : place;
}

/* A tile stays awake for the rest of the step that woke it, and for the next; see drivers/tiles.h. */
QPM_KERNEL bool qpm_is_awake(const qpm_tiles *tiles, const qpm_clock *clock, int64_t tile)
{
    return (tiles->traits[tile] & QPM_ALWAYS_AWAKE) | ((uint32_t)clock->steps - tiles->woken[tile] <= 1);
}

/* Periods are powers of two. Those up to this one end once so many rounds are done, and all do at both ends. */
QPM_KERNEL int32_t qpm_longest_ended(int32_t done, int32_t rounds)
{
    return done == 0 || done == rounds ? INT32_MAX : done & -done;
}

/* What a QPM_SELECT asks of a tile that is awake: that its period for one of these tracers is at most this long. */
typedef struct {
    uint64_t tracers; /* a bit for each; with none, it asks nothing */
    int32_t longest;
} qpm_due;

QPM_KERNEL qpm_due qpm_due_in(const qpm_arrays *arrays, const qpm_clock *clock, qpm_stage_rule rule, bool is_paced)
{
    const qpm_due all = {0, 0};
    qpm_due due = all;
    for (int32_t k = 0; is_paced && k < arrays->tracer_count; k++) {
        const int32_t rounds = qpm_rounds_of(arrays->tracers + k, clock, rule);
        if (rule.round >= rounds) continue;
        due.longest = qpm_longest_ended(rule.round + 1, rounds);
        if (due.longest == INT32_MAX) return all;
        due.tracers |= (uint64_t)1 << k;
    }
    return due;
}

QPM_KERNEL bool qpm_is_due(const qpm_arrays *arrays, qpm_due due, int64_t tile)
{
    bool is_due = !due.tracers;
    for (; due.tracers; due.tracers >>= 1, tile += arrays->count.tiles)
        if (due.tracers & 1U) is_due |= arrays->diffusion.tile_period[tile] <= due.longest;
    return is_due;
}

/* About the share of the cells that the step has left alone. */
QPM_KERNEL double qpm_idle_share(const qpm_tiles *tiles, double lattice_weight)
{
    if (!tiles->woken) return 0;
    return 1 - (tiles->length[0] + lattice_weight * tiles->length[1]) /
                   (tiles->count + lattice_weight * tiles->lattice_count);
}

/* All cells that are updated lie before this slot, and have a volume. */
QPM_KERNEL int32_t qpm_end_of_cells(const qpm_arrays *arrays)
{
    return arrays->lattices.tile_count ? arrays->lattices.end_slot : arrays->owned_blocks * arrays->width;
}

/* The rows of scratch that any of its groups of tracers needs to react. */
static inline int32_t qpm_most_reactor_rows(const qpm_plan *plan)
{
    int32_t most = 0;
    for (const qpm_varying_data *own = plan->varying; own < plan->varying + plan->varying_count; own++)
        if (own->target == QPM_TO_REACTIONS && qpm_rows_of(&own->reactor).end > most)
            most = qpm_rows_of(&own->reactor).end;
    return most;
}

static inline size_t qpm_real_size(const qpm_plan *plan) { return plan->single ? sizeof(float) : sizeof(double); }

static inline size_t qpm_state_bytes(const qpm_plan *plan)
{
    return (size_t)(qpm_all_fields(&plan->arrays) * plan->arrays.count.slots) *
           sizeof(double); /* or two floats for each */
}

/* Of one cell in an exchange. */
static inline size_t qpm_halo_bytes(const qpm_plan *plan, qpm_cargo cargo)
{
    return (size_t)(qpm_halo_values_of(&plan->arrays, cargo, NULL).count * plan->arrays.tracer_count) *
           qpm_real_size(plan);
}

static inline size_t qpm_most_halo_bytes(const qpm_plan *plan)
{
    return qpm_halo_bytes(plan, plan->arrays.fields > 2 ? QPM_OF_INPUT : QPM_OF_LIMITS);
}

#endif
