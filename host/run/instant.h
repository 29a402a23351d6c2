/* All that a checkpoint needs of one instant, but for the fields and the history. */
#ifndef QPM_RUN_INSTANT_H
#define QPM_RUN_INSTANT_H

#include "history/journal.h"
#include "output/session.h"

typedef struct {
    qpm_arena arena;
    qpm_progress progress;
    qpm_tally_sheet tally;
    double *flows;    /* [face of the whole mesh], if they are the caller's; or NULL */
    qpm_rows outside; /* see qpm_store_outside */
} qpm_instant;

/* Replaces what `instant` held by the present. All processes call it. The caller frees the arena. */
qpm_status qpm_take_instant(const qpm_session *session, qpm_instant *instant, qpm_error *error);

#endif
