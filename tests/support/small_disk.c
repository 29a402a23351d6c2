/* To preload: each disk says that it has as many kilobytes free as FREE_KILOBYTES gives. */
#include <stdlib.h>
#include <sys/statvfs.h>

__attribute__((visibility("default"))) int statvfs(const char *file, struct statvfs *buf)
{
    (void)file;
    const char *kilobytes = getenv("FREE_KILOBYTES");
    *buf = (struct statvfs){
        .f_frsize = 1000, .f_blocks = 1000000, .f_bavail = kilobytes ? strtoul(kilobytes, NULL, 10) : 0};
    return 0;
}
