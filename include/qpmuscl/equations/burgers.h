/* u_t + div(a u^2) = 0, with the local Lax-Friedrichs flux. A face's datum is a . n times its area. */
#ifndef QPMUSCL_EQUATIONS_BURGERS_H
#define QPMUSCL_EQUATIONS_BURGERS_H

#include "scalar.h"

#define qpm_burgers_state(name) qpm_scalar_##name
#define qpm_burgers_names                                                                                              \
    {                                                                                                                  \
        .name = "burgers", .primitive = {"u"}, .conserved = {"u"}, .carrier = {"a-x", "a-y", "a-z"},                   \
        .fluxes = {"lax-friedrichs"}, .linear = false                                                                  \
    }

QPM_KERNEL qpm_real qpm_burgers_flux(const qpm_physics *physics, int dim, qpm_vec face, const qpm_real *inner,
                                     const qpm_real *outer, qpm_real *flux)
{
    (void)physics, (void)dim;
    const qpm_real speed = 2 * qpm_abs(face.x) * qpm_max(qpm_abs(inner[0]), qpm_abs(outer[0]));
    flux[0] = (face.x * (inner[0] * inner[0] + outer[0] * outer[0]) - speed * (outer[0] - inner[0])) / 2;
    return speed;
}

#endif
