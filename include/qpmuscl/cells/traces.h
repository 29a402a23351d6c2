/* A cell's values at its faces, from the solution of its problem or from the unlimited fit. That of face i goes to
 * trace[i * step]. */
#ifndef QPMUSCL_CELLS_TRACES_H
#define QPMUSCL_CELLS_TRACES_H

#include "../fit.h"
#include "simplex.h"

QPM_KERNEL void qpm_trace_slabs(const qpm_slabs *slabs, qpm_bounds bounds, qpm_vectors to_faces, qpm_real own,
                                qpm_vec z, qpm_real *trace, ptrdiff_t step)
{
    if (bounds == QPM_BOUNDS_CENTROID) {
        QPM_EACH_SLAB
        for (int i = 0; i < slabs->count; i++)
            trace[i * step] = own + qpm_dot(slabs->dim, qpm_vector_at(slabs->dim, to_faces, i), z);
        return;
    }
    /* The other bounds are on the face values themselves; the clamp takes off the solver's rounding. */
    QPM_EACH_SLAB
    for (int i = 0; i < slabs->count; i++) trace[i * step] = own + qpm_judge(slabs, i, z).side;
}

/* All are solved before any is stored: a store might alias the geometry, which the fields could then not share. */
QPM_KERNEL void qpm_trace_simplices(int n, const qpm_field_data *data, const qpm_slabs *slabs, const qpm_vec *fit,
                                    qpm_real *const *traces, ptrdiff_t step)
{
    qpm_changes changes[QPM_MAX_LOCK_STEP];
    qpm_nearest_on_simplex(n, slabs, fit, changes);
    QPM_EACH_PROBLEM (p, n) {
        QPM_UNROLL
        for (int i = 0; i < slabs->count; i++) traces[p][i * step] = data[p].value + changes[p].at[i];
    }
}

/* Opposite faces have e and -e, so a change must fit the range on both sides of the mean. */
QPM_KERNEL void qpm_trace_box(const qpm_slabs *slabs, qpm_real own, qpm_vec fit, qpm_real *trace, ptrdiff_t step)
{
    const qpm_real reach = qpm_min(slabs->hi, -slabs->lo);
    QPM_EACH_SLAB
    for (int i = 0; i < slabs->count; i++)
        trace[i * step] = own + qpm_clamp(qpm_dot(slabs->dim, qpm_slab_normal(slabs, i), fit), -reach, reach);
}

#endif
