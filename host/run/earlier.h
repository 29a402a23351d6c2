/* The results that a fresh run finds in its folder. They move aside, and are deleted only once the run has replaced
 * them: it has solved the same problem, at least as far and with as many frames. This is all for the first process. */
#ifndef QPM_RUN_EARLIER_H
#define QPM_RUN_EARLIER_H

#include "base/folder.h"
#include "output/session.h"

typedef enum {
    QPM_DELETE_NOW,
    QPM_DELETE_AT_END,
    QPM_KEEP_OTHER,
    QPM_KEEP_UNFINISHED,
    QPM_KEEP_ORIGIN /* of the run's first state */
} qpm_fate;

typedef struct {
    qpm_fate fate;
    bool is_waiting; /* in `aside`, for the run's end */
    qpm_folder aside;
} qpm_earlier;

/* That of a run from the case's own initial state, which will have written so many frames. */
qpm_folder_label qpm_label_of(const qpm_session *session, int64_t frames);

/* Changes nothing. `lacks_room` says that the disk may not hold the results of both runs. */
qpm_fate qpm_choose_fate(const qpm_session *session, const qpm_folder *folder, qpm_folder_label label, bool is_origin,
                         bool lacks_room);

/* Empties the folder as the fate says. */
qpm_status qpm_make_way(qpm_earlier *earlier, const qpm_session *session, qpm_folder *folder, qpm_error *error);

/* Deletes the results that are waiting or, if they have not been replaced, says where they stay. */
void qpm_end_wait(qpm_earlier *earlier, const qpm_session *session, bool are_replaced);

#endif
