// The module's C face: the table of qpmuscl/engine.h.
#include "engine.h"

namespace
{

using qpm::Engine;
using qpm::guarded;

template <typename Action> qpm_status with_engine(void *context, qpm_error *error, Action action)
{
    return guarded(error, [&] {
        auto &engine = *static_cast<Engine *>(context);
        QPM_CUDA(cudaSetDevice(engine.device()));
        action(engine);
    });
}

qpm_status create(qpm_plan *plan, const qpm_engine_config *config, void **engine, qpm_error *error)
{
    return guarded(error, [&] {
        QPM_CUDA(cudaSetDevice(config->device));
        *engine = new Engine(plan, config->device);
    });
}

void destroy(void *context)
{
    if (context) (void)cudaSetDevice(static_cast<Engine *>(context)->device());
    delete static_cast<Engine *>(context);
}

qpm_status read_memory(void *context, void *to, const void *from, size_t bytes, qpm_error *error)
{
    return with_engine(context, error, [&](Engine &engine) { engine.copy(to, from, bytes, cudaMemcpyDeviceToHost); });
}

qpm_status write_memory(void *context, void *to, const void *from, size_t bytes, qpm_error *error)
{
    return with_engine(context, error, [&](Engine &engine) { engine.copy(to, from, bytes, cudaMemcpyHostToDevice); });
}

qpm_status run(void *context, qpm_clock *clock, const qpm_batch *batch, qpm_error *error)
{
    return with_engine(context, error, [&](Engine &engine) { engine.run(*clock, *batch); });
}

qpm_status snapshot(void *context, int current, qpm_error *error)
{
    return with_engine(context, error, [&](Engine &engine) { engine.snapshot(current); });
}

qpm_status fetch(void *context, void **state, qpm_error *error)
{
    return with_engine(context, error, [&](Engine &engine) { *state = engine.fetch(); });
}

qpm_status measure(void *context, const qpm_clock *clock, const double *means, qpm_measures *measures, qpm_error *error)
{
    return with_engine(context, error, [&](Engine &engine) { engine.measure(*clock, means, *measures); });
}

qpm_status gradients(void *context, const qpm_clock *clock, const qpm_gradient_request *request, qpm_error *error)
{
    return with_engine(context, error, [&](Engine &engine) { engine.gradients(*clock, *request); });
}

qpm_status measure_boundary(void *context, const qpm_clock *clock, qpm_error *error)
{
    return with_engine(context, error, [&](Engine &engine) { engine.measure_boundary(*clock); });
}

qpm_status bandwidth(const qpm_engine_config *config, size_t bytes, double *rate, qpm_error *error)
{
    return guarded(error, [&] {
        QPM_CUDA(cudaSetDevice(config->device));
        *rate = qpm::triad_bandwidth(bytes);
    });
}

void explain(cudaError_t result, char *text, size_t size)
{
    int driver = 0;
    (void)cudaGetLastError();
    (void)cudaDriverGetVersion(&driver);
    const bool is_too_old = result == cudaErrorInsufficientDriver || result == cudaErrorUnsupportedPtxVersion;
    if (is_too_old && driver == 0) (void)std::snprintf(text, size, "there is no NVIDIA driver");
    else if (is_too_old)
        (void)std::snprintf(text, size,
                            "the NVIDIA driver is for CUDA %d.%d, and too old for this build's %d.%d; update it, or "
                            "build again with an older toolkit",
                            driver / 1000, driver % 1000 / 10, CUDART_VERSION / 1000, CUDART_VERSION % 1000 / 10);
    else if (result == cudaErrorNoKernelImageForDevice || result == cudaErrorInvalidDeviceFunction)
        (void)std::snprintf(text, size,
                            "this build has no code for it; run ./quickstart on this machine, or name it in "
                            "CMAKE_CUDA_ARCHITECTURES (below compute capability 7.5, with CUDA 12 or 11.8)");
    else (void)std::snprintf(text, size, "%s", cudaGetErrorString(result));
}

qpm_status count_devices(int *count, qpm_error *error)
{
    const cudaError_t result = cudaGetDeviceCount(count);
    if (result == cudaSuccess && *count > 0) return QPM_OK;
    *count = 0;
    if (error) explain(result == cudaSuccess ? cudaErrorNoDevice : result, error->message, sizeof error->message);
    return QPM_ERR_DEVICE;
}

qpm_status describe(int device, qpm_gpu *info, qpm_error *error)
{
    return guarded(error, [&] {
        cudaDeviceProp properties{};
        QPM_CUDA(cudaGetDeviceProperties(&properties, device));
        *info = {sizeof *info,
                 "",
                 properties.major,
                 properties.minor,
                 static_cast<int64_t>(properties.totalGlobalMem),
                 0,
                 ""};
        (void)std::snprintf(info->name, sizeof info->name, "%s", properties.name);
        QPM_CUDA(
            cudaDeviceGetAttribute(&info->single_over_double, cudaDevAttrSingleToDoublePrecisionPerfRatio, device));
        cudaError_t result = cudaSetDevice(device);
        if (result == cudaSuccess) result = qpm::probe_kernels();
        if (result != cudaSuccess) explain(result, info->obstacle, sizeof info->obstacle);
    });
}

} // namespace

extern "C" QPM_API const qpm_engine *qpm_cuda_engine()
{
    static const qpm_engine engine = {QPM_VERSION, true,          create,  destroy, read_memory, write_memory,
                                      run,         snapshot,      fetch,   measure, gradients,   measure_boundary,
                                      bandwidth,   count_devices, describe};
    return &engine;
}
