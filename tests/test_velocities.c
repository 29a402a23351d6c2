/* A scalar's given velocity: walls, flows that do not balance, their projection, and the step. */
#include "support/support.h"

#define ADVECTION "[equation]\ntype=advection\n"
#define SWIRL "velocity-x=sin(pi*x)^2*sin(2*pi*y)*(1+z)\nvelocity-y=-sin(pi*y)^2*sin(2*pi*x)*(1+z)\n"

static void check_range(qpm_solver *solver, double lo, double hi, double tolerance)
{
    const qpm_statistics seen = statistics_of(solver);
    check(seen.min[0] >= lo - tolerance && seen.max[0] <= hi + tolerance, "from %.15g to %.15g", seen.min[0],
          seen.max[0]);
}

static void nothing_crosses_a_wall(void **state)
{
    (void)state;
    const char *text = "[initial]\nu=x<0.5\n[boundary]\ntype=wall\n[time]\nend=0.4\n[equation]\n";
    static const char *const cases[][2] = {{"type=advection\nvelocity-x=-1", "cartesian:10"},
                                           {"type=advection\nstream-function=-y", "cartesian:6x4"},
                                           {"type=advection\nvelocity-z=t>0.3&&t<0.31", "cartesian:2x2x3"},
                                           {"type=burgers\na-x=-1\na-z=1", "cartesian:4x2x2"}};
    for (int k = 0; k < COUNT(cases); k++) {
        const char *whole = text_of("%s%s", text, cases[k][0]);
        const char *mesh = text_of("mesh.source=%s", cases[k][1]);
        check_contains(refusal_of(whole, LIST(mesh)), ":3:1: the flow crosses this wall");
        check_contains(refusal_of(whole, LIST(mesh, "boundary.type=slip", "equation.divergence-free=false")),
                       "crosses");
        qpm_solver *solver = solved(whole, cases[k][1], LIST("equation.divergence-free=false"));
        check_near(statistics_of(solver).total[0], 0.5, 1e-14);
        check_near(flows_of(solver, "").flow[0], 0, 0);
        check(statistics_of(solver).max[0] > 1.01, "case %d: it gathers at the wall", k);
    }
}

#define CHANNEL                                                                                                        \
    ADVECTION "[initial]\nu=1\n[time]\nend=0.3\n[boundary]\ntype=slip\n[boundary "                                     \
              "in]\nwhere=x<1e-9\ntype=inflow\nu=1\n"

static void a_slight_flow_through_a_wall_is_turned_along_it(void **state)
{
    (void)state;
    const char *text = CHANNEL "[boundary out]\nwhere=x>1-1e-9\ntype=outflow";
    for (const char *const *mesh = LIST("triangles:0", "prisms"); *mesh; mesh++) {
        qpm_solver *solver = solved(text, *mesh, LIST("equation.velocity-x=1", "equation.velocity-y=0.04"));
        check_contains(said, "turned along it");
        check_range(solver, 1, 1, 1e-12);
        check_near(flows_of(solver, "out").flow[0], 1, 1e-12);
    }
    /* A jet enters, and spreads so far that the forgotten outlet sees little of its speed. */
    check_contains(refusal_of(CHANNEL, LIST("mesh.source=cartesian:40x40",
                                            "equation.stream-function=tanh((y-0.5)/(0.02+x))/tanh(0.5/(0.02+x))")),
                   "crosses this wall");
}

