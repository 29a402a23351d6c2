#include "problem/stream.h"

/* In 2D, a right angle anticlockwise from the stream. In 3D, as close to an axis as a right angle allows. */
static qpm_vec3 direction_of_lift(const qpm_mesh *mesh, int axis, qpm_vec3 along)
{
    const qpm_mesh_facts *facts = qpm_facts(mesh);
    if (axis < 0 && facts->dim == 2) return qpm_vec3_cross(qpm_vec3_cross(facts->axes[0], facts->axes[1]), along);
    qpm_vec3 up = {{0}};
    up.at[axis >= 0 ? axis : facts->is_layer || fabs(along.at[2]) > 0.7 ? 1 : 2] = 1;
    return qpm_vec3_unit(qpm_vec3_axpy(-qpm_vec3_dot(up, along), along, up));
}

/* Whether the mesh is a straight tube along the stream, with no body in it, and `inlet` only at its ends. */
static bool is_tube(const qpm_mesh *mesh, const qpm_binding *binding, const qpm_comm *comm, int inlet, qpm_vec3 stream)
{
    const double steep = 0.3; /* the facets of a round tube slant a little */
    qpm_vec3 along;
    for (int k = 0; k < 3; k++) along.at[k] = qpm_vec3_dot(stream, qpm_facts(mesh)->axes[k]);
    /* For the faces that look upstream and downstream, the largest of x and of -x; and 1 for an inlet at the side. */
    double most[5] = {-HUGE_VAL, -HUGE_VAL, -HUGE_VAL, -HUGE_VAL, 0};
    for (qpm_face_chunk chunk = {0}; qpm_next_boundary_faces(mesh, &chunk);) {
        for (int32_t f = chunk.first; f < chunk.first + chunk.count; f++) {
            if (binding->tables.condition[f] < 0) continue;
            const double slope = qpm_vec3_dot(qpm_vec3_unit(chunk.faces[f - chunk.first].normal), along);
            const double x = qpm_vec3_dot(chunk.faces[f - chunk.first].centre, along);
            for (int k = 0; k < 2 && fabs(slope) > steep; k++)
                most[2 * (slope > 0) + k] = qpm_fmax(k ? -x : x, most[2 * (slope > 0) + k]);
            if (fabs(slope) <= steep && binding->tables.condition[f] == inlet) most[4] = 1;
        }
    }
    qpm_comm_max(comm, most, 5);
    return most[4] == 0 && most[0] + most[1] + most[2] + most[3] <= 1e-4 * (most[2] - most[0]);
}

qpm_free_stream qpm_find_free_stream(const qpm_case *description, const qpm_mesh *mesh, const qpm_binding *binding,
                                     const qpm_comm *comm)
{
    const qpm_boundary_kind kinds[] = {QPM_FARFIELD, QPM_DIRICHLET};
    const int count = description->equation.is_gas ? description->condition_count : 0;
    for (int k = 0; k < 2 * count; k++) {
        const qpm_condition *condition = &description->conditions[k % count];
        double state[QPM_MAX_UNKNOWNS];
        bool is_uniform = condition->kind == kinds[k / count];
        bool drives_a_wave = false;
        for (int f = 0; f < QPM_MAX_UNKNOWNS; f++) {
            is_uniform = is_uniform && qpm_is_number(&description->graph, condition->values.value[f]);
            state[f] = description->graph.nodes[condition->values.value[f]].number;
            drives_a_wave = drives_a_wave || description->initial.value[f] != condition->values.value[f];
        }
        const qpm_vec3 velocity = qpm_vec3_load(state + QPM_VECTOR);
        if (!is_uniform || qpm_vec3_norm(velocity) == 0) continue;
        const qpm_vec3 along = qpm_vec3_unit(velocity);
        if (drives_a_wave && !description->is_steady && is_tube(mesh, binding, comm, k % count, along)) continue;
        return (qpm_free_stream){state[QPM_MAX_UNKNOWNS - 1], state[0] * qpm_vec3_dot(velocity, velocity) / 2,
                                 description->wanted.reference_area, along,
                                 direction_of_lift(mesh, description->wanted.lift_axis, along)};
    }
    return (qpm_free_stream){.dynamic_pressure = (double)NAN};
}
