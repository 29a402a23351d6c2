/* Frames as VTKHDF 1.0, which ParaView reads from 5.11 on. Each has its own fields, and links to one file for the mesh.
 */
#ifndef QPM_OUTPUT_VTKHDF_H
#define QPM_OUTPUT_VTKHDF_H

#include "mesh/mesh.h"
#include "output/hdf_image.h"
#include "viz.h"

#define HDF_MESH_SUFFIX "_mesh.h5"

/* Refuses a mesh that the format cannot hold. */
qpm_status qpm_check_vtkhdf(const qpm_mesh *mesh, qpm_error *error);

/* The caller of these two frees the image's bytes, also after a failure. */
qpm_status qpm_encode_hdf_mesh(const qpm_mesh *mesh, qpm_hdf_image *image, qpm_error *error);

/* `mesh_file` is a name in the frame's own folder, so that the two can move together. */
qpm_status qpm_encode_hdf_frame(const char *mesh_file, int64_t cells, viz_fields fields, viz_fields notes,
                                qpm_hdf_image *image, qpm_error *error);

#endif
