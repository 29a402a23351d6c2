/* Set-up gives the same mesh on any number of threads, and by a generator's short cuts as by the search. */
#include "problem/case_mesh.h"
#include "support/support.h"

/* It does not depend on their order. */
static uint64_t hash_of_faces(const qpm_face_lists *mesh)
{
    uint64_t sum = 0;
    for (const qpm_face *face = mesh->faces; face < mesh->faces + mesh->face_count; face++) {
        uint64_t hash = 0;
        for (int k = 0; k < 3; k++)
            hash = qpm_hash_double(qpm_hash_double(hash, face->normal.at[k]), face->centre.at[k]);
        for (int k = 0; k < 2; k++) hash = qpm_hash_double(qpm_hash_double(hash, face->cell[k]), face->ends[k]);
        sum += hash;
    }
    return sum;
}

static void check_same_mesh(const qpm_mesh *a, const qpm_mesh *b, bool in_order)
{
    const qpm_face_lists *lists = qpm_lists(a);
    const qpm_mesh_facts *facts = qpm_facts(b);
    check(lists->face_count == facts->face_count && lists->boundary_face_count == facts->boundary_face_count &&
              qpm_facts(a)->contact_count == facts->contact_count && qpm_facts(a)->fingerprint == facts->fingerprint,
          "%d and %d faces", lists->face_count, facts->face_count);
    assert_true(hash_of_faces(qpm_lists(a)) == hash_of_faces(qpm_lists(b)));
    assert_memory_equal(lists->centroid, qpm_lists(b)->centroid, (size_t)lists->cell_count * sizeof *lists->centroid);
    assert_memory_equal(lists->volume, qpm_lists(b)->volume, (size_t)lists->cell_count * sizeof *lists->volume);
    if (!in_order) return;
    assert_memory_equal(lists->faces, qpm_lists(b)->faces, (size_t)lists->face_count * sizeof *lists->faces);
    assert_memory_equal(lists->sides, qpm_lists(b)->sides, (size_t)lists->side_count * sizeof *lists->sides);
}

static qpm_mesh *made_by(int threads, const char *name, const char *setting)
{
    qpm_case *description = NULL;
    qpm_mesh *mesh = NULL;
    check_ok(
        qpm_case_open("deformation", LIST("mesh.x-max=1.37", "mesh.y-min=-0.21", setting), &description, &last_error));
    check_ok(
        qpm_open_case_mesh(qpm_core_readers, description, name, (qpm_workers){.threads = threads}, &mesh, &last_error));
    qpm_case_destroy(description);
    return mesh;
}

/* As if it came from a file, of which the builder knows nothing. The two cells of `damage` lose a corner. */
static qpm_status rebuild(const qpm_face_lists *mesh, int threads, const int32_t *damage, qpm_mesh **out)
{
    const qpm_cells *cells = &mesh->cells;
    qpm_mesh_source source = {.workers.threads = threads};
    assert_true(qpm_source_reserve(&source, cells->point_count, 0, 0));
    memcpy(source.elements.points, cells->points, 3 * (size_t)cells->point_count * sizeof(double));
    source.elements.point_count = cells->point_count;
    for (int32_t c = 0; c < cells->cell_count; c++) {
        int32_t nodes[8];
        const int count = (int)(cells->starts[c + 1] - cells->starts[c]);
        memcpy(nodes, cells->nodes + cells->starts[c], (size_t)count * sizeof *nodes);
        if (damage && (c == damage[0] || c == damage[1])) nodes[1] = nodes[0];
        assert_true(qpm_source_add_element(&source, cells->shapes[c], nodes, count));
    }
    return qpm_mesh_build(&source, out, &last_error);
}

