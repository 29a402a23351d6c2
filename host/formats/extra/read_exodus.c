/* Exodus II files, through the netCDF library. The names of the variables, and the numbers of the sides, are those of
 * "EXODUS: A Finite Element Data Model" (Sandia, SAND92-2137). All numbers in the file count from 1. */
#include "base/order.h"
#include "formats/extra/read_apart.h"
#include "mesh/shape.h"

#ifndef QPM_HAVE_NETCDF
qpm_status qpm_read_exodus(const char *path, qpm_mesh_source *source, qpm_error *error)
{
    (void)path, (void)source;
    return qpm_refuse(error,
                      "this build does not read Exodus; install netCDF (libnetcdf-dev) and build it again, or open the "
                      "file in ParaView and save it as .vtm");
}
#else
#include <netcdf.h>
#include <strings.h>

/* `sides` has the corners of each side, from "1" on, between spaces. */
typedef struct {
    const char *prefix;
    int shape, corners;
    const char *sides;
} element_kind;

static const element_kind kinds[] = {{"HEX", QPM_HEXAHEDRON, 8, "1265 2376 3487 1584 1432 5678"},
                                     {"WED", QPM_PRISM, 6, "1254 2365 1463 132 456"},
                                     {"PYR", QPM_PYRAMID, 5, "125 235 345 415 1432"},
                                     {"TET", QPM_TETRAHEDRON, 4, "124 234 143 132"},
                                     {"QUA", QPM_QUADRILATERAL, 4, "12 23 34 41"},
                                     {"TRI", QPM_TRIANGLE, 3, "12 23 31"},
                                     {"SHE", QPM_QUADRILATERAL, 4, "1234 1432 12 23 34 41"},
                                     {"SHE", QPM_TRIANGLE, 3, "123 132 12 23 31"}, /* also any triangle in 3D */
                                     {"SHE", QPM_SEGMENT, 2, "12 21 1 2"},
                                     {"BAR", QPM_SEGMENT, 2, "1 2"},
                                     {"BEA", QPM_SEGMENT, 2, "1 2"},
                                     {"TRU", QPM_SEGMENT, 2, "1 2"},
                                     {"EDG", QPM_SEGMENT, 2, "1 2"},
                                     {"STR", QPM_SEGMENT, 2, "1 2"},
                                     {"SPH", QPM_VERTEX, 1, ""},
                                     {"CIR", QPM_VERTEX, 1, ""},
                                     {"NSI", QPM_POLYGON, 0, ""},
                                     {"NFA", QPM_POLYHEDRON, 0, ""}};
enum { KIND_COUNT = sizeof kinds / sizeof *kinds, SHELL_TRIANGLE = 7 };

typedef struct {
    const element_kind *kind;
    int64_t count, first; /* the second is its first element's place in the source */
    int64_t first_in_file;
} block;

typedef struct {
    int64_t *at;
    int64_t count;
} numbers;

typedef struct {
    qpm_mesh_source *source;
    qpm_arena arena;
    int file, dim;
    int64_t space_dim, block_count, element_count;
    block *blocks;
    numbers face_starts, face_corners; /* of polyhedra */
} reader;

/* The name of a variable or a dimension, which lives as long as the expression that asks for it. */
typedef struct {
    char text[NC_MAX_NAME + 1];
} name;

static name numbered(const char *stem, int64_t number)
{
    name result;
    qpm_format(result.text, sizeof result.text, "%s%d", stem, (int)number + 1);
    return result;
}

_Noreturn static void refuse(const char *variable, const char *cause)
{
    qpm_give_up("the file is damaged: its variable %s %s. Export it again", variable, cause);
}

/* 0 if there is none such. */
static int64_t length_of(const reader *in, const char *dimension)
{
    int id = 0;
    size_t length = 0;
    return nc_inq_dimid(in->file, dimension, &id) == NC_NOERR && nc_inq_dimlen(in->file, id, &length) == NC_NOERR &&
                   length < INT32_MAX
               ? (int64_t)length
               : 0;
}

static bool has(const reader *in, const char *variable)
{
    int id = 0;
    return nc_inq_varid(in->file, variable, &id) == NC_NOERR;
}

