/* The plan: all that the tuned kernels read and write. The host builds it; an engine runs it on a CPU or a GPU.
 *
 * Cells sit in *slots*, in blocks of `width` cells with equally many faces. A block that is not full repeats its last
 * cell. Per-cell arrays are [field][slot]. Behind the cells' slots come the outer halo and the boundary ghosts, so
 * the kernels have no branch for either. Per-face arrays have one *row* of `width` numbers for each face of a block;
 * an entry of a row is a *side*. Arrays of type void hold doubles or floats, by the precision. */
#ifndef QPMUSCL_PLAN_H
#define QPMUSCL_PLAN_H

#include "../scheme.h"
#include "buffer.h"
#include "comm.h"
#include "fronts.h"
#include "passes.h"
#include "physics.h"
#include "program.h"

/* X(dimension, faces): the cells that have an unrolled kernel. */
#define QPM_SHAPES(X) X(1, 2) X(2, 3) X(2, 4) X(3, 4) X(3, 5) X(3, 6)
#define QPM_MAX_FIXED_FACES 6
#define QPM_WARP 32 /* the width of a block on a GPU */

/* For advection with Hancock's stepper; see outlets.h. Otherwise all are NULL. */
typedef struct {
    void *outlet;     /* [row + block][1 + dim][lane] */
    int16_t *count;   /* [block], or [slot] on a GPU: how many outlets are worked through */
    void *flux;       /* [side]: through a cell's outlets, in their order; behind those, in from the ghosts */
    int32_t *place;   /* [side]: where in `flux` its outlet is; without one, the last entry, which stays 0 */
    int32_t *inlet;   /* [side]: the place of its twin */
    void *speeds;     /* [slot]: twice the rate times the volume */
    void *divergence; /* [slot]; NULL if the flow can have none */
} qpm_transport;

/* The work of a step can be confined to lists of *tiles*. Tile t has the QPM_TILE slots from t QPM_TILE on: one block
 * on a GPU, and several on a CPU. Kernels flag the tiles that are to go on a list, and a pass QPM_SELECT makes it. */
#define QPM_TILE 32
enum { QPM_NEAR_CHANGE = 1, QPM_NEAR_SLOPE = 2, QPM_TILE_LISTS = 2 }; /* the lists; 0 stands for none */
enum { QPM_ALWAYS_AWAKE = 1, QPM_SEES_BEYOND = 2 };                   /* the traits */

typedef struct {
    int32_t count;
    const int32_t *first_near, *near; /* [tile + 1], into the second: the tiles that share a vertex or a face with it */
    const uint64_t *reach;            /* [block]: bit k % 64 is set if it touches the k-th of those of its tile */
    const int32_t *number;            /* [tile]: its own, for CUB to select from */
    const uint8_t *traits; /* [tile]: whether its data can change by themselves, and whether some face neighbour of its
                              cells, such as a ghost, shares no vertex with them */
    uint32_t *flags;       /* [list - 1][tile] */
    int32_t *listed;       /* [list - 1][place] */
    int32_t *length;       /* [list - 1] */
} qpm_tiles;

/* For advection with vertex bounds; see vertex_bounds.h. Vertices are sorted by the tile of their first cell. A range
 * there is stored as minus its least value, and then its largest, so that joining two is a plain maximum. */
