/* OpenFOAM's layouts, and files of any format that are cut short or mangled. */
#include "support/damage.h"

#include <stdio.h>

#define POLY_MESH "a/constant/polyMesh/"

static void copy_case(const char *layout)
{
    (void)check_status(shell("rm -rf a && cp -r " DATA "/foam/%s a", layout), 0);
}

/* See data/foam/README.md. */
static outcome check_sheared_box(const char *path)
{
    const outcome mesh = check_status(shell("$Q mesh %s --json --output a.vtu", path), 0);
    check_near(JSON(mesh, "volume"), 7.8, 1e-9);
    check_near(JSON(mesh, "groups", "inlet"), 2.6, 1e-9);
    check_near(JSON(mesh, "faces"), 52, 0);
    qpm_mesh *opened = NULL;
    double velocity[12][3];
    check_ok(qpm_mesh_open(path, &opened, &last_error));
    assert_string_equal(qpm_mesh_get_array(opened, 0, NULL, velocity[0]), "U");
    for (int k = 0; k < 12; k++) check(velocity[k][0] == k + 0.25 && velocity[k][1] == -k, "cell %d", k);
    qpm_mesh_destroy(opened);
    return mesh;
}

static void openfoam_is_read_whole_in_parts_and_compressed(void **state)
{
    (void)state;
    for (const char *const *layout = LIST("binary", "parts", "collated"); *layout; layout++) {
        copy_case(*layout);
        (void)check_sheared_box("a");
        (void)check_status(shell("gzip -r a"), 0);
        (void)check_sheared_box("a");
    }
}

static void parts_that_are_newer_than_the_whole_count(void **state)
{
    (void)state;
    copy_case("parts");
    (void)check_status(shell("cp -r " DATA "/foam/binary/constant a && for p in a/processor?; do mv $p/0 $p/2.5; done"),
                       0);
    check_contains(check_sheared_box("a").err, "2 parts");
}

/* Widens the binary labels of a file, and drops the line that would say so. */
static void widen_labels(const char *path)
{
    char *text = scratch(8192, 1);
    FILE *file = fopen(path, "rb");
    check(file, "cannot read %s", path);
    const char *end = text + fread(text, 1, 8191, file);
    assert_int_equal(fclose(file), 0);
    char *arch = strstr(text, "arch ");
    memset(arch, ' ', strcspn(arch, "\n"));
    file = fopen(path, "wb");
    check(file, "cannot write %s", path);
    for (char *at = text; at < end;) {
        char *after = NULL;
        const long count = at > text && at[-1] == '\n' && *at > '0' && *at <= '9' ? strtol(at, &after, 10) : 0;
        if (!count) {
            fputc(*at++, file);
            continue;
        }
        fprintf(file, "%ld\n(", count);
        at = strchr(after, '(') + 1;
        for (long k = 0; k < count; k++, at += sizeof(int32_t)) {
            int32_t label = 0;
            memcpy(&label, at, sizeof label);
            assert_int_equal(fwrite(&(int64_t){label}, sizeof(int64_t), 1, file), 1);
        }
    }
    assert_int_equal(fclose(file), 0);
}

static void labels_of_64_bits_need_no_declaration(void **state)
{
    (void)state;
    copy_case("binary");
    for (const char *const *name = LIST("faces", "owner", "neighbour"); *name; name++)
        widen_labels(text_of(POLY_MESH "%s", *name));
    (void)check_sheared_box("a");
}

static void a_region_is_chosen_by_its_folder(void **state)
{
    (void)state;
    copy_case("binary");
    (void)check_status(shell("cd a && mkdir constant/air 0/air && mv constant/polyMesh constant/air && mv 0/U 0/air"),
                       0);
    (void)check_sheared_box("a");
    (void)check_status(shell("cp -r a/constant/air a/constant/water"), 0);
    check_contains(check_status(shell("$Q mesh a"), 2).err, "several regions: air, water");
    (void)check_sheared_box("a/constant/air");
}

