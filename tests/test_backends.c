/* The tuned back ends against the reference: on a GPU, or with every instruction set of this CPU and AVX-512 emulated.
 */
#include "problem/bind.h"
#include "problem/case_mesh.h"
#include "support/support.h"

#ifdef WITH_EMULATED_AVX512
static const qpm_instruction_set emulated = {
    "emulated avx512",  NULL, qpm_evaluate_portable,
    qpm_react_portable, NULL, {&qpm_vector_kernels_emulated_double, &qpm_vector_kernels_emulated_single}};
#endif

/* Returns how many there are. A GPU needs just one, for the work on the host. */
static int list_instruction_sets(const qpm_instruction_set **sets)
{
    int count = 0;
    for (const qpm_instruction_set *set = qpm_instruction_sets; set->name; set++)
        if (set->is_supported()) sets[count++] = set;
#ifdef WITH_EMULATED_AVX512
    sets[count++] = &emulated;
#endif
    return on_gpu() ? 1 : count;
}

static double *run_on(const qpm_case *description, const char *mesh_name, const qpm_config *config, int steps,
                      qpm_solver **solver)
{
    qpm_domain domain = {0};
    if (strchr(mesh_name, ':'))
        check_ok(qpm_open_case_mesh(qpm_core_readers, description, mesh_name, QPM_ALONE, &domain.mesh, &last_error));
    else domain.mesh = named_mesh(mesh_name);
    const qpm_mesh *mesh = domain.mesh;
    check_ok(qpm_bind_case(description, mesh, &config->host, &domain, &last_error));
    check_ok(qpm_solver_prepare(description, &domain, config, NULL, solver, &last_error));
    check_ok(qpm_solver_load_initial(*solver, description, &last_error));
    check_ok(qpm_solver_advance(*solver, HUGE_VAL, steps, &last_error));
    double *conserved = scratch((int64_t)qpm_facts(mesh)->cell_count * QPM_MAX_FIELDS, sizeof *conserved);
    check_ok(qpm_solver_fetch(*solver, conserved, &last_error));
    return conserved;
}

static void check_agreement(const char *source, const char *mesh, const char *const *settings, int steps,
                            bool single_too)
{
    qpm_case *description = NULL;
    qpm_config config;
    qpm_solver *reference = NULL;
    qpm_options options = options_for("reference");
    check_ok((strchr(source, '[') ? qpm_case_parse : qpm_case_open)(source, settings, &description, &last_error));
    check_ok(qpm_resolve_options(&options, &config, &last_error));
    const double *expected = run_on(description, mesh, &config, steps, &reference);
    const int64_t count = (int64_t)qpm_facts(reference->mesh)->cell_count * reference->problem.fields;
    const qpm_statistics expected_statistics = statistics_of(reference);
    double size = 0;
    for (int64_t k = 0; k < count; k++) size = fmax(size, fabs(expected[k]));

    const qpm_instruction_set *sets[8] = {0};
    const int set_count = list_instruction_sets(sets);
    options.backend = backend;
    check_ok(qpm_resolve_options(&options, &config, &last_error));
    for (int k = 0; k < set_count * (1 + single_too); k++) {
        config.cpu = sets[k % set_count];
        config.host.evaluate = config.cpu->evaluate;
        config.single = k >= set_count;
        if (!on_gpu()) config.width = config.cpu->kernels[config.single]->width;
        const double tolerance = (config.single ? 1e-3 : 1e-10) * size;
        qpm_solver *solver = NULL;
        const double *values = run_on(description, mesh, &config, steps, &solver);
        for (int64_t at = 0; at < count; at++)
            check(fabs(values[at] - expected[at]) <= tolerance, "%.30s on %s, %s %s, %s%s: off by %g", source, mesh,
                  settings[0], settings[1], config.cpu->name, config.single ? " in single" : "",
                  (values[at] - expected[at]) / size);
        const qpm_statistics statistics = statistics_of(solver);
        check_near(statistics.total[0], expected_statistics.total[0],
                   tolerance * qpm_facts(reference->mesh)->total_volume);
        check_near(statistics.min[0], expected_statistics.min[0], tolerance);
        check_near(statistics.max[0], expected_statistics.max[0], tolerance);
        if (k == 0 && !isnan(errors_of(reference).l1)) {
            check_near(errors_of(solver).l1, errors_of(reference).l1, 1e-8);
            check_near(errors_of(solver).l1_of_means, errors_of(reference).l1_of_means, 1e-8);
        }
        if (!config.single) assert_int_equal(solver->repairs, reference->repairs);
        qpm_solver_destroy(solver);
    }
    qpm_solver_destroy(reference);
    qpm_case_destroy(description);
}

