/* Cutting a mesh with METIS. */
#ifndef QPM_CLI_PARTITION_H
#define QPM_CLI_PARTITION_H

#include "mesh/part.h"

/* Prepares `cutter` for parts of about equal cost. The caller frees its arena, also after a failure. */
qpm_status cli_partition(const qpm_mesh *mesh, int parts, qpm_cutter *cutter, qpm_error *error);

#endif
