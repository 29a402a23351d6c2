/* Steady tracers, against exact solutions, long runs in time, and what they must keep. */
#include "support/support.h"

#define CASE "[time]\nsteady=true\nmax-steps=1000\n[equation]\ntype=advection\n"
#define STIRRED "stream-function=sin(pi*x)*sin(pi*y)\n"
#define WALLS "[boundary]\ntype=wall\n"
#define OUTFLOW "[boundary]\ntype=outflow\n"
#define INLET "[boundary xmin]\ntype=inflow\n"

static bool has_settled(const qpm_solver *solver)
{
    qpm_solver_info info = {0};
    check_ok(qpm_solver_describe(solver, &info, &last_error));
    return info.has_settled;
}

static qpm_solver *settled(const char *text, const char *mesh, const char *const *settings)
{
    qpm_solver *solver = solved(text, mesh, settings);
    check(has_settled(solver), "it has not settled on %s:\n%s", mesh, text);
    return solver;
}

/* What leaves through all boundaries, of one tracer. */
static double net_outflow(qpm_solver *solver, int tracer)
{
    double sum = 0;
    for (int k = 0; k < solver->problem.binding->condition_count; k++)
        sum += flows_of(solver, solver->problem.boundary_names[k]).flow[tracer];
    return sum;
}

static void check_everywhere(qpm_solver *solver, int tracer, double value, double tolerance)
{
    check_near(statistics_of(solver).min[tracer], value, tolerance);
    check_near(statistics_of(solver).max[tracer], value, tolerance);
}

static void exact_solutions_are_met_at_second_order(void **state)
{
    (void)state;
#define EXACT(u) "[constants]\nw=" u "\n[exact]\nu=w\n"
    const char *const cases[] = {
        CASE "velocity-x=1\nvelocity-y=0.4\n" EXACT("sin(4*y-1.6*x)") "[boundary]\ntype=inflow\nu=w",
        CASE
        "velocity-x=1\nvelocity-y=0.4\n" EXACT("sin(4*y-1.6*x)*exp(-x)") "[source]\nu=-u\n[boundary]\ntype=inflow\nu=w",
        /* -0.1 (1 - 4) - 1 = -0.7 */
        CASE
        "velocity-x=1\ndiffusivity=0.1\n" EXACT("exp(-x)*cos(2*y)") "[source]\nu=-0.7*u\n[boundary ymin]\ntype=wall\n"
                                                                    "[boundary]\ntype=dirichlet\nu=w",
        CASE "diffusivity=3\n" EXACT("exp(x)*cos(y)") "[boundary xmax]\ntype=transfer\ncoefficient=6\nu=1.5*w\n"
                                                      "[boundary xmin]\ntype=flux\nu=-3*w\n[boundary "
                                                      "ymin]\ntype=wall\n[boundary]\ntype=dirichlet\nu=w",
        CASE "diffusivity=1+x\n" EXACT("log(1+x)") "[boundary]\ntype=dirichlet\nu=w",
        CASE "velocity-x=1+x\n" EXACT("(2+sin(3*y))/(1+x)") INLET "u=w\n" OUTFLOW,
        CASE "diffusivity=1\n" EXACT("3+cos(pi*x)") "[initial]\nu=3\n[source]\nu=pi^2*cos(pi*x)\n" WALLS};
    for (int k = 0; k < COUNT(cases); k++) {
        const double coarse = errors_of(settled(cases[k], "triangles:1", NULL)).l1_of_means;
        const double fine = errors_of(settled(cases[k], "triangles:3", NULL)).l1_of_means;
        check(log2(coarse / fine) / 2 >= 1.8 && fine < 1e-3, "case %d: %g, then %g", k, coarse, fine);
    }
}