/* Reads a variable as NC_DOUBLE, NC_INT64 or NC_CHAR into the arena; of one that goes by time, the last time. `count`
 * is how many values it must have, or comes as -1 and gets their number. */
static void *read_variable(reader *in, const char *variable, nc_type type, int64_t *count)
{
    int id = 0;
    int rank = 0;
    int time = -1;
    int dimensions[3];
    size_t first[3] = {0, 0, 0};
    size_t lengths[3] = {1, 1, 1};
    (void)nc_inq_dimid(in->file, "time_step", &time);
    if (nc_inq_varid(in->file, variable, &id) || nc_inq_varndims(in->file, id, &rank) || rank > 3 ||
        nc_inq_vardimid(in->file, id, dimensions))
        refuse(variable, "is missing");
    for (int k = 0; k < rank; k++) (void)nc_inq_dimlen(in->file, dimensions[k], &lengths[k]);
    if (rank > 0 && dimensions[0] == time && lengths[0] > 0) {
        first[0] = lengths[0] - 1;
        lengths[0] = 1;
    }
    const double size = (double)lengths[0] * (double)lengths[1] * (double)lengths[2];
    if ((*count >= 0 && size != (double)*count) || !qpm_expect_data(8 * size)) refuse(variable, "has the wrong size");
    *count = (int64_t)size;
    void *data = qpm_take(&in->arena, *count + 1, 8);
    const int failure = type == NC_DOUBLE ? nc_get_vara_double(in->file, id, first, lengths, data)
                        : type == NC_CHAR ? nc_get_vara_text(in->file, id, first, lengths, data)
                                          : nc_get_vara_longlong(in->file, id, first, lengths, data);
    if (failure) refuse(variable, "cannot be read");
    return data;
}

/* Of those from 1 to `most`, which it makes count from 0. */
static numbers read_indices(reader *in, const char *variable, int64_t count, int64_t most)
{
    int64_t *at = read_variable(in, variable, NC_INT64, &count);
    for (int64_t k = 0; k < count; k++) {
        if (at[k] < 1 || at[k] > most)
            qpm_give_up("the file is damaged: entry %.0f of %s is %.0f, and must be from 1 to %.0f. Export it again",
                        (double)k + 1, variable, (double)at[k], (double)most);
        at[k]--;
    }
    return (numbers){at, count};
}

/* The names of `count` things, or else their ids as "#7". Either variable may be missing. */
static const name *read_names(reader *in, const char *variable, const char *id_variable, int64_t count)
{
    int64_t size = -1;
    if (!qpm_expect_data((double)count * sizeof(name))) refuse(variable, "has the wrong size");
    name *names = qpm_take(&in->arena, count, sizeof *names);
    const char *text = count && has(in, variable) ? read_variable(in, variable, NC_CHAR, &size) : NULL;
    const int64_t *ids = count && id_variable ? read_variable(in, id_variable, NC_INT64, &count) : NULL;
    for (int64_t k = 0; k < count; k++) {
        const char *own = text ? text + k * (size / count) : "";
        size_t length = text ? strnlen(own, (size_t)(size / count)) : 0;
        while (length > 0 && own[length - 1] == ' ') length--;
        if (length) qpm_format(names[k].text, sizeof(name), "%.*s", (int)length, own);
        else qpm_format(names[k].text, sizeof(name), "#%.0f", (double)(ids ? ids[k] : k + 1));
    }
    return names;
}

static void read_points(reader *in)
{
    qpm_cells *cells = &in->source->elements;
    const int64_t count = length_of(in, "num_nodes");
    const bool is_one = has(in, "coord");
    double *columns[3] = {NULL, NULL, NULL};
    int64_t size = is_one ? in->space_dim * count : count;
    for (int k = 0; k < in->space_dim; k++) {
        const char *variable = is_one ? "coord" : QPM_WORDS("coordx", "coordy", "coordz")[k];
        columns[k] = is_one && k > 0 ? columns[0] + k * count : read_variable(in, variable, NC_DOUBLE, &size);
    }
    qpm_need_memory(qpm_source_reserve(in->source, count, 0, 0));
    for (int64_t at = 0; at < 3 * count; at++) cells->points[at] = columns[at % 3] ? columns[at % 3][at / 3] : 0;
    cells->point_count = count;
}

