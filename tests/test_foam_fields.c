/* The syntax of OpenFOAM's fields, their values on patches, and patches that are coupled. */
#include "support/foam.h"
#include "support/support.h"

#define OPEN_ROW "[boundary inlet]\ntype=inflow\nu=1\n[boundary outlet]\ntype=outflow\n[boundary]\ntype=wall\n"
#define HEAD "[mesh]\nsource=foam\n[initial]\nu=0\n[time]\nend=1\n[output]\nframes=0\n[equation]\ntype=advection\n"
#define BY_U "velocity-x=array(U,0)\nvelocity-y=array(U,1)\nvelocity-z=array(U,2)\n"

static outcome run(int status, const char *options)
{
    return check_status(shell("$Q run a.ini --backend %s --threads 1 --json %s", backend, options), status);
}

/* T is 7 in the cells. What the inlet lets in is its own value. */
#define FIELD(before, patches) before "\ninternalField uniform 7;\nboundaryField {\n" patches "\n}\n"
#define FIXED(value) "{ type fixedValue; value uniform " value "; }\n"
#define READS_INLET "--steps 1 --set 'boundary inlet.u=array(T)'"

static void a_patch_has_the_value_that_openfoam_gives_it(void **state)
{
    (void)state;
    static const struct {
        const char *text;
        double value;
    } cases[] = {
        {FIELD("", "inlet" FIXED("2")), 2},
        {FIELD("", "inlet { type calculated; value nonuniform List<scalar> 1(2.5); }"), 2.5},
        {FIELD("", "inlet { type zeroGradient; value uniform 2; }"), 7},
        {FIELD("", "inlet { type fixedGradient; gradient uniform 3; }"), 8.5},
        {FIELD("", "inlet { type fixedValue; value $internalField; }"), 7},
        {FIELD("", "\"in.*\"" FIXED("2") "\"let\"" FIXED("3")), 2},
        {FIELD("", "\".*\"" FIXED("2") "\"(?i)(IN|OUT)let\"" FIXED("3")), 3},
        {FIELD("", "\"(?!)out.*\"" FIXED("2") "\"(?!)in.*\"" FIXED("3")), 2},
        {FIELD("", "ends" FIXED("2") "\".*\"" FIXED("3") "wall" FIXED("4")), 2},
        {FIELD("", "inlet" FIXED("2") "ends" FIXED("3") "#includeEtc \"caseDicts/setConstraintTypes\""), 2},
        {FIELD("", "inlet" FIXED("2") "inlet { value uniform 3; }"), 3},
        {FIELD("", "inlet" FIXED("2") "ends" FIXED("3") "#remove \"in.*\""), 3},
        {FIELD("a 2; b $a; a 3;", "inlet" FIXED("${b}")), 2},
        {FIELD("a 2;", "a 3; inlet { a 4; type fixedValue; value uniform $../a; }"), 3},
        {FIELD("a 2;", "a 3; inlet { a 4; type fixedValue; value uniform $..a; }"), 3},
        {FIELD("a { b.c 2; }", "a { b.c 3; } inlet" FIXED("$:a.b.c")), 2},
        {FIELD("a { b 2; }", "a { b 3; } inlet" FIXED("$!a/b")), 2},
        {FIELD("", "outlet" FIXED("2") "inlet { type fixedValue; value $/boundaryField/outlet/value; }"), 2},
        {FIELD("", "outlet" FIXED("2") "inlet { $outlet; }"), 2},
        {FIELD("inlet" FIXED("2"), "inlet $inlet;"), 2},
        {FIELD("#include \"<constant>/level\"\n#includeIfPresent \"none\"", "inlet" FIXED("$level")), 5},
        {FIELD("#includeEtc \"other\"", "inlet" FIXED("2")), 2},
        {FIELD("", "inlet" FIXED("2 [bar]")), 2e5},
        {FIELD("", "inlet" FIXED("[l/min] 3")), 5e-5},
        {FIELD("", "inlet" FIXED("2 [mm^2 s^-1]")), 2e-6},
        {FIELD("referenceLevel 100;", "inlet" FIXED("2")), 102},
        {FIELD("", "inlet { type uniformFixedValue; uniformValue constant 2; value uniform 0; }"), 2},
        {FIELD("", "inlet { type uniformFixedValue; uniformValue table ((-1 2) (0 3) (1 4)); }"), 3},
        {FIELD("", "inlet { type uniformFixedValue; uniformValue { type table; values 2((1 2) (2 3)); } }"), 2},
        {FIELD("", "inlet { type uniformFixedValue; uniformValue { type sine; } value uniform 2; }"), 2},
        {FIELD("", "inlet" FIXED("2") "outlet" FIXED("#calc \"1\"") "walls { type mixed; }"), 2}};
    write_row("constant", (row_shape){0});
    write_text("foam/constant/level", "level 5;\n");
    write_text("a.ini", HEAD "velocity-x=1\n" OPEN_ROW);
    for (int k = 0; k < COUNT(cases); k++) {
        write_field("0/T", "volScalarField", cases[k].text);
        const double value = -JSON(run(0, READS_INLET), "boundaries", "inlet", "flows", "u");
        check(fabs(value / cases[k].value - 1) < 1e-14, "%g from %s", value, cases[k].text);
    }
}

