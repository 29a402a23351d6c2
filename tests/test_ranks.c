/* Runs under MPI have the same bits as runs without. */
#include "support/foam.h"
#include "support/frames.h"

/* Open MPI's defaults refuse root, and more ranks than cores, and let a rank spin while other suites want its core. Its
 * own allocations are not ours to check for leaks. */
#define MPIRUN                                                                                                         \
    "ASAN_OPTIONS=detect_leaks=0 OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 "                           \
    "OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_mpi_yield_when_idle=1 "                                              \
    "OMPI_MCA_btl=self,vader OMPI_MCA_pml=ob1 OMPI_MCA_odls_base_sigkill_timeout=0 timeout 200 " MPIEXEC

static void fields_have_the_same_bits_on_any_number_of_ranks(void **state)
{
    (void)state;
    const char *const cases[][2] = {
        {"smooth", "--mesh checkerboard:8 --end 0.2"},
        {"vortex", "--mesh cartesian:12x10 --end 1 --set 'probes.a=0, 0'"},
        {"sod", "--mesh tube:0.2 --end 0.05 --bounds centroid --set constants.p_r=1e-9 --set constants.rho_r=1e-3"},
        {"p123", "--mesh triangles:0 --end 0.05 --precision single"},
        {"rotation-sharp", "--mesh checkerboard:10 --end 0.5"},
        {"blast", "--mesh cartesian:3 --end 0.1"},
        {"rotation-fronts", "--mesh checkerboard:24 --end 0.2"},
        {"deformation", "--mesh cartesian:8x7x6 --end 0.1 --precision single"},
        {"blast", "--mesh cartesian:40x40 --end 0.01 --set scheme.stepper=hancock"},
        {"sod", "--mesh tube:0.2 --end 0.1 --set boundary.type=outflow"},
        {"rotation-fronts",
         "--mesh checkerboard:42 --end 0.05 --set equation.diffusivity=1e-4 --set scheme.fronts=true"},
        {"rotation-fronts", "--mesh cartesian:47x39 --end 0.2"},
        {"blast", "--mesh cartesian:56x24 --end 0.03"},
    };
    for (int k = 0; k < COUNT(cases); k++) {
        const char *name = cases[k][0];
        const char *run = text_of("$Q run %s %s --frames 1 --json --backend %s", name, cases[k][1], backend);
        const outcome alone = check_status(shell("%s --output alone", run), 0);
        check(k != 2 || JSON(alone, "repairs") > 0, "this is meant to need the repair");
        check(k < 10 || JSON(alone, "lattice_share") > 0.5, "this is meant to run on a lattice");
        for (int ranks = on_simulator() && k >= 10 ? 3 : 1; ranks <= (on_simulator() && k >= 10 ? 3 : 4); ranks++) {
            const outcome together = check_status(shell(MPIRUN " -n %d %s --output together", ranks, run), 0);
            assert_int_equal(count_of(together.out, "\n"), 1);
            check_same_frame(text_of("alone/%s_0001.vtu", name), text_of("together/%s_0001.pvtu", name));
            for (const char *const *key = LIST("steps", "repairs", "min", "max"); *key; key++)
                check_near(JSON(together, *key), JSON(alone, *key), 0);
            check_near(JSON(together, "totals", "end"), JSON(alone, "totals", "end"), 1e-11);
            if (k < 5) check_near(JSON(together, "l1_error"), JSON(alone, "l1_error"), 1e-11);
            if (k == 1)
                assert_string_equal(read_text("together/vortex_probes.csv"), read_text("alone/vortex_probes.csv"));
        }
    }
}

static void flows_that_are_balanced_during_the_run_have_the_same_bits(void **state)
{
    (void)state;
    const char *run = text_of("$Q run rotation --mesh triangles:0 --end 0.3 --frames 1 --set equation.stream-function= "
                              "--set 'equation.velocity-x=(y<0.3+t)*(t<0.2)' --backend %s",
                              backend);
    check_contains(check_status(shell("%s --output alone", run), 0).err, "balanced anew");
    (void)check_status(shell(MPIRUN " -n 2 %s --output together --steps 3", run), 0);
    (void)check_status(shell(MPIRUN " -n 3 %s --output together --restart", run), 0);
    check_same_frame("alone/rotation_0001.vtu", "together/rotation_0001.pvtu");
}

