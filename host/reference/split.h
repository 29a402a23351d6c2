/* Diffusion and reactions in the reference. */
#ifndef QPM_REFERENCE_SPLIT_H
#define QPM_REFERENCE_SPLIT_H

#include "reference/state.h"

/* Each takes its part of the step before the stages, in state[current], or after them, in the other state. */
qpm_status qpm_diffuse_beside(qpm_reference *self, qpm_clock *clock, bool after, qpm_error *error);
qpm_status qpm_react_beside(qpm_reference *tracers, qpm_clock *clock, bool after, qpm_error *error);
/* What diffuses out through a boundary face at present. */
double qpm_diffusing_out(qpm_reference *self, int32_t face);

#endif
