#include "cli/options.h"

#include "cli/messages.h"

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

/* An option, with the places that its value goes to. */
typedef struct {
    const char *name, *value;
    int commands;
    const char *help;
    bool *flag;          /* is set if the option is given */
    const char **text;   /* gets the last value */
    const char **list;   /* gets them all */
    const char *setting; /* the key of the case that it stands for */
    int32_t *count, least, most;
    int64_t *steps;
    double *tolerance, *duration;
    const char *given; /* its last value so far */
} option;

enum { MOST_OPTIONS = 32 };

/* Those of the command. */
typedef struct {
    option at[MOST_OPTIONS];
    const char *names[MOST_OPTIONS + 1];
} option_list;

static option_list list_options(cli_options *to)
{
    qpm_options *lib = &to->library;
    const option all[MOST_OPTIONS] = {
        {"--mesh", "MESH", RUN | COMPARE, "in place of the case's mesh", .text = to->meshes},
        {"--mesh", "MESH", STUDY, "in place of the case's meshes; give several", .list = to->meshes},
        {"--method", "NAME", RUN | COMPARE, "none, lsf, lp or qp", .setting = "scheme.method"},
        {"--method", "NAME", STUDY, "none, lsf, lp or qp; give several", .list = to->methods},
        {"--bounds", "NAME", SOLVING, "centroid, midpoint, range or vertex", .setting = "scheme.bounds"},
        {"--backend", "NAME", SOLVING | BENCH, "auto (the GPU if there is one), cuda, cpu or reference",
         .text = &lib->backend},
        {"--precision", "NAME", SOLVING | BENCH, "double or single", .text = &lib->precision},
        {"--threads", "N", SOLVING | BENCH, "of the CPU; by default, all cores", .count = &lib->threads, 1, 1024},
        {"--simd", "NAME", SOLVING | BENCH, "auto, avx512, avx2 or portable", .text = &lib->simd},
        {"--device", "N", SOLVING | BENCH, "which GPU, from 0", &to->device_given, .count = &lib->device, 0, 1024},
        {"--end", "T", SOLVING, "the end time", &to->end_given, .setting = "time.end"},
        {"--steps", "N", RUN | COMPARE, "stop after step N at the latest (compare: 50)", .steps = &to->steps},
        {"--output", "PATH", SOLVING, "the folder for results (out/NAME)", .text = &to->output},
        {"--output", "PATH", MESH, "write the mesh as a .vtu or .msh file", .text = &to->output},
        {"--overwrite", NULL, SOLVING, "delete earlier results, in place of moving them aside", .flag = &to->overwrite},
        {"--frames", "N", RUN | STUDY, "write N + 1 frames, the first at the start; 0 writes no file",
         .setting = "output.frames"},
        {"--set", "SECTION.KEY=VALUE", SOLVING, "change any key of the case; an empty value removes it",
         .list = to->settings},
        {"--against", "NAME", COMPARE, "the back end to compare with, in double precision (reference)",
         .text = &to->against},
        {"--tolerance", "X", COMPARE, "fail above this difference (1e-10; in single precision 1e-3)",
         .tolerance = &to->tolerance},
        {"--restart", NULL, RUN, "go on from the folder's checkpoint, if it has one", .flag = &to->restart},
        {"--start-from", "FILE", RUN, "take the state of another run's checkpoint in place of [initial]",
         .text = &to->start_from},
        {"--checkpoint-every", "TIME", RUN, "wall time between checkpoints (10m)", .duration = &to->checkpoint_every},
        {"--wall-time", "TIME", RUN, "write a checkpoint and stop before this limit: 90, 15m, 2h or 1:30:00",
         .duration = &to->wall_time},
        {"--dry-run", NULL, RUN | COMPARE, "print the memory, disk space and steps that the run needs",
         .flag = &to->dry_run},
        {"--parts", "N", MESH, "also report the halo and the balance of a cut into N parts", .count = &to->parts, 1,
         1000000},
        {"--quick", NULL, BENCH, "tiny meshes: to see that it works, not for figures", .flag = &to->quick},
        {"--quiet", NULL, ALL, "no progress, only warnings and errors", .flag = &to->quiet},
        {"--json", NULL, SOLVING | BENCH | MESH | DEVICES, "print one JSON object", .flag = &to->json},
        {"--help", NULL, ALL, "show this", .flag = &to->help},
    };
    option_list own = {0};
    for (int k = 0, count = 0; k < MOST_OPTIONS; k++) {
        if (!(all[k].commands & 1 << to->command)) continue;
        own.names[count] = all[k].name;
        own.at[count++] = all[k];
    }
    return own;
}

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
    const option_list options = list_options(&(cli_options){.command = command});
    for (const option *own = options.at; own->name; own++)
        printf("  %s %-*s %s\n", own->name, 23 - (int)strlen(own->name), own->value ? own->value : "", own->help);
    printf("\nExample:\n  %s\n", commands[command].examples);
}

static void push(const char **list, const char *item)
{
    while (*list) list++;
    *list = item;
}

static const char *setting_of(const char *key, const char *value)
{
    const size_t size = strlen(key) + strlen(value) + 2;
    char *setting = CLI_NEW(char, (int64_t)size);
    qpm_format(setting, size, "%s=%s", key, value);
    return setting;
}

static int64_t parse_whole(const char *name, const char *text, int64_t least, int64_t most)
{
    int64_t value = 0;
    if (qpm_parse_count(text, strlen(text), &value) && value >= least && value <= most) return value;
    cli_refuse("%s: expected a whole number from %.0f to %.6g, not \"%s\"", name, (double)least, (double)most, text);
}

