#include "formats/formats.h"

#include "formats/generate.h"

#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>

#define DESCRIBE(reader, endings, name) {(endings), (name)},
static const struct {
    const char *endings, *name;
} formats[] = {QPM_FORMATS(DESCRIBE, DESCRIBE)};
enum { FORMAT_COUNT = sizeof formats / sizeof *formats };

qpm_mesh_reader *const qpm_core_readers[] = {QPM_FORMATS(QPM_WITH_READER, QPM_WITHOUT_READER)};

static qpm_status read_in_memory(const char *path, qpm_status (*read)(qpm_bytes, qpm_mesh_source *, qpm_error *),
                                 qpm_mesh_source *source, qpm_error *error)
{
    qpm_arena arena = {0};
    qpm_bytes file = {0};
    qpm_status status = qpm_read_file(&arena, path, SIZE_MAX / 4, &file, error);
    if (status == QPM_OK) status = qpm_decode_wide_text(&arena, &file, error);
    if (status == QPM_OK) status = read(file, source, error);
    qpm_arena_free(&arena);
    return status;
}

qpm_status qpm_read_gmsh_file(const char *path, qpm_mesh_source *source, qpm_error *error)
{
    return read_in_memory(path, qpm_read_gmsh, source, error);
}
qpm_status qpm_read_su2_file(const char *path, qpm_mesh_source *source, qpm_error *error)
{
    return read_in_memory(path, qpm_read_su2, source, error);
}

qpm_status qpm_check_mesh_file(const char *path, qpm_error *error)
{
    FILE *file = fopen(path, "re");
    if (!file) return qpm_refuse(error, "cannot be opened: %s", strerror(errno));
    char head[64] = "";
    const size_t size = fread(head, 1, sizeof head - 1, file);
    (void)fclose(file);
    if (!size) return qpm_refuse(error, "the file is empty; write or copy the mesh again");
    if (strstr(head, "git-lfs"))
        return qpm_refuse(error, "this is a Git LFS pointer, not a mesh; fetch the file with: git lfs pull");
    return QPM_OK;
}

static bool has_ending(const char *path, const char *endings)
{
    for (; *endings; endings += strspn(endings, " ")) {
        char ending[16];
        qpm_format(ending, sizeof ending, "%.*s", (int)strcspn(endings, " "), endings);
        struct stat info;
        if (*ending == '/' ? stat(path, &info) == 0 && S_ISDIR(info.st_mode) : qpm_has_suffix(path, ending))
            return true;
        endings += strlen(ending);
    }
    return false;
}

/* For a file that no reader has understood: says what it is, if its name tells. */
static void name_stranger(const char *path, qpm_error *error)
{
    static const char by_gmsh[] = "gmsh FILE -save -o mesh.msh";
    static const char by_meshio[] = "meshio convert FILE mesh.vtu, after which boundaries are picked by \"where\"";
    static const char by_paraview[] = "ParaView: open it, apply Merge Blocks, and save it as .vtu";
    static const struct {
        const char *endings, *name, *converter;
    } strangers[] = {{".cas .cas.gz .cas.h5 .msh.h5", "an ANSYS Fluent case",
                      "OpenFOAM's fluentMeshToFoam or fluent3DMeshToFoam, or export CGNS from Fluent"},
                     {".inp", "an Abaqus file", by_meshio},
                     {".med .rmed .mmed", "a MED file",
                      "gmsh FILE -save -o mesh.msh; conda-forge's Gmsh reads MED, but Debian's does not"},
                     {".unv", "an I-DEAS universal file", by_gmsh},
                     {".bdf .nas", "a Nastran file", by_gmsh},
                     {".mesh", "a Medit file", by_gmsh},
                     {".neu", "a Gambit file", "OpenFOAM's gambitToFoam"},
                     {".ccm", "a STAR-CCM+ file", "STAR-CCM+ itself, to CGNS"},
                     {".meshb .ugrid .xdmf .xmf .vol .node .ele", "a mesh format that meshio knows", by_meshio},
                     {".plt .tec .case .p3d .vtkhdf", "a Tecplot, EnSight, Plot3D or VTKHDF file", by_paraview},
                     {".stl .obj .ply .step .stp .iges .igs .brep", "a surface or a CAD model, not a mesh of a volume",
                      "a mesher such as Gmsh or snappyHexMesh"}};
    for (size_t k = 0; error && k < sizeof strangers / sizeof *strangers; k++)
        if (has_ending(path, strangers[k].endings) &&
            (strstr(error->message, "not a Gmsh") || strstr(error->message, "gzip")))
            (void)qpm_refuse(error, "this is %s, which is not read. Convert it with %s", strangers[k].name,
                             strangers[k].converter);
}

qpm_status qpm_source_open(qpm_mesh_reader *const *readers, const char *name, qpm_box box, qpm_mesh_source *source,
                           qpm_error *error)
{
    int format = 0;
    while (format < FORMAT_COUNT - 1 && !has_ending(name, formats[format].endings)) format++;
    qpm_status status = QPM_OK;
    if (qpm_is_generated(name)) status = qpm_generate_mesh(name, box, source, error);
    else if (readers[format]) status = readers[format](name, source, error);
    else
        status =
            qpm_refuse(error, "the core library does not read %s files; open it with qpm_mesh_read of qpmuscl/run.h",
                       formats[format].name);
    if (source->has_curved)
        qpm_notice(&source->notices, "higher-order elements are taken by their corners, with straight sides\n");
    if (status == QPM_ERR_INPUT) name_stranger(name, error);
    if (status != QPM_OK && error && strncmp(error->message, name, strlen(name)) != 0)
        qpm_prefix_message(error, "%s", name);
    return status;
}
