/* Two numbers for each lane, side by side in memory, so that a gather takes both with one load. */
#ifndef QPMUSCL_PAIRS_H
#define QPMUSCL_PAIRS_H

#include "../lanes.h"

/* In a vector, `first` has the pairs of the first half of the lanes. */
typedef struct __attribute__((aligned(2 * sizeof(qpm_scalar)))) {
    qpm_real first, second;
} qpm_pairs;

#if QPM_LANES == 1
QPM_KERNEL qpm_pairs qpm_gather_pairs(const qpm_pairs *table, const int32_t *index) { return table[*index]; }
QPM_KERNEL qpm_pairs qpm_load_pairs(const qpm_pairs *table, int32_t shift) { return table[shift]; }
QPM_KERNEL qpm_span qpm_unzip(qpm_pairs pairs) { return qpm_span_of(pairs.first, pairs.second); }
QPM_KERNEL qpm_pairs qpm_zip(qpm_real a, qpm_real b)
{
    const qpm_pairs pairs = {a, b};
    return pairs;
}
#else
#ifdef QPM_SINGLE
typedef int64_t qpm_pair_word __attribute__((may_alias));
#else
__extension__ typedef __int128 qpm_pair_word __attribute__((may_alias));
#endif

QPM_KERNEL qpm_real qpm_gather_half(const qpm_pair_word *values, const int32_t *index)
{
    typedef qpm_pair_word words __attribute__((vector_size(QPM_VECTOR_BYTES)));
#if QPM_LANES == 2
    return (qpm_real)(words){values[*index]};
#elif QPM_LANES == 4
    return (qpm_real)(words){QPM_TWO(0)};
#elif QPM_LANES == 8
    return (qpm_real)(words){QPM_FOUR(0)};
#else
    return (qpm_real)(words){QPM_FOUR(0), QPM_FOUR(4)};
#endif
}

QPM_KERNEL qpm_pairs qpm_gather_pairs(const qpm_pairs *table, const int32_t *index)
{
    const qpm_pair_word *values = (const qpm_pair_word *)table;
    return (qpm_pairs){qpm_gather_half(values, index), qpm_gather_half(values, index + QPM_LANES / 2)};
}

/* Those of the lanes `shift` further on. */
QPM_KERNEL qpm_pairs qpm_load_pairs(const qpm_pairs *table, int32_t shift)
{
    const qpm_scalar *values = (const qpm_scalar *)table + 2 * (ptrdiff_t)shift;
    return (qpm_pairs){qpm_load(values), qpm_load(values + QPM_LANES)};
}

QPM_KERNEL qpm_words qpm_lane_numbers(void)
{
    static const qpm_word counting[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    qpm_words numbers;
    __builtin_memcpy(&numbers, counting, sizeof numbers);
    return numbers;
}

/* Lane k takes the entry start + k / 2 * by_two + k % 2 * by_one of a and then b. */
QPM_KERNEL qpm_real qpm_shuffle(qpm_real a, qpm_real b, int start, int by_two, int by_one)
{
    const qpm_words k = qpm_lane_numbers();
    const qpm_words from = start + (k >> 1) * by_two + (k & 1) * by_one;
#ifdef __clang__
    qpm_real result = a;
    for (int lane = 0; lane < QPM_LANES; lane++)
        result[lane] = from[lane] < QPM_LANES ? a[from[lane]] : b[from[lane] - QPM_LANES];
    return result;
#else
    return __builtin_shuffle(a, b, from);
#endif
}

QPM_KERNEL qpm_span qpm_unzip(qpm_pairs pairs)
{
    return qpm_span_of(qpm_shuffle(pairs.first, pairs.second, 0, 4, 2),
                       qpm_shuffle(pairs.first, pairs.second, 1, 4, 2));
}

QPM_KERNEL qpm_pairs qpm_zip(qpm_real a, qpm_real b)
{
    return (qpm_pairs){qpm_shuffle(a, b, 0, 1, QPM_LANES), qpm_shuffle(a, b, QPM_LANES / 2, 1, QPM_LANES)};
}
#endif

#endif
