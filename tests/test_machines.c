/* What users' launchers, file systems, toolkits and viewers do. tests/simulated_machines has what needs other GPUs. */
#include "support/frames.h"

#include <dlfcn.h>

#define RUN "$Q run blast --mesh cartesian:12x12 --frames 2 --end 0.1 --backend cpu"

static void a_checkpoint_opens_where_locks_fail(void **state)
{
    (void)state;
    (void)check_status(shell(RUN " --steps 2"), 0);
    check_contains(
        check_status(shell("ASAN_OPTIONS=verify_asan_link_order=0 LD_PRELOAD='" NO_LOCKS "' " RUN " --restart"), 0).err,
        "restarting from");
}

static void forgetting_the_restart_loses_nothing(void **state)
{
    (void)state;
    (void)check_status(shell(RUN " --output whole && " RUN " --output whole && test ! -e whole/blast_unfinished_1"), 0);
    const outcome fresh = check_status(shell(RUN " --output o --steps 3 && " RUN " --output o --steps 1"), 0);
    check_contains(fresh.err, "kept in o/blast_unfinished_1. To go back");
    check_contains(fresh.err, "--restart, --output");
    check_contains(check_status(shell(RUN " --output o"), 0).err, "o/blast_unfinished_2");
    check_contains(check_status(shell(RUN " --output o/blast_unfinished_1 --restart"), 0).err, "step 3");
    for (int k = 0; k <= 2; k++)
        check_same_frame(text_of("whole/blast_%04d.vtu", k), text_of("o/blast_unfinished_1/blast_%04d.vtu", k));
    (void)check_status(
        shell("echo damaged > whole/blast_checkpoint.h5 && " RUN " --output whole && grep damaged whole/*_1/*.h5"), 0);
}

/* Each change makes a run that does not replace the first, whose files must then all be there, to the byte. */
static void only_the_same_problem_replaces_finished_results(void **state)
{
    (void)state;
    const char *sums = check_status(shell(RUN " --output first >&2 && cd first && cksum blast*"), 0).out;
    for (const char *const *change =
             LIST("--set equation.gamma=1.3", "--mesh cartesian:12x11", "--end 0.05", "--frames 1", "--steps 1",
                  "--frames 0 --checkpoint-every 1h", "--wall-time 0 --end 1e3", "--precision single",
                  "--set probes.a=0.1,0.2", "--start-from first/blast_checkpoint.h5");
         *change; change++) {
        check_contains(shell("rm -rf o; cp -r first o; " RUN " --output o %s", *change).err,
                       "kept in o/blast_earlier_1");
        assert_string_equal(shell("cd o/blast_earlier_1 && cksum blast*").out, sums);
    }
    for (const char *const *change = LIST("", "--end 0.2", "--frames 3", "--steps 1000", "--frames 1 --overwrite");
         *change; change++)
        (void)check_status(
            shell("rm -rf o; cp -r first o; " RUN " --output o %s && test ! -e o/blast_earlier_1", *change), 0);
    (void)check_status(shell("test ! -e o/blast_0002.vtu && " RUN " --output o --steps 1 && " RUN
                             " --output o --overwrite && ! ls -d o/*unfinished*"),
                       0);

    /* A later end makes them more than the first command gives. */
    check_contains(shell(RUN " --output first --restart --end 0.2 && " RUN " --output first").err,
                   "kept in first/blast_earlier_1");
}

static void results_of_unknown_origin_are_kept(void **state)
{
    (void)state;
    (void)check_status(shell("cp -r " DATA "/release-1.2/vtkhdf_run o && $Q run " DATA
                             "/release-1.2/vtkhdf.ini --output o && "
                             "cmp " DATA "/release-1.2/vtkhdf_run/vtkhdf_0001.hdf o/vtkhdf_*_1/vtkhdf_0001.hdf"),
                       0);
    (void)check_status(shell(RUN " --output a && " RUN " --output b --start-from a/blast_checkpoint.h5 && " RUN
                                 " --output b && test -d b/blast_earlier_1"),
                       0);
    (void)check_status(
        shell("rm a/*.h5 && " RUN
              " --output a --restart --set equation.gamma=1.3 && test -e a/blast_earlier_1/blast_0002.vtu"),
        0);
    (void)check_status(
        shell(RUN " --output a --set equation.gamma=1.3 --restart --frames 0 && test -e a/blast_0002.vtu"), 0);
}

static void studies_and_comparisons_keep_their_earlier_results(void **state)
{
    (void)state;
    for (const char *const *command = LIST("study", "compare"); *command; command++) {
        const char *run = text_of("$Q %s smooth --mesh triangles:0 --method qp --backend cpu --output o", *command);
        const char *sums = check_status(shell("%s --end 0.1 >&2 && cd o && cksum *", run), 0).out;
        check_contains(check_status(shell("%s --end 0.01 && %s --end 0.02 --overwrite", run, run), 0).err,
                       "kept in o/smooth_");
        assert_string_equal(shell("(cd o/*_earlier_1 && cksum *); ls -d o/*_earlier_2; rm -r o").out, sums);
    }
}

