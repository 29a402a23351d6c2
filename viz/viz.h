/* All that touches VTK or Cairo: VTK's mesh files in and out, pictures and plots. Nothing here needs a display. */
#ifndef QPM_VIZ_H
#define QPM_VIZ_H

#ifdef __cplusplus
extern "C" {
#endif

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wpedantic" /* its headers have compound literals, which C++ takes as an extension */
#include "mesh/source.h"
#pragma GCC diagnostic pop

#ifdef QPM_WITHOUT_VTK
enum { VIZ_IS_BUILT = 0 }; /* then all of this refuses */
#else
enum { VIZ_IS_BUILT = 1 };
#endif

/* A block of a lower dimension is a group of its name. Within a block, cells of a lower dimension are in the group that
 * an array of integers gives them: VIZ_TAGS, or one of other tools. The source gets the cells first, and then the
 * markers. */
#define VIZ_TAGS "boundary"
qpm_status viz_read_mesh(const char *path, qpm_mesh_source *source, qpm_error *error);

typedef enum { VIZ_DOUBLE, VIZ_FLOAT, VIZ_INTEGER } viz_type;

static inline const char *viz_type_name(viz_type type)
{
    return type == VIZ_DOUBLE ? "Float64" : type == VIZ_FLOAT ? "Float32" : "Int64";
}

typedef struct {
    qpm_cell_array array;
    viz_type type; /* in the file */
} viz_field;

typedef struct {
    const viz_field *at;
    int count;
} viz_fields;

/* A mesh as the text of a VTU file, which is compressed once for any number of frames. */
typedef struct viz_grid viz_grid;

/* Appends points and cells to a grid, which starts as NULL, and is NULL again after a failure. Their nodes count all of
 * the grid's points. */
qpm_status viz_add_to_grid(viz_grid **grid, const qpm_cells *part, qpm_error *error);
void viz_free_grid(viz_grid *grid);

/* The file lasts until the next call, and nothing more can be added. `notes` are about the whole grid, and have one
 * tuple each. */
qpm_status viz_encode_grid(viz_grid *grid, viz_fields fields, viz_fields notes, qpm_bytes *file, qpm_error *error);

typedef struct {
    const char *title, *axis_names[2];
    double lo[2], hi[2]; /* of the axes */
    int size[2];
    const double *pixels; /* [row from the bottom][column]; not finite where there is no cell */
    double min, max;      /* of the colour bar */
} viz_picture;

/* As a PNG. */
qpm_status viz_write_picture(const viz_picture *picture, const char *path, qpm_error *error);

typedef struct {
    const char *label;
    const double *x, *y;
    int64_t count;
    int colour; /* a number from 0; negative for black */
    bool line, markers;
    double dash; /* the length of the line's dashes in pixels, or 0 */
} viz_series;

typedef struct {
    const char *x_label, *y_label;
    const viz_series *series;
    int series_count;
    bool logarithmic;
} viz_panel;

/* Panels, one above the other: as an SVG if `path` ends so, and otherwise as a PNG. */
qpm_status viz_write_plot(const char *title, const viz_panel *panels, int panel_count, const char *path,
                          qpm_error *error);

#ifdef __cplusplus
}
#endif
#endif
