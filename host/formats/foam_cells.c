/* From OpenFOAM's faces to cells and markers. Each part keeps its own points, which the builder joins. */
#include "formats/foam_case.h"

/* A face as one of its cells has it. */
typedef struct {
    int32_t part, side; /* 2 * face, plus 1 for its neighbour */
} face_use;

typedef struct {
    const qpm_foam_part *part;
    const face_use *faces;
    int count;
} cell;

static int size_of(const cell *own, int k)
{
    const int32_t *start = own->part->face_start + own->faces[k].side / 2;
    return start[1] - start[0];
}

/* Corner j of face k, for j up to its size, going round so that the face looks out of the cell or, with `inwards`, into
 * it. */
static inline int32_t corner_of(const cell *own, int k, int j, bool inwards)
{
    const int size = size_of(own, k);
    const bool backwards = (own->faces[k].side % 2 == 1) != inwards;
    const int place = backwards ? size - j : j;
    return (int32_t)own->part->first_point +
           own->part->corners[own->part->face_start[own->faces[k].side / 2] + (place == size ? 0 : place)];
}

static bool is_among(int32_t node, const int32_t *nodes, int count)
{
    for (int k = 0; k < count; k++)
        if (nodes[k] == node) return true;
    return false;
}

/* The other end of an edge that leaves the base at one of its corners, or -1. */
static int32_t corner_above(const cell *own, const int32_t *base, int base_size, int32_t corner)
{
    for (int k = 0; k < own->count; k++)
        for (int j = 0; j < size_of(own, k); j++)
            if (corner_of(own, k, j, false) == corner && !is_among(corner_of(own, k, j + 1, false), base, base_size))
                return corner_of(own, k, j + 1, false);
    return -1;
}

/* The cell as one of VTK's fixed shapes, on its first face that can be a base. Returns the number of its corners, or 0.
 * The order of the corners decides that of the cells that `refine` makes, on which checkpoints rest. */
static int find_corners(const cell *own, int *shape, int32_t nodes[8])
{
    static const struct {
        int shape, triangles, quadrilaterals, base, corners;
    } kinds[] = {{QPM_TETRAHEDRON, 4, 0, 3, 4},
                 {QPM_PYRAMID, 4, 1, 4, 5},
                 {QPM_PRISM, 2, 3, 3, 6},
                 {QPM_HEXAHEDRON, 0, 6, 4, 8}};
    int by_size[5] = {0};
    for (int k = 0; k < own->count; k++) by_size[size_of(own, k) <= 4 ? size_of(own, k) : 0]++;
    for (size_t kind = 0; kind < sizeof kinds / sizeof *kinds; kind++) {
        if (by_size[0] || by_size[3] != kinds[kind].triangles || by_size[4] != kinds[kind].quadrilaterals) continue;
        const int base = kinds[kind].base;
        int face = 0;
        while (size_of(own, face) != base) face++;
        *shape = kinds[kind].shape;
        for (int j = 0; j < kinds[kind].corners; j++) {
            nodes[j] = j < base ? corner_of(own, face, j, *shape != QPM_PRISM)
                                : corner_above(own, nodes, base, nodes[j - base]);
            if (nodes[j] < 0 || is_among(nodes[j], nodes, j)) return 0;
        }
        for (int k = 0; k < own->count; k++)
            for (int j = 0; j < size_of(own, k); j++)
                if (!is_among(corner_of(own, k, j, false), nodes, kinds[kind].corners)) return 0;
        return kinds[kind].corners;
    }
    return 0;
}

static bool add_cell(const cell *own, qpm_arena *arena, int32_t **nodes, qpm_mesh_source *source)
{
    int32_t corners[8];
    int shape = QPM_POLYHEDRON;
    int count = find_corners(own, &shape, corners);
    if (count) return qpm_source_add_element(source, shape, corners, count);
    if (!QPM_RESERVE(arena, *nodes, 1 + (int64_t)own->count * (1 + QPM_MAX_CORNERS))) return false;
    (*nodes)[count++] = own->count;
    for (int k = 0; k < own->count; k++) {
        (*nodes)[count++] = size_of(own, k);
        for (int j = 0; j < size_of(own, k); j++) (*nodes)[count++] = corner_of(own, k, j, false);
    }
    return qpm_source_add_element(source, QPM_POLYHEDRON, *nodes, count);
}

static void visit_side(const qpm_foam_part *part, face_use use, int64_t *next, face_use *uses)
{
    const int32_t place = part->place[use.side % 2 ? part->neighbour[use.side / 2] : part->owner[use.side / 2]];
    if (uses) uses[next[place]++] = use;
    else next[place + 1]++;
}

/* Counts each cell's faces into next[cell + 1] or, with `uses`, lists them from next[cell] on. */
static void visit_faces(const qpm_foam_case *foam, int64_t *next, face_use *uses)
{
    for (int32_t p = 0; p < foam->layout.part_count; p++) {
        const qpm_foam_part *part = &foam->mesh.parts[p];
        for (int32_t side = 0; side < 2 * part->inner_count; side++) visit_side(part, (face_use){p, side}, next, uses);
        for (const qpm_foam_patch *patch = part->patches; patch != part->patches + part->patch_count; patch++)
            for (int32_t k = 0; k < patch->face_count && patch->role != QPM_FOAM_OTHER_PART; k++)
                visit_side(part, (face_use){p, 2 * (patch->first_face + k)}, next, uses);
    }
}

