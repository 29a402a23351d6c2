/* Other tools' meshes, in files that the tests write: SU2, OpenFOAM and VTK's with groups. Thin walls, concave cells.
 */
#include "support/support.h"

#include <stdio.h>

#define MESHES DATA "/meshes/generated/"

static outcome describe(const char *path) { return check_status(shell("$Q mesh '%s' --json", path), 0); }
static void check_refused(const char *path, const char *cause)
{
    check_contains(check_status(shell("$Q mesh '%s'", path), 2).err, cause);
}
static outcome run(const char *options)
{
    return check_status(shell("$Q run a.ini --backend %s --frames 0 --json %s", backend, options), 0);
}

/* ---- SU2 ---- */

#define SU2_ELEMENTS "NELEM= 3\n9 0 1 4 3 0\n5 1 2 5 1\n5 1 5 4 2\n"
#define SU2_POINTS "NPOIN= 6 6\n0 0 0\n1 0 1\n3 0 2\n0 2 3\n1.0e+000 2 4\n3 2 5\n"
#define SU2_MARKERS                                                                                                    \
    "NMARK= 2\nMARKER_TAG= far field\nMARKER_ELEMS= 1\n3 0 3\nMARKER_TAG=floor\nMARKER_ELEMS=2\n3\t0\t1\n3 1 2\n"

static void su2_files_are_read_in_any_order_and_layout(void **state)
{
    (void)state;
    write_text("a.su2", "% a comment\nNDIME= 2\n" SU2_ELEMENTS SU2_POINTS SU2_MARKERS "FFD_NBOX= 1\n0.5 0.5\n");
    write_text("b.SU2", "\xEF\xBB\xBFNZONE= 1\nIZONE= 1\nNDIME=2\n\n" SU2_POINTS SU2_ELEMENTS SU2_MARKERS);
    (void)check_status(shell("sed 's/$/\\r/' a.su2 >c.su2"), 0);
    for (const char *const *name = LIST("a.su2", "b.SU2", "c.su2"); *name; name++) {
        const outcome mesh = describe(*name);
        check_near(JSON(mesh, "volume"), 6, 1e-14);
        check_near(JSON(mesh, "groups", "far field"), 2, 1e-14);
        check_near(JSON(mesh, "groups", "floor"), 3, 1e-14);
        assert_int_equal(count_of(mesh.err, "NMARK"), 0);
    }
    write_text("a.su2", "NDIME= 2\n" SU2_ELEMENTS SU2_POINTS);
    check_contains(describe("a.su2").err, "ends before NMARK");
}

/* Gmsh writes both files, so the order of each shape's corners is its reading of the two formats. */
static void su2_solids_are_those_of_the_gmsh_file(void **state)
{
    (void)state;
    (void)check_status(shell("gmsh " MESHES "box_hybrid_22.msh -save -v 0 -o box.su2"), 0);
    const outcome su2 = describe("box.su2");
    const outcome gmsh = describe(MESHES "box_hybrid_22.msh");
    for (const char *const *key = LIST("cells", "faces", "volume", "inlet", "walls"); *key; key++)
        check_near(JSON(su2, *key), JSON(gmsh, *key), 1e-12);
}

static void damaged_su2_files_are_refused_with_the_line(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"", "no NDIME"},
        {"NDIME= 2\n" SU2_ELEMENTS "NPOIN= 6\n0 0\n", "truncated"},
        {"NDIME= 2\n" SU2_ELEMENTS SU2_POINTS "NMARK= 1\n", "truncated"},
        {"NDIME= 2\nNELEM= 1\n5 0 1 2\nNPOIN= 3\n0 0\n1 0\n0 1.2", "line 7: the file is truncated"},
        {"NDIME= 2\nNELEM= 2\n5 0 1 4\n" SU2_POINTS, "line 4: the list before this line is shorter"},
        {"NDIME= 2\nNELEM= 1\n5 0 1 4\n5 0 4 3\n" SU2_POINTS, "line 4: the list before this line is longer"},
        {"NDIME= 2\nNELEM= 1\n5 0 1 9\n" SU2_POINTS, "missing"},
        {"NDIME= 2\nNELEM= 1\n10 0 1 2 3\n", "line 3: the dimension"},
        {"NDIME= 2\nNELEM= 1\n7 0 1 2\n", "line 3: this type"},
        {"NDIME= 2\nNPOIN= 1\n0,5 1,5\n", "line 3: expected a coordinate"},
        {"NDIME= 3\nNELEM= 999999999999\n", "past the limit"},
        {"NZONE= 2\n", "several zones"}};
    for (int k = 0; k < COUNT(cases); k++) {
        write_text("bad.su2", cases[k][0]);
        check_refused("bad.su2", cases[k][1]);
    }
}

