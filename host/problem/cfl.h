/* The Courant number that a case takes. */
#ifndef QPM_PROBLEM_CFL_H
#define QPM_PROBLEM_CFL_H

#include "mesh/mesh.h"
#include "qpmuscl/kernels/comm.h"

/* The largest cfl, up to `most`, at which Hancock's stepper keeps second order in flows[face]. `comm` may be NULL. */
double qpm_stable_cfl(const qpm_mesh *mesh, const double *flows, const qpm_comm *comm, double most);

#endif
