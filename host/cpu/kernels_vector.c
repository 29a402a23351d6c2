/* The vector kernels that take any number of faces. */
#include "cpu/cpu.h"
#include "cpu/prefetch.h"
#include "cpu/prefetch_tiles.h"
#include "cpu/uniform.h"
#include "qpmuscl/drivers/all_drivers.h"
#include "qpmuscl/drivers/predict.h"
#include "qpmuscl/drivers/reconstruct.h"

__attribute__((noinline)) void QPM_VARIANT_NAME(qpm_predict)(const qpm_arrays *arrays, const qpm_stage *stage,
                                                             int32_t block)
{
    const qpm_arrays own = *arrays;
#define PREDICT(equation, dim) qpm_predict_block(&own, equation, dim, stage, block, 0)
    QPM_DISPATCH_EQUATION(arrays, PREDICT)
}

QPM_KERNEL void reconstruct_in(const qpm_arrays *arrays, int dim, qpm_range blocks, const qpm_stage *stage,
                               double *gradients)
{
    const qpm_arrays own = *arrays; /* no store can alias a copy */
    for (int32_t block = blocks.first; block < blocks.end; block++) {
        if (qpm_keeps_traces(&own, stage, block)) continue;
        const int faces = qpm_faces_of(&own, block);
        qpm_prefetch_problems(&own, dim, own.fields, 1, faces, stage, block, blocks.end);
        qpm_reconstruct_blocks(&own, qpm_variant_of(&own, dim, faces, false), &block, 0, stage->input, gradients);
        if (stage->rule.predicts) QPM_VARIANT_NAME(qpm_predict)(arrays, stage, block);
    }
}

static double reconstruct_any(const qpm_arrays *arrays, const qpm_pass *pass, qpm_range blocks, const qpm_stage *stage,
                              qpm_clock *clock)
{
    (void)pass, (void)clock;
    if (arrays->dim == 1) reconstruct_in(arrays, 1, blocks, stage, stage->gradients);
    else if (arrays->dim == 2) reconstruct_in(arrays, 2, blocks, stage, stage->gradients);
    else reconstruct_in(arrays, 3, blocks, stage, stage->gradients);
    return 0;
}

QPM_KERNEL double update_in(const qpm_arrays *arrays, qpm_equation equation, int dim, qpm_stage stage, qpm_clock *clock,
                            qpm_range blocks, bool is_default)
{
    qpm_arrays own = *arrays;
    if (is_default) {
        own.physics.flux = 0;
        own.physics.switches = 0;
        own.gas.shock = own.gas.lift = NULL;
    }
    const bool may_skip = !qpm_is_scalar(equation) && sizeof(qpm_scalar) == sizeof(double) && own.gas.moved;
    qpm_real rates = qpm_zero();
    for (int32_t block = blocks.first; block < blocks.end; block++) {
        if (may_skip && !qpm_is_near(&own, own.gas.rebuilt, block)) {
            rates = qpm_max(own.rate[block], rates);
            continue;
        }
        qpm_prefetch_sides(&own, equation, dim, &stage, block, blocks.end);
        rates = qpm_max(may_skip ? qpm_update_and_note(&own, equation, dim, &stage, clock, block)
                                 : qpm_update_block(&own, equation, dim, &stage, clock, block, 0),
                        rates);
    }
    return qpm_largest_lane(rates);
}

static double update(const qpm_arrays *arrays, const qpm_pass *pass, qpm_range blocks, const qpm_stage *stage,
                     qpm_clock *clock)
{
    (void)pass;
    const bool is_default =
        !arrays->physics.flux && !arrays->physics.switches && !arrays->gas.shock && !arrays->gas.lift;
    /* The default flux is compiled apart: a branch between the fluxes would cut the loop's body in two. */
#define UPDATE(equation, dim)                                                                                          \
    return is_default ? update_in(arrays, equation, dim, *stage, clock, blocks, true)                                  \
                      : update_in(arrays, equation, dim, *stage, clock, blocks, false)
    QPM_DISPATCH_EQUATION(arrays, UPDATE)
    return 0;
}

#define DEFINE_LOOP(NAME, function)                                                                                    \
    static double loop_##function(const qpm_arrays *arrays, const qpm_pass *pass, qpm_range blocks,                    \
                                  const qpm_stage *stage, qpm_clock *clock)                                            \
    {                                                                                                                  \
        const qpm_arrays own = *arrays;                                                                                \
        const qpm_stage now = *stage;                                                                                  \
        for (int32_t k = blocks.first; k < blocks.end; k++)                                                            \
            function(&own, &now, clock, qpm_come_to(arrays, QPM_##NAME, pass, stage, k), 0);                           \
        return 0;                                                                                                      \
    }
QPM_BLOCK_KERNELS(DEFINE_LOOP)

#define LIST_LOOP(NAME, function) [QPM_##NAME] = loop_##function,
const qpm_vector_kernels QPM_VARIANT_NAME(qpm_vector_kernels) = {
    QPM_LANES,
    {[QPM_RECONSTRUCT_FIXED] = QPM_VARIANT_NAME(qpm_reconstruct_fixed),
     [QPM_RECONSTRUCT_ANY] = reconstruct_any,
     [QPM_UPDATE] = update,
     [QPM_FIND_OUTFLOW] = QPM_VARIANT_NAME(qpm_find_outflow),
     [QPM_MEASURE_RATES] = QPM_VARIANT_NAME(qpm_measure_rates),
     QPM_BLOCK_KERNELS(LIST_LOOP)}};
