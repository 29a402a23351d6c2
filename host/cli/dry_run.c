/* --dry-run */
#include "cli/commands.h"
#include "cli/json.h"

#include <math.h>

static void print_text(const char *name, const char *backend, const qpm_estimate *need)
{
    printf("%s on %.0f cells, on %s, would need about:\n  memory      %.0f MB", name, need->cells, backend,
           need->memory / 1e6);
    if (need->memory > need->memory_limit) printf(", which is more than the %.0f MB here", need->memory_limit / 1e6);
    if (need->device_memory > 0) printf("\n  GPU memory  %.0f MB", ceil(need->device_memory / 1e6));
    printf("\n  disk space  %.0f MB, or less where the fields are flat\n", ceil(need->disk / 1e6));
    if (need->dt > 0)
        printf("  steps       %.0f, if the waves stay as fast as at first; dt starts at %.3g\n", need->steps, need->dt);
    if (need->lattice_share > 0) printf("  lattices    %.0f %% of the cells\n", 100 * need->lattice_share);
    if (need->seconds > 7200) printf("  time        %.1f hours", need->seconds / 3600);
    else if (need->seconds > 120) printf("  time        %.0f minutes", need->seconds / 60);
    else if (need->seconds >= 0) printf("  time        %.2g s", need->seconds);
    if (need->seconds >= 0) printf(" for those, judged roughly by a few on this machine\n");
}

static void print_json(const char *backend, const qpm_estimate *need)
{
    json_open(NULL, '{');
    json_count("cells", (int64_t)need->cells);
    json_count("dimension", (int64_t)need->dimension);
    json_text("backend", backend);
    json_count("memory_bytes", (int64_t)need->memory);
    json_count("device_memory_bytes", (int64_t)need->device_memory);
    json_count("disk_bytes", (int64_t)need->disk);
    json_number("steps", need->steps);
    json_number("lattice_share", need->lattice_share);
    json_number("dt", need->dt);
    json_number("seconds", need->seconds);
    json_flag("fits_in_memory", need->memory <= need->memory_limit);
    json_close('}');
}

void cli_dry_run(const cli_options *options)
{
    qpm_case *description = NULL;
    qpm_case_info info = {0};
    qpm_estimate need = {0};
    qpm_hardware hardware = {0};
    qpm_options library = cli_library_options(options);
    qpm_run_options run = QPM_RUN_OPTIONS_INIT;
    run.mesh = options->meshes[0];
    run.last_step = options->steps;
    run.only_solves = options->command == COMMAND_RUN;
    cli_check(qpm_case_open(options->subject, options->settings, &description, &cli_error));
    cli_check(qpm_case_describe(description, &info, &cli_error));
    cli_check(qpm_run_estimate(description, &library, &run, &need, &cli_error));
    library.on_message = NULL;
    if (need.device_memory > 0) hardware.backend = "cuda";
    else cli_check(qpm_describe_hardware(&library, &hardware, &cli_error));
    if (options->json) print_json(hardware.backend, &need);
    else print_text(info.name, hardware.backend, &need);
    qpm_case_destroy(description);
}
