/* Several tracers in one plan. They share the mesh and the flows, and no kernel knows of any but its own. An executor
 * runs a pass on a small part of the mesh for one tracer after the other, so the shared arrays are read from memory
 * once. */
#ifndef QPMUSCL_TRACERS_H
#define QPMUSCL_TRACERS_H

#include "plan.h"

QPM_KERNEL void *qpm_further(const void *array, int64_t bytes) { return array ? (char *)array + bytes : NULL; }

/* Takes over a tracer's own numbers. A plan's arrays come with those of the first. */
QPM_KERNEL void qpm_take_numbers_of(qpm_arrays *arrays, const qpm_tracer *own)
{
    arrays->sink_noise = own->sink_noise;
    arrays->vertices.flat = own->flat;
    arrays->vertices.fronts.lower = own->lower;
    arrays->vertices.fronts.upper = own->upper;
    arrays->diffusion.scale = own->diffusion_scale;
    arrays->diffusion.rate = own->diffusion_rate;
}

/* Makes a copy of a plan's arrays look like those of a plan that has only this tracer. */
QPM_KERNEL void qpm_turn_to_tracer(qpm_arrays *arrays, int32_t tracer, const qpm_tracer *own)
{
    const int64_t real = (int64_t)tracer * arrays->real_size;
    const int64_t state = tracer * arrays->slot_step * (int64_t)sizeof(double);
    const int64_t slots = real * arrays->slot_step;
    const int64_t sides = real * arrays->side_step;
    arrays->tracer = tracer;
    qpm_take_numbers_of(arrays, own);
    arrays->state[0] = (char *)arrays->state[0] + state;
    arrays->state[1] = (char *)arrays->state[1] + state;
    arrays->begun = qpm_further(arrays->begun, state);
    arrays->trace = qpm_further(arrays->trace, sides);
    arrays->ghost_value = qpm_further(arrays->ghost_value, real * arrays->ghost_step);
    arrays->source = own->has_source ? qpm_further(arrays->source, slots) : NULL;
    arrays->transport.flux = qpm_further(arrays->transport.flux, sides);

    qpm_vertex_arrays *vertices = &arrays->vertices;
    vertices->vertex_ranges = qpm_further(vertices->vertex_ranges, 4 * real * vertices->count);
    vertices->vertex_mean = qpm_further(vertices->vertex_mean, real * vertices->count);
    vertices->vertex_levels = qpm_further(vertices->vertex_levels, 2 * real * vertices->count);
    vertices->cell_levels = qpm_further(vertices->cell_levels, 2 * slots);
    vertices->cell_range = qpm_further(vertices->cell_range, 2 * slots);
    vertices->normals = qpm_further(vertices->normals, real * vertices->normals_step);

    qpm_diffusion_arrays *diffusion = &arrays->diffusion;
    const int64_t shape = own->diffusion_shape * diffusion->sides * arrays->real_size;
    diffusion->conductance = qpm_further(diffusion->conductance, shape);
    diffusion->skew = qpm_further(diffusion->skew, shape * arrays->dim);
    diffusion->change = qpm_further(diffusion->change, slots);
    diffusion->half_flux = qpm_further(diffusion->half_flux, sides);
    diffusion->limits = qpm_further(diffusion->limits, 2 * slots);
}

#endif
