/* The input is the files of a case, one after the other, with a line of "====" after each. */
#include "formats/formats.h"
#include "fuzz.h"
#include "mesh/mesh.h"

#include <stdio.h>
#include <sys/stat.h>

#define CASE "build-fuzz/case"
#define MESH CASE "/constant/polyMesh"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char *const folders[] = {CASE, CASE "/0", CASE "/constant", MESH};
    static const char *const files[] = {MESH "/points",    MESH "/faces",    MESH "/owner",
                                        MESH "/neighbour", MESH "/boundary", CASE "/0/U"};
    for (size_t k = 0; k < sizeof folders / sizeof *folders; k++) (void)mkdir(folders[k], 0777);
    for (size_t k = 0, start = 0; k < sizeof files / sizeof *files; k++) {
        size_t end = start;
        while (end < size && (size - end < 5 || memcmp(data + end, "====\n", 5) != 0)) end++;
        FILE *file = fopen(files[k], "wb");
        if (!file || fwrite(data + start, 1, end - start, file) != end - start || fclose(file) != 0) abort();
        start = end < size ? end + 5 : size;
    }
    qpm_mesh_source source = {0};
    qpm_mesh *mesh = NULL;
    qpm_error error;
    if (qpm_read_openfoam(CASE, &source, &error) == QPM_OK) (void)qpm_mesh_build(&source, &mesh, &error);
    qpm_mesh_destroy(mesh);
    qpm_arena_free(&source.arena);
    return 0;
}
