/* Makes the cells of outer_mesh.h. Neighbours are found by where they touch, so the boundary need not conform. */
#include "mesh/box_tree.h"
#include "mesh/shape.h"
#include "problem/binder.h"
#include "qpmuscl/kernels/equations.h"

#define SMOOTH 0.8 /* the cosine of the sharpest bend that the gas follows */
#define FACING 0.5 /* that of the steepest slant at which another boundary bounds it */

/* A boundary face, or a segment or a point at the rim of one. */
typedef struct {
    int32_t face, cell; /* the second is its outer cell, or -1 */
    int32_t first, count;
    qpm_vec3 centre;
    double size;
} patch;

/* An edge of a polygon, or an end of a segment. */
typedef struct {
    qpm_vec3 ends[2], outwards;
} rim;

enum { MOST_SHIFTS = 27 };

typedef struct {
    qpm_binder *binder;
    qpm_mesh_tables *tables;
    qpm_arena arena;
    patch *patches;
    qpm_vec3 *corners;
    int32_t patch_count, corner_count, shift_count;
    qpm_vec3 shifts[MOST_SHIFTS]; /* none, and those between periodic sides */
    qpm_box_tree tree;            /* of the patches */
    qpm_found found;
    qpm_program initial;
} builder;

static const qpm_face *face_of(const builder *self, const patch *own)
{
    return &qpm_lists(self->binder->mesh)->faces[own->face];
}

static qpm_vec3 normal_of(const builder *self, const patch *own)
{
    return qpm_vec3_unit(qpm_vector_to_file(self->binder->mesh, face_of(self, own)->normal));
}

static qpm_boundary_kind kind_of(const qpm_binder *binder, int32_t face)
{
    const int32_t condition = binder->binding->tables.condition[face];
    return condition < 0 ? QPM_PERIODIC : binder->description->conditions[condition].kind;
}

static rim rim_of(const builder *self, const patch *own, int k)
{
    const qpm_vec3 *x = self->corners + own->first;
    if (own->count == 2) return (rim){{x[k], x[k]}, qpm_vec3_unit(qpm_vec3_sub(x[k], x[!k]))};
    const qpm_vec3 next = x[(k + 1) % own->count];
    return (rim){{x[k], next}, qpm_vec3_unit(qpm_vec3_cross(qpm_vec3_sub(next, x[k]), normal_of(self, own)))};
}

/* How far along a rim the point nearest to x lies, from 0 to 1. */
static double share_at(const rim *own, qpm_vec3 x)
{
    const qpm_vec3 along = qpm_vec3_sub(own->ends[1], own->ends[0]);
    const double share = qpm_vec3_dot(qpm_vec3_sub(x, own->ends[0]), along) / qpm_vec3_dot(along, along);
    return qpm_fmin(qpm_fmax(share, 0), 1);
}

static qpm_vec3 point_at(const rim *own, double share)
{
    return qpm_vec3_axpy(share, qpm_vec3_sub(own->ends[1], own->ends[0]), own->ends[0]);
}

static double size_of(const rim *own)
{
    const double length = qpm_vec3_distance(own->ends[0], own->ends[1]);
    return length > 0 ? length : 1;
}

/* The share of a rim that another covers, and the middle of that part. */
static double overlap(const rim *own, const rim *other, double reach, qpm_vec3 *middle)
{
    const double shares[2] = {share_at(own, other->ends[0]), share_at(own, other->ends[1])};
    *middle = point_at(own, (shares[0] + shares[1]) / 2);
    if (qpm_vec3_distance(*middle, point_at(other, share_at(other, *middle))) > reach) return 0;
    if (qpm_vec3_distance(own->ends[0], own->ends[1]) == 0) return 1;
    return fabs(shares[1] - shares[0]) > 1e-4 ? fabs(shares[1] - shares[0]) : 0;
}

/* Data are taken a little within the mesh, as a formula may jump or end just on the boundary. */
static qpm_vec3 just_within(const qpm_mesh *mesh, int32_t cell, qpm_vec3 x)
{
    return qpm_vec3_axpy(1e-4, qpm_vec3_sub(qpm_point_to_file(mesh, qpm_centroid_at(mesh, cell)), x), x);
}

