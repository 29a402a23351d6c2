/* u_t + div(v u) = 0, with the upwind flux. A face's datum is v . n times its area. */
#ifndef QPMUSCL_EQUATIONS_ADVECTION_H
#define QPMUSCL_EQUATIONS_ADVECTION_H

#include "scalar.h"

#define qpm_advection_state(name) qpm_scalar_##name
#define qpm_advection_names                                                                                            \
    {                                                                                                                  \
        .name = "advection", .primitive = {"u"}, .conserved = {"u"},                                                   \
        .carrier = {"velocity-x", "velocity-y", "velocity-z"}, .fluxes = {"upwind"}, .linear = true                    \
    }

QPM_KERNEL qpm_real qpm_advection_flux(const qpm_physics *physics, int dim, qpm_vec face, const qpm_real *inner,
                                       const qpm_real *outer, qpm_real *flux)
{
    (void)physics, (void)dim;
    flux[0] = face.x * qpm_select(qpm_less(qpm_zero(), face.x), inner[0], outer[0]);
    return qpm_abs(face.x);
}

#endif
