/* Diffusion in which each cell has its own pace. The reference works on every cell in every round. */
#include "support/support.h"

#define ADVECTION "[equation]\ntype=advection\n"

/* The unit box, with cells that are some 20 times as wide at x = 1 as at x = 0. Its triangles are halves of boxes. */
static qpm_mesh *graded_mesh(int shape, int n)
{
    arrays cells = box_of(shape == QPM_TRIANGLE ? QPM_QUADRILATERAL : shape, n);
    const int64_t boxes = shape == QPM_TRIANGLE ? cells.cell_count : 0;
    const int64_t *nodes =
        memcpy(scratch(4 * boxes + 1, sizeof *nodes), cells.nodes, 4 * (size_t)boxes * sizeof *nodes);
    cells.cell_count -= boxes;
    for (const int64_t *c = nodes; c < nodes + 4 * boxes; c += 4) {
        add_cell(&cells, shape, c, 3);
        add_cell(&cells, shape, (const int64_t[]){c[0], c[2], c[3]}, 3);
    }
    for (double *x = cells.points; x < cells.points + 3 * cells.point_count; x += 3) x[0] = expm1(3 * x[0]) / expm1(3);
    return build_mesh(&cells);
}

/* It takes over the mesh. */
static qpm_solver *paced(const char *text, qpm_mesh *mesh, const char *const *settings, qpm_options options)
{
    qpm_case *description = NULL;
    qpm_mesh *refined = NULL;
    qpm_solver *solver = NULL;
    check_ok(qpm_case_parse(text, settings, &description, &last_error));
    check_ok(qpm_case_mesh(description, mesh, &refined, &last_error));
    check_ok(qpm_solver_create(description, refined ? refined : mesh, &options, &solver, &last_error));
    check(solver->problem.binding->tables.paces, "it has one pace");
    qpm_mesh_destroy(refined);
    qpm_mesh_destroy(mesh);
    qpm_case_destroy(description);
    return solver;
}

static void a_cosine_decays_at_second_order(void **state)
{
    (void)state;
    if (on_simulator()) skip();
    const char *text = "[constants]\nw=cos(2*pi*x)*cos(pi*y)*exp(-5*pi^2*t)\n" ADVECTION
                       "diffusivity=1\n[initial]\nu=w\n[exact]\nu=w\n[boundary]\ntype=wall\n[time]\nend=0.02";
    for (int k = 0; k < 2; k++) {
        double errors[2];
        for (int fine = 0; fine < 2; fine++) {
            qpm_solver *solver =
                paced(text, graded_mesh(k ? QPM_TRIANGLE : QPM_QUADRILATERAL, 20 << fine), NULL, options_for(backend));
            check_ok(qpm_solver_advance(solver, 0.02, -1, &last_error));
            errors[fine] = errors_of(solver).l1_of_means;
            qpm_solver_destroy(solver);
        }
        check(log2(errors[0] / errors[1]) > 1.8, "%g and %g", errors[0], errors[1]);
    }
}

/* A cell between two paces gains at one what it loses at the other. */
static void a_linear_field_stays(void **state)
{
    (void)state;
    if (on_simulator()) skip();
    qpm_solver *solver = paced("[constants]\nw=2*x-1.3*y\n" ADVECTION
                               "diffusivity=0.4\n[initial]\nu=w\n[exact]\nu=w\n[boundary]\ntype=dirichlet\nu=w\n"
                               "[boundary end]\nwhere=x>1-1e-9\ntype=dirichlet\nu=w\n[time]\nend=5e-4",
                               graded_mesh(QPM_TRIANGLE, 20), NULL, options_for(backend));
    check_ok(qpm_solver_advance(solver, 5e-4, -1, &last_error));
    check_near(errors_of(solver).l1_of_means, 0, 1e-13);
    check_near(flows_of(solver, "end").flow[0], -0.8, 1e-12);
    check_near(passed_of(solver, "end", 0), -0.8 * 5e-4, 1e-15);
    qpm_solver_destroy(solver);
}

/* A narrow root beside two wide ones, each of which becomes a lattice. */
static qpm_mesh *three_roots(double shear)
{
    const double edges[] = {0, 0.1, 0.5, 1};
    arrays mesh = new_arrays();
    for (int k = 0; k < 8; k++) (void)add_point(&mesh, edges[k % 4] + shear * (k > 3), 0.7 * (k > 3), 0);
    for (int64_t k = 0; k < 3; k++) add_cell(&mesh, QPM_QUADRILATERAL, (const int64_t[]){k, k + 1, k + 5, k + 4}, 4);
    return build_mesh(&mesh);
}

#define JUMP "[constants]\nin=x+0.2*y<0.2\n[time]\nend=9\n[boundary]\ntype=inflow\n"
#define ONE JUMP "u=0\n[initial]\nu=in\n" ADVECTION "velocity-x=0.6\nvelocity-y=-0.25\n"
#define THREE JUMP "A=0\nB=0\nC=1\n[initial]\nA=in*y\nB=in*(1-y)\nC=1-in\n" ADVECTION "tracers=A B C\n"

enum { SQUARE_ROOTS = -1, SHEARED_ROOTS = -2, GENERATED = -3 };

