/* A small OpenFOAM case, written as OpenFOAM does: a sheared channel of 8 x 4 cells, one cell thick. */
#ifndef QPM_TESTS_FOAM_H
#define QPM_TESTS_FOAM_H

#define CHANNEL_VOLUME (2.4 * 0.8 * 0.1)

/* In the folder `foam`, with the patches inlet, outlet and walls. */
void write_channel(void);

/* Writes phi at a time: a wavy stream of `flow` in all, each face's off by a random share of at most `noise`. */
void write_phi(const char *time, double flow, double noise);

/* A case on it with the tracers one, dye and age, in a.ini. */
void write_channel_case(void);

#endif
