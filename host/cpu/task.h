/* The blocks that a kernel of the general scheme is given: a range of the lists, or a sheet of a lattice. */
#ifndef QPM_CPU_TASK_H
#define QPM_CPU_TASK_H

#include "cpu/cpu.h"
#include "qpmuscl/drivers/sheets.h"

typedef struct {
    const qpm_arrays *arrays;
    const qpm_stage *stage;
    qpm_clock *clock;
    qpm_range blocks;
    qpm_sheet *sheet; /* or NULL */
    int faces;        /* of each cell, or 0 where their number varies */
    qpm_cell_solver solver;
} qpm_task;

QPM_KERNEL qpm_team qpm_alone(void) { return (qpm_team){0, 0, 1}; }

QPM_KERNEL bool qpm_skips(const qpm_arrays *arrays, const qpm_task *task, int32_t block)
{
    if (task->sheet) return !task->sheet->lanes[task->sheet->first_block + block];
    return qpm_sleeps(arrays, task->stage, task->clock, block);
}

QPM_KERNEL qpm_site qpm_site_in(const qpm_arrays *arrays, const qpm_task *task, int32_t block)
{
    if (!task->sheet) return qpm_listed_site(arrays, block, 0);
    qpm_site site = qpm_lattice_site(arrays, task->sheet, block, 0);
    (void)qpm_find_lanes(task->sheet, &site);
    return site;
}

/* Moves on to the first block that has cells. False if there is none before `end`. */
QPM_KERNEL bool qpm_seek_site(const qpm_arrays *arrays, const qpm_sheet *sheet, int32_t end, qpm_site *site)
{
    while (site->word < end && !qpm_find_lanes(sheet, site)) qpm_next_site(arrays, sheet, qpm_alone(), site);
    return site->word < end;
}

/* The tile after that at a place of a pass, or the last one again. */
QPM_KERNEL int32_t qpm_next_item(const qpm_arrays *arrays, const qpm_pass *pass, int32_t place)
{
    return qpm_item_of(arrays, pass, place + (place + 1 < qpm_end_of(arrays, pass)));
}

/* kernels_fixed.c, for a shape of QPM_SHAPES. */
void QPM_VARIANT_NAME(qpm_reconstruct_fixed)(qpm_task work);

/* kernels_vector.c */
void QPM_VARIANT_NAME(qpm_predict)(const qpm_task *task, int32_t block);

#endif
