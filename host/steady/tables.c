#include "steady/state.h"

#include "problem/diffusion.h"
#include "problem/projection.h"
#include "problem/stencil.h"
#include "qpmuscl/factor.h"

/* A smaller k, relative to D |A|, is the rounding of a file's points, and far below the scheme's error. */
#define LEAST_SKEW 1e-6

/* What one datum adds to the least-squares gradient: w_i H^-1 d_i. */
static qpm_vec3 fit_of(int dim, const qpm_factor *factor, qpm_weights weights, const double *d)
{
    const double root = qpm_root_weight(dim, weights, factor, d);
    qpm_vec3 fit = {{0}};
    for (int k = 0; k < dim; k++)
        fit = qpm_vec3_axpy(root * root * qpm_array_dot(dim, factor->row[k], d), qpm_vec3_load(factor->row[k]), fit);
    return fit;
}

static void describe_cell(qpm_steady *self, int32_t cell)
{
    const qpm_face_lists *mesh = self->mesh;
    const ptrdiff_t dim = mesh->dim;
    const qpm_weights weights = self->problem->scheme.weights;
    const int count = qpm_cell_stencil(self->problem, cell, self->stencil);
    for (int i = 0; i < count; i++)
        for (int k = 0; k < dim; k++) self->offsets[i * dim + k] = self->stencil[i].to_neighbour.at[k];
    const qpm_factor factor = qpm_factor_offsets(mesh->dim, count, self->offsets, weights);
    double net = 0;
    double gross = 0;
    for (int i = 0; i < count; i++) {
        const qpm_side *side = &self->stencil[i];
        qpm_steady_face *face = &self->faces[side->face];
        self->sides[mesh->side_start[cell] + i] = (qpm_steady_side){
            side->neighbour < 0 ? ~side->face : side->neighbour,
            qpm_shorten(fit_of(mesh->dim, &factor, weights, self->offsets + i * dim)), qpm_shorten(side->to_face)};
        if (side->sign * face->flow > 0 || side->neighbour < 0) face->from_upwind = qpm_shorten(side->to_face);
        net += side->sign * face->flow;
        gross += fabs(face->flow);
    }
    if (fabs(net) > 100 * QPM_ROUNDING_OF_FLOWS * gross + 0.01 * QPM_ROUNDING_OF_FLOWS * self->largest_flow)
        self->divergence = qpm_hull(self->divergence, qpm_exactly(net));
}

static void fit_diffusion(qpm_steady *self, const qpm_diffusivities *diffusivities, int32_t cell,
                          const qpm_steady_diffusion *out)
{
    const ptrdiff_t dim = self->mesh->dim;
    const int32_t first = self->mesh->side_start[cell];
    const int count = self->mesh->side_start[cell + 1] - first;
    double *slopes = self->offsets + count * dim;
    for (int i = 0; i < count; i++) {
        const qpm_diffusive_side side = qpm_diffusive_side_at(diffusivities, cell, first + i);
        for (int k = 0; k < dim; k++) self->offsets[i * dim + k] = side.direction.at[k];
        slopes[i] = side.slope;
        if (self->mesh->sides[first + i] % 2 == 0) out->skew[self->mesh->sides[first + i] / 2] = qpm_shorten(side.skew);
    }
    const qpm_factor factor = qpm_factor_offsets((int)dim, count, self->offsets, QPM_WEIGHTS_UNIT);
    for (int i = 0; i < count; i++)
        out->fit[first + i] = qpm_shorten(
            qpm_vec3_scale(slopes[i], fit_of((int)dim, &factor, QPM_WEIGHTS_UNIT, self->offsets + i * dim)));
}