static void a_periodic_pair_passes_flow_and_diffusion(void **state)
{
    (void)state;
    /* Of u_x - u_xx / (2 pi) = 4 pi cos(2 pi x). */
    const char *text = CASE "velocity-x=1\ndiffusivity=1/(2*pi)\n" EXACT(
        "sin(2*pi*x)+cos(2*pi*x)") "[source]\nu=4*pi*cos(2*pi*x)\n"
                                   "[boundary xmin]\ntype=periodic\npartner=xmax\n" WALLS;
    qpm_solver *solver = settled(text, "cartesian:64x3", NULL);
    check_near(errors_of(solver).l1_of_means, 0, 3e-3);
    check_near(flows_of(solver, "xmax").flow[0], 0, 1e-2);
}

#define BYPASS "stream-function=y+0.5*sin(pi*x)^2*sin(pi*y)^2\n"
#define THROUGH "[boundary xmax]\ntype=outflow\n" WALLS

static void the_result_is_that_of_a_long_run(void **state)
{
    (void)state;
    const char *text = CASE BYPASS "tracers=age A B S\nimmobile=S\ndiffusivity=0.02\n[initial]\nage=0\nA=0\nB=0\nS=0\n"
                                   "[source]\nage=1\nA=-5*A*B\nB=-5*A*B+S-B\nS=B-S\n" INLET "age=0\nA=y\nB=1-y\n"
                                   "[boundary ymin]\ntype=transfer\ncoefficient=0.1\nB=1\n" THROUGH;
    qpm_solver *steady = settled(text, "cartesian:24x24", NULL);
    qpm_solver *marched =
        solved(text, "cartesian:24x24", LIST("time.steady=false", "time.end=25", "scheme.stepper=hancock"));
    for (const char *const *name = LIST("age", "A", "B", "S"); *name; name++) {
        const double *ours = field_of(steady, *name);
        const double *theirs = field_of(marched, *name);
        double distance = 0;
        double size = 0;
        for (int c = 0; c < 24 * 24; c++) {
            distance += fabs(ours[c] - theirs[c]);
            size += theirs[c];
        }
        check(distance < 0.01 * size, "%s is off by %g", *name, distance / size);
    }
    check_near(qpm_mean_of_flow(&(qpm_boundary_flows[]){flows_of(steady, "xmax")}[0], 0), 1, 1e-6); /* V / Q */
}

static void a_jump_keeps_its_bounds_and_its_budget_on_any_cells(void **state)
{
    (void)state;
    const char *text = CASE "velocity-x=1\nvelocity-y=0.3\n[boundary in]\nwhere=x<1e-9\ntype=dirichlet\nu=2+(y>0.4)\n"
                            "[boundary]\ntype=inflow\nu=2";
    for (const char *const *mesh =
             LIST("triangles:2", "checkerboard:12", "polygons", "tetrahedra", "polyhedra", "octree");
         *mesh; mesh++) {
        for (const char *const *setting = LIST("equation.diffusivity=0", "equation.diffusivity=0.01",
                                               "scheme.method=lsf", "scheme.bounds=midpoint");
             *setting; setting++) {
            qpm_solver *solver = settled(text, *mesh, LIST(*setting));
            const qpm_statistics found = statistics_of(solver);
            check(found.min[0] >= 2 && found.max[0] <= 3 && found.max[0] > 2.9, "%s: %g to %g", *mesh, found.min[0],
                  found.max[0]);
            check_near(net_outflow(solver, 0) / flows_of(solver, "in").flow[0], 0, 1e-6);
        }
    }
}

static void fractions_keep_their_sum(void **state)
{
    (void)state;
    const char *text = CASE
        "tracers=A B C\nvelocity-x=1\nvelocity-y=0.2*sin(6*x)\n[boundary xmax]\ntype=outflow\n[boundary]\ntype=inflow\n"
        "A=y<0.3\nB=y>=0.3 && y<0.45\nC=y>=0.45";
    for (const char *const *setting = LIST("equation.diffusivity=0", "equation.diffusivity=1e-3"); *setting;
         setting++) {
        qpm_solver *solver = settled(text, "triangles:1", LIST(*setting));
        const double *all[] = {field_of(solver, "A"), field_of(solver, "B"), field_of(solver, "C")};
        for (int c = 0; c < qpm_solver_cell_count(solver); c++) check_near(all[0][c] + all[1][c] + all[2][c], 1, 1e-14);
        for (int k = 0; k < 3; k++) check_near(net_outflow(solver, k), 0, 3e-7);
    }
}

