#include "mesh/remake.h"

#include "base/order.h"
#include "expression/interval.h"
#include "mesh/private.h"
#include "mesh/shape.h"
#include "mesh/split.h"

enum { MOST_LEVELS = 24 };

typedef struct {
    const qpm_mesh *mesh;
    const qpm_changes_of_mesh *changes;
    qpm_mesh_source *source;
    qpm_mesh_source markers; /* which join the source after all of its cells */
    qpm_arena scratch;
    qpm_error *error;

    qpm_keyed *tags; /* cell << 32 | facet -> group, sorted */
    int64_t tag_count;
    qpm_keyed *made; /* the hash of its parents -> 1 + a new point; open addressing */
    int64_t made_room;

    /* The cell of the old mesh that is being split. */
    int32_t cell;
    int shape, corner_count;
    const qpm_keyed *first_tag, *end_tag;
    unsigned front;
    qpm_root root;     /* that its pieces repeat the motif of, before any split */
    int32_t *of_level; /* [splits]: 1 + their root in the new mesh, or 0 so far; NULL if they have none */

    int32_t (*finer_roots)[MOST_LEVELS + 1]; /* [root of the old mesh]: the same. A last row is for a cell by itself */
} remaking;

/* A cell on its way to being split. Bit f of on_facets[k] is set if corner k lies in facet f of the old cell. */
typedef struct {
    int32_t nodes[8];
    uint8_t on_facets[8];
} piece;

static qpm_status no_memory(const remaking *self) { return qpm_out_of_memory(self->error, "refining the mesh"); }
static qpm_vec3 point_of(const remaking *self, int64_t node)
{
    return qpm_vec3_load(self->source->elements.points + 3 * node);
}

static bool add_tag(remaking *self, qpm_region facet, int32_t group)
{
    const qpm_keyed tag = {(uint64_t)facet.cell << 32 | (uint32_t)facet.facet, group};
    const qpm_keyed *last = self->tag_count ? &self->tags[self->tag_count - 1] : NULL;
    if (last && last->key == tag.key && last->item == tag.item) return true; /* a facet may have several faces */
    if (group < 0 || !QPM_RESERVE(&self->scratch, self->tags, self->tag_count + 1)) return false;
    self->tags[self->tag_count++] = tag;
    return true;
}

static bool list_tags(remaking *self)
{
    const qpm_mesh *mesh = self->mesh;
    const qpm_mesh_contents *contents = &mesh->contents;
    bool fits = QPM_RESERVE(&self->scratch, self->tags, 1);
    for (const qpm_group *group = contents->groups;
         group != contents->groups + contents->group_count + contents->paired_count; group++) {
        const bool opens =
            self->changes->opens && group->kind != QPM_GROUP_PAIRED && self->changes->opens[group - contents->groups];
        const int32_t number =
            qpm_source_add_group(self->source, group->name, strlen(group->name), opens ? QPM_GROUP_PLAIN : group->kind);
        for (int32_t k = 0; fits && k < group->face_count; k++)
            fits = add_tag(
                self,
                (qpm_region){mesh->lists.faces[group->faces[k]].cell[0], contents->boundary_facet[group->faces[k]]},
                number);
    }
    for (int32_t g = 0; g < contents->inner_group_count; g++) {
        const qpm_inner_group *group = &contents->inner_groups[g];
        const bool closes = self->changes->closes && self->changes->closes[g];
        const int32_t number = qpm_source_add_group(self->source, group->name, strlen(group->name),
                                                    closes ? QPM_GROUP_CLOSED : QPM_GROUP_PLAIN);
        for (int32_t k = 0; fits && k < group->facet_count; k++) fits = add_tag(self, group->facets[k], number);
    }
    return fits && qpm_sort_keyed(self->tags, self->tag_count);
}

static qpm_keyed *place_of(qpm_keyed *table, int64_t room, uint64_t hash)
{
    uint64_t at = hash & (uint64_t)(room - 1);
    while (table[at].item && table[at].key != hash) at = (at + 1) & (uint64_t)(room - 1);
    return &table[at];
}

