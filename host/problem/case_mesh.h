/* The mesh that a case asks for. */
#ifndef QPM_PROBLEM_CASE_MESH_H
#define QPM_PROBLEM_CASE_MESH_H

#include "case/case.h"
#include "formats/formats.h"
#include "mesh/mesh.h"

/* Generates or reads the mesh `name`, and does to it all that the case asks for. The case may be NULL. */
qpm_status qpm_open_case_mesh(qpm_mesh_reader *const *readers, const qpm_case *description, const char *name,
                              qpm_workers workers, qpm_mesh **out, qpm_error *error);

/* `names` is room for the request's arrays. */
qpm_stored_request qpm_request_of(const qpm_case *description, const char *names[QPM_MAX_ARRAYS + 1]);

/* Whether the case has a scale or a refinement that the mesh has not been through. */
bool qpm_needs_resizing(const qpm_case *description, const qpm_mesh *mesh);

/* Does those, and closes the inner groups to which the case gives a condition. If there is nothing to do, `out` is
 * NULL. */
qpm_status qpm_fit_mesh_to_case(const qpm_case *description, const qpm_mesh *mesh, qpm_workers workers, qpm_mesh **out,
                                qpm_error *error);

#endif