static const struct {
    const char *text;
    int shape, n;
    bool is_quick; /* enough for the simulator */
} runs[] = {
    {ONE "diffusivity=0.06", QPM_QUADRILATERAL, 14, true},
    {ONE "diffusivity=0.02", QPM_TRIANGLE, 24, false},
    {ONE "diffusivity=0.05", QPM_TETRAHEDRON, 7, false},
    {ONE "diffusivity=0.06\n[boundary a]\nwhere=x<1e-9\ntype=periodic\npartner=b\n[boundary b]\nwhere=x>1-1e-9",
     QPM_QUADRILATERAL, 24, false},
    {THREE "velocity-y=0.5\ndiffusivity=0.01\nfractions=A B C", QPM_TRIANGLE, 18, false},
    {THREE
     "diffusivity-A=0.02\ndiffusivity-B=0.3*x^3\ndiffusivity-C=1e-5\n[boundary floor]\nwhere=y<1e-9\n"
     "type=transfer\ncoefficient=3\nA=1\ntype-B=dirichlet\nB=x\ntype-C=flux\nC=-0.01*(x>0.3)\n[scheme]\nmax-dt=0.02",
     QPM_TRIANGLE, 18, true},
    {ONE "diffusivity=0.01\n[mesh]\nrefine=5", SQUARE_ROOTS, 0, false},
    {ONE "diffusivity=0.01\n[mesh]\nrefine=5", SHEARED_ROOTS, 0, true},
    {ONE "diffusivity=0.006\n[mesh]\nsource=checkerboard:42\nrefine=3*(hypot(x-0.12,y-0.4)<0.03)", GENERATED, 0,
     false}};

static qpm_solver *make(int k, qpm_options options)
{
    const int shape = runs[k].shape;
    return paced(runs[k].text,
                 shape == GENERATED ? NULL
                 : shape < 0        ? three_roots(shape == SHEARED_ROOTS ? 0.15 : 0)
                                    : graded_mesh(shape, runs[k].n),
                 NULL, options);
}

static const double *advanced(qpm_solver *solver, int steps)
{
    double *fields = scratch(qpm_solver_cell_count(solver) * solver->problem.fields, sizeof *fields);
    const double end = on_simulator() ? 8 / solver->problem.rule.diffusion_rate : 9;
    check_ok(qpm_solver_advance(solver, end, steps, &last_error));
    check_ok(qpm_solver_get_field(solver, NULL, fields, &last_error));
    return fields;
}

static void compare(int k, qpm_solver *reference, const double *expected, int steps)
{
    const double rounding = precision ? 1e-6 : 1e-13;
    qpm_solver *solver = make(k, options_for(backend));
    const double apart = solver->problem.binding->fractions ? 100 * rounding : 10 * rounding; /* they magnify it */
    const qpm_statistics start = statistics_of(solver);
    const double *found = advanced(solver, steps);
    qpm_solver_info info = {0};
    check_ok(qpm_solver_describe(solver, &info, &last_error));
    check((info.lattice_share > 0.3) == (runs[k].shape < 0), "run %d has %g on lattices", k, info.lattice_share);
    const double rounds = qpm_substeps(solver->clock.last_dt, solver->clock.rule.diffusion_rate);
    check(rounds > 8, "run %d has only %g rounds", k, rounds);
    for (int64_t at = 0; at < info.cell_count * info.field_count; at++) {
        check(fabs(found[at] - expected[at]) < apart, "run %d is off by %g", k, found[at] - expected[at]);
        check(found[at] > -rounding && found[at] < 1 + rounding, "run %d reaches %.17g", k, found[at]);
    }
    for (int64_t c = 0; solver->problem.binding->fractions && c < info.cell_count; c++)
        check_near(found[3 * c] + found[3 * c + 1] + found[3 * c + 2], 1, rounding);
    for (int f = 0; f < info.field_count; f++) {
        const char *open = strstr(runs[k].text, "floor") ? "floor" : "";
        check_near(statistics_of(solver).total[f] + passed_of(solver, open, f), start.total[f], rounding / 10);
        check_near(passed_of(solver, open, f), passed_of(reference, open, f), rounding / 10);
    }
    qpm_solver_destroy(solver);
}

static void jumps_keep_their_bounds_and_totals_and_agree_with_the_reference(void **state)
{
    (void)state;
    for (int k = 0; k < COUNT(runs); k++) {
        if (on_simulator() && !runs[k].is_quick) continue;
        const int steps = on_simulator() ? 1 : 3;
        precision = NULL;
        qpm_solver *reference = make(k, options_for("reference"));
        const double *expected = advanced(reference, steps);
        compare(k, reference, expected, steps);
        precision = "single";
        if (!on_simulator() || k == 0) compare(k, reference, expected, steps);
        qpm_solver_destroy(reference);
    }
}

/* A look at the boundary wakes every tile. */
static void skipping_and_threads_change_no_bit(void **state)
{
    (void)state;
    if (on_simulator()) skip();
    for (int k = 0; k < COUNT(runs); k++) {
        if (k > 1 && runs[k].shape >= 0) continue;
        qpm_options options = options_for(backend);
        options.threads = 1;
        qpm_solver *woken = make(k, options);
        options.threads = 3;
        qpm_solver *solver = make(k, options);
        for (int step = 1; step < 6; step++) {
            (void)advanced(woken, 1);
            (void)flows_of(woken, "");
        }
        assert_memory_equal(advanced(solver, 6), advanced(woken, 1),
                            (size_t)(qpm_solver_cell_count(solver) * solver->problem.fields) * sizeof(double));
        qpm_solver_destroy(solver);
        qpm_solver_destroy(woken);
    }
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest tests[] = {SOLVING_TEST(a_cosine_decays_at_second_order),
                                       SOLVING_TEST(a_linear_field_stays),
                                       SOLVING_TEST(jumps_keep_their_bounds_and_totals_and_agree_with_the_reference),
                                       SOLVING_TEST(skipping_and_threads_change_no_bit)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
