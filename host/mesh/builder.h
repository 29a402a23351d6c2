/* The steps of the mesh builder, and what they share. */
#ifndef QPM_MESH_BUILDER_H
#define QPM_MESH_BUILDER_H

#include "base/order.h"
#include "base/sets.h"
#include "mesh/private.h"
#include "mesh/shape.h"

/* A facet that no other cell has with the same corners. It is boundary, or in contact with others, or both. */
typedef struct {
    qpm_facet shape;
    uint64_t hash; /* of its corners */
    int32_t cell;
    int16_t index;
    bool is_closed;  /* it is in a closed group, and so touches nothing */
    int32_t ends[2]; /* its first corners */
} qpm_open_facet;

/* Two open facets that touch, of which the first is not the larger. */
typedef struct {
    int32_t facet[2];
} qpm_contact;

/* In place of a mate: no other cell has the facet; a closed group parts it from that cell; it has no area. */
enum { QPM_NO_MATE = -1, QPM_CLOSED_OFF = -2, QPM_COLLAPSED = -3 };

/* That a boundary face is in a group. For a facet between two cells, `face` only gives the order. */
typedef struct {
    const char *name;
    int32_t face;
    qpm_group_kind kind;
    qpm_region facet;
} qpm_membership;

typedef struct {
    qpm_membership *entries;
    int64_t count;
} qpm_memberships;

typedef struct {
    qpm_mesh *mesh;
    qpm_face_lists *lists; /* of that mesh */
    qpm_arena scratch;
    qpm_error *error;
    const qpm_mesh_source *source; /* whose arrays are now the mesh's */

    qpm_vec3 *points; /* in the mesh's local axes */
    double noise;     /* how far the file's coordinates may be off */
    float *thickness; /* [cell]: its volume over its largest facet */
    int32_t *alias;   /* [point]: the point that it coincides with; NULL if none does */

    qpm_mesh_source *markers; /* the elements one dimension below the cells that have a group */
    qpm_keyed *marks;         /* the hash of its corners -> marker, sorted */
    int32_t *marks_from;      /* [bucket of hashes]: how many are in it, or later */
    bool *is_marked;          /* [point]: it is a corner of one */
    qpm_memberships inner_marks;

    /* Facets are numbered in the order of the cells, those that collapse too. */
    int32_t *mate;        /* [facet]: the cell that has the same one, or one of the three values above */
    int64_t *first_facet; /* [chunk of cells + 1] */
    int64_t *first_pair;  /* [chunk of cells + 1]: counts the facets whose mate is a later cell */

    qpm_open_facet *open;
    int32_t open_count;
    qpm_contact *contacts;
    qpm_face *inner; /* faces between two cells, contacts last; within the mesh's faces */
    int64_t inner_count;
    int32_t *outer_parent; /* [boundary face]: its open facet */
} qpm_builder;

/* What one chunk has found, where the amount is not known before. */
typedef struct {
    qpm_arena arena;
    void *items;
    int64_t count;
} qpm_harvest;

/* The threads take a list in chunks. These do not depend on their number, and so neither does any result. */
typedef struct {
    int64_t number;
    int32_t first, end;
    qpm_harvest *harvest; /* for qpm_harvest_chunks */
} qpm_chunk;

static inline int64_t qpm_chunk_count(int64_t items) { return (items + QPM_CHUNK - 1) / QPM_CHUNK; }

typedef qpm_status qpm_chunk_work(const qpm_builder *builder, qpm_chunk chunk, void *context);

/* Does the work on each chunk of `count` items. Of several errors, it gives that of the first chunk. */
qpm_status qpm_share_out(const qpm_builder *builder, int64_t count, qpm_chunk_work *work, void *context);

/* The same for work that finds items of that size. They are joined in the chunks' order, in the scratch arena. */
qpm_status qpm_harvest_chunks(qpm_builder *builder, int64_t count, qpm_chunk_work *work, void *context, size_t size,
                              qpm_harvest *all);
