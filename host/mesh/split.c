#include "mesh/split.h"

#include "qpmuscl.h"

#include <stdbool.h>
#include <string.h>

enum { A = 1, B = 2, C = 4, D = 8 };

/* For each axis, the corners of a segment, quadrilateral or hexahedron that are at its far end. */
static const unsigned far_corners[3] = {0x66, 0xCC, 0xF0};

/* Of `all`, those that count for a point at 0, 1 or 2 halves along an axis. */
static unsigned corners_at(unsigned all, unsigned far, int halves)
{
    return halves == 1 ? all : halves ? all & far : all & ~far;
}

static qpm_split split_box(int dim, unsigned front)
{
    qpm_split split = {0};
    const unsigned all = (1U << (1 << dim)) - 1;
    unsigned whole_axes = 0;
    for (int axis = 0; axis < dim; axis++)
        whole_axes |= front == far_corners[axis] || front == (all & ~far_corners[axis]) ? 1U << axis : 0;
    for (unsigned offset = 0; offset < 1U << dim; offset++) {
        if (offset & whole_axes) continue;
        for (int corner = 0; corner < 1 << dim; corner++) {
            unsigned parents = all;
            for (int axis = 0; axis < dim; axis++) {
                const int end = (int)(far_corners[axis] >> corner & 1U);
                parents = corners_at(parents, far_corners[axis],
                                     whole_axes >> axis & 1U ? 2 * end : end + (int)(offset >> axis & 1U));
            }
            split.corners[split.count][corner] = (uint8_t)parents;
        }
        split.count++;
    }
    return split;
}

/* The upright children at its corners 0, 1 and 2 come first. Checkpoints depend on this order. */
static qpm_split split_triangle(void)
{
    qpm_split split = {.count = 4};
    for (int child = 0; child < 4; child++) {
        for (int corner = 0; corner < 3; corner++) {
            const int i = (child == 1) + qpm_triangle_motif[child == 3][corner][0];
            const int j = (child == 2) + qpm_triangle_motif[child == 3][corner][1];
            split.corners[child][corner] = (uint8_t)((i + j < 2 ? A : 0) | (i ? B : 0) | (j ? C : 0));
        }
    }
    return split;
}

static qpm_split split_prism(bool keeps_height)
{
    const unsigned top = 0x38;
    const qpm_split base = split_triangle();
    qpm_split split = {.count = keeps_height ? 4 : 8};
    for (int child = 0; child < split.count; child++) {
        for (int corner = 0; corner < 6; corner++) {
            const unsigned below = base.corners[child % 4][corner % 3];
            split.corners[child][corner] =
                (uint8_t)corners_at(below | below << 3, top, keeps_height ? 2 * (corner / 3) : child / 4 + corner / 3);
        }
    }
    return split;
}

/* The octahedron in the middle is cut along its shortest diagonal, which keeps the children from getting ever flatter.
 */
static qpm_split split_tetrahedron(const qpm_vec3 *x)
{
    static const uint8_t diagonals[3][2] = {{A | B, C | D}, {A | C, B | D}, {A | D, B | C}};
    qpm_split split = {
        8, {{A, A | B, A | C, A | D}, {A | B, B, B | C, B | D}, {A | C, B | C, C, C | D}, {A | D, B | D, C | D, D}}};
    const qpm_vec3 sum = qpm_vec3_add(qpm_vec3_add(x[0], x[1]), qpm_vec3_add(x[2], x[3]));
    int best = 0;
    double shortest = HUGE_VAL;
    for (int k = 0; k < 3; k++) {
        const double length = qpm_vec3_distance(qpm_vec3_scale(2, qpm_vec3_add(x[0], x[k + 1])), sum);
        if (length < (1 - 1e-6) * shortest) {
            shortest = length;
            best = k;
        }
    }
    for (int k = 0; k < 4; k++) {
        const uint8_t child[4] = {diagonals[best][0], diagonals[best][1], diagonals[(best + 1) % 3][k / 2],
                                  diagonals[(best + 2) % 3][k % 2]};
        memcpy(split.corners[4 + k], child, sizeof child);
    }
    return split;
}

qpm_split qpm_split_of(int shape, const qpm_vec3 *x, unsigned front)
{
    switch (shape) {
    case QPM_SEGMENT: return split_box(1, 0);
    case QPM_QUADRILATERAL: return split_box(2, 0);
    case QPM_HEXAHEDRON: return split_box(3, front);
    case QPM_TRIANGLE: return split_triangle();
    case QPM_PRISM: return split_prism(front == 0x07 || front == 0x38);
    case QPM_TETRAHEDRON: return split_tetrahedron(x);
    default: return (qpm_split){0};
    }
}
