/* [mesh] scale and refine: seeded properties, on meshes of each shape that can be split. */
#include "support/support.h"

static const char stream[] =
    "[equation]\ntype=advection\nvelocity-x=1\nvelocity-y=0.4\nvelocity-z=0.3\n[initial]\nu=2\n"
    "[boundary]\ntype=dirichlet\nu=2\n[time]\nend=1e9\n";

static qpm_status try_refining(const qpm_mesh *mesh, const char *const *settings, qpm_mesh **out)
{
    qpm_case *description = NULL;
    check_ok(qpm_case_parse(stream, settings, &description, &last_error));
    const qpm_status status = qpm_case_mesh(description, mesh, out, &last_error);
    qpm_case_destroy(description);
    return status;
}

/* The area of some boundary faces, or of all, and its first moment along a skew direction. */
static qpm_vec3 measure_faces(const qpm_mesh *mesh, const qpm_group *group)
{
    qpm_vec3 sums = {{0}};
    for (int32_t k = 0; k < (group ? group->face_count : qpm_facts(mesh)->boundary_face_count); k++) {
        const qpm_face *face = &qpm_lists(mesh)->faces[group ? group->faces[k] : k];
        const double area = qpm_vec3_norm(face->normal);
        sums.at[0] += area;
        sums.at[1] += area * qpm_vec3_dot(qpm_point_to_file(mesh, face->centre), (qpm_vec3){{1, 2, 4}});
    }
    return sums;
}

static void check_same_faces(qpm_vec3 before, qpm_vec3 after, double scale, int dim)
{
    check_near(after.at[0] / pow(scale, dim - 1), before.at[0], 1e-11);
    check_near(after.at[1] / pow(scale, dim), before.at[1], 1e-10);
}

/* A random group, and an array that holds each cell's number. */
static void label(qpm_mesh *mesh, uint64_t *seed)
{
    const qpm_mesh_facts *facts = qpm_facts(mesh);
    int32_t *faces = scratch(facts->boundary_face_count, sizeof *faces);
    double *numbers = scratch(facts->cell_count, sizeof *numbers);
    int32_t count = 0;
    for (int32_t f = 0; f < facts->boundary_face_count; f++)
        if (f == 0 || pick(seed, 2)) faces[count++] = f;
    for (int32_t c = 0; c < facts->cell_count; c++) numbers[c] = c;
    qpm_mesh_contents *contents = (qpm_mesh_contents *)qpm_contents(mesh);
    contents->groups = scratch(1, sizeof *contents->groups);
    contents->groups[0] = (qpm_group){.name = "some", .faces = faces, .face_count = count};
    contents->group_count = 1;
    check_ok(qpm_mesh_add_array(mesh, "parent", 1, numbers, &last_error));
}

static void check_refinement(const qpm_mesh *coarse, const qpm_mesh *fine, double scale)
{
    const qpm_face_lists *lists = qpm_lists(coarse);
    const qpm_mesh_contents *contents = qpm_contents(fine);
    double *filled = scratch(lists->cell_count, sizeof *filled);
    assert_true(contents->group_count == 1 && contents->array_count == 1);
    for (int32_t c = 0; c < qpm_facts(fine)->cell_count; c++)
        filled[(int)contents->arrays[0].values[c]] += qpm_lists(fine)->volume[c];
    for (int32_t c = 0; c < lists->cell_count; c++)
        check_near(filled[c] / pow(scale, lists->dim) / lists->volume[c], 1, 1e-11);
    check_same_faces(measure_faces(coarse, NULL), measure_faces(fine, NULL), scale, lists->dim);
    check_same_faces(measure_faces(coarse, qpm_contents(coarse)->groups), measure_faces(fine, contents->groups), scale,
                     lists->dim);

    qpm_solver *solver = make_solver(stream, fine, NULL, options_for(backend));
    check_ok(qpm_solver_advance(solver, 1e9, 3, &last_error));
    check_near(statistics_of(solver).min[0], 2, 1e-12);
    check_near(statistics_of(solver).max[0], 2, 1e-12);
    qpm_solver_destroy(solver);
}

static void volume_boundary_groups_arrays_and_a_uniform_stream_stay(void **state)
{
    (void)state;
    static const int shapes[] = {QPM_SEGMENT,     QPM_TRIANGLE,   QPM_QUADRILATERAL,
                                 QPM_TETRAHEDRON, QPM_HEXAHEDRON, QPM_PRISM};
    uint64_t seed = 14;
    int64_t contacts = 0;
    for (int trial = 0; trial < (on_simulator() ? 8 : 48); trial++) {
        const int kind = trial % 8;
        arrays cells = kind < COUNT(shapes) ? box_of(shapes[kind], 2) : random_tree(kind - 4, 2, &seed);
        qpm_vec3 axes[3];
        move_mesh(&cells, 1, (qpm_vec3){{0.3, -0.2, 0.1}}, false, &seed, axes);
        (void)shuffle_mesh(&cells, &seed);
        qpm_mesh *coarse = build_mesh(&cells);
        label(coarse, &seed);
        const double scale = pick(&seed, 2) ? 1 : pow(10, uniform(&seed, -3, 3));
        qpm_mesh *fine = NULL;
        check_ok(try_refining(coarse,
                              LIST(text_of("mesh.scale=%.17g", scale),
                                   text_of("mesh.refine=2.9*sin((%g*x + %g*y + %g*z)/%g + 1)^2", uniform(&seed, 5, 30),
                                           uniform(&seed, 5, 30), uniform(&seed, 5, 30), scale)),
                              &fine));
        check_refinement(coarse, fine, scale);
        contacts += qpm_facts(fine)->contact_count - qpm_facts(coarse)->contact_count;
        qpm_mesh_destroy(coarse);
        qpm_mesh_destroy(fine);
    }
    check(contacts > 1000, "too few hanging nodes were made");
}

