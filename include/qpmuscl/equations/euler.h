/* The Euler equations of an ideal gas. The conserved fields are (rho, rho v, E), and (rho, v, p) are reconstructed.
 * A face's data are its normal times its area, and all speeds below carry that factor too. */
#ifndef QPMUSCL_EQUATIONS_EULER_H
#define QPMUSCL_EQUATIONS_EULER_H

#include "euler_boundaries.h"
#include "face.h"

enum { QPM_GAMMA, QPM_GAS_CONSTANT, QPM_LOW_MACH };
enum { QPM_HLL, QPM_HLLC };

#define qpm_euler_state(name) qpm_euler_##name
#define qpm_euler_table                                                                                                \
    {                                                                                                                  \
        .name = "euler",                                                                                               \
        .variables = {{"density", "mass", 0, {1, 0}},                                                                  \
                      {"velocity-x", "momentum-x", 1, {0, 1}},                                                         \
                      {"velocity-y", "momentum-y", 2, {0, 1}},                                                         \
                      {"velocity-z", "momentum-z", 3, {0, 1}},                                                         \
                      {"pressure", "energy", 0, {1, 2}}},                                                              \
        .parameters = {{"gamma", 1.4, 1, false}, {"gas-constant", 287.058, 0, false}, {"low-mach", 0, 0, true}},       \
        .fluxes = {"hll", "hllc"}, .vector = "velocity", .unphysical = "a negative or zero density or pressure",       \
        .shock_fluxes = 1U << QPM_HLLC, .is_gas = true, .degree = 1                                                    \
    }

QPM_KERNEL bool qpm_euler_is_scalar(void) { return false; }
QPM_KERNEL int qpm_euler_fields(int dim) { return dim + 2; }
QPM_KERNEL int qpm_euler_face_data(int dim) { return dim; }

QPM_KERNEL void qpm_euler_to_primitive(const qpm_physics *physics, int dim, const qpm_real *from, qpm_real *to)
{
    const qpm_vec momentum = qpm_vec_load(dim, from + 1, 1);
    const qpm_vec velocity = qpm_scale(1 / from[0], momentum);
    to[0] = from[0];
    qpm_vec_store(dim, velocity, to + 1);
    to[dim + 1] =
        (qpm_scalar)(physics->parameter[QPM_GAMMA] - 1) * (from[dim + 1] - qpm_dot(dim, momentum, velocity) / 2);
}

QPM_KERNEL void qpm_euler_to_conserved(const qpm_physics *physics, int dim, const qpm_real *from, qpm_real *to)
{
    const qpm_vec velocity = qpm_vec_load(dim, from + 1, 1);
    const qpm_vec momentum = qpm_scale(from[0], velocity);
    const qpm_real kinetic = qpm_dot(dim, momentum, velocity) / 2;
    to[0] = from[0];
    qpm_vec_store(dim, momentum, to + 1);
    to[dim + 1] = qpm_fma(qpm_splat((qpm_scalar)(1 / (physics->parameter[QPM_GAMMA] - 1))), from[dim + 1], kinetic);
}

QPM_KERNEL qpm_mask qpm_euler_is_physical(int dim, const qpm_real *primitive)
{
    return qpm_and(qpm_less(qpm_zero(), primitive[0]), qpm_less(qpm_zero(), primitive[dim + 1]));
}

/* At a contact with much thinner, hotter gas, the half step leaves the face emptier than that gas, which HLL then
 * drains at its high speed of sound. So with HLL, no face may be both twice as thin as its cell and twice as hot.
 * At a shock or in a fan, the thin face is the colder one. */
QPM_KERNEL qpm_mask qpm_euler_suits_face(const qpm_physics *physics, int dim, const qpm_real *mean,
                                         const qpm_real *face)
{
    const qpm_real least_density = mean[0] * (qpm_scalar)(physics->flux == QPM_HLL ? 0.5 : 0) *
                                   qpm_min(face[dim + 1] * (1 / mean[dim + 1]), qpm_splat(1));
    return qpm_and(qpm_less(qpm_zero(), face[dim + 1]), qpm_less(least_density, face[0]));
}

/* One side of a face. */
typedef struct {
    qpm_real conserved[QPM_MAX_UNKNOWNS];
    qpm_real pressure, normal_speed, sound_speed;
} qpm_gas;

QPM_KERNEL void qpm_describe_gas(const qpm_physics *physics, int dim, qpm_vec normal, const qpm_real *primitive,
                                 qpm_gas *gas)
{
    qpm_euler_to_conserved(physics, dim, primitive, gas->conserved);
    gas->pressure = primitive[dim + 1];
    gas->normal_speed = qpm_dot(dim, qpm_vec_load(dim, primitive + 1, 1), normal);
    const qpm_real stiffness = (qpm_scalar)physics->parameter[QPM_GAMMA] * qpm_dot(dim, normal, normal);
    gas->sound_speed = qpm_sqrt(stiffness * (gas->pressure / primitive[0]));
}

