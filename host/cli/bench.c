/* qpmuscl bench */
#include "base/numeric.h"
#include "base/stopwatch.h"
#include "cli/commands.h"
#include "cli/json.h"
/* Data that vary in every cell. */
#define ADVECTION                                                                                                      \
    "[equation]\ntype = advection\nvelocity-x = 0.5 - y\nvelocity-y = x - 0.5\n"                                       \
    "[initial]\nu = sin(9*x + 4*z)*sin(7*y + 1) + (x + y < 1)\n[boundary]\ntype = dirichlet\nu = 0\n[time]\nend = 1\n"
static const char advection[] = ADVECTION;
static const char with_range[] = ADVECTION "[scheme]\nbounds = range\n";
static const char gas[] = "[equation]\ntype = euler\n[initial]\ndensity = x < 0.5 ? 1 : 0.125\n"
                          "velocity-x = sin(9*y + 4*z)/10\npressure = x < 0.5 ? 1 : 0.1\n"
                          "[boundary]\ntype = slip\n[time]\nend = 1\n";

/* With fronts: the same rotation of a disc, most of which is skipped, and of data that are nowhere flat. */
#define WITH_FRONTS(u)                                                                                                 \
    "[equation]\ntype = advection\nstream-function = -((x - 0.5)^2 + (y - 0.5)^2)/2\n[initial]\nu = " u                \
    "\n[boundary]\ntype = dirichlet\nu = 0\n[scheme]\nfronts = true\n[time]\nend = 1\n"
static const char fronts[] = WITH_FRONTS("hypot(x - 0.5, y - 0.75) < 0.15");
static const char unflat[] = WITH_FRONTS("sin(9*x + 4*y)*cos(7*y) + (hypot(x - 0.5, y - 0.75) < 0.15)");

/* Meshes for --quick, in cache and from memory. "tetrahedra:SIZES" cuts each cube of "cartesian:SIZES" into six, and
 * "lists:SIZES" has its cells as a file would, so that they are not known to be a lattice. */
enum { QUICK, IN_CACHE, FROM_MEMORY };

static const struct {
    const char *name, *text, *meshes[3];
} problems[] = {{"rotation", with_range, {"triangles:1", "triangles:3", "triangles:7"}},
                {"euler", gas, {"tetrahedra:3x3x3", "tetrahedra:9x9x9", "tetrahedra:44x44x44"}},
                {"fronts", fronts, {"triangles:2", "triangles:3", "triangles:7"}},
                {"unflat", unflat, {"triangles:2", "triangles:3", "triangles:7"}},
                {"squares", unflat, {"cartesian:40x24", "cartesian:128x64", "cartesian:1448x1448"}},
                {"as lists", unflat, {"lists:40x24", "lists:128x64", "lists:1448x1448"}}};

/* The meshes for --quick, for a CPU's cache, and to fill a GPU. */
static const struct {
    const char *name, *meshes[3];
} shapes[] = {{"triangle", {"triangles:0", "triangles:3", "triangles:6"}},
              {"quadrilateral", {"cartesian:8x8", "cartesian:80x80", "cartesian:700x700"}},
              {"checkerboard", {"checkerboard:4", "checkerboard:48", "checkerboard:440"}},
              {"tetrahedron", {"tetrahedra:2x2x2", "tetrahedra:9x9x9", "tetrahedra:44x44x44"}},
              {"hexahedron", {"cartesian:3x3x3", "cartesian:15x15x15", "cartesian:80x80x80"}}};

typedef struct {
    const cli_options *options;
    qpm_options library;
    qpm_hardware hardware;
} bench;