static void an_unknown_macro_costs_one_field_and_nothing_is_executed(void **state)
{
    (void)state;
    copy_case("binary");
#define HEAD "FoamFile { format ascii; class volScalarField; }\n"
    write_text("a/0/known", HEAD "level 0.37;\ninternalField uniform $level;\nboundaryField {}\n");
    write_text("a/0/coded",
               HEAD "internalField #codeStream { code #{ system(\"touch ran\"); #}; };\nboundaryField {}\n");
    const outcome mesh = check_status(shell("$Q mesh a --json && test ! -e ran"), 0);
    check_near(JSON(mesh, "arrays", "known"), 1, 0);
    check_near(JSON(mesh, "arrays", "U"), 3, 0);
    check_contains(mesh.err, "coded");
    assert_int_equal(count_of(mesh.out, "coded"), 0);
}

/* 10 comes after 9, and a symmetric tensor goes into VTK's order, xx yy zz xy yz xz. */
static void the_last_time_gives_the_arrays(void **state)
{
    (void)state;
    copy_case("binary");
    (void)check_status(shell("mkdir a/9 a/10"), 0);
    for (int time = 9; time <= 10; time++)
        write_text(text_of("a/%d/R", time), text_of("FoamFile { format ascii; class volSymmTensorField; }\n"
                                                    "internalField uniform (%d 12 13 22 23 33);\nboundaryField {}\n",
                                                    time + 1));
    qpm_mesh *mesh = NULL;
    double values[12][6];
    check_ok(qpm_mesh_open("a", &mesh, &last_error));
    assert_string_equal(qpm_mesh_get_array(mesh, 0, NULL, values[0]), "R");
    assert_memory_equal(values[5], ((double[]){11, 22, 33, 12, 23, 13}), sizeof values[5]);
    qpm_mesh_destroy(mesh);
}

static bool lacks_the_reader(outcome mesh) { return mesh.status == 2 && strstr(mesh.err, "this build does not read"); }

static void damaged_files_never_crash_and_are_never_read_in_part(void **state)
{
    (void)state;
    uint64_t seed = 7;
    copy_case("binary");
    for (const char *const *file =
             LIST(POLY_MESH "points", POLY_MESH "faces", POLY_MESH "owner", POLY_MESH "boundary", "a/0/U");
         *file; file++)
        check_damage("a", *file, 6, 4, &seed);
    (void)check_status(shell("cp " DATA "/odd/second-order.su2 a.su2 && cp " DATA "/release-1.1/exodus_mesh.exo a.exo"),
                       0);
    check_damage("a.su2", "a.su2", 10, 4, &seed);
    if (lacks_the_reader(shell("$Q mesh a.exo"))) skip();
    check_damage("a.exo", "a.exo", 10, 20, &seed);
}

/* A wedge on the triangle (0, 0), (3, 0), (0, 4), with the heights 1, 1 and 4, has five sides of different areas. */
static void exodus_gives_its_sides_and_its_last_time(void **state)
{
    (void)state;
    if (lacks_the_reader(shell("$Q mesh " DATA "/odd/node-set.exo"))) skip();
    const double areas[] = {3, 12.5, 10, 6, 7.5};
    for (int k = 0; k < COUNT(areas); k++) {
        write_text(
            "a.cdl",
            text_of(
                "netcdf a { dimensions: time_step = UNLIMITED, num_dim = 3, num_nodes = 6, num_elem = 1, "
                "num_el_blk = 1, num_el_in_blk1 = 1, num_nod_per_el1 = 6, num_side_sets = 1, num_side_ss1 = 1, "
                "num_elem_var = 1; "
                "variables: double coord(num_dim, num_nodes), vals_elem_var1eb1(time_step, num_el_in_blk1); "
                "int eb_prop1(num_el_blk), ss_prop1(num_side_sets), elem_ss1(num_side_ss1), side_ss1(num_side_ss1), "
                "connect1(num_el_in_blk1, num_nod_per_el1); connect1:elem_type = \"WEDGE\"; "
                "data: coord = 0,3,0,0,3,0, 0,0,4,0,0,4, 0,0,0,1,1,4; vals_elem_var1eb1 = 0.3, 0.7; eb_prop1 = 1; "
                "ss_prop1 = 7; elem_ss1 = 1; side_ss1 = %d; connect1 = 1,2,3,4,5,6; }",
                k + 1));
        const outcome mesh = check_status(shell("ncgen -o a.exo a.cdl && $Q mesh a.exo --json"), 0);
        check_near(JSON(mesh, "groups", "#7"), areas[k], 1e-13);
    }
    write_text("a.ini", "[mesh]\nsource=a.exo\n[equation]\ntype=advection\n[initial]\nu=array(\"#1\")\n[boundary]"
                        "\ntype=wall\n[time]\nend=0");
    check_near(JSON(check_status(shell("$Q run a.ini --frames 0 --json"), 0), "fields", "u", "max"), 0.7, 1e-15);
}

