/* CGNS files, which the tests write with the CGNS library. */
#include "support/damage.h"

#include <cgnslib.h>

#define CG(call) check((call) == CG_OK, "%s", cg_get_error())

static int file;
static int made; /* the number of whatever was written last */

static void begin(const char *path)
{
    CG(cg_open(path, CG_MODE_WRITE, &file));
    CG(cg_base_write(file, "base", 3, 3, &made));
}

/* A zone with 3 x 2 x 2 points, which fill a box of 2 x 1 x 3 from `left` on. */
static int add_zone(const char *name, const cgsize_t *sizes, CGNS_ENUMT(ZoneType_t) type, float left)
{
    int zone = 0;
    float x[3][12];
    for (int p = 0; p < 12; p++) {
        x[0][p] = left + (float)(p % 3);
        x[1][p] = p % 6 < 3 ? 0 : 1;
        x[2][p] = p < 6 ? 0 : 3;
    }
    CG(cg_zone_write(file, 1, name, sizes, type, &zone));
    for (int k = 0; k < 3; k++)
        CG(cg_coord_write(file, 1, zone, CGNS_ENUMV(RealSingle), text_of("Coordinate%c", 'X' + k), x[k], &made));
    return zone;
}

static outcome finish(const char *path, int cells, double volume)
{
    CG(cg_close(file));
    const outcome mesh = check_status(shell("$Q mesh %s --json", path), 0);
    check_near(JSON(mesh, "cells"), cells, 0);
    check_near(JSON(mesh, "volume"), volume, 1e-13);
    return mesh;
}

static void structured_zones_join_and_share_a_family(void **state)
{
    (void)state;
    begin("a.cgns");
    for (int k = 0; k < 2; k++) {
        const int zone = add_zone(text_of("zone%d", k), (cgsize_t[]){3, 2, 2, 2, 1, 1, 0, 0, 0}, CGNS_ENUMV(Structured),
                                  2 * (float)k);
        CG(cg_boco_write(file, 1, zone, "own", CGNS_ENUMV(FamilySpecified), CGNS_ENUMV(PointRange), 2,
                         (cgsize_t[]){3, 2, 1, 1, 2, 2}, &made));
        CG(cg_goto(file, 1, "Zone_t", zone, "ZoneBC_t", 1, "BC_t", made, "end"));
        CG(cg_famname_write("roof"));
    }
    CG(cg_boco_write(file, 1, 1, "inlet", CGNS_ENUMV(BCGeneral), CGNS_ENUMV(PointRange), 2,
                     (cgsize_t[]){1, 1, 1, 1, 2, 2}, &made));
    const outcome mesh = finish("a.cgns", 4, 12);
    check_near(JSON(mesh, "boundary_measure"), 38, 1e-13);
    check_near(JSON(mesh, "groups", "roof"), 12, 1e-13);
    check_near(JSON(mesh, "groups", "inlet"), 3, 1e-13);
}

/* Of 5 x 4 x 3 stored points at (i^2, j^2, k^2), the zone has those with i = 1 to 3, j = 2 to 3 and k = 1 to 2. */
static void the_rind_of_a_zone_is_left_out(void **state)
{
    (void)state;
    double x[3][60];
    for (int p = 0; p < 60; p++) {
        const int index[3] = {p % 5, p / 5 % 4, p / 20};
        for (int k = 0; k < 3; k++) x[k][p] = index[k] * index[k];
    }
    begin("a.cgns");
    CG(cg_zone_write(file, 1, "zone", (cgsize_t[]){3, 2, 2, 2, 1, 1, 0, 0, 0}, CGNS_ENUMV(Structured), &made));
    CG(cg_grid_write(file, 1, 1, "GridCoordinates", &made));
    CG(cg_goto(file, 1, "Zone_t", 1, "GridCoordinates_t", 1, "end"));
    CG(cg_rind_write((int[]){1, 1, 2, 0, 1, 0}));
    for (int k = 0; k < 3; k++)
        CG(cg_array_write(text_of("Coordinate%c", 'X' + k), CGNS_ENUMV(RealDouble), 3, (cgsize_t[]){5, 4, 3}, x[k]));
    (void)finish("a.cgns", 2, 8 * 5 * 3);
}

