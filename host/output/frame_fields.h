/* The arrays of a frame: the equation's variables, the further ones that the case asks for, and cell_id in a piece. */
#ifndef QPM_OUTPUT_FRAME_FIELDS_H
#define QPM_OUTPUT_FRAME_FIELDS_H

#include "output/session.h"
#include "viz.h"

enum { MOST_FRAME_FIELDS = 3 * QPM_MAX_FIELDS + 4 };

typedef struct {
    int count;
    viz_field at[MOST_FRAME_FIELDS];
    int place[MOST_FRAME_FIELDS]; /* of its first component, among all that is worked out for a cell */
    char names[MOST_FRAME_FIELDS][QPM_LONGEST_NAME + 8];
} qpm_frame_fields;

/* Their names and types, without values. */
void qpm_list_frame_fields(const qpm_session *session, qpm_frame_fields *fields);

/* Gives them the values of this process's cells. `exact` has the exact primitive fields, if the frames need them. */
qpm_status qpm_fill_frame_fields(const qpm_session *session, const double *conserved, const double *exact,
                                 qpm_arena *arena, qpm_frame_fields *fields, qpm_error *error);

/* Whether each process writes a piece of each frame. */
static inline bool qpm_writes_pieces(const qpm_session *session)
{
    return session->ranks.has_mpi && session->description->wanted.format == QPM_VTU;
}

#endif
