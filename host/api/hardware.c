/* The public functions on processors and GPUs. */
#include "solver/config.h"

qpm_status qpm_describe_hardware(const qpm_options *options, qpm_hardware *hardware, qpm_error *error)
{
    qpm_config config;
    if (!hardware) return qpm_refuse(error, "qpm_describe_hardware: `hardware` must not be NULL");
    QPM_TRY(qpm_resolve_options(options, &config, error));
    *hardware = (qpm_hardware){
        .backend = config.name, .precision = config.single ? "single" : "double", .threads = config.host.threads};
    int count = 0;
    for (const qpm_instruction_set *set = qpm_instruction_sets; set->name; set++)
        if (set->is_supported()) hardware->simd[count++] = set->name;
    qpm_format(hardware->description, sizeof hardware->description, "%s", config.detail);
    return QPM_OK;
}

qpm_status qpm_describe_gpu(int32_t device, qpm_gpu *gpu, qpm_error *error)
{
    const qpm_engine *engine = NULL;
    int count = 0;
    if (!gpu) return qpm_refuse(error, "qpm_describe_gpu: `gpu` must not be NULL");
    *gpu = (qpm_gpu){0};
    QPM_TRY(qpm_find_gpus(&engine, &count, error));
    if (device < 0 || device >= count)
        return qpm_fail(error, QPM_ERR_DEVICE, "there is no GPU %d: they are numbered from 0 to %d", device, count - 1);
    return engine->describe(device, gpu, error);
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
