/* The meshes that are named in place of a file. */
#include "formats/generate.h"
#include "formats/embedded.h"
#include "formats/formats.h"
#include "mesh/split.h"

static qpm_status make_room(qpm_mesh_source *source, double cells, double points, int corners, qpm_error *error)
{
    if (cells > QPM_MAX_CELLS || cells * corners > 1.34 * QPM_MAX_SIDES)
        return qpm_refuse(error, "this would be %.4g cells, past the limit of %d cells or %d faces of cells", cells,
                          QPM_MAX_CELLS, QPM_MAX_SIDES);
    QPM_TRY(qpm_check_memory_for_cells(cells, corners == 8 ? 3 : corners == 2 ? 1 : 2, "this would be", error));
    if (corners > 2) source->root_of = QPM_NEW(&source->arena, int32_t, (int64_t)cells);
    if (!qpm_source_reserve(source, (int64_t)points, (int64_t)cells, (int64_t)cells * corners) || source->arena.failed)
        return qpm_out_of_memory(error, "generating the mesh");
    return QPM_OK;
}

/* After make_room, neither of these can fail. */
static int32_t add_point(qpm_mesh_source *source, qpm_vec3 x)
{
    memcpy(source->elements.points + 3 * source->elements.point_count, x.at, sizeof x.at);
    return (int32_t)source->elements.point_count++;
}

/* It is of the last root. */
static void add_cell(qpm_mesh_source *source, int shape, const int32_t *nodes, int count)
{
    qpm_cells *cells = &source->elements;
    const int64_t start = cells->starts[cells->cell_count];
    for (int k = 0; k < count; k++) cells->nodes[start + k] = nodes[k];
    if (source->root_of) source->root_of[cells->cell_count] = source->root_count;
    cells->shapes[cells->cell_count++] = (uint8_t)shape;
    cells->starts[cells->cell_count] = start + count;
}

/* A grid of points on the unit box, with n[k] intervals along axis k, which may be 0. */
static void add_grid(qpm_mesh_source *source, const int32_t n[3])
{
    for (int32_t k = 0; k <= n[2]; k++)
        for (int32_t j = 0; j <= n[1]; j++)
            for (int32_t i = 0; i <= n[0]; i++)
                add_point(source,
                          (qpm_vec3){{(double)i / n[0], n[1] ? (double)j / n[1] : 0, n[2] ? (double)k / n[2] : 0}});
}

/* Of "64x32" and the like. Returns their number, or 0 if the text is anything else. */
static int parse_counts(const char *size, int64_t counts[3])
{
    for (int dim = 0; dim < 3; dim++) {
        const size_t length = strcspn(size, "xX");
        if (!qpm_parse_count(size, length, &counts[dim]) || counts[dim] < 1) break;
        if (!size[length]) return dim + 1;
        size += length + 1;
    }
    return 0;
}

static qpm_status cartesian(const char *size, qpm_mesh_source *source, int *dim, qpm_error *error)
{
    int64_t counts[3] = {0, 0, 0};
    *dim = parse_counts(size, counts);
    if (!*dim) return qpm_refuse(error, "expected one to three positive whole numbers, as in cartesian:64x32");
    const double cells = (double)counts[0] * qpm_fmax((double)counts[1], 1) * qpm_fmax((double)counts[2], 1);
    const double points = ((double)counts[0] + 1) * ((double)counts[1] + 1) * ((double)counts[2] + 1);
    QPM_TRY(make_room(source, cells, points, 1 << *dim, error));
    const int32_t n[3] = {(int32_t)counts[0], (int32_t)counts[1], (int32_t)counts[2]};
    add_grid(source, n);
    qpm_root root = {.motif = *dim == 3 ? QPM_CUBES : QPM_SQUARES};
    for (int k = 0; k < *dim; k++) root.basis[k].at[k] = 1.0 / n[k];
    if (*dim > 1) (void)qpm_source_add_root(source, root);

    const int shape = *dim == 1 ? QPM_SEGMENT : *dim == 2 ? QPM_QUADRILATERAL : QPM_HEXAHEDRON;
    const int32_t row = n[0] + 1;
    const int32_t layer = *dim == 3 ? row * (n[1] + 1) : 0;
    for (int32_t k = 0; k < (n[2] ? n[2] : 1); k++) {
        for (int32_t j = 0; j < (n[1] ? n[1] : 1); j++) {
            for (int32_t i = 0; i < n[0]; i++) {
                const int32_t a = i + j * row + k * layer;
                const int32_t b = a + layer;
                const int32_t nodes[8] = {a, a + 1, a + row + 1, a + row, b, b + 1, b + row + 1, b + row};
                add_cell(source, shape, nodes, 1 << *dim);
            }
        }
    }
    return QPM_OK;
}