qpm_status qpm_harvest_item(const qpm_builder *builder, qpm_harvest *harvest, const void *item, size_t size);

/* How far apart things at a cell may lie and still touch. */
static inline double qpm_tolerance(const qpm_builder *builder, int32_t cell)
{
    const double thickness = (double)builder->thickness[cell];
    return qpm_fmin(qpm_fmax(1e-7 * thickness, 3 * builder->noise), 0.02 * thickness);
}

static inline qpm_status qpm_builder_out_of_memory(const qpm_builder *builder)
{
    return qpm_out_of_memory(builder->error, "building the mesh");
}

qpm_label qpm_builder_label(const qpm_builder *builder, int32_t cell);
qpm_status qpm_check_side_count(const qpm_builder *builder, int64_t sides);
qpm_status qpm_refuse_overlap(const qpm_builder *builder, int32_t first, int32_t second);

/* The corners of an open facet; returns their number. */
int qpm_open_corners(const qpm_builder *builder, const qpm_open_facet *facet, qpm_vec3 *corners);

/* Cuts off the part of a polygon (or an edge, or a point) where normal . (x - origin) > 0. */
#define QPM_MAX_CLIPPED (2 * QPM_MAX_CORNERS + 8)
int qpm_clip_polygon(qpm_vec3 *corners, int count, qpm_vec3 origin, qpm_vec3 normal);

/* The face of a contact; false if the two do not touch after all. */
bool qpm_face_of_contact(const qpm_builder *builder, qpm_contact contact, qpm_face *face);

static inline qpm_face qpm_edge_face(const qpm_builder *builder, int32_t from, int32_t to, int32_t cell, int32_t other)
{
    const qpm_vec3 edge = qpm_vec3_sub(builder->points[to], builder->points[from]);
    return (qpm_face){
        {{edge.at[1], -edge.at[0], 0}}, qpm_vec3_axpy(0.5, edge, builder->points[from]), {cell, other}, {from, to}};
}

/* How far along an open edge a node lies, times the edge's length. */
static inline double qpm_place_on(const qpm_builder *builder, const qpm_open_facet *edge, int32_t node)
{
    const qpm_vec3 start = builder->points[edge->ends[0]];
    return qpm_vec3_dot(qpm_vec3_sub(builder->points[node], start),
                        qpm_vec3_sub(builder->points[edge->ends[1]], start));
}

double qpm_perimeter(const qpm_vec3 *corners, int count);

qpm_status qpm_find_axes(qpm_builder *builder);        /* axes.c: axes, noise and points */
qpm_status qpm_measure_cells(qpm_builder *builder);    /* measure.c: volumes, centroids and orientation */
qpm_status qpm_match_facets(qpm_builder *builder);     /* match.c: the mates */
qpm_status qpm_list_open_facets(qpm_builder *builder); /* faces.c */
qpm_status qpm_find_contacts(qpm_builder *builder);    /* contact.c: the open facets that touch */
qpm_status qpm_make_inner_faces(qpm_builder *builder); /* faces.c: of mates and contacts */
qpm_status qpm_find_boundary(qpm_builder *builder);    /* boundary.c: what no contact covers */
qpm_status qpm_check_overlaps(qpm_builder *builder);   /* overlap.c */

/* groups.c. The first lists the marks, once the points have their aliases. The second notes the markers on a facet
 * between cells, and says whether they close it. */
qpm_status qpm_list_marks(qpm_builder *builder);
qpm_status qpm_check_marks(qpm_builder *builder, int32_t cell, const qpm_facet_walk *walk, bool is_inner,
                           bool *is_closed);
/* The front and back of a layer are most of its open facets, and can neither touch nor pierce what its edge does not.
 */
bool qpm_is_empty_facet(const qpm_builder *builder, const qpm_open_facet *facet);
qpm_status qpm_find_groups(qpm_builder *builder);
qpm_status qpm_name_box_sides(qpm_builder *builder);

#endif
