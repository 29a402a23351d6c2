/* A plane through a mesh, as pixels. */
#ifndef QPM_OUTPUT_RASTER_H
#define QPM_OUTPUT_RASTER_H

#include "mesh/mesh.h"

/* It lies across the local axis `axes[2]`, and spans `axes[0]` and `axes[1]`. */
typedef struct {
    int axes[3];
    double lo[2], hi[2], level;
    int size[2];
} qpm_raster;

/* Sets the pixels, [row][column], to the value of the mesh's own cell that holds their centres, or to -infinity. */
void qpm_sample_raster(const qpm_mesh *mesh, const qpm_raster *raster, const double *values, double *pixels);

#endif
