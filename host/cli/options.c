#include "cli/options.h"

#include <math.h>
#include <string.h>

static const struct {
    const char *name, *subject, *summary, *examples;
} commands[] = {
    {"run", "CASE", "solve a built-in case or a case file",
     "qpmuscl run rotation --mesh triangles:5 --bounds range\n  qpmuscl run my.ini --restart --wall-time 11:30:00"},
    {"compare", "CASE", "check a back end against the reference, or another",
     "qpmuscl compare sod --backend cuda --mesh tube:0.1\n  qpmuscl compare rotation-fronts --mesh triangles:7 "
     "--against cpu"},
    {"study", "CASE", "errors, orders and times over meshes and methods",
     "qpmuscl study smooth\n  qpmuscl study rotation --mesh triangles:2 --mesh triangles:3 --method lsf --method qp"},
    {"bench", "", "measure throughput, beside this machine's memory bandwidth",
     "qpmuscl bench --backend cpu --threads 1"},
    {"mesh", "MESH", "check and describe a mesh, or convert it", "qpmuscl mesh checkerboard:16 --output board.vtu"},
    {"case", "[NAME]", "list the built-in cases, or print one to edit", "qpmuscl case rotation > my.ini"},
    {"devices", "", "show the GPUs and vector instructions found", "qpmuscl devices"},
};
enum { COMMAND_COUNT = sizeof commands / sizeof *commands };

enum {
    RUN = 1 << COMMAND_RUN,
    COMPARE = 1 << COMMAND_COMPARE,
    STUDY = 1 << COMMAND_STUDY,
    BENCH = 1 << COMMAND_BENCH,
    MESH = 1 << COMMAND_MESH,
    DEVICES = 1 << COMMAND_DEVICES,
    SOLVING = RUN | COMPARE | STUDY,
    ALL = (1 << COMMAND_COUNT) - 1
};

typedef enum {
    OPTION_MESH,
    OPTION_METHOD,
    OPTION_BOUNDS,
    OPTION_BACKEND,
    OPTION_PRECISION,
    OPTION_THREADS,
    OPTION_SIMD,
    OPTION_DEVICE,
    OPTION_END,
    OPTION_STEPS,
    OPTION_OUTPUT,
    OPTION_OVERWRITE,
    OPTION_FRAMES,
    OPTION_SET,
    OPTION_AGAINST,
    OPTION_TOLERANCE,
    OPTION_RESTART,
    OPTION_START_FROM,
    OPTION_CHECKPOINT_EVERY,
    OPTION_WALL_TIME,
    OPTION_DRY_RUN,
    OPTION_PARTS,
    OPTION_QUICK,
    OPTION_QUIET,
    OPTION_JSON,
    OPTION_HELP,
    OPTION_COUNT
} option;