typedef struct {
    qpm_fronts fronts;                /* in the plan's units */
    double flat;                      /* QPM_FLAT_SHARE of the field's size */
    bool may_diverge;                 /* the flows may fail to balance */
    int32_t count;                    /* of the vertices */
    int64_t normals_step;             /* between the tracers of `normals` */
    const int32_t *first_vertex;      /* [tile + 1] */
    const int32_t *first_cell, *cell; /* [vertex + 1], into the second: the slots round it */
    const void *caution;              /* [vertex]: QPM_CAUTION k_v, or -1 if it vouches for nothing */
    const int32_t *first_corner;      /* [block + 1]: its rows of corners. A cell with fewer repeats its last */
    const int32_t *corner;            /* [corner row][lane]: the vertex */
    const void *direction; /* [corner row][dim][lane]: what the vertex's mean adds to the direction; 1/length */
    const void *moments; /* [row + block][dim + dim (dim + 1) / 2][lane]: 0 and 3 C, then e_i and 3 S_i of each face */
    void *vertex_ranges; /* [vertex][4]: of the cells round it, and then the levels that it vouches for */
    void *vertex_mean;   /* [vertex] */
    void *vertex_levels; /* [vertex][2]: the widest that the corners of its cells vouch for */
    void *cell_levels;   /* [slot][2]: the widest that its corners vouch for */
    void *cell_range;    /* [2][slot]: its least and its largest value */
    void *normals;       /* [row + block][dim][lane]: scratch for the slabs of a cell with many outlets */
} qpm_vertex_arrays;

/* For diffusion; see diffuse.h. Otherwise all are NULL. T and k are those of a tracer's shape of D, in the units of
 * area times length per time. */
typedef struct {
    double scale, rate;       /* the tracer's D over that shape, and its rate for qpm_substeps */
    int64_t sides;            /* between the shapes of `conductance`; `skew` has dim times as many */
    const int32_t *neighbour; /* [side]: the slot across the face, or its own where nothing diffuses */
    const void *conductance;  /* [shape][side]: T */
    const void *skew;         /* [shape][row][dim][lane]: k / 2, or k at a boundary; NULL on a mesh of boxes */
    const void *fit;          /* [row][dim][lane]: what a neighbour's difference adds to the gradient */
    void *change;             /* [slot]: of the two-point fluxes in a substep */
    void *half_flux;          /* [side]: skew . gradient; 0 for a ghost */
    void *limits;             /* [2][slot]: the room to rise and to fall, and then the shares that fit; 1 for a ghost */
} qpm_diffusion_arrays;

/* What is kept up over all steps; see tally.h. */
typedef struct {
    int32_t face_count, probe_count;
    const int32_t *side, *slot; /* [place]: of the boundary faces that something can pass */
    double *passed;             /* [state][field][place]: since the plan was made, up to that state */
    const int32_t *probe_slot;  /* [probe], or -1 */
    const double *axes;         /* [dim][3]: the mesh's, in those of its file */
    double *extremes;           /* [tracer][probe][QPM_MAX_UNKNOWNS][2]: of the variables, as users see them */
} qpm_tally_arrays;

/* What sets a tracer apart, in the plan's units. The members are those of qpm_arrays and its parts. */
typedef struct {
    double sink_noise, flat, lower, upper;
    double diffusion_scale, diffusion_rate;
    int32_t diffusion_shape;
    int32_t group;   /* the first of those that it reacts with, or -1 */
    bool has_source; /* in the stages */
    bool has_floor;  /* its reaction stops at 0 */
} qpm_tracer;

/* For each block, the items that it gathers from far away; see cpu/prefetch_lists.h. */
typedef struct {
    const int32_t *start; /* [block + 1] */
    const int32_t *item;
} qpm_prefetch_list;

/* What the kernels take as their argument. Where there are several tracers, each array that they do not share has them
 * one after the other, and a kernel gets a copy that is turned to one of them; see qpm_turn_to_tracer. */
