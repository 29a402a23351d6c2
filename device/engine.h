// A plan on a GPU. The methods are those of qpm_engine.
#ifndef QPM_DEVICE_ENGINE_H
#define QPM_DEVICE_ENGINE_H

#include "launch.h"
#include "reductions.h"

#include <vector>

namespace qpm
{

class Engine
{
  public:
    Engine(qpm_plan *plan, int device);
    int device() const { return device_; }

    // engine.cu
    void copy(void *to, const void *from, size_t bytes, cudaMemcpyKind kind);
    void snapshot(int current);
    void *fetch();
    void measure(const qpm_clock &clock, const double *means, qpm_measures &measures);
    void gradients(const qpm_clock &clock, const qpm_gradient_request &request);

    // steps.cu
    void run(qpm_clock &clock, const qpm_batch &batch);
    void measure_boundary(const qpm_clock &clock);

  private:
    static constexpr int long_graph_steps = 16;
    static constexpr int most_rounds_in_graph = 32;

    // What kernels keep on the device beside the plan.
    struct Control {
        qpm_clock clock;
        double largest_rate;
        float largest_rate_single;
        double total[QPM_MAX_FIELDS], min[QPM_MAX_FIELDS], max[QPM_MAX_FIELDS], distance[QPM_MAX_FIELDS];
    };

    Control *control() const { return static_cast<Control *>(control_.get()); }
    Job step_job(bool measure) const
    {
        return {plan_.arrays, &control()->clock, qpm_no_stage(), false, measure, nullptr, 0, most_blocks_};
    }
    Job look(double *gradients = nullptr) const
    {
        return {plan_.arrays, &control()->clock, qpm_no_stage(), true, false, gradients, 0, most_blocks_};
    }
    int owned_slots() const { return qpm_end_of_cells(&plan_.arrays); }
    size_t state_bytes() const { return qpm_state_bytes(&plan_); }

    size_t gradient_bytes() const
    {
        return static_cast<size_t>(owned_slots()) * static_cast<size_t>(qpm_all_fields(&plan_.arrays)) * 3 *
               sizeof(double);
    }
    size_t flat_bytes() const
    {
        return plan_.arrays.gas.primitive ? static_cast<size_t>(plan_.arrays.count.slots) * sizeof(int32_t) : 0;
    }

    // As many as the GPU holds at once, unless their scratch would take more than 256 MiB.
    int64_t reacting_threads() const
    {
        const int64_t affordable = (int64_t{1} << 25) / std::max(qpm_most_reactor_rows(&plan_), 1);
        return std::min(
            {int64_t{owned_slots()}, int64_t{most_blocks_} * threads_per_block, affordable / QPM_WARP * QPM_WARP});
    }
    size_t scratch_bytes() const
    {
        return static_cast<size_t>(reacting_threads() * qpm_most_reactor_rows(&plan_)) * sizeof(double);
    }

    void move_plan(qpm_plan *plan);
    void send_clock(const qpm_clock &clock);
    void fetch_clock(qpm_clock &clock);
    void queue_send(const Job &work, qpm_cargo cargo);
    void queue_receive(const Job &work, qpm_cargo cargo);
    void queue_repair(const Job &work, const qpm_repair &repair);
    void queue_select(const Job &work, bool is_paced, cudaStream_t stream);
    void queue_data(const Job &work, const qpm_varying_data &data, double share, cudaStream_t stream);
    void queue_kernel(Job work, const qpm_pass &pass, cudaStream_t stream);
    void queue_list(qpm_pass_list list, Job work, cudaStream_t stream, const qpm_repair &repair, int round);
    void queue_passes(qpm_purpose purpose, Job work, cudaStream_t stream, const qpm_repair &repair = {});
    void queue_step(bool measure, const qpm_repair &repair);
    GraphExec capture(int steps);
    void make_room_for_substeps(const qpm_clock &clock);

    const qpm_plan &plan_;
    const Kernels &kernels_;
    int device_;
    int most_blocks_ = 0; // about as many as the GPU holds at once
    Stream stream_, copy_stream_;
    Event packed_, set_aside_, copied_;
    std::vector<DeviceMemory> buffers_;
    DeviceMemory control_, outgoing_, incoming_, aside_, wide_, flat_slots_, gradients_, scratch_;
    PinnedMemory host_clock_, host_outgoing_, host_incoming_, host_aside_;
    std::unique_ptr<Reductions> reductions_;
    GraphExec one_step_, many_steps_;
    int rounds_ = 0; // of diffusion, that a step is queued with on each side of its stages
};

// Whether this build has code for the current GPU.
cudaError_t probe_kernels();

// Bytes per second of a triad on the current GPU.
double triad_bandwidth(size_t bytes);

} // namespace qpm

#endif
