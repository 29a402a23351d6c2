/* A mesh's face-neighbour lists and its vertices, to be read only. */
#ifndef QPM_MESH_LISTS_H
#define QPM_MESH_LISTS_H

#include "mesh/mesh.h"

/* A vertex as one of the cells round it sees it. */
typedef struct {
    int32_t vertex;
    int32_t place; /* the corners of one vertex lie apart across a periodic pair; see qpm_corner_offset */
} qpm_corner;

typedef struct {
    qpm_vec3 to_middle;  /* from the vertex to the mean of the centroids round it */
    double radius;       /* the root mean square distance of those from their mean */
    double widest;       /* the largest radius among the corners of the cells round it */
    bool is_on_boundary; /* other than the front or back of a mesh that is one cell thick */
} qpm_vertex;

/* Which corners are one vertex. Corners that coincide are, also across a periodic pair that is only shifted; a thin
 * wall parts them. A hanging node is a corner of the large cell too. */
typedef struct {
    int32_t count, corner_count, cell_count, place_count; /* the lengths of `at`, `corners`, `cells` and `places` */
    qpm_vertex *at;                                       /* [vertex] */
    int32_t *corner_start;                                /* [fitted cell + 1] */
    qpm_corner *corners;
    qpm_vec3 *places;
    int32_t *cell_start; /* [vertex + 1] */
    int32_t *cells;      /* round each vertex */
} qpm_vertices;

/* Every cell and every face at once. A part of a mesh has its own cells, then the halo cells whose gradients it needs,
 * then those that these need. */
typedef struct {
    int dim;
    int32_t owned_count, fitted_count, cell_count;
    int32_t face_count, boundary_face_count, side_count;
    qpm_cells cells; /* its own, positively oriented, in the file's coordinates */
    double *volume;
    qpm_vec3 *centroid;
    int32_t *side_start; /* [fitted cell + 1] */
    int32_t *sides;      /* 2 * face, plus 1 for the face's cell[1] */
    qpm_face *faces;     /* those that the builder found on the boundary come first */
    qpm_vec3 *shift;     /* [boundary face]: from a periodic face to its partner; NULL if there is none */
    qpm_turn *turn;      /* [boundary face]: takes a vector at that partner to the face; NULL unless a pair is turned */
    qpm_vertices vertices; /* all zero, unless a scheme has asked for them; then the layers of a halo go by them too */
    qpm_root *roots;
    int32_t root_count;
    int32_t *root_of; /* [cell]: 1 + its root, or 0; NULL if there are none */
    uint8_t *depth;   /* [cell]: see depths.h */
    int32_t *cell_id; /* [cell], in a part: its number in the whole mesh */
    int32_t *owner;   /* [cell], in a part: the part that it is of */
} qpm_face_lists;

/* Only for work that needs every face. NULL if the mesh holds no lists, as after qpm_forget_inner_faces. */
const qpm_face_lists *qpm_lists(const qpm_mesh *mesh);

/* The rotation across a periodic face, or NULL. */
static inline const qpm_turn *qpm_turn_at(const qpm_face_lists *mesh, int32_t face)
{
    const qpm_turn *turn = mesh->turn && face < mesh->boundary_face_count ? &mesh->turn[face] : NULL;
    return turn && qpm_vec3_dot(turn->row[0], turn->row[0]) > 0 ? turn : NULL;
}

/* A face as one of its cells sees it. */
typedef struct {
    int32_t face;
    int32_t neighbour;              /* -1 on the boundary */
    double sign;                    /* 1 for the face's first cell, and -1 for its second */
    qpm_vec3 normal;                /* outwards, and as long as the face is large */
    qpm_vec3 to_face, to_neighbour; /* e and d, from the cell's centroid */
} qpm_side;

static inline qpm_side qpm_side_at(const qpm_face_lists *mesh, int32_t index)
{
    const int32_t number = mesh->sides[index] / 2;
    const int which = mesh->sides[index] % 2;
    const qpm_face *face = &mesh->faces[number];
    const qpm_turn *turn = qpm_turn_at(mesh, number);
    qpm_side side = {.face = number, .neighbour = face->cell[!which], .sign = which ? -1 : 1};
    qpm_vec3 own = mesh->centroid[face->cell[which]];
    qpm_vec3 other = side.neighbour < 0 ? face->centre : mesh->centroid[side.neighbour];
    if (number < mesh->boundary_face_count && side.neighbour >= 0) {
        qpm_vec3 *distant = which ? &own : &other;
        *distant = qpm_vec3_sub(*distant, mesh->shift[number]);
        if (turn) *distant = qpm_vec3_add(face->centre, qpm_turned(turn, qpm_vec3_sub(*distant, face->centre)));
    }
    side.normal = qpm_vec3_scale(side.sign, face->normal);
    side.to_face = qpm_vec3_sub(face->centre, own);
    side.to_neighbour = qpm_vec3_sub(other, own);
    if (turn && which) {
        side.normal = qpm_turned_back(turn, side.normal);
        side.to_face = qpm_turned_back(turn, side.to_face);
        side.to_neighbour = qpm_turned_back(turn, side.to_neighbour);
    }
    return side;
}

static inline int32_t qpm_neighbour_at(const qpm_face_lists *mesh, int32_t index)
{
    return mesh->faces[mesh->sides[index] / 2].cell[!(mesh->sides[index] % 2)];
}

/* The same face from the neighbour, which must be a fitted cell: its place among that cell's sides. */
static inline int32_t qpm_twin_at(const qpm_face_lists *mesh, int32_t index)
{
    const int32_t *sides = mesh->sides + mesh->side_start[qpm_neighbour_at(mesh, index)];
    int32_t place = 0;
    while (sides[place] != (mesh->sides[index] ^ 1)) place++;
    return place;
}

/* From a cell's centroid to the corner of that index. */
static inline qpm_vec3 qpm_corner_offset(const qpm_face_lists *mesh, int32_t cell, int32_t index)
{
    return qpm_vec3_sub(mesh->vertices.places[mesh->vertices.corners[index].place], mesh->centroid[cell]);
}

/* From that centroid to the mean of the centroids round the corner's vertex. */
static inline qpm_vec3 qpm_to_middle_at(const qpm_face_lists *mesh, int32_t cell, int32_t index)
{
    return qpm_vec3_add(qpm_corner_offset(mesh, cell, index),
                        mesh->vertices.at[mesh->vertices.corners[index].vertex].to_middle);
}

#endif
