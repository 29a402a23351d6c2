/* The memory bandwidth of the CPU, by McCalpin's STREAM triad. As there, a write counts once. */
#include "base/arena.h"
#include "base/error.h"
#include "base/stopwatch.h"
#include "cpu/cpu.h"

qpm_status qpm_cpu_bandwidth(const qpm_engine_config *config, size_t bytes, double *rate, qpm_error *error)
{
    const qpm_instruction_set *cpu = config->kernels;
    const int64_t share = (int64_t)(bytes / (3 * sizeof(double))) / config->threads / 64 * 64 + 72;
    const int64_t count = share * config->threads;
    qpm_arena arena = {0};
    double *data = QPM_NEW(&arena, double, 3 * count);
    if (!data) return qpm_out_of_memory(error, "measuring the bandwidth");
#pragma omp parallel for num_threads(config->threads) schedule(static)
    for (int64_t i = 0; i < count; i++) data[i] = data[count + i] = data[2 * count + i] = 1;

    const int64_t repeats = 1 + (int64_t)(2e8 / (double)bytes);
    *rate = 0;
    for (int trial = 0; trial < 5; trial++) {
        const double start = qpm_seconds();
#pragma omp parallel for num_threads(config->threads) schedule(static)
        for (int thread = 0; thread < config->threads; thread++) {
            double *own = data + thread * share;
            for (int64_t repeat = 0; repeat < repeats; repeat++) cpu->triad(own, own + count, own + 2 * count, share);
        }
        *rate = fmax(*rate, (double)(3 * count * repeats) * sizeof(double) / (qpm_seconds() - start));
    }
    qpm_arena_free(&arena);
    return QPM_OK;
}
