/* What readers and generators produce: points and elements, with no geometry and no neighbours. */
#ifndef QPM_MESH_SOURCE_H
#define QPM_MESH_SOURCE_H

#include "base/connectivity.h"
#include "base/numeric.h"
#include "base/text.h"
#include "base/workers.h"
#include "mesh/root.h"

#define QPM_MAX_CELLS 200000000
#define QPM_MAX_POINTS 2000000000
#define QPM_MAX_SIDES 1000000000 /* faces, counted once for each of their cells */
#define QPM_MAX_NEIGHBOURS 4096
#define QPM_MAX_CORNERS 256 /* of a face of a polyhedron */

enum { QPM_VERTEX = 1 }; /* the shape of a boundary element in 1D */

typedef enum { QPM_LATEST_TIME, QPM_GIVEN_TIME, QPM_ALL_TIMES } qpm_time_choice;

/* What a case asks of files that hold several times. */
typedef struct {
    qpm_time_choice which;
    double time;               /* the latest that will do, the one that is given, or the start; it may be infinite */
    const char *flows;         /* the name of those that it reads, or NULL */
    const char *const *arrays; /* ends with NULL */
    bool is_as_released;       /* for a checkpoint: up to release 1.2, the last folder had the mesh, whatever it held */
    bool ignores_parts;        /* as release 1.1 did */
} qpm_stored_request;

/* Where a mesh's files hold more than its arrays: other times, and values on faces. */
typedef struct {
    const char *path;       /* of an OpenFOAM case; NULL for any other mesh */
    double time, mesh_time; /* of the arrays, and of the cells */
} qpm_stored_origin;

/* A zeroed source is empty. */
typedef struct {
    qpm_arena arena;
    qpm_cells elements; /* of any dimensions: those of the highest are the cells */
    int32_t *group;     /* [element]: a place in group_names, or -1; may be NULL */
    int64_t *label;     /* [element]: its number in a Gmsh file; may be NULL */
    int32_t *root_of;   /* [element, up to the last cell]: 1 + a place in `roots`, or 0; may be NULL */
    qpm_root *roots;
    int32_t root_count;
    const char **group_names;
    uint8_t *group_kinds; /* [group]: a qpm_group_kind; may be NULL */
    int32_t group_count;
    qpm_cell_array *arrays; /* with values for each element, or at least up to the last cell */
    int32_t array_count;
    double noise; /* how far the coordinates are off at least, where their digits no longer tell */
    bool is_box;  /* a generator's: its cells are convex, no points coincide, and the sides get the groups xmin ... zmax
                   */
    bool has_halved_edges; /* that box is of rectangles, of which some meet two smaller ones; any other is conforming */
    bool cannot_overlap;   /* as it was generated, or made from a mesh that was checked */
    qpm_workers workers;
    bool declares_periodic;
    bool has_curved;                   /* elements of a higher order, of which only the corners are here */
    const qpm_stored_request *request; /* for the reader; NULL for the latest time */
    qpm_stored_origin stored;
    qpm_notices notices;
} qpm_mesh_source;

/* Fails at once if a mesh of that many cells cannot fit this process's memory. `maker` opens the message. */
qpm_status qpm_check_memory_for_cells(double cells, int dim, const char *maker, qpm_error *error);

/* These return false if there is no memory. */
bool qpm_source_reserve(qpm_mesh_source *source, int64_t points, int64_t elements, int64_t nodes);
bool qpm_source_add_element(qpm_mesh_source *source, int shape, const int32_t *nodes, int count);

/* Returns 1 + its place, or 0 if there is no memory. */
int32_t qpm_source_add_root(qpm_mesh_source *source, qpm_root root);

/* A *marker* is an element one dimension below the cells, which puts the facet with the same corners in its group. */
bool qpm_source_add_marker(qpm_mesh_source *source, int32_t group, const int32_t *corners, int count);

/* Returns its number, or -1 if there is no memory. It copies the name, as UTF-8. */
int32_t qpm_source_add_group(qpm_mesh_source *source, const char *name, size_t length, qpm_group_kind kind);

/* Likewise, for the first or the second side of a periodic pair. Sides are known by their pair, and users never see
 * them. */
int32_t qpm_source_add_side(qpm_mesh_source *source, const char *pair, bool is_second);

/* Adds an array, all zero, with values for each element that the source has by now or, `at_points`, for each point.
 * NULL if there is no memory. It copies the name, as UTF-8. */
qpm_cell_array *qpm_source_add_array(qpm_mesh_source *source, const char *name, int components, bool at_points);

/* Sets an array's value for each element to the mean of those at its corners. */
void qpm_source_average_points(const qpm_mesh_source *source, const qpm_cell_array *array);

/* Marks the facets of the cells from `first` to before `end` that no other of them has, and whose corners all have
 * is_listed[point] set. Returns their number, or -1 if there is no memory. */
int64_t qpm_source_mark_by_points(qpm_mesh_source *source, int64_t first, int64_t end, int dim, const bool *is_listed,
                                  int32_t group);

/* Keeps the elements for which `keep` is set, in their order. */
void qpm_source_filter(qpm_mesh_source *source, const bool *keep);

#endif
