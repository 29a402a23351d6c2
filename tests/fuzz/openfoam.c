/* The input is the files of a case, one after the other, with a line of "====" after each. */
#include "formats/openfoam.h"
#include "formats/formats.h"
#include "fuzz.h"

#include <stdio.h>
#include <sys/stat.h>

#define CASE "build-fuzz/case"
#define MESH CASE "/constant/polyMesh"

static void read_patches(const qpm_mesh *mesh, qpm_error *error)
{
    const qpm_stored_request request = {.time = HUGE_VAL, .arrays = QPM_WORDS("U")};
    qpm_foam_case *foam = NULL;
    qpm_arena arena = {0};
    qpm_stored_field field;
    if (qpm_foam_open_case(CASE, request, &(qpm_notices){""}, &foam, error) == QPM_OK)
        (void)qpm_foam_read_on_mesh(foam, mesh, 1, "U", &arena, &field, error);
    qpm_foam_close_case(foam);
    qpm_arena_free(&arena);
}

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
    if (mesh) read_patches(mesh, &error);
    qpm_mesh_destroy(mesh);
    qpm_arena_free(&source.arena);
    return 0;
}
