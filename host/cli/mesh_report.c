/* qpmuscl mesh */
#include "base/numeric.h"
#include "base/stopwatch.h"
#include "cli/commands.h"
#include "cli/json.h"

#include <inttypes.h>

enum { THINNEST, MOST_SKEWED, SMALLEST, MOST_CONNECTED, CRITERIA };

static const struct {
    const char *key, *words;
} criteria[CRITERIA] = {{"aspect_ratio", "largest aspect ratio"},
                        {"non_orthogonality", "largest non-orthogonality, degrees"},
                        {"size", "smallest size; with equal speeds, it sets the step"},
                        {"neighbours", "most neighbours"}};

static const char *const shape_names[QPM_POLYHEDRON + 1] = {[QPM_SEGMENT] = "segment",
                                                            [QPM_TRIANGLE] = "triangle",
                                                            [QPM_POLYGON] = "polygon",
                                                            [QPM_QUADRILATERAL] = "quadrilateral",
                                                            [QPM_TETRAHEDRON] = "tetrahedron",
                                                            [QPM_HEXAHEDRON] = "hexahedron",
                                                            [QPM_PRISM] = "prism",
                                                            [QPM_PYRAMID] = "pyramid",
                                                            [QPM_POLYHEDRON] = "polyhedron"};

typedef struct {
    double surface, nearest, farthest, cosine; /* the last three are of the offsets to its faces and its neighbours */
    int32_t neighbours;
} cell_measures;

typedef struct {
    const char *name;
    int64_t face_count;
    double measure;
} group_measures;

typedef struct {
    const qpm_mesh *mesh;
    qpm_mesh_info info;
    double seconds, boundary_measure;
    group_measures *groups;
    int64_t by_shape[QPM_POLYHEDRON + 1];
    int64_t *by_neighbours;
    int32_t most_neighbours;
    int64_t worst_cell[CRITERIA];
    double worst_value[CRITERIA];
    int parts;
    qpm_cut_report cut;
} report;

static qpm_vec3 centroid_of(const qpm_mesh *mesh, int64_t cell)
{
    qpm_vec3 centroid = {{0}};
    (void)qpm_mesh_cell(mesh, cell, NULL, centroid.at, NULL);
    return centroid;
}

static void measure_face(const qpm_mesh *mesh, int64_t face, cell_measures *measures)
{
    int64_t cells[2];
    qpm_vec3 centre;
    qpm_vec3 normal;
    (void)qpm_mesh_face(mesh, face, cells, centre.at, normal.at, NULL);
    const qpm_vec3 unit = qpm_vec3_unit(normal);
    const double cosine =
        cells[1] < 0
            ? 1
            : qpm_vec3_dot(unit, qpm_vec3_unit(qpm_vec3_sub(centroid_of(mesh, cells[1]), centroid_of(mesh, cells[0]))));
    for (int side = 0; side < 2 && cells[side] >= 0; side++) {
        cell_measures *own = &measures[cells[side]];
        const qpm_vec3 to_face = qpm_vec3_sub(centre, centroid_of(mesh, cells[side]));
        if (own->neighbours++ == 0) *own = (cell_measures){0, HUGE_VAL, 0, 1, 1};
        own->surface += qpm_vec3_norm(normal);
        own->nearest = qpm_fmin(own->nearest, fabs(qpm_vec3_dot(unit, to_face)));
        own->farthest = qpm_fmax(own->farthest, qpm_vec3_norm(to_face));
        own->cosine = qpm_fmin(own->cosine, cosine);
    }
}

static void judge_cell(report *self, int64_t cell, const cell_measures *own)
{
    double volume = 0;
    (void)qpm_mesh_cell(self->mesh, cell, &volume, NULL, NULL);
    const double values[CRITERIA] = {own->farthest / own->nearest, own->cosine,
                                     2 * qpm_mesh_dimension(self->mesh) * volume / own->surface, own->neighbours};
    for (int k = 0; k < CRITERIA; k++) {
        const bool less_is_worse = k == SMALLEST || k == MOST_SKEWED;
        if (cell > 0 && (less_is_worse ? values[k] >= self->worst_value[k] : values[k] <= self->worst_value[k]))
            continue;
        self->worst_value[k] = values[k];
        self->worst_cell[k] = cell;
    }
}

