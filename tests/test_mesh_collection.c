/* Checks a folder of meshes against the expected.tsv in it, and solves on each that is readable.
 *
 *     test_mesh_collection BACKEND FOLDER [FRAMES]
 *
 * With FRAMES, it only leaves a frame of each mesh there, and volumes.tsv for readers/check_frames.py. */
#include "qpmuscl/run.h"
#include "support/support.h"

#include <stdio.h>

enum { NAME, VERDICT, DIM, CELLS, VOLUME, BOUNDARY, TOLERANCE, GROUPS, CAUSE, COLUMNS };

static const char *folder;
static const char *frames;
static const char flow[] = "[equation]\ntype=advection\nvelocity-x=1\nvelocity-y=0.4\nvelocity-z=0.3\n[initial]\nu=0\n"
                           "[boundary all]\nwhere=1\ntype=dirichlet\nu=1\n[time]\nend=1e12\n";

/* A refusal must share one of these words with the expected cause. */
static void check_cause(const char *expected, const char *message)
{
    const char *const *words = LIST("truncated", "missing", "zero", "overlap", "Physical Surface", "geometry script",
                                    "NaN", "empty", "Fluent", "Abaqus", "MED", "convex", "curved", "LFS");
    int shared = 0;
    for (; *words; words++) shared += strstr(expected, *words) && strstr(message, *words);
    check(shared > 0, "\"%s\" does not say: %s", message, expected);
}

static void check_description(char *const *row, outcome mesh)
{
    const double tolerance = strtod(row[TOLERANCE], NULL);
    check(JSON(mesh, "dimension") == strtod(row[DIM], NULL) && JSON(mesh, "cells") == strtod(row[CELLS], NULL), "%s",
          mesh.out);
    check_near(JSON(mesh, "volume") / strtod(row[VOLUME], NULL), 1, tolerance);
    check_near(JSON(mesh, "boundary_measure") / strtod(row[BOUNDARY], NULL), 1, tolerance);
    const char *groups = strstr(mesh.out, "\"groups\": {");
    int count = count_of(text_of("%.*s", (int)strcspn(groups, "}"), groups), "\": ") - 1;
    for (char *rest = strcmp(row[GROUPS], "-") ? row[GROUPS] : NULL; rest; count--) {
        const char *name = strsep(&rest, "=");
        check_near(JSON(mesh, "groups", name) / strtod(strsep(&rest, ";"), NULL), 1, tolerance);
    }
    /* A table may leave out groups that the tools behind it do not see. */
    check(count == 0 || (*row[GROUPS] == '-' && strstr(row[CAUSE], "boundar")), "other groups: %s", mesh.out);
}

static void check_bounds_of_noise(const char *path, const char *sharpening)
{
    qpm_mesh *mesh = NULL;
    check_ok(qpm_mesh_read(path, NULL, &mesh, &last_error));
    qpm_solver *solver =
        make_solver(flow, mesh, LIST("scheme.stepper=hancock", "scheme.cfl=1", sharpening), options_for(backend));
    uint64_t seed = 12;
    double *noise = scratch(qpm_facts(mesh)->cell_count, sizeof *noise);
    for (int32_t c = 0; c < qpm_facts(mesh)->cell_count; c++) noise[c] = pick(&seed, 2);
    check_ok(qpm_solver_set_field(solver, "u", noise, &last_error));
    for (int k = 0; k < 4; k++) {
        check_ok(qpm_solver_advance(solver, 1e12, 1 << k, &last_error));
        const qpm_statistics seen = statistics_of(solver);
        check(seen.min[0] >= -1e-12 && seen.max[0] <= 1 + 1e-12, "from %g to 1 + %g", seen.min[0], seen.max[0] - 1);
    }
    qpm_solver_destroy(solver);
    qpm_mesh_destroy(mesh);
}

/* Between walls, noise must keep its total and its bounds. */
static void check_diffusion_of_noise(const char *path)
{
    qpm_mesh *mesh = NULL;
    check_ok(qpm_mesh_read(path, NULL, &mesh, &last_error));
    const qpm_mesh_facts *facts = qpm_facts(mesh);
    const char *text =
        "[equation]\ntype=advection\ndiffusivity=0.37\n[initial]\nu=0\n[boundary]\ntype=wall\n[time]\nend=1e12\n";
    qpm_solver *solver = make_solver(text, mesh, NULL, options_for(backend));
    const double substep = 1 / solver->problem.rule.diffusion_rate; /* on a C-grid, 1e-7 of a typical cell's */
    qpm_solver_destroy(solver);
    solver = make_solver(text, mesh, LIST(text_of("scheme.max-dt=%g", 30 * substep)), options_for(backend));
    uint64_t seed = 13;
    double *noise = scratch(facts->cell_count, sizeof *noise);
    for (int32_t c = 0; c < facts->cell_count; c++) noise[c] = c < 2 ? c : pick(&seed, 2);
    check_ok(qpm_solver_set_field(solver, "u", noise, &last_error));
    const double total = statistics_of(solver).total[0];
    check_ok(qpm_solver_advance(solver, 0.1 * substep, -1, &last_error));
    for (int k = 0; k < 3; k++) {
        const qpm_statistics seen = statistics_of(solver);
        check(seen.min[0] >= -1e-12 && seen.max[0] <= 1 + 1e-12, "from %g to 1 + %g", seen.min[0], seen.max[0] - 1);
        check_near(seen.total[0], total, 1e-12 * facts->total_volume);
        check_ok(qpm_solver_advance(solver, 10 * qpm_solver_time(solver), -1, &last_error));
    }
    check(facts->cell_count < 3 || memcmp(field_of(solver, "u"), noise, (size_t)facts->cell_count * sizeof *noise) != 0,
          "nothing diffused");
    qpm_solver_destroy(solver);
    qpm_mesh_destroy(mesh);
}