/* Each formula keeps a constant, or else has the total that its divergence gives. */
static void flows_are_balanced_unless_their_formula_compresses(void **state)
{
    (void)state;
    static const struct {
        const char *velocity, *mesh;
        bool compresses;
    } cases[] = {
        {SWIRL, "triangles:0", false},
        {SWIRL, "tetrahedra", false},
        {SWIRL, "polyhedra", false},
        {"velocity-x=sin(3*x)*cos(3*y)*cos(9*t)\nvelocity-y=-cos(3*x)*sin(3*y)*cos(-9*t)\n", "polygons", false},
        {"velocity-x=3.14159*sin(pi*x)*cos(pi*y)\nvelocity-y=-pi*cos(pi*x)*sin(pi*y)\n", "quadtree", false},
        {"velocity-x=y<0.43?1:-1\n", "triangles:0", false},
        {"velocity-y=(z>0.37*x)*(t>0.03&&t<0.04)\n", "tetrahedra", false},
        {"velocity-x=0.5-y\nvelocity-y=x-0.5\n", "checkerboard:5", false},
        {"stream-function=sin(7*x*y+t)\n", "polygons", false},
        {"velocity-x=x*(t>0.03&&t<0.031)\n", "cartesian:5", true},
        {"velocity-z=sin(t)*z\n", "prisms", true},
        {"velocity-x=x<0.43?1:2\n", "triangles:0", true},
        {"velocity-x=x<0.5?1:0.5\n", "cartesian:4x4", true},
        {"velocity-z=-(z>=0.5)\n", "cartesian:2x2x4", true},
        {"velocity-y=1+(y>0.41+0.1*z)\n", "tetrahedra", true},
        {"velocity-x=(x-0.53)/((x-0.53)^2+(y-0.47)^2)/50\nvelocity-y=(y-0.47)/((x-0.53)^2+(y-0.47)^2)/50\n",
         "cartesian:6x6", true},
        {"velocity-x=sin(3*x)*cos(3*y)+1e-3*x\nvelocity-y=-cos(3*x)*sin(3*y)\n", "triangles:0", true}};
    for (int k = 0; k < COUNT(cases); k++) {
        const char *text =
            text_of(ADVECTION "%s[initial]\nu=1\n[boundary]\ntype=dirichlet\nu=1\n[time]\nend=0.05", cases[k].velocity);
        const qpm_statistics seen = statistics_of(solved(text, cases[k].mesh, NULL));
        check_silent();
        check((fmax(seen.max[0] - 1, 1 - seen.min[0]) > 1e-12) == cases[k].compresses, "case %d", k);
        if (cases[k].compresses)
            check_near(seen.total[0],
                       statistics_of(solved(text, cases[k].mesh, LIST("equation.divergence-free=false"))).total[0], 0);
    }
}

/* Shadden's double gyre, and its like in 3D. */
static void a_velocity_that_does_not_separate_is_integrated_over_the_faces(void **state)
{
    (void)state;
    const char *text = "[constants]\na=0.25*sin(9*t)\nf=a*x^2+(1-a)*x\ns=y\n" ADVECTION
                       "velocity-x=-sin(pi*f)*cos(pi*s)\nvelocity-y=cos(pi*f)*sin(pi*s)*(2*a*x+1-a)\n"
                       "[initial]\nu=1\n[boundary]\ntype=wall\n[time]\nend=0.15";
    for (const char *const *mesh = LIST("triangles:0", "polygons", "tetrahedra", "prisms"); *mesh; mesh++) {
        const double by_midpoints =
            statistics_of(solved(text, *mesh, LIST("equation.divergence-free=false"))).max[0] - 1;
        check_range(solved(text, *mesh, NULL), 1, 1, fmin(by_midpoints / 50, 1e-4));
        if (strcmp(*mesh, "tetrahedra") != 0) check_silent(); /* those are too coarse for the rule */
    }
    check_range(solved(text, "triangles:0", LIST("mesh.y-max=0.98")), 1, 1, 1e-12);
    check_contains(said, "turned along it");
}

static void one_with_jumps_or_on_polyhedra_is_balanced_during_the_run(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"velocity-x=y<0.4+0.2*sin(9*t)?1:-1", "triangles:0"},
        {"velocity-y=(z>0.37*x+t)*(t>0.03&&t<0.1)", "tetrahedra"},
        {"velocity-x=(hypot(x-0.4-t,y-0.5)<0.2)*(0.5-y)\nvelocity-y=(hypot(x-0.4-t,y-0.5)<0.2)*(x-0.4-t)", "quadtree"},
        {"velocity-z=sin(5*x+3*y-9*t)\nvelocity-x=sin(4*y+2*z-t)", "polyhedra"}};
    for (int k = 0; k < COUNT(cases); k++) {
        const char *text =
            text_of(ADVECTION "%s\n[initial]\nu=1\n[boundary]\ntype=dirichlet\nu=1\n[time]\nend=0.2", cases[k][0]);
        check_range(solved(text, cases[k][1], NULL), 1, 1, k < 3 ? 1e-12 : 1e-4);
        check(!strstr(said, "warning"), "%s", said);
    }
    /* A layer slides while its edge rises, and stops at t = 0.3. What lies at y has moved by 0.3 - max(y - 0.3, 0). */
    const char *text = ADVECTION "velocity-x=(y<0.3+t)*(t<0.3)\n[initial]\nu=x\n[time]\nend=0.4\n[boundary]\n"
                                 "type=dirichlet\nu=x-max(min(t,0.3)-max(y-0.3,0),0)\n"
                                 "[exact]\nu=x-max(0.3-max(y-0.3,0),0)";
    const double coarse = errors_of(solved(text, "triangles:0", NULL)).l1_of_means;
    const double fine = errors_of(solved(text, on_simulator() ? "triangles:1" : "triangles:2", NULL)).l1_of_means;
    check(coarse < 0.01 && fine < coarse / (on_simulator() ? 1.7 : 3), "from %g to %g", coarse, fine);
}

