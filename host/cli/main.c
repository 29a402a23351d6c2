/* The qpmuscl program. It never sets a locale, so numbers are read and written the same everywhere. */
#include "cli/commands.h"
#include "cli/launcher.h"

#include <errno.h>
#include <signal.h>
#include <string.h>

/* How a command may end without an error, and yet not be done. */
typedef struct {
    bool stopped, is_inconclusive;
} ending;

static qpm_status dispatch(const cli_options *options, ending *end, qpm_error *error)
{
    if (options->command == COMMAND_RUN && !options->dry_run && !options->help)
        return cli_run(options, &end->stopped, error);
    if (launcher_rank() > 0) return QPM_OK;
    if (options->help) {
        cli_print_help(options->command);
        return QPM_OK;
    }
    if (options->dry_run) return cli_dry_run(options, error);
    switch (options->command) {
    case COMMAND_MESH: return cli_mesh(options, error);
    case COMMAND_CASE: return cli_case(options, error);
    case COMMAND_DEVICES: return cli_devices(options, error);
    default: break;
    }
    if (launcher_size() > 1)
        return qpm_refuse(error, "only `run` works on several processes; start this command without mpirun");
    if (options->command == COMMAND_COMPARE) return cli_compare(options, &end->is_inconclusive, error);
    return (options->command == COMMAND_STUDY ? cli_study : cli_bench)(options, error);
}

static qpm_status execute(int count, char **arguments, ending *end, qpm_error *error)
{
    cli_options options;
    qpm_status status = cli_parse_options(count, arguments, &options, error);
    for (const char *line = options.warnings.text; status == QPM_OK && *line; line += strspn(line, "\n")) {
        cli_say(&options, QPM_WARNING, "%.*s", (int)strcspn(line, "\n"), line);
        line += strcspn(line, "\n");
    }
    if (status == QPM_OK) status = dispatch(&options, end, error);
    qpm_arena_free(&options.arena);
    return status;
}

int main(int count, char **arguments)
{
    if (count < 2) {
        cli_print_overview(stderr);
        return EXIT_BAD_INPUT;
    }
    (void)signal(SIGXFSZ, SIG_IGN); /* a file that is too large is then an ordinary error */
    qpm_error error = {""};
    ending end = {0};
    qpm_status status = launcher_begin(&error);
    const bool wants_help = qpm_find_word((const char *const[]){"--help", "-h", "help", NULL}, arguments[1]) >= 0;
    if (status == QPM_OK && wants_help && count > 2) {
        status = execute(2, (char *[]){arguments[2], "--help"}, &end, &error);
    } else if (status == QPM_OK && wants_help) {
        cli_print_overview(stdout);
    } else if (status == QPM_OK && strcmp(arguments[1], "--version") == 0) {
        printf("qpmuscl %s\n", qpm_version());
    } else if (status == QPM_OK) {
        status = execute(count - 1, arguments + 1, &end, &error);
    }
    if ((fflush(stdout) != 0 || ferror(stdout)) && status == QPM_OK)
        status = qpm_fail(&error, QPM_ERR_SYSTEM, "cannot write to standard output: %s", strerror(errno));
    status = launcher_agree(status, &error);
    if (status != QPM_OK && launcher_rank() == 0) cli_print_error(&error);
    launcher_end();
    if (status != QPM_OK) return cli_exit_status(status);
    return end.stopped ? EXIT_STOPPED : end.is_inconclusive ? EXIT_INCONCLUSIVE : 0;
}
