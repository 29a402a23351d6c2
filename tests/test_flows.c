/* Flows that are given face by face: by an OpenFOAM case, or by the caller. */
#include "support/foam.h"
#include "support/frames.h"

static outcome run(int status, const char *options)
{
    return check_status(shell("$Q run a.ini --backend %s --threads 1 --json %s", backend, options), status);
}

static void write_all(void)
{
    write_channel();
    write_channel_case();
    write_phi("7", 0.13, 1e-6);
}

/* Danckwerts (1953): in a closed vessel, the mean age of what leaves is V / Q. */
static void stored_flows_are_balanced_and_give_the_mean_age(void **state)
{
    (void)state;
    write_all();
    const outcome result = run(0, "--end 12");
    assert_int_equal(count_of(result.err, "balance"), 0);
    check_near(JSON(result, "boundaries", "inlet", "volume_flow"), -0.13, 1e-15);
    check_near(JSON(result, "fields", "one", "min"), 1, 1e-13);
    check_near(JSON(result, "fields", "one", "max"), 1, 1e-13);
    const double later = JSON(run(0, "--end 13"), "boundaries", "outlet", "passed", "age");
    check_near((later - JSON(result, "boundaries", "outlet", "passed", "age")) / 0.13, CHANNEL_VOLUME / 0.13, 1e-3);
    /* The mean is of the present reconstruction, and not of what leaves in half a step. */
    check_near(JSON(result, "boundaries", "outlet", "means", "age"), CHANNEL_VOLUME / 0.13, 6 / JSON(result, "steps"));
    check_near(JSON(result, "boundaries", "outlet", "passed", "dye"), 0.9 * 0.13, 1e-7);
    check_contains(read_text("out/a/a_boundaries.csv"), "outlet.volume-flow,outlet.mean-one,outlet.mean-dye");

    write_phi("8", 0.2, 0.004);
    const outcome rough = run(0, "--steps 9");
    check_contains(rough.err, "does not balance");
    check_near(JSON(rough, "fields", "one", "max"), 1, 1e-13);
    check_near(JSON(rough, "boundaries", "outlet", "volume_flow"), 0.2, 1e-15);
    check_near(JSON(run(0, "--steps 1 --set mesh.time=7"), "boundaries", "outlet", "volume_flow"), 0.13, 1e-15);
    check_contains(run(2, "--steps 1 --set 'boundary outlet.type=wall'").err, "crosses this wall");
}

/* The flow is 0.1 at t = 0.5, and goes straight to 0.3 at t = 1.2, and to 0.05 at t = 2. */
static void flows_vary_between_the_stored_times(void **state)
{
    (void)state;
    write_channel();
    write_channel_case();
    write_phi("0.5", 0.1, 1e-6);
    write_phi("1.2", 0.3, 1e-6);
    write_phi("2", 0.05, 1e-6);
    const outcome once = run(0, "--set mesh.time=all --end 2");
    check_near(JSON(once, "start_time"), 0.5, 0);
    check_near(JSON(once, "boundaries", "outlet", "passed", "one"), 0.14 + 0.14, 1e-13);
    check_near(JSON(once, "fields", "one", "min"), 1, 1e-13);
    check_near(JSON(run(0, "--set mesh.time=all --end 0.85"), "boundaries", "outlet", "volume_flow"), 0.2, 1e-13);

    const char *periodic = "--set mesh.time=all --set equation.flow-period=1.9 --set time.start=0 --end 3.8";
    const outcome whole = run(0, text_of("%s --output whole", periodic));
    check_near(JSON(whole, "boundaries", "inlet", "passed", "one"), -2 * (0.14 + 0.14 + 0.03), 1e-13);
    (void)run(0, text_of("%s --output parts --steps 13", periodic));
    const outcome parts = run(0, text_of("%s --output parts --restart", periodic));
    (void)check_status(shell("cmp whole/a_0001.vtu parts/a_0001.vtu"), 0);
    check_near(JSON(parts, "boundaries", "inlet", "passed", "dye"), JSON(whole, "boundaries", "inlet", "passed", "dye"),
               1e-15);
    check(JSON(whole, "probes", "middle", "dye", "max") > 0.5, "the pulse is meant to pass the probe");
    check_near(JSON(parts, "probes", "middle", "dye", "max"), JSON(whole, "probes", "middle", "dye", "max"), 0);
    if (!on_reference())
        check_near(JSON(run(0, text_of("%s --precision single", periodic)), "boundaries", "outlet", "passed", "one"),
                   0.62, 1e-6);
}

static void bad_flows_are_refused(void **state)
{
    (void)state;
    const char *const faults[][2] = {{"rm foam/7/phi", "7/phi is missing"},
                                     {"truncate -s 900 foam/7/phi", "7/phi"},
                                     {"sed -i '/^walls/,$d' foam/7/phi", "7/phi"},
                                     {"sed -i 's/^walls/sides/' foam/7/phi", "patch walls"},
                                     {"sed -i 's/> 52 (/> 53 ( 0 /' foam/7/phi", "another mesh"},
                                     {"sed -i 's/0 3 -1/1 0 -1/' foam/7/phi", "mass flows"},
                                     {"sed -i 's/0 3 -1/0 1 -1/' foam/7/phi", "dimensions"},
                                     {"sed -i 's/^source=foam/&\\ntime=6/' a.ini", "only these: 0 7"},
                                     {"sed -i 's/^source=foam/&\\nrefine=1/' a.ini", "refine"}};
    for (int k = 0; k < COUNT(faults); k++) {
        write_all();
        (void)check_status(shell("%s", faults[k][0]), 0);
        check_contains(run(2, "").err, faults[k][1]);
    }
}

