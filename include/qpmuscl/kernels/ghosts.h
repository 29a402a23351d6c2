/* The states beyond boundary faces. Each function handles one face, with a scalar qpm_real. */
#ifndef QPMUSCL_GHOSTS_H
#define QPMUSCL_GHOSTS_H

#include "blocks.h"
#include "equations.h"

QPM_KERNEL qpm_boundary_kind qpm_kind_of_ghost(const qpm_arrays *arrays, int ghost)
{
    int kind = 0;
    QPM_UNROLL
    for (int k = 1; k < QPM_GHOST_KINDS; k++) kind += ghost >= arrays->first_of_kind[k];
    return (qpm_boundary_kind)kind;
}

/* The face's datum: its normal times its area or, for a given velocity, its flow. */
QPM_KERNEL qpm_vec qpm_normal_of_side(const qpm_arrays *arrays, qpm_equation equation, int dim, int64_t side)
{
    const int data = qpm_face_data_count(equation, dim);
    const int64_t lane = side % arrays->width;
    return qpm_vec_load(data, (const qpm_scalar *)arrays->face + (side - lane) * data + lane, arrays->width);
}

/* Takes `times` the part that is normal to the wall off the state's vector. */
QPM_KERNEL void qpm_reflect(const qpm_arrays *arrays, int dim, int ghost, qpm_scalar times, qpm_real *state)
{
    const qpm_vec normal = qpm_vec_load(dim, (const qpm_scalar *)arrays->ghost_normal + ghost, arrays->ghost_step);
    const qpm_vec vector = qpm_vec_load(dim, state + QPM_VECTOR, 1);
    qpm_vec_store(dim, qpm_axpy(-times * qpm_dot(3, normal, vector), normal, vector), state + QPM_VECTOR);
}

/* Turns the vector of a state that has come across a periodic pair. */
QPM_KERNEL void qpm_turn_ghost(const qpm_arrays *arrays, int dim, int ghost, qpm_real *state)
{
    const qpm_vec vector = qpm_vec_load(dim, state + QPM_VECTOR, 1);
    QPM_UNROLL
    for (int k = 0; k < dim; k++) {
        const qpm_scalar *row = (const qpm_scalar *)arrays->ghost_normal + arrays->ghost_step * dim * k + ghost;
        state[QPM_VECTOR + k] = qpm_dot(dim, qpm_vec_load(dim, row, arrays->ghost_step), vector);
    }
}

/* Replaces the state within an open face by the one beyond it. */
QPM_KERNEL void qpm_open(const qpm_arrays *arrays, qpm_equation equation, int dim, int ghost, qpm_real *state)
{
    const qpm_vec face = qpm_normal_of_side(arrays, equation, dim, arrays->ghost_side[ghost]);
    qpm_opening at = {qpm_kind_of_ghost(arrays, ghost), {(double)face.x, (double)face.y, (double)face.z}, {0}, {0}};
    double outer[QPM_MAX_UNKNOWNS] = {0};
    QPM_UNROLL
    for (int f = 0; f < qpm_field_count(equation, dim); f++) {
        at.given[f] = (double)qpm_field(arrays->ghost_value, arrays->ghost_step, f)[ghost];
        at.inner[f] = (double)state[f];
    }
    qpm_open_state(equation, &arrays->physics, dim, &at, outer);
    QPM_UNROLL
    for (int f = 0; f < qpm_field_count(equation, dim); f++) state[f] = (qpm_scalar)outer[f];
}

/* Before the reconstruction: the ghost's value and, where that is the same, the outer state of its face. `is_open`
 * tells the kinds from QPM_FARFIELD on from the rest, so that the common ones compile to lean code. */
QPM_KERNEL void qpm_fill_ghost(const qpm_arrays *arrays, qpm_equation equation, int dim, bool is_open, void *input,
                               int ghost)
{
    const int fields = qpm_field_count(equation, dim);
    qpm_real state[QPM_MAX_UNKNOWNS] = {0};
    if (ghost < arrays->first_of_kind[QPM_OUTFLOW])
        qpm_load_state(fields, arrays->ghost_value, arrays->ghost_step, ghost, state);
    else qpm_load_state(fields, input, arrays->slot_step, arrays->ghost_slot[ghost], state);

    if (is_open) qpm_open(arrays, equation, dim, ghost, state);
    else if (!qpm_is_scalar(equation) && ghost >= arrays->first_turned) qpm_turn_ghost(arrays, dim, ghost, state);
    else if (ghost >= arrays->first_of_kind[QPM_WALL])
        qpm_reflect(arrays, dim, ghost, ghost < arrays->first_mirror ? 1 : 2, state);
    else qpm_store_state(fields, state, arrays->trace, arrays->side_step, arrays->first_ghost_side + ghost);
    qpm_store_state(fields, state, input, arrays->slot_step, arrays->first_ghost_slot + ghost);
    if (qpm_is_scalar(equation) && arrays->transport.flux && !QPM_SUMS_DIFFERENCES)
        ((qpm_scalar *)arrays->transport.flux)[arrays->first_ghost_side + ghost] =
            qpm_max(-qpm_normal_of_side(arrays, equation, dim, arrays->ghost_side[ghost]).x, 0) * state[0];
}

/* After Hancock's half step, a cell's state is the mean of its face values. Its mean of the step's start would lag
 * behind a wave that runs along an outflow boundary, and the flux would drive gas through that. */
QPM_KERNEL void qpm_load_half_step(const qpm_arrays *arrays, int fields, void *input, int32_t slot, qpm_real *state)
{
    const int width = arrays->width;
    const int64_t first = arrays->first_row[slot / width];
    const int64_t end = arrays->first_row[slot / width + 1];
    qpm_load_state(fields, input, arrays->slot_step, slot, state);
    QPM_UNROLL
    for (int f = 0; f < fields; f++) {
        qpm_real sum = 0;
        for (int64_t row = first; row < end; row++)
            sum += qpm_field(arrays->trace, arrays->side_step, f)[row * width + slot % width] - state[f];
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
    qpm_load_state(fields, arrays->trace, arrays->side_step, arrays->ghost_side[ghost], state);
    if (is_open) qpm_open(arrays, equation, dim, ghost, state);
    else if (ghost < arrays->first_of_kind[QPM_WALL])
        qpm_load_half_step(arrays, fields, input, arrays->ghost_slot[ghost], state);
    else if (ghost >= arrays->first_turned) qpm_turn_ghost(arrays, dim, ghost, state);
    else qpm_reflect(arrays, dim, ghost, 2, state);
    if (!is_open && arrays->shock)
        ((qpm_scalar *)arrays->shock)[arrays->first_ghost_slot + ghost] =
            ((qpm_scalar *)arrays->shock)[arrays->ghost_slot[ghost]];
    qpm_store_state(fields, state, arrays->trace, arrays->side_step, arrays->first_ghost_side + ghost);
}

#endif
