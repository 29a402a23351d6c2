/* What the public API tells of meshes, cases and solvers, through its header alone. */
#include "support/support.h"

static qpm_mesh *open_mesh(const char *name)
{
    qpm_mesh *mesh = NULL;
    check_ok(qpm_mesh_open(name, &mesh, &last_error));
    return mesh;
}

static void a_mesh_goes_out_and_comes_back_in_bulk(void **state)
{
    (void)state;
    qpm_mesh *mesh = open_mesh("checkerboard:2");
    qpm_mesh_info info = {0};
    check_ok(qpm_mesh_describe(mesh, &info, &last_error));
    check(info.node_count == 40 && info.contact_count == 8 && info.group_count == 4 && fabs(info.volume - 1) < 1e-15,
          "the counts");
    double *points = scratch(3 * info.point_count, sizeof *points);
    uint8_t shapes[10];
    int64_t offsets[11];
    int64_t nodes[40];
    qpm_mesh *copy = NULL;
    qpm_mesh_get_nodes(mesh, points, shapes, offsets, nodes);
    check_ok(qpm_mesh_create(info.point_count, points, 10, shapes, offsets, nodes, &copy, &last_error));

    /* By Gauss, the flux of x - centroid out of a cell is twice its area. */
    double volumes[10];
    double centroids[10][3];
    int64_t cells[64][2];
    double centres[64][3];
    double normals[64][3];
    qpm_mesh_get_cells(copy, volumes, centroids[0]);
    qpm_mesh_get_faces(mesh, cells[0], centres[0], normals[0]);
    for (int64_t f = 0; f < qpm_mesh_face_count(mesh); f++)
        for (int side = 0; side < 2 && cells[f][side] >= 0; side++)
            for (int k = 0; k < 3; k++)
                volumes[cells[f][side]] -=
                    (side ? -0.5 : 0.5) * normals[f][k] * (centres[f][k] - centroids[cells[f][side]][k]);
    for (int c = 0; c < 10; c++) check_near(volumes[c], 0, 1e-15);
    assert_int_equal(qpm_mesh_describe(mesh, NULL, &last_error), QPM_ERR_INPUT);
    qpm_mesh_destroy(copy);
    qpm_mesh_destroy(mesh);
}

static void a_case_reads_the_groups_and_arrays_that_a_caller_adds(void **state)
{
    (void)state;
    const double points[5][3] = {{0}, {0.25}, {0.5}, {0.75}, {1}};
    const uint8_t shapes[4] = {QPM_SEGMENT, QPM_SEGMENT, QPM_SEGMENT, QPM_SEGMENT};
    const qpm_side_group inlet = {"in let", 2, (const int64_t[]){0, 1, 2}, (const int64_t[]){0, 0}};
    qpm_mesh *mesh = NULL;
    check_ok(qpm_mesh_create_with_groups(5, points[0], 4, shapes, (const int64_t[]){0, 2, 4, 6, 8},
                                         (const int64_t[]){0, 1, 1, 2, 2, 3, 3, 4}, 1, &inlet, &mesh, &last_error));
    int64_t count = 0;
    const double speeds[4][2] = {{9, 1}, {9, 3}, {9, 5}, {9, 7}};
    check_ok(qpm_mesh_add_array(mesh, "U", 2, speeds[0], &last_error));
    check(qpm_mesh_get_group(mesh, 0, &count, NULL) && count == 1 && !qpm_mesh_get_array(mesh, 1, NULL, NULL),
          "the lists");
    assert_int_equal(qpm_mesh_add_array(mesh, "U", 1, speeds[0], &last_error), QPM_ERR_INPUT);

    /* At a face, an array is the mean of its cells: the speeds are 1, 2, 4, 6 and 7. A steady u is 2 over them. */
    qpm_solver *solver = make_solver("[equation]\ntype=advection\ndivergence-free=false\nvelocity-x=array(U,1)\n["
                                     "initial]\nu=0\n[boundary in let]\ntype=dirichlet\nu=2\n"
                                     "[boundary]\ntype=outflow\n[scheme]\nmethod=none\n[time]\nend=9",
                                     mesh, NULL, options_for(backend));
    check_silent();
    check_ok(qpm_solver_advance(solver, 9, -1, &last_error));
    const double expected[4] = {1, 0.5, 2.0 / 6, 2.0 / 7};
    for (int c = 0; c < 4; c++) check_near(field_of(solver, "u")[c], expected[c], 1e-12);
    qpm_solver_destroy(solver);
    qpm_mesh_destroy(mesh);
}