/* ---- Elements ---- */

/* From the number of entries of each of `count` things to where they start, [count + 1]. */
static numbers read_starts(reader *in, const char *variable, int64_t count, int64_t most)
{
    const numbers starts = read_indices(in, variable, count, most);
    for (int64_t k = 0, sum = 0; k <= starts.count; k++) {
        const int64_t size = starts.at[k] + 1;
        starts.at[k] = sum;
        sum += size;
    }
    return starts;
}

/* The blocks of faces, as one list. */
static void read_faces(reader *in)
{
    for (int64_t b = 0; b < length_of(in, "num_fa_blk") && has(in, numbered("fbepecnt", b).text); b++) {
        const numbers starts = read_starts(in, numbered("fbepecnt", b).text, -1, QPM_MAX_CORNERS);
        const numbers corners =
            read_indices(in, numbered("fbconn", b).text, starts.at[starts.count], in->source->elements.point_count);
        qpm_need_memory(QPM_RESERVE(&in->arena, in->face_starts.at, in->face_starts.count + starts.count + 1));
        qpm_need_memory(QPM_RESERVE(&in->arena, in->face_corners.at, in->face_corners.count + corners.count + 1));
        for (int64_t k = 0; k <= starts.count; k++)
            in->face_starts.at[in->face_starts.count + k] = in->face_corners.count + starts.at[k];
        memcpy(in->face_corners.at + in->face_corners.count, corners.at, (size_t)corners.count * sizeof *corners.at);
        in->face_starts.count += starts.count;
        in->face_corners.count += corners.count;
    }
}

static void find_kind(reader *in, int64_t number)
{
    const name variable = numbered(has(in, numbered("facconn", number).text) ? "facconn" : "connect", number);
    const int64_t nodes = length_of(in, numbered("num_nod_per_el", number).text);
    char type[NC_MAX_NAME + 1] = "";
    size_t length = 0;
    int id = 0;
    if (nc_inq_varid(in->file, variable.text, &id) || nc_inq_attlen(in->file, id, "elem_type", &length) ||
        length > NC_MAX_NAME || nc_get_att_text(in->file, id, "elem_type", type))
        refuse(variable.text, "is missing, or has no type");
    const element_kind *kind = kinds;
    while (kind < kinds + KIND_COUNT && (strncasecmp(type, kind->prefix, 3) != 0 || nodes < kind->corners)) kind++;
    if (kind == kinds + KIND_COUNT)
        qpm_give_up("its elements of the type \"%.32s\" with %d nodes are not supported", type, (int)nodes);
    if (strncasecmp(type, "SHE", 3) == 0 && nodes == 6) kind = &kinds[SHELL_TRIANGLE];
    in->blocks[number].kind = kind->shape == QPM_TRIANGLE && in->space_dim == 3 ? &kinds[SHELL_TRIANGLE] : kind;
    in->source->has_curved |= (kind->corners && nodes > kind->corners);
    if (qpm_shape_dimension(kind->shape) > in->dim) in->dim = qpm_shape_dimension(kind->shape);
}

/* `entries` are its corners or, for a polyhedron, its faces. One of a lower dimension is a marker of `group`. */
static void add_element(reader *in, int shape, const int64_t *entries, int64_t count, int32_t group, int32_t **nodes)
{
    const bool has_faces = shape == QPM_POLYHEDRON;
    int size = 0;
    qpm_need_memory(QPM_RESERVE(&in->arena, *nodes, 1 + count * (has_faces ? 1 + QPM_MAX_CORNERS : 1)));
    if (has_faces) (*nodes)[size++] = (int32_t)count;
    for (int64_t k = 0; k < count; k++) {
        const int64_t *start = has_faces ? in->face_starts.at + entries[k] : NULL;
        (*nodes)[size++] = (int32_t)(start ? start[1] - start[0] : entries[k]);
        for (int64_t at = start ? start[0] : 0; start && at < start[1]; at++)
            (*nodes)[size++] = (int32_t)in->face_corners.at[at];
    }
    qpm_need_memory(group >= 0 && size <= QPM_MAX_CORNERS ? qpm_source_add_marker(in->source, group, *nodes, size)
                                                          : qpm_source_add_element(in->source, shape, *nodes, size));
}

