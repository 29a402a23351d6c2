/* A gas with weight; see cells/rest.h. A row of rest_geometry has a face's d, e and `shows`. */
#ifndef QPMUSCL_REST_H
#define QPMUSCL_REST_H

#include "../cells/rest.h"
#include "stencils.h"

/* Finds a block's profiles, and stores their lift. */
QPM_KERNEL qpm_rest qpm_find_rest(const qpm_arrays *arrays, int dim, int faces, void *input, int64_t at, int64_t row,
                                  int lane)
{
    const ptrdiff_t step = arrays->count.slots / QPM_LANES;
    const qpm_real pressure = qpm_reals(input, arrays->count.slots, dim + 1)[at];
    const qpm_vec force = qpm_vec_load(dim, arrays->source + QPM_VECTOR * step + at, step);
    const qpm_vectors d = qpm_vectors_from(arrays->gas.rest_geometry, 2 * dim + 1, row, lane);
    const qpm_vectors e = {d.data + (ptrdiff_t)dim * QPM_ROW, d.step, QPM_ROW};
    const qpm_vectors shows = {e.data + (ptrdiff_t)dim * QPM_ROW, d.step, QPM_ROW};
    const qpm_rest rest = {dim, faces, d, e, shows, qpm_scale(1 / pressure, force), arrays->gas.layering[at]};
    const qpm_vec lift = qpm_relative_lift(&rest, qpm_vectors_from(arrays->face, dim, row, lane));
    qpm_vec_spread(dim, qpm_scale(pressure * arrays->inverse_volume[at], lift), arrays->gas.lift + at, step);
    return rest;
}

QPM_KERNEL qpm_vec qpm_offset_of_face(const qpm_arrays *arrays, int dim, int64_t row, int lane)
{
    return qpm_vec_load(dim, arrays->gas.rest_geometry + qpm_position(row * (2 * dim + 1) + dim, lane), QPM_ROW);
}

QPM_KERNEL qpm_real qpm_missing_work_at(const qpm_arrays *arrays, int dim, const qpm_stage *stage, qpm_vec moved,
                                        int64_t at)
{
    const ptrdiff_t step = arrays->count.slots / QPM_LANES;
    const qpm_vec force = qpm_vec_load(dim, arrays->source + at + QPM_VECTOR * step, step);
    return qpm_missing_work(dim, force, moved, arrays->inverse_volume[at], arrays->gas.primitive + at,
                            stage->rule.corrects ? stage->u + at : NULL, step);
}

#endif
