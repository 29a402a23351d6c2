/* qpmuscl case, and qpmuscl devices */
#include "cli/commands.h"
#include "cli/json.h"
#include <string.h>

void cli_case(const cli_options *options)
{
    enum { MOST = 32 };
    const char *names[MOST + 1] = {NULL};
    const char *texts[MOST] = {NULL};
    for (int k = 0; k < MOST; k++) names[k] = qpm_builtin_case(k, &texts[k]);
    if (options->subject) {
        int choice = 0;
        cli_check(qpm_choose(names, options->subject, "case", &choice, &cli_error));
        fputs(texts[choice], stdout);
        return;
    }
    for (int k = 0; names[k]; k++) {
        const char *summary = texts[k] + strspn(texts[k], "; ");
        printf("%-15s %.*s\n", names[k], (int)strcspn(summary, "\n"), summary);
    }
}

static void print_json(const qpm_hardware *automatic)
{
    json_open(NULL, '{');
    json_text("auto", automatic->backend);
    json_count("threads", automatic->threads);
    json_open("simd", '[');
    for (const char *const *name = automatic->simd; *name; name++) json_text(NULL, *name);
    json_close(']');
    json_open("gpus", '[');
    qpm_gpu gpu;
    int count = 0;
    for (; qpm_describe_gpu(count, &gpu, &cli_error) == QPM_OK; count++) {
        json_open(NULL, '{');
        json_text("name", gpu.name);
        json_count("compute_capability", 10 * gpu.major + gpu.minor);
        json_count("memory_bytes", gpu.memory);
        json_count("single_over_double", gpu.single_over_double);
        if (*gpu.obstacle) json_text("obstacle", gpu.obstacle);
        json_close('}');
    }
    json_close(']');
    if (!count) json_text("why_no_gpu", cli_error.message);
    json_close('}');
}

static void print_text(const qpm_hardware *automatic)
{
    printf("CPU    %d threads; vector instructions:", automatic->threads);
    for (const char *const *name = automatic->simd; *name; name++) printf(" %s", *name);
    putchar('\n');
    qpm_gpu gpu;
    int k = 0;
    for (; qpm_describe_gpu(k, &gpu, &cli_error) == QPM_OK; k++) {
        printf("GPU %-2d %s, compute capability %d.%d, %.1f GB, double precision at 1/%d of single\n", k, gpu.name,
               gpu.major, gpu.minor, (double)gpu.memory / 1e9, gpu.single_over_double);
        if (*gpu.obstacle) printf("       cannot be used: %s\n", gpu.obstacle);
    }
    if (!k) printf("GPU    none: %s\n", cli_error.message);
    printf("auto   takes %s\n", automatic->backend);
}

void cli_devices(const cli_options *options)
{
    qpm_hardware automatic = {0};
    cli_check(qpm_describe_hardware(NULL, &automatic, &cli_error));
    (options->json ? print_json : print_text)(&automatic);
}
