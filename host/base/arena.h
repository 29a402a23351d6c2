/* An arena owns allocations and frees them together. A failure is remembered, so a function can make all its
 * allocations and then check once. A zeroed arena is empty, and an arena may be moved by assignment. */
#ifndef QPM_BASE_ARENA_H
#define QPM_BASE_ARENA_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    struct qpm_block *newest;
    bool failed;
} qpm_arena;

/* Zeroed memory, aligned to a cache line; NULL on failure. */
void *qpm_allocate(qpm_arena *arena, int64_t count, size_t size);
#define QPM_NEW(arena, type, count) ((type *)qpm_allocate(arena, count, sizeof(type)))

/* A copy, or NULL if `from` is. */
void *qpm_duplicate(qpm_arena *arena, const void *from, int64_t count, size_t size);
char *qpm_copy_text(qpm_arena *arena, const char *text, size_t length);

/* Makes room for `count` items in an array that is NULL or of this arena; false on failure, with the array intact. */
bool qpm_reserve(qpm_arena *arena, void *pointer_to_array, int64_t count, size_t size);
#define QPM_RESERVE(arena, array, count) qpm_reserve(arena, &(array), count, sizeof *(array))

/* The most bytes that this process could have: the machine's memory and swap, or its own or its group's limit. */
double qpm_memory_limit(void);

/* Frees one allocation early. Accepts NULL. */
void qpm_release(qpm_arena *arena, const void *memory);
void qpm_arena_free(qpm_arena *arena);

#endif