static qpm_status add_cells(qpm_foam_case *foam, qpm_mesh_source *source)
{
    int64_t *start = QPM_NEW(&foam->arena, int64_t, foam->mesh.cell_count + 2);
    if (!start) return qpm_out_of_memory(foam->error, "reading the mesh");
    visit_faces(foam, start + 1, NULL);
    for (int64_t c = 0; c < foam->mesh.cell_count; c++) {
        if (start[c + 2] < 4 || start[c + 2] > QPM_MAX_NEIGHBOURS)
            return qpm_refuse(
                foam->error,
                "cell %.0f has %.0f faces, where 4 to %d are allowed; the mesh is damaged, so run checkMesh", (double)c,
                (double)start[c + 2], QPM_MAX_NEIGHBOURS);
        start[c + 2] += start[c + 1];
    }
    if (start[foam->mesh.cell_count + 1] > QPM_MAX_SIDES)
        return qpm_refuse(foam->error, "the cells have more faces than the limit of %d", QPM_MAX_SIDES);
    face_use *uses = QPM_NEW(&foam->arena, face_use, start[foam->mesh.cell_count + 1]);
    if (!uses) return qpm_out_of_memory(foam->error, "reading the mesh");
    visit_faces(foam, start + 1, uses);
    int32_t *nodes = NULL;
    for (int64_t c = 0; c < foam->mesh.cell_count; c++) {
        const cell own = {&foam->mesh.parts[uses[start[c]].part], uses + start[c], (int)(start[c + 1] - start[c])};
        if (!add_cell(&own, &foam->arena, &nodes, source)) return qpm_out_of_memory(foam->error, "reading the mesh");
    }
    qpm_release(&foam->arena, uses);
    return QPM_OK;
}

/* A patch is a boundary even between cells, as a baffle is, unless it couples them. */
static qpm_group_kind kind_of(const qpm_foam_patch *patch)
{
    if (patch->role == QPM_FOAM_BOUNDARY)
        return strcmp(patch->type.text, "empty") == 0 ? QPM_GROUP_EMPTY : QPM_GROUP_CLOSED;
    return patch->role == QPM_FOAM_OTHER_PART || patch->role == QPM_FOAM_BOTH_PARTS ? QPM_GROUP_OUTER : QPM_GROUP_PLAIN;
}

static bool add_patch(const qpm_foam_part *part, const qpm_foam_patch *patch, qpm_mesh_source *source)
{
    if (strcmp(patch->type.text, "processor") == 0 || !patch->face_count) return true;
    const int32_t group = qpm_source_add_group(source, patch->name.text, strlen(patch->name.text), kind_of(patch));
    const bool declares_periodic =
        source->declares_periodic || (patch->is_periodic && patch->role == QPM_FOAM_BOUNDARY);
    const char *partner = patch->is_periodic && *patch->partner.text ? patch->partner.text : NULL;
    const bool is_second = partner && strcmp(partner, patch->name.text) < 0;
    const int32_t side = partner ? qpm_source_add_side(source, is_second ? partner : patch->name.text, is_second) : 0;
    source->declares_periodic = declares_periodic; /* the sides of a couple may touch, and then leave no pair */
    if (side < 0) return false;
    for (int64_t face = patch->first_face; group >= 0 && face < (int64_t)patch->first_face + patch->face_count;
         face++) {
        int32_t corners[QPM_MAX_CORNERS];
        const int count = part->face_start[face + 1] - part->face_start[face];
        for (int j = 0; j < count; j++)
            corners[j] = (int32_t)part->first_point + part->corners[part->face_start[face] + j];
        if (!qpm_source_add_marker(source, group, corners, count)) return false;
        if (partner && !qpm_source_add_marker(source, side, corners, count)) return false;
    }
    return group >= 0;
}

qpm_status qpm_foam_make_cells(qpm_foam_case *foam, qpm_mesh_source *source)
{
    qpm_cells *cells = &source->elements;
    for (const qpm_foam_part *part = foam->mesh.parts; part < foam->mesh.parts + foam->layout.part_count; part++) {
        if (!qpm_source_reserve(source, part->point_count, 0, 0))
            return qpm_out_of_memory(foam->error, "reading the mesh");
        if (part->point_count)
            memcpy(cells->points + 3 * part->first_point, part->points, (size_t)part->point_count * 3 * sizeof(double));
        cells->point_count += part->point_count;
    }
    QPM_TRY(add_cells(foam, source));
    for (const qpm_foam_part *part = foam->mesh.parts; part < foam->mesh.parts + foam->layout.part_count; part++)
        for (int64_t k = 0; k < part->patch_count; k++)
            if (!add_patch(part, &part->patches[k], source)) return qpm_out_of_memory(foam->error, "reading the mesh");
    return QPM_OK;
}
