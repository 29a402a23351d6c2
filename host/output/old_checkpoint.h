/* What opens the checkpoints of formats 1 and 2, which releases up to 1.2 wrote. They have the names of format 3, but
 * lack some of its parts, and have checksums and fingerprints of their own. */
#ifndef QPM_OUTPUT_OLD_CHECKPOINT_H
#define QPM_OUTPUT_OLD_CHECKPOINT_H

#include "output/checkpoint.h"
#include "output/hdf_image.h"

/* Parts that could not be read are zero. */
bool qpm_old_checksums_hold(hid_t file, const qpm_checkpoint *head, const qpm_stored_tables *tables);

/* Gives the tables that are absent or narrower their shapes. What the release did not record is NaN. */
void qpm_complete_old_tables(const qpm_stored_tables *shapes, qpm_arena *arena, qpm_stored_tables *tables);

/* If the file is of this case as its release read it, the notice to give. Otherwise NULL. */
const char *qpm_match_old_problem(hid_t file, const qpm_case *description);

/* Release 1.1 rounded the points of OpenFOAM and Exodus files, and OpenFOAM's fields, to floats. Whether the
 * fingerprint is that of the case's mesh `name` when it is rounded so. It reads the mesh again. */
bool qpm_is_rounded_mesh(const qpm_case *description, const char *name, uint64_t fingerprint);

#endif
