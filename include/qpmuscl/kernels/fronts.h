/* The choices and the constants of the scheme with vertex bounds. See docs/methods.md. */
#ifndef QPMUSCL_FRONTS_H
#define QPMUSCL_FRONTS_H

/* Each has all that the one before has. */
typedef enum { QPM_WITHOUT_VERTICES, QPM_WITH_VERTEX_BOUNDS, QPM_WITH_FRONTS, QPM_WITH_LEVELS } qpm_sharpness;

typedef struct {
    qpm_sharpness sharpness;
    double lower, upper; /* the levels */
} qpm_fronts;

/* A vertex vouches for a level to within this many times its spread, times k_v, which is at most the second. */
#define QPM_CAUTION 2.5
#define QPM_MOST_WIDENING 4.0

/* A cell's ramp fades in while the levels' share of its range grows from the first of these by the second. */
#define QPM_FRONT_ONSET 0.6
#define QPM_FRONT_FADE 0.3

/* Between given levels, the ramp fades out in a cell that is fuller, or emptier, than all round it. Those say nothing
 * of the side that its contents are on, and a ramp that leans upstream would hold them for ever. It has its full weight
 * once the range passes the mean, on both sides, by this share of the mean's distance from the nearer level. */
#define QPM_WISP_FADE 0.2

/* A cell is flat if its range is within this share of the field's size, or within this many roundings of its value in
 * double precision. In single, a few roundings may be all the slope that a tracer on an offset has. */
#define QPM_FLAT_SHARE 1e-14
#define QPM_FLAT_ROUNDINGS 4

/* Data may pass the levels by this share of their distance, as those of a frame in single precision do. */
#define QPM_LEVEL_SLACK 1e-5

#endif
