/* netCDF, HDF5 and the CGNS library can crash or loop for ever on a damaged file. So the readers that call them run in
 * a child process, which sends back what it has read. */
#ifndef QPM_FORMATS_READ_APART_H
#define QPM_FORMATS_READ_APART_H

#include "formats/formats.h"

qpm_status qpm_read_apart(qpm_mesh_reader *read, const char *path, qpm_mesh_source *source, qpm_error *error);

/* For such a reader, before it asks for that many bytes: it gets more time for them. False if they cannot fit the
 * memory. */
bool qpm_expect_data(double bytes);

/* netcdf_end.c, also for such a reader, as it frees nothing: whether a classic netCDF file ends before its header says.
 * False for any other format. */
bool qpm_netcdf_is_truncated(const char *path);

#endif
