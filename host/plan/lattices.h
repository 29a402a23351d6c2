/* The lattices of a plan; see include/qpmuscl/kernels/lattices.h. */
#ifndef QPM_PLAN_LATTICES_H
#define QPM_PLAN_LATTICES_H

#include "plan/buffers.h"

/* ---- lattice_choice.c. It follows from the whole mesh and the case alone, so all ranks make the same. ---- */

/* The rings of its root that a cell must have round it. */
int qpm_depth_needed(const qpm_problem *problem);

/* What in the case keeps every cell on the lists, to follow "because of"; or NULL. */
const char *qpm_obstacle_to_lattices(const qpm_problem *problem);

/* Of a root whose cells would be `fineness` times smaller, the cells that a lattice would take. 0 if too few. */
double qpm_cells_for_lattice(const qpm_problem *problem, const qpm_root *root, double fineness);

/* ---- lattice_layout.c ---- */

/* Fills planner->lattices, and places their cells, before those of the lists are. */
qpm_status qpm_lay_out_lattices(qpm_planner *planner, qpm_error *error);

/* Frees all that the steps do not need. */
void qpm_forget_lattices(qpm_planner *planner);

/* The lattice of the cell's root, or NULL. */
static inline const qpm_laid_lattice *qpm_lattice_round(const qpm_planner *planner, int32_t cell)
{
    const qpm_lattice_layout *all = &planner->lattices;
    const int32_t number = all->count ? all->of_root[qpm_lists(planner->problem->mesh)->root_of[cell]] : 0;
    return number ? &all->laid[number - 1] : NULL;
}

static inline bool qpm_is_in_lattice(const qpm_planner *planner, int32_t cell)
{
    return planner->lattices.count && planner->lattices.place[cell].tile >= 0;
}

/* Lists those with a cell that may be within QPM_WAKING_REACH of this one in its root, and returns their number. */
int qpm_lattice_tiles_near(const qpm_planner *planner, int32_t cell, int32_t tiles[27]);

/* Lists the 3^dim round a tile in the order of qpm_wake_round, with itself where there is none, and returns their
 * number. */
int qpm_list_tiles_round(const qpm_planner *planner, int32_t tile, int32_t tiles[27]);

/* ---- lattice_tables.c ---- */

void qpm_declare_lattices(qpm_planner *planner);

/* After the lists' neighbours. False if there is no memory. */
bool qpm_fill_lattices(qpm_planner *planner);

#endif