static void check_solutions(const char *path)
{
    const char *run = text_of("--mesh '%s' --backend %s --threads 1 --set output.frames=0 --json", path, backend);
    const outcome uniform_state = check_status(shell("$Q run flow.ini %s --steps 20 --set initial.u=1", run), 0);
    check_near(JSON(uniform_state, "fields", "u", "min"), 1, 1e-13);
    check_near(JSON(uniform_state, "fields", "u", "max"), 1, 1e-13);

    /* A front of 1 into 0 and one of 0 into 1 are complements, so their totals must sum to the volume. */
    const outcome front = check_status(shell("$Q run flow.ini %s --steps 40", run), 0);
    const outcome hole =
        check_status(shell("$Q run flow.ini %s --steps 40 --set initial.u=1 --set 'boundary all.u=0'", run), 0);
    /* On a C-grid or in a file of floats, some constraints are within QPM_PARALLEL of each other, and count as one. */
    const double slack = strstr(path, "snappy") || strstr(path, "n0012") ? 1e-11 : 1e-14;
    check(JSON(front, "fields", "u", "min") >= -slack && JSON(front, "fields", "u", "max") <= 1 + 10 * slack, "%s",
          front.out);
    check_near((JSON(front, "totals", "u", "end") + JSON(hole, "totals", "u", "end")) /
                   JSON(uniform_state, "totals", "u", "start"),
               1, 1e-12);
    (void)check_status(shell("$Q compare flow.ini %s --steps 20", run), 0);
    check_bounds_of_noise(path, "scheme.bounds=range");
    if (!on_simulator()) {
        check_diffusion_of_noise(path);
        check_bounds_of_noise(path, "scheme.fronts=true");
        check_bounds_of_noise(path, "scheme.levels=0 1");
        (void)check_status(shell("$Q compare flow.ini %s --set scheme.fronts=true --steps 20", run), 0);
    }
    (void)check_status(shell("$Q compare flow.ini %s --set scheme.stepper=hancock --steps 20", run), 0);
    if (strstr(path, "hanging") || strstr(path, "voronoi") || strstr(path, "polydual")) {
        const outcome gas =
            check_status(shell("$Q run blast %s --steps 30 --set 'initial.pressure=x < 0.4 ? 10 : 0.1'", run), 0);
        check_near(JSON(gas, "totals", "energy", "end") / JSON(gas, "totals", "energy", "start"), 1, 1e-12);
        (void)check_status(shell("$Q compare blast %s --steps 10 --set 'initial.pressure=x < 0.4 ? 10 : 0.1'", run), 0);
    }
    if (on_simulator()) return;
    /* In the end the inflow has reached every cell, which it cannot if an interface is closed. */
    const outcome filled = check_status(shell("$Q run flow.ini %s --set time.steady=true --method none", run), 0);
    check(JSON(filled, "fields", "u", "min") > 0.999, "%s: %s", path, filled.out);
}

static void check_row(void **state)
{
    char *const *row = *state;
    const char *path = text_of("%s/%s", folder, row[NAME]);
    const bool is_good = strcmp(row[VERDICT], "ok") == 0;
    const outcome mesh = check_status(shell("$Q mesh '%s' --json", path), is_good ? 0 : 2);
    if (!is_good) {
        check_cause(row[CAUSE], mesh.err);
        return;
    }
    check_description(row, mesh);
    write_text("flow.ini", flow);
    const char *name = strrchr(path, '/') + 1;
    if (!frames) {
        check_solutions(path);
        return;
    }
    const char *run = text_of("$Q run flow.ini --mesh '%s' --steps 1 --output '%s/%s", path, frames, name);
    (void)check_status(shell("%s' && printf '%s/flow_0001.vtu\\t%s\\t%.17g\\n' >> '%s/volumes.tsv'", run, name,
                             row[CELLS], JSON(mesh, "volume"), frames),
                       0);
    (void)check_status(shell("%s/hdf' --set output.format=vtkhdf", run), strstr(mesh.out, "polyhedr") ? 2 : 0);
}

int main(int count, char **arguments)
{
    if (count < 3) return 2;
    choose_backend(count, arguments);
    backend = arguments[1];
    folder = arguments[2];
    frames = count > 3 ? arguments[3] : NULL;
    const char *table = read_text(text_of("%s/expected.tsv", folder));
    const int rows = count_of(table, "\n") - 1;
    char *rest = memcpy(scratch((int64_t)strlen(table) + 1, 1), table, strlen(table));
    struct CMUnitTest *tests = scratch(rows, sizeof *tests);
    (void)strsep(&rest, "\n");
    for (int k = 0; k < rows; k++) {
        char *line = strsep(&rest, "\n");
        char **row = scratch(COLUMNS, sizeof *row);
        for (int column = 0; column < COLUMNS; column++) row[column] = strsep(&line, "\t");
        tests[k] = (struct CMUnitTest){.name = row[NAME], .test_func = check_row, .initial_state = row};
    }
    void *place = NULL;
    if (enter_folder(&place)) return 2;
    const int failures = _cmocka_run_group_tests("meshes", tests, (size_t)rows, NULL, NULL);
    return leave_folder(&place) || failures;
}