static qpm_status checkerboard(const char *size, qpm_mesh_source *source, qpm_error *error)
{
    int64_t count = 0;
    if (!qpm_parse_count(size, strlen(size), &count) || count < 1)
        return qpm_refuse(error, "expected a positive whole number, as in checkerboard:32");
    const double side = (double)count;
    QPM_TRY(make_room(source, 2.5 * side * side, (2 * side + 1) * (2 * side + 1), 4, error));
    const int32_t n = (int32_t)count;
    const int32_t row = 2 * n + 1;
    add_grid(source, (const int32_t[3]){2 * n, 2 * n, 0});
    (void)qpm_source_add_root(
        source, (qpm_root){.motif = QPM_CHECKERBOARD, .basis = {{{2 / side, 0, 0}}, {{1 / side, 1 / side, 0}}}});
    for (int32_t j = 0; j < n; j++) {
        for (int32_t i = 0; i < n; i++) {
            const int32_t width = (i + j) % 2 ? 1 : 2;
            for (int32_t y = 2 * j; y < 2 * j + 2; y += width) {
                for (int32_t x = 2 * i; x < 2 * i + 2; x += width) {
                    const int32_t a = x + y * row;
                    const int32_t nodes[4] = {a, a + width, a + width * (row + 1), a + width * row};
                    add_cell(source, QPM_QUADRILATERAL, nodes, 4);
                }
            }
        }
    }
    return QPM_OK;
}

/* Splits the triangles of a coarse mesh into n^2 each. */
typedef struct {
    qpm_mesh_source *fine;
    const qpm_cells *coarse;
    int32_t n;
    int32_t *edge_start; /* [a][b], a < b: the first of the n - 1 points within that edge, or 0 before they exist */
} splitter;

static qpm_vec3 coarse_point(const splitter *split, int64_t node)
{
    return qpm_vec3_load(split->coarse->points + 3 * node);
}

/* The point k of n from a to b. */
static int32_t edge_point(const splitter *split, int32_t a, int32_t b, int32_t k)
{
    if (k == 0) return a;
    if (k == split->n) return b;
    if (a > b) return edge_point(split, b, a, split->n - k);
    int32_t *start = &split->edge_start[a * split->coarse->point_count + b];
    if (!*start) {
        *start = (int32_t)split->fine->elements.point_count;
        const qpm_vec3 edge = qpm_vec3_sub(coarse_point(split, b), coarse_point(split, a));
        for (int32_t i = 1; i < split->n; i++)
            add_point(split->fine, qpm_vec3_axpy((double)i / split->n, edge, coarse_point(split, a)));
    }
    return *start + k - 1;
}

/* The point i steps towards corner 1 and j towards corner 2. An inner point is made anew by each call. */
static int32_t lattice_point(const splitter *split, const int32_t *corners, int32_t i, int32_t j)
{
    if (j == 0) return edge_point(split, corners[0], corners[1], i);
    if (i == 0) return edge_point(split, corners[0], corners[2], j);
    if (i + j == split->n) return edge_point(split, corners[1], corners[2], j);
    const qpm_vec3 origin = coarse_point(split, corners[0]);
    const qpm_vec3 x =
        qpm_vec3_axpy((double)i / split->n, qpm_vec3_sub(coarse_point(split, corners[1]), origin), origin);
    return add_point(split->fine,
                     qpm_vec3_axpy((double)j / split->n, qpm_vec3_sub(coarse_point(split, corners[2]), origin), x));
}

