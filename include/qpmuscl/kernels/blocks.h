/* Addressing in a plan. A CPU kernel handles a whole block, with `lane` 0; a GPU thread handles one lane of one. */
#ifndef QPMUSCL_BLOCKS_H
#define QPMUSCL_BLOCKS_H

#include "../lanes.h"
#include "plan.h"

/* From one row to the next, in units of qpm_real. */
#ifdef __CUDACC__
#define QPM_ROW QPM_WARP
#else
#define QPM_ROW 1
#endif
#define QPM_WIDTH ((ptrdiff_t)QPM_ROW * QPM_LANES)

/* In single precision, a scalar's fluxes are summed as differences from those of the cell's mean. Whole fluxes are
 * rounded by as much as the mean is large, and flows in floats do not balance, so a field would creep out of its
 * bounds. */
#ifdef QPM_SINGLE
#define QPM_SUMS_DIFFERENCES true
#else
#define QPM_SUMS_DIFFERENCES false
#endif

/* A sum of terms whose magnitudes add up to `gross`, or 0 if it is no more than their rounding. */
QPM_KERNEL qpm_real qpm_beyond_rounding(qpm_real sum, qpm_real gross)
{
    return qpm_select(qpm_less(2 * QPM_EPSILON * gross, qpm_abs(sum)), sum, qpm_zero());
}

/* Where a value is not negative, but for rounding; see qpm_arrays.sink_noise. */
QPM_KERNEL qpm_mask qpm_is_not_negative(const qpm_arrays *arrays, qpm_real value)
{
    return qpm_less(qpm_splat((qpm_scalar)-arrays->sink_noise - QPM_TINY), value);
}

/* The position of a kernel's cells in a row, in units of qpm_real. */
QPM_KERNEL int64_t qpm_position(int64_t row, int lane) { return row * QPM_ROW + lane; }

QPM_KERNEL qpm_scalar *qpm_field(void *array, int64_t step, int field) { return (qpm_scalar *)array + field * step; }
QPM_KERNEL qpm_real *qpm_reals(void *array, int64_t step, int field)
{
    return (qpm_real *)qpm_field(array, step, field);
}

QPM_KERNEL void qpm_load_state(int fields, void *array, int64_t step, int64_t at, qpm_real *state)
{
    QPM_UNROLL
    for (int f = 0; f < fields; f++) state[f] = qpm_reals(array, step, f)[at];
}

QPM_KERNEL void qpm_store_state(int fields, const qpm_real *state, void *array, int64_t step, int64_t at)
{
    QPM_UNROLL
    for (int f = 0; f < fields; f++) qpm_reals(array, step, f)[at] = state[f];
}

/* The source of one of `fields` conserved fields, of which all but the first and the last are a momentum. */
QPM_KERNEL qpm_real qpm_source_at(const qpm_arrays *arrays, int fields, int field, int64_t at)
{
    const qpm_real source = qpm_reals(arrays->source, arrays->slot_step, field)[at];
    const bool is_lifted = field > 0 && field < fields - 1 && arrays->lift;
    return is_lifted ? source + qpm_reals(arrays->lift, arrays->slot_step, field - QPM_VECTOR)[at] : source;
}

QPM_KERNEL void qpm_raise(uint32_t *flags, uint32_t bits) /* NOLINT(readability-non-const-parameter) */
{
#ifdef __CUDA_ARCH__
    atomicOr(flags, bits);
#else
    __atomic_fetch_or(flags, bits, __ATOMIC_RELAXED);
#endif
}

QPM_KERNEL void qpm_record_fault(const qpm_arrays *arrays, qpm_clock *clock, int stage, int64_t slot, uint32_t fault)
{
    qpm_raise(arrays->fault + slot, fault << (stage * QPM_FAULT_BITS));
    qpm_raise(&clock->faults, fault << (stage * QPM_FAULT_BITS));
}

#endif
