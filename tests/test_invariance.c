/* A case that is turned, mirrored, shifted, renumbered or put in other units gives the same result, turned likewise.
 * These tests need no known answer. */
#include "support/support.h"

/* x = length * (X axes[0] + Y axes[1] + Z axes[2]) + shift, where the case is stated in X, Y, Z and T. */
typedef struct {
    int dim;
    qpm_vec3 axes[3], shift;
    double length, speed, density;
} placing;

/* Each "@name a|b|c" of a line stands for the components of a vector, with its unit first: "@velocity V|1|X|0". */
static const char *with_vectors(const placing *at, const char *text)
{
    const char *result = "";
    char *copy = strdup(text);
    char *rest = copy;
    for (char *line = strsep(&rest, "\n"); line; line = strsep(&rest, "\n")) {
        if (*line != '@') {
            result = text_of("%s%s\n", result, line);
            continue;
        }
        const char *name = strsep(&line, " ") + 1;
        const char *part[4];
        for (int k = 0; k < 4; k++) part[k] = strsep(&line, "|");
        for (int k = 0; k < at->dim; k++)
            result = text_of("%s%s-%c=%s*(%.17g*(%s)+%.17g*(%s)+%.17g*(%s))\n", result, name, 'x' + k, part[0],
                             at->axes[0].at[k], part[1], at->axes[1].at[k], part[2], at->axes[2].at[k], part[3]);
    }
    free(copy);
    return result;
}

static const char *case_at(const placing *at, const char *text)
{
    const char *constants = text_of("[constants]\nL=%.17g\nV=%.17g\nR=%.17g\nP=R*V^2\nT=%s\n", at->length, at->speed,
                                    at->density, strstr(text, "steady") ? "0" : "t*V/L");
    for (int k = 0; k < 3; k++)
        constants =
            text_of("%s%c=(%.17g*(x-%.17g)+%.17g*(y-%.17g)+%.17g*(z-%.17g))/L\n", constants, 'X' + k, at->axes[k].at[0],
                    at->shift.at[0], at->axes[k].at[1], at->shift.at[1], at->axes[k].at[2], at->shift.at[2]);
    return text_of("%s%s", constants, with_vectors(at, text));
}

/* A gas is limited by components, so with gradients it turns exactly only by right angles. */
static placing place_at_random(arrays *mesh, int dim, bool by_right_angles, uint64_t *seed)
{
    placing at = {.dim = dim, .length = uniform(seed, 3, 40), .speed = uniform(seed, 20, 300)};
    at.density = uniform(seed, 0.01, 0.3);
    for (int k = 0; k < dim; k++) at.shift.at[k] = uniform(seed, -50, 50);
    arrays nothing = new_arrays();
    move_mesh(&nothing, 1, at.shift, dim == 2, seed, at.axes);
    for (int k = 0, first = 1 + pick(seed, dim - 1); by_right_angles && k < dim; k++) {
        at.axes[k] = (qpm_vec3){{0}};
        at.axes[k].at[(k + first) % dim] = pick(seed, 2) ? 1 : -1;
    }
    if (pick(seed, 2)) at.axes[0] = qpm_vec3_scale(-1, at.axes[0]);
    for (int64_t p = 0; p < mesh->point_count; p++) {
        qpm_vec3 x = at.shift;
        for (int k = 0; k < 3; k++) x = qpm_vec3_axpy(at.length * mesh->points[3 * p + k], at.axes[k], x);
        memcpy(mesh->points + 3 * p, x.at, sizeof x.at);
    }
    return at;
}

static qpm_solver *run_at(const placing *at, const arrays *cells, const char *text, const char *method)
{
    qpm_mesh *mesh = build_mesh(cells);
    qpm_solver *solver =
        make_solver(case_at(at, text), mesh, LIST(text_of("scheme.method=%s", method)), options_for(backend));
    qpm_mesh_destroy(mesh);
    check_ok(qpm_solver_advance(solver, HUGE_VAL, solver->domain.binding.takes_rounds ? 500 : 8, &last_error));
    return solver;
}