static void a_value_that_is_not_known_is_refused_where_it_is_read(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {FIELD("", "inlet" FIXED("#calc \"2\"")), "#calc"},
        {FIELD("", "inlet" FIXED("$none")), "$none"},
        {FIELD("", "inlet" FIXED("2 [furlong]")), "unit"},
        {FIELD("", "inlet { type codedFixedValue; code #{ }; #}; }"), "codedFixedValue"},
        {FIELD("", "outlet" FIXED("2")), "no type"},
        {FIELD("", "inlet" FIXED("2") "#include \"none\""), "none"},
        {FIELD("", "#if 0\ninlet" FIXED("2") "#endif"), "#endif"}};
    write_row("constant", (row_shape){0});
    write_text("a.ini", HEAD "velocity-x=1\n" OPEN_ROW);
    for (int k = 0; k < COUNT(cases); k++) {
        write_field("0/T", "volScalarField", cases[k][0]);
        const outcome refused = run(2, READS_INLET);
        check_contains(refused.err, "patch inlet");
        check_contains(refused.err, cases[k][1]);
        check_near(JSON(run(0, "--steps 0 --set 'initial.u=array(T)'"), "totals", "u", "start"), 28, 1e-13);
    }
}

static void a_field_that_cannot_be_read_costs_only_itself(void **state)
{
    (void)state;
    static const char *const cases[] = {"internalField { type zonal; defaultValue 0; zones { } }\nboundaryField {}\n",
                                        "internalField uniform #eval{ 1 + 2 };\nboundaryField {}\n",
                                        "internalField uniform 1 [deg];\nboundaryField {}\n",
                                        "internalField uniform 1 2;\nboundaryField {}\n",
                                        "a $a; internalField uniform $a;\nboundaryField {}\n",
                                        "internalField nonuniform List<scalar> 3(1 2 3);\nboundaryField {}\n",
                                        "internalField uniform 1;\n#codeStream { code #{ #}; }\nboundaryField {}\n",
                                        "#include \"T\"\n",
                                        "internalField uniform 1;\nboundaryField { inlet {"};
    write_row("constant", (row_shape){0});
    write_field("0/p", "volScalarField", "internalField uniform 1 [bar];\nboundaryField {}\n");
    write_text("a.ini", HEAD "velocity-x=1\n" OPEN_ROW);
    for (int k = 0; k < COUNT(cases); k++) {
        write_field("0/T", "volScalarField", cases[k]);
        const outcome other = run(0, "--steps 0 --set 'initial.u=array(p)'");
        check_near(JSON(other, "fields", "u", "max"), 1e5, 1e-9);
        check_contains(other.err, "the field T is left out");
        check_contains(run(2, "--set 'initial.u=array(T)'").err, "the field T cannot be read");
    }
}

