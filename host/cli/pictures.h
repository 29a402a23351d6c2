/* What a run leaves to look at. */
#ifndef QPM_CLI_PICTURES_H
#define QPM_CLI_PICTURES_H

#include "cli/folder.h"
#include "solver/solver.h"

#define PICTURE_SUFFIX ".png"
#define PARAVIEW_SUFFIX "_paraview.py"

/* Profiles along a line or a tube, the field in 2D, or a slice in 3D. All processes call it, and get the same status.
 */
qpm_status write_picture(qpm_solver *solver, cli_folder *folder, qpm_error *error);

/* The frame's axes from the mesh's longest extent to its shortest. */
void sort_axes(const qpm_mesh *mesh, int axes[3]);

/* paraview.c: a script that opens the frames. */
qpm_status write_paraview_script(const qpm_solver *solver, cli_folder *folder, qpm_error *error);

#endif
