/* A field in colours, with a colour bar. */
#include "base/numeric.h"
#include "figure.h"

/* From nine points of viridis, by van der Walt and Smith. */
static uint32_t colour_at(double share)
{
    static const uint32_t stops[9] = {0x440154, 0x472D7B, 0x3B528B, 0x2C728E, 0x21918C,
                                      0x28AE80, 0x5EC962, 0xADDC30, 0xFDE725};
    const double place = 8 * qpm_fmin(qpm_fmax(share, 0), 1);
    const int below = (int)qpm_fmin(place, 7);
    uint32_t colour = 0;
    for (int shift = 0; shift < 24; shift += 8) {
        const double from = stops[below] >> shift & 255;
        colour |= (uint32_t)lround(from + (place - below) * ((stops[below + 1] >> shift & 255) - from)) << shift;
    }
    return colour;
}

enum { LEFT = 90, BOTTOM = 60, TOP = 55, BAR = 22 };

static void paint(cairo_surface_t *image, const viz_picture *picture, const viz_axis *bar)
{
    const int width = picture->size[0];
    const int height = picture->size[1];
    cairo_surface_flush(image);
    unsigned char *bytes = cairo_image_surface_get_data(image);
    for (ptrdiff_t row = 0; bytes && row < height; row++) {
        uint32_t *pixels =
            (uint32_t *)(bytes + (TOP + height - 1 - row) * cairo_image_surface_get_stride(image)) + LEFT;
        const double *values = picture->pixels + row * width;
        for (int k = 0; k < width; k++)
            if (isfinite(values[k])) pixels[k] = colour_at((values[k] - bar->lo) / (bar->hi - bar->lo));
        for (int k = 0; k < BAR; k++) pixels[width + BAR + k] = colour_at((double)row / (height - 1));
    }
    cairo_surface_mark_dirty(image);
}

static void label_bar(const viz_figure *figure, const viz_axis *bar, double x)
{
    double values[2 + VIZ_MOST_TICKS] = {bar->lo, bar->hi};
    const int count = 2 + viz_find_ticks(bar, values + 2);
    for (int k = 0; k < count; k++) {
        const double y = round(viz_pixel(bar, values[k]));
        const bool crowds_an_end = k >= 2 && (y < bar->first + 18 || y > bar->last - 18);
        if (!crowds_an_end) viz_tick(figure, bar, values[k], (viz_point){x, y}, (viz_point){1, 0});
    }
}

qpm_status viz_write_picture(const viz_picture *picture, const char *path, qpm_error *error)
{
    const viz_axis x = {picture->lo[0], picture->hi[0], LEFT - 1, LEFT + picture->size[0], false};
    const viz_axis y = {picture->lo[1], picture->hi[1], BOTTOM - 1, BOTTOM + picture->size[1], false};
    const double span = picture->max - picture->min;
    const double margin = span > 1e-12 * fabs(picture->max) ? 0 : qpm_fmax(0.01 * fabs(picture->max), 1e-9);
    /* An end that only rounding keeps from 0 is shown as 0. */
    const viz_axis bar = {(fabs(picture->min) < 1e-6 * span ? 0 : picture->min) - margin,
                          (fabs(picture->max) < 1e-6 * span ? 0 : picture->max) + margin, y.first + 1, y.last - 1,
                          false};
    viz_figure figure;
    QPM_TRY(viz_begin_figure(&figure, path, (int)qpm_fmax(x.last + 160, 520), (int)y.last + TOP, error));
    paint(cairo_get_target(figure.cairo), picture, &bar);
    viz_frame(&figure, &x, &y, false);
    label_bar(&figure, &bar, x.last + 2 * BAR);
    viz_text(&figure, picture->title, (viz_point){x.first, y.last + 16}, (viz_point){0, 0}, 19, 0);
    viz_text(&figure, picture->axis_names[0], (viz_point){(x.first + x.last) / 2, 10}, (viz_point){0.5, 0}, 16, 0);
    viz_text(&figure, picture->axis_names[1], (viz_point){12, (y.first + y.last) / 2}, (viz_point){0, 0.5}, 16, 0);
    return viz_end_figure(&figure, error);
}