static qpm_status describe_diffusion(qpm_steady *self, int tracer, qpm_arena *scratch, qpm_error *error)
{
    const qpm_face_lists *mesh = self->mesh;
    qpm_steady_diffusion *out = &self->tracers[tracer].diffusion;
    qpm_diffusivities diffusivities;
    QPM_TRY(qpm_find_diffusivities(&self->problem->evaluator, tracer, scratch, &diffusivities, error));
    out->conductance = QPM_NEW(&self->arena, double, mesh->face_count);
    if (!out->conductance) return qpm_no_room_for_rounds(error);
    bool is_skewed = false;
    for (int32_t c = 0; c < mesh->cell_count; c++) {
        for (int32_t s = mesh->side_start[c]; s < mesh->side_start[c + 1]; s++) {
            if (mesh->sides[s] % 2) continue;
            const int32_t face = mesh->sides[s] / 2;
            const qpm_diffusive_side side = qpm_diffusive_side_at(&diffusivities, c, s);
            const double least = LEAST_SKEW * (diffusivities.at_face ? diffusivities.at_face[face] : 1);
            out->conductance[face] = side.conductance;
            is_skewed |= qpm_vec3_dot(side.skew, side.skew) >
                         least * least * qpm_vec3_dot(mesh->faces[face].normal, mesh->faces[face].normal);
        }
    }
    if (!is_skewed) return QPM_OK;
    out->skew = QPM_NEW(&self->arena, qpm_short_vec3, mesh->face_count);
    out->fit = QPM_NEW(&self->arena, qpm_short_vec3, mesh->side_count);
    if (self->arena.failed) return qpm_no_room_for_rounds(error);
    for (int32_t c = 0; c < mesh->cell_count; c++) fit_diffusion(self, &diffusivities, c, out);
    return QPM_OK;
}

static qpm_status share_diffusion(qpm_steady *self, int tracer, qpm_error *error)
{
    const qpm_binding *binding = self->problem->binding;
    if (!(binding->tracer[tracer].diffusion_rate > 0)) return QPM_OK;
    self->tracers[tracer].diffusivity = binding->tracer[tracer].diffusivity;
    for (int k = 0; k < tracer; k++) {
        if (!self->tracers[k].diffusion.conductance ||
            qpm_diffusion_shape_of(binding, k) != qpm_diffusion_shape_of(binding, tracer))
            continue;
        self->tracers[tracer].diffusion = self->tracers[k].diffusion;
        return QPM_OK;
    }
    qpm_arena scratch = {0};
    const qpm_status status = describe_diffusion(self, tracer, &scratch, error);
    qpm_arena_free(&scratch);
    return status;
}

/* A transfer is in series with the half cell before it. Where more flows out than diffuses, a held value only makes a
 * layer within that half, and says nothing of the cell's slope. */
static qpm_steady_wall wall_at(const qpm_steady *self, int tracer, int32_t face, double value, double coefficient)
{
    const qpm_steady_tracer *own = &self->tracers[tracer];
    const qpm_boundary *boundary = qpm_boundary_at(self->problem->binding, face);
    const double area = qpm_vec3_norm(self->mesh->faces[face].normal);
    const double conductance = own->diffusion.conductance ? own->diffusivity * own->diffusion.conductance[face] : 0;
    qpm_steady_wall wall = {.value = value, .law = boundary->law[tracer]};
    wall.is_ghost = qpm_flow_of(self, tracer, face) < (wall.law == QPM_FIXED_VALUE ? conductance : 0);
    wall.share = wall.law == QPM_FIXED_VALUE;
    if (wall.law == QPM_TRANSFER && coefficient > 0) wall.share = 1 / (1 + conductance / (coefficient * area));
    if (wall.law == QPM_FIXED_FLUX) wall.inflow = value * area;
    wall.conductance = wall.share * conductance;
    return wall;
}

