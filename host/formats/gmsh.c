/* The reader of Gmsh's MSH 2.x, 4.0 and 4.1, after "File formats" in the Gmsh reference manual. */
#include "formats/formats.h"
#include "formats/gmsh_scanner.h"
#include "formats/gmsh_types.h"
#include "mesh/shape.h"

#include <inttypes.h>

enum { MOST_GROUPS = 100000, MOST_GROUPS_OF_ELEMENT = 256 };
enum { ENTITY_PART, ENTITY_GROUP_COUNT, ENTITY_GROUPS }; /* an entity's entry in entity_groups */

typedef struct {
    qpm_scanner scan;
    qpm_mesh_source *source;
    qpm_arena scratch;
    int version; /* 20, 40 or 41; 0 before $MeshFormat */

    qpm_keyed *nodes; /* tag -> point */
    bool nodes_sorted;
    qpm_keyed *groups;   /* (dimension, tag) -> group, sorted */
    int32_t group_count; /* the source may have periodic sides too */
    qpm_keyed *entities; /* (dimension, tag) -> a place in entity_groups */
    int64_t entity_count;
    int32_t *entity_groups; /* for each entity: its one part or 0, a count, and that many groups */
    int64_t entity_groups_size;

    int64_t part_count; /* of a partitioned mesh; MSH 2 does not give it */
    int64_t only_part;  /* that all elements are in: 0 before the first, and -1 if there is none such */
} reader;

static bool is_ok(const reader *in) { return in->scan.status == QPM_OK; }
static bool is_section(const reader *in, const char *name) { return strcmp(in->scan.section, name) == 0; }

static uint64_t key_of(int64_t dim, int64_t tag) { return ((uint64_t)dim << 32) | (uint32_t)tag; }

static int64_t scan_tag(reader *in) { return in->version == 41 ? qpm_scan_size(&in->scan) : qpm_scan_int(&in->scan); }

static void note_part(reader *in, int64_t part)
{
    in->only_part = in->only_part == 0 || in->only_part == part ? part : -1;
}

/* The group with a physical tag, whose sign only gives an orientation. It is named "#tag" until a name is read. */
static int32_t find_group(reader *in, int64_t dim, int64_t tag)
{
    const int32_t count = in->group_count;
    if (tag < 0) tag = -tag;
    const int64_t at = qpm_search_keyed(in->groups, count, key_of(dim, tag));
    if (at < count && in->groups[at].key == key_of(dim, tag)) return (int32_t)in->groups[at].item;
    if (count == MOST_GROUPS) qpm_scan_refuse(&in->scan, "there are more physical groups than the limit of %d", count);

    char name[32];
    qpm_format(name, sizeof name, "#%" PRId64, tag);
    const int32_t group = qpm_source_add_group(in->source, name, strlen(name), QPM_GROUP_PLAIN);
    if (!qpm_scan_require(&in->scan, group >= 0 && QPM_RESERVE(&in->scratch, in->groups, count + 1))) return -1;
    memmove(in->groups + at + 1, in->groups + at, (size_t)(count - at) * sizeof *in->groups);
    in->groups[at] = (qpm_keyed){key_of(dim, tag), group};
    in->group_count++;
    return group;
}

static void read_format(reader *in)
{
    qpm_scanner *scan = &in->scan;
    const double version = qpm_scan_double(scan);
    const bool binary = qpm_scan_int(scan) != 0;
    const int64_t data_size = qpm_scan_int(scan);
    in->version = version >= 2 && version < 3 ? 20 : version == 4 ? 40 : version > 4 && version < 5 ? 41 : 0;
    if (!in->version)
        qpm_scan_refuse(scan, "MSH version %g is not supported; save it with: gmsh FILE -save -format msh41", version);
    if (!binary || !is_ok(in)) return;
    if (data_size != 8 && !(data_size == 4 && in->version == 41))
        qpm_scan_refuse(scan, "a data size of %" PRId64 " is not supported; save the mesh as ASCII", data_size);
    scan->size_bytes = in->version == 41 ? (int)data_size : 8;
    (void)qpm_scan_line(scan);
    scan->binary = scan->binary_file = true;
    const int64_t one = qpm_scan_int(scan);
    scan->swapped = one == 1 << 24;
    if (one != 1 && !scan->swapped) qpm_scan_refuse(scan, "the mark of the byte order is damaged");
}

