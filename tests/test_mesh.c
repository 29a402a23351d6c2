/* The mesh builder and the Gmsh reader. */
#include "formats/formats.h"
#include "support/support.h"

/* Also checks that each cell's faces close to rounding. */
static double boundary_of(const qpm_face_lists *mesh)
{
    double boundary = 0;
    for (int32_t c = 0; c < mesh->cell_count; c++) {
        qpm_vec3 leak = {{0}};
        double surface = 0;
        for (int32_t s = mesh->side_start[c]; s < mesh->side_start[c + 1]; s++) {
            const qpm_side side = qpm_side_at(mesh, s);
            leak = qpm_vec3_axpy(side.sign, mesh->faces[side.face].normal, leak);
            surface += qpm_vec3_norm(mesh->faces[side.face].normal);
            if (side.neighbour < 0) boundary += qpm_vec3_norm(mesh->faces[side.face].normal);
        }
        check(qpm_vec3_norm(leak) <= 4e-15 * surface, "cell %d leaks %g", c, qpm_vec3_norm(leak) / surface);
    }
    return boundary;
}

static void moving_and_renumbering_change_only_what_they_should(void **state)
{
    (void)state;
    static const int shapes[] = {QPM_SEGMENT,    QPM_TRIANGLE, QPM_QUADRILATERAL, QPM_POLYGON,   QPM_TETRAHEDRON,
                                 QPM_HEXAHEDRON, QPM_PRISM,    QPM_PYRAMID,       QPM_POLYHEDRON};
    uint64_t seed = 11;
    for (int trial = 0; trial < 90; trial++) {
        const int kind = trial % 15;
        arrays made =
            kind < COUNT(shapes) ? box_of(shapes[kind], 3) : random_tree(2 + kind % 2, 5 - 2 * (kind % 2), &seed);
        qpm_mesh *before = build_mesh(&made);
        const int dim = qpm_facts(before)->dim;
        check_near(qpm_facts(before)->total_volume, 1, 1e-14);
        check_near(boundary_of(qpm_lists(before)), 2 * dim, 1e-13);

        const double scale = pow(1e6, pick(&seed, 3) - 1);
        const bool as_floats = trial / 15 == 1;
        const qpm_vec3 shift = qpm_vec3_scale(scale * (trial / 15 == 2 ? 1e6 : 1), (qpm_vec3){{0.5, 2, -1}});
        const double tolerance = as_floats ? 1e-4 : trial / 15 == 2 ? 1e-7 : 1e-12;
        qpm_vec3 axes[3];
        move_mesh(&made, scale, shift, pick(&seed, 2), &seed, axes);
        for (int64_t k = 0; as_floats && k < 3 * made.point_count; k++) made.points[k] = (double)(float)made.points[k];
        const int64_t *old = shuffle_mesh(&made, &seed);
        qpm_mesh *after = NULL;
        check(try_mesh(&made, &after) == QPM_OK, "trial %d: %s", trial, last_error.message);
        const qpm_face_lists *lists = qpm_lists(after);
        check(lists->face_count == qpm_facts(before)->face_count &&
                  lists->boundary_face_count == qpm_facts(before)->boundary_face_count,
              "trial %d: other faces", trial);
        check_near(boundary_of(qpm_lists(after)) / pow(scale, dim - 1), 2 * dim, tolerance);
        for (int32_t c = 0; c < lists->cell_count; c++) {
            const qpm_vec3 centroid = qpm_vec3_sub(qpm_point_to_file(after, lists->centroid[c]), shift);
            check_near(lists->volume[c] / pow(scale, dim) / qpm_lists(before)->volume[old[c]], 1, tolerance);
            for (int k = 0; k < dim; k++)
                check_near(qpm_vec3_dot(centroid, axes[k]) / scale, qpm_lists(before)->centroid[old[c]].at[k],
                           tolerance);
        }
        qpm_mesh_destroy(before);
        qpm_mesh_destroy(after);
    }
}

static arrays two_boxes(int dim, qpm_vec3 lo, double size)
{
    arrays made = new_arrays();
    add_box(&made, dim, (qpm_vec3){{0}}, (qpm_vec3){{1, 1, 1}});
    add_box(&made, dim, lo, (qpm_vec3){{size, size, size}});
    return made;
}