static bool make_room_for_points(remaking *self)
{
    if (2 * (self->source->elements.point_count - self->mesh->lists.cells.point_count + 1) <= self->made_room)
        return true;
    const int64_t room = self->made_room ? 2 * self->made_room : 1024;
    qpm_keyed *table = QPM_NEW(&self->scratch, qpm_keyed, room);
    if (!table) return false;
    for (int64_t k = 0; k < self->made_room; k++)
        if (self->made[k].item) *place_of(table, room, self->made[k].key) = self->made[k];
    qpm_release(&self->scratch, self->made);
    self->made = table;
    self->made_room = room;
    return true;
}

/* Gives the next point the mean of the others' values, in the arrays that the points have. */
static bool interpolate_arrays(const remaking *self, const int32_t *nodes, int count)
{
    qpm_mesh_source *source = self->source;
    for (qpm_cell_array *array = source->arrays; array < source->arrays + source->array_count; array++) {
        const int64_t width = array->components;
        if (!array->at_points) continue;
        if (!QPM_RESERVE(&source->arena, array->at_points, (source->elements.point_count + 1) * width)) return false;
        for (int64_t k = 0; k < width; k++) {
            double sum = 0;
            for (int j = 0; j < count; j++) sum += array->at_points[nodes[j] * width + k];
            array->at_points[source->elements.point_count * width + k] = sum / count;
        }
    }
    return true;
}

/* Makes the mean of some corners of `parent` the corner `k` of `child`. */
static bool add_corner(remaking *self, const piece *parent, unsigned corners, piece *child, int k)
{
    int32_t nodes[8] = {0};
    int count = 0;
    child->on_facets[k] = UINT8_MAX;
    for (int j = 0; j < self->corner_count; j++) {
        if (!(corners >> j & 1U)) continue;
        nodes[count++] = parent->nodes[j];
        child->on_facets[k] &= parent->on_facets[j];
    }
    child->nodes[k] = nodes[0];
    if (count == 1) return true;
    if (!make_room_for_points(self)) return false;
    const uint64_t hash = qpm_hash_nodes(nodes, count);
    qpm_keyed *place = place_of(self->made, self->made_room, hash);
    qpm_cells *cells = &self->source->elements;
    if (!place->item) {
        if (!qpm_source_reserve(self->source, 1, 0, 0) || !interpolate_arrays(self, nodes, count)) return false;
        qpm_vec3 offset = {{0}};
        for (int j = 1; j < count; j++)
            offset = qpm_vec3_add(offset, qpm_vec3_sub(point_of(self, nodes[j]), point_of(self, nodes[0])));
        const qpm_vec3 mean = qpm_vec3_axpy(1.0 / count, offset, point_of(self, nodes[0]));
        memcpy(cells->points + 3 * cells->point_count, mean.at, sizeof mean.at);
        *place = (qpm_keyed){hash, ++cells->point_count};
    }
    child->nodes[k] = (int32_t)(place->item - 1);
    return true;
}

/* The facet of the old cell that a facet of a piece lies in, as a bit; or 0. */
static unsigned old_facet_of(const remaking *self, const piece *part, const qpm_facet_walk *walk)
{
    unsigned facets = UINT8_MAX;
    for (int k = 0; k < walk->count; k++)
        for (int j = 0; j < self->corner_count; j++)
            facets &= part->nodes[j] == walk->corners[k] ? part->on_facets[j] : UINT8_MAX;
    return facets;
}

/* Markers for the source's last cell, which is `part` or, if that is NULL, the old cell itself. */
static bool mark_facets(remaking *self, const piece *part)
{
    qpm_facet_walk walk;
    qpm_walk_facets(&self->source->elements, self->source->elements.cell_count - 1, NULL, &walk);
    while (self->first_tag != self->end_tag && qpm_next_facet(&walk)) {
        for (const qpm_keyed *tag = self->first_tag; tag != self->end_tag; tag++) {
            const uint32_t facet = (uint32_t)tag->key;
            const bool is_in = part ? old_facet_of(self, part, &walk) >> facet & 1U : facet == (uint32_t)walk.index;
            if (is_in && !qpm_source_add_marker(&self->markers, (int32_t)tag->item, walk.corners, walk.count))
                return false;
        }
    }
    return true;
}

static qpm_status refuse_size(const remaking *self)
{
    return qpm_refuse(self->error, "refine would make more cells than the limit of %d; ask for fewer splits",
                      QPM_MAX_CELLS);
}

