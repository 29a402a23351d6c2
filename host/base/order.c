#include "base/order.h"

static void insertion_sort(qpm_keyed *entries, int64_t count)
{
    for (int64_t i = 1; i < count; i++) {
        const qpm_keyed entry = entries[i];
        int64_t j = i;
        for (; j > 0 && entries[j - 1].key > entry.key; j--) entries[j] = entries[j - 1];
        entries[j] = entry;
    }
}

/* A radix sort that skips the bytes in which all keys agree. */
bool qpm_sort_keyed(qpm_keyed *entries, int64_t count)
{
    if (count <= 96) {
        insertion_sort(entries, count);
        return true;
    }
    uint64_t varying = 0;
    bool sorted = true;
    for (int64_t i = 1; i < count; i++) {
        varying |= entries[i].key ^ entries[0].key;
        sorted = sorted && entries[i - 1].key <= entries[i].key;
    }
    if (sorted) return true;

    qpm_arena arena = {0};
    qpm_keyed *from = entries;
    qpm_keyed *to = QPM_NEW(&arena, qpm_keyed, count);
    if (!to) return false;
    for (int shift = 0; shift < 64; shift += 8) {
        if (!((varying >> shift) & 255)) continue;
        int64_t next[257] = {0};
        for (int64_t i = 0; i < count; i++) next[((from[i].key >> shift) & 255) + 1]++;
        for (int digit = 0; digit < 256; digit++) next[digit + 1] += next[digit];
        for (int64_t i = 0; i < count; i++) to[next[(from[i].key >> shift) & 255]++] = from[i];
        qpm_keyed *spare = from;
        from = to;
        to = spare;
    }
    if (from != entries) memcpy(entries, from, (size_t)count * sizeof *entries);
    qpm_arena_free(&arena);
    return true;
}

int64_t qpm_search_keyed(const qpm_keyed *entries, int64_t count, uint64_t key)
{
    int64_t lo = 0;
    while (lo < count) {
        const int64_t middle = lo + (count - lo) / 2;
        if (entries[middle].key < key) lo = middle + 1;
        else count = middle;
    }
    return lo;
}
