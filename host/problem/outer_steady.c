/* Whether the initial gas at the outflows solves the steady Euler equations, and varies along the normal. Its
 * differences are taken along the stream and across it, and reach beyond each face. So they see any jump, and that of a
 * parallel flow is steady. */
#include "problem/outer_gas.h"

#include "qpmuscl/kernels/equations.h"

enum { DENSITY, PRESSURE = QPM_VECTOR + 3, VARIABLES, POINTS = 13 };

/* For the mass, the momentum and the energy: what is left of their equations, and the sizes of the terms. */
typedef struct {
    double left[3], gross[3];
    double slant; /* the part of the first size that is along the normal */
} balance;

/* Takes the state at the centre, and its changes along three axes at fourth order. Returns the stream's direction or,
 * where the centre is at rest, that of the fastest stream nearby. */
static qpm_vec3 take_differences(const qpm_problem *problem, qpm_program initial, const qpm_outer_cell *cell,
                                 const qpm_vec3 *axes, qpm_outer_state *centre, qpm_outer_state *changes)
{
    double reach = 0;
    for (int32_t s = cell->first_side; s < cell->end_side; s++)
        reach = qpm_fmax(qpm_vec3_norm(problem->binding->tables.outer_sides[s].to_side), reach);
    double inputs[QPM_INPUT_TABLE][QPM_BATCH] = {{0}};
    double values[VARIABLES][QPM_BATCH];
    for (int i = 0; i < POINTS; i++) {
        const double offset = i < POINTS - 1 ? reach * (const double[]){-2, -1, 1, 2}[i % 4] : 0;
        for (int k = 0; k < 3; k++)
            inputs[QPM_INPUT_X + k][i] = cell->inputs[QPM_INPUT_X + k] + offset * axes[i / 4 % 3].at[k];
    }
    problem->evaluator.host.evaluate(initial, problem->binding->start, inputs[0], QPM_BATCH, NULL, values[0]);
    for (int k = 0; k < VARIABLES; k++) {
        const double *v = values[k];
        centre->of[k] = v[POINTS - 1];
        for (int j = 0; j < 3; j++, v += 4) changes[j].of[k] = (8 * (v[2] - v[1]) - (v[3] - v[0])) / 12;
    }
    qpm_vec3 stream = qpm_vec3_load(centre->of + QPM_VECTOR);
    const bool rests = qpm_vec3_norm(stream) == 0;
    for (int i = 0; i < POINTS && rests; i++) {
        const qpm_vec3 other = {{values[QPM_VECTOR][i], values[QPM_VECTOR + 1][i], values[QPM_VECTOR + 2][i]}};
        if (qpm_vec3_norm(other) > qpm_vec3_norm(stream)) stream = other;
    }
    return qpm_vec3_norm(stream) > 0 ? qpm_vec3_unit(stream) : axes[0];
}

static void add_cell(const qpm_problem *problem, qpm_program initial, const qpm_outer_cell *cell, balance *sum)
{
    qpm_vec3 axes[3] = {{{1, 0, 0}}, {{0, 1, 0}}, {{0, 0, 1}}};
    qpm_outer_state gas;
    qpm_outer_state changes[3];
    axes[0] = take_differences(problem, initial, cell, axes, &gas, changes);
    axes[1] = qpm_vec3_unit(qpm_vec3_cross(axes[fabs(axes[0].at[2]) < 0.7 ? 2 : 1], axes[0]));
    axes[2] = qpm_vec3_cross(axes[0], axes[1]);
    (void)take_differences(problem, initial, cell, axes, &gas, changes);

    const double stiffness = problem->physics.parameter[QPM_GAMMA] * gas.of[PRESSURE];
    const double sound = sqrt(stiffness / gas.of[DENSITY]);
    const double mach = qpm_vec3_norm(qpm_vec3_load(gas.of + QPM_VECTOR)) / sound;
    qpm_vec3 force = qpm_vec3_scale(mach / sound, qpm_vec3_load(changes[0].of + QPM_VECTOR));
    double divergence = 0;
    double thickening = 0;
    qpm_vec3 turning = {{0}};
    for (int j = 0; j < 3; j++) {
        const qpm_vec3 shear = qpm_vec3_scale(1 / sound, qpm_vec3_load(changes[j].of + QPM_VECTOR));
        const double push = changes[j].of[PRESSURE] / stiffness;
        divergence += qpm_vec3_dot(shear, axes[j]);
        force = qpm_vec3_axpy(push, axes[j], force);
        const double cosine = qpm_vec3_dot(qpm_vec3_unit(cell->normal), axes[j]);
        thickening += cosine * changes[j].of[DENSITY] / gas.of[DENSITY];
        turning = qpm_vec3_axpy(cosine, shear, turning);
        sum->gross[0] += qpm_vec3_norm(shear) + mach * fabs(changes[j].of[DENSITY]) / gas.of[DENSITY];
        sum->gross[1] += mach * qpm_vec3_norm(shear) + fabs(push);
        sum->gross[2] += qpm_vec3_norm(shear) + mach * fabs(push);
    }
    sum->slant += qpm_vec3_norm(turning) + mach * fabs(thickening);
    sum->left[0] += fabs(mach * changes[0].of[DENSITY] / gas.of[DENSITY] + divergence);
    sum->left[1] += qpm_vec3_norm(force);
    sum->left[2] += fabs(mach * changes[0].of[PRESSURE] / stiffness + divergence);
}

bool qpm_is_steady_at_a_slant(const qpm_problem *problem, qpm_program initial)
{
    const qpm_mesh_tables *tables = &problem->binding->tables;
    balance sum = {0};
    for (int32_t c = 0; c < tables->outer_count; c++)
        if (qpm_vec3_norm(tables->outer_cells[c].normal) > 0) add_cell(problem, initial, &tables->outer_cells[c], &sum);
    bool is_so = sum.slant > 1e-4 * sum.gross[0];
    for (int k = 0; k < 3; k++) is_so = is_so && sum.left[k] <= 2e-3 * sum.gross[k] + 1e-6 * sum.gross[0];
    return is_so;
}
