/* CGNS files: the zones of the first base, structured or not, with their boundary conditions
 * as groups. See "Grid Coordinates, Elements, and Flow Solution" and "Boundary Conditions" in the standard (SIDS). */
#include "base/order.h"
#include "formats/extra/cgns_zone.h"
#include "mesh/shape.h"

#ifndef QPM_HAVE_CGNS
qpm_status qpm_read_cgns(const char *path, qpm_mesh_source *source, qpm_error *error)
{
    (void)path, (void)source;
    return qpm_refuse(error,
                      "this build does not read CGNS; install the CGNS library (libcgns-dev) and build it again, "
                      "or open the file in ParaView and save it as .vtm");
}
#else
#include <cgnslib.h>
#include <stdlib.h>

/* A structured zone may have further planes of points around its own, which are left out. */
static void read_points(reader *in, int index_dim)
{
    qpm_cells *cells = &in->source->elements;
    const qpm_cgns_node *grid = qpm_cgns_child(&in->file, in->zone, "GridCoordinates");
    const qpm_cgns_data rind = qpm_cgns_read(&in->file, grid, "Rind_t");
    int64_t own[3] = {1, 1, 1};
    int64_t before[3] = {0, 0, 0};
    int64_t stored[3] = {1, 1, 1};
    for (int64_t k = 0; k < index_dim; k++) {
        const bool has_rind = rind.integers && rind.count == 2 * (int64_t)index_dim;
        own[k] = in->sizes[k];
        before[k] = has_rind ? rind.integers[2 * k] : 0;
        const int64_t after = has_rind ? rind.integers[2 * k + 1] : 0;
        if (own[k] < 1 || own[k] > QPM_MAX_POINTS || (uint64_t)(before[k] | after) > QPM_MAX_POINTS)
            refuse(in, "its size is damaged");
        stored[k] = before[k] + own[k] + after;
    }
    const double count = (double)stored[0] * (double)stored[1] * (double)stored[2];
    if (count > (double)(QPM_MAX_POINTS - cells->point_count)) refuse(in, "it has more points than the limit");
    in->first_point = cells->point_count;
    in->point_count = own[0] * own[1] * own[2];
    for (int k = 0; k < 3; k++) {
        qpm_cgns_data column = {0};
        if (k < in->space_dim)
            column = qpm_cgns_read(&in->file, grid, QPM_WORDS("CoordinateX", "CoordinateY", "CoordinateZ")[k]);
        if (k < in->space_dim && (!column.reals || (double)column.count != count))
            refuse(in, "its coordinates are damaged, missing or not Cartesian");
        qpm_need_memory(qpm_source_reserve(in->source, in->point_count, 0, 0));
        for (int64_t p = 0; p < in->point_count; p++) {
            const int64_t at =
                before[0] + p % own[0] +
                stored[0] * (before[1] + p / own[0] % own[1] + stored[1] * (before[2] + p / own[0] / own[1]));
            cells->points[3 * (in->first_point + p) + k] = column.reals ? column.reals[at] : 0;
        }
        qpm_release(&in->file.arena, column.reals);
    }
    cells->point_count += in->point_count;
}

/* ---- Boundary conditions ---- */

/* A wall is a boundary even between two zones. Its type is its own, or that of its family. */
static qpm_group_kind find_kind(reader *in, const qpm_cgns_node *node, const char *family)
{
    qpm_cgns_data type = qpm_cgns_read(&in->file, node, NULL);
    for (int k = 0; k < in->families.count && strcmp(type.text, "FamilySpecified") == 0; k++)
        if (strcmp(in->families.at[k].name, family) == 0)
            type = qpm_cgns_read(&in->file, &in->families.at[k], "FamilyBC_t");
    return strncmp(type.text, "BCWall", 6) == 0 ? QPM_GROUP_CLOSED : QPM_GROUP_PLAIN;
}

