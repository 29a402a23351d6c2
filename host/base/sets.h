/* Disjoint sets of numbers (union-find). parent[k] is an earlier member of k's set, or k itself for the first. */
#ifndef QPM_BASE_SETS_H
#define QPM_BASE_SETS_H

#include <stdint.h>

static inline int32_t qpm_first_in_set(int32_t *parent, int32_t k)
{
    while (parent[k] != k) k = parent[k] = parent[parent[k]];
    return k;
}

static inline void qpm_join_sets(int32_t *parent, int32_t a, int32_t b)
{
    const int32_t first = qpm_first_in_set(parent, a);
    const int32_t second = qpm_first_in_set(parent, b);
    parent[first > second ? first : second] = first > second ? second : first;
}

#endif
