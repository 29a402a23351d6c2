/* Fractions in the reference, as docs/methods.md has them. */
#ifndef QPM_REFERENCE_FRACTIONS_H
#define QPM_REFERENCE_FRACTIONS_H

#include "reference/scheme.h"

/* Tracers that are limited together, or one by itself. */
typedef struct {
    qpm_reference *at[QPM_MAX_FIELDS];
    int count;
} qpm_fractions;

/* Changes the entries of each one's `leaving`; see cells/fractions.h. */
void qpm_join_leaving(const qpm_fractions *all, double dt);

#endif
