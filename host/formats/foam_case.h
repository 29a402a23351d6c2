/* What the steps of the OpenFOAM reader share. A case is read in parts, of which one that is not decomposed has one. */
#ifndef QPM_FORMATS_FOAM_CASE_H
#define QPM_FORMATS_FOAM_CASE_H

#include "formats/foam_dictionary.h"
#include "formats/openfoam.h"

/* A couple joins the cells that touch across it. Where it may cover only a part of its faces, the rest is a boundary.
 */
typedef enum {
    QPM_FOAM_BOUNDARY,
    QPM_FOAM_COUPLE,
    QPM_FOAM_COVERED_PART, /* cyclicACMI */
    QPM_FOAM_OTHER_PART,   /* its nonOverlapPatch, which has the same faces once more */
    QPM_FOAM_BOTH_PARTS    /* the originalPatch of a nonConformalCyclic, which has no faces of its own */
} qpm_foam_role;

typedef struct qpm_foam_patch {
    qpm_foam_word name, type;
    qpm_foam_word key;    /* in the fields; not `name` in the part of a cyclic patch that leads to another process */
    qpm_foam_word groups; /* as " wall heated " */
    qpm_foam_word partner, couple_group, base; /* the last is its nonOverlapPatch or originalPatch; any may be empty */
    int32_t first_face, face_count, next_part;
    qpm_foam_role role;
    bool is_periodic; /* its partner is the same, but shifted or turned */
} qpm_foam_patch;

/* A polyMesh. The faces between cells come first, and each faces out of its owner. */
typedef struct {
    double *points;
    int32_t *face_start, *corners; /* [face + 1], into the second */
    int32_t *owner, *neighbour;    /* [face], and [inner face] */
    int32_t *place;                /* [cell]: its number in the whole mesh */
    qpm_foam_patch *patches;
    int64_t point_count, face_count, inner_count, cell_count, patch_count;
    int64_t first_point, first_face; /* when those of all parts follow each other */
} qpm_foam_part;

typedef struct {
    qpm_arena arena;
    qpm_foam_part *parts;
    int64_t cell_count, face_count;
    bool has_places; /* the parts say where their cells are in the whole mesh */
} qpm_foam_mesh;

/* The case's own folder, which has no name, or one such as processor3, processors8 or processors8_0-3. */
typedef struct {
    qpm_foam_word name;
    int part_count;
} qpm_foam_folder;

/* One of the ways in which a case is stored: as a whole, or in parts. */
typedef struct {
    qpm_foam_folder *folders;
    int folder_count, part_count;
    bool is_collated;
    qpm_foam_word *times; /* the names of their folders, in their order */
    int time_count;
    int now, mesh_now; /* the places of the times whose fields and whose mesh are read; -1 for none */
} qpm_foam_layout;

/* A face of the mesh as the case has it. */
typedef struct {
    int64_t stored; /* -1 for a face that has no cell */
    double share;   /* of its flow: -1 if it looks the other way, and less in size for a piece of it */
} qpm_foam_match;

struct qpm_foam_case {
    qpm_arena arena;
    qpm_error *error;
    char folder[PATH_MAX];
    qpm_foam_word region; /* or empty */
    bool is_as_released;  /* see qpm_stored_request */
    qpm_foam_layout layout;
    qpm_foam_mesh mesh;

    /* Of a mesh that was made from it. */
    qpm_foam_match *matches; /* [face] */
    int32_t match_count;
    int64_t *on_patches; /* [boundary face]: the stored face that it lies in */
};

typedef struct {
    char text[PATH_MAX];
} qpm_foam_path;

/* ---- foam_case.c ---- */

/* Those that have a mesh, in an array of the case's arena. The whole comes first. */
qpm_status qpm_foam_find_layouts(qpm_foam_case *foam, qpm_foam_layout **layouts, int *count);

/* These take the place of a time, or -1 for the folder `constant`. An object is a name such as "polyMesh/faces". */
double qpm_foam_time_at(const qpm_foam_case *foam, int place);
qpm_foam_path qpm_foam_locate(const qpm_foam_case *foam, int place, const char *object); /* in the first folder */
bool qpm_foam_has(const qpm_foam_case *foam, int place, const char *object);
int qpm_foam_last_with(const qpm_foam_case *foam, int place, const char *object); /* up to that place */
int qpm_foam_origin_of_mesh(const qpm_foam_case *foam, int place);                /* where it was last moved or made */
int qpm_foam_place_of(const qpm_foam_case *foam, double time);                    /* -1 if it is not there */

/* Opens the object in each part. */
qpm_status qpm_foam_open_parts(const qpm_foam_case *foam, int place, const char *object, qpm_arena *arena,
                               qpm_foam_file **files);

/* The names in a folder that are not hidden, sorted: those of its folders, or those of its files without ".gz" or
 * ".orig". */
qpm_status qpm_foam_list(const char *folder, bool wants_folders, qpm_arena *arena, qpm_foam_word **names, int *count,
                         qpm_error *error);

/* ---- foam_times.c ---- */

/* How well a layout serves a request. The first number counts most. */
typedef struct {
    double of[2];
} qpm_foam_merit;

/* Sets the layout's `now` and `mesh_now`. The second refuses a time that lacks what is asked for, or says which it is.
 */
qpm_status qpm_foam_choose_time(qpm_foam_case *foam, const qpm_stored_request *request, qpm_foam_merit *merit);
qpm_status qpm_foam_check_time(const qpm_foam_case *foam, const qpm_stored_request *request, qpm_notices *notices);

/* ---- foam_mesh.c, foam_boundary.c and foam_cells.c ---- */

qpm_status qpm_foam_read_mesh(qpm_foam_case *foam);
qpm_status qpm_foam_read_patches(const qpm_foam_case *foam, qpm_foam_file *file, qpm_arena *arena, qpm_foam_part *part);
qpm_status qpm_foam_make_cells(qpm_foam_case *foam, qpm_mesh_source *source);

/* The mean of a face's corners, and its normal times its area. */
void qpm_foam_measure_face(const qpm_foam_part *part, int64_t face, qpm_vec3 *middle, qpm_vec3 *normal);

/* ---- foam_fields.c ---- */

/* One part's file of a field. */
typedef struct {
    const qpm_foam_file *file;
    const qpm_foam_entry *entries, *patches;
    int components;
    double level[9]; /* its referenceLevel, which is added to all values */
} qpm_foam_field;

/* Also reads the `count` items of its internalField. */
qpm_status qpm_foam_read_field(const qpm_foam_case *foam, qpm_foam_file *file, qpm_arena *arena, qpm_foam_field *field,
                               int64_t count, double *values);
/* Refuses if the dictionary lacks the key. */
qpm_status qpm_foam_read_entry(const qpm_foam_field *field, const qpm_foam_entry *dictionary, const char *key,
                               int64_t count, double *values);
/* Those of the case's time. One that cannot be read is left out, unless it is among the `needed`. */
qpm_status qpm_foam_read_arrays(const qpm_foam_case *foam, const char *const *needed, qpm_mesh_source *source);

#endif
