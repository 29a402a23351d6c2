/* The states beyond boundary faces. Each function handles one face, with a scalar qpm_real. */
#ifndef QPMUSCL_GHOSTS_H
#define QPMUSCL_GHOSTS_H

#include "../cells/boundaries.h"
#include "blocks.h"

QPM_KERNEL qpm_boundary_kind qpm_kind_of_ghost(const qpm_arrays *arrays, int ghost)
{
    int kind = 0;
    QPM_UNROLL
    for (int k = 1; k < QPM_GHOST_KINDS; k++) kind += ghost >= arrays->ghosts.first_of_kind[k];
    return (qpm_boundary_kind)kind;
}

/* The face's datum: its normal times its area or, for a given velocity, its flow. */
QPM_KERNEL qpm_vec qpm_normal_of_side(const qpm_arrays *arrays, qpm_equation equation, int dim, int64_t side)
{
    const int data = qpm_face_data_count(equation, dim);
    const int64_t lane = side % arrays->width;
    return qpm_vec_load(data, arrays->face + (side - lane) * data + lane, arrays->width);
}

/* For the kinds from QPM_WALL on: the outer state from the inner one. A wall that is no mirror reflects `times`. */
QPM_KERNEL void qpm_cross_to_ghost(const qpm_arrays *arrays, qpm_equation equation, int dim, bool is_open, int ghost,
                                   qpm_scalar times, qpm_real *state)
{
    const qpm_ghost_arrays *own = &arrays->ghosts;
    const qpm_vectors rows = {own->normal + ghost, dim * arrays->count.ghosts, arrays->count.ghosts};
    if (is_open) {
        qpm_real given[QPM_MAX_UNKNOWNS] = {0};
        qpm_load_state(qpm_field_count(equation, dim), own->value, arrays->count.ghosts, ghost, given);
        qpm_open(equation, &arrays->physics, dim, qpm_kind_of_ghost(arrays, ghost),
                 qpm_normal_of_side(arrays, equation, dim, own->side[ghost]), given, state);
        if (equation == QPM_ADVECTION && own->law && own->law[ghost] == QPM_FIXED_VALUE) state[0] = given[0];
    } else if (!qpm_is_scalar(equation) && ghost >= own->first_turned) {
        qpm_rotate(dim, rows, state);
    } else {
        qpm_reflect(dim, qpm_vector_at(dim, rows, 0), ghost < own->first_mirror ? times : 2, state);
    }
}

/* Before the reconstruction: the ghost's value and, where that is the same, the outer state of its face. `is_open`
 * tells the kinds from QPM_FARFIELD on from the rest, so that the common ones compile to lean code. */
QPM_KERNEL void qpm_fill_ghost(const qpm_arrays *arrays, qpm_equation equation, int dim, bool is_open, void *input,
                               int ghost)
{
    const int fields = qpm_field_count(equation, dim);
    qpm_real state[QPM_MAX_UNKNOWNS] = {0};
    if (ghost < arrays->ghosts.first_of_kind[QPM_OUTFLOW])
        qpm_load_state(fields, arrays->ghosts.value, arrays->count.ghosts, ghost, state);
    else qpm_load_state(fields, input, arrays->count.slots, arrays->ghosts.slot[ghost], state);

    if (ghost >= arrays->ghosts.first_of_kind[QPM_WALL])
        qpm_cross_to_ghost(arrays, equation, dim, is_open, ghost, 1, state);
    else qpm_store_state(fields, state, arrays->trace, arrays->count.sides, arrays->ghosts.first_side + ghost);
    qpm_store_state(fields, state, input, arrays->count.slots, arrays->ghosts.first_slot + ghost);
}

/* After Hancock's half step, a cell's state is the mean of its face values. Its mean of the step's start would lag
 * behind a wave that runs along an outflow boundary, and the flux would drive gas through that. */
QPM_KERNEL void qpm_load_half_step(const qpm_arrays *arrays, int fields, void *input, int32_t slot, qpm_real *state)
{
    const int width = arrays->width;
    const int64_t first = arrays->first_row[slot / width];
    const int64_t end = arrays->first_row[slot / width + 1];
    qpm_load_state(fields, input, arrays->count.slots, slot, state);
    QPM_UNROLL
    for (int f = 0; f < fields; f++) {
        qpm_real sum = 0;
        for (int64_t row = first; row < end; row++)
            sum += qpm_field(arrays->trace, arrays->count.sides, f)[row * width + slot % width] - state[f];
        state[f] += sum / (qpm_scalar)(end - first);
    }
}

/* After the reconstruction, for the kinds from QPM_WALL on, and QPM_OUTFLOW if it predicts: the outer state from the
 * inner one. */
QPM_KERNEL void qpm_answer_trace(const qpm_arrays *arrays, qpm_equation equation, int dim, bool is_open, void *input,
                                 int ghost)
{
    const int fields = qpm_field_count(equation, dim);
    qpm_real state[QPM_MAX_UNKNOWNS] = {0};
    qpm_load_state(fields, arrays->trace, arrays->count.sides, arrays->ghosts.side[ghost], state);
    if (is_open || ghost >= arrays->ghosts.first_of_kind[QPM_WALL])
        qpm_cross_to_ghost(arrays, equation, dim, is_open, ghost, 2, state);
    else qpm_load_half_step(arrays, fields, input, arrays->ghosts.slot[ghost], state);
    if (!is_open && arrays->gas.shock)
        arrays->gas.shock[arrays->ghosts.first_slot + ghost] = arrays->gas.shock[arrays->ghosts.slot[ghost]];
    qpm_store_state(fields, state, arrays->trace, arrays->count.sides, arrays->ghosts.first_side + ghost);
}

#endif
