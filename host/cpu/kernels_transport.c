/* The vector kernels of advection with Hancock's stepper. Each part of a pass runs over a tile of blocks by itself: in
 * a short loop, the processor overlaps the blocks, and need not wait for each one's divisions. */
#include "cpu/cpu.h"
#include "cpu/prefetch.h"
#include "qpmuscl/kernels/transport.h"

enum { TILE = 16 };

QPM_KERNEL int faces_of(const qpm_arrays *arrays, int32_t block)
{
    return arrays->first_row[block + 1] - arrays->first_row[block];
}

/* `faces` is 0 where their number varies. */
QPM_KERNEL void fit_in(const qpm_arrays *arrays, int dim, int faces, qpm_range tile, const qpm_stage *stage,
                       qpm_unlimited *restrict fits)
{
    int64_t row = arrays->first_row[tile.first];
    for (int32_t block = tile.first; block < tile.end; block++) {
        const qpm_variant variant = qpm_variant_of(arrays, dim, faces ? faces : faces_of(arrays, block), faces > 0);
        qpm_prefetch(qpm_outlets_of(arrays, dim, block, row, 0), (1 + qpm_usual_outlets(dim)) * (1 + dim),
                     sizeof(qpm_real));
        qpm_prefetch(arrays->neighbour + (row + (int64_t)TILE * faces) * QPM_LANES, faces * QPM_LANES, sizeof(int32_t));
        fits[block - tile.first] = qpm_fit_unlimited(arrays, variant, stage, block, row, 0);
        row += variant.faces;
    }
}

/* Before the tile at `first`: what later ones gather. That lies beyond the range if several tracers take turns. */
QPM_KERNEL void prefetch_values(const qpm_arrays *arrays, const qpm_stage *stage, int32_t first)
{
    const int32_t end = arrays->fitted_blocks;
    if (first + QPM_VALUES_AHEAD + TILE <= end)
        qpm_prefetch((const qpm_real *)stage->input + first + QPM_VALUES_AHEAD, TILE, sizeof(qpm_real));
    if (first + 2 * TILE <= end)
        qpm_prefetch_listed(arrays->far_slots, first + TILE, first + 2 * TILE, 1, stage->input, 0);
}

QPM_KERNEL void give_in(const qpm_arrays *arrays, int dim, int faces, qpm_range blocks, qpm_stage stage)
{
    const qpm_arrays own = *arrays; /* no store can alias a copy */
    for (int32_t first = blocks.first; first < blocks.end; first += TILE) {
        const qpm_range tile = {first, blocks.end - first < TILE ? blocks.end : first + TILE};
        qpm_unlimited fits[TILE];
        prefetch_values(&own, &stage, first);
        for (int32_t block = first; qpm_renews_within(&own, &stage) && block < tile.end; block++)
            qpm_find_outlets(&own, dim, faces_of(&own, block), (qpm_scalar)stage.dt, block, 0);
        if (dim > 1 && faces == dim + 1) fit_in(&own, dim, dim + 1, tile, &stage, fits);
        else if (dim > 1 && faces == 2 * dim) fit_in(&own, dim, 2 * dim, tile, &stage, fits);
        else fit_in(&own, dim, 0, tile, &stage, fits);

        int most = 0;
        for (int32_t block = first; own.scheme.method == QPM_METHOD_QP && block < tile.end; block++) {
            qpm_unlimited fit = fits[block - first]; /* its range is to be narrowed only once */
            const qpm_outflow_faces leaving =
                qpm_outflow_faces_of(&own, dim, &stage, block, own.first_row[block], 0, &fit.range);
            qpm_prefetch((const qpm_real *)own.geometry +
                             ((int64_t)own.first_row[block] + (int64_t)TILE * faces) * 2 * dim,
                         (dim + 1) * 2 * dim, sizeof(qpm_real));
            qpm_give_on_simplex(dim, &leaving, &fit);
            most = leaving.count > most ? leaving.count : most;
        }
        for (int32_t block = first; qpm_needs_slabs(dim, own.scheme.method, most) && block < tile.end; block++) {
            const qpm_outflow_faces leaving =
                qpm_outflow_faces_of(&own, dim, &stage, block, own.first_row[block], 0, &fits[block - first].range);
            if (qpm_needs_slabs(dim, own.scheme.method, leaving.count))
                qpm_give_in_slabs(dim, own.scheme.method, &leaving, &fits[block - first]);
        }
    }
}

double QPM_VARIANT_NAME(qpm_give)(const qpm_arrays *arrays, const qpm_pass *pass, qpm_range blocks,
                                  const qpm_stage *stage, qpm_clock *clock)
{
    (void)clock;
    if (arrays->dim == 1) give_in(arrays, 1, pass->faces, blocks, *stage);
    else if (arrays->dim == 2) give_in(arrays, 2, pass->faces, blocks, *stage);
    else give_in(arrays, 3, pass->faces, blocks, *stage);
    return 0;
}

/* With `is_plain`, the loop is compiled for no source and no measuring. */
QPM_KERNEL double receive_in(const qpm_arrays *arrays, qpm_range blocks, qpm_stage stage, qpm_clock *clock,
                             bool is_plain)
{
    qpm_arrays own = *arrays;
    stage.rule.sum = QPM_IS_WHOLE;
    stage.is_local = false;
    if (is_plain) {
        own.source = own.least_rate = NULL;
        stage.measure = false;
    }
    qpm_real rates = qpm_zero();
    for (int32_t block = blocks.first; block < blocks.end; block++) {
        if (block + QPM_VALUES_AHEAD < own.owned_blocks) /* every block has at least two rows of outlets */
            qpm_prefetch((const qpm_real *)own.transport.flux + own.first_row[block + QPM_VALUES_AHEAD], 2,
                         sizeof(qpm_real));
        const int faces = faces_of(&own, block);
        const int64_t row = own.first_row[block];
        const qpm_real rate = faces == 3   ? qpm_receive_block(&own, &stage, clock, 3, block, row, 0)
                              : faces == 4 ? qpm_receive_block(&own, &stage, clock, 4, block, row, 0)
                                           : qpm_receive_block(&own, &stage, clock, faces, block, row, 0);
        if (stage.measure) rates = qpm_max(rate, rates);
    }
    return qpm_largest_lane(rates);
}

double QPM_VARIANT_NAME(qpm_receive)(const qpm_arrays *arrays, const qpm_pass *pass, qpm_range blocks,
                                     const qpm_stage *stage, qpm_clock *clock)
{
    (void)pass;
    const qpm_arrays own = *arrays;
    for (int32_t block = blocks.first; qpm_renews_within(&own, stage) && block < blocks.end; block++)
        qpm_find_inlets(&own, block, 0);
    return arrays->source || stage->measure ? receive_in(arrays, blocks, *stage, clock, false)
                                            : receive_in(arrays, blocks, *stage, clock, true);
}