static void check_invariant(const char *text, int shape, const char *method, uint64_t *seed)
{
    const bool is_gas = strstr(text, "euler");
    const int dim = shape == QPM_TRIANGLE || shape == QPM_QUADRILATERAL ? 2 : 3;
    arrays cells = box_of(shape, dim == 2 ? 5 : 2);
    for (int64_t p = 0; p < cells.point_count; p++) /* oblong and graded */
        cells.points[3 * p + 1] *= 0.6 + 0.2 * cells.points[3 * p + 1];
    const placing home = {dim, {{{1, 0, 0}}, {{0, 1, 0}}, {{0, 0, 1}}}, {{0}}, 1, 1, 1};
    qpm_solver *first = run_at(&home, &cells, text, method);
    const placing away = place_at_random(&cells, dim, is_gas && strcmp(method, "none") != 0, seed);
    const int64_t *old = shuffle_mesh(&cells, seed);
    qpm_solver *second = run_at(&away, &cells, text, method);

    const char *name = is_gas ? "pressure" : "u";
    const double unit = is_gas ? away.density * away.speed * away.speed : away.density;
    const double *expected = field_of(first, name);
    const double *found = field_of(second, name);
    const double tolerance = first->domain.binding.takes_rounds ? 1e-7 : 1e-8; /* its offsets are floats */
    for (int64_t c = 0; c < cells.cell_count; c++)
        check(fabs(found[c] / unit - expected[old[c]]) < tolerance, "%s on shape %d: %.12g, not %.12g, in\n%s", method,
              shape, found[c] / unit, expected[old[c]], text);
    for (int k = 0; is_gas && k < dim; k++) {
        const double *along = field_of(first, text_of("velocity-%c", 'x' + k));
        double sum = 0;
        for (int j = 0; j < dim; j++) sum += away.axes[k].at[j] * field_of(second, text_of("velocity-%c", 'x' + j))[3];
        check_near(sum / away.speed, along[old[3]], 1e-8);
    }
    qpm_solver_destroy(first);
    qpm_solver_destroy(second);
}

static void check_all(const char *const *texts, uint64_t seed)
{
    const int shapes[] = {QPM_TRIANGLE, QPM_QUADRILATERAL, QPM_TETRAHEDRON, QPM_HEXAHEDRON};
    for (int k = 0; texts[k]; k++)
        for (int s = on_simulator() ? k % 4 : 0; s < COUNT(shapes); s += on_simulator() ? 4 : 1)
            for (const char *const *method = LIST("none", "qp"); *method; method++)
                check_invariant(texts[k], shapes[s], *method, &seed);
}

#define LEFT "[boundary left]\nwhere=X<1e-6\n"
#define RIGHT "[boundary right]\nwhere=X>1-1e-6\n"
#define FOR_A_WHILE "[time]\nend=9*L/V\n"
#define STEADY "[time]\nsteady=true\n"

static void scalars_are_invariant(void **state)
{
    (void)state;
#define SCALAR "[initial]\nu=R*(0.4+X*Y-0.3*Z+0.2*X)\n[equation]\ntype=advection\n"
#define THROUGH "@velocity V|0.8+0.3*Y|0.35-0.2*X|0.15\n"
    check_all(LIST(SCALAR THROUGH "[boundary]\ntype=dirichlet\nu=R*(0.7+0.2*Y+0.3*T)\n" FOR_A_WHILE,
                   SCALAR THROUGH LEFT
                   "type=farfield\nu=R*Y\n[boundary]\ntype=outflow\n[source]\nu=V/L*(R*X-0.7*u)\n" STEADY
                   "tolerance=1e-12\n",
                   SCALAR "@velocity V|0.8+0.3*Y|0|0\n" LEFT "type=periodic\npartner=right\n" RIGHT
                          "[boundary floor]\nwhere=Y<1e-6\ntype=symmetry\n[boundary]\ntype=wall\n" FOR_A_WHILE,
                   SCALAR THROUGH "divergence-free=true\n" LEFT "type=dirichlet\nu=R\n" RIGHT
                                  "type=outflow\n[boundary]\ntype=wall\n" FOR_A_WHILE),
              1);
}

