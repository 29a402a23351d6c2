/* The numbers and words of a Gmsh file, ASCII or binary. The first failure sticks, and later reads give 0. */
#ifndef QPM_FORMATS_GMSH_SCANNER_H
#define QPM_FORMATS_GMSH_SCANNER_H

#include "base/order.h"
#include "mesh/source.h"

typedef struct {
    const char *start, *at, *end;
    char section[40]; /* without its $ */
    bool binary_file;
    bool binary; /* at this place */
    bool swapped;
    int size_bytes; /* of a size_t in the file */
    qpm_status status;
    qpm_error *error;
} qpm_scanner;

/* Refuses the file, and names the line and column, or the byte. */
void qpm_scan_refuse(qpm_scanner *scan, const char *format, ...) QPM_PRINTF(2);

/* Fails for want of memory unless `allocated`. Returns whether all is still well. */
bool qpm_scan_require(qpm_scanner *scan, bool allocated);

int64_t qpm_scan_int(qpm_scanner *scan);
int64_t qpm_scan_size(qpm_scanner *scan);
double qpm_scan_double(qpm_scanner *scan);

/* Returns `count`, after checking that the rest of the file can hold that many `things` of `numbers` numbers each. */
int64_t qpm_scan_bound(qpm_scanner *scan, int64_t count, int numbers, const char *things);

/* The rest of the line, without spaces around it. */
qpm_bytes qpm_scan_line(qpm_scanner *scan);

/* Moves past the next "$Name" line; false at the end of the file. */
bool qpm_scan_section(qpm_scanner *scan);

/* Moves past "$EndName". Unless `skipping`, nothing may come before it. */
void qpm_scan_section_end(qpm_scanner *scan, bool skipping);

/* gmsh_links.c: reads $Periodic, and marks the sides of its pairs. `nodes` leads from tags to the source's points. */
void qpm_read_gmsh_links(qpm_scanner *scan, int version, const qpm_keyed *nodes, qpm_arena *scratch,
                         qpm_mesh_source *source);

#endif