/* Its group has the name of its family, if it has one. */
static condition read_condition(reader *in, const qpm_cgns_node *node)
{
    const char *const *sets = QPM_WORDS("PointRange", "PointList", "ElementRange", "ElementList");
    qpm_cgns_data items = {0};
    int set = 0;
    for (; sets[set] && !items.integers; set++) items = qpm_cgns_read(&in->file, node, sets[set]);
    if (!items.integers) refuse(in, "a boundary condition is damaged, as it has no points or faces");
    const qpm_cgns_data family = qpm_cgns_read(&in->file, node, "FamilyName_t");
    const qpm_cgns_data location = qpm_cgns_read(&in->file, node, "GridLocation_t");
    const char *name = *family.text && strcmp(family.text, "Unspecified") != 0 ? family.text : node->name;
    return (condition){.group = qpm_take_group(in->source, name, find_kind(in, node, family.text)),
                       .is_range = strstr(sets[set - 1], "Range"),
                       .is_on_points =
                           *sets[set - 1] == 'P' && (!*location.text || strcmp(location.text, "Vertex") == 0),
                       .across = qpm_find_word(QPM_WORDS("IFaceCenter", "JFaceCenter", "KFaceCenter"), location.text),
                       .count = items.count,
                       .items = items.integers};
}

/* ---- Unstructured zones ---- */

/* Corners come before the other nodes, and in VTK's order up to a mirror image. Returns their number. */
static int describe_type(CGNS_ENUMT(ElementType_t) type, int *shape)
{
    static const struct {
        const char *prefix;
        int shape, corners;
    } kinds[] = {{"NODE", QPM_VERTEX, 1},        {"BAR", QPM_SEGMENT, 2},       {"TRI", QPM_TRIANGLE, 3},
                 {"QUAD", QPM_QUADRILATERAL, 4}, {"TETRA", QPM_TETRAHEDRON, 4}, {"PYRA", QPM_PYRAMID, 5},
                 {"PENTA", QPM_PRISM, 6},        {"HEXA", QPM_HEXAHEDRON, 8}};
    for (size_t k = 0; k < sizeof kinds / sizeof *kinds; k++) {
        if (strncmp(cg_ElementTypeName(type), kinds[k].prefix, strlen(kinds[k].prefix)) != 0) continue;
        *shape = kinds[k].shape;
        return kinds[k].corners;
    }
    return 0;
}

/* Takes an element from the front of `size` numbers, and returns how many it has used. A mixed section gives its type
 * first. A polygon or polyhedron has all of them or, where its section has no offsets, its count first. */
static int64_t take_element(reader *in, int64_t type, bool has_offsets, const int64_t *data, int64_t size, element *out)
{
    const bool is_poly = type == CGNS_ENUMV(NGON_n) || type == CGNS_ENUMV(NFACE_n);
    const bool has_head = (type == CGNS_ENUMV(MIXED) || (is_poly && !has_offsets)) && size > 0;
    int nodes = 0;
    if (type == CGNS_ENUMV(MIXED) && has_head) type = data[0];
    if (is_poly) {
        const int64_t count = has_head ? data[0] : size;
        out->count = nodes = count > 0 && count <= QPM_MAX_NEIGHBOURS ? (int)count : 0;
        out->shape = type == CGNS_ENUMV(NFACE_n) ? QPM_POLYHEDRON : nodes == 2 ? QPM_SEGMENT : QPM_POLYGON;
    } else if (type > 0 && type < NofValidElementTypes && cg_npe((CGNS_ENUMT(ElementType_t))type, &nodes) == CG_OK) {
        out->count = describe_type((CGNS_ENUMT(ElementType_t))type, &out->shape);
        in->source->has_curved |= nodes > out->count;
    }
    out->corners = data + has_head;
    if (out->count <= 0 || has_head + nodes > size)
        refuse(in, "an element is damaged, or of a type that is not supported");
    return has_head + nodes;
}

static void read_section(reader *in, int section)
{
    const qpm_cgns_node *node = &in->sections.at[section - 1];
    const qpm_cgns_data type = qpm_cgns_read(&in->file, node, NULL);
    const qpm_cgns_data range = qpm_cgns_read(&in->file, node, "ElementRange");
    const qpm_cgns_data data = qpm_cgns_read(&in->file, node, "ElementConnectivity");
    const qpm_cgns_data offsets = qpm_cgns_read(&in->file, node, "ElementStartOffset");
    if (!type.integers || !range.integers || range.count != 2 ||
        (uint64_t)(range.integers[0] | range.integers[1]) > QPM_MAX_SIDES)
        refuse(in, "the numbers of its elements are damaged, or past the limit");
    const int64_t first = range.integers[0];
    const int64_t count = range.integers[1] - first + 1;
    if (count == 0) return;
    if (first < 1 || count < 0 || !data.integers || count > data.count ||
        (offsets.integers && offsets.count != count + 1) || !qpm_expect_data((double)(first + count) * sizeof(element)))
        refuse(in, "the numbers of its elements are damaged, or past the limit");
    qpm_need_memory(QPM_RESERVE(&in->scratch, in->elements, first + count));
    for (; in->element_count < first + count; in->element_count++) in->elements[in->element_count] = (element){0};
    for (int64_t k = 0, at = 0; k < count; k++) {
        const int64_t end = offsets.integers ? offsets.integers[k + 1] : data.count;
        if (offsets.integers) at = offsets.integers[k];
        if (at < 0 || end < at || end > data.count) refuse(in, "the offsets of its elements are damaged");
        in->elements[first + k] = (element){.section = section};
        at += take_element(in, type.integers[0], offsets.integers, data.integers + at, end - at,
                           &in->elements[first + k]);
    }
}