static void read_names(reader *in)
{
    qpm_scanner *scan = &in->scan;
    const int64_t count = qpm_scan_bound(scan, qpm_scan_int(scan), 2, "names");
    for (int64_t k = 0; k < count && is_ok(in); k++) {
        int64_t dim = qpm_scan_int(scan);
        int64_t last_dim = dim;
        int64_t tag = dim;
        if (scan->at[strspn(scan->at, " \t")] == '"') { /* MSH 2.0 gives no dimension */
            dim = 0;
            last_dim = 3;
        } else {
            tag = qpm_scan_int(scan);
        }
        qpm_bytes name = qpm_scan_line(scan);
        if (name.size >= 2 && name.data[0] == '"' && name.data[name.size - 1] == '"')
            name = (qpm_bytes){name.data + 1, name.size - 2};
        const char *copy = qpm_copy_as_utf8(&in->source->arena, name.data, name.size);
        for (; qpm_scan_require(scan, copy) && name.size && dim <= last_dim; dim++) {
            const int32_t group = find_group(in, dim, tag);
            if (group >= 0) in->source->group_names[group] = copy;
        }
    }
}

static void skip_ints(qpm_scanner *scan, int64_t count)
{
    for (int64_t k = qpm_scan_bound(scan, count, 1, "tags"); k > 0; k--) (void)qpm_scan_int(scan);
}

static void skip_doubles(qpm_scanner *scan, int64_t count)
{
    for (int64_t k = 0; k < count; k++) (void)qpm_scan_double(scan);
}

static void read_entity(reader *in, int dim, bool partitioned)
{
    qpm_scanner *scan = &in->scan;
    const int64_t tag = qpm_scan_int(scan);
    /* A border between partitions has the groups of its parent, which has another dimension. */
    const bool is_border = partitioned && qpm_scan_int(scan) != dim;
    int64_t part = 0;
    if (partitioned) {
        (void)qpm_scan_int(scan);
        const int64_t parts = qpm_scan_size(scan);
        if (parts == 1) part = qpm_scan_int(scan);
        else skip_ints(scan, parts);
    }
    skip_doubles(scan, dim == 0 && in->version == 41 ? 3 : 6);
    const int64_t count = qpm_scan_bound(scan, qpm_scan_size(scan), 1, "physical tags");
    if (count > MOST_GROUPS_OF_ELEMENT)
        qpm_scan_refuse(scan, "an entity is in more groups than the limit of %d", MOST_GROUPS_OF_ELEMENT);
    const int64_t start = in->entity_groups_size;
    if (!qpm_scan_require(scan, QPM_RESERVE(&in->scratch, in->entities, in->entity_count + 1) &&
                                    QPM_RESERVE(&in->scratch, in->entity_groups, start + ENTITY_GROUPS + count)))
        return;
    in->entities[in->entity_count++] = (qpm_keyed){key_of(dim, tag), start};
    int32_t *entry = in->entity_groups + start;
    entry[ENTITY_PART] = (int32_t)part;
    entry[ENTITY_GROUP_COUNT] = is_border ? 0 : (int32_t)count;
    for (int64_t k = 0; k < count; k++) entry[ENTITY_GROUPS + k] = find_group(in, dim, qpm_scan_int(scan));
    in->entity_groups_size += ENTITY_GROUPS + count;
    if (dim > 0) skip_ints(scan, qpm_scan_size(scan));
}

