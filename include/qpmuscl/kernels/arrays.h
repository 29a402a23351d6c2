/* The arrays of a plan, in one table for each part. Their declarations, their allocation, the estimate of a dry run,
 * the strides between tracers and what the CPU prefetches all follow from these.
 *
 * Cells sit in *slots*, in blocks of `width` cells with equally many faces. A block that is not full repeats its last
 * cell. Behind those slots come the outer halo, the lattices and the boundary ghosts, so the kernels have no branch for
 * any. Per-face arrays have one *row* of `width` numbers for each face of a block; an entry of a row is a *side*. */
#ifndef QPMUSCL_ARRAYS_H
#define QPMUSCL_ARRAYS_H

#include "../scheme.h"
#include "clock.h"
#include "fronts.h"
#include "lattices.h"
#include "physics.h"

#include <stddef.h>

/* How many items of each kind there are. */
typedef struct {
    int64_t one;
    int64_t slots, sides, ghosts;   /* padded; these are also the steps between the fields of an array */
    int64_t list_slots, list_sides; /* likewise, for the arrays that the lattices have no part in */
    int64_t face_data;
    int64_t blocks, tiles, vertex_blocks; /* with one more, for the end of the last */
    int64_t vertices, fans, corners, moments, slabs;
} qpm_extents;

/* Kernels are compiled for one precision. The host is not, and reaches reals through a qpm_table. */
#ifdef QPM_VARIANT
#include "pairs.h"
#define QPM_TYPE_REAL qpm_real
#define QPM_TYPE_PAIR qpm_pairs
#define QPM_CONST_GIVEN const
#else
#define QPM_TYPE_REAL void
#define QPM_TYPE_PAIR void
#define QPM_CONST_GIVEN
#endif
#define QPM_TYPE_STATE QPM_TYPE_REAL /* in single precision, a second set of fields has what rounding left over */
#define QPM_TYPE_DOUBLE double
#define QPM_TYPE_INDEX int32_t
#define QPM_TYPE_BITS uint32_t
#define QPM_TYPE_BYTE uint8_t
#define QPM_TYPE_LATTICE qpm_lattice
#define QPM_TYPE_CELL_CLASS qpm_cell_class
#define QPM_TYPE_VERTEX_CLASS qpm_vertex_class
#define QPM_TYPE_TILE qpm_lattice_tile
#define QPM_TYPE_COPY qpm_copy
#define QPM_TYPE_SEAM_FACE qpm_seam_face
#define QPM_SIZE_REAL arrays->real_size
#define QPM_SIZE_PAIR (2 * (int64_t)arrays->real_size)
enum { QPM_SIZE_STATE = 8, QPM_SIZE_DOUBLE = 8, QPM_SIZE_INDEX = 4, QPM_SIZE_BITS = 4, QPM_SIZE_BYTE = 1 };
enum {
    QPM_SIZE_LATTICE = sizeof(qpm_lattice),
    QPM_SIZE_CELL_CLASS = sizeof(qpm_cell_class),
    QPM_SIZE_VERTEX_CLASS = sizeof(qpm_vertex_class),
    QPM_SIZE_TILE = sizeof(qpm_lattice_tile),
    QPM_SIZE_COPY = sizeof(qpm_copy),
    QPM_SIZE_SEAM_FACE = sizeof(qpm_seam_face)
};

/* Kernels only read what is GIVEN. The host also fills what is an INPUT, and WORK starts as zeros. Tracers share those,
 * and each has its OWN of the others, one after the other. */
enum { QPM_ROLE_WORK, QPM_ROLE_INPUT, QPM_ROLE_OWN_WORK, QPM_ROLE_OWN_INPUT, QPM_ROLE_GIVEN = QPM_ROLE_INPUT };
#define QPM_CONST_WORK
#define QPM_CONST_INPUT
#define QPM_CONST_OWN_WORK
#define QPM_CONST_OWN_INPUT

/* A row is X(type, name, extent, numbers for each item, role, whether the plan has it). The last is for the host to
 * judge, where it declares the table; see QPM_DECLARE. */