/* The inlet's four faces each take in 0.02, and have the values 1, 2, 4 and 8 from y = 0 on. */
static void patch_values_outlast_scaling_and_refining(void **state)
{
    (void)state;
    write_channel();
    write_field("0/T", "volScalarField",
                FIELD("", "inlet { type fixedValue; value nonuniform (1 2 4 8); } \".*\"" FIXED("0")));
    write_text("a.ini", HEAD "velocity-x=1\n" OPEN_ROW);
    for (int scale = 1; scale <= 3; scale += 2) {
        const outcome result =
            run(0, text_of("--steps 1 --set 'boundary inlet.u=array(T)*(y>0.2*%d)' --set mesh.scale=%d "
                           "--set 'mesh.refine=2*(y>0.4*%d)'",
                           scale, scale, scale));
        check_near(JSON(result, "boundaries", "inlet", "flows", "u"), -0.02 * 14 * scale * scale, 1e-13);
    }
    const outcome picked = run(0, "--steps 1 --set 'boundary top.where=array(T)==8' --set 'boundary top.type=outflow'");
    check_near(JSON(picked, "boundaries", "top", "volume_flow"), -0.02, 1e-15);
}

/* The half cell at the inlet has the resistance 0.5 / 0.1, and the rest of the row 3.5 / 7. */
static void what_diffuses_through_a_patch_goes_by_its_value(void **state)
{
    (void)state;
    write_row("constant", (row_shape){0});
    write_text("a.ini", HEAD "diffusivity=array(T)\n[boundary inlet]\ntype=dirichlet\nu=1\n[boundary "
                             "outlet]\ntype=dirichlet\nu=0\n[boundary]\ntype=wall\n");
    write_field("0/T", "volScalarField", FIELD("", "inlet" FIXED("0.1") "outlet { type zeroGradient; }"));
    check_near(JSON(run(0, "--end 30"), "boundaries", "inlet", "flows", "u"), -1 / 5.5, 1e-10);
    write_field("0/T", "volScalarField", FIELD("", "inlet" FIXED("0.1")));
    check_contains(run(2, "").err, "patch outlet");
}

static void a_velocity_at_rest_carries_what_its_inlet_or_outlet_sets(void **state)
{
    (void)state;
    static const char *const patches[] = {
        "\"in.*\" { type fixedValue; value uniform (2 0 0); } outlet { type zeroGradient; }",
        "inlet { type flowRateInletVelocity; volumetricFlowRate 2; value $internalField; } outlet { type zeroGradient; "
        "}",
        "inlet { type pressureInletOutletVelocity; value $internalField; } outlet { type fixedValue; value uniform (2 "
        "0 0); }"};
    write_row("constant", (row_shape){0});
    write_text("a.ini", HEAD BY_U OPEN_ROW);
    for (int k = 0; k < COUNT(patches); k++) {
        write_field("0/U", "volVectorField",
                    text_of("internalField uniform (0 0 0);\nboundaryField { %s walls { type slip; } }\n", patches[k]));
        check_near(JSON(run(0, ""), "boundaries", "outlet", "volume_flow"), 2, 1e-14);
    }
}

/* A flow of 1 along a row that is parted. */
static void write_parted(row_shape shape, const char *dimensions)
{
    write_row("constant", shape);
    write_field("1/phi", "surfaceScalarField",
                text_of("dimensions %s;\ninternalField uniform 1;\nboundaryField { \".*\" { value uniform 0; }\n"
                        "\"inlet|b\" { value uniform -1; } \"outlet|a\" { value uniform 1; } }\n",
                        dimensions));
    write_text("a.ini", HEAD "face-flows=phi\n" OPEN_ROW);
}