/* ---- OpenFOAM: the unit square in N x N cells, thinner than they are wide ---- */

enum { N = 10, INTERNAL = 0, LID, WALLS, EMPTY, BAFFLE_LEFT, BAFFLE_RIGHT, PATCHES };
typedef struct {
    int patch, owner, neighbour, corners[4];
} foam_face;

static FILE *begin_foam_file(const char *folder, const char *object, const char *class)
{
    FILE *file = fopen(text_of("foam/%s/%s", folder, object), "w");
    check(file, "cannot write %s", object);
    fprintf(file, "FoamFile { version 2.0; format ascii; class %s; object %s; }\n", class, object);
    return file;
}

static int list_foam_faces(bool has_baffle, foam_face *faces)
{
    enum { ROW = N + 1, UP = ROW * ROW };
    int count = 0;
    for (int cell = 0; cell < N * N; cell++) {
        const int i = cell % N;
        const int j = cell / N;
        const int p = i + j * ROW;
        const bool left = has_baffle && i == N / 2 - 1;
        const bool right = has_baffle && i == N / 2;
        faces[count++] = (foam_face){left         ? BAFFLE_LEFT
                                     : i == N - 1 ? WALLS
                                                  : INTERNAL,
                                     cell,
                                     cell + 1,
                                     {p + 1, p + 1 + ROW, p + 1 + ROW + UP, p + 1 + UP}};
        faces[count++] = (foam_face){
            j == N - 1 ? LID : INTERNAL, cell, cell + N, {p + ROW, p + ROW + UP, p + ROW + 1 + UP, p + ROW + 1}};
        if (i == 0 || right)
            faces[count++] = (foam_face){right ? BAFFLE_RIGHT : WALLS, cell, 0, {p, p + UP, p + ROW + UP, p + ROW}};
        if (j == 0) faces[count++] = (foam_face){WALLS, cell, 0, {p, p + 1, p + 1 + UP, p + UP}};
        faces[count++] = (foam_face){EMPTY, cell, 0, {p, p + ROW, p + ROW + 1, p + 1}};
        faces[count++] = (foam_face){EMPTY, cell, 0, {p + UP, p + 1 + UP, p + ROW + 1 + UP, p + ROW + UP}};
    }
    return count;
}

static void write_foam_faces(bool has_baffle)
{
    static const char *const names[PATCHES] = {"", "lid", "walls", "frontAndBack", "baffle_left", "baffle_right"};
    foam_face faces[6 * N * N];
    const int count = list_foam_faces(has_baffle, faces);
    FILE *files[] = {begin_foam_file("constant/polyMesh", "faces", "faceList"),
                     begin_foam_file("constant/polyMesh", "owner", "labelList"),
                     begin_foam_file("constant/polyMesh", "neighbour", "labelList"),
                     begin_foam_file("constant/polyMesh", "boundary", "polyBoundaryMesh")};
    const int patches = has_baffle ? PATCHES : BAFFLE_LEFT;
    const int sizes[] = {count, count, 2 * N * (N - 1) - (has_baffle ? N : 0), patches - 1};
    for (int k = 0; k < COUNT(files); k++) fprintf(files[k], "%d\n(\n", sizes[k]);
    for (int patch = 0, done = 0; patch < patches; patch++) {
        const int first = done;
        for (const foam_face *face = faces; face < faces + count; face++) {
            if (face->patch != patch) continue;
            fprintf(files[0], "4(%d %d %d %d)\n", face->corners[0], face->corners[1], face->corners[2],
                    face->corners[3]);
            fprintf(files[1], "%d\n", face->owner);
            if (patch == INTERNAL) fprintf(files[2], "%d\n", face->neighbour);
            done++;
        }
        if (patch != INTERNAL)
            fprintf(files[3], "%s { type %s; /* type empty; */ nFaces %d; startFace %d; }\n", names[patch],
                    patch == EMPTY ? "empty" : "wall", done - first, first);
    }
    for (int k = 0; k < COUNT(files); k++) assert_true(fputs(")\n", files[k]) >= 0 && fclose(files[k]) == 0);
}

