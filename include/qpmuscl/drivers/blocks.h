/* Addressing in a plan. A CPU kernel handles a whole block, with `lane` 0; a GPU thread handles one lane of one. */
#ifndef QPMUSCL_BLOCKS_H
#define QPMUSCL_BLOCKS_H

#include "../kernels/plan.h"
#include "../slabs.h"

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

/* The position of a kernel's cells in a row, in units of qpm_real. */
QPM_KERNEL int64_t qpm_position(int64_t row, int lane) { return row * QPM_ROW + lane; }

/* Their entries of a list of indices. */
QPM_KERNEL const int32_t *qpm_indices(const int32_t *list, int64_t row, int lane)
{
    return list + qpm_position(row, lane) * QPM_LANES;
}

QPM_KERNEL int qpm_faces_of(const qpm_arrays *arrays, int64_t block)
{
    return arrays->first_row[block + 1] - arrays->first_row[block];
}

/* Those of a table with `dim` rows for each, from the vector `first` on. */
QPM_KERNEL qpm_vectors qpm_vectors_from(const qpm_real *table, int dim, int64_t first, int lane)
{
    const qpm_vectors vectors = {table + qpm_position(first * dim, lane), (ptrdiff_t)dim * QPM_ROW, QPM_ROW};
    return vectors;
}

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
    const qpm_real source = qpm_reals(arrays->source, arrays->count.slots, field)[at];
    const bool is_lifted = field > 0 && field < fields - 1 && arrays->gas.lift;
    return is_lifted ? source + qpm_reals(arrays->gas.lift, arrays->count.slots, field - QPM_VECTOR)[at] : source;
}

/* A block's mask as one word. On a GPU, all threads of the warp must store it together. */
QPM_KERNEL void qpm_store_mask(uint32_t *word, qpm_mask mask, int lane)
{
    uint32_t bits = qpm_bits(mask);
#ifdef __CUDA_ARCH__
    bits = __ballot_sync(0xFFFFFFFFU, mask);
#endif
    if (lane == 0) *word = bits;
}

QPM_KERNEL qpm_mask qpm_load_mask(uint32_t word, int lane)
{
#if defined(QPM_INTRINSIC) && QPM_VECTOR_BYTES == 64
    return (qpm_mask)(word >> lane);
#elif QPM_LANES > 1
    const qpm_words bits = ((qpm_word)(word >> lane) >> qpm_lane_numbers()) & 1;
    return qpm_less(qpm_zero(), (qpm_real)(bits << (8 * sizeof(qpm_word) - 2))); /* 0 or 2 */
#else
    return (word >> lane) & 1U;
#endif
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
