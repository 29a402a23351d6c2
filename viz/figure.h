/* A PNG or an SVG file that Cairo draws. Places are in pixels, with y upwards. */
#ifndef QPM_VIZ_FIGURE_H
#define QPM_VIZ_FIGURE_H

#include "base/folder.h"
#include "viz.h"

#include <cairo.h>

enum { VIZ_INK = 0x1E1E1E, VIZ_MOST_TICKS = 64 }; /* a colour is 0xRRGGBB */

typedef struct {
    cairo_t *cairo;
    const char *path;
    bool is_svg;
    qpm_draft file, texts; /* the second has the <text> elements of an SVG */
} viz_figure;

/* It is an SVG if `path` ends so. After a beginning that succeeds, call the end, which writes the file. */
qpm_status viz_begin_figure(viz_figure *figure, const char *path, int width, int height, qpm_error *error);
qpm_status viz_end_figure(viz_figure *figure, qpm_error *error);

typedef struct {
    double x, y;
} viz_point;

/* With round ends, so also a dot. */
void viz_line(const viz_figure *figure, viz_point from, viz_point to, uint32_t colour, double width);

/* `anchor` is the point of the text that lies at `at`: (0, 0) is its lower left as one reads it, and (1, 1) its upper
 * right. `angle` is in degrees, anticlockwise. */
void viz_text(const viz_figure *figure, const char *words, viz_point at, viz_point anchor, int size, int angle);

/* Maps an interval of values to one of pixels. */
typedef struct {
    double lo, hi;
    double first, last;
    bool logarithmic;
} viz_axis;

double viz_pixel(const viz_axis *axis, double value);

/* Round values, about 80 pixels apart. Returns their number. */
int viz_find_ticks(const viz_axis *axis, double values[VIZ_MOST_TICKS]);

/* A mark from `at` on the axis in the direction `out`, and its value beyond that. */
void viz_tick(const viz_figure *figure, const viz_axis *axis, double value, viz_point at, viz_point out);

void viz_frame(const viz_figure *figure, const viz_axis *x, const viz_axis *y, bool with_grid);

#endif
