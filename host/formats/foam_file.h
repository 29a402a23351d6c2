/* The files of an OpenFOAM case: their words, their lists and their dictionaries. See "Basic input/output file format"
 * in OpenFOAM's user guide. Nothing in them is ever executed. */
#ifndef QPM_FORMATS_FOAM_FILE_H
#define QPM_FORMATS_FOAM_FILE_H

#include "base/text.h"

#include <limits.h>

typedef struct {
    char text[NAME_MAX + 1];
} qpm_foam_word;

/* A place in a file. A copy reads on by itself. */
typedef struct {
    const char *path; /* for messages */
    const char *start, *at, *end;
    qpm_foam_word class; /* empty if the file has no header */
    bool is_binary, is_big_endian;
    int label_bytes, scalar_bytes; /* 0 where the header does not say */
    qpm_error *error;
} qpm_foam_file;

/* Whether `path` is there, as it is, with ".gz" or, as the line of openfoam.org also takes it, with ".orig". */
bool qpm_foam_exists(const char *path);

/* Loads the file into the arena, and moves past its header if it has one. */
qpm_status qpm_foam_open(qpm_arena *arena, const char *path, qpm_foam_file *file, qpm_error *error);

/* Splits a file of the collated format into those of its `count` parts. */
qpm_status qpm_foam_split(qpm_foam_file *collated, int count, qpm_foam_file *parts);

/* Names the file and the line. */
qpm_status qpm_foam_refuse(const qpm_foam_file *file, const char *cause);

/* The next character after spaces and comments, or 0 at the end. `take` also moves past it, if it is the one wanted. */
char qpm_foam_skip_comments(qpm_foam_file *file);
static inline char qpm_foam_peek(qpm_foam_file *file)
{
    while (file->at < file->end && qpm_is_space(*file->at)) file->at++;
    if (file->at < file->end && *file->at != '/') return *file->at;
    return qpm_foam_skip_comments(file);
}

static inline bool qpm_foam_take(qpm_foam_file *file, char wanted)
{
    const bool is_there = qpm_foam_peek(file) == wanted;
    file->at += is_there;
    return is_there;
}

/* Moves past the next `closing`, or to the end. */
void qpm_foam_skip_past(qpm_foam_file *file, const char *closing);

/* A word, or a string without its quotes. It is empty before a bracket, a semicolon or the end. */
qpm_foam_word qpm_foam_next_word(qpm_foam_file *file);

/* Moves past the value of an entry: a dictionary, or all up to a semicolon. */
qpm_status qpm_foam_skip_value(qpm_foam_file *file);

qpm_status qpm_foam_read_number(qpm_foam_file *file, double *out);
qpm_status qpm_foam_read_label(qpm_foam_file *file, int32_t *out);

/* Lists, in ASCII or binary. They are appended to an array of the arena, of which `count` items are in use. An item of
 * the second has that many components. */
qpm_status qpm_foam_read_labels(qpm_foam_file *file, qpm_arena *arena, int32_t **labels, int64_t *count);
qpm_status qpm_foam_read_scalars(qpm_foam_file *file, int components, qpm_arena *arena, double **values,
                                 int64_t *count);

/* Of the type that a name such as "volVectorField" or "List<vector>" holds; 0 if it is none of OpenFOAM's tensors. */
int qpm_foam_components(const char *name);

#endif
