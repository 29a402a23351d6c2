/* The functions that passes.h names. An executor defines QPM_WITH_ITEMS where qpm_real is a scalar. */
#ifndef QPMUSCL_ALL_DRIVERS_H
#define QPMUSCL_ALL_DRIVERS_H

#include "advect.h"
#include "diffuse.h"
#include "fractions.h"
#include "seams.h"
#include "update.h"
#include "vertices.h"

#ifdef QPM_WITH_ITEMS
#include "ghosts.h"
#include "monitors.h"
#include "slots.h"
#include "walls.h"
#endif

#endif