static void blocks_touch_in_part_or_not_at_all(void **state)
{
    (void)state;
    const struct {
        int dim;
        qpm_vec3 lo;
        double size, boundary;
    } cases[] = {{2, {{1, 0.4}}, 1, 6.8},   {2, {{1, 0.25}}, 0.5, 5},      {2, {{1, 1}}, 1, 8},
                 {2, {{1.00001, 0}}, 1, 8}, {3, {{1, 0.5, 0.2}}, 1, 11.2}, {3, {{1, 0.25, 0.25}}, 0.5, 7},
                 {3, {{1, 1, 0}}, 1, 12},   {3, {{1.00001, 0, 0}}, 1, 12}};
    for (int k = 0; k < COUNT(cases); k++) {
        const arrays made = two_boxes(cases[k].dim, cases[k].lo, cases[k].size);
        qpm_mesh *mesh = build_mesh(&made);
        check_near(boundary_of(qpm_lists(mesh)), cases[k].boundary, 1e-14);
        qpm_mesh_destroy(mesh);
    }
}

static void check_refusal(const arrays *made, const char *cause)
{
    qpm_mesh *mesh = NULL;
    check(try_mesh(made, &mesh) == QPM_ERR_INPUT && !mesh, "a mesh was taken that should say: %s", cause);
    check_contains(last_error.message, cause);
}

static void what_would_change_the_domain_is_refused(void **state)
{
    (void)state;
    for (int dim = 1; dim <= 3; dim++) {
        const qpm_vec3 diagonal = {{1, dim > 1, dim > 2}};
        const arrays overlaps[] = {two_boxes(dim, (qpm_vec3){{0}}, 1),
                                   two_boxes(dim, qpm_vec3_scale(0.3, diagonal), 0.2),
                                   two_boxes(dim, qpm_vec3_scale(0.99, diagonal), 1),
                                   two_boxes(dim, (qpm_vec3){{0.9999}}, 1), two_boxes(dim, (qpm_vec3){{0}}, 0.5)};
        for (int k = 0; k < COUNT(overlaps); k++) check_refusal(&overlaps[k], "overlap");
        const arrays flat = two_boxes(dim, qpm_vec3_scale(2, diagonal), 0);
        check_refusal(&flat, "cell 1 at (2");
        check_contains(last_error.message, "zero volume");
    }
    arrays dart = box_of(QPM_QUADRILATERAL, 1);
    dart.points[9] = dart.points[10] = 0.1;
    check_refusal(&dart, "star-shaped");
    dart.points[9] = (double)NAN;
    check_refusal(&dart, "NaN");
    dart.nodes[0] = 99;
    check_refusal(&dart, "missing");
    arrays folded = box_of(QPM_TRIANGLE, 2);
    folded.points[27] = 0.7;
    check_refusal(&folded, "overlap");
    arrays bent = box_of(QPM_TRIANGLE, 2);
    bent.points[2] = 0.3;
    check_refusal(&bent, "curved surface");
}

static void generators_have_the_stated_sizes_and_limits(void **state)
{
    (void)state;
    const struct {
        const char *name;
        int cells, contacts;
    } cases[] = {{"checkerboard:8", 160, 224},
                 {"triangles:0", 123, 0},
                 {"triangles:3", 7872, 0},
                 {"cartesian:5", 5, 0},
                 {"cartesian:2x3x4", 24, 0}};
    for (int k = 0; k < COUNT(cases); k++) {
        qpm_mesh *mesh = named_mesh(cases[k].name);
        assert_int_equal(qpm_facts(mesh)->cell_count, cases[k].cells);
        assert_int_equal(qpm_facts(mesh)->contact_count, cases[k].contacts);
        assert_int_equal(qpm_contents(mesh)->group_count, 2 * qpm_facts(mesh)->dim);
        check_near(boundary_of(qpm_lists(mesh)), 2 * qpm_facts(mesh)->dim, 1e-13);
        qpm_mesh_destroy(mesh);
    }
    qpm_mesh *mesh = NULL;
    for (const char *const *name =
             LIST("cartesian:1300x1300x1300", "triangles:30", "checkerboard:99999999999999999999", "tube:1e-5");
         *name; name++) {
        assert_int_equal(qpm_mesh_open(*name, &mesh, &last_error), QPM_ERR_INPUT);
        check_contains(last_error.message, "past the limit");
    }
    for (const char *const *name =
             LIST("cartesian:0", "cartesian:2x", "cartesian:1x1x1x1", "triangles:-1", "tube:0,1", "triangle:2");
         *name; name++)
        assert_int_equal(qpm_mesh_open(*name, &mesh, &last_error), QPM_ERR_INPUT);
}

