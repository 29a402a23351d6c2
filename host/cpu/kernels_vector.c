/* The vector kernels that take any number of faces. */
#include "cpu/prefetch.h"
#include "cpu/prefetch_tiles.h"
#include "cpu/task.h"
#include "qpmuscl/drivers/all_drivers.h"
#include "qpmuscl/drivers/predict.h"
#include "qpmuscl/drivers/reconstruct.h"

QPM_KERNEL int faces_in(const qpm_arrays *arrays, const qpm_task *task, int32_t block)
{
    return task->sheet ? task->faces : qpm_faces_of(arrays, block);
}

__attribute__((noinline)) void QPM_VARIANT_NAME(qpm_predict)(const qpm_task *task, int32_t block)
{
    const qpm_arrays own = *task->arrays;
    const qpm_site site = qpm_site_in(&own, task, block);
#define PREDICT(equation, dim) qpm_predict_site(&own, equation, dim, faces_in(&own, task, block), task->stage, &site)
    QPM_DISPATCH_EQUATION(&own, PREDICT)
}

QPM_KERNEL void reconstruct_in(const qpm_task *task, int dim)
{
    const qpm_arrays own = *task->arrays; /* no store can alias a copy */
    const qpm_stage *stage = task->stage;
    for (int32_t block = task->blocks.first; block < task->blocks.end; block++) {
        if (qpm_skips(&own, task, block)) continue;
        const int faces = faces_in(&own, task, block);
        const qpm_site site = qpm_site_in(&own, task, block);
        if (task->sheet) qpm_ask_for_problems(&own, dim, own.fields, faces, stage, task->sheet, &site);
        else qpm_prefetch_problems(&own, dim, own.fields, 1, faces, stage, block, task->blocks.end);
        qpm_reconstruct_sites(&own, qpm_variant_of(&own, dim, faces, false), &site, stage->input, stage->gradients);
        if (stage->rule.predicts) QPM_VARIANT_NAME(qpm_predict)(task, block);
    }
}

static void reconstruct_task(const qpm_task *task, bool is_fixed)
{
    if (is_fixed) QPM_VARIANT_NAME(qpm_reconstruct_fixed)(*task);
    else if (task->arrays->dim == 1) reconstruct_in(task, 1);
    else if (task->arrays->dim == 2) reconstruct_in(task, 2);
    else reconstruct_in(task, 3);
}

static double reconstruct(const qpm_arrays *arrays, const qpm_pass *pass, qpm_range blocks, const qpm_stage *stage,
                          qpm_clock *clock)
{
    reconstruct_task(&(qpm_task){arrays, stage, clock, blocks, NULL, pass->faces, pass->solver}, pass->faces);
    return 0;
}

static qpm_task task_for(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, qpm_sheet *sheet)
{
    const qpm_cell_class *kind = qpm_class_of(arrays, sheet);
    const qpm_cell_solver solver = stage->gradients ? QPM_BY_SLABS : (qpm_cell_solver)kind->solver;
    return (qpm_task){arrays, stage, clock, {0, sheet->tile.used_blocks}, sheet, kind->faces, solver};
}

static double reconstruct_lattice(const qpm_arrays *arrays, const qpm_pass *pass, qpm_range places,
                                  const qpm_stage *stage, qpm_clock *clock)
{
    for (int32_t k = places.first; k < places.end; k++) {
        qpm_sheet sheet = qpm_first_sheet(arrays, qpm_item_of(arrays, pass, k), qpm_next_item(arrays, pass, k), true);
        QPM_EACH_SHEET (sheet) {
            const qpm_task task = task_for(arrays, stage, clock, &sheet);
            reconstruct_task(&task, !stage->gradients && task.faces <= 2 * arrays->dim &&
                                        arrays->scheme.method != QPM_METHOD_NONE);
        }
    }
    return 0;
}

QPM_KERNEL qpm_real update_blocks(const qpm_arrays *arrays, qpm_equation equation, int dim, const qpm_stage *stage,
                                  const qpm_task *task)
{
    qpm_real rates = qpm_zero();
    for (int32_t block = task->blocks.first; block < task->blocks.end; block++) {
        if (!qpm_is_scalar(equation) && qpm_sleeps(arrays, stage, task->clock, block)) {
            rates = qpm_max(arrays->rate[block], rates);
            continue;
        }
        const qpm_site site = qpm_listed_site(arrays, block, 0);
        qpm_prefetch_sides(arrays, equation, dim, stage, block, task->blocks.end);
        bool moves = false;
        rates = qpm_max(
            qpm_update_site(arrays, equation, dim, qpm_faces_of(arrays, block), stage, task->clock, &site, &moves),
            rates);
        if (moves)
            qpm_wake_near(&arrays->tiles, task->clock, block / QPM_BLOCKS_IN_TILE, arrays->tiles.reach[block], 0);
    }
    return rates;
}

QPM_KERNEL qpm_real update_sheet(const qpm_arrays *arrays, qpm_equation equation, int dim, int faces,
                                 const qpm_stage *stage, const qpm_task *task)
{
    qpm_real rates = qpm_zero();
    qpm_sheet sheet = *task->sheet;
    QPM_EACH_SITE (site, arrays, &sheet, qpm_alone()) {
        qpm_ask_for_sides(arrays, equation, dim, faces, stage, &sheet, &site);
        bool moves = false;
        rates = qpm_max(qpm_update_site(arrays, equation, dim, faces, stage, task->clock, &site, &moves), rates);
        if (moves) qpm_stir(&sheet, &site, site.lanes);
    }
    task->sheet->stirred = sheet.stirred;
    return rates;
}