static element *element_at(const reader *in, int64_t number)
{
    return number > 0 && number < in->element_count && in->elements[number].section ? &in->elements[number] : NULL;
}

/* Appends the element's corners to in->nodes, of which `count` are in use. */
static void append_corners(reader *in, const element *own, bool backwards, int *count)
{
    qpm_need_memory(QPM_RESERVE(&in->scratch, in->nodes, *count + own->count + 1));
    for (int k = 0; k < own->count; k++) {
        const int64_t point = own->corners[backwards ? own->count - 1 - k : k];
        if (point < 1 || point > in->point_count) refuse(in, "an element uses a point that is missing");
        in->nodes[(*count)++] = (int32_t)(in->first_point + point - 1);
    }
}

static void add_cell(reader *in, const element *own)
{
    int count = 0;
    qpm_need_memory(QPM_RESERVE(&in->scratch, in->nodes, 2));
    if (own->shape == QPM_POLYHEDRON) in->nodes[count++] = own->count;
    else append_corners(in, own, false, &count);
    for (int k = 0; own->shape == QPM_POLYHEDRON && k < own->count; k++) {
        const element *face = element_at(in, own->corners[k] < 0 ? -(int64_t)own->corners[k] : own->corners[k]);
        if (!face) refuse(in, "a polyhedron uses a face that is missing");
        in->nodes[count++] = face->count;
        append_corners(in, face, own->corners[k] < 0, &count);
    }
    qpm_need_memory(qpm_source_add_element(in->source, own->shape, in->nodes, count));
}

static bool is_face(const reader *in, const element *own)
{
    return own && qpm_shape_dimension(own->shape) == in->dim - 1;
}

static void add_marker(reader *in, element *face, int32_t group)
{
    int count = 0;
    face->is_named = true;
    if (face->count > QPM_MAX_CORNERS) refuse(in, "a face has more corners than the limit");
    append_corners(in, face, false, &count);
    qpm_need_memory(qpm_source_add_marker(in->source, group, in->nodes, count));
}

/* A condition on points has the faces whose corners are all among them. */
static void name_unstructured(reader *in, const condition *own)
{
    const int64_t limit = own->is_on_points ? in->point_count + 1 : in->element_count;
    qpm_need_memory(qpm_expect_data((double)in->element_count));
    bool *is_listed = qpm_take(&in->scratch, limit + 1, sizeof *is_listed);
    if (own->is_range && (own->count != 2 || (uint64_t)(own->items[0] | own->items[1]) > QPM_MAX_POINTS))
        refuse(in, "a boundary condition is damaged");
    for (int64_t k = 0; k < (own->is_range ? (int64_t)own->items[1] - own->items[0] + 1 : own->count); k++) {
        const int64_t item = own->is_range ? own->items[0] + k : own->items[k];
        if (item < 1 || item >= limit) refuse(in, "a boundary condition lies outside it");
        is_listed[item] = true;
    }
    bool has_any = false;
    for (int64_t e = 1; e < in->element_count; e++) {
        element *face = element_at(in, e);
        bool is_in = is_face(in, face) && (own->is_on_points || is_listed[e]);
        for (int k = 0; is_in && own->is_on_points && k < face->count; k++)
            is_in = face->corners[k] > 0 && face->corners[k] < limit && is_listed[face->corners[k]];
        if (is_in) add_marker(in, face, own->group);
        has_any = has_any || is_in;
    }
    if (!has_any && own->is_on_points) qpm_cgns_name_by_points(in, is_listed + 1, own->group);
    else if (!has_any)
        qpm_notice(&in->source->notices, "the file has no faces for the boundary \"%s\"; pick them with \"where\"\n",
                   in->source->group_names[own->group]);
    qpm_release(&in->scratch, is_listed);
}

