#include "cli/messages.h"

#include "cli/launcher.h"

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

void cli_print_error(const qpm_error *error) { print_line("qpmuscl: error: ", error->message); }
