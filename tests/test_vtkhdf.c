/* Frames as VTKHDF, and what [output] adds to frames of either format. readers/check_frames.py has VTK read them. */
#include "support/frames.h"

#include <hdf5.h>
#include <unistd.h>

/* Through the frame's links, from another working folder. */
static double *read_numbers(const char *path, const char *name, int64_t count, size_t stored_size)
{
    const hid_t file = H5Fopen(path, H5F_ACC_RDONLY, H5P_DEFAULT);
    const hid_t set = H5Dopen2(file, text_of("VTKHDF/%s", name), H5P_DEFAULT);
    const hid_t space = H5Dget_space(set);
    const hid_t type = H5Dget_type(set);
    double *values = scratch(count, sizeof *values);
    check(H5Sget_simple_extent_npoints(space) == count && H5Tget_size(type) == stored_size &&
              H5Dread(set, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) >= 0,
          "%s of %s", name, path);
    H5Tclose(type);
    H5Sclose(space);
    H5Dclose(set);
    H5Fclose(file);
    return values;
}

static void check_like_vtu(const char *hdf, const char *vtu)
{
    const qpm_mesh_source frame = read_frame(vtu);
    const qpm_cells *cells = &frame.elements;
    const double *nodes = read_numbers(hdf, "Connectivity", cells->starts[cells->cell_count], 8);
    for (int64_t k = 0; k < cells->starts[cells->cell_count]; k++) check_near(nodes[k], cells->nodes[k], 0);
    assert_memory_equal(read_numbers(hdf, "Points", 3 * cells->point_count, 8), cells->points,
                        24 * (size_t)cells->point_count);
    for (const qpm_cell_array *own = frame.arrays; own < frame.arrays + frame.array_count; own++) {
        const int64_t count = cells->cell_count * own->components;
        assert_memory_equal(read_numbers(hdf, text_of("CellData/%s", own->name), count, 8), own->values,
                            8 * (size_t)count);
    }
}

/* The mesh is of several chunks, and checkpoints are written while the frames are. */
static void frames_hold_what_vtu_holds_after_the_folder_has_moved(void **state)
{
    (void)state;
    const char *run =
        "$Q run 'a \"b\".ini' --mesh checkerboard:121 --end 0.004 --frames 2 --set 'output.fields=mach error'";
    (void)check_status(shell("$Q case vortex > 'a \"b\".ini' && %s --output plain", run), 0);
    const outcome hdf = check_status(
        shell("%s --set output.format=vtkhdf --checkpoint-every 0 --output o --json && mv o moved", run), 0);
    check_contains(hdf.out, "\"index\": \"o/a \\\"b\\\".hdf.series\"");
    check_contains(read_text("moved/a \"b\".hdf.series"), "{\"name\": \"a \\\"b\\\"_0001.hdf\", \"time\": 0.002},\n");
    for (int k = 0; k < 3; k += 2)
        check_like_vtu(text_of("moved/a \"b\"_%04d.hdf", k), text_of("plain/a \"b\"_%04d.vtu", k));
    check_near(*read_numbers("moved/a \"b\"_0001.hdf", "FieldData/TimeValue", 1, 8), 0.002, 0);
}

static void a_restart_may_change_the_format(void **state)
{
    (void)state;
    const char *run = "$Q run rotation-sharp --mesh triangles:1 --end 0.6 --frames 3";
    (void)check_status(shell("%s --output whole && %s --output o --steps 11", run, run), 0);
    (void)check_status(shell("%s --output o --restart --set output.format=vtkhdf", run), 0);
    check_like_vtu("o/rotation-sharp_0003.hdf", "whole/rotation-sharp_0003.vtu");
    assert_int_equal(count_of(read_text("o/rotation-sharp.pvd"), "<DataSet") +
                         count_of(read_text("o/rotation-sharp.hdf.series"), "\"name\""),
                     4);
    (void)check_status(shell("%s --output o && ! ls o/*.hdf* && ! ls o/*_mesh.h5", run), 0);
}

static void single_precision_rounds_the_fields_of_either_format(void **state)
{
    (void)state;
    const char *run = "$Q run smooth --mesh triangles:1 --end 0.1 --frames 1";
    (void)check_status(shell("%s --output full && %s --set output.precision=single --output half && "
                             "%s --set output.precision=single --set output.format=vtkhdf --output hdf",
                             run, run, run),
                       0);
    const double *full = read_frame("full/smooth_0001.vtu").arrays[0].values;
    const double *half = read_frame("half/smooth_0001.vtu").arrays[0].values;
    assert_memory_equal(read_numbers("hdf/smooth_0001.hdf", "CellData/u", 492, 4), half, sizeof(double[492]));
    for (int c = 0; c < 492; c++) check_near(half[c], (double)(float)full[c], 0);
    check_contains(read_text("half/smooth_0001.vtu"), "type=\"Float32\" Name=\"u\"");
}

