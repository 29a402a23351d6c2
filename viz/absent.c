/* What a build without VTK says when it is asked for VTK's files. */
#include "viz.h"

static qpm_status refuse(qpm_error *error, const char *task)
{
    return qpm_refuse(error, "this build has no VTK, so it cannot %s", task);
}

qpm_status viz_read_mesh(const char *path, qpm_mesh_source *source, qpm_error *error)
{
    return (void)path, (void)source, refuse(error, "read VTK's files");
}

qpm_status viz_add_to_grid(viz_grid **grid, const qpm_cells *part, qpm_error *error)
{
    return (void)grid, (void)part, refuse(error, "write VTU files. For frames, set format = vtkhdf in [output]");
}

void viz_free_grid(viz_grid *grid) { (void)grid; }

qpm_status viz_encode_grid(viz_grid *grid, viz_fields fields, viz_fields notes, qpm_bytes *file, qpm_error *error)
{
    return (void)grid, (void)fields, (void)notes, (void)file, refuse(error, "write VTU files");
}

qpm_status viz_write_picture(const viz_picture *picture, const char *path, qpm_error *error)
{
    return (void)picture, (void)path, refuse(error, "draw");
}

qpm_status viz_write_plot(const char *title, const viz_panel *panels, int panel_count, const char *path,
                          qpm_error *error)
{
    return (void)title, (void)panels, (void)panel_count, (void)path, refuse(error, "draw");
}
