/* What kernels may ask of an equation. Where `equation` is a constant, the dispatch folds away.
 *
 * An equation PREFIX defines qpm_PREFIX_table, _flux, _add_linear_flux and _open_state. Its macro
 * qpm_PREFIX_state(name) names the functions on its state, which several equations may share. */
#ifndef QPMUSCL_EQUATIONS_H
#define QPMUSCL_EQUATIONS_H

#include "../equations/advection.h"
#include "../equations/burgers.h"
#include "../equations/euler.h"

/* Runs `before FUNCTION arguments;` for the equation in the variable `equation`. */
/* NOLINTBEGIN(bugprone-macro-parentheses): the arguments are parts of a statement */
#define QPM_CALL_STATE(before, function, arguments) QPM_EQUATIONS_WITH(QPM_IF_STATE, before, function, arguments)
#define QPM_CALL_OWN(before, function, arguments) QPM_EQUATIONS_WITH(QPM_IF_OWN, before, function, arguments)
#define QPM_IF_STATE(ID, prefix, before, function, arguments)                                                          \
    if (equation == QPM_##ID) before qpm_##prefix##_state(function) arguments;
#define QPM_IF_OWN(ID, prefix, before, function, arguments)                                                            \
    if (equation == QPM_##ID) before qpm_##prefix##_##function arguments;
/* NOLINTEND(bugprone-macro-parentheses) */

/* NOLINTBEGIN(bugprone-branch-clone): equations may share their kind of state */

/* The number of fields. With one, the conserved field is the primitive one. */
QPM_KERNEL int qpm_field_count(qpm_equation equation, int dim)
{
    QPM_CALL_STATE(return, fields, (dim))
    return 1;
}

/* Whether the state is one number, or else has a vector and must be kept physical, as that of a gas. */
QPM_KERNEL bool qpm_is_scalar(qpm_equation equation)
{
    QPM_CALL_STATE(return, is_scalar, ())
    return true;
}

/* The number of components of qpm_face_data.normal. */
QPM_KERNEL int qpm_face_data_count(qpm_equation equation, int dim)
{
    QPM_CALL_STATE(return, face_data, (dim))
    return 1;
}

QPM_KERNEL void qpm_to_primitive(qpm_equation equation, const qpm_physics *physics, int dim, const qpm_real *conserved,
                                 qpm_real *primitive)
{
    QPM_CALL_STATE(, to_primitive, (physics, dim, conserved, primitive))
}

QPM_KERNEL
void qpm_to_conserved(qpm_equation equation, const qpm_physics *physics, int dim, const qpm_real *primitive,
                      qpm_real *conserved)
{
    QPM_CALL_STATE(, to_conserved, (physics, dim, primitive, conserved))
}

QPM_KERNEL qpm_mask qpm_all_finite(qpm_equation equation, int dim, const qpm_real *state)
{
    qpm_mask finite = qpm_is_finite(state[0]);
    QPM_UNROLL
    for (int f = 1; f < qpm_field_count(equation, dim); f++) finite = qpm_and(finite, qpm_is_finite(state[f]));
    return finite;
}

QPM_KERNEL qpm_mask qpm_is_physical(qpm_equation equation, int dim, const qpm_real *primitive)
{
    QPM_CALL_STATE(return, is_physical, (dim, primitive))
    return qpm_is_finite(primitive[0]);
}

/* Whether Hancock's half step may leave this value at a face of a cell with that mean. */
QPM_KERNEL qpm_mask qpm_suits_face(qpm_equation equation, const qpm_physics *physics, int dim, const qpm_real *mean,
                                   const qpm_real *face)
{
    QPM_CALL_STATE(return, suits_face, (physics, dim, mean, face))
    return qpm_is_finite(face[0]);
}

/* Whether the scheme can go on from a state. */
QPM_KERNEL qpm_mask qpm_is_sound(qpm_equation equation, int dim, const qpm_real *primitive)
{
    return qpm_and(qpm_all_finite(equation, dim, primitive), qpm_is_physical(equation, dim, primitive));
}

/* Writes the flux through a whole face from the primitive states on its sides, and returns the face's area times its
 * largest wave speed. Swapping the states and negating the normal must negate the flux to the last bit. */
QPM_KERNEL qpm_real qpm_flux(qpm_equation equation, const qpm_physics *physics, int dim, qpm_face_data face,
                             const qpm_real *inner, const qpm_real *outer, qpm_real *flux)
{
    QPM_CALL_OWN(return, flux, (physics, dim, face, inner, outer, flux))
    return qpm_zero();
}

/* For Hancock's stepper. With the equation as w_t + A(w) . grad w = 0 in the primitive fields, adds (A . normal) change
 * to `sum`, where a face's value is mean + change. Over all faces, that must come to -w_t times the volume. */
QPM_KERNEL void qpm_add_linear_flux(qpm_equation equation, const qpm_physics *physics, int dim, qpm_vec normal,
                                    const qpm_real *mean, const qpm_real *change, qpm_real *sum)
{
    QPM_CALL_OWN(, add_linear_flux, (physics, dim, normal, mean, change, sum))
}

/* The outer state at a far field or, for a gas, at a pressure outlet or a total inlet. */
QPM_KERNEL void qpm_open_state(qpm_equation equation, const qpm_physics *physics, int dim, const qpm_opening *at,
                               double *outer)
{
    QPM_CALL_OWN(, open_state, (physics, dim, at, outer))
}

/* NOLINTEND(bugprone-branch-clone) */

/* Runs the statement ACTION(equation, dim) with both as constants. An equation with one field is the same in all
 * dimensions, so it is compiled once. */
#define QPM_DISPATCH_EQUATION(arrays, ACTION) QPM_EQUATIONS_WITH(QPM_DISPATCH_DIMENSION, arrays, ACTION)
#define QPM_DISPATCH_DIMENSION(ID, prefix, arrays, ACTION)                                                             \
    if ((arrays)->physics.equation == QPM_##ID) {                                                                      \
        if (qpm_is_scalar(QPM_##ID) || (arrays)->dim == 1) ACTION(QPM_##ID, 1);                                        \
        else if ((arrays)->dim == 2) ACTION(QPM_##ID, 2);                                                              \
        else ACTION(QPM_##ID, 3);                                                                                      \
    }

#endif
