/* Lattices against the reference, which has lists for every cell. */
#include "support/support.h"

#define BUMPS "[constants]\ndisc=hypot(hypot(x-0.23,y-0.31),z)<0.21\nbump=exp(-((x-0.8)^2+(y-0.75)^2+z^2)/0.03)\n"
#define SCALAR "[time]\nend=9\n" BUMPS "[initial]\nu=max(disc,0.7*bump)\n[equation]\ntype=advection\n"
#define TURNING "stream-function=0.2*x-0.3*y-((x-0.4)^2+(y-0.55)^2)/2\n"
#define OPEN "[boundary]\ntype=inflow\nu=abs(x+y-0.9)<0.2\n"
#define PERIODIC "[boundary xmin]\ntype=periodic\npartner=xmax\n[boundary ymin]\ntype=periodic\npartner=ymax\n"
#define GAS                                                                                                            \
    "[time]\nend=9\n" BUMPS "[initial]\ndensity=1+disc\nvelocity-x=0.3*bump\npressure=1+4*disc+bump\n[equation]\n"     \
    "type=euler\n"
#define WALLS "[boundary]\ntype=slip\n"

/* A sheared parallelogram, a triangle beside it, and a warped quadrilateral, which stays on the lists. */
static qpm_mesh *flat_roots(void)
{
    static const double points[][2] = {{0, 0},     {0.6, 0.05}, {0.75, 0.65}, {0.15, 0.6},
                                       {1.1, 0.2}, {0.9, 1},    {0.1, 0.9}};
    arrays mesh = new_arrays();
    for (int k = 0; k < COUNT(points); k++) (void)add_point(&mesh, points[k][0], points[k][1], 0);
    add_cell(&mesh, QPM_QUADRILATERAL, (const int64_t[]){0, 1, 2, 3}, 4);
    add_cell(&mesh, QPM_TRIANGLE, (const int64_t[]){1, 2, 4}, 3);
    add_cell(&mesh, QPM_TRIANGLE, (const int64_t[]){2, 4, 5}, 3);
    add_cell(&mesh, QPM_QUADRILATERAL, (const int64_t[]){3, 2, 5, 6}, 4);
    return build_mesh(&mesh);
}

static qpm_mesh *solid_root(void)
{
    arrays mesh = box_of(QPM_HEXAHEDRON, 1);
    for (double *x = mesh.points; x < mesh.points + 3 * mesh.point_count; x += 3) x[0] += 0.3 * x[1] - 0.2 * x[2];
    return build_mesh(&mesh);
}

typedef struct {
    const char *text, *mesh, *settings[4];
    bool is_quick; /* enough for the simulator */
} run;

#define SLANTED "velocity-x=0.8\nvelocity-y=0.3*cos(2*x)\nvelocity-z=-0.5\n"
#define STRIP "mesh.omit=abs(y-0.3)>0.03"