/* The real Gmsh writes one model in each of its ways. */
static void every_gmsh_format_gives_the_same_mesh(void **state)
{
    (void)state;
    write_text("box.geo",
               "SetFactory(\"OpenCASCADE\"); Box(1) = {0, 0, 0, 2, 1, 1}; Mesh.MeshSizeMin = 0.6;\n"
               "Physical Surface(\"entr\xC3\xA9"
               "e\") = {1}; Physical Surface(7) = {1, 2}; Physical Volume(1) = {1}; Physical Volume(2) = {1};\n");
    const char *const *ways =
        LIST("-format msh22", "-format msh22 -bin -order 2", "-format msh40", "-format msh41 -order 3",
             "-format msh41 -bin -save_all", "-format msh22 -save_parametric",
             "-format msh41 -bin -save_parametric -part 3 -part_ghosts", "-format msh22 -part 2");
    for (int32_t cells = 0; *ways; ways++) {
        (void)check_status(shell("gmsh box.geo -3 %s -o box.msh", *ways), 0);
        qpm_mesh *mesh = named_mesh("box.msh");
        if (!cells) cells = qpm_facts(mesh)->cell_count;
        check(qpm_facts(mesh)->cell_count == cells && qpm_contents(mesh)->group_count == 2, "%s", *ways);
        check_near(qpm_facts(mesh)->total_volume, 2, 1e-13);
        check_near(boundary_of(qpm_lists(mesh)), 10, 1e-13);
        assert_string_equal(qpm_contents(mesh)->groups[0].name, "#7");
        assert_int_equal(qpm_contents(mesh)->groups[0].face_count, 2 * qpm_contents(mesh)->groups[1].face_count);
        check((strstr(*ways, "order") != NULL) == (strstr(qpm_contents(mesh)->notices.text, "corners") != NULL), "%s",
              *ways);
        qpm_mesh_destroy(mesh);
    }
}

static void damaged_gmsh_files_are_refused(void **state)
{
    (void)state;
#define HEAD "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n"
    const char *const cases[][2] = {
        {HEAD "1000000000000\n1 0 0 0\n", "past the limit"},
        {HEAD "2\n1 0 0 0\n2 0,5 0 0\n$EndNodes\n", "line 7, column 3"},
        {HEAD "1\n1 0 0 0\n2 1 0 0\n$EndNodes\n", "more than its header says"},
        {HEAD "2\n1 0 0 0\n2 1 0 0\n$EndNodes\n$Elements\n1\n1 1 0 1 3\n$EndElements\n", "uses node 3"},
        {HEAD "2\n1 0 0 0\n2 1 0 0\n$EndNodes\n$Elements\n1\n1 1 0 1 2\n", "truncated"},
        {"$MeshFormat\n3 0 8\n$EndMeshFormat\n", "version 3"},
        {"", "empty"},
    };
    for (int k = 0; k < COUNT(cases); k++) {
        qpm_mesh *mesh = NULL;
        write_text("bad.msh", cases[k][0]);
        assert_int_equal(qpm_mesh_open("bad.msh", &mesh, &last_error), QPM_ERR_INPUT);
        check_contains(last_error.message, cases[k][1]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(moving_and_renumbering_change_only_what_they_should),
                                       cmocka_unit_test(blocks_touch_in_part_or_not_at_all),
                                       cmocka_unit_test(what_would_change_the_domain_is_refused),
                                       cmocka_unit_test(generators_have_the_stated_sizes_and_limits),
                                       cmocka_unit_test(every_gmsh_format_gives_the_same_mesh),
                                       cmocka_unit_test(damaged_gmsh_files_are_refused)};
    return cmocka_run_group_tests(tests, enter_folder, leave_folder);
}
