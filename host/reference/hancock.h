/* Hancock's half step in the reference. */
#ifndef QPM_REFERENCE_HANCOCK_H
#define QPM_REFERENCE_HANCOCK_H

#include "reference/state.h"

/* For advection: lists in self->bounded the vectors a for which a . g must be in range, and returns their number. */
int qpm_bound_outflow(const qpm_reference *self, int32_t cell, double dt);

/* For advection: a floor for the range from `lo`, above which divergence takes no positive value below 0. */
double qpm_foot_of(const qpm_reference *self, int32_t cell, double lo, double dt);

/* Sets the cell's shift for half a step. */
void qpm_predict_cell(qpm_reference *self, int32_t cell, double dt);

/* For advection: the flow out of the cell, and the point whose value leaves with `flow` through a face at `to_face`. */
double qpm_outflow_of(const qpm_reference *self, int32_t cell);
qpm_vec3 qpm_leaving_point(const qpm_reference *self, int32_t cell, qpm_vec3 to_face, double flow, double dt);

#endif