static const run runs[] = {
    {SCALAR TURNING OPEN, "cartesian:43x37", {"scheme.fronts=true"}, true},
    {SCALAR TURNING OPEN, "checkerboard:41", {"scheme.fronts=true"}, true},
    {SCALAR TURNING OPEN, "flat", {"scheme.fronts=true", "mesh.refine=7"}, true},
    {SCALAR TURNING OPEN, "flat", {"scheme.bounds=vertex", "mesh.refine=7"}, false},
    {SCALAR TURNING OPEN, "checkerboard:42", {"scheme.levels=0 1"}, true},
    {SCALAR TURNING OPEN, "cartesian:29x31", {"scheme.bounds=range", "scheme.method=lsf"}, true},
    {SCALAR TURNING OPEN, "cartesian:29x31", {"scheme.bounds=range", "scheme.method=none"}, false},
    {SCALAR TURNING OPEN, "cartesian:61x57", {"mesh.omit=hypot(x-0.4,y-0.4)<0.1"}, false},
    {SCALAR "velocity-x=0.9*cos(40*t)\nvelocity-y=-0.37\n" PERIODIC, "cartesian:35x51", {"scheme.fronts=true"}, true},
    {SCALAR TURNING OPEN, "cartesian:41x37", {"mesh.refine=x+y<1.2", "mesh.scale=1.1"}, false},
    {SCALAR TURNING OPEN, "cartesian:1003x17", {NULL}, false},
    {SCALAR "velocity-x=x-0.4\nvelocity-y=sin(5*y)\ndivergence-free=false\n" OPEN, "checkerboard:44", {NULL}, false},
    {SCALAR TURNING OPEN "[source]\nu=bump*cos(t)\n", "flat", {"mesh.refine=7"}, false},
    {SCALAR SLANTED OPEN, "cartesian:41x39x40", {"scheme.fronts=true"}, false},
    {SCALAR SLANTED OPEN, "solid", {"scheme.bounds=vertex", "mesh.refine=5"}, false},
    {SCALAR SLANTED OPEN, "cartesian:21x13x12", {"scheme.levels=0 1"}, true},
    {SCALAR TURNING OPEN, "cartesian:33x27", {"equation.diffusivity=4e-3"}, true},
    {SCALAR TURNING OPEN, "flat", {"equation.diffusivity=1e-4", "mesh.refine=7"}, false},
    {SCALAR TURNING OPEN, "checkerboard:41", {"equation.diffusivity=1e-3", "scheme.bounds=range"}, true},
    {SCALAR TURNING OPEN, "checkerboard:41", {"equation.diffusivity=1e-3", "scheme.fronts=true"}, false},
    {"[time]\nend=9\n" BUMPS "[initial]\nA=disc\nB=bump\nC=0\n[source]\nA=-40*A*B\nC=40*A*B-C\n[boundary]\n"
     "type=outflow\n[equation]\ntype=advection\ntracers=A B C\nimmobile=B\ndiffusivity-A=1e-3\n" TURNING,
     "cartesian:27x25",
     {NULL},
     true},
    {SCALAR TURNING OPEN, "flat", {"scheme.stepper=heun", "scheme.bounds=centroid", "mesh.refine=7"}, true},
    {SCALAR TURNING OPEN, "checkerboard:283", {"scheme.stepper=heun", "scheme.bounds=centroid", STRIP}, true},
    {SCALAR TURNING OPEN,
     "cartesian:53x17",
     {"scheme.stepper=heun", "scheme.method=lp", "scheme.bounds=centroid"},
     false},
    {SCALAR TURNING OPEN "[source]\nu=bump-u\n", "cartesian:53x17", {"scheme.stepper=heun"}, false},
    {SCALAR TURNING "[boundary]\ntype=outflow",
     "cartesian:53x17",
     {"equation.type=burgers", "scheme.stepper=hancock"},
     true},
    {GAS WALLS, "cartesian:49x21", {NULL}, true},
    {GAS WALLS "[source]\nenergy=-pressure\n", "cartesian:49x21", {NULL}, false},
    {GAS PERIODIC, "cartesian:50x18", {"scheme.stepper=heun", "scheme.bounds=midpoint"}, false},
    {GAS WALLS, "flat", {"mesh.refine=7", "equation.flux=hll"}, false},
    {GAS WALLS, "checkerboard:283", {STRIP}, false},
    {GAS WALLS, "cartesian:48x11x10", {"scheme.method=lsf"}, false},
    {GAS WALLS, "cartesian:51x10x11", {NULL}, true}};

static qpm_solver *make(const run *own, qpm_options options)
{
    const bool is_generated = strchr(own->mesh, ':');
    const char *settings[8] = {"output.frames=0",
                               is_generated ? text_of("mesh.source=%s", own->mesh) : "output.frames=0"};
    memcpy(settings + 2, own->settings, sizeof own->settings);
    qpm_mesh *mesh = is_generated ? NULL : strcmp(own->mesh, "flat") == 0 ? flat_roots() : solid_root();
    qpm_case *description = NULL;
    qpm_mesh *refined = NULL;
    qpm_solver *solver = NULL;
    check_ok(qpm_case_parse(own->text, settings, &description, &last_error));
    check_ok(qpm_case_mesh(description, mesh, &refined, &last_error));
    check_ok(qpm_solver_create(description, refined, &options, &solver, &last_error));
    qpm_mesh_destroy(refined);
    qpm_mesh_destroy(mesh);
    qpm_case_destroy(description);
    return solver;
}

static qpm_solver_info info_of(const qpm_solver *solver)
{
    qpm_solver_info info = {0};
    check_ok(qpm_solver_describe(solver, &info, &last_error));
    return info;
}

