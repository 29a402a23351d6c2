/* The steady state of tracers on a whole mesh, in one process. */
#ifndef QPM_STEADY_STATE_H
#define QPM_STEADY_STATE_H

#include "base/multigrid.h"
#include "expression/interval.h"
#include "problem/problem.h"
#include "steady/anderson.h"
#include "steady/backend.h"

/* Geometry that only corrects a flux needs few digits, and each round reads all of it. */
typedef struct {
    float at[3];
} qpm_short_vec3;

typedef struct {
    int32_t neighbour;           /* or ~face, on the boundary */
    qpm_short_vec3 fit, to_face; /* the unlimited gradient is the sum of fit * (u_i - u) */
} qpm_steady_side;

typedef struct {
    int32_t cell[2];
    double flow;
    qpm_short_vec3 from_upwind; /* that cell's offset of the face */
} qpm_steady_face;

/* See diffusion.h. Tracers of one shape share these, and have their own factors. */
typedef struct {
    double *conductance;  /* [face]; NULL without diffusion */
    qpm_short_vec3 *skew; /* [face]; NULL if the two-point flux is all */
    qpm_short_vec3 *fit;  /* [side]: the gradient is the sum of fit * datum */
} qpm_steady_diffusion;

/* Beside what the flow carries, conductance * (value - u) + inflow enters. */
typedef struct {
    double value, conductance, inflow;
    double share;  /* of the flux to a fixed value */
    bool is_ghost; /* the reconstruction has the value there, and not the cell's own */
    uint8_t law;
} qpm_steady_wall;

/* Cells from which a sum of tracers cannot get away, and of which it therefore keeps the total. */
typedef struct {
    double times[QPM_MAX_FIELDS];
    int pivot;       /* the last of them, which counts once */
    bool is_alone;   /* it is the only one */
    int32_t *region; /* [cell]: its number, or -1 */
    int32_t count;
    double *volumes, *totals, *lacks, *weights; /* [region] */
    double *surplus; /* [region]: the mean of its sources, where that is only the error of their quadrature */
} qpm_closed_regions;

typedef struct {
    bool moves;
    double diffusivity;
    qpm_steady_diffusion diffusion;
    qpm_steady_wall *walls; /* [boundary face] */
    qpm_vec3 *gradient;     /* [cell], limited */
    qpm_vec3 *free_gradient;
    double *source;     /* [cell] */
    double *inflow;     /* [cell]: the residual, which is |E| times the rate of change */
    uint8_t *is_closed; /* [cell]: it is in such a region; NULL if none is */
    uint64_t reads;     /* bit k is set if its source reads tracer k */

    qpm_interval bounds; /* that the steady state is known to keep */
    double size;         /* of its values, on the mean */
    double unit;         /* within a small factor of that, but seldom changed */
    double first_size, largest_size, largest_budget;
    bool is_abrupt; /* its sink hardly falls until it is used up */
} qpm_steady_tracer;

/* Tracers whose sources read each other are solved together. */
typedef struct {
    int count, members[QPM_MAX_FIELDS];
    bool reacts;
    qpm_expr *derivatives; /* [column][row] */
    double *slopes;        /* [column][row][cell]: their values */
    double *row_sums;      /* [cell][member]: of the matrix without those */
    double rate;           /* typical, of its diagonal */
    qpm_sparse_matrix matrix;
    qpm_multigrid *solver;
} qpm_steady_group;

typedef struct {
    qpm_arena arena;
    const qpm_problem *problem;
    qpm_graph *graph;
    const qpm_face_lists *mesh;
    int count;    /* of the tracers */
    double *u;    /* [cell][tracer] */
    double *rows; /* of the boundary's faces, as in qpm_backend.measure_boundary */

    qpm_steady_side *sides;
    qpm_steady_face *faces;
    double largest_flow;
    qpm_interval divergence; /* over the cells, with rounding taken as 0 */
    qpm_steady_tracer *tracers;
    qpm_steady_tracer sum; /* of the fractions; it has only walls, a gradient and bounds */
    qpm_steady_group *groups;
    qpm_closed_regions *closed;
    int group_count, closed_count;

    qpm_anderson anderson;
    bool grows;        /* a source feeds on its own tracer */
    double relaxation; /* the share of each correction that is taken */
    double room;       /* the share of its range that a face value may use */
    int64_t rounds, last_closing;

    /* The round in which the change last halved, or the rounds were altered; its change and its state; and the length
     * of the corrections since. */
    int64_t last_gain;
    double least_change, *then, way;
    double record; /* the least change of all, to a factor of 2 */
    int64_t record_round;

    double *next, *step; /* [cell][tracer] */
    double *b, *x;       /* [cell][member] */
    qpm_side *stencil;
    double *offsets; /* room for a cell's problem */
    qpm_steady_verdict verdict;
} qpm_steady;