static qpm_status describe_walls(qpm_steady *self, int tracer, int32_t *sides, double *values, qpm_error *error)
{
    const qpm_problem *problem = self->problem;
    for (int k = 0; k < problem->binding->condition_count; k++) {
        const qpm_boundary *boundary = &problem->boundaries[k];
        if (!qpm_has_given_values(boundary->kind)) continue;
        const qpm_locations faces = {QPM_AT_FACES, qpm_boundary_sides(problem->mesh, problem->binding, k, sides),
                                     sides};
        QPM_TRY(qpm_evaluate(&problem->evaluator,
                             (const qpm_expr[]){boundary->value[tracer], boundary->coefficient[tracer]}, 2, 0, faces,
                             (qpm_table){.data = values, .step = faces.count}, error));
        for (int64_t i = 0; i < faces.count; i++)
            self->tracers[tracer].walls[sides[i] / 2] =
                wall_at(self, tracer, sides[i] / 2, values[i], values[faces.count + i]);
    }
    return QPM_OK;
}

static qpm_status describe_tracer(qpm_steady *self, int tracer, qpm_error *error)
{
    const qpm_face_lists *mesh = self->mesh;
    qpm_arena *arena = &self->arena;
    qpm_steady_tracer *own = &self->tracers[tracer];
    own->moves = !(self->problem->immobile >> tracer & 1U);
    QPM_TRY(share_diffusion(self, tracer, error));
    own->walls = QPM_NEW(arena, qpm_steady_wall, mesh->boundary_face_count);
    own->gradient = QPM_NEW(arena, qpm_vec3, mesh->cell_count);
    own->free_gradient = QPM_NEW(arena, qpm_vec3, own->diffusion.skew ? mesh->cell_count : 0);
    own->source = QPM_NEW(arena, double, mesh->cell_count);
    own->inflow = QPM_NEW(arena, double, mesh->cell_count);
    int32_t *sides = QPM_NEW(arena, int32_t, mesh->boundary_face_count);
    double *values = QPM_NEW(arena, double, 2 * (int64_t)mesh->boundary_face_count);
    if (arena->failed) return qpm_no_room_for_rounds(error);
    QPM_TRY(describe_walls(self, tracer, sides, values, error));
    qpm_release(arena, sides);
    qpm_release(arena, values);
    for (int32_t f = 0; self->problem->binding->fractions >> tracer & 1U && f < mesh->boundary_face_count; f++) {
        qpm_steady_wall *sum = &self->sum.walls[f];
        const qpm_steady_wall before = *sum;
        *sum = own->walls[f];
        sum->value += before.value;
        sum->inflow += before.inflow;
    }
    return QPM_OK;
}

qpm_status qpm_make_steady_tables(qpm_steady *self, const double *flows, qpm_error *error)
{
    const qpm_face_lists *mesh = self->mesh;
    qpm_arena *arena = &self->arena;
    const bool has_fractions = self->problem->binding->fractions;
    self->sides = QPM_NEW(arena, qpm_steady_side, mesh->side_count);
    self->faces = QPM_NEW(arena, qpm_steady_face, mesh->face_count);
    self->tracers = QPM_NEW(arena, qpm_steady_tracer, self->count);
    self->sum.walls = QPM_NEW(arena, qpm_steady_wall, has_fractions ? mesh->boundary_face_count : 0);
    self->sum.gradient = QPM_NEW(arena, qpm_vec3, has_fractions ? mesh->cell_count : 0);
    self->stencil = QPM_NEW(arena, qpm_side, QPM_MAX_NEIGHBOURS);
    self->offsets = QPM_NEW(arena, double, (int64_t)7 * QPM_MAX_NEIGHBOURS);
    if (arena->failed) return qpm_no_room_for_rounds(error);
    for (int32_t f = 0; f < mesh->face_count; f++) {
        self->faces[f] = (qpm_steady_face){{mesh->faces[f].cell[0], mesh->faces[f].cell[1]}, flows[f], {{0}}};
        if (!isfinite(flows[f]))
            return qpm_refuse(error, "the velocity is NaN or infinite at %s",
                              qpm_label_face(self->problem->mesh, f).text);
        self->largest_flow = qpm_fmax(fabs(flows[f]), self->largest_flow);
    }
    for (int32_t c = 0; c < mesh->cell_count; c++) describe_cell(self, c);
    for (int k = 0; k < self->count; k++) QPM_TRY(describe_tracer(self, k, error));
    return QPM_OK;
}
