/* Small OpenFOAM cases in the folder `foam`, written as OpenFOAM does. */
#ifndef QPM_TESTS_FOAM_H
#define QPM_TESTS_FOAM_H

#include <stdbool.h>

/* ---- A sheared channel of 8 x 4 cells, one cell thick ---- */

#define CHANNEL_VOLUME (2.4 * 0.8 * 0.1)

/* It has the patches inlet, outlet and walls. */
void write_channel(void);

/* Writes phi at a time: a wavy stream of `flow` in all, each face's off by a random share of at most `noise`. */
void write_phi(const char *time, double flow, double noise);

/* A case on it with the tracers one, dye and age, in a.ini. */
void write_channel_case(void);

/* ---- A row of four boxes along x, with ends of area 1 ---- */

typedef struct {
    const char *name, *entries;
    int side; /* its one face is that of the second box for -1, and of the third for 1. It has none for 0 */
} middle_patch;

typedef struct {
    double stretch;             /* a box is 1 + this long */
    bool is_reversed;           /* the numbering of the boxes */
    const middle_patch *middle; /* patches that part the row, up to one without a name; or NULL */
    double gap, slide;          /* of the half beyond those, along x and y */
} row_shape;

/* At a time, or at "constant". It has the patches inlet, which is in the group `ends`, outlet and walls. */
void write_row(const char *time, row_shape shape);

/* `path` is such as "0/T". */
void write_field(const char *path, const char *class, const char *text);

#endif
