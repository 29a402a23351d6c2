/* The uniform stream that coefficients of force and pressure refer to. */
#ifndef QPM_PROBLEM_STREAM_H
#define QPM_PROBLEM_STREAM_H

#include "case/case.h"
#include "problem/binding.h"
#include "qpmuscl/kernels/comm.h"

typedef struct {
    double pressure, dynamic_pressure; /* the second is NaN if there is no such stream */
    double area;
    qpm_vec3 along, up; /* the directions of drag and lift, in the file's axes */
} qpm_free_stream;

/* That of the first farfield boundary whose gas is uniform and moves, or else of such a dirichlet one. A shock tube has
 * none. All processes call this. */
qpm_free_stream qpm_find_free_stream(const qpm_case *description, const qpm_mesh *mesh, const qpm_binding *binding,
                                     const qpm_comm *comm);

#endif