/* The mean of the conserved fields, so that a jump lies where it does within. A polygon is a fan of triangles, whose
 * points come in mirrored pairs, so that the order of the corners does not matter. */
static void average_initial(const builder *self, const patch *own, qpm_outer_cell *cell)
{
    const qpm_binder *binder = self->binder;
    const qpm_vec3 *corners = self->corners + own->first;
    const int pieces = own->count < QPM_BATCH / 2 ? own->count : QPM_BATCH / 2;
    QPM_ASSUME(pieces > 0);
    const int pairs = QPM_BATCH / 2 / pieces;
    double inputs[QPM_INPUT_TABLE][QPM_BATCH];
    double values[QPM_MAX_UNKNOWNS][QPM_BATCH];
    double weights[QPM_BATCH];
    for (int i = 0; i < QPM_BATCH; i++) {
        const int rank = i / pieces / 2 % pairs;
        const qpm_vec3 a = qpm_vec3_sub(corners[i % pieces], own->centre);
        const qpm_vec3 b = qpm_vec3_sub(corners[(i % pieces + 1) % own->count], own->centre);
        const double share = (rank + 0.5) / pairs;
        const double turn = own->count > 2 ? fabs(i / pieces % 2 - fmod((rank + 0.5) * 0.618034, 1)) : 0;
        const qpm_vec3 x = qpm_vec3_axpy(own->count > 2 ? sqrt(share) : share,
                                         qpm_vec3_axpy(turn, qpm_vec3_sub(b, a), a), own->centre);
        weights[i] = own->count > 2 ? qpm_vec3_norm(qpm_vec3_cross(a, b)) : 1;
        for (int k = 0; k < QPM_INPUT_TABLE; k++) inputs[k][i] = cell->inputs[k];
        for (int k = 0; k < 3; k++) inputs[QPM_INPUT_X + k][i] = just_within(binder->mesh, cell->within, x).at[k];
    }
    binder->evaluator.host.evaluate(self->initial, binder->binding->start, inputs[0], QPM_BATCH, NULL, values[0]);
    double mean[QPM_MAX_UNKNOWNS] = {0};
    double total = 0;
    for (int i = 0; i < 2 * pairs * pieces; i++) {
        double conserved[QPM_MAX_UNKNOWNS];
        for (int k = 0; k < QPM_MAX_UNKNOWNS; k++) cell->initial.of[k] = values[k][i];
        qpm_to_conserved(QPM_EULER, &binder->binding->physics, 3, cell->initial.of, conserved);
        total += weights[i];
        for (int k = 0; k < QPM_MAX_UNKNOWNS && total > 0; k++)
            mean[k] += weights[i] / total * (conserved[k] - mean[k]);
    }
    qpm_to_primitive(QPM_EULER, &binder->binding->physics, 3, mean, cell->initial.of);
}

static qpm_outer_cell *add_cell(builder *self, int32_t face, qpm_vec3 centre, int32_t condition)
{
    qpm_binder *binder = self->binder;
    qpm_mesh_tables *tables = self->tables;
    if (!QPM_RESERVE(&binder->binding->arena, tables->outer_cells, tables->outer_count + 1)) return NULL;
    qpm_outer_cell *cell = &tables->outer_cells[tables->outer_count++];
    *cell = (qpm_outer_cell){.within = qpm_face_at(binder->mesh, face).cell[0], .condition = condition};
    double inputs[QPM_INPUT_COUNT] = {0};
    qpm_describe_location(&binder->evaluator, QPM_AT_FACES, 2 * face, inputs, 1);
    memcpy(inputs + QPM_INPUT_X, centre.at, sizeof centre.at);
    memcpy(cell->inputs, inputs, sizeof cell->inputs);
    return cell;
}

