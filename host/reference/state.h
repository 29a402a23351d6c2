/* The arrays of the reference, and the values that follow from them. */
#ifndef QPM_REFERENCE_STATE_H
#define QPM_REFERENCE_STATE_H

#include "problem/backend.h"
#include "problem/diffusion.h"
#include "qpmuscl/equations/hydrostatic.h"
#include "reference/cell_problem.h"

#include <float.h>

typedef struct {
    qpm_arena arena;
    const qpm_problem *problem;
    const qpm_face_lists *mesh;
    int tracer; /* it has only this one */
    int fields;

    double *state[2], *primitive, *change; /* [cell][field] */
    qpm_vec3 *gradient;                    /* [cell][field] */
    double *shift;                         /* [cell][field]: what a prediction adds to each face value */
    double *least, *most;                  /* [cell]: of the last field, in the cell and its neighbours */
    double *rate, *shock;
    uint32_t *fault;
    bool *is_flat;   /* [cell]: its faces take its mean */
    qpm_vec3 *moved; /* [cell]: sum F_i e_i / |E| of the mass fluxes, in a gas with weight */
    double *work;    /* [cell]: what the source of such a gas lacks of the work on that mass */
    qpm_vec3 *lift;  /* [cell]: what the force on a gas with weight lacks to balance its profile at rest */

    /* With vertex bounds. */
    struct qpm_vertex_values {
        double least, most, mean;
    } * at_vertex; /* [vertex]: of the cells round it */

    /* In advection with Hancock's stepper. */
    double *leaving; /* [2 face + which of its cells]: the mean of what leaves that cell there, less the cell's own */
    double (*range)[2];  /* [cell]: lo and hi, likewise */
    double *ramp_weight; /* [cell] */

    double *passed[2]; /* [boundary face][field], up to each state */
    struct qpm_last_step {
        double flow, value, diffused;
    } * last_step; /* [boundary face]; see drivers/monitors.h */
    qpm_diffusivities diffusivities;

    /* The case's data. */
    double flow_time, boundary_time, flow_epoch;
    double *face_flow;      /* [face] */
    double *source;         /* [field][cell], and then the rates that it needs */
    double *boundary_value; /* [boundary face][field] */
    double *coefficient;    /* [boundary face] */

    /* Scratch. */
    int32_t *sides;
    double *values, *later_source;
    qpm_side *stencil;
    qpm_neighbour *neighbours;
    qpm_vec3 *bounded;
    qpm_half_space *half_spaces;
} qpm_reference;

/* The face's normal times its area, or the flow of the given velocity through it. */
static inline qpm_vec3 qpm_face_datum(const qpm_reference *self, int32_t face)
{
    if (self->problem->equation->velocity[0]) return (qpm_vec3){{self->face_flow[face]}};
    return qpm_is_sealed(self->problem->mesh, self->problem->binding, face) ? (qpm_vec3){{0}}
                                                                            : self->mesh->faces[face].normal;
}

static inline double qpm_source_of(const qpm_reference *self, int32_t cell, int field)
{
    const int axis = qpm_variable_of(self->problem, field)->axis;
    return self->source[field * (int64_t)self->mesh->cell_count + cell] + (axis ? self->lift[cell].at[axis - 1] : 0);
}

/* The force on a cell's gas, over its pressure. */
static inline qpm_vec qpm_relative_force(const qpm_reference *self, int32_t cell)
{
    const int64_t cells = self->mesh->cell_count;
    const double pressure = self->primitive[((int64_t)cell + 1) * self->fields - 1];
    return qpm_scale(1 / pressure, qpm_vec_load(self->mesh->dim, self->source + QPM_VECTOR * cells + cell, cells));
}

static inline double qpm_depth_at(const qpm_reference *self, int32_t cell, qpm_vec3 offset)
{
    return qpm_depth(self->mesh->dim, qpm_relative_force(self, cell), qpm_vec_load(3, offset.at, 1));
}

static inline bool qpm_follows_rest(const qpm_reference *self, int32_t cell, int field)
{
    return self->problem->binding->has_weight && !self->is_flat[cell] && (field == 0 || field == self->fields - 1);
}

/* A field at rest at an offset from the cell's centroid, over its value there. */
static inline double qpm_rest_at(const qpm_reference *self, int32_t cell, int field, qpm_vec3 offset)
{
    return qpm_follows_rest(self, cell, field)
               ? qpm_rest_ratio(field == 0, self->problem->binding->tables.layering[cell],
                                qpm_depth_at(self, cell, offset))
               : 1;
}

/* The reconstruction of a field. */
static inline double qpm_value_at(const qpm_reference *self, int32_t cell, int field, qpm_vec3 offset)
{
    const int64_t at = (int64_t)cell * self->fields + field;
    return (self->primitive[at] + qpm_vec3_dot(self->gradient[at], offset)) * qpm_rest_at(self, cell, field, offset);
}

static inline void qpm_flatten(qpm_reference *self, int32_t cell)
{
    memset(self->gradient + (int64_t)cell * self->fields, 0, (size_t)self->fields * sizeof *self->gradient);
    memset(self->shift + (int64_t)cell * self->fields, 0, (size_t)self->fields * sizeof *self->shift);
    self->is_flat[cell] = true;
}

/* Whether no source may take this value of a scalar below 0. */
static inline bool qpm_keeps_sign(const qpm_reference *self, double value)
{
    return self->problem->binding->tracer[self->tracer].keeps_sign && qpm_has_source(self->problem, self->tracer) &&
           value > -qpm_sink_noise(self->problem, self->tracer, DBL_EPSILON);
}

#endif