/* A piece of a tetrahedron may be inside out, and its markers must not be. */
static void orient(const remaking *self, piece *part)
{
    if (self->shape != QPM_TETRAHEDRON) return;
    qpm_vec3 edges[3];
    for (int k = 0; k < 3; k++)
        edges[k] = qpm_vec3_sub(point_of(self, part->nodes[k + 1]), point_of(self, part->nodes[0]));
    if (qpm_vec3_dot(qpm_vec3_cross(edges[0], edges[1]), edges[2]) > 0) return;
    const piece before = *part;
    for (int k = 0; k < 2; k++) {
        part->nodes[k] = before.nodes[!k];
        part->on_facets[k] = before.on_facets[!k];
    }
}

/* The cell's pieces go on with the root that it is of. Without one, or where splitting changes the motif, the cell is a
 * root itself if it is a triangle, a parallelogram or a parallelepiped. */
static void find_root(remaking *self, const piece *whole)
{
    static const int ends[3] = {1, 3, 4};
    static const unsigned axes_of_corner[8] = {0, 1, 3, 2, 4, 5, 7, 6};
    const qpm_face_lists *old = &self->mesh->lists;
    const int32_t known = old->root_of ? old->root_of[self->cell] - 1 : -1;
    self->of_level = NULL;
    if (known >= 0 && !(whole && old->roots[known].motif == QPM_CHECKERBOARD)) {
        self->root = old->roots[known];
        self->root.origin = qpm_vec3_scale(self->changes->scale, self->root.origin);
        for (int k = 0; k < 3; k++) self->root.basis[k] = qpm_vec3_scale(self->changes->scale, self->root.basis[k]);
        self->of_level = self->finer_roots[known];
        return;
    }
    const bool is_box = self->shape == QPM_QUADRILATERAL || (self->shape == QPM_HEXAHEDRON && !self->front);
    if (!whole || !(is_box || self->shape == QPM_TRIANGLE)) return;
    qpm_root *root = &self->root;
    *root = (qpm_root){.motif = !is_box         ? QPM_TRIANGLES
                                : old->dim == 2 ? QPM_SQUARES
                                                : QPM_CUBES,
                       .origin = point_of(self, whole->nodes[0])};
    double least = HUGE_VAL;
    for (int k = 0; k < old->dim; k++) {
        root->basis[k] = qpm_vec3_sub(point_of(self, whole->nodes[is_box ? ends[k] : k + 1]), root->origin);
        least = qpm_fmin(qpm_vec3_norm(root->basis[k]), least);
    }
    for (int n = 0; is_box && n < self->corner_count; n++) {
        qpm_vec3 miss = qpm_vec3_sub(root->origin, point_of(self, whole->nodes[n]));
        for (int k = 0; k < old->dim; k++) miss = qpm_vec3_axpy(axes_of_corner[n] >> k & 1U, root->basis[k], miss);
        if (qpm_vec3_norm(miss) > 1e-11 * least) return;
    }
    self->of_level = self->finer_roots[old->root_count];
    memset(self->of_level, 0, sizeof *self->finer_roots);
}

/* False if there is no memory. */
static bool note_root(remaking *self, int64_t cell, int level)
{
    enum { FEWEST_SPLITS = 4 }; /* of a cell by itself; after fewer, all of it is near its edges */
    qpm_mesh_source *source = self->source;
    const bool is_alone = self->of_level == self->finer_roots[self->mesh->lists.root_count];
    const bool has_root = self->of_level && !(is_alone && level < FEWEST_SPLITS);
    if (has_root && !self->of_level[level]) {
        qpm_root root = self->root;
        for (int k = 0; k < 3; k++) root.basis[k] = qpm_vec3_scale(exp2(-level), root.basis[k]);
        self->of_level[level] = qpm_source_add_root(source, root);
    }
    if (!QPM_RESERVE(&source->arena, source->root_of, cell + 1)) return false;
    source->root_of[cell] = has_root ? self->of_level[level] : 0;
    return true;
}

/* `part` has come from `level` splits. */
static qpm_status add_cell(remaking *self, const piece *part, int level)
{
    const qpm_cells *old = &self->mesh->lists.cells;
    qpm_mesh_source *source = self->source;
    const int64_t number = source->elements.cell_count;
    if (number == QPM_MAX_CELLS) return refuse_size(self);
    const bool is_added =
        part ? qpm_source_add_element(source, self->shape, part->nodes, self->corner_count)
             : qpm_source_add_element(source, old->shapes[self->cell], old->nodes + old->starts[self->cell],
                                      qpm_node_count(old, self->cell));
    if (!is_added || !mark_facets(self, part) || !note_root(self, number, level)) return no_memory(self);
    for (int32_t a = 0; a < source->array_count; a++) {
        const int64_t width = source->arrays[a].components;
        if (!QPM_RESERVE(&source->arena, source->arrays[a].values, (number + 1) * width)) return no_memory(self);
        memcpy(source->arrays[a].values + number * width, self->mesh->contents.arrays[a].values + self->cell * width,
               (size_t)width * sizeof(double));
    }
    return QPM_OK;
}