static bool add_patch(builder *self, patch own, const qpm_vec3 *corners)
{
    if (!QPM_RESERVE(&self->arena, self->patches, self->patch_count + 1) ||
        !QPM_RESERVE(&self->arena, self->corners, self->corner_count + own.count))
        return false;
    own.first = self->corner_count;
    memcpy(self->corners + own.first, corners, (size_t)own.count * sizeof *corners);
    self->corner_count += own.count;
    own.cell = kind_of(self->binder, own.face) == QPM_OUTFLOW ? self->tables->outer_count : -1;
    self->patches[self->patch_count++] = own;
    if (own.cell < 0) return true;
    qpm_outer_cell *cell =
        add_cell(self, own.face, just_within(self->binder->mesh, face_of(self, &own)->cell[0], own.centre), -1);
    if (!cell) return false;
    average_initial(self, &own, cell);
    if (own.count > 1) cell->tangents[0] = qpm_vec3_unit(qpm_vec3_sub(corners[1], corners[0]));
    if (own.count > 2) cell->tangents[1] = qpm_vec3_cross(normal_of(self, &own), cell->tangents[0]);
    return true;
}

static void note_shift(builder *self, qpm_vec3 shift)
{
    for (int k = 0; k < self->shift_count; k++)
        if (qpm_vec3_distance(self->shifts[k], shift) <= 1e-3 * qpm_vec3_norm(shift)) return;
    if (self->shift_count < MOST_SHIFTS) self->shifts[self->shift_count++] = shift;
}

static bool add_faces(builder *self)
{
    const qpm_mesh *mesh = self->binder->mesh;
    const qpm_face_lists *lists = qpm_lists(mesh);
    for (int32_t f = 0; f < lists->boundary_face_count; f++) {
        const qpm_face *face = &lists->faces[f];
        self->tables->outer_cell_of[f] = -1;
        for (int way = -1; way <= 1 && face->cell[1] >= 0 && !qpm_turn_at(lists, f); way += 2)
            note_shift(self, qpm_vec3_scale(way, qpm_vector_to_file(mesh, lists->shift[f])));
        if (face->cell[0] < 0 || face->cell[1] >= 0) continue;
        qpm_facet_walk walk;
        qpm_vec3 corners[QPM_MAX_CORNERS];
        qpm_walk_facets(&lists->cells, face->cell[0], NULL, &walk);
        while (qpm_next_facet(&walk) && walk.index != qpm_contents(self->binder->original)->boundary_facet[f]) continue;
        for (int k = 0; k < walk.count; k++)
            corners[k] = qpm_vec3_load(lists->cells.points + 3 * (int64_t)walk.corners[k]);
        const patch own = {.face = f,
                           .count = walk.count,
                           .centre = qpm_point_to_file(mesh, face->centre),
                           .size = qpm_vec3_norm(face->normal)};
        if (!add_patch(self, own, corners)) return false;
        self->binder->binding->has_unknown_outside |= qpm_boundary_at(self->binder->binding, f)->kind == QPM_OUTFLOW;
        const int32_t cell = self->tables->outer_cell_of[f] = self->patches[self->patch_count - 1].cell;
        if (cell >= 0) self->tables->outer_cells[cell].normal = qpm_vector_to_file(mesh, face->normal);
    }
    return true;
}

static bool add_side(builder *self, qpm_outer_side side)
{
    qpm_mesh_tables *tables = self->tables;
    if (!QPM_RESERVE(&self->binder->binding->arena, tables->outer_sides, tables->outer_side_count + 1)) return false;
    tables->outer_sides[tables->outer_side_count++] = side;
    return true;
}

/* What a rim touches. */
typedef struct {
    double open;   /* the share of it that has no neighbour */
    double facing; /* the cosine between its normal and that of */
    int32_t face;  /* the boundary face that it looks at most squarely, or -1 */
} contacts;

