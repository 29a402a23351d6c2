/* The choices that define a reconstruction. */
#ifndef QPMUSCL_SCHEME_H
#define QPMUSCL_SCHEME_H

typedef enum { QPM_METHOD_NONE, QPM_METHOD_LSF, QPM_METHOD_LP, QPM_METHOD_QP } qpm_method;
typedef enum { QPM_BOUNDS_CENTROID, QPM_BOUNDS_MIDPOINT, QPM_BOUNDS_RANGE } qpm_bounds;
typedef enum { QPM_WEIGHTS_UNIT, QPM_WEIGHTS_INVERSE_SQUARE } qpm_weights;

typedef struct {
    qpm_method method;
    qpm_bounds bounds; /* lp does not take range */
    qpm_weights weights;
    double steepen; /* unread; the manual's example sets it */
} qpm_scheme;

/* Slabs that meet at a smaller angle, in the metric of the fit, count as parallel. The exact solution jumps as that
 * angle goes to 0, so without this the noise in a mesh file would wipe out the slope along a ridge. The error that it
 * admits is the angle, and the rounding error just above it is epsilon / angle: hence about sqrt(epsilon). */
#define QPM_PARALLEL_DOUBLE 3e-8
#define QPM_PARALLEL_SINGLE 3e-4

#endif