static void a_velocity_gives_way_to_phi_or_takes_its_patches(void **state)
{
    (void)state;
    write_all();
    write_text("foam/7/U",
               "FoamFile { format ascii; class volVectorField; }\ninternalField uniform (0.9 0 0);\nboundaryField {\n"
               "inlet { type fixedValue; value uniform (1.5 0.2 0); } outlet { type zeroGradient; } walls { type "
               "noSlip; } }\n");
    const char *by_u = "--steps 1 --set 'equation.velocity-x=array(U,0)' --set 'equation.velocity-y=array(U,1)'";
    const outcome by_phi = run(0, by_u);
    check_contains(by_phi.err, "takes phi");
    check_near(JSON(by_phi, "boundaries", "inlet", "volume_flow"), -0.13, 1e-15);
    (void)check_status(shell("sed -i 's/0 3 -1/1 0 -1/' foam/7/phi"), 0); /* of mass */
    const outcome result = run(0, text_of("%s --set equation.divergence-free=true", by_u));
    check_near(JSON(result, "boundaries", "inlet", "volume_flow"), -0.1 * (1.5 * 0.8 - 0.2 * 0.28), 1e-14);
}

static double *flows_of_velocity(const qpm_mesh *mesh, double speed, double squeeze)
{
    double *flows = scratch(qpm_mesh_face_count(mesh), sizeof *flows);
    for (int64_t f = 0; f < qpm_mesh_face_count(mesh); f++) {
        double x[3];
        double n[3];
        check_ok(qpm_mesh_face(mesh, f, NULL, x, n, &last_error));
        flows[f] = speed * ((0.7 + x[1] - squeeze * x[0]) * n[0] - 0.4 * n[1]);
    }
    return flows;
}

static void the_caller_can_set_the_flows_between_steps(void **state)
{
    (void)state;
    const char *text = "[equation]\ntype=advection\n[initial]\nu=1+(x+y<0.9)\n[boundary]\ntype=inflow\nu=1\n[scheme]"
                       "\ndt=0.01\n[time]\nend=0.08";
    qpm_mesh *mesh = named_mesh("triangles:0");
    const int64_t faces = qpm_mesh_face_count(mesh);
    for (const char *const *scheme = LIST("scheme.stepper=hancock", "scheme.fronts=true"); *scheme; scheme++) {
        qpm_solver *formula = make_solver(text, mesh,
                                          LIST(*scheme, "constants.s=1+12.5*(t-0.005)", "equation.velocity-x=s*(0.7+y)",
                                               "equation.velocity-y=-0.4*s"),
                                          options_for(backend));
        qpm_solver *given = make_solver(text, mesh, LIST(*scheme, "equation.velocity-x=t"), options_for(backend));
        for (int step = 0; step < 8; step++) {
            check_ok(qpm_solver_set_face_flows(given, faces, flows_of_velocity(mesh, 1 + step / 8.0, 0), &last_error));
            check_ok(qpm_solver_advance(given, 1, 1, &last_error));
        }
        assert_int_equal(count_of(said, "balance"), 0);
        check_ok(qpm_solver_advance(formula, 1, 8, &last_error));
        const double *values[2] = {field_of(formula, "u"), field_of(given, "u")};
        for (int64_t c = 0; c < qpm_mesh_cell_count(mesh); c++) check_near(values[1][c], values[0][c], 1e-11);
        check_near(passed_of(given, "", 0), passed_of(formula, "", 0), 1e-13);
        assert_int_equal(qpm_solver_set_face_flows(given, faces - 1, flows_of_velocity(mesh, 1, 0), &last_error),
                         QPM_ERR_INPUT);
        assert_int_equal(qpm_solver_set_face_flows(given, faces, flows_of_velocity(mesh, (double)NAN, 0), &last_error),
                         QPM_ERR_INPUT);
        qpm_solver_destroy(formula);
        qpm_solver_destroy(given);
    }
    qpm_solver *balanced =
        make_solver(text, mesh, LIST("equation.divergence-free=true", "initial.u=1"), options_for(backend));
    check_ok(qpm_solver_set_face_flows(balanced, faces, flows_of_velocity(mesh, 1, 0.3), &last_error));
    check_ok(qpm_solver_advance(balanced, 0.08, -1, &last_error));
    check_near(statistics_of(balanced).max[0], 1, 1e-13);
    check(flows_of(balanced, "").gross_volume_flow > 2, "nothing flows");
    qpm_solver_destroy(balanced);
    qpm_mesh_destroy(mesh);
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest tests[] = {TEST(stored_flows_are_balanced_and_give_the_mean_age),
                                       TEST(flows_vary_between_the_stored_times), TEST(bad_flows_are_refused),
                                       TEST(a_velocity_gives_way_to_phi_or_takes_its_patches),
                                       TEST(the_caller_can_set_the_flows_between_steps)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