/* Plug flow with a unit speed, so that x is the time of a batch. */
static void stiff_and_abrupt_reactions_follow_their_batches(void **state)
{
    (void)state;
    const struct {
        const char *source, *exact;
    } laws[] = {{"A=1e8*(B-2*A)\nB=-1e8*(B-2*A)-B", "exp(-2*x/3)/3"},
                {"A=-2*(A>0)\nB=2*(A>0)", "max(1-2*x, 0)"},
                {"A=-3*sqrt(A)\nB=3*sqrt(A)", "max(1-1.5*x, 0)^2"},
                {"A=-2*A/(1e-6+A)\nB=2*A/(1e-6+A)", "max(1-2*x, 0)"},
                {"A=-9*A*(B+0.01)\nB=9*A*(B+0.01)", "1.01/(1+0.01*exp(9.09*x))"}};
    for (int k = 0; k < COUNT(laws); k++) {
        qpm_solver *solver =
            settled(text_of(CASE "tracers=A B\nvelocity-x=1\n[exact]\nA=%s\n[source]\n%s\n" INLET "A=1\nB=0\n" OUTFLOW,
                            laws[k].exact, laws[k].source),
                    "cartesian:200", NULL);
        check(errors_of(solver).l1_of_means < 5e-4 && statistics_of(solver).min[0] >= 0, "law %d: %g", k,
              errors_of(solver).l1_of_means);
        if (k) check_near(net_outflow(solver, 0) + net_outflow(solver, 1), 0, 1e-6);
    }
}

static void closed_regions_keep_their_totals(void **state)
{
    (void)state;
    check_everywhere(settled(CASE STIRRED "[initial]\nu=x*x*y\n" WALLS, "cartesian:8x6", NULL), 0, 1.0 / 6, 1e-13);

    qpm_solver *halves =
        settled(CASE "diffusivity=abs(x-0.5)>0.01\n[initial]\nu=x\n[boundary xmax]\ntype=dirichlet\nu=7\n" WALLS,
                "cartesian:10x4", NULL);
    check_near(value_near(halves, "u", 0.05, 0.1, 0), 0.25, 1e-13);
    check_near(value_near(halves, "u", 0.55, 0.1, 0), 7, 1e-6);

    qpm_solver *burnt =
        settled(CASE STIRRED
                "tracers=C A B\ndiffusivity=0.01\n[initial]\nA=2*x\nB=y\nC=0\n[source]\nA=-A*B\nB=-A*B\nC=A*B\n" WALLS,
                "triangles:1", NULL);
    for (int k = 0; k < 3; k++) check_everywhere(burnt, k, k < 2 ? 0.5 : 0, 1e-6);
    check_near(statistics_of(burnt).total[0] + statistics_of(burnt).total[1], 1, 1e-10);

    /* Sites that stay in place, three quarters of which end up taken. */
    qpm_solver *sorbed =
        settled(CASE "tracers=A E C\nimmobile=E C\nvelocity-x=1\n[initial]\nA=0\nE=1+x\nC=0\n[exact]\nC=0.75*(1+x)\n"
                     "[source]\nA=C-3*A*E\nE=C-3*A*E\nC=3*A*E-C\n" INLET "A=1\n" OUTFLOW,
                "cartesian:20", NULL);
    check_near(errors_of(sorbed).l1_of_means, 0, 1e-6);
    check_near(
        errors_of(settled(CASE
                          "tracers=A B\n[initial]\nA=1+x\nB=0\n[exact]\nB=(1+x)/2\n[source]\nA=-2*A^2\nB=A^2\n" WALLS,
                          "cartesian:9", NULL))
            .l1_of_means,
        0, 1e-9);
}

