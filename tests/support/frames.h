/* Frames, read back through VTK. */
#ifndef QPM_TESTS_FRAMES_H
#define QPM_TESTS_FRAMES_H

#include "support.h"
#include "viz.h"

static inline qpm_mesh_source read_frame(const char *path)
{
    static qpm_arena kept;
    qpm_mesh_source frame = {.arena = kept};
    const qpm_status status = viz_read_mesh(path, &frame, &last_error);
    kept = frame.arena;
    check(status == QPM_OK, "%s: %s", path, last_error.message);
    return frame;
}

/* All fields of the first frame have the same bits in the second. */
static inline void check_same_frame(const char *first, const char *second)
{
    const qpm_mesh_source a = read_frame(first);
    const qpm_mesh_source b = read_frame(second);
    check(a.elements.cell_count == b.elements.cell_count && a.array_count > 0 && a.array_count <= b.array_count,
          "%s and %s", first, second);
    for (int k = 0; k < a.array_count; k++)
        check(memcmp(a.arrays[k].values, b.arrays[k].values,
                     (size_t)(a.elements.cell_count * a.arrays[k].components) * sizeof(double)) == 0,
              "%s differs between %s and %s", a.arrays[k].name, first, second);
}

#endif