/* All fields after so many steps. */
static const double *advanced(qpm_solver *solver, int steps)
{
    double *fields = scratch(qpm_solver_cell_count(solver) * info_of(solver).field_count, sizeof *fields);
    check_ok(qpm_solver_advance(solver, 9, steps, &last_error));
    check_ok(qpm_solver_get_field(solver, NULL, fields, &last_error));
    return fields;
}

static void compare(int k, qpm_solver *reference, const double *expected, int steps)
{
    qpm_solver *solver = make(&runs[k], options_for(backend));
    const double *found = advanced(solver, steps);
    const qpm_solver_info info = info_of(solver);
    check(info.lattice_share > 0.3 && !info.lattice_obstacle, "run %d has %g on lattices", k, info.lattice_share);
    double sum = 0;
    for (int64_t at = 0; at < info.cell_count * info.field_count; at++) {
        check(precision || fabs(found[at] - expected[at]) < 1e-10, "run %d is off by %g", k, found[at] - expected[at]);
        sum += fabs(found[at] - expected[at]);
    }
    const bool magnifies_rounding = solver->problem.fronts.sharpness == QPM_WITH_LEVELS; /* on the lists too */
    check(sum < (magnifies_rounding ? 1e-4 : 1e-5) * (double)info.cell_count, "run %d is off by %g on average", k,
          sum / (double)info.cell_count);
    const qpm_statistics own = statistics_of(solver);
    const qpm_statistics plain = statistics_of(reference);
    check_near(own.total[0], plain.total[0], precision ? 1e-6 : 1e-13);
    check_near(own.min[0], plain.min[0], precision ? 1e-4 : 1e-10);
    check_near(own.max[0], plain.max[0], precision ? 1e-4 : 1e-10);
    qpm_solver_destroy(solver);
}

static void each_motif_and_scheme_agrees_with_the_reference(void **state)
{
    (void)state;
    for (int k = 0; k < COUNT(runs); k++) {
        if (on_simulator() && !runs[k].is_quick) continue;
        precision = NULL;
        qpm_solver *reference = make(&runs[k], options_for("reference"));
        const int steps = on_simulator() ? 2 : qpm_solver_cell_count(reference) > 30000 ? 4 : 14;
        const double *expected = advanced(reference, steps);
        compare(k, reference, expected, steps);
        precision = "single";
        if (!on_simulator() || k % 8 == 0) compare(k, reference, expected, steps);
        qpm_solver_destroy(reference);
    }
}

/* The error takes in each cell's gradient. */
static void errors_and_probes_see_the_cells_of_a_lattice(void **state)
{
    (void)state;
    for (const char *const *mesh = LIST("cartesian:37x33", "checkerboard:42"); *mesh; mesh++) {
        const run own = {SCALAR TURNING OPEN "[exact]\nu=bump\n[probes]\na=0.44,0.3\n", *mesh, {NULL}, true};
        qpm_solver *solvers[2] = {make(&own, options_for(backend)), make(&own, options_for("reference"))};
        double least[2];
        double most[2];
        for (int k = 0; k < 2; k++) {
            (void)advanced(solvers[k], 4);
            check_ok(qpm_solver_probes(solvers[k], NULL, &least[k], &most[k], &last_error));
        }
        check_near(errors_of(solvers[0]).l1, errors_of(solvers[1]).l1, 1e-13);
        check_near(errors_of(solvers[0]).l1_of_means, errors_of(solvers[1]).l1_of_means, 1e-13);
        check(most[1] > least[1], "the front is meant to pass the probe");
        check_near(least[0], least[1], 1e-12);
        check_near(most[0], most[1], 1e-12);
        for (int k = 0; k < 2; k++) qpm_solver_destroy(solvers[k]);
    }
}

/* A small disc crosses tiles and seams, and turns back. A look at the boundary wakes every tile, so a run with one
 * before each step skips nothing. */