static void read_entities(reader *in, bool partitioned)
{
    qpm_scanner *scan = &in->scan;
    if (partitioned) {
        in->part_count = qpm_scan_size(scan);
        skip_ints(scan, 2 * qpm_scan_bound(scan, qpm_scan_size(scan), 2, "ghost entities"));
    }
    int64_t counts[4];
    for (int dim = 0; dim < 4; dim++) counts[dim] = qpm_scan_bound(scan, qpm_scan_size(scan), 5, "entities");
    for (int dim = 0; dim < 4; dim++)
        for (int64_t k = 0; k < counts[dim] && is_ok(in); k++) read_entity(in, dim, partitioned);
    (void)qpm_scan_require(scan, qpm_sort_keyed(in->entities, in->entity_count));
}

/* Makes room for `count` more nodes, and returns how many to read. */
static int64_t expect_nodes(reader *in, int64_t count)
{
    const int64_t before = in->source->elements.point_count;
    if (count > QPM_MAX_POINTS - before)
        qpm_scan_refuse(&in->scan, "$Nodes claims %" PRId64 " nodes, past the limit of %d", count, QPM_MAX_POINTS);
    count = qpm_scan_bound(&in->scan, count, 4, "nodes");
    in->nodes_sorted = false;
    const bool room =
        qpm_source_reserve(in->source, count, 0, 0) && QPM_RESERVE(&in->scratch, in->nodes, before + count);
    return qpm_scan_require(&in->scan, room) ? count : 0;
}

static void read_tag(reader *in, int64_t point) { in->nodes[point] = (qpm_keyed){(uint64_t)scan_tag(in), point}; }

static void read_coordinates(reader *in)
{
    qpm_cells *cells = &in->source->elements;
    const int64_t point = cells->point_count++;
    for (int k = 0; k < 3; k++) {
        const double x = cells->points[3 * point + k] = qpm_scan_double(&in->scan);
        if (!isfinite(x))
            qpm_scan_refuse(&in->scan, "the %c coordinate of node %" PRIu64 " is %s; correct it, or mesh again",
                            "xyz"[k], in -> nodes[point].key, isnan(x) ? "NaN, not a number" : "infinite");
    }
}

/* In MSH 2, a section's count is text even in a binary file. */
static int64_t read_count_2(qpm_scanner *scan)
{
    scan->binary = false;
    const int64_t count = qpm_scan_int(scan);
    if (scan->binary_file) (void)qpm_scan_line(scan);
    scan->binary = scan->binary_file;
    return count;
}

static void read_nodes_2(reader *in)
{
    const bool parametric = is_section(in, "ParametricNodes");
    const int64_t count = expect_nodes(in, read_count_2(&in->scan));
    for (int64_t k = 0; k < count && is_ok(in); k++) {
        read_tag(in, in->source->elements.point_count);
        read_coordinates(in);
        if (!parametric) continue;
        const int64_t dim = qpm_scan_int(&in->scan);
        (void)qpm_scan_int(&in->scan);
        skip_doubles(&in->scan, dim == 1 || dim == 2 ? dim : 0);
    }
}

/* The head of a block of nodes or elements in MSH 4. */
typedef struct {
    int64_t dim, entity;
    int64_t kind; /* whether nodes are parametric, or the type of the elements */
    int64_t count;
} block;

static block read_block(reader *in)
{
    const int64_t first = qpm_scan_int(&in->scan);
    const int64_t second = qpm_scan_int(&in->scan);
    block head = {in->version == 41 ? first : second, in->version == 41 ? second : first, qpm_scan_int(&in->scan), 0};
    head.count = qpm_scan_size(&in->scan);
    if (head.dim < 0 || head.dim > 3) qpm_scan_refuse(&in->scan, "an entity has dimension %" PRId64, head.dim);
    return head;
}

/* Reads the head of $Nodes or $Elements in MSH 4, and returns the number of blocks. */
static int64_t read_totals(reader *in, int64_t *total)
{
    const int64_t blocks = qpm_scan_size(&in->scan);
    *total = qpm_scan_size(&in->scan);
    for (int k = 0; k < 2 && in->version == 41; k++) (void)qpm_scan_size(&in->scan);
    return qpm_scan_bound(&in->scan, blocks, 4, "blocks");
}

