/* Vertex bounds, fronts and levels in the reference. */
#ifndef QPM_REFERENCE_FRONTS_H
#define QPM_REFERENCE_FRONTS_H

#include "reference/state.h"

/* Fills self->at_vertex from self->primitive. */
void qpm_look_at_vertices(qpm_reference *self);

/* Widens problem->lo and problem->hi, from the range of the face neighbours to that of vertex bounds. False if the cell
 * is flat. */
bool qpm_widen_range(const qpm_reference *self, int32_t cell, qpm_cell_problem *problem);

/* Sets the cell's entries of self->leaving, range and ramp_weight, from its gradient and its front. */
void qpm_find_leaving(qpm_reference *self, int32_t cell, double lo, double hi, double dt);

#endif