static void judge_cells(report *self)
{
    const int64_t count = qpm_mesh_cell_count(self->mesh);
    cell_measures *measures = CLI_NEW(cell_measures, count);
    uint8_t *shapes = CLI_NEW(uint8_t, count);
    qpm_mesh_get_nodes(self->mesh, NULL, shapes, NULL, NULL);
    for (int64_t face = 0; face < qpm_mesh_face_count(self->mesh); face++) measure_face(self->mesh, face, measures);
    for (int64_t cell = 0; cell < count; cell++) judge_cell(self, cell, &measures[cell]);
    self->worst_value[MOST_SKEWED] = acos(qpm_fmax(self->worst_value[MOST_SKEWED], -1)) * 180 / M_PI;
    self->most_neighbours = (int32_t)self->worst_value[MOST_CONNECTED];
    self->by_neighbours = CLI_NEW(int64_t, self->most_neighbours + 1);
    for (int64_t cell = 0; cell < count; cell++) {
        self->by_shape[shapes[cell]]++;
        self->by_neighbours[measures[cell].neighbours]++;
    }
}

/* Of the listed faces or, with NULL, of the first `count`. */
static double area_of(const qpm_mesh *mesh, const int64_t *faces, int64_t count)
{
    qpm_sum sum = {0};
    for (int64_t k = 0; k < count; k++) {
        qpm_vec3 normal;
        (void)qpm_mesh_face(mesh, faces ? faces[k] : k, NULL, NULL, normal.at, NULL);
        qpm_sum_add(&sum, qpm_vec3_norm(normal));
    }
    return qpm_sum_value(sum);
}

static void measure_boundary(report *self)
{
    int64_t *faces = CLI_NEW(int64_t, qpm_mesh_boundary_face_count(self->mesh));
    self->groups = CLI_NEW(group_measures, self->info.group_count);
    self->boundary_measure = area_of(self->mesh, NULL, qpm_mesh_boundary_face_count(self->mesh));
    for (int32_t g = 0; g < self->info.group_count; g++) {
        group_measures *group = &self->groups[g];
        group->name = qpm_mesh_get_group(self->mesh, g, &group->face_count, faces);
        group->measure = area_of(self->mesh, faces, group->face_count);
    }
}

static int32_t components_of(const qpm_mesh *mesh, int32_t array)
{
    int32_t components = 0;
    (void)qpm_mesh_get_array(mesh, array, &components, NULL);
    return components;
}

static void print_json(const report *self)
{
    const qpm_mesh *mesh = self->mesh;
    json_open(NULL, '{');
    json_count("cells", qpm_mesh_cell_count(mesh));
    json_count("dimension", qpm_mesh_dimension(mesh));
    json_number("volume", self->info.volume);
    json_number("boundary_measure", self->boundary_measure);
    json_open("groups", '{');
    for (int g = 0; g < self->info.group_count; g++) json_number(self->groups[g].name, self->groups[g].measure);
    json_close('}');
    json_count("faces", qpm_mesh_face_count(mesh));
    json_count("nonconforming_contacts", self->info.contact_count);
    json_open("shapes", '{');
    for (int shape = 0; shape <= QPM_POLYHEDRON; shape++)
        if (self->by_shape[shape]) json_count(shape_names[shape], self->by_shape[shape]);
    json_close('}');
    json_open("neighbours", '{');
    for (int count = 0; count <= self->most_neighbours; count++) {
        char key[16];
        qpm_format(key, sizeof key, "%d", count);
        if (self->by_neighbours[count]) json_count(key, self->by_neighbours[count]);
    }
    json_close('}');
    json_open("arrays", '{');
    for (int k = 0; k < self->info.array_count; k++)
        json_count(qpm_mesh_get_array(mesh, k, NULL, NULL), components_of(mesh, k));
    json_close('}');
    json_open("worst", '{');
    for (int k = 0; k < CRITERIA; k++) {
        json_open(criteria[k].key, '{');
        json_number("value", self->worst_value[k]);
        json_count("cell", self->worst_cell[k]);
        json_close('}');
    }
    json_close('}');
    if (self->parts) {
        json_open("cut", '{');
        json_count("parts", self->parts);
        json_number("imbalance", self->cut.imbalance);
        json_number("mean_halo", self->cut.mean_halo);
        json_number("largest_halo", self->cut.largest_halo);
        json_number("largest_load", self->cut.largest_load);
        json_count("most_neighbours", self->cut.most_neighbours);
        json_close('}');
    }
    json_number("seconds", self->seconds);
    json_close('}');
}