static void a_constant_splits_all_cells_and_leaves_them_conforming(void **state)
{
    (void)state;
    for (const char *const *name =
             LIST("cartesian:3", "triangles:0", "cartesian:2x3", "tetrahedra", "prisms", "cartesian:2x1x2");
         *name; name++) {
        qpm_mesh *coarse = named_mesh(*name);
        qpm_mesh *fine = NULL;
        check_ok(try_refining(coarse, LIST("mesh.refine=2"), &fine));
        assert_int_equal(qpm_facts(fine)->cell_count, qpm_facts(coarse)->cell_count << 2 * qpm_facts(coarse)->dim);
        assert_int_equal(qpm_facts(fine)->contact_count, 0);
        qpm_mesh_destroy(coarse);
        qpm_mesh_destroy(fine);
    }
}

static void refined_squares_give_the_solution_of_finer_ones(void **state)
{
    (void)state;
    const qpm_errors refined = errors_of(solved("smooth", "cartesian:4x4", LIST("mesh.refine=2", "time.end=0.1")));
    const qpm_errors fine = errors_of(solved("smooth", "cartesian:16x16", LIST("time.end=0.1")));
    check_near(refined.l1_of_means / fine.l1_of_means, 1, 1e-9);
    assert_int_equal(
        qpm_solver_cell_count(solved("smooth", "cartesian:4x4", LIST("mesh.refine=x < 0.5", "time.end=0"))), 40);
}

static void what_cannot_be_split_is_refused_with_the_cause(void **state)
{
    (void)state;
    static const char *const cases[][3] = {{"pyramids", "mesh.refine=1", "pyramid"},
                                           {"polyhedra", "mesh.refine=1", "polyhedron"},
                                           {"cartesian:9x9", "mesh.refine=20", "more cells than the limit"},
                                           {"cartesian:9x9", "mesh.refine=sqrt(x - 0.5)", "must be a number"}};
    for (int k = 0; k < COUNT(cases); k++) {
        qpm_mesh *coarse = named_mesh(cases[k][0]);
        qpm_mesh *fine = NULL;
        assert_int_equal(try_refining(coarse, LIST(cases[k][1]), &fine), QPM_ERR_INPUT);
        check_contains(last_error.message, cases[k][2]);
        qpm_mesh_destroy(coarse);
    }
}

static void a_given_mesh_is_refined_once_and_never_left_coarse_in_silence(void **state)
{
    (void)state;
    qpm_case *description = NULL;
    qpm_solver *solver = NULL;
    qpm_mesh *coarse = named_mesh("cartesian:2x2");
    qpm_mesh *fine = NULL;
    qpm_mesh *again = NULL;
    check_ok(qpm_case_parse(stream, LIST("mesh.refine=1"), &description, &last_error));
    const qpm_options options = options_for(backend);
    assert_int_equal(qpm_solver_create(description, coarse, &options, &solver, &last_error), QPM_ERR_INPUT);
    check_ok(qpm_case_mesh(description, coarse, &fine, &last_error));
    check_ok(qpm_case_mesh(description, fine, &again, &last_error));
    assert_null(again);
    check_ok(qpm_solver_create(description, fine, &options, &solver, &last_error));
    assert_int_equal(qpm_solver_cell_count(solver), 16);
    qpm_solver_destroy(solver);
    qpm_mesh_destroy(coarse);
    qpm_mesh_destroy(fine);
    qpm_case_destroy(description);
}

static void arrays_of_several_components_are_inherited(void **state)
{
    (void)state;
    qpm_mesh *mesh = named_mesh("cartesian:3x2");
    double values[6][3];
    for (int k = 0; k < 18; k++) values[k / 3][k % 3] = k * k;
    check_ok(qpm_mesh_add_array(mesh, "a", 3, values[0], &last_error));
    qpm_mesh *fine = NULL;
    double inherited[18][3];
    check_ok(try_refining(mesh, LIST("mesh.refine=x>0.34"), &fine));
    assert_int_equal(qpm_facts(fine)->cell_count, 18);
    (void)qpm_mesh_get_array(fine, 0, NULL, inherited[0]);
    for (int c = 0; c < 18; c++) {
        const double *x = qpm_lists(fine)->centroid[c].at;
        assert_memory_equal(inherited[c], values[(int)(3 * x[0]) + 3 * (int)(2 * x[1])], sizeof *values);
    }
    qpm_mesh_destroy(fine);
    qpm_mesh_destroy(mesh);
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest tests[] = {SOLVING_TEST(arrays_of_several_components_are_inherited),
                                       SOLVING_TEST(volume_boundary_groups_arrays_and_a_uniform_stream_stay),
                                       SOLVING_TEST(a_constant_splits_all_cells_and_leaves_them_conforming),
                                       SOLVING_TEST(refined_squares_give_the_solution_of_finer_ones),
                                       SOLVING_TEST(what_cannot_be_split_is_refused_with_the_cause),
                                       SOLVING_TEST(a_given_mesh_is_refined_once_and_never_left_coarse_in_silence)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
