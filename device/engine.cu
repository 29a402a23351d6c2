// The engine's memory, and what looks at the solution.
#include "engine.h"

#include <cmath>

namespace qpm
{

// A run claims all of its memory here, so that it cannot run out after its steps.
Engine::Engine(qpm_plan *plan, int device)
    : plan_(*plan), kernels_(plan->single ? in_single::kernels : in_double::kernels), device_(device),
      stream_(new_stream()), copy_stream_(new_stream()), packed_(new_event()), set_aside_(new_event()),
      copied_(new_event())
{
    QPM_CUDA(cudaDeviceGetAttribute(&most_blocks_, cudaDevAttrMultiProcessorCount, device));
    most_blocks_ *= 12;
    move_plan(plan);
    const size_t outgoing_bytes = static_cast<size_t>(plan->arrays.send_count) * qpm_most_halo_bytes(plan);
    const size_t incoming_bytes = static_cast<size_t>(plan->arrays.receive_count) * qpm_most_halo_bytes(plan);
    control_ = device_memory(sizeof(Control));
    outgoing_ = device_memory(outgoing_bytes);
    incoming_ = device_memory(incoming_bytes);
    aside_ = device_memory(state_bytes());
    wide_ = device_memory(static_cast<size_t>(owned_slots()) * sizeof(double));
    flat_slots_ = device_memory(flat_bytes());
    scratch_ = device_memory(scratch_bytes());
    if (plan->measures_errors) gradients_ = device_memory(gradient_bytes());
    host_clock_ = pinned_memory(sizeof(qpm_clock));
    host_outgoing_ = pinned_memory(outgoing_bytes);
    host_incoming_ = pinned_memory(incoming_bytes);
    host_aside_ = pinned_memory(state_bytes());
    reductions_ = std::make_unique<Reductions>(owned_slots(), stream_.get());
    if (plan->takes_steps) (void)reductions_->blas();
    QPM_CUDA(cudaMemsetAsync(control(), 0, sizeof(Control), stream_.get()));
    // The driver allocates this kernel's stack at its first launch. With no active clock, that does nothing else.
    if (plan->varying_count) kernels_.evaluate(step_job(false), plan->varying[0], 0, stream_.get());
    QPM_CUDA(cudaStreamSynchronize(stream_.get()));
}

void Engine::move_plan(qpm_plan *plan)
{
    size_t needed = state_bytes() + static_cast<size_t>(owned_slots()) * sizeof(double) + flat_bytes() +
                    scratch_bytes() + (plan->measures_errors ? gradient_bytes() : 0);
    for (int k = 0; k < plan->buffer_count; k++) needed += plan->buffers[k].bytes;
    size_t available = 0;
    size_t total = 0;
    QPM_CUDA(cudaMemGetInfo(&available, &total));
    if (needed > available) {
        Failure failure = {QPM_ERR_MEMORY, {}};
        (void)std::snprintf(failure.error.message, sizeof failure.error.message,
                            "too little GPU memory: this run needs %zu kB, and GPU %d has %zu kB free. Use single "
                            "precision, a coarser mesh, more GPUs under MPI, or the cpu back end",
                            needed / 1000, device_, available / 1000);
        throw Failure(failure);
    }
    // One allocation for each array, so that a memory checker sees where each ends.
    for (int k = 0; k < plan->buffer_count; k++) {
        const qpm_buffer &buffer = plan->buffers[k];
        buffers_.push_back(device_memory(buffer.bytes));
        void *moved = buffers_.back().get();
        if (buffer.filled)
            copy_async(moved, qpm_buffer_data(&buffer), buffer.bytes, cudaMemcpyHostToDevice, stream_.get());
        else QPM_CUDA(cudaMemsetAsync(moved, 0, buffer.bytes, stream_.get()));
        qpm_set_buffer(&buffer, moved);
    }
}

void Engine::copy(void *to, const void *from, size_t bytes, cudaMemcpyKind kind)
{
    copy_async(to, from, bytes, kind, stream_.get());
    QPM_CUDA(cudaStreamSynchronize(stream_.get()));
}

// The steps wait only for a copy on the device. The slow one, to the host, runs beside them on its own stream.
void Engine::snapshot(int current)
{
    copy_async(aside_.get(), qpm_state(&plan_.arrays, current), state_bytes(), cudaMemcpyDeviceToDevice, stream_.get());
    QPM_CUDA(cudaEventRecord(set_aside_.get(), stream_.get()));
    QPM_CUDA(cudaStreamWaitEvent(copy_stream_.get(), set_aside_.get(), 0));
    copy_async(host_aside_.get(), aside_.get(), state_bytes(), cudaMemcpyDeviceToHost, copy_stream_.get());
    QPM_CUDA(cudaEventRecord(copied_.get(), copy_stream_.get()));
}

void *Engine::fetch()
{
    QPM_CUDA(cudaEventSynchronize(copied_.get()));
    return host_aside_.get();
}

void Engine::measure(const qpm_clock &clock, const double *means, qpm_measures &measures)
{
    const int fields = qpm_all_fields(&plan_.arrays);
    const Job work = look();
    auto *wide = static_cast<double *>(wide_.get());
    send_clock(clock);
    queue_passes(QPM_FOR_PRIMITIVES, work, stream_.get());
    for (int f = 0; f < fields && owned_slots() > 0; f++) {
        kernels_.widen(work, f, false, nullptr, 0, wide, stream_.get());
        reductions_->dot(plan_.arrays.volume, wide, &control()->total[f]);
        kernels_.widen(work, f, true, nullptr, HUGE_VAL, wide, stream_.get());
        reductions_->min(wide, &control()->min[f]);
        kernels_.widen(work, f, true, nullptr, -HUGE_VAL, wide, stream_.get());
        reductions_->max(wide, &control()->max[f]);
        if (!means) continue;
        copy_async(wide, means + f * plan_.arrays.count.slots, static_cast<size_t>(owned_slots()) * sizeof(double),
                   cudaMemcpyHostToDevice, stream_.get());
        kernels_.widen(work, f, true, wide, 0, wide, stream_.get());
        reductions_->sum_of_magnitudes(wide, &control()->distance[f]);
    }
    Control result{};
    copy(&result, control(), sizeof result, cudaMemcpyDeviceToHost);

    for (int f = 0; f < fields; f++) {
        measures.total[f] = result.total[f];
        measures.min[f] = owned_slots() > 0 ? result.min[f] : HUGE_VAL;
        measures.max[f] = owned_slots() > 0 ? result.max[f] : -HUGE_VAL;
        measures.distance[f] = means ? result.distance[f] : 0;
    }
}

void Engine::gradients(const qpm_clock &clock, const qpm_gradient_request &request)
{
    const Job work = look();
    if (request.on_device) {
        auto *stream = static_cast<cudaStream_t>(request.stream);
        kernels_.import(work, request.values, request.boundary_values, stream);
        queue_passes(QPM_FOR_FIT, look(request.gradients), stream);
        return;
    }
    const auto upload = [this](const double *values, int64_t count) {
        if (!values) return DeviceMemory();
        DeviceMemory memory = device_memory(static_cast<size_t>(count) * sizeof(double));
        copy_async(memory.get(), values, static_cast<size_t>(count) * sizeof(double), cudaMemcpyHostToDevice,
                   stream_.get());
        return memory;
    };
    const DeviceMemory values = upload(request.values, request.cell_count);
    const DeviceMemory boundary_values = upload(request.boundary_values, request.boundary_face_count);
    const size_t bytes = static_cast<size_t>(request.cell_count * qpm_all_fields(&plan_.arrays)) * 3 * sizeof(double);
    if (!gradients_) gradients_ = device_memory(gradient_bytes());
    auto *out = static_cast<double *>(gradients_.get());
    if (request.values) {
        kernels_.import(work, static_cast<double *>(values.get()), static_cast<double *>(boundary_values.get()),
                        stream_.get());
        queue_passes(QPM_FOR_FIT, look(out), stream_.get());
    } else {
        send_clock(clock);
        queue_passes(QPM_FOR_GRADIENTS, look(out), stream_.get());
    }
    copy(request.gradients, out, bytes, cudaMemcpyDeviceToHost);
}

} // namespace qpm
