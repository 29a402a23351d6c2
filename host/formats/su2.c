/* The reader of SU2's own format: lines of KEY= VALUE, of which some are followed by as many lines of data. Elements
 * have VTK's numbers and order of corners, and points count from 0. What follows the data on a line is a label. */
#include "formats/formats.h"

#include "mesh/shape.h"

#include <inttypes.h>

enum { MOST_MARKERS = 100000 };

typedef struct {
    qpm_mesh_source *source;
    qpm_error *error;
    const char *at, *line_end, *end;
    int64_t line;
    int64_t dim, markers_left;
    int32_t group; /* of the last MARKER_TAG, or -1 */
    bool counts_markers;
} reader;

static qpm_status refuse(const reader *in, const char *cause)
{
    return qpm_refuse(in->error, "line %" PRId64 ": %s", in->line, cause);
}
static qpm_status no_memory(const reader *in) { return qpm_out_of_memory(in->error, "reading the mesh"); }

static void skip_spaces(reader *in)
{
    while (in->at < in->line_end && qpm_is_space(*in->at)) in->at++;
}

/* Moves to the next line that is neither blank nor a comment. False at the end of the file. */
static bool next_line(reader *in)
{
    while (in->line_end < in->end) {
        in->at = in->line_end + (in->line++ > 0);
        if (in->at > in->end) break;
        for (in->line_end = in->at; in->line_end < in->end && *in->line_end != '\n';) {
            if (*in->line_end == '\r' && in->line_end[1] != '\n') break;
            in->line_end++;
        }
        skip_spaces(in);
        if (in->at < in->line_end && *in->at != '%') return true;
    }
    return false;
}

static qpm_status next_data(reader *in)
{
    if (!next_line(in))
        return refuse(in, "the file is truncated: it ends before the last of a list; copy or write it again");
    return memchr(in->at, '=', (size_t)(in->line_end - in->at))
               ? refuse(in, "the list before this line is shorter than its count says")
               : QPM_OK;
}

static qpm_status read_count(reader *in, int64_t most, int64_t *out)
{
    skip_spaces(in);
    const char *first = in->at;
    while (in->at < in->line_end && !qpm_is_space(*in->at) && *in->at != '%') in->at++;
    if (!qpm_parse_count(first, (size_t)(in->at - first), out))
        return refuse(in, "expected a whole number that is not negative");
    if (*out <= most) return QPM_OK;
    return qpm_refuse(in->error, "line %" PRId64 ": %" PRId64 " is past the limit of %" PRId64, in->line, *out, most);
}

/* An element of second order starts with its corners. */
typedef struct {
    int shape, corners, curved[2];
} element_kind;

static const element_kind kinds[] = {{QPM_SEGMENT, 2, {21, 35}},       {QPM_TRIANGLE, 3, {22, 34}},
                                     {QPM_QUADRILATERAL, 4, {23, 28}}, {QPM_TETRAHEDRON, 4, {24, 24}},
                                     {QPM_HEXAHEDRON, 8, {25, 29}},    {QPM_PRISM, 6, {26, 32}},
                                     {QPM_PYRAMID, 5, {27, 37}},       {0, 0, {0, 0}}};

static qpm_status read_element(reader *in, int32_t group)
{
    int64_t type = 0;
    int32_t nodes[8];
    QPM_TRY(next_data(in));
    QPM_TRY(read_count(in, INT32_MAX, &type));
    const element_kind *kind = kinds;
    while (kind->shape && type != kind->shape && type != kind->curved[0] && type != kind->curved[1]) kind++;
    if (!kind->shape)
        return refuse(in, "this type of element is not supported; the types are 3, 5, 9, 10, 12, 13 and 14, and VTK's "
                          "of second order");
    in->source->has_curved |= type != kind->shape;
    if (qpm_shape_dimension(kind->shape) != in->dim - (group >= 0))
        return refuse(in, "the dimension of this element does not fit NDIME");
    for (int k = 0; k < kind->corners; k++) {
        int64_t node = 0;
        QPM_TRY(read_count(in, QPM_MAX_POINTS, &node));
        nodes[k] = (int32_t)node;
    }
    const bool is_added = group < 0 ? qpm_source_add_element(in->source, kind->shape, nodes, kind->corners)
                                    : qpm_source_add_marker(in->source, group, nodes, kind->corners);
    return is_added ? QPM_OK : no_memory(in);
}

static qpm_status read_elements(reader *in, int32_t group)
{
    int64_t count = 0;
    QPM_TRY(read_count(in, QPM_MAX_CELLS, &count));
    for (int64_t k = 0; k < count; k++) QPM_TRY(read_element(in, group));
    return QPM_OK;
}