/* U is a vortex that does not balance in the cells, and that crosses the walls. */
static void write_foam_case(bool has_baffle)
{
    (void)check_status(shell("mkdir -p foam/constant/polyMesh foam/system foam/0.5 && touch foam/any.foam"), 0);
    write_foam_faces(has_baffle);
    FILE *file = begin_foam_file("constant/polyMesh", "points", "vectorField");
    fprintf(file, "%d\n(\n", 2 * (N + 1) * (N + 1));
    for (int k = 0; k < 2; k++)
        for (int j = 0; j <= N; j++)
            for (int i = 0; i <= N; i++) fprintf(file, "(%g %g %.10g)\n", (double)i / N, (double)j / N, k / 1024.0);
    assert_true(fputs(")\n", file) >= 0 && fclose(file) == 0);
    file = begin_foam_file("0.5", "U", "volVectorField");
    fprintf(file, "dimensions [0 1 -1 0 0 0 0];\ninternalField nonuniform List<vector> %d\n(\n", N * N);
    for (int j = 0; j < N; j++)
        for (int i = 0; i < N; i++) fprintf(file, "(%g %g 0)\n", (j - 4.5) * (1 + 0.1 * i) / N, (4.5 - i) / N);
    fputs(");\nboundaryField {\n", file);
    for (const char *const *name = LIST("lid", "walls", "frontAndBack", "baffle_left", "baffle_right"); *name; name++)
        fprintf(file, "%s { type zeroGradient; }\n", *name);
    assert_true(fputs("}\n", file) >= 0 && fclose(file) == 0);
}

#define TRACER                                                                                                         \
    "[mesh]\nsource=foam\n[equation]\ntype=advection\nvelocity-x=array(\"U\", 0)\nvelocity-y=array(\"U\", 1)\n"        \
    "divergence-free=true\n[initial]\nu=x<0.5&&y<0.6\n[boundary]\ntype=wall\n[time]\nend=2\n"

static void a_tracer_in_an_openfoam_flow_keeps_its_total_and_bounds(void **state)
{
    (void)state;
    write_foam_case(false);
    check_near(JSON(describe("foam/any.foam"), "groups", "lid"), 1 / 1024.0, 1e-10);
    write_text("a.ini", TRACER);
    for (const char *const *stepper = LIST("heun", "hancock"); *stepper; stepper++) {
        const outcome tracer = run(text_of("--set scheme.stepper=%s --set 'exact.u=x<0.5&&y<0.6'", *stepper));
        check_near(JSON(tracer, "totals", "u", "end") / JSON(tracer, "totals", "u", "start"), 1, 1e-12);
        check(JSON(tracer, "u", "min") > -1e-10 && JSON(tracer, "u", "max") < 1 + 1e-10, "%s", tracer.out);
        check(JSON(tracer, "l1_error_of_means") > 0.1 / 1024, "it has not moved: %s", tracer.out);
    }
}

static void a_2d_openfoam_case_takes_the_steps_of_the_2d_mesh(void **state)
{
    (void)state;
    write_foam_case(false);
    write_text("a.ini", "[equation]\ntype=euler\n[initial]\ndensity=1\npressure=x<0.3&&y<0.5?3:1\n[boundary]\ntype="
                        "wall\n[time]\nend=0.3\n");
    const outcome layer = run("--mesh foam");
    const outcome flat = run("--mesh cartesian:10x10");
    check_near(JSON(layer, "steps"), JSON(flat, "steps"), 0);
    check_near(JSON(layer, "pressure", "max"), JSON(flat, "pressure", "max"), 1e-5);
    check(!strstr(layer.err, "warning"), "%s", layer.err);
    check_near(JSON(run("--mesh foam --set mesh.refine=1 --steps 1"), "cells"), 4 * N * N, 0);
}

/* The lid has the area 1 / 1024, and bears a pressure that is half of the stream's rho v^2 / 2 above the stream's. */
static void lift_is_in_the_plane_of_a_2d_openfoam_case(void **state)
{
    (void)state;
    write_foam_case(false);
    write_text("a.ini",
               "[mesh]\nsource=foam\n[equation]\ntype=euler\n[initial]\ndensity=1\npressure=2\n[boundary lid]\n"
               "type=wall\n[boundary walls]\ntype=farfield\ndensity=1\npressure=1\nvelocity-x=2\n[time]\nend=0\n"
               "[output]\nreference-area=1/1024");
    check_near(JSON(run(""), "lid", "lift_coefficient"), 0.5, 1e-9);
}

