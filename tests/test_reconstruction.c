/* The reconstruction alone, against what is known of it in closed form. */
#include "support/support.h"

static double *gradients_of(const qpm_mesh *mesh, const char *const *scheme, const char *name, const double *values,
                            const double *boundary)
{
    const qpm_options options = options_for(name);
    qpm_reconstruction *reconstruction = NULL;
    double *gradients = scratch(3 * qpm_mesh_cell_count(mesh), sizeof *gradients);
    check_ok(qpm_reconstruction_create(mesh, scheme, &options, &reconstruction, &last_error));
    check_ok(qpm_reconstruction_apply(reconstruction, values, boundary, gradients, &last_error));
    qpm_reconstruction_destroy(reconstruction);
    return gradients;
}

static double minmod(double a, double b) { return a * b <= 0 ? 0 : fabs(a) < fabs(b) ? a : b; }

static void check_minmod(int dim, bool rotated, double noise, uint64_t *seed)
{
    static const int shapes[] = {QPM_SEGMENT, QPM_QUADRILATERAL, QPM_HEXAHEDRON};
    const int n = dim == 3 ? 6 : 12;
    arrays made = box_of(shapes[dim - 1], n);
    qpm_vec3 axes[3] = {{{1, 0, 0}}, {{0, 1, 0}}, {{0, 0, 1}}};
    for (int64_t k = 0; k < 3 * made.point_count; k++) made.points[k] += k % 3 < dim ? uniform(seed, -noise, noise) : 0;
    if (rotated) move_mesh(&made, 1, (qpm_vec3){{0.3, -2, 1}}, false, seed, axes);
    const int64_t *old = shuffle_mesh(&made, seed);
    qpm_mesh *mesh = build_mesh(&made);

    /* Whole numbers along x make ridges and flat stretches, across which the other slopes must survive. */
    double *grid = scratch(made.cell_count, sizeof *grid);
    double *values = scratch(made.cell_count, sizeof *values);
    for (int64_t c = 0; c < made.cell_count; c++) grid[c] = pick(seed, 3) + floor((double)c / n) * 1.7;
    for (int64_t c = 0; c < made.cell_count; c++) values[c] = grid[old[c]];
    for (int which = 0; which < 4; which++) {
        const char *const *scheme =
            LIST("method=qp", "bounds=centroid", which % 2 ? "weights=inverse-square" : "weights=unit");
        const double *gradients = gradients_of(mesh, scheme, which < 2 ? backend : "reference", values, NULL);
        for (int64_t c = 0; c < made.cell_count; c++) {
            const double *u = grid + old[c];
            for (int k = 0, stride = 1; k < dim; k++, stride *= n) {
                const int64_t place = old[c] / stride % n;
                const double expected =
                    place == 0 || place == n - 1 ? 0 : n * minmod(u[stride] - u[0], u[0] - u[-stride]);
                check_near(qpm_vec3_dot(qpm_vec3_load(gradients + 3 * c), axes[k]), expected, 1e-10 + 1e5 * noise);
            }
        }
    }
    qpm_mesh_destroy(mesh);
}

static void qp_with_centroid_bounds_is_minmod(void **state)
{
    (void)state;
    uint64_t seed = 5;
    for (int dim = 1; dim <= 3; dim++)
        for (int variant = 0; variant < 4; variant++) check_minmod(dim, variant % 2, variant < 2 ? 0 : 1e-12, &seed);
}

static void linear_data_come_back_exactly(void **state)
{
    (void)state;
    const char *const *meshes =
        LIST("triangles:0", "checkerboard:4", "polygons", "tetrahedra", "prisms", "pyramids", "octree");
    for (; *meshes; meshes++) {
        qpm_mesh *mesh = named_mesh(*meshes);
        const qpm_vec3 slope = {{0.7, -1.3, qpm_facts(mesh)->dim == 3 ? 0.4 : 0}};
        double *values = scratch(qpm_facts(mesh)->cell_count, sizeof *values);
        double *boundary = scratch(qpm_facts(mesh)->boundary_face_count, sizeof *boundary);
        qpm_vec3 x;
        for (int64_t c = 0; c < qpm_mesh_cell_count(mesh); c++) {
            check_ok(qpm_mesh_cell(mesh, c, NULL, x.at, &last_error));
            values[c] = 2 + qpm_vec3_dot(slope, x);
        }
        for (int64_t f = 0; f < qpm_mesh_boundary_face_count(mesh); f++) {
            check_ok(qpm_mesh_face(mesh, f, NULL, x.at, NULL, &last_error));
            boundary[f] = 2 + qpm_vec3_dot(slope, x);
        }
        for (const char *const *method = LIST("method=lsf", "method=lp", "method=qp"); *method; method++) {
            const double *gradients = gradients_of(mesh, LIST(*method, "bounds=centroid"), backend, values, boundary);
            for (int64_t c = 0; c < qpm_facts(mesh)->cell_count; c++)
                check_near(qpm_vec3_distance(qpm_vec3_load(gradients + 3 * c), slope), 0, 1e-9);
        }
        qpm_mesh_destroy(mesh);
    }
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest tests[] = {cmocka_unit_test(qp_with_centroid_bounds_is_minmod),
                                       cmocka_unit_test(linear_data_come_back_exactly)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