static qpm_status read_points(reader *in)
{
    qpm_cells *cells = &in->source->elements;
    int64_t count = 0;
    if (cells->point_count)
        return refuse(in, "NPOIN comes twice, as in a file of several zones; save each zone as a file");
    QPM_TRY(read_count(in, QPM_MAX_POINTS, &count));
    for (; cells->point_count < count; cells->point_count++) {
        QPM_TRY(next_data(in));
        if (!qpm_source_reserve(in->source, 1, 0, 0)) return no_memory(in);
        double *x = memset(cells->points + 3 * cells->point_count, 0, 3 * sizeof *x);
        for (int k = 0; k < in->dim; k++) {
            skip_spaces(in);
            const char *first = in->at;
            if (first < in->line_end) x[k] = qpm_parse_double(first, &in->at);
            if (in->at == first || (in->at < in->line_end && !qpm_is_space(*in->at) && *in->at != '%'))
                return refuse(in, "expected a coordinate, with a point for its decimals");
        }
    }
    return QPM_OK;
}

/* SU2 takes any marker for a boundary, also one between two cells. */
static qpm_status read_tag(reader *in)
{
    const char *end = in->line_end;
    skip_spaces(in);
    while (end > in->at && qpm_is_space(end[-1])) end--;
    if (end == in->at || in->markers_left-- <= 0)
        return refuse(in, "a marker needs a name, and must be counted in NMARK");
    if (end - in->at == 12 && strncmp(in->at, "SEND_RECEIVE", 12) == 0)
        return refuse(
            in, "SEND_RECEIVE marks a halo of copied cells, which older versions of SU2 added to periodic or "
                "partitioned meshes. Use the mesh from before SU2_MSH or SU2_PRT, and pair periodic sides in the case");
    in->group = qpm_source_add_group(in->source, in->at, (size_t)(end - in->at), QPM_GROUP_CLOSED);
    return in->group >= 0 ? QPM_OK : no_memory(in);
}

static qpm_status read_key(reader *in, const char *key)
{
    int64_t zones = 0;
    if (qpm_same_word(key, "NZONE")) {
        QPM_TRY(read_count(in, INT32_MAX, &zones));
        return zones > 1 ? refuse(in, "the file has several zones; save each as a file") : QPM_OK;
    }
    if (qpm_same_word(key, "NDIME")) {
        QPM_TRY(read_count(in, 3, &in->dim));
        return in->dim < 2 ? refuse(in, "NDIME must be 2 or 3") : QPM_OK;
    }
    if (qpm_find_word(QPM_WORDS("NELEM", "NPOIN", "NMARK"), key) >= 0 && !in->dim)
        return refuse(in, "NDIME must come first");
    if (qpm_same_word(key, "NELEM")) return read_elements(in, -1);
    if (qpm_same_word(key, "NPOIN")) return read_points(in);
    if (qpm_same_word(key, "NMARK")) {
        in->counts_markers = true;
        return read_count(in, MOST_MARKERS, &in->markers_left);
    }
    if (qpm_same_word(key, "MARKER_TAG")) return read_tag(in);
    const char *end = NULL;
    if (qpm_find_word(QPM_WORDS("AOA_OFFSET", "AOS_OFFSET"), key) >= 0 && qpm_parse_double(in->at, &end) != 0)
        qpm_notice(&in->source->notices,
                   "SU2 adds this file's %s of %g degrees to the angle of %s. That is not done here, so include it in "
                   "the case's velocity\n",
                   key, qpm_parse_double(in->at, &end), qpm_lower(key[2]) == 'a' ? "attack" : "sideslip");
    if (!qpm_same_word(key, "MARKER_ELEMS")) return QPM_OK;
    const int32_t group = in->group;
    in->group = -1;
    return group >= 0 ? read_elements(in, group) : refuse(in, "MARKER_TAG must come before this");
}

qpm_status qpm_read_su2(qpm_bytes file, qpm_mesh_source *source, qpm_error *error)
{
    reader in = {source, error, file.data, file.data, file.data + file.size, .group = -1};
    char key[32] = "";
    while (next_line(&in)) {
        const char *equals = memchr(in.at, '=', (size_t)(in.line_end - in.at));
        if (!equals && qpm_find_word(QPM_WORDS("NELEM", "NPOIN", "MARKER_ELEMS"), key) >= 0)
            return refuse(&in, "the list before this line is longer than its count says");
        if (!equals) continue; /* the data of another key, such as those of shape design */
        qpm_format(key, sizeof key, "%.*s", (int)qpm_fmin((double)strcspn(in.at, "= \t"), sizeof key - 1), in.at);
        in.at = equals + 1;
        QPM_TRY(read_key(&in, key));
    }
    if (!in.dim) return qpm_refuse(error, "this is not an SU2 mesh, or it is empty: it has no NDIME");
    if (in.markers_left > 0 || in.group >= 0 || !source->elements.point_count || !source->elements.cell_count)
        return refuse(&in, "the file is truncated: elements, points or markers are missing; copy or write it again");
    /* Gmsh writes no NMARK for a mesh without groups, so only a broken last line proves that such a file was cut. */
    if (!in.counts_markers && !qpm_is_space(in.end[-1]))
        return refuse(&in, "the file is truncated: it ends within a line, and before NMARK; copy or write it again. If "
                           "it has no markers, add the line NMARK= 0");
    if (!in.counts_markers)
        qpm_notice(&source->notices, "the file ends before NMARK, so it has no groups. If it should have some, it "
                                     "is truncated; copy or write it again\n");
    return QPM_OK;
}