static const struct {
    const char *name, *value;
    int commands;
    const char *help;
} table[OPTION_COUNT] = {
    [OPTION_MESH] = {"--mesh", "MESH", SOLVING, "in place of the case's mesh; study takes several"},
    [OPTION_METHOD] = {"--method", "NAME", SOLVING, "none, lsf, lp or qp; study takes several"},
    [OPTION_BOUNDS] = {"--bounds", "NAME", SOLVING, "centroid, midpoint, range or vertex"},
    [OPTION_BACKEND] = {"--backend", "NAME", SOLVING | BENCH, "auto (the GPU if there is one), cuda, cpu or reference"},
    [OPTION_PRECISION] = {"--precision", "NAME", SOLVING | BENCH, "double or single"},
    [OPTION_THREADS] = {"--threads", "N", SOLVING | BENCH, "of the CPU; by default, all cores"},
    [OPTION_SIMD] = {"--simd", "NAME", SOLVING | BENCH, "auto, avx512, avx2 or portable"},
    [OPTION_DEVICE] = {"--device", "N", SOLVING | BENCH, "which GPU, from 0"},
    [OPTION_END] = {"--end", "T", SOLVING, "the end time"},
    [OPTION_STEPS] = {"--steps", "N", RUN | COMPARE, "stop after step N at the latest (compare: 50)"},
    [OPTION_OUTPUT] = {"--output", "PATH", SOLVING | MESH,
                       "the folder for results (out/NAME); for mesh, a .vtu or .msh file"},
    [OPTION_OVERWRITE] = {"--overwrite", NULL, SOLVING, "delete earlier results, in place of moving them aside"},
    [OPTION_FRAMES] = {"--frames", "N", RUN | STUDY, "write N + 1 frames, the first at the start; 0 writes no file"},
    [OPTION_SET] = {"--set", "SECTION.KEY=VALUE", SOLVING, "change any key of the case; an empty value removes it"},
    [OPTION_AGAINST] = {"--against", "NAME", COMPARE, "the back end to compare with, in double precision (reference)"},
    [OPTION_TOLERANCE] = {"--tolerance", "X", COMPARE, "fail above this difference (1e-10; in single precision 1e-3)"},
    [OPTION_RESTART] = {"--restart", NULL, RUN, "go on from the folder's checkpoint, if it has one"},
    [OPTION_START_FROM] = {"--start-from", "FILE", RUN,
                           "take the state of another run's checkpoint in place of [initial]"},
    [OPTION_CHECKPOINT_EVERY] = {"--checkpoint-every", "TIME", RUN, "wall time between checkpoints (10m)"},
    [OPTION_WALL_TIME] = {"--wall-time", "TIME", RUN,
                          "write a checkpoint and stop before this limit: 90, 15m, 2h or 1:30:00"},
    [OPTION_DRY_RUN] = {"--dry-run", NULL, RUN | COMPARE, "print the memory, disk space and steps that the run needs"},
    [OPTION_PARTS] = {"--parts", "N", MESH, "also report the halo and the balance of a cut into N parts"},
    [OPTION_QUICK] = {"--quick", NULL, BENCH, "tiny meshes: to see that it works, not for figures"},
    [OPTION_QUIET] = {"--quiet", NULL, ALL, "no progress, only warnings and errors"},
    [OPTION_JSON] = {"--json", NULL, SOLVING | BENCH | MESH | DEVICES, "print one JSON object"},
    [OPTION_HELP] = {"--help", NULL, ALL, "show this"},
};

void cli_print_overview(FILE *stream)
{
    fprintf(stream, "qpmuscl: transport and gas dynamics on unstructured meshes, on CPUs and NVIDIA GPUs\n\n"
                    "Usage: qpmuscl COMMAND [OPTIONS]\n       qpmuscl --version\n\nCommands:\n");
    for (int k = 0; k < COMMAND_COUNT; k++)
        fprintf(stream, "  %-8s %-7s %s\n", commands[k].name, commands[k].subject, commands[k].summary);
    fprintf(stream, "\nExample:\n  qpmuscl run rotation\n\nEach command has its own --help.\n");
}

void cli_print_help(cli_command command)
{
    const char *subject = commands[command].subject;
    printf("qpmuscl %s: %s\n\nUsage: qpmuscl %s %s%s[OPTIONS]\n\n", commands[command].name, commands[command].summary,
           commands[command].name, subject, *subject ? " " : "");
    if (1 << command & SOLVING) printf("CASE is an .ini file, or a name that `qpmuscl case` lists.\n");
    if (1 << command & (SOLVING | MESH))
        printf("MESH is a Gmsh, SU2, CGNS, Exodus or VTK file, an OpenFOAM case, or one of\ncheckerboard:N, "
               "triangles:L, cartesian:NX[xNY[xNZ]] or "
               "tube:SIZE.\n\n");
    printf("Options:\n");
    for (int k = 0; k < OPTION_COUNT; k++)
        if (table[k].commands & 1 << command)
            printf("  %s %-*s %s\n", table[k].name, 23 - (int)strlen(table[k].name),
                   table[k].value ? table[k].value : "", table[k].help);
    printf("\nExample:\n  %s\n", commands[command].examples);
}

static void push(const char **list, const char *item)
{
    while (*list) list++;
    *list = item;
}

static qpm_status add_setting(cli_options *options, const char *key, const char *value, qpm_error *error)
{
    const size_t size = strlen(key) + strlen(value) + 2;
    char *setting = QPM_NEW(&options->arena, char, (int64_t)size);
    if (!setting) return qpm_out_of_memory(error, "reading the options");
    qpm_format(setting, size, "%s=%s", key, value);
    push(options->settings, setting);
    return QPM_OK;
}

static qpm_status parse_whole(const char *text, int64_t least, int64_t most, int64_t *out, qpm_error *error)
{
    if (qpm_parse_count(text, strlen(text), out) && *out >= least && *out <= most) return QPM_OK;
    return qpm_refuse(error, "expected a whole number from %.0f to %.6g, not \"%s\"", (double)least, (double)most,
                      text);
}