static void a_slow_source_ends_at_its_stable_state(void **state)
{
    (void)state;
    check_everywhere(settled(CASE STIRRED "[source]\nu=1e-3*(1-u)\n" WALLS, "cartesian:20x20", NULL), 0, 1, 1e-7);
    check_everywhere(settled(CASE STIRRED "[initial]\nu=1e-9*x\n[source]\nu=u*(1-u)\n" WALLS, "cartesian:9x9", NULL), 0,
                     1, 1e-7);
}

static void what_has_no_steady_state_is_refused_with_the_cause(void **state)
{
    (void)state;
    const char *const cases[][2] = {
        {STIRRED "[source]\nu=1\n" WALLS, "in the mesh, and the total there changes by 1 "},
        {STIRRED "[source]\nu=1\n" OUTFLOW, "no outlet"},
        {"diffusivity=1\n[boundary]\ntype=flux\nu=-1", "changes by -4 "},
        {"velocity-x=y<0.5\n[source]\nu=1\n" INLET "u=0\n" OUTFLOW, "in cell 32 at"},
        {"velocity-x=0.5-x\n[boundary]\ntype=inflow\nu=1", "no outlet"},
        {"diffusivity=abs(x-0.5)>0.01\n[source]\nu=1-u*(x<0.5)\n" WALLS, "and the 31 cells"},
        {"tracers=A S\nimmobile=S\nvelocity-x=1\n[source]\nA=-A\nS=A\n" INLET "A=1\n" OUTFLOW, "for S, "},
        {"tracers=A B\n[source]\nA=1+B-A\nB=A-B\n" WALLS, "for A and B, "},
        {"tracers=A B C\n[initial]\nA=1\n[source]\nA=-A-A^2\nB=A\nC=A^2\n" WALLS, "depends on the way there"},
        {"diffusivity=0.01\n[initial]\nu=1\n[source]\nu=u\n[boundary]\ntype=dirichlet\nu=0", "grows without bound"},
        {"tracers=A B\nvelocity-x=0.1\ndiffusivity=0.1\n[source]\nA=B\nB=A\n" INLET "A=-1\nB=2\n" OUTFLOW,
         "grows without bound"},
        {"diffusivity=1\n[source]\nu=10*exp(u)\n[boundary]\ntype=dirichlet\nu=0", "grows without bound"}};
    for (int k = 0; k < COUNT(cases); k++) {
        qpm_solver *solver = make_solver(text_of("[mesh]\nsource=cartesian:8x8\n" CASE "%s", cases[k][0]), NULL, NULL,
                                         options_for(backend));
        for (int again = 0; again < 2; again++) {
            check(qpm_solver_advance(solver, 1000, -1, &last_error) == QPM_ERR_INPUT, "case %d passes", k);
            check_contains(last_error.message, "there is no steady state");
            check_contains(last_error.message, cases[k][1]);
        }
        qpm_solver_destroy(solver);
    }
}

static void a_program_may_set_flows_and_solve_again(void **state)
{
    (void)state;
    qpm_mesh *mesh = named_mesh("cartesian:10x3");
    qpm_solver *solver = make_solver(CASE "[source]\nu=1\n" INLET "u=0\n" THROUGH, mesh, NULL, options_for(backend));
    const int32_t count = qpm_facts(mesh)->face_count;
    double *flows = scratch(count, sizeof *flows);
    for (int speed = 1; speed <= 2; speed++) {
        for (int32_t f = 0; f < count; f++) flows[f] = speed * qpm_face_at(mesh, f).normal.at[0];
        check_ok(qpm_solver_set_face_flows(solver, count, flows, &last_error));
        assert_false(has_settled(solver));
        check_ok(qpm_solver_advance(solver, 1000, -1, &last_error));
        check(has_settled(solver) && qpm_solver_time(solver) < 100, "%g rounds", qpm_solver_time(solver));
        check_near(value_near(solver, "u", 0.35, 0.5, 0), 0.35 / speed, 1e-3);
    }
    qpm_solver_destroy(solver);
    qpm_mesh_destroy(mesh);
}