/* Faces that no condition has take the name of their section, unless they are the faces of polyhedra. */
static void name_by_sections(reader *in)
{
    int32_t group = -1;
    for (int64_t e = 1, section = 0; e < in->element_count; e++) {
        element *face = element_at(in, e);
        if (!is_face(in, face) || face->is_named || face->shape == QPM_POLYGON) continue;
        if (face->section != section)
            group = qpm_take_group(in->source, in->sections.at[face->section - 1].name, QPM_GROUP_PLAIN);
        section = face->section;
        add_marker(in, face, group);
    }
}

/* Appends cell << 32 | face -> the face's signed number, for each cell that a section gives its faces as a parent. */
static void list_parents(reader *in, int section, qpm_keyed **pairs, int64_t *count)
{
    int64_t first = 1;
    const qpm_cgns_data parents = qpm_cgns_read(&in->file, &in->sections.at[section - 1], "ParentElements");
    while (first < in->element_count && in->elements[first].section != section) first++;
    qpm_need_memory(QPM_RESERVE(&in->scratch, *pairs, *count + parents.count + 1));
    for (int64_t k = 0; parents.integers && k < parents.count / 2 * 2; k++) {
        const int64_t face = first + k % (parents.count / 2);
        if (!is_face(in, element_at(in, face)) || (uint64_t)parents.integers[k] > INT32_MAX)
            refuse(in, "the parents of its faces are damaged");
        if (parents.integers[k])
            (*pairs)[(*count)++] =
                (qpm_keyed){(uint64_t)parents.integers[k] << 32 | (uint64_t)face, k < parents.count / 2 ? face : -face};
    }
}

/* Polyhedra that no section lists, but that their faces name. */
static void add_parents(reader *in)
{
    qpm_keyed *pairs = NULL;
    int64_t count = 0;
    for (int section = 1; section <= in->sections.count; section++) list_parents(in, section, &pairs, &count);
    qpm_need_memory(qpm_sort_keyed(pairs, count));
    for (int64_t first = 0, end = 0; first < count; first = end) {
        int64_t faces[QPM_MAX_NEIGHBOURS];
        for (; end < count && pairs[end].key >> 32 == pairs[first].key >> 32; end++) {
            if (end - first == QPM_MAX_NEIGHBOURS) refuse(in, "a polyhedron has more faces than the limit");
            faces[end - first] = pairs[end].item;
        }
        add_cell(in, &(element){.corners = faces, .count = (int32_t)(end - first), .shape = QPM_POLYHEDRON});
    }
}

/* Some writers count the faces too in a zone's size. */
static void read_cells(reader *in)
{
    const qpm_cells *cells = &in->source->elements;
    in->sections = qpm_cgns_children(&in->file, in->zone, "Elements_t");
    for (int section = 1; section <= in->sections.count; section++) read_section(in, section);
    for (int64_t e = 1; e < in->element_count; e++)
        if (element_at(in, e) && qpm_shape_dimension(in->elements[e].shape) == in->dim) add_cell(in, &in->elements[e]);
    if (cells->cell_count == in->first_cell && in->dim == 3) add_parents(in);
    if (cells->cell_count == in->first_cell)
        refuse(in, "it has no cells; polyhedra need an NFACE_n section or their faces' ParentElements");
    if (cells->cell_count - in->first_cell < in->sizes[1] && in->element_count - 1 != in->sizes[1])
        refuse(in, "it has fewer cells than its size says, so the file is damaged; export it again");
}

/* Its faces go to `side`, if that is a group, in place of its own. */
static void add_group(reader *in, const qpm_cgns_node *node, bool is_structured, int32_t side)
{
    condition own = read_condition(in, node);
    if (side >= 0) own.group = side;
    (is_structured ? qpm_cgns_name_structured : name_unstructured)(in, &own);
}