static void skipping_and_threads_change_no_bit(void **state)
{
    (void)state;
#define DISC "[time]\nend=9\n[constants]\ndisc=hypot(hypot(x-0.6,y-0.45),z)<0.04\n[boundary]\ntype=wall\n[equation]\n"
#define STIRRED                                                                                                        \
    DISC "type=advection\nstream-function=(0.6*y-x)*cos(4*t)\n[boundary "                                              \
         "all]\nwhere=1\ntype=inflow\nu=0\n[initial]\nu=disc\n"
#define BLAST DISC "type=euler\n[initial]\ndensity=1\npressure=1+9*disc\n[boundary all]\nwhere=1\ntype=slip\n"
    static const run skipping[] = {{STIRRED, "cartesian:91x83", {NULL}, true},
                                   {STIRRED, "flat", {"mesh.refine=7"}, false},
                                   {BLAST, "cartesian:83x71", {NULL}, true},
                                   {STIRRED, "checkerboard:70", {NULL}, false},
                                   {STIRRED, "flat", {"mesh.refine=7", "scheme.bounds=range"}, false},
                                   {STIRRED, "flat", {"mesh.refine=7", "scheme.levels=0 1"}, false},
                                   {STIRRED, "flat", {"mesh.refine=7", "equation.diffusivity=1e-6"}, false},
                                   {BLAST, "flat", {"mesh.refine=7"}, false},
                                   {BLAST, "cartesian:52x41x9", {NULL}, false}};
    for (int k = 0; k < 2 * COUNT(skipping); k++) {
        const run *own = &skipping[k / 2];
        precision = k % 2 ? "single" : NULL;
        if ((on_simulator() && (precision || !own->is_quick)) || (precision && strstr(own->text, "euler"))) continue;
        const int steps = on_simulator() ? 4 : strstr(own->text, "euler") ? 20 : 250;
        qpm_options options = options_for(backend);
        options.threads = 1;
        qpm_solver *woken = make(own, options);
        options.threads = 3;
        qpm_solver *solver = make(own, options);
        const qpm_statistics start = statistics_of(solver);
        for (int step = 1; step < steps; step++) {
            check_ok(qpm_solver_advance(woken, 9, 1, &last_error));
            (void)flows_of(woken, "all");
        }
        const double *found = advanced(solver, steps);
        const qpm_solver_info info = info_of(solver);
        assert_memory_equal(found, advanced(woken, 1), (size_t)(info.cell_count * info.field_count) * sizeof(double));
        check(info.lattice_share > 0.3 && info.skipped_share > 0.2 + info_of(woken).skipped_share, "run %d: %g and %g",
              k, info.lattice_share, info.skipped_share);
        const qpm_statistics end = statistics_of(solver);
        check_near(end.total[0] / start.total[0], 1, precision ? 1e-6 : 1e-12);
        if (info.field_count == 1) check(end.min[0] > -1e-12 && end.max[0] < 1 + 1e-12, "run %d leaves its bounds", k);
        qpm_solver_destroy(solver);
        qpm_solver_destroy(woken);
    }
}

static void what_keeps_a_regular_mesh_on_the_lists_is_named(void **state)
{
    (void)state;
    const struct {
        run own;
        const char *obstacle;
    } held[] = {
        {{SCALAR TURNING OPEN, "cartesian:50x30", {"equation.diffusivity=1e-3*(1+x)"}, true}, "diffusivity"},
        {{SCALAR TURNING OPEN, "cartesian:50x30", {"scheme.weights=inverse-square"}, true}, "weights"},
        {{GAS WALLS "[source]\nmomentum-y=-density\nenergy=-density*velocity_y\n", "cartesian:50x30", {NULL}, true},
         "weight of the gas"},
        {{SCALAR TURNING OPEN, "cartesian:12x12", {NULL}, true}, NULL},
        {{SCALAR TURNING OPEN, "cartesian:50x30", {"mesh.x-min=1e7", "mesh.x-max=1e7+1"}, true}, "far from 0"}};
    for (int k = 0; k < COUNT(held); k++) {
        qpm_solver *solver = make(&held[k].own, options_for(backend));
        const qpm_solver_info info = info_of(solver);
        check(info.lattice_share == 0 && !info.lattice_obstacle == !held[k].obstacle, "run %d", k);
        if (held[k].obstacle) check_contains(info.lattice_obstacle, held[k].obstacle);
        qpm_solver_destroy(solver);
    }
    qpm_solver *solver = make(&runs[0], options_for(backend));
    check_near(info_of(solver).lattice_share, (43 - 6) * (37 - 6) / (43.0 * 37), 1e-15);
    qpm_solver_destroy(solver);
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest tests[] = {SOLVING_TEST(each_motif_and_scheme_agrees_with_the_reference),
                                       SOLVING_TEST(errors_and_probes_see_the_cells_of_a_lattice),
                                       SOLVING_TEST(skipping_and_threads_change_no_bit),
                                       SOLVING_TEST(what_keeps_a_regular_mesh_on_the_lists_is_named)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