/* Adds the pressure's part of a flux: a force along the normal, and its work. */
QPM_KERNEL void qpm_add_pressure(int dim, qpm_vec normal, qpm_real force, qpm_real work, qpm_real *flux)
{
    qpm_vec_store(dim, qpm_axpy(force, normal, qpm_vec_load(dim, flux + 1, 1)), flux + 1);
    flux[dim + 1] += work;
}

/* Products from the two sides are rounded apart and then added, so that swapping the sides only changes the sign. */
QPM_KERNEL void qpm_hll(int dim, qpm_vec normal, const qpm_gas *left, const qpm_gas *right, qpm_real slowest,
                        qpm_real fastest, qpm_real *flux)
{
    slowest = qpm_min(slowest, qpm_zero());
    fastest = qpm_max(fastest, qpm_zero());
    const qpm_real inverse = 1 / (fastest - slowest);
    const qpm_real left_share = fastest * inverse;
    const qpm_real right_share = -slowest * inverse;
    const qpm_real left_flow = left_share * (left->normal_speed - slowest);
    const qpm_real right_flow = right_share * (right->normal_speed - fastest);
    QPM_UNROLL
    for (int f = 0; f < dim + 2; f++) flux[f] = left_flow * left->conserved[f] + right_flow * right->conserved[f];
    const qpm_real left_force = left_share * left->pressure;
    const qpm_real right_force = right_share * right->pressure;
    const qpm_real work = left_force * left->normal_speed + right_force * right->normal_speed;
    qpm_add_pressure(dim, normal, left_force + right_force, work, flux);
}

/* HLLC in the form with one star pressure, F = r (S U - F(U)) + (1 + r) p* (0, n, S*) with r = S* / (S - S*), on the
 * side that the contact S* leaves behind. At S* = 0 both sides give the same bits. */
QPM_KERNEL void qpm_hllc(int dim, qpm_vec normal, const qpm_gas *left, const qpm_gas *right, qpm_real slowest,
                         qpm_real fastest, qpm_real *flux)
{
    const qpm_real area2 = qpm_dot(dim, normal, normal);
    const qpm_real left_mass = left->conserved[0] * (slowest - left->normal_speed);
    const qpm_real right_mass = right->conserved[0] * (fastest - right->normal_speed);
    const qpm_real momentum = left_mass * left->normal_speed - right_mass * right->normal_speed;
    const qpm_real contact = ((right->pressure - left->pressure) * area2 + momentum) / (left_mass - right_mass);
    const qpm_real jumps = left_mass * (contact - left->normal_speed) + right_mass * (contact - right->normal_speed);
    const qpm_real star_pressure = ((left->pressure + right->pressure) + jumps / area2) / 2;

    const qpm_mask from_left = qpm_less(qpm_zero(), qpm_clamp(contact, slowest, fastest));
    const qpm_mask subsonic = qpm_and(qpm_less(slowest, qpm_zero()), qpm_less(qpm_zero(), fastest));
    const qpm_real wave = qpm_select(from_left, slowest, fastest);
    const qpm_real speed = qpm_select(from_left, left->normal_speed, right->normal_speed);
    const qpm_real pressure = qpm_select(from_left, left->pressure, right->pressure);
    const qpm_real ratio = contact * qpm_inverse_where(subsonic, wave - contact);
    const qpm_real flow = qpm_select(subsonic, ratio * (wave - speed), speed);
    const qpm_real own_force = qpm_select(subsonic, -ratio * pressure, pressure);
    const qpm_real star_force = qpm_select(subsonic, (1 + ratio) * star_pressure, qpm_zero());
    QPM_UNROLL
    for (int f = 0; f < dim + 2; f++) flux[f] = flow * qpm_select(from_left, left->conserved[f], right->conserved[f]);
    qpm_add_pressure(dim, normal, own_force + star_force, own_force * speed + star_force * contact, flux);
}

/* The square of the larger Mach number of two velocities, where `slowness` is 1 / c^2. */
QPM_KERNEL qpm_real qpm_mach_squared(qpm_real left2, qpm_real right2, const qpm_real slowness[2])
{
    return qpm_clamp(qpm_max(left2 * slowness[0], right2 * slowness[1]), qpm_zero(), qpm_splat(1));
}

/* An upwind flux damps a jump in velocity at the speed of sound, which wipes out slow vortices. Scaled by the Mach
 * number, the jump is damped at the speed of the flow (Thornber and others, J. Comput. Phys. 227, 2008). Its part along
 * the face needs only the Mach number across it, or M^2, which brings back all of the damping towards Mach 1.
 * Under the long, local steps of a steady run, sound grows at walls with a tenth of the damping, so 0.3 is kept. */
