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
    bool flows_vary;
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
    qpm_fronts fronts; /* in the plan's units */
    double flat;       /* QPM_FLAT_SHARE of the field's size */
    bool may_diverge;  /* the flows may fail to balance */
    bool flows_vary;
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
    void *cell_range;    /* [2][slot]: its least and its largest value */
    void *normals;       /* [row + block][dim][lane]: scratch for the slabs of a cell with many outlets */
} qpm_vertex_arrays;

/* For each block, the items that it gathers from far away; see cpu/prefetch_lists.h. */
typedef struct {
    const int32_t *start; /* [block + 1] */
    const int32_t *item;
} qpm_prefetch_list;

/* What the kernels take as their argument. */
typedef struct {
    qpm_physics physics;
    qpm_scheme scheme;
    int32_t dim, fields, width;
    int32_t owned_blocks,
        fitted_blocks; /* the first are updated; the rest of the second are halo, and only reconstructed */
    int32_t boundary_face_count, ghost_count, first_ghost_slot, first_ghost_side;
    int32_t first_of_kind[QPM_GHOST_KINDS]; /* the ghosts are sorted by their qpm_boundary_kind */
    int32_t first_mirror,
        first_turned;     /* the walls end with mirrors, and then with images across a periodic pair that turns */
    int32_t source_count; /* as in qpm_problem */
    double per_jump;      /* see qpm_steepening */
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
    const void *unfactor;       /* [block][dim][3][lane]: from z to the gradient in the mesh file's axes */
    void *face;                 /* [row][datum][lane]: see qpm_flux */
    const void *inverse_volume; /* [slot]: 1 / |E|, in the units of area times length */
    const double *volume;       /* [slot]; 0 in a repeated slot */
    void *source;               /* [source_count][slot], in conserved units per time; or NULL */
    void *shock;                /* [slot]: see qpm_face_data; or NULL */

    const int32_t *ghost_slot, *ghost_side, *ghost_face; /* the cell and side within, and the mesh's face */
    const void *ghost_normal;     /* [component][ghost], of length 1; for a turned ghost, the rows of its rotation */
    void *ghost_value;            /* [field][ghost] */
    const int32_t *boundary_side; /* [boundary face][2]: its side and its slot, or -1 if that is not owned */
    double *boundary_fluxes; /* [boundary face][2][field]: the flux out through it, and the primitive state on it */
    const qpm_kink *kinks;   /* for the clock */

    int32_t send_count, receive_count;
    const int32_t *send_slot, *receive_slot;

    /* Conserved fields: the solution, and the step under way. In single precision, each has a second set of fields with
     * what rounding has left over. */
    void *state[2];
    void *primitive; /* of the stage's input; NULL where the state itself is primitive */
    void *trace;     /* [field][side]: the reconstruction at the face */
    void *rate;      /* [slot]: the Courant number per unit of time */
    uint32_t *fault; /* [slot]: QPM_FAULT_ bits, for each stage */
    qpm_transport transport;
    qpm_vertex_arrays vertices;
    qpm_tiles tiles;
    void *pairs; /* [slot][2]: what a scheme hands from one pass to the next, and so has to exchange; or NULL */
    uint8_t *moved, *rebuilt; /* [block], where the CPU skips gas that is uniform; or NULL. See cpu/uniform.h */
    qpm_prefetch_list far_slots, far_sides; /* on the CPU, for a large plan; or NULL */
} qpm_arrays;

typedef enum { QPM_TO_FACES, QPM_TO_SOURCES, QPM_TO_GHOSTS } qpm_data_target;

#define QPM_MAX_OUTPUTS 8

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
    bool measure;     /* store each cell's rate */
    bool new_outlets; /* the flows or dt have changed */
    bool is_local;    /* each cell's step is dt over its rate */
    double dt;        /* in the plan's units */
    void *u, *v;
    void *input;       /* the fields that it reconstructs */
    double *gradients; /* unless NULL, a reconstruction writes these, [cell][field][3], in place of its face values */
} qpm_stage;

/* A choice, not an index: indexing a kernel's argument would send it to local memory. */
QPM_KERNEL void *qpm_state(const qpm_arrays *arrays, int which) { return which ? arrays->state[1] : arrays->state[0]; }

QPM_KERNEL qpm_stage qpm_stage_of(const qpm_arrays *arrays, const qpm_clock *clock, qpm_stage_rule rule, bool measure)
{
    const qpm_stage stage = {rule,
                             measure && rule.measures,
                             arrays->transport.flows_vary || clock->dt != clock->last_dt,
                             clock->rule.is_local != 0,
                             clock->rule.is_local ? clock->dt * clock->rule.cfl
                                                  : qpm_clock_span(clock) * arrays->per_time_unit,
                             qpm_state(arrays, clock->current),
                             qpm_state(arrays, clock->current ^ 1),
                             arrays->primitive ? arrays->primitive : qpm_state(arrays, clock->current ^ rule.reads_v),
                             NULL};
    return stage;
}

/* What an exchange of the halo carries: value k of a slot is at data[k * value_step + slot * slot_step]. */
typedef struct {
    void *data;
    int32_t count, slot_step;
    int64_t value_step;
} qpm_halo_values;

QPM_KERNEL qpm_halo_values qpm_halo_values_of(const qpm_arrays *arrays, bool of_pairs, void *input)
{
    const qpm_halo_values fields = {input, arrays->fields, 1, arrays->slot_step};
    const qpm_halo_values pairs = {arrays->pairs, 2, 2, 1};
    return of_pairs ? pairs : fields;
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
    return (size_t)(plan->arrays.fields * plan->arrays.slot_step) * sizeof(double); /* or two floats for each */
}

/* Of one cell in an exchange. */
static inline size_t qpm_halo_bytes(const qpm_plan *plan, bool of_pairs)
{
    return (size_t)qpm_halo_values_of(&plan->arrays, of_pairs, NULL).count * qpm_real_size(plan);
}

#endif
