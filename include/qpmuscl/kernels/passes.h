/* A step is a list of passes. A scheme makes the list (see host/schemes), and both executors run it as it stands. */
#ifndef QPMUSCL_PASSES_H
#define QPMUSCL_PASSES_H

#include "../scheme.h"
#include "stages.h"

/* X(NAME, function): the kernels that both executors wrap in a plain loop or launch. A new one needs only its line
 * here, and its header in drivers/all_drivers.h. Those on blocks or tiles take (arrays, stage, clock, block, lane) and
 * work on qpm_real; those on lattices take a qpm_team in place of the lane; those on items take (arrays, stage, clock,
 * item), and qpm_real is a scalar there. */
#define QPM_BLOCK_KERNELS(X)                                                                                           \
    X(MAKE_PRIMITIVE, qpm_make_primitive_block)                                                                        \
    X(MARK_SHOCKS, qpm_mark_shocks)                                                                                    \
    X(BOUND_VERTICES, qpm_bound_vertices)                                                                              \
    X(BOUND_CELLS, qpm_bound_cells)                                                                                    \
    X(SPREAD_LEVELS, qpm_spread_levels)                                                                                \
    X(JOIN_OUTFLOW, qpm_join_outflow)                                                                                  \
    X(ADVECT, qpm_advect)                                                                                              \
    X(BEGIN_SPLIT, qpm_begin_split)                                                                                    \
    X(FIT_DIFFUSION, qpm_fit_diffusion)                                                                                \
    X(LIMIT_DIFFUSION, qpm_limit_diffusion)                                                                            \
    X(JOIN_DIFFUSION, qpm_join_diffusion)                                                                              \
    X(DIFFUSE, qpm_diffuse)                                                                                            \
    X(MEASURE_RATES, qpm_measure_rates)                                                                                \
    X(COPY_MEANS, qpm_copy_means)                                                                                      \
    X(COPY_SHOCKS, qpm_copy_shocks)                                                                                    \
    X(COPY_LIMITS, qpm_copy_limits)                                                                                    \
    X(JOIN_TRACES, qpm_join_traces)                                                                                    \
    X(JOIN_HALF_FLUXES, qpm_join_half_fluxes)                                                                          \
    X(JOIN_UPWIND, qpm_join_upwind)
#define QPM_LATTICE_KERNELS(X)                                                                                         \
    X(LATTICE_PRIMITIVE, qpm_make_lattice_primitive)                                                                   \
    X(LATTICE_SHOCKS, qpm_mark_lattice_shocks)                                                                         \
    X(LATTICE_ADVECT, qpm_advect_lattice)                                                                              \
    X(LATTICE_RATES, qpm_measure_lattice_rates)                                                                        \
    X(LATTICE_BEGIN_SPLIT, qpm_begin_lattice_split)                                                                    \
    X(LATTICE_FIT_DIFFUSION, qpm_fit_lattice_diffusion)                                                                \
    X(LATTICE_LIMIT_DIFFUSION, qpm_limit_lattice_diffusion)                                                            \
    X(LATTICE_DIFFUSE, qpm_diffuse_lattice)
#define QPM_ITEM_KERNELS(X)                                                                                            \
    X(WAKE_TILE, qpm_wake_tile)                                                                                        \
    X(MEASURE_FACE, qpm_measure_face)                                                                                  \
    X(WATCH_PROBE, qpm_watch_probe)                                                                                    \
    X(FIT_WALL_CELL, qpm_fit_wall_cell)                                                                                \
    X(BEGIN_SUMS, qpm_begin_sums)                                                                                      \
    X(SUM_PASSED, qpm_sum_passed)                                                                                      \
    X(SUM_DIFFUSED, qpm_sum_diffused)

/* The kernels for which each executor has tuned loops of its own, under these names. */
#define QPM_TUNED_BLOCK_KERNELS(X)                                                                                     \
    X(RECONSTRUCT_FIXED, reconstruct_fixed)                                                                            \
    X(RECONSTRUCT_ANY, reconstruct_any)                                                                                \
    X(UPDATE, update)                                                                                                  \
    X(FIND_OUTFLOW, find_outflow)                                                                                      \
    X(SEEK_RATE, seek_rate) /* the largest that is stored for its blocks */                                            \
    X(LATTICE_RECONSTRUCT, reconstruct_lattice)                                                                        \
    X(LATTICE_UPDATE, update_lattice)                                                                                  \
    X(LATTICE_OUTFLOW, find_lattice_outflow)