static void check_row_fills(const char *options)
{
    const outcome result = run(0, text_of("--end 30 %s", options));
    check_near(JSON(result, "totals", "u", "end"), 4, 1e-9);
    check_near(JSON(result, "boundaries", "outlet", "volume_flow"), 1, 1e-14);
    assert_int_equal(count_of(result.err, "phi does not balance"), 0);
}

static void the_flow_passes_through_coupled_patches(void **state)
{
    (void)state;
    static const char *const pairs[][2] = {{"type cyclic; neighbourPatch b;", "type cyclic; neighbourPatch a;"},
                                           {"type cyclic; coupleGroup fan;", "type cyclic; coupleGroup fan;"},
                                           {"type cyclicAMI; neighbourPatch b; transform translational;",
                                            "type cyclicAMI; neighbourPatch a; transform translational;"}};
    static const char *const dimensions[] = {"[0 3 -1 0 0 0 0]", "[m^3/s]", "[volumetricFlux]"};
    for (int k = 0; k < COUNT(pairs); k++) {
        for (int gap = 0; gap < 2; gap++) {
            write_parted(
                (row_shape){.middle = (middle_patch[]){{"a", pairs[k][0], -1}, {"b", pairs[k][1], 1}, {0}}, .gap = gap},
                dimensions[k]);
            check_row_fills("");
        }
    }
    (void)check_status(shell("sed -i s/volumetricFlux/massFlux/ foam/1/phi"), 0);
    check_contains(run(2, "").err, "mass flows");
}

static void a_couple_that_covers_a_part_leaves_a_wall(void **state)
{
    (void)state;
    const middle_patch sliding[] = {{"a", "type cyclicACMI; neighbourPatch b; nonOverlapPatch a_shut;", -1},
                                    {"a_shut", "type wall;", -1},
                                    {"b", "type cyclicACMI; neighbourPatch a; nonOverlapPatch b_shut;", 1},
                                    {"b_shut", "type wall;", 1},
                                    {0}};
    write_parted((row_shape){.middle = sliding}, "[0 3 -1 0 0]");
    check_row_fills("");
    assert_int_equal(count_of(run(0, "").err, "a_shut"), 0); /* which lies between the cells, but is no thin wall */
    write_parted((row_shape){.middle = sliding, .slide = 0.3}, "[0 3 -1 0 0]");
    check_row_fills("--set 'boundary a_shut.type=wall'");
    check_near(JSON(run(0, "--set 'boundary a_shut.type=wall'"), "boundaries", "a_shut", "area"), 0.3, 1e-14);

    const middle_patch couple[] = {{"a", "type patch;", -1},
                                   {"b", "type patch;", 1},
                                   {"on_a", "type nonConformalCyclic; neighbourPatch on_b; originalPatch a;", 0},
                                   {"on_b", "type nonConformalCyclic; neighbourPatch on_a; originalPatch b;", 0},
                                   {0}};
    write_parted((row_shape){.middle = couple}, "[0 3 -1 0 0]");
    check_contains(run(2, "").err, "couple on_a");
    write_field("1/U", "volVectorField",
                "internalField uniform (1 0 0);\nboundaryField { \".*\" { type zeroGradient; } }\n");
    write_text("a.ini", HEAD BY_U OPEN_ROW);
    check_row_fills("");
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest tests[] = {TEST(a_patch_has_the_value_that_openfoam_gives_it),
                                       TEST(a_value_that_is_not_known_is_refused_where_it_is_read),
                                       TEST(a_field_that_cannot_be_read_costs_only_itself),
                                       TEST(patch_values_outlast_scaling_and_refining),
                                       TEST(what_diffuses_through_a_patch_goes_by_its_value),
                                       TEST(a_velocity_at_rest_carries_what_its_inlet_or_outlet_sets),
                                       TEST(the_flow_passes_through_coupled_patches),
                                       TEST(a_couple_that_covers_a_part_leaves_a_wall)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
