#include "cli/messages.h"

#include "cli/launcher.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* The libraries name remedies in words. These are the program's flags for them. */
static void print_line(const char *prefix, const char *message)
{
    static const struct {
        const char *remedy, *flag;
    } flags[] = {{"Use single precision", "--precision single"},
                 {"the cpu back end", "--backend cpu"},
                 {" a restart", "--restart"},
                 {"another output folder", "--output"},
                 {"as the output folder", "--output"},
                 {"overwrite would", "--overwrite"},
                 {"a later end time", "--end"},
                 {"name another mesh", "--mesh"},
                 {"as another mesh", "--mesh"}};
    char hint[160] = "";
    for (size_t k = 0; k < sizeof flags / sizeof *flags; k++)
        if (strstr(message, flags[k].remedy))
            qpm_append(hint, sizeof hint, "%s%s", *hint ? ", " : " (see ", flags[k].flag);
    fprintf(stderr, "%s%s%s%s\n", prefix, message, hint, *hint ? ")" : "");
}

static void print_message(void *context, qpm_severity severity, const char *message)
{
    static const char *const prefixes[] = {
        [QPM_NOTICE] = "qpmuscl: notice: ", [QPM_WARNING] = "qpmuscl: warning: ", [QPM_PROGRESS] = ""};
    if (severity == QPM_PROGRESS && ((const cli_options *)context)->quiet) return;
    if (isatty(STDERR_FILENO)) fputs("\r\033[K", stderr); /* a bar of progress may be there */
    print_line(prefixes[severity], message);
}

qpm_reporter cli_reporter(const cli_options *options)
{
    return (qpm_reporter){launcher_rank() == 0 ? print_message : NULL, (void *)options};
}

qpm_options cli_library_options(const cli_options *options)
{
    qpm_options library = options->library;
    library.on_message = print_message;
    library.message_context = (void *)options;
    return library;
}

qpm_error cli_error;

void cli_exit(qpm_status status, int code)
{
    if ((fflush(stdout) != 0 || ferror(stdout)) && status == QPM_OK)
        status = qpm_fail(&cli_error, QPM_ERR_SYSTEM, "cannot write to standard output: %s", strerror(errno));
    status = launcher_agree(status, &cli_error);
    if (status != QPM_OK && launcher_rank() == 0) print_line("qpmuscl: error: ", cli_error.message);
    launcher_end();
    exit(status == QPM_OK ? code : status == QPM_ERR_INPUT ? EXIT_BAD_INPUT : EXIT_FAILED);
}

void *cli_allocate(int64_t count, size_t size)
{
    static qpm_arena arena;
    void *memory = qpm_allocate(&arena, count, size);
    if (!memory)
        cli_exit(qpm_fail(&cli_error, QPM_ERR_MEMORY, "out of memory: this command needs another %.3g MB",
                          1e-6 * (double)count * (double)size),
                 0);
    return memory;
}