static void read_nodes_4(reader *in)
{
    int64_t total = 0;
    const int64_t blocks = read_totals(in, &total);
    (void)expect_nodes(in, total);
    for (int64_t b = 0; b < blocks && is_ok(in); b++) {
        const block head = read_block(in);
        const int64_t count = expect_nodes(in, head.count);
        const int64_t first = in->source->elements.point_count;
        for (int64_t k = 0; k < count && in->version == 41; k++) read_tag(in, first + k);
        for (int64_t k = 0; k < count && is_ok(in); k++) {
            if (in->version == 40) read_tag(in, first + k);
            read_coordinates(in);
            skip_doubles(&in->scan, head.kind ? head.dim : 0);
        }
    }
}

static void sort_nodes(reader *in)
{
    const int64_t count = in->source->elements.point_count;
    if (in->nodes_sorted || !qpm_scan_require(&in->scan, qpm_sort_keyed(in->nodes, count))) return;
    in->nodes_sorted = true;
    const double *points = in->source->elements.points;
    for (int64_t k = 1; k < count; k++) {
        const qpm_keyed a = in->nodes[k - 1];
        const qpm_keyed b = in->nodes[k];
        if (a.key == b.key &&
            qpm_vec3_distance(qpm_vec3_load(points + 3 * a.item), qpm_vec3_load(points + 3 * b.item)) > 0)
            qpm_scan_refuse(&in->scan, "$Nodes defines node %" PRIu64 " twice, at different places", a.key);
    }
}

static int32_t find_node(reader *in, int64_t element, int64_t tag)
{
    const int64_t node = qpm_find_keyed(in->nodes, in->source->elements.point_count, (uint64_t)tag);
    if (node >= 0) return (int32_t)node;
    qpm_scan_refuse(&in->scan,
                    "element %" PRId64 " uses node %" PRId64
                    ", which is missing: $Nodes does not define it; write the mesh again",
                    element, tag);
    return 0;
}

static qpm_gmsh_type find_type(reader *in, int64_t number)
{
    const qpm_gmsh_type type = qpm_gmsh_type_of(number);
    if (!type.shape)
        qpm_scan_refuse(
            &in->scan, "element type %" PRId64 " is not supported; for polygons and polyhedra, use a VTU file", number);
    in->source->has_curved |= type.nodes > type.corners;
    return type;
}

/* Reads an element's nodes, and adds it once for each of its groups, or once without any. */
static void read_element(reader *in, qpm_gmsh_type type, int64_t label, const int32_t *groups, int group_count)
{
    qpm_mesh_source *source = in->source;
    int32_t corners[8] = {0};
    for (int k = 0; k < type.nodes; k++) {
        const int64_t tag = scan_tag(in);
        if (k < type.corners) corners[k] = find_node(in, label, tag);
    }
    for (int k = 0; k == 0 || k < group_count; k++) {
        const int64_t element = source->elements.cell_count;
        if (!qpm_scan_require(&in->scan, QPM_RESERVE(&source->arena, source->group, element + 1) &&
                                             QPM_RESERVE(&source->arena, source->label, element + 1) &&
                                             qpm_source_add_element(source, type.shape, corners, type.corners)))
            return;
        source->group[element] = k < group_count ? groups[k] : -1;
        source->label[element] = label;
    }
}

static void read_elements_2(reader *in)
{
    qpm_scanner *scan = &in->scan;
    int64_t left = qpm_scan_bound(scan, read_count_2(scan), 2, "elements");
    while (left > 0 && is_ok(in)) {
        /* A binary file has one head for a run of like elements; in ASCII, each has its own after its label. */
        int64_t label = scan->binary ? 0 : qpm_scan_int(scan);
        const qpm_gmsh_type type = find_type(in, qpm_scan_int(scan));
        const int64_t run = scan->binary ? qpm_scan_bound(scan, qpm_scan_int(scan), 2, "elements") : 1;
        const int64_t tags = qpm_scan_bound(scan, qpm_scan_int(scan), 1, "tags");
        for (int64_t k = 0; k < run && is_ok(in); k++) {
            if (scan->binary) label = qpm_scan_int(scan);
            const int64_t physical = tags > 0 ? qpm_scan_int(scan) : 0;
            skip_ints(scan, tags > 3 ? 2 : tags > 0 ? tags - 1 : 0); /* its entity, and its number of parts */
            note_part(in, tags > 3 ? qpm_scan_int(scan) : -1);
            skip_ints(scan, tags > 3 ? tags - 4 : 0);
            const int32_t group = physical ? find_group(in, qpm_shape_dimension(type.shape), physical) : -1;
            read_element(in, type, label, &group, 1);
        }
        left -= run;
    }
}