static void every_method_and_set_of_bounds(void **state)
{
    (void)state;
    for (const char *const *mesh = LIST("triangles:1", "checkerboard:8"); *mesh; mesh++) {
        for (int k = 0; k < 12; k++) {
            if (k / 3 == QPM_METHOD_LP && k % 3 == QPM_BOUNDS_RANGE) continue;
            check_agreement("rotation", *mesh,
                            LIST(text_of("scheme.method=%s", qpm_method_names[k / 3]),
                                 text_of("scheme.bounds=%s", qpm_bounds_names[k % 3])),
                            50, k / 3 == QPM_METHOD_QP);
        }
        check_agreement("rotation", *mesh, LIST("scheme.bounds=range"), 50, true);
        check_agreement("rotation", *mesh, LIST("scheme.weights=inverse-square", "scheme.bounds=range"), 50, false);
        check_agreement("rotation", *mesh, LIST("scheme.weights=inverse-square", "scheme.method=lp"), 50, false);
    }
}

/* Data vary in space and time. Sides are dirichlet at x = 0, outflow at x = 1, and otherwise walls. */
#define SIDES                                                                                                          \
    "[boundary "                                                                                                       \
    "out]\nwhere=x>1-1e-9\ntype=outflow\n[boundary]\ntype=wall\n[time]\nend=9\n[scheme]\nstepper=heun\n[boundary "     \
    "in]\nwhere=x<1e-9\ntype=dirichlet\n"
static const char *const equations[] = {
    "[equation]\ndivergence-free=false\ntype=advection\nvelocity-x=1+sin(3*t)*y/2\nvelocity-y=x/"
    "3\n[initial]\nu=x+y*y+z<0.83\n" SIDES "u=cos(5*t+y)",
    "[equation]\ndivergence-free=false\ntype=burgers\na-x=0.5\na-z=0.2\n[initial]\nu=sin(5*x+y)+z\n[source]\nu=sin(t+x)"
    "\n" SIDES "u=1+t*y",
    "[equation]\ntype=euler\n[initial]\ndensity=1+(x+y/3<0.43)\nvelocity-x=0.3+z/5\npressure=1+(x+z/"
    "2<0.61)\n[source]\nenergy=t*x\n" SIDES "density=2+sin(t+y)/5\nvelocity-x=0.4\npressure=2"};

static void every_equation_and_shape(void **state)
{
    (void)state;
    const char *const *meshes = LIST("cartesian:37", "triangles:0", "cartesian:7x5", "polygons", "quadtree",
                                     "tetrahedra", "cartesian:4x3x3", "prisms", "pyramids", "polyhedra", "octree");
    for (int m = 0; meshes[m]; m++) {
        for (int k = 0; k < COUNT(equations); k++)
            check_agreement(equations[k], meshes[m], LIST("scheme.method=qp", "scheme.bounds=range"), 12, true);
        check_agreement(equations[2], meshes[m], LIST("equation.flux=hllc", "scheme.bounds=midpoint"), 8, false);
        check_agreement(equations[2], meshes[m], LIST("scheme.method=lp", "scheme.bounds=midpoint"), 5, false);
        check_agreement(equations[2], meshes[m], LIST("scheme.method=lsf", "scheme.bounds=range"), 5, false);
    }
}

/* Each width has loads, masks and rows of its own; test_lattices.c has the schemes. */
static void lattices_of_every_width(void **state)
{
    (void)state;
    if (on_gpu()) skip();
    check_agreement("rotation-fronts", "cartesian:45x37", LIST("scheme.fronts=true", "time.end=9"), 12, true);
    check_agreement("rotation-fronts", "checkerboard:41", LIST("scheme.bounds=vertex", "equation.diffusivity=1e-3"), 6,
                    true);
    check_agreement(equations[2], "cartesian:51x19", LIST("scheme.stepper=hancock", "scheme.bounds=range"), 8, true);
}

static void open_boundaries_shocks_and_sources_that_read_the_state(void **state)
{
    (void)state;
    const char *text =
        "[equation]\ntype=euler\nflux=hllc\n[initial]\ndensity=1+y\nvelocity-x=0.3\npressure=1+9*(x+y/3+z/5<0.43)\n"
        "[source]\nmomentum-x=-density*velocity_x*(1+t)\nenergy=-pressure/3\n[point "
        "p]\nat=0.7\nof=mass\nrate=0.01\n[time]\nend=9\n[scheme]\nstepper=heun\n"
        "[boundary in]\nwhere=x<1e-9\ntype=total-inlet\ntotal-pressure=12+t\ntotal-temperature=0.03\n"
        "[boundary out]\nwhere=x>1-1e-9\ntype=pressure-outlet\npressure=0.8+y/2\n"
        "[boundary]\ntype=farfield\ndensity=1\nvelocity-x=0.3\npressure=1.3";
    for (const char *const *mesh = LIST("cartesian:37", "triangles:0", "quadtree", "prisms"); *mesh; mesh++) {
        check_agreement(text, *mesh, LIST("equation.low-mach=false", "scheme.bounds=range"), 12, true);
        check_agreement(text, *mesh, LIST("equation.low-mach=true", "equation.flux=hll"), 8, false);
        check_agreement(text, *mesh, LIST("equation.low-mach=false", "scheme.stepper=hancock"), 12, true);
        check_agreement(equations[1], *mesh, LIST("boundary in.type=farfield", "source.u=-u*x"), 8, true);
        check_agreement(equations[0], *mesh, LIST("boundary.type=wall", "equation.divergence-free=true"), 8, true);
    }
}

