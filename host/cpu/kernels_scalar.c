/* The loops around the vector kernels. */
#define QPM_WITH_ITEMS
#include "base/numeric.h"
#include "cpu/cpu.h"
#include "cpu/prefetch.h"
#include "qpmuscl/drivers/all_drivers.h"
#include "qpmuscl/drivers/react.h"
#include "qpmuscl/drivers/varying.h"

enum { AHEAD = 12 }; /* the cells within the ghosts lie all over the arrays */

/* These take a copy of the arrays, which no store can alias. */
QPM_KERNEL void fill_ghosts_of(qpm_arrays own, qpm_equation equation, int dim, void *input, qpm_range ghosts)
{
    for (int32_t ghost = ghosts.first; ghost < ghosts.end; ghost++) {
        if (ghost + AHEAD < ghosts.end)
            qpm_prefetch_state(qpm_field_count(equation, dim), input, own.count.slots, own.ghosts.slot[ghost + AHEAD]);
        qpm_fill_ghost(&own, equation, dim, ghost >= own.ghosts.first_of_kind[QPM_FARFIELD], input, ghost);
    }
}

QPM_KERNEL void answer_traces_of(qpm_arrays own, qpm_equation equation, int dim, void *input, qpm_range ghosts)
{
    for (int32_t ghost = ghosts.first; ghost < ghosts.end; ghost++) {
        if (ghost + AHEAD < ghosts.end)
            qpm_prefetch_state(qpm_field_count(equation, dim), own.trace, own.count.sides,
                               own.ghosts.side[ghost + AHEAD]);
        qpm_answer_trace(&own, equation, dim, ghost >= own.ghosts.first_of_kind[QPM_FARFIELD], input, ghost);
    }
}

static double fill_ghosts(const qpm_arrays *arrays, const qpm_pass *pass, qpm_range ghosts, const qpm_stage *stage,
                          qpm_clock *clock)
{
    (void)pass, (void)clock;
#define FILL(equation, dim) fill_ghosts_of(*arrays, equation, dim, stage->input, ghosts)
    QPM_DISPATCH_EQUATION(arrays, FILL)
    return 0;
}

static double answer_traces(const qpm_arrays *arrays, const qpm_pass *pass, qpm_range ghosts, const qpm_stage *stage,
                            qpm_clock *clock)
{
    (void)pass, (void)clock;
#define ANSWER(equation, dim) answer_traces_of(*arrays, equation, dim, stage->input, ghosts)
    QPM_DISPATCH_EQUATION(arrays, ANSWER)
    return 0;
}

#define DEFINE_LOOP(NAME, function)                                                                                    \
    static double loop_##function(const qpm_arrays *arrays, const qpm_pass *pass, qpm_range items,                     \
                                  const qpm_stage *stage, qpm_clock *clock)                                            \
    {                                                                                                                  \
        (void)pass;                                                                                                    \
        for (int32_t item = items.first; item < items.end; item++) function(arrays, stage, clock, item);               \
        return 0;                                                                                                      \
    }
QPM_ITEM_KERNELS(DEFINE_LOOP)

static void flatten(const qpm_arrays *arrays, void *input, const int32_t *slots, int32_t count)
{
    for (int32_t k = 0; k < count; k++) qpm_flatten_cell(arrays, input, slots[k]);
}

static void pack(const qpm_arrays *arrays, qpm_halo_values values, void *buffer)
{
    for (int32_t item = 0; item < arrays->send_count; item++) qpm_pack_halo(arrays, values, item, buffer);
}

static void unpack(const qpm_arrays *arrays, qpm_halo_values values, const void *buffer)
{
    for (int32_t item = 0; item < arrays->receive_count; item++) qpm_unpack_halo(arrays, values, item, buffer);
}

static void import(const qpm_arrays *arrays, const double *values, const double *boundary_values, qpm_range slots)
{
    const qpm_arrays own = *arrays;
    for (int32_t slot = slots.first; slot < slots.end; slot++) qpm_import_value(&own, values, boundary_values, slot);
}

static void react(const qpm_arrays *arrays, const qpm_varying_data *data, qpm_clock *clock, void *input, double share,
                  qpm_range batches, qpm_scratch scratch, qpm_react_kernel *kernel)
{
    for (int64_t k = batches.first; k < batches.end; k++) {
        if (qpm_first_reacting(arrays, data, k * QPM_BATCH) < 0) continue;
        const qpm_reacting_cells batch = qpm_load_reacting(arrays, data, clock, input, share, k * QPM_BATCH, scratch);
        kernel(&data->reactor, &batch);
        qpm_store_reacted(arrays, data, clock, input, k * QPM_BATCH, &batch);
    }
}

/* On one thread, so that the sums do not depend on their number. */
static void measure(const qpm_arrays *arrays, int32_t slots, int current, const double *means, qpm_measures *measures)
{

    for (int f = 0; f < qpm_all_fields(arrays); f++) {
        const qpm_scalar *conserved =
            qpm_field(qpm_state(arrays, current), arrays->count.slots, qpm_row_of_field(arrays, f));
        const qpm_scalar *primitive =
            arrays->gas.primitive ? qpm_field(arrays->gas.primitive, arrays->count.slots, f) : conserved;
        qpm_sum total = {0};
        measures->distance[f] = 0;
        double least = HUGE_VAL;
        double most = -HUGE_VAL;
        for (int32_t slot = 0; slot < slots; slot++) {
            if (!(arrays->volume[slot] > 0)) continue;
            const double value = (double)primitive[slot];
            qpm_sum_add(&total, arrays->volume[slot] * (double)conserved[slot]);
            least = qpm_fmin(least, value);
            most = qpm_fmax(most, value);
            if (means)
                measures->distance[f] += arrays->volume[slot] * fabs(value - means[f * arrays->count.slots + slot]);
        }
        measures->total[f] = qpm_sum_value(total);
        measures->min[f] = least;
        measures->max[f] = most;
    }
}

#define LIST_LOOP(NAME, function) [QPM_##NAME] = loop_##function,
#define LIST_TUNED(NAME, function) [QPM_##NAME] = (function),
const qpm_scalar_kernels QPM_VARIANT_NAME(qpm_scalar_kernels) = {
    {QPM_ITEM_KERNELS(LIST_LOOP) QPM_TUNED_ITEM_KERNELS(LIST_TUNED)},
    flatten,
    pack,
    unpack,
    import,
    qpm_load_source_state,
    qpm_store_data,
    qpm_sum_terms,
    react,
    measure};