/* NOLINTNEXTLINE(bugprone-macro-parentheses) */
#define QPM_MEMBER(type, name, extent, times, role, is_wanted) QPM_CONST_##role QPM_TYPE_##type *name;

// clang-format off
#define QPM_COMMON_ARRAYS(X)                                                                                           \
    X(INDEX, neighbour, list_sides, 1, GIVEN, true)                    /* the slot across the face */                  \
    X(INDEX, twin, list_sides, 1, GIVEN, true)                         /* the side that holds the outer state */       \
    X(REAL, geometry, list_sides, 2 * arrays->dim, GIVEN, true)        /* the stencil's offset, then H^(-1/2) e */     \
    X(REAL, weight, list_sides, 1, GIVEN, is_weighted)                 /* see qpm_stencil */                           \
    X(REAL, share, list_sides, 1, GIVEN, has_shares)                                                                   \
    X(REAL, unfactor, list_slots, arrays->dim * arrays->file_axes, GIVEN, true) /* from z to g in the file's axes */        \
    X(REAL, face, face_data, 1, INPUT, true)                           /* see qpm_flux */                              \
    X(REAL, inverse_volume, list_slots, 1, GIVEN, true)                /* in the units of area times length */         \
    X(DOUBLE, volume, slots, 1, GIVEN, true)                           /* 0 in a repeated slot */                      \
    X(REAL, source, slots, arrays->fields, OWN_INPUT, problem->source_count) /* in conserved units per time */         \
    X(REAL, least_rate, slots, 1, INPUT, problem->source_count > problem->fields) /* that a source needs */            \
    X(STATE, even, slots, arrays->fields, OWN_WORK, true)              /* the solution and the step under way, */      \
    X(STATE, odd, slots, arrays->fields, OWN_WORK, true)               /* in turn */                                   \
    X(STATE, begun, slots, arrays->fields, OWN_WORK, problem->is_split) /* see qpm_stage_rule.is_split */              \
    X(REAL, trace, sides, arrays->fields, OWN_WORK, true)              /* the cell's value at the face */              \
    X(REAL, rate, slots, 1, WORK, true)                                /* the Courant number per unit of time */       \
    X(BITS, fault, slots, 1, WORK, true)                               /* QPM_FAULT_ bits, for each stage */

#define QPM_GHOST_ARRAYS(X)                                                                                            \
    X(INDEX, slot, ghosts, 1, GIVEN, true)                             /* of the cell within */                        \
    X(INDEX, side, ghosts, 1, GIVEN, true)                                                                             \
    X(INDEX, face, ghosts, 1, GIVEN, true)                             /* of the mesh */                               \
    X(REAL, normal, ghosts, normal_size, GIVEN, true)                  /* of length 1; or the rows of a rotation */    \
    X(BYTE, law, ghosts, 1, OWN_INPUT, has_laws)                       /* a qpm_boundary_law */                        \
    X(REAL, coefficient, ghosts, 1, OWN_INPUT, has_laws)               /* of a transfer */                             \
    X(REAL, value, ghosts, arrays->fields, OWN_INPUT, true)

/* See drivers/monitors.h. A place is a boundary face that something can pass. Of the last step, each tracer has these
 * there: the flow, the value that this carried, and the amount that diffused out. */
enum { QPM_LAST_FLOW, QPM_LAST_VALUE, QPM_LAST_DIFFUSED, QPM_OF_LAST_STEP };
#define QPM_MONITOR_ARRAYS(X)                                                                                          \
    X(INDEX, boundary_side, one, 2 * faces, GIVEN, true)               /* its side and slot; -1 if not owned */        \
    X(DOUBLE, boundary_fluxes, one, faces * qpm_face_row_width(problem->fields), WORK, true)                           \
    X(INDEX, side, one, places, GIVEN, places)                                                                         \
    X(INDEX, slot, one, places, GIVEN, places)                                                                         \
    X(DOUBLE, passed, one, 2 * places * problem->fields, WORK, places) /* [state][field][place], up to that state */   \
    X(INDEX, place, one, faces, GIVEN, places)                         /* of each boundary face, or -1 */              \
    X(DOUBLE, last_step, one, QPM_OF_LAST_STEP * places * problem->tracers, WORK, places && problem->transports)       \
    X(INDEX, probe_slot, one, own->probe_count, GIVEN, own->probe_count) /* or -1 */                                   \
    X(DOUBLE, axes, one, 9, GIVEN, own->probe_count)                   /* the mesh's, in those of its file */          \
    X(DOUBLE, extremes, one, qpm_extreme_count(arrays), INPUT, own->probe_count) /* [tracer][probe][variable][2] */