static void read_block(reader *in, int64_t number, const char *label)
{
    block *own = &in->blocks[number];
    const int shape = own->kind->shape;
    const int64_t width = length_of(in, numbered("num_nod_per_el", number).text);
    numbers starts = {NULL, 0};
    if (!own->kind->corners)
        starts = read_starts(in, numbered("ebepecnt", number).text, own->count, QPM_MAX_NEIGHBOURS);
    const numbers entries =
        read_indices(in, numbered(shape == QPM_POLYHEDRON ? "facconn" : "connect", number).text,
                     starts.at ? starts.at[own->count] : own->count * width,
                     shape == QPM_POLYHEDRON ? in->face_starts.count : in->source->elements.point_count);
    const int32_t group =
        qpm_shape_dimension(shape) == in->dim - 1 ? qpm_take_group(in->source, label, QPM_GROUP_PLAIN) : -1;
    int32_t *nodes = NULL;
    own->first = in->source->elements.cell_count;
    for (int64_t k = 0; k < own->count; k++)
        add_element(in, shape, entries.at + (starts.at ? starts.at[k] : k * width),
                    starts.at ? starts.at[k + 1] - starts.at[k] : own->kind->corners, group, &nodes);
    qpm_release(&in->arena, entries.at);
}

/* The blocks go by their ids, as in ParaView. */
static void read_blocks(reader *in)
{
    int64_t count = in->block_count = length_of(in, "num_el_blk");
    if (!count) qpm_give_up("the file has no elements");
    const name *names = read_names(in, "eb_names", "eb_prop1", count);
    const int64_t *ids = read_variable(in, "eb_prop1", NC_INT64, &count);
    qpm_keyed *order = qpm_take(&in->arena, count, sizeof *order);
    in->blocks = qpm_take(&in->arena, count, sizeof *in->blocks);
    for (int64_t b = 0; b < count; b++) {
        in->blocks[b] = (block){NULL, length_of(in, numbered("num_el_in_blk", b).text), 0, in->element_count};
        in->element_count += in->blocks[b].count;
        order[b] = (qpm_keyed){(uint64_t)ids[b], b};
        if (in->blocks[b].count) find_kind(in, b);
    }
    if (in->element_count != length_of(in, "num_elem")) refuse("num_elem", "does not agree with the blocks");
    qpm_need_memory(qpm_sort_keyed(order, count));
    for (int64_t k = 0; k < count; k++)
        if (in->blocks[order[k].item].count) read_block(in, order[k].item, names[order[k].item].text);
}

/* ---- Groups ---- */

/* The corners of a side. Returns their number, or 0 if the element has no such side. */
static int corners_of_side(const reader *in, int64_t element, int64_t side, int32_t corners[QPM_MAX_CORNERS])
{
    const block *own = in->blocks;
    while (element >= own->first_in_file + own->count) own++;
    const qpm_cells *cells = &in->source->elements;
    const int64_t place = own->first + element - own->first_in_file;
    const char *listed = own->kind->sides;
    qpm_facet_walk walk = {.count = 0};
    if (!own->kind->corners && !qpm_check_nodes(cells, place)) {
        for (qpm_walk_facets(cells, place, NULL, &walk); qpm_next_facet(&walk);) {
            if (walk.index != side) continue;
            memcpy(corners, walk.corners, (size_t)walk.count * sizeof *corners);
            return walk.count;
        }
    }
    for (; side > 0 && *listed; listed++) side -= *listed == ' ';
    const int count = (int)strcspn(listed, " ");
    for (int k = 0; k < count; k++) corners[k] = cells->nodes[cells->starts[place] + listed[k] - '1'];
    return count;
}