static void vtkhdf_frames_are_one_file_on_any_number_of_ranks(void **state)
{
    (void)state;
    const char *run = text_of("$Q run vortex --mesh checkerboard:9 --end 0.3 --frames 2 --set output.format=vtkhdf "
                              "--set output.fields=exact --backend %s",
                              backend);
    (void)check_status(shell("%s --output alone && " MPIRUN " -n 3 %s --output together", run, run), 0);
    for (const char *const *name = LIST("_mesh.h5", "_0002.hdf", ".hdf.series"); *name; name++)
        (void)check_status(shell("cmp alone/vortex%s together/vortex%s", *name, *name), 0);
}

static void projections_narrow_data_and_open_boundaries_have_the_same_bits(void **state)
{
    (void)state;
#define SPOT                                                                                                           \
    "[constants]\nspot=hypot(x-0.31,y-0.52)<0.004\n[mesh]\nsource=triangles:0\n[time]\nend=0.1\n[point "               \
    "p]\nat=0.5,0.5\namount=0.01\nrate=t\n"
    const char *const *cases =
        LIST(SPOT "[equation]\ntype=advection\nvelocity-x=1+x*y*cos(t)\ndivergence-free=true\n[initial]\nu=1e4*spot\n["
                  "source]\nu=-u+1e4*spot*(t>0.05&&t<0.051)\n"
                  "[boundary in]\nwhere=x<1e-9\ntype=farfield\nu=abs(y-0.4)<0.01\n[boundary "
                  "out]\nwhere=x>1-1e-9\ntype=outflow\n[boundary]\ntype=wall",
             SPOT "of=energy\n[equation]\ntype=euler\nflux=hllc\n[initial]\ndensity=1\npressure=1+1e4*spot\n"
                  "[boundary in]\nwhere=x<1e-9\ntype=total-inlet\ntotal-pressure=2\ntotal-temperature=0.004\n"
                  "[boundary out]\nwhere=x>1-1e-9\ntype=pressure-outlet\npressure=0.5\n[boundary]\ntype=outflow");
    for (int k = 0; k < 2 * QPM_STEPPER_COUNT; k++) {
        write_text("a.ini", cases[k % 2]);
        const char *run = text_of("$Q run a.ini --frames 1 --json --quiet --backend %s --set scheme.stepper=%s",
                                  backend, qpm_steppers[k / 2].name);
        const outcome alone = check_status(shell("%s --output alone", run), 0);
        const outcome together = check_status(shell(MPIRUN " -n 3 %s --output together", run), 0);
        check_same_frame("alone/a_0001.vtu", "together/a_0001.pvtu");
        assert_int_equal(count_of(together.err, "warning"), count_of(alone.err, "warning"));
        const char *first = k % 2 == 0 ? "u" : "mass";
        check_near(JSON(together, "boundaries", "in", "flows", first), JSON(alone, "boundaries", "in", "flows", first),
                   1e-13);
        check_near(JSON(together, "boundaries", "out", "area"), 1, 1e-13);
    }
}

static void narrow_data_that_move_have_the_same_bits_after_a_restart(void **state)
{
    (void)state;
    write_text("a.ini",
               "[mesh]\nsource=triangles:0\n[equation]\ntype=advection\nvelocity-x=1\n[initial]\nu=0\n[source]\n"
               "u=1e5*(hypot(x-8*t,y-0.1-7*t)<1e-3)+sin(400*(y-t))\n[boundary xmin]\ntype=dirichlet\n"
               "u=abs(y-9*t)<1e-3\n[boundary]\ntype=outflow\n[time]\nend=0.1");
    const char *run = text_of("$Q run a.ini --frames 1 --backend %s", backend);
    (void)check_status(shell("%s --output alone && %s --output together --steps 31", run, run), 0);
    (void)check_status(shell(MPIRUN " -n 3 %s --output together --restart", run), 0);
    check_same_frame("alone/a_0001.vtu", "together/a_0001.pvtu");
}

