/* A mesh, which answers with its few facts and with chunks of its cells and boundary faces. For its face-neighbour
 * lists, see lists.h. Geometry is in the mesh's local axes, whose first `dim` span it. */
#ifndef QPM_MESH_MESH_H
#define QPM_MESH_MESH_H

#include "mesh/source.h"

typedef struct {
    qpm_vec3 normal; /* out of cell[0], and as long as the face is large */
    qpm_vec3 centre; /* as seen from cell[0] */
    int32_t cell[2]; /* cell[1] is -1 on the boundary; both are for the half of a periodic pair that was dropped */
    int32_t ends[2]; /* in 2D: its nodes, anticlockwise around cell[0] */
} qpm_face;

typedef struct {
    const char *name;
    int32_t *faces;
    int32_t face_count;
    qpm_group_kind kind;
    bool lies_between_cells; /* some of its faces are the two sides of a thin wall */
} qpm_group;

/* One of the mesh's own cells or, unless `facet` is -1, a facet of it. */
typedef struct {
    int32_t cell, facet;
} qpm_region;

/* The part of a group that lies between cells. It is open unless a case gives it a condition. */
typedef struct {
    const char *name;
    qpm_region *facets;
    int32_t facet_count;
} qpm_inner_group;

/* A rotation, by the rows of its matrix. All zeros stand for none. */
typedef struct {
    qpm_vec3 row[3];
} qpm_turn;

static inline qpm_vec3 qpm_turned(const qpm_turn *turn, qpm_vec3 v)
{
    return (qpm_vec3){{qpm_vec3_dot(turn->row[0], v), qpm_vec3_dot(turn->row[1], v), qpm_vec3_dot(turn->row[2], v)}};
}

static inline qpm_vec3 qpm_turned_back(const qpm_turn *turn, qpm_vec3 v)
{
    return qpm_vec3_axpy(v.at[2], turn->row[2],
                         qpm_vec3_axpy(v.at[1], turn->row[1], qpm_vec3_scale(v.at[0], turn->row[0])));
}

/* What any mesh knows of itself, however it holds its cells. A part of a mesh has the geometry of the whole. */
typedef struct {
    int dim;
    qpm_vec3 origin, axes[3]; /* a local point x is origin + sum x_k axes[k] in the file */
    qpm_box bounds;           /* in the local axes */
    double total_volume;
    double noise; /* how far the file's coordinates may be off */
    uint64_t fingerprint;
    int64_t whole_cell_count;
    int64_t contact_count; /* faces that are not a whole facet of both cells */
    int32_t concave_count;
    bool is_layer; /* its cells have lost their empty faces; see qpm_drop_empty_faces */
    bool is_part;
    int32_t owned_count, cell_count; /* without its halo, and with it */
    int32_t face_count, boundary_face_count;
    int64_t point_count, node_count; /* of its own cells */
} qpm_mesh_facts;

/* What a mesh's file has besides cells. A copy or a part has no groups and no arrays. */
typedef struct {
    qpm_group *groups;
    qpm_inner_group *inner_groups;
    int32_t group_count, inner_group_count;
    int32_t paired_count;    /* sides of periodic pairs, which follow the groups in the order of their names */
    int32_t *boundary_facet; /* [boundary face]: which facet of its cell it lies in */
    qpm_cell_array *arrays;
    int32_t array_count;
    bool declares_periodic;
    qpm_stored_origin stored;
    bool is_resized; /* by a case's scale or refine */
    qpm_notices notices;
} qpm_mesh_contents;

/* They are the first member of the struct, so that asking costs nothing. */
static inline const qpm_mesh_facts *qpm_facts(const qpm_mesh *mesh) { return (const qpm_mesh_facts *)mesh; }

const qpm_mesh_contents *qpm_contents(const qpm_mesh *mesh);

/* A run of a mesh's own cells, of which item k is the cell first + k. Its arrays last as long as it does. */
typedef struct {
    int64_t first;
    int32_t count;
    const double *volume;
    const qpm_vec3 *centroid;
    qpm_cells
        cells; /* in the file's coordinates. Its starts need not begin at 0, and its nodes count the mesh's points */
} qpm_cell_chunk;

/* Likewise, of its boundary faces. */
typedef struct {
    int32_t first, count;
    const qpm_face *faces;
} qpm_face_chunk;

/* Likewise, of its points, as [point][3] in the file's coordinates. */
typedef struct {
    int64_t first, count;
    double *points;
} qpm_point_chunk;

enum { QPM_CHUNK = 8192 };

/* Takes up to `most` cells from `first` on. False if there are none. */
bool qpm_get_cells(const qpm_mesh *mesh, int64_t first, int32_t most, qpm_cell_chunk *chunk);

