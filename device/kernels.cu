// The kernels that take any number of faces. Each is a thin shell around a function that the CPU runs too.
#define QPM_WITH_ITEMS
#include "launch.h"
#include "qpmuscl/drivers/all_drivers.h"
#include "qpmuscl/drivers/predict.h"
#include "qpmuscl/drivers/react.h"
#include "qpmuscl/drivers/reconstruct.h"
#include "qpmuscl/drivers/varying.h"

namespace qpm::QPM_VARIANT
{
namespace
{

__device__ void *input_of(const Job &job) { return stage_of(job).input; }

template <int dim> __global__ void __launch_bounds__(threads_per_block) reconstruct_any_kernel(Job job, qpm_pass pass)
{
    // From the end, so that the cells with the most faces start first.
    const int64_t from_end = thread_number(job.tracer_bits) / QPM_WARP;
    if (!has_work(job, from_end, pass.end - pass.first) || !find_tracer(job)) return;
    const auto block = static_cast<int32_t>(pass.end - 1 - from_end);
    const qpm_arrays *arrays = &job.arrays;
    const int faces = qpm_faces_of(arrays, block);
    const qpm_stage stage = stage_of(job);
    if (qpm_sleeps(arrays, &stage, job.clock, block)) return;
    const qpm_site site = qpm_listed_site(arrays, block, lane());
    qpm_reconstruct_sites(arrays, qpm_variant_of(arrays, dim, faces, false), &site, stage.input, job.gradients);
    if (stage.rule.predicts) qpm_predict(arrays, dim, arrays->fields, faces, &stage, &site);
}

void reconstruct_any(const Job &job, const qpm_pass &pass, cudaStream_t stream)
{
    const int dim = job.arrays.dim;
    auto *kernel = dim == 1   ? reconstruct_any_kernel<1>
                   : dim == 2 ? reconstruct_any_kernel<2>
                              : reconstruct_any_kernel<3>;
    launch(kernel, threads_for_blocks(job, pass), stream, job, pass);
}

template <qpm_equation equation, int dim> __global__ void __launch_bounds__(threads_per_block) update_kernel(Job job)
{
    const int64_t block = thread_number() / QPM_WARP;
    if (!has_work(job, block, job.arrays.owned_blocks)) return;
    const qpm_stage stage = stage_of(job);
    const qpm_arrays *arrays = &job.arrays;
    if (!qpm_is_scalar(equation) && qpm_sleeps(arrays, &stage, job.clock, block)) return;
    const qpm_site site = qpm_listed_site(arrays, block, lane());
    bool moves = false;
    (void)qpm_update_site(arrays, equation, dim, qpm_faces_of(arrays, block), &stage, job.clock, &site, &moves);
    if (!qpm_is_scalar(equation))
        qpm_wake_near(&arrays->tiles, job.clock, block, qpm_reach_if(&arrays->tiles, block, moves), lane());
}

void update(const Job &job, const qpm_pass &pass, cudaStream_t stream)
{
#define UPDATE(equation, dim) launch(update_kernel<equation, dim>, threads_for_blocks(job, pass), stream, job)
    QPM_DISPATCH_EQUATION(&job.arrays, UPDATE)
}

template <qpm_equation equation, int dim>
__global__ void __launch_bounds__(threads_per_block) update_lattice_kernel(Job job, qpm_pass pass)
{
    job.arrays.gas.lift = nullptr;
    job.tracer_bits = 0;
    for_each_tile(job, pass, [&](const qpm_stage &stage, int32_t tile) {
        qpm_sheet sheet = qpm_first_sheet(&job.arrays, tile, tile, false);
        QPM_EACH_SHEET (sheet) {
            QPM_EACH_SITE (site, &job.arrays, &sheet, team()) {
                bool moves = false;
                if (site.lanes)
                    (void)qpm_update_site(&job.arrays, equation, dim, site.kind->faces, &stage, job.clock, &site,
                                          &moves);
                qpm_stir(&sheet, &site, moves);
            }
        }
        if (!qpm_is_scalar(equation)) qpm_wake_round(&job.arrays, job.clock, tile, &sheet, lane());
    });
}

void update_lattice(const Job &job, const qpm_pass &pass, cudaStream_t stream)
{
#define UPDATE_LATTICE(equation, dim)                                                                                  \
    launch(update_lattice_kernel<equation, dim>, threads_for_tiles(job, pass), stream, job, pass)
    QPM_DISPATCH_EQUATION(&job.arrays, UPDATE_LATTICE)
}

// The engine reduces the stored rates at the end of each step that measures them.
void seek_rate(const Job & /*job*/, const qpm_pass & /*pass*/, cudaStream_t /*stream*/) {}

#define DEFINE_BLOCK_LAUNCH(NAME, function)                                                                            \
    __global__ void __launch_bounds__(threads_per_block) function##_kernel(Job job, qpm_pass pass)                     \
    {                                                                                                                  \
        for_each_block(job, pass, [&](const qpm_stage &stage, int32_t item) {                                          \
            function(&job.arrays, &stage, job.clock, item, lane());                                                    \
        });                                                                                                            \
    }                                                                                                                  \
    void launch_##function(const Job &job, const qpm_pass &pass, cudaStream_t stream)                                  \
    {                                                                                                                  \
        launch(function##_kernel, threads_for_blocks(job, pass), stream, job, pass);                                   \
    }
QPM_BLOCK_KERNELS(DEFINE_BLOCK_LAUNCH)

#define DEFINE_LATTICE_LAUNCH(NAME, function)                                                                          \
    __global__ void __launch_bounds__(threads_per_block) function##_kernel(Job job, qpm_pass pass)                     \
    {                                                                                                                  \
        for_each_tile(job, pass, [&](const qpm_stage &stage, int32_t tile) {                                           \
            function(&job.arrays, &stage, job.clock, tile, tile, team());                                              \
        });                                                                                                            \
    }                                                                                                                  \
    void launch_##function(const Job &job, const qpm_pass &pass, cudaStream_t stream)                                  \
    {                                                                                                                  \
        launch(function##_kernel, threads_for_tiles(job, pass), stream, job, pass);                                    \
    }
QPM_LATTICE_KERNELS(DEFINE_LATTICE_LAUNCH)

#define DEFINE_ITEM_LAUNCH(NAME, function)                                                                             \
    __global__ void __launch_bounds__(threads_per_block) function##_kernel(Job job, qpm_pass pass)                     \
    {                                                                                                                  \
        const int64_t item = pass.first + thread_number(job.tracer_bits);                                              \
        if (!has_work(job, item, pass.end) || !find_tracer(job)) return;                                               \
        const qpm_stage stage = stage_of(job);                                                                         \
        function(&job.arrays, &stage, job.clock, item);                                                                \
    }                                                                                                                  \
    void launch_##function(const Job &job, const qpm_pass &pass, cudaStream_t stream)                                  \
    {                                                                                                                  \
        launch(function##_kernel, threads_for(job, pass.end - pass.first), stream, job, pass);                         \
    }
QPM_ITEM_KERNELS(DEFINE_ITEM_LAUNCH)

template <qpm_equation equation, int dim, bool is_open>
__global__ void __launch_bounds__(threads_per_block) ghosts_kernel(Job job, int first, int end, bool has_traces)
{
    const auto ghost = static_cast<int>(first + thread_number(job.tracer_bits));
    if (!has_work(job, ghost, end) || (qpm_is_scalar(equation) && !find_tracer(job))) return;
    if (has_traces) qpm_answer_trace(&job.arrays, equation, dim, is_open, input_of(job), ghost);
    else qpm_fill_ghost(&job.arrays, equation, dim, is_open, input_of(job), ghost);
}

template <qpm_equation equation, int dim>
void launch_ghosts(const Job &job, int first, bool has_traces, cudaStream_t stream)
{
    const int open = job.arrays.ghosts.first_of_kind[QPM_FARFIELD];
    const int end = job.arrays.ghosts.count;
    launch(ghosts_kernel<equation, dim, false>, threads_for(job, open - first), stream, job, first, open, has_traces);
    launch(ghosts_kernel<equation, dim, true>, threads_for(job, end - open), stream, job, open, end, has_traces);
}

void fill_ghosts(const Job &job, const qpm_pass &pass, cudaStream_t stream)
{
#define FILL(equation, dim) launch_ghosts<equation, dim>(job, pass.first, false, stream)
    QPM_DISPATCH_EQUATION(&job.arrays, FILL)
}

void answer_traces(const Job &job, const qpm_pass &pass, cudaStream_t stream)
{
#define ANSWER(equation, dim) launch_ghosts<equation, dim>(job, pass.first, true, stream)
    QPM_DISPATCH_EQUATION(&job.arrays, ANSWER)
}

__global__ void flatten_kernel(Job job, const int32_t *slots, int32_t count)
{
    if (has_work(job, thread_number(), count)) qpm_flatten_cell(&job.arrays, input_of(job), slots[thread_number()]);
}

void flatten(const Job &job, const int32_t *slots, int32_t count, cudaStream_t stream)
{
    launch(flatten_kernel, count, stream, job, slots, count);
}

__global__ void pack_kernel(Job job, qpm_cargo cargo, void *buffer)
{
    if (has_work(job, thread_number(), job.arrays.send_count))
        qpm_pack_halo(&job.arrays, qpm_halo_values_of(&job.arrays, cargo, input_of(job)),
                      static_cast<int>(thread_number()), static_cast<qpm_scalar *>(buffer));
}

void pack(const Job &job, qpm_cargo cargo, void *buffer, cudaStream_t stream)
{
    launch(pack_kernel, job.arrays.send_count, stream, job, cargo, buffer);
}

__global__ void unpack_kernel(Job job, qpm_cargo cargo, const void *buffer)
{
    if (has_work(job, thread_number(), job.arrays.receive_count))
        qpm_unpack_halo(&job.arrays, qpm_halo_values_of(&job.arrays, cargo, input_of(job)),
                        static_cast<int>(thread_number()), static_cast<const qpm_scalar *>(buffer));
}

void unpack(const Job &job, qpm_cargo cargo, const void *buffer, cudaStream_t stream)
{
    launch(unpack_kernel, job.arrays.receive_count, stream, job, cargo, buffer);
}

__global__ void import_kernel(Job job, const double *values, const double *boundary_values)
{
    if (has_work(job, thread_number(), job.arrays.ghosts.first_slot + job.arrays.ghosts.count))
        qpm_import_value(&job.arrays, values, boundary_values, static_cast<int32_t>(thread_number()));
}

void import(const Job &job, const double *values, const double *boundary_values, cudaStream_t stream)
{
    launch(import_kernel, job.arrays.ghosts.first_slot + job.arrays.ghosts.count, stream, job, values, boundary_values);
}

__global__ void __launch_bounds__(threads_per_block) evaluate_kernel(Job job, qpm_varying_data varying, double share)
{
    const int64_t point = thread_number();
    if (!has_work(job, point, varying.terms ? 1 : varying.count)) return;
    double state[QPM_MAX_FIELDS];
    double outputs[QPM_MAX_OUTPUTS];
    if (varying.reads_state) qpm_load_source_state(&job.arrays, input_of(job), point, 1, state);
    qpm_run_program(varying.program, qpm_time_of_data(&varying, job.clock, share), varying.columns + point,
                    varying.column_step, state, outputs);
    for (int k = 0; k < varying.terms; k++) varying.factors[k] = outputs[k];
    if (!varying.terms) qpm_store_data(&job.arrays, &varying, job.clock, job.rule, point, 1, outputs);
}

__global__ void __launch_bounds__(threads_per_block) sum_terms_kernel(Job job, qpm_varying_data varying)
{
    if (has_work(job, thread_number(), varying.count))
        qpm_sum_terms(&job.arrays, &varying, varying.factors, thread_number(), 1);
}

void evaluate(const Job &job, const qpm_varying_data &data, double share, cudaStream_t stream)
{
    launch(evaluate_kernel, data.terms ? 1 : data.count, stream, job, data, share);
    if (data.terms) launch(sum_terms_kernel, data.count, stream, job, data);
}

__global__ void __launch_bounds__(threads_per_block)
    react_kernel(Job job, qpm_varying_data data, double share, qpm_scratch scratch)
{
    if (!has_work(job, thread_number(), scratch.step) || !(job.clock->dt > 0)) return;
    scratch.rows += thread_number();
    for (int64_t slot = thread_number(); slot < data.count; slot += scratch.step) {
        if (!qpm_reacts(&job.arrays, slot)) continue;
        const qpm_reacting_cells cell =
            qpm_load_reacting(&job.arrays, &data, job.clock, input_of(job), share, slot, scratch);
        qpm_react_cells(&data.reactor, &cell);
        qpm_store_reacted(&job.arrays, &data, job.clock, input_of(job), slot, &cell);
    }
}

void react(const Job &job, const qpm_varying_data &data, double share, qpm_scratch scratch, cudaStream_t stream)
{
    launch(react_kernel, scratch.step, stream, job, data, share, scratch);
}

__global__ void widen_kernel(Job job, int field, bool primitive, const double *means, double none, double *out)
{
    const qpm_arrays *arrays = &job.arrays;
    const int64_t slot = thread_number();
    if (!has_work(job, slot, qpm_end_of_cells(arrays))) return;
    const auto value = static_cast<double>(qpm_field(primitive ? input_of(job) : qpm_state(arrays, job.clock->current),
                                                     arrays->count.slots, qpm_row_of_field(arrays, field))[slot]);
    out[slot] = !(arrays->volume[slot] > 0) ? none : means ? arrays->volume[slot] * (value - means[slot]) : value;
}

void widen(const Job &job, int field, bool primitive, const double *means, double none, double *out,
           cudaStream_t stream)
{
    launch(widen_kernel, qpm_end_of_cells(&job.arrays), stream, job, field, primitive, means, none, out);
}

} // namespace

// In the order of qpm_action.
#define LIST_PLAIN(NAME, function) launch_##function,
#define LIST_TUNED(NAME, function) function,
const Kernels kernels = {{QPM_BLOCK_KERNELS(LIST_PLAIN) QPM_LATTICE_KERNELS(LIST_PLAIN) QPM_TUNED_BLOCK_KERNELS(
                             LIST_TUNED) QPM_ITEM_KERNELS(LIST_PLAIN) QPM_TUNED_ITEM_KERNELS(LIST_TUNED)},
                         flatten,
                         pack,
                         unpack,
                         import,
                         evaluate,
                         react,
                         widen};

} // namespace qpm::QPM_VARIANT
