/* netCDF, HDF5 and the CGNS library can crash or loop for ever on a damaged file. So the readers that call them run in
 * a child process, which sends back what it has read. */
#ifndef QPM_FORMATS_READ_APART_H
#define QPM_FORMATS_READ_APART_H

#include "formats/formats.h"

/* Such a reader need neither close nor free anything, and where it fails it just ends. */
typedef void qpm_child_reader(const char *path, qpm_mesh_source *source);

qpm_status qpm_read_apart(qpm_child_reader *read, const char *path, qpm_mesh_source *source, qpm_error *error);

/* Ends the child, and has qpm_read_apart fail with this status and message. */
_Noreturn void qpm_end_child(qpm_status status, const char *format, ...) QPM_PRINTF(2);
#define qpm_give_up(...) qpm_end_child(QPM_ERR_INPUT, __VA_ARGS__)

static inline void qpm_need_memory(bool has_it)
{
    if (!has_it) qpm_end_child(QPM_ERR_MEMORY, "out of memory while reading the mesh");
}

/* As qpm_allocate, but never NULL. */
static inline void *qpm_take(qpm_arena *arena, int64_t count, size_t size)
{
    void *memory = qpm_allocate(arena, count, size);
    qpm_need_memory(memory);
    return memory;
}

/* As qpm_source_add_group, but never -1. */
static inline int32_t qpm_take_group(qpm_mesh_source *source, const char *name, qpm_group_kind kind)
{
    const int32_t group = qpm_source_add_group(source, name, strlen(name), kind);
    qpm_need_memory(group >= 0);
    return group;
}

/* For such a reader, before it asks for that many bytes: it gets more time for them. False if they cannot fit the
 * memory. */
bool qpm_expect_data(double bytes);

/* netcdf_end.c, also for such a reader, as it frees nothing: whether a classic netCDF file ends before its header says.
 * False for any other format. */
bool qpm_netcdf_is_truncated(const char *path);

#endif
