/* Hancock's half step. For advection, the bounds are on what leaves a cell in the step and on what stays in it. */
#include "reference/hancock.h"
#include "qpmuscl/cells/outflow.h"

static double flow_through(const qpm_reference *self, const qpm_side *side)
{
    return side->sign * self->face_flow[side->face];
}

double qpm_outflow_of(const qpm_reference *self, int32_t cell)
{
    double out = 0;
    for (int32_t s = self->mesh->side_start[cell]; s < self->mesh->side_start[cell + 1]; s++) {
        const qpm_side side = qpm_side_at(self->mesh, s);
        out += qpm_fmax(flow_through(self, &side), 0);
    }
    return out;
}

/* The cell's contents move by s = sum nu_i e_i, with nu_i = F_i dt / |E|. So what leaves has its centre at e - s / 2.
 */
qpm_vec3 qpm_leaving_point(const qpm_reference *self, int32_t cell, qpm_vec3 to_face, double flow, double dt)
{
    if (flow <= QPM_LEAST_OUTLET * qpm_outflow_of(self, cell)) return (qpm_vec3){{0}};
    for (int32_t s = self->mesh->side_start[cell]; s < self->mesh->side_start[cell + 1]; s++) {
        const qpm_side side = qpm_side_at(self->mesh, s);
        to_face = qpm_vec3_axpy(-flow_through(self, &side) * dt / self->mesh->volume[cell] / 2, side.to_face, to_face);
    }
    return to_face;
}

/* What stays is the share 1 - sum nu_i of the cell, and has its centre where it balances what leaves. */
int qpm_bound_outflow(const qpm_reference *self, int32_t cell, double dt)
{
    const double per_flow = dt / self->mesh->volume[cell];
    const double stays = qpm_fmax(1 - per_flow * qpm_outflow_of(self, cell), QPM_LEAST_ROOM * DBL_EPSILON);
    int count = 1;
    double size = 0; /* sum nu_i |e_i| */
    self->bounded[0] = (qpm_vec3){{0}};
    for (int32_t s = self->mesh->side_start[cell]; s < self->mesh->side_start[cell + 1]; s++) {
        const qpm_side side = qpm_side_at(self->mesh, s);
        const double flow = flow_through(self, &side);
        if (flow <= 0) continue;
        self->bounded[count] = qpm_leaving_point(self, cell, side.to_face, flow, dt);
        self->bounded[0] = qpm_vec3_axpy(-flow * per_flow / stays, self->bounded[count++], self->bounded[0]);
        size += flow * per_flow * qpm_vec3_norm(side.to_face);
    }
    if (stays * qpm_vec3_norm(self->bounded[0]) <= QPM_LEAST_MOMENT_DOUBLE * size) self->bounded[0] = (qpm_vec3){{0}};
    return count;
}

/* 0 if it is only rounding, which qpm_foot_of would magnify at a cfl of 1. */
static double divergence_of(const qpm_reference *self, int32_t cell)
{
    double net = 0;
    double gross = 0;
    for (int32_t s = self->mesh->side_start[cell]; s < self->mesh->side_start[cell + 1]; s++) {
        const qpm_side side = qpm_side_at(self->mesh, s);
        net += flow_through(self, &side);
        gross += fabs(flow_through(self, &side));
    }
    return fabs(net) > QPM_BALANCED * gross ? net / self->mesh->volume[cell] : 0;
}

double qpm_foot_of(const qpm_reference *self, int32_t cell, double lo, double dt)
{
    const double courant = dt * qpm_outflow_of(self, cell) / self->mesh->volume[cell];
    const double shift = dt / 2 * qpm_fmax(self->primitive[cell], 0) * divergence_of(self, cell);
    const double loss = qpm_fmax(shift, -shift * courant / qpm_fmax(1 - courant, QPM_LEAST_ROOM * DBL_EPSILON));
    return qpm_fmin(qpm_fmin(lo, -self->primitive[cell]) + loss, 0);
}

static bool has_sound_faces(const qpm_reference *self, int32_t cell)
{
    const int64_t at = (int64_t)cell * self->fields;
    for (int32_t s = self->mesh->side_start[cell]; s < self->mesh->side_start[cell + 1]; s++) {
        double state[QPM_MAX_UNKNOWNS] = {0};
        for (int f = 0; f < self->fields; f++)
            state[f] = qpm_value_at(self, cell, f, qpm_side_at(self->mesh, s).to_face) + self->shift[at + f];
        if (qpm_describe_unsound(self->problem, state) ||
            !qpm_suits_face(self->problem->physics.equation, &self->problem->physics, self->mesh->dim,
                            self->primitive + at, state))
            return false;
    }
    return true;
}

void qpm_predict_cell(qpm_reference *self, int32_t cell, double dt)
{
    const qpm_face_lists *mesh = self->mesh;
    const qpm_physics *physics = &self->problem->physics;
    const int64_t at = (int64_t)cell * self->fields;
    const double *mean = self->primitive + at;
    const double no_change[QPM_MAX_UNKNOWNS] = {0};
    double uniform[QPM_MAX_UNKNOWNS] = {0};
    double sum[QPM_MAX_UNKNOWNS] = {0};
    for (int32_t s = mesh->side_start[cell]; s < mesh->side_start[cell + 1]; s++) {
        const qpm_side side = qpm_side_at(mesh, s);
        const qpm_vec3 normal =
            self->problem->equation->velocity[0] ? (qpm_vec3){{flow_through(self, &side)}} : side.normal;
        double change[QPM_MAX_UNKNOWNS] = {0};
        for (int f = 0; f < self->fields; f++) change[f] = qpm_value_at(self, cell, f, side.to_face) - mean[f];
        const qpm_vec datum = qpm_vec_of(normal.at[0], normal.at[1], normal.at[2]);
        qpm_add_linear_flux(physics->equation, physics, mesh->dim, datum, mean, change, sum);
        qpm_add_linear_flux(physics->equation, physics, mesh->dim, datum, mean, no_change, uniform);
    }
    double conserved[QPM_MAX_UNKNOWNS] = {0};
    double fed[QPM_MAX_UNKNOWNS] = {0};
    qpm_to_conserved(physics->equation, physics, mesh->dim, mean, conserved);
    for (int f = 0; f < self->fields; f++) conserved[f] += dt / 2 * qpm_source_of(self, cell, f);
    qpm_to_primitive(physics->equation, physics, mesh->dim, conserved, fed);
    for (int f = 0; f < self->fields; f++) {
        const double by_source = qpm_has_source(self->problem, self->tracer) ? fed[f] - mean[f] : 0;
        const double if_uniform = by_source - dt / 2 * uniform[f] / mesh->volume[cell];
        /* In advection, the leaving point stands for the gradient's part. Other scalars are kept in their range. */
        self->shift[at + f] = self->problem->transports ? if_uniform : by_source - dt / 2 * sum[f] / mesh->volume[cell];
        const double floor = qpm_keeps_sign(self, self->least[cell]) ? 0 : -HUGE_VAL;
        self->least[cell] = qpm_fmax(self->least[cell] + if_uniform, floor);
        self->most[cell] = qpm_fmax(self->most[cell] + if_uniform, floor);
    }
    if (!self->problem->transports && !has_sound_faces(self, cell)) qpm_flatten(self, cell);
}
