/* Flows through faces, [face], out of their first cells; and how to make them balance in every cell. */
#ifndef QPM_PROBLEM_PROJECTION_H
#define QPM_PROBLEM_PROJECTION_H

#include "problem/binding.h"
#include "qpmuscl/kernels/comm.h"

/* Flows balance to rounding below this share. */
#define QPM_ROUNDING_OF_FLOWS 1e-11

/* `gross` gets the sum of their magnitudes. */
double qpm_net_outflow(const qpm_mesh *mesh, const double *flows, int32_t cell, double *gross);

typedef struct {
    double share;        /* the sum of the cells' net flows over that of their gross flows */
    double rate;         /* the largest at which a uniform tracer would change */
    double courant_rate; /* the largest gross flow over twice the volume */
    int32_t cell;        /* with the largest net flow */
} qpm_imbalance;

qpm_imbalance qpm_imbalance_of(const qpm_mesh *mesh, const double *flows);

/* How far flows pass through walls. The share is the larger of two: the speed through a wall over the largest speed,
 * and the part of the stream through the open boundaries that the walls would stop. */
typedef struct {
    double share, speed;
    int32_t face; /* with that speed; -1 if another process has it */
} qpm_crossing;

#define QPM_SLIGHT_CROSSING 0.1
qpm_crossing qpm_crossing_of(const qpm_mesh *mesh, const qpm_binding *binding, const qpm_comm *comm,
                             const double *flows);
void qpm_close_walls(const qpm_mesh *mesh, const qpm_binding *binding, double *flows);

/* These are for a whole mesh. The second balances flows[column][face]. What the boundary leaves over is taken off its
 * outflows in proportion to typical[boundary face], so the result is linear in the flows. */
qpm_status qpm_balance_flows(const qpm_mesh *mesh, double *flows, qpm_error *error);
qpm_status qpm_balance_columns(const qpm_mesh *mesh, const double *typical, int count, double *flows, qpm_error *error);

/* As the first, for the flows of a formula at one of many times. The store keeps the solver, but nothing of an earlier
 * solution, so that a restart gives the same bits. */
qpm_status qpm_balance_sample(qpm_flow_store *store, double *flows, qpm_error *error);

#endif