static void gases_are_invariant(void **state)
{
    (void)state;
#define STREAM "density=1.3*R\npressure=0.9*P\n@velocity V|0.4|0.13|-0.07\n"
#define GAS                                                                                                            \
    "[equation]\ntype=euler\ngamma=1.3\nflux=hllc\ngas-constant=0.8*V^2\n[initial]\ndensity=R*(1.2+0.3*X-0.2*Y)\n"     \
    "pressure=P*(1+0.2*Y+0.1*X*X+0.1*Z)\n@velocity V|0.3|0.11|0.05\n"
    check_all(LIST(GAS "[boundary]\ntype=farfield\n" STREAM STEADY,
                   GAS LEFT "type=dirichlet\n" STREAM RIGHT "type=outflow\n[boundary]\ntype=symmetry\n" FOR_A_WHILE,
                   GAS LEFT "type=total-inlet\ntotal-pressure=1.4*P\ntotal-temperature=1.1\n[boundary]\n"
                            "type=pressure-outlet\npressure=1.15*P\n" STEADY,
                   GAS LEFT "type=periodic\npartner=right\n" RIGHT "[boundary]\ntype=wall\n[source]\n"
                            "@momentum density*V^2/L|0|-0.4|0.1\nmass=0.1*R*V/L*X\n" FOR_A_WHILE),
              2);
}

/* Each cell of `part` has the value of the whole model's cell in its place. */
static void check_part_of_whole(qpm_solver *part, qpm_solver *whole, const char *name, double tolerance)
{
    const qpm_face_lists *mesh = qpm_lists(part->problem.mesh);
    const double *values = field_of(part, name);
    assert_int_equal(qpm_solver_steps(part), qpm_solver_steps(whole));
    for (int32_t c = 0; c < mesh->cell_count; c++) {
        const double *x = mesh->centroid[c].at;
        check_near(values[c], value_near(whole, name, x[0], x[1], x[2]), tolerance);
    }
}

static void a_plane_of_symmetry_gives_the_whole_model(void **state)
{
    (void)state;
    const char *const texts[][2] = {
        {"pressure", "[equation]\ntype=euler\n[initial]\ndensity=1.4+y*y\npressure=1+3*exp(-9*((x-0.4)^2+y*y+z))\n"
                     "velocity-x=0.7\nvelocity-y=-1.3*y\n[boundary]\ntype=symmetry\n[time]\nend=0.12\n"},
        {"u", "[equation]\ntype=advection\nvelocity-x=0.9*x+0.2\nvelocity-y=-0.9*y\n[initial]\nu=sin(4*x)*cos(3*y)+z\n"
              "[boundary floor]\nwhere=abs(y)<1e-9\ntype=symmetry\n[boundary]\ntype=outflow\n[time]\nend=0.3\n"}};
    for (int k = 0; k < 4; k++) {
        const char *text = texts[k % 2][1];
        const char *depth = k < 2 ? "" : "x2";
        qpm_solver *half = solved(text, text_of("cartesian:7x4%s", depth), LIST("mesh.y-max=0.7"));
        qpm_solver *whole =
            solved(text, text_of("cartesian:7x8%s", depth),
                   LIST("mesh.y-max=0.7", "mesh.y-min=-0.7", k % 2 ? "boundary floor.where=y<-0.699" : "time.end=0.12",
                        k % 2 ? "boundary floor.type=outflow" : NULL));
        check_part_of_whole(half, whole, texts[k % 2][0], 1e-11);
    }
}

/* Triangles lean against the plane, so a cell's image does not lie straight behind the middle of their face. */
static void so_does_one_beside_skewed_cells(void **state)
{
    (void)state;
    qpm_solver *solvers[2];
    for (int halves = 1; halves <= 2; halves++) {
        arrays cells = box_of(QPM_TRIANGLE, 4);
        const arrays half = cells;
        for (int64_t p = 0; halves == 2 && p < half.point_count; p++)
            (void)add_point(&cells, cells.points[3 * p], -cells.points[3 * p + 1], 0);
        for (int64_t c = 0; halves == 2 && c < half.cell_count; c++) {
            int64_t nodes[3];
            for (int k = 0; k < 3; k++) nodes[k] = cells.nodes[3 * c + k] + half.point_count;
            add_cell(&cells, QPM_TRIANGLE, nodes, 3);
        }
        qpm_mesh *mesh = build_mesh(&cells);
        solvers[halves - 1] = make_solver(
            "[equation]\ntype=advection\nvelocity-x=0.9*x+0.2\nvelocity-y=-0.9*y\n[initial]\nu=x*x+0.7*x+y*y\n"
            "[boundary]\ntype=outflow\n[scheme]\ndt=0.02\n[time]\nend=0.1",
            mesh, halves == 1 ? LIST("boundary floor.where=abs(y)<1e-9", "boundary floor.type=symmetry") : NULL,
            options_for(backend));
        check_ok(qpm_solver_advance(solvers[halves - 1], 0.1, -1, &last_error));
        qpm_mesh_destroy(mesh);
    }
    check_part_of_whole(solvers[0], solvers[1], "u", 1e-12);
    for (int k = 0; k < 2; k++) qpm_solver_destroy(solvers[k]);
}