#define QPM_GAS_ARRAYS(X)                                                                                              \
    X(REAL, primitive, slots, arrays->fields, WORK, problem->equation->vector) /* of the stage's input */              \
    X(REAL, shock, slots, 1, WORK, problem->marks_shocks)              /* see qpm_face_data */                         \
    X(REAL, rest_geometry, sides, 2 * arrays->dim + 1, GIVEN, has_weight) /* see drivers/rest.h */                     \
    X(REAL, layering, slots, 1, GIVEN, has_weight)                     /* the k of hydrostatic.h */                    \
    X(REAL, lift, slots, arrays->dim, WORK, has_weight)                /* a further source of momentum */

/* See drivers/tiles.h. */
#define QPM_TILE_ARRAYS(X)                                                                                             \
    X(INDEX, first_near, tiles, 1, GIVEN, true)                        /* into `near` */                               \
    X(BITS, reach, blocks, 1, GIVEN, true)                             /* bit k % 32: it touches the k-th of those */  \
    X(BYTE, traits, tiles, 1, GIVEN, true)                                                                             \
    X(BITS, woken, tiles, 1, WORK, true)                               /* the last step that woke it */                \
    X(INDEX, listed, tiles, 1, WORK, true)                             /* those that are awake, */                     \
    X(INDEX, length, one, 2, WORK, true)                               /* and their numbers; see qpm_end_of */

/* See drivers/vertices.h. A fan is a row of the cells round a block of vertices. Short lists repeat an entry. */
#define QPM_VERTEX_ARRAYS(X)                                                                                           \
    X(INDEX, first_vertex, tiles, 1, GIVEN, true)                      /* that it is first to meet */                  \
    X(INDEX, first_fan, vertex_blocks, 1, GIVEN, true)                                                                 \
    X(INDEX, fan, fans, 1, GIVEN, true)                                /* the slot */                                  \
    X(INDEX, first_corner, blocks, 1, GIVEN, true)                                                                     \
    X(INDEX, corner, corners, 1, GIVEN, true)                          /* the vertex */                                \
    X(PAIR, range, vertices, 1, OWN_WORK, true)                        /* of the cells round it */                     \
    X(REAL, cell_range, list_slots, 2, OWN_WORK, true)                 /* [block][2][lane] */                          \
    X(REAL, caution, vertices, 1, GIVEN, finds_levels)                 /* see qpm_vouched_levels */                    \
    X(PAIR, vouched, vertices, 1, OWN_WORK, finds_levels)              /* the levels that it vouches for */            \
    X(PAIR, cell_levels, list_slots, 1, OWN_WORK, finds_levels)        /* the widest of its corners' */                \
    X(PAIR, levels, vertices, 1, OWN_WORK, finds_levels)               /* the widest of its cells' */                  \
    X(REAL, per_cell, vertices, 1, GIVEN, has_ramps)                   /* 1 over the number of its cells */            \
    X(REAL, mean, vertices, 1, OWN_WORK, has_ramps)                    /* of those */                                  \
    X(REAL, direction, corners, arrays->dim, GIVEN, has_ramps)         /* what that adds to the ramp's, in z */        \
    X(INDEX, first_moment, blocks, 1, GIVEN, has_ramps)                /* simplices and boxes have none */             \
    X(REAL, moment, moments, arrays->dim * (arrays->dim + 1) / 2, GIVEN, has_ramps) /* see qpm_squared_width */

