/* What a run leaves to look at. */
#ifndef QPM_OUTPUT_PICTURES_H
#define QPM_OUTPUT_PICTURES_H

#include "base/folder.h"
#include "output/session.h"

#define PICTURE_SUFFIX ".png"
#define PARAVIEW_SUFFIX "_paraview.py"

/* What to show, in the mesh's local axes: the case's window; or the surroundings of a body that is small beside the
 * mesh; or else all. All processes call it. */
qpm_box qpm_choose_window(const qpm_session *session);

/* Profiles along a line or a tube, the field in 2D, or a slice in 3D. All processes call it, and get the same status.
 */
qpm_status qpm_write_picture(const qpm_session *session, qpm_box window, qpm_folder *folder, qpm_error *error);

/* The local axes from the mesh's longest extent to its shortest. */
void qpm_sort_axes(const qpm_mesh_facts *mesh, int axes[3]);

/* paraview.c: a script that opens the frames. */
qpm_status qpm_write_paraview_script(const qpm_session *session, qpm_box window, qpm_folder *folder, qpm_error *error);

#define SURFACE_GRID_SUFFIX "_surface.vtu"
#define SURFACE_TABLE_SUFFIX "_surface.csv"

/* surface.c: the values on the boundary faces at present. All processes call it, and get the same status. */
qpm_status qpm_write_surface(const qpm_session *session, qpm_folder *folder, qpm_error *error);

#endif
