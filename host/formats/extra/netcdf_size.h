/* The netCDF library reads zeros past the end of a file of its classic formats, so it does not notice one that is cut.
 */
#ifndef QPM_FORMATS_NETCDF_SIZE_H
#define QPM_FORMATS_NETCDF_SIZE_H

#include <stdbool.h>

/* Whether the file ends before its header says. False for any other format. */
bool qpm_netcdf_is_truncated(const char *path);

#endif
