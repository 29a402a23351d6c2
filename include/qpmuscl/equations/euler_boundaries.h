/* A gas at an open boundary. Each type solves a Riemann problem along the outward normal, or the half of one that lies
 * within, and takes its state at the face (Toro, Riemann Solvers and Numerical Methods for Fluid Dynamics, chapter 4).
 * That covers subsonic, supersonic and reversed flow alike. */
#ifndef QPMUSCL_EQUATIONS_EULER_BOUNDARIES_H
#define QPMUSCL_EQUATIONS_EULER_BOUNDARIES_H

#include "../inline.h"
#include "../kernels/physics.h"

#include <math.h>

/* Slower than this Mach number, gas does not count as entering, so that rounding decides nothing in a gas at rest. */
#define QPM_LEAST_INFLOW 1e-6

typedef struct {
    double density, speed, pressure, sound; /* the speed is along the normal */
    double tangential[3];
} qpm_normal_state;

QPM_KERNEL qpm_normal_state qpm_split_state(double gamma, int dim, const double normal[3], const double *primitive)
{
    QPM_ASSUME(dim >= 1 && dim <= 3);
    qpm_normal_state gas = {
        primitive[0], 0, primitive[dim + 1], sqrt(gamma * primitive[dim + 1] / primitive[0]), {0, 0, 0}};
    QPM_UNROLL
    for (int k = 0; k < dim; k++) gas.speed += primitive[1 + k] * normal[k];
    QPM_UNROLL
    for (int k = 0; k < dim; k++) gas.tangential[k] = primitive[1 + k] - gas.speed * normal[k];
    return gas;
}

QPM_KERNEL qpm_normal_state qpm_reversed(qpm_normal_state gas)
{
    gas.speed = -gas.speed;
    return gas;
}

/* The drop in speed across the shock or fan that takes a gas to the pressure p, and its derivative by p. */
typedef struct {
    double drop, slope;
} qpm_wave;

QPM_KERNEL qpm_wave qpm_wave_to(double gamma, qpm_normal_state gas, double p)
{
    qpm_wave wave;
    if (p <= gas.pressure) {
        const double growth = expm1((gamma - 1) / (2 * gamma) * log(p / gas.pressure));
        wave.drop = 2 * gas.sound / (gamma - 1) * growth;
        wave.slope = gas.sound * (1 + growth) / (gamma * p);
    } else {
        const double sum = (gamma + 1) * p + (gamma - 1) * gas.pressure;
        const double root = sqrt(2 / (gas.density * sum));
        wave.drop = (p - gas.pressure) * root;
        wave.slope = root * (1 - (gamma + 1) * (p - gas.pressure) / (2 * sum));
    }
    return wave;
}

/* The ratio of the densities across a shock or a fan, from that of the pressures. */
QPM_KERNEL double qpm_compression(double gamma, double ratio)
{
    const double mu = (gamma - 1) / (gamma + 1);
    return ratio > 1 ? (ratio + mu) / (mu * ratio + 1) : pow(ratio, 1 / gamma);
}

/* The state at the face, once a wave has run into the gas and taken it to the pressure p. If the stream sweeps the
 * wave out, that is the gas as it was; if the fan stands across the face, the flow is sonic. */
QPM_KERNEL qpm_normal_state qpm_behind_wave(double gamma, qpm_normal_state gas, double p)
{
    const double ratio = p / gas.pressure;
    const double mu = (gamma - 1) / (gamma + 1);
    const double wave_mach = ratio > 1 ? sqrt(((gamma + 1) * ratio + gamma - 1) / (2 * gamma)) : 1;
    if (gas.speed >= wave_mach * gas.sound) return gas;
    qpm_normal_state behind = gas;
    behind.speed = gas.speed - qpm_wave_to(gamma, gas, p).drop;
    behind.pressure = p;
    behind.density *= qpm_compression(gamma, ratio);
    behind.sound = sqrt(gamma * p / behind.density);
    if (ratio < 1 && behind.speed > behind.sound) {
        behind.speed = behind.sound = (1 - mu) * gas.sound + mu * gas.speed;
        behind.density = gas.density * pow(behind.sound / gas.sound, 2 / (gamma - 1));
        behind.pressure = behind.density * behind.sound * behind.sound / gamma;
    }
    return behind;
}

/* Two fans have a closed form. With a shock, Newton's method rises to the root from the lower pressure, as the drops
 * are concave in p. A vacuum gets a pressure that is next to none. */
QPM_KERNEL double qpm_star_pressure(double gamma, qpm_normal_state left, qpm_normal_state right)
{
    const double power = (gamma - 1) / (2 * gamma);
    const double closing = left.speed - right.speed;
    const double lower = fmin(left.pressure, right.pressure);
    const double sounds = fmax(left.sound + right.sound + (gamma - 1) / 2 * closing, 0.0);
    const double fans =
        left.pressure *
        pow(sounds / (left.sound + right.sound * pow(left.pressure / right.pressure, power)), 1 / power);
    if (fans <= lower) return fmax(fans, 1e-30 * lower);
    double p = lower;
    for (int round = 0; round < 40; round++) {
        const qpm_wave a = qpm_wave_to(gamma, left, p);
        const qpm_wave b = qpm_wave_to(gamma, right, p);
        const double rise = (closing - a.drop - b.drop) / (a.slope + b.slope);
        p += rise;
        if (!(rise > 1e-9 * p)) break;
    }
    return p;
}

