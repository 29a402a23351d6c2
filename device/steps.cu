// The time loop on the device. The host queues a batch of steps, as graphs where it can, and waits once at the end.
#include "engine.h"

#include <cmath>

namespace qpm
{
namespace
{

// `rate` or `rate_single` is the result of the reduction, if there was one.
__global__ void end_step_kernel(qpm_clock *clock, const double *rate, const float *rate_single, double per_time_unit,
                                qpm_tiles tiles, double lattice_weight, bool decide, int rounds)
{
    if (thread_number() > 0 || !clock->active) return;
    if (rate) clock->measured_rate = fmax(*rate, 0.0);
    if (rate_single) clock->measured_rate = fmax(static_cast<double>(*rate_single), 0.0) * per_time_unit;
    clock->idle = qpm_idle_share(&tiles, lattice_weight);
    if (!decide) return;
    qpm_clock_end_step(clock);
    // The host begins this step again, with more rounds.
    if (qpm_substeps(clock->dt, clock->rule.diffusion_rate) > 2.0 * rounds) clock->active = 0;
}

// The list's order has no bearing on any result.
__global__ void select_kernel(Job job, bool is_paced)
{
    const qpm_tiles &tiles = job.arrays.tiles;
    const qpm_due due = qpm_due_in(&job.arrays, job.clock, job.rule, is_paced);
    for (int64_t tile = thread_number(); tile < tiles.count + tiles.lattice_count;
         tile += int64_t{gridDim.x} * threads_per_block) {
        const bool is_second = tile >= tiles.count;
        if (qpm_is_due(&job.arrays, due, tile) && qpm_is_awake(&tiles, job.clock, tile))
            tiles.listed[(is_second ? tiles.count : 0) + atomicAdd(tiles.length + is_second, 1)] =
                static_cast<int32_t>(tile);
    }
}

} // namespace

cudaError_t probe_kernels()
{
    cudaFuncAttributes attributes{};
    return cudaFuncGetAttributes(&attributes, reinterpret_cast<const void *>(end_step_kernel));
}

// Every call that sends the clock also waits for the stream before it returns, so the pinned copy is free.
void Engine::send_clock(const qpm_clock &clock)
{
    auto *pinned = static_cast<qpm_clock *>(host_clock_.get());
    *pinned = clock;
    pinned->rule.kinks = plan_.arrays.kinks;
    copy_async(&control()->clock, host_clock_.get(), sizeof clock, cudaMemcpyHostToDevice, stream_.get());
}

void Engine::fetch_clock(qpm_clock &clock)
{
    copy(host_clock_.get(), &control()->clock, sizeof clock, cudaMemcpyDeviceToHost);
    const qpm_step_rule rule = clock.rule; // which points to host memory
    clock = *static_cast<qpm_clock *>(host_clock_.get());
    clock.rule = rule;
}

// The halo travels through pinned host memory, while the passes that are queued between these two run.
void Engine::queue_send(const Job &work, qpm_cargo cargo)
{
    kernels_.pack(work, cargo, outgoing_.get(), stream_.get());
    copy_async(host_outgoing_.get(), outgoing_.get(),
               static_cast<size_t>(plan_.arrays.send_count) * qpm_halo_bytes(&plan_, cargo), cudaMemcpyDeviceToHost,
               stream_.get());
    QPM_CUDA(cudaEventRecord(packed_.get(), stream_.get()));
}

void Engine::queue_receive(const Job &work, qpm_cargo cargo)
{
    const qpm_comm *comm = plan_.comm;
    QPM_CUDA(cudaEventSynchronize(packed_.get()));
    comm->begin_exchange(comm->context, host_outgoing_.get(), host_incoming_.get(), qpm_halo_bytes(&plan_, cargo));
    comm->end_exchange(comm->context);
    copy_async(incoming_.get(), host_incoming_.get(),
               static_cast<size_t>(plan_.arrays.receive_count) * qpm_halo_bytes(&plan_, cargo), cudaMemcpyHostToDevice,
               stream_.get());
    kernels_.unpack(work, cargo, incoming_.get(), stream_.get());
}

void Engine::queue_repair(const Job &work, const qpm_repair &repair)
{
    const int32_t count = repair.count[work.rule.index];
    auto *slots = static_cast<int32_t *>(flat_slots_.get());
    copy_async(slots, repair.cells[work.rule.index], static_cast<size_t>(count) * sizeof(int32_t),
               cudaMemcpyHostToDevice, stream_.get());
    kernels_.flatten(work, slots, count, stream_.get());
}

void Engine::queue_select(const Job &work, bool is_paced, cudaStream_t stream)
{
    const qpm_tiles &tiles = plan_.arrays.tiles;
    QPM_CUDA(cudaMemsetAsync(tiles.length, 0, 2 * sizeof *tiles.length, stream));
    launch(select_kernel, std::min(tiles.count + tiles.lattice_count, most_blocks_ * (threads_per_block / QPM_WARP)),
           stream, work, is_paced);
}

void Engine::queue_data(const Job &work, const qpm_varying_data &data, double share, cudaStream_t stream)
{
    const qpm_scratch scratch = {static_cast<double *>(scratch_.get()), reacting_threads(), nullptr};
    if (data.target == QPM_TO_REACTIONS) kernels_.react(work, data, share, scratch, stream);
    else kernels_.evaluate(work, data, share, stream);
}

void Engine::queue_kernel(Job work, const qpm_pass &pass, cudaStream_t stream)
{
    const int count = pass.is_shared ? 1 : plan_.arrays.tracer_count;
    // Several tracers need that kernel only for a look at the solution, and it has no register to spare for them.
    if (count > 1 && pass.action == QPM_RECONSTRUCT_FIXED) {
        for (int k = 0; k < count; k++) {
            Job own = work;
            qpm_turn_to_tracer(&own.arrays, k, &plan_.tracers[k]);
            kernels_.of_action[pass.action](own, pass, stream);
        }
        return;
    }
    while (1 << work.tracer_bits < count) work.tracer_bits++;
    kernels_.of_action[pass.action](work, pass, stream);
}

// Only a list of kernels alone may go to another stream than the engine's.
void Engine::queue_list(qpm_pass_list list, Job work, cudaStream_t stream, const qpm_repair &repair, int round)
{
    for (qpm_pass *pass = list.passes; pass < list.passes + list.count; pass++) {
        work.rule = pass->rule;
        work.rule.round = round;
        if (pass->only_measures && !work.measure) continue;
        switch (pass->action) {
        case QPM_SELECT: queue_select(work, pass->is_paced, stream); break;
        case QPM_EVALUATE: queue_data(work, plan_.varying[pass->data], pass->at, stream); break;
        case QPM_SEND_HALO: queue_send(work, pass->cargo); break;
        case QPM_RECEIVE_HALO: queue_receive(work, pass->cargo); break;
        case QPM_REPAIR: queue_repair(work, repair); break;
        case QPM_REPEAT:
            for (int next = 0; next < rounds_; next++) queue_list({pass + 1, pass->end}, work, stream, repair, next);
            pass += pass->end;
            break;
        default: queue_kernel(work, *pass, stream);
        }
    }
}

void Engine::queue_passes(qpm_purpose purpose, Job work, cudaStream_t stream, const qpm_repair &repair)
{
    queue_list(plan_.lists[purpose], work, stream, repair, 0);
}

// The device works out how many substeps a step takes, and the rounds beyond those do nothing.
void Engine::make_room_for_substeps(const qpm_clock &clock)
{

    const double needed = std::ceil(qpm_substeps(clock.dt, clock.rule.diffusion_rate) / 2);
    if (needed <= rounds_ && (rounds_ <= 2 * needed + 2 || 2 * clock.dt < clock.full_dt)) return;
    rounds_ = static_cast<int>(plan_.rate_varies && !plan_.comm ? needed * 1.25 : needed);
    one_step_.reset();
    many_steps_.reset();
}

void Engine::measure_boundary(const qpm_clock &clock)
{
    send_clock(clock);
    queue_passes(QPM_FOR_BOUNDARY, look(), stream_.get());
    QPM_CUDA(cudaStreamSynchronize(stream_.get()));
}

void Engine::queue_step(bool measure, const qpm_repair &repair)
{
    cudaStream_t stream = stream_.get();
    queue_passes(QPM_FOR_STEP, step_job(measure), stream, repair);
    double *rate = measure && !plan_.single ? &control()->largest_rate : nullptr;
    float *rate_single = measure && plan_.single ? &control()->largest_rate_single : nullptr;
    if (rate) reductions_->max(static_cast<const double *>(plan_.arrays.rate), rate);
    if (rate_single) reductions_->max(static_cast<const float *>(plan_.arrays.rate), rate_single);
    launch(end_step_kernel, 1, stream, &control()->clock, rate, rate_single, plan_.arrays.per_time_unit,
           plan_.arrays.tiles, plan_.arrays.lattices.tile_weight, !plan_.comm, rounds_);
}

GraphExec Engine::capture(int steps)
{
    // Only this thread is bound by the capture: another may be waiting for a frame.
    QPM_CUDA(cudaStreamBeginCapture(stream_.get(), cudaStreamCaptureModeThreadLocal));
    Failure failure{};
    failure.status = guarded(&failure.error, [&] {
        for (int step = 0; step < steps; step++) queue_step(plan_.rate_varies, qpm_repair{});
    });
    cudaGraph_t captured = nullptr;
    const cudaError_t ended = cudaStreamEndCapture(stream_.get(), &captured);
    const Graph graph(captured);
    if (failure.status != QPM_OK) throw Failure(failure);
    check(ended, "cudaStreamEndCapture");
    cudaGraphExec_t ready = nullptr;
    QPM_CUDA(cudaGraphInstantiateWithFlags(&ready, graph.get(), 0));
    return GraphExec(ready);
}

void Engine::run(qpm_clock &clock, const qpm_batch &batch)
{
    send_clock(clock);
    if (batch.refresh) queue_passes(QPM_FOR_REFRESH, look(), stream_.get());
    make_room_for_substeps(clock);
    const bool is_special = clock.rate == QPM_UNKNOWN_RATE || batch.repair.count[0] || batch.repair.count[1];
    if (batch.only_reconstruct) {
        for (int step = 0; step < batch.steps; step++) queue_passes(QPM_FOR_BENCHMARK, step_job(false), stream_.get());
    } else if (plan_.comm) {
        // The processes must agree on each step, so the host decides.
        for (int step = 0; step < batch.steps && clock.active; step++) {
            if (step > 0) send_clock(clock);
            make_room_for_substeps(clock);
            queue_step(plan_.rate_varies || clock.rate == QPM_UNKNOWN_RATE, batch.repair);
            fetch_clock(clock);
            qpm_comm_agree(plan_.comm, &clock);
            qpm_clock_end_step(&clock);
        }
        return;
    } else if (is_special) {
        for (int step = 0; step < batch.steps; step++) queue_step(true, batch.repair);
    } else if (rounds_ > most_rounds_in_graph) {
        queue_step(plan_.rate_varies, batch.repair);
    } else {
        for (int left = batch.steps; left > 0;) {
            const int steps = left >= long_graph_steps ? long_graph_steps : 1;
            GraphExec &graph = steps > 1 ? many_steps_ : one_step_;
            if (!graph) graph = capture(steps);
            QPM_CUDA(cudaGraphLaunch(graph.get(), stream_.get()));
            left -= steps;
        }
    }
    fetch_clock(clock);
}

} // namespace qpm
