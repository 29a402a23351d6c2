/* The vector kernels of advection with vertex bounds. */
#include "cpu/cpu.h"
#include "cpu/prefetch_tiles.h"
#include "qpmuscl/kernels/carry.h"

#define DEFINE_CARRY(dim)                                                                                              \
    __attribute__((noinline)) static void carry_in_##dim##d(const qpm_arrays *arrays, const qpm_pass *pass,            \
                                                            qpm_range places, const qpm_stage *stage)                  \
    {                                                                                                                  \
        const qpm_arrays own = *arrays; /* no store can alias a copy */                                                \
        const qpm_stage now = *stage;                                                                                  \
        for (int32_t k = places.first; k < places.end; k++)                                                            \
            qpm_carry_tile(&own, dim, &now, qpm_come_to(arrays, QPM_CARRY, pass, stage, k), 0);                        \
    }
DEFINE_CARRY(1)
DEFINE_CARRY(2)
DEFINE_CARRY(3)

double QPM_VARIANT_NAME(qpm_carry)(const qpm_arrays *arrays, const qpm_pass *pass, qpm_range places,
                                   const qpm_stage *stage, qpm_clock *clock)
{
    (void)clock;
    (arrays->dim == 1 ? carry_in_1d : arrays->dim == 2 ? carry_in_2d : carry_in_3d)(arrays, pass, places, stage);
    return 0;
}

double QPM_VARIANT_NAME(qpm_collect)(const qpm_arrays *arrays, const qpm_pass *pass, qpm_range places,
                                     const qpm_stage *stage, qpm_clock *clock)
{
    const qpm_arrays own = *arrays;
    for (int32_t k = places.first; k < places.end; k++)
        qpm_collect_tile(&own, *stage, clock, qpm_come_to(arrays, QPM_COLLECT, pass, stage, k), 0);
    return 0;
}

double QPM_VARIANT_NAME(qpm_measure_rates)(const qpm_arrays *arrays, const qpm_pass *pass, qpm_range blocks,
                                           const qpm_stage *stage, qpm_clock *clock)
{
    const qpm_arrays own = *arrays;
    qpm_real rates = qpm_zero();
    (void)pass, (void)stage, (void)clock;
    for (int32_t block = blocks.first; block < blocks.end; block++)
        rates = qpm_max(qpm_rate_of_block(&own, block, 0), rates);
    return qpm_largest_lane(rates);
}
