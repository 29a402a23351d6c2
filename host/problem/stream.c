#include "problem/stream.h"

/* In 2D, a right angle anticlockwise from the stream. In 3D, as close to an axis as a right angle allows. */
static qpm_vec3 direction_of_lift(const qpm_mesh *mesh, int axis, qpm_vec3 along)
{
    if (axis < 0 && mesh->dim == 2) return qpm_vec3_cross(qpm_vec3_cross(mesh->axes[0], mesh->axes[1]), along);
    qpm_vec3 up = {{0}};
    up.at[axis >= 0 ? axis : mesh->is_layer || fabs(along.at[2]) > 0.7 ? 1 : 2] = 1;
    return qpm_vec3_unit(qpm_vec3_axpy(-qpm_vec3_dot(up, along), along, up));
}

qpm_free_stream qpm_find_free_stream(const qpm_case *description, const qpm_mesh *mesh)
{
    const qpm_boundary_kind kinds[] = {QPM_FARFIELD, QPM_DIRICHLET};
    const int count = description->equation.is_gas ? description->condition_count : 0;
    for (int k = 0; k < 2 * count; k++) {
        const qpm_condition *condition = &description->conditions[k % count];
        double state[QPM_MAX_UNKNOWNS];
        bool is_uniform = condition->kind == kinds[k / count];
        for (int f = 0; f < QPM_MAX_UNKNOWNS; f++) {
            is_uniform = is_uniform && qpm_is_number(&description->graph, condition->values.value[f]);
            state[f] = description->graph.nodes[condition->values.value[f]].number;
        }
        const qpm_vec3 velocity = qpm_vec3_load(state + QPM_VECTOR);
        if (!is_uniform || qpm_vec3_norm(velocity) == 0) continue;
        const qpm_vec3 along = qpm_vec3_unit(velocity);
        return (qpm_free_stream){state[QPM_MAX_UNKNOWNS - 1], state[0] * qpm_vec3_dot(velocity, velocity) / 2,
                                 description->wanted.reference_area, along,
                                 direction_of_lift(mesh, description->wanted.lift_axis, along)};
    }
    return (qpm_free_stream){.dynamic_pressure = (double)NAN};
}