static double parse_tolerance(const char *name, const char *text)
{
    const char *end = NULL;
    const double value = qpm_parse_double(text, &end);
    if (!*end && value >= 0 && isfinite(value)) return value;
    cli_refuse("%s: expected a number such as 1e-10, not \"%s\"", name, text);
}

/* Seconds, or a number with s, m, h or d, or [D-]H:MM:SS, or M:SS. */
static double parse_duration(const char *name, const char *text)
{
    const char *at = text;
    double days = 0;
    int colons = 0;
    bool valid = qpm_is_digit(*at) || *at == '.';
    double value = qpm_parse_double(at, &at);
    if (*at == '-' && qpm_is_digit(at[1])) {
        days = value;
        value = qpm_parse_double(at + 1, &at);
    }
    for (; *at == ':' && qpm_is_digit(at[1]); colons++) value = 60 * value + qpm_parse_double(at + 1, &at);
    const char *unit = *at && !colons ? strchr("smhd", *at++) : "s";
    valid = valid && unit && !*at && colons <= 2 && (days == 0 || colons == 2);
    if (!valid) cli_refuse("%s: expected a time such as 90, 15m, 2h or 1:30:00, not \"%s\"", name, text);
    return 86400 * days + value * (*unit == 's' ? 1 : *unit == 'm' ? 60 : *unit == 'h' ? 3600 : 86400);
}

static void apply(const option *own, const char *value, const cli_options *options)
{
    if (own->flag) *own->flag = true;
    if (own->text) *own->text = value;
    if (own->list) push(own->list, value);
    if (own->setting) push(options->settings, setting_of(own->setting, value));
    if (own->count) *own->count = (int32_t)parse_whole(own->name, value, own->least, own->most);
    if (own->steps) *own->steps = parse_whole(own->name, value, 0, 1000000000000000);
    if (own->tolerance) *own->tolerance = parse_tolerance(own->name, value);
    if (own->duration) *own->duration = parse_duration(own->name, value);
}

/* Of options that the command accepts, but that do nothing beside the others. */
static void warn_of_idle_options(const cli_options *options)
{
    const char *const *on_cpu = QPM_WORDS("cpu", "reference");
    const char *backend = options->library.backend;
    const bool takes_gpu = !backend || qpm_find_word(on_cpu, backend) < 0 ||
                           (options->against && qpm_find_word(on_cpu, options->against) < 0);
    if (options->device_given && !takes_gpu) cli_warn(options, "--device has no effect: that back end takes no GPU");
    if (!options->dry_run) return;
    if (options->output) cli_warn(options, "--output has no effect: a dry run writes no files");
    if (options->overwrite) cli_warn(options, "--overwrite has no effect: a dry run writes no files");
    if (options->tolerance >= 0) cli_warn(options, "--tolerance has no effect: a dry run compares nothing");
    if (options->restart) cli_warn(options, "--restart has no effect: a dry run is of the whole run");
}

/* Reads the option at arguments[*at], and moves `at` to its last word. */
static void parse_option(int count, char **arguments, int *at, option_list *known, cli_options *options)
{
    const char *word = strcmp(arguments[*at], "-h") == 0 ? "--help" : arguments[*at];
    const char *value = strchr(word, '=');
    char name[64];
    qpm_format(name, sizeof name, "%.*s", (int)strcspn(word, "="), word);
    int choice = 0;
    cli_check(qpm_choose(known->names, name, "option", &choice, &cli_error));
    option *own = &known->at[choice];
    if (value && !own->value) cli_refuse("%s takes no value", name);
    if (value) value++;
    else if (own->value && *at + 1 < count && strncmp(arguments[*at + 1], "--", 2) != 0) value = arguments[++*at];
    if (own->value && (!value || !*value)) cli_refuse("%s needs a value: %s %s", name, name, own->value);
    if (value && own->given && !own->list && strcmp(value, own->given) != 0)
        cli_warn(options, "%s %.80s has no effect: it is given again, and only the last counts", name, own->given);
    own->given = value;
    apply(own, value ? value : "", options);
}

void cli_parse_options(int count, char **arguments, cli_options *options)
{
    *options = (cli_options){
        .library = QPM_OPTIONS_INIT, .steps = -1, .tolerance = -1, .wall_time = -1, .checkpoint_every = -1};
    options->settings = CLI_NEW(const char *, count + 2);
    options->meshes = CLI_NEW(const char *, count + 1);
    options->methods = CLI_NEW(const char *, count + 1);
    const char *names[COMMAND_COUNT + 1] = {NULL};
    for (int k = 0; k < COMMAND_COUNT; k++) names[k] = commands[k].name;
    int command = 0;
    cli_check(qpm_choose(names, arguments[0], "command", &command, &cli_error));
    options->command = (cli_command)command;

    const char *subject = commands[command].subject;
    option_list known = list_options(options);
    for (int at = 1; at < count; at++) {
        if (arguments[at][0] == '-') parse_option(count, arguments, &at, &known, options);
        else if (*subject && !options->subject) options->subject = arguments[at];
        else cli_refuse("unexpected argument \"%s\"; see qpmuscl %s --help", arguments[at], names[command]);
    }
    if (*subject && *subject != '[' && !options->subject && !options->help)
        cli_refuse("%s needs a %s. For example:\n  %s", names[command], subject, commands[command].examples);
    warn_of_idle_options(options);
}