static void unusual_files_are_read_whole(void **state)
{
    (void)state;
    static const struct {
        const char *file, *group;
        double volume, boundary, area;
    } files[] = {{"node-set.exo", "inlet", 1, 6, 1},          {"tetra14.exo", "s3", 1.0 / 6, 2.3660254037844386, 0.5},
                 {"second-order.su2", "wall", 1, 4, 2},       {"cgns-4.cgns", "inlet", 2, 6, 1},
                 {"cgns-mixed-64.cgns", "inlet", 2, 6, 1},    {"face-range.cgns", "inlet", 1, 6, 1},
                 {"i-face-range.cgns", "inlet", 1, 6, 1},     {"old-mixed.cgns", "inlet", 1, 6, 1},
                 {"old-ngon.cgns", "inlet", 1, 6, 1},         {"parent-elements.cgns", NULL, 1, 6, 0},
                 {"plate-in-a-family.cgns", "wall", 2, 12, 4}};
    check_contains(check_status(shell("$Q mesh " DATA "/odd/aoa-offset.su2"), 0).err, "AOA_OFFSET");
    bool has_all_readers = true;
    for (int k = 0; k < COUNT(files); k++) {
        const outcome mesh = shell("$Q mesh " DATA "/odd/%s --json", files[k].file);
        has_all_readers = has_all_readers && !lacks_the_reader(mesh);
        if (lacks_the_reader(mesh)) continue;
        check_near(JSON(check_status(mesh, 0), "volume"), files[k].volume, 1e-12);
        check_near(JSON(mesh, "boundary_measure"), files[k].boundary, 1e-12);
        if (files[k].group) check_near(JSON(mesh, "groups", files[k].group), files[k].area, 1e-12);
    }
    if (!has_all_readers) skip();
    check_contains(check_status(shell("$Q mesh " DATA "/odd/periodic.cgns"), 0).out, "sides are declared");
    check_contains(check_status(shell("$Q mesh " DATA "/odd/bad-side.exo"), 2).err, "side_ss1");
    check_contains(check_status(shell("$Q mesh " DATA "/odd/truncated.exo"), 2).err, "truncated");
}

int main(void)
{
    const struct CMUnitTest tests[] = {TEST(openfoam_is_read_whole_in_parts_and_compressed),
                                       TEST(parts_that_are_newer_than_the_whole_count),
                                       TEST(labels_of_64_bits_need_no_declaration),
                                       TEST(a_region_is_chosen_by_its_folder),
                                       TEST(the_last_time_gives_the_arrays),
                                       TEST(exodus_gives_its_sides_and_its_last_time),
                                       TEST(unusual_files_are_read_whole),
                                       TEST(an_unknown_macro_costs_one_field_and_nothing_is_executed),
                                       TEST(damaged_files_never_crash_and_are_never_read_in_part)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