/* The splits that are wanted at each of `count` points. */
static qpm_status ask(const remaking *self, const qpm_vec3 *points, int count, double wanted[QPM_BATCH])
{
    double inputs[3][QPM_BATCH] = {{0}};
    for (int i = 0; i < count; i++)
        for (int k = 0; k < 3; k++) inputs[k][i] = points[i].at[k];
    qpm_run_program(*self->changes->refine, 0, inputs[0], QPM_BATCH, NULL, wanted);
    for (int i = 0; i < count; i++)
        if (!(wanted[i] <= MOST_LEVELS))
            return qpm_refuse(self->error, "refine is %g at (%g, %g, %g), but must be a number of at most %d",
                              wanted[i], points[i].at[0], points[i].at[1], points[i].at[2], MOST_LEVELS);
    return QPM_OK;
}

/* Splits a piece that has been split `level` times. Each child asks again, at its own middle. */
static qpm_status split_piece(remaking *self, const piece *parent, int level)
{
    qpm_vec3 corners[8] = {{{0}}};
    for (int k = 0; k < self->corner_count; k++) corners[k] = point_of(self, parent->nodes[k]);
    const qpm_split split = qpm_split_of(self->shape, corners, self->front);
    piece children[8] = {{{0}, {0}}};
    qpm_vec3 middles[8] = {{{0}}};
    for (int c = 0; c < split.count; c++) {
        for (int k = 0; k < self->corner_count; k++) {
            if (!add_corner(self, parent, split.corners[c][k], &children[c], k)) return no_memory(self);
            middles[c] = qpm_vec3_axpy(1.0 / self->corner_count, point_of(self, children[c].nodes[k]), middles[c]);
        }
        orient(self, &children[c]);
    }
    double wanted[QPM_BATCH];
    QPM_TRY(ask(self, middles, split.count, wanted));
    for (int c = 0; c < split.count; c++)
        QPM_TRY(wanted[c] >= level + 2 ? split_piece(self, &children[c], level + 1)
                                       : add_cell(self, &children[c], level + 1));
    return QPM_OK;
}

static qpm_status split_cell(remaking *self)
{
    const qpm_cells *old = &self->mesh->lists.cells;
    const int count = self->corner_count = qpm_node_count(old, self->cell);
    self->shape = old->shapes[self->cell];
    if (self->shape == QPM_POLYGON && count <= 4) self->shape = count == 3 ? QPM_TRIANGLE : QPM_QUADRILATERAL;
    const char *obstacle =
        self->shape == QPM_POLYGON || self->shape == QPM_PYRAMID || self->shape == QPM_POLYHEDRON ? "" : NULL;
    piece whole = {{0}, {0}};
    for (int k = 0; !obstacle && k < count; k++) {
        whole.nodes[k] = old->nodes[old->starts[self->cell] + k];
        for (int j = 0; j < k; j++)
            obstacle = whole.nodes[j] == whole.nodes[k] ? " with a corner that repeats" : obstacle;
    }
    if (obstacle)
        return qpm_refuse(self->error,
                          "refine cannot split %s, a %s%s. It splits segments, triangles, quadrilaterals, tetrahedra, "
                          "hexahedra and prisms; make refine 0 there, or use a finer mesh",
                          qpm_label_cell(self->mesh, self->cell).text, qpm_shape_name(self->shape), obstacle);
    self->front = 0;
    qpm_facet_walk walk;
    for (qpm_walk_facets(old, self->cell, NULL, &walk); qpm_next_facet(&walk);) {
        unsigned corners = 0;
        for (int k = 0; k < walk.count; k++)
            for (int j = 0; j < count; j++) corners |= whole.nodes[j] == walk.corners[k] ? 1U << j : 0;
        for (int j = 0; j < count; j++) whole.on_facets[j] |= (uint8_t)((corners >> j & 1U) << walk.index);
        for (const qpm_keyed *tag = self->first_tag; tag != self->end_tag; tag++)
            if ((uint32_t)tag->key == (uint32_t)walk.index && self->source->group_kinds[tag->item] == QPM_GROUP_EMPTY)
                self->front = corners;
    }
    find_root(self, &whole);
    return split_piece(self, &whole, 0);
}

