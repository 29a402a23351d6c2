/* tube:SIZE, meshed by the gmsh program in a temporary folder. */
#include "formats/embedded.h"
#include "formats/formats.h"
#include "formats/generate.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

typedef struct {
    char folder[PATH_MAX], geometry[PATH_MAX], mesh[PATH_MAX];
} workplace;

static qpm_status write_geometry(const char *path, double size, qpm_error *error)
{
    /* Set in the script, so that the user's own Gmsh preferences do not change the mesh. */
    char options[512];
    qpm_format(options, sizeof options,
               "Mesh.MeshSizeMin = %.17g; Mesh.MeshSizeMax = %.17g; Mesh.MeshSizeFactor = 1; Mesh.ElementOrder = 1;\n"
               "Mesh.Algorithm = 6; Mesh.Algorithm3D = 1; Mesh.RecombineAll = 0; General.NumThreads = 1;\n",
               size, size);
    FILE *file = fopen(path, "we");
    const bool written = file && fputs(qpm_embedded("tube.geo").data, file) >= 0 && fputs(options, file) >= 0;
    if (!file || fclose(file) != 0 || !written)
        return qpm_fail(error, QPM_ERR_SYSTEM, "cannot write %s: %s", path, strerror(errno));
    return QPM_OK;
}

/* The environment without an MPI launcher's variables: a Gmsh that is linked with MPI would try to join the job. */
static char **plain_environment(qpm_arena *arena)
{
    int64_t count = 0;
    while (environ[count]) count++;
    char **kept = QPM_NEW(arena, char *, count + 1);
    for (int64_t from = 0, to = 0; kept && from < count; from++)
        if (strncmp(environ[from], "OMPI_", 5) != 0 && strncmp(environ[from], "PMI", 3) != 0)
            kept[to++] = environ[from];
    return kept;
}

static qpm_status run_gmsh(qpm_arena *arena, workplace *place, qpm_error *error)
{
    char *const arguments[] = {"gmsh", place->geometry, "-3", "-format", "msh41", "-bin", "-o", place->mesh, NULL};
    char **environment = plain_environment(arena);
    posix_spawn_file_actions_t actions;
    if (!environment || posix_spawn_file_actions_init(&actions) != 0) return qpm_out_of_memory(error, "starting Gmsh");
    int failure = 0;
    for (int stream = 0; stream < 3 && !failure; stream++)
        failure = posix_spawn_file_actions_addopen(&actions, stream, "/dev/null", O_RDWR, 0);
    pid_t child = 0;
    if (!failure) failure = posix_spawnp(&child, "gmsh", &actions, NULL, arguments, environment);
    posix_spawn_file_actions_destroy(&actions);
    if (failure)
        return qpm_refuse(error,
                          "this mesh needs the gmsh program, which cannot be started (%s); install Gmsh, "
                          "for example with: apt-get install gmsh",
                          strerror(failure));
    int status = 0;
    while (waitpid(child, &status, 0) < 0 && errno == EINTR) continue;
    if (WIFSIGNALED(status)) return qpm_fail(error, QPM_ERR_SYSTEM, "gmsh was ended by signal %d", WTERMSIG(status));
    if (WEXITSTATUS(status) != 0)
        return qpm_fail(error, QPM_ERR_SYSTEM, "gmsh failed with status %d", WEXITSTATUS(status));
    return QPM_OK;
}

qpm_status qpm_generate_tube(const char *size, qpm_mesh_source *source, qpm_error *error)
{
    const char *end = NULL;
    const double length = qpm_parse_double(size, &end);
    if (*end || !(length > 0 && length <= 1))
        return qpm_refuse(error, "expected an edge length in (0, 1], as in tube:0.05");
    const double cells = 1.15 / (length * length * length);
    if (cells > QPM_MAX_CELLS)
        return qpm_refuse(error, "this would be about %.2g cells, past the limit of %d", cells, QPM_MAX_CELLS);

    workplace place;
    const char *temporary = getenv("TMPDIR");
    qpm_format(place.folder, PATH_MAX, "%s/qpmuscl-XXXXXX", temporary && *temporary == '/' ? temporary : "/tmp");
    if (!mkdtemp(place.folder))
        return qpm_fail(error, QPM_ERR_SYSTEM, "cannot make the folder %s: %s", place.folder, strerror(errno));
    qpm_format(place.geometry, PATH_MAX, "%s/tube.geo", place.folder);
    qpm_format(place.mesh, PATH_MAX, "%s/tube.msh", place.folder);

    qpm_arena arena = {0};
    qpm_bytes file = {0};
    qpm_status status = write_geometry(place.geometry, length, error);
    if (status == QPM_OK) status = run_gmsh(&arena, &place, error);
    if (status == QPM_OK) status = qpm_read_file(&arena, place.mesh, SIZE_MAX / 4, &file, error);
    unlink(place.geometry);
    unlink(place.mesh);
    rmdir(place.folder);
    if (status == QPM_OK) status = qpm_read_gmsh(file, source, error);
    qpm_arena_free(&arena);
    return status;
}