#define QPM_ADVECTION_ARRAYS(X)                                                                                        \
    X(BITS, sloped, blocks, 1, OWN_WORK, true)                         /* a bit for each cell that is not flat */      \
    X(REAL, notes, slots, 4, OWN_WORK, arrays->fractions)              /* see qpm_note_outflow */                      \
    X(REAL, excess, sides, 1, WORK, arrays->fractions)                 /* see cells/fractions.h */                     \
    X(REAL, no_flows, face_data, 1, WORK, planner->problem->immobile)  /* the `face` of an immobile tracer */          \
    X(REAL, normals, slabs, arrays->dim, OWN_WORK, own->sharpness != QPM_WITH_LEVELS) /* scratch */

/* See drivers/diffuse.h and walls.h. The first four have a set for each shape of D, which tracers with the same laws
 * at the boundaries share. T and k are in the units of area times length per time. */
#define QPM_DIFFUSION_ARRAYS(X)                                                                                        \
    X(INDEX, across, list_sides, arrays->diffusion.shapes, GIVEN, true) /* the slot; its own where nothing passes */    \
    X(REAL, conductance, list_sides, arrays->diffusion.shapes, GIVEN, true) /* T */                                         \
    X(REAL, skew, list_sides, arrays->diffusion.shapes * arrays->dim, GIVEN, is_skewed) /* k / 2, or k at a boundary */     \
    X(REAL, fit, list_sides, arrays->diffusion.shapes * arrays->dim, GIVEN, is_skewed) /* the gradient per datum */         \
    X(INDEX, wall_slot, one, arrays->diffusion.wall_count, GIVEN, own->wall_count) /* with a flux or a transfer */     \
    X(REAL, area, ghosts, 1, GIVEN, own->wall_count)                   /* times a speed, this is in the unit of T */   \
    X(REAL, change, slots, 1, OWN_WORK, true)                          /* by the two-point fluxes in a round */        \
    X(REAL, half_flux, sides, 1, OWN_WORK, is_skewed)                  /* skew . gradient; 0 for a ghost */            \
    X(REAL, cut, sides, 1, WORK, is_skewed && arrays->fractions)       /* from their corrections */                    \
    X(PAIR, limits, slots, 1, OWN_INPUT, is_skewed)                    /* to rise and to fall; 1 for a ghost */        \
    X(REAL, period, slots, 1, OWN_INPUT, has_paces)                    /* the rounds of its substep */                 \
    X(REAL, flux_period, slots, 1, OWN_INPUT, has_paces)               /* for which its fluxes stay the same */        \
    X(INDEX, tile_period, tiles, 1, OWN_INPUT, has_paces)              /* the least of those */                        \
    X(REAL, pending, slots, 1, OWN_WORK, has_paces)                    /* the change of its substep so far */

/* See lattices.h and drivers/sheets.h. `census` has their counts. */
#define QPM_LATTICE_ARRAYS(X)                                                                                          \
    X(LATTICE, lattice, one, census->lattices, GIVEN, true)                                                            \
    X(CELL_CLASS, cell_class, one, census->cell_classes, GIVEN, true)                                                  \
    X(VERTEX_CLASS, vertex_class, one, census->vertex_classes, GIVEN, true)                                            \
    X(REAL, sign, one, (int64_t)census->cell_classes * 2 * QPM_MAX_FIXED_FACES, GIVEN, true) /* see qpm_site */                     \
    X(TILE, tile, one, census->tiles, GIVEN, true)                                                                     \
    X(BITS, fitted, one, census->blocks, GIVEN, true)                  /* a bit for each lane with such a cell */      \
    X(BITS, owned, one, census->blocks, GIVEN, planner->plan.comm)                                                     \
    X(BITS, sloped, one, arrays->lattices.block_count, OWN_WORK, planner->problem->transports)                         \
    X(INDEX, first_copy, tiles, 1, GIVEN, true)                        /* that it sends */                             \
    X(COPY, copy, one, census->copies, GIVEN, true)                                                                    \
    X(INDEX, first_seam_face, tiles, 1, GIVEN, true)                                                                   \
    X(SEAM_FACE, seam_face, one, census->seam_faces, GIVEN, true)
// clang-format on

/* They are sorted by their qpm_boundary_kind. The walls end with mirrors, and then with the images across a periodic
 * pair that turns. */
