/* The order of the cells in a plan. */
#ifndef QPM_PLAN_LAYOUT_H
#define QPM_PLAN_LAYOUT_H

#include "plan/buffers.h"

qpm_status qpm_lay_out_cells(qpm_planner *planner, const qpm_problem *problem, qpm_error *error);

#endif
