/* A zone of a CGNS file, while it is being read. */
#ifndef QPM_FORMATS_CGNS_ZONE_H
#define QPM_FORMATS_CGNS_ZONE_H

#include "formats/extra/cgns_tree.h"
#include "formats/extra/read_apart.h"

/* An element of the zone, by its number there. The corners of a polyhedron are the signed numbers of its faces. */
typedef struct {
    const int64_t *corners;
    int32_t count;
    int32_t section; /* 0 where no section has that number */
    int shape;
    bool is_named;
} element;

typedef struct {
    qpm_mesh_source *source;
    qpm_cgns_file file;
    qpm_cgns_nodes families;
    int dim, space_dim;

    qpm_arena scratch; /* of the zone, as is all that follows */
    const qpm_cgns_node *zone;
    qpm_cgns_nodes sections;
    int64_t sizes[9];
    int64_t first_point, point_count;
    int64_t first_cell, end_cell; /* in the source */
    element *elements;
    int64_t element_count;
    int32_t *nodes;
} reader;

/* A boundary condition. */
typedef struct {
    int32_t group;
    bool is_range, is_on_points;
    int across; /* in a structured zone: the index that its faces lie across, or -1 if it does not say */
    int64_t count, *items;
} condition;

_Noreturn static inline void refuse(const reader *in, const char *cause)
{
    qpm_give_up("zone \"%s\": %s", in->zone->name, cause);
}

/* cgns_structured.c. The boxes between the indices `lo` and `hi`, which count from 1: cells or, with a group, faces. */
void qpm_cgns_add_boxes(const reader *in, const int64_t *lo, const int64_t *hi, int32_t group);
void qpm_cgns_name_structured(reader *in, const condition *own);

/* The faces of any zone whose corners are all among its points with is_listed[point] set, from 0. */
void qpm_cgns_name_by_points(reader *in, const bool *is_listed, int32_t group);

#endif