static void tracers_in_stored_flows_have_the_same_bits(void **state)
{
    (void)state;
    write_channel();
    write_channel_case();
    write_field("-0.1/U", "volVectorField",
                "internalField uniform (0 0 0);\nboundaryField { inlet { type fixedValue; value uniform (1 0 0); }\n"
                "outlet { type zeroGradient; } walls { type noSlip; } }\n");
    write_phi("0", 0.1, 1e-5);
    write_phi("0.4", 0.3, 1e-5);
    for (const char *const *options =
             LIST("--set scheme.fronts=true --precision single --set equation.diffusivity-dye=0.2*y",
                  "--set 'equation.tracers=one dye age a b c' --set source.a=dye*one --set source.dye=-dye*one");
         *options; options++) {
        const char *run =
            text_of("$Q run a.ini --json --backend %s --set mesh.time=all --set equation.flow-period=0.7 --end 1 %s",
                    backend, *options);
        const outcome alone = check_status(shell("%s --output alone", run), 0);
        (void)check_status(shell(MPIRUN " -n 2 %s --output together --steps 3", run), 0);
        const outcome together = check_status(shell(MPIRUN " -n 3 %s --output together --restart", run), 0);
        check_same_frame("alone/a_0001.vtu", "together/a_0001.pvtu");
        check_near(JSON(together, "boundaries", "inlet", "passed", "dye"),
                   JSON(alone, "boundaries", "inlet", "passed", "dye"), 1e-15);
        check_near(JSON(together, "probes", "middle", "age", "max"), JSON(alone, "probes", "middle", "age", "max"), 0);
        check_near(JSON(together, "totals", "age", "end"), JSON(alone, "totals", "age", "end"), 1e-15);
    }
}

/* The last restart takes no step, and must still give the flows of the last one. */
static void walls_have_the_same_bits(void **state)
{
    (void)state;
    write_text(
        "a.ini",
        "[mesh]\nsource=triangles:0\n[equation]\ntype=advection\ntracers=S heat dye\nimmobile=S\nvelocity-x=1\n"
        "diffusivity=abs(x-0.4)<0.01?1e-3:0.05\n[initial]\ndye=x\n[boundary]\ntype=outflow\n[boundary ymin]\n"
        "type=flux\nS=x\nheat=1+t\ntype-dye=dirichlet\ndye=2\n[boundary ymax]\ntype=transfer\ncoefficient=2+x*t\n"
        "heat=-1\n[time]\nend=0.15");
    for (const char *const *bits = LIST("double", "single"); *bits; bits++) {
        const char *run = text_of("$Q run a.ini --json --frames 1 --backend %s --precision %s", backend, *bits);
        const outcome alone = check_status(shell("%s --output alone", run), 0);
        (void)check_status(shell(MPIRUN " -n 2 %s --output together --steps 3", run), 0);
        for (int ranks = 3; ranks > 1; ranks--) {
            const outcome together = check_status(shell(MPIRUN " -n %d %s --output together --restart", ranks, run), 0);
            for (const char *const *name = LIST("ymin", "ymax"); *name; name++)
                for (const char *const *what = LIST("flows", "passed"); *what; what++)
                    check_near(JSON(together, "boundaries", *name, *what, "heat"),
                               JSON(alone, "boundaries", *name, *what, "heat"), 1e-14);
        }
        check_same_frame("alone/a_0001.vtu", "together/a_0001.pvtu");
        check_contains(
            check_status(shell("%s --output alone --restart --set 'boundary ymax.coefficient=1'", run), 2).err,
            "another problem");
    }
}