static void baffles_are_boundaries(void **state)
{
    (void)state;
    write_foam_case(true);
    check_near(JSON(describe("foam"), "groups", "baffle_right"), 1 / 1024.0, 1e-10);
    (void)check_status(shell("$Q mesh foam --output copy.vtu"), 0);
    write_text("a.ini", "[equation]\ntype=euler\n[initial]\ndensity=1\npressure=x<0.5?3:1\n[boundary "
                        "baffle_left]\ntype=wall\n[boundary]\ntype=wall\n[time]\nend=0.1\n");
    for (const char *const *mesh = LIST("foam", "copy.vtu"); *mesh; mesh++) {
        const outcome still = run(text_of("--mesh %s", *mesh));
        check_near(JSON(still, "density", "max"), 1, 1e-6);
        check(JSON(still, "steps") <= 10, "the lids are felt: %s", still.out);
        check_contains(strstr(still.out, "\"baffle_left\""), "\"force\": [0.00292968");
    }
}

/* ---- Thin walls, and groups in VTK's files ---- */

static void an_inner_group_is_open_until_it_has_a_condition(void **state)
{
    (void)state;
    (void)check_status(
        shell("cp " MESHES "plate.msh . && $Q mesh plate.msh --output a.vtu && $Q mesh a.vtu --output b.msh"), 0);
    write_text("a.ini",
               "[equation]\ntype=euler\n[initial]\ndensity=1\npressure=1\nvelocity-x=0.3\nvelocity-y=0.3\n"
               "[boundary far]\ntype=farfield\ndensity=1\npressure=1\nvelocity-x=0.3\nvelocity-y=0.3\n[time]\nend=1\n");
    for (const char *const *mesh = LIST("plate.msh", "a.vtu", "b.msh"); *mesh; mesh++) {
        const outcome open = run(text_of("--mesh %s --steps 4", *mesh));
        check_near(JSON(open, "pressure", "max"), 1, 1e-12);
        check_contains(open.err, "\"plate\"");
        const outcome closed = run(text_of("--mesh %s --steps 4 --set 'boundary plate.type=wall'", *mesh));
        check_near(JSON(closed, "boundaries", "plate", "area"), 1, 1e-12);
        check_near(JSON(closed, "boundaries", "plate", "flows", "mass"), 0, 1e-15);
        check(JSON(closed, "pressure", "max") > 1.1 && JSON(closed, "pressure", "min") < 0.9, "%s", closed.out);
    }
}

static void written_meshes_keep_their_groups(void **state)
{
    (void)state;
    for (const char *const *name =
             LIST("channel_22_two_groups_accents.msh", "box_hybrid_22.msh", "tube_1d_41.msh", "snappy_sphere");
         *name; name++) {
        const outcome first = check_status(shell("$Q mesh " MESHES "%s --json --output copy.vtu", *name), 0);
        const char *groups = strstr(first.out, "\"groups\"");
        check_contains(describe("copy.vtu").out, text_of("%.*s", (int)strcspn(groups, "}"), groups));
    }
}

#define GRID(points, cells, data, coordinates, nodes, offsets, types)                                                  \
    "<VTKFile type='UnstructuredGrid' version='0.1'><UnstructuredGrid><Piece NumberOfPoints='" #points                 \
    "' NumberOfCells='" #cells "'><CellData>" data "</CellData><Points><DataArray type='Float64' "                     \
    "NumberOfComponents='3' format='ascii'>" coordinates "</DataArray></Points><Cells><DataArray type='Int32' "        \
    "Name='connectivity' format='ascii'>" nodes "</DataArray><DataArray type='Int32' Name='offsets' "                  \
    "format='ascii'>" offsets "</DataArray><DataArray type='UInt8' Name='types' format='ascii'>" types                 \
    "</DataArray></Cells></Piece></UnstructuredGrid></VTKFile>"
#define RECTANGLE "0 0 0 2 0 0 2 1 0 0 1 0"

