/* Whether a run will fit, before it starts. */
#ifndef QPM_RUN_RESOURCES_H
#define QPM_RUN_RESOURCES_H

#include "output/frames.h"

/* Refuses a domain whose solver this process has too little memory for. */
qpm_status qpm_check_memory(const qpm_session *session, const qpm_config *config, qpm_domain *domain, qpm_error *error);

/* On the folder's disk; infinite if that does not say. */
double qpm_free_bytes(const qpm_folder *folder);

/* The most that so many frames and the checkpoints can take. */
double qpm_most_bytes(const qpm_session *session, int64_t frames);

/* Of the frames that a run is yet to write. */
typedef struct {
    int64_t frames;
    int64_t sure_frames; /* those that it will write even if it stops or settles early; 0 if it must not be refused */
    double room;         /* in bytes; only the first process knows */
} qpm_disk_plan;

/* Refuses frames that cannot fit, and tells of those that may not, or that would be much smaller as VTKHDF. All
 * processes call it, once the solver has its state. */
qpm_status qpm_check_disk_space(qpm_frame_writer *writer, qpm_disk_plan plan, qpm_error *error);

#endif