#define QPM_TUNED_ITEM_KERNELS(X)                                                                                      \
    X(FILL_GHOSTS, fill_ghosts)                                                                                        \
    X(ANSWER_TRACES, answer_traces)

#define QPM_KERNEL_ENUM(NAME, function) QPM_##NAME,
typedef enum {
    QPM_BLOCK_KERNELS(QPM_KERNEL_ENUM) QPM_LATTICE_KERNELS(QPM_KERNEL_ENUM) QPM_TUNED_BLOCK_KERNELS(QPM_KERNEL_ENUM)
        QPM_ITEM_KERNELS(QPM_KERNEL_ENUM) QPM_TUNED_ITEM_KERNELS(QPM_KERNEL_ENUM) QPM_KERNEL_COUNT,

    /* What the executors do themselves. */
    QPM_EVALUATE = QPM_KERNEL_COUNT, /* runs the program of some time-dependent data, or lets a group react */
    QPM_SEND_HALO,                   /* starts to exchange its cargo with the other processes */
    QPM_RECEIVE_HALO,                /* waits for that, and stores it in the halo's slots */
    QPM_SELECT,                      /* lists the tiles that are awake */
    QPM_REPEAT, /* runs the next `end` passes once for each round of diffusion on its side of the stages */
    QPM_REPAIR  /* takes the gradients from the cells that a failed try has named */
} qpm_action;

/* How a QP is solved. The last two give the values at the faces, but no gradient. */
typedef enum {
    QPM_BY_SLABS,   /* slabs.h, for any cell */
    QPM_ON_SIMPLEX, /* simplex.h */
    QPM_IN_BOX /* with range bounds, opposite faces share a slab, and the slabs are at right angles: each is a clamp */
} qpm_cell_solver;

QPM_KERNEL bool qpm_suits_simplex(int dim, int faces, qpm_method method, qpm_bounds bounds)
{
    return dim > 1 && faces == dim + 1 && method == QPM_METHOD_QP && bounds != QPM_BOUNDS_CENTROID;
}

/* What an exchange of the halo can carry: the stage's input, or the limits of diffusion. */
typedef enum { QPM_OF_INPUT, QPM_OF_LIMITS } qpm_cargo;

typedef struct {
    qpm_action action;
    int32_t first, end;  /* the blocks or items that it runs over */
    bool is_listed;      /* it runs over the list of tiles, which has at most `end` entries */
    bool is_on_lattices; /* on their tiles */
    /* The next two kernels, on a tile of a lattice, need only this one on the tiles round it. So a CPU lets them follow
     * closely, while the data are in its cache. */
    bool is_followed;
    bool only_measures; /* it is left out unless the step measures the rates */
    bool is_paced;      /* a QPM_SELECT leaves out the tiles whose fluxes outlast this round of diffusion */
    bool is_shared;     /* it runs once, and not once for each tracer */
    bool is_uneven;     /* its blocks cost more and more, so threads should take turns at them */
    qpm_cargo cargo;    /* of an exchange */
    bool overlaps;      /* it needs nothing from the pass before, so threads need not meet between them */

    int32_t faces;          /* of each of its cells, or 0 where their number varies */
    qpm_cell_solver solver; /* the cheapest that suits them; an executor that has not compiled it takes the slabs */

    int32_t data; /* for QPM_EVALUATE: which of the plan's varying data */
    double at;    /* and at which share of the step */

    qpm_stage_rule rule; /* of the stage that it is part of */
} qpm_pass;

typedef struct {
    qpm_pass *passes;
    int32_t count;
} qpm_pass_list;

/* A plan has a list for each of these. All but the first two look at the solution, and leave it as it is. */
typedef enum {
    QPM_FOR_STEP,
    QPM_FOR_BENCHMARK,  /* the reconstruction of a step, alone */
    QPM_FOR_PRIMITIVES, /* the primitive fields of the solution */
    QPM_FOR_REFRESH,    /* all that a step takes over from the one before */
    QPM_FOR_GRADIENTS,  /* of the solution */
    QPM_FOR_FIT,        /* the gradients of a caller's values */
    QPM_FOR_BOUNDARY,   /* fills boundary_fluxes */
    QPM_PURPOSE_COUNT
} qpm_purpose;

#endif