static void tagged_cells_and_blocks_of_one_dimension_lower_are_groups(void **state)
{
    (void)state;
    write_text("tagged.vtu", GRID(4, 3, "<DataArray type='Int32' Name='gmsh:physical' format='ascii'>5 1 8</DataArray>",
                                  RECTANGLE, "0 1 0 1 2 3 1 2", "2 6 8", "3 9 3"));
    check_near(JSON(describe("tagged.vtu"), "groups", "#5"), 2, 0);
    check_near(JSON(describe("tagged.vtu"), "groups", "#8"), 1, 0);

    write_text("ids.vtu", GRID(4, 2,
                               "<DataArray type='Int32' Name='MaterialID' format='ascii'>0 0</DataArray><DataArray "
                               "type='Float32' Name='Boundary ID' format='ascii'>0 3</DataArray>",
                               RECTANGLE, "0 1 2 3 1 2", "4 6", "9 3"));
    check_near(JSON(describe("ids.vtu"), "groups", "#3"), 1, 0);

    write_text("cells.vtu", GRID(4, 1, "", RECTANGLE, "0 1 2 3", "4", "9"));
    write_text("top.vtu", GRID(2, 1, "", "0 1 0 2 1 0", "0 1", "2", "3"));
    write_text("all.vtm", "<VTKFile type='vtkMultiBlockDataSet' version='1.0'><vtkMultiBlockDataSet>"
                          "<DataSet index='0' name='internal' file='cells.vtu'/><Block index='1' name='boundary'>"
                          "<DataSet index='0' name='top' file='top.vtu'/></Block></vtkMultiBlockDataSet></VTKFile>");
    check_near(JSON(describe("all.vtm"), "groups", "top"), 2, 0);
    check_near(JSON(describe("all.vtm"), "volume"), 2, 0);
}

static void concave_cells_are_taken_if_they_are_star_shaped(void **state)
{
    (void)state;
    write_text("ell.vtu",
               GRID(7, 2, "", "0 0 0 3 0 0 3 2 0 2 2 0 2 3 0 0 3 0 3 3 0", "0 1 2 3 4 5 3 2 6 4", "6 10", "7 9"));
    const outcome mesh = describe("ell.vtu");
    check_near(JSON(mesh, "volume"), 9, 1e-14);
    check_contains(mesh.err, "concave");
    write_text("thin.vtu", GRID(6, 1, "", "0 0 0 9 0 0 9 1 0 1 1 0 1 9 0 0 9 0", "0 1 2 3 4 5", "6", "7"));
    check_refused("thin.vtu", "star-shaped");
    write_text("knot.vtu", GRID(5, 1, "", "0 10 0 6 -8 0 -10 3 0 10 3 0 -6 -8 0", "0 1 2 3 4", "5", "7"));
    check_refused("knot.vtu", "cell 0");
}

static void other_formats_are_refused_by_name(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"a.cas", "Fluent"}, {"a.inp", "Abaqus"}, {"a.MED", "MED"}, {"a.unv", "I-DEAS"}, {"a.stl", "surface"}};
    for (int k = 0; k < COUNT(cases); k++) {
        write_text(cases[k][0], "something\n");
        check_refused(cases[k][0], cases[k][1]);
        check_refused(cases[k][0], "Convert it with");
    }
    const outcome newer = shell("$Q mesh " MESHES "polyhedra_vtk95.vtu --json");
    if (newer.status == 0) check_near(JSON(newer, "volume"), 1, 1e-9);
    else check_contains(check_status(newer, 2).err, "2.3");
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest solving[] = {TEST(a_tracer_in_an_openfoam_flow_keeps_its_total_and_bounds),
                                         TEST(a_2d_openfoam_case_takes_the_steps_of_the_2d_mesh),
                                         TEST(lift_is_in_the_plane_of_a_2d_openfoam_case), TEST(baffles_are_boundaries),
                                         TEST(an_inner_group_is_open_until_it_has_a_condition)};
    const struct CMUnitTest reading[] = {TEST(su2_files_are_read_in_any_order_and_layout),
                                         TEST(su2_solids_are_those_of_the_gmsh_file),
                                         TEST(damaged_su2_files_are_refused_with_the_line),
                                         TEST(written_meshes_keep_their_groups),
                                         TEST(tagged_cells_and_blocks_of_one_dimension_lower_are_groups),
                                         TEST(concave_cells_are_taken_if_they_are_star_shaped),
                                         TEST(other_formats_are_refused_by_name)};
    return cmocka_run_group_tests(solving, NULL, NULL) + (on_gpu() ? 0 : cmocka_run_group_tests(reading, NULL, NULL));
}
