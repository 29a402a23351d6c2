/* The offsets that a cell's problem is posed with. */
#ifndef QPM_PROBLEM_STENCIL_H
#define QPM_PROBLEM_STENCIL_H

#include "problem/problem.h"

/* Writes the sides of a cell, and returns their number. They are the mesh's own, but for two things. Beyond a mirror,
 * the neighbour is the cell's image. And with the paper's bounds, offsets that are parallel but for the noise of the
 * mesh file are made so exactly. */
int qpm_cell_stencil(const qpm_problem *problem, int32_t cell, qpm_side *sides);

/* For a gas with weight: whether the value beyond a side is that of the place where it lies. A ghost that copies the
 * cell is not, except on a true plane of symmetry, against which no force presses. */
static inline bool qpm_shows_profile(const qpm_problem *problem, const qpm_side *side)
{
    if (side->neighbour >= 0) return true;
    const qpm_boundary *boundary = qpm_boundary_at(problem->binding, side->face);
    return qpm_has_given_values(boundary->kind) || (boundary->is_mirror && !boundary->is_loaded);
}

#endif
