/* Flows through faces, [face], out of their first cells; and how to make them balance in every cell. */
#ifndef QPM_PROBLEM_PROJECTION_H
#define QPM_PROBLEM_PROJECTION_H

#include "mesh/mesh.h"

typedef struct {
    double share; /* the sum of the cells' net flows over that of their gross flows */
    int32_t cell; /* with the largest net flow */
} qpm_imbalance;

qpm_imbalance qpm_imbalance_of(const qpm_mesh *mesh, const double *flows);

/* On a whole mesh. */
qpm_status qpm_balance_flows(const qpm_mesh *mesh, double *flows, qpm_error *error);

#endif
