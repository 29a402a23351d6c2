/* The diffusivity of a face. No fixed set of samples would find a layer that is far thinner than a cell, so a line is
 * cut up where bounds on the formula show that it varies. */
#include "expression/interval.h"
#include "problem/diffusion.h"

#define EVEN_ENOUGH 1.05    /* the ratio of the bounds on a piece whose mean stands for it */
#define SHORTEST_PIECE 1e-9 /* as a share of the line */
enum { MOST_PIECES = 96 };  /* enough to follow three jumps that far */

/* From a centroid towards a face, in the file's coordinates. */
typedef struct {
    qpm_program program;
    qpm_interval inputs[QPM_INPUT_COUNT];
    qpm_vec3 from, to;
    double at_centroid;
    double rounding, grazing; /* down to which a negative value may be just that */
    const qpm_face_lists *mesh;
    int32_t cell;
    qpm_negative_layer negative;
} line;

typedef struct {
    double from, to;
    qpm_interval bounds;
    double doubt; /* of its resistance; 0 if it is to stay whole */
} piece;

static qpm_interval bound_between(line *self, double from, double to)
{
    for (int k = 0; k < 3; k++) {
        const double span = self->to.at[k] - self->from.at[k];
        self->inputs[QPM_INPUT_X + k] =
            qpm_hull(qpm_exactly(self->from.at[k] + from * span), qpm_exactly(self->from.at[k] + to * span));
    }
    qpm_interval bounds;
    qpm_bound_program(self->program, qpm_exactly(0), self->inputs, &bounds);
    return bounds;
}

static bool is_even(qpm_interval bounds) { return bounds.hi <= 0 || bounds.hi <= EVEN_ENOUGH * bounds.lo; }

/* Half of a gentle slope has about half its spread. A jump or a layer stays in one half with all of it. */
static bool is_smooth(qpm_interval whole, qpm_interval half)
{
    return whole.hi <= 3 * whole.lo && half.hi - half.lo <= 0.7 * (whole.hi - whole.lo);
}

static piece piece_between(line *self, double from, double to)
{
    piece own = {from, to, bound_between(self, from, to), 0};
    if (!is_even(own.bounds) && to - from > SHORTEST_PIECE)
        own.doubt = (to - from) * (1 / qpm_fmax(own.bounds.lo, 1e-300) - 1 / own.bounds.hi);
    return own;
}

static void keep_worse(qpm_negative_layer *kept, qpm_negative_layer other)
{
    if (other.value < kept->value || (other.value == kept->value && other.cell < kept->cell)) *kept = other;
}

/* Only a cell at the boundary reaches beyond a curved wall, where a formula may go on smoothly to a little below 0. */
static void note_negative(line *self, const piece *own, double value)
{
    bool may_graze = false;
    for (int32_t s = self->mesh->side_start[self->cell]; s < self->mesh->side_start[self->cell + 1]; s++)
        may_graze |= qpm_neighbour_at(self->mesh, s) < 0;
    if (!may_graze || value < self->grazing || own->bounds.lo == own->bounds.hi)
        keep_worse(&self->negative, (qpm_negative_layer){value, self->cell});
}

/* A formula may fail just outside the domain, which a line can graze. The centroid's value then stands in. */
static double value_of(line *self, const piece *own)
{
    const double middle = (own->from + own->to) / 2;
    const qpm_interval bounds =
        is_even(own->bounds) && own->bounds.lo >= 0 ? own->bounds : bound_between(self, middle, middle);
    const double value = (bounds.lo + bounds.hi) / 2;
    if (bounds.hi < self->rounding) note_negative(self, own, value);
    return value >= 0 && isfinite(value) ? value : self->at_centroid;
}

static double harmonic_mean(line *self)
{
    piece pieces[MOST_PIECES];
    pieces[0] = piece_between(self, 0, 1);
    int count = 1;
    for (; count < MOST_PIECES; count++) {
        piece *worst = pieces;
        for (piece *own = pieces + 1; own < pieces + count; own++)
            if (own->doubt > worst->doubt) worst = own;
        if (!(worst->doubt > 0)) break;
        const double middle = (worst->from + worst->to) / 2;
        const piece whole = *worst;
        *worst = piece_between(self, whole.from, middle);
        pieces[count] = piece_between(self, middle, whole.to);
        if (is_smooth(whole.bounds, worst->bounds) && is_smooth(whole.bounds, pieces[count].bounds))
            worst->doubt = pieces[count].doubt = 0;
    }
    double resistance = 0;
    for (const piece *own = pieces; own < pieces + count; own++)
        resistance += (own->to - own->from) / value_of(self, own);
    return 1 / resistance;
}