static qpm_mesh *from_boxes(const char *sizes, bool are_cut)
{
    /* Kuhn's subdivision: one tetrahedron for each order in which a path can take the three axes. */
    static const int paths[24] = {0, 1, 2, 6, 0, 1, 5, 6, 0, 3, 2, 6, 0, 3, 7, 6, 0, 4, 5, 6, 0, 4, 7, 6};
    char name[64];
    qpm_format(name, sizeof name, "cartesian%s", sizes);
    qpm_mesh *boxes = NULL;
    qpm_mesh_info info = {0};
    cli_check(qpm_mesh_open(name, &boxes, &cli_error));
    (void)qpm_mesh_describe(boxes, &info, NULL);
    const int64_t count = (are_cut ? 6 : 1) * qpm_mesh_cell_count(boxes);
    qpm_arena arena = {0};
    double *points = QPM_NEW(&arena, double, 3 * info.point_count);
    int64_t *corners = QPM_NEW(&arena, int64_t, info.node_count);
    int64_t *nodes = QPM_NEW(&arena, int64_t, 4 * count);
    int64_t *offsets = QPM_NEW(&arena, int64_t, count + 1);
    uint8_t *kinds = QPM_NEW(&arena, uint8_t, count);
    if (arena.failed) cli_check(qpm_out_of_memory(&cli_error, "generating the mesh"));
    qpm_mesh_get_nodes(boxes, points, NULL, NULL, corners);
    qpm_mesh_destroy(boxes);
    for (int64_t k = 0; k < 4 * count; k++) nodes[k] = corners[are_cut ? k / 24 * 8 + paths[k % 24] : k];
    for (int64_t k = 0; k < count; k++) {
        offsets[k + 1] = 4 * (k + 1);
        kinds[k] = are_cut ? QPM_TETRAHEDRON : QPM_QUADRILATERAL;
    }
    qpm_mesh *mesh = NULL;
    cli_check(qpm_mesh_create(info.point_count, points, count, kinds, offsets, nodes, &mesh, &cli_error));
    qpm_arena_free(&arena);
    return mesh;
}

static bool is_tuned(const bench *self) { return strcmp(self->hardware.backend, "reference") != 0; }

/* It has taken its first step. */
static qpm_solver *set_up(const bench *self, const char *text, const char *mesh_name, const char *method,
                          const char *stepper)
{
    char setting[32];
    qpm_format(setting, sizeof setting, "scheme.method=%s", method);
    qpm_case *description = NULL;
    cli_check(qpm_case_parse(text, QPM_WORDS(setting, stepper), &description, &cli_error));
    const bool are_cut = strstr(mesh_name, "tetrahedra");
    qpm_mesh *mesh = are_cut || strstr(mesh_name, "lists") ? from_boxes(strchr(mesh_name, ':'), are_cut) : NULL;
    if (!mesh) cli_check(qpm_mesh_open(mesh_name, &mesh, &cli_error));
    qpm_solver *solver = NULL;
    cli_check(qpm_solver_create(description, mesh, &self->library, &solver, &cli_error));
    qpm_mesh_destroy(mesh);
    qpm_case_destroy(description);
    cli_check(qpm_solver_advance(solver, HUGE_VAL, 1, &cli_error));
    return solver;
}

/* Seconds for one cell: the best of three trials that are each long enough to time. */
static double time_per_cell(const bench *self, qpm_solver *solver, bool only_reconstruct)
{
    const double long_enough = self->options->quick ? 0 : 0.05;
    double best = HUGE_VAL;
    for (int32_t count = 1, trials = 0; trials < 3;) {
        const double start = qpm_seconds();
        cli_check(only_reconstruct ? qpm_solver_repeat_reconstruction(solver, count, &cli_error)
                                   : qpm_solver_advance(solver, HUGE_VAL, count, &cli_error));
        const double seconds = qpm_seconds() - start;
        best = qpm_fmin(best, seconds / count / (double)qpm_solver_cell_count(solver));
        if (seconds >= long_enough) trials++;
        else count *= 2;
    }
    return best;
}

static void measure_steps(bench *self, int problem, int size)
{
    const char *where = size == IN_CACHE ? "cache" : "memory";
    qpm_solver *solver =
        set_up(self, problems[problem].text, problems[problem].meshes[self->options->quick ? QUICK : size], "qp",
               "scheme.stepper=hancock");
    const double seconds = time_per_cell(self, solver, false);
    qpm_solver_info info = {0};
    cli_check(qpm_solver_describe(solver, &info, &cli_error));
    qpm_solver_destroy(solver);
    const int32_t cells = (int32_t)info.cell_count;
    if (!self->options->json) {
        printf("  %-9s %-7s %9d %14.4g", problems[problem].name, where, cells, 1e-6 / seconds);
        if (info.skipped_share > 0) printf("  (%.0f %% skipped)", 100 * info.skipped_share);
        if (info.lattice_share > 0) printf("  (%.0f %% on lattices)", 100 * info.lattice_share);
        putchar('\n');
        return;
    }
    json_open(NULL, '{');
    json_text("problem", problems[problem].name);
    json_text("data_in", where);
    json_text("stepper", "hancock");
    json_count("cells", cells);
    json_number("cell_steps_per_second", 1 / seconds);
    json_number("skipped_share", info.skipped_share);
    json_number("lattice_share", info.lattice_share);
    json_close('}');
}

