/* Diffusion in the reference. */
#ifndef QPM_REFERENCE_SPLIT_H
#define QPM_REFERENCE_SPLIT_H

#include "reference/fractions.h"

/* Takes its part of the step before the stages, in state[current], or after them, in the other state. */
qpm_status qpm_diffuse_beside(const qpm_fractions *all, qpm_clock *clock, bool after, qpm_error *error);
/* Completes a tracer's part of a boundary face's row, which has what the flow carries at present. */
void qpm_measure_tracer(qpm_reference *self, const qpm_clock *clock, int32_t face, double *row);

#endif