static inline qpm_short_vec3 qpm_shorten(qpm_vec3 a)
{
    return (qpm_short_vec3){{(float)a.at[0], (float)a.at[1], (float)a.at[2]}};
}

static inline qpm_vec3 qpm_lengthen(qpm_short_vec3 a)
{
    return (qpm_vec3){{(double)a.at[0], (double)a.at[1], (double)a.at[2]}};
}

static inline double qpm_flow_of(const qpm_steady *self, int tracer, int32_t face)
{
    return self->tracers[tracer].moves ? self->faces[face].flow : 0;
}

/* Of the two-point flux. */
static inline double qpm_conductance_of(const qpm_steady *self, int tracer, int32_t face)
{
    const qpm_steady_tracer *own = &self->tracers[tracer];
    if (self->faces[face].cell[1] < 0) return own->walls[face].conductance;
    return own->diffusion.conductance ? own->diffusivity * own->diffusion.conductance[face] : 0;
}

static inline double qpm_within(qpm_interval bounds, double value)
{
    return qpm_fmin(bounds.hi, qpm_fmax(bounds.lo, value));
}

static inline qpm_status qpm_no_room_for_rounds(qpm_error *error)
{
    return qpm_out_of_memory(error, "setting up the steady run");
}

/* Of one cell's values. */
static inline double qpm_sum_of_fractions(const qpm_steady *self, const double *values)
{
    double sum = 0;
    for (int k = 0; k < self->count; k++) sum += self->problem->binding->fractions >> k & 1U ? values[k] : 0;
    return sum;
}

/* tables.c: all that does not depend on the state. `flows` is [face]. */
qpm_status qpm_make_steady_tables(qpm_steady *self, const double *flows, qpm_error *error);

/* fluxes.c. The first sets the limited gradients of all tracers. The second sets the inflows without the sources, and
 * the rows, from the gradients as they are. The third finds those that they need first. */
void qpm_find_steady_gradients(qpm_steady *self);
void qpm_sum_steady_fluxes(qpm_steady *self);
void qpm_renew_steady_fluxes(qpm_steady *self);

/* sources.c. The first forms the groups. The second sets the bounds from the data and the present state. The third
 * evaluates the sources and their slopes, and gives up the bounds that they break. */
qpm_status qpm_group_tracers(qpm_steady *self, qpm_error *error);
qpm_status qpm_guess_bounds(qpm_steady *self, qpm_error *error);
qpm_status qpm_evaluate_sources(qpm_steady *self, qpm_error *error);
/* Moves a group's sources along their slopes, from one state to another. */
void qpm_extend_sources(const qpm_steady *self, const qpm_steady_group *group, const double *from, const double *to);
/* Writes values[expression][cell], at a state of all tracers. */
qpm_status qpm_evaluate_at(const qpm_steady *self, const double *state, const qpm_expr *roots, int count,
                           double *values, qpm_error *error);

/* regions.c. The first refuses a problem that has no steady state, or many. The second takes the closed regions' totals
 * from the present state, and the third gives them back to one; it returns the largest share that was lacking. */
qpm_status qpm_find_closed_regions(qpm_steady *self, qpm_error *error);
void qpm_take_totals(qpm_steady *self);
double qpm_restore_totals(const qpm_steady *self, double *state);

/* matrix.c. The second sets the group's part of self->next to u + share A^-1 R, from a solve that leaves `left` of R.
 */
qpm_status qpm_make_steady_matrix(qpm_steady *self, qpm_steady_group *group, qpm_error *error);
void qpm_correct_group(qpm_steady *self, const qpm_steady_group *group, double share, double left);

/* rounds.c. The first follows qpm_find_closed_regions, and any new state from outside. */
qpm_status qpm_begin_rounds(qpm_steady *self, qpm_error *error);
qpm_status qpm_take_round(qpm_steady *self, qpm_error *error);

#endif