int qpm_split_dimension(const qpm_mesh *mesh)
{
    for (int32_t g = 0; g < mesh->contents.group_count; g++)
        if (mesh->contents.groups[g].kind == QPM_GROUP_EMPTY) return mesh->lists.dim - 1;
    return mesh->lists.dim;
}

/* Refuses at once if even the least that the expression gives in each cell is too much. */
static qpm_status check_size(const remaking *self)
{
    const qpm_mesh *mesh = self->mesh;
    const int dim = qpm_split_dimension(mesh);
    double least = 0;
    for (int32_t c = 0; c < mesh->lists.cell_count; c++) {
        qpm_box box = qpm_empty_box();
        qpm_corner_walk walk = qpm_walk_corners(&mesh->lists.cells, c);
        for (const int32_t *node = qpm_next_corner(&walk); node; node = qpm_next_corner(&walk))
            qpm_box_include(&box, point_of(self, *node), 0);
        qpm_interval inputs[QPM_INPUT_COUNT] = {{0, 0}};
        qpm_interval splits;
        for (int k = 0; k < 3; k++) inputs[k] = (qpm_interval){box.lo.at[k], box.hi.at[k]};
        qpm_bound_program(*self->changes->refine, qpm_exactly(0), inputs, &splits);
        least += exp2(dim * floor(qpm_fmax(splits.lo, 0)));
    }
    return least > QPM_MAX_CELLS ? refuse_size(self)
                                 : qpm_check_memory_for_cells(least, mesh->lists.dim, "refine would make", self->error);
}

/* Each cell asks at its middle, so a small region can lie between those. It shows if it holds a corner that no cell
 * that was split has. `is_split` is by the old cells. */
static qpm_status tell_of_missed_regions(remaking *self, const bool *is_split)
{
    const qpm_cells *old = &self->mesh->lists.cells;
    enum { UNUSED, UNSPLIT, SPLIT };
    uint8_t *state = QPM_NEW(&self->scratch, uint8_t, old->point_count);
    if (!state) return no_memory(self);
    for (int32_t c = 0; c < old->cell_count; c++) {
        qpm_corner_walk walk = qpm_walk_corners(old, c);
        for (const int32_t *node = qpm_next_corner(&walk); node; node = qpm_next_corner(&walk))
            state[*node] = is_split[c] || state[*node] == SPLIT ? SPLIT : UNSPLIT;
    }
    for (int64_t first = 0; first < old->point_count; first += QPM_BATCH) {
        double inputs[3][QPM_BATCH] = {{0}};
        double wanted[QPM_BATCH] = {0};
        const int64_t count = old->point_count - first < QPM_BATCH ? old->point_count - first : QPM_BATCH;
        for (int64_t at = 0; at < 3 * count; at++)
            inputs[at % 3][at / 3] = self->source->elements.points[3 * first + at];
        qpm_run_program(*self->changes->refine, 0, inputs[0], QPM_BATCH, NULL, wanted);
        for (int64_t i = 0; i < count; i++) {
            if (state[first + i] != UNSPLIT || !(wanted[i] >= 1)) continue;
            qpm_notice(&self->source->notices,
                       "refine split nothing around (%g, %g, %g), as its region there misses the middles of the cells. "
                       "Widen it for the first split, as in max(3*(r < 0.06), r < 0.1)\n",
                       inputs[0][i], inputs[1][i], inputs[2][i]);
            return QPM_OK;
        }
    }
    if (self->source->elements.cell_count == old->cell_count)
        qpm_notice(&self->source->notices, "refine split nothing, as it is below 1 at the middle of every cell\n");
    return QPM_OK;
}

