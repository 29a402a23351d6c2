/* Mesh files that are cut short or mangled. Each must be refused, or be read as what it still says. */
#ifndef QPM_TESTS_DAMAGE_H
#define QPM_TESTS_DAMAGE_H

#include "frames.h"

typedef struct {
    outcome run;
    qpm_mesh_source mesh; /* if the status is 0 */
} reading;

static inline reading reading_of(const char *mesh)
{
    reading result = {.run = shell("rm -f read.vtu; $Q mesh %s --json --output read.vtu", mesh)};
    check(result.run.status == 0 || result.run.status == 2, "status %d: %s", result.run.status, result.run.err);
    if (result.run.status == 0) result.mesh = read_frame("read.vtu");
    return result;
}

/* The values of `a` that `b` lacks. Their order is free, as a damaged id can change that of the cells. */
static inline int count_changes(const double *a, const double *b, int64_t count)
{
    int changes = 0;
    for (int64_t k = 0; k < count; k++) {
        int64_t at = 0;
        while (at < count && b[at] != a[k]) at++;
        changes += at == count;
    }
    return changes;
}

/* All cells are there. So are all groups and arrays, unless a notice says more; at most `most` numbers have changed. */
static inline void check_little_changed(const reading *whole, const reading *damaged, int most, const char *how)
{
    if (damaged->run.status != 0) return;
    const qpm_mesh_source *a = &whole->mesh;
    const qpm_mesh_source *b = &damaged->mesh;
    check(a->elements.point_count == b->elements.point_count, "%s: points are missing", how);
    int changes = count_changes(a->elements.points, b->elements.points, 3 * a->elements.point_count);
    const int64_t cells = (int64_t)JSON(whole->run, "cells");
    check(JSON(damaged->run, "cells") == (double)cells, "%s: cells are missing", how);
    if (count_of(damaged->run.err, "notice: ") <= count_of(whole->run.err, "notice: ")) {
        check(a->elements.cell_count == b->elements.cell_count && a->group_count == b->group_count &&
                  a->array_count == b->array_count,
              "%s: groups or arrays are lost in silence:\n%s", how, damaged->run.out);
        for (int k = 0; k < a->array_count; k++)
            changes += count_changes(a->arrays[k].values, b->arrays[k].values, cells * a->arrays[k].components);
    }
    check(changes <= most, "%s: %d numbers have changed", how, changes);
}

/* `file` is `mesh`, or a part of it. It is cut at `cuts` places, and has two bytes overwritten at `tries` others. */
static inline void check_damage(const char *mesh, const char *file, int cuts, int tries, uint64_t *seed)
{
    const reading whole = reading_of(mesh);
    (void)check_status(whole.run, 0);
    const int size = (int)strtol(check_status(shell("cp %s whole && wc -c <whole", file), 0).out, NULL, 10);
    for (int k = 1; k <= cuts + tries; k++) {
        const char *how =
            k <= cuts ? text_of("head -c %d whole >%s", size * k * k / (cuts * cuts) - 3, file)
                      : text_of("cp whole %s && printf '\\%o\\%o' | dd of=%s bs=1 seek=%d conv=notrunc status=none",
                                file, pick(seed, 256), pick(seed, 256), file, size - 1 - pick(seed, size * 2 / 3));
        (void)check_status(shell("%s", how), 0);
        const reading damaged = reading_of(mesh);
        check_little_changed(&whole, &damaged, k <= cuts ? 0 : 3, how); /* a point has up to three cells */
    }
    (void)check_status(shell("cp whole %s", file), 0);
}

#endif
