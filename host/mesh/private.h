/* How a mesh is stored. Only this folder includes this. */
#ifndef QPM_MESH_PRIVATE_H
#define QPM_MESH_PRIVATE_H

#include "mesh/lists.h"

/* Private. The members without a name stand in for those with one, until all callers ask by the functions below. */
struct qpm_mesh {
    union {
        qpm_mesh_facts facts;
        struct {
            int dim_of_facts;
            qpm_vec3 origin, axes[3];
            qpm_box bounds;
            double total_volume, noise;
            uint64_t fingerprint;
            int64_t whole_cell_count, contact_count;
            int32_t concave_count;
            bool is_layer, is_part;
            int32_t counts[4];
            int64_t point_count, node_count;
        };
    };
    union {
        qpm_mesh_contents contents;
        struct {
            qpm_group *groups;
            qpm_inner_group *inner_groups;
            int32_t group_count, inner_group_count, paired_count;
            int32_t *boundary_facet;
            qpm_cell_array *arrays;
            int32_t array_count;
            bool declares_periodic;
            qpm_stored_origin stored;
            bool is_resized;
            qpm_notices notices;
        };
    };
    union {
        qpm_face_lists lists;
        struct {
            int dim;
            int32_t owned_count, fitted_count, cell_count, face_count, boundary_face_count, side_count;
            qpm_cells cells;
            double *volume;
            qpm_vec3 *centroid;
            int32_t *side_start, *sides;
            qpm_face *faces;
            qpm_vec3 *shift;
            qpm_turn *turn;
            qpm_vertices vertices;
            int32_t *cell_id, *owner;
        };
    };
    float *surface; /* [owned cell]: the area of its faces, once those are gone; see qpm_forget_inner_faces */
    qpm_arena arena;
};

/* Copies the counts of its lists to its facts. */
void qpm_note_counts(qpm_mesh *mesh);

/* Until all callers pass the lists, these take a mesh too. */
static inline const qpm_face_lists *qpm_lists_in(const qpm_mesh *mesh) { return &mesh->lists; }
static inline const qpm_face_lists *qpm_same_lists(const qpm_face_lists *lists) { return lists; }
#define QPM_LISTS(x)                                                                                                   \
    _Generic(x, const qpm_mesh * : qpm_lists_in, qpm_mesh * : qpm_lists_in, default : qpm_same_lists)(x)
#define qpm_turn_at(mesh, face) qpm_turn_at(QPM_LISTS(mesh), face)
#define qpm_side_at(mesh, index) qpm_side_at(QPM_LISTS(mesh), index)
#define qpm_neighbour_at(mesh, index) qpm_neighbour_at(QPM_LISTS(mesh), index)
#define qpm_twin_at(mesh, index) qpm_twin_at(QPM_LISTS(mesh), index)

#endif