typedef struct {
    int32_t count, first_slot, first_side;
    int32_t first_of_kind[QPM_GHOST_KINDS], first_mirror, first_turned;
    QPM_GHOST_ARRAYS(QPM_MEMBER)
} qpm_ghost_arrays;

typedef struct {
    int32_t face_count, probe_count; /* the first is that of the places */
    QPM_MONITOR_ARRAYS(QPM_MEMBER)
} qpm_monitor_arrays;

typedef struct {
    QPM_GAS_ARRAYS(QPM_MEMBER)
} qpm_gas_arrays;

/* Tile t has the QPM_TILE slots from t QPM_TILE on: one block on a GPU, and several on a CPU. Its traits say whether
 * its data can change by themselves, and whether a face neighbour of its cells shares no vertex with them. */
#define QPM_TILE 32
enum { QPM_ALWAYS_AWAKE = 1, QPM_SEES_BEYOND = 2 };

typedef struct {
    int32_t count, lattice_count; /* those of the lattices come second */
    const int32_t *near;          /* the tiles that depend on a tile's values */
    QPM_TILE_ARRAYS(QPM_MEMBER)
} qpm_tiles;

typedef struct {
    QPM_VERTEX_ARRAYS(QPM_MEMBER)
} qpm_vertex_arrays;

typedef struct {
    qpm_sharpness sharpness;
    bool may_diverge; /* the flows may fail to balance */
    QPM_ADVECTION_ARRAYS(QPM_MEMBER)
} qpm_advection_arrays;

typedef struct {
    int32_t shapes, wall_count;
    QPM_DIFFUSION_ARRAYS(QPM_MEMBER)
} qpm_diffusion_arrays;

/* Side i of the slot first_slot + k is first_side + i side_step + k. Face k has its flow at first_flow + k and, in
 * advection, its value at first_side + k. */
typedef struct {
    int32_t first_tile, tile_count, block_count;
    int32_t first_slot, end_slot, first_side, side_step, most_faces, first_flow, first_mirror;
    bool outgrows_cache;   /* of a CPU, which then gains by prefetching */
    uint32_t shapes;       /* of its classes; see qpm_shape_bit */
    int32_t scratch_bytes; /* for the vertices of any tile */
    double tile_weight;    /* an average tile has the cells of so many of the lists */
    QPM_LATTICE_ARRAYS(QPM_MEMBER)
} qpm_lattice_arrays;

/* What sets a tracer apart, in the plan's units. */
typedef struct {
    double unit;
    double sink_noise;                      /* see qpm_sink_floor */
    double flat;                            /* QPM_FLAT_SHARE of the field's size */
    double lower, upper;                    /* its levels */
    double diffusion_scale, diffusion_rate; /* its D over its shape of D, and its rate for qpm_substeps */
    double even_from;                       /* see qpm_substeps_taken */
    int32_t diffusion_shape;
    bool is_immobile;
    bool reaction_takes_flux; /* of a wall, which diffusion then only counts */
    bool has_source;          /* in the stages */
} qpm_tracer;

/* For each block, the items that it gathers from far away; see cpu/prefetch_lists.h. */
typedef struct {
    const int32_t *start; /* [block + 1] */
    const int32_t *item;
} qpm_prefetch_list;

