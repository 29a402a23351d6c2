/* Cells in which diffusion is slow take longer substeps; see cells/diffusion.h. The paces follow from the whole mesh
 * alone, so a result does not depend on how its cells are laid out or shared among processes. */
#ifndef QPM_PROBLEM_PACES_H
#define QPM_PROBLEM_PACES_H

#include "problem/binder.h"

/* From each cell's sum T_i / |E|, how often the shortest substep can be doubled there. The result is scratch of the
 * binder's, or NULL if too few cells would gain. */
qpm_status qpm_find_doublings(qpm_binder *binder, const double *rate, double largest, uint8_t **doublings);

/* Sets a tracer's column of tables.paces, which it makes if need be. The tracer stays at one pace unless several
 * halve the work. */
qpm_status qpm_set_paces(qpm_binder *binder, int tracer, const uint8_t *doublings);

/* Cells of one pace make better tiles for diffusion, but less compact ones for all else. So the lists are sorted by
 * pace only if the first flows leave many rounds to a step. This changes no bit. */
qpm_status qpm_choose_sorted_paces(qpm_binder *binder);

#endif
