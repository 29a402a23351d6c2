#include "base/arena.h"

#include "base/error.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/sysinfo.h>

enum { ALIGNMENT = 64, PAGE = 4096, HUGE_PAGE = 2 << 20 };

/* Stands just before the memory that is handed out. */
struct qpm_block {
    struct qpm_block *older, *newer;
    void *allocation;
    size_t bytes;
};

/* A large array is mapped by itself. malloc might keep it after it is freed, and calloc would then clear pages that are
 * never used. The sanitizer watches only malloc. */
static bool is_mapped(size_t bytes)
{
#ifdef __SANITIZE_ADDRESS__
    return (void)bytes, false;
#else
    return bytes >= (size_t)2 * HUGE_PAGE;
#endif
}

enum { OVERHEAD = sizeof(struct qpm_block) + ALIGNMENT };

static char *obtain(size_t bytes)
{
    if (!is_mapped(bytes)) return calloc(1, bytes + OVERHEAD);
    void *mapping = mmap(NULL, bytes + OVERHEAD, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return mapping == MAP_FAILED ? NULL : mapping; /* NOLINT(performance-no-int-to-ptr): the system's macro */
}

static void give_back(const struct qpm_block *block)
{
    if (is_mapped(block->bytes)) (void)munmap(block->allocation, block->bytes + OVERHEAD);
    else free(block->allocation);
}

static char *align_up(char *address, size_t alignment) { return address + (-(uintptr_t)address & (alignment - 1)); }

void *qpm_allocate(qpm_arena *arena, int64_t count, size_t size)
{
    size_t bytes = 0;
    const bool fits = count >= 0 && !__builtin_mul_overflow((size_t)count, size, &bytes) && bytes < SIZE_MAX / 2;
    char *allocation = fits ? obtain(bytes) : NULL;
    if (!allocation) {
        arena->failed = true;
        return NULL;
    }
    char *memory = align_up(allocation + sizeof(struct qpm_block), ALIGNMENT);
    struct qpm_block *block = (struct qpm_block *)memory - 1;
    *block = (struct qpm_block){arena->newest, NULL, allocation, bytes};
    if (arena->newest) arena->newest->newer = block;
    arena->newest = block;
#ifdef MADV_HUGEPAGE
    /* Gathers over large arrays are otherwise bound by the TLB. */
    if (bytes >= HUGE_PAGE) (void)madvise(align_up(memory, PAGE), bytes - PAGE, MADV_HUGEPAGE);
#endif
    return memory;
}

void *qpm_duplicate(qpm_arena *arena, const void *from, int64_t count, size_t size)
{
    void *copy = from ? qpm_allocate(arena, count, size) : NULL;
    if (copy) memcpy(copy, from, (size_t)count * size);
    return copy;
}

char *qpm_copy_text(qpm_arena *arena, const char *text, size_t length)
{
    char *copy = QPM_NEW(arena, char, (int64_t)length + 1);
    if (copy) memcpy(copy, text, length);
    return copy;
}

bool qpm_reserve(qpm_arena *arena, void *pointer_to_array, int64_t count, size_t size)
{
    void *old = NULL;
    memcpy(&old, pointer_to_array, sizeof old);
    const size_t old_bytes = old ? ((struct qpm_block *)old - 1)->bytes : 0;
    if (old && (size_t)count * size <= old_bytes) return true;

    const int64_t doubled = 2 * (int64_t)(old_bytes / size) + 8;
    void *grown = qpm_allocate(arena, count > doubled ? count : doubled, size);
    if (!grown) return false;
    if (old) memcpy(grown, old, old_bytes);
    qpm_release(arena, old);
    memcpy(pointer_to_array, &grown, sizeof grown);
    return true;
}

void qpm_release(qpm_arena *arena, const void *memory)
{
    if (!memory) return;
    const struct qpm_block *block = (const struct qpm_block *)memory - 1;
    if (block->older) block->older->newer = block->newer;
    if (block->newer) block->newer->older = block->older;
    else arena->newest = block->older;
    give_back(block);
}

void qpm_arena_free(qpm_arena *arena)
{
    struct qpm_block *block = arena->newest;
    *arena = (qpm_arena){0};
    while (block) {
        struct qpm_block *older = block->older;
        give_back(block);
        block = older;
    }
}

/* The least limit of the process's control group and those above it, as a scheduler or a container sets them. */
static double limit_of_group(void)
{
    char path[4096] = "/sys/fs/cgroup";
    char line[2048] = "";
    FILE *groups = fopen("/proc/self/cgroup", "re");
    while (groups && fgets(line, sizeof line, groups) && strncmp(line, "0::", 3) != 0) continue;
    if (groups) (void)fclose(groups);
    if (strncmp(line, "0::", 3) == 0) qpm_append(path, sizeof path, "%.*s", (int)strcspn(line + 3, "\n"), line + 3);
    double least = 1e30;
    for (char *end = path + strlen(path); end >= path + strlen("/sys/fs/cgroup"); end = strrchr(path, '/')) {
        *end = '\0';
        qpm_format(line, sizeof line, "%s/memory.max", path);
        FILE *file = fopen(line, "re");
        const double own = file && fgets(line, sizeof line, file) ? (double)strtoull(line, NULL, 10) : 0; /* or "max" */
        if (file) (void)fclose(file);
        if (own > 0 && own < least) least = own;
    }
    return least;
}

double qpm_memory_limit(void)
{
    struct sysinfo machine;
    struct rlimit own;
    double all = limit_of_group();
    if (sysinfo(&machine) == 0)
        all = fmin(all, (double)machine.totalram * machine.mem_unit) + (double)machine.totalswap * machine.mem_unit;
    return getrlimit(RLIMIT_AS, &own) == 0 && (double)own.rlim_cur < all ? (double)own.rlim_cur : all;
}
