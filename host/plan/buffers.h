/* A plan that is being made, and its arrays. */
#ifndef QPM_PLAN_BUFFERS_H
#define QPM_PLAN_BUFFERS_H

#include "plan/laid_lattice.h"
#include "problem/problem.h"

/* A run of blocks with the same kind of cell, which one kernel handles. */
typedef struct {
    int32_t first_block, end_block;
    int32_t faces; /* 0 where they vary */
    bool needs_halo;
    bool has_boxes; /* see QPM_IN_BOX */
} qpm_stretch;

typedef struct {
    double all;
    double filled; /* by the host; the rest takes no memory until a step writes it */
    double lattice_share;
} qpm_plan_bytes;

/* What the columns of a varying datum are computed from. Those of the flows have no locations, as they are many. */
typedef struct {
    qpm_columns columns;
    qpm_locations locations;
} qpm_data_origin;

/* The cell whose shape a slot of the lists has. */
typedef struct {
    const qpm_mesh *mesh;
    int32_t cell;
} qpm_original;

typedef struct {
    qpm_plan plan;
    const qpm_problem *problem;
    qpm_arena arena; /* what the host keeps */
    qpm_arena bulk;  /* the plan's buffers, which a remote engine takes away */

    /* The layout. */
    int32_t *home_of; /* [cell]: the slot of its state */
    int32_t *slot_of; /* [cell]: that, or its copy on the lists if it is in a lattice; -1 without one */
    int32_t *cell_of; /* [slot], with no complements; 0 where there is none */
    int32_t owned_slots, fitted_slots;
    int32_t shaped_slots, listed_slots; /* with the models; and with the outer halo and the outer copies */
    int64_t side_count;                 /* of shaped slots */
    qpm_original *models;               /* [class of the lattices] */
    qpm_lattice_layout lattices;
    int32_t *side_of_face; /* [face of the lattices]: the mesh's, if there are flows */
    qpm_stretch *stretches;
    int32_t stretch_count;
    qpm_data_origin *origins; /* [varying datum of the plan] */

    bool only_counts; /* for an estimate: arrays add to `bytes`, but are not made */
    qpm_plan_bytes bytes;

    /* The list that is being made, and the stage that its next pass is of. */
    qpm_purpose purpose;
    qpm_stage_rule rule;
} qpm_planner;

/* Makes the arrays of a table of kernels/arrays.h or, for an estimate, only counts their bytes. It takes `planner`, its
 * `arrays`, their part `own` and the table's conditions from where it stands. */
#define QPM_DECLARE(type, name, extent, times, role, is_wanted)                                                        \
    qpm_declare(planner, &own->name, is_wanted, arrays->count.extent, times, QPM_SIZE_##type, QPM_ROLE_##role);
void qpm_declare(qpm_planner *planner, void *pointer, bool is_wanted, int64_t items, int64_t times, int64_t size,
                 int role);

/* Makes one of the plan's buffers; `pointer` is where the plan keeps it. NULL if there is no memory. */
void *qpm_plan_buffer(qpm_planner *planner, void *pointer, int64_t count, size_t size, bool filled);

/* Sets the extents, and declares the arrays of every scheme. The layout's counts and that of the ghosts must be set.
 * False, before it declares any, if the indices would outgrow 32 bits. */
bool qpm_declare_arrays(qpm_planner *planner);

qpm_status qpm_refuse_size_of_plan(qpm_error *error);

/* A block's width is a power of two. */
static inline int32_t qpm_block_of(const qpm_plan *plan, int32_t slot)
{
    return slot >> __builtin_ctz((unsigned)plan->arrays.width);
}
static inline int32_t qpm_lane_of(const qpm_plan *plan, int32_t slot) { return slot & (plan->arrays.width - 1); }

static inline qpm_original qpm_original_of(const qpm_planner *planner, int32_t slot)
{
    if (slot >= planner->fitted_slots)
        return planner->models[qpm_block_of(&planner->plan, slot - planner->fitted_slots)];
    return (qpm_original){planner->problem->mesh, planner->cell_of[slot]};
}

/* See qpm_vouched_levels. A vertex on the boundary sees only one side, so its spread says too little. */
static inline double qpm_caution_of(const qpm_vertex *vertex)
{
    if (vertex->is_on_boundary || vertex->radius <= 1e-6 * vertex->widest) return -1;
    return QPM_CAUTION * qpm_fmin(vertex->widest / vertex->radius, QPM_MOST_WIDENING);
}

/* The slots of the lattices start behind those of the lists, at a whole row of the widest engine. */
static inline int32_t qpm_first_lattice_slot(const qpm_planner *planner)
{
    return planner->lattices.slot_count ? (int32_t)qpm_round_up(planner->listed_slots, 64) : planner->listed_slots;
}

/* The index of a slot's side. */
static inline int64_t qpm_side_index(const qpm_plan *plan, int32_t slot, int32_t place)
{
    return (int64_t)(plan->arrays.first_row[qpm_block_of(plan, slot)] + place) * plan->arrays.width +
           qpm_lane_of(plan, slot);
}

/* Stores the `count` numbers of an item of a table that has as many rows for each. */
static inline void qpm_store_rows(const qpm_plan *plan, void *table, int64_t item, int count, const double *values)
{
    const int64_t lane = item & (plan->arrays.width - 1);
    const qpm_table rows = {table, plan->arrays.width, (item - lane) * count + lane, plan->single};
    for (int k = 0; k < count; k++) qpm_table_set(rows, k, 0, values[k]);
}

#endif
