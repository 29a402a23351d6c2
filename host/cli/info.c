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

typedef struct {
    qpm_hardware automatic;
    qpm_gpu gpus[64];
    int gpu_count;
    qpm_error reason; /* why there is no GPU */
} inventory;

static void print_json(const inventory *found)
{
    json_open(NULL, '{');
    json_text("auto", found->automatic.backend);
    json_count("threads", found->automatic.threads);
    json_open("simd", '[');
    for (const char *const *name = found->automatic.simd; *name; name++) json_text(NULL, *name);
    json_close(']');
    json_open("gpus", '[');
    for (int k = 0; k < found->gpu_count; k++) {
        json_open(NULL, '{');
        json_text("name", found->gpus[k].name);
        json_count("compute_capability", 10 * found->gpus[k].major + found->gpus[k].minor);
        json_count("memory_bytes", found->gpus[k].memory);
        json_count("single_over_double", found->gpus[k].single_over_double);
        if (*found->gpus[k].obstacle) json_text("obstacle", found->gpus[k].obstacle);
        json_close('}');
    }
    json_close(']');
    if (!found->gpu_count) json_text("why_no_gpu", found->reason.message);
    json_close('}');
}

static void print_text(const inventory *found)
{
    printf("CPU    %d threads; vector instructions:", found->automatic.threads);
    for (const char *const *name = found->automatic.simd; *name; name++) printf(" %s", *name);
    putchar('\n');
    if (!found->gpu_count) printf("GPU    none: %s\n", found->reason.message);
    for (int k = 0; k < found->gpu_count; k++) {
        const qpm_gpu *gpu = &found->gpus[k];
        printf("GPU %-2d %s, compute capability %d.%d, %.1f GB, double precision at 1/%d of single\n", k, gpu->name,
               gpu->major, gpu->minor, (double)gpu->memory / 1e9, gpu->single_over_double);
        if (*gpu->obstacle) printf("       cannot be used: %s\n", gpu->obstacle);
    }
    printf("auto   takes %s\n", found->automatic.backend);
}

void cli_devices(const cli_options *options)
{
    inventory found = {0};
    cli_check(qpm_describe_hardware(NULL, &found.automatic, &cli_error));
    for (; found.gpu_count < 64; found.gpu_count++)
        if (qpm_describe_gpu(found.gpu_count, &found.gpus[found.gpu_count], &found.reason) != QPM_OK) break;
    (options->json ? print_json : print_text)(&found);
}