/* Of the part of a face's line that lies in one of its cells, up to `end`. */
static double mean_within(line *self, const qpm_evaluator *evaluator, const qpm_diffusivities *found, int32_t face,
                          int which, qpm_vec3 end)
{
    const qpm_face_lists *mesh = qpm_lists(evaluator->mesh);
    const int32_t *cells = mesh->faces[face].cell;
    const bool is_outer = cells[1] < 0;
    self->cell = cells[which];
    self->at_centroid = found->at_cell[cells[which]];
    if (!is_outer &&
        !qpm_depends(evaluator->graph, found->binding->tracer[found->tracer].diffusion_shape, QPM_ON_SPACE))
        return self->at_centroid;
    double inputs[QPM_INPUT_COUNT];
    qpm_describe_location(evaluator, is_outer ? QPM_AT_FACES : QPM_AT_CELLS, is_outer ? 2 * face : cells[which], inputs,
                          1);
    for (int k = QPM_INPUT_ARRAY; k < QPM_INPUT_ARRAY + evaluator->binding->tables.arrays.columns; k++)
        self->inputs[k] = qpm_exactly(inputs[k]);
    self->from = qpm_point_to_file(evaluator->mesh, mesh->centroid[cells[which]]);
    self->to = qpm_point_to_file(evaluator->mesh, end);
    return harmonic_mean(self);
}

/* The two parts are in series, and count by their distances from the face. Across a periodic pair, each ends at the
 * centre of its own side. */
static double mean_at_face(line *self, const qpm_evaluator *evaluator, const qpm_diffusivities *found, int32_t number)
{
    const qpm_face_lists *mesh = qpm_lists(evaluator->mesh);
    const qpm_face *face = &mesh->faces[number];
    if (face->cell[0] < 0) return 0;
    if (face->cell[1] < 0) return mean_within(self, evaluator, found, number, 0, face->centre);
    const bool is_periodic = number < mesh->boundary_face_count;
    const qpm_turn *turn = qpm_turn_at(mesh, number);
    const qpm_vec3 centroids[2] = {mesh->centroid[face->cell[0]], mesh->centroid[face->cell[1]]};
    qpm_vec3 ends[2] = {face->centre, is_periodic ? qpm_vec3_add(face->centre, mesh->shift[number]) : face->centre};
    const double near = fabs(qpm_vec3_dot(face->normal, qpm_vec3_sub(ends[0], centroids[0])));
    const double far = fabs(
        qpm_vec3_dot(turn ? qpm_turned_back(turn, face->normal) : face->normal, qpm_vec3_sub(ends[1], centroids[1])));
    const double share = near > 0 && far > 0 ? near / (near + far) : 0.5;
    if (!is_periodic) ends[0] = ends[1] = qpm_vec3_axpy(share, qpm_vec3_sub(centroids[1], centroids[0]), centroids[0]);
    const double own = mean_within(self, evaluator, found, number, 0, ends[0]);
    const double other = mean_within(self, evaluator, found, number, 1, ends[1]);
    return own == other ? own : own == 0 || other == 0 ? 0 : 1 / (share / own + (1 - share) / other);
}

qpm_status qpm_find_diffusivities(const qpm_evaluator *evaluator, int tracer, qpm_arena *arena, qpm_diffusivities *out,
                                  qpm_error *error)
{
    const qpm_mesh_facts *mesh = qpm_facts(evaluator->mesh);
    const qpm_expr shape = evaluator->binding->tracer[tracer].diffusion_shape;
    *out = (qpm_diffusivities){evaluator->mesh, evaluator->binding, tracer, NULL, NULL, {0, 0}};
    if (shape != QPM_ZERO && qpm_is_number(evaluator->graph, shape)) return QPM_OK;
    out->at_cell = QPM_NEW(arena, double, mesh->cell_count);
    out->at_face = QPM_NEW(arena, double, mesh->face_count);
    if (arena->failed) return qpm_out_of_memory(error, "setting up diffusion");
    qpm_program program = {0};
    QPM_TRY(qpm_compile(evaluator->graph, &shape, 1, NULL, arena, &program, error));
    QPM_TRY(qpm_evaluate(evaluator, &shape, 1, 0, (qpm_locations){QPM_AT_CELLS, mesh->cell_count, NULL},
                         (qpm_table){.data = out->at_cell}, error));
    double largest = 0;
    for (int32_t c = 0; c < mesh->cell_count; c++) largest = qpm_fmax(out->at_cell[c], largest);
#pragma omp parallel num_threads(qpm_threads_for(evaluator->host.threads, mesh->face_count))
    {
        line self = {.program = program,
                     .rounding = -1e-14 * largest,
                     .grazing = -0.1 * largest,
                     .mesh = qpm_lists(evaluator->mesh)};
#pragma omp for schedule(static)
        for (int32_t f = 0; f < mesh->face_count; f++) out->at_face[f] = mean_at_face(&self, evaluator, out, f);
#pragma omp critical
        keep_worse(&out->negative, self.negative);
    }
    return QPM_OK;
}
