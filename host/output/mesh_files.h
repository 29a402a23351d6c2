#ifndef QPM_OUTPUT_MESH_FILES_H
#define QPM_OUTPUT_MESH_FILES_H

#include "problem/case_mesh.h"

/* The readers of all formats, where qpm_core_readers has those that need no other library. */
extern qpm_mesh_reader *const qpm_all_readers[];

#endif
