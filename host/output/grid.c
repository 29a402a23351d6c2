#include "output/grid.h"

#include "base/folder.h"

qpm_status qpm_add_mesh_to_grid(const qpm_mesh *mesh, viz_grid **grid, qpm_error *error)
{
    QPM_TRY(viz_add_to_grid(grid, &(qpm_cells){0}, error)); /* a part may have nothing more */
    for (qpm_point_chunk chunk = {0}; qpm_next_points(mesh, &chunk);)
        QPM_TRY(viz_add_to_grid(grid, &(qpm_cells){.point_count = chunk.count, .points = chunk.points}, error));
    for (qpm_cell_chunk chunk = {0}; qpm_next_cells(mesh, &chunk);) {
        chunk.cells.point_count = 0;
        QPM_TRY(viz_add_to_grid(grid, &chunk.cells, error));
    }
    return QPM_OK;
}

qpm_status qpm_write_vtu(const char *path, viz_grid *grid, viz_fields fields, viz_fields notes, qpm_error *error)
{
    qpm_bytes file;
    qpm_status status = viz_encode_grid(grid, fields, notes, &file, error);
    if (status == QPM_OK) status = qpm_write_whole(path, file.data, file.size, error);
    viz_free_grid(grid);
    return status;
}