/* The sine has many kinks, among which those of the valve are few. */
static void a_brief_flow_is_seen_beside_a_smooth_signal(void **state)
{
    (void)state;
    const char *text =
        "[mesh]\nsource=triangles:0\n[initial]\nu=1\n[time]\nend=10\n[boundary]\ntype=outflow\n" ADVECTION;
    for (const char *const *gate =
             LIST("t>4.3&&t<4.4", "t>0.07&&t<0.1", "t>9.9", "0.2*max(t-9,0)", "exp(-((t-5.3)/0.05)^2)");
         *gate; gate++) {
        const char *jet = text_of("%svelocity-x=(%s)*(abs(y-0.5-0.05*sin(3*t))<0.3)", text, *gate);
        check_range(solved(jet, "triangles:0", NULL), 1, 1, 1e-12);
        const char *leak = text_of("%sstream-function=1e-3*sin(3*t)*sin(pi*x)*sin(pi*y)+(%s)*y", text, *gate);
        check_contains(refusal_of(leak, LIST("boundary.type=wall")), "the flow crosses this wall");
    }
    /* While the valve is open, the edge of a layer rises by 0.4. What lies at y then moves by 0.2 - (y - 0.3) / 2. */
    const char *layer =
        text_of("%svelocity-x=(t>5.1&&t<5.3)*(y<0.3+2*(t-5.1))\n[exact]\nu=x-min(max(0.35-y/2,0),0.2)", text);
    const char *entering = "boundary.u=x-max(min(t,5.3)-5.1-max(y-0.3,0)/2,0)";
    const double error = errors_of(solved(layer, "triangles:1", LIST("initial.u=x", entering))).l1_of_means;
    check(error < 3e-3, "%g", error);
}

/* A gust carries 0.2 through the inlet, and a breeze 0.1. The layer's edge moves, but never reaches the lower group. */
static void spans_are_short_only_where_the_flows_change_quickly(void **state)
{
    (void)state;
    const char *text = ADVECTION "velocity-x=(0.01+4/sqrt(pi)*exp(-((t-4.3)/0.05)^2))*(y<0.7+0.02*t)\n[initial]\nu=1\n"
                                 "[time]\nend=10\n[boundary in]\nwhere=x<1e-9&&y<0.5\ntype=inflow\nu=1\n"
                                 "[boundary]\ntype=outflow";
    qpm_solver *solver = solved(text, "triangles:1", NULL);
    const double width = -flows_of(solver, "in").flow[0] / 0.01;
    const qpm_binding *binding = &solver->domain.binding;
    check_near(width, 0.5, 0.03);
    check_near(passed_of(solver, "in", 0), -0.3 * width, 0.002 * width);
    check_range(solver, 1, 1, 1e-12);
    check(binding->span_count < 60 && binding->sampling_span < 0.04, "%d spans, down to %g", binding->span_count,
          binding->sampling_span);
    check_ok(qpm_solver_advance(solver, 11, -1, &last_error));
    check_near(passed_of(solver, "in", 0), -0.31 * width, 0.002 * width);
    check_range(solver, 1, 1, 1e-12);
}

static void the_initial_value_enters_an_outflow_unless_it_gives_one(void **state)
{
    (void)state;
    const char *text = "[initial]\nu=0.25+t+(x>0&&x<0.3)\n[boundary]\ntype=outflow\n[time]\nend=0.3\n[equation]\n";
    for (const char *const *mesh = LIST("cartesian:20", "triangles:0", "tetrahedra"); *mesh; mesh++) {
        const char *advection =
            text_of("%stype=advection\nvelocity-x=1\n[boundary in]\nwhere=x<1e-9\ntype=outflow", text);
        check_near(passed_of(solved(advection, *mesh, NULL), "in", 0), -0.25 * 0.3, 1e-12);
        check_near(passed_of(solved(advection, *mesh, LIST("boundary in.u=2")), "in", 0), -2 * 0.3, 1e-12);
    }
    check_near(
        flows_of(solved(text_of("%stype=burgers\na-x=1\n[boundary xmin]\ntype=outflow", text), "cartesian:20", NULL),
                 "xmin")
            .flow[0],
        -0.25 * 0.25, 0.02);
    /* It has no value where nothing enters. */
    check_range(solved(text_of("%stype=advection\nvelocity-x=-1", text), "cartesian:9", LIST("initial.u=x>0?1:log(x)")),
                1, 1, 1e-14);
}

