/* Cartesian and refined meshes repeat their cells. A block whose coefficients are those of an earlier one, to the bit,
 * reads that one's, which then stay in the cache. See qpm_vertex_arrays.model. */
#include "schemes/schemes.h"

enum { PARTS = 3 };

typedef struct {
    const char *start[PARTS];
    size_t bytes[PARTS];
} coefficients;

static coefficients coefficients_of(const qpm_plan *plan, int32_t block)
{
    const qpm_arrays *arrays = &plan->arrays;
    const qpm_vertex_arrays *own = &arrays->vertices;
    const size_t row = (size_t)arrays->width * qpm_real_size(plan);
    const size_t dim = (size_t)arrays->dim;
    const void *const tables[PARTS] = {arrays->geometry, own->moments, own->direction};
    const size_t sizes[PARTS] = {2 * dim * row, (dim + dim * (dim + 1) / 2) * row, dim * row};
    const int32_t ends[PARTS][2] = {{arrays->first_row[block], arrays->first_row[block + 1]},
                                    {arrays->first_row[block] + block, arrays->first_row[block + 1] + block + 1},
                                    {own->first_corner[block], own->first_corner[block + 1]}};
    coefficients found = {{"", "", ""}, {0}};
    for (int k = 0; k < PARTS && tables[k]; k++) {
        found.start[k] = (const char *)tables[k] + (size_t)ends[k][0] * sizes[k];
        found.bytes[k] = (size_t)(ends[k][1] - ends[k][0]) * sizes[k];
    }
    return found;
}

static uint64_t hash_of(const coefficients *own)
{
    uint64_t hash = 0;
    for (size_t at = 0; at < own->bytes[0]; at += sizeof hash) {
        uint64_t word = 0;
        memcpy(&word, own->start[0] + at, sizeof word);
        hash = (hash << 7 | hash >> 57) + word;
    }
    return qpm_mix(hash);
}

static bool are_equal(const coefficients *a, const coefficients *b)
{
    for (int k = 0; k < PARTS; k++)
        if (a->bytes[k] != b->bytes[k] || memcmp(a->start[k], b->start[k], a->bytes[k]) != 0) return false;
    return true;
}

/* Only a few models can stay in the cache, so a small table of the last ones will do. */
bool qpm_find_models(qpm_planner *planner)
{
    enum { REMEMBERED = 4096 };
    const qpm_plan *plan = &planner->plan;
    int32_t *last = QPM_NEW(&planner->arena, int32_t, REMEMBERED);
    for (int32_t block = 0; last && block < plan->arrays.fitted_blocks; block++) {
        const coefficients own = coefficients_of(plan, block);
        int32_t *candidate = &last[hash_of(&own) % REMEMBERED];
        const coefficients other = coefficients_of(plan, *candidate);
        if (!are_equal(&own, &other)) *candidate = block;
        ((int32_t *)plan->arrays.vertices.model)[block] = *candidate;
    }
    qpm_release(&planner->arena, last);
    return last != NULL;
}