static qpm_status copy_cells(remaking *self)
{
    const qpm_mesh *mesh = self->mesh;
    double wanted[QPM_BATCH] = {0};
    bool *is_split = QPM_NEW(&self->scratch, bool, mesh->lists.cell_count);
    self->finer_roots = qpm_allocate(&self->scratch, mesh->lists.root_count + 1, sizeof *self->finer_roots);
    if (!is_split || !self->finer_roots) return no_memory(self);
    self->end_tag = self->tags;
    for (int32_t c = 0; c < mesh->lists.cell_count; c++) {
        if (self->changes->refine && c % QPM_BATCH == 0) {
            qpm_vec3 centroids[QPM_BATCH];
            const int count = mesh->lists.cell_count - c < QPM_BATCH ? mesh->lists.cell_count - c : QPM_BATCH;
            for (int k = 0; k < count; k++)
                centroids[k] =
                    qpm_vec3_scale(self->changes->scale, qpm_point_to_file(mesh, mesh->lists.centroid[c + k]));
            QPM_TRY(ask(self, centroids, count, wanted));
        }
        self->cell = c;
        self->first_tag = self->end_tag;
        while (self->end_tag != self->tags + self->tag_count && self->end_tag->key >> 32 == (uint64_t)c)
            self->end_tag++;
        is_split[c] = wanted[c % QPM_BATCH] >= 1;
        if (!is_split[c]) find_root(self, NULL);
        QPM_TRY(is_split[c] ? split_cell(self) : add_cell(self, NULL, 0));
    }
    return self->changes->refine ? tell_of_missed_regions(self, is_split) : QPM_OK;
}

static qpm_status unbuild(remaking *self)
{
    const qpm_mesh *mesh = self->mesh;
    qpm_mesh_source *source = self->source;
    source->noise = mesh->facts.noise * self->changes->scale;
    source->declares_periodic = mesh->contents.declares_periodic;
    source->arrays = QPM_NEW(&source->arena, qpm_cell_array, mesh->contents.array_count);
    if (!source->arrays || !qpm_source_reserve(source, mesh->lists.cells.point_count, 0, 0) || !list_tags(self))
        return no_memory(self);
    for (; source->array_count < mesh->contents.array_count; source->array_count++) {
        const qpm_cell_array *array = &mesh->contents.arrays[source->array_count];
        source->arrays[source->array_count] =
            (qpm_cell_array){qpm_copy_text(&source->arena, array->name, strlen(array->name)), array->components, NULL,
                             qpm_duplicate(&source->arena, array->at_points,
                                           mesh->lists.cells.point_count * array->components, sizeof(double))};
    }
    source->elements.point_count = mesh->lists.cells.point_count;
    for (int64_t k = 0; k < 3 * mesh->lists.cells.point_count; k++)
        source->elements.points[k] = self->changes->scale * mesh->lists.cells.points[k];
    if (self->changes->refine) QPM_TRY(check_size(self));
    QPM_TRY(copy_cells(self));
    const qpm_cells *markers = &self->markers.elements;
    for (int64_t e = 0; e < markers->cell_count; e++)
        if (!qpm_source_add_marker(source, self->markers.group[e], markers->nodes + markers->starts[e],
                                   qpm_node_count(markers, e)))
            return no_memory(self);
    return source->arena.failed ? no_memory(self) : QPM_OK;
}

qpm_status qpm_unbuild_mesh(const qpm_mesh *mesh, const qpm_changes_of_mesh *changes, qpm_mesh_source *source,
                            qpm_error *error)
{
    remaking self = {.mesh = mesh, .changes = changes, .source = source, .error = error};
    const qpm_status status = unbuild(&self);
    qpm_arena_free(&self.markers.arena);
    qpm_arena_free(&self.scratch);
    return status;
}

qpm_status qpm_remake_mesh(const qpm_mesh *mesh, const qpm_changes_of_mesh *changes, qpm_mesh **out, qpm_error *error)
{
    const qpm_mesh_contents *contents = &mesh->contents;
    *out = NULL;
    qpm_mesh_source source = {.cannot_overlap = true, .workers = changes->workers};
    qpm_status status = qpm_unbuild_mesh(mesh, changes, &source, error);
    source.stored = contents->stored;
    if (contents->stored.path)
        source.stored.path = qpm_copy_text(&source.arena, contents->stored.path, strlen(contents->stored.path));
    qpm_notices notices = contents->notices;
    qpm_notice(&notices, "%s", source.notices.text);
    if (status == QPM_OK) status = qpm_mesh_build(&source, out, error);
    qpm_arena_free(&source.arena);
    QPM_TRY(status);
    (*out)->contents.notices = notices;
    (*out)->contents.is_resized = contents->is_resized || changes->scale != 1 || changes->refine;
    return QPM_OK;
}