typedef struct {
    qpm_physics physics;
    qpm_scheme scheme;
    int32_t dim, width;
    int32_t file_axes; /* how many of the mesh file's axes a gradient can have a part along: `dim`, or else 3 */
    int32_t fields;    /* of one tracer, or of any other equation */
    int32_t tracer_count, tracer; /* the second is the one that this copy is turned to */
    int32_t real_size;            /* 8 or 4 */
    const qpm_tracer *tracers;
    bool flows_vary; /* the given flows depend on t */
    int32_t owned_blocks,
        fitted_blocks; /* the first are updated; the rest of the second are halo, and only reconstructed */
    int32_t boundary_face_count, ghost_count, first_ghost_slot, first_ghost_side;
    int32_t first_of_kind[QPM_GHOST_KINDS]; /* the ghosts are sorted by their qpm_boundary_kind */
    int32_t first_mirror,
        first_turned; /* the walls end with mirrors, and then with images across a periodic pair that turns */

    double sink_noise;    /* unless 0, no source takes a value below 0 that is short of it by no more than this */
    double per_time_unit; /* see qpm_units */
    int64_t slot_step, side_step, ghost_step; /* between the fields of an array */

    const int32_t *first_row;   /* [block + 1] */
    const int32_t *cell;        /* [slot]: the mesh's cell; its complement ~cell in a repeated or halo slot */
    const int32_t *neighbour;   /* [side]: the slot across the face */
    const int32_t *twin;        /* [side]: the side that holds the outer state */
    const void *geometry;       /* [row][2 dim][lane]: the stencil's offset, then H^(-1/2) e */
    const void *weight, *share; /* [side], or NULL; see qpm_stencil */
    const void *rest_geometry;  /* [row][2 dim + 1][lane], for a gas with weight; or NULL. See rest.h */
    const void *layering;       /* [slot]: its k */
    void *lift;                 /* [dim][slot]: a further source of momentum for such a gas; or NULL */
    const void *unfactor;       /* [block][dim][axis][lane]: from z to the gradient in the mesh file's axes */
    void *face;                 /* [row][datum][lane]: see qpm_flux */
    const void *inverse_volume; /* [slot]: 1 / |E|, in the units of area times length */
    const double *volume;       /* [slot]; 0 in a repeated slot */
    void *source;               /* [field][slot], in conserved units per time; or NULL */
    void *least_rate;           /* [slot]: that a source needs, if it reads the state; or NULL */
    void *reaction;             /* [2][tracer][slot]: the sources that are split off, and their last change; or NULL */
    void *shock;                /* [slot]: see qpm_face_data; or NULL */

    const int32_t *ghost_slot, *ghost_side, *ghost_face; /* the cell and side within, and the mesh's face */
    const void *ghost_normal;     /* [component][ghost], of length 1; for a turned ghost, the rows of its rotation */
    void *ghost_value;            /* [field][ghost] */
    const int32_t *boundary_side; /* [boundary face][2]: its side and its slot, or -1 if that is not owned */
    double *boundary_fluxes;      /* [boundary face][qpm_face_row_width] */
    const qpm_kink *kinks;        /* for the clock */

    int32_t send_count, receive_count;
    const int32_t *send_slot, *receive_slot;

    /* Conserved fields: the solution, and the step under way. In single precision, each has a second set of fields with
     * what rounding has left over. */
    void *state[2];
    void *begun;     /* like those; see qpm_stage_rule.is_split */
    void *primitive; /* of the stage's input; NULL where the state itself is primitive */
    void *trace;     /* [field][side]: the reconstruction at the face */
    void *rate;      /* [slot]: the Courant number per unit of time */
    uint32_t *fault; /* [slot]: QPM_FAULT_ bits, for each stage */
    qpm_transport transport;
    qpm_vertex_arrays vertices;
    qpm_tiles tiles;
    qpm_diffusion_arrays diffusion;
    qpm_tally_arrays tally;

    uint8_t *moved, *rebuilt; /* [block], where the CPU skips gas that is uniform; or NULL. See cpu/uniform.h */
    qpm_prefetch_list far_slots, far_sides; /* on the CPU, for a large plan; or NULL */
} qpm_arrays;

typedef enum { QPM_TO_FACES, QPM_TO_SOURCES, QPM_TO_GHOSTS, QPM_TO_REACTIONS } qpm_data_target;

#define QPM_MAX_OUTPUTS (QPM_MAX_FIELDS + 1) /* a source's last is its least_rate */

