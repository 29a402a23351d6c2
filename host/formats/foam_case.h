/* What the steps of the OpenFOAM reader share. A case is read in parts, of which one that is not decomposed has one. */
#ifndef QPM_FORMATS_FOAM_CASE_H
#define QPM_FORMATS_FOAM_CASE_H

#include "formats/foam_file.h"
#include "mesh/source.h"

typedef struct {
    qpm_foam_word name, type;
    qpm_foam_word partner; /* of a cyclic patch; or empty */
    int32_t first_face, face_count;
    qpm_foam_word
        key; /* in the fields; it differs from `name` in the part of a cyclic patch that leads to another process */
} qpm_foam_patch;

/* A polyMesh. The faces between cells come first, and each faces out of its owner. */
typedef struct {
    double *points;
    int32_t *face_start, *corners; /* [face + 1], into the second */
    int32_t *owner, *neighbour;    /* [face], and [inner face] */
    int32_t *place;                /* [cell]: its number in the whole mesh */
    qpm_foam_patch *patches;
    int64_t point_count, face_count, inner_count, cell_count, patch_count;
    int64_t first_point; /* in the whole mesh */
} qpm_foam_part;

typedef struct {
    qpm_arena arena;
    qpm_error *error;
    char folder[PATH_MAX];
    qpm_foam_word region; /* or empty */
    enum { QPM_FOAM_WHOLE, QPM_FOAM_DECOMPOSED, QPM_FOAM_COLLATED } layout;
    int part_count;       /* 0 if the case has no such layout */
    qpm_foam_word *times; /* the names of their folders, in their order */
    int time_count;

    qpm_foam_part *parts;
    int64_t cell_count;
    bool has_places; /* the parts say where their cells are in the whole mesh */
} qpm_foam_case;

typedef struct {
    char text[PATH_MAX];
} qpm_foam_path;

/* The case as a whole, and in parts. */
typedef struct {
    qpm_foam_case whole, parts;
    bool ignores_parts;
} qpm_foam_layouts;

/* openfoam.c. Reads the mesh of the layout that counts. whole.error is set, and the caller frees both arenas. */
qpm_status qpm_foam_open_case(const char *path, qpm_foam_layouts *self, qpm_notices *notices, qpm_foam_case **chosen);
/* The place of a time among the case's. Refuses one that is not there. */
qpm_status qpm_foam_find_time(const qpm_foam_case *foam, double time, int *place);
double qpm_foam_time_at(const qpm_foam_case *foam, int place);

/* foam_case.c. Finds the parts and the times of a layout; `folder`, `region` and `error` are set. */
qpm_status qpm_foam_survey(qpm_foam_case *foam, bool wants_parts);

/* Of an object such as "polyMesh/faces" at a time, or at "constant". */
qpm_foam_path qpm_foam_locate(const qpm_foam_case *foam, int part, const char *time, const char *object);

/* The last time that has the object, or else "constant". */
const char *qpm_foam_time_of(const qpm_foam_case *foam, const char *object);

/* Opens the object in each part. */
qpm_status qpm_foam_open_parts(const qpm_foam_case *foam, const char *time, const char *object, qpm_arena *arena,
                               qpm_foam_file **files);

/* The names in a folder that are not hidden, sorted and without ".gz": those of its folders, or those of its files. */
qpm_status qpm_foam_list(const char *folder, bool wants_folders, qpm_arena *arena, qpm_foam_word **names, int *count,
                         qpm_error *error);

qpm_status qpm_foam_read_mesh(qpm_foam_case *foam);                           /* foam_mesh.c */
qpm_status qpm_foam_make_cells(qpm_foam_case *foam, qpm_mesh_source *source); /* foam_cells.c */
qpm_status qpm_foam_read_fields(const qpm_foam_case *foam, const char *time,
                                qpm_mesh_source *source); /* foam_fields.c */

#endif
