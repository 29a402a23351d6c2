/* The functions that passes.h names. An executor defines QPM_WITH_ITEMS where qpm_real is a scalar. */
#ifndef QPMUSCL_ALL_KERNELS_H
#define QPMUSCL_ALL_KERNELS_H

#include "diffuse.h"
#include "outlets.h"
#include "react.h"
#include "update.h"
#include "vertex_bounds.h"

#ifdef QPM_WITH_ITEMS
#include "ghosts.h"
#include "slots.h"
#include "tally.h"
#endif

#endif