/* Row by row, an order on which checkpoints depend. `rows` has room for the points of two. */
static void add_children(const splitter *split, const int32_t *corners, int32_t *rows)
{
    const int64_t width = split->n + 1;
    qpm_root root = {.motif = QPM_TRIANGLES, .origin = coarse_point(split, corners[0])};
    for (int k = 0; k < 2; k++)
        root.basis[k] = qpm_vec3_scale(1.0 / split->n, qpm_vec3_sub(coarse_point(split, corners[k + 1]), root.origin));
    (void)qpm_source_add_root(split->fine, root);
    for (int32_t j = 0; j <= split->n; j++) {
        for (int32_t i = 0; i + j <= split->n; i++) rows[j % 2 * width + i] = lattice_point(split, corners, i, j);
        for (int32_t child = 0; j > 0 && child <= 2 * (split->n - j); child++) {
            const int(*steps)[2] = qpm_triangle_motif[child % 2];
            int32_t nodes[3];
            for (int k = 0; k < 3; k++) nodes[k] = rows[(j - 1 + steps[k][1]) % 2 * width + child / 2 + steps[k][0]];
            add_cell(split->fine, QPM_TRIANGLE, nodes, 3);
        }
    }
}

static qpm_status refine(qpm_mesh_source *coarse, int64_t levels, qpm_mesh_source *source, qpm_error *error)
{
    const qpm_cells *cells = &coarse->elements;
    const double n = pow(2, (double)levels);
    double triangles = 0;
    for (int64_t c = 0; c < cells->cell_count; c++) triangles += cells->shapes[c] == QPM_TRIANGLE;
    QPM_TRY(make_room(source, triangles * n * n, triangles * (n + 1) * (n + 2) / 2, 3, error));

    const splitter split = {source, cells, (int32_t)n,
                            QPM_NEW(&coarse->arena, int32_t, cells->point_count * cells->point_count)};
    int32_t *rows = QPM_NEW(&coarse->arena, int32_t, 2 * (int64_t)split.n + 2);
    if (!split.edge_start || !rows) return qpm_out_of_memory(error, "generating the mesh");
    for (int64_t p = 0; p < cells->point_count; p++) add_point(source, coarse_point(&split, p));
    for (int64_t c = 0; c < cells->cell_count; c++)
        if (cells->shapes[c] == QPM_TRIANGLE) add_children(&split, cells->nodes + cells->starts[c], rows);
    return QPM_OK;
}

static qpm_status triangles(const char *size, qpm_mesh_source *source, qpm_error *error)
{
    int64_t levels = 0;
    if (!qpm_parse_count(size, strlen(size), &levels))
        return qpm_refuse(error, "expected a number of refinements from 0, as in triangles:3");
    qpm_mesh_source coarse = {0};
    qpm_status status = qpm_read_gmsh(qpm_embedded("delaunay123.msh"), &coarse, error);
    if (status == QPM_OK) status = refine(&coarse, levels, source, error);
    qpm_arena_free(&coarse.arena);
    return status;
}

static const char *const generators[] = {"cartesian", "checkerboard", "triangles", "tube", NULL};
enum { CARTESIAN, CHECKERBOARD, TRIANGLES, TUBE };

