/* Sorting by key. */
#ifndef QPM_BASE_ORDER_H
#define QPM_BASE_ORDER_H

#include "base/arena.h"
#include "base/numeric.h"

typedef struct {
    uint64_t key;
    int64_t item;
} qpm_keyed;

/* Sorts by key, and keeps the order of equal keys. False if there is no memory. */
bool qpm_sort_keyed(qpm_keyed *entries, int64_t count);

/* The first of the sorted entries whose key is not below `key`; `count` if there is none. */
int64_t qpm_search_keyed(const qpm_keyed *entries, int64_t count, uint64_t key);

/* The item of an entry with that key, or -1. Where the keys have no gaps, it needs no search. */
static inline int64_t qpm_find_keyed(const qpm_keyed *entries, int64_t count, uint64_t key)
{
    const uint64_t guess = count ? key - entries[0].key : 0;
    const bool guessed = guess < (uint64_t)count && entries[guess].key == key;
    const int64_t at = guessed ? (int64_t)guess : qpm_search_keyed(entries, count, key);
    return at < count && entries[at].key == key ? entries[at].item : -1;
}

#endif