static void hancock_for_every_equation_and_shape(void **state)
{
    (void)state;
    const char *const *meshes = LIST("cartesian:37", "triangles:0", "cartesian:7x5", "polygons", "quadtree",
                                     "tetrahedra", "cartesian:4x3x3", "prisms", "pyramids", "polyhedra", "octree");
    const char *hancock = "scheme.stepper=hancock";
    const char *range = "scheme.bounds=range";
    for (int m = 0; meshes[m]; m++) {
        for (int k = 0; k < COUNT(equations); k++)
            check_agreement(equations[k], meshes[m], LIST(hancock, range, k == 2 ? "equation.flux=hll" : NULL), 12,
                            true);
        check_agreement(equations[0], meshes[m], LIST(hancock, "source.u=-u*x"), 6, false);
        check_agreement(equations[0], meshes[m], LIST("scheme.method=lsf", "source.u=-u*x", hancock, range), 6, false);
        check_agreement(equations[0], meshes[m], /* a spring, at which all faces are outlets */
                        LIST("equation.velocity-x=x-0.47", "equation.velocity-y=y-0.52", "equation.velocity-z=z-0.4",
                             range, hancock),
                        6, true);
        check_agreement(equations[2], meshes[m], LIST("equation.flux=hllc", "source.momentum-x=-density", hancock), 6,
                        false);
    }
    /* Nothing stays in any of these cells, and their flows balance only to rounding. */
    check_agreement("[equation]\ntype=advection\nvelocity-x=0.765\nvelocity-y=0.064\n[boundary]\ntype=inflow\nu=0\n"
                    "[initial]\nu=abs(x-0.302)<0.15&&abs(y-0.5)<0.25\n[scheme]\ncfl=1\n[time]\nend=1",
                    "cartesian:64x3", NULL, 20, false);
    for (const char *const *mesh = LIST("triangles:1", "checkerboard:8", "cartesian:16x16"); *mesh; mesh++) {
        check_agreement("rotation-sharp", *mesh, LIST(range, "scheme.cfl=1"), 50, true);
        check_agreement("rotation-sharp", *mesh, LIST("scheme.weights=inverse-square", range), 20, false);
        check_agreement("rotation-sharp", *mesh, LIST("scheme.method=none", "scheme.cfl=1"), 20, false);
        check_agreement("swirl", *mesh, LIST(range, "scheme.cfl=0.95"), 30, true);
    }
}

static void the_built_in_cases(void **state)
{
    (void)state;
    const char *const cases[][2] = {{"smooth", "checkerboard:8"},  {"swirl", "triangles:0"},
                                    {"vortex", "cartesian:12x12"}, {"step", "cartesian:15x5"},
                                    {"blast", "cartesian:5x5x5"},  {"sod", "tube:0.2"},
                                    {"p123", "tube:0.2"}};
    for (int k = 0; k < COUNT(cases); k++)
        check_agreement(cases[k][0], cases[k][1], LIST("scheme.method=qp", "scheme.cfl=0.45"), 30, true);
}

static void the_repair(void **state)
{
    (void)state;
    const char *const *hard =
        LIST("constants.p_r=1e-9", "constants.rho_r=1e-3", "scheme.bounds=centroid", "mesh.source=tube:0.2");
    qpm_solver *solver = make_solver("sod", NULL, hard, options_for(backend));
    check_ok(qpm_solver_advance(solver, 1, 10, &last_error));
    check(solver->repairs > 0, "this is meant to need the repair");
    qpm_solver_destroy(solver);
    check_agreement("sod", "tube:0.2", hard, 10, false);
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest tests[] = {cmocka_unit_test(every_method_and_set_of_bounds),
                                       cmocka_unit_test(every_equation_and_shape),
                                       cmocka_unit_test(lattices_of_every_width),
                                       cmocka_unit_test(the_built_in_cases),
                                       cmocka_unit_test(open_boundaries_shocks_and_sources_that_read_the_state),
                                       cmocka_unit_test(hancock_for_every_equation_and_shape),
                                       cmocka_unit_test(the_repair)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