QPM_KERNEL double update_in(const qpm_task *task, qpm_equation equation, int dim, bool is_default, bool is_listed)
{
    qpm_arrays own = *task->arrays;
    const qpm_stage stage = *task->stage;
    if (is_default) {
        own.physics.flux = 0;
        own.physics.switches = 0;
        own.gas.shock = NULL;
    }
    if (is_default || !is_listed) own.gas.lift = NULL;
    if (is_listed) return qpm_largest_lane(update_blocks(&own, equation, dim, &stage, task));
    if (equation == QPM_ADVECTION && is_default && task->faces == 3)
        return qpm_largest_lane(update_sheet(&own, equation, dim, 3, &stage, task));
    return qpm_largest_lane(update_sheet(&own, equation, dim, task->faces, &stage, task));
}

/* The default flux is compiled apart: a branch between the fluxes would cut the loop's body in two. */
QPM_KERNEL double update_task(const qpm_task *task, bool is_listed)
{
    const qpm_arrays *arrays = task->arrays;
    const bool is_default =
        !arrays->physics.flux && !arrays->physics.switches && !arrays->gas.shock && !arrays->gas.lift;
#define UPDATE(equation, dim)                                                                                          \
    if (is_listed || (dim) > 1 || qpm_is_scalar(equation))                                                             \
        return is_default ? update_in(task, equation, dim, true, is_listed)                                            \
                          : update_in(task, equation, dim, false, is_listed);                                          \
    else return 0
    QPM_DISPATCH_EQUATION(arrays, UPDATE)
    return 0;
}

static double update(const qpm_arrays *arrays, const qpm_pass *pass, qpm_range blocks, const qpm_stage *stage,
                     qpm_clock *clock)
{
    (void)pass;
    return update_task(&(qpm_task){arrays, stage, clock, blocks, NULL, 0, QPM_BY_SLABS}, true);
}

static double update_lattice(const qpm_arrays *arrays, const qpm_pass *pass, qpm_range places, const qpm_stage *stage,
                             qpm_clock *clock)
{
    double rate = 0;
    for (int32_t k = places.first; k < places.end; k++) {
        const int32_t tile = qpm_item_of(arrays, pass, k);
        qpm_sheet sheet = qpm_first_sheet(arrays, tile, qpm_next_item(arrays, pass, k), false);
        QPM_EACH_SHEET (sheet) {
            const qpm_task task = task_for(arrays, stage, clock, &sheet);
            rate = fmax(update_task(&task, false), rate);
        }
        qpm_wake_round(arrays, clock, tile, &sheet, 0);
    }
    return rate;
}

static double seek_rate(const qpm_arrays *arrays, const qpm_pass *pass, qpm_range blocks, const qpm_stage *stage,
                        qpm_clock *clock)
{
    (void)pass, (void)stage, (void)clock;
    qpm_real rates = qpm_zero();
    for (int32_t block = blocks.first; block < blocks.end; block++) rates = qpm_max(arrays->rate[block], rates);
    return qpm_largest_lane(rates);
}

#define DEFINE_LOOP(function, ...)                                                                                     \
    static double loop_##function(const qpm_arrays *arrays, const qpm_pass *pass, qpm_range places,                    \
                                  const qpm_stage *stage, qpm_clock *clock)                                            \
    {                                                                                                                  \
        const qpm_arrays own = *arrays;                                                                                \
        const qpm_stage now = *stage;                                                                                  \
        for (int32_t k = places.first; k < places.end; k++) function(&own, &now, clock, __VA_ARGS__);                  \
        return 0;                                                                                                      \
    }
#define DEFINE_BLOCK_LOOP(NAME, function) DEFINE_LOOP(function, qpm_come_to(arrays, QPM_##NAME, pass, stage, k), 0)
#define DEFINE_LATTICE_LOOP(NAME, function)                                                                            \
    DEFINE_LOOP(function, qpm_item_of(arrays, pass, k), qpm_next_item(arrays, pass, k), qpm_alone())
QPM_BLOCK_KERNELS(DEFINE_BLOCK_LOOP)
QPM_LATTICE_KERNELS(DEFINE_LATTICE_LOOP)

#define LIST_LOOP(NAME, function) [QPM_##NAME] = loop_##function,
const qpm_vector_kernels QPM_VARIANT_NAME(qpm_vector_kernels) = {
    QPM_LANES,
    {[QPM_RECONSTRUCT_FIXED] = reconstruct,
     [QPM_RECONSTRUCT_ANY] = reconstruct,
     [QPM_UPDATE] = update,
     [QPM_FIND_OUTFLOW] = QPM_VARIANT_NAME(qpm_find_outflow),
     [QPM_SEEK_RATE] = seek_rate,
     [QPM_LATTICE_RECONSTRUCT] = reconstruct_lattice,
     [QPM_LATTICE_UPDATE] = update_lattice,
     [QPM_LATTICE_OUTFLOW] = QPM_VARIANT_NAME(qpm_find_lattice_outflow),
     QPM_BLOCK_KERNELS(LIST_LOOP) QPM_LATTICE_KERNELS(LIST_LOOP)}};