static void read_side_set(reader *in, int64_t number, const char *label)
{
    const int64_t count = length_of(in, numbered("num_side_ss", number).text);
    if (!count && !has(in, numbered("elem_ss", number).text)) return;
    const numbers elements = read_indices(in, numbered("elem_ss", number).text, count, in->element_count);
    const numbers sides = read_indices(in, numbered("side_ss", number).text, count, QPM_MAX_NEIGHBOURS);
    const int32_t group = qpm_take_group(in->source, label, QPM_GROUP_PLAIN);
    for (int64_t k = 0; k < count; k++) {
        int32_t corners[QPM_MAX_CORNERS];
        const int size = corners_of_side(in, elements.at[k], sides.at[k], corners);
        if (!size)
            qpm_give_up(
                "the side set \"%s\" has side %d of element %.0f, which has no such side; export the file again", label,
                (int)sides.at[k] + 1, (double)elements.at[k] + 1);
        const bool is_facet = in->dim == 3 ? size > 2 : size == in->dim;
        if (is_facet) qpm_need_memory(qpm_source_add_marker(in->source, group, corners, size));
    }
}

/* Meshers often write a node set beside each side set, under the same name. */
static void read_node_set(reader *in, int64_t number, const char *label)
{
    qpm_mesh_source *source = in->source;
    const int64_t count = length_of(in, numbered("num_nod_ns", number).text);
    for (int32_t g = 0; g < source->group_count; g++)
        if (strcmp(source->group_names[g], label) == 0) return;
    if (!count) return;
    const numbers points = read_indices(in, numbered("node_ns", number).text, count, source->elements.point_count);
    bool *is_listed = qpm_take(&in->arena, source->elements.point_count, sizeof *is_listed);
    const int32_t group = qpm_take_group(source, label, QPM_GROUP_PLAIN);
    qpm_need_memory(qpm_expect_data((double)in->element_count));
    for (int64_t k = 0; k < count; k++) is_listed[points.at[k]] = true;
    const int64_t marked = qpm_source_mark_by_points(source, 0, in->element_count, in->dim, is_listed, group);
    qpm_release(&in->arena, is_listed);
    if (marked == 0)
        qpm_notice(&source->notices, "the node set \"%s\" holds no whole face of the boundary, so it makes no group\n",
                   label);
    qpm_need_memory(marked >= 0);
}

static void read_sets(reader *in)
{
    const name *names = read_names(in, "ss_names", "ss_prop1", length_of(in, "num_side_sets"));
    for (int64_t k = 0; k < length_of(in, "num_side_sets"); k++) read_side_set(in, k, names[k].text);
    names = read_names(in, "ns_names", "ns_prop1", length_of(in, "num_node_sets"));
    for (int64_t k = 0; k < length_of(in, "num_node_sets"); k++) read_node_set(in, k, names[k].text);
}

/* ---- Results ---- */

static void read_nodal_result(reader *in, int64_t number, qpm_cell_array *array)
{
    const int64_t points = in->source->elements.point_count;
    const bool is_one = has(in, "vals_nod_var");
    int64_t count = is_one ? points * length_of(in, "num_nod_var") : points;
    const double *values =
        read_variable(in, is_one ? "vals_nod_var" : numbered("vals_nod_var", number).text, NC_DOUBLE, &count);
    memcpy(array->at_points, values + (is_one ? number * points : 0), (size_t)points * sizeof *values);
    qpm_release(&in->arena, values);
    qpm_source_average_points(in->source, array);
}

/* It is left out unless all blocks of cells have it. */
static void read_element_result(reader *in, int64_t number, qpm_cell_array *array)
{
    for (const block *own = in->blocks; own < in->blocks + in->block_count; own++) {
        if (!own->count || qpm_shape_dimension(own->kind->shape) != in->dim) continue;
        name variable;
        int64_t count = own->count;
        qpm_format(variable.text, sizeof variable.text, "vals_elem_var%deb%d", (int)number + 1,
                   (int)(own - in->blocks) + 1);
        if (!has(in, variable.text)) {
            qpm_notice(&in->source->notices, "the result \"%s\" is left out, as not all blocks have it\n", array->name);
            in->source->array_count--;
            return;
        }
        const double *values = read_variable(in, variable.text, NC_DOUBLE, &count);
        memcpy(array->values + own->first, values, (size_t)count * sizeof *values);
        qpm_release(&in->arena, values);
    }
}