static void mixed_sections_are_named_by_faces_by_points_and_by_themselves(void **state)
{
    (void)state;
    begin("a.cgns");
    const int zone = add_zone("zone", (cgsize_t[]){12, 3, 0}, CGNS_ENUMV(Unstructured), 0);
    const cgsize_t cells[] = {CGNS_ENUMV(HEXA_8),  1, 2, 5, 4, 7,  8, 11, 10, CGNS_ENUMV(PENTA_6), 2, 3, 6, 8, 9, 12,
                              CGNS_ENUMV(PENTA_6), 2, 6, 5, 8, 12, 11};
    CG(cg_poly_section_write(file, 1, zone, "cells", CGNS_ENUMV(MIXED), 1, 3, 0, cells, (cgsize_t[]){0, 9, 16, 23},
                             &made));
    CG(cg_section_write(file, 1, zone, "ends", CGNS_ENUMV(QUAD_4), 4, 5, 0, (cgsize_t[]){1, 7, 10, 4, 3, 6, 12, 9},
                        &made));
    CG(cg_section_write(file, 1, zone, "floor", CGNS_ENUMV(TRI_3), 6, 6, 0, (cgsize_t[]){2, 6, 3}, &made));
    CG(cg_boco_write(file, 1, zone, "inlet", CGNS_ENUMV(BCTypeUserDefined), CGNS_ENUMV(PointList), 1, (cgsize_t[]){4},
                     &made));
    CG(cg_boco_gridlocation_write(file, 1, zone, made, CGNS_ENUMV(FaceCenter)));
    CG(cg_boco_write(file, 1, zone, "outlet", CGNS_ENUMV(BCOutflow), CGNS_ENUMV(PointList), 4,
                     (cgsize_t[]){3, 6, 9, 12}, &made));
    const outcome mesh = finish("a.cgns", 3, 6);
    check_near(JSON(mesh, "groups", "inlet"), 3, 1e-13);
    check_near(JSON(mesh, "groups", "outlet"), 3, 1e-13);
    check_near(JSON(mesh, "groups", "floor"), 0.5, 1e-13);
    check_contains(check_status(shell("head -c 3000 a.cgns >cut.cgns && $Q mesh cut.cgns"), 2).err, "damaged");
    uint64_t seed = 3;
    check_damage("a.cgns", "a.cgns", 3, 20, &seed);
}

static void polyhedra_share_their_faces(void **state)
{
    (void)state;
    begin("a.cgns");
    const int zone = add_zone("zone", (cgsize_t[]){12, 2, 0}, CGNS_ENUMV(Unstructured), 0);
    const cgsize_t faces[11][4] = {{2, 5, 11, 8},  {1, 7, 10, 4},  {1, 2, 8, 7},  {4, 10, 11, 5},
                                   {1, 4, 5, 2},   {7, 8, 11, 10}, {3, 6, 12, 9}, {2, 3, 9, 8},
                                   {5, 11, 12, 6}, {2, 5, 6, 3},   {8, 9, 12, 11}};
    cgsize_t offsets[12];
    for (int k = 0; k < 12; k++) offsets[k] = (cgsize_t)4 * k;
    CG(cg_poly_section_write(file, 1, zone, "faces", CGNS_ENUMV(NGON_n), 1, 11, 0, faces[0], offsets, &made));
    CG(cg_poly_section_write(file, 1, zone, "cells", CGNS_ENUMV(NFACE_n), 12, 13, 0,
                             (cgsize_t[]){1, 2, 3, 4, 5, 6, -1, 7, 8, 9, 10, 11}, (cgsize_t[]){0, 6, 12}, &made));
    CG(cg_boco_write(file, 1, zone, "sides", CGNS_ENUMV(BCWall), CGNS_ENUMV(PointRange), 2, (cgsize_t[]){3, 5}, &made));
    CG(cg_boco_gridlocation_write(file, 1, zone, made, CGNS_ENUMV(FaceCenter)));
    const outcome mesh = finish("a.cgns", 2, 6);
    check_near(JSON(mesh, "boundary_measure"), 22, 1e-13);
    check_near(JSON(mesh, "groups", "sides"), 7, 1e-13);
}

static void a_periodic_connection_is_joined_unless_a_section_names_it(void **state)
{
    (void)state;
    begin("a.cgns");
    const int zone = add_zone("zone", (cgsize_t[]){3, 2, 2, 2, 1, 1, 0, 0, 0}, CGNS_ENUMV(Structured), 0);
    const cgsize_t ends[2][6] = {{1, 1, 1, 1, 2, 2}, {3, 1, 1, 3, 2, 2}};
    for (int k = 0; k < 2; k++) {
        CG(cg_1to1_write(file, 1, zone, k ? "right" : "left", "zone", ends[k], ends[!k], (int[]){1, 2, 3}, &made));
        CG(cg_1to1_periodic_write(file, 1, zone, made, (float[3]){0}, (float[3]){0}, (float[3]){k ? -2 : 2}));
    }
    (void)finish("a.cgns", 2, 6);
    write_text("a.ini", "[mesh]\nsource=a.cgns\n[equation]\ntype=advection\nvelocity-x=1\n[initial]\nu=x\n"
                        "[boundary]\ntype=inflow\nu=0\n[time]\nend=30\n[output]\nframes=0");
    check_near(JSON(check_status(shell("$Q run a.ini --json"), 0), "totals", "u", "end"), 6, 1e-12);
    check_near(
        JSON(check_status(shell("$Q run a.ini --json --set 'boundary right.type=outflow'"), 0), "totals", "u", "end"),
        0, 1e-9);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(structured_zones_join_and_share_a_family), TEST(a_periodic_connection_is_joined_unless_a_section_names_it),
        TEST(the_rind_of_a_zone_is_left_out), TEST(mixed_sections_are_named_by_faces_by_points_and_by_themselves),
        TEST(polyhedra_share_their_faces)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
