#include "problem/stencil.h"

/* Two slabs of the paper's bounds that are all but parallel cut each other down to a point, where parallel ones leave
 * the slope along them free. The solvers forgive the angles of rounding, but not those of a file with fewer digits. */
static void align(const qpm_vec3 *fixed, qpm_vec3 *offset, double noise)
{
    const qpm_vec3 direction = qpm_vec3_unit(*fixed);
    const qpm_vec3 along = qpm_vec3_scale(qpm_vec3_dot(direction, *offset), direction);
    const double length = qpm_vec3_norm(*offset);
    const double angle = qpm_vec3_distance(along, *offset) / length;
    const double noise_angle = qpm_fmin(noise / length + noise / qpm_vec3_norm(*fixed), 1e-2);
    if (angle <= noise_angle && noise_angle > QPM_PARALLEL_DOUBLE && angle > QPM_PARALLEL_DOUBLE / 16) *offset = along;
}

int qpm_cell_stencil(const qpm_problem *problem, int32_t cell, qpm_side *sides)
{
    const qpm_mesh *mesh = problem->mesh;
    const qpm_face_lists *lists = qpm_lists(mesh);
    const int count = lists->side_start[cell + 1] - lists->side_start[cell];
    for (int i = 0; i < count; i++) {
        qpm_side *side = &sides[i];
        *side = qpm_side_at(lists, lists->side_start[cell] + i);
        if (side->neighbour >= 0 || !qpm_boundary_at(problem->binding, side->face)->is_mirror) continue;
        const qpm_vec3 unit = qpm_vec3_unit(side->normal);
        side->to_neighbour = qpm_vec3_scale(2 * qpm_vec3_dot(unit, side->to_face), unit);
    }
    for (int i = 1; i < count && problem->aligns_offsets; i++) {
        for (int j = 0; j < i; j++) {
            if (problem->scheme.bounds == QPM_BOUNDS_CENTROID)
                align(&sides[j].to_neighbour, &sides[i].to_neighbour, 2 * qpm_facts(mesh)->noise);
            else align(&sides[j].to_face, &sides[i].to_face, 2 * qpm_facts(mesh)->noise);
        }
    }
    return count;
}