/* On skewed cells with a wall, and on the lattices of a mesh that is refined in a corner. */
static void cells_at_their_own_paces_have_the_same_bits(void **state)
{
    (void)state;
    write_text("a.ini", "[equation]\ntype=advection\ntracers=heat dye\nvelocity-x=1\n[initial]\ndye=x+y<0.3\nheat=x*y\n"
                        "[boundary]\ntype=outflow\n[boundary ymin]\ntype=transfer\ncoefficient=2\nheat=1\ndye=0\n"
                        "[time]\nend=9\n[output]\nframes=1");
    for (const char *const *options =
             LIST("--mesh triangles:1 --precision single --set 'equation.diffusivity=exp(-9*x)' --set "
                  "equation.diffusivity-dye=0.1",
                  "--mesh cartesian:64x40 --set 'mesh.refine=3*(x+y<0.1)' --set equation.diffusivity=0.01");
         *options; options++) {
        const char *run = text_of("$Q run a.ini --json --backend %s %s", backend, *options);
        const outcome alone = check_status(shell("rm -rf alone together; %s --output alone --steps 4", run), 0);
        check_contains(alone.err, "fewer where");
        check((JSON(alone, "lattice_share") > 0) == (strstr(run, "refine") != NULL), "%s", alone.out);
        (void)check_status(shell(MPIRUN " -n 2 %s --output together --steps 1", run), 0);
        (void)check_status(shell(MPIRUN " -n 3 %s --output together --steps 4 --restart", run), 0);
        check_same_frame("alone/a_0001.vtu", "together/a_0001.pvtu");
    }
}

static void gravity_symmetry_and_a_turning_period_have_the_same_bits(void **state)
{
    (void)state;
    write_text(
        "a.ini",
        "[mesh]\nsource=checkerboard:6\n[equation]\ntype=euler\n[initial]\ndensity=exp(-x-0.3*y)\npressure=2-x*y\n"
        "velocity-x=-0.4*y\nvelocity-y=0.4*x\n[source]\nmomentum-x=-density\nenergy=-density*velocity_x\n[boundary "
        "xmin]\ntype=periodic\n"
        "partner=ymin\n[boundary xmax]\ntype=symmetry\n[boundary]\ntype=wall\n[time]\nend=0.1");
    const char *run = text_of("$Q run a.ini --frames 1 --quiet --backend %s", backend);
    (void)check_status(shell("%s --output alone && " MPIRUN " -n 3 %s --output together", run, run), 0);
    check_same_frame("alone/a_0001.vtu", "together/a_0001.pvtu");
}

static void a_steady_run_settles_at_the_same_step_with_the_same_bits(void **state)
{
    (void)state;
    write_text(
        "a.ini",
        "[mesh]\nsource=triangles:0\n[equation]\ntype=euler\n[initial]\ndensity=1\npressure=1\n[boundary "
        "ymin]\ntype=wall\n"
        "[boundary]\ntype=farfield\ndensity=1\npressure=1\nvelocity-x=3\nvelocity-y=-0.5\n[time]\nsteady=true\n");
    const char *run =
        text_of("$Q run a.ini --frames 1 --json --backend %s --steps %d", backend, on_simulator() ? 20 : 2000);
    const outcome alone = check_status(shell("%s --output alone", run), 0);
    const outcome together = check_status(shell(MPIRUN " -n 3 %s --output together", run), 0);
    check(on_simulator() || strstr(together.out, "\"converged\": true"), "%s", together.out);
    check_same_frame("alone/a_0001.vtu", "together/a_0001.pvtu");
    check_near(JSON(together, "lift_coefficient"), JSON(alone, "lift_coefficient"), 1e-13);
    assert_string_equal(read_text("together/a_surface.csv"), read_text("alone/a_surface.csv"));
}

