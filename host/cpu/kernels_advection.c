/* The vector kernels of advection with Hancock's stepper. */
#include "cpu/cpu.h"
#include "cpu/prefetch_tiles.h"
#include "qpmuscl/drivers/advect.h"

#define DEFINE_OUTFLOW(dim)                                                                                            \
    __attribute__((noinline)) static void find_in_##dim##d(const qpm_arrays *arrays, const qpm_pass *pass,             \
                                                           qpm_range places, const qpm_stage *stage,                   \
                                                           const qpm_clock *clock)                                     \
    {                                                                                                                  \
        const qpm_arrays own = *arrays; /* no store can alias a copy */                                                \
        const qpm_stage now = *stage;                                                                                  \
        for (int32_t k = places.first; k < places.end; k++)                                                            \
            qpm_find_outflow(&own, dim, &now, clock, qpm_come_to(arrays, QPM_FIND_OUTFLOW, pass, stage, k), 0);        \
    }
DEFINE_OUTFLOW(1)
DEFINE_OUTFLOW(2)
DEFINE_OUTFLOW(3)

double QPM_VARIANT_NAME(qpm_find_outflow)(const qpm_arrays *arrays, const qpm_pass *pass, qpm_range places,
                                          const qpm_stage *stage, qpm_clock *clock)
{
    (arrays->dim == 1 ? find_in_1d : arrays->dim == 2 ? find_in_2d : find_in_3d)(arrays, pass, places, stage, clock);
    return 0;
}