static qpm_status parse_small(const char *text, int least, int most, int32_t *out, qpm_error *error)
{
    int64_t value = 0;
    QPM_TRY(parse_whole(text, least, most, &value, error));
    *out = (int32_t)value;
    return QPM_OK;
}

static qpm_status parse_tolerance(const char *text, double *out, qpm_error *error)
{
    const char *end = NULL;
    *out = qpm_parse_double(text, &end);
    return !*end && *out >= 0 && isfinite(*out)
               ? QPM_OK
               : qpm_refuse(error, "expected a number such as 1e-10, not \"%s\"", text);
}

/* Seconds, or a number with s, m, h or d, or [D-]H:MM:SS, or M:SS. */
static qpm_status parse_duration(const char *text, double *out, qpm_error *error)
{
    const char *at = text;
    double days = 0;
    int colons = 0;
    bool valid = qpm_is_digit(*at) || *at == '.';
    *out = qpm_parse_double(at, &at);
    if (*at == '-' && qpm_is_digit(at[1])) {
        days = *out;
        *out = qpm_parse_double(at + 1, &at);
    }
    for (; *at == ':' && qpm_is_digit(at[1]); colons++) *out = 60 * *out + qpm_parse_double(at + 1, &at);
    const char *unit = *at && !colons ? strchr("smhd", *at++) : "s";
    valid = valid && unit && !*at && colons <= 2 && (days == 0 || colons == 2);
    if (!valid) return qpm_refuse(error, "expected a time such as 90, 15m, 2h or 1:30:00, not \"%s\"", text);
    *out = 86400 * days + *out * (*unit == 's' ? 1 : *unit == 'm' ? 60 : *unit == 'h' ? 3600 : 86400);
    return QPM_OK;
}

static qpm_status apply(cli_options *options, option which, const char *value, qpm_error *error)
{
    const bool is_study = options->command == COMMAND_STUDY;
    options->end_given = options->end_given || which == OPTION_END;
    options->device_given = options->device_given || which == OPTION_DEVICE;
    switch (which) {
    case OPTION_MESH:
        if (!is_study) options->meshes[0] = NULL;
        push(options->meshes, value);
        break;
    case OPTION_METHOD:
        if (!is_study) return add_setting(options, "scheme.method", value, error);
        push(options->methods, value);
        break;
    case OPTION_BOUNDS: return add_setting(options, "scheme.bounds", value, error);
    case OPTION_END: return add_setting(options, "time.end", value, error);
    case OPTION_FRAMES: return add_setting(options, "output.frames", value, error);
    case OPTION_SET: push(options->settings, value); break;
    case OPTION_BACKEND: options->library.backend = value; break;
    case OPTION_PRECISION: options->library.precision = value; break;
    case OPTION_SIMD: options->library.simd = value; break;
    case OPTION_OUTPUT: options->output = value; break;
    case OPTION_AGAINST: options->against = value; break;
    case OPTION_START_FROM: options->start_from = value; break;
    case OPTION_THREADS: return parse_small(value, 1, 1024, &options->library.threads, error);
    case OPTION_DEVICE: return parse_small(value, 0, 1024, &options->library.device, error);
    case OPTION_PARTS: return parse_small(value, 1, 1000000, &options->parts, error);
    case OPTION_STEPS: return parse_whole(value, 0, 1000000000000000, &options->steps, error);
    case OPTION_TOLERANCE: return parse_tolerance(value, &options->tolerance, error);
    case OPTION_CHECKPOINT_EVERY: return parse_duration(value, &options->checkpoint_every, error);
    case OPTION_WALL_TIME: return parse_duration(value, &options->wall_time, error);
    case OPTION_RESTART: options->restart = true; break;
    case OPTION_OVERWRITE: options->overwrite = true; break;
    case OPTION_DRY_RUN: options->dry_run = true; break;
    case OPTION_QUICK: options->quick = true; break;
    case OPTION_QUIET: options->quiet = true; break;
    case OPTION_JSON: options->json = true; break;
    default: options->help = true;
    }
    return QPM_OK;
}