/* The two sides of a periodic pair, in any zones, have opposite angles and shifts. */
static void add_side(reader *in, const qpm_cgns_node *connection, const qpm_cgns_node *motion)
{
    char pair[200] = "";
    double sign = 0;
    for (const char *const *name = QPM_WORDS("RotationAngle", "Translation"); *name; name++) {
        const qpm_cgns_data data = qpm_cgns_read(&in->file, motion, *name);
        for (int k = 0; data.reals && k < data.count && k < 3; k++) {
            if (sign == 0) sign = (data.reals[k] > 0) - (data.reals[k] < 0);
            qpm_append(pair, sizeof pair, "%.4g ", sign * data.reals[k] + 0.0);
        }
    }
    const int32_t side = qpm_source_add_side(in->source, pair, sign < 0);
    qpm_need_memory(side >= 0);
    add_group(in, connection, true, side);
}

/* A structured zone's periodic connection is a group too, so that a case can name it. */
static void read_groups(reader *in, bool is_structured)
{
    const qpm_cgns_node *node = qpm_cgns_child(&in->file, in->zone, "ZoneGridConnectivity_t");
    qpm_cgns_nodes list = qpm_cgns_children(&in->file, node, NULL);
    for (int k = 0; k < list.count; k++) {
        node = qpm_cgns_child(&in->file, &list.at[k], "GridConnectivityProperty_t");
        node = qpm_cgns_child(&in->file, node, "Periodic_t");
        in->source->declares_periodic |= node != NULL;
        if (!node || !is_structured) continue;
        add_group(in, &list.at[k], is_structured, -1);
        add_side(in, &list.at[k], node);
    }
    node = qpm_cgns_child(&in->file, in->zone, "ZoneBC_t");
    list = qpm_cgns_children(&in->file, node, "BC_t");
    for (int k = 0; k < list.count; k++) add_group(in, &list.at[k], is_structured, -1);
    name_by_sections(in);
}

static void read_zone(reader *in)
{
    const qpm_cgns_data type = qpm_cgns_read(&in->file, in->zone, "ZoneType_t");
    const qpm_cgns_data sizes = qpm_cgns_read(&in->file, in->zone, NULL);
    const bool is_structured = strcmp(type.text, "Unstructured") != 0;
    const int index_dim = is_structured ? in->dim : 1;
    if (!sizes.integers || sizes.count != 3 * (int64_t)index_dim) refuse(in, "its size is damaged");
    memcpy(in->sizes, sizes.integers, (size_t)sizes.count * sizeof *in->sizes);
    read_points(in, index_dim);
    in->first_cell = in->source->elements.cell_count;
    if (is_structured) qpm_cgns_add_boxes(in, (const int64_t[]){1, 1, 1}, in->sizes, -1);
    else read_cells(in);
    in->end_cell = in->source->elements.cell_count;
    read_groups(in, is_structured);
}

static int by_name(const void *a, const void *b)
{
    return strcmp(((const qpm_cgns_node *)a)->name, ((const qpm_cgns_node *)b)->name);
}

/* The zones go by their names, as the library's middle level numbers them. */
static void read_file(const char *path, qpm_mesh_source *source)
{
    reader in = {.source = source};
    qpm_cgns_open(path, &in.file);
    const qpm_cgns_nodes bases = qpm_cgns_children(&in.file, &in.file.root, "CGNSBase_t");
    const qpm_cgns_data dims = qpm_cgns_read(&in.file, bases.count ? bases.at : NULL, NULL);
    if (!dims.integers || dims.count != 2 || dims.integers[0] < 1 || dims.integers[0] > dims.integers[1] ||
        dims.integers[1] > 3)
        qpm_give_up("the file is damaged, or is not CGNS: it has no base of 1 to 3 dimensions. Export it again");
    in.dim = (int)dims.integers[0];
    in.space_dim = (int)dims.integers[1];
    if (bases.count > 1)
        qpm_notice(&source->notices, "the file has %d bases, of which only the first is read\n", bases.count);
    in.families = qpm_cgns_children(&in.file, bases.at, "Family_t");
    const qpm_cgns_nodes zones = qpm_cgns_children(&in.file, bases.at, "Zone_t");
    if (zones.count) qsort(zones.at, (size_t)zones.count, sizeof *zones.at, by_name);
    for (int k = 0; k < zones.count; k++) {
        in.zone = &zones.at[k];
        in.elements = NULL;
        in.nodes = NULL;
        in.element_count = 0;
        read_zone(&in);
        qpm_arena_free(&in.scratch);
    }
}

qpm_status qpm_read_cgns(const char *path, qpm_mesh_source *source, qpm_error *error)
{
    return qpm_read_apart(read_file, path, source, error);
}
#endif