static void read_elements_4(reader *in)
{
    int64_t total = 0;
    const int64_t blocks = read_totals(in, &total);
    (void)qpm_scan_bound(&in->scan, total, 2, "elements");
    for (int64_t b = 0; b < blocks && is_ok(in); b++) {
        const block head = read_block(in);
        const qpm_gmsh_type type = find_type(in, head.kind);
        const uint64_t key = key_of(head.dim, head.entity);
        const int64_t at = qpm_search_keyed(in->entities, in->entity_count, key + 1) - 1; /* the last, if it repeats */
        static const int32_t unlisted[ENTITY_GROUPS + 1];
        const int32_t *entry =
            at >= 0 && in->entities[at].key == key ? in->entity_groups + in->entities[at].item : unlisted;
        const int64_t count = qpm_scan_bound(&in->scan, head.count, 2, "elements");
        /* Newer versions of Gmsh list the entities of all parts in each part's file, so only the elements tell. */
        if (count > 0 && entry[ENTITY_PART]) note_part(in, entry[ENTITY_PART]);
        for (int64_t k = 0; k < count && is_ok(in); k++) {
            const int64_t label = scan_tag(in);
            read_element(in, type, label, entry + ENTITY_GROUPS, entry[ENTITY_GROUP_COUNT]);
        }
    }
}

/* A cell that is in several groups stands once for each of them. Keep the first; a copy in the same group stays, and
 * is refused later as an overlap. */
static bool drop_repeated_cells(reader *in)
{
    qpm_mesh_source *source = in->source;
    const qpm_cells *cells = &source->elements;
    const int dim = qpm_highest_dimension(cells);
    qpm_keyed *hashes = QPM_NEW(&in->scratch, qpm_keyed, cells->cell_count);
    bool *keep = QPM_NEW(&in->scratch, bool, cells->cell_count);
    if (!hashes || !keep) return false;
    int64_t count = 0;
    for (int64_t e = 0; e < cells->cell_count; e++) {
        keep[e] = true;
        if (qpm_shape_dimension(cells->shapes[e]) == dim && source->group[e] >= 0)
            hashes[count++] = (qpm_keyed){qpm_hash_nodes(cells->nodes + cells->starts[e], qpm_node_count(cells, e)), e};
    }
    if (!qpm_sort_keyed(hashes, count)) return false;
    for (int64_t k = 1; k < count; k++)
        if (hashes[k].key == hashes[k - 1].key && source->group[hashes[k].item] != source->group[hashes[k - 1].item])
            keep[hashes[k].item] = false;
    qpm_source_filter(source, keep);
    qpm_release(&in->scratch, hashes);
    return true;
}

