/* The parts of a formula that take up little of the mesh, and stand beside others that could drown them out. */
#ifndef QPM_PROBLEM_NARROW_TERMS_H
#define QPM_PROBLEM_NARROW_TERMS_H

#include "problem/quadrature.h"

typedef struct {
    qpm_expr *terms;
    int count;
} qpm_narrow_terms;

/* Of the job's roots. It does not communicate, and all processes find the same. */
qpm_status qpm_find_narrow_terms(const qpm_averaging *job, qpm_arena *arena, qpm_narrow_terms *narrow,
                                 qpm_error *error);

#endif
