/* The arrays of drivers/monitors.h. */
#ifndef QPM_PLAN_MONITORS_H
#define QPM_PLAN_MONITORS_H

#include "plan/buffers.h"

void qpm_declare_monitors(qpm_planner *planner);
void qpm_fill_monitors(qpm_planner *planner);

#endif
