/* What a case comes to on a mesh. It is worked out once, on the whole mesh, and then cut with it, so that it does not
 * depend on the number of processes. */
#ifndef QPM_PROBLEM_BINDING_H
#define QPM_PROBLEM_BINDING_H

#include "expression/graph.h"
#include "mesh/part.h"
#include "qpmuscl/kernels/clock.h"
#include "qpmuscl/kernels/physics.h"

typedef enum {
    QPM_AT_CELLS, /* an item is a cell */
    QPM_AT_FACES, /* an item is a boundary side, as in qpm_mesh.sides; the second point is its outward normal */
    QPM_AT_FLOWS, /* the same for any side, but the normal is 0 where nothing may cross */
    QPM_AT_EDGES  /* as for flows, in 2D, but the two points are its ends */
} qpm_location_kind;

typedef struct {
    double *values; /* [cell or face][column] */
    int32_t columns;
} qpm_location_table;

typedef struct {
    qpm_boundary_kind kind;
    bool is_sealed; /* the face's datum is 0: a wall, for an equation that has no vector to mirror */
    bool is_mirror; /* the neighbour beyond it is the cell's mirror image, and not a ghost on the face */
    bool is_loaded; /* a wall against which a force presses a gas, as gravity does against a floor */
    qpm_expr value[QPM_MAX_FIELDS];
} qpm_boundary;

/* What a point adds to the initial mean of a cell. */
typedef struct {
    int32_t cell, variable; /* the cell's number is that in the whole mesh */
    double density;
} qpm_deposit;

typedef struct {
    qpm_arena arena;
    uint64_t fingerprint;               /* of the mesh, and of the arrays that the case reads */
    int32_t *condition;                 /* [boundary face]; -1 for an empty face */
    qpm_location_table arrays;          /* the columns of the file's arrays that the case reads */
    qpm_location_table boundary_arrays; /* the same on the boundary faces */

    double *layering; /* [cell]: k of hydrostatic.h, where the gas has weight; or NULL */

    /* The case's expressions, in users' variables, with some parts replaced by columns of these tables. */
    qpm_location_table cell_table, boundary_table, flow_table;
    qpm_node *nodes;
    int32_t node_count;
    qpm_expr face_flow, source[QPM_MAX_FIELDS];
    qpm_location_kind flow_locations;
    qpm_boundary *boundaries; /* [condition] */
    int32_t condition_count;
    qpm_deposit *deposits;
    int32_t deposit_count;

    /* See qpm_step_rule. */
    qpm_kink *kinks;
    int32_t kink_count;
    double kinks_end, longest_step, cfl, safe_cfl;

    double amount, speed; /* typical sizes of the first variable and of the waves' speed; 0 if there is none */
    bool has_inputs;      /* a scalar has a source or a boundary value other than 0 */
    bool keeps_sign;      /* a scalar whose data are nowhere negative, with a source that reads it and spares a 0 */
    bool has_weight;      /* a gas with a loaded wall, which is reconstructed about its profile at rest */
    bool is_closed;       /* nothing enters or leaves, and no source acts on the first variable */
} qpm_binding;

/* A mesh or a part of one, with its periodic sides joined, and its binding. A zeroed one is empty. */
typedef struct {
    qpm_mesh *mesh;
    qpm_binding binding;
} qpm_domain;

void qpm_domain_free(qpm_domain *domain);

/* All its arrays. As with qpm_mesh_buffers, their sizes follow from its counts. */
enum { QPM_DOMAIN_BUFFERS = QPM_MESH_BUFFERS + 11 };
void qpm_domain_buffers(qpm_domain *domain, qpm_buffer buffers[QPM_DOMAIN_BUFFERS]);

/* These return false if there is no memory; `out` is to be freed either way. The first makes zeroed arrays wherever the
 * model has a pointer. */
bool qpm_domain_like(const qpm_domain *model, qpm_domain *out);
bool qpm_domain_cut(const qpm_binding *whole, qpm_cutter *cutter, int part, qpm_domain *out);

static inline const qpm_boundary *qpm_boundary_at(const qpm_binding *binding, int32_t face)
{
    return &binding->boundaries[binding->condition[face]];
}

static inline bool qpm_is_sealed(const qpm_mesh *mesh, const qpm_binding *binding, int32_t face)
{
    return face < mesh->boundary_face_count && qpm_boundary_at(binding, face)->is_sealed;
}

/* Lists the sides of the boundary faces that have the given condition. Returns their number. */
int32_t qpm_boundary_sides(const qpm_mesh *mesh, const qpm_binding *binding, int condition, int32_t *sides);

#endif
