/* The cell solver in the form that the unrolled kernels use, in which no slab is skipped. */
#define QPM_FIXED_SHAPES
#define QPM_SMALL_CODE 1
#define QPM_CELL_NEIGHBOURS 24
#include "qpmuscl/cell.h"
#include "support.h"

bool unskipped_cell_gradient(qpm_scheme scheme, int dim, int count, const double *d, const double *e, const double *m,
                             double *gradient)
{
    return qpm_cell_gradient(scheme, dim, count, d, e, m, gradient);
}
