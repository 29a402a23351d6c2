/* Gmsh's periodic links. Each is an entity that copies another: their tags, perhaps a transformation, and the pairs of
 * their nodes. The facets between those nodes are the sides of a periodic pair. */
#include "formats/gmsh_scanner.h"
#include "mesh/shape.h"

/* Passes over all up to the nodes, and returns the link's dimension. */
static int64_t read_head(qpm_scanner *scan, int version)
{
    const int64_t dim = qpm_scan_int(scan);
    for (int k = 0; k < 2; k++) (void)qpm_scan_int(scan);
    if (version == 41)
        for (int64_t k = qpm_scan_bound(scan, qpm_scan_size(scan), 1, "numbers"); k > 0; k--)
            (void)qpm_scan_double(scan);
    else if (strncmp(scan->at + strspn(scan->at, " \t\r\n"), "Affine", 6) == 0)
        while (scan->status == QPM_OK && !qpm_scan_line(scan).size) continue;
    return dim;
}

void qpm_read_gmsh_links(qpm_scanner *scan, int version, const qpm_keyed *nodes, qpm_arena *scratch,
                         qpm_mesh_source *source)
{
    const int64_t points = source->elements.point_count;
    const int64_t elements = source->elements.cell_count;
    const int dim = qpm_highest_dimension(&source->elements);
    bool *is_listed = QPM_NEW(scratch, bool, 2 * points); /* [side][point] */
    for (int64_t left = qpm_scan_bound(scan, qpm_scan_size(scan), 4, "links");
         left > 0 && qpm_scan_require(scan, is_listed); left--) {
        const bool is_pair = read_head(scan, version) == dim - 1;
        const int64_t count = qpm_scan_bound(scan, qpm_scan_size(scan), 2, "nodes");
        for (int64_t k = 0; k < 2 * count; k++) {
            const int64_t point = qpm_find_keyed(nodes, points, (uint64_t)qpm_scan_size(scan));
            if (is_pair && point >= 0) is_listed[k % 2 * points + point] = true;
        }
        char pair[24];
        qpm_format(pair, sizeof pair, "%d", source->group_count);
        for (int side = 0; is_pair && side < 2 && scan->status == QPM_OK; side++) {
            const int32_t group = qpm_source_add_side(source, pair, side);
            (void)qpm_scan_require(scan,
                                   group >= 0 && qpm_source_mark_by_points(source, 0, elements, dim,
                                                                           is_listed + side * points, group) >= 0);
            memset(is_listed + side * points, 0, (size_t)points);
        }
    }
    (void)qpm_scan_require(scan,
                           !source->label || QPM_RESERVE(&source->arena, source->label, source->elements.cell_count));
}