/* Why an option that the command accepts does nothing, or NULL. `given` has the last value of each option. */
static const char *why_idle(const cli_options *options, const char *const *given, option which)
{
    const char *backend = given[OPTION_BACKEND] ? given[OPTION_BACKEND] : "auto";
    switch (which) {
    case OPTION_OVERWRITE:
    case OPTION_OUTPUT: return options->dry_run ? "a dry run writes no files" : NULL;
    case OPTION_RESTART: return options->dry_run ? "a dry run is of the whole run" : NULL;
    case OPTION_DEVICE:
        if (given[OPTION_AGAINST] && qpm_find_word(QPM_WORDS("cpu", "reference"), given[OPTION_AGAINST]) < 0)
            return NULL;
        return qpm_find_word(QPM_WORDS("cpu", "reference"), backend) >= 0 ? "that back end takes no GPU" : NULL;
    case OPTION_TOLERANCE: return options->dry_run ? "a dry run compares nothing" : NULL;
    default: return NULL;
    }
}

/* Reads the option at arguments[*at], and moves `at` to its last word. */
static qpm_status parse_option(int count, char **arguments, int *at, const char **given, cli_options *options,
                               qpm_error *error)
{
    const char *word = strcmp(arguments[*at], "-h") == 0 ? "--help" : arguments[*at];
    const char *value = strchr(word, '=');
    char name[64];
    qpm_format(name, sizeof name, "%.*s", (int)strcspn(word, "="), word);
    const char *names[OPTION_COUNT + 1] = {NULL};
    option known[OPTION_COUNT] = {0};
    for (int k = 0, known_count = 0; k < OPTION_COUNT; k++) {
        if (!(table[k].commands & 1 << options->command)) continue;
        names[known_count] = table[k].name;
        known[known_count++] = (option)k;
    }
    int choice = 0;
    QPM_TRY(qpm_choose(names, name, "option", &choice, error));
    const option which = known[choice];
    if (value && !table[which].value) return qpm_refuse(error, "%s takes no value", name);
    if (value) value++;
    else if (table[which].value && *at + 1 < count && strncmp(arguments[*at + 1], "--", 2) != 0)
        value = arguments[++*at];
    if (table[which].value && (!value || !*value))
        return qpm_refuse(error, "%s needs a value: %s %s", name, name, table[which].value);
    const bool adds_up =
        which == OPTION_SET || (options->command == COMMAND_STUDY && (which == OPTION_MESH || which == OPTION_METHOD));
    if (value && given[which] && !adds_up && strcmp(value, given[which]) != 0)
        qpm_notice(&options->warnings, "%s %.80s has no effect: it is given again, and only the last counts\n", name,
                   given[which]);
    given[which] = value ? value : "";
    const qpm_status status = apply(options, which, value ? value : "", error);
    if (status != QPM_OK) qpm_prefix_message(error, "%s", name);
    return status;
}

qpm_status cli_parse_options(int count, char **arguments, cli_options *options, qpm_error *error)
{
    *options = (cli_options){
        .library = QPM_OPTIONS_INIT, .steps = -1, .tolerance = -1, .wall_time = -1, .checkpoint_every = -1};
    options->settings = QPM_NEW(&options->arena, const char *, count + 2);
    options->meshes = QPM_NEW(&options->arena, const char *, count + 1);
    options->methods = QPM_NEW(&options->arena, const char *, count + 1);
    if (!options->settings || !options->meshes || !options->methods)
        return qpm_out_of_memory(error, "reading the options");
    const char *names[COMMAND_COUNT + 1] = {NULL};
    for (int k = 0; k < COMMAND_COUNT; k++) names[k] = commands[k].name;
    int command = 0;
    QPM_TRY(qpm_choose(names, arguments[0], "command", &command, error));
    options->command = (cli_command)command;

    const char *subject = commands[command].subject;
    const char *given[OPTION_COUNT] = {NULL};
    for (int at = 1; at < count; at++) {
        if (arguments[at][0] == '-') QPM_TRY(parse_option(count, arguments, &at, given, options, error));
        else if (*subject && !options->subject) options->subject = arguments[at];
        else
            return qpm_refuse(error, "unexpected argument \"%s\"; see qpmuscl %s --help", arguments[at],
                              names[command]);
    }
    if (*subject && *subject != '[' && !options->subject && !options->help)
        return qpm_refuse(error, "%s needs a %s. For example:\n  %s", names[command], subject,
                          commands[command].examples);
    for (int k = 0; k < OPTION_COUNT; k++)
        if (given[k] && why_idle(options, given, (option)k))
            qpm_notice(&options->warnings, "%s has no effect: %s\n", table[k].name,
                       why_idle(options, given, (option)k));
    return QPM_OK;
}