static void a_projected_flow_keeps_a_constant(void **state)
{
    (void)state;
    const char *text = ADVECTION SWIRL "divergence-free=true\n[initial]\nu=1\n[boundary]\ntype=wall\n[time]\nend=0.3";
    for (const char *const *mesh = LIST("triangles:1", "polygons", "checkerboard:5", "tetrahedra", "polyhedra"); *mesh;
         mesh++) {
        check_range(solved(text, *mesh, NULL), 1, 1, 1e-12);
        check_silent();
    }
    check_range(solved(text, "triangles:0", LIST("equation.velocity-x=y*cos(9*t)+t*x^2")), 1, 1, 1e-12);
    check_range(solved(text, "cartesian:9x4", LIST("mesh.omit=abs(x-0.5)<0.05")), 1, 1, 1e-12); /* in two pieces */
    check_range(solved(text, "cartesian:6x5",
                       LIST("boundary xmin.type=periodic", "boundary xmin.partner=xmax",
                            "equation.velocity-x=2+sin(2*pi*x)*y")),
                1, 1, 1e-12);
}

static void the_projection_removes_the_gradient_and_keeps_the_rest(void **state)
{
    (void)state;
    if (on_gpu()) return; /* the projection runs on the host */
    const char *text = "[constants]\ng=0\n" ADVECTION "velocity-x=sin(pi*x)^2*sin(2*pi*y)+g*sin(pi*x)*cos(pi*y)\n"
                       "velocity-y=-sin(pi*y)^2*sin(2*pi*x)+g*cos(pi*x)*sin(pi*y)\ndivergence-free=true\n"
                       "[initial]\nu=x\n[boundary]\ntype=wall\n[time]\nend=0.3\n[scheme]\ndt=0.003";
    const double *projected = field_of(solved(text, "cartesian:32x32", LIST("constants.g=2")), "u");
    const double *exact =
        field_of(solved(text, "cartesian:32x32",
                        LIST("equation.divergence-free=", "equation.stream-function=(sin(pi*x)*sin(pi*y))^2/pi")),
                 "u");
    for (int c = 0; c < 32 * 32; c++) check_near(projected[c], exact[c], 2e-3);
}

static void a_projected_stream_keeps_its_inflow_and_goes_round_a_block(void **state)
{
    (void)state;
    const char *text =
        "[mesh]\nomit=x>0.5&&y<0.5\n" ADVECTION "velocity-x=1\ndivergence-free=true\n[initial]\nu=1\n[time]\nend=0.2\n"
        "[boundary xmin]\ntype=dirichlet\nu=1\n[boundary xmax]\ntype=outflow\n[boundary]\ntype=wall";
    qpm_solver *solver = solved(text, "cartesian:8x8", NULL);
    check_range(solver, 1, 1, 1e-12);
    check_near(flows_of(solver, "xmin").flow[0], -1, 1e-12);
    check_near(flows_of(solver, "xmax").flow[0], 1, 1e-12);
    check_range(solved(text, "cartesian:4x4", LIST("equation.velocity-x=2+sin(x-t)")), 1, 1, 1e-12);
}

static void the_default_cfl_keeps_the_bounds_on_any_cells(void **state)
{
    (void)state;
    const char *text =
        ADVECTION "velocity-x=cos(a)\nvelocity-y=sin(a)\n[constants]\na=0\n[initial]\nu=sin(9*x)*sin(11*y)>0.3\n"
                  "[boundary]\ntype=dirichlet\nu=0\n[time]\nend=0.008";
    for (int angle = 290; angle < (on_simulator() ? 300 : 650); angle += 30) {
        for (const char *const *mesh = LIST("triangles:2", "polygons"); *mesh; mesh++) {
            qpm_mesh *cells = named_mesh(*mesh);
            qpm_solver *solver = make_solver(text, cells, LIST(text_of("constants.a=%d*pi/180", angle), "time.end=1"),
                                             options_for(backend));
            qpm_mesh_destroy(cells);
            for (int step = 0; step < 3; step++) {
                check_ok(qpm_solver_advance(solver, 1, 1, &last_error));
                check_range(solver, 0, 1, 1e-14);
            }
            qpm_solver_destroy(solver);
        }
    }
    check_near(solved(text, "cartesian:5x3", NULL)->clock.rule.cfl, with_hancock ? 0.95 : 0.45, 0);
}