QPM_KERNEL void qpm_scale_velocity_jump(const qpm_physics *physics, int dim, qpm_vec normal, qpm_real *left,
                                        qpm_real *right)
{
    const qpm_scalar gamma = (qpm_scalar)physics->parameter[QPM_GAMMA];
    const qpm_real slowness[2] = {left[0] / (gamma * left[dim + 1]), right[0] / (gamma * right[dim + 1])};
    const qpm_vec unit = qpm_scale(1 / qpm_sqrt(qpm_dot(dim, normal, normal)), normal);
    const qpm_vec a = qpm_vec_load(dim, left + QPM_VECTOR, 1);
    const qpm_vec b = qpm_vec_load(dim, right + QPM_VECTOR, 1);
    const qpm_real across[2] = {qpm_dot(dim, a, unit), qpm_dot(dim, b, unit)};
    const qpm_real mach2 = qpm_mach_squared(qpm_dot(dim, a, a), qpm_dot(dim, b, b), slowness);
    const qpm_real least = qpm_splat((qpm_scalar)(physics->is_steady ? 0.3 : 0));
    const qpm_real kept_across = qpm_max(qpm_sqrt(mach2), least);
    const qpm_real kept_along = qpm_max(
        qpm_sqrt(qpm_mach_squared(across[0] * across[0], across[1] * across[1], slowness)), qpm_max(mach2, least));
    const qpm_vec shift = qpm_axpy((kept_along - kept_across) * (across[1] - across[0]) / 2, unit,
                                   qpm_scale((1 - kept_along) / 2, qpm_axpy(qpm_splat(-1), a, b)));
    qpm_vec_store(dim, qpm_axpy(qpm_splat(1), shift, a), left + QPM_VECTOR);
    qpm_vec_store(dim, qpm_axpy(qpm_splat(-1), shift, b), right + QPM_VECTOR);
}

QPM_KERNEL qpm_real qpm_euler_flux(const qpm_physics *physics, int dim, qpm_face_data face, const qpm_real *inner,
                                   const qpm_real *outer, qpm_real *flux)
{
    qpm_real states[2][QPM_MAX_UNKNOWNS] = {{qpm_zero()}};
    QPM_UNROLL
    for (int f = 0; f < dim + 2; f++) {
        states[0][f] = inner[f];
        states[1][f] = outer[f];
    }
    if (physics->switches >> QPM_LOW_MACH & 1U)
        qpm_scale_velocity_jump(physics, dim, face.normal, states[0], states[1]);
    qpm_gas left;
    qpm_gas right;
    qpm_describe_gas(physics, dim, face.normal, states[0], &left);
    qpm_describe_gas(physics, dim, face.normal, states[1], &right);
    const qpm_real slowest = qpm_min(left.normal_speed - left.sound_speed, right.normal_speed - right.sound_speed);
    const qpm_real fastest = qpm_max(left.normal_speed + left.sound_speed, right.normal_speed + right.sound_speed);
    if (physics->flux == QPM_HLL) qpm_hll(dim, face.normal, &left, &right, slowest, fastest, flux);
    else qpm_hllc(dim, face.normal, &left, &right, slowest, fastest, flux);

    /* HLLC does not damp what varies along a strong shock, which then breaks up (Quirk, 1994). HLL takes over there. */
    const qpm_mask at_shock = qpm_less(qpm_zero(), face.shock);
    if (physics->flux == QPM_HLLC && qpm_bits(at_shock)) {
        qpm_real damped[QPM_MAX_UNKNOWNS] = {qpm_zero()};
        qpm_hll(dim, face.normal, &left, &right, slowest, fastest, damped);
        QPM_UNROLL
        for (int f = 0; f < dim + 2; f++)
            flux[f] = qpm_select(at_shock, qpm_fma(face.shock, damped[f] - flux[f], flux[f]), flux[f]);
    }
    /* min and max drop a NaN from one side only. It must reach both cells, so that the repair sees it. */
    flux[0] = qpm_fma(qpm_zero(), left.sound_speed + right.sound_speed, flux[0]);
    return qpm_max(-slowest, fastest);
}

/* v . grad rho + rho div v, (v . grad) v + grad p / rho, and v . grad p + gamma p div v */
QPM_KERNEL void qpm_euler_add_linear_flux(const qpm_physics *physics, int dim, qpm_vec normal, const qpm_real *mean,
                                          const qpm_real *change, qpm_real *sum)
{
    const qpm_real speed = qpm_dot(dim, qpm_vec_load(dim, mean + QPM_VECTOR, 1), normal);
    const qpm_real spread = qpm_dot(dim, qpm_vec_load(dim, change + QPM_VECTOR, 1), normal);
    QPM_UNROLL
    for (int f = 0; f < dim + 2; f++) sum[f] = qpm_fma(speed, change[f], sum[f]);
    sum[0] = qpm_fma(mean[0], spread, sum[0]);
    qpm_add_pressure(dim, normal, change[dim + 1] * (1 / mean[0]),
                     (qpm_scalar)physics->parameter[QPM_GAMMA] * mean[dim + 1] * spread, sum);
}

QPM_KERNEL void qpm_euler_open_state(const qpm_physics *physics, int dim, const qpm_opening *at, double *outer)
{
    qpm_open_gas(physics->parameter[QPM_GAMMA], physics->flux == QPM_HLL, dim, at, outer);
}

#endif
