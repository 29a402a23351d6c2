/* VTK's own mesh files. */
#include "formats/formats.h"
#include "viz.h"

qpm_status qpm_read_vtk(const char *path, qpm_mesh_source *source, qpm_error *error)
{
    if (qpm_has_suffix(path, ".pvd"))
        return qpm_refuse(error, "this is an index of frames; name one of its .vtu or .pvtu files");
    QPM_TRY(qpm_check_mesh_file(path, error));
    return viz_read_mesh(path, source, error);
}
