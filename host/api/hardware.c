/* The public functions on processors and GPUs. */
#include "solver/config.h"

qpm_status qpm_describe_hardware(const qpm_options *options, qpm_hardware *hardware, qpm_error *error)
{
    qpm_config config;
    QPM_TRY(qpm_resolve_options(options, &config, error));
    qpm_hardware own = {
        .backend = config.name, .precision = config.single ? "single" : "double", .threads = config.host.threads};
    int count = 0;
    for (const qpm_instruction_set *set = qpm_instruction_sets; set->name; set++)
        if (set->is_supported()) own.simd[count++] = set->name;
    qpm_format(own.description, sizeof own.description, "%s", config.detail);
    return QPM_GIVE(qpm_hardware, &own, hardware, error);
}

qpm_status qpm_describe_gpu(int32_t device, qpm_gpu *gpu, qpm_error *error)
{
    const qpm_engine *engine = NULL;
    int count = 0;
    qpm_gpu own = {0};
    QPM_TRY(qpm_find_gpus(&engine, &count, error));
    if (device < 0 || device >= count)
        return qpm_fail(error, QPM_ERR_DEVICE, "there is no GPU %d: they are numbered from 0 to %d", device, count - 1);
    QPM_TRY(engine->describe(device, &own, error));
    return QPM_GIVE(qpm_gpu, &own, gpu, error);
}

qpm_status qpm_measure_bandwidth(const qpm_options *options, int64_t bytes, double *rate, qpm_error *error)
{
    qpm_config config;
    if (!rate || bytes < 1 << 16)
        return qpm_refuse(error, "qpm_measure_bandwidth: it needs a `rate`, and 64 kB or more");
    QPM_TRY(qpm_resolve_options(options, &config, error));
    *rate = (double)NAN;
    const qpm_engine_config hardware = {config.host.threads, config.device, config.cpu};
    return config.engine ? config.engine->bandwidth(&hardware, (size_t)bytes, rate, error) : QPM_OK;
}