/* Returns false for a section that has nothing of use. */
static bool read_section(reader *in)
{
    const bool old = in->version == 20;
    const bool is_text =
        is_section(in, "MeshFormat") || is_section(in, "PhysicalNames") || (old && is_section(in, "Periodic"));
    if (!in->version && !is_text) return false;
    in->scan.binary = in->scan.binary_file && !is_text;
    if (is_section(in, "MeshFormat")) {
        read_format(in);
    } else if (is_section(in, "PhysicalNames")) {
        read_names(in);
    } else if (!old && (is_section(in, "Entities") || is_section(in, "PartitionedEntities"))) {
        read_entities(in, is_section(in, "PartitionedEntities"));
    } else if (is_section(in, "Nodes") || is_section(in, "ParametricNodes")) {
        (old ? read_nodes_2 : read_nodes_4)(in);
    } else if (is_section(in, "Elements")) {
        sort_nodes(in);
        (old ? read_elements_2 : read_elements_4)(in);
        (void)qpm_scan_require(&in->scan, !is_ok(in) || drop_repeated_cells(in));
    } else if (is_section(in, "Periodic") && in->nodes_sorted && !(in->version == 40 && in->scan.binary)) {
        qpm_read_gmsh_links(&in->scan, in->version, in->nodes, &in->scratch, in->source);
    } else {
        in->source->declares_periodic |= is_section(in, "Periodic");
        return false;
    }
    return true;
}

static bool contains(qpm_bytes file, const char *text) { return memmem(file.data, file.size, text, strlen(text)); }

/* Says what a file without $MeshFormat seems to be. */
static const char *describe_stranger(qpm_bytes file)
{
    if (file.size > 65536) file.size = 65536;
    const char *first = file.data + strspn(file.data, " \t\r\n");
    if (first >= file.data + file.size) return "the file is empty; write or copy the mesh again";
    if (contains(file, "git-lfs")) return "this is a Git LFS pointer, not a mesh; fetch the file with: git lfs pull";
    if (*first == '(')
        return "this is an ANSYS Fluent mesh, not a Gmsh file, although both end in .msh; convert it with OpenFOAM's "
               "fluentMeshToFoam, or export CGNS from Fluent";
    if (contains(file, "<VTKFile") || contains(file, "# vtk DataFile"))
        return "this is a VTK file, which is read only under a name that ends in .vtu, .pvtu or .vtk";
    if (contains(file, "$NOD")) return "MSH version 1 is not supported; save it with: gmsh FILE -save -format msh41";
    if (contains(file, "Point(") || contains(file, "Point (") || contains(file, "SetFactory"))
        return "this is a Gmsh geometry script, not a mesh; mesh it first with: gmsh -2 FILE.geo (or -3)";
    if (strncmp(file.data, "\x1F\x8B", 2) == 0) return "the file is compressed with gzip; unpack it first";
    return "this is not a Gmsh mesh: it has no $MeshFormat. Other formats are known by their ending: .su2, .cgns, "
           ".exo, .foam, .vtu, .pvtu, .vtm and .vtk";
}

static qpm_status read_sections(reader *in, qpm_bytes file, qpm_error *error)
{
    in->scan = (qpm_scanner){.start = file.data, .at = file.data, .end = file.data + file.size, .error = error};
    if (!contains(file, "$MeshFormat")) return qpm_refuse(error, "%s", describe_stranger(file));
    while (qpm_scan_section(&in->scan)) qpm_scan_section_end(&in->scan, !read_section(in));
    QPM_TRY(in->scan.status);
    if (!in->source->elements.cell_count)
        return qpm_refuse(error, "the file has no elements; mesh the geometry first, with gmsh -2 or gmsh -3");
    const char *remedy = "Save the mesh again without Mesh.PartitionSplitMeshFiles, or join the files with: gmsh "
                         "FILE_*.msh -save -o WHOLE.msh";
    if (in->only_part > 0 && in->part_count > 1)
        return qpm_refuse(
            error, "this file holds only part %" PRId64 " of a mesh in %" PRId64 " parts; all others are missing. %s",
            in->only_part, in->part_count, remedy);
    if (in->only_part > 0 && !in->part_count)
        qpm_notice(&in->source->notices,
                   "all elements are in part %" PRId64 " of a partitioned mesh, so other parts may be missing. %s\n",
                   in->only_part, remedy);
    return QPM_OK;
}

qpm_status qpm_read_gmsh(qpm_bytes file, qpm_mesh_source *source, qpm_error *error)
{
    reader in = {.source = source};
    const qpm_status status = read_sections(&in, file, error);
    qpm_arena_free(&in.scratch);
    return status;
}
