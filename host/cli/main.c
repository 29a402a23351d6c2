/* The qpmuscl program. It never sets a locale, so numbers are read and written the same everywhere. */
#include "cli/commands.h"
#include "cli/launcher.h"

#include <signal.h>
#include <string.h>

/* Returns the exit status. */
static int dispatch(const cli_options *options)
{
    const cli_command command = options->command;
    if (command == COMMAND_RUN && !options->dry_run && !options->help) return cli_run(options);
    if (launcher_rank() > 0) return 0;
    if (options->help) cli_print_help(command);
    else if (options->dry_run) cli_dry_run(options);
    else if (command == COMMAND_MESH) cli_mesh(options);
    else if (command == COMMAND_CASE) cli_case(options);
    else if (command == COMMAND_DEVICES) cli_devices(options);
    else if (launcher_size() > 1)
        cli_refuse("only `run` works on several processes; start this command without mpirun");
    else if (command == COMMAND_STUDY) cli_study(options);
    else if (command == COMMAND_BENCH) cli_bench(options);
    else return cli_compare(options);
    return 0;
}

int main(int count, char **arguments)
{
    if (count < 2) {
        cli_print_overview(stderr);
        return EXIT_BAD_INPUT;
    }
    (void)signal(SIGXFSZ, SIG_IGN); /* a file that is too large is then an ordinary error */
    launcher_begin();
    const bool wants_help = qpm_find_word(QPM_WORDS("--help", "-h", "help"), arguments[1]) >= 0;
    if (wants_help ? count == 2 : strcmp(arguments[1], "--version") == 0) {
        if (wants_help) cli_print_overview(stdout);
        else printf("qpmuscl %s\n", qpm_version());
        cli_exit(QPM_OK, 0);
    }
    cli_options options;
    if (wants_help) cli_parse_options(2, (char *[]){arguments[2], "--help"}, &options);
    else cli_parse_options(count - 1, arguments + 1, &options);
    cli_exit(QPM_OK, dispatch(&options));
}
