/* netCDF reads zeros past the end of a file of its classic formats, so it does not notice one that is cut. Here it gets
 * the file in memory, with a margin behind it. It fails on data that lie beyond the margin, and those within it change
 * when the margin does. */
#include "formats/extra/read_apart.h"

#include <fcntl.h>
#include <netcdf.h>
#include <netcdf_mem.h>
#include <sys/mman.h>
#include <unistd.h>

enum { MARGIN = 1 << 16 }; /* netCDF reads a header in blocks, which may overshoot a small file */

/* Of the last value of each variable; 0 if there is none, or one cannot be read. */
static uint64_t hash_ends(int file)
{
    uint64_t hash = 0;
    int dimensions[NC_MAX_VAR_DIMS];
    for (int id = 0, rank = 0; nc_inq_varndims(file, id, &rank) == NC_NOERR; id++) {
        if (rank > NC_MAX_VAR_DIMS || nc_inq_vardimid(file, id, dimensions)) return 0;
        size_t last[NC_MAX_VAR_DIMS];
        bool is_empty = false;
        for (int k = 0; k < rank; k++) is_empty |= nc_inq_dimlen(file, dimensions[k], &last[k]) || last[k]-- == 0;
        uint64_t value = 0;
        if (!is_empty && nc_get_var1(file, id, last, &value)) return 0;
        hash = qpm_mix(hash ^ value);
    }
    return hash;
}

bool qpm_netcdf_is_truncated(const char *path)
{
    const int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    const off_t size = descriptor < 0 ? 0 : lseek(descriptor, 0, SEEK_END);
    char *bytes =
        mmap(NULL, (size_t)size + MARGIN, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    /* NOLINTNEXTLINE(performance-no-int-to-ptr): the system's macro */
    if (size <= 0 || bytes == MAP_FAILED ||
        mmap(bytes, (size_t)size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_FIXED | MAP_NORESERVE, descriptor, 0) !=
            bytes ||
        memcmp(bytes, "CDF", 3) != 0)
        return false;
    int file = 0;
    const uint64_t before =
        nc_open_mem("margin", NC_NOWRITE, (size_t)size + MARGIN, bytes, &file) ? 0 : hash_ends(file);
    memset(bytes + size, 0xFF, MARGIN);
    return !before || hash_ends(file) != before;
}
