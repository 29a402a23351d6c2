#include "mesh/spatial_order.h"

#include "base/arena.h"
#include "base/workers.h"

/* Points travel with their items, so that the passes below run through memory in order. */
typedef struct {
    float at[3];
    int32_t item;
} placed;

static void swap(placed *a, placed *b)
{
    const placed entry = *a;
    *a = *b;
    *b = entry;
}

/* Quickselect: afterwards no entry before `split` lies further along the axis than any from `split` on. */
static void partition_at(placed *entries, int64_t count, int64_t split, int axis)
{
    int64_t lo = 0;
    int64_t hi = count - 1;
    while (lo < hi) {
        const float pivot = entries[lo + (int64_t)(qpm_mix((uint64_t)(lo + hi)) % (uint64_t)(hi - lo + 1))].at[axis];
        placed *left = entries + lo;
        placed *right = entries + hi;

        while (left <= right) {
            while (left->at[axis] < pivot) left++;
            while (right->at[axis] > pivot) right--;
            if (left <= right) swap(left++, right--);
        }
        if (split <= right - entries) hi = right - entries;
        else if (split >= left - entries) lo = left - entries;
        else return;
    }
}

/* By a sample of the entries. */
static int longest_axis(const placed *entries, int64_t count)
{
    float lo[3] = {HUGE_VALF, HUGE_VALF, HUGE_VALF};
    float hi[3] = {-HUGE_VALF, -HUGE_VALF, -HUGE_VALF};
    for (int64_t i = 0; i < count; i += 1 + count / 256) {
        for (int k = 0; k < 3; k++) {
            lo[k] = lo[k] < entries[i].at[k] ? lo[k] : entries[i].at[k];
            hi[k] = hi[k] > entries[i].at[k] ? hi[k] : entries[i].at[k];
        }
    }
    double size[3];
    for (int k = 0; k < 3; k++) size[k] = (double)hi[k] - (double)lo[k];
    const int axis = size[1] > size[0];
    return size[2] > size[axis] ? 2 : axis;
}

static void bisect(placed *entries, int64_t count)
{
    enum { LEAST_TASK = 1 << 14 };
    if (count <= QPM_LEAF) return;
    const int64_t split = qpm_split_point(count);
    partition_at(entries, count, split, longest_axis(entries, count));
    if (split < LEAST_TASK) { /* NOLINT(bugprone-branch-clone): the other makes a task */
        bisect(entries, split);
    } else {
#pragma omp task
        bisect(entries, split);
    }
    bisect(entries + split, count - split);
}

bool qpm_order_in_space(int32_t *items, int64_t count, qpm_places places, int threads)
{
    qpm_arena arena = {0};
    placed *room = QPM_NEW(&arena, placed, count + 1);
    if (!room) return false;
    placed *entries = room + 1; /* a partition's right end may stop one before the first */
#pragma omp parallel num_threads(qpm_threads_for(threads, count))
    {
#pragma omp for schedule(static)
        for (int64_t i = 0; i < count; i++) {
            const qpm_vec3 x = places.points
                                   ? places.points[i]
                                   : qpm_vec3_scale(0.5, qpm_vec3_add(places.boxes[i].lo, places.boxes[i].hi));
            entries[i] = (placed){{(float)x.at[0], (float)x.at[1], (float)x.at[2]}, (int32_t)i};
        }
#pragma omp single
        bisect(entries, count);
#pragma omp for schedule(static)
        for (int64_t i = 0; i < count; i++) items[i] = entries[i].item;
    }
    qpm_arena_free(&arena);
    return true;
}