static void measure_shape(bench *self, int shape)
{
    const int size = self->options->quick                          ? QUICK
                     : strcmp(self->hardware.backend, "cuda") == 0 ? FROM_MEMORY
                                                                   : IN_CACHE;
    if (!self->options->json) printf("  %-14s", shapes[shape].name);
    for (const char *const *method = QPM_WORDS("lsf", "lp", "qp"); *method; method++) {
        qpm_solver *solver = set_up(self, advection, shapes[shape].meshes[size], *method, "scheme.stepper=heun");
        const double reconstruction = time_per_cell(self, solver, true);
        const double step = time_per_cell(self, solver, false);
        qpm_solver_destroy(solver);
        if (!self->options->json) {
            printf(" %9.3g (%6.3g)%s", 1e9 * reconstruction, 1e9 * step, !method[1] ? "\n" : "");
            continue;
        }
        json_open(NULL, '{');
        json_text("shape", shapes[shape].name);
        json_text("method", *method);
        json_number("reconstruction_ns", 1e9 * reconstruction);
        json_number("step_ns", 1e9 * step);
        json_close('}');
    }
}

static void measure_backend(bench *self)
{
    const bool as_json = self->options->json;
    const char *precision = self->hardware.precision;
    double bandwidth = (double)NAN;
    cli_check(
        qpm_measure_bandwidth(&self->library, self->options->quick ? 1 << 20 : 768 << 20, &bandwidth, &cli_error));
    if (as_json) {
        json_open(NULL, '{');
        json_text("backend", self->hardware.backend);
        json_text("hardware", self->hardware.description);
        json_text("precision", precision);
        json_number("bandwidth_bytes_per_second", bandwidth);
        json_open("steps", '[');
    } else {
        printf("%s (%s), %s precision, with Hancock's stepper\n", self->hardware.backend, self->hardware.description,
               precision);
        if (is_tuned(self)) printf("  memory bandwidth (triad): %.1f GB/s\n", bandwidth / 1e9);
        printf("  %-9s %-7s %9s %14s\n", "problem", "data in", "cells", "M cell-steps/s");
    }
    for (int problem = 0; problem < (int)(sizeof problems / sizeof *problems); problem++)
        for (int size = IN_CACHE; size <= (is_tuned(self) ? FROM_MEMORY : IN_CACHE); size++)
            measure_steps(self, problem, size);
    if (as_json) {
        json_close(']');
        json_open("reconstructions", '[');
    } else if (is_tuned(self)) {
        printf("  ns per cell for one reconstruction (and for a step of Heun's, as lp has no other)\n  %-14s %18s %18s "
               "%18s\n",
               "shape", "lsf", "lp", "qp");
    }
    for (int shape = 0; is_tuned(self) && shape < (int)(sizeof shapes / sizeof *shapes); shape++)
        measure_shape(self, shape);
    if (as_json) {
        json_close(']');
        json_close('}');
    }
    (void)fflush(stdout);
}

void cli_bench(const cli_options *options)
{
    bench self = {.options = options};
    const qpm_options *asked = &options->library;
    cli_check(qpm_describe_hardware(asked, &self.hardware, &cli_error));
    const char *const all[] = {"cuda", "cpu", "reference", NULL};
    const char *const one[] = {self.hardware.backend, NULL};
    const char *const *backends = asked->backend ? one : all + qpm_find_word(all, self.hardware.backend);
    if (options->json) {
        json_open(NULL, '{');
        json_open("backends", '[');
    }
    for (; *backends; backends++) {
        const bool is_reference = strcmp(*backends, "reference") == 0;
        for (int single = 0; single < (is_reference ? 1 : 2); single++) {
            self.library = *asked;
            self.library.backend = *backends;
            self.library.precision = single ? "single" : "double";
            if (asked->precision && !qpm_same_word(asked->precision, self.library.precision)) continue;
            cli_check(qpm_describe_hardware(&self.library, &self.hardware, &cli_error));
            measure_backend(&self);
        }
    }
    if (options->json) {
        json_close(']');
        json_close('}');
    }
}