/* The mean of a linear function over a cell is its value at the centroid. */
static void frames_can_have_the_exact_solution_and_the_error(void **state)
{
    (void)state;
    write_text(
        "a.ini",
        "[mesh]\nsource=cartesian:7x5\n[equation]\ntype=advection\ntracers=a b\nvelocity-x=0.7\n[initial]\na=0\nb=1\n"
        "[exact]\nb=2*x-3*y+5*t\n[boundary]\ntype=outflow\n[time]\nend=0.3\n[output]\nframes=1\nfields=error exact\n");
    (void)check_status(shell("$Q run a.ini --output o"), 0);
    const qpm_mesh_source frame = read_frame("o/a_0001.vtu");
    assert_int_equal(frame.array_count, 4);
    assert_string_equal(frame.arrays[2].name, "b-exact");
    assert_string_equal(frame.arrays[3].name, "b-error");
    for (int c = 0; c < 35; c++) {
        const int row = c / 7;
        const double exact = 2 * (c % 7 + 0.5) / 7 - 3 * (row + 0.5) / 5 + 1.5;
        check_near(frame.arrays[2].values[c], exact, 1e-13);
        check_near(frame.arrays[3].values[c], 1 - exact, 1e-13);
    }
    check_contains(check_status(shell("$Q run blast --set output.fields=error"), 2).err, "no section [exact]");
}

/* VTK 9.7 has turned the wedge inside out, so no file may have one. The second prism is the mirror image of the first.
 */
static void prisms_are_written_as_hexahedra_and_read_back_as_prisms(void **state)
{
    (void)state;
    write_text("a.vtk", "# vtk DataFile Version 3.0\n\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 8 double\n"
                        "0 0 0  1 0 0  0 1 0  0 0 1  1 0 1  0 1 1  1 1 0  1 1 1\n"
                        "CELLS 2 14\n6 0 1 2 3 4 5\n6 1 2 6 4 5 7\nCELL_TYPES 2\n13 13\n");
    (void)check_status(shell("$Q run blast --mesh a.vtk --steps 0 --output o && $Q mesh a.vtk --output a.vtu && "
                             "$Q run blast --mesh a.vtk --steps 0 --output hdf --set output.format=vtkhdf"),
                       0);
    for (const char *const *file = LIST("a.vtk", "a.vtu", "o/blast_0000.vtu"); *file; file++) {
        const outcome report = check_status(shell("$Q mesh %s --json", *file), 0);
        check_near(JSON(report, "shapes", "prism"), 2, 0);
        check_near(JSON(report, "volume"), 1, 1e-14);
    }
    const double *types = read_numbers("hdf/blast_0000.hdf", "Types", 2, 1);
    const double *nodes = read_numbers("hdf/blast_0000.hdf", "Connectivity", 16, 8);
    const double *points = read_numbers("hdf/blast_0000.hdf", "Points", 24, 8);
    for (ptrdiff_t c = 0; c < 2; c++) {
        qpm_vec3 x[8];
        for (int k = 0; k < 8; k++) x[k] = qpm_vec3_load(points + 3 * (ptrdiff_t)nodes[8 * c + k]);
        const qpm_vec3 base = qpm_vec3_cross(qpm_vec3_sub(x[2], x[0]), qpm_vec3_sub(x[3], x[1]));
        check_near(types[c], QPM_HEXAHEDRON, 0);
        for (int k = 0; k < 4; k++) check_near(qpm_vec3_dot(base, qpm_vec3_sub(x[4 + k], x[k])) / 2, 0.5, 0);
    }
}

/* All that leaves on the right comes back on the left, so the total stays. */
static void a_converted_mesh_keeps_its_periodic_sides(void **state)
{
    (void)state;
    write_text("a.geo", "SetFactory(\"OpenCASCADE\");\nRectangle(1) = {0, 0, 0, 1, 1};\nMeshSize{:} = 0.3;\n"
                        "Periodic Curve{2} = {4} Translate{1, 0, 0};\n");
    write_text(
        "a.ini",
        "[equation]\ntype=advection\nvelocity-x=1\n[initial]\nu=x\n[boundary]\ntype=inflow\nu=0\n[time]\nend=2\n");
    (void)check_status(shell("gmsh -2 a.geo -o a.msh && $Q mesh a.msh --output a.vtu"), 0);
    check_near(JSON(check_status(shell("$Q run a.ini --mesh a.vtu --frames 0 --json"), 0), "totals", "u", "end"), 0.5,
               1e-13);
    check_contains(check_status(shell("$Q mesh a.vtu --output b.msh && $Q mesh b.msh"), 0).err, "does not pair");
}

static void polyhedra_are_refused_before_anything_is_written(void **state)
{
    (void)state;
    check_contains(
        check_status(shell("$Q run blast --mesh " DATA "/meshes/generated/polydual_box --set output.format=vtkhdf"), 2)
            .err,
        "cannot hold polyhedra");
    assert_int_not_equal(access("out", F_OK), 0);
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest tests[] = {TEST(frames_hold_what_vtu_holds_after_the_folder_has_moved),
                                       TEST(a_restart_may_change_the_format),
                                       TEST(single_precision_rounds_the_fields_of_either_format),
                                       TEST(frames_can_have_the_exact_solution_and_the_error),
                                       TEST(prisms_are_written_as_hexahedra_and_read_back_as_prisms),
                                       TEST(a_converted_mesh_keeps_its_periodic_sides),
                                       TEST(polyhedra_are_refused_before_anything_is_written)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