static void threads_and_short_cuts_change_no_bit(void **state)
{
    (void)state;
    const char *const meshes[][2] = {{"checkerboard:207", "mesh.omit=hypot(x - 0.3, y - 0.4) < 0.11"},
                                     {"triangles:5", "mesh.omit=x + 2*y < 0.3"},
                                     {"triangles:4", "mesh.refine=3*(hypot(x - 0.3, y - 0.4) < 0.2)"},
                                     {"cartesian:31x27x23", "mesh.refine=2*(x + y + 2*z < 0.9)"}};
    for (int k = 0; k < COUNT(meshes); k++) {
        qpm_mesh *alone = made_by(1, meshes[k][0], meshes[k][1]);
        qpm_mesh *shared = made_by(3, meshes[k][0], meshes[k][1]);
        qpm_mesh *searched = NULL;
        check(qpm_threads_for(3, qpm_facts(alone)->cell_count) == 3, "%s is too small for threads", meshes[k][0]);
        check_ok(rebuild(qpm_lists(alone), 2, NULL, &searched));
        check_same_mesh(alone, shared, true);
        check_same_mesh(alone, searched, !strstr(meshes[k][0], "checkerboard"));
        qpm_mesh_destroy(alone);
        qpm_mesh_destroy(shared);
        qpm_mesh_destroy(searched);
    }
}

static void threads_change_no_bit_of_a_plan(void **state)
{
    (void)state;
    const char *text = "[equation]\ntype=advection\nvelocity-x=y\nvelocity-y=-x\ndiffusivity=1e-5*(1+x)\n[initial]\n"
                       "u=sin(9*x*y)+(x<y)\n[boundary]\ntype=dirichlet\nu=0\n[scheme]\nfronts=true\n[time]\nend=1";
    qpm_mesh *mesh = named_mesh("triangles:5");
    check(qpm_threads_for(3, qpm_facts(mesh)->cell_count) == 3, "the mesh is too small for threads");
    const double *values[2];
    for (int k = 0; k < 2; k++) {
        qpm_options options = options_for("cpu");
        options.threads = 1 + 2 * k;
        qpm_solver *solver = make_solver(text, mesh, NULL, options);
        check_ok(qpm_solver_advance(solver, 1, 2, &last_error));
        values[k] = field_of(solver, "u");
        qpm_solver_destroy(solver);
    }
    assert_memory_equal(values[0], values[1], (size_t)qpm_facts(mesh)->cell_count * sizeof(double));
    qpm_mesh_destroy(mesh);
}

static void of_two_bad_cells_the_first_is_named(void **state)
{
    (void)state;
    qpm_mesh *sound = made_by(1, "triangles:5", NULL);
    for (int threads = 1; threads <= 4; threads += 3) {
        qpm_mesh *mesh = NULL;
        assert_int_equal(rebuild(qpm_lists(sound), threads, (const int32_t[]){8190, 8193}, &mesh), QPM_ERR_INPUT);
        check_contains(last_error.message, "cell 8190 ");
    }
    qpm_mesh_destroy(sound);
}

static void an_estimate_from_a_coarser_mesh_is_close(void **state)
{
    (void)state;
    const char *const *const cases[] = {
        LIST("mesh.source=cartesian:1900x310", "mesh.x-max=1.3"), LIST("mesh.source=checkerboard:403"),
        LIST("mesh.source=triangles:2", "mesh.refine=2 + 4*(hypot(x - 0.2, y - 0.3) < 0.15)")};
    for (int k = 0; k < COUNT(cases); k++) {
        qpm_case *description = NULL;
        qpm_mesh *mesh = NULL;
        qpm_estimate quick = {.size = sizeof quick};
        qpm_estimate full = {.size = sizeof full};
        const qpm_options options = options_for("cpu");
        check_ok(qpm_case_open("rotation-sharp", cases[k], &description, &last_error));
        check_ok(qpm_case_mesh(description, NULL, &mesh, &last_error));
        check_ok(qpm_case_estimate(description, NULL, &options, &quick, &last_error));
        check_ok(qpm_case_estimate(description, mesh, &options, &full, &last_error));
        check(full.cells == qpm_facts(mesh)->cell_count && full.cells > 4e5 && quick.dt != full.dt, "%g cells",
              full.cells);
        check_near(quick.cells / full.cells, 1, k < 2 ? 1e-12 : 0.02);
        check_near(quick.steps / full.steps, 1, 0.03);
        check_near(quick.memory / full.memory, 1, 0.03);
        qpm_mesh_destroy(mesh);
        qpm_case_destroy(description);
    }
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest tests[] = {cmocka_unit_test(threads_and_short_cuts_change_no_bit),
                                       cmocka_unit_test(threads_change_no_bit_of_a_plan),
                                       cmocka_unit_test(of_two_bad_cells_the_first_is_named),
                                       cmocka_unit_test(an_estimate_from_a_coarser_mesh_is_close)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