/* These walk over all: for (qpm_cell_chunk chunk = {0}; qpm_next_cells(mesh, &chunk);) */
bool qpm_next_cells(const qpm_mesh *mesh, qpm_cell_chunk *chunk);
bool qpm_next_points(const qpm_mesh *mesh, qpm_point_chunk *chunk);
bool qpm_next_boundary_faces(const qpm_mesh *mesh, qpm_face_chunk *chunk);

/* For scattered places. The cell may be of the halo. The face is on the boundary, unless the mesh has its lists. */
double qpm_volume_at(const qpm_mesh *mesh, int32_t cell);
qpm_vec3 qpm_centroid_at(const qpm_mesh *mesh, int32_t cell);
qpm_face qpm_face_at(const qpm_mesh *mesh, int32_t face);
const qpm_turn *qpm_turn_across(const qpm_mesh *mesh, int32_t face); /* NULL unless it is periodic, and turned */

/* Zeroed memory that lasts as long as the mesh, or NULL. */
void *qpm_mesh_allocate(qpm_mesh *mesh, int64_t count, size_t size);

/* Builds a mesh, and takes over the source's memory whether it succeeds or not. */
qpm_status qpm_mesh_build(qpm_mesh_source *source, qpm_mesh **out, qpm_error *error);

static inline qpm_vec3 qpm_vector_to_file(const qpm_mesh *mesh, qpm_vec3 v)
{
    const qpm_vec3 *axes = qpm_facts(mesh)->axes;
    return qpm_vec3_axpy(v.at[2], axes[2], qpm_vec3_axpy(v.at[1], axes[1], qpm_vec3_scale(v.at[0], axes[0])));
}

static inline qpm_vec3 qpm_vector_to_local(const qpm_mesh *mesh, qpm_vec3 v)
{
    const qpm_vec3 *axes = qpm_facts(mesh)->axes;
    return (qpm_vec3){{qpm_vec3_dot(v, axes[0]), qpm_vec3_dot(v, axes[1]), qpm_vec3_dot(v, axes[2])}};
}

static inline qpm_vec3 qpm_point_to_file(const qpm_mesh *mesh, qpm_vec3 x)
{
    return qpm_vec3_add(qpm_facts(mesh)->origin, qpm_vector_to_file(mesh, x));
}

static inline qpm_vec3 qpm_point_to_local(const qpm_mesh *mesh, qpm_vec3 x)
{
    return qpm_vector_to_local(mesh, qpm_vec3_sub(x, qpm_facts(mesh)->origin));
}

/* A cell's number in the whole mesh. */
int32_t qpm_cell_id(const qpm_mesh *mesh, int32_t cell);

/* The other way round, among the mesh's own cells, which are in the order of the whole. -1 if it is not one of them. */
int32_t qpm_own_cell(const qpm_mesh *mesh, int32_t id);

/* A place for a message. The text lives as long as the expression that asks for it. */
typedef struct {
    char text[160];
} qpm_label;

qpm_label qpm_label_point(const qpm_mesh *mesh, qpm_vec3 local);
qpm_label qpm_label_face(const qpm_mesh *mesh, int32_t face); /* its centre */
qpm_label qpm_label_cell(const qpm_mesh *mesh, int32_t cell);

/* Frees the faces between cells, the sides and the vertices, which are two thirds of a mesh. It keeps them if there is
 * no memory for the little that takes their place. */
void qpm_forget_inner_faces(qpm_mesh *mesh);
double qpm_bytes_of_inner_faces(const qpm_mesh *mesh);
double qpm_surface_of(const qpm_mesh *mesh, int32_t cell);

/* Adjusts face normals, by as little as the mesh file's noise, so that those of each cell sum to 0 to rounding. */
qpm_status qpm_close_cells(qpm_mesh *mesh, qpm_error *error);

/* Sets is_empty_face[boundary face] for the faces of the empty groups. False, and it sets none, unless each cell has
 * two. */
bool qpm_mark_empty_faces(const qpm_mesh *mesh, bool *is_empty_face);

/* Takes those from their cells, so that a step is that of the 2D mesh. They are left like the dropped half of a
 * periodic pair. */
void qpm_drop_empty_faces(qpm_mesh *mesh, const bool *is_empty_face);

/* Joins two lists of boundary faces, of which one is the other shifted or turned. A face may meet several smaller ones,
 * as at hanging nodes. */
qpm_status qpm_join_periodic(qpm_mesh *mesh, const int32_t *faces, int32_t count, const int32_t *partners,
                             int32_t partner_count, qpm_error *error);

#endif