/* Data that depend on t, with every part that does not already worked out into `columns`. */
typedef struct {
    qpm_program program;
    const double *columns; /* [column][point], padded to a whole batch */
    int64_t count, column_step;
    int32_t outputs;
    int32_t terms; /* unless 0, the program gives this many factors from t alone, and the datum sums factor * column */
    double *factors;  /* room for those */
    bool reads_state; /* then it runs in each stage, and not once for each time */
    bool covers_halo; /* it is a source that the reconstruction needs */
    qpm_data_target target;
    int64_t first; /* where in the target the first point goes */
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
    bool measure;     /* store each cell's rate; the first tracer does so for all */
    bool new_outlets; /* the flows or dt have changed */
    bool is_local;    /* each cell's step is dt over its rate */
    double dt;        /* in the plan's units */
    double substep;   /* of diffusion, times its scale; 0 if the tracer sits this round out */
    void *u, *v;
    void *input;       /* the fields that it reconstructs */
    double *gradients; /* unless NULL, a reconstruction writes these, [cell][field][3], in place of its face values */
} qpm_stage;

/* A choice, not an index: indexing a kernel's argument would send it to local memory. */
QPM_KERNEL void *qpm_state(const qpm_arrays *arrays, int which) { return which ? arrays->state[1] : arrays->state[0]; }

QPM_KERNEL double qpm_substep_of(const qpm_arrays *arrays, const qpm_clock *clock, qpm_stage_rule rule)
{
    const qpm_diffusion_arrays *own = &arrays->diffusion;
    if (!(rule.round < qpm_substeps_beside(clock, own->rate, rule.reads_v))) return 0;
    return clock->dt / qpm_substeps(clock->dt, own->rate) * own->scale * arrays->per_time_unit;
}

QPM_KERNEL qpm_stage qpm_stage_of(const qpm_arrays *arrays, const qpm_clock *clock, qpm_stage_rule rule, bool measure)
{
    void *u = rule.is_split ? arrays->begun : qpm_state(arrays, clock->current);
    void *v = qpm_state(arrays, clock->current ^ 1);
    const qpm_stage stage = {rule,
                             measure && rule.measures && arrays->tracer == 0,
                             arrays->flows_vary || clock->dt != clock->last_dt,
                             clock->rule.is_local != 0,
                             clock->rule.is_local ? clock->dt * clock->rule.cfl
                                                  : qpm_clock_span(clock) * arrays->per_time_unit,
                             qpm_substep_of(arrays, clock, rule),
                             u,
                             v,
                             arrays->primitive ? arrays->primitive
                             : rule.reads_v    ? v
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
    return (int64_t)arrays->tracer_count * arrays->tally.probe_count * 2 * QPM_MAX_UNKNOWNS;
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
    const int64_t step = arrays->slot_step;
    const qpm_halo_values fields = {input, arrays->fields, 1, step, qpm_row_of_field(arrays, 1) * step};
    const qpm_halo_values levels = {arrays->vertices.cell_levels, 2, 2, 1, 2 * step};
    const qpm_halo_values limits = {arrays->diffusion.limits, 2, 1, step, 2 * step};
    return cargo == QPM_OF_INPUT ? fields : cargo == QPM_OF_LEVELS ? levels : limits;
}

/* Where a pass ends, and its block, tile or item at a place before that. */
QPM_KERNEL int32_t qpm_end_of(const qpm_arrays *arrays, const qpm_pass *pass)
{
    return pass->list ? arrays->tiles.length[pass->list - 1] : pass->end;
}

QPM_KERNEL int32_t qpm_item_of(const qpm_arrays *arrays, const qpm_pass *pass, int32_t place)
{
    return pass->list ? arrays->tiles.listed[(int64_t)(pass->list - 1) * arrays->tiles.count + place] : place;
}

/* The share of the tiles that the step has left alone. */
QPM_KERNEL double qpm_idle_share(const qpm_tiles *tiles)
{
    return tiles->count ? 1 - (double)tiles->length[QPM_NEAR_SLOPE - 1] / tiles->count : 0;
}

static inline size_t qpm_real_size(const qpm_plan *plan) { return plan->single ? sizeof(float) : sizeof(double); }

static inline size_t qpm_state_bytes(const qpm_plan *plan)
{
    return (size_t)(qpm_all_fields(&plan->arrays) * plan->arrays.slot_step) *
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