static void print_text(const report *self, const char *name)
{
    const qpm_mesh *mesh = self->mesh;
    printf("%s: %" PRId64 " cells in %dD\n  shapes     ", name, qpm_mesh_cell_count(mesh), qpm_mesh_dimension(mesh));
    for (int shape = 0; shape <= QPM_POLYHEDRON; shape++)
        if (self->by_shape[shape]) printf(" %s: %" PRId64 " ", shape_names[shape], self->by_shape[shape]);
    printf("\n  neighbours ");
    for (int count = 0; count <= self->most_neighbours; count++)
        if (self->by_neighbours[count]) printf(" %d: %" PRId64 " ", count, self->by_neighbours[count]);
    printf("\n  faces       %" PRId64 ", with %" PRId64 " non-conforming contacts\n", qpm_mesh_face_count(mesh),
           self->info.contact_count);
    printf("  volume      %.12g\n  boundary    %.12g, in %" PRId64 " faces\n", self->info.volume,
           self->boundary_measure, qpm_mesh_boundary_face_count(mesh));
    for (int g = 0; g < self->info.group_count; g++)
        printf("  group       \"%s\": %.12g, in %" PRId64 " faces\n", self->groups[g].name, self->groups[g].measure,
               self->groups[g].face_count);
    for (int k = 0; k < self->info.array_count; k++)
        printf("  array       \"%s\": %d components\n", qpm_mesh_get_array(mesh, k, NULL, NULL),
               components_of(mesh, k));
    if (self->info.declares_periodic)
        printf("  periodic    sides are declared; pair them in a case with type = periodic and partner = NAME\n");
    printf("Worst cells, counting from 0:\n");
    for (int k = 0; k < CRITERIA; k++) {
        const qpm_vec3 x = centroid_of(mesh, self->worst_cell[k]);
        printf("  %-40s %-10.4g cell %" PRId64 " at (%.9g, %.9g, %.9g)\n", criteria[k].words, self->worst_value[k],
               self->worst_cell[k], x.at[0] + 0.0, x.at[1] + 0.0, x.at[2] + 0.0);
    }
    if (self->parts)
        printf("In %d parts: the costliest is %.3f times the mean; halos have %.0f cells, and at most %.0f; a part has "
               "up to %d neighbours\n",
               self->parts, self->cut.imbalance, self->cut.mean_halo, self->cut.largest_halo,
               self->cut.most_neighbours);
}

void cli_mesh(const cli_options *options)
{
    const qpm_options library = cli_library_options(options);
    const double start = qpm_seconds();
    qpm_mesh *mesh = NULL;
    cli_check(qpm_mesh_read(options->subject, NULL, &mesh, &cli_error));
    report self = {.mesh = mesh, .seconds = qpm_seconds() - start, .parts = options->parts};
    cli_check(qpm_mesh_describe(mesh, &self.info, &cli_error));
    qpm_report_notices(&(qpm_reporter){library.on_message, library.message_context}, self.info.notices);
    judge_cells(&self);
    measure_boundary(&self);
    if (self.parts) cli_check(qpm_mesh_try_cut(mesh, self.parts, &self.cut, &cli_error));
    if (options->output) cli_check(qpm_mesh_write(mesh, options->output, &library, &cli_error));
    if (options->json) print_json(&self);
    else print_text(&self, options->subject);
    qpm_mesh_destroy(mesh);
}