/* Adds the sides towards the neighbours that lie at `shift` from the rim. */
static bool join(builder *self, const patch *own, rim edge, qpm_vec3 shift, contacts *seen)
{
    const qpm_vec3 centre = qpm_vec3_add(own->centre, shift);
    for (int k = 0; k < 2; k++) edge.ends[k] = qpm_vec3_add(edge.ends[k], shift);
    const double reach = 0.02 * fabs(qpm_vec3_dot(edge.outwards, qpm_vec3_sub(edge.ends[0], centre)));
    const qpm_box box = qpm_box_around(edge.ends, 2, reach);
    qpm_box_tree_search(&self->tree, &box, &self->found);
    for (int32_t i = 0; i < self->found.count; i++) {
        const patch *other = &self->patches[self->found.at[i]];
        const bool goes_on = other->cell >= 0 && (other->count == 2) == (own->count == 2) &&
                             qpm_vec3_dot(normal_of(self, own), normal_of(self, other)) > SMOOTH;
        const double facing = qpm_vec3_dot(edge.outwards, normal_of(self, other));
        for (int k = 0; k < other->count; k++) {
            const rim theirs = rim_of(self, other, k);
            qpm_vec3 middle;
            const double share = overlap(&edge, &theirs, reach, &middle);
            if (share > 0 && facing > seen->facing) *seen = (contacts){seen->open, facing, other->face};
            if (share == 0 || !goes_on || qpm_vec3_dot(edge.outwards, theirs.outwards) > -SMOOTH) continue;
            seen->open -= share;
            if (!add_side(self,
                          (qpm_outer_side){.normal = qpm_vec3_scale(share * size_of(&edge) / own->size, edge.outwards),
                                           .to_side = qpm_vec3_sub(middle, centre),
                                           .from_other = qpm_vec3_sub(middle, other->centre),
                                           .kind = QPM_PERIODIC,
                                           .other = other->cell}))
                return false;
        }
    }
    return !self->found.arena.failed;
}

/* What has no neighbour meets another boundary, which goes on outwards too, or else the gas beyond the rim. */
static bool close_rim(builder *self, const patch *own, rim edge)
{
    const qpm_mesh *mesh = self->binder->mesh;
    contacts seen = {1, FACING, -1};
    for (int k = 0; k < self->shift_count && seen.open > 0.01; k++)
        if (!join(self, own, edge, self->shifts[k], &seen)) return false;
    if (seen.open <= 0.01 || (seen.face < 0 && qpm_facts(mesh)->is_layer)) return true; /* the latter is empty */
    const qpm_vec3 middle = point_at(&edge, 0.5);
    qpm_outer_side side = {.normal = qpm_vec3_scale(seen.open * size_of(&edge) / own->size, edge.outwards),
                           .to_side = qpm_vec3_sub(middle, own->centre),
                           .facing = edge.outwards,
                           .kind = QPM_FARFIELD,
                           .other = self->tables->outer_count};
    if (seen.face < 0 || kind_of(self->binder, seen.face) == QPM_OUTFLOW) {
        const patch beyond = {
            .face = own->face, .count = own->count > 2 ? 2 : 1, .centre = middle, .size = size_of(&edge)};
        return add_patch(self, beyond, edge.ends) && add_side(self, side);
    }
    side.kind = kind_of(self->binder, seen.face);
    side.facing = normal_of(self, &(patch){.face = seen.face});
    if (side.kind == QPM_WALL) side.other = own->cell;
    /* Its values are taken on that boundary, a little way from the corner. */
    const qpm_vec3 along = qpm_vec3_cross(side.facing, qpm_vec3_cross(side.facing, normal_of(self, own)));
    const qpm_vec3 place = qpm_vec3_axpy(1e-4 * qpm_vec3_norm(side.to_side), along, middle);
    return (side.kind == QPM_WALL || add_cell(self, seen.face, place, self->tables->condition[seen.face])) &&
           add_side(self, side);
}

/* Least squares, weighted by 1 / d^2. The small diagonal leaves no slope along a direction that has no neighbours. */
static void fit_gradient(const qpm_outer_cell *cell, qpm_outer_side *sides)
{
    double h[2][2] = {{1e-9, 0}, {0, 1e-9}};
    for (int pass = 0; pass < 2; pass++) {
        for (qpm_outer_side *side = sides + cell->first_side; side < sides + cell->end_side; side++) {
            const qpm_vec3 offset = qpm_vec3_sub(side->to_side, side->from_other);
            const double d[2] = {qpm_vec3_dot(cell->tangents[0], offset), qpm_vec3_dot(cell->tangents[1], offset)};
            const double weight = 1 / (d[0] * d[0] + d[1] * d[1]);
            for (int k = 0; k < 4 && pass == 0; k++) h[k / 2][k % 2] += weight * d[k / 2] * d[k % 2];
            const double scale = weight / (h[0][0] * h[1][1] - h[0][1] * h[1][0]);
            for (int k = 0; k < 2 && pass == 1; k++)
                side->fit = qpm_vec3_axpy(scale * (h[!k][!k] * d[k] - h[k][!k] * d[!k]), cell->tangents[k], side->fit);
        }
    }
}

