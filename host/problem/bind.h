/* Where a case meets a mesh. */
#ifndef QPM_PROBLEM_BIND_H
#define QPM_PROBLEM_BIND_H

#include "case/case.h"
#include "problem/locations.h"

/* Fills in the binding of `domain`, whose mesh is a whole one, and joins its periodic sides. Groups and arrays come
 * from `original`, which is that mesh itself or what it was copied from. */
qpm_status qpm_bind_case(const qpm_case *description, const qpm_mesh *original, const qpm_host *host,
                         qpm_domain *domain, qpm_error *error);

/* Of a mesh as it was built, and of those of its arrays that the case reads. Checkpoints store it. */
uint64_t qpm_fingerprint_with_arrays(const qpm_case *description, const qpm_mesh *mesh);

#endif