static void steady_tracers_have_the_same_bits_and_refusals(void **state)
{
    (void)state;
    write_text("a.ini",
               "[mesh]\nsource=triangles:1\n[equation]\ntype=advection\ntracers=A B\nvelocity-x=y*(1-y)\nvelocity-y=0\n"
               "divergence-free=true\ndiffusivity=0.01+0.01*x\n[exact]\nA=x\n[source]\nA=1-A*B\nB=-A*B\n[boundary "
               "xmin]\ntype=periodic\npartner=xmax\n"
               "[boundary]\ntype=transfer\ncoefficient=1\nA=0\nB=y\n[time]\nsteady=true\n[probes]\np=0.9, 0.9");
    const char *run = text_of("$Q run a.ini --json --backend %s", backend);
    const outcome alone = check_status(shell("%s --output alone", run), 0);
    const outcome together = check_status(shell(MPIRUN " -n 3 %s --output together", run), 0);
    check_contains(together.out, "\"converged\": true");
    check_same_frame("alone/a_0001.vtu", "together/a_0001.pvtu");
    check_near(JSON(together, "l1_error"), JSON(alone, "l1_error"), 1e-12);
    for (const char *const *table = LIST("surface", "probes", "residuals"); *table; table++)
        assert_string_equal(read_text(text_of("together/a_%s.csv", *table)),
                            read_text(text_of("alone/a_%s.csv", *table)));
    check_contains(check_status(shell(MPIRUN " -n 2 %s --set source.A=1 --set boundary.coefficient=0", run), 2).err,
                   "no steady state");
}

static void a_restart_may_take_other_ranks(void **state)
{
    (void)state;
    const char *run =
        text_of("$Q run blast --mesh checkerboard:6 --end 0.1 --frames 2 --restart --backend %s", backend);
    (void)check_status(shell("%s --output alone && " MPIRUN
                             " -n 3 %s --output o --steps 3 && %s --output o --steps 4 && " MPIRUN
                             " -n 2 %s --output o",
                             run, run, run, run),
                       0);
    assert_int_equal(count_of(read_text("o/blast.pvd"), "<DataSet"), 3);
    for (int k = 0; k < 3; k++) check_same_frame(text_of("alone/blast_%04d.vtu", k), text_of("o/blast_%04d.pvtu", k));
}

static void an_error_on_one_rank_ends_all_with_one_message(void **state)
{
    (void)state;
    const struct {
        const char *options, *cause;
        int status;
    } cases[] = {{"--set 'source.u=x > 0.9 && y > 0.9 ? sqrt(0.1 - t) : 0'", "cell 63 ", 1},
                 {"--set 'initial.u=x > 0.9 && y > 0.9 ? 0/0 : 0'", "cell 63 ", 2},
                 {"--mesh none.msh", "No such file", 2}};
    for (int k = 0; k < COUNT(cases); k++) {
        const outcome run = check_status(
            shell(MPIRUN " -n 3 $Q run rotation --mesh cartesian:8x8 --backend %s %s", backend, cases[k].options),
            cases[k].status);
        assert_int_equal(count_of(run.err, "qpmuscl: error"), 1);
        check_contains(run.err, cases[k].cause);
    }
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest tests[] = {TEST(narrow_data_that_move_have_the_same_bits_after_a_restart),
                                       TEST(tracers_in_stored_flows_have_the_same_bits),
                                       TEST(walls_have_the_same_bits),
                                       TEST(cells_at_their_own_paces_have_the_same_bits),
                                       TEST(gravity_symmetry_and_a_turning_period_have_the_same_bits),
                                       TEST(fields_have_the_same_bits_on_any_number_of_ranks),
                                       TEST(flows_that_are_balanced_during_the_run_have_the_same_bits),
                                       TEST(vtkhdf_frames_are_one_file_on_any_number_of_ranks),
                                       TEST(projections_narrow_data_and_open_boundaries_have_the_same_bits),
                                       TEST(a_steady_run_settles_at_the_same_step_with_the_same_bits),
                                       TEST(steady_tracers_have_the_same_bits_and_refusals),
                                       TEST(a_restart_may_take_other_ranks),
                                       TEST(an_error_on_one_rank_ends_all_with_one_message)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