static void copies_that_do_not_know_of_each_other_are_refused(void **state)
{
    (void)state;
    for (const char *const *name = LIST("SLURM_STEP_NUM_TASKS", "PMI_SIZE"); *name; name++) {
        check_contains(check_status(shell("%s=4 " RUN, *name), 2).err, "4 processes were started");
        (void)check_status(shell("test ! -e out && %s=1 " RUN " --frames 0", *name), 0);
    }
}

static void one_file_of_a_split_mesh_is_not_the_whole(void **state)
{
    (void)state;
    write_text("a.geo", "SetFactory(\"OpenCASCADE\");\nRectangle(1) = {0, 0, 0, 1, 1};\nMeshSize{:} = 0.2;\n");
    (void)check_status(shell("gmsh -2 a.geo -part 3 -o whole.msh && gmsh -2 a.geo -part 3 -part_split -o a.msh && "
                             "gmsh -2 a.geo -part 3 -part_split -format msh22 -o old.msh"),
                       0);
    check_near(JSON(check_status(shell("$Q mesh whole.msh --json"), 0), "volume"), 1, 1e-12);
    check_contains(check_status(shell("$Q mesh a_2.msh"), 2).err, "only part 2 of a mesh in 3 parts");
    check_contains(check_status(shell("$Q mesh old_2.msh 2>&1"), 0).out, "other parts may be missing");
    (void)check_status(shell("gmsh a_*.msh -save -o joined.msh"), 0);
    check_near(JSON(check_status(shell("$Q mesh joined.msh --json"), 0), "volume"), 1, 1e-12);
}

static void a_note_that_vtk_does_not_know_is_no_damage(void **state)
{
    (void)state;
    write_text("a.vtu", "<VTKFile type=\"UnstructuredGrid\" version=\"1.0\"><UnstructuredGrid><Piece "
                        "NumberOfPoints=\"2\" NumberOfCells=\"1\">"
                        "<Points><DataArray type=\"Float64\" NumberOfComponents=\"3\" format=\"ascii\">0 0 0 2 0 0\n"
                        "<InformationKey name=\"FROM_A_PLUGIN\" "
                        "location=\"vtkSomeFilter\">1</InformationKey></DataArray></Points><Cells>"
                        "<DataArray type=\"Int32\" Name=\"connectivity\" format=\"ascii\">0 1</DataArray>"
                        "<DataArray type=\"Int32\" Name=\"offsets\" format=\"ascii\">2</DataArray>"
                        "<DataArray type=\"UInt8\" Name=\"types\" "
                        "format=\"ascii\">3</DataArray></Cells></Piece></UnstructuredGrid></VTKFile>");
    check_near(JSON(check_status(shell("$Q mesh a.vtu --json"), 0), "volume"), 2, 0);
}

static void an_earlier_error_of_the_callers_is_not_ours(void **state)
{
    (void)state;
    void *module =
        dlopen(text_of("%.*slibqpmuscl-cuda.so", (int)(strlen(PROGRAM) - strlen("qpmuscl")), PROGRAM), RTLD_NOW);
    void *symbol = dlsym(RTLD_DEFAULT, "cudaSetDevice"); /* the simulator's, if that is there */
    if (!symbol) symbol = dlsym(module, "cudaSetDevice");
    check(symbol, "%s", dlerror());
    int (*set_device)(int) = NULL;
    memcpy(&set_device, &symbol, sizeof set_device);
    qpm_solver *solver = make_solver("blast", NULL, LIST("mesh.source=cartesian:4x4"), options_for(backend));
    for (int round = 0; round < 3; round++) {
        check(set_device(1000) != 0, "this is meant to fail");
        check_ok(qpm_solver_advance(solver, 1, 2, &last_error));
    }
    qpm_solver_destroy(solver);
    dlclose(module);
}

int main(int count, char **arguments)
{
    choose_backend(count, arguments);
    const struct CMUnitTest with_gpu[] = {cmocka_unit_test(an_earlier_error_of_the_callers_is_not_ours)};
    const struct CMUnitTest tests[] = {TEST(a_checkpoint_opens_where_locks_fail),
                                       TEST(forgetting_the_restart_loses_nothing),
                                       TEST(only_the_same_problem_replaces_finished_results),
                                       TEST(results_of_unknown_origin_are_kept),
                                       TEST(studies_and_comparisons_keep_their_earlier_results),
                                       TEST(copies_that_do_not_know_of_each_other_are_refused),
                                       TEST(one_file_of_a_split_mesh_is_not_the_whole),
                                       TEST(a_note_that_vtk_does_not_know_is_no_damage)};
    return on_gpu() ? cmocka_run_group_tests(with_gpu, NULL, NULL) : cmocka_run_group_tests(tests, NULL, NULL);
}