static void the_step_grows_slowly_when_the_flow_stops(void **state)
{
    (void)state;
    qpm_solver *solver =
        solved(ADVECTION "velocity-x=t<0.5?1:0.02\n[initial]\nu=x\n[boundary]\ntype=outflow\n[time]\nend=4",
               "cartesian:50", NULL);
    /* 56 steps reach t = 0.5. From there dt grows by half in each of 10 steps, and 5 of 0.45 do the rest.
     * At a cfl of 0.95, the three numbers are 26, 9 and 3, and two more steps stop at the jump. */
    check_near((double)qpm_solver_steps(solver), with_hancock ? 40 : 71, 1);
}

static void a_step_that_the_flow_outruns_is_repeated(void **state)
{
    (void)state;
    qpm_solver *solver =
        solved(ADVECTION "velocity-x=exp(30*t)/20\n[initial]\nu=x<0.1\n[boundary]\ntype=outflow\n[time]\nend=0.2",
               "cartesian:50", NULL);
    check(solver->repeated_steps > 0, "no step was repeated");
    check(solver->clock.largest_courant <= fmin(1.1 * solver->clock.rule.cfl, 1), "%g", solver->clock.largest_courant);
    check_range(solver, 0, 1, 1e-14);
}

static void a_fixed_dt_is_watched_for_the_whole_run(void **state)
{
    (void)state;
    const char *text =
        ADVECTION "velocity-x=t\n[initial]\nu=x\n[boundary]\ntype=outflow\n[time]\nend=1\n[scheme]\ndt=0.02";
    (void)solved(text, "cartesian:20", NULL);
    check_silent();
    const qpm_solver *solver = solved(text, "cartesian:20", LIST("time.end=3"));
    check_contains(said, "shorter than dt = 0.02");
    check(solver->clock.largest_courant <= (with_hancock ? 1 : 0.5) + 1e-5, "%g", solver->clock.largest_courant);
}

/* The second term is the gradient of cos(pi x) cos(pi y / 0.6), which the projection must take out. */
static void the_projection_gives_the_stream_function_on_oblong_cells(void **state)
{
    (void)state;
    const char *text = "[constants]\nk=pi/0.6\n[mesh]\ny-max=0.6\n[equation]\ntype=advection\n[initial]\nu=x+2*y\n"
                       "[boundary]\ntype=wall\n[time]\nend=0.04";
    const double *expected =
        field_of(solved(text, "cartesian:12x24",
                        LIST("equation.velocity-x=k*sin(pi*x)*cos(k*y)", "equation.velocity-y=-pi*cos(pi*x)*sin(k*y)")),
                 "u");
    const double *found =
        field_of(solved(text, "cartesian:12x24",
                        LIST("equation.divergence-free=true", "equation.velocity-x=(k-pi)*sin(pi*x)*cos(k*y)",
                             "equation.velocity-y=-(pi+k)*cos(pi*x)*sin(k*y)")),
                 "u");
    for (int c = 0; c < 12 * 24; c++) check_near(found[c], expected[c], 5e-3);
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest tests[] = {SOLVING_TEST(the_projection_gives_the_stream_function_on_oblong_cells),
                                       SOLVING_TEST(nothing_crosses_a_wall),
                                       SOLVING_TEST(a_slight_flow_through_a_wall_is_turned_along_it),
                                       SOLVING_TEST(flows_are_balanced_unless_their_formula_compresses),
                                       SOLVING_TEST(a_velocity_that_does_not_separate_is_integrated_over_the_faces),
                                       SOLVING_TEST(one_with_jumps_or_on_polyhedra_is_balanced_during_the_run),
                                       SOLVING_TEST(a_brief_flow_is_seen_beside_a_smooth_signal),
                                       SOLVING_TEST(spans_are_short_only_where_the_flows_change_quickly),
                                       SOLVING_TEST(the_initial_value_enters_an_outflow_unless_it_gives_one),
                                       SOLVING_TEST(a_projected_flow_keeps_a_constant),
                                       SOLVING_TEST(the_projection_removes_the_gradient_and_keeps_the_rest),
                                       SOLVING_TEST(a_projected_stream_keeps_its_inflow_and_goes_round_a_block),
                                       SOLVING_TEST(the_default_cfl_keeps_the_bounds_on_any_cells),
                                       SOLVING_TEST(the_step_grows_slowly_when_the_flow_stops),
                                       SOLVING_TEST(a_step_that_the_flow_outruns_is_repeated),
                                       SOLVING_TEST(a_fixed_dt_is_watched_for_the_whole_run)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