static void a_solver_tells_its_names_totals_errors_and_flows(void **state)
{
    (void)state;
    qpm_solver *solver = solved(
        "[mesh]\ny-max=2\n[equation]\ntype=euler\n[initial]\ndensity=1\npressure=1\n[exact]\ndensity=1\npressure=1\n"
        "[boundary xmax]\ntype=outflow\n[boundary]\ntype=outflow\n[time]\nend=1e-9",
        "cartesian:1x2", NULL);
    qpm_solver_info info = {0};
    check_ok(qpm_solver_describe(solver, &info, &last_error));
    check(info.field_count == 5 && info.boundary_count == 2 && info.dimension == 2 && info.cell_count == 2,
          "the counts");
    assert_string_equal(text_of("%s %s %s", info.field_names[4], info.total_names[4], info.boundary_names[0]),
                        "pressure energy xmax");

    double fields[2][5] = {{2, 3, 0, 0, 4}, {1, 3, 0, 0, 4}};
    double back[2][5];
    double totals[3][5];
    double errors[2];
    double areas[2];
    double flows[2][5];
    double forces[2][3];
    check_ok(qpm_solver_set_field(solver, NULL, fields[0], &last_error));
    check_ok(qpm_solver_get_field(solver, NULL, back[0], &last_error));
    for (int k = 0; k < 10; k++) check_near(back[k / 5][k % 5], fields[k / 5][k % 5], 1e-14);
    check_ok(qpm_solver_totals(solver, totals[0], totals[1], totals[2], &last_error));
    check(totals[0][1] == 9 && totals[1][0] == 1 && totals[2][0] == 2, "the totals and extremes");
    check_ok(qpm_solver_errors(solver, &errors[0], &errors[1], &last_error));
    check_near(errors[1], 1 + 6 + 6, 1e-13);
    check_ok(qpm_solver_boundary_flows(solver, areas, flows[0], forces[0], &last_error));
    check(areas[0] == 2 && fabs(flows[0][0] - 9) < 1e-13 && fabs(forces[0][0] - 8) < 1e-13, "the flows");
    fields[1][3] = 1;
    assert_int_equal(qpm_solver_set_field(solver, NULL, fields[0], &last_error), QPM_ERR_INPUT);
}

static void the_core_names_no_flag_and_leaves_vtk_to_the_other_library(void **state)
{
    (void)state;
    qpm_case *description = NULL;
    qpm_solver *solver = NULL;
    qpm_mesh *mesh = NULL;
    check_ok(qpm_case_open(qpm_builtin_case(0, NULL), LIST("mesh.source="), &description, &last_error));
    assert_int_equal(qpm_solver_create(description, NULL, NULL, &solver, &last_error), QPM_ERR_INPUT);
    check(!strstr(last_error.message, "--"), "%s", last_error.message);
    assert_int_equal(qpm_mesh_open("a.VTU", &mesh, &last_error), QPM_ERR_INPUT);
    check_contains(last_error.message, "qpm_mesh_read");
    qpm_case_destroy(description);
}

int main(void)
{
    const struct CMUnitTest tests[] = {SOLVING_TEST(a_mesh_goes_out_and_comes_back_in_bulk),
                                       SOLVING_TEST(a_case_reads_the_groups_and_arrays_that_a_caller_adds),
                                       SOLVING_TEST(a_solver_tells_its_names_totals_errors_and_flows),
                                       SOLVING_TEST(the_core_names_no_flag_and_leaves_vtk_to_the_other_library)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
