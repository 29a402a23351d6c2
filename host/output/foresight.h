/* Whether a run will fit, before it starts. */
#ifndef QPM_OUTPUT_FORESIGHT_H
#define QPM_OUTPUT_FORESIGHT_H

#include "base/folder.h"
#include "output/session.h"

/* Refuses a domain whose solver this process has too little memory for. */
qpm_status qpm_foresee_memory(const qpm_session *session, const qpm_config *config, qpm_domain *domain,
                              qpm_error *error);

/* Tells of frames that may fill the disk, or that would be much smaller as VTKHDF. */
void qpm_foresee_frames(const qpm_session *session, const qpm_folder *folder);

#endif