/* How many arrays from `first` on have the name of the first without its ending, and then these endings. */
static int count_components(const qpm_mesh_source *source, int32_t first, int32_t end, const char *const *endings)
{
    const qpm_cell_array *arrays = source->arrays + first;
    if (!qpm_has_suffix(arrays->name, endings[0]) || strlen(arrays->name) == strlen(endings[0])) return 0;
    const size_t stem = strlen(arrays->name) - strlen(endings[0]);
    int count = 0;
    while (endings[count] && first + count < end && strncmp(arrays[count].name, arrays->name, stem) == 0 &&
           qpm_same_word(arrays[count].name + stem, endings[count]) && !arrays[count].at_points == !arrays->at_points)
        count++;
    return count;
}

/* Adds the vector "vel" for vel_x, vel_y and perhaps vel_z, and likewise a symmetric tensor. */
static void join_components(reader *in)
{
    qpm_mesh_source *source = in->source;
    for (int32_t first = 0, end = source->array_count; first < end; first++) {
        const bool is_tensor = count_components(source, first, end, QPM_WORDS("xx", "yy", "zz", "xy", "yz", "zx")) == 6;
        const int count = is_tensor ? 6 : count_components(source, first, end, QPM_WORDS("x", "y", "z"));
        if (count < 2) continue;
        name stem;
        const char *model = source->arrays[first].name;
        const int length = (int)strlen(model) - 1 - is_tensor;
        qpm_format(stem.text, sizeof stem.text, "%.*s", length - (length > 1 && model[length - 1] == '_'), model);
        const qpm_cell_array *joined =
            qpm_source_add_array(source, stem.text, is_tensor ? 6 : 3, source->arrays[first].at_points);
        qpm_need_memory(joined);
        for (int k = 0; k < count; k++) {
            const qpm_cell_array *part = &source->arrays[first + k];
            for (int64_t e = 0; e < source->elements.cell_count; e++)
                joined->values[e * joined->components + k] = part->values[e];
            for (int64_t p = 0; joined->at_points && p < source->elements.point_count; p++)
                joined->at_points[p * joined->components + k] = part->at_points[p];
        }
    }
}

static void read_results(reader *in)
{
    for (int at_points = 0; at_points < 2 && length_of(in, "time_step"); at_points++) {
        const int64_t count = length_of(in, at_points ? "num_nod_var" : "num_elem_var");
        const name *names = read_names(in, at_points ? "name_nod_var" : "name_elem_var", NULL, count);
        for (int64_t k = 0; k < count; k++) {
            qpm_cell_array *array = qpm_source_add_array(in->source, names[k].text, 1, at_points);
            qpm_need_memory(array);
            (at_points ? read_nodal_result : read_element_result)(in, k, array);
        }
    }
    join_components(in);
}

static void read_file(const char *path, qpm_mesh_source *source)
{
    reader in = {.source = source};
    char local[4096]; /* netCDF would take some names for addresses on a network */
    qpm_format(local, sizeof local, "%s%s", *path == '/' ? "" : "./", path);
    if (qpm_netcdf_is_truncated(path)) qpm_give_up("the file is truncated or damaged; copy or export it again");
    const int failure = nc_open(local, NC_NOWRITE, &in.file);
    in.space_dim = failure ? 0 : length_of(&in, "num_dim");
    if (in.space_dim < 1 || in.space_dim > 3)
        qpm_give_up("the file is damaged, or is not Exodus II; export it again%s%s", failure ? ". netCDF says: " : "",
                    failure ? nc_strerror(failure) : "");
    read_points(&in);
    read_faces(&in);
    read_blocks(&in);
    read_sets(&in);
    read_results(&in);
}

qpm_status qpm_read_exodus(const char *path, qpm_mesh_source *source, qpm_error *error)
{
    return qpm_read_apart(read_file, path, source, error);
}
#endif
