/* A gas at rest under a force, around one cell. Bounds would clip the slope of the pressure that carries the gas, at
 * walls and on skewed cells, and so set it moving. So each cell reconstructs only how its neighbours depart from this
 * profile (after Kaeppeli and Mishra, J. Comput. Phys. 259, 2014). It has rho ~ p^k: k is 1 in an isothermal gas, 1 /
 * gamma in one that is well mixed, and 0 at a uniform density. k is that of the initial data: one that followed the
 * solution would feed on its own noise. */
#ifndef QPMUSCL_EQUATIONS_HYDROSTATIC_H
#define QPMUSCL_EQUATIONS_HYDROSTATIC_H

#include "../lanes.h"

/* The depth x = force . offset / p, in scale heights. The clamp keeps the profile positive. */
QPM_KERNEL qpm_real qpm_depth(int dim, qpm_vec force_over_pressure, qpm_vec offset)
{
    return qpm_clamp(qpm_dot(dim, force_over_pressure, offset), qpm_splat(-1) / 2, qpm_splat(1) / 2);
}

/* The pressure at depth x over the cell's, less 1 + x; to third order. */
QPM_KERNEL qpm_real qpm_rest_curvature(qpm_real k, qpm_real x) { return k * x * x / 2 * (1 + (2 * k - 1) * x / 3); }

/* The density or the pressure at depth x, over the cell's. */
QPM_KERNEL qpm_real qpm_rest_ratio(bool of_density, qpm_real k, qpm_real x)
{
    if (!of_density) return 1 + (x + qpm_rest_curvature(k, x));
    return 1 + k * x * (1 + (2 * k - 1) * x / 2 * (1 + (3 * k - 2) * x / 3));
}

#endif
