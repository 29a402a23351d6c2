/* The reference scheme, as a textbook has it: on the mesh itself, with one flux for each face. */
#ifndef QPM_REFERENCE_SCHEME_H
#define QPM_REFERENCE_SCHEME_H

#include "reference/state.h"

/* The states on the two sides of a face, and the flux out of its first cell. */
typedef struct {
    double inner[QPM_MAX_UNKNOWNS], outer[QPM_MAX_UNKNOWNS], flux[QPM_MAX_UNKNOWNS];
    double speed; /* of the fastest wave, times the area */
} qpm_crossing;

qpm_status qpm_evaluate_data(qpm_reference *self, double flow_time, double boundary_time, qpm_error *error);
void qpm_make_primitive(qpm_reference *self, const double *conserved);

/* For a look at the solution as it stands: its data, its primitive fields and its gradients. */
qpm_status qpm_reconstruct_solution(qpm_reference *self, const qpm_clock *clock, qpm_error *error);

/* The gradients of self->primitive, and then the flux through a face. `dt` is 0 unless the stage predicts. */
void qpm_reconstruct_cells(qpm_reference *self, int stage, double dt);
qpm_crossing qpm_cross_face(const qpm_reference *self, int32_t number, double dt);

/* A stage, up to the values at the faces, and from there on. */
qpm_status qpm_begin_stage(qpm_reference *self, const qpm_clock *clock, qpm_stage_rule stage, const qpm_repair *repair,
                           qpm_error *error);
qpm_status qpm_end_stage(qpm_reference *self, qpm_clock *clock, qpm_stage_rule stage, qpm_error *error);

/* The primitive state that a cell's problem has beyond a side. */
void qpm_neighbour_state(const qpm_reference *self, int32_t cell, const qpm_side *side, double *state);

#endif