/* The work of a round goes with the cells, as long as their number stays. */
static void finer_meshes_take_no_more_rounds(void **state)
{
    (void)state;
    const char *text = CASE "velocity-x=y*(1-y)\ndiffusivity=0.01\n[source]\nu=1\n" INLET "u=0\n" THROUGH;
    for (const char *const *mesh = LIST("cartesian:30x30", "cartesian:150x150", "cartesian:24x24x24"); *mesh; mesh++)
        check(qpm_solver_steps(settled(text, *mesh, NULL)) <= 20, "%s", *mesh);
}

static void the_program_reports_restarts_and_refuses(void **state)
{
    (void)state;
    write_text("a.ini",
               "[mesh]\nsource=triangles:1\n" CASE BYPASS "diffusivity=0.01\n[source]\nu=1\n" INLET "u=0\n" THROUGH);
    const char *run = text_of("$Q run a.ini --backend %s", backend);
    const outcome whole = check_status(shell("%s --json --precision single", run), 0);
    check_contains(whole.out, "\"converged\": true");
    check(JSON(whole, "imbalance") < 1e-6 && JSON(whole, "residual") < 1e-6, "%s", whole.out);
    check_near(JSON(whole, "boundaries", "xmax", "means", "u"), 1, 1e-6);
    check_contains(read_text("out/a/a_residuals.csv"), "residual,imbalance");
    const outcome again = check_status(shell("%s --json --restart", run), 0);
    check_near(JSON(again, "steps"), JSON(whole, "steps"), 0);
    check_near(JSON(again, "boundaries", "xmax", "flows", "u"), JSON(whole, "boundaries", "xmax", "flows", "u"), 0);

    check_contains(check_status(shell("%s --output cut --set time.max-steps=2", run), 1).err,
                   "NOT settled in 2 rounds");
    const outcome resumed = check_status(shell("%s --output cut --restart --json", run), 0);
    check_near(JSON(resumed, "fields", "u", "max") / JSON(whole, "fields", "u", "max"), 1, 1e-5);
    check_contains(check_status(shell("%s --frames 0", run), 0).out, "budget u          0 enters, and ");

    (void)check_status(shell("%s --output none --set equation.stream-function=0", run), 2);
    (void)check_status(shell("test ! -e none && $Q compare a.ini --backend %s && %s --dry-run", backend, run), 0);
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest small[] = {SOLVING_TEST(a_program_may_set_flows_and_solve_again),
                                       TEST(the_program_reports_restarts_and_refuses)};
    const struct CMUnitTest rest[] = {SOLVING_TEST(exact_solutions_are_met_at_second_order),
                                      SOLVING_TEST(a_periodic_pair_passes_flow_and_diffusion),
                                      SOLVING_TEST(the_result_is_that_of_a_long_run),
                                      SOLVING_TEST(a_jump_keeps_its_bounds_and_its_budget_on_any_cells),
                                      SOLVING_TEST(fractions_keep_their_sum),
                                      SOLVING_TEST(stiff_and_abrupt_reactions_follow_their_batches),
                                      SOLVING_TEST(closed_regions_keep_their_totals),
                                      SOLVING_TEST(a_slow_source_ends_at_its_stable_state),
                                      SOLVING_TEST(what_has_no_steady_state_is_refused_with_the_cause),
                                      SOLVING_TEST(finer_meshes_take_no_more_rounds)};
    return cmocka_run_group_tests(small, NULL, NULL) + (on_gpu() ? 0 : cmocka_run_group_tests(rest, NULL, NULL));
}