/* Gives sides to the patches from `first` on, which adds those of the next lower dimension. */
static bool connect_patches(builder *self, int32_t first)
{
    const int32_t end = self->patch_count;
    qpm_arena_free(&self->tree.arena);
    if (!qpm_box_tree_begin(&self->tree, end)) return false;
    for (int32_t k = 0; k < end; k++)
        self->tree.boxes[k] = qpm_box_around(self->corners + self->patches[k].first, self->patches[k].count, 0);
    if (!qpm_box_tree_finish(&self->tree, 1)) return false;
    for (int32_t k = first; k < end; k++) {
        const patch own = self->patches[k];
        if (own.cell < 0) continue;
        const int32_t first_side = self->tables->outer_side_count;
        for (int j = 0; j < own.count; j++)
            if (!close_rim(self, &own, rim_of(self, &own, j))) return false;
        qpm_outer_cell *cell = &self->tables->outer_cells[own.cell];
        cell->first_side = first_side;
        cell->end_side = self->tables->outer_side_count;
        fit_gradient(cell, self->tables->outer_sides);
    }
    return true;
}

/* In a grid of boxes, a cell can stand for the gas beyond it: a wave along the boundary then has equal fluxes through
 * two opposite faces. In any other cell those differ by the scheme's error, which nothing carries off. */
static bool is_in_grid(const qpm_mesh *mesh, int32_t cell)
{
    const qpm_face_lists *lists = qpm_lists(mesh);
    for (int32_t s = lists->side_start[cell]; s < lists->side_start[cell + 1]; s++) {
        const qpm_side side = qpm_side_at(lists, s);
        if (qpm_vec3_distance(qpm_vec3_unit(side.normal), qpm_vec3_unit(side.to_neighbour)) > 1e-4) return false;
    }
    return lists->side_start[cell + 1] - lists->side_start[cell] == 2 * (lists->dim - qpm_facts(mesh)->is_layer);
}

/* Nor can a cell stand for the gas that bears on it from above, or for that which holds the pressure of a jet. */
static bool needs_outer_gas(const qpm_binder *binder)
{
    if (binder->feeds_jet) return true;
    for (int32_t f = 0; f < qpm_facts(binder->mesh)->boundary_face_count; f++) {
        if (kind_of(binder, f) != QPM_OUTFLOW) continue;
        if (binder->binding->has_weight && qpm_boundary_at(binder->binding, f)->is_loaded) return true;
        if (!is_in_grid(binder->mesh, qpm_face_at(binder->mesh, f).cell[0])) return true;
    }
    return false;
}

static bool extrapolates(const qpm_binder *binder)
{
    bool is_so = false;
    for (int32_t f = 0; f < qpm_facts(binder->mesh)->boundary_face_count; f++)
        is_so |= kind_of(binder, f) == QPM_OUTFLOW && qpm_boundary_at(binder->binding, f)->kind == QPM_OUTFLOW;
    return is_so;
}

qpm_status qpm_make_outer_mesh(qpm_binder *binder)
{
    if (!binder->equation->is_gas || binder->description->is_steady) return QPM_OK;
    binder->binding->may_extrapolate = !needs_outer_gas(binder);
    if (binder->binding->may_extrapolate && !extrapolates(binder)) return QPM_OK;
    const qpm_mesh_facts *facts = qpm_facts(binder->mesh);
    builder self = {.binder = binder, .tables = &binder->binding->tables, .shift_count = 1};
    QPM_TRY(qpm_compile(&binder->graph, binder->description->initial.value, QPM_MAX_UNKNOWNS, NULL, &binder->scratch,
                        &self.initial, binder->error));
    self.tables->outer_cell_of = QPM_NEW(&binder->binding->arena, int32_t, facts->boundary_face_count);
    bool is_done = self.tables->outer_cell_of && add_faces(&self);
    for (int32_t dim = facts->dim - 1, first = 0; dim > 0 && is_done; dim--) {
        const int32_t end = self.patch_count;
        is_done = connect_patches(&self, first);
        first = end;
    }
    qpm_arena_free(&self.arena);
    qpm_arena_free(&self.tree.arena);
    qpm_arena_free(&self.found.arena);
    return is_done ? QPM_OK : qpm_out_of_memory(binder->error, "setting up the outflow");
}