/* What the kernels take as their argument: the layout, and the parts. Those that a scheme does not use are all zero. */
typedef struct {
    qpm_physics physics;
    qpm_scheme scheme;
    int32_t dim, width;
    int32_t file_axes; /* how many of the mesh file's axes a gradient can have a part along: `dim`, or else 3 */
    int32_t fields;    /* of one tracer, or of any other equation */
    int32_t face_data; /* see qpm_face_data_count */
    int32_t real_size; /* 8 or 4 */
    int32_t tracer_count, tracer; /* the second is the one that this copy is turned to */
    qpm_tracer own;               /* that one */
    const qpm_tracer *tracers;
    uint64_t fractions;   /* a bit for each tracer that is one */
    bool flows_vary;      /* the given flows depend on t */
    double per_time_unit; /* see qpm_units */
    const qpm_kink *kinks;

    int32_t owned_blocks, fitted_blocks; /* the first are updated; the rest of the second are only reconstructed */
    int32_t solved_blocks;               /* without the copies of lattices' cells, which only pass on their levels */
    int32_t boundary_face_count, send_count, receive_count;
    qpm_extents count;
    const int32_t *first_row; /* [block + 1] */
    QPM_CONST_GIVEN int32_t
        *cell; /* [slot]: the mesh's cell; its complement ~cell in any slot but an owned cell's home */
    const int32_t *send_slot, *receive_slot;
    qpm_prefetch_list far_slots, far_sides; /* on the CPU, for a large plan; or NULL */

    QPM_COMMON_ARRAYS(QPM_MEMBER)
    qpm_ghost_arrays ghosts;
    qpm_monitor_arrays monitors;
    qpm_gas_arrays gas;
    qpm_advection_arrays advection;
    qpm_vertex_arrays vertices;
    qpm_diffusion_arrays diffusion;
    qpm_tiles tiles;
    qpm_lattice_arrays lattices;
} qpm_arrays;

QPM_KERNEL void *qpm_further(const void *array, int64_t bytes) { return array ? (char *)array + bytes : NULL; }

#define QPM_TURN_ROW(type, name, extent, times, role, is_wanted) QPM_TURN_##role(type, name, extent, times)
#define QPM_TURN_GIVEN(type, name, extent, times)
#define QPM_TURN_INPUT QPM_TURN_GIVEN
#define QPM_TURN_WORK QPM_TURN_GIVEN
#define QPM_TURN_OWN_INPUT QPM_TURN_OWN_WORK
#define QPM_TURN_OWN_WORK(type, name, extent, times)                                                                   \
    own->name = (QPM_TYPE_##type *)qpm_further(own->name, tracer * arrays->count.extent * (times)*QPM_SIZE_##type);
#define QPM_TURN(type, part, TABLE)                                                                                    \
    {                                                                                                                  \
        type *own = part; /* NOLINT(bugprone-macro-parentheses) */                                                     \
        TABLE(QPM_TURN_ROW)                                                                                            \
    }

/* Makes a copy of a plan's arrays look like those of a plan that has only this tracer, so that no kernel knows of any
 * other. An executor runs a pass on a small part of the mesh for one tracer after the other, and so reads what they
 * share from memory once. */
QPM_KERNEL void qpm_turn_to_tracer(qpm_arrays *arrays, int32_t tracer, const qpm_tracer *facts)
{
    arrays->tracer = tracer;
    arrays->own = *facts;
    QPM_TURN(qpm_arrays, arrays, QPM_COMMON_ARRAYS)
    QPM_TURN(qpm_ghost_arrays, &arrays->ghosts, QPM_GHOST_ARRAYS)
    QPM_TURN(qpm_advection_arrays, &arrays->advection, QPM_ADVECTION_ARRAYS)
    QPM_TURN(qpm_vertex_arrays, &arrays->vertices, QPM_VERTEX_ARRAYS)
    QPM_TURN(qpm_diffusion_arrays, &arrays->diffusion, QPM_DIFFUSION_ARRAYS)
    arrays->lattices.sloped = (uint32_t *)qpm_further(arrays->lattices.sloped,
                                                      (int64_t)tracer * arrays->lattices.block_count * QPM_SIZE_BITS);
    if (facts->is_immobile) arrays->face = arrays->advection.no_flows;
    if (!facts->has_source) arrays->source = NULL;
    const int64_t sides = facts->diffusion_shape * arrays->count.list_sides;
    const int64_t shape = sides * arrays->real_size;
    arrays->diffusion.across = (int32_t *)qpm_further(arrays->diffusion.across, sides * QPM_SIZE_INDEX);
    arrays->diffusion.fit = (QPM_TYPE_REAL *)qpm_further(arrays->diffusion.fit, shape * arrays->dim);
    arrays->diffusion.conductance = (QPM_TYPE_REAL *)qpm_further(arrays->diffusion.conductance, shape);
    arrays->diffusion.skew = (QPM_TYPE_REAL *)qpm_further(arrays->diffusion.skew, shape * arrays->dim);
}

#endif
