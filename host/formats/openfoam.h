/* What an OpenFOAM case holds beyond the mesh and the arrays of one time: other times, the flows through its faces, and
 * the values on its patches. */
#ifndef QPM_FORMATS_OPENFOAM_H
#define QPM_FORMATS_OPENFOAM_H

#include "mesh/mesh.h"

typedef struct qpm_foam_case qpm_foam_case;

/* Opens a case at the time that is asked for, and reads the files of that time's mesh. `*out` is to be closed also
 * after a failure. */
qpm_status qpm_foam_open_case(const char *path, qpm_stored_request request, qpm_notices *notices, qpm_foam_case **out,
                              qpm_error *error);
void qpm_foam_close_case(qpm_foam_case *foam);

double qpm_foam_time(const qpm_foam_case *foam); /* 0 if it has none */
bool qpm_foam_holds(const qpm_foam_case *foam, double time, const char *name);

/* The times at which the case has that mesh: from `first` to before `end`. Either may be infinite. */
void qpm_foam_span_of_mesh(const qpm_foam_case *foam, double *first, double *end);

/* The times that have a field, in their order, in an array of the arena that has room for one more. False if there is
 * no memory. */
bool qpm_foam_list_times(const qpm_foam_case *foam, const char *name, qpm_arena *arena, double **times, int32_t *count);

/* ---- foam_patches.c ---- */

typedef struct {
    const char *why_unknown; /* or NULL. If it is not, the value is that of the cell */
    bool is_free;            /* of a velocity: the flow there follows from the rest, as at an outlet */
} qpm_patch_note;

typedef struct {
    int components;        /* 0 if the case has no such field of cells */
    int64_t cell_count;    /* of the case */
    double *in_cells;      /* [cell of the case][component] */
    double *on_boundary;   /* [boundary face of the mesh][component] */
    qpm_patch_note *notes; /* [boundary face of the mesh] */
} qpm_stored_field;

/* A field of the case's time, in arrays of the arena. The mesh was made from the case, and may be scaled and refined.
 */
qpm_status qpm_foam_read_on_mesh(qpm_foam_case *foam, const qpm_mesh *mesh, double scale, const char *name,
                                 qpm_arena *arena, qpm_stored_field *out, qpm_error *error);

/* ---- foam_flows.c ---- */

/* The sum of the cells' net flows over that of their gross flows, at the case's time and in its own cells. */
qpm_status qpm_foam_find_imbalance(qpm_foam_case *foam, const char *name, double *share, qpm_error *error);

/* Finds each face of the mesh in the case. From then on, only flows can be read. */
qpm_status qpm_foam_match_faces(qpm_foam_case *foam, const qpm_mesh *mesh, qpm_error *error);

/* Writes the volume flow out of the first cell of each face. */
qpm_status qpm_foam_read_flows(qpm_foam_case *foam, const char *name, double time, double *flows, qpm_error *error);

#endif
