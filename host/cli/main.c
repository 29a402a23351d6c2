/* The qpmuscl program. It never sets a locale, so numbers are read and written the same everywhere. */
#include "cli/commands.h"
#include "cli/launcher.h"

#include <errno.h>
#include <signal.h>
#include <string.h>

enum { EXIT_FAILED = 1, EXIT_BAD_INPUT = 2, EXIT_STOPPED = 3, EXIT_INCONCLUSIVE = 4 };

/* `is_undone` says that the command has ended without an error, and yet is not done. */
static qpm_status dispatch(const cli_options *options, bool *is_undone, qpm_error *error)
{
    if (options->command == COMMAND_RUN && !options->dry_run && !options->help)
        return cli_run(options, is_undone, error);
    if (launcher_rank() > 0) return QPM_OK;
    if (options->help) {
        cli_print_help(options->command);
        return QPM_OK;
    }
    if (options->dry_run) return cli_dry_run(options, error);
    if (options->command == COMMAND_MESH) return cli_mesh(options, error);
    if (options->command == COMMAND_CASE) return cli_case(options, error);
    if (options->command == COMMAND_DEVICES) return cli_devices(options, error);
    if (launcher_size() > 1)
        return qpm_refuse(error, "only `run` works on several processes; start this command without mpirun");
    if (options->command == COMMAND_COMPARE) return cli_compare(options, is_undone, error);
    return (options->command == COMMAND_STUDY ? cli_study : cli_bench)(options, error);
}

int main(int count, char **arguments)
{
    if (count < 2) {
        cli_print_overview(stderr);
        return EXIT_BAD_INPUT;
    }
    (void)signal(SIGXFSZ, SIG_IGN); /* a file that is too large is then an ordinary error */
    qpm_error error = {""};
    cli_options options = {0};
    qpm_status status = QPM_OK;
    bool is_undone = false;
    launcher_begin();
    const bool wants_help = qpm_find_word(QPM_WORDS("--help", "-h", "help"), arguments[1]) >= 0;
    if (wants_help && count == 2) {
        cli_print_overview(stdout);
    } else if (strcmp(arguments[1], "--version") == 0) {
        printf("qpmuscl %s\n", qpm_version());
    } else {
        status = wants_help ? cli_parse_options(2, (char *[]){arguments[2], "--help"}, &options, &error)
                            : cli_parse_options(count - 1, arguments + 1, &options, &error);
        if (status == QPM_OK) status = dispatch(&options, &is_undone, &error);
        qpm_arena_free(&options.arena);
    }
    if ((fflush(stdout) != 0 || ferror(stdout)) && status == QPM_OK)
        status = qpm_fail(&error, QPM_ERR_SYSTEM, "cannot write to standard output: %s", strerror(errno));
    status = launcher_agree(status, &error);
    if (status != QPM_OK && launcher_rank() == 0) cli_print_error(&error);
    launcher_end();
    if (status != QPM_OK) return status == QPM_ERR_INPUT ? EXIT_BAD_INPUT : EXIT_FAILED;
    return !is_undone ? 0 : options.command == COMMAND_RUN ? EXIT_STOPPED : EXIT_INCONCLUSIVE;
}
