/* qpmuscl run */
#include "cli/commands.h"
#include "cli/launcher.h"
#include "cli/progress.h"

#include <signal.h>
#include <stdatomic.h>
#include <unistd.h>

static atomic_int stop_signal;
static atomic_bool is_setting_up = true;

/* Until the set-up has ended there is nothing to save, so Ctrl-C waits only a second for that. */
static void on_alarm(int number)
{
    static const char message[] = "qpmuscl: interrupted during set-up\n";
    (void)number;
    if (!atomic_load(&is_setting_up)) return;
    (void)!write(STDERR_FILENO, message, sizeof message - 1);
    _exit(128 + SIGINT);
}

/* A second Ctrl-C ends the process at once. Schedulers repeat their signals, so theirs do not. */
static void on_signal(int number)
{
    atomic_store(&stop_signal, number);
    if (number != SIGINT) return;
    (void)signal(SIGINT, SIG_DFL);
    if (atomic_load(&is_setting_up)) (void)alarm(1);
}

static void catch_signals(void)
{
    static const int numbers[] = {SIGINT, SIGTERM, SIGUSR1, SIGALRM};
    for (size_t k = 0; k < sizeof numbers / sizeof *numbers; k++) {
        const struct sigaction action = {.sa_handler = numbers[k] == SIGALRM ? on_alarm : on_signal,
                                         .sa_flags = SA_RESTART};
        sigaction(numbers[k], &action, NULL);
    }
}

static int on_progress(void *progress, double share, double time, int64_t steps)
{
    progress_show(progress, share, time, steps);
    return atomic_load(&stop_signal);
}

static qpm_status solve(const cli_options *options, const qpm_case *description, qpm_run **run, bool *stopped,
                        qpm_error *error)
{
    qpm_case_info info = {0};
    qpm_run_summary summary = {0};
    cli_progress progress = {0};
    const qpm_options library = cli_library_options(options);
    const qpm_run_options run_options = {.mesh = options->meshes[0],
                                         .output = options->output,
                                         .communicator = launcher_communicator(),
                                         .keeps_device = options->device_given,
                                         .restart = options->restart,
                                         .last_step = options->steps,
                                         .wall_time = options->wall_time,
                                         .checkpoint_every = options->checkpoint_every,
                                         .on_progress = on_progress,
                                         .progress_context = &progress,
                                         .start_from = options->start_from,
                                         .only_solves = true,
                                         .overwrite = options->overwrite};
    QPM_TRY(qpm_case_describe(description, &info, error));
    if (info.frames > 0 || options->restart || options->wall_time >= 0 || options->checkpoint_every >= 0)
        catch_signals();
    QPM_TRY(qpm_run_open(description, &library, &run_options, run, error));
    atomic_store(&is_setting_up, false);

    qpm_solver *solver = qpm_run_solver(*run);
    qpm_solver_info solving = {0};
    QPM_TRY(qpm_solver_describe(solver, &solving, error));
    const double by_steps = options->steps > 0 ? (double)qpm_solver_steps(solver) / (double)options->steps : 0;
    const double by_time =
        (qpm_solver_time(solver) - solving.start_time) / (qpm_case_end_time(description) - solving.start_time);
    progress = progress_begin(!options->quiet && launcher_rank() == 0, info.is_steady,
                              by_time > by_steps ? by_time : by_steps);
    progress.takes_rounds = solving.takes_rounds;
    const qpm_status status = qpm_run_solve(*run, &summary, error);
    progress_clear(&progress);
    QPM_TRY(status);
    *stopped = summary.stopped_early;
    if (*stopped && launcher_rank() == 0)
        fprintf(stderr,
                "qpmuscl: stopped early at t = %.9g, with a checkpoint; go on with the same command and --restart\n",
                qpm_solver_time(solver));
    QPM_TRY(print_summary(options, &info, solver, &summary, error));
    if (!info.is_steady || summary.converged || qpm_solver_time(solver) < qpm_case_end_time(description)) return QPM_OK;
    return qpm_fail(error, QPM_ERR_SOLUTION,
                    "the run has reached max-steps, so its results are not those of a steady state");
}

int cli_run(const cli_options *options)
{
    qpm_error *error = &cli_error;
    qpm_case *description = NULL;
    qpm_run *run = NULL;
    bool stopped = false;
    cli_check(launcher_check(error));
    cli_check(launcher_agree(qpm_case_open(options->subject, options->settings, &description, error), error));
    const qpm_status status = solve(options, description, &run, &stopped, error);
    qpm_run_close(run); /* which saves what it can, also after a failure */
    qpm_case_destroy(description);
    cli_check(status);
    return stopped ? EXIT_STOPPED : 0;
}