qpm_status qpm_generate_mesh(const char *name, qpm_box box, qpm_mesh_source *source, qpm_error *error)
{
    const char *size = strchr(name, ':') + 1;
    char word[64];
    qpm_format(word, sizeof word, "%.*s", (int)(size - name - 1), name);
    int kind = 0;
    int dim = 2;
    QPM_TRY(qpm_choose(generators, word, "kind of mesh", &kind, error));
    if (kind == TUBE) return qpm_generate_tube(size, source, error);
    if (kind == CARTESIAN) QPM_TRY(cartesian(size, source, &dim, error));
    if (kind == CHECKERBOARD) QPM_TRY(checkerboard(size, source, error));
    if (kind == TRIANGLES) QPM_TRY(triangles(size, source, error));
    if (source->arena.failed) return qpm_out_of_memory(error, "generating the mesh");

    source->is_box = source->cannot_overlap = true;
    source->has_halved_edges = kind == CHECKERBOARD;
    for (int64_t p = 0; p < source->elements.point_count; p++) {
        double *x = source->elements.points + 3 * p;
        for (int k = 0; k < dim; k++)
            x[k] = x[k] == 1 ? box.hi.at[k] : box.lo.at[k] + x[k] * (box.hi.at[k] - box.lo.at[k]);
    }
    for (qpm_root *root = source->roots; root != source->roots + source->root_count; root++) {
        for (int k = 0; k < dim; k++) {
            root->origin.at[k] = box.lo.at[k] + root->origin.at[k] * (box.hi.at[k] - box.lo.at[k]);
            for (int j = 0; j < dim; j++) root->basis[j].at[k] *= box.hi.at[k] - box.lo.at[k];
        }
    }
    return QPM_OK;
}

static double cells_of_checkerboard(double side) { return side * side + 3 * floor(side * side / 2); }

/* An axis with few cells keeps them. */
static void coarsen_cartesian(const char *size, double most_cells, qpm_coarser_mesh *coarser)
{
    int64_t counts[3] = {1, 1, 1};
    const int dim = parse_counts(size, counts);
    double kept[3] = {(double)counts[0], (double)counts[1], (double)counts[2]};
    while (dim && kept[0] * kept[1] * kept[2] > most_cells) {
        const int longest = kept[0] >= qpm_fmax(kept[1], kept[2]) ? 0 : kept[1] >= kept[2] ? 1 : 2;
        kept[longest] = floor(0.9 * kept[longest]);
    }
    for (int k = 0; k < dim; k++) {
        qpm_append(coarser->name, sizeof coarser->name, "%s%.0f", k ? "x" : "", kept[k]);
        coarser->fineness[k] = (double)counts[k] / kept[k];
        coarser->weight *= coarser->fineness[k];
    }
}

bool qpm_find_coarser_mesh(const char *name, double most_cells, qpm_coarser_mesh *coarser)
{
    enum { COARSE_TRIANGLES = 123 };
    const char *size = strchr(name, ':');
    if (!size++) return false;
    *coarser = (qpm_coarser_mesh){.weight = 1, .fineness = {1, 1, 1}};
    qpm_format(coarser->name, sizeof coarser->name, "%.*s", (int)(size - name - 1), name);
    const int kind = qpm_find_word(generators, coarser->name);
    qpm_append(coarser->name, sizeof coarser->name, ":");
    const char *end = NULL;
    const double given = qpm_parse_double(size, &end);
    int64_t count = 0;
    const bool is_whole = qpm_parse_count(size, strlen(size), &count);
    double fineness = 1;
    if (kind == CARTESIAN) {
        coarsen_cartesian(size, most_cells, coarser);
        return coarser->weight > 1;
    }
    if (kind == CHECKERBOARD && is_whole) {
        const double side = 2 * floor(sqrt(most_cells / 10));
        qpm_append(coarser->name, sizeof coarser->name, "%.0f", side);
        fineness = given / side;
        coarser->weight = cells_of_checkerboard(given) / cells_of_checkerboard(side);
    } else if (kind == TRIANGLES && is_whole) {
        const double levels = floor(log2(most_cells / COARSE_TRIANGLES) / 2);
        qpm_append(coarser->name, sizeof coarser->name, "%.0f", levels);
        fineness = exp2(given - levels);
        coarser->weight = fineness * fineness;
    } else if (kind == TUBE && !*end && given > 0) {
        const double length = cbrt(4 / most_cells); /* for fewer still, as Gmsh is slow */
        qpm_append(coarser->name, sizeof coarser->name, "%.17g", length);
        fineness = length / given;
        coarser->weight = fineness * fineness * fineness;
    }
    for (int k = 0; k < 3; k++) coarser->fineness[k] = fineness;
    return coarser->weight > 1;
}