/* Quarters of a ring between the radii 1 and 1.8, in spiral quadrilaterals. */
static qpm_solver *run_ring(int quarters, const char *text)
{
    arrays ring = new_arrays();
    for (int j = 0; j <= 5 * quarters; j++)
        for (int i = 0; i <= 3; i++) {
            const double angle = M_PI / 10 * (j % 20) + 0.2;
            (void)add_point(&ring, (1 + 0.8 * i / 3) * cos(angle), (1 + 0.8 * i / 3) * sin(angle), 0);
        }
    for (int64_t p = 0; p < (int64_t)20 * quarters; p++)
        if (p % 4 < 3) add_cell(&ring, QPM_QUADRILATERAL, (int64_t[]){p, p + 1, p + 5, p + 4}, 4);
    const char *sides = "[boundary a]\nwhere=abs(atan2(y,x)-0.2)<1e-6\ntype=periodic\npartner=b\n"
                        "[boundary b]\nwhere=abs(atan2(y,x)-0.2-pi/2)<1e-6\n";
    qpm_mesh *mesh = build_mesh(&ring);
    qpm_solver *solver =
        make_solver(text_of("%s[boundary]\ntype=wall\n[time]\nend=0.4\n%s", text, quarters < 4 ? sides : ""), mesh,
                    NULL, options_for(backend));
    qpm_mesh_destroy(mesh);
    check_ok(qpm_solver_advance(solver, 0.4, 1000, &last_error));
    return solver;
}

static void a_periodic_sector_gives_the_whole_ring(void **state)
{
    (void)state;
    const char *const texts[][2] = {
        {"velocity-x",
         "[equation]\ntype=euler\n[initial]\ndensity=1.2\npressure=1+0.1*x*x*y*y\nvelocity-x=-0.5*y+0.1*x\n"
         "velocity-y=0.5*x+0.1*y\n"},
        {"u", "[equation]\ntype=advection\nstream-function=0.6*(x*x+y*y)\n[initial]\nu=x*y*(x*x-y*y)\n"}};
    for (int k = 0; k < COUNT(texts); k++) {
        qpm_solver *sector = run_ring(1, texts[k][1]);
        qpm_solver *whole = run_ring(4, texts[k][1]);
        check_part_of_whole(sector, whole, texts[k][0], 1e-10);
        const double *force = flows_of(sector, "b").force;
        if (k == 0) check_near(atan2(-force[1], -force[0]), 0.2, 1e-12); /* the pressure's, along the outward normal */
        qpm_solver_destroy(sector);
        qpm_solver_destroy(whole);
    }
}

static void periodic_sides_need_not_have_the_same_faces(void **state)
{
    (void)state;
    const char *text =
        "[equation]\ntype=advection\nvelocity-x=-0.9\nvelocity-y=0.4\n[initial]\nu=1+sin(2*pi*x)*cos(2*pi*y)\n"
        "[exact]\nu=1+sin(2*pi*(x+0.9*t))*cos(2*pi*(y-0.4*t))\n[boundary xmin]\ntype=periodic\n"
        "partner=xmax\n[boundary ymin]\ntype=periodic\npartner=ymax\n[time]\nend=0.2";
    qpm_solver *const solvers[] = {solved(text, "checkerboard:12", NULL),
                                   solved(text, "cartesian:14x12", LIST("mesh.refine=2*(hypot(x,y-0.4)<0.2)"))};
    for (int k = 0; k < COUNT(solvers); k++) {
        check_near(statistics_of(solvers[k]).total[0], 1, 1e-7);
        check_near(errors_of(solvers[k]).l1_of_means, 0, 0.025);
    }
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest tests[] = {SOLVING_TEST(scalars_are_invariant),
                                       SOLVING_TEST(gases_are_invariant),
                                       SOLVING_TEST(a_plane_of_symmetry_gives_the_whole_model),
                                       SOLVING_TEST(so_does_one_beside_skewed_cells),
                                       SOLVING_TEST(a_periodic_sector_gives_the_whole_ring),
                                       SOLVING_TEST(periodic_sides_need_not_have_the_same_faces)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