QPM_KERNEL qpm_normal_state qpm_far_field(double gamma, qpm_normal_state inner, qpm_normal_state far)
{
    const double p = qpm_star_pressure(gamma, inner, far);
    const double contact =
        (inner.speed - qpm_wave_to(gamma, inner, p).drop + far.speed + qpm_wave_to(gamma, far, p).drop) / 2;
    if (contact > -QPM_LEAST_INFLOW * inner.sound) return qpm_behind_wave(gamma, inner, p);
    return qpm_reversed(qpm_behind_wave(gamma, qpm_reversed(far), p));
}

/* The reservoir has the total density and pressure, and the velocity of the fastest stream that it can give. The
 * stream's speed q meets the invariant that leaves, speed + 2 sound / (gamma - 1), and keeps the total enthalpy. In
 * units of the reservoir's speed of sound, that is invariant + cosine q = k sqrt(1 - half q^2): a quadratic. */
QPM_KERNEL qpm_normal_state qpm_total_inlet(double gamma, qpm_normal_state inner, qpm_normal_state reservoir)
{
    const double half = (gamma - 1) / 2;
    const double invariant = (inner.speed + inner.sound / half) / reservoir.sound;
    const double k = inner.sound / (half * reservoir.sound) * pow(reservoir.pressure / inner.pressure, half / gamma);
    if (invariant - k > -QPM_LEAST_INFLOW) return qpm_behind_wave(gamma, inner, reservoir.pressure);

    const double *tangential = reservoir.tangential;
    const double fastest = sqrt(reservoir.speed * reservoir.speed + tangential[0] * tangential[0] +
                                tangential[1] * tangential[1] + tangential[2] * tangential[2]);
    const double cosine = fmax(-reservoir.speed / fastest, 0.0);
    const double leading = cosine * cosine + k * k * half;
    const double sonic = sqrt(1 / (1 + half));
    double q = fastest / reservoir.sound;
    if (invariant + cosine * sonic > k * sonic)
        q = (k * sqrt(leading - half * invariant * invariant) - invariant * cosine) / leading;

    const double cooling = 1 - half * q * q;
    const double share = q * reservoir.sound / fastest;
    qpm_normal_state stream = reservoir;
    stream.density *= pow(cooling, 1 / (gamma - 1));
    stream.pressure *= pow(cooling, gamma / (gamma - 1));
    stream.speed *= share;
    QPM_UNROLL
    for (int j = 0; j < 3; j++) stream.tangential[j] *= share;
    return stream;
}

/* Gas that flows back in comes from `rest`, as through a total inlet. That puts a contact on the face. A flux that
 * `smears` one at the speed of sound would jump as the flow turns round. It is shown the share 2 M / (1 + M) of the
 * contact, with which it carries in just what the flow does. */
QPM_KERNEL qpm_normal_state qpm_pressure_outlet(double gamma, bool smears, qpm_normal_state inner,
                                                qpm_normal_state rest)
{
    const qpm_normal_state behind = qpm_behind_wave(gamma, inner, rest.pressure);
    if (behind.speed > -QPM_LEAST_INFLOW * rest.sound) return behind;
    rest.speed = -rest.sound * sqrt(2 / (gamma + 1));
    qpm_normal_state stream = qpm_total_inlet(gamma, behind, rest);
    const double sound = sqrt(gamma * stream.pressure / stream.density);
    const double hidden = smears ? (sound + stream.speed) / (sound - stream.speed) : 0;
    stream.density += hidden * (behind.density * pow(stream.pressure / behind.pressure, 1 / gamma) - stream.density);
    QPM_UNROLL
    for (int j = 0; j < 3; j++) stream.tangential[j] = hidden * behind.tangential[j];
    return stream;
}

QPM_KERNEL void qpm_open_gas(double gamma, bool smears, int dim, const qpm_opening *at, double *outer)
{
    QPM_ASSUME(dim >= 1 && dim <= 3);
    const double area = sqrt(at->face[0] * at->face[0] + at->face[1] * at->face[1] + at->face[2] * at->face[2]);
    const double normal[3] = {at->face[0] / area, at->face[1] / area, at->face[2] / area};
    const qpm_normal_state inner = qpm_split_state(gamma, dim, normal, at->inner);
    const qpm_normal_state given = qpm_split_state(gamma, dim, normal, at->given);
    qpm_normal_state gas;
    if (at->kind == QPM_FARFIELD) gas = qpm_far_field(gamma, inner, given);
    else if (at->kind == QPM_TOTAL_INLET) gas = qpm_total_inlet(gamma, inner, given);
    else gas = qpm_pressure_outlet(gamma, smears, inner, given);
    outer[0] = gas.density;
    QPM_UNROLL
    for (int k = 0; k < dim; k++) outer[1 + k] = gas.tangential[k] + gas.speed * normal[k];
    outer[dim + 1] = gas.pressure;
}

#endif
