#include "output/grid.h"

#include "base/folder.h"
#include "prisms.h"

qpm_cells qpm_all_cells(const qpm_mesh *mesh)
{
    static int64_t no_starts[1];
    qpm_cell_chunk all;
    return qpm_get_cells(mesh, 0, INT32_MAX, &all) ? all.cells : (qpm_cells){.starts = no_starts};
}

bool qpm_collapse_prisms(qpm_cells *cells, qpm_arena *arena)
{
    const qpm_cells from = *cells;
    int64_t prisms = 0;
    for (int64_t c = 0; c < from.cell_count; c++) prisms += from.shapes[c] == QPM_PRISM;
    if (!prisms) return false;
    cells->shapes = QPM_NEW(arena, uint8_t, from.cell_count);
    cells->starts = QPM_NEW(arena, int64_t, from.cell_count + 1);
    cells->nodes = QPM_NEW(arena, int32_t, from.starts[from.cell_count] + 2 * prisms);
    for (int64_t c = 0; !arena->failed && c < from.cell_count; c++) {
        const bool is_prism = from.shapes[c] == QPM_PRISM;
        const int64_t count = is_prism ? 8 : from.starts[c + 1] - from.starts[c];
        cells->shapes[c] = is_prism ? (uint8_t)QPM_HEXAHEDRON : from.shapes[c];
        cells->starts[c + 1] = cells->starts[c] + count;
        for (int64_t k = 0; k < count; k++)
            cells->nodes[cells->starts[c] + k] = from.nodes[from.starts[c] + (is_prism ? viz_collapsed_prism[k] : k)];
    }
    return true;
}

qpm_status qpm_encode_grid(qpm_cells cells, viz_grid **out, qpm_error *error)
{
    qpm_arena arena = {0};
    const char *points = qpm_collapse_prisms(&cells, &arena) ? VIZ_POINTS_WITH_PRISMS : "Points";
    const qpm_status status =
        arena.failed ? qpm_out_of_memory(error, "writing the mesh") : viz_encode_grid(&cells, points, out, error);
    qpm_arena_free(&arena);
    return status;
}

qpm_status qpm_write_vtu(const char *path, qpm_cells cells, viz_fields fields, viz_fields notes, qpm_error *error)
{
    qpm_path target;
    qpm_format(target.text, sizeof target.text, "%s", path);
    viz_grid *grid = NULL;
    QPM_TRY(qpm_encode_grid(cells, &grid, error));
    const qpm_status status = viz_write_grid(grid, fields, notes, qpm_file_sink(&target), error);
    viz_free_grid(grid);
    return status;
}
