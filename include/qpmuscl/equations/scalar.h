/* The state of a scalar equation: one field, which is both conserved and reconstructed, and any value of which is
 * physical. equations.h gives the contract of each function. */
#ifndef QPMUSCL_EQUATIONS_SCALAR_H
#define QPMUSCL_EQUATIONS_SCALAR_H

#include "face.h"

QPM_KERNEL bool qpm_scalar_is_scalar(void) { return true; }
QPM_KERNEL int qpm_scalar_fields(int dim) { return (void)dim, 1; }
QPM_KERNEL int qpm_scalar_face_data(int dim) { return (void)dim, 1; }

QPM_KERNEL void qpm_scalar_to_primitive(const qpm_physics *physics, int dim, const qpm_real *from, qpm_real *to)
{
    (void)physics, (void)dim;
    to[0] = from[0];
}

QPM_KERNEL void qpm_scalar_to_conserved(const qpm_physics *physics, int dim, const qpm_real *from, qpm_real *to)
{
    qpm_scalar_to_primitive(physics, dim, from, to);
}

QPM_KERNEL qpm_mask qpm_scalar_is_physical(int dim, const qpm_real *primitive)
{
    (void)dim;
    return qpm_is_finite(primitive[0]);
}

QPM_KERNEL qpm_mask qpm_scalar_suits_face(const qpm_physics *physics, int dim, const qpm_real *mean,
                                          const qpm_real *face)
{
    return (void)physics, (void)mean, qpm_scalar_is_physical(dim, face);
}

#endif
